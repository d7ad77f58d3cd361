"""Exact derivatives along a change in the settings, by SymPy and the chain rule."""

from functools import lru_cache

import sympy as sp

from analytic.algebra.compiler import Compiled, compiled


def prime(name: str) -> str:
    """The name of a quantity's speed, which no setting can have."""
    return f"{name}'"


@lru_cache(maxsize=1024)
def tangent(
    expressions: tuple[sp.Expr, ...], moving: frozenset[sp.Symbol], variables: tuple[sp.Symbol, ...]
) -> Compiled:
    """``f(values, *variables)`` giving each expression's speed. Steps count as flat.

    The values hold the speed of each moving symbol, under its `prime`.
    """

    def speed(expression: sp.Expr) -> sp.Expr:
        symbols = sorted(expression.free_symbols & moving, key=str)
        total = sp.Add(*(expression.diff(x) * sp.Symbol(prime(str(x))) for x in symbols))
        return total.replace(sp.DiracDelta, lambda *_: sp.S.Zero)

    return compiled(tuple(map(speed, expressions)), variables)
