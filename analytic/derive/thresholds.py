"""The equations of the lights and controls at which the model changes its behaviour."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from analytic.algebra.rewriting import rewritten, substituted
from analytic.algebra.solving import closed_limit, closed_roots, factored, is_small
from analytic.derive.catalogue import inline
from analytic.derive.forms import forms_of
from analytic.derive.formula import g, v
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.draws import synchrony
from analytic.model.model import Model
from analytic.model.structure import Structure
from analytic.model.symbols import k

#: The load at which growth first rises as the light goes up.
k_c = sp.Symbol("k_c")

_FIXED = sp.Symbol("_level")
_NUTRIENTS = {"C_k", "N_k", "lambda_h"}
_SPEAKS_OF = {
    "light_break_even": {"C_k", "upkeep"},
    "light_tracking_from": _NUTRIENTS,
    "light_tracking_to": _NUTRIENTS,
}


@dataclass(frozen=True)
class Boundary:
    """Where a condition starts or stops holding, as one parameter moves.

    Attributes
    ----------
    condition : str
        A clause, in which ``$...$`` is LaTeX.
    equations : tuple of Expr
        One of these vanishes there.
    roots : tuple of Expr
        Closed forms that may be such places.
    note : str
        A sentence on any symbol that the equations bring in.
    applies : bool
        Whether the terms that the condition speaks of play a part in the model.
    """

    name: str
    symbol: sp.Symbol
    axis: sp.Symbol
    condition: str
    equations: tuple[sp.Expr, ...]
    roots: tuple[sp.Expr, ...]
    note: str = ""
    applies: bool = True


def at_load(expression: sp.Expr, load: sp.Expr | int) -> sp.Expr:
    """An expression at one load. At 0, a power of the load is 0: a negative one has no value."""
    there = substituted(expression, {k: sp.S(load)})
    return rewritten(there, lambda x: sp.S.Zero if x.is_Pow and x.base == 0 else None)


def break_even(model: Model) -> sp.Expr:
    """What the first symbiont gives, less its upkeep, leaving aside its share of the food."""
    surplus = model.structure.in_load(
        terms.surplus(model.structure.rates[s.C_k]).xreplace({s.share: 0})
    )
    first = at_load(surplus, 1) - at_load(surplus, 0)
    return sp.expand(first) if is_small(first) else first


@lru_cache(maxsize=256)
def first_rise(structure: Structure) -> sp.Expr | None:
    """What is positive up to k_c: the next load's want of carbon, if a symbiont only just pays."""
    forms = forms_of(structure)
    if not forms.properties.growth_rises_once:
        return None
    enough = closed_roots(forms.carbon_step, s.C_L)
    return -forms.imbalance.xreplace({k: k + 1}).xreplace({s.C_L: enough[0]}) if enough else None


def boundaries(model: Model) -> list[Boundary]:
    """The boundaries in light, then those in control."""
    forms = forms_of(model.structure)
    step, reads_signs = forms.carbon_step, forms.properties.control_reads_signs

    def flow(slope: int, load: sp.Expr) -> sp.Expr:
        """On one slope beside a load. Where control asks how steep that is, one load along it."""
        return at_load(forms.rates.flow(slope), load) if reads_signs else v(load - slope)

    def boundary(
        name: str, label: str, axis: sp.Symbol, condition: str, *sides: sp.Expr, note: str = ""
    ) -> Boundary:
        equations = tuple(_explicit(model, equation, axis) for equation in sides)
        each = [_roots(model, equation, axis) for equation in equations]
        if len(each) > 1:  # both conditions must be met
            each = [(sp.Max(*(x[0] for x in each)),) if all(len(x) == 1 for x in each) else ()]
        applies = _SPEAKS_OF.get(name, set()) <= model.structure.felt
        return Boundary(name, sp.Symbol(label), axis, condition, equations, each[0], note, applies)

    return [
        boundary("light_break_even", "L_pay", s.L,
                 "the first symbiont pays for its upkeep", break_even(model)),
        boundary("light_maximum", "L_rise", s.L,
                 "growth has a maximum at a load above zero", at_load(step, k_c),
                 note="Here $k_c$ is the load at which growth first rises."),
        boundary("light_single_peak", "L_single", s.L,
                 "growth has one peak and no trough", at_load(step, 0)),
        boundary("light_tracking_from", "L_from", s.L,
                 r"gain can carry hosts up to a peak of growth at $k_\lambda$",
                 s.k_10 - s.k_lambda if reads_signs else flow(1, s.k_lambda)),
        boundary("light_tracking_to", "L_to", s.L,
                 r"gain carries hosts past a peak of growth at $k_\lambda$",
                 s.k_01 - s.k_lambda if reads_signs else flow(-1, s.k_lambda)),
        boundary("control_pins_peak", "gamma_pin", s.gamma,
                 r"an attractor sits at $k_{\max}$",
                 *(flow(slope, s.k_max) for slope in (-1, 1))),
        boundary("control_second_attractor", "gamma_two", s.gamma,
                 "there is more than one attractor",
                 *(flow(slope, s.k_min) for slope in (-1, 1))),
    ]  # fmt: skip


