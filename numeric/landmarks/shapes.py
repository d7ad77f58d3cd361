"""The tables of cases, lambdified and evaluated at every point of a batch.

Each array has a row a point, with its values in ascending order and NaN after them.
"""

from functools import cache, cached_property, lru_cache, partial

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Compiled, Value, compiled, precision
from analytic.algebra.numbers import DIGITS, Flags, Floats, Indices
from analytic.derive import tables
from analytic.derive.formula import HAIR, Formula
from analytic.derive.roots import EITHER, Equation, Root, roots_of
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, k
from numeric.batch import Batch
from numeric.landmarks import one_rise, polynomials, probe
from numeric.landmarks.slopes import Slopes

#: The last stands for a point that has no regime, because its settings are invalid.
REGIME_NAMES = (*tables.REGIMES, "")
#: A term that oscillates has roots without end. Those that hosts can flow to are kept, up to the
#: second number, and the first number more.
_SPARE_ROOTS, _MOST_ROOTS = 10, 200
_ROWS = 1024  # points at a time if growth oscillates: with the most roots, hundreds of megabytes


def packed(values: Floats) -> Floats:
    """Each row sorted, without repeats, and no wider than need be."""
    if values.shape[1] > 1:
        values = np.sort(values, axis=1)
        values[:, 1:][values[:, 1:] == values[:, :-1]] = np.nan
        values.sort(axis=1)
    return values[:, : np.isfinite(values).sum(axis=1).max(initial=0)]


def lowest(values: Floats) -> Floats:
    """The first value of each row, as a column."""
    return values[:, :1] if values.shape[1] else np.full((len(values), 1), np.nan)


@lru_cache(maxsize=512)
def _flow_beside(structure: Structure, side: int) -> Compiled:
    return compiled(tables.flow_beside(structure, side, AHEAD), (k, AHEAD))


@lru_cache(maxsize=1024)
def _names(expression: sp.Expr) -> list[str]:
    return [x.name for x in expression.free_symbols - {k}]


