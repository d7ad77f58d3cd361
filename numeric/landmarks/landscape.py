"""The shape of r_k and v_k for one model: its landmarks, extrema, attractors and regime."""

import math
from dataclasses import dataclass

import mpmath
import numpy as np
import sympy as sp

from analytic.algebra.compiler import Values, precision
from analytic.algebra.numbers import DIGITS, Floats, exact
from analytic.derive.forms import Forms, forms_of
from analytic.derive.roots import FLOW_ROOTS, Root
from analytic.model.model import Model
from numeric.batch import Batch
from numeric.landmarks import probe
from numeric.landmarks.shapes import REGIME_NAMES, Shapes
from numeric.landmarks.slopes import Slopes
from numeric.landmarks.ties import settled

MARKS = ("mu", "k_lambda", "k_0", "k_00", "k_01", "k_10")
_SAME_ROOT = 1e-9  # relative distance: a search in doubles places a root far closer than this


@dataclass(frozen=True)
class Stretch:
    """From load `start` up to the next stretch, r rises (1), is flat (0) or falls (-1)."""

    start: int
    direction: int


@dataclass(frozen=True)
class Landscape:
    """The landmarks of one model.

    Attributes
    ----------
    roots : dict
        Every value of each named root.
    marks : dict
        mu, and the lowest value of each named root; None where there is none.
    closed : dict
        The closed form behind each mark that has one.
    reasons : dict
        Why one of `MARKS` is undefined.
    stretches : list of Stretch
        The slopes of r from load 0 on, as control reads them.
    shape : list of Stretch
        The same, but level wherever a whole rise or fall is below rounding.
    last_load : float
        The last load before a user's term leaves its domain; infinite if none does.
    scanned_to : float
        The load up to which every turn of r is listed; infinite unless r oscillates.
    """

    model: Model
    roots: dict[str, list[float]]
    marks: dict[str, float | None]
    closed: dict[str, sp.Expr]
    reasons: dict[str, str]
    stretches: list[Stretch]
    shape: list[Stretch]
    k_min: list[int]
    k_max: list[int]
    k_plus: list[float]
    k_minus: list[float]
    regime: str
    last_load: float
    scanned_to: float


def landscape_of(model: Model) -> Landscape:
    """Evaluate a model's tables of cases, with ties judged exactly."""
    shapes, forms = Shapes(Batch(model), exactly=True), forms_of(model.structure)
    named = shapes.roots.by_name.values()
    with np.errstate(all="ignore"), precision(DIGITS):
        if shapes.overruns_domain[0] and (fault := probe.domain_fault(shapes.batch, probe.LOADS)):
            raise fault[1]
        values = model.exact_values()
        values["mu"] = _mu(forms, values)
        roots = {root.name: _listed(shapes.values(root)) for root in named}
        marks: dict[str, float | None] = dict.fromkeys(MARKS)
        marks["mu"] = None if values["mu"] is None else float(values["mu"])
        closed = {"mu": forms.mu} if forms.properties.food_enters_through_mu else {}
        for root in named:
            marks[root.name], form = _mark(root, roots[root.name], values)
            closed |= {} if form is None else {root.name: form}
        return Landscape(
            model=model,
            roots=roots,
            marks=marks,
            closed=closed,
            reasons={x: _reason(x, forms, values, roots) for x in MARKS if marks[x] is None},
            stretches=_stretches(shapes.slopes),
            shape=_stretches(shapes.visible_slopes),
            k_min=list(map(int, _listed(shapes.k_min))),
            k_max=list(map(int, _listed(shapes.k_max))),
            k_plus=_listed(shapes.k_plus),
            k_minus=_listed(shapes.k_minus),
            regime=REGIME_NAMES[shapes.regime[0]],
            last_load=float(shapes.last_load[0]),
            scanned_to=float(shapes.scanned_to[0]),
        )


