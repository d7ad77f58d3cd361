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


def _reached(point: Batch, window: Profile, start: Loads) -> Loads:
    """The loads to which hosts at some loads, and their offspring, can come."""
    loads = window.loads[0]
    climbs, sinks = window.gain[0] > 0, window.loss[0] > 0
    if window.synchrony is not None:
        divides = (window.division[0] > 0) & (loads > 0)
        is_random = point.model.structure.partition == "random"
        climbs |= divides & (window.synchrony[0] > 0) & is_random
        sinks |= divides & ((window.synchrony[0] < 1) | is_random)
    first = loads[~sinks & (loads <= start.first)].max(initial=0)
    return Loads(first, loads[~climbs & (loads >= start.last)].min(initial=np.inf))


@np.errstate(all="ignore")
def held_by(point: Batch) -> Loads:
    """The loads at which a steady culture has hosts: those that its ancestors' load leads to."""
    solved = solve_one(point)
    home = float(solved.pair.balanced[0].argmax())
    return _reached(point, profile(point, 0.0, solved.window.loads.shape[1]), Loads(home, home))


@np.errstate(all="ignore")
def confined(point: Batch, start: Loads, rooms: Floats | None) -> list[Solved]:
    """The growth in each room, or else the steady state, of a line that starts at some loads."""
    width = solve_one(point).window.loads.shape[1]
    width = max(width, *(int(x) + 3 for x in start if x < np.inf))
    window = profile(point, 0.0, width)
    first, last = _reached(point, window, start)
    # The loads out of reach are kept, but nobody divides there and all die sooner than elsewhere.
    barred = (window.loads < first) | (window.loads > last)
    window.death = np.where(
        barred, 1 + (window.death + window.gain + window.loss).max(), window.death
    )
    window.division = np.where(barred, 0, window.division)
    operator = operator_on(point, window.close())
    return [
        Solved(point, window, operator.dominant_pair(room), operator)
        for room in ([None] if rooms is None else rooms.tolist())
    ]
