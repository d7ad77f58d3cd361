"""The list of events as tables of numbers, for single hosts."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from analytic.algebra.compiler import Compiled, compiled
from analytic.algebra.numbers import Floats, Indices
from analytic.errors import SolveError
from analytic.model import events
from analytic.model.draws import PARTITIONS, Split
from analytic.model.rates import room_at
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, ROOM, k
from numeric.batch import Batch
from numeric.landmarks.probe import domain_fault
from numeric.matrix.profile import Profile, profile
from numeric.steady.surroundings.coupling import RARE


class Outcomes(NamedTuple):
    """The jumps' matrices, laid end to end for drawing from.

    Attributes
    ----------
    starts : ndarray
        With a row a jump: where the entries for each old load start.
    loads, chances : ndarray
        Each entry's new load, and the sum of the chances of all entries up to it.
    parameters : ndarray
        With a row a jump: the parameter of its draw at each load.
    """

    starts: Indices
    loads: NDArray[np.int32]
    chances: Floats
    parameters: Floats


@dataclass(frozen=True)
class EventRates:
    """An event's rate is a number for the host's load, times a `crowding` factor.

    Attributes
    ----------
    by_load : ndarray
        A row for each load from 0, up to any at which a term leaves its domain; a column an event.
    parameters : ndarray
        A row for each jump, with the parameter of its draw at each of those loads.
    """

    point: Batch
    by_load: Floats
    parameters: Floats

    def outcomes(self) -> Outcomes:
        """Where each jump leads. A split is left empty, as its daughters are drawn together."""
        jumps, count = self.point.rates.jumps, len(self.by_load)
        starts = np.zeros((len(jumps), count + 1), np.intp)
        loads, chances = [np.zeros(0, np.int32)], [np.zeros(0)]
        for row, jump in enumerate(jumps):
            if not jump.load.has(Split):
                from numeric.matrix.moves import outcomes  # its sparse matrices are slow to import

                found = outcomes(jump, self.point.values, self.parameters[row], is_closed=False)
                starts[row] = found.indptr + sum(map(len, loads))
                loads.append(found.indices.astype(np.int32))
                chances += [x.cumsum() for x in np.split(found.data, found.indptr[1:-1])]
        return Outcomes(starts, np.concatenate(loads), np.concatenate(chances), self.parameters)


@lru_cache(maxsize=256)
def _factors(structure: Structure) -> tuple[Compiled, Compiled]:
    crowded = events.with_crowding(structure.events)
    parts = [x.rate.as_independent(ROOM, as_Add=False) for x in crowded]
    own = tuple(structure.in_load(x) for x, _ in parts)
    return compiled(own, (k, AHEAD, BEHIND)), compiled(
        tuple(x or sp.S.One for _, x in parts), (ROOM,)
    )


def event_rates(point: Batch, width: int) -> EventRates:
    """The rates at so many loads."""
    return rates_on(point, profile(point, 0.0, width))


def rates_on(point: Batch, window: Profile) -> EventRates:
    """The same at the loads of a window."""
    count = window.count(0)
    at = [x[0, :count] for x in (window.loads, window.ahead, window.behind)]
    with np.errstate(all="ignore"):
        rates = _factors(point.model.structure)[0](point.values, *at)
    by_load = np.column_stack([x + 0 * at[0] for x in rates])
    if not np.isfinite(by_load).all():
        raise SolveError("The rates overflow. Check the sizes and units of the settings.")
    parameters = [x[0, :count] for x in window.of_jumps[1::2]]
    return EventRates(point, by_load, np.reshape(parameters, (len(parameters), count)))


@lru_cache(maxsize=256)
def _law(structure: Structure) -> Compiled:
    return compiled(structure.expand(structure.room))


def crowding(point: Batch, totals: Floats) -> Floats:
    """The factor on each event, with a row for each density of hosts.

    Any sums grow with that density, from those of the point.
    """
    structure, values = point.model.structure, point.values
    if sums := list(map(str, structure.sums)):
        scaled = {x: values[x] / values[sums[0]] * np.maximum(totals, RARE) for x in sums}
        room = _law(structure)(values | scaled)
    else:
        room = room_at(values, totals)
    factors = _factors(structure)[1]({}, room)
    return np.column_stack([x + 0 * totals for x in factors])


@lru_cache(maxsize=256)
def effects(structure: Structure) -> Indices:
    """A row for each event, with the columns that `jumps` names."""
    rows, splits = [], [None, *PARTITIONS.values()]
    for x in events.with_crowding(structure.events):
        jumps = [(y.name, y.load) for y in structure.jumps]
        places = [jumps.index((x.name, y)) if (x.name, y) in jumps else -1 for y in x.leaves]
        split = x.leaves[0].func if x.leaves and x.leaves[0].has(Split) else None
        rows.append([len(x.leaves), events.step_of(x), *[*places, -1, -1][:2], splits.index(split)])
    return np.array(rows, np.intp)


def outside_domain(point: Batch, load: int) -> Exception:
    """The refusal of a host that has reached a load past the end of its rates."""
    fault = domain_fault(point, np.arange(load + 1.0))
    return fault[1] if fault else SolveError(f"The rates are not finite at load {load}.")
