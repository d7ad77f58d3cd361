"""The ranges of light and of control over which each condition holds, all else held as it is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import mpmath
import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled, precision
from analytic.algebra.numbers import DIGITS, Flags, Floats, Indices, doubles, exact
from analytic.derive.formula import HAIR, Formula
from analytic.derive.thresholds import (
    Boundary,
    boundaries,
    break_even,
    bright_limit,
    dim_limit,
    first_rise,
    k_c,
    loss_limits,
)
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.bisection import first_where
from numeric.landmarks import dilution, probe
from numeric.landmarks.landscape import Landscape
from numeric.landmarks.probe import LOADS
from numeric.landmarks.shapes import REGIME_NAMES, Shapes, lowest
from numeric.landmarks.ties import in_doubt

#: Steps of a third, from far below to far above anything that a culture meets.
_GRIDS = {s.L: np.geomspace(1e-4, 1e4, 65), s.gamma: np.geomspace(1e-4, 1e3, 57)}
_WORDS = {s.L: "light", s.gamma: "control"}
#: Because loads are whole, a condition can flicker as it sets in, over about 0.1% of the light.
#: Changes closer together than this factor count as one.
_FLICKER = 1.01
#: The relative distance at which a closed root is tested from either side. Any nearer, and a new
#: peak of growth would still be below rounding.
_BESIDE = 1e-8
_NO_PART = "This threshold speaks of a term that plays no part in this model."

#: From and to. None means that it still holds at the end of the search.
Interval = tuple[float, float | None]


@dataclass(frozen=True)
class Threshold:
    """One threshold of one model.

    Attributes
    ----------
    formula : Formula
        The closed form of its lowest value, or its equation.
    values : list of float
        Each value at which its condition switches on or off, ascending.
    condition : str
        What holds, as a clause; for a limit, what it is.
    intervals : list or None
        Where the condition holds. None for a limit.
    applies : bool
        False if it speaks of something that plays no part in this model, and so has no value.
    """

    formula: Formula
    values: list[float]
    condition: str
    intervals: list[Interval] | None = None
    applies: bool = True

    def in_words(self) -> str:
        """Where the condition holds, with the direction of each change; or a limit's value."""
        if self.intervals is None:
            return ", ".join(f"{x:.6g}" for x in self.values) or "none"
        return ", and ".join(_range_in_words(*x) for x in self.intervals) or "nowhere"


def _range_in_words(low: float, high: float | None) -> str:
    if high is None:
        return f"above {low:.6g}" if low else "everywhere"
    return f"from {low:.6g} to {high:.6g}" if low else f"below {high:.6g}"


def _pays(shapes: Shapes) -> Flags:
    batch = shapes.batch
    return batch.column(compiled(break_even(batch.model))(batch.values)) > 0


def _tracks(shapes: Shapes, slope: int) -> Flags:
    """Whether growth peaks at k_lambda, with the flow on one slope still upward there."""
    balanced = lowest(shapes.values(shapes.roots.balance[0]))
    if not shapes.batch.properties.control_reads_signs:
        beside = np.floor(balanced) + (-1 if slope > 0 else 2)
        upward = shapes.flow(1, np.maximum(beside, 0)) > 0
    else:
        # On its own side of k_lambda, where a control law may have a step.
        beside = balanced * (1 - slope * HAIR)
        upward = compiled(shapes.batch.rates.flow(slope), (k,))(shapes.batch.values, beside) > 0
    return np.asarray((upward & (np.abs(shapes.k_max - balanced) <= 1)).any(axis=1))


def _pinned(shapes: Shapes) -> Flags:
    """Control that reads signs holds an attractor on a whole load; any other, between two."""
    tops, attractors = shapes.k_max[:, :, None], shapes.k_plus[:, None, :]
    below, above = ((tops == whole(attractors)).any(axis=1) for whole in (np.floor, np.ceil))
    pinned = below & above if shapes.batch.properties.control_reads_signs else below | above
    return np.asarray(pinned.any(axis=1))


