"""The steady state of one model, and how fast it is approached."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from analytic.algebra.numbers import Flags, Floats
from analytic.errors import (
    InputError,
    LimitError,
    PhotosymWarning,
    SlowRelaxationWarning,
    SolveError,
)
from analytic.model.model import Model, alone, thawed
from analytic.model.properties import properties_of
from analytic.model.rates import room_slope, total_at
from numeric.batch import Batch
from numeric.landmarks.landscape import Landscape, landscape_of
from numeric.matrix.operator import offspring_on, operator_on
from numeric.matrix.profile import profile
from numeric.steady.solver import solve_one
from numeric.steady.window import LEVEL

if TYPE_CHECKING:
    from numeric.steady.surroundings.states import States

#: A local maximum counts as a peak from this fraction of the highest.
PEAK_HEIGHT = 1e-6
#: Relaxation slower than this, in days, would not be seen in an experiment.
SLOW_DAYS = 365.0
#: Totals closer than this share are the same, well above the solver's accuracy.
SAME_TOTAL = 1e-9
#: Where loads jump, the rarest outcomes are left out, so a smaller share has no right digit.
LEAST_SHARE = 1e-15
_MOST_LINEARISED = 100_000  # loads, past which the leading eigenvalue is only estimated


@dataclass(frozen=True, eq=False, repr=False)
class Steady:
    """The stable steady state with most hosts. Costly attributes are computed when first read.

    Attributes
    ----------
    total : float
        Host density Phi, in cell ml⁻¹; 0 on extinction.
    room : float
        u = 1 - Phi/K. If mothers keep their load it is 1/R0, on extinction too. With surroundings
        it is the value of the crowding law.
    unstable_totals, lower_totals : list of float
        The totals of any other steady states, unstable and stable. Only split symbionts and
        surroundings give any.
    shares : ndarray
        The share of hosts at each load from 0; on extinction, among the last survivors.
    states : States or None
        With surroundings: every state that was found. If none with hosts is stable, but hosts
        persist, this one is unstable.
    """

    model: Model
    total: float
    room: float
    shares: Floats
    unstable_totals: list[float]
    lower_totals: list[float]
    states: "States | None" = field(default=None, kw_only=True)

    @classmethod
    def of(cls, model: Model) -> Self:
        """Solve a model."""
        if model.structure.surroundings:
            states = states_of(Batch(model := thawed(model)))
            state = states.chosen
            others = [x for x in states.with_hosts[::-1] if x is not state and not x.is_conserved]
            totals = ([x.total for x in others if x.is_stable == kind] for kind in (False, True))
            return cls(model, state.total, state.room, state.shares, *totals, states=states)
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
        if self.states:
            return self.states.R0
        room = self.room
        if not properties_of(self.model.structure).mothers_keep_load:
            room = float(solve_one(Batch(self.model), operator_for=offspring_on).pair.value[0])
        return 1 / room if room else np.inf

    @property
    def pools(self) -> dict[str, float]:
        """The level of each pool."""
        return self.states.chosen.pools if self.states else {}

    @cached_property
    def held(self) -> Model:
        """The hosts alone, with any pools and sums held at this state."""
        return alone(self.states.chosen.point.model_at(0)) if self.states else self.model

    @cached_property
    def leading(self) -> tuple[float, float]:
        """The real and the imaginary part of the Jacobian's rightmost eigenvalue, in d⁻¹."""
        if self.states:
            return self.states.chosen.leading.real, self.states.chosen.leading.imag
        if not self.total:
            return self.eigenvalue, 0.0
        from numeric.steady.stability import by_crowding, rightmost  # it is slow to import

        point, slope = Batch(self.model), room_slope(self.model.values, self.total)
        with suppress(LimitError), np.errstate(all="ignore"):
            if self.k_trunc < _MOST_LINEARISED:
                window = profile(point, 0.0, self.k_trunc + 1).close()
                linear = by_crowding(operator_on(point, window), window, self.room, self.phi, slope)
                found = rightmost(linear.eigenvalues())
                # Where exchange is very slow, rounding moves it further than the estimate is off.
                if self._slowest_rate and 0.5 < -found.real / self._slowest_rate < 2:
                    return found.real, found.imag
        return -self._slowest_rate, 0.0

    @property
    def stable(self) -> bool:
        """Whether a small disturbance fades. If not, no culture settles here."""
        if self.states:
            return self.states.chosen.is_stable
        return not (
            self.total and self.model.structure.jumps and self._slowest_rate < -1 / SLOW_DAYS
        )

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
        is_lost = self.model.structure.jumps and self.shares[0] < LEAST_SHARE
        return (0.0 if is_lost else float(self.shares[0])) if self.total else None

    @cached_property
    def total_without_symbionts(self) -> float:
        """The density at which hosts would settle if they never had a symbiont.

        It is NaN if, in their surroundings, they would not settle.
        """
        if self.states:
            return _settled_without_symbionts(self.model)
        return float(without_symbionts(Batch(self.model))[0])

    @cached_property
    def landscape(self) -> Landscape:
        """The landmarks of the model, against which the distribution is drawn."""
        return landscape_of(self.held)

    @cached_property
    def mean_load(self) -> float | None:
        """Symbionts per host; None on extinction."""
        return statistics(self.shares).mean_load if self.total else None

    @cached_property
    def variance(self) -> float | None:
        """The variance of the load among hosts; None on extinction."""
        return statistics(self.shares).variance if self.total else None

    @cached_property
    def mode(self) -> int | None:
        """The commonest load; None on extinction."""
        return statistics(self.shares).mode if self.total else None

    @cached_property
    def peaks(self) -> list[int]:
        """The local maxima of `phi` of at least 1e-6 of the highest, ascending."""
        phi = np.pad(self.phi, 1)
        rises = phi[1:] > phi[:-1] * (1 + LEVEL)
        high = self.phi >= PEAK_HEIGHT * self.phi.max()
        return np.flatnonzero(rises[:-1] & ~rises[1:] & high).tolist()

    @cached_property
    def _dominant(self) -> tuple[float, Floats]:
        if self.states:
            return self.states.growth, self.states.host_free.shares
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
    def _slowest_rate(self) -> float:
        point, slope = Batch(self.model), room_slope(self.model.values, self.total)
        operator = operator_on(point, profile(point, 0.0, self.k_trunc + 1).close())
        return operator.slowest_rate(self.room, self.phi, slope)

    @cached_property
    def relaxation_time(self) -> float:
        """Days for the slowest disturbance to shrink by a factor e. Warns past a year.

        It is close to the inverse of the `leading` eigenvalue. On extinction it is -1/`eigenvalue`.
        """
        rate = self._slowest_rate if self.total and not self.states else self.leading[0]
        if self.states and not self.stable:
            return np.inf
        if not self.stable:
            warnings.warn(
                "This state is unstable: a disturbance swings ever wider. Use simulate.",
                PhotosymWarning,
                stacklevel=3,
            )
            return np.inf
        days = 1 / abs(rate) if rate else np.inf
        if days > SLOW_DAYS:
            warnings.warn(
                f"Relaxation is slow: it takes about {days:.2g} days, so an experiment would not "
                "see this steady state. Use simulate for the time scale of your experiment.",
                SlowRelaxationWarning,
                stacklevel=3,
            )
        return days


