"""P, whose column j is the distribution of one daughter's load when a host with load j divides."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array
from scipy.special import gammaln

from analytic.algebra.numbers import Floats, Indices

#: A smaller chance is left out, which makes P a band. It is below the rounding of a column's sum.
_NEGLIGIBLE = 1e-17
_WIDTHS, _MARGIN = 8.5, 12  # standard deviations, and loads more, that reach that far
_BLOCK = 64  # columns built together
_MOST_CACHED = 1500  # loads: some megabytes a matrix


class Band:
    """A sparse matrix, with where each entry goes in LAPACK's storage for a banded LU."""

    def __init__(self, matrix: csc_array) -> None:
        self.matrix, self.transposed, self.counts = matrix, matrix.T, np.diff(matrix.indptr)
        columns = np.repeat(np.arange(matrix.shape[1]), self.counts)
        offsets = matrix.indices - columns
        self.below, self.above = int(offsets.max(initial=1)), int(-offsets.min(initial=-1))
        self.height = 2 * self.below + self.above + 1
        self.places = columns * self.height + (offsets + self.below + self.above)


def daughters(partition: str, synchrony: Floats, slope: bool = False) -> Band:
    """P for a synchrony at each load from 0. Daughters past the last load are counted in it.

    With `slope`, the derivative of each column by its own synchrony.
    """
    build = _cached if len(synchrony) <= _MOST_CACHED else _cached.__wrapped__
    return build(partition, np.ascontiguousarray(synchrony).tobytes(), slope)


@lru_cache(maxsize=16)
def _cached(partition: str, packed: bytes, slope: bool) -> Band:
    synchrony = np.frombuffer(packed)
    count, values, rows, lengths = len(synchrony), [], [], [np.zeros(1, np.intp)]
    factorials = gammaln(np.arange(2 * count + 2) + 1.0)
    for first in range(0, count, _BLOCK):
        mothers = np.arange(first, min(first + _BLOCK, count))
        low, block = _columns(partition, mothers, synchrony[mothers], factorials, slope)
        if low + block.shape[1] > count:
            inside = max(count - 1 - low, 0)
            block = np.column_stack([block[:, :inside], block[:, inside:].sum(axis=1)])
        kept = np.abs(block) > _NEGLIGIBLE
        values.append(block[kept])
        rows.append(np.nonzero(kept)[1] + min(low, count - 1))
        lengths.append(kept.sum(axis=1))
    parts = np.concatenate(values), np.concatenate(rows), np.concatenate(lengths).cumsum()
    return Band(csc_array(parts, shape=(count, count)))


def _columns(
    partition: str, mothers: Indices, synchrony: Floats, factorials: Floats, slope: bool
) -> tuple[int, Floats]:
    """The lowest load of any daughter, and from there a row of chances for each mother."""
    doubled = _reach(mothers * (1 + synchrony), mothers * synchrony * (1 - synchrony), 2 * mothers)
    trials, chance = mothers[:, None], synchrony[:, None]
    extra = doubled - trials
    if slope:
        fewer = np.maximum(trials - 1, 0)
        ahead, here = (_binomial(extra - step, fewer, chance, factorials) for step in (1, 0))
        before = trials * (ahead - here)
    else:
        before = _binomial(extra, trials, chance, factorials)
    loads = _reach(doubled / 2, doubled / 4 * (partition == "random"), doubled)
    return int(loads[0]), before @ _shared(partition, doubled, loads, factorials)


def division_steps(partition: str, synchrony: Floats) -> tuple[Floats, Floats]:
    """The two steps of P, in full: copies by mother's load, then daughter's load by copies."""
    mothers, copies = np.arange(len(synchrony)), np.arange(2 * len(synchrony) - 1)
    factorials = gammaln(np.arange(len(copies) + 1) + 1.0)
    doubling = _binomial(
        copies - mothers[:, None], mothers[:, None], synchrony[:, None], factorials
    )
    return doubling, _shared(partition, copies, mothers, factorials)


def _shared(partition: str, copies: Indices, loads: Indices, factorials: Floats) -> Floats:
    """The chance of each of a daughter's loads, with a row for each number of copies to share."""
    if partition == "random":
        return _binomial(loads, copies[:, None], np.array(0.5), factorials)
    halves = copies[:, None] // 2, (copies[:, None] + 1) // 2
    return np.asarray(0.5 * (loads == halves[0]) + 0.5 * (loads == halves[1]))


def _reach(mean: Floats, variance: Floats, most: Indices) -> Indices:
    """The whole numbers on which some distributions lie."""
    spread = _WIDTHS * np.sqrt(variance) + _MARGIN
    return np.arange(
        int(max((mean - spread).min(), 0)), int(np.minimum(mean + spread, most).max()) + 1
    )


def _binomial(successes: Indices, trials: Indices, chance: Floats, factorials: Floats) -> Floats:
    """A row for each number of trials. Dividing by its sum removes most of the rounding."""
    failures = trials - successes
    possible = (successes >= 0) & (failures >= 0)
    with np.errstate(divide="ignore"):
        wins, losses = (np.maximum(np.log(x), -1e3) for x in (chance, 1 - chance))
    logs = successes * wins - factorials.take(successes, mode="clip") + factorials[trials]
    logs += failures * losses - factorials.take(failures, mode="clip")
    chances = np.exp(np.clip(logs, -100, 0)) * (possible & (logs > -100))
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))
