"""The preprint's formulas for one model, named and in the order of the derivation."""

from collections.abc import Mapping
from typing import Protocol

import sympy as sp

from analytic.algebra.rewriting import Heaviside, rewritten, substituted
from analytic.derive import tables as regimes
from analytic.derive.forms import FLOW_ROOTS, forms_of
from analytic.derive.formula import C, Formula, N, c, d, g, l, r, v
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.model import Model
from analytic.model.parameters import meaning_of
from analytic.model.rates import AHEAD, BEHIND, rates_of
from analytic.model.symbols import k

Sections = dict[str, list[Formula]]

#: Terms that the preprint writes out in place, and does not name.
_INLINE = (s.share, s.upkeep, s.availability)
_FLOW_MEANINGS = {
    0: "The root of $v_k$ without control.",
    -1: "The root of $v_k$ where growth falls, so that hosts shed faster.",
    1: "The root of $v_k$ where growth rises, so that hosts ingest faster.",
}


class Landmarks(Protocol):
    """A model's landmarks, with the closed form behind each that has one."""

    @property
    def model(self) -> Model: ...  # noqa: D102
    @property
    def marks(self) -> Mapping[str, float | None]: ...  # noqa: D102
    @property
    def closed(self) -> Mapping[str, sp.Expr]: ...  # noqa: D102


def sections(landscape: Landmarks) -> Sections:
    """The derivation, by heading."""
    model = landscape.model
    forms = forms_of(model.structure)
    standard = model.structure.is_standard
    tables = regimes.standard_tables(forms) if standard else regimes.defining_tables()
    k_0 = _root(
        landscape,
        s.k_0,
        forms.carbon_step,
        "The load past which one more symbiont pays, for a host short of carbon."
        + (" It needs $C_L z_s > Q$." if standard else ""),
    )
    flow_roots = [
        _root(landscape, symbol, forms.rates.flow(slope), _FLOW_MEANINGS[slope])
        for slope, symbol in FLOW_ROOTS.items()
    ]
    return {
        "Nutrients": definitions(model) + _intake(model),
        "Rates": _rates(model),
        "The balanced load": _balance(landscape),
        "The shape of growth": [regimes.growth_step(forms), k_0, *tables[:3]],
        "Gain against loss": [*flow_roots, *tables[3:], regimes.outcome()],
    }


def inline(model: Model, expression: sp.Basic) -> sp.Basic:
    """Write out the terms that the preprint does not name, and all that depend on the load."""
    given = _terms_given_numbers(model) | model.structure.constants
    unnamed = {symbol: given[symbol] for symbol in _INLINE if symbol in given}
    return model.structure.in_load(expression).xreplace(unnamed)


def written_out(model: Model, expression: sp.Basic) -> sp.Basic:
    """An expression in the model's numeric settings, with no named term or function left."""
    rates = rates_of(model.structure)
    slopes = {AHEAD: r(k + 1) - r(k), BEHIND: r(k - 1) - r(k)}
    gain, loss = rates.gain.xreplace(slopes), rates.loss.xreplace(slopes)
    bodies = {
        C: rates.carbon,
        N: rates.nitrogen,
        c: rates.division,
        d: rates.death,
        r: rates.growth,
    }
    bodies |= {g: gain, l: loss, v: terms.flow(gain, loss)}

    def call(part: sp.Basic) -> sp.Basic | None:
        if part.func not in bodies:
            return None
        if part == r(k - 1):  # which is 0 at load 0, where the terms need have no value below
            above, below = terms.step(k), r(sp.Max(k - 1, 0, evaluate=False))
            return above * rewritten(below, call) + (1 - above) * terms.GROWTH_BELOW_ZERO
        return rewritten(substituted(bodies[part.func], {k: part.args[0]}), call)

    explicit = substituted(rewritten(expression, call), {s.mu: forms_of(model.structure).mu})
    explicit = substituted(model.structure.expand(explicit), _terms_given_numbers(model))
    return rewritten(explicit, lambda x: Heaviside(*x.args) if x.func is sp.Heaviside else None)


