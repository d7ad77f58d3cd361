"""The equations of the lights and controls at which the model changes its behaviour."""

from dataclasses import dataclass

import sympy as sp

from analytic.algebra.solving import closed_limit, closed_roots, factored, is_small
from analytic.derive.catalogue import inline
from analytic.derive.forms import forms_of
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.model import Model
from analytic.model.symbols import k

#: The load at which growth first rises as the light goes up.
k_c = sp.Symbol("k_c")

_FIXED = sp.Symbol("_level")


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
    """

    name: str
    symbol: sp.Symbol
    axis: sp.Symbol
    condition: str
    equations: tuple[sp.Expr, ...]
    roots: tuple[sp.Expr, ...]
    note: str = ""


def break_even(model: Model) -> sp.Expr:
    """What the first symbiont gives, less its upkeep, leaving aside its share of the food."""
    surplus = model.structure.in_load(terms.surplus(terms.carbon()).xreplace({s.share: 0}))
    first = surplus.xreplace({k: 1}) - surplus.xreplace({k: 0})
    return sp.expand(first) if is_small(first) else first


def boundaries(model: Model) -> list[Boundary]:
    """The boundaries in light, then those in control."""
    forms = forms_of(model.structure)
    step, flow = forms.carbon_step, forms.rates.flow

    def boundary(
        name: str, label: str, axis: sp.Symbol, condition: str, *sides: sp.Expr, note: str = ""
    ) -> Boundary:
        equations = tuple(_explicit(model, equation, axis) for equation in sides)
        each = [_roots(model, equation, axis) for equation in equations]
        if len(each) > 1:  # both conditions must be met
            each = [(sp.Max(*(x[0] for x in each)),) if all(len(x) == 1 for x in each) else ()]
        return Boundary(name, sp.Symbol(label), axis, condition, equations, each[0], note)

    return [
        boundary("light_break_even", "L_pay", s.L,
                 "the first symbiont pays for its upkeep", break_even(model)),
        boundary("light_maximum", "L_rise", s.L,
                 "growth has a maximum at a load above zero", step.xreplace({k: k_c}),
                 note="Here $k_c$ is the load at which growth first rises."),
        boundary("light_single_peak", "L_single", s.L,
                 "growth has one peak and no trough", step.xreplace({k: 0})),
        boundary("light_tracking_from", "L_from", s.L,
                 r"gain can carry hosts up to a peak of growth at $k_\lambda$",
                 s.k_10 - s.k_lambda),
        boundary("light_tracking_to", "L_to", s.L,
                 r"gain carries hosts past a peak of growth at $k_\lambda$", s.k_01 - s.k_lambda),
        boundary("control_pins_peak", "gamma_pin", s.gamma,
                 r"an attractor sits at $k_{\max}$",
                 *(flow(slope).xreplace({k: s.k_max}) for slope in (-1, 1))),
        boundary("control_second_attractor", "gamma_two", s.gamma,
                 "there is more than one attractor",
                 *(flow(slope).xreplace({k: s.k_min}) for slope in (-1, 1))),
    ]  # fmt: skip


def _explicit(model: Model, equation: sp.Expr, axis: sp.Symbol) -> sp.Expr:
    """Write out the definitions that depend on the axis, and only those."""
    structure = model.structure
    moving = {x: structure.expand(x) for x in structure.constants if x != axis}
    moving = {x: definition for x, definition in moving.items() if definition.has(axis)}
    return inline(model, equation).xreplace(moving)


def _roots(model: Model, equation: sp.Expr, axis: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Closed roots, with the parts that do not involve the axis kept whole."""
    if equation.has(s.k_lambda):  # which moves with the axis; with the preprint's terms, a cubic
        return ()
    if axis == s.gamma and s.availability not in model.structure.loaded:
        passive = _explicit(model, forms_of(model.structure).flow_roots[0][0], axis)
        if passive.has(s.beta_g) and not passive.has(axis):
            (gain,) = closed_roots(passive - s.k_00, s.beta_g)
            return tuple(map(sp.expand, closed_roots(equation.subs(s.beta_g, gain), axis)))
    fixed, moving = equation.as_independent(axis, as_Add=True)
    return tuple(x.xreplace({_FIXED: -fixed}) for x in closed_roots(moving - _FIXED, axis))


def dim_limit(model: Model) -> sp.Expr | None:
    """L k_lambda as the light fades. The share has then saturated, so the balance is a line."""
    forms = forms_of(model.structure)
    saturated = closed_limit(model.structure.in_load(s.share), k, sp.oo) if forms.has_mu else None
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
    if k_lambda is None or not forms.has_mu or _explicit(model, k_lambda, s.L).has(s.L):
        return None
    bright = closed_limit(_explicit(model, forms.mu, s.L), s.L, sp.oo)
    return None if bright is None else k_lambda.xreplace({s.mu: bright})
