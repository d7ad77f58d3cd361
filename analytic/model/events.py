"""All that can happen to a host. The solvers, the printed equations and SBML read this list."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import sympy as sp

from analytic.algebra.solving import closed_roots
from analytic.errors import InputError
from analytic.model import terms
from analytic.model.draws import PARTITIONS, Draw, Split, synchrony
from analytic.model.symbols import ROOM, c_k, d_k, g_k, k, l_k, total


@dataclass(frozen=True)
class Event:
    """One thing that happens to a host with k symbionts.

    Attributes
    ----------
    rate : Expr
        How often, for each host and day, in an empty culture.
    leaves : tuple
        The load of each host that it leaves in that one's place. With two it is a birth, which
        crowding slows: the first is the mother, and the second her offspring.
    """

    name: str
    rate: sp.Expr
    leaves: tuple[sp.Expr, ...]

    @property
    def is_birth(self) -> bool:
        """Whether it leaves two hosts."""
        return len(self.leaves) == 2


def standard(partition: str | None = None, newborn: sp.Expr = k) -> tuple[Event, ...]:
    """The events of every model. A user's own follow them."""
    daughters = (PARTITIONS[partition](k, synchrony),) * 2 if partition else (k, newborn)
    return (
        Event("gain", g_k, (k + 1,)),
        Event("loss", l_k * k, (k - 1,)),
        Event("death", d_k, ()),
        Event("division", c_k, daughters),
    )


def with_crowding(events: Sequence[Event]) -> list[Event]:
    """At any density. Past the carrying capacity nobody is born, and the shortfall is death."""
    births = sp.Add(*(x.rate for x in events if x.is_birth))
    slowed = (replace(x, rate=x.rate * terms.ramp(ROOM)) if x.is_birth else x for x in events)
    return [*slowed, Event("crowding", births * terms.ramp(-ROOM), ())]


def step_of(event: Event) -> int:
    """1 for the gain of one symbiont at g_k, -1 for its loss at l_k, and 0 for any other event."""
    return {(g_k, (k + 1,)): 1, (l_k * k, (k - 1,)): -1}.get((event.rate, event.leaves), 0)


@dataclass(frozen=True)
class Jump:
    """A change of load other than gain and loss. Without any, the matrix is tridiagonal.

    Attributes
    ----------
    mothers, offspring : int
        For a birth, how many of each get this load.
    """

    name: str
    rate: sp.Expr
    load: sp.Expr
    mothers: int = 0
    offspring: int = 0

    @property
    def is_birth(self) -> bool:
        """Whether it comes with a birth."""
        return bool(self.mothers or self.offspring)

    def weight(self, mothers: Any, offspring: Any) -> Any:
        """The factor on its rate, where the two hosts that a birth leaves count for so much."""
        return self.mothers * mothers + self.offspring * offspring if self.is_birth else 1


def jumps(events: Sequence[Event]) -> tuple[Jump, ...]:
    """The jumps that some events make."""
    return tuple(
        Jump(x.name, x.rate, load, *(int(load == y) for y in x.leaves if x.is_birth))
        for x in events
        for load in dict.fromkeys(x.leaves)
        if load != k and not step_of(x)
    )


def refuse_unsupported(events: Sequence[Event]) -> None:
    """Raise for any event on which the theory behind the solvers would not hold."""
    for x in events:
        splits = [load for load in x.leaves if load.has(Split)]
        if x.rate.has(ROOM, total):
            raise _unsupported([x], "crowding acts on births alone, and by one law for all")
        if len(x.leaves) > 2:
            raise _unsupported([x], "an event can leave two hosts at most")
        if any(len(load.atoms(Draw)) > 1 for load in x.leaves):
            raise _unsupported([x], "a load can hold one random draw at most")
        if splits and not (isinstance(splits[0], Split) and x.leaves == (splits[0],) * 2):
            raise _unsupported([x], "a split gives its two parts to two daughters")
    for count, rate in ((2, c_k), (0, d_k)):
        alike = [x for x in events if len(x.leaves) == count]
        if sp.expand(sp.Add(*(x.rate for x in alike))) != rate:
            raise _unsupported(alike, f"growth is c_k - d_k, so their rates must add up to {rate}")


def _unsupported(events: Sequence[Event], reason: str) -> InputError:
    names = " and ".join(repr(x.name) for x in events)
    return InputError(
        f"The event{'s' if len(events) > 1 else ''} {names} cannot be used: {reason}."
    )


def net_growth() -> sp.Expr:
    """w_k, in `ROOM`. Past the carrying capacity the shortfall continues the same line."""
    return terms.net_growth(c_k, d_k, ROOM)


@cache
def density() -> sp.Expr:
    """The crowding law turned round: the total density that leaves this `ROOM`."""
    (solution,) = closed_roots(terms.room(total) - ROOM, total)
    return solution
