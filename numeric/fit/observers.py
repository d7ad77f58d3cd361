"""How a whole culture is observed: with normal or proportional errors, or by counting hosts."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import xlogy

from analytic.algebra.numbers import Flags, Floats, Indices
from numeric.fit.axes import Axis
from numeric.fit.data import Observations
from numeric.fit.predictors import Predicted, Sets
from numeric.fit.scoring import Weighting

#: About that of a careful cell count. It steers the search only; intervals do not rest on it.
_SCARCE_ERROR = 0.05
_TRACE = 1e-9  # of the largest value: stands for a prediction of 0, whose logarithm is needed
_ROUNDING = 1e-9  # two values that differ by this share are the same
#: A reading of 0 is exact if the model is within this many errors of it, as a dying culture is.
_AS_GOOD_AS_NONE = 0.3


@dataclass(frozen=True)
class Gaps:
    """How far each measurement is from its expected value, in errors of one size.

    Attributes
    ----------
    gaps : ndarray
        With a row for each set of parameters.
    weights, whole : ndarray
        The gaps that a shift of all the values would leave, and a miss as large as the values.
    spread : float
        The sum of squares of the gaps from one constant.
    least_variance : float
        What the variance of a gap is known to reach.
    are_known : bool
        Whether that is all of it, as with standard errors.
    """

    gaps: Floats
    weights: Floats
    whole: Floats
    spread: float
    least_variance: float = 0.0
    are_known: bool = False


class Observer(Protocol):
    """One kind of measurement. Results have a row for each set of parameters.

    Attributes
    ----------
    rows : ndarray
        Which rows of the data it reads.
    count : int
        How many those are.
    of_residual : ndarray
        The state that each of its residuals belongs to.
    axes : dict
        Its own unknowns that must be searched for.
    unknowns : int
        Those that it finds in closed form, apart from the size of its errors.
    """

    rows: Flags
    count: int
    of_residual: Indices
    axes: dict[str, Axis]
    unknowns: int

    def residuals(self, predicted: Predicted, sets: Sets) -> Floats:
        """Numbers whose squares add up to the misfit."""

    def fitted(self, predicted: Predicted, sets: Sets) -> Floats:
        """The expected value in each row of the data."""

    def gaps(self, predicted: Predicted, sets: Sets) -> Gaps:
        """The gaps of its rows. The first set is the best."""

    def exact(self, predicted: Predicted, sets: Sets) -> Flags:
        """Which of its measurements are matched under the first set and any set near it.

        The other sets lie around the first. Such measurements show nothing of the errors.
        """

    def constant(self) -> Floats:
        """The residuals if nothing depended on conditions or time."""

    def term(self, free: int, accuracy: float) -> Weighting:
        """Its part in the deviance, when so many parameters of a model this accurate are fitted."""


def poisson_residuals(counts: Floats, expected: Floats) -> Floats:
    """The signed roots of each count's part in the Poisson deviance."""
    parts = 2 * (xlogy(counts, counts / expected) - counts + expected)
    return np.asarray(np.sign(counts - expected) * np.sqrt(np.maximum(parts, 0)))


