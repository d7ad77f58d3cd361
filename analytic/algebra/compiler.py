"""Lambdify expressions into functions of a table of values."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp

#: Values by name: floats, arrays that broadcast together, or mpmath numbers.
Values = Mapping[str, Any]
Compiled = Callable[..., Any]

#: mpmath never overflows, so exp(exp(k)) would fill the memory. Doubles end at exp(±745).
_VAST = 100_000
_STEP = sp.Function("step")
_LESSER, _GREATER = sp.Function("lesser"), sp.Function("greater_of")
_MODULES: dict[str, list[Any]] = {
    "numpy": [
        {
            "step": lambda x, at_zero: np.heaviside(x, at_zero) if at_zero else (x > 0) * 1.0,
            "lesser": np.minimum,
            "greater_of": np.maximum,
        },
        "numpy",
    ],
    "mpmath": [
        {
            "step": lambda x, at_zero: mpmath.mpf(at_zero if x == 0 else int(x > 0)),
            "lesser": min,
            "greater_of": max,
            "exp": lambda x: mpmath.exp(max(min(x, _VAST), -_VAST)),
        },
        "mpmath",
    ],
}
_PRECISION_LOCK = threading.RLock()


@contextmanager
def precision(digits: int) -> Iterator[None]:
    """Work to `digits` decimal digits. mpmath's precision is global, so threads take turns."""
    with _PRECISION_LOCK, mpmath.workdps(digits):
        yield


@lru_cache(maxsize=2048)
def compiled(
    expression: sp.Basic | tuple[sp.Basic, ...],
    variables: tuple[sp.Symbol, ...] = (),
    module: str = "numpy",
) -> Compiled:
    """Compile to ``f(values, *variables)``, which looks every other symbol up by name.

    A tuple of expressions gives a list of results, with common parts computed once.
    """
    many = isinstance(expression, tuple)
    parts = sp.Tuple(*expression) if isinstance(expression, tuple) else sp.Tuple(expression)
    others = sorted(parts.free_symbols - set(variables), key=str)
    # A user's name must never meet a name of the generated code.
    arguments = {old: sp.Symbol(f"_a{i}") for i, old in enumerate((*variables, *others))}
    parts = _callable(parts, module).xreplace(arguments)
    changing = [arguments[variable] for variable in variables]
    function = sp.lambdify(
        list(arguments.values()),
        list(parts) if many else parts[0],
        _MODULES[module],
        cse=lambda expressions: _staged(expressions, changing),
        docstring_limit=0,
    )
    names = [symbol.name for symbol in others]
    return lambda values, *given: function(*given, *[values[name] for name in names])


def _callable(parts: sp.Tuple, module: str) -> sp.Tuple:
    """Swap in direct calls for the functions that SymPy prints as slow general code."""

    def nested(function: sp.Function) -> Callable[..., sp.Expr]:
        return lambda first, *rest: function(first, nested(function)(*rest)) if rest else first

    parts = parts.replace(sp.Heaviside, lambda x, at_zero=sp.S.Half: _STEP(x, at_zero))
    parts = parts.replace(sp.Min, nested(_LESSER)).replace(sp.Max, nested(_GREATER))
    if module == "numpy":  # NumPy's functions refuse integers past 64 bits
        parts = parts.xreplace({x: x.evalf(17) for x in parts.atoms(sp.Integer) if abs(x) > 2**53})
    return parts


def _staged(expressions: Any, variables: Sequence[sp.Symbol]) -> tuple[list[Any], Any]:
    """Order the work so that factors free of the variables are combined before any array is."""
    constants: dict[sp.Expr, sp.Symbol] = {}

    def named(part: sp.Expr) -> sp.Expr:
        return (
            part if part.is_Atom else constants.setdefault(part, sp.Symbol(f"_c{len(constants)}"))
        )

    def hoist(part: sp.Basic) -> sp.Basic:
        if part.is_Atom or isinstance(part, sp.Piecewise) or not part.has(*variables):
            return part
        if part.is_Add or part.is_Mul:
            fixed, rest = part.as_independent(*variables, as_Add=part.is_Add)
            return part.func(named(fixed), *map(hoist, part.func.make_args(rest)))
        return part.func(*map(hoist, part.args))

    many = isinstance(expressions, list)
    hoisted = [hoist(part) for part in (expressions if many else [expressions])]
    shared, results = sp.cse(hoisted, sp.numbered_symbols("_s"), order="none")
    steps = [(name, part) for part, name in constants.items()] + shared
    return steps, results if many else results[0]
