"""Formulas as functions in R, Julia and MATLAB, through SymPy's printers."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.core.symbol import Str
from sympy.printing.julia import JuliaCodePrinter
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.rcode import RCodePrinter

from analytic.errors import unknown
from analytic.rewriting import rewritten, substituted


class _R(RCodePrinter):  # type: ignore[misc]
    """Elementwise, so that a function takes vectors."""

    def _print_Min(self, call: sp.Min) -> str:
        return f"pmin({self.stringify(call.args, ', ')})"

    def _print_Max(self, call: sp.Max) -> str:
        return f"pmax({self.stringify(call.args, ', ')})"

    def _print_NaN(self, _: object) -> str:
        return "NaN"


class _Julia(JuliaCodePrinter):  # type: ignore[misc]
    def _print_Rational(self, number: sp.Rational) -> str:
        return f"({number.p}/{number.q})"

    def _print_NaN(self, _: object) -> str:
        return "NaN"


class _Matlab(OctaveCodePrinter):  # type: ignore[misc]
    """SymPy multiplies each case by its condition, which a NaN in an unused case would spoil."""

    def _print_Piecewise(self, table: sp.Piecewise) -> str:
        *rows, (text, _) = ((self._print(value), self._print(holds)) for value, holds in table.args)
        for value, holds in reversed(rows):
            text = f"choose({holds}, {value}, {text})"
        return str(text)


@dataclass(frozen=True)
class _Language:
    comment: str
    printer: Callable[[sp.Basic], str]
    function: str
    taken: str  # keywords, and functions that the printed code calls
    preamble: str = ""


_SHARED = (
    "if else for while function break end exp log sqrt sin cos tanh floor min max true false NaN "
)
LANGUAGES = {
    "r": _Language(
        "#",
        _R().doprint,
        "{name} <- function({arguments}) {body}",
        _SHARED + "repeat next TRUE FALSE NULL NA Inf",
    ),
    "julia": _Language(
        "#",
        _Julia().doprint,
        "{name}({arguments}) = {body}",
        _SHARED + "begin let local do module quote const using struct macro catch elseif export",
    ),
    "matlab": _Language(
        "%",
        _Matlab().doprint,
        "{name} = @({arguments}) {body};",
        _SHARED + "case switch otherwise catch elseif persistent parfor choose",
        "% Elementwise: 0./false is NaN, which max ignores.\n"
        "choose = @(holds, yes, no) max(yes + 0./holds, no + 0./~holds);",
    ),
}


def source_code(formulas: Mapping[str, tuple[sp.Basic, str]], language: str) -> str:
    """One function for each expression, with its meaning as a comment and its symbols as arguments.

    An equation with no closed root becomes ``NAME_equation``, which is zero at the root.
    """
    if language.lower() not in LANGUAGES:
        raise unknown("language", language, LANGUAGES)
    target = LANGUAGES[language.lower()]
    blocks = []
    for name, (expression, meaning) in formulas.items():
        if isinstance(expression, sp.Eq):
            name, expression = f"{name}_equation", expression.lhs - expression.rhs
        meaning = re.sub(r"[$\\{}]", "", meaning.replace(r"\leq", "<=").replace(r"\geq", ">="))
        labels = sorted(expression.atoms(Str), key=str)
        if labels:
            meaning += (
                " Codes: " + ", ".join(f"{i} {x.name}" for i, x in enumerate(labels, 1)) + "."
            )
        if expression.has(sp.Limit, sp.Sum, sp.LambertW):
            blocks.append(f"{target.comment} {name} needs a function that the base language lacks.")
            continue
        renamed = {
            x: sp.Symbol(f"{x}_") for x in expression.free_symbols if x.name in target.taken.split()
        }
        codes = {label: sp.Integer(number) for number, label in enumerate(labels, start=1)}
        plain = rewritten(substituted(expression, codes | renamed), _printable)
        body = " ".join(target.printer(plain).split())
        arguments = ", ".join(sorted(map(str, plain.free_symbols), key=str.lower))
        blocks.append(
            f"{target.comment} {meaning}\n"
            + target.function.format(name=name, arguments=arguments, body=body)
        )
    if target.preamble and any("choose(" in block for block in blocks):
        blocks.insert(0, target.preamble)
    return "\n\n".join(blocks) + "\n"


def _printable(part: sp.Basic) -> sp.Basic | None:
    """Steps as tables, tables with a last row that always applies, and no integer past 32 bits."""
    if isinstance(part, sp.Heaviside):
        return sp.Piecewise((1, sp.Gt(part.args[0], 0, evaluate=False)), (0, True), evaluate=False)
    if isinstance(part, sp.Piecewise) and part.args[-1].cond != sp.true:
        return sp.Piecewise(*part.args, (sp.nan, True), evaluate=False)
    if part is sp.zoo:
        return sp.nan
    if part.is_Rational and max(abs(part.p), part.q) >= 2**31:
        return part.evalf(17)
    return None
