"""The `Operator` where only gain and loss change a load: a shortcut, in linear time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.linalg import eigh_tridiagonal

from analytic.algebra.numbers import Flags, Floats, Numbers
from analytic.model.terms import net_growth
from numeric.batch import Batch
from numeric.matrix import perron, pivots
from numeric.matrix.profile import MAX_LOADS, Profile, profile
from numeric.matrix.tail import Growth, loads_needed

if TYPE_CHECKING:
    from scipy.sparse import csc_array


@dataclass(frozen=True)
class Tridiagonal:
    """See `Operator`. It leaves out any jumps."""

    batch: Batch
    window: Profile
    lowest: Callable[[Floats, Floats, Floats, Floats], perron.Row] | None = None

    def apply(self, densities: Floats, room: float) -> Floats:
        """See `Operator`."""
        division, exits, gain, loss = self._flat
        change: Floats = net_growth(division, exits, room) * densities
        change[1:] += gain * densities[:-1]
        change[:-1] += loss * densities[1:]
        return change

    @cached_property
    def _flat(self) -> tuple[Floats, ...]:
        window = self.window
        return window.division[0], window.exits[0], window.gain[0, :-1], window.loss[0, 1:]

    def sparse(self, room: float) -> "csc_array":
        """See `Operator`."""
        from scipy.sparse import diags_array  # it is slow to import

        gain, loss = self._flat[2:]
        return diags_array([gain, self.diagonal(room), loss], offsets=[-1, 0, 1], format="csc")

    def diagonal(self, room: float) -> Floats:
        """See `Operator`."""
        return np.asarray(net_growth(self.window.division[0], self.window.exits[0], room))

    def overflow(self) -> float:
        """See `Operator`."""
        return float(np.ravel(self.window.denied)[0])

    def reached(self, start: Flags) -> Flags:
        """See `Operator`."""
        window, loads = self.window, np.arange(len(start))
        first = loads[(window.loss[0] == 0) & (loads <= loads[start][0])].max()
        last = loads[(window.gain[0] == 0) & (loads >= loads[start][-1])].min()
        return np.asarray((first <= loads) & (loads <= last))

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
            base, weight = -net_growth(weight, base, room), np.ones(len(base))
        size = weight.dot(base + gain + loss)
        if not math.isfinite(size):
            return perron.unsolved(len(base))
        if not (size or weight.any()):
            return perron.unsolved(len(base), np.inf)
        return (self.lowest or perron.lowest)(base, weight, gain, loss)

    def loads_needed(self, growth: Growth) -> float:
        """See `Operator`."""
        return loads_needed(self.batch, self.window.loads.shape[1] - 1.0, growth).item()

    def growth_speed(
        self, pair: perron.Eigenpair, speeds: list[Floats], room: Numbers, room_speed: Numbers
    ) -> Floats:
        """See `Operator`."""
        return pivots.growth_speed(pair, self.window, speeds, room, room_speed)

    def mean_speed(
        self, pair: perron.Eigenpair, speeds: list[Floats], room_speed: Floats
    ) -> Floats:
        """See `Operator`."""
        loads, shape = self.window.loads[0], pair.shape[0]
        relative = pivots.shape_speeds(pair, self.window, speeds, room_speed)
        return np.asarray(relative @ (shape * (loads - shape @ loads)))

    def slowest_rate(self, room: float, phi: Floats, room_slope: float) -> float:
        """See `Operator`. It is the spectral gap, or else the rate at which the total returns."""
        # The second eigenvector reaches further than the first.
        wider = profile(self.batch, 0.0, min(2 * len(phi), MAX_LOADS)).close()
        return min(_gap(wider, room), -room_slope * float(wider.division[0, : len(phi)] @ phi))


def _gap(window: Profile, room: float) -> float:
    """The distance between the two top eigenvalues of uC - T, no less than their rounding."""
    count = window.count(0)
    gain, loss = window.gain[0, :count], window.loss[0, :count]
    diagonal = gain + loss - window.net_growth(room)[0, :count]
    if len(diagonal) < 2:
        return np.inf
    coupling = np.sqrt(gain[:-1] * loss[1:])
    rounding = np.finfo(float).eps * np.median(np.abs(diagonal))
    first, second = eigh_tridiagonal(
        diagonal, coupling, eigvals_only=True, select="i", select_range=(0, 1), tol=rounding / 10
    )
    return float(max(second - first, rounding))
