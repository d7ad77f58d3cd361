"""The values of one parameter at which an expression is zero, and their closed forms if short."""

from dataclasses import dataclass

import mpmath
import numpy as np
import sympy as sp

from analytic.algebra.compiler import precision
from analytic.algebra.numbers import Floats
from analytic.algebra.rewriting import magnitude, substituted
from analytic.algebra.solving import as_polynomial, closed_roots, polynomial_roots
from analytic.algebra.tidying import shortest
from analytic.errors import InputError, SolveError
from analytic.model import symbols as s
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.bisection import first_where, runs
from numeric.workbench.columns import evaluated
from numeric.workbench.point import Point
from numeric.workbench.routes import scale_of

#: Decades searched on each side of a parameter's value, and the points in each; then the same for
#: a steady state, with the most loads that one may need.
_DECADES, _EACH = 12, 50
_STEADY_DECADES, _STEADY_EACH, _STEADY_LOADS = 4, 12, 5000
MOST_ROOTS = 20
_TIE = 1e-12  # beside the terms of the equation, a height this small is zero in doubles
_STEP = 1e-8  # and one still this large, at the end of a bisection, is a step


@dataclass(frozen=True)
class Solutions:
    """Where an expression is zero.

    Attributes
    ----------
    values : list of float
        Ascending.
    steps : list of float
        Those at which it only steps across zero, or on to it.
    ranges : list of pairs
        The stretches on which it is zero throughout. Their ends are among the values.
    forms : list of Expr
        Closed forms that give all the values; or with none, the one form that could.
    searched : pair of float
        The least and the greatest value tried.
    """

    values: list[float]
    steps: list[float]
    ranges: list[tuple[float, float]]
    forms: list[sp.Expr]
    searched: tuple[float, float]


