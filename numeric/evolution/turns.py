"""Where selection on a trait reverses, and where it vanishes, over a grid of the trait's values.

The gradient finds these places, but the totals must bear it out: in a far tail the gradient is
smaller than its own error, and its sign means nothing. Where the total is a sawtooth, mutations
larger than one tooth follow its trend, and so does everything here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from analytic.algebra.numbers import Flags, Floats
from numeric.bisection import first_where
from numeric.evolution.invasion import Selection

#: d⁻¹, over the whole range: a fitness or a gradient below this is rounding.
NEUTRAL = 1e-12
#: Totals this close are the same: ten times the solver's relative error.
SAME_TOTAL = 1e-11
#: A tooth wider than this part of the range is a feature to show, not a ripple to look past.
_WIDEST_RIPPLE = 0.1


@dataclass(frozen=True)
class Turn:
    """A value of the trait at which selection stops, or a stretch between two `ends`.

    `kind` is ``css``, ``repeller``, ``jump``, ``bound`` or ``neutral``. `drawn` says, for the side
    below and the side above, whether selection there points towards it.
    """

    value: float
    total: float
    kind: str
    ends: tuple[float, float]
    drawn: tuple[bool, bool]

    @property
    def stops(self) -> bool:
        """Whether evolution can end here."""
        return self.kind == "neutral" or any(self.drawn)


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The first index of each run of true flags, and the index after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


class Turns:
    """The turns over a grid, given the selection and the totals at any values of the trait.

    Attributes
    ----------
    grid : ndarray
        The values searched, with some added where the gradient comes close to zero.
    found : Selection
        At those values.
    all : list of Turn
        In ascending order.
    """

    def __init__(
        self, select: Callable[[Floats], Selection], total: Callable[[float], float], grid: Floats
    ) -> None:
        self._select, self._total, self._span = select, total, float(grid[-1] - grid[0])
        self.grid, self.found = grid, select(grid)
        if extra := self._near_misses():
            self.grid = np.union1d(grid, extra)
            self.found = select(self.grid)
        gradient, living = self.found.gradient, self.found.total > 0
        self._signs = np.sign(gradient) * (np.abs(gradient) * self._span > NEUTRAL) * living
        self._level = self._level_runs()
        self._is_sloping = living.copy()
        for first, last in self._level:
            self._signs[first : last + 1], self._is_sloping[first : last + 1] = 0, False
        self._reversals: dict[tuple[int, int], Turn] = {}
        while self._drop_false_slopes():
            pass
        self.all = sorted(
            [*self._sloping_turns(), *(self._neutral(*run) for run in self._level)],
            key=lambda turn: turn.ends,
        )

    def _gradient(self, value: float) -> float:
        return float(self._select(np.array([value])).gradient[0])

    def _near_misses(self) -> list[float]:
        """Where the gradient turns back close to zero: two zeros may hide between grid points."""
        grid, size, sign = self.grid, np.abs(self.found.gradient), np.sign(self.found.gradient)
        turning = (size[1:-1] < size[:-2]) & (size[1:-1] < size[2:]) & (sign[:-2] == sign[2:])
        close = size[1:-1] < size[:-2] + size[2:] - 2 * size[1:-1]
        close &= self.found.tooth[1:-1] > _WIDEST_RIPPLE * self._span
        suspects = np.flatnonzero(turning & close & (size[1:-1] * self._span > NEUTRAL))
        return [
            minimize_scalar(
                lambda value, i=i: sign[i] * self._gradient(value),
                bounds=(grid[i], grid[i + 2]),
                method="bounded",
                options={"xatol": 1e-6 * (grid[i + 2] - grid[i])},
            ).x
            for i in suspects[:20]
        ]

    def _ripple(self, i: int, j: int) -> float:
        """The length of two ripples near some grid points, as the grid sees them; 0 if none."""
        tooth = min(self.found.tooth[i], self.found.tooth[j])
        too_wide = tooth > _WIDEST_RIPPLE * self._span
        return 0.0 if too_wide else 2 * float(max(tooth, self.grid[j] - self.grid[i]))

    def _level_runs(self) -> list[tuple[int, int]]:
        """The first and last grid point of each stretch on which the total is level.

        The flat of one tooth is none. Nor is a slope that only a fine grid makes look level; nor
        the top of a smooth peak, which is a hundred times as wide at a hundred times the tolerance.
        """
        total = self.found.total
        steps, size = np.abs(np.diff(total)), SAME_TOTAL * np.minimum(total[1:], total[:-1])

        def is_level(first: int, last: int) -> bool:
            cells = last - first
            middle = total[first + cells // 4 : last + 1 - cells // 4]
            loose = next(j - i for i, j in runs(steps < 100 * size) if i <= first < j)
            is_long = self.grid[last] - self.grid[first] > self._ripple(first, first + 1)
            return is_long and cells > max(1, loose / 10) and np.ptp(middle) < 2 * size[first]

        return [run for run in runs(steps < size) if is_level(*run)]

    def _sloping_turns(self) -> list[Turn]:
        """The reversals of selection, and the ends of the range to which it points."""
        turns = [self._reversal(*pair) for pair in self._reversing_pairs()]
        for end, drawn in ((0, (False, True)), (len(self.grid) - 1, (True, False))):
            if self._is_sloping[end] and self._beside(end, -1 if end else 1, 0) == (
                1 if end else -1
            ):
                value = float(self.grid[end])
                turns.append(
                    Turn(value, float(self.found.total[end]), "bound", (value, value), drawn)
                )
        return turns

    def _beside(self, point: int, side: int, skipped: int = 1) -> float:
        """The nearest sign of selection to one side of a grid point, on the same slope."""
        for i in range(point + side * skipped, len(self.grid) if side > 0 else -1, side):
            if self._signs[i] or not self._is_sloping[i]:
                return float(self._signs[i])
        return 0.0

    def _reversing_pairs(self) -> list[tuple[int, int]]:
        """The pairs of grid points between which selection changes direction.

        A slight ripple remains in the trend, one wave to a tooth. Where that takes it through zero
        several times in a row, the run counts as one reversal or as none.
        """
        groups: list[list[tuple[int, int]]] = []
        for i, j in pairwise(np.flatnonzero(self._signs).tolist()):
            if self._signs[i] != self._signs[j] and self._is_sloping[i:j].all():
                if groups and self.grid[i] - self.grid[groups[-1][-1][1]] < self._ripple(i, j):
                    groups[-1].append((i, j))
                else:
                    groups.append([(i, j)])
        return [group[len(group) // 4 * 2] for group in groups if len(group) % 2]

    def _reversal(self, i: int, j: int) -> Turn:
        if (i, j) in self._reversals:
            return self._reversals[i, j]
        low, high = self.grid[i], self.grid[j]
        value = float(brentq(self._gradient, low, high, xtol=1e-11 * (high - low), maxiter=300))
        reach = np.array([1e-6 * (high - low), max(high - low, self._ripple(i, j))])
        around = np.clip(value + np.append(reach, -reach), self.grid[0], self.grid[-1])
        near, far = np.abs(np.subtract(*np.split(self._select(around).gradient, 2)))
        attracts = bool(self._signs[i] > 0)
        # At a corner the gradient changes as much across a hair as across a whole step of the grid.
        kind = "jump" if near > far / 2 else "css" if attracts else "repeller"
        turn = Turn(value, self._total(value), kind, (value, value), (attracts, attracts))
        return self._reversals.setdefault((i, j), turn)

    def _drop_false_slopes(self) -> bool:
        """Forget the gradient between two turns if the total never moves as it says."""
        turns = {x.value: x.total for x in (self._reversal(*y) for y in self._reversing_pairs())}
        for first, after in runs(self._is_sloping):
            ends = (max(first - 1, 0), min(after, len(self.grid) - 1))
            marks = {float(self.grid[i]): float(self.found.total[i]) for i in ends}
            marks |= {x: total for x, total in turns.items() if min(marks) < x < max(marks)}
            for low, high in pairwise(sorted(marks)):
                inside = (self.grid >= low) & (self.grid <= high)
                way = np.sign(self._signs[inside].sum())
                path = way * np.r_[marks[low], self.found.total[inside], marks[high]]
                climb = (path - np.minimum.accumulate(path)).max()
                if way and climb <= SAME_TOTAL * np.abs(path).max():
                    self._signs[inside] = 0
                    return True
        return False

    def _neutral(self, first: int, last: int) -> Turn:
        """A level stretch, with its ends placed between the grid points."""

        def end(point: int, side: int) -> float:
            value, total = float(self.grid[point]), self.found.total[point]
            if not 0 <= point + side < len(self.grid):
                return value
            outside = float(self.grid[point + side])
            return first_where(
                lambda x: bool(abs(self._total(x) - total) < SAME_TOTAL * total), outside, value
            )

        low, high = end(first, -1), end(last, 1)
        drawn = self._beside(first, -1) > 0, self._beside(last, 1) < 0
        entry = {(True, False): low, (False, True): high}.get(drawn, (low + high) / 2)
        total = float(self.found.total[(first + last) // 2])
        return Turn(entry, total, "neutral", (low, high), drawn)
