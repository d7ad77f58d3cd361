"""The chance that a founder's line survives: Newton's method on the equation in `branching`.

From a chance of 1 at every load, the steps fall to the greatest solution without passing it.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_banded

from analytic.algebra.numbers import Floats, Indices
from analytic.errors import InputError, LimitError, SolveError
from analytic.model.draws import PARTITIONS
from numeric.batch import Batch
from numeric.dynamics.jumps import FIRST, LEAVES, SECOND, SPLIT, STEP
from numeric.dynamics.load_range import highest_load
from numeric.dynamics.rates import EventRates, crowding, effects, event_rates, outside_domain
from numeric.matrix.moves import doubled, outcomes, shared
from numeric.matrix.profile import MAX_LOADS
from numeric.steady.solver import solve_one
from numeric.steady.surroundings.coupling import Coupling

#: Where loads jump the matrices are full: at this many loads, some seconds and 300 MB.
MAX_FULL_LOADS = 2500
_SETTLED = 1e-12
#: Keeps a step solvable where a host neither grows nor dies, as a share of the fastest rate.
_DAMPING = 1e-14


def for_founders(point: Batch) -> Batch | None:
    """The point that rare hosts meet. None if that keeps changing, or turns on their own loads."""
    if not point.model.structure.surroundings:
        return point
    coupling = Coupling(point)
    with np.errstate(all="ignore"):
        empty = coupling.without_hosts(coupling.start)
        is_still = (np.abs(empty.changes) <= 1e-9 * coupling.usual).all()
    return coupling.at(empty) if is_still and not coupling.programs.fed_back else None


def establishment(point: Batch, shares: Floats) -> float:
    """For a founder whose load is drawn from these shares, on windows widened until it settles."""
    top = highest_load(shares)
    limit = MAX_LOADS if point.properties.loads_change_by_one else MAX_FULL_LOADS
    width, before = int(top + 8 * top**0.5) + 40, np.nan
    with suppress(InputError, SolveError):  # it knows of any far load that could matter
        width = max(width, solve_one(point, 1.0, limit=limit).window.loads.shape[1])
    while width <= limit:
        rates = event_rates(point, width)
        if len(rates.by_load) <= top:
            raise outside_domain(point, top)
        chance = float(_by_load(point, rates)[: top + 1] @ shares[: top + 1])
        if abs(chance - before) <= 1e-10 * chance + _SETTLED or len(rates.by_load) < width:
            return chance
        width, before = width + width // 4, chance
    raise LimitError(f"it would need loads past the limit of {limit:,}")


#: From the chances by load, with a row for each mother's load: the chance that either host of a
#: birth has each load while the other's line dies out; and the chance that both lines survive.
Birth = Callable[[Floats], tuple[Floats, Floats]]


def _by_load(point: Batch, table: EventRates) -> Floats:
    rates, kinds = table.by_load * crowding(point, np.zeros(1)), effects(point.model.structure)
    gain, loss = (rates @ (kinds[:, STEP] == x) for x in (1, -1))
    damping, gain[-1] = _DAMPING * (rates.max() or 1), 0
    exits = gain + loss + rates @ (kinds[:, STEP] == 0) + damping
    if point.properties.loads_change_by_one:
        division = rates @ (kinds[:, LEAVES] == 2)
        exits -= rates @ ((kinds[:, LEAVES] == 1) & (kinds[:, STEP] == 0))  # which change nothing

        def step(chances: Floats) -> Floats:
            diagonal = exits - 2 * division * (1 - chances)
            bands = np.array([np.roll(-gain, 1), diagonal, np.roll(-loss, -1)])
            return np.asarray(
                solve_banded((1, 1), bands, division * chances**2 + damping * chances)
            )

        return _greatest(step, len(rates))
    linear, births = np.diag(exits) - np.diag(gain[:-1], 1) - np.diag(loss[1:], -1), []
    for rate, kind in zip(rates.T, kinds, strict=True):
        if kind[LEAVES] == 2:
            births.append((rate, _birth(table, kind)))
        elif kind[LEAVES] == 1 and not kind[STEP]:
            linear -= rate[:, None] * _new_loads(table, kind[FIRST])

    def full_step(chances: Floats) -> Floats:
        matrix, right = linear.copy(), damping * chances
        for rate, birth in births:
            alone, both = birth(chances)
            matrix -= rate[:, None] * alone
            right += rate * both
        return np.asarray(np.linalg.solve(matrix, right))

    return _greatest(full_step, len(rates))


def _greatest(step: Callable[[Floats], Floats], count: int) -> Floats:
    chances = np.ones(count)
    for _ in range(100):  # a line that only just holds its own halves the chance at each step
        found = step(chances)
        change, chances = np.abs(found - chances).max(), np.clip(found, 0, 1)
        if change < _SETTLED:
            break
    return chances if chances.max() > 10 * _SETTLED else 0 * chances


def _new_loads(table: EventRates, jump: int) -> Floats:
    """The chance of each new load, with a row for each old one. The jump -1 changes nothing."""
    if jump < 0:
        return np.eye(len(table.by_load))
    found = outcomes(table.point.rates.jumps[jump], table.point.values, table.parameters[jump])
    return np.asarray(found.T.toarray())


def _birth(table: EventRates, kind: Indices) -> Birth:
    if kind[SPLIT]:
        return _sisters(table.parameters[kind[FIRST]], kind[SPLIT])
    first, second = (_new_loads(table, kind[x]) for x in (FIRST, SECOND))

    def independent(chances: Floats) -> tuple[Floats, Floats]:
        one, other = first @ chances, second @ chances
        return (1 - other)[:, None] * first + (1 - one)[:, None] * second, one * other

    return independent


def _sisters(synchrony: Floats, split: int) -> Birth:
    """For two daughters that share their mother's symbionts."""
    loads, copies = np.arange(len(synchrony)), np.arange(2 * len(synchrony) - 1)
    doubling = doubled(loads[:, None], synchrony[:, None], copies)
    sharing = shared([*PARTITIONS.values()][split - 1], copies, loads)

    def joint(chances: Floats) -> tuple[Floats, Floats]:
        with_sister = sharing * chances.take(copies[:, None] - loads, mode="clip")
        return 2 * doubling @ (sharing - with_sister), doubling @ (with_sister @ chances)

    return joint
