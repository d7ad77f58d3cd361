"""Formulas as functions in R, Julia and MATLAB. Each takes vectors, and gives NaN for no value."""

import re
from collections.abc import Mapping

import sympy as sp
from sympy.core.symbol import Str

from analytic.algebra.rewriting import substituted
from analytic.errors import unknown
from analytic.export.languages import LANGUAGES, Printer, spelt


def source_code(formulas: Mapping[str, tuple[sp.Basic, str]], language: str) -> str:
    """One function for each expression, with its meaning as a comment and its symbols as arguments.

    An equation with no closed root becomes ``NAME_equation``, which is zero at the root.
    """
    if language.lower() not in LANGUAGES:
        raise unknown("language", language, LANGUAGES)
    target = LANGUAGES[language.lower()]
    blocks = []
    for name, (expression, meaning) in formulas.items():
        equations = expression.args if isinstance(expression, sp.Or) else (expression,)
        if all(isinstance(x, sp.Eq) for x in equations):
            name, expression = f"{name}_equation", sp.Mul(*(x.lhs - x.rhs for x in equations))
        meaning = re.sub(r"[$\\{}]", "", meaning.replace(r"\leq", "<=").replace(r"\geq", ">="))
        labels = sorted(expression.atoms(Str), key=str)
        if labels:
            codes = ", ".join(f"{i} {x.name}" for i, x in enumerate(labels, 1))
            meaning += f" Codes: {codes}."
        if expression.has(sp.Limit, sp.Sum, sp.LambertW):
            blocks.append(f"{target.comment} {name} needs a function that the base language lacks.")
            continue
        plain = substituted(expression, {x: sp.Integer(i) for i, x in enumerate(labels, start=1)})
        arguments = sorted((spelt(x.name, target) for x in plain.free_symbols), key=_alphabetical)
        definition = target.function.format(
            name=spelt(name, target),
            arguments=", ".join(arguments),
            body=Printer(target).doprint(plain),
        )
        blocks.append(f"{target.comment} {meaning}\n{definition}")
    helpers = [text for name, text in target.helpers.items() if f"{name}(" in "".join(blocks)]
    return "\n\n".join([*helpers, *blocks]) + "\n"


def _alphabetical(name: str) -> tuple[str, str]:
    return name.lower(), name
