"""The part of a miss that is no scatter between replicates: its size, and whether it has a pattern.

Residuals are averaged for each treatment and time. If those means miss by more than their
replicates differ, or run above and below the curve in long stretches, then they, and not the single
measurements, show how far the estimates can be trusted.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse import csr_array

from analytic.algebra.numbers import Floats, Indices
from numeric.fit.data import Labels, Observations
from numeric.fit.observers import Gaps, Observer
from numeric.fit.scoring import FELT
from numeric.fit.search import Search

#: How seldom chance alone widens an interval, makes a miss certain, or gives it a pattern. The
#: first is high because a miss that goes unseen costs more than a wider interval.
_SUSPECTED, _CERTAIN, _PATTERNED = 0.05, 1e-3, 3e-3
#: A pattern of this share of the values is large. One is pointed out at the second, laxer level.
LARGE, _HINTED = 0.07, 0.03
_EXACT = 1e-3  # a relative scatter below this is the model's own rounding, or the table's
_WAVES = 6  # the cosines along each series of which a pattern is made
_MOST_SERIES = 60


@dataclass(frozen=True)
class Miss:
    """How the means of one kind of measurement miss the fit, beyond their scatter.

    Attributes
    ----------
    size, share : float
        Its root mean square over that of the fitted values; and its part of the data's variance.
    mean_square, freedom : float
        The variance of a residual that it amounts to, and the degrees of freedom of that.
    is_certain, has_pattern : bool
        Whether it is past all chance; and whether it changes smoothly with time or a condition.
    states, misses : ndarray
        A state of each treatment and time, by series and in order along it; and the miss there.
    series : ndarray
        Which series each of those is in.
    """

    size: float
    share: float
    mean_square: float
    freedom: float
    is_certain: bool
    has_pattern: bool
    states: Indices
    misses: Floats
    series: Indices


def across(data: Observations) -> str | None:
    """The condition with the most values, along which settled cultures are put in order."""
    return max(data.conditions, key=lambda x: len(np.unique(data.conditions[x])), default=None)


def occasions(data: Observations) -> tuple[Indices, Indices]:
    """For each state: its series, and a number for its treatment and time, in order along that."""
    states, along = data.states, across(data) if data.time is None else None
    columns = {name: x[states.culture] for name, x in states.conditions.items()}
    place = states.time if along is None else columns.pop(along)
    table = np.column_stack([np.zeros(len(place)), *columns.values()])
    series = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    return series, np.unique(np.column_stack([series, place]), axis=0, return_inverse=True)[
        1
    ].ravel()


def pooling(groups: Indices | Labels, weights: Floats) -> csr_array:
    """The matrix that turns residuals into one for each group, of the same variance."""
    groups = np.unique(groups, return_inverse=True)[1]
    lengths = np.sqrt(np.bincount(groups, weights**2))
    return csr_array((weights / lengths[groups], (groups, np.arange(len(groups)))))


def misses_of(search: Search, counted: Mapping[str, Observer]) -> dict[str, Miss]:
    """The miss of each kind of measurement that may have one."""
    ahead, behind = search.around()
    sets = search.values(np.vstack([search.best, ahead, behind]))
    predicted = search.likelihood.predictor.predict(sets)
    gaps = {name: x.gaps(predicted, sets) for name, x in counted.items()}
    slopes = [
        np.nan_to_num(np.subtract(*np.split(x.gaps[1:], 2)).T / np.diag(ahead - behind))
        / search.spreads[name]
        for name, x in gaps.items()
    ]
    if not slopes:
        return {}
    basis, sizes, _ = np.linalg.svd(np.vstack(slopes), full_matrices=False)
    blocks = np.split(basis[:, sizes > FELT], np.cumsum([len(x) for x in slopes])[:-1])
    data, found = search.likelihood.predictor.data, {}
    for (name, x), taken in zip(gaps.items(), blocks, strict=True):
        if x.whole.any():
            if counted[name].unknowns:  # a fitted factor
                taken = np.column_stack([taken, x.whole / np.linalg.norm(x.whole)])
            if miss := _miss(data, data.states.of_row[counted[name].rows], x, taken):
                found[name] = miss
    return found


def _miss(data: Observations, states: Indices, gaps: Gaps, taken: Floats) -> Miss | None:
    """`taken` is an orthonormal basis of the changes that the fit could make to the residuals."""
    misses, weights, whole = gaps.gaps[0], gaps.weights, float(gaps.whole @ gaps.whole)
    floor = max(_EXACT**2 * whole / len(misses), gaps.least_variance)
    if data.labels is not None:  # the samples of one culture at one time are not replicates
        pool = pooling(states, weights)
        misses, weights, taken, states = (
            pool @ misses,
            pool @ weights,
            pool @ taken,
            np.unique(states),
        )
    series, occasion = (x[states] for x in occasions(data))
    if gaps.are_known:  # every value is held against its standard error
        occasion = np.argsort(np.argsort(occasion, kind="stable"))
    pool, firsts = pooling(occasion, weights), np.unique(occasion, return_index=True)[1]
    means, pooled = pool @ misses, pool @ taken
    between, squares = len(means) - float(np.sum(pooled**2)), float(means @ means)
    within = len(misses) - float(np.sum(taken**2)) - between
    if between < 0.5:
        return None
    chance, noise = None, floor
    if gaps.are_known:
        chance = special.chdtrc(between, squares)
    elif within >= 1:
        noise = max((misses @ misses - squares) / within, floor)
        chance = special.fdtrc(between, within, squares / between / noise)
    excess, mean_square, freedom = squares - between * noise, squares / between, between
    is_certain = bool(chance is not None and chance < _CERTAIN)
    smooth = None
    if chance is None or chance < _SUSPECTED:
        smooth = _smooth_part(means, pooled, series[firsts], between, floor)
    if smooth and smooth.chance > _PATTERNED and (is_certain or smooth.excess < LARGE**2 * whole):
        smooth = None
    if smooth:
        excess, mean_square, freedom = smooth.excess, smooth.mean_square, smooth.freedom
        is_certain = smooth.chance <= _PATTERNED
    elif chance is None or chance > _SUSPECTED or excess <= 0:
        return None
    return Miss(
        (excess / whole) ** 0.5,
        excess / gaps.spread if gaps.spread else 0.0,
        mean_square,
        freedom,
        is_certain,
        smooth is not None,
        states[firsts],
        means,
        series[firsts],
    )


class _Smooth(NamedTuple):
    """What some smooth curves hold of the residuals, and how often chance would do that."""

    excess: float
    mean_square: float
    freedom: float
    chance: float


def _smooth_part(
    means: Floats, taken: Floats, series: Indices, freedom: float, floor: float
) -> _Smooth | None:
    """The part in the smoothest curves that the fit could not have taken up, if it is suspect."""
    waves = []
    for number in np.unique(series)[:_MOST_SERIES]:
        rows = np.flatnonzero(series == number)
        for order in range(min(len(rows), _WAVES) if len(rows) > 2 else 0):
            wave = np.zeros(len(means))
            wave[rows] = np.cos(np.pi * order * (np.arange(len(rows)) + 0.5) / len(rows))
            waves.append(wave / (1 + order**2))
    if not waves or freedom < 3:
        return None
    curves = np.column_stack(waves)
    basis, sizes, _ = np.linalg.svd(curves - taken @ (taken.T @ curves), full_matrices=False)
    counts = np.arange(1, min(int(freedom / 2 + 0.1), np.sum(sizes > 1e-6 * sizes[0])) + 1)
    if not counts.size:
        return None
    held = np.cumsum((means @ basis[:, : len(counts)]) ** 2)
    rest = np.maximum((means @ means - held) / (freedom - counts), floor)
    chances = special.fdtrc(counts, freedom - counts, held / counts / rest)
    if chances[best := chances.argmin()] > _HINTED:
        return None
    count = max(best, min(2, len(counts) - 1))  # one curve alone would say nothing of its own size
    excess = held[best] - counts[best] * rest[best]
    return _Smooth(*map(float, (excess, held[count] / counts[count], counts[count], chances[best])))
