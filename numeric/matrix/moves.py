"""A jump as a matrix M, whose column j is the distribution of the load that it leaves from j."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy.sparse import csc_array, hstack
from scipy.special import gammaln, xlog1py, xlogy

from analytic.algebra.compiler import Values, compiled
from analytic.algebra.numbers import Floats, Indices
from analytic.errors import LimitError
from analytic.model import draws, loads
from analytic.model.events import Jump
from analytic.model.symbols import k
from numeric.matrix.profile import MAX_LOADS

#: A smaller chance is left out, which makes M a band. It is below the rounding of a column's sum.
_NEGLIGIBLE = 1e-17
_WIDTHS, _MARGIN = 8.5, 12  # standard deviations, and values more, that reach that far
_BLOCK = 64  # columns built together
_MOST_CACHED = 1500  # loads: some megabytes a matrix
#: The values of one draw, and the entries of a matrix, which then takes 500 MB.
_MOST_DRAWN, _MOST_ENTRIES = 20_000, 40_000_000

#: From trials and parameters, as columns: the values that a draw can take, and a row of chances
#: for each. If the flag is set, the derivatives of those chances by the parameter.
Law = Callable[[Indices, Floats, bool], tuple[Indices, Floats]]


def outcomes(
    jump: Jump, values: Values, parameters: Floats, is_closed: bool = True, slope: bool = False
) -> csc_array:
    """M at one point, given the parameter of its draw at each load from 0.

    If it `is_closed`, hosts that would pass the last load are counted in it. With `slope`, it is
    the derivative of each column by its own parameter.
    """
    fixed = tuple((x, float(values[x])) for x in _names(jump.load))
    build = _built if len(parameters) <= _MOST_CACHED else _built.__wrapped__
    return build(jump, fixed, np.ascontiguousarray(parameters).tobytes(), is_closed, slope)


@lru_cache(maxsize=256)
def _names(load: sp.Expr) -> list[str]:
    return sorted(map(str, sp.Tuple(*loads.counts(load)).free_symbols - {k, loads.DRAWN}))


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def _built(
    jump: Jump, fixed: tuple[tuple[str, float], ...], packed: bytes, is_closed: bool, slope: bool
) -> csc_array:
    parameters, values = np.frombuffer(packed)[:, None], dict(fixed)
    load_of, trials_of = (compiled(x, (k, loads.DRAWN)) for x in loads.counts(jump.load))
    law, count, blocks = _LAWS[type(loads.draw_of(jump.load))], len(parameters), []
    height = count if is_closed else MAX_LOADS + 1
    for first in range(0, count, _BLOCK):
        old = np.arange(first, min(first + _BLOCK, count), dtype=float)[:, None]
        trials = loads.whole(trials_of(values, old, 0.0), old, jump.name).astype(np.intp)
        drawn, chances = law(trials, parameters[first : first + _BLOCK], slope)
        kept = np.abs(chances) > _NEGLIGIBLE
        column, value = np.nonzero(kept)
        found = load_of(values, old[column, 0], drawn[value].astype(float))
        new = np.clip(loads.whole(found, old[column, 0], jump.name), 0, height - 1)
        starts = np.append(0, kept.sum(axis=1).cumsum())
        blocks.append(csc_array((chances[kept], new.astype(np.int32), starts), (height, len(old))))
        blocks[-1].sum_duplicates()
        if sum(x.nnz for x in blocks) > _MOST_ENTRIES:
            raise LimitError(
                f"On {count:,} loads, {jump.name} has outcomes past the limit of "
                f"{_MOST_ENTRIES:,}. Lower the loads that hosts reach."
            )
    return csc_array(hstack(blocks, format="csc"))


def _span(mean: Floats, variance: Floats, most: Indices | float = np.inf) -> Indices:
    """The whole numbers on which some distributions lie, with tails no worse than Poisson's."""
    spread = _WIDTHS * np.sqrt(variance) + _MARGIN + np.minimum(variance, _MARGIN)
    return _between(max((mean - spread).min(), 0), np.minimum(mean + spread, most).max())


def _between(low: float, high: float) -> Indices:
    if not high - low < _MOST_DRAWN:
        raise LimitError(
            f"A draw spreads over {high - low:.3g} values, past the limit of {_MOST_DRAWN:,}. "
            "Lower its mean."
        )
    return np.arange(int(low), int(high) + 1)


