"""Closed-form roots, where SymPy finds usable ones within a few seconds."""

import sys
import time
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import sympy as sp

PATIENCE = 2.0  # seconds
_MAX_OPERATIONS = 150
_UNUSABLE = (sp.I, sp.zoo, sp.nan, sp.oo, -sp.oo, sp.RootOf, sp.Piecewise)

T = TypeVar("T")


class _OutOfTime(BaseException):
    """Not an Exception, so that no handler inside SymPy swallows it."""


def patiently(work: Callable[[], T], otherwise: T) -> T:
    """Run pure-Python work, giving up after `PATIENCE` seconds of this thread's time.

    A profile hook does the timing because, unlike a signal, it works in any thread and on Windows.
    """
    deadline = time.thread_time() + PATIENCE
    calls = 0

    def watch(*_: object) -> None:
        nonlocal calls
        calls += 1
        if calls % 1000 == 0 and time.thread_time() > deadline:
            raise _OutOfTime

    previous = sys.getprofile()
    sys.setprofile(watch)
    try:
        return work()
    except (_OutOfTime, NotImplementedError, RecursionError, sp.PolynomialError):
        return otherwise
    finally:
        sys.setprofile(previous if callable(previous) else None)


def numerator(expression: sp.Expr, unknown: sp.Symbol) -> sp.Poly:
    """The numerator of a rational function, as a polynomial in the unknown."""
    return sp.Poly(sp.numer(sp.together(expression)), unknown)


def coefficients(polynomial: sp.Poly, *group: sp.Symbol) -> list[sp.Expr]:
    """Coefficients from the highest power down, each collected in the given symbols."""
    return [sp.collect(sp.expand(part), group) for part in polynomial.all_coeffs()]


@lru_cache(maxsize=1)
def _quadratic() -> tuple[sp.Lambda, sp.Lambda]:
    """The roots of a x^2 + b x + c: first where it rises through zero, then where it falls."""
    a, b, c, x = sp.symbols("a b c x", cls=sp.Dummy)
    quadratic = a * x**2 + b * x + c
    roots = sp.solve(quadratic, x)
    roots.sort(key=lambda root: quadratic.diff(x).subs(x, root).could_extract_minus_sign())
    rising, falling = (sp.Lambda((a, b, c), root) for root in roots)
    return rising, falling


def quadratic_roots(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The rising and the falling root, as centre ± half-width where that is shorter."""
    rising, falling = (root(a, b, c) for root in _quadratic())
    centre = sp.cancel(-b / (2 * a))
    if sp.denom(centre).is_number and not a.is_number:
        spread = sp.expand(a * centre**2 - c)
        alike, rest = spread.as_independent(*spread.free_symbols - a.free_symbols, as_Add=True)
        half_width = sp.sqrt(sp.cancel(alike / a) + sp.factor(rest) / a)
        return sp.expand(centre) + half_width, sp.expand(centre) - half_width
    return rising, falling


def without_cancellation(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> sp.Expr:
    """The rising root, written for b > 0 as c / (a times the other root)."""
    rising, falling = _quadratic()
    leading, _, constant = falling.variables
    from_product = sp.Lambda(falling.variables, sp.factor(constant / (leading * falling.expr)))
    return sp.Piecewise((from_product(a, b, c), b > 0), (rising(a, b, c), True))


@lru_cache(maxsize=512)
def closed_roots(expression: sp.Expr, unknown: sp.Symbol, *group: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Real closed forms of the roots of an expression. Empty when there is no usable one.

    Roots of cubics and quartics count as unusable: they fill a page and pass through complex
    numbers.
    """

    def solve() -> list[sp.Expr]:
        if not expression.is_rational_function(unknown):
            return list(sp.solve(expression, unknown, simplify=False, check=False))
        parts = coefficients(numerator(expression, unknown), *group)
        if len(parts) == 2:
            return [sp.factor(-parts[1] / parts[0])]
        return list(quadratic_roots(*parts)) if len(parts) == 3 else []

    roots: list[sp.Expr] = patiently(solve, [])
    return tuple(
        root for root in roots if not root.has(*_UNUSABLE) and sp.count_ops(root) <= _MAX_OPERATIONS
    )
