"""Formulas as functions in R, Julia and MATLAB. Each takes vectors, and gives NaN for no value."""

import re
from collections.abc import Sequence

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str

from analytic.algebra.rewriting import substituted
from analytic.derive.catalogue import written_out
from analytic.derive.formula import Formula, r, v
from analytic.derive.kink import pcfd
from analytic.derive.moments import slope
from analytic.errors import unknown
from analytic.export.languages import LANGUAGES, Language, Printer, function_name, spelt
from analytic.export.program import closed_forms
from analytic.model.model import Model
from analytic.model.symbols import k


def source_code(model: Model, formulas: Sequence[Formula], language: str, whole: bool) -> str:
    """One function for each formula, with its meaning as a comment and its symbols as arguments.

    `closed_forms` follows if `whole` asks for it, or if a function needs a landmark from it.
    """
    if language.lower() not in LANGUAGES:
        raise unknown("language", language, LANGUAGES)
    target, blocks = LANGUAGES[language.lower()], []
    for formula in formulas:
        if formula.every:
            blocks += _from_closed_forms(model, formula, target)
            whole = True
            continue
        for name, compact in formula.expressions().items():
            expression = written_out(model, compact)
            blocks.append(_function(name, expression, formula.meaning, target))
            whole |= any(
                x.name.startswith("k_")
                for x in expression.free_symbols
                if x.name not in model.values
            )
    if whole:
        blocks.append(closed_forms(model, target).rstrip())
    helpers = [
        text for name, text in target.helpers.items() if f"{name}(" in "".join(blocks) or whole
    ]
    return "\n\n".join([*helpers, *blocks]) + "\n"


def _function(name: str, expression: sp.Basic, meaning: str, target: Language) -> str:
    """An equation with no closed root becomes ``NAME_equation``, which is zero at the root."""
    equations = expression.args if isinstance(expression, sp.Or) else (expression,)
    if all(isinstance(x, sp.Eq) for x in equations):
        name, expression = f"{name}_equation", sp.Mul(*(x.lhs - x.rhs for x in equations))
    if labels := sorted(expression.atoms(Str), key=str):
        meaning += f" Codes: {', '.join(f'{i} {x.name}' for i, x in enumerate(labels, 1))}."
    if expression.has(sp.Limit, sp.Sum, sp.LambertW, pcfd) or expression.atoms(AppliedUndef):
        return f"{target.comment} {name} needs a function that the base language lacks."
    codes = {x: sp.Integer(i) for i, x in enumerate(labels, start=1)}
    plain = substituted(expression, codes | {slope: sp.Symbol("growth_slope")})
    definition = target.function.format(
        name=function_name(name, target),
        arguments=", ".join(_arguments(plain, target)),
        body=Printer(target).doprint(plain),
    )
    return f"{_comment(meaning, target)}\n{definition}"


def _from_closed_forms(model: Model, table: Formula, target: Language) -> list[str]:
    """A table in which every row counts gives several values, so it needs the whole program."""
    if table.name == "k_turn":
        return []
    source = v(k) if table.name in ("k_plus", "k_minus") else r(k)
    arguments = [x for x in _arguments(written_out(model, source), target) if x != k.name]
    call = target.whole.format(", ".join(target.pair.format(x, x) for x in arguments))
    template = target.function.replace("@. ", "")  # closed_forms takes vectors itself
    return [
        _comment(f"{table.meaning} This gives the {end}.", target)
        + "\n"
        + template.format(
            name=name, arguments=", ".join(arguments), body=target.field.format(call, name)
        )
        for name, end in ((table.name, "lowest"), (f"{table.name}_upper", "highest"))
    ]


def _comment(meaning: str, target: Language) -> str:
    words = meaning.replace(r"\leq", "<=").replace(r"\geq", ">=")
    return f"{target.comment} " + re.sub(r"[$\\{}]", "", words)


def _arguments(expression: sp.Basic, target: Language) -> list[str]:
    names = (spelt(x.name, target) for x in expression.free_symbols)
    return sorted(names, key=lambda name: (name.lower(), name))
