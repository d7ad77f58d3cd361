"""The linear part of the equations, uC - T, on a window of loads."""

from typing import Protocol

from analytic.algebra.numbers import Floats
from numeric.batch import Batch
from numeric.matrix import perron
from numeric.matrix.profile import Profile
from numeric.matrix.tail import Growth
from numeric.matrix.tridiagonal import Tridiagonal


class Operator(Protocol):
    """All that a solver needs of the matrix. Arrays have a row a point and a column a load."""

    def apply(self, densities: Floats, room: float) -> Floats:
        """The rate of change of one point's densities, when crowding leaves this much room."""

    def diagonal(self, room: float) -> Floats:
        """The diagonal of the matrix of one point."""

    def other_states(self, row: int) -> tuple[list[float], list[float]]:
        """The values of u at a point's other steady states, unstable and stable, once solved."""

    def on(self, window: Profile) -> "Operator":
        """The same problem with other rates."""

    def dominant_pair(self, room: float | None) -> perron.Eigenpair:
        """The steady state, whose value is u; or at a given room, minus the growth rate."""

    def loads_needed(self, growth: Growth) -> float:
        """How far one point's window must go, for the loads past it to be safe at this growth."""


def operator_on(batch: Batch, window: Profile) -> Operator:
    """The operator that suits a structure, on a closed window."""
    if batch.properties.daughters_copy_load:
        return Tridiagonal(batch, window)
    from numeric.matrix.general import Splitting  # its sparse matrices are slow to import

    return Splitting(batch, window)


def offspring_on(batch: Batch, window: Profile) -> Operator:
    """The operator whose steady value is 1/R0."""
    if batch.properties.daughters_copy_load:
        return Tridiagonal(batch, window)
    from numeric.matrix.general import Splitting

    return Splitting(batch, window, counts_offspring=True)
