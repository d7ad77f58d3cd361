"""Where evolution in one trait comes to rest, and what it would take to leave.

A mutant near the resident invades exactly when its own total is larger, so evolution climbs
Phi(trait). So does any mutant, unless it has an unstable state too. A maximum is
convergence stable and locally uninvadable, a minimum repels, and branching cannot occur. Where Phi
is a sawtooth, mutations larger than one tooth follow its trend, and so does everything here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from analytic.algebra.numbers import Flags, Floats, Indices
from analytic.model.model import Model
from numeric.bisection import first_where
from numeric.evolution.invasion import Selection, against, selection, totals

_NEUTRAL = 1e-12  # d⁻¹ over the whole range: a gradient below this is rounding
_SAME_TOTAL = 1e-12  # the relative accuracy of the solver
#: A tooth wider than this part of the range is a feature to show, not a ripple to look past.
_WIDEST_RIPPLE = 0.1


@dataclass(frozen=True)
class Singular:
    """A zero of the selection gradient: a ``css`` (continuously stable) or a ``repeller``.

    `is_global` says that no mutant in the range can invade it.
    """

    value: float
    total: float
    kind: str
    is_global: bool


@dataclass(frozen=True)
class Outcome:
    """A value at which evolution by small steps stops.

    Attributes
    ----------
    kind : str
        ``css``; ``bound``, an end of the range; or ``jump``, where the gradient changes sign
        without passing through zero.
    basin : tuple of float
        The values from which evolution leads here.
    escape : float or None
        The smallest mutation, with its sign, that crosses the barrier. None if none can invade.
    """

    value: float
    total: float
    kind: str
    is_global: bool
    basin: tuple[float, float]
    escape: float | None


@dataclass(frozen=True)
class _Turn:
    value: float
    total: float
    attracts: bool
    kind: str


class Strategies:
    """The turning points of the trend of the total, over a range of one trait searched on `grid`.

    Attributes
    ----------
    tooth : float
        The least change in the trait that moves a turn of growth by one load.
    is_ranked : bool
        Whether totals alone say which mutants invade. If not, each mutant's growth is computed.
    """

    def __init__(self, model: Model, trait: str, grid: Floats) -> None:
        self.model, self.trait, self.span = model, trait, float(grid[-1] - grid[0])
        found = selection(model, trait, grid)
        self.grid = np.union1d(grid, self._near_misses(grid, found))
        if not np.array_equal(self.grid, grid):
            found = selection(model, trait, self.grid)
        self.total, self._teeth = found.total, found.tooth
        self.is_ranked = bool(found.is_alone.all())
        self.tooth = float(found.tooth.min())
        felt = (np.abs(found.gradient) * self.span > _NEUTRAL) & (self.total > 0)
        self._signs = np.where(felt, np.sign(found.gradient), 0)
        self._turns = self._find_turns()

    def _gradient(self, value: float) -> float:
        return float(selection(self.model, self.trait, np.array([value])).gradient[0])

    def _total(self, value: float) -> float:
        return float(totals(self.model, self.trait, np.array([value]))[0])

    def _near_misses(self, grid: Floats, found: Selection) -> list[float]:
        """Where the gradient turns back close to zero: two zeros may hide between grid points."""
        size, sign = np.abs(found.gradient), np.sign(found.gradient)
        turning = (size[1:-1] < size[:-2]) & (size[1:-1] < size[2:]) & (sign[:-2] == sign[2:])
        close = size[1:-1] < size[:-2] + size[2:] - 2 * size[1:-1]
        close &= found.tooth[1:-1] > _WIDEST_RIPPLE * self.span
        suspects = np.flatnonzero(turning & close & (size[1:-1] * self.span > _NEUTRAL))
        return [
            minimize_scalar(
                lambda value, i=i: sign[i] * self._gradient(value),
                bounds=(grid[i], grid[i + 2]),
                method="bounded",
                options={"xatol": 1e-6 * (grid[i + 2] - grid[i])},
            ).x
            for i in suspects[:20]
        ]

    def _reversals(self, felt: Indices) -> list[tuple[int, int]]:
        """The pairs of grid points between which selection changes direction.

        A slight ripple remains in the trend, one wave to a tooth. Where that takes it through zero
        several times in a row, the run counts as one reversal or as none.
        """
        runs: list[list[tuple[int, int]]] = []
        for i, j in pairwise(felt.tolist()):
            if self._signs[i] != self._signs[j] and self.total[i:j].all():
                if runs and self.grid[i] - self.grid[runs[-1][-1][1]] < self._ripple(i, j):
                    runs[-1].append((i, j))
                else:
                    runs.append([(i, j)])
        return [run[len(run) // 4 * 2] for run in runs if len(run) % 2]

    def _ripple(self, i: int, j: int) -> float:
        """The length of two ripples near some grid points, as the grid sees them; 0 if none."""
        tooth = min(self._teeth[i], self._teeth[j])
        too_wide = tooth > _WIDEST_RIPPLE * self.span
        return 0.0 if too_wide else 2 * float(max(tooth, self.grid[j] - self.grid[i]))

    def _turn(self, i: int, j: int) -> _Turn:
        low, high = self.grid[i], self.grid[j]
        value = float(brentq(self._gradient, low, high, xtol=1e-11 * (high - low), maxiter=300))
        reach = np.array([1e-6 * (high - low), max(high - low, self._ripple(i, j))])
        around = np.clip(value + np.append(reach, -reach), self.grid[0], self.grid[-1])
        near, far = np.abs(
            np.subtract(*np.split(selection(self.model, self.trait, around).gradient, 2))
        )
        attracts, level = (
            bool(self._signs[i] > 0),
            j > i + 1 and not self._gradient(self.grid[i + 1]),
        )
        # At a corner the gradient changes as much across a hair as across a whole step of the grid.
        kind = "jump" if level or near > far / 2 else "css" if attracts else "repeller"
        return _Turn(value, self._total(value), attracts, kind)

    def _find_turns(self) -> list[_Turn]:
        felt = np.flatnonzero(self._signs)
        turns = [self._turn(i, j) for i, j in self._reversals(felt)]
        if felt.size:
            for end, nearest, outward in ((0, felt[0], -1), (-1, felt[-1], 1)):
                if self.total[end] > 0 and self._signs[nearest] == outward:
                    turns.append(
                        _Turn(float(self.grid[end]), float(self.total[end]), True, "bound")
                    )
        return sorted(turns, key=lambda turn: turn.value)

    def _is_global(self, turn: _Turn) -> bool:
        return turn.attracts and not any(self._better(turn, side).size for side in (-1, 1))

    @cached_property
    def singular(self) -> list[Singular]:
        """The singular strategies, ascending."""
        return [
            Singular(turn.value, turn.total, turn.kind, self._is_global(turn))
            for turn in self._turns
            if turn.kind in ("css", "repeller")
        ]

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """Every place at which evolution stops, ascending."""
        outcomes = []
        for turn in self._turns:
            if turn.attracts:
                basin = self._edge(turn, -1), self._edge(turn, 1)
                is_global = self._is_global(turn)
                escape = None if is_global else self._escape(turn)
                outcomes.append(
                    Outcome(turn.value, turn.total, turn.kind, is_global, basin, escape)
                )
        return outcomes

    def _outward(self, turn: _Turn, side: int) -> tuple[Floats, Floats]:
        """The values known on one side of a turn, nearest first, with their totals."""
        values = np.append(self.grid, [x.value for x in self._turns])
        total = np.append(self.total, [x.total for x in self._turns])
        order = np.argsort(side * values, kind="stable")
        order = order[side * (values[order] - turn.value) > 0]
        return values[order], total[order]

    def _better(self, turn: _Turn, side: int) -> Floats:
        """The known values on one side, past the turn's own basin, that can invade it."""
        values, total = self._outward(turn, side)
        outside = side * (values - self._edge(turn, side)) > 0
        values = values[outside & (total > turn.total * (1 + _SAME_TOTAL))]
        return values if self.is_ranked or not values.size else values[self._invades(turn, values)]

    def _invades(self, turn: _Turn, values: Floats) -> Flags:
        fitness = against(self.model, self.trait, values, np.array([turn.total]))
        return np.ravel(fitness > _NEUTRAL)

    def _first(self, turn: _Turn, known: float, holds: Callable[[float], bool]) -> float:
        """Where the trait first passes a test, which it does at a known value."""
        values = self._outward(turn, 1 if known > turn.value else -1)[0]
        before = [turn.value, *values[: np.flatnonzero(values == known)[0]]][-1]
        return float(first_where(holds, before, known))

    def _edge(self, turn: _Turn, side: int) -> float:
        """The end of a basin: a repelling turn, extinction, or the end of the range."""
        ends = [
            x.value for x in self._turns if not x.attracts and side * (x.value - turn.value) > 0
        ]
        values, total = self._outward(turn, side)
        ends += [
            self._first(turn, x, lambda y: self._total(y) == 0) for x in values[total == 0][:1]
        ]
        ends.append(float(self.grid[-1 if side > 0 else 0]))
        return min(ends, key=lambda value: abs(value - turn.value))

    def _escape(self, turn: _Turn) -> float | None:
        def invades(value: float) -> bool:
            is_fuller = self._total(value) > turn.total * (1 + _SAME_TOTAL)
            return is_fuller and (self.is_ranked or bool(self._invades(turn, np.array([value]))[0]))

        nearest = (x for side in (-1, 1) for x in self._better(turn, side)[:1])
        targets = [self._first(turn, x, invades) for x in nearest]
        return min((x - turn.value for x in targets), key=abs, default=None)

    def path(self, start: float, times: Floats, speed: float) -> Floats:
        """The trait under d(trait)/dt = speed * Phi * gradient, which stops at an outcome.

        The time to each value is a quadrature, since an ODE solver would chatter at a jump.
        """
        here = selection(self.model, self.trait, np.array([start]))
        ends = [x.value for x in self.outcomes if x.basin[0] <= start <= x.basin[1]]
        if len(ends) != 1 or not here.total[0] or abs(here.gradient[0]) * self.span <= _NEUTRAL:
            return np.full(len(times), start)
        (end,) = ends
        # In the logit of the way gone, the approach to a zero at either end is a straight line.
        logits = np.linspace(-20, 20, 2001)
        middles = 1 / (1 + np.exp(-logits))
        way = selection(self.model, self.trait, start + (end - start) * middles)
        with np.errstate(all="ignore"):
            pace = (end - start) * middles * (1 - middles) / (speed * way.total * way.gradient)
        pace = np.abs(np.nan_to_num(pace, posinf=0, neginf=0))  # a ripple may point back
        arrival = np.append(0, np.cumsum(pace[1:] + pace[:-1]) * (logits[1] - logits[0]) / 2)
        gone = 1 / (1 + np.exp(-np.interp(times, arrival, logits, right=np.inf)))
        return np.where(times > 0, np.where(gone == 1, end, start + (end - start) * gone), start)