def _count(loads: Floats) -> Indices:
    return np.asarray(np.isfinite(loads).sum(axis=1))


_TESTS: dict[str, Callable[[Shapes], Flags]] = {
    "light_break_even": _pays,
    "light_maximum": lambda x: _count(x.k_max) > 0,
    "light_single_peak": lambda x: x.regime == REGIME_NAMES.index("single_peak"),
    "light_tracking_from": lambda x: _tracks(x, 1),
    "light_tracking_to": lambda x: _tracks(x, -1),
    "control_pins_peak": _pinned,
    "control_second_attractor": lambda x: _count(x.k_plus) > 1,
}


class _Axis:
    """The conditions of one model along one parameter."""

    def __init__(self, model: Model, symbol: sp.Symbol, own: list[Boundary]) -> None:
        self._model, self._symbol, self._own = model, symbol, own

    def shapes(self, values: Floats | list[float]) -> tuple[Shapes, Flags]:
        """The landmarks at some values, and whether the terms are defined at each."""
        shapes = Shapes(Batch(self._model, {self._symbol.name: values}))
        defined = ~shapes.overruns_domain
        defined[list(shapes.batch.refusals())] = False
        return shapes, defined

    def holds(self, name: str, values: Floats | list[float]) -> Flags:
        """A condition at some values."""
        shapes, defined = self.shapes(values)
        return _TESTS[name](shapes) & defined

    def _pictures(self, values: Floats) -> Indices:
        """For each value, a row of each condition, and then of counts that may hint at a change."""
        shapes, defined = self.shapes(values)
        counts = (np.minimum(_count(x), 3) for x in (shapes.k_min, shapes.k_max, shapes.k_plus))
        found = np.column_stack([*(_TESTS[x.name](shapes) for x in self._own), *counts])
        return np.asarray(found * defined[:, None])

    @cached_property
    def _samples(self) -> tuple[Floats, Indices]:
        """The grid, halved wherever anything changes: narrow ranges lie beside other changes."""
        values = np.union1d(_GRIDS[self._symbol], self._turning_points())
        # The search ends where doubles do. A condition does not.
        if (fits := ~probe.overflows(Batch(self._model, {self._symbol.name: values}))).any():
            values = values[fits]
        pictures = self._pictures(values)
        while True:
            changes = np.diff(pictures, axis=0).any(axis=1) & (values[1:] > _FLICKER * values[:-1])
            if not (cells := np.flatnonzero(changes)).size:
                return values, pictures
            middles = np.sqrt(values[cells] * values[cells + 1])
            values = np.insert(values, cells + 1, middles)
            pictures = np.insert(pictures, cells + 1, self._pictures(middles), axis=0)

    def _turning_points(self) -> list[float]:
        """Where an equation turns back, as at the best light under photoinhibition."""
        fine = np.geomspace(_GRIDS[self._symbol][0], _GRIDS[self._symbol][-1], 20_000)
        values, found = doubles(self._model.values), []
        for equation in (x for boundary in self._own for x in boundary.equations):
            if set(map(str, equation.free_symbols)) <= values.keys():
                heights = compiled(equation, (self._symbol,))(values, fine) + 0 * fine
                steps = np.diff(heights)
                clear = np.flatnonzero(~in_doubt(steps, np.abs(heights[1:])) & np.isfinite(steps))
                found += fine[clear[1:][np.diff(np.sign(steps[clear])) != 0]][:20].tolist()
        return found

    def intervals(self, name: str, roots: list[float]) -> list[Interval]:
        """Where a condition holds. The roots are known to be changes."""
        values, pictures = self._samples
        holds = pictures[:, [x.name for x in self._own].index(name)] > 0
        beside = {x * (1 - _BESIDE): x for x in roots}
        if extra := [*beside, *(x * (1 + _BESIDE) for x in roots)]:
            order = np.argsort(values := np.append(values, extra))
            values, holds = values[order], np.append(holds, self.holds(name, extra))[order]
        cells = np.flatnonzero(np.diff(holds))
        changes = {i: beside[values[i]] for i in cells if values[i] in beside}
        if (rest := cells[[i not in changes for i in cells]] if cells.size else cells).size:
            after = holds[rest + 1]
            found = first_where(
                lambda x: self.holds(name, x) == after, values[rest], values[rest + 1]
            )
            changes |= dict(zip(rest, found.tolist(), strict=True))
        ends = [0.0] if holds[0] else []
        for cell in cells:
            if holds[cell + 1] and ends and changes[cell] < _FLICKER * ends[-1]:
                ends.pop()
            else:
                ends.append(changes[cell])
        return list(zip(ends[::2], [*ends[1::2], None], strict=False))

    def is_change(self, name: str, value: float) -> bool:
        """Whether a condition holds on one side of a value, and fails on the other."""
        return bool(self.holds(name, _around(value)).sum() == 1) and self.is_defined_around(value)

    def is_defined_around(self, value: float) -> bool:
        """Whether the terms are defined on both sides of a value."""
        return bool(self.shapes(_around(value))[1].all())


