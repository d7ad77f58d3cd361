"""Predictions where symbionts are split: the moment equations, closed by a family of shapes.

Given its mean and variance, a peak is taken to be binomial, Poisson or negative binomial. The
equations for the total, the mean and the variance then fix those two and the crowding.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import root

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Floats
from analytic.derive.moments import katz_ratio, moments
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


class Diluted:
    """The moment equations of one model."""

    def __init__(self, landscape: Landscape) -> None:
        batch = Batch(landscape.model)
        passive = landscape.marks["k_00"] or 0
        self.starts = list(dict.fromkeys([*landscape.k_plus, passive]))
        if (last := 4 * max(self.starts) + 200) > MAX_LOADS:
            raise too_many_loads(last)
        window = profile(batch, 0.0, int(last))
        self.moments, count = moments(str(landscape.model.structure.partition)), window.count(0)
        columns = {
            "k": window.loads, "c_k": window.division, "d_k": window.death, "g_k": window.gain,
            "l_k": window.loss / np.maximum(window.loads, 1), "synchrony": window.synchrony,
        }  # fmt: skip
        self.rates = {name: np.asarray(x)[0, :count] for name, x in columns.items()}

    def shape(self, mean: float, variance: float) -> Floats:
        """The member of the family with these moments."""
        ratios = compiled(katz_ratio())(
            {"k": self.rates["k"][1:], "mean_load": mean, "variance": variance}
        )
        logs = np.append(0, np.log(np.maximum(ratios, 1e-300)).cumsum())
        shape = np.exp(logs - logs.max())
        return np.asarray(shape / shape.sum())

    def _inside(self, logs: Floats) -> Floats:
        """Logarithms of a mean and a variance, kept to shapes that the loads can hold."""
        reach = len(self.rates["k"]) / 2
        return np.clip(np.nan_to_num(logs), np.log(_LEAST), np.log([reach, reach**2 / 4]))

    def _state(self, logs: Floats, counts_offspring: bool) -> tuple[Closure, Floats]:
        """A trial solution, with the speeds of its mean and variance.

        For R0, one daughter counts as the mother and the other as 1/R0 of a host. That is a culture
        with (1 + 1/R0)/2 for its room, and more deaths to make up for it.
        """
        mean, variance = np.exp(self._inside(logs)).tolist()
        shape, rates = self.shape(mean, variance), self.rates
        room = value = float(shape @ rates["d_k"] / (shape @ rates["c_k"]))
        if counts_offspring:
            room = (1 + value) / 2
            rates = rates | {"d_k": rates["d_k"] + (1 - room) * rates["c_k"]}
        elif room > 1:  # a dying culture is sparse, and shrinks at a steady rate
            room, rates = 1.0, rates | {"d_k": rates["d_k"] - shape @ (rates["d_k"] - rates["c_k"])}
        known = rates | {"_room": room, "mean_load": mean, "variance": variance}
        speeds = np.array([shape @ x for x in compiled(self.moments.balances[1:])(known)])
        return Closure(shape, value, mean, variance), speeds

    def solved(self, start: float, counts_offspring: bool = False) -> Closure:
        """The solution that is reached from a load."""
        logs = np.log(max(start, 0.1) * np.array([1, 1 + start / 20]))

        def steps(logs: Floats) -> Floats:
            """Each speed over the rate at which it would die away with no selection."""
            found, speeds = self._state(logs, counts_offspring)
            turnover = self.rates["d_k"] * (1.05 - self.rates["synchrony"])
            return np.asarray(
                speeds
                / np.exp(self._inside(logs))
                / (found.shape @ (self.rates["l_k"] + turnover))
                / [1, 2]
            )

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