class Normal:
    """Independent normal errors, of one size or with given standard errors."""

    def __init__(self, data: Observations, name: str, rows: Flags) -> None:
        self._name, self._all_states, self.rows = name, data.states.of_row, rows
        self.observed, self.states = data.observed[name][self.rows], self._all_states[self.rows]
        self.count, self.unknowns = len(self.observed), int(name in data.relative)
        self.axes: dict[str, Axis] = {}
        self.of_residual, self._all_seen = self.states, data.observed[name]
        self._has_errors, self._factor = name in data.errors, data.factors.get(name, 1.0)
        self.weights = 1 / data.errors[name][self.rows] if self._has_errors else np.ones(self.count)

    def scale(self, predicted: Predicted) -> Floats:
        """The best factor from the model to the measurements: 1 unless they are relative."""
        model = predicted.means[self._name][:, self.states]
        return self._best_factor(model) if self.unknowns else np.ones(len(model))

    def _best_factor(self, model: Floats) -> Floats:
        model = model * self.weights
        overlap = np.maximum(model @ (self.observed * self.weights), 0)
        return np.asarray(overlap / np.maximum(np.vecdot(model, model), 1e-300))

    def against(self, expected: Floats) -> Floats:
        """The residuals from some expected values."""
        return (self.observed - expected) * self.weights

    def residuals(self, predicted: Predicted, sets: Sets) -> Floats:
        """See `Observer`."""
        return self.against(self.fitted(predicted, sets)[:, self.rows])

    def fitted(self, predicted: Predicted, sets: Sets) -> Floats:
        """See `Observer`."""
        return self.scale(predicted)[:, None] * predicted.means[self._name][:, self._all_states]

    def gaps(self, predicted: Predicted, sets: Sets) -> Gaps:
        """See `Observer`."""
        expected = self.fitted(predicted, sets)[:, self.rows]
        whole = (self.against(expected[0]) - self.against(1.001 * expected[0])) * 1000
        is_counted, spread = isinstance(self, Counts), float(np.sum(self.constant() ** 2))
        least = float(self._has_errors or is_counted)
        return Gaps(self.against(expected), self.weights, whole, spread, least, self._has_errors)

    def exact(self, predicted: Predicted, sets: Sets) -> Flags:
        """See `Observer`.

        They are the zeros where the model has nothing either, and the values that it gives under
        every set, such as a given start. If a replicate differs from those, the match is chance.
        """
        expected, is_zero = self.fitted(predicted, sets)[:, self.rows], self.observed == 0
        misses = np.abs(self.against(expected[0]))
        error = np.sqrt(np.sum(misses[~is_zero] ** 2) / max(np.sum(~is_zero), 1))
        is_none = (misses <= _AS_GOOD_AS_NONE * error) | (np.abs(expected[0]) <= _ROUNDING)
        differs = (np.abs(expected - self.observed) > _ROUNDING * np.abs(self.observed)).any(axis=0)
        return np.where(is_zero, is_none, ~np.isin(self.states, self.states[differs]))

    def level(self) -> float:
        """The one value that best fits the measurements."""
        return float(np.average(self.observed, weights=self.weights**2))

    def constant(self) -> Floats:
        """See `Observer`."""
        return self.against(np.full((1, self.count), self.level()))

    def squares_at(self, error: float) -> float:
        """The sum of squares that a relative error would leave; an absolute one if all are 0."""
        return error**2 * (float(self.observed @ self.observed) or self.count)

    def term(self, free: int, accuracy: float) -> Weighting:
        """See `Observer`.

        A kind so scarce that the parameters could match it exactly would seem free of error, and
        outweigh all the rest. It is taken to have an error of `_SCARCE_ERROR` at least.
        """
        is_replicated = len(np.unique(self.states)) < self.count
        is_scarce = not is_replicated and self.count <= free + self.unknowns
        floor = self.squares_at(_SCARCE_ERROR if is_scarce else accuracy)
        return Weighting(None) if self._has_errors else Weighting(self.count, floor)


class Proportional(Normal):
    """Errors that grow with the value: normal in its logarithm. The model gives the median.

    A value of 0 or less is one below the `limit` of detection, which is the least above 0 in the
    data. It is missed only by as much as the model is above that.
    """

    def __init__(self, data: Observations, name: str, rows: Flags) -> None:
        super().__init__(data, name, rows)
        seen, self._is_seen = self._all_seen[self._all_seen > 0], self.observed > 0
        self.limit = float(seen.min()) if seen.size else 1.0
        self._logarithms = np.log(np.maximum(self.observed, self.limit))
        if self._has_errors:
            self.weights = self.weights * np.maximum(self.observed, self.limit)

    def _best_factor(self, model: Floats) -> Floats:
        gaps = self._logarithms - np.log(np.maximum(model, _TRACE))
        weights = self.weights**2 * (self._is_seen | ~self._is_seen.any())
        return np.asarray(np.exp(np.average(gaps, axis=1, weights=weights)))

    def against(self, expected: Floats) -> Floats:
        """See `Normal`."""
        least = np.where(self._is_seen, _TRACE * np.exp(self._logarithms.max()), self.limit)
        return np.asarray((self._logarithms - np.log(np.maximum(expected, least))) * self.weights)

    def level(self) -> float:
        """See `Normal`."""
        return float(np.exp(np.average(self._logarithms, weights=self.weights**2)))

    def squares_at(self, error: float) -> float:
        """See `Normal`."""
        return error**2 * self.count


class Counts(Normal):
    """Hosts counted in a sample: Poisson errors, or wider ones if the counts scatter more."""

    def _best_factor(self, model: Floats) -> Floats:
        return np.asarray(self.observed.sum() / np.maximum(model.sum(axis=1), 1e-300))

    def against(self, expected: Floats) -> Floats:
        """See `Normal`."""
        return poisson_residuals(self.observed / self._factor, expected / self._factor + _TRACE)

    def term(self, free: int, accuracy: float) -> Weighting:
        """See `Observer`."""
        return Weighting(self.count, knee=self.count)