class Shapes:
    """The landmarks of a batch, found when first asked for. Use it with floating errors ignored.

    With `exactly`, the roots of polynomials are isolated in exact arithmetic, which is slower.
    Without `within_domain`, no search is made for the load at which a term leaves its domain.
    With `roughly`, a root with no formula is placed to half a load, which is enough for slopes.
    """

    def __init__(
        self, batch: Batch, exactly: bool = False, within_domain: bool = True, roughly: bool = False
    ) -> None:
        self._roughly = roughly
        self.batch, self._exactly, self._within_domain = batch, exactly, within_domain
        self.roots = roots_of(batch.model.structure)
        self._values: dict[str, Floats] = {}
        self._solved: dict[sp.Expr, tuple[Floats, Floats]] = {}

    @cached_property
    def last_load(self) -> Floats:
        """The last load before a term leaves its domain; infinite if none does."""
        return (
            probe.last_loads(self.batch)
            if self._within_domain
            else np.full(self.batch.size, np.inf)
        )

    def values(self, root: Root) -> Floats:
        """Every value of a named root."""
        if not root.is_possible:
            return np.zeros((self.batch.size, 0))
        if root.name not in self._values:
            self._values[root.name] = self._passing(root)
        return self._values[root.name]

    def _passing(self, root: Root) -> Floats:
        key = root.equation.expression
        if key not in self._solved:
            self._solved[key] = self._shared(root.equation)
        places, ways = self._solved[key]
        wanted = ((ways == root.way) | (root.way == EITHER)) & (places <= self.last_load[:, None])
        return packed(np.where(wanted, places, np.nan))

    def _shared(self, equation: Equation) -> tuple[Floats, Floats]:
        """Solved for the first point alone, if no point differs from it in this equation."""
        is_shared = not any(np.ndim(self.batch.values[x]) for x in _names(equation.expression))
        if self.batch.size == 1 or not is_shared or np.isfinite(self.last_load).any():
            return self._solve(equation)
        first = Shapes(self.batch.take(np.array([0])), self._exactly, False, self._roughly)
        places, ways = first._solve(equation)
        return np.repeat(places, self.batch.size, 0), np.repeat(ways, self.batch.size, 0)

    def _solve(self, equation: Equation) -> tuple[Floats, Floats]:
        if self._exactly and equation.is_rational:
            places, ways = np.zeros((2, self.batch.size, 0))
            unsure = np.ones(self.batch.size, bool)
        elif polynomials.is_fast(equation):
            places, ways, unsure = polynomials.fast_roots(equation, self.batch)
        else:
            return probe.crossings(equation, self.batch, self.last_load, self._roughly)
        for row in np.flatnonzero(unsure).tolist():
            with precision(DIGITS):
                found = polynomials.exact_roots(equation, self.batch.model_at(row).exact_values())
            if found is None:
                return probe.crossings(equation, self.batch, self.last_load, self._roughly)
            room = (0, 0), (0, max(len(found) - places.shape[1], 0))
            places, ways = (np.pad(x, room, constant_values=np.nan) for x in (places, ways))
            places[row] = np.nan
            places[row, : len(found)], ways[row, : len(found)] = np.reshape(found, (-1, 2)).T
        return places, ways

    @cached_property
    def scanned_to(self) -> Floats:
        """The load up to which every turn of growth is listed; infinite unless it oscillates."""
        ends = np.full(self.batch.size, np.inf)
        for places in (self.values(root) for root in (*self.roots.corners, *self.roots.steps)):
            for row in np.flatnonzero(np.isfinite(places).sum(axis=1) > _SPARE_ROOTS).tolist():
                point, loads = self.batch.take(np.array([row])), probe.LOADS
                gain, loss = point.rates.exchange()(point.values, loads, 1.0, -1.0)
                reach = loads[np.ravel(gain > loss + 0 * loads)].max(initial=0)
                kept = min(int(np.sum(places[row] < 2 * reach)), _MOST_ROOTS) + _SPARE_ROOTS // 2
                ends[row] = np.fmin(
                    ends[row], np.append(places[row], [np.nan] * kept)[kept] // 1 - 1
                )
        return ends

    def _landmarks(self, roots: list[Root], limit: Floats) -> dict[str, Floats]:
        known = {}
        for root in roots:
            places = self.values(root)
            places = packed(np.where(places < limit[:, None], places, np.nan))
            whole = np.round(places)
            known[root.name] = np.where(np.abs(places - whole) <= HAIR * (1 + whole), whole, places)
        return known

    @cached_property
    def _turning_points(self) -> dict[str, Value]:
        roots = [*self.roots.corners, *self.roots.steps]
        return self.batch.values | self._landmarks(roots, self.scanned_to)

    @cached_property
    def slopes(self) -> Slopes:
        """The slope of growth, which can change its sign only at a candidate of the tables."""
        rows = tables.growth_tables(self.batch.model.structure)["k_turn"].rows
        found = compiled(tuple(row.values[0] for row in rows))(self._turning_points)
        near = packed(np.column_stack([np.zeros(self.batch.size), *found]))
        gap = np.where(near > 1 / HAIR, np.floor(1000 * HAIR * near), 0)  # doubles miss by more
        starts = packed(np.column_stack([np.maximum(near - 1 - gap, 0), near, near + 1]))
        return Slopes.of(self.batch, starts, self.last_load[:, None])

    @cached_property
    def visible_slopes(self) -> Slopes:
        """The same for the shape of growth, in which a turn below rounding is no turn."""
        return self.slopes.above_rounding(self.batch)

    def flow(self, side: int, at: Floats) -> Floats:
        """The flow just to one side of a load."""
        slope = self.slopes.above(at) if side > 0 else self.slopes.below(at)
        flow = _flow_beside(self.batch.model.structure, side)(self.batch.values, at, slope)
        return np.asarray(flow + 0 * slope if self.batch.properties.control_reads_signs else flow)

    def _every_row(self, table: Formula, values: dict[str, Value]) -> Floats:
        columns = [np.zeros((self.batch.size, 0))]
        for row in table.rows:
            if np.size(value := compiled(row.values[0])(values)):  # else its root does not exist
                holds = compiled(row.condition)(values) & np.ones((self.batch.size, 1), bool)
                columns.append(np.where(holds, value, np.nan))
        return packed(np.column_stack(columns))

    def _of_growth(self, name: str, slopes: Slopes) -> Floats:
        table = tables.growth_tables(self.batch.model.structure)[name]
        return self._every_row(table, self._turning_points | slopes.calls)

    def _of_flow(self, name: str) -> Floats:
        known: dict[str, Value] = self.slopes.calls | self._landmarks(
            self.roots.of_flow, np.full(self.batch.size, np.inf)
        )
        known |= {"flow_below()": partial(self.flow, -1), "flow_above()": partial(self.flow, 1)}
        if self.roots.has_control:
            known[tables.k_turn.name] = self.k_turn
        return self._every_row(tables.flow_tables(self.batch.model.structure)[name], known)

    @cached_property
    def k_turn(self) -> Floats:
        """The loads at which growth turns."""
        loads = self._of_growth("k_turn", self.slopes)
        return packed(np.where((loads > 0) & (loads < self.last_load[:, None]), loads, np.nan))

    @cached_property
    def k_min(self) -> Floats:
        """The local minima of growth, at loads from 1."""
        return self._of_growth("k_min", self.visible_slopes)

    @cached_property
    def k_max(self) -> Floats:
        """The local maxima of growth, at loads from 1."""
        return self._of_growth("k_max", self.visible_slopes)

    @cached_property
    def k_plus(self) -> Floats:
        """The attractors of the flow."""
        return self._of_flow("k_plus")

    @cached_property
    def k_minus(self) -> Floats:
        """The repellors of the flow."""
        return self._of_flow("k_minus")

    @cached_property
    def regime(self) -> Indices:
        """The regime of each point, as an index into `REGIME_NAMES`."""
        if (slopes := self.visible_slopes).is_never_level:  # no need to list every extremum
            return _regime(slopes, slopes.first_turn(1), slopes.first_turn(-1))
        return _regime(slopes, lowest(self.k_min), lowest(self.k_max))

    @cached_property
    def overruns_domain(self) -> Flags:
        """Whether hosts flow on to a load at which a term has left its domain."""
        last = np.where(np.isfinite(self.last_load), self.last_load, np.nan)[:, None]
        return np.asarray(np.ravel((last < 2) | (self.flow(-1, last) > 0)))


