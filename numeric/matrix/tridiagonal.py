"""The `Operator` where daughters copy the load."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from analytic.algebra.numbers import Floats
from numeric.batch import Batch
from numeric.matrix import perron
from numeric.matrix.profile import Profile
from numeric.matrix.tail import Growth, loads_needed


@dataclass(frozen=True)
class Tridiagonal:
    """The operator where daughters copy the load, so that hosts move one load at a time."""

    batch: Batch
    window: Profile
    lowest: Callable[[Floats, Floats, Floats, Floats], perron.Row] | None = None

    def apply(self, densities: Floats, room: float) -> Floats:
        """See `Operator`."""
        division, exits, gain, loss = self._flat
        change = (room * division - exits) * densities
        change[1:] += gain * densities[:-1]
        change[:-1] += loss * densities[1:]
        return change

    @cached_property
    def _flat(self) -> tuple[Floats, ...]:
        window = self.window
        return window.division[0], window.exits[0], window.gain[0, :-1], window.loss[0, 1:]

    def diagonal(self, room: float) -> Floats:
        """See `Operator`."""
        return np.asarray(room * self.window.division[0] - self.window.exits[0])

    def other_states(self, row: int) -> tuple[list[float], list[float]]:
        """There are none, as growth rises with u."""
        return [], []

    def on(self, window: Profile) -> Self:
        """See `Operator`."""
        return replace(self, window=window)

    def dominant_pair(self, room: float | None) -> perron.Eigenpair:
        """See `Operator`. The value is infinite where nobody divides, and NaN on overflow."""
        rows = [self.dominant_row(row, room) for row in range(len(self.window.loads))]
        return perron.Eigenpair(*map(np.array, zip(*rows, strict=True)))

    def dominant_row(self, row: int, room: float | None) -> perron.Row:
        """The same for one point."""
        window = self.window
        base, weight = window.death[row], window.division[row]
        gain, loss = window.gain[row], window.loss[row]
        if room is not None:
            base, weight = base - room * weight, np.ones(len(base))
        size = weight.dot(base + gain + loss)
        if not math.isfinite(size):
            return perron.unsolved(len(base))
        if not (size or weight.any()):
            return perron.unsolved(len(base), np.inf)
        return (self.lowest or perron.lowest)(base, weight, gain, loss)

    def loads_needed(self, growth: Growth) -> float:
        """See `Operator`."""
        return loads_needed(self.batch, self.window.loads.shape[1] - 1.0, growth).item()
