"""The linear part of the equations on a window of loads, behind one interface.

Its matrix has u c_k - d_k on the diagonal, for the hosts gained and lost. An event of rate a_k that
leaves a load with the distribution M[:, k] adds (M - I) diag(a).
"""

from typing import TYPE_CHECKING, Protocol

from analytic.algebra.numbers import Flags, Floats, Numbers
from numeric.batch import Batch
from numeric.matrix.perron import Eigenpair
from numeric.matrix.profile import Profile
from numeric.matrix.tail import Growth
from numeric.matrix.tridiagonal import Tridiagonal

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Operator(Protocol):
    """All that a solver needs of the matrix. Arrays have a row a point and a column a load.

    `speeds` are the derivatives of a window's `columns`. For one point they may have a row for each
    direction of change.
    """

    def apply(self, densities: Floats, room: float) -> Floats:
        """The rate of change of one point's densities, when crowding leaves this much room."""

    def sparse(self, room: float) -> "csc_array":
        """The matrix of one point."""

    def diagonal(self, room: float) -> Floats:
        """The diagonal of the matrix of one point."""

    def overflow(self) -> float:
        """A rate that, times the share of hosts at the last load, bounds the flow past it."""

    def reached(self, start: Flags) -> Flags:
        """The loads to which hosts at some loads, and their offspring, can come at one point."""

    def on(self, window: Profile) -> "Operator":
        """The same problem with other rates."""

    def dominant_pair(self, room: float | None) -> Eigenpair:
        """The steady state, whose value is u; or at a given room, minus the growth rate."""

    def other_states(self, row: int) -> tuple[list[float], list[float]]:
        """The values of u at a point's other steady states, unstable and stable, once solved."""

    def loads_needed(self, growth: Growth) -> float:
        """How far one point's window must go, for the loads past it to be safe at this growth."""

    def growth_speed(
        self, pair: Eigenpair, speeds: list[Floats], room: Numbers, room_speed: Numbers
    ) -> Floats:
        """The derivative of the growth rate: left vector, times matrix, times right vector."""

    def mean_speed(self, pair: Eigenpair, speeds: list[Floats], room_speed: Floats) -> Floats:
        """The derivative of the mean load of one steady state."""

    def slowest_rate(self, room: float, phi: Floats, room_slope: float) -> float:
        """Minus the largest real part of an eigenvalue of the Jacobian at one steady state."""


def operator_on(
    batch: Batch, window: Profile, counts_offspring: bool = False, near: float | None = None
) -> Operator:
    """The operator that suits a structure, on a closed window. See `General` for the rest."""
    if batch.properties.loads_change_by_one:
        return Tridiagonal(batch, window)
    from numeric.matrix.general import General  # its sparse matrices are slow to import

    return General(batch, window, counts_offspring or batch.properties.mothers_keep_load, near=near)


def offspring_on(batch: Batch, window: Profile) -> Operator:
    """The operator whose steady value is 1/R0."""
    return operator_on(batch, window, counts_offspring=True)
