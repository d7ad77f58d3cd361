"""All that can happen to a host. The matrix, the printed equation and SBML come from this list."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from analytic.algebra.solving import closed_roots
from analytic.model import terms
from analytic.model.partition import SHIFT, shift_moment
from analytic.model.symbols import ROOM, c_k, d_k, g_k, k, l_k, total


@dataclass(frozen=True)
class Event:
    """One thing that happens to a host with k symbionts.

    Attributes
    ----------
    rate : Expr
        How often, for each host and day.
    leaves : tuple
        The hosts that it leaves in that one's place, each by its change of load.
    """

    name: str
    rate: sp.Expr
    leaves: tuple[int | sp.Symbol, ...]


def events(partition: str | None = None) -> tuple[Event, ...]:
    """The events. Past the carrying capacity nobody divides, and the shortfall is extra death."""
    return (
        Event("gain", g_k, (1,)),
        Event("loss", l_k * k, (-1,)),
        Event("death", d_k, ()),
        Event("division", c_k * terms.ramp(ROOM), (SHIFT, SHIFT) if partition else (0, 0)),
        Event("crowding", c_k * terms.ramp(-ROOM), ()),
    )


def moves(change: int) -> sp.Expr:
    """The rate at which a host gives rise to hosts whose load differs from its own by this much."""
    return sp.Add(*(event.rate * event.leaves.count(change) for event in events()))


def moment(partition: str | None, order: int) -> sp.Expr:
    """The rate at which a host's change of load (order 1), or its square, builds up below K."""
    shift = {SHIFT**order: shift_moment(partition, order)} if partition else {}
    parts = (
        x.rate * sp.S(sum(y**order for y in x.leaves)).xreplace(shift) for x in events(partition)
    )
    return sp.Add(*parts).xreplace({terms.ramp(ROOM): ROOM})


def flow(partition: str | None = None, turnover: sp.Expr = d_k) -> sp.Expr:
    """v_k, the mean rate of change of a host's load, where hosts divide as fast as they die."""
    return moment(partition, 1).xreplace({c_k: turnover, ROOM: 1})


def net_growth() -> sp.Expr:
    """w_k, the hosts gained less those lost. The two ramps join into one line in `ROOM`."""
    some = sp.Dummy(positive=True)
    net = sp.Add(*(event.rate * (len(event.leaves) - 1) for event in events()))
    return net.xreplace({ROOM: some}).xreplace({some: ROOM})


def daughters_copy_load(partition: str | None) -> bool:
    """Whether only gain and loss change a load, one at a time: the matrix is then tridiagonal."""
    return all(x.leaves in ((1,), (-1,)) or set(x.leaves) <= {0} for x in events(partition))


@cache
def density() -> sp.Expr:
    """The crowding law turned round: the total density that leaves this `ROOM`."""
    (solution,) = closed_roots(terms.room(total) - ROOM, total)
    return solution
