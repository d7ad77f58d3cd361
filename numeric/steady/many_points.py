"""Many points at once through the compiled kernel, on windows that pass the solver's own tests."""

from functools import lru_cache

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Compiled
from analytic.algebra.loops import loop_source, within
from analytic.algebra.numbers import Flags, Floats
from analytic.model.rates import rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, k
from analytic.model.terms import GROWTH_BELOW_ZERO
from numeric.batch import Batch
from numeric.landmarks.ties import DOUBT
from numeric.matrix import perron, tail
from numeric.steady.window import EDGE, LEVEL, Guess, is_imprecise, last_needed, widened

#: From this many solves, a job repays the half second that Numba takes to start.
WORTH_COMPILING = 800
_TRIES = 4  # windows for a point, after which the solver for one takes it
_SPARE = 2.5  # standard deviations of a Poisson distribution, added to each end of a window
_INSIDE = sp.Symbol("_inside")
_CONSTANTS = np.array([GROWTH_BELOW_ZERO, DOUBT, LEVEL], float)


@lru_cache(maxsize=256)
def compiled_rates(structure: Structure) -> tuple[list[str], Compiled, Compiled]:
    """The names of the values that the rates need, and two loops that fill the kernel's table."""
    from numeric import native
    from numeric.matrix import kernel as rows

    rates, largest = rates_of(structure), float(np.finfo(float).max)
    inside, steered = sp.S.One, _INSIDE  # tests beside the rates that share their work
    for name, term in rates.unproved.items():
        domain = structure.domain(name)
        low = np.nextafter(domain.low, np.inf) if domain.open_below else domain.low
        test = within(term, float(low), min(domain.high, largest))
        if term.has(AHEAD, BEHIND):
            steered *= test
        else:
            inside *= test
    vital = {rows.DIVISION: rates.division, rows.DEATH: rates.death, rows.GROWTH: rates.growth}
    vital[rows.INSIDE] = inside
    exchange = {rows.GAIN: rates.gain, rows.LOSS: rates.shedding, rows.INSIDE: steered}
    reads = {k: rows.LOAD, AHEAD: rows.AHEAD, BEHIND: rows.BEHIND, _INSIDE: rows.INSIDE}
    symbols = sp.Tuple(*vital.values(), *exchange.values()).free_symbols - reads.keys()
    names = sorted(map(str, symbols))
    return (
        names,
        native.loop(loop_source(names, {k: rows.LOAD}, vital), "this model's growth rates"),
        native.loop(loop_source(names, reads, exchange), "this model's gain and loss"),
    )


def solve_many(
    batch: Batch, rooms: Floats | None, guess: Guess, wanted: Flags, limit: int
) -> dict[str, Floats]:
    """The value, the load statistics and the window of each point that the kernel can prove.

    The value is NaN at the others, and where a point is not `wanted`.
    """
    from numeric.matrix import kernel

    names, vital, exchange = compiled_rates(batch.model.structure)
    values = np.empty((batch.size, len(names)))
    for place, name in enumerate(names):
        values[:, place] = np.ravel(batch.values[name])
    given = np.full(batch.size, np.nan) if rooms is None else rooms
    # A second try costs a few points more than wider windows do. So too in a sparse culture, where
    # stronger selection moves the peak.
    spare = _SPARE * (batch.size < WORTH_COMPILING or rooms is not None)
    start, stop = (
        x + side * np.floor(spare * x**0.5) for x, side in ((guess.start, -1), (guess.stop, 1))
    )
    windows = np.column_stack([np.maximum(start, 0), np.minimum(stop, limit), given])
    results = np.full((4, batch.size), np.nan)
    pending = np.flatnonzero(wanted & (guess.stop <= limit))
    for _ in range(_TRIES):
        if not pending.size:
            break
        table = np.full((len(kernel.FOUND), len(pending)), np.nan)
        kernel.solve_points(vital, exchange, values[pending], windows[pending], _CONSTANTS, table)
        found = dict(zip(kernel.FOUND, table, strict=True))
        start, stop, room = windows[pending].T
        is_safe_below, needed = _judged(batch.take(pending), found, start, stop, room)
        accepted = is_safe_below & (needed <= stop)
        if rooms is None:
            accepted &= ~is_imprecise(found["condition"], stop)
        results[:, pending[accepted]] = table[:4, accepted]
        windows[pending, 0] = np.where(is_safe_below, start, 0)
        windows[pending, 1] = np.where(needed > stop, widened(needed, stop, limit), stop)
        has_changed = (windows[pending, 0] < start) | (windows[pending, 1] > stop)
        pending = pending[has_changed & ~(needed > limit)]
    columns = dict(zip(kernel.FOUND, results, strict=False))
    return columns | {"start": windows[:, 0], "stop": windows[:, 1]}


def _judged(
    batch: Batch, found: dict[str, Floats], start: Floats, stop: Floats, room: Floats
) -> tuple[Flags, Floats]:
    """Whether each window starts low enough, and how far it must go. A failure gives NaN."""
    value, is_steady = found["value"][:, None], np.isnan(room[0])
    growth = tail.Growth(value, 0.0) if is_steady else tail.Growth(room[:, None], -value)
    is_safe_below = (start == 0) | (
        (found["at_start"] < EDGE) & tail.is_safe_below(batch, start[:, None], growth)
    )
    is_cut = found["count"] <= stop - start
    for_tail = np.where(is_cut, 0, tail.loads_needed(batch, stop[:, None], growth))
    needed = last_needed(found["at_stop"], stop, for_tail)
    needed = np.where(is_cut & (needed > stop), np.nan, needed)  # the solver for one refuses these
    is_solved = np.isfinite(found["value"])
    return is_safe_below & (is_solved | (start == 0)), np.where(is_solved, needed, np.nan)


def lowest(base: Floats, weight: Floats, gain: Floats, loss: Floats) -> perron.Row:
    """`perron.lowest`, by the kernel where that can solve it."""
    from numeric.matrix import kernel

    work = np.empty((3, len(base)))
    value, condition, twist = kernel.lowest(base, weight, gain, loss, work)
    if not np.isfinite(value):
        return perron.lowest(base, weight, gain, loss)
    pivots = 1 / np.concatenate((work[0, :twist], work[0, twist + 1 :]))
    return value, work[1], np.sqrt(work[2]), condition, pivots, twist
