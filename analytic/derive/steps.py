"""The steps between the results, which only the written derivation shows."""

import sympy as sp

from analytic.algebra.rewriting import substituted
from analytic.algebra.solving import as_polynomial
from analytic.derive import formula
from analytic.derive.catalogue import in_powers, inline
from analytic.derive.forms import forms_of
from analytic.derive.formula import C, Formula, N
from analytic.derive.predictions import predictions
from analytic.derive.roots import FLOW_ROOTS, Root
from analytic.model import events, terms
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.model.surroundings import LAW
from analytic.model.symbols import k

phi = sp.Function("phi")
_MASTER = r"The change in the density $\phi_k$ of hosts with load $k$, whose sum is $\Phi$."


def _step(
    name: str, left: sp.Basic | None, body: sp.Basic, meaning: str = ""
) -> tuple[str, Formula]:
    return name, Formula(name, left, body, meaning)


def _zero(expression: sp.Expr) -> sp.Eq:
    return sp.Eq(expression, 0, evaluate=False)


def equation_of(model: Model, root: Root) -> sp.Eq:
    """The equation that a root's formula solves: its polynomial, unless that is much longer."""
    shown = root.equation.shown
    found = as_polynomial(shown, k, s.mu) if root.equation.is_rational else None
    if found is not None and sp.count_ops(in_powers(found[0])) <= 1.5 * sp.count_ops(shown):
        shown = in_powers(found[0])
    return _zero(inline(model, shown))


def chance_of(number: int, count: int) -> sp.FunctionClass:
    """The matrix of one of so many jumps: P, or P with its number."""
    return sp.Function("_daughter" if count == 1 else f"_daughter{number}")


def _master(model: Model) -> sp.Expr:
    """What each event brings to the class with load k, and takes from it."""
    structure, j = model.structure, sp.Symbol("j")
    arrivals, own = sp.S.Zero, inline(model, events.net_growth())
    for event in structure.events:
        if way := events.step_of(event):
            arrivals += (inline(model, event.rate) * phi(k)).subs(k, k - way)
            own -= inline(model, event.rate)
    for number, jump in enumerate(structure.jumps, start=1):
        rate = jump.weight(s.ROOM, s.ROOM) * inline(model, jump.rate)
        chance = chance_of(number, len(structure.jumps))(k, j)
        arrivals += sp.Sum(chance * substituted(rate * phi(k), {k: j}), (j, 0, sp.oo))
        own -= rate
    return arrivals + own * phi(k)


def crowding_law(model: Model) -> Formula:
    """u, as the model has it."""
    room = model.structure.room
    law = model.structure.definitions.get(room, room)
    law = sp.Rational(repr(model.values[LAW])) if str(law) == LAW else inline(model, law)
    return Formula("room", s.ROOM, law, "The factor by which crowding slows division.")


def steps(model: Model) -> dict[str, Formula]:
    """Each step by name. Those that a model's terms do not allow are left out."""
    forms, local = forms_of(model.structure), predictions()
    excess = C(k) - s.lambda_h * N(k)
    scale = s.C_L if forms.properties.food_enters_through_mu else 1
    found = [
        ("room", crowding_law(model)),
        _step("master", sp.Symbol("_change"), _master(model), _MASTER),
        _step("excess", excess / scale, inline(model, forms.balance)),
        _step("local", None, _zero(local.at(local.balance, k))),
        _step("meeting", formula.w(k), local.at(local.drain, k)),
    ]
    if forms.properties.growth_rises_once:
        leading, _, constant = forms.balance_coefficients
        found += [
            _step("product", None, inline(model, sp.cancel(constant / leading))),
            _step("benefit", None, inline(model, forms.growth_factor * forms.net_benefit)),
        ]
    if forms.properties.vital_rates_share_surplus:
        sides = {"C": (s.C_k, forms.carbon_step), "N": (s.lambda_h * s.N_k, forms.nitrogen_step)}
        for side, (intake, step) in sides.items():
            growth = terms.growth(forms.limited_by(intake))
            found += [
                _step(f"growth_{side}", formula.r(k), inline(model, growth)),
                _step(
                    f"step_{side}",
                    sp.Function(f"_step_{side}")(k),
                    sp.Mul(forms.growth_factor, inline(model, step), evaluate=False),
                ),
            ]
    for slope, root in FLOW_ROOTS.items():
        if slope == 0 or forms.properties.control_reads_signs:
            found.append(
                _step(f"flow_{root}", formula.v(k), inline(model, forms.rates.flow(slope)))
            )
    return dict(found)
