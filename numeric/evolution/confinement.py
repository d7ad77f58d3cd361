"""The loads that a mutant's line can reach, where gain or loss stops at some load.

A mutant is born with its mother's load. If hosts with no symbiont can gain none, then a mutant
of such hosts never has any, however well it would do with them.
"""

from typing import NamedTuple

import numpy as np

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Flags, Floats
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.landmarks.probe import LOADS
from numeric.matrix.operator import operator_on
from numeric.matrix.profile import Profile, profile
from numeric.steady.solver import Solved, solve_one


class Loads(NamedTuple):
    """The loads from `first` to `last`."""

    first: float = 0
    last: float = np.inf


EVERY_LOAD, NO_SYMBIONTS = Loads(), Loads(0, 0)


@np.errstate(all="ignore")
def may_stop(batch: Batch) -> Flags:
    """For each point, whether gain or loss is zero at some load."""
    rates, found = batch.rates, []
    for part in batch.parts(64):
        if batch.properties.control_reads_signs:
            gain, _, loss, _ = rates.extremes(part.values, LOADS)
        else:
            exchange = tuple(map(rates.with_neighbours, (rates.gain, rates.loss)))
            gain, loss = compiled(exchange, (k,))(part.values, LOADS)
        stops = (gain == 0) | ((loss == 0) & (LOADS > 0))
        found.append(np.broadcast_to(stops, (part.size, len(LOADS))).any(axis=1))
    return np.concatenate(found)


def _reached(point: Batch, window: Profile, start: Loads) -> Flags:
    """The loads on a closed window to which hosts at some loads, and their offspring, can come."""
    loads = window.loads[0]
    return operator_on(point, window).reached((start.first <= loads) & (loads <= start.last))


@np.errstate(all="ignore")
def held_by(point: Batch) -> Loads:
    """The loads at which a steady culture has hosts: those that its ancestors' load leads to."""
    solved = solve_one(point)
    home = float(solved.pair.balanced[0].argmax())
    first, last = np.flatnonzero(_reached(point, solved.window, Loads(home, home)))[[0, -1]]
    return Loads(float(first), float(last) if last < solved.window.count(0) - 1 else np.inf)


@np.errstate(all="ignore")
def confined(point: Batch, start: Loads, rooms: Floats | None) -> list[Solved]:
    """The growth in each room, or else the steady state, of a line that starts at some loads."""
    width = solve_one(point).window.loads.shape[1]
    width = max(width, *(int(x) + 3 for x in start if x < np.inf))
    window = profile(point, 0.0, width).close()
    # The loads out of reach are kept, but nobody divides there and all die sooner than elsewhere.
    barred = ~_reached(point, window, start)
    _, death, gain, loss, *of_jumps = window.columns
    fastest = (death + gain + loss + sum(of_jumps[::2])).max()
    columns = [
        np.where(barred, 0, window.division),
        np.where(barred, 1 + fastest, death),
        gain,
        loss,
    ]
    columns += [x if i % 2 else np.where(barred, 0, x) for i, x in enumerate(of_jumps)]
    window = window.with_columns([0], columns)
    operator = operator_on(point, window)
    return [
        Solved(point, window, operator.dominant_pair(room), operator)
        for room in ([None] if rooms is None else rooms.tolist())
    ]
