"""Turn a user's arithmetic into SymPy, without `eval` and without unbounded work."""

import ast
import keyword
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Container, Mapping
from decimal import Decimal
from functools import lru_cache

import sympy as sp

from analytic.errors import InputError, LimitError, unknown
from analytic.model import terms
from analytic.model.draws import binomial, geometric, poisson
from analytic.model.symbols import k, r

MAX_LENGTH = 1000
MAX_DEPTH = 40
MAX_EXPONENT = 100
_MAX_BITS = 4096

FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "exp": sp.exp,
    "log": sp.log,
    "ln": sp.log,
    "log10": lambda x: sp.log(x) / sp.log(10),
    "sqrt": sp.sqrt,
    "tanh": sp.tanh,
    "sin": sp.sin,
    "cos": sp.cos,
    "abs": lambda x: sp.Max(x, -x),  # Abs of a plain symbol differentiates as a complex number
    "min": sp.Min,
    "max": sp.Max,
}
#: Calls beyond the `FUNCTIONS`, each with its number of arguments. As bare names, these are free
#: for a user's own parameters.
Calls = Mapping[str, tuple[Callable[..., sp.Expr], int]]
_OPERATORS: dict[type, Callable[..., sp.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_RATE_LETTERS = ("C", "N", "c", "d", "g", "l")
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "^": "**", "Φ": "Phi", "→": "->"})
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")


def plain(text: str) -> str:
    """Spell Greek letters and typographic signs in ASCII: κ_h becomes kappa_h, k² k**(2)."""
    if not text.isascii():
        text = _SUPERSCRIPTS.sub(lambda match: f"^({match[0]})", text)
        text = re.sub("(?<![_₀-₉ₐ-ₜ])(?=[₀-₉ₐ-ₜ])", "_", text)
        text = re.sub("[α-ω]", _spell, unicodedata.normalize("NFKC", text))
    return " ".join(text.translate(_SIGNS).split())


def _spell(letter: re.Match[str]) -> str:
    return unicodedata.name(letter[0]).split()[-1].lower().replace("lamda", "lambda")


def _neighbour(load: sp.Expr) -> sp.Expr:
    if load not in (k - 1, k, k + 1):
        raise InputError("a host can compare only r(k-1), r(k) and r(k+1)")
    return r(load)


#: Those that a setting may make.
SETTING_CALLS: Calls = {
    "r": (_neighbour, 1),
    "step": (lambda x: terms.step(x), 1),
    "sum": (sp.Function("sum"), 1),
}


@lru_cache(maxsize=1024)
def parse(text: str) -> sp.Expr:
    """Parse numbers, names, ``+ - * / ^`` and calls. Decimals are kept exact."""
    source = checked(text)
    return build(tree_of(source), source, SETTING_CALLS)


ARROW = "->"
_DRAWS: Calls = {"binomial": (binomial, 2), "poisson": (poisson, 1), "geometric": (geometric, 1)}
ROUNDING: Calls = {"floor": (sp.floor, 1), "ceil": (lambda x: -sp.floor(-x), 1)}


@lru_cache(maxsize=256)
def parse_load(text: str) -> sp.Expr:
    """Parse the load that an event leaves."""
    if len(re.findall(rf"\b({'|'.join(_DRAWS)}) *\(", source := checked(text))) > 1:
        raise InputError("a load can hold one random draw at most")
    calls = {name: SETTING_CALLS[name] for name in ("step", "sum")}
    return build(tree_of(source), source, {**_DRAWS, **ROUNDING, **calls})


def parse_event(text: str) -> tuple[sp.Expr, sp.Expr]:
    """The rate and the load in ``RATE -> LOAD``."""
    if len(sides := plain(text).split(ARROW)) != 2 or not all(map(str.strip, sides)):
        raise InputError(
            'an event is a rate, one arrow and a load, as in "0.02 -> binomial(k, 0.1)"'
        )
    return parse(sides[0].strip()), parse_load(sides[1].strip())


def checked(text: str, signs: str = "") -> str:
    """Text in ASCII, if it is short enough and holds only arithmetic and these other signs."""
    if len(text) > MAX_LENGTH:
        raise LimitError(f"it is longer than the limit of {MAX_LENGTH} characters; name its parts")
    source = plain(text)
    if not re.fullmatch(rf"[\w .,+\-*/(){signs}]*", source, re.ASCII):
        raise _not_arithmetic()
    return source


