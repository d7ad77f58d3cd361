"""The formulas of one model, named and in the order of the derivation."""

from collections.abc import Iterator, Mapping, Set
from functools import partial
from typing import Protocol

import sympy as sp
from sympy.core.symbol import Str

from analytic.algebra.rewriting import Heaviside, rewritten, substituted
from analytic.algebra.solving import as_polynomial, by_formula, polynomial_roots
from analytic.derive import formula, tables
from analytic.derive.condensed import condensed_tables
from analytic.derive.existence import impossible_roots, own_signs
from analytic.derive.forms import Forms, forms_of
from analytic.derive.formula import C, Case, Formula, N, Outline, c, d, g, l, r, v
from analytic.derive.reduction import FLOOR, compact_tables, crossing_step
from analytic.derive.roots import Root, roots_of
from analytic.model import events, terms
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.model.parameters import RATES, TERMS
from analytic.model.rates import rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import k

Sections = dict[str, list[Formula]]

#: Each rate as a function of the load, by the symbol that settings use for it.
CALLS = {s.C_k: C, s.N_k: N, s.c_k: c, s.d_k: d, s.r_k: r, s.g_k: g, s.l_k: l}
#: Terms that the preprint writes out in place, and does not name.
_INLINE = (s.share, s.upkeep, s.availability)
ROUGH_FLOW = (
    "The flow leaves out rounding, and takes a draw at its mean before any min, max or floor at "
    "load 0, so it is approximate near those."
)
_SIDES = {
    formula.slope_below: -1, formula.last_slope: -1, formula.flow_below: -1,
    formula.slope_above: 1, formula.next_slope: 1, formula.flow_above: 1,
}  # fmt: skip
_MEANINGS = {
    "k_lambda": "The load at which the two nutrients balance.",
    "k_0": "The load past which one more symbiont pays, for a host short of carbon.",
    "k_00": "The root of $v_k$ without control.",
    "k_01": "The root of $v_k$ where growth falls.",
    "k_10": "The root of $v_k$ where growth rises.",
}


class Landmarks(Protocol):
    """A model's landmarks, with the closed form behind each that has one."""

    @property
    def model(self) -> Model: ...  # noqa: D102
    @property
    def closed(self) -> Mapping[str, sp.Expr]: ...  # noqa: D102
    @property
    def roots(self) -> Mapping[str, list[float]]: ...  # noqa: D102


def _notation() -> Iterator[Formula]:
    j, sides = sp.Symbol("j"), ("below", "above")
    slopes = [sp.sign(r(x + 1) - r(x)) for x in (tables.step_beside(k, y) for y in (-1, 1))]
    nearest = [Str(f"the nearest such sign {side} that is not zero") for side in sides]
    flows = [sp.Limit(v(j), j, k, sign) for sign in "-+"]
    for calls, bodies, meaning in (
        ((formula.slope_below, formula.slope_above), slopes, "The sign of growth's slope {}."),
        ((formula.last_slope, formula.next_slope), nearest, "The slope beyond any level steps {}."),
        ((formula.flow_below, formula.flow_above), flows, "The flow just {}."),
    ):  # fmt: skip
        for call, body, side in zip(calls, bodies, sides, strict=True):
            yield Formula(call.__name__, call(k), body, meaning.format(f"{side} a load"))


#: The signs that the general tables use, by name.
NOTATION = {x.name: x for x in _notation()}


def notation_of(table: Formula) -> list[Formula]:
    """The definitions of the signs that a table uses."""
    calls = table.calls
    if calls & {"last_slope", "next_slope"}:
        calls |= {"slope_below", "slope_above"}
    return [x for name, x in NOTATION.items() if name in calls]


