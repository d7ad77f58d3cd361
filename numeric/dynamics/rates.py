"""The list of events as tables of numbers, for single hosts."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analytic.algebra.compiler import Compiled, compiled
from analytic.algebra.numbers import Floats, Indices
from analytic.errors import SolveError
from analytic.model import events
from analytic.model.partition import SHIFT
from analytic.model.rates import room_at
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, ROOM, k
from numeric.batch import Batch
from numeric.landmarks.probe import domain_fault
from numeric.matrix.profile import profile


@dataclass(frozen=True)
class EventRates:
    """An event's rate is a number for the host's load, times a `crowding` factor.

    Attributes
    ----------
    by_load : ndarray
        A row for each load from 0, up to any at which a term leaves its domain; a column an event.
    synchrony : ndarray
        At each of those loads.
    """

    by_load: Floats
    synchrony: Floats


@lru_cache(maxsize=256)
def _factors(structure: Structure) -> tuple[Compiled, Compiled]:
    parts = [x.rate.as_independent(ROOM, as_Add=False) for x in events.events(structure.partition)]
    own = tuple(structure.in_load(x) for x, _ in parts)
    return compiled(own, (k, AHEAD, BEHIND)), compiled(tuple(x for _, x in parts), (ROOM,))


def event_rates(point: Batch, width: int) -> EventRates:
    """The rates at so many loads."""
    window = profile(point, 0.0, width)
    at = [x[0, : window.count(0)] for x in (window.loads, window.ahead, window.behind)]
    with np.errstate(all="ignore"):
        rates = _factors(point.model.structure)[0](point.values, *at)
    by_load = np.column_stack([x + 0 * at[0] for x in rates])
    if not np.isfinite(by_load).all():
        raise SolveError("The rates overflow. Check the sizes and units of the settings.")
    chances = np.ones((1, width)) if window.synchrony is None else window.synchrony
    return EventRates(by_load, np.ascontiguousarray(chances[0, : len(by_load)]))


def crowding(point: Batch, totals: Floats) -> Floats:
    """The factor on each event, with a row for each density of hosts."""
    factors = _factors(point.model.structure)[1]({}, room_at(point.values, totals))
    return np.column_stack([x + 0 * totals for x in factors])


def effects(partition: str | None) -> Indices:
    """A row for each event: the hosts that it leaves, and their change of load if not split."""
    rows = (x.leaves for x in events.events(partition))
    return np.array([(len(x), x[0] if x and SHIFT not in x else 0) for x in rows], np.intp)


def outside_domain(point: Batch, load: int) -> Exception:
    """The refusal of a host that has reached a load past the end of its rates."""
    fault = domain_fault(point, np.arange(load + 1.0))
    return fault[1] if fault else SolveError(f"The rates are not finite at load {load}.")