def tree_of(source: str, words: Container[str] = ()) -> ast.expr:
    """Python's syntax tree of a text, in which only these of its own words have a meaning."""
    try:
        return ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        for word in NAME.findall(source):
            if keyword.iskeyword(word) and word not in words:
                raise InputError(reserved_word(word)) from None
        raise InputError(
            "it is neither a number nor arithmetic; check the brackets, write each product "
            "with *, and leave out units"
        ) from None


def reserved_word(word: str) -> str:
    """Why one of Python's own words cannot be a name."""
    others = ". The model's own ratios are lambda_h and lambda_F" * (word == "lambda")
    return (
        f"{word!r} is a reserved word, so it cannot be a name; write {word}_1 or the like{others}"
    )


def _not_arithmetic() -> InputError:
    return InputError(
        "only numbers (with a decimal point, not a comma), names, + - * / ^ and the functions "
        f"{', '.join(FUNCTIONS)} are allowed"
    )


def build(node: ast.expr, source: str, calls: Calls, depth: int = MAX_DEPTH) -> sp.Expr:
    """The expression that a part of a syntax tree stands for."""
    if depth == 0:
        raise LimitError(f"it is nested past the limit of {MAX_DEPTH} levels; name its parts")
    match node:
        case ast.Constant(value=int() | float()) if not isinstance(node.value, bool):
            return _number(source[node.col_offset : node.end_col_offset])
        case ast.Name(id=name) if NAME.fullmatch(name) and name not in FUNCTIONS:
            return sp.Symbol(name)
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            function, children = _OPERATORS[type(sign)], [operand]
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            function, children = _OPERATORS[type(sign)], [left, right]
        case ast.Call(func=ast.Name(id=name), args=children, keywords=[]):
            function = _function(name, len(children), calls)
        case _:
            raise _not_arithmetic()
    arguments = [build(child, source, calls, depth - 1) for child in children]
    _refuse_towers(function, arguments)
    return _bounded(function(*arguments))


def _number(literal: str) -> sp.Expr:
    if not re.fullmatch(r"[\d_.]+([eE][+-]?\d{1,3})?", literal):
        raise InputError(f"{literal} is not a finite decimal number")
    return _bounded(sp.Rational(*Decimal(literal).as_integer_ratio()))


def _function(name: str, count: int, calls: Calls) -> Callable[..., sp.Expr]:
    known = {x: (function, 1) for x, function in FUNCTIONS.items()} | dict(calls)
    if name not in known and name in _RATE_LETTERS:
        raise InputError(f"{name}(...) cannot be called; write {name}_k for its value at load k")
    if name not in known and name in _DRAWS:
        raise InputError(f"{name}(...) is random, so it can stand only in the load of an event")
    if name not in known:
        raise InputError(str(unknown("function", name, known)).rstrip("."))
    function, needed = known[name]
    if name in ("min", "max"):
        if count < 2:
            raise InputError(f"{name} takes two or more arguments")
    elif count != needed:
        words = "one argument" if needed == 1 else f"{needed} arguments"
        raise InputError(f"{name} takes {words}")
    return function


def _refuse_towers(function: Callable[..., sp.Expr], arguments: list[sp.Expr]) -> None:
    """Stop a huge power before SymPy multiplies it out. It reads exp(n log x) as x^n."""
    if function is operator.pow and arguments[1].is_number:
        _refuse_exponent(arguments[1])
    if function is sp.exp:
        for term in sp.Add.make_args(arguments[0]):
            if term.has(sp.log):
                _refuse_exponent(term.as_coeff_Mul()[0])


def _refuse_exponent(exponent: sp.Expr) -> None:
    if abs(exponent) > MAX_EXPONENT:
        raise LimitError(f"it has an exponent past the limit of {MAX_EXPONENT}; use a smaller one")


def _bounded(expression: sp.Expr) -> sp.Expr:
    """Pass on an expression whose constants are all real and of a size that doubles can hold."""
    if expression.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
        raise InputError("it divides by zero, or has no real value")
    for power in expression.atoms(sp.Pow):
        if power.exp.is_number:
            _refuse_exponent(power.exp)
    numbers = expression.atoms(sp.Rational)
    too_long = any(max(abs(x.p), x.q).bit_length() > _MAX_BITS for x in numbers)
    if expression.is_number and not too_long:
        if not expression.is_real:
            raise InputError("it has no real value")
        numbers = {expression}
    if too_long or not all(x == 0 or 0 < abs(float(x)) < math.inf for x in numbers):
        raise LimitError("it holds a number outside the limits of a double, 1e-308 to 1e308")
    return expression