def _normalised(logs: Floats) -> Floats:
    """Dividing each row by its sum removes most of the rounding."""
    chances = np.exp(np.maximum(logs, -100)) * (logs > -100)
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def _binomial_chances(successes: Indices, trials: Indices, chance: Floats) -> Floats:
    failures = trials - successes
    low = max(min(successes.min(), failures.min()), 0)
    factorials = gammaln(np.arange(low, trials.max() + 2) + 1.0) if trials.max() < 1e5 else None

    def log_factorial(n: Indices) -> Floats:
        if factorials is None:
            return np.asarray(gammaln(n + 1.0))
        return np.asarray(factorials.take(n - low, mode="clip"))

    with np.errstate(divide="ignore"):
        wins, losses = (np.maximum(np.log(x), -1e3) for x in (chance, 1 - chance))
    logs = successes * wins - log_factorial(successes) + log_factorial(trials)
    logs += failures * losses - log_factorial(failures)
    return _normalised(np.where((successes >= 0) & (failures >= 0), logs, -np.inf))


def _certain(trials: Indices, _: Floats, slope: bool) -> tuple[Indices, Floats]:
    return np.zeros(1, np.intp), np.full(trials.shape, 0.0 if slope else 1.0)


def _binomial(trials: Indices, chance: Floats, slope: bool) -> tuple[Indices, Floats]:
    drawn = _span(trials * chance, trials * chance * (1 - chance), trials)
    return drawn, _successes(drawn, trials, chance, slope)


def _successes(drawn: Indices, trials: Indices, chance: Floats, slope: bool) -> Floats:
    if not slope:
        return _binomial_chances(drawn, trials, chance)
    ahead, here = (_binomial_chances(drawn - x, np.maximum(trials - 1, 0), chance) for x in (1, 0))
    return np.asarray(np.nan_to_num(trials * (ahead - here)))


def _poisson(_: Indices, mean: Floats, slope: bool) -> tuple[Indices, Floats]:
    drawn = _span(mean, mean)
    chances = _normalised(xlogy(drawn, mean) - mean - gammaln(drawn + 1.0))
    return drawn, -np.diff(chances, prepend=0) if slope else chances


def _geometric(_: Indices, mean: Floats, slope: bool) -> tuple[Indices, Floats]:
    drawn, ratio = _between(0, -np.log(_NEGLIGIBLE) * (1 + mean.max())), mean / (1 + mean)
    chances = _normalised(xlogy(drawn, ratio) + xlog1py(1, -ratio))
    before = np.pad(chances[:, :-1], ((0, 0), (1, 0)))
    return drawn, (drawn * before - (drawn + 1) * chances) / (1 + mean) if slope else chances


def shared(split: type[draws.Split], copies: Indices, kept: Indices) -> Floats:
    """The chance of each of a daughter's loads, with a row for each number of copies to share."""
    if split is draws.random_split:
        return _binomial_chances(kept, copies[:, None], np.array(0.5))
    halves = copies[:, None] // 2, (copies[:, None] + 1) // 2
    return np.asarray(0.5 * (kept == halves[0]) + 0.5 * (kept == halves[1]))


def doubled(mothers: Indices, synchrony: Floats, copies: Indices, slope: bool = False) -> Floats:
    """The chance of each number of copies just before division, with a row for each mother."""
    return _successes(copies - mothers, mothers, synchrony, slope)


def _split(split: type[draws.Split]) -> Law:
    def law(mothers: Indices, synchrony: Floats, slope: bool) -> tuple[Indices, Floats]:
        copies = _span(
            mothers * (1 + synchrony), mothers * synchrony * (1 - synchrony), 2 * mothers
        )
        kept = _span(copies / 2, copies / 4 * (split is draws.random_split), copies)
        return kept, doubled(mothers, synchrony, copies, slope) @ shared(split, copies, kept)

    return law


_LAWS: dict[type, Law] = {
    type(None): _certain,
    draws.binomial: _binomial,
    draws.poisson: _poisson,
    draws.geometric: _geometric,
    **{split: _split(split) for split in draws.PARTITIONS.values()},
}
