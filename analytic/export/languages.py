"""How R, Julia and MATLAB spell elementwise arithmetic."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter


@dataclass(frozen=True)
class Language:
    """How one language spells a function.

    Attributes
    ----------
    dot : str
        What makes ``*``, ``/`` and ``^`` elementwise.
    calls : mapping
        A template for each operation that the languages spell differently.
    helpers : mapping
        The definition of each helper that those templates call.
    taken : str
        Keywords, and functions that the printed code calls.
    """

    comment: str
    function: str
    dot: str
    calls: Mapping[str, str]
    helpers: Mapping[str, str]
    taken: str


_TAKEN = (
    "if else for while function break end return true false NaN Inf "
    "exp log sqrt sin cos tanh floor min max pick real_only real_power "
)
LANGUAGES = {
    "r": Language(
        "#",
        "{name} <- function({arguments}) {body}",
        "",
        {"min": "pmin({}, {})", "max": "pmax({}, {})", "power": "({})^({})", "log": "log({})",
         "sqrt": "sqrt({})", "pick": "pick({}, {}, {})", "!=": "!="},
        {"pick": "# Like ifelse, but as long as its longest argument, and with NA as false.\n"
                 "pick <- function(holds, yes, no) "
                 "ifelse((holds & !is.na(holds)) | (is.na(yes + no) & FALSE), yes, no)"},
        _TAKEN + "repeat next in TRUE FALSE NULL NA pmin pmax ifelse",
    ),
    "julia": Language(
        "#",
        "{name}({arguments}) = @. {body}",
        "",
        {"min": "min({}, {})", "max": "max({}, {})", "power": "real_power({}, {})",
         "log": "log(real_only({}))", "sqrt": "sqrt(real_only({}))", "pick": "ifelse({}, {}, {})",
         "!=": "!="},
        {"real_only": "real_only(x) = x < 0 ? NaN : float(x)",
         "real_power": "real_power(x, y) = x < 0 && !isinteger(y) ? NaN : float(x)^y"},
        _TAKEN + "begin let local global do module baremodule quote const using import struct "
        "macro try catch finally continue elseif export in isa where ifelse float isinteger",
    ),
    "matlab": Language(
        "%",
        "{name} = @({arguments}) {body};",
        ".",
        {"min": "min({}, {})", "max": "max({}, {})",
         "power": "real_only(({}).^({}))", "log": "real_only(log({}))",
         "sqrt": "real_only(sqrt({}))", "pick": "pick({}, {}, {})", "!=": "~="},
        {"real_only": "real_only = @(x) real(x) + 0./(imag(x) == 0);",
         "pick": "% Elementwise: 0./false is NaN, which max ignores.\n"
                 "pick = @(holds, yes, no) max(yes + 0./holds, no + 0./~holds);"},
        _TAKEN + "case switch otherwise try catch continue elseif global persistent parfor spmd "
        "classdef do until real imag",
    ),
}  # fmt: skip


class Printer(StrPrinter):  # type: ignore[misc]
    """Elementwise arithmetic in one language."""

    def __init__(self, language: Language) -> None:
        super().__init__()
        self._language = language

    def _call(self, name: str, *arguments: sp.Basic | str) -> str:
        return self._language.calls[name].format(*map(self._print, arguments))

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return spelt(symbol.name, self._language)

    def _print_Integer(self, number: sp.Integer) -> str:
        return str(number.p) if abs(number.p) < 10**4 else repr(float(number))  # none may overflow

    def _print_Rational(self, number: sp.Rational) -> str:
        return repr(float(number))

    def _print_NaN(self, _: object) -> str:
        return "NaN"

    _print_ComplexInfinity = _print_NaN

    def _print_Exp1(self, _: object) -> str:
        return "exp(1)"

    def _print_Mul(self, product: sp.Mul) -> str:
        over, under = (
            [self.parenthesize(x, PRECEDENCE["Mul"]) for x in sp.Mul.make_args(side)]
            for side in sp.fraction(
                -product if product.args[0].is_negative else product, exact=True
            )
        )
        dot, sign = self._language.dot, "-" if product.args[0].is_negative else ""
        divisors = "".join(f" {dot}/ {x}" for x in under if x != "1")
        return sign + f" {dot}* ".join(over) + divisors

    def _print_Pow(self, power: sp.Pow) -> str:
        base, dot = self.parenthesize(power.base, PRECEDENCE["Pow"]), self._language.dot
        if power.exp == sp.S.Half:
            return self._call("sqrt", power.base)
        if not power.exp.is_Integer:
            return self._call("power", *power.args)
        raised = base if abs(power.exp) == 1 else f"{base}{dot}^{abs(power.exp)}"
        return raised if power.exp > 0 else f"(1 {dot}/ {raised})"

    def _print_log(self, call: sp.log) -> str:
        return self._call("log", *call.args)

    def _print_Min(self, call: sp.Min | sp.Max) -> str:
        text, *others = map(self._print, sp.ordered(call.args))
        for other in others:
            text = self._call(call.func.__name__.lower(), text, other)
        return str(text)

    _print_Max = _print_Min

    def _print_Heaviside(self, step: sp.Heaviside) -> str:
        return f"({self._print(step.args[0])} > 0)"

    def _print_Piecewise(self, table: sp.Piecewise) -> str:
        text = "NaN"
        for value, holds in reversed(table.args):
            text = (
                self._print(value) if holds == sp.true else self._call("pick", holds, value, text)
            )
        return text

    def _print_Relational(self, relation: sp.Rel) -> str:
        sign = self._language.calls.get(relation.rel_op, relation.rel_op)
        return f"({self._print(relation.lhs)} {sign} {self._print(relation.rhs)})"

    def _print_And(self, condition: sp.And) -> str:
        return f"({' & '.join(map(self._print, sp.ordered(condition.args)))})"

    def _print_Or(self, condition: sp.Or) -> str:
        return f"({' | '.join(map(self._print, sp.ordered(condition.args)))})"

    def _print_BooleanFalse(self, _: object) -> str:
        return "(0 > 1)"

    def _print_BooleanTrue(self, _: object) -> str:
        return "(1 > 0)"


def spelt(name: str, language: Language) -> str:
    """A name that the language leaves free. All that start like a taken one grow, so none meet."""
    return f"{name}_" if name.rstrip("_") in language.taken.split() else name
