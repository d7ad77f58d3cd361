"""Evolution in surroundings that answer back.

A mutant's fitness is its growth rate in the resident's pools and sums. The denser host then need
not win, and a strategy that attracts can be invaded from both sides, so that the population
branches (Geritz et al., Evol. Ecol. 12, 1998, 35). Only residents with a stable state are judged.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from analytic.algebra.compiler import Values, compiled
from analytic.algebra.numbers import Floats, Indices, Numbers
from analytic.errors import InputError, SolveError
from analytic.model.model import Model
from numeric.batch import Batch
from numeric.bisection import first_where, runs
from numeric.direction import Direction
from numeric.evolution.canonical import WAY, way_gone
from numeric.evolution.confinement import NO_SYMBIONTS, confined
from numeric.evolution.invasion import FELT, Selection
from numeric.evolution.strategies import Outcome, Range, Singular
from numeric.evolution.turns import Turn
from numeric.progress import counted, task
from numeric.slopes.perturbation import rate_speeds
from numeric.slopes.teeth import steps, turns
from numeric.steady.solver import solve_one
from numeric.steady.summaries import growth_rates
from numeric.steady.surroundings.states import State, States

#: d⁻¹, over the whole range: a fitness below this is within the error of the resident's state.
_NEUTRAL = 1e-9
_HALVINGS = 22


@dataclass(frozen=True)
class Edge:
    """Selection leads from a `basin` to a `value` past which hosts die out, or do not settle."""

    value: float
    basin: Range
    is_extinction: bool


class Residents:
    """The stable state of each value of a trait, and what a mutant makes of it."""

    def __init__(self, model: Model, trait: str, unit: float) -> None:
        if trait in model.structure.surroundings.pools:
            raise InputError(
                f"{trait} is a pool, so it cannot evolve. Choose a trait of the hosts."
            )
        self.model, self.trait, self._unit = model, trait, unit
        self._known: dict[float, State | None] = {}

    def state(self, value: float) -> State | None:
        """With no hosts if they die out; None if they persist with no stable state."""
        if value not in self._known:
            for error in Batch(self.model, {self.trait: [value]}).refusals().values():
                raise error
            states = States(Batch(self.model).at({self.trait: value}))
            living = {x: y for x, y in self._known.items() if y and y.total}
            found = living and states.near(living[min(living, key=lambda x: abs(x - value))])
            if not (found and found.is_stable and not found.is_conserved):
                found = self._searched(states)
            self._known[value] = found
        return self._known[value]

    def _searched(self, states: States) -> State | None:
        if any(x.is_conserved for x in states.with_hosts):
            raise InputError(
                "Some amount is conserved, so the resident's state depends on its start, and "
                "fitness has no one value. Give the pools an inflow and an outflow."
            )
        if stable := [x for x in states.with_hosts if x.is_stable]:
            return stable[0]
        return None if states.with_hosts and states.growth > 0 else states.host_free

    def total(self, value: float) -> float:
        """NaN for a resident that does not settle."""
        return state.total if (state := self.state(value)) else np.nan

    def _room(self, values: Values) -> Numbers:
        room: Numbers = compiled(self.model.structure.room)(values)
        return room

    @np.errstate(all="ignore")
    def slopes(self, state: State, mutant: float) -> tuple[float, float, float]:
        """At a mutant: the trend of fitness, its slope between steps, and the width of a tooth."""
        point = state.point.at({self.trait: mutant})
        room = float(self._room(point.values))
        if state.symbiont_growth is None:
            solved = solve_one(point, room)
        else:
            (solved,) = confined(point, NO_SYMBIONTS, np.array([room]))
        direction = Direction(point, {self.trait: self._unit})
        (relief,) = direction.speeds((self.model.structure.room,))
        speeds = rate_speeds(solved, direction)
        local = solved.operator.growth_speed(solved.pair, speeds, np.array([[room]]), relief).item()
        shares = solved.pair.shape[0]
        moving = [x for x in turns(solved, direction) if shares[round(x.column)] > FELT]
        stepping = [x for x in moving if x.is_step and x.speed.any()]
        paces = np.array([x.speed[0] for x in stepping])
        trend = local - steps(solved, stepping, room)[0] @ paces if stepping else local
        return trend / self._unit, local / self._unit, self._unit / np.abs(paces).max(initial=0.0)

    def selection(self, values: Floats) -> Selection:
        """The total and the selection gradient at each resident."""
        table = np.full((4, len(values)), np.nan)
        for place in counted(np.argsort(values).tolist(), "Solving the residents"):
            if state := self.state(value := float(values[place])):
                table[:, place] = state.total, *self.slopes(state, value)
                if np.isnan(table[1, place]):
                    raise SolveError(
                        f"The rates have no slope in {self.trait} at {value:.6g}, so selection "
                        "there is unknown. Choose a range that leaves this value out."
                    )
        return Selection(table[0], table[1], table[2], table[3], np.ones(len(values), bool))

    def fitness(self, residents: Floats, mutants: Floats) -> Floats:
        """The growth rate of each mutant (column) among each resident (row), in d⁻¹."""
        found, structure = np.full((len(residents), len(mutants)), np.nan), self.model.structure
        states = {row: y for row, x in enumerate(residents.tolist()) if (y := self.state(x))}
        if not states:
            return found
        around = {
            x: np.repeat([y.instant.values[x] for y in states.values()], len(mutants))
            for x in structure.around
        }
        batch = Batch(self.model, around | {self.trait: np.tile(mutants, len(states))})
        rooms = batch.column(self._room(batch.values))
        found[list(states)] = (
            growth_rates(batch, rooms).or_raise()["growth_rate"].reshape(len(states), -1)
        )
        for place, (row, state) in enumerate(states.items()):
            if state.symbiont_growth is not None:  # a mutant is born with its mother's load
                for column, i in enumerate(range(place * len(mutants), (place + 1) * len(mutants))):
                    (solved,) = confined(batch.point(i), NO_SYMBIONTS, rooms[i : i + 1])
                    found[row, column] = -solved.pair.value[0]
            if state.total:
                found[row, mutants == residents[row]] = 0
        return found


def residents_of(model: Model, trait: str, values: Floats) -> Residents:
    """Those over some values, shared by all who ask."""
    return _residents(model, trait, float(np.abs(values).max()) or 1.0)


_residents = lru_cache(maxsize=4)(Residents)


class Contests:
    """What evolves over a range of one trait, searched on `grid`. It stands in for `Strategies`."""

    def __init__(self, residents: Residents, grid: Floats) -> None:
        self._residents, self.grid, self._span = residents, grid, float(grid[-1] - grid[0])
        self._found = residents.selection(grid)
        self.total = np.nan_to_num(self._found.total)
        self.tooth = float(np.nanmin([np.inf, *self._found.tooth]))

    def _gradient(self, value: float) -> float:
        return float(self._residents.selection(np.array([value])).gradient[0])

    def is_viable(self, value: float) -> bool:
        """Whether hosts with this value of the trait live, at a stable state."""
        return self._residents.total(value) > 0

    def _end(self, inside: int, outside: int) -> float:
        """The end of a range in which hosts settle."""
        if not 0 <= outside < len(self.grid):
            return float(self.grid[inside])
        ends = float(self.grid[outside]), float(self.grid[inside])
        return first_where(self.is_viable, *ends, halvings=_HALVINGS)

    @cached_property
    def unsettled(self) -> list[Range]:
        """The ranges of the grid in which hosts persist with no stable state."""
        found = runs(np.isnan(self._found.total))
        return [(float(self.grid[i]), float(self.grid[j - 1])) for i, j in found]

    @cached_property
    def _stretches(self) -> list[list[Turn]]:
        """For each range in which hosts settle: its ends, and the turns between, ascending."""
        return [list(self._turns(first, after)) for first, after in runs(self.total > 0)]

    def _turns(self, first: int, after: int) -> Iterator[Turn]:
        grid, gradient = self.grid[first:after], self._found.gradient[first:after]
        signs = np.sign(gradient) * (np.abs(gradient) * self._span > _NEUTRAL)
        low, high = self._end(first, first - 1), self._end(after - 1, after)
        sloping = np.flatnonzero(signs).tolist()

        def edge(value: float, drawn: tuple[bool, bool]) -> Turn:
            kind = "bound" if value in self.grid[[0, -1]] else "edge"
            return Turn(value, self._residents.total(value), kind, (value, value), drawn)

        def level_from(slope: int, level: int) -> float:
            ends = float(grid[slope]), float(grid[level])
            return first_where(
                lambda x: abs(self._gradient(x)) * self._span <= _NEUTRAL, *ends, halvings=_HALVINGS
            )

        reversals: list[Turn] = []
        for i, j in pairwise([-1, *sloping, len(grid)]):
            below, above = signs[i] if i >= 0 else 0, signs[j] if j < len(grid) else 0
            if j - i > 2:
                ends = (
                    level_from(i, i + 1) if below else low,
                    level_from(j, j - 1) if above else high,
                )
                drawn = bool(below > 0), bool(above < 0)
                value = {(True, False): ends[0], (False, True): ends[1]}.get(drawn, sum(ends) / 2)
                reversals.append(Turn(value, self._residents.total(value), "neutral", ends, drawn))
            elif below * above < 0:
                turn = self._reversal(float(grid[i]), float(grid[j]), bool(below > 0))
                # The trend keeps a slight ripple, which may take it through zero thrice in a tooth.
                ripple = 2 * self._found.tooth[first + i]
                is_ripple = reversals and turn.value - reversals[-1].value < ripple < self._span / 5
                reversals = reversals[:-1] if is_ripple else [*reversals, turn]
        if not (reversals and reversals[0].ends[0] == low):
            yield edge(low, (False, bool(sloping and signs[sloping[0]] < 0)))
        yield from reversals
        if not (reversals and reversals[-1].ends[1] == high):
            yield edge(high, (bool(sloping and signs[sloping[-1]] > 0), False))

    def _reversal(self, low: float, high: float, attracts: bool) -> Turn:
        value = float(brentq(self._gradient, low, high, xtol=1e-9 * (high - low)))
        state, (first, last) = self._residents.state(value), self.grid[[0, -1]]
        assert state is not None
        tooth = self._residents.slopes(state, value)[2]
        reach = max(1e-3 * self._span, 2 * tooth if tooth < self._span / 10 else 0)
        hair, across = 1e-6 * (high - low), max(high - low, reach)
        near, far = (
            abs(self._gradient(min(value + x, last)) - self._gradient(max(value - x, first)))
            if self.is_viable(min(value + x, last)) and self.is_viable(max(value - x, first))
            else np.inf
            for x in (hair, across)
        )
        below, above = (
            self._residents.slopes(state, x)[0]
            for x in np.clip([value - reach, value + reach], first, last)
        )
        is_trough = (above - below) * self._span > _NEUTRAL
        kind = "branching" if is_trough else "jump" if near > far / 2 else "css"
        kind = kind if attracts else "repeller"
        return Turn(value, state.total, kind, (value, value), (attracts, attracts))

    def _invaders(self, turn: Turn, basin: Range) -> Floats:
        """The values on the grid that can invade. Within its basin, a tooth does not count."""
        fitness = self._residents.fitness(np.array([turn.value]), self.grid)[0]
        is_near = (self.grid >= basin[0]) & (self.grid <= basin[1]) & (self.tooth < np.inf)
        return np.asarray(self.grid[(fitness > _NEUTRAL) & ~is_near])

    def _basins(self) -> Iterator[tuple[Turn, Range]]:
        for stretch in self._stretches:
            for place, turn in enumerate(stretch):
                low = stretch[place - 1].ends[1] if turn.drawn[0] else turn.ends[0]
                yield turn, (low, stretch[place + 1].ends[0] if turn.drawn[1] else turn.ends[1])

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """Every place at which evolution stops, or branches, ascending."""
        found = []
        for turn, basin in (x for x in self._basins() if x[0].stops and x[0].kind != "edge"):
            escape = 0.0 if turn.kind == "branching" else self._escape(turn, basin)
            state = self._residents.state(turn.value)
            is_bare = state is not None and state.symbiont_growth is not None
            found.append(
                Outcome(
                    turn.value, turn.total, turn.kind, escape is None, basin, escape, turn.ends,
                    is_bare and self._had_symbionts,
                )
            )  # fmt: skip
        return found

    @property
    def _had_symbionts(self) -> bool:
        states = map(self._residents.state, self.grid.tolist())
        return any(x and x.total and x.symbiont_growth is None for x in states)

    def _escape(self, turn: Turn, basin: Range) -> float | None:
        if not (invaders := self._invaders(turn, basin)).size:
            return None
        nearest = float(invaders[np.abs(invaders - turn.value).argmin()])

        def invades(value: float) -> bool:
            return bool(
                self._residents.fitness(np.array([turn.value]), np.array([value])) > _NEUTRAL
            )

        between = self.grid[(self.grid - nearest) * (self.grid - turn.value) < 0]
        before = min([turn.value, *between.tolist()], key=lambda x: abs(x - nearest))
        return first_where(invades, before, nearest, halvings=_HALVINGS) - turn.value

    @cached_property
    def singular(self) -> list[Singular]:
        """The singular strategies, ascending."""
        resists = {x.value: x.is_global for x in self.outcomes}
        return [
            Singular(turn.value, turn.total, turn.kind, resists.get(turn.value, False))
            for turn, _ in self._basins()
            if turn.kind in ("css", "repeller", "branching")
        ]

    @cached_property
    def edges(self) -> list[Edge]:
        """Where selection leads to the end of a range in which hosts settle."""
        found = []
        for turn, basin in (x for x in self._basins() if x[0].stops and x[0].kind == "edge"):
            place = np.searchsorted(self.grid, turn.value, "right" if turn.drawn[0] else "left")
            past = self._found.total[place if turn.drawn[0] else place - 1]
            found.append(Edge(turn.value, basin, bool(past == 0)))
        return found

    def path(self, start: float, times: Floats, speed: float) -> Floats:
        """The trait under d(trait)/dt = speed * Phi * gradient, until it stops or branches."""
        fates = [x for x, (low, high) in self._basins() if x.stops and low <= start <= high]
        end = float(np.clip(start, *fates[0].ends)) if len(fates) == 1 else start
        if end == start or not self.is_viable(start):
            return np.full(len(times), start)

        def speed_at(places: Indices) -> Floats:
            way = self._residents.selection(start + (end - start) * WAY[places])
            return np.asarray(np.nan_to_num(speed * way.total * way.gradient / (end - start)))

        with task("Following the trait"):
            gone = way_gone(speed_at, times)
        return np.where(times > 0, np.where(gone == 1, end, start + (end - start) * gone), start)