def _around(value: float) -> list[float]:
    return [value * (1 - _BESIDE), value * (1 + _BESIDE)]


def _against_dilution(model: Model) -> list[Threshold]:
    """The synchrony and the gain below which a host with one symbiont tends to lose it."""
    forms, holds = loss_limits(model), "gain outruns loss and dilution at a load of one"
    is_kept_at_zero, changes = dilution.synchronies(model)
    ends = [0.0] * is_kept_at_zero + changes
    least = "the least gain at a load of one that outruns loss and dilution"
    return [
        Threshold(
            Formula("synchrony_needed", sp.Symbol("sigma_min"), forms["synchrony_needed"],
                    f"The synchrony from which {holds}."),
            changes, holds, list(zip(ends[::2], [*ends[1::2], None], strict=False)),
        ),
        Threshold(
            Formula("gain_needed", sp.Symbol("g_min"), forms["gain_needed"],
                    f"T{least[1:]}. With no uptake, that is a lone symbiont's rate of division."),
            [dilution.least_gain(model)], f"{least}, per day",
        ),
    ]  # fmt: skip


@np.errstate(all="ignore")
def first_rising_load(point: Batch) -> int | None:
    """k_c: with C_L just enough for one more symbiont to pay, the last load short of carbon."""
    if (want := first_rise(point.model.structure)) is None:
        return None
    room = partial(compiled(want, (k,)), point.values)
    short = np.flatnonzero(room(LOADS) > 0)
    if not short.size or short[-1] == len(LOADS) - 1:
        return None
    inside, outside = LOADS[short[-1]], LOADS[short[-1] + 1]
    return int(first_where(lambda x: room(x) > 0, outside, inside, whole=True))