def _terms_given_numbers(model: Model) -> dict[sp.Symbol, sp.Expr]:
    return {
        symbol: sp.Rational(repr(model.values[symbol.name]))
        for symbol in terms.standard()
        if symbol.name in model.structure.inputs
    }


def definitions(model: Model, unnamed: bool = False) -> list[Formula]:
    """The settings that are expressions; with `unnamed`, also those written in place."""
    given = _terms_given_numbers(model) | model.structure.definitions
    return [
        Formula(symbol.name, symbol, definition, _meaning(symbol.name))
        for symbol, definition in given.items()
        if unnamed or symbol not in _INLINE or definition != terms.standard()[symbol]
    ]


def _meaning(name: str) -> str:
    meaning = meaning_of(name, "a quantity of this model's own")
    return f"{meaning[0].upper()}{meaning[1:]}.".replace(" k ", " $k$ ")


def _intake(model: Model) -> list[Formula]:
    return [
        Formula("C_k", C(k), inline(model, terms.carbon()), "Carbon left for the host's growth."),
        Formula(
            "N_k", N(k), inline(model, terms.nitrogen()), "Nitrogen left for the host's growth."
        ),
    ]


def _rates(model: Model) -> list[Formula]:
    surplus = inline(model, terms.surplus(terms.usable(C(k), N(k))))
    slopes = r(k + 1) - r(k), r(k - 1) - r(k)
    return [
        Formula("c_k", c(k), terms.division(surplus), "The rate of division in an empty culture."),
        Formula("d_k", d(k), terms.death(surplus), "The rate of death."),
        Formula("r_k", r(k), terms.growth(surplus), "The net rate of growth, $c_k - d_k$."),
        Formula(
            "g_k",
            g(k),
            inline(model, terms.gain(*slopes)),
            r"The rate of gain of symbionts, with $\Theta(0) = 0$ and $r_{-1} = 0$.",
        ),
        Formula("l_k", l(k), terms.loss(*slopes), "The rate of loss of each symbiont."),
        Formula("v_k", v(k), terms.flow(g(k), l(k)), "The mean rate of change of a host's load."),
    ]


def _balance(landscape: Landmarks) -> list[Formula]:
    forms = forms_of(landscape.model.structure)
    standard = landscape.model.structure.is_standard
    balance = forms.balance
    if standard:
        powers = enumerate(reversed(forms.balance_coefficients))
        balance = sp.Add(*(coefficient * k**power for power, coefficient in powers))
    formulas = [
        Formula("mu", s.mu, forms.mu, "The carbon excess of food, in symbionts' worth."),
        Formula(
            "balance",
            None,
            sp.Eq(inline(landscape.model, balance), 0, evaluate=False),
            r"Carbon and nitrogen are in balance, $C_k = \lambda_h N_k$, where this holds.",
        ),
        _root(
            landscape,
            s.k_lambda,
            forms.balance,
            "The load at which the two nutrients balance."
            + (r" It needs $\mu \leq 0$ and $C_L z_s > 0$." if standard else ""),
        ),
    ]
    if standard:
        meaning = r"The same root, in a form that loses no digits as $\mu$ tends to zero."
        formulas.append(Formula("k_lambda_stable", s.k_lambda, forms.k_lambda_stable, meaning))
    return formulas if forms.has_mu else formulas[1:]


def _root(landscape: Landmarks, symbol: sp.Symbol, equation: sp.Expr, meaning: str) -> Formula:
    model, name = landscape.model, symbol.name
    if name in landscape.closed:
        return Formula(name, symbol, inline(model, landscape.closed[name]), meaning)
    if landscape.marks[name] is None:
        meaning += " At these values its equation has no such root."
    else:
        meaning += " No usable closed form was found, so this is its equation, solved numerically."
    return Formula(name, symbol, sp.Eq(inline(model, equation), 0, evaluate=False), meaning)
