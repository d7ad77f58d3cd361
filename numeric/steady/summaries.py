"""Steady-state statistics and growth rates of whole batches, with an error a failed point."""

from dataclasses import dataclass, field

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.model.rates import total_at
from numeric.batch import Batch
from numeric.steady.operator import offspring_on
from numeric.steady.solver import solve
from numeric.steady.state import modes
from numeric.steady.window import MAX_LOADS

STATISTICS = ("total", "R0", "mean_load", "variance", "mode")


@dataclass
class Summaries:
    """Arrays by name with an entry a point. Failed points and undefined statistics are NaN."""

    columns: dict[str, Floats]
    errors: dict[int, Exception] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def or_raise(self) -> "Summaries":
        """Raise the error of the first failed point, if there is one."""
        if self.errors:
            raise self.errors[min(self.errors)]
        return self


def steady_states(
    batch: Batch, when_extinct: bool = False, limit: int = MAX_LOADS, with_R0: bool = True
) -> Summaries:
    """The `STATISTICS` of each point.

    With `when_extinct`, the load statistics of a dying population are those of the Perron vector,
    which continue the living ones smoothly. Where symbionts are split, R0 needs a solve of its own,
    and is left as NaN without `with_R0`.
    """
    result = Summaries({name: np.full(batch.size, np.nan) for name in STATISTICS})
    for solved in solve(batch, result.errors, limit=limit):
        shape, loads, u = solved.pair.shape, solved.window.loads, solved.pair.value
        mean = np.vecdot(shape, loads)
        found = {
            "total": np.ravel(total_at(solved.batch.values, np.minimum(u, 1)[:, None])),
            "R0": np.divide(1, u, out=np.full(len(u), np.inf), where=u != 0),
            "mean_load": mean,
            "variance": np.vecdot(shape, (loads - mean[:, None]) ** 2),
            "mode": loads[:, 0] + modes(shape),
        }
        rows = solved.rows[solved.accepted]
        for name, column in found.items():
            result[name][rows] = column[solved.accepted]
    if not batch.properties.daughters_copy_load:
        result["R0"][:] = np.nan
        for solved in solve(batch, {}, limit=limit, operator_for=offspring_on) if with_R0 else ():
            with np.errstate(divide="ignore"):
                result["R0"][solved.rows[solved.accepted]] = 1 / solved.pair.value[solved.accepted]
    if not when_extinct:
        for name in STATISTICS[2:]:
            result[name][result["total"] == 0] = np.nan
    return result


def growth_rates(batch: Batch, crowding: Floats | float = 1.0, limit: int = MAX_LOADS) -> Summaries:
    """``growth_rate``: the dominant eigenvalue of uC - T at each point, in d⁻¹."""
    result = Summaries({"growth_rate": np.full(batch.size, np.nan)})
    for solved in solve(batch, result.errors, np.broadcast_to(crowding, batch.size), limit=limit):
        result["growth_rate"][solved.rows[solved.accepted]] = -solved.pair.value[solved.accepted]
    return result