def tables_of(structure: Structure) -> dict[str, Formula]:
    """k_min, k_max, regime, k_plus and k_minus, compact where they can be; k_turn if it is used."""
    found = tables.growth_tables(structure) | {"regime": tables.regime()}
    found |= tables.flow_tables(structure) | compact_tables(structure)
    uses_turns = any(tables.k_turn in row.values for row in found["k_plus"].rows)
    return {name: x for name, x in found.items() if name != "k_turn" or uses_turns}


def dropped_roots(model: Model) -> frozenset[str]:
    """The roots that cannot exist, and so are not printed."""
    return impossible_roots(model.structure, own_signs(model))


def printed_tables(model: Model, kept: Set[str] = frozenset()) -> dict[str, Formula]:
    """k_min, k_max, regime, k_plus and k_minus, as short as they can be made."""
    found = tables_of(model.structure)
    if any(table.every for table in found.values()):
        short = condensed_tables(model.structure, dropped_roots(model) - kept)
        found = {x: short.get(x, y) if y.every else y for x, y in found.items() if x != "k_turn"}
    return found


def sections(landmarks: Landmarks, to_print: bool = False) -> Sections:
    """The derivation, by heading. `to_print`, its tables are short and no root is impossible."""
    model = landmarks.model
    structure = model.structure
    forms, roots = forms_of(structure), roots_of(structure)
    present = {name for name, values in landmarks.roots.items() if values}
    cases = printed_tables(model, present) if to_print else tables_of(structure)
    dropped = set[str]()
    if to_print and structure.changed:
        unused = {x.name for x in roots.carbon_step if x not in roots.steps}
        dropped = (unused | dropped_roots(model)) - present

    def formulas(named: list[Root]) -> list[Formula]:
        return [_root(landmarks, root) for root in named if root.name not in dropped]

    of_flow = [
        cases.pop("k_plus"),
        cases.pop("k_minus"),
        tables.outcome(forms.properties.R0_gives_total),
    ]
    rates, balance = _rates(model), _balance(model, forms, _root(landmarks, roots.of_growth[0]))
    has_balance = forms.properties.weighs_nutrients or not to_print
    turning = formulas(roots.of_growth[1:])
    return {
        "Nutrients": definitions(model) + rates[:2],
        "Rates": rates[2:],
        **({"The balanced load": balance} if has_balance else {}),
        "The shape of growth": [_growth_step(model, forms), *turning, *cases.values()],
        "Gain against loss": [*formulas(roots.of_flow), *of_flow],
    }


def inline(model: Model, expression: sp.Basic) -> sp.Basic:
    """As an author would print it: with terms of the load written out, but the rates by name."""
    structure = model.structure
    given = _given_numbers(model) | structure.constants
    opened = {symbol: given[symbol] for symbol in _INLINE if symbol in given}
    opened |= {symbol: call(k) for symbol, call in CALLS.items()}
    for symbol, definition in structure.definitions.items():
        if symbol in structure.loaded and symbol not in CALLS:
            opened[symbol] = substituted(definition, opened)
    return substituted(expression, opened)


def in_load(structure: Structure, expression: sp.Basic) -> sp.Basic:
    """An expression with each rate at a load, such as ``r(k + 1)``, written out in that load."""
    rates = rates_of(structure)
    symbols = {call: symbol for symbol, call in CALLS.items()} | {v: rates.compact_flow}
    symbols[formula.w] = events.net_growth().xreplace({s.ROOM: 1 / s.R0})
    if structure.jumps or structure.surroundings:
        room = {s.ROOM: structure.room}
        symbols[formula.w], expression = (
            events.net_growth().xreplace(room),
            substituted(expression, room),
        )

    def body(part: sp.Basic) -> sp.Basic | None:
        if part.func == r:
            return rates.growth_at(part.args[0])
        if part.func not in symbols:
            return None
        rate = rates.with_neighbours(structure.in_load(symbols[part.func]))
        return substituted(rate, {k: part.args[0]})

    return rewritten(expression, body)


