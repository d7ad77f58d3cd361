"""The steady states of a model with surroundings, and the one at which a culture is found."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, SolveError
from analytic.model.structure import USUAL_HOSTS
from numeric.batch import Batch
from numeric.matrix.operator import offspring_on
from numeric.steady.solver import RunawayError, solve_one
from numeric.steady.stability import rightmost
from numeric.steady.surroundings.balance import CEILING, Balance, Trial
from numeric.steady.surroundings.coupling import RARE, Coupling, Instant, Steps
from numeric.steady.surroundings.fate import EXACT, ROUGH, Fate, fate_of
from numeric.steady.surroundings.linear import linearised
from numeric.steady.surroundings.motion import overdrawn
from numeric.steady.surroundings.search import FEWEST, Search, is_same
from numeric.steady.window import most_loads

#: An eigenvalue below this share of the pace of life is zero, as far as differences can tell.
NEUTRAL = 1e-7
_FEWEST_LOADS = 16
#: The widest window while densities are scanned, without jumps and with. Roots have no such limit.
_SCANNED = 2000, 500
#: It starts wider if hosts need that at the start, or in an empty culture, up to this.
_NEEDED = 100_000, 1500


@dataclass(frozen=True, eq=False)
class State:
    """One steady state.

    Attributes
    ----------
    point : Batch
        The hosts alone, with the pools and sums held at this state.
    leading : complex
        The rightmost eigenvalue of the Jacobian, in d⁻¹, but for a conserved amount's 0.
    is_conserved : bool
        Whether it is one of a continuous family, among which the start chooses.
    is_on_step : bool
        Whether the rates jump here, so that the culture can only hover around it.
    symbiont_growth : float or None
        If hosts have no symbionts and can gain none: the rate at which a few would spread, in d⁻¹.
    is_stable_alone : bool
        Whether such a state is stable for as long as no symbiont is brought in.
    growth : float
        That of the hosts, in d⁻¹, which is 0 unless they are rare.
    """

    total: float
    shares: Floats
    pools: dict[str, float]
    room: float
    point: Batch = field(repr=False)
    instant: Instant = field(repr=False)
    leading: complex
    is_conserved: bool = False
    is_on_step: bool = False
    symbiont_growth: float | None = None
    is_stable_alone: bool = False
    growth: float = 0.0

    @property
    def is_stable(self) -> bool:
        """Whether a small disturbance fades."""
        return self.leading.real < 0

    @property
    def mean_load(self) -> float:
        """Symbionts per host."""
        return float(self.shares @ np.arange(len(self.shares)))


class States:
    """All that is known of one point. Each part is found when it is first read.

    States `nearby`, as of the last point of a sweep, are tried as starts besides the search.
    """

    def __init__(self, point: Batch, nearby: Sequence[State] = ()) -> None:
        self.coupling, self._nearby = Coupling(point), nearby
        self._least, self._swings = _FEWEST_LOADS, dict[State, Fate]()
        self._widen_for(point, 1.0)

    def _widen_for(self, point: Batch, room: float) -> None:
        """Let the search see every load that matters to the hosts in some surroundings."""
        limit = _NEEDED[bool(point.rates.jumps)]
        with suppress(InputError, SolveError):
            self._least = max(self._least, solve_one(point, room, limit=limit).window.count(0))

    def balance(self, is_empty: bool = False) -> Balance:
        """The equations, on the loads that a search may use."""
        most = _SCANNED[bool(self.coupling.point.rates.jumps)]
        return Balance(self.coupling, 2 if is_empty else self._least, most, is_empty)

    @cached_property
    @np.errstate(all="ignore")
    def _empty_culture(self) -> Trial:
        """Where the pools go from their start, among hosts too few to matter."""
        balance, pools = self.balance(), self.coupling.start
        if len(pools) > 1:  # the flow that `settled` follows would not keep what is conserved

            def change(_: float, pools: Floats) -> Floats:
                return self.coupling.without_hosts(np.maximum(pools, 0)).changes

            def runs_away(_: float, pools: Floats) -> float:
                return float((pools / self.coupling.usual).max() - 1e15)

            runs_away.terminal = True  # type: ignore[attr-defined]
            errors = {"rtol": 1e-9, "atol": 1e-14 * self.coupling.usual}
            path = solve_ivp(change, (0, 2000), pools, "LSODA", events=runs_away, **errors)
            pools = np.maximum(path.y[:, -1], 0)
        x = np.minimum(balance.place(RARE, pools), CEILING)
        found = balance.settled(x, tolerance=1e-9)
        drained = (found.x[1 : len(pools) + 1] == 0) & (found.instant.changes < -(RARE**0.5))
        if drained.any():
            raise overdrawn(self.coupling.programs.pools[drained.argmax()])
        return found

    @property
    def unbounded(self) -> list[str]:
        """The pools that grow without limit when there are no hosts."""
        pairs = zip(self.coupling.programs.pools, self._empty_culture.x[1:], strict=False)
        return [name for name, x in pairs if x >= CEILING]

    @cached_property
    def host_free(self) -> State:
        """The state with no hosts. Its shares are those of the first few, or of the last."""
        return self._without_hosts(self._empty_culture.instant)

    @np.errstate(all="ignore")
    def _without_hosts(self, instant: Instant) -> State:
        point, names = self.coupling.at(instant), self.coupling.programs.pools
        pools = np.array([instant.values[x] for x in names])
        growth, shares = _rare(point, instant.room)
        slopes = np.empty((len(names), len(names)))
        for column, name in enumerate(names):
            step = 1e-7 * (pools[column] or self.coupling.usual[column])
            moved = instant.values | {name: pools[column] + step}
            there = self.coupling.given(moved, instant.width, instant.steps.held())
            slopes[:, column] = (there.changes - instant.changes) / step
        eigenvalues = np.linalg.eigvals(slopes)
        is_idle = np.abs(eigenvalues) < NEUTRAL * (min(abs(growth), 1e3) or 1)
        pools[pools > 1e14 * self.coupling.usual] = np.inf
        return State(
            0.0, shares,
            dict(zip(names, pools.tolist(), strict=True)), instant.room, point, instant,
            rightmost(np.append(eigenvalues[~is_idle], growth)), bool(is_idle.any()),
            growth=growth,
        )  # fmt: skip

    @cached_property
    def R0(self) -> float:
        """Offspring per lifetime of the first hosts to enter the state with none."""
        free = self.host_free
        needed = float(solve_one(free.point, operator_for=offspring_on).pair.value[0])
        return max(free.room, 0) / needed if needed else np.inf

    @property
    def growth(self) -> float:
        """Their growth rate, in d⁻¹."""
        return self.host_free.growth

    @cached_property
    @np.errstate(all="ignore")
    def with_hosts(self) -> list[State]:
        """Every state with hosts that the search finds, the densest first."""
        start = self._empty_culture
        has_moved = not np.allclose(self.balance().pools(start.x), self.coupling.start, rtol=1e-3)
        if has_moved and self.coupling.programs.felt and (start.x[1:] < CEILING).all():
            self._widen_for(self.coupling.at(start.instant), start.instant.room)
        while True:
            least, balance, found = self._least, self.balance(), list(self.symbiont_free)
            for trial in self._roots(balance, start.x):
                if not any(is_same(trial.x, balance.place_of(x.instant)) for x in found):
                    found += filter(None, [self._proved(trial)])
                if found and found[-1].is_conserved:
                    return found[-1:]
            if self._least == least:  # else a better load was out of sight, so search again
                return sorted(found, key=lambda state: -state.total)

    def _roots(self, balance: Balance, x: Floats) -> Iterator[Trial]:
        known = [balance.place_of(state.instant) for state in self.symbiont_free]
        yield from Search(balance, x, known=known).roots()
        for state in self._nearby:
            balance.width = max(balance.least, len(state.shares))
            if state.total and state.symbiont_growth is None:
                yield from filter(None, [balance.root(balance.place_of(state.instant))])

    def near(self, state: State) -> State | None:
        """The state that continues one of a neighbouring point, with no search for others."""
        is_empty = state.symbiont_growth is not None
        balance = self.balance(is_empty)
        balance.width = max(balance.least, 0 if is_empty else len(state.shares))
        x = balance.place_of(state.instant)
        with np.errstate(all="ignore"):
            found = balance.root(
                x, np.flatnonzero(np.append(True, x[1:] != 0)) if is_empty else None
            )
            return self._proved(found, is_empty) if found else None

    @cached_property
    @np.errstate(all="ignore")
    def symbiont_free(self) -> list[State]:
        """The states in which hosts have no symbionts, and can gain none."""
        balance, pools = self.balance(is_empty=True), self.coupling.programs.pools
        start = balance.place(USUAL_HOSTS, self.coupling.usual)
        # What feeds the gain must be gone: nothing, or one pool, or all that the hosts feel.
        felt = [i + 1 for i, x in enumerate(pools) if x in self.coupling.programs.felt]
        for gone in ([], *([x] for x in felt), *([felt] if len(felt) > 1 else [])):
            x, fixed = start.copy(), np.isin(balance.everything, [0, *gone])
            x[gone] = 0
            x[len(pools) + 1 :] += balance.trial(x).residual[len(pools) + 1 :]
            if _stay_empty(here := balance.trial(x)) and not here.residual[gone].any():
                found = (y for y in Search(balance, x, fixed).roots() if not y.residual[gone].any())
                states = (self._proved(y, is_empty=True) for y in found if _stay_empty(y))
                return [y for y in states if y is not None]
        return []

    def _proved(self, trial: Trial, is_empty: bool = False, rank: float = 1e-13) -> State | None:
        """A root, on a window that is proved to be enough, with its stability."""
        if not (total := float(np.exp(trial.x[0]))) > FEWEST or (trial.x >= CEILING).any():
            return None
        point, instant, shares = self.coupling.at(trial.instant), trial.instant, trial.shares
        solved = solve_one(point, instant.room)
        count, is_between = solved.window.count(0), instant.steps.is_between
        if is_empty:
            instant = self.coupling.given(instant.values, max(count, _FEWEST_LOADS), Steps())
            shares = (np.arange(instant.width) == 0) * 1.0
        elif not count <= instant.width <= 1.25 * count + 8:
            is_blind = abs(solved.pair.value[0]) > 1e-6 and not is_between
            if is_blind and self._least < count <= self.balance().most:
                self._least = count
            again = Balance(self.coupling, count, most_loads(point)).root(trial.x, rank=rank)
            if again is None:
                return None
            if not is_same(again.x, trial.x):
                return (
                    self._proved(again, rank=rank) if again.instant.width > instant.width else None
                )
            trial, instant, shares = again, again.instant, again.shares
            total, point = float(np.exp(again.x[0])), self.coupling.at(instant)
        assert shares is not None
        _refuse_outside_domains(point)
        linear = linearised(self.coupling, instant, shares)
        eigenvalues = linear.eigenvalues()
        is_idle = np.abs(eigenvalues) < NEUTRAL * linear.pace
        is_conserved = (
            bool(is_idle.any()) and not is_between and self._is_in_family(trial, is_empty)
        )
        # On a step, the step itself holds a direction in which the rates have no slope.
        leading = rightmost(eigenvalues[~is_idle] if is_conserved or is_between else eigenvalues)
        if abs(leading.real) < NEUTRAL * linear.pace and leading.imag:  # as Lotka and Volterra's
            leading = complex(0, leading.imag)
        pools = {x: float(instant.values[x]) for x in self.coupling.programs.pools}
        state = State(
            total, shares, pools, instant.room, point, instant, leading, is_conserved, is_between
        )
        if not is_empty:
            return state
        is_absent = np.append(np.arange(len(shares)) > 0, np.equal([*pools.values()], 0))
        invasion, alone = linear.among(is_absent).real, linear.among(~is_absent).real
        return replace(state, symbiont_growth=invasion, is_stable_alone=alone < 0)

    def _is_in_family(self, trial: Trial, is_empty: bool) -> bool:
        """Whether there are roots a good way off, in the direction in which nothing pulls back."""
        balance = self.balance(is_empty)
        balance.width = trial.instant.width
        free = np.flatnonzero(np.append(True, trial.x[1:] != 0))
        x = trial.x.copy()
        x[free] += 0.05 * np.linalg.svd(balance.jacobian(trial, free))[2][-1]
        found = balance.root(x, free, rank=1e-6)
        return found is not None and not is_same(found.x, trial.x, 0.01)

    @cached_property
    def chosen(self) -> State:
        """The stable state with most hosts. If hosts persist with none, the unstable one."""
        found = self.with_hosts
        stable = [x for x in found if x.is_stable and not x.is_conserved]
        if stable:
            return stable[0]
        if found and not found[0].is_conserved:
            # A culture swings around a focus, but only passes by a saddle.
            state = max(found, key=lambda x: (x.leading.imag > 0, x.symbiont_growth is None))
            if state.leading.imag and self.growth > 0:
                return state
            fate = self.swing(state)
            if fate.kind == "settles" and (missed := self._reached(fate)) and missed.is_stable:
                found[:] = sorted([*found, missed], key=lambda x: -x.total)
                return missed
            if self.growth > 0 or fate.kind != "dies":
                return state
        if self.growth <= 0 and not (found and found[0].is_conserved):
            return self.host_free
        return self._from_start()

    def swing(self, state: State) -> Fate:
        """What becomes of a culture that is pushed a little way from an unstable state."""
        if state not in self._swings:
            self._swings[state] = self._pushed(state)
        return self._swings[state]

    def _pushed(self, state: State) -> Fate:
        days = 20 * (2 * np.pi / state.leading.imag if state.leading.imag else 5.0)
        pools, wait = np.array([*state.pools.values()]), 2 / max(state.leading.real, 1e-9)
        pools = np.where(pools > 0, pools, 1e-6 * self.coupling.usual)
        shares = state.shares + (1e-6 * (np.arange(len(state.shares)) == 1))
        return fate_of(self.coupling, 1.2 * state.total * shares, pools, days, ROUGH, wait)

    @cached_property
    def course(self) -> Fate:
        """What becomes of a few hosts with no symbiont, with the pools at their start."""
        shares = (np.arange(self._least) == 0) * 1.0
        return fate_of(self.coupling, USUAL_HOSTS * shares, self.coupling.start, 30.0, EXACT)

    @np.errstate(all="ignore")
    def _from_start(self) -> State:
        """The state that the usual start leads to."""
        fate, balance = self.course, self.balance()
        if fate.kind == "dies":
            rare = self.coupling.among(
                balance.pools(balance.place_of(fate.instant)), RARE, fate.shares, Steps()
            )
            end = self._without_hosts(rare)
            if end.is_conserved and end.is_stable:
                return end
            return self.host_free
        if fate.kind == "runs away":
            with suppress(InputError, SolveError):  # symbionts, if it had any, might check it
                hosts = USUAL_HOSTS * (np.arange(self._least) == 5)
                seeded = fate_of(self.coupling, hosts, self.coupling.usual, 30.0, ROUGH)
                if seeded.kind in ("settles", "cycles") and (state := self._reached(seeded)):
                    return state
            mend = (
                f"the pool {fate.vast} grows without limit. Give it a loss"
                if fate.vast
                else "the hosts grow without limit. Let room fall as Phi rises, or let them use up "
                "a pool that they need"
            )
            raise InputError(f"There is no steady state: {mend}, or use simulate.")
        if state := self._reached(fate):
            return state
        period = f", about every {fate.period:.3g} days" if fate.period else ""
        raise SolveError(
            f"No steady state was found: the hosts keep changing{period}. Use simulate."
        )

    @np.errstate(all="ignore")
    def _reached(self, fate: Fate) -> State | None:
        """The state near which a run ended."""
        is_empty = not fate.shares[1:].any()
        balance = Balance(
            self.coupling, len(fate.shares), most_loads(self.coupling.point), is_empty
        )
        found = balance.root(balance.place_of(fate.instant), rank=1e-6)
        return self._proved(found, is_empty, rank=1e-6) if found else None


def _rare(point: Batch, room: float) -> tuple[float, Floats]:
    """The growth rate and the shares of rare hosts. If their loads run away, growth is infinite."""
    try:
        solved = solve_one(point, room)
    except RunawayError:
        if not room > 0 or not np.ravel(point.rates.vital()(point.values, np.array([1e12]))[2]) > 0:
            raise
        return np.inf, np.ones(1)
    return -float(solved.pair.value[0]), solved.pair.shape[0, : solved.window.count(0)]


def _stay_empty(trial: Trial) -> bool:
    """Whether hosts with no symbiont, and their offspring, can never have one."""
    return not trial.instant.operator.reached(np.arange(trial.instant.width) == 0)[1]


def _refuse_outside_domains(point: Batch) -> None:
    structure = point.model.structure
    for name in map(str, structure.constants):
        if not structure.domain(name).holds(value := point.values[name]):
            raise InputError(f"{structure.outside(name, value)} at the steady state. Change it.")
