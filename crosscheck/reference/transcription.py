"""The preprint's rates, written out plainly: the one deliberate second copy of the model.

It shares no code with `analytic`, not even the parser, because an expression compared with its own
lambdified form would share any mistake. It runs in doubles, mpmath, fractions or intervals.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import mpmath
import numpy as np


class NotRationalError(ArithmeticError):
    """A term needs a function that exact fractions do not have."""


@dataclass(frozen=True)
class Arithmetic:
    """A kind of number: how to read one, where its functions live, and how to compare."""

    number: Callable[[str], Any]
    library: Any
    lesser: Callable[[Any, Any], Any] = min
    greater: Callable[[Any, Any], Any] = max

    def call(self, name: str, *arguments: Any) -> Any:
        """One of the functions that a setting may use."""
        x = arguments[0]
        if name in ("min", "max"):
            return reduce(self.lesser if name == "min" else self.greater, arguments)
        if name == "abs":
            return abs(x)
        if self.library is None:
            raise NotRationalError(name)
        if name == "log10":
            return self.library.log(x) / self.library.log(self.number("10"))
        if name == "tanh" and self.library is mpmath.iv:
            return 1 - 2 / (self.library.exp(2 * x) + 1)
        return getattr(self.library, "log" if name == "ln" else name)(x)


def _endwise(choose: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda x, y: mpmath.iv.mpf([choose(x.a, y.a), choose(x.b, y.b)])


DOUBLES = Arithmetic(np.float64, np, np.minimum, np.maximum)
MPMATH = Arithmetic(mpmath.mpf, mpmath)
FRACTIONS = Arithmetic(Fraction, None)
INTERVALS = Arithmetic(mpmath.iv.mpf, mpmath.iv, _endwise(min), _endwise(max))

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}

# fmt: off
_PREPRINT: dict[str, Callable[[Any], Any]] = {
    "C_F": lambda p: p.eta_C * p.lambda_F / (1 + p.lambda_F) * p.b * p.F / (p.F + p.kappa_F),
    "N_F": lambda p: p.eta_N / (1 + p.lambda_F) * p.b * p.F / (p.F + p.kappa_F),
    "C_L": lambda p: p.eta_L * p.a * p.L / (p.L + p.kappa_L),
    "share": lambda p: p.z_h * p.k / (p.k + p.kappa_h),
    "upkeep": lambda p: p.Q * p.k,
    "availability": lambda p: p.L / (p.L + p.kappa_L),
}
# fmt: on


@lru_cache(maxsize=512)
def _tree(text: str) -> tuple[ast.expr, str]:
    source = text.replace("^", "**")
    return ast.parse(source, mode="eval").body, source


class Host:
    """A host with k symbionts; in doubles, k may be an array. Settings read as attributes."""

    def __init__(self, settings: Mapping[str, float | str], arithmetic: Arithmetic, k: Any) -> None:
        self._settings, self._arithmetic, self.k = settings, arithmetic, k

    def __getattr__(self, name: str) -> Any:
        given = self._settings.get(name)
        if isinstance(given, str):
            value = self._evaluate(*_tree(given))
        else:
            value = _PREPRINT[name](self) if given is None else self._arithmetic.number(repr(given))
        setattr(self, name, value)
        return value

    def _evaluate(self, node: ast.expr, source: str) -> Any:
        match node:
            case ast.Name(id=name):
                return getattr(self, name)
            case ast.UnaryOp(op=sign, operand=operand):
                return self._evaluate(operand, source) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left=left, op=sign, right=right):
                sides = self._evaluate(left, source), self._evaluate(right, source)
                result = _OPERATORS[type(sign)](*sides)
                if self._arithmetic is FRACTIONS and not isinstance(result, Fraction):
                    raise NotRationalError("a fractional power")
                return result
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self._arithmetic.call(name, *(self._evaluate(x, source) for x in arguments))
        return self._arithmetic.number(
            source[node.col_offset : node.end_col_offset].replace("_", "")
        )


def carbon(p: Host) -> Any:
    """C_k."""
    return p.C_F * (1 - p.share) + p.C_L * p.z_s * p.k


def nitrogen(p: Host) -> Any:
    """N_k."""
    return p.N_F * (1 - p.share)


def vital_rates(p: Host) -> tuple[Any, Any, Any]:
    """c_k, d_k and r_k."""
    numbers = p._arithmetic
    net = numbers.lesser(carbon(p), p.lambda_h * nitrogen(p)) - p.upkeep
    zero = numbers.number("0")
    c = p.alpha_c * numbers.greater(net, zero)
    d = p.alpha_c * numbers.greater(-net, zero) + p.alpha_d
    return c, d, p.alpha_c * net - p.alpha_d


def exchange_rates(p: Host, up: Any, down: Any) -> tuple[Any, Any]:
    """g_k and l_k k, where `up` is 1 if r_{k+1} > r_k, and `down` is 1 if r_{k-1} > r_k."""
    g = p.beta_g * p.availability * (1 + p.gamma * up * (2 - down) / 2)
    m = p.beta_l * (1 + p.gamma * down * (2 - up) / 2) * p.k
    return g, m
