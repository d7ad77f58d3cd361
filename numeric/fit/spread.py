"""How much single cells differ from one another, in the data and in a fitted model."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from analytic.algebra.numbers import Floats
from numeric.fit.cells import Cells
from numeric.fit.observers import Observer
from numeric.fit.predictors import Predictor, Sets

_LEVEL = 1e-3  # how seldom a right model's spread is called wrong, on each side
#: A spread counts as wider or narrower from this ratio of variances, which is a tenth in the SD.
_MATERIAL = 1.2


@dataclass(frozen=True)
class Spread:
    """How much single cells differ within a culture, as a share of their mean.

    Attributes
    ----------
    observed, model, before : float
        The coefficients of variation of the readings, of the fitted model's loads, and of the loads
        in the model as it was given, if that has any.
    mean_load : float
        In the fitted model.
    wider, narrower : bool
        Whether the cells differ more, or less, than the fitted model allows.
    """

    observed: float
    model: float
    before: float | None
    mean_load: float
    wider: bool
    narrower: bool


def _pooled(shares: list[Floats], weights: Floats) -> tuple[float, float, float]:
    """Over the states: the mean load, its variance, and the variance of its squared deviations."""
    means = [x @ np.arange(len(x)) for x in shares]
    second, fourth = (
        np.array([x @ (np.arange(len(x)) - y) ** power for x, y in zip(shares, means, strict=True)])
        for power in (2, 4)
    )
    mean, variance, scatter = np.average([means, second, fourth - second**2], 1, weights)
    return float(mean), float(variance), float(scatter)


def spread_of(predictor: Predictor, cells: Observer | None, best: Sets) -> Spread | None:
    """The spread of any single cells. None if no state has two of them, or a mean is 0."""
    if not isinstance(cells, Cells):
        return None
    predicted = predictor.predict(best)
    values = {name: np.array([predictor.model.values.get(name, x[0])]) for name, x in best.items()}
    fitted, given = (
        [x for state in cells.states if (x := each.shares[0][state]) is not None]
        for each in (predicted, predictor.predict(values))
    )
    calibration = cells.calibration(predicted, best, 0)
    freedom = np.array([len(x) - 1.0 for x in cells.samples])
    if not freedom.any() or len(fitted) < len(freedom) or cells.observed.mean() <= 0:
        return None
    mean, allowed, scatter = _pooled(fitted, freedom)
    if not mean:
        return None
    first = _pooled(given, freedom) if len(given) == len(fitted) else (0, 0, 0)
    seen = float(sum(len(x) * x.var() for x in cells.samples) / freedom.sum())
    if predictor.spread and not calibration.noise:  # then it holds what differs between cultures
        seen = float(np.mean((cells.observed - cells.fitted(predicted, best)[0, cells.rows]) ** 2))
    observed, model = seen**0.5 / float(cells.observed.mean()), allowed**0.5 / mean
    if calibration.noise:  # noise can match any spread: ask whether it had to supply most of it
        wider = calibration.noise**2 > calibration.scale**2 * allowed and observed**2 > 2 * model**2
        wider, narrower = wider and not predictor.spread, False
    else:  # a sample's variance is skewed to the right, so that side is given a fifth more room
        error = float(-special.ndtri(_LEVEL) * (scatter / freedom.sum()) ** 0.5)
        wider = seen > max(allowed + 1.2 * error, _MATERIAL * allowed)
        narrower = seen < min(allowed - error, allowed / _MATERIAL)
    before = first[1] ** 0.5 / first[0] if first[0] else None
    return Spread(observed, model, before, mean, wider, narrower)
