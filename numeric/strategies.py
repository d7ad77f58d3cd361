"""Where evolution in one trait comes to rest, and what it would take to leave.

A mutant invades exactly when its own total is larger, so evolution climbs Phi(trait). A maximum is
convergence stable and locally uninvadable, a minimum repels, and branching cannot occur.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from analytic.model import Model
from analytic.probe import Floats
from numeric.invasion import gradients, totals
from numeric.perturbation import is_smooth

_NEUTRAL = 1e-12  # d⁻¹ over the whole range: a gradient below this is rounding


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
    """The turning points of the total over a range of one trait, searched on `grid`."""

    def __init__(self, model: Model, trait: str, grid: Floats) -> None:
        self.model, self.trait, self.span = model, trait, float(grid[-1] - grid[0])
        self.total, gradient = gradients(model, trait, grid)
        self.grid = np.union1d(grid, self._near_misses(grid, gradient))
        if not np.array_equal(self.grid, grid):
            self.total, gradient = gradients(model, trait, self.grid)
        felt = (np.abs(gradient) * self.span > _NEUTRAL) & (self.total > 0)
        self._signs = np.where(felt, np.sign(gradient), 0)
        self._turns = self._find_turns()
        known = [
            *zip(self.total, self.grid, strict=True),
            *((x.total, x.value) for x in self._turns),
        ]
        #: The largest total found, and the value of the trait there.
        self.best_total, self.best_value = map(float, max(known))

    def _gradient(self, value: float) -> float:
        return float(gradients(self.model, self.trait, np.array([value]))[1][0])

    def _total(self, value: float) -> float:
        return float(totals(self.model, self.trait, np.array([value]))[0])

    def _near_misses(self, grid: Floats, gradient: Floats) -> list[float]:
        """Where the gradient turns back close to zero: two zeros may hide between grid points."""
        size, sign = np.abs(gradient), np.sign(gradient)
        turning = (size[1:-1] < size[:-2]) & (size[1:-1] < size[2:]) & (sign[:-2] == sign[2:])
        close = size[1:-1] < size[:-2] + size[2:] - 2 * size[1:-1]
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

    def _find_turns(self) -> list[_Turn]:
        turns, felt = [], np.flatnonzero(self._signs)
        for i, j in pairwise(felt):
            if self._signs[i] != self._signs[j] and self.total[i:j].all():
                width = self.grid[j] - self.grid[i]
                value = brentq(self._gradient, *self.grid[[i, j]], xtol=1e-11 * width, maxiter=300)
                attracts = bool(self._signs[i] > 0)
                step = min(1e-5 * width, value - self.grid[0], self.grid[-1] - value)
                smooth = j == i + 1 or abs(self._gradient(self.grid[i + 1])) > 0
                smooth = smooth and is_smooth(
                    self.model.replace(**{self.trait: value}), self.trait, step
                )
                kind = ("css" if attracts else "repeller") if smooth else "jump"
                turns.append(_Turn(float(value), self._total(value), attracts, kind))
        if felt.size:
            for end, nearest, outward in ((0, felt[0], -1), (-1, felt[-1], 1)):
                if self.total[end] > 0 and self._signs[nearest] == outward:
                    turns.append(
                        _Turn(float(self.grid[end]), float(self.total[end]), True, "bound")
                    )
        return sorted(turns, key=lambda turn: turn.value)

    def _is_global(self, turn: _Turn) -> bool:
        return bool(turn.attracts and turn.total >= self.best_total * (1 - 1e-12))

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

    def _first(self, turn: _Turn, side: int, level: float, rising: bool) -> float | None:
        """The nearest value on one side at which the total passes a level."""
        values, total = self._outward(turn, side)
        passed = np.flatnonzero((total > level) == rising)
        if not passed.size:
            return None
        near, far = values[passed[0] - 1] if passed[0] else turn.value, values[passed[0]]
        for _ in range(36):
            middle = (near + far) / 2
            near, far = (near, middle) if (self._total(middle) > level) == rising else (middle, far)
        return float(far)

    def _edge(self, turn: _Turn, side: int) -> float:
        """The end of a basin: a repelling turn, extinction, or the end of the range."""
        ends = [
            x.value for x in self._turns if not x.attracts and side * (x.value - turn.value) > 0
        ]
        extinction = self._first(turn, side, 0, rising=False)
        ends += [float(self.grid[-1 if side > 0 else 0])] + (
            [] if extinction is None else [extinction]
        )
        return min(ends, key=lambda value: abs(value - turn.value))

    def _escape(self, turn: _Turn) -> float | None:
        level = turn.total * (1 + 1e-12)
        targets = [self._first(turn, side, level, rising=True) for side in (-1, 1)]
        return min((x - turn.value for x in targets if x is not None), key=abs, default=None)

    def path(self, start: float, times: Floats, speed: float) -> Floats:
        """The trait under d(trait)/dt = speed * Phi * gradient, which stops at an outcome.

        The time to each value is a quadrature, since an ODE solver would chatter at a jump.
        """
        total, gradient = gradients(self.model, self.trait, np.array([start]))
        ahead = [x.value for x in self._turns if (x.value - start) * gradient[0] > 0]
        if not ahead or total[0] == 0 or abs(gradient[0]) * self.span <= _NEUTRAL:
            return np.full(len(times), start)
        end = min(ahead, key=lambda value: abs(value - start))
        # In the logit of the way gone, the approach to a zero at either end is a straight line.
        logits = np.linspace(-20, 20, 2001)
        middles = 1 / (1 + np.exp(-logits))
        total, gradient = gradients(self.model, self.trait, start + (end - start) * middles)
        pace = (end - start) * middles * (1 - middles) / (speed * total * gradient)
        pace = np.maximum(np.nan_to_num(pace), 0)
        arrival = np.append(0, np.cumsum(pace[1:] + pace[:-1]) * (logits[1] - logits[0]) / 2)
        gone = 1 / (1 + np.exp(-np.interp(times, arrival, logits, right=np.inf)))
        return np.where(times > 0, np.where(gone == 1, end, start + (end - start) * gone), start)
