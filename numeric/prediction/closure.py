"""Predictions where loads jump: the moment equations, closed by a family of shapes.

Given its mean and variance, a peak is taken to be binomial, Poisson or negative binomial. The
equations for the total, the mean and the variance then fix those two and the crowding.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy.optimize import root

from analytic.algebra.compiler import Compiled, compiled
from analytic.algebra.numbers import Floats
from analytic.derive.moments import balances, katz_ratio
from analytic.model.rates import rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, c_k, k
from analytic.model.terms import net_growth
from numeric.batch import Batch
from numeric.landmarks.landscape import Landscape
from numeric.matrix.profile import MAX_LOADS, profile
from numeric.steady.solver import too_many_loads

#: Rounds of following the equations, and the pace of each, before Newton's method is tried.
_RELAXATIONS = (12, 0.25), (100, 0.05), (400, 0.02)
_LEAST = 1e-9  # a mean or variance that stands for none


@dataclass(frozen=True)
class Closure:
    """One solution: its shape by load from 0, the room that it leaves, and its moments."""

    shape: Floats
    room: float
    mean: float
    variance: float


@lru_cache(maxsize=256)
def _moments(structure: Structure) -> Compiled:
    def moment(order: int, mothers: sp.Expr, offspring: sp.Expr) -> sp.Expr:
        return structure.in_load(rates_of(structure).moment(order, mothers, offspring))

    births = (sp.S.Zero,) * 2, (c_k, sp.S.Zero), (sp.S.Zero, c_k)
    return compiled(
        tuple(moment(order, *x) for x in births for order in (1, 2)), (k, AHEAD, BEHIND)
    )


class Closures:
    """The moment equations of one model."""

    def __init__(self, landscape: Landscape) -> None:
        batch = Batch(landscape.model)
        passive = landscape.marks["k_00"] or 0
        self.starts = list(dict.fromkeys([*landscape.k_plus, passive]))
        if (last := 4 * max(self.starts) + 200) > MAX_LOADS:
            raise too_many_loads(last)
        window = profile(batch, 0.0, int(last))
        at = [x[0, : window.count(0)] for x in (window.loads, window.ahead, window.behind)]
        self.loads, self._division, self._death, gain, loss = (
            x[0, : len(at[0])] for x in (window.loads, *window.columns[:4])
        )
        #: The flow and the spread: with no births, with mothers alone, and with offspring alone.
        found = _moments(batch.model.structure)(batch.values, *at)
        self._moments = np.reshape([x + 0 * self.loads for x in found], (3, 2, -1))
        jumping = (
            compiled(batch.rates.whole_flow, (k, AHEAD, BEHIND))(batch.values, *at) - gain + loss
        )
        #: The rate at which a change in the mean would die away, with no selection.
        self._restoring = loss / np.maximum(self.loads, 1) + 0.05 * self._death
        self._restoring += np.maximum(-np.diff(jumping, append=jumping[-1]), 0)

    def shape(self, mean: float, variance: float) -> Floats:
        """The member of the family with these moments."""
        ratios = compiled(katz_ratio())(
            {"k": self.loads[1:], "mean_load": mean, "variance": variance}
        )
        logs = np.append(0, np.log(np.maximum(ratios, 1e-300)).cumsum())
        shape = np.exp(logs - logs.max())
        return np.asarray(shape / shape.sum())

    def _inside(self, logs: Floats) -> Floats:
        """Logarithms of a mean and a variance, kept to shapes that the loads can hold."""
        reach = len(self.loads) / 2
        return np.clip(np.nan_to_num(logs), np.log(_LEAST), np.log([reach, reach**2 / 4]))

    def _state(self, logs: Floats, counts_offspring: bool) -> tuple[Closure, Floats]:
        """A trial solution, with the speeds of its mean and variance.

        For R0, births happen to mothers as in an empty culture, and offspring count for 1/R0.
        """
        mean, variance = np.exp(self._inside(logs)).tolist()
        shape = self.shape(mean, variance)
        value = float(shape @ self._death / (shape @ self._division))
        room = value if counts_offspring else min(value, 1.0)  # a dying culture is sparse
        growth = net_growth(self._division, self._death, room)
        plain, mothers, offspring = self._moments
        flow, spread = (
            plain
            + (1 if counts_offspring else room) * (mothers - plain)
            + room * (offspring - plain)
        )
        found = balances(growth - shape @ growth, flow, spread, self.loads - mean, variance)
        speeds = np.array(found[1:]) @ shape
        return Closure(shape, value, mean, variance), speeds

    def solved(self, start: float, counts_offspring: bool = False) -> Closure:
        """The solution that is reached from a load."""
        logs = np.log(max(start, 0.1) * np.array([1, 1 + start / 20]))

        def steps(logs: Floats) -> Floats:
            """Each speed over the rate at which it would die away with no selection."""
            found, speeds = self._state(logs, counts_offspring)
            pace = found.shape @ self._restoring * np.array([1, 2])
            return np.asarray(speeds / np.exp(self._inside(logs)) / pace)

        def relaxed(logs: Floats, rounds: int, pace: float) -> Floats:
            for _ in range(rounds):
                logs = self._inside(logs + np.clip(pace * steps(logs), -0.5, 0.5))
            return logs

        for rounds, pace in _RELAXATIONS:
            logs = relaxed(logs, rounds, pace)
            polished = root(steps, logs, options={"xtol": 1e-11}).x
            if np.abs(steps(polished)).max() < 1e-6 and (polished == self._inside(polished)).all():
                return self._state(polished, counts_offspring)[0]
        return self._state(logs, counts_offspring)[0]

    def best(self, counts_offspring: bool = False) -> Closure:
        """Of the solutions from each attractor, the one that lives at the highest density."""
        found = (self.solved(start, counts_offspring) for start in self.starts)
        return min(found, key=lambda x: np.nan_to_num(x.room, nan=np.inf))
