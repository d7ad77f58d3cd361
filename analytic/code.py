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
        conditions = ", ".join(self._print(condition) for _, condition in table.args)
        values = ", ".join(self._print(value) for value, _ in table.args)
        return f"first_case([{conditions}], [{values}])"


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
        _SHARED + "case switch otherwise catch elseif persistent parfor first_case",
        "first_case = @(conditions, values) values(find(conditions, 1));",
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
        with sp.evaluate(False):
            plain = expression.xreplace(
                {x: sp.Integer(i) for i, x in enumerate(labels, 1)} | renamed
            )
            plain = plain.replace(
                sp.Heaviside, lambda x, _: sp.Piecewise((1, x > 0), (0, True), evaluate=False)
            )
            plain = plain.replace(lambda x: isinstance(x, sp.Piecewise), _completed)
        large = {x: x.evalf(17) for x in plain.atoms(sp.Rational) if max(abs(x.p), x.q) > 2**31}
        body = " ".join(target.printer(plain.xreplace(large)).replace("...\n", " ").split())
        arguments = ", ".join(sorted(map(str, plain.free_symbols), key=str.lower))
        blocks.append(
            f"{target.comment} {meaning}\n"
            + target.function.format(name=name, arguments=arguments, body=body)
        )
    if target.preamble and any("first_case(" in block for block in blocks):
        blocks.insert(0, target.preamble)
    return "\n\n".join(blocks) + "\n"


def _completed(table: sp.Piecewise) -> sp.Piecewise:
    """The printers need a last row that always applies."""
    if table.args[-1].cond == sp.true:
        return table
    return sp.Piecewise(*table.args, (sp.nan, True), evaluate=False)