def _in_growth(structure: Structure, call: sp.Basic) -> sp.Basic | None:
    """A slope or a flow beside a load, in r. The nearest slopes see past one level step only."""
    if call.func not in _SIDES:
        return None
    side, (load,) = _SIDES[call.func], call.args
    start = tables.step_beside(load, side)

    def slope(step: sp.Expr) -> sp.Expr:
        return sp.sign(r(step + 1) - r(step), evaluate=False)

    if call.func in (formula.slope_below, formula.slope_above):
        return slope(start)
    if call.func in (formula.last_slope, formula.next_slope):
        return 2 * slope(start) + slope(sp.Max(start + side, 0, evaluate=False))
    sign = sp.Dummy()
    return substituted(tables.flow_beside(structure, side, sign), {k: load, sign: slope(start)})


def in_growth(structure: Structure, expression: sp.Basic) -> sp.Basic:
    """An expression with the slopes and flows that the general tables call for written in r."""
    return rewritten(expression, partial(_in_growth, structure))


def written_out(model: Model, expression: sp.Basic) -> sp.Basic:
    """An expression in the model's numeric settings, with no named term or rate left."""
    structure = model.structure
    expression = in_growth(structure, expression)
    explicit = substituted(in_load(structure, expression), {s.mu: forms_of(structure).mu})
    explicit = substituted(structure.expand(explicit), _given_numbers(model))
    return rewritten(explicit, lambda x: Heaviside(*x.args) if x.func is sp.Heaviside else None)


