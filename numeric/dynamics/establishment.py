"""The chance that a founder's line survives: Newton's method on the equation in `branching`.

From a chance of 1 at every load, the steps fall to the greatest solution without passing it.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_banded

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError, SolveError
from numeric.batch import Batch
from numeric.dynamics.load_range import highest_load
from numeric.dynamics.rates import EventRates, crowding, effects, event_rates, outside_domain
from numeric.matrix.moves import division_steps
from numeric.matrix.profile import MAX_LOADS
from numeric.steady.solver import solve_one

#: Where symbionts are split the matrices are full: at this many loads, some seconds and 300 MB.
MAX_SPLIT_LOADS = 2500
_SETTLED = 1e-12
#: Keeps a step solvable where a host neither grows nor dies, as a share of the fastest rate.
_DAMPING = 1e-14


def establishment(point: Batch, shares: Floats) -> float:
    """For a founder whose load is drawn from these shares, on windows widened until it settles."""
    top = highest_load(shares)
    limit = MAX_LOADS if point.properties.daughters_copy_load else MAX_SPLIT_LOADS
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


def _by_load(point: Batch, table: EventRates) -> Floats:
    partition = point.model.structure.partition
    rates, (leaves, change) = table.by_load * crowding(point, np.zeros(1)), effects(partition).T
    gain, loss = (rates @ ((leaves == 1) & (change == x)) for x in (1, -1))
    division, death = (rates @ (leaves == x) for x in (2, 0))
    gain[-1] = 0
    damping = _DAMPING * (rates.max() or 1)
    exits = gain + loss + division + death + damping
    sisters = _sisters(partition, table.synchrony) if partition else None
    chances = np.ones(len(rates))
    for _ in range(100):  # a line that only just holds its own halves the chance at each step
        if sisters is None:
            diagonal = exits - 2 * division * (1 - chances)
            bands = np.array([np.roll(-gain, 1), diagonal, np.roll(-loss, -1)])
            found = solve_banded((1, 1), bands, division * chances**2 + damping * chances)
        else:
            alone, both = sisters(chances)
            matrix = np.diag(exits) - np.diag(gain[:-1], 1) - np.diag(loss[1:], -1)
            matrix -= 2 * division[:, None] * alone
            found = np.linalg.solve(matrix, division * both + damping * chances)
        step, chances = np.abs(found - chances).max(), np.clip(found, 0, 1)
        if step < _SETTLED:
            break
    return chances if chances.max() > 10 * _SETTLED else 0 * chances


def _sisters(partition: str, synchrony: Floats) -> Callable[[Floats], tuple[Floats, Floats]]:
    """A function of the chances by load, for two daughters that share their mother's symbionts.

    With a row for each mother's load, it gives the chance that one daughter has each load and the
    other's line dies out; and the chance that both lines survive.
    """
    doubling, sharing = division_steps(partition, synchrony)
    copies, loads = np.arange(len(sharing))[:, None], np.arange(len(doubling))

    def joint(chances: Floats) -> tuple[Floats, Floats]:
        with_sister = sharing * chances.take(copies - loads, mode="clip")
        return doubling @ (sharing - with_sister), doubling @ (with_sister @ chances)

    return joint
