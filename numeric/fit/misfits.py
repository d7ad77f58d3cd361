"""Signs that a fitted model does not describe its data, each as a sentence.

R² cannot show these: a curve can follow the main trend and still be plainly wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from analytic.algebra.numbers import Floats
from numeric.fit.cells import Cells
from numeric.fit.data import States
from numeric.fit.observers import Counts, Normal, Observer
from numeric.fit.predictors import Predictor, Sets

#: How seldom a right model is called wrong by each test.
_LEVEL = 1e-3
#: A spread counts as wider or narrower from this ratio of variances, which is a tenth in the SD.
_MATERIAL = 1.2
WORDS = {"mean_load": "mean load", "total": "host density", "growth_rate": "growth rate"}


def of_means(
    name: str, observer: Normal, fitted: Floats, used: float, known: bool
) -> Iterator[str]:
    """A misfit larger than the standard errors allow if `known`, or else than replicates differ.

    `used` is the number of parameters that this kind of measurement has fixed.
    """
    misses = observer.against(fitted)
    states, places = np.unique(observer.states, return_inverse=True)
    squares, freedom = float(misses @ misses), observer.count - used
    if known and freedom >= 1 and special.chdtrc(freedom, squares) < _LEVEL:
        ratio = (squares / freedom) ** 0.5
        yield (
            f"It misses the {WORDS[name]} by {ratio:.1f} times the standard errors, so the "
            "intervals are too narrow."
        )
    between, within = len(states) - used, observer.count - len(states)
    if known or between < 1 or within < 1:
        return
    levels = np.array([observer.level(places == i) for i in range(len(states))])
    pure = float(np.sum(observer.against(levels[places]) ** 2))
    noise = max(
        pure / within,
        1 if isinstance(observer, Counts) else observer.squares_at(1e-3) / observer.count,
    )
    if special.fdtrc(between, within, max(squares - pure, 0) / between / noise) < _LEVEL:
        yield f"It misses the {WORDS[name]} by more than replicates differ from one another."


def crash(states: States, observer: Normal, fitted: Floats) -> Iterator[str]:
    """Hosts that rise and then fall to under half, or vanish, while the fitted curve stays up."""
    for culture in range(states.cultures):
        seen = [observer.states == x for x in np.flatnonzero(states.culture == culture)]
        means = np.array([(observer.observed[x].mean(), fitted[x][0]) for x in seen if x.any()])
        if len(means) < 4:
            continue
        (peak, highest), (last, held) = means.max(axis=0), means[-1]
        falls = means[:, 0].argmax() and last < min(peak, held) / 2 and held > 0.8 * highest
        if falls or (not means[-2:, 0].any() and means[-2, 1] > 0.15 * peak):
            yield (
                "The hosts crash, which the fitted curve does not. Food never runs down in this "
                "model, unless a schedule lowers F."
            )
            return


def growing_scatter(name: str, observer: Normal, fitted: Floats) -> Iterator[str]:
    """Residuals whose size goes with the fitted value, by the correlation of their ranks."""
    if (
        type(observer) is not Normal
        or observer.count < 12
        or not 0 < 3 * fitted.min() < fitted.max()
    ):
        return
    ranks = [x.argsort().argsort() for x in (np.abs(observer.against(fitted)), fitted)]
    if np.asarray(np.corrcoef(ranks))[0, 1] * (observer.count - 1) ** 0.5 > -special.ndtri(
        5 * _LEVEL
    ):
        yield (
            f"The scatter of the {WORDS[name]} grows with its value, which makes the intervals "
            f"unreliable. Try --error {name}=proportional."
        )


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
    observed, model = seen**0.5 / float(cells.observed.mean()), allowed**0.5 / mean
    if calibration.noise:  # noise can match any spread: ask whether it had to supply most of it
        wider = calibration.noise**2 > calibration.scale**2 * allowed and observed**2 > 2 * model**2
        narrower = False
    else:  # a sample's variance is skewed to the right, so that side is given a fifth more room
        error = float(-special.ndtri(_LEVEL) * (scatter / freedom.sum()) ** 0.5)
        wider = seen > max(allowed + 1.2 * error, _MATERIAL * allowed)
        narrower = seen < min(allowed - error, allowed / _MATERIAL)
    before = first[1] ** 0.5 / first[0] if first[0] else None
    return Spread(observed, model, before, mean, wider, narrower)


def of_cells(cells: Cells, fitted: Floats) -> Iterator[str]:
    """Means of the cells that lie further from the `fitted` ones than their own spread allows."""
    pairs = [(x, y) for x, y in zip(cells.samples, fitted, strict=True) if len(x) > 9 and x.var()]
    # Student's t for each state, as the normal deviate with the same tail.
    tails = [
        special.stdtr(len(x) - 1, -abs(x.mean() - y) / x.std(ddof=1) * len(x) ** 0.5)
        for x, y in pairs
    ]
    if pairs and special.chdtrc(len(pairs), np.sum(special.ndtri(tails) ** 2)) < _LEVEL:
        yield "It misses the mean of the cells by more than chance would."
