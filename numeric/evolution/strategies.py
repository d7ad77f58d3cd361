"""Where evolution in one trait comes to rest, and what it would take to leave.

A mutant near the resident invades exactly when its own total is larger, so evolution climbs
Phi(trait). So does any mutant, unless it has an unstable state too, or cannot reach its best loads.
A maximum is convergence stable and locally uninvadable, a minimum repels, and nothing branches.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analytic.algebra.numbers import Flags, Floats, Indices
from analytic.model.model import Model
from numeric.batch import Batch
from numeric.bisection import first_where, runs
from numeric.evolution.canonical import WAY, way_gone
from numeric.evolution.confinement import EVERY_LOAD, NO_SYMBIONTS, Loads, may_stop
from numeric.evolution.invasion import Selection, against, held_loads, selection, totals
from numeric.evolution.turns import NEUTRAL, SAME_TOTAL, Turn, Turns
from numeric.matrix.profile import profile
from numeric.progress import task

Range = tuple[float, float]


@dataclass(frozen=True)
class Singular:
    """A zero of the selection gradient: a ``css`` (continuously stable) or a ``repeller``.

    In surroundings it may also be a ``branching`` point. `is_global` says that no mutant in the
    range can invade it.
    """

    value: float
    total: float
    kind: str
    is_global: bool


@dataclass(frozen=True)
class Outcome:
    """Where evolution by small steps stops.

    Attributes
    ----------
    kind : str
        ``css``; ``bound``, an end of the range; ``jump``, where the gradient changes sign without
        passing through zero; or ``neutral``, a stretch on which there is no selection. In
        surroundings also ``branching``, which mutants on both sides can invade.
    basin : tuple of float
        The values from which evolution leads here.
    escape : float or None
        The smallest mutation, with its sign, that crosses the barrier. None if none can invade.
    ends : tuple of float
        Those of a neutral stretch, whose `value` is the end at which selection enters it, or else
        its middle. For any other kind, both are the `value`.
    has_lost_symbionts : bool
        Whether the hosts there have no symbiont, and can never gain one.
    """

    value: float
    total: float
    kind: str
    is_global: bool
    basin: Range
    escape: float | None
    ends: Range
    has_lost_symbionts: bool = False


class Strategies:
    """What evolves over a range of one trait, searched on `grid`, from hosts at some loads.

    Attributes
    ----------
    tooth : float
        The least change in the trait that moves a turn of growth by one load.
    is_ranked : bool
        Whether totals alone say which mutants invade. If not, each mutant's growth is computed.
    """

    def __init__(self, model: Model, trait: str, grid: Floats, start: Loads = EVERY_LOAD) -> None:
        self.model, self.trait, self._start = model, trait, start
        with task("Seeking where selection stops"):
            turns = Turns(self._select, self._total, grid)
        self.grid, self.total, self._turns = turns.grid, turns.found.total, turns.all
        self._batch = Batch(model, {trait: self.grid})
        self.is_ranked = bool(turns.found.is_alone.all() and not may_stop(self._batch).any())
        self.tooth = float(turns.found.tooth.min())

    def _select(self, values: Floats) -> Selection:
        return selection(self.model, self.trait, values, self._start)

    def _total(self, value: float) -> float:
        return float(totals(self.model, self.trait, np.array([value]), self._start)[0])

    def _held(self, value: float) -> Loads:
        if self._start != EVERY_LOAD:
            return self._start
        return held_loads(self.model, self.trait, np.array([value]))[0]

    def _is_global(self, turn: Turn) -> bool:
        return turn.stops and not any(self._better(turn, side).size for side in (-1, 1))

    @cached_property
    def singular(self) -> list[Singular]:
        """The singular strategies, ascending."""
        return [
            Singular(turn.value, turn.total, turn.kind, self._is_global(turn))
            for turn in self._turns
            if turn.kind in ("css", "repeller")
        ]

    @cached_property
    def lost(self) -> list[Range]:
        """The ranges in which hosts live with no symbiont, if such hosts can never gain one."""
        if self._start != EVERY_LOAD or profile(self._batch, 0.0, 1).gain.any():
            return []

        def end(inside: int, outside: int) -> float:
            if not 0 <= outside < len(self.grid):
                return float(self.grid[inside])
            return first_where(
                lambda x: self._held(x) == NO_SYMBIONTS and self._total(x) > 0,
                float(self.grid[outside]),
                float(self.grid[inside]),
            )

        empty = [x == NO_SYMBIONTS for x in held_loads(self.model, self.trait, self.grid)]
        return [(end(i, i - 1), end(j - 1, j)) for i, j in runs((self.total > 0) & empty)]

    @cached_property
    def _without_symbionts(self) -> "Strategies":
        return Strategies(self.model, self.trait, self.grid, NO_SYMBIONTS)

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """Every place at which evolution stops, ascending."""
        found = []
        for turn in (x for x in self._turns if x.stops):
            basin, is_global = (self._edge(turn, -1), self._edge(turn, 1)), self._is_global(turn)
            escape = None if is_global else self._escape(turn)
            found.append(
                Outcome(turn.value, turn.total, turn.kind, is_global, basin, escape, turn.ends)
            )
        for stretch in self.lost:
            found = self._after_loss(found, stretch)
        return sorted(found, key=lambda outcome: outcome.value)

    def _after_loss(self, outcomes: list[Outcome], stretch: Range) -> list[Outcome]:
        """The outcomes, given that whatever enters a stretch goes on with no symbionts."""
        (low, high), kept = stretch, []
        for x in outcomes:
            first, last = x.basin
            if x.has_lost_symbionts or last <= stretch[0] or first >= stretch[1]:
                kept.append(x)
                continue
            if x.value < stretch[0]:
                kept.append(replace(x, basin=(first, stretch[0])))
            else:
                low = min(low, first)
            if x.value > stretch[1]:
                kept.append(replace(x, basin=(stretch[1], last)))
            else:
                high = max(high, last)
        for x in self._without_symbionts.outcomes:
            first, last = max(x.basin[0], stretch[0]), min(x.basin[1], stretch[1])
            if first > last:
                continue
            ends = x.ends
            if ends[0] < last and ends[1] > first:  # on a level stretch, hosts stay as they start
                ends = max(ends[0], first), min(ends[1], last)
            basin = low if first == stretch[0] else first, high if last == stretch[1] else last
            value = x.value if ends[0] <= x.value <= ends[1] else sum(ends) / 2
            kept.append(replace(x, value=value, ends=ends, basin=basin, has_lost_symbionts=True))
        return kept

    def _outward(self, turn: Turn, side: int) -> tuple[Floats, Floats]:
        """The values known on one side of a turn, nearest first, with their totals."""
        values = np.append(self.grid, [x.value for x in self._turns])
        total = np.append(self.total, [x.total for x in self._turns])
        order = np.argsort(side * values, kind="stable")
        order = order[side * (values[order] - turn.value) > 0]
        return values[order], total[order]

    def _better(self, turn: Turn, side: int) -> Floats:
        """The known values on one side, past the turn's own basin, that can invade it."""
        values, total = self._outward(turn, side)
        outside = side * (values - self._edge(turn, side)) > 0
        values = values[outside & (total > turn.total * (1 + SAME_TOTAL))]
        return values if self.is_ranked or not values.size else values[self._invades(turn, values)]

    def _invades(self, turn: Turn, values: Floats) -> Flags:
        resident = np.array([turn.total])
        fitness = against(self.model, self.trait, values, resident, self._held(turn.value))
        return np.ravel(fitness > NEUTRAL)

    def _first(self, turn: Turn, known: float, holds: Callable[[float], bool]) -> float:
        """Where the trait first passes a test, which it does at a known value."""
        values = self._outward(turn, 1 if known > turn.value else -1)[0]
        before = [turn.value, *values[: np.flatnonzero(values == known)[0]]][-1]
        return float(first_where(holds, before, known))

    def _edge(self, turn: Turn, side: int) -> float:
        """The end of a basin: the next turn, extinction, or the end of the range."""
        own = turn.ends[side > 0]
        if not turn.drawn[side > 0]:
            return own
        ends = [x.ends[side < 0] for x in self._turns if side * (x.value - turn.value) > 0]
        values, total = self._outward(turn, side)
        ends += [
            self._first(turn, x, lambda y: self._total(y) == 0) for x in values[total == 0][:1]
        ]
        ends.append(float(self.grid[-1 if side > 0 else 0]))
        return min(ends, key=lambda value: abs(value - own))

    def _escape(self, turn: Turn) -> float | None:
        def invades(value: float) -> bool:
            is_fuller = self._total(value) > turn.total * (1 + SAME_TOTAL)
            return is_fuller and (self.is_ranked or bool(self._invades(turn, np.array([value]))[0]))

        nearest = (x for side in (-1, 1) for x in self._better(turn, side)[:1])
        targets = [self._first(turn, x, invades) for x in nearest]
        return min((x - turn.value for x in targets), key=abs, default=None)

    def is_viable(self, value: float) -> bool:
        """Whether hosts with this value of the trait can live."""
        return self._total(value) > 0

    def path(self, start: float, times: Floats, speed: float) -> Floats:
        """The trait under d(trait)/dt = speed * Phi * gradient, which stops at an outcome."""
        fates = [x for x in self.outcomes if x.basin[0] <= start <= x.basin[1]]
        end = float(np.clip(start, *fates[0].ends)) if len(fates) == 1 else start
        if end == start or not self.is_viable(start):
            return np.full(len(times), start)
        values = start + (end - start) * WAY
        is_lost = np.zeros(len(values), bool)
        for low, high in self.lost:
            is_lost |= np.logical_or.accumulate((values >= low) & (values <= high))

        def speed_at(places: Indices) -> Floats:
            velocity = np.zeros(len(places))
            for part, loads in ((~is_lost[places], self._start), (is_lost[places], NO_SYMBIONTS)):
                if part.any():
                    way = selection(self.model, self.trait, values[places[part]], loads)
                    velocity[part] = speed * way.total * way.gradient
            return velocity / (end - start)

        with task("Following the trait"):
            gone = way_gone(speed_at, times)
        return np.where(times > 0, np.where(gone == 1, end, start + (end - start) * gone), start)