class Equation:
    """An expression as a function of one parameter, with all else as at a point."""

    def __init__(self, point: Point, gap: sp.Expr, parameter: sp.Symbol) -> None:
        self._point, self._gap, self._parameter = point, gap, parameter
        self._is_steady = bool(gap.free_symbols & point.names.steady)
        self._domain = point.model.structure.domain(parameter.name)

    def _gaps(self, values: Floats) -> Floats:
        """A row of the expression's values, and a row of the size of its terms."""
        model, name = self._point.model, self._parameter.name
        if self._parameter == s.mu:
            name, values = "C_F", model.C_F + (values - float(self._point(s.mu) or 0)) * model.C_L
        both = self._gap, magnitude(self._gap)
        return evaluated(Batch(model, {name: values}), both, _STEADY_LOADS)

    def _heights(self, values: Floats) -> Floats:
        """The expression over the size of its terms, and exactly 0 at a tie."""
        gap, size = self._gaps(values)
        heights = gap / np.where(size > 0, size, 1)
        return np.where(np.abs(heights) < _TIE, 0, heights)

    def _grid(self) -> Floats:
        decades, each = (_STEADY_DECADES, _STEADY_EACH) if self._is_steady else (_DECADES, _EACH)
        scale = float(scale_of(self._point, self._parameter))
        sizes = scale * np.logspace(-decades, decades, 2 * decades * each + 1)
        grid = np.unique(
            np.r_[-sizes, 0, sizes, np.linspace(0, min(4 * scale, 1e300), 4 * each), 1]
        )
        return grid[self._domain.holds(grid)]

    def _samples(self, extra: list[float]) -> tuple[Floats, Floats]:
        """The grid and its heights, with the places where the expression gains or loses a value."""
        grid = np.union1d(self._grid(), extra)
        heights = self._heights(grid)
        cells = np.flatnonzero(np.diff(np.isnan(heights)))[:MOST_ROOTS]
        # Two roots may also hide between neighbours, beside a turn back from zero.
        sizes = np.abs(heights)
        turns = np.flatnonzero((sizes[1:-1] < 0.7 * sizes[:-2]) & (sizes[1:-1] < sizes[2:]))[:5]
        added = [np.linspace(grid[i], grid[i + 2], 20 if self._is_steady else 400) for i in turns]
        if cells.size:
            lacks = np.isnan(heights[cells])
            outside, inside = grid[cells + ~lacks], grid[cells + lacks]
            added.append(first_where(lambda x: ~np.isnan(self._heights(x)), outside, inside))
        if not added:
            return grid, heights
        more = np.concatenate(added)
        grid, order = np.unique(np.append(grid, more), return_index=True)
        return grid, np.append(heights, self._heights(more))[order]

    def _closed_forms(self) -> list[sp.Expr]:
        """Forms that may solve it. A landmark that moves is removed by way of its own equation."""
        names, gap, parameter = self._point.names, self._gap, self._parameter
        moved = names.moved_by(parameter)
        if parameter == s.mu and gap.free_symbols & names.moved_by(s.C_F) - moved:
            return []
        curved = []
        for root in (y for x, y in names.roots.items() if x in moved and gap.has(x)):
            found = as_polynomial(names.equation(root), k) if root.equation.is_rational else None
            if found and len(found[0]) == 2:
                gap = substituted(gap, {root.symbol: polynomial_roots(found[0])[0]})
            else:
                curved.append(root)
        if len(curved) == 1 and len(loads := closed_roots(gap, curved[0].symbol)) == 1:
            gap = substituted(names.equation(curved[0]), {k: loads[0]})
        if gap.atoms(sp.core.function.AppliedUndef, sp.floor) or (
            gap.free_symbols & moved - names.definitions.keys() - {parameter}
        ):
            return []
        gap = names.opened(gap, moved - {parameter})
        return [shortest(x) for x in closed_roots(gap, parameter)]

    def _is_root(self, value: mpmath.mpf | float, within: float = 1e-40) -> bool:
        """Whether the expression is zero there, in many digits."""
        if not self._domain.holds(float(value)):
            return False
        try:
            there = self._point.moved(self._parameter, mpmath.mpf(value))
            gap, size = there(self._gap), there(magnitude(self._gap))
        except (InputError, SolveError):
            return False
        # Where the one term is a landmark at 0, its own size says nothing.
        size = max(size or 0, self._point(magnitude(self._gap)) or 0)
        return gap is not None and abs(gap) <= within * size

    def _zeros(self, grid: Floats, heights: Floats) -> list[tuple[float, float]]:
        """Each stretch on which the sign has left one value and not yet taken the next."""
        signs = np.sign(heights)
        cells = np.flatnonzero(np.abs(np.diff(signs)) > 0)[: 2 * MOST_ROOTS]
        lows, highs = dict[int, float](), dict[int, float]()
        for ends, inside, outside in ((lows, cells, cells + 1), (highs, cells + 1, cells)):
            if cells.size:
                found = first_where(
                    lambda x, i=inside: np.sign(self._heights(x)) != signs[i],  # type: ignore[misc]
                    grid[inside],
                    grid[outside],
                )
                ends |= dict(zip(cells.tolist(), found.tolist(), strict=True))
        crossings = [(lows[i], highs[i]) for i in lows if signs[i] * signs[i + 1]]
        return crossings + [
            (lows.get(first - 1, float(grid[first])), highs.get(after - 1, float(grid[after - 1])))
            for first, after in runs(signs == 0)
        ]

    def _is_step(self, place: float) -> bool:
        """Whether a change of sign with no zero is a step, and no pole."""
        gaps = np.abs(self._gaps(place * (1 + np.array([-1e-9, 1e-9, -1e-5, 1e-5])))[0])
        return bool(gaps[:2].max() < 100 * gaps[2:].max())

    def solutions(self) -> Solutions:
        """By a scan in doubles, and by any closed forms, each tried in many digits."""
        forms = self._closed_forms()
        with precision(self._point.digits):
            tried = ((self._point(x), x) for x in forms)
            closed = {float(y): x for y, x in tried if y is not None and self._is_root(y)}
        grid, heights = self._samples([x * (1 + y) for x in closed for y in (-1e-5, 1e-5)])
        others, steps, ranges = [], [], []
        for low, high in sorted(self._zeros(grid, heights)):
            middle, width = (low + high) / 2, 1e-6 * max(abs(low), abs(high))
            if high - low > width and self._is_root(middle):
                ranges.append((low, high))
                others += [x for x in (low, high) if x in (0, 1) or x not in (grid[0], grid[-1])]
            elif any(low - width <= x <= high + width for x in closed):
                continue
            elif low <= 0 <= high or high - low <= width:
                middle = 0.0 if low <= 0 <= high else middle
                if self._is_root(middle, within=_STEP):
                    others.append(middle)
                elif middle and self._is_step(middle):
                    steps.append(middle)
        if others or steps:
            forms = []
        elif closed or len(forms) > 1:
            forms = [closed[x] for x in sorted(closed)]
        values = sorted({*closed, *others, *steps})
        return Solutions(values, steps, ranges, forms, (float(grid[0]), float(grid[-1])))