def _explicit(model: Model, equation: sp.Expr, axis: sp.Symbol) -> sp.Expr:
    """Write out the definitions that depend on the axis, and only those."""
    structure = model.structure
    moving = {x: structure.expand(x) for x in structure.constants if x != axis}
    moving = {x: definition for x, definition in moving.items() if definition.has(axis)}
    return inline(model, equation).xreplace(moving)


def _roots(model: Model, equation: sp.Expr, axis: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Closed roots, with the parts that do not involve the axis kept whole."""
    if equation.has(s.k_lambda, v):  # which moves with the axis; with the preprint's terms, a cubic
        return ()
    forms = forms_of(model.structure)
    if axis == s.gamma and forms.properties.control_favours_growth:
        passive = _explicit(model, forms.rates.flow_root(0), axis)
        gains = closed_roots(passive - s.k_00, s.beta_g)
        if len(gains) == 1 and not passive.has(axis):
            return tuple(map(sp.expand, closed_roots(equation.subs(s.beta_g, gains[0]), axis)))
    fixed, moving = equation.as_independent(axis, as_Add=True)
    return tuple(x.xreplace({_FIXED: -fixed}) for x in closed_roots(moving - _FIXED, axis))


def loss_limits(model: Model) -> dict[str, sp.Expr]:
    """The synchrony, and the gain, at which the flow at one symbiont turns downward."""
    flow = inline(model, forms_of(model.structure).rates.compact_flow.xreplace({synchrony: _FIXED}))
    first = at_load(flow, 1)
    limits = {"synchrony_needed": sp.expand(closed_roots(first, _FIXED)[0])}
    gain = g(1) - first.xreplace({_FIXED: at_load(inline(model, synchrony), 1)})
    return limits | {"gain_needed": gain}


def dim_limit(model: Model) -> sp.Expr | None:
    """L k_lambda as the light fades. The share has then saturated, so the balance is a line."""
    forms = forms_of(model.structure)
    saturated = (
        closed_limit(model.structure.in_load(s.share), k, sp.oo)
        if forms.properties.food_enters_through_mu
        else None
    )
    if saturated is None:
        return None
    far = closed_roots(_explicit(model, forms.balance_with(saturated), s.L), k)
    deficit = closed_limit(-s.L * _explicit(model, forms.mu, s.L), s.L, sp.S.Zero)
    if deficit is None or len(far) != 1 or far[0].has(s.L):
        return None
    kept = sp.Symbol("_kept")  # so that it is printed as 1 - z_h
    return (
        factored(-far[0].xreplace({s.z_h: 1 - kept}) / s.mu).xreplace({kept: 1 - s.z_h}) * deficit
    )


def bright_limit(model: Model, k_lambda: sp.Expr | None) -> sp.Expr | None:
    """A closed form of k_lambda, in saturating light."""
    forms = forms_of(model.structure)
    if (
        k_lambda is None
        or not forms.properties.food_enters_through_mu
        or _explicit(model, k_lambda, s.L).has(s.L)
    ):
        return None
    bright = closed_limit(_explicit(model, forms.mu, s.L), s.L, sp.oo)
    return None if bright is None else k_lambda.xreplace({s.mu: bright})