def _given_numbers(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """The terms and rates that were set to a number."""
    names = (name for name in (*TERMS, *RATES) if name in model.structure.inputs)
    return {sp.Symbol(name): sp.Rational(repr(model.values[name])) for name in names}


def definitions(model: Model, unnamed: bool = False) -> list[Formula]:
    """The terms and own names that are expressions; with `unnamed`, also those written in place."""
    given = _given_numbers(model) | model.structure.definitions
    named = {symbol: call(k) for symbol, call in CALLS.items()}
    return [
        Formula(symbol.name, symbol, substituted(definition, named), _meaning(model, symbol.name))
        for symbol, definition in given.items()
        if symbol not in CALLS
        if unnamed or symbol.name not in model.structure.surroundings.equations
        if unnamed or symbol not in _INLINE or definition != terms.standard()[symbol]
    ]


def _meaning(model: Model, name: str) -> str:
    known = model.structure.quantities
    meaning = known[name].meaning if name in known else "a quantity of this model's own"
    return f"{meaning[0].upper()}{meaning[1:]}.".replace(" k ", " $k$ ")


def _rates(model: Model) -> list[Formula]:
    """C_k and N_k, then the rates that follow from them."""
    given = model.structure.rates | {x: y for x, y in _given_numbers(model).items() if x in CALLS}
    meanings = {symbol: _meaning(model, symbol.name) for symbol in CALLS}
    flow = "The mean rate of change of a host's load."
    if any(x.is_birth for x in model.structure.jumps):
        flow = f"{flow[:-1]}, in a steady culture, where hosts divide as fast as they die."
    if not forms_of(model.structure).properties.has_exact_moments:
        flow += f" {ROUGH_FLOW}"
    meanings[s.r_k] = "The net rate of growth, $c_k - d_k$."
    if given[s.g_k].has(sp.Heaviside) or given[s.l_k].has(sp.Heaviside):
        meanings[s.g_k] = r"The rate of gain of symbionts, with $\Theta(0) = 0$ and $r_{-1} = 0$."
    return [
        *(
            Formula(x.name, call(k), inline(model, given[x]), meanings[x])
            for x, call in CALLS.items()
        ),
        Formula("v_k", v(k), inline(model, rates_of(model.structure).compact_flow), flow),
    ]


def _balance(model: Model, forms: Forms, k_lambda: Formula) -> list[Formula]:
    formulas, rises_once = [], forms.properties.growth_rises_once
    if forms.properties.food_enters_through_mu:
        formulas = [
            Formula("mu", s.mu, forms.mu, "The carbon excess of food, in symbionts' worth.")
        ]
    balance = in_powers(forms.balance_coefficients) if rises_once else forms.balance
    meaning = r"Carbon and nitrogen are in balance, $C_k = \lambda_h N_k$, where this holds."
    formulas += [Formula("balance", None, _vanishes(model, balance), meaning), k_lambda]
    if rises_once:
        meaning = r"The same root, in a form that loses no digits as $\mu$ tends to zero."
        formulas.append(Formula("k_lambda_stable", s.k_lambda, forms.k_lambda_stable, meaning))
    return formulas


def in_powers(coefficients: list[sp.Expr]) -> sp.Expr:
    """A polynomial in k, from its coefficients, the highest first."""
    return sp.Add(*(x * k**power for power, x in enumerate(reversed(coefficients))))


def _vanishes(model: Model, expression: sp.Expr) -> sp.Eq:
    return sp.Eq(inline(model, expression), 0, evaluate=False)


def _growth_step(model: Model, forms: Forms) -> Formula:
    """r_{k+1} - r_k on each side of k_lambda."""
    left, factor = r(k + 1) - r(k), forms.growth_factor
    carbon, nitrogen = (inline(model, x) for x in (forms.carbon_step, forms.nitrogen_step))
    short = [C(load) <= s.lambda_h * N(load) for load in (k, k + 1)]
    body: tuple[Case, ...] | sp.Expr = left
    if forms.properties.growth_rises_once:
        body = (
            Case((factor * carbon,), k < FLOOR),
            Case((factor * crossing_step(forms),), sp.Eq(k, FLOOR)),
            Case((-factor * -nitrogen,), k > FLOOR),
        )
    elif forms.properties.vital_rates_share_surplus:
        body = (
            Case((factor * carbon,), sp.And(*short)),
            Case((factor * nitrogen,), sp.And(*(x.negated for x in short))),
            Case((left,)),
        )
    symbol = sp.Function("Delta")(k) if body == left else left
    return Formula("delta_r", symbol, body, "What one more symbiont adds to the growth rate.")


def _root(landmarks: Landmarks, root: Root) -> Formula:
    """A root's closed form; or else its equation, as a polynomial if it is rational."""
    model, meaning = landmarks.model, _MEANINGS.get(root.name, f"Any {root.meaning}.")
    equation, form = root.equation.shown, landmarks.closed.get(root.name)
    found = as_polynomial(equation, k, s.mu) if root.equation.is_rational else None
    if form is not None:
        outline = _outline(model, found[0], form) if found else None
        return Formula(root.name, root.symbol, inline(model, form), meaning, outline=outline)
    if not root.is_possible:
        meaning += " This equation has no such root, whatever the parameters."
    elif root.equation.is_rational:
        meaning += " It is a root of this polynomial, isolated exactly."
        if found:
            body, outline = _vanishes(model, in_powers(found[0])), _outline(model, found[0], None)
            return Formula(root.name, root.symbol, body, meaning, outline=outline)
    else:
        meaning += " It has no closed form here, so this is its equation, solved numerically."
    return Formula(root.name, root.symbol, _vanishes(model, equation), meaning)


def _outline(model: Model, coefficients: list[sp.Expr], form: sp.Expr | None) -> Outline | None:
    """A polynomial, or one root of a quadratic, with a name for each coefficient that is a sum."""
    names = [sp.Dummy() if x.is_Add else x for x in coefficients]
    parts = tuple((x, inline(model, y)) for x, y in zip(names, coefficients, strict=True) if x != y)
    if form is None:
        return _vanishes(model, in_powers(names)), parts
    if len(names) != 3 or form not in (roots := polynomial_roots(coefficients)):
        return None
    return inline(model, by_formula(*names)[roots.index(form)]), parts