def _regime(slopes: Slopes, k_min: Floats, k_max: Floats) -> Indices:
    conditions, codes = _regime_table()
    holds = conditions({"k_min": k_min, "k_max": k_max} | slopes.calls)
    return np.select([np.broadcast_to(x, k_min.shape) for x in holds], codes)[:, 0]


@cache
def _regime_table() -> tuple[Compiled, list[int]]:
    rows = tables.regime().rows
    codes = [REGIME_NAMES.index(row.values[0].name) for row in rows]
    return compiled(tuple(sp.S(row.condition) for row in rows)), codes


@np.errstate(all="ignore")
def regimes(batch: Batch) -> Indices:
    """The regime of each point of a batch of any size."""
    found, is_sure = np.zeros(batch.size, np.intp), np.zeros(batch.size, bool)
    if batch.properties.growth_rises_once:
        slopes, is_sure = one_rise.telling_slopes(batch)
        found = _regime(slopes, slopes.first_turn(1), slopes.first_turn(-1))
    if (rows := np.flatnonzero(~is_sure)).size:  # once for each curve of growth
        curves = batch.rates.growth, *batch.rates.unproved.values()
        distinct, kinds = batch.take(rows).distinct(*curves)
        parts = distinct.parts(_ROWS if batch.rates.growth.has(sp.sin, sp.cos) else 4 * _ROWS)
        found[rows] = np.concatenate([Shapes(x, roughly=True).regime for x in parts])[kinds]
    return found
