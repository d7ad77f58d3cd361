"""The lights and controls at which the model changes its behaviour.

Each threshold is an equation, solved in closed form where SymPy can, and a test of the landscape
that must flip there. A scan of that test finds the roots that have no closed form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from analytic import symbols as s
from analytic import terms
from analytic.catalogue import inline
from analytic.compiler import compiled, precision
from analytic.errors import InputError
from analytic.forms import forms_of
from analytic.formula import Formula
from analytic.landscape import Landscape
from analytic.model import Model
from analytic.probe import DIGITS, LOADS, doubles, exact
from analytic.solving import closed_roots, patiently
from analytic.symbols import k

#: The last load at which growth can be made to rise, by any light.
k_c = sp.Symbol("k_c")

_FIXED = sp.Dummy("fixed")
_GRIDS = {s.L: np.geomspace(1e-4, 1e4, 33), s.gamma: np.geomspace(1e-4, 1e3, 22)}
Test = Callable[[Landscape], bool]


@dataclass(frozen=True)
class Threshold:
    """One threshold of one model.

    Attributes
    ----------
    formula : Formula
        Its closed form, or its equation.
    values : list of float
        Each value at which its condition switches on or off, ascending.
    """

    formula: Formula
    values: list[float]


class Thresholds:
    """The thresholds in light and in control of one model, all else held as it is."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.model = landscape, landscape.model
        self._forms = forms_of(self.model.structure)
        self._at = lru_cache(maxsize=None)(self._landscape_at)

    @cached_property
    def all(self) -> dict[str, Threshold]:
        """Every threshold, by name."""
        step, flow = self._forms.carbon_step, self._forms.rates.flow
        pays = break_even(self.model)
        k_c_is = "the last at which a symbiont can pay before nitrogen runs short"
        found = [
            self._solve(
                "light_break_even", "L_pay", [pays], lambda x: _positive(pays, x.model),
                "The light from which a symbiont pays for its upkeep.",
            ),
            self._solve(
                "light_maximum", "L_rise", [step.xreplace({k: k_c})], lambda x: bool(x.k_max),
                "The light from which growth has a maximum, so that the regime is no longer "
                "decreasing. Growth first rises at the load $k_c$"
                + (f", {k_c_is}." if self.model.structure.is_standard else "."),
            ),
            self._solve(
                "light_single_peak", "L_single", [step.xreplace({k: 0})],
                lambda x: x.regime == "single_peak",
                "The light from which the first symbiont raises growth, so that it has one peak.",
            ),
            self._solve(
                "light_tracking_from", "L_from", [s.k_10 - s.k_lambda],
                lambda x: _tracks(x, "k_10"),
                r"The light from which control holds an attractor at $k_\lambda$.",
            ),
            self._solve(
                "light_tracking_to", "L_to", [s.k_01 - s.k_lambda], lambda x: _tracks(x, "k_01"),
                r"The light from which gain pushes that attractor past $k_\lambda$.",
            ),
            self._solve(
                "control_pins_peak", "gamma_pin", [flow(i).xreplace({k: s.k_max}) for i in (-1, 1)],
                lambda x: any(x.k_max[0] <= load <= x.k_max[-1] for load in x.k_plus if x.k_max),
                r"The control that pins an attractor at $k_{\max}$.",
            ),
            self._solve(
                "control_second_attractor", "gamma_two",
                [flow(i).xreplace({k: s.k_min}) for i in (-1, 1)], lambda x: len(x.k_plus) > 1,
                "The control at which a second attractor appears.",
            ),
            self._limit("k_lambda_dim", s.L, 0, r"In dim light $k_\lambda$ is this over $L$."),
            self._limit("k_lambda_bright", sp.S.One, sp.oo, r"$k_\lambda$ in saturating light."),
        ]  # fmt: skip
        return {threshold.formula.name: threshold for threshold in found}

    def _landscape_at(self, axis: sp.Symbol, value: float) -> Landscape | None:
        try:
            return Landscape(self.model.replace(**{axis.name: value}))
        except InputError:
            return None

    def _holds(self, test: Test, axis: sp.Symbol, value: float) -> bool | None:
        landscape = self._at(axis, value)
        return None if landscape is None else test(landscape)

    def _solve(
        self, name: str, label: str, equations: list[sp.Expr], test: Test, meaning: str
    ) -> Threshold:
        axis = s.L if name.startswith("light") else s.gamma
        equations = [self._explicit(equation, axis) for equation in equations]
        roots = [self._roots(equation, axis) for equation in equations]
        if len(roots) > 1:  # both conditions must be met
            roots = [(sp.Max(*(x[0] for x in roots)),) if all(len(x) == 1 for x in roots) else ()]
        proved = {}
        for form in roots[0]:
            value = self._value(form)
            if value is not None and value > 0:
                sides = {self._holds(test, axis, value * (1 + x)) for x in (-1e-10, 1e-10)}
                if sides == {True, False}:
                    proved[value] = form
        values = sorted([*proved, *self._scan(test, axis, list(proved))])
        symbol = sp.Symbol(label)
        if values and values[0] in proved:
            body = proved[values[0]]
        elif len(roots[0]) == 1 and not values:
            body = roots[0][0]
        else:
            body = sp.Or(*(sp.Eq(x, 0, evaluate=False) for x in equations))
            meaning += " No usable closed form was found, so this is solved numerically."
        return Threshold(Formula(name, symbol, body, meaning), values)

    def _roots(self, equation: sp.Expr, axis: sp.Symbol) -> tuple[sp.Expr, ...]:
        """Closed roots, with the parts that do not involve the axis kept whole."""
        if equation.has(s.k_lambda):  # in the standard model, a cubic
            return ()
        if axis == s.gamma and s.availability not in self.model.structure.loaded:
            passive = self._explicit(self._forms.flow_roots[0][0], axis)
            if passive.has(s.beta_g) and not passive.has(axis):
                (gain,) = closed_roots(passive - s.k_00, s.beta_g)
                return tuple(map(sp.expand, closed_roots(equation.subs(s.beta_g, gain), axis)))
        fixed, moving = equation.as_independent(axis, as_Add=True)
        return tuple(x.xreplace({_FIXED: -fixed}) for x in closed_roots(moving - _FIXED, axis))

    def _explicit(self, equation: sp.Expr, axis: sp.Symbol) -> sp.Expr:
        """Write out the definitions that depend on the axis, and only those."""
        structure = self.model.structure
        moving = {x: structure.expand(x) for x in structure.constants if x != axis}
        moving = {x: definition for x, definition in moving.items() if definition.has(axis)}
        return inline(self.model, equation).xreplace(moving)

    def _value(self, form: sp.Expr) -> float | None:
        marks = {"k_min": self.landscape.k_min, "k_max": self.landscape.k_max, "k_c": self._k_c}
        with precision(DIGITS):
            known = {name: mpmath.mpf(loads[0]) for name, loads in marks.items() if loads}
            values = self.model.exact_values() | known | {"k_00": self.landscape.marks["k_00"]}
            if not set(map(str, form.free_symbols)) <= values.keys():
                return None
            value = exact(form, values)
        return None if value is None else float(value)

    @cached_property
    def _k_c(self) -> list[int]:
        """With C_L just enough for one more symbiont to pay, the last load short of carbon."""
        forms = self._forms
        enough = closed_roots(forms.carbon_step, s.C_L) if self.model.structure.is_standard else ()
        if not enough:
            return []
        room = compiled(-forms.imbalance.xreplace({k: k + 1}).xreplace({s.C_L: enough[0]}), (k,))
        values = doubles(self.model.values)
        with np.errstate(all="ignore"):
            short = np.flatnonzero(room(values, LOADS) > 0)
            if not short.size or short[-1] == len(LOADS) - 1:
                return []
            low, high = LOADS[short[-1]], LOADS[short[-1] + 1]
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if room(values, middle) > 0 else (low, middle)
        return [int(low)]

    def _scan(self, test: Test, axis: sp.Symbol, known: list[float]) -> list[float]:
        """Bisect each interval of a grid over which the test flips and no root is known."""
        roots = []
        for low, high in pairwise(_GRIDS[axis].tolist()):
            before, after = self._holds(test, axis, low), self._holds(test, axis, high)
            if {before, after} == {True, False} and not any(low <= x <= high for x in known):
                for _ in range(36):
                    middle = (low + high) / 2
                    same = self._holds(test, axis, middle) == before
                    low, high = (middle, high) if same else (low, middle)
                roots.append(high)
        return roots

    def _limit(self, name: str, factor: sp.Expr, point: Any, meaning: str) -> Threshold:
        """The limit of factor * k_lambda: in closed form if that agrees with an extreme light."""
        extremes = []
        for light in (1e-8, 1e-9) if point == 0 else (1e12, 1e13):
            landscape = self._at(s.L, light)
            load = None if landscape is None else landscape.marks["k_lambda"]
            extremes.append(np.nan if load is None else load * float(factor.subs(s.L, light)))
        values = extremes[1:] if np.isclose(extremes[0], extremes[1], rtol=1e-4, atol=0) else []
        form = self._closed_limit(point)
        value = None if form is None else self._value(form)
        if value is not None and values and np.isclose(value, values[0], rtol=1e-4):
            values = [value]
        elif form is None or self.model.structure.changed:
            form = sp.Limit(factor * s.k_lambda, s.L, point)
            meaning += " No usable closed form was found, so this is taken at an extreme light."
        label = sp.Symbol("k_dim" if point == 0 else "k_bright")
        return Threshold(Formula(name, label, form, meaning), values)

    def _closed_limit(self, point: Any) -> sp.Expr | None:
        root = self.landscape.closed.get("k_lambda")
        if root is None or not self._forms.has_mu or self._explicit(root, s.L).has(s.L):
            return None
        mu = self._explicit(self._forms.mu, s.L)
        if point != 0:
            bright = _limit(mu, s.L, sp.oo)
            return None if bright is None else root.xreplace({s.mu: bright})
        kept, deficit = sp.Dummy(positive=True), sp.Dummy(positive=True)
        slope = _limit(root.xreplace({s.z_h: 1 - kept, s.mu: -deficit}) / deficit, deficit, sp.oo)
        dim = _limit(-s.L * mu, s.L, 0)
        return None if slope is None or dim is None else slope.xreplace({kept: 1 - s.z_h}) * dim


