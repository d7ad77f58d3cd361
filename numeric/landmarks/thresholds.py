"""The ranges of light and of control over which each condition holds, all else held as it is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import mpmath
import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled, precision
from analytic.algebra.numbers import DIGITS, doubles, exact
from analytic.algebra.solving import closed_roots
from analytic.derive.forms import forms_of
from analytic.derive.formula import Formula
from analytic.derive.thresholds import Boundary, boundaries, break_even, bright_limit, dim_limit
from analytic.errors import InputError
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.model.symbols import k
from numeric.bisection import first_where
from numeric.landmarks.landscape import Landscape
from numeric.landmarks.probe import LOADS

#: Steps of a third, from far below to far above anything that a culture meets.
_GRIDS = {s.L: np.geomspace(1e-4, 1e4, 65), s.gamma: np.geomspace(1e-4, 1e3, 57)}
_WORDS = {s.L: "light", s.gamma: "control"}
#: Because loads are whole, a condition can flicker as it sets in, over about 0.1% of the light.
#: Changes closer together than this factor count as one.
_FLICKER = 1.01
_BESIDE = 1e-10  # the relative distance at which a closed root is tested from either side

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
    """

    formula: Formula
    values: list[float]
    condition: str
    intervals: list[Interval] | None = None

    def in_words(self) -> str:
        """Where the condition holds, with the direction of each change; or a limit's value."""
        if self.intervals is None:
            return ", ".join(f"{x:.6g}" for x in self.values) or "none"
        return ", and ".join(_range_in_words(*x) for x in self.intervals) or "nowhere"


def _range_in_words(low: float, high: float | None) -> str:
    if high is None:
        return f"above {low:.6g}" if low else "everywhere"
    return f"from {low:.6g} to {high:.6g}" if low else f"below {high:.6g}"


def _pays(landscape: Landscape) -> bool:
    with precision(DIGITS):
        return bool((exact(break_even(landscape.model), landscape.model.exact_values()) or 0) > 0)


def _tracks(landscape: Landscape, root: str) -> bool:
    """Whether growth peaks at k_lambda, with a root of the flow above it."""
    balanced, attractor = landscape.marks["k_lambda"], landscape.marks[root]
    if balanced is None or attractor is None:
        return False
    return attractor > balanced and any(abs(load - balanced) <= 1 for load in landscape.k_max)


