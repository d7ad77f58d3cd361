"""How far an interval reaches, when cultures and not measurements are the replicates.

The variance of an estimate is taken from how differently the cultures pull on it: the sandwich
estimator with Bell and McCaffrey's correction and degrees of freedom (Survey Methodology 28, 2002,
169). That needs no model of how cultures differ, or of how the samples of one hang together. A
profile is then followed until it has risen as far as it would at that distance. No interval is
narrower than if every measurement stood alone.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from analytic.algebra.numbers import Floats, Indices
from numeric.fit.scoring import ALLOWANCE, CONFIDENCE
from numeric.fit.search import FINE_STEP, Search

#: If the cultures show less than this share of an estimate's variance, it rests on single ones.
_REPLICATED = 0.5
_LONGEST_STEP = 0.02  # of a range
_ALONE = 1e-3  # a culture whose leverage is this near 1 fixes that direction by itself


class Uncertainty:
    """The deviance around a search's best point, taken as quadratic.

    A `gradient` is that of some quantity by the coordinates, and `gradients` have a row each.
    """

    def __init__(self, search: Search) -> None:
        self.search, self._shared = search, len(search.shared)
        slopes, residuals = search.slopes(), search.evaluate(search.best[None])[1]
        self.covariance = search.covariance(slopes)
        self._squares = {name: float(x[0] @ x[0]) for name, x in residuals.items()}
        self._spreads = dict(search.spreads)
        self._curvatures = {name: x.T @ x for name, x in slopes.items()}
        self._pulls: Floats | None = None
        states = search.likelihood.predictor.data.states
        if len(set(states.labels)) > 1 and self._shared:
            observers = search.likelihood.observers
            self._weigh_cultures(
                np.vstack(list(slopes.values())),
                np.hstack([x[0] / self._spreads[name] for name, x in residuals.items()]),
                states.culture[np.hstack([observers[name].of_residual for name in slopes])],
            )

    def _weigh_cultures(self, slopes: Floats, residuals: Floats, cultures: Indices) -> None:
        """Each replicate's leverage and pull, in coordinates that have unit variance."""
        search, shared = self.search, self._shared
        replicate = search.likelihood.predictor.data.states.replicate
        self._root = np.linalg.cholesky(self.covariance[:shared, :shared])
        leverages = np.zeros((replicate.max() + 1, shared, shared))
        pulls = np.zeros((replicate.max() + 1, shared))
        for culture in np.unique(cultures):
            rows = cultures == culture
            own = slopes[rows][:, [x.culture == culture for x in search.axes.values()]]
            part = slopes[rows, :shared] @ self._root
            part -= own @ np.linalg.lstsq(own, part)[0]  # what its own start would take up
            leverages[replicate[culture]] += part.T @ part
            pulls[replicate[culture]] += residuals[rows] @ part
        pulls -= leverages @ pulls.sum(axis=0)  # they do not cancel at a bound, or at a corner
        sizes, axes = np.linalg.eigh(np.eye(shared) - leverages)
        factors = np.where(sizes > _ALONE, np.maximum(sizes, _ALONE) ** -0.5, 0)
        self._corrections = (axes * factors[:, None]) @ axes.mT
        self._leverages, self._pulls = leverages, pulls

    def _between_cultures(self, gradients: Floats) -> tuple[Floats, Floats]:
        """The squared reach that the differences between cultures call for, and its freedom.

        Both are 0 where too few cultures bear on a quantity.
        """
        if self._pulls is None:
            return np.zeros(len(gradients)), np.zeros(len(gradients))
        ways = np.linalg.solve(self._root, (gradients @ self.covariance)[:, : self._shared].T).T
        corrected = np.einsum("cij,gj->gci", self._corrections, ways)
        levered = np.einsum("cij,gcj->gci", self._leverages, corrected)
        own, lent = np.vecdot(corrected, levered), np.vecdot(levered, levered)
        expected, plain = (own - lent).sum(axis=1), np.vecdot(ways, ways)
        scatter = (own**2 - 2 * own * lent).sum(axis=1) + ((levered.mT @ levered) ** 2).sum((1, 2))
        is_shown = expected > _REPLICATED * plain
        with np.errstate(all="ignore"):
            freedom = np.maximum(expected**2 / scatter, 1)
            variance = (np.vecdot(corrected, self._pulls) ** 2).sum(axis=1) * plain / expected
            squared = special.fdtri(1, freedom, CONFIDENCE) * variance
        rest = np.maximum(np.vecdot(gradients @ self.covariance, gradients) - plain, 0)
        return np.where(is_shown, squared + ALLOWANCE * rest, 0), np.where(is_shown, freedom, 0)

    def freedom(self, gradient: Floats) -> float:
        """The degrees of freedom between cultures; 0 if they are too few to have any."""
        return float(self._between_cultures(gradient[None])[1][0])

    def _rise(self, gradients: Floats) -> Callable[[Floats], Floats]:
        """The rise in deviance, as a function of the squared change in each quantity."""
        ways = gradients @ self.covariance
        ways = ways / np.maximum(np.vecdot(ways, gradients), 1e-300)[:, None]
        terms, squares = self.search.terms, self._squares
        speeds = {
            x: np.vecdot(ways @ y, ways) * self._spreads[x] ** 2
            for x, y in self._curvatures.items()
        }

        def rise(squared: Floats) -> Floats:
            after = [terms[x].deviance(squares[x] + squared * y) for x, y in speeds.items()]
            return np.asarray(
                sum(after) - sum(terms[x].deviance(np.array(y)) for x, y in squares.items())
            )

        return rise

    def allowance(self, gradient: Floats) -> float:
        """The rise in deviance at the ends of a quantity's interval."""
        if self._pulls is None:
            return ALLOWANCE
        squared = self._between_cultures(gradient[None])[0]
        return max(float(self._rise(gradient[None])(squared)[0]), ALLOWANCE)

    def reaches(self, gradients: Floats) -> Floats:
        """Half the width of each quantity's interval, if it is linear in the coordinates."""
        least = ALLOWANCE * np.maximum(np.vecdot(gradients @ self.covariance, gradients), 0)
        squared, rise = least, self._rise(gradients)
        for _ in range(12):  # with few degrees of freedom, the deviance rises ever more slowly
            squared = np.clip(
                squared * ALLOWANCE / np.maximum(rise(squared), 1e-9), least, 50 * least
            )
        return np.asarray(np.maximum(squared, self._between_cultures(gradients)[0]) ** 0.5)

    def gradients(self, function: Callable[[Floats], Floats]) -> Floats:
        """Those of a function that gives a value, or a row of values, for each point.

        Each difference spans what the data allow that coordinate by itself. With host control it
        then takes in the jumps of whole loads, between which a slope may even have the wrong sign.
        """
        reaches = (ALLOWANCE / np.linalg.inv(self.covariance).diagonal()) ** 0.5
        ahead, behind = self.search.around(np.clip(reaches, FINE_STEP, _LONGEST_STEP))
        high, low = np.split(function(np.vstack([ahead, behind])), 2)
        return np.asarray(np.nan_to_num(high - low, posinf=0, neginf=0).T / np.diag(ahead - behind))
