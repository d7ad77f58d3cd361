"""The steady state of one model, and how fast it is approached."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import eigh_tridiagonal

from analytic.algebra.numbers import Floats
from analytic.errors import PhotosymWarning, SlowRelaxationWarning
from analytic.model.model import Model
from analytic.model.rates import room_slope, total_at
from numeric.batch import Batch
from numeric.landmarks.landscape import Landscape, landscape_of
from numeric.matrix.operator import offspring_on
from numeric.matrix.profile import MAX_LOADS, MAX_SPLIT_LOADS, Profile, profile
from numeric.steady.solver import solve_one
from numeric.steady.window import LEVEL

#: A local maximum counts as a peak from this fraction of the highest.
PEAK_HEIGHT = 1e-6
#: Relaxation slower than this, in days, would not be seen in an experiment.
SLOW_DAYS = 365.0
#: Totals closer than this share are the same, well above the solver's accuracy.
SAME_TOTAL = 1e-9
#: Where symbionts are split, rarer daughters are left out, so a smaller share has no right digit.
_LEAST_SPLIT_SHARE = 1e-15


@dataclass(frozen=True, eq=False, repr=False)
class Steady:
    """The stable steady state with most hosts. Costly attributes are computed when first read.

    Attributes
    ----------
    total : float
        Host density Phi, in cell ml⁻¹; 0 on extinction.
    room : float
        u = 1 - Phi/K. If daughters copy the load it is 1/R0, on extinction too.
    unstable_totals, lower_totals : list of float
        The totals of any other steady states, unstable and stable. Only split symbionts give any.
    shares : ndarray
        The share of hosts at each load from 0; on extinction, among the last survivors.
    """

    model: Model
    total: float
    room: float
    shares: Floats
    unstable_totals: list[float]
    lower_totals: list[float]

    @classmethod
    def of(cls, model: Model) -> Self:
        """Solve a model."""
        solved = solve_one(Batch(model))
        room = float(solved.pair.value[0])
        unstable, lower = [
            sorted([float(total_at(model.values, u)) for u in rooms])
            for rooms in solved.operator.other_states(0)
        ]
        total = float(total_at(model.values, min(room, 1.0)))
        shares = solved.pair.shape[0, : solved.window.count(0)]
        return cls(model, total, room, shares, unstable, lower)

    @cached_property
    def R0(self) -> float:
        """Offspring per lifetime in an empty culture, with one daughter counted as the mother."""
        room = self.room
        if self.model.structure.partition:
            room = float(solve_one(Batch(self.model), operator_for=offspring_on).pair.value[0])
        return 1 / room if room else np.inf

    @cached_property
    def phi(self) -> Floats:
        """Host density by load, from 0 to `k_trunc`."""
        return self.total * self.shares

    @property
    def k_trunc(self) -> int:
        """The last load solved for."""
        return len(self.shares) - 1

    @property
    def empty(self) -> float | None:
        """The share of hosts with no symbiont; None on extinction."""
        is_lost = self.model.structure.partition and self.shares[0] < _LEAST_SPLIT_SHARE
        return (0.0 if is_lost else float(self.shares[0])) if self.total else None

    @cached_property
    def total_without_symbionts(self) -> float:
        """The density at which hosts would settle if they never had a symbiont."""
        return float(without_symbionts(Batch(self.model))[0])

    @cached_property
    def landscape(self) -> Landscape:
        """The landmarks of the model, against which the distribution is drawn."""
        return landscape_of(self.model)

    @cached_property
    def mean_load(self) -> float | None:
        """Symbionts per host; None on extinction."""
        return float(self.shares @ np.arange(self.k_trunc + 1)) if self.total else None

    @cached_property
    def variance(self) -> float | None:
        """The variance of the load among hosts; None on extinction."""
        if self.mean_load is None:
            return None
        return float(self.shares @ (np.arange(self.k_trunc + 1) - self.mean_load) ** 2)

    @cached_property
    def mode(self) -> int | None:
        """The commonest load; None on extinction."""
        return mode_of(self.shares) if self.total else None

    @cached_property
    def peaks(self) -> list[int]:
        """The local maxima of `phi` of at least 1e-6 of the highest, ascending."""
        phi = np.pad(self.phi, 1)
        rises = phi[1:] > phi[:-1] * (1 + LEVEL)
        high = self.phi >= PEAK_HEIGHT * self.phi.max()
        return np.flatnonzero(rises[:-1] & ~rises[1:] & high).tolist()

    @cached_property
    def _dominant(self) -> tuple[float, Floats]:
        pair = solve_one(Batch(self.model), room=1.0).pair
        return -float(pair.value[0]), pair.shape[0]

    @property
    def eigenvalue(self) -> float:
        """The dominant eigenvalue of A: the growth rate of a sparse culture, in d⁻¹."""
        return self._dominant[0]

    @property
    def eigenvector(self) -> Floats:
        """The dominant eigenvector of A, by load from 0, summing to 1."""
        return self._dominant[1]

    @cached_property
    def relaxation_time(self) -> float:
        """Days for the slowest disturbance to shrink by a factor e. Warns past a year.

        The slower of two rates sets it: the spectral gap of uC - T, at which the distribution
        settles, and the rate at which the total returns. On extinction it is -1/`eigenvalue`.
        """
        if self.total and self.model.structure.partition:
            from numeric.matrix.split_slopes import slowest_rate

            width = min(int(1.25 * self.k_trunc) + 2, MAX_SPLIT_LOADS + 1)
            slope = room_slope(self.model.values, self.total)
            rate = slowest_rate(Batch(self.model), width, self.room, self.phi, slope)
            if rate < -1 / SLOW_DAYS:
                warnings.warn(
                    "This state is unstable: a disturbance swings ever wider. Use simulate.",
                    PhotosymWarning,
                    stacklevel=3,
                )
                return np.inf
            rate = abs(rate)
        elif self.total:
            # The second eigenvector reaches further than the first.
            width = min(2 * self.k_trunc + 2, MAX_LOADS)
            window = profile(Batch(self.model), 0.0, width).close()
            division = float(window.division[0, : self.k_trunc + 1] @ self.phi)
            rate = min(
                _gap(window, self.room), division * -room_slope(self.model.values, self.total)
            )
        else:
            rate = abs(self.eigenvalue)
        days = 1 / rate if rate else np.inf
        if days > SLOW_DAYS:
            warnings.warn(
                f"Relaxation is slow: it takes about {days:.2g} days, so an experiment would not "
                "see this steady state. Use simulate for the time scale of your experiment.",
                SlowRelaxationWarning,
                stacklevel=3,
            )
        return days


def without_symbionts(batch: Batch) -> Floats:
    """The steady total of hosts that stay at load 0, at each point."""
    with np.errstate(all="ignore"):
        division, death, _ = batch.rates.vital()(batch.values, np.zeros((batch.size, 1)))
        room = np.fmin(np.divide(death, division) + np.zeros((batch.size, 1)), 1)
    return np.ravel(total_at(batch.values, room))


def mode_of(shape: Floats) -> int:
    """The index of the maximum; the lower one at a tie."""
    return int((shape * (1 + LEVEL) >= shape.max()).argmax())


def _gap(window: Profile, room: float) -> float:
    """The distance between the two top eigenvalues of uC - T, no less than their rounding."""
    count = window.count(0)
    gain, loss = window.gain[0, :count], window.loss[0, :count]
    diagonal = (window.death - room * window.division)[0, :count] + gain + loss
    if len(diagonal) < 2:
        return np.inf
    coupling = np.sqrt(gain[:-1] * loss[1:])
    rounding = np.finfo(float).eps * np.median(np.abs(diagonal))
    first, second = eigh_tridiagonal(
        diagonal, coupling, eigvals_only=True, select="i", select_range=(0, 1), tol=rounding / 10
    )
    return float(max(second - first, rounding))
