"""The linear part of the equations, uC - T, on a window of loads."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from analytic.algebra.compiler import pick
from analytic.algebra.numbers import Floats, Numbers
from numeric.batch import Batch
from numeric.steady import perron
from numeric.steady.pointwise import anywhere, column, greater
from numeric.steady.profile import Profile
from numeric.steady.tail import Tail, beyond


class Operator(Protocol):
    """All that a solver needs of the matrix. Arrays have a row a point and a column a load."""

    def apply(self, densities: Floats, room: Numbers) -> Floats:
        """The rate of change of some densities, when crowding leaves this much room."""

    def diagonal(self, room: float) -> Floats:
        """The diagonal of the matrix of one point."""

    def other_states(self, row: int) -> tuple[list[float], list[float]]:
        """The values of u at a point's other steady states, unstable and stable, once solved."""

    def on(self, window: Profile) -> "Operator":
        """The same problem with other rates."""

    def dominant_pair(self, room: Numbers | None) -> perron.Eigenpair:
        """The steady state, whose value is u; or at a given room, minus the growth rate."""

    def tail(self, room: Numbers, growth_rate: Numbers, summits: Floats) -> Tail:
        """Whether loads outside the window could matter to a population that grows so fast."""


def operator_on(batch: Batch, window: Profile) -> Operator:
    """The operator that suits a structure, on a closed window."""
    if batch.properties.daughters_copy_load:
        return Tridiagonal(batch, window)
    from numeric.steady.splitting import Splitting  # its sparse matrices are slow to import

    return Splitting(batch, window)


@dataclass(frozen=True)
class Tridiagonal:
    """The operator where daughters copy the load, so that hosts move one load at a time."""

    batch: Batch
    window: Profile

    def apply(self, densities: Floats, room: Numbers) -> Floats:
        """See `Operator`."""
        window = self.window
        change = (room * window.division - window.exits) * densities
        change[:, 1:] += window.gain[:, :-1] * densities[..., :-1]
        change[:, :-1] += window.loss[:, 1:] * densities[..., 1:]
        return change

    def diagonal(self, room: float) -> Floats:
        """See `Operator`."""
        return np.asarray(room * self.window.division[0] - self.window.exits[0])

    def other_states(self, row: int) -> tuple[list[float], list[float]]:
        """There are none, as growth rises with u."""
        return [], []

    def on(self, window: Profile) -> Operator:
        """See `Operator`."""
        return Tridiagonal(self.batch, window)

    def dominant_pair(self, room: Numbers | None) -> perron.Eigenpair:
        """See `Operator`. The value is infinite where nobody divides, and NaN on overflow."""
        window = self.window
        base, weight, gain, loss = window.death, window.division, window.gain, window.loss
        if room is not None:
            base, weight = base - room * weight, np.ones(base.shape)
        size = np.vecdot(weight, base + gain + loss)
        if not anywhere(odd := (size == 0) | ~np.isfinite(size)):
            return perron.lowest(base, weight, gain, loss)
        # A row with no division has no pencil, and one overflow would spread through all the rows.
        barren, overflows = odd & ~weight.any(axis=1), ~np.isfinite(size)
        base = np.where((barren | overflows)[:, None], 1, base)
        weight = np.where((barren | overflows)[:, None], 1, weight)
        gain[overflows] = loss[overflows] = 0
        pair = perron.lowest(base, weight, gain, loss)
        pair.value[barren], pair.value[overflows] = np.inf, np.nan
        return pair

    def tail(self, room: Numbers, growth_rate: Numbers, summits: Floats) -> Tail:
        """See `Operator`."""

        def net_growth(division: Numbers, death: Numbers) -> Numbers:
            births: Numbers = pick(division > 0, greater(room * division, 0), 0)
            return births - death - growth_rate

        start = column(self.window.loads[:, 0])
        return beyond(
            self.batch, start, start + self.window.loads.shape[1] - 1, summits, net_growth
        )


def offspring_on(batch: Batch, window: Profile) -> Operator:
    """The operator whose steady value is 1/R0."""
    if batch.properties.daughters_copy_load:
        return Tridiagonal(batch, window)
    from numeric.steady.splitting import Splitting

    return Splitting(batch, window, counts_offspring=True)