def break_even(model: Model) -> sp.Expr:
    """What the first symbiont gives, less its upkeep, leaving aside its share of the food."""
    surplus = model.structure.in_load(terms.surplus(terms.carbon()).xreplace({s.share: 0}))
    return sp.expand(surplus.xreplace({k: 1}) - surplus.xreplace({k: 0}))


@lru_cache(maxsize=256)
def _limit(expression: sp.Expr, variable: sp.Symbol, point: Any) -> sp.Expr | None:
    """A finite limit, with every other symbol positive; None if there is none to be had."""
    positive = {
        x: sp.Dummy(positive=True) for x in sp.ordered(expression.free_symbols - {variable})
    }
    result = patiently(lambda: sp.limit(expression.xreplace(positive), variable, point), sp.nan)
    if result.has(sp.nan, sp.oo, -sp.oo, sp.zoo, sp.Limit, sp.AccumBounds):
        return None
    return sp.factor(result.xreplace({dummy: x for x, dummy in positive.items()}))


def _positive(expression: sp.Expr, model: Model) -> bool:
    with precision(DIGITS):
        return bool((exact(expression, model.exact_values()) or 0) > 0)


def _tracks(landscape: Landscape, root: str) -> bool:
    """Whether growth peaks at k_lambda, with a root of the flow above it."""
    balanced, attractor = landscape.marks["k_lambda"], landscape.marks[root]
    if balanced is None or attractor is None:
        return False
    return attractor > balanced and any(abs(load - balanced) <= 1 for load in landscape.k_max)