def states_of(point: Batch) -> "States":
    """The steady states of a point that has surroundings."""
    from numeric.steady.surroundings.states import States  # SciPy's integrators are slow to import

    return States(point)


def _settled_without_symbionts(model: Model) -> float:
    """With no way to gain one. Whatever else the symbionts would do goes with them."""
    bare = model.replace(g_k=0, **dict.fromkeys(model.structure.of_events, "none"))
    if not bare.structure.surroundings:
        return float(without_symbionts(Batch(bare))[0])
    with suppress(InputError, SolveError):
        states = states_of(Batch(bare))
        if any(x.is_conserved for x in states.symbiont_free):  # then from the usual start
            return states.chosen.total if states.chosen.is_stable else np.nan
        if found := states.symbiont_free:
            lasting = (x.total for x in found if x.is_stable_alone)
            return max(lasting, default=np.nan)
        instant = states.host_free.instant
        if instant.window.net_growth(instant.room)[0, 0] <= 0 or states.course.kind == "dies":
            return 0.0
    return np.nan


@np.errstate(all="ignore")
def never_gain(batch: Batch) -> Flags:
    """At each point, whether hosts with no symbiont, and their offspring, can never have one."""
    if not batch.rates.jumps:
        return np.asarray(profile(batch, 0.0, 2).gain[:, 0] == 0)
    points = (batch.point(row) for row in range(batch.size))
    operators = (operator_on(x, profile(x, 0.0, 2).close()) for x in points)
    return np.array([not x.reached(np.array([True, False]))[1] for x in operators])


def without_symbionts(batch: Batch) -> Floats:
    """The steady total of hosts that stay at load 0, at each point."""
    with np.errstate(all="ignore"):
        division, death, _ = batch.rates.vital()(batch.values, np.zeros((batch.size, 1)))
        room = np.fmin(np.divide(death, division) + np.zeros((batch.size, 1)), 1)
    return np.ravel(total_at(batch.values, room))


class Statistics(NamedTuple):
    """Of the load. At a tie the mode is the lower load."""

    mean_load: float
    variance: float
    mode: int


def statistics(shares: Floats) -> Statistics:
    """Those of some shares by load from 0."""
    loads = np.arange(len(shares))
    mean, mode = float(shares @ loads), int((shares * (1 + LEVEL) >= shares.max()).argmax())
    return Statistics(mean, float(shares @ (loads - mean) ** 2), mode)