def _stretches(slopes: Slopes) -> list[Stretch]:
    known = np.isfinite(slopes.starts[0])
    loads, signs = slopes.starts[0, known], np.nan_to_num(slopes.signs[0, known])
    return [
        Stretch(int(loads[i]), int(signs[i])) for i in np.flatnonzero(np.diff(signs, prepend=2))
    ]


def _listed(values: Floats) -> list[float]:
    return [x for x in values[0].tolist() if math.isfinite(x)]


def _mu(forms: Forms, values: Values) -> mpmath.mpf | None:
    return settled(forms.mu, values) if forms.properties.food_enters_through_mu else None


def _mark(root: Root, places: list[float], values: Values) -> tuple[float | None, sp.Expr | None]:
    """A root's lowest value, and the closed form that gives it or else would."""
    forms = {form: exact(form, values) for form in root.closed}
    if not places:
        form = next(iter(forms), None) if root.equation.is_rational else None
        if (
            root.name != "k_0"
            or (exact(root.equation.expression, values, k=mpmath.mpf(0)) or 0) <= 0
        ):
            return None, form
        # The first symbiont pays already. As in the preprint, k_0 is then the root below load 0.
        below = [(float(x), y) for y, x in forms.items() if x is not None and x < 0]
        return below[0] if below and _rises_from(root, below[0][0], values) else (None, form)
    for form, value in forms.items():
        if value is not None and abs(value - places[0]) <= _SAME_ROOT * places[0] + mpmath.eps**0.5:
            return (places[0] if root.equation.is_rational else float(value)), form
    if root.equation.is_rational:  # its closed form is 0/0 here, as in the dark
        return places[0], next(iter(forms), None)
    return _polished(root, places[0], values), None


def _rises_from(root: Root, load: float, values: Values) -> bool:
    just_above = mpmath.mpf(load + _SAME_ROOT * (1 + abs(load)))
    return (exact(root.equation.expression, values, k=just_above) or 0) > 0


def _polished(root: Root, place: float, values: Values) -> float:
    """One step of the secant method in mpmath, unless the root may be a jump."""
    if root.equation.expression.has(sp.Heaviside):
        return place
    ends = [mpmath.mpf(place) * (1 + side * _SAME_ROOT) for side in (-1, 1)]
    below, above = (exact(root.equation.expression, values, k=x) for x in ends)
    if below is None or above is None or below * above >= 0:
        return place
    return float(ends[0] + (ends[1] - ends[0]) * below / (below - above))


def _reason(name: str, forms: Forms, values: Values, roots: dict[str, list[float]]) -> str:
    """Why one of `MARKS` has no value."""
    if name in ("mu", "k_lambda") and not forms.properties.weighs_nutrients:
        return "no rate of this model weighs carbon against lambda_h times nitrogen"
    if name == "mu":
        if forms.properties.food_enters_through_mu:
            return "symbionts fix no carbon (C_L = 0), as in the dark"
        return "food or photosynthesis depends on the load in another way, so mu is no one number"
    if name not in roots:
        return "control answers to how steep growth is, so the flow has no one form on a slope"
    is_flow = name in map(str, FLOW_ROOTS.values())
    other = f"{name}_{'rise' if is_flow else 'fall'}"
    if roots.get(other):
        return f"its equation passes through zero only the other way, at {other}"
    if is_flow:
        return "this flow never falls through zero at a load that the terms allow"
    equation = forms.imbalance if name == "k_lambda" else forms.carbon_step
    at_zero = exact(equation, values, k=mpmath.mpf(0)) or 0
    if name == "k_0":
        if at_zero > 0:
            return f"the first symbiont pays already{forms.for_whom}"
        return (
            f"one more symbiont never pays{forms.for_whom}, as its costs are at least its benefit"
        )
    if at_zero > 0:
        return "food is rich in carbon, so every load is short of nitrogen"
    if values.get("C_L") == 0 or values["z_s"] == 0:
        return "symbionts give no carbon, so no load makes up for the food"
    return "no load that the terms allow, and that a double can hold, makes up for the food"
