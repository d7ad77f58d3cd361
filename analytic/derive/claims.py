"""A user's equation or inequality, and the attempt to prove it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import sympy as sp

from analytic.algebra import signs
from analytic.algebra.rewriting import substituted
from analytic.algebra.solving import is_small
from analytic.derive.catalogue import written_out
from analytic.derive.forms import forms_of
from analytic.derive.reduction import compact_tables
from analytic.derive.roots import Root, roots_of
from analytic.errors import InputError, unknown
from analytic.model import events
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.model.parser import parse
from analytic.model.structure import Structure

TABLES = ("k_min", "k_max", "k_plus", "k_minus")
STEADY = ("total", "R0", "mean_load", "variance", "mode", "empty")
_SIGNS = re.compile("(<=|>=|==|[=<>≤≥≈])")
_PLAIN = {"==": "=", "≈": "=", "≤": "<=", "≥": ">="}
_EXAMPLE = 'as in "k_10*k_01 = k_00^2" or "mean_load <= k_00"'
_MOST_ROOTS = 4  # each may have two forms, and every choice must be proved

#: The least and the greatest value of a parameter.
Box = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Comparison:
    """``left = right``, ``left <= right`` or ``left < right``."""

    left: sp.Expr
    sign: str
    right: sp.Expr


def read_claim(text: object, model: Model) -> list[Comparison]:
    """The comparisons in a claim, which may be a chain."""
    if not isinstance(text, str) or "!=" in text or len(parts := _SIGNS.split(text)) < 3:
        raise InputError(f"A claim is text that compares two sides by = <= < >= or >, {_EXAMPLE}.")
    sides = [_side(part.strip(), model) for part in parts[::2]]
    found = []
    for left, typed, right in zip(sides, parts[1::2], sides[1:], strict=False):
        sign = _PLAIN.get(typed, typed)
        flipped = Comparison(right, sign.replace(">", "<"), left)
        found.append(flipped if ">" in sign else Comparison(left, sign, right))
    return found


def _side(text: str, model: Model) -> sp.Expr:
    if not text:
        raise InputError(f"One side of the claim is empty. Write it {_EXAMPLE}.")
    try:
        side = parse(text)
    except InputError as error:
        raise type(error)(f"Cannot use {text[:60]!r} in a claim: {error}.") from None
    tables = (name + end for name in TABLES for end in ("", "_upper"))
    known = [*model.values, "mu", *roots_of(model.structure).by_name, *tables, *STEADY]
    for name in sorted(set(map(str, side.free_symbols)) - set(known)):
        if name in (s.k.name, s.r_k.name, *model.structure.quantities):
            raise InputError(
                f"{name} depends on the load, so it is no one number. A claim may use parameters, "
                f"landmarks such as k_lambda, and {', '.join(STEADY)}."
            )
        raise unknown("name", name, known)
    return side


def prove(model: Model, claim: list[Comparison], box: Box) -> str | None:
    """``everywhere`` or ``bounds``, for where SymPy shows that a claim holds; or None.

    That is wherever both sides have a value. Parameters outside the box keep the model's values.
    """
    for scope, limits in (("everywhere", None), ("bounds", box)):
        if all(_is_shown(model, comparison, limits) for comparison in claim):
            return scope
    return None


def _is_shown(model: Model, comparison: Comparison, box: Box | None) -> bool:
    strict = comparison.sign == "<"
    domains = _domains(model, box, strict)

    def holds(margin: sp.Expr) -> bool:
        if comparison.sign == "=":
            return _vanishes(margin if box is None else substituted(margin, domains))
        if not strict:
            return signs.never_negative(margin, domains)
        inside = substituted(margin, domains)
        return is_small(inside) and bool(sp.factor_terms(sp.together(inside)).is_positive)

    readings = _readings(model, comparison.right - comparison.left, strict)
    return any(all(map(holds, cases)) for cases in readings)


def _vanishes(expression: sp.Expr) -> bool:
    return is_small(expression) and sp.expand(sp.numer(sp.together(expression))) == 0


def _domains(model: Model, box: Box | None, strict: bool) -> dict[sp.Symbol, sp.Expr]:
    """A stand-in for each symbol. A strict claim must hold on the edges too."""
    known = forms_of(model.structure).rates.domains
    if strict:
        found = {
            x: sp.Symbol(
                x.name,
                **{
                    "positive" if model.structure.domain(x.name).open_below else "nonnegative": True
                },
            )
            for x in known.keys() - {s.k}
        }
    else:
        found = dict(known)
    for name in model.structure.inputs if box is not None else ():
        low, high = (sp.Rational(repr(x)) for x in (box or {}).get(name, [model.values[name]] * 2))
        part = sp.Symbol(name, nonnegative=True) if strict else signs.fraction(name)
        found[sp.Symbol(name)] = low + (high - low) * part
    return found


def _readings(model: Model, margin: sp.Expr, strict: bool) -> Iterator[list[sp.Expr]]:
    """Ways to write a margin, from the most compact. Each is a list of cases that must all hold."""
    structure = model.structure
    own = set(map(sp.Symbol, model.values))
    facts = {x: y for x, y in _facts(structure, strict).items() if x not in own}
    yield [margin]
    if forms_of(structure).properties.daughters_copy_load:
        yield [margin.xreplace({s.total: events.density().xreplace({s.ROOM: sp.Min(1, 1 / s.R0)})})]
    yield [margin := substituted(margin, facts)]
    roots = [x for x in roots_of(structure).by_name.values() if margin.has(x.symbol)]
    loads = {x.symbol: sp.Symbol(x.name, nonnegative=True) for x in roots if x.name != "k_0"}
    yield [substituted(margin, loads)]
    options = [_forms(structure, root) for root in roots]
    if len(roots) <= _MOST_ROOTS:
        symbols = [root.symbol for root in roots]
        cases = [substituted(margin, dict(zip(symbols, x, strict=True))) for x in product(*options)]
        yield cases
        yield [forms_of(structure).in_terms(case) for case in cases]
        yield [written_out(model, case) for case in cases]


def _forms(structure: Structure, root: Root) -> list[sp.Expr]:
    """Every form that a root may take, or else the root's own name."""
    if forms_of(structure).properties.growth_rises_once and root.name in ("k_lambda", "k_0"):
        return root.closed[:1] or [root.symbol]
    polynomial = root.equation.polynomial
    is_complete = polynomial is not None and len(polynomial[0]) <= 3 and root.closed
    return root.closed if is_complete else [root.symbol]


def _facts(structure: Structure, strict: bool) -> dict[sp.Symbol, sp.Expr]:
    """Stand-ins that cover what is known of the results that have no one formula."""
    tables = [name + end for name in TABLES for end in ("", "_upper")]
    facts = {sp.Symbol(x): sp.Symbol(x, nonnegative=True) for x in (*tables, *STEADY)}
    if strict:
        return facts
    facts |= {s.total: s.K * signs.fraction("total"), sp.Symbol("empty"): signs.fraction("empty")}
    compact = compact_tables(structure)
    if "k_max" in compact:  # each row is a whole load beside k_lambda
        facts[s.k_max] = s.k_lambda + 2 * signs.fraction("k_max") - 1
    roots = roots_of(structure).by_name
    if "k_plus" in compact and all(len(_forms(structure, roots[x])) == 1 for x in ("k_01", "k_10")):
        for x in (s.k_plus, s.k_plus_upper):  # each row lies between the two
            facts[x] = s.k_01 + (s.k_10 - s.k_01) * signs.fraction(x.name)
    return facts