def _pinned(landscape: Landscape) -> bool:
    tops = landscape.k_max
    return any(x // 1 in tops and -(-x // 1) in tops for x in landscape.k_plus)


_TESTS: dict[str, Callable[[Landscape], bool]] = {
    "light_break_even": _pays,
    "light_maximum": lambda x: bool(x.k_max),
    "light_single_peak": lambda x: x.regime == "single_peak",
    "light_tracking_from": lambda x: _tracks(x, "k_10"),
    "light_tracking_to": lambda x: _tracks(x, "k_01"),
    "control_pins_peak": _pinned,
    "control_second_attractor": lambda x: len(x.k_plus) > 1,
}


class _Axis:
    """The landscapes of one model along one parameter."""

    def __init__(self, model: Model, symbol: sp.Symbol, own: list[Boundary]) -> None:
        self._model, self._symbol, self._own = model, symbol, own
        self._seen: dict[float, Landscape | None] = {}

    def landscape(self, value: float) -> Landscape | None:
        """None where the terms are not defined."""
        if value not in self._seen:
            try:
                self._seen[value] = Landscape(self._model.replace(**{self._symbol.name: value}))
            except InputError:
                self._seen[value] = None
        return self._seen[value]

    def holds(self, name: str, value: float) -> bool | None:
        """A condition at one value."""
        landscape = self.landscape(value)
        return None if landscape is None else _TESTS[name](landscape)

    def _picture(self, value: float) -> tuple[object, ...]:
        if (found := self.landscape(value)) is None:
            return ()
        counts = len(found.k_min), min(len(found.k_max), 3), len(found.k_plus)
        return *counts, *(self.holds(x.name, value) for x in self._own)

    @cached_property
    def samples(self) -> list[float]:
        """The grid, halved wherever anything changes: narrow ranges lie beside other changes."""
        values = np.union1d(_GRIDS[self._symbol], self._turning_points()).tolist()
        cells = list(pairwise(values))
        while cells:
            low, high = cells.pop()
            if high > _FLICKER * low and self._picture(low) != self._picture(high):
                values.append(middle := (low * high) ** 0.5)
                cells += [(low, middle), (middle, high)]
        return sorted(values)

    def _turning_points(self) -> list[float]:
        """Where an equation turns back, as at the best light under photoinhibition."""
        fine = np.geomspace(*_GRIDS[self._symbol][[0, -1]], 20_000)
        values, found = doubles(self._model.values), []
        for equation in (x for boundary in self._own for x in boundary.equations):
            if set(map(str, equation.free_symbols)) <= values.keys():
                with np.errstate(all="ignore"):
                    heights = compiled(equation, (self._symbol,))(values, fine) + 0 * fine
                    steps = np.diff(heights)
                    clear = np.flatnonzero(np.abs(steps) > 1e-13 * np.abs(heights[1:]))
                found += fine[clear[1:][np.diff(np.sign(steps[clear])) != 0]][:20].tolist()
        return found

    def intervals(self, name: str, roots: list[float]) -> list[Interval]:
        """Where a condition holds. The roots are known to be changes."""
        beside = {(x * (1 - _BESIDE), x * (1 + _BESIDE)): x for x in roots}
        values = sorted({*self.samples, *(x for pair in beside for x in pair)})
        ends = [0.0] if self.holds(name, values[0]) else []
        for low, high in pairwise(values):
            if (after := bool(self.holds(name, high))) == bool(self.holds(name, low)):
                continue
            end = beside.get((low, high)) or self._change(name, low, high, after)
            if after and ends and end < _FLICKER * ends[-1]:
                ends.pop()
            else:
                ends.append(end)
        return list(zip(ends[::2], [*ends[1::2], None], strict=False))

    def _change(self, name: str, low: float, high: float, after: bool) -> float:
        return first_where(lambda x: bool(self.holds(name, x)) == after, low, high)

    def is_change(self, name: str, value: float) -> bool:
        """Whether a condition holds on one side of a value, and fails on the other."""
        return {self.holds(name, value * (1 + x)) for x in (-_BESIDE, _BESIDE)} == {True, False}

    def is_defined_around(self, value: float) -> bool:
        """Whether the terms are defined on both sides of a value."""
        return all(self.landscape(value * (1 + x)) for x in (-_BESIDE, _BESIDE))


class Thresholds:
    """The thresholds in light and in control of one model."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.model = landscape, landscape.model

    @cached_property
    def all(self) -> dict[str, Threshold]:
        """Every threshold, by name."""
        model, equations = self.model, boundaries(self.model)
        axes = {x: _Axis(model, x, [y for y in equations if y.axis == x]) for x in _GRIDS}
        bright = bright_limit(model, self.landscape.closed.get("k_lambda"))
        found = [
            *(self._threshold(boundary, axes[boundary.axis]) for boundary in equations),
            self._limit(axes[s.L], "k_lambda_dim", "k_dim", s.L, sp.S.Zero, dim_limit(model),
                        r"In dim light $k_\lambda$ is this over $L$."),
            self._limit(axes[s.L], "k_lambda_bright", "k_bright", sp.S.One, sp.oo, bright,
                        r"$k_\lambda$ in saturating light."),
        ]  # fmt: skip
        return {threshold.formula.name: threshold for threshold in found}

    def _threshold(self, boundary: Boundary, axis: _Axis) -> Threshold:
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
        """With C_L just enough for one more symbiont to pay, the last load short of carbon."""
        forms = forms_of(self.model.structure)
        enough = closed_roots(forms.carbon_step, s.C_L) if self.model.structure.is_standard else ()
        if not enough:
            return []
        room = compiled(-forms.imbalance.xreplace({k: k + 1}).xreplace({s.C_L: enough[0]}), (k,))
        values = doubles(self.model.values)
        with np.errstate(all="ignore"):
            short = np.flatnonzero(room(values, LOADS) > 0)
            if not short.size or short[-1] == len(LOADS) - 1:
                return []
            inside, outside = LOADS[short[-1]], LOADS[short[-1] + 1]
            return [int(first_where(lambda x: room(values, x) > 0, outside, inside, whole=True))]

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
        extremes = []
        for light in (1e-8, 1e-9) if point == 0 else (1e12, 1e13):
            landscape = axis.landscape(light)
            load = None if landscape is None else landscape.marks["k_lambda"]
            extremes.append(np.nan if load is None else load * float(factor.subs(s.L, light)))
        values = extremes[1:] if np.isclose(extremes[0], extremes[1], rtol=1e-4, atol=0) else []
        value = None if form is None else self._value(form)
        what = meaning.rstrip(".")
        if value is not None and values and np.isclose(value, values[0], rtol=1e-4):
            values = [value]
        elif form is None or self.model.structure.changed:
            form = sp.Limit(factor * s.k_lambda, s.L, point)
            meaning += " No usable closed form was found, so this is taken at an extreme light."
        return Threshold(Formula(name, sp.Symbol(label), form, meaning), values, what)