class Thresholds:
    """The thresholds in light and in control of one model."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.model = landscape, landscape.model

    @cached_property
    def all(self) -> dict[str, Threshold]:
        """Every threshold, by name."""
        with np.errstate(all="ignore"):
            return {threshold.formula.name: threshold for threshold in self._found()}

    @property
    def applicable(self) -> dict[str, Threshold]:
        """Those that mean something for this model."""
        return {name: x for name, x in self.all.items() if x.applies}

    def _found(self) -> list[Threshold]:
        model, equations = self.model, boundaries(self.model)
        axes = {x: _Axis(model, x, [y for y in equations if y.axis == x]) for x in _GRIDS}
        bright = bright_limit(model, self.landscape.closed.get("k_lambda"))
        return [
            *(self._threshold(boundary, axes[boundary.axis]) for boundary in equations),
            self._limit(axes[s.L], "k_lambda_dim", "k_dim", s.L, sp.S.Zero, dim_limit(model),
                        r"In dim light $k_\lambda$ is this over $L$."),
            self._limit(axes[s.L], "k_lambda_bright", "k_bright", sp.S.One, sp.oo, bright,
                        r"$k_\lambda$ in saturating light."),
            *(_against_dilution(model) if model.structure.partition else ()),
        ]  # fmt: skip

    def _threshold(self, boundary: Boundary, axis: _Axis) -> Threshold:
        if not boundary.applies:
            formula = Formula(boundary.name, boundary.symbol, sp.nan, _NO_PART)
            return Threshold(formula, [], boundary.condition, [], applies=False)
        proved = {
            value: form
            for form in boundary.roots
            if (value := self._value(form) or 0) > 0 and axis.is_change(boundary.name, value)
        }
        intervals = axis.intervals(boundary.name, list(proved))
        values = [x for pair in intervals for x in pair if x and axis.is_defined_around(x)]
        ending = bool(values) and values[0] in (high for _, high in intervals)
        meaning = (
            f"The {_WORDS[boundary.axis]} {'up to' if ending else 'from'} which "
            f"{boundary.condition}. {boundary.note}"
        ).strip()
        if self.k_c and any(x.has(k_c) for x in boundary.equations):
            meaning += f" In this model $k_c = {self.k_c[0]}$."
        if values and values[0] in proved:
            body = proved[values[0]]
        elif len(boundary.roots) == 1 and not values:
            body = boundary.roots[0]
        else:
            body = sp.Or(*(sp.Eq(x, 0, evaluate=False) for x in boundary.equations))
            meaning += " Its value comes from a search; this is the equation that usually sets it."
        formula = Formula(boundary.name, boundary.symbol, body, meaning)
        return Threshold(formula, values, boundary.condition, intervals)

    def _value(self, form: sp.Expr) -> float | None:
        marks = {"k_min": self.landscape.k_min, "k_max": self.landscape.k_max, "k_c": self.k_c}
        with precision(DIGITS):
            known = {name: mpmath.mpf(loads[0]) for name, loads in marks.items() if loads}
            values = self.model.exact_values() | known | {"k_00": self.landscape.marks["k_00"]}
            if not set(map(str, form.free_symbols)) <= values.keys():
                return None
            value = exact(form, values)
        return None if value is None else float(value)

    @cached_property
    def k_c(self) -> list[int]:
        """The load at which growth first rises as the light goes up, if there is a formula."""
        load = first_rising_load(Batch(self.model))
        return [] if load is None else [load]

    def _limit(
        self,
        axis: _Axis,
        name: str,
        label: str,
        factor: sp.Expr,
        point: sp.Expr,
        form: sp.Expr | None,
        meaning: str,
    ) -> Threshold:
        """The limit of factor * k_lambda: in closed form if that agrees with an extreme light."""
        lights = np.array([1e-8, 1e-9] if point == 0 else [1e12, 1e13])
        shapes, defined = axis.shapes(lights)
        loads = np.where(defined, lowest(shapes.values(shapes.roots.balance[0]))[:, 0], np.nan)
        extremes = (loads * compiled(factor)({"L": lights})).tolist()
        values = extremes[1:] if np.isclose(extremes[0], extremes[1], rtol=1e-4, atol=0) else []
        value = None if form is None else self._value(form)
        what = meaning.rstrip(".")
        if value is not None and values and np.isclose(value, values[0], rtol=1e-4):
            values = [value]
        elif form is None or values or not shapes.batch.properties.growth_rises_once:
            form = sp.Limit(factor * s.k_lambda, s.L, point)
            meaning += " No usable closed form was found, so this is taken at an extreme light."
        applies = shapes.batch.properties.weighs_nutrients
        return Threshold(
            Formula(name, sp.Symbol(label), form, meaning), values, what, None, applies
        )
