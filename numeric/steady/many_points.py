"""Many points at once through the compiled kernel, on windows that pass the solver's own tests."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Compiled
from analytic.algebra.loops import loop_source, within
from analytic.algebra.numbers import Flags, Floats
from analytic.algebra.rewriting import rewritten
from analytic.model.rates import rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, k
from analytic.model.terms import GROWTH_BELOW_ZERO
from numeric.batch import Batch
from numeric.landmarks.ties import DOUBT
from numeric.matrix import perron, tail
from numeric.steady.window import (
    EDGE,
    LEVEL,
    Guess,
    first_guess,
    is_imprecise,
    last_needed,
    widened,
)

#: From this many solves, a job repays the half second that Numba takes to start.
WORTH_COMPILING = 800
_TRIES = 4  # windows for a point, after which the solver for one takes it
_SPARE = 2.5  # standard deviations of a Poisson distribution, added to each end of a window
_SEARCHED_EVERY, _ALIKE = 12, 1.35  # points; and the ratio of two steps of that search
_INSIDE = sp.Symbol("_inside")
_CONSTANTS = np.array([GROWTH_BELOW_ZERO, DOUBT, LEVEL], float)


class Loops(NamedTuple):
    """The loops that fill the kernel's table, in order, and the `names` of the values they read.

    The first writes `costly_rows`, which depend on the load and on the `costly_names` alone.
    """

    names: list[str]
    costly_names: list[str]
    costly: Compiled
    vital: Compiled
    exchange: Compiled
    costly_rows: int


def _costly_parts(expression: sp.Basic) -> Iterator[sp.Expr]:
    """The outermost powers and functions of the load that take a processor many steps."""
    is_costly = isinstance(expression, sp.exp | sp.log | sp.tanh) or (
        expression.is_Pow and not expression.exp.is_Integer
    )
    if is_costly and expression.has(k) and not expression.has(AHEAD, BEHIND):
        yield expression
    else:
        for part in expression.args:
            yield from _costly_parts(part)


@lru_cache(maxsize=256)
def compiled_rates(structure: Structure) -> Loops:
    """The loops of a structure, compiled or loaded."""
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
    slopes = {AHEAD: rows.AHEAD, BEHIND: rows.BEHIND, _INSIDE: rows.INSIDE}
    whole = sp.Tuple(*vital.values(), *exchange.values())
    names = sorted(map(str, whole.free_symbols - {k, *slopes}))
    costly = dict(enumerate(sp.ordered(set(_costly_parts(whole))), start=rows.COSTLY))
    kept = {part: sp.Symbol(f"_kept{row}") for row, part in costly.items()}
    reads = {k: rows.LOAD} | {kept[part]: row for row, part in costly.items()}

    def loop(reads: dict[sp.Symbol, int], writes: dict[int, sp.Expr], what: str) -> Compiled:
        writes = {
            row: rewritten(x, kept.get) if row < rows.COSTLY else x for row, x in writes.items()
        }
        return native.loop(loop_source(names, reads, writes), f"this model's {what}")

    second = loop(reads, vital, "growth rates")
    return Loops(
        names,
        sorted(map(str, sp.Tuple(*kept).free_symbols - {k})),
        loop({k: rows.LOAD}, costly, "powers") if costly else second,
        second,
        loop(reads | slopes, exchange, "gain and loss"),
        len(costly),
    )


def rough_guess(batch: Batch) -> Guess:
    """`first_guess`, by a search at only some points where its neighbours' windows are alike."""
    if tail.has_compact_tables(batch.model.structure) or batch.size < _SEARCHED_EVERY**2:
        return first_guess(batch)
    searched = np.append(np.arange(0, batch.size - 1, _SEARCHED_EVERY), batch.size - 1)
    stops = first_guess(batch.take(searched)).stop
    before = np.minimum(np.arange(batch.size) // _SEARCHED_EVERY, len(stops) - 2)
    stop = np.maximum(stops[before], stops[before + 1])
    if (rows := np.flatnonzero(stop > _ALIKE * np.minimum(stops[before], stops[before + 1]))).size:
        stop[rows] = first_guess(batch.take(rows)).stop
    return Guess(np.zeros(batch.size), stop)


def solve_many(
    batch: Batch, rooms: Floats | None, guess: Guess, wanted: Flags, limit: int
) -> dict[str, Floats]:
    """The value, the load statistics and the window of each point that the kernel can prove.

    The value is NaN at the others, and where a point is not `wanted`.
    """
    from numeric.matrix import kernel

    loops = compiled_rates(batch.model.structure)
    of_costly = [loops.names.index(name) for name in loops.costly_names]
    room = np.full(batch.size, np.nan) if rooms is None else rooms
    # A second try costs a few points more than wider windows do. So too in a sparse culture, where
    # stronger selection moves the peak.
    spare = _SPARE * (batch.size < WORTH_COMPILING or rooms is not None)
    start, stop = (
        x + side * np.floor(spare * x**0.5) for x, side in ((guess.start, -1), (guess.stop, 1))
    )
    windows = np.column_stack(
        [np.maximum(start, 0), np.minimum(stop, limit), room, np.zeros(batch.size)]
    )
    results = np.full((4, batch.size), np.nan)
    pending = np.flatnonzero(wanted & (guess.stop <= limit))
    for _ in range(_TRIES):
        if not pending.size:
            break
        table = np.full((len(kernel.FOUND), len(pending)), np.nan)
        part, tried = batch.take(pending), windows[pending]
        values = np.empty((len(pending), len(loops.names)))
        for place, name in enumerate(loops.names):
            values[:, place] = np.ravel(part.values[name])
        tried[1:, 3] = ~np.diff(np.vstack([tried[:, 0], values.T[of_costly]])).any(axis=0)
        kernel.solve_points(*loops[2:], values, tried, _CONSTANTS, table)
        found = dict(zip(kernel.FOUND, table, strict=True))
        start, stop, room, _ = tried.T.copy()
        is_safe_below, needed = _judged(part, found, start, stop, room)
        accepted = is_safe_below & (needed <= stop)
        if rooms is None:
            accepted &= ~is_imprecise(found["condition"], stop)
        results[:, pending] = np.where(accepted, table[:4], np.nan)
        pending, start, stop, needed, is_safe_below = (
            x[~accepted] for x in (pending, start, stop, needed, is_safe_below)
        )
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
    value, condition, twist, _ = kernel.lowest(base, weight, gain, loss, work, np.nan)
    if not np.isfinite(value):
        return perron.lowest(base, weight, gain, loss)
    pivots = 1 / np.concatenate((work[0, :twist], work[0, twist + 1 :]))
    return value, work[1], np.sqrt(work[2]), condition, pivots, twist
