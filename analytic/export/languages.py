"""How R, Julia and MATLAB spell elementwise arithmetic."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter


@dataclass(frozen=True, kw_only=True)
class Language:
    """How one language spells things. Most fields are templates.

    Attributes
    ----------
    dot, elementwise : str
        What makes ``*``, ``/`` and ``^`` elementwise, or else a whole expression.
    pair, field, whole : str
        An argument given by name, one result of a call taken by name, and a call of `closed_forms`.
    continued : str
        What ends a line that goes on.
    unpacking : tuple of str
        A statement that takes a parameter out of a record, if functions cannot have defaults.
    calls : mapping
        Each operation that the languages spell differently.
    helpers : mapping
        The definition of each helper that those call.
    taken : str
        Keywords, and functions that the printed code calls.
    shares_names : bool
        Whether a function defined at the top of a file hides the language's own from the routines.
    """

    name: str
    comment: str = "#"
    function: str
    anonymous: str
    assignment: str
    dot: str = ""
    elementwise: str = "{}"
    pair: str = "{} = {}"
    field: str
    whole: str = "closed_forms({})"
    quoted: str = '"{}"'
    continued: str = ""
    unpacking: tuple[str, ...] = ()
    calls: Mapping[str, str]
    helpers: Mapping[str, str]
    taken: str
    shares_names: bool = True


_TAKEN = (
    "if else for while function break end return true false NaN Inf "
    "exp log sqrt sin cos tanh floor ceil ceiling sign abs min max pick real_only real_power "
    "closed_forms value_set first_value last_value label_of polynomial_roots last_allowed "
    "sign_changes nearest_slope can_grow at_each_point at_one_point by_name one_point one_result "
)
_R = Language(
    name="r",
    function="{name} <- function({arguments}) {body}",
    anonymous="function(k) {}",
    assignment="{} <- {}",
    field="{}${}",
    calls={"min": "pmin({}, {})", "max": "pmax({}, {})", "power": "({})^({})", "log": "log({})",
           "sqrt": "sqrt({})", "ceiling": "ceiling({})", "pick": "pick({}, {}, {})", "!=": "!="},
    helpers={"pick": "# Like ifelse, but as long as its longest argument, and with NA as false.\n"
                     "pick <- function(holds, yes, no) "
                     "ifelse((holds & !is.na(holds)) | (is.na(yes + no) & FALSE), yes, no)"},
    taken=_TAKEN + "repeat next in TRUE FALSE NULL NA NA_real_ pmin pmax ifelse rbind",
)  # fmt: skip
_JULIA = Language(
    name="julia",
    function="{name}({arguments}) = @. {body}",
    anonymous="(k -> {})",
    assignment="{} = {}",
    elementwise="(@. {})",
    field="{}.{}",
    calls={"min": "min({}, {})", "max": "max({}, {})", "power": "real_power({}, {})",
           "log": "log(real_only({}))", "sqrt": "sqrt(real_only({}))", "ceiling": "ceil({})",
           "pick": "ifelse({}, {}, {})", "!=": "!="},
    helpers={"real_only": "real_only(x) = x < 0 ? NaN : float(x)",
             "real_power": "real_power(x, y) = x < 0 && !isinteger(y) ? NaN : float(x)^y"},
    taken=_TAKEN + "begin let local global do module baremodule quote const using import struct "
    "macro try catch finally continue elseif export in isa where ifelse float isinteger "
    "nothing missing Float64 NamedTuple LinearAlgebra",
)  # fmt: skip
_MATLAB = Language(
    name="matlab",
    comment="%",
    function="{name} = @({arguments}) {body};",
    anonymous="@(k) {}",
    assignment="{} = {};",
    dot=".",
    shares_names=False,
    pair="'{}', {}",
    field="getfield({}, '{}')",
    whole="at_each_point({})",  # a handle cannot see one that is made after it
    quoted="'{}'",
    continued=" ...",
    unpacking=("{0} = one_point.{0};",),
    calls={"min": "min({}, {})", "max": "max({}, {})", "power": "real_only(({}).^({}))",
           "log": "real_only(log({}))", "sqrt": "real_only(sqrt({}))", "ceiling": "ceil({})",
           "pick": "pick({}, {}, {})", "!=": "~="},
    helpers={"real_only": "real_only = @(x) real(x) + 0./(imag(x) == 0);",
             "pick": "% Elementwise: 0./false is NaN, which max ignores.\n"
                     "pick = @(holds, yes, no) max(yes + 0./holds, no + 0./~holds);"},
    taken=_TAKEN + "case switch otherwise try catch continue elseif global persistent parfor spmd "
    "classdef do until real imag struct getfield",
)  # fmt: skip
LANGUAGES = {language.name: language for language in (_R, _JULIA, _MATLAB)}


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

    _print_Float = _print_Rational

    def _print_Infinity(self, _: object) -> str:
        return "Inf"

    def _print_NegativeInfinity(self, _: object) -> str:
        return "-Inf"

    def _print_Abs(self, call: sp.Abs) -> str:
        return f"abs({self._print(call.args[0])})"

    def _print_ceiling(self, call: sp.ceiling) -> str:
        return self._call("ceiling", *call.args)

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


@cache
def routines_of(name: str) -> str:
    """The template of `closed_forms` in one language, with the routines that it calls."""
    return files(__package__).joinpath("routines", f"{name}.txt").read_text("utf-8")


@cache
def _called_by_routines(name: str) -> set[str]:
    """The functions that the routines call, other than those handed to them as arguments."""
    code = re.sub(r"(?m)^[#%].*", "", routines_of(name))
    arguments = " ".join(re.findall(r"function[^(\n]*\((.*?)\)", code))
    return set(re.findall(r"\w+(?=[.!]?\()|(?<=!)\w+", code)) - set(re.findall(r"\w+", arguments))


def function_name(name: str, language: Language) -> str:
    """The name of an exported function, which must replace none that other exported code calls."""
    is_called = language.shares_names and name.rstrip("_") in _called_by_routines(language.name)
    return f"{name}_" if is_called else spelt(name, language)


def spelt(name: str, language: Language) -> str:
    """A name that the language leaves free. All that start like a taken one grow, so none meet."""
    return f"{name}_" if name.rstrip("_") in language.taken.split() else name
