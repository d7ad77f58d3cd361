"""Formulas as functions in R, Julia and MATLAB. Each takes vectors, and gives NaN for no value."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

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


@dataclass(frozen=True)
class Recipe:
    """A user's formula, or a tuple of them, with its definitions, each after those it uses."""

    name: str
    body: sp.Basic
    steps: Mapping[sp.Symbol, sp.Expr]
    meaning: str


def source_code(
    model: Model, formulas: Sequence[Formula | Recipe], language: str, whole: bool
) -> str:
    """One function for each formula, with its meaning as a comment and its symbols as arguments.

    `closed_forms` follows if `whole` asks for it, or if a function needs a landmark from it.
    """
    if language.lower() not in LANGUAGES:
        raise unknown("language", language, LANGUAGES)
    target, blocks = LANGUAGES[language.lower()], list[str]()
    for formula in formulas:
        if isinstance(formula, Recipe):
            texts = _from_recipe(model, formula, target)
            blocks, whole = blocks + texts, whole or target.whole.format("")[:-1] in "".join(texts)
            continue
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


def _from_recipe(model: Model, recipe: Recipe, target: Language) -> list[str]:
    """Functions of the parameters alone. A landmark with no closed form is from `closed_forms`."""
    if isinstance(recipe.body, sp.Tuple):
        parts = (
            replace(recipe, name=f"{recipe.name}_{i}", body=x) for i, x in enumerate(recipe.body, 1)
        )
        return [text for part in parts for text in _from_recipe(model, part, target)]
    if recipe.body.has(sp.LambertW):
        return [f"{target.comment} {recipe.name} needs a function that the base language lacks."]
    inputs, used = set(map(sp.Symbol, model.structure.inputs)), recipe.body.free_symbols
    steps: dict[sp.Symbol, sp.Expr] = {}
    for symbol, definition in reversed([*recipe.steps.items()]):
        if symbol in used and not definition.has(sp.LambertW):
            steps, used = {symbol: definition} | steps, used | definition.free_symbols
    printed = Printer(target).doprint
    texts = {x: printed(y) for x, y in steps.items()}
    if landmarks := sorted(used - inputs - steps.keys(), key=str):
        used |= written_out(model, r(k) + v(k)).free_symbols
    arguments = _arguments(sp.Tuple(*(used & inputs)), target)
    call = target.whole.format(", ".join(target.pair.format(x, x) for x in arguments))
    found = {x: target.field.format(call, x.name) for x in landmarks}
    if target.block is None:  # a function is one expression, so every step is written in place
        body = recipe.body
        for symbol, definition in reversed(steps.items()):
            body = substituted(body, {symbol: definition})
        body = substituted(body, {x: sp.Symbol(text) for x, text in found.items()})
        template, lines = target.function, printed(body)
    else:
        texts = found | {x: target.elementwise.format(text) for x, text in texts.items()}
        statements = [target.assignment.format(printed(x), text) for x, text in texts.items()]
        statements.append(target.elementwise.format(printed(recipe.body)))
        template, lines = target.block, textwrap.indent("\n".join(statements), "    ")
    name = function_name(recipe.name, target)
    definition = template.format(name=name, arguments=", ".join(arguments), body=lines)
    return [f"{_comment(recipe.meaning, target)}\n{definition}"]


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
