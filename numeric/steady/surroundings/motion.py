"""The equations in time, with surroundings.

The state is the share of hosts at each load, their overflow past the last load, the logarithm of
their total, and then the pools.
"""

import math
from functools import cached_property

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError
from numeric.steady.surroundings.coupling import Coupling, Instant, Steps

#: Each step that the surroundings can move is a ramp of this relative width, so that an integrator
#: can rest on it. That changes a course by about as much, and less where it only passes through.
SOFTNESS = 1e-7
_OVERDRAWN = 1e-6  # of a pool's usual size: no error of integration is this far below 0
_NUDGE = 1e-9  # for differences, which must fit inside a ramp


class Motion:
    """The equations at fixed settings, on so many loads."""

    def __init__(self, coupling: Coupling, width: int) -> None:
        self.coupling, self.width = coupling, width
        #: The diagonals of the Jacobian on either side of the main one.
        self.bands = max(len(coupling.programs.pools), 1)

    def instant(self, state: Floats) -> Instant:
        """The rates in a state."""
        shares, pools = state[: self.width], np.maximum(state[self.width + 2 :], 0)
        total = math.exp(min(max(state[self.width + 1], -600), 600))
        return self.coupling.among(pools, total, shares / shares.sum(), Steps(SOFTNESS))

    def _growth(self, instant: Instant, state: Floats) -> float:
        shares = state[: self.width]
        return float(instant.window.net_growth(instant.room)[0].dot(shares) / shares.sum())

    def derivative(self, state: Floats) -> Floats:
        """The rate of change of a state."""
        width, instant, change = self.width, self.instant(state), np.empty(len(state))
        shares, pools, growth = state[:width], state[width + 2 :], self._growth(instant, state)
        change[:width] = instant.operator.apply(shares, instant.room) - growth * shares
        change[width], change[width + 1] = instant.operator.overflow() * shares[-1], growth
        change[width + 2 :] = instant.changes
        if len(pools) and pools.min() < 0:
            drained = (pools < -_OVERDRAWN * self.coupling.usual) & (instant.changes < 0)
            if drained.any():
                raise overdrawn(self.coupling.programs.pools[drained.argmax()])
        return change

    def jacobian(self, state: Floats) -> Floats:
        """In LSODA's bands. What passes between the loads and the pools is left out as slow."""
        width, middle, instant = self.width, self.bands, self.instant(state)
        bands, growth = np.zeros((2 * middle + 1, len(state))), self._growth(instant, state)
        bands[middle, :width] = instant.operator.diagonal(instant.room) - growth
        bands[middle - 1, :width], bands[middle + 1, :width] = (
            instant.window.loss[0],
            instant.window.gain[0],
        )
        here = np.append(growth, instant.changes)
        for column, least in enumerate([1.0, *1e-6 * self.coupling.usual]):
            moved, place = state.copy(), width + 1 + column
            moved[place] += (step := _NUDGE * max(abs(state[place]), least))
            there = self.instant(moved)
            slopes = (np.append(self._growth(there, moved), there.changes) - here) / step
            bands[middle - column : middle - column + len(here), place] = slopes
        return bands

    def pool_errors(self, tolerance: float, is_rough: bool) -> Floats:
        """The absolute error allowed in each pool.

        One that only grows from itself can come back from next to nothing, so it keeps its digits
        however low it falls.
        """
        least = np.where(self._breeds, 1e-12 if is_rough else 1e-100, 1e-6 * tolerance)
        return np.asarray(least * self.coupling.usual)

    @cached_property
    def _breeds(self) -> list[bool]:
        usual, places = self.coupling.usual, np.arange(len(self.coupling.usual))
        return [self.coupling.rates_at(usual * (places != i))[i] == 0 for i in places]


def overdrawn(pool: str) -> InputError:
    """The refusal of a pool that goes below zero."""
    return InputError(
        f"The pool {pool} would go negative: d{pool}_dt takes from it even when it is empty. Make "
        f"each loss vanish with {pool}, as a factor {pool}/({pool} + h) does."
    )
