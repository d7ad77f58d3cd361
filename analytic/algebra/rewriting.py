"""Substitution that leaves comparisons undecided.

Whenever SymPy rebuilds a Min, a Max or a table, it tries to prove which case holds. On the model's
expanded terms that takes seconds and proves nothing.
"""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache

import sympy as sp
from sympy.core.symbol import Str
from sympy.printing.printer import Printer

_UNDECIDED = (sp.Min, sp.Max, sp.Piecewise, sp.Rel, sp.floor, sp.ceiling, sp.Abs)


def rewritten(expression: sp.Basic, rule: Callable[[sp.Basic], sp.Basic | None]) -> sp.Basic:
    """Apply a rule to every part, innermost first. The rule returns None to leave a part alone."""

    @cache
    def visit(part: sp.Basic) -> sp.Basic:
        arguments = tuple(map(visit, part.args))
        if arguments != part.args:
            options = {"evaluate": False} if isinstance(part, _UNDECIDED) else {}
            part = part.func(*arguments, **options)
        changed = rule(part)
        return part if changed is None else changed

    return visit(expression)


def substituted(expression: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """Like ``xreplace`` on symbols, with comparisons left as they are."""
    return rewritten(expression, lambda part: values.get(part) if part.is_Atom else None)


class Heaviside(sp.Heaviside):  # type: ignore[misc]
    """SymPy's step, which `lambdify` prints as a comparison.

    It would rewrite its own as a table of cases, which takes minutes and then fails on arrays.
    """

    def __new__(cls, inside: sp.Expr, at_zero: sp.Expr, **options: bool) -> sp.Expr:
        """SymPy's own constructor cannot be inherited."""
        return sp.Function.__new__(cls, inside, at_zero, **options)

    def _pythoncode(self, printer: Printer) -> str:
        inside, at_zero = map(printer._print, self.args)
        return f"((({inside}) > 0) * 1.0" + (
            f" + (({inside}) == 0) * {at_zero})" if self.args[1] else ")"
        )

    _numpycode = _scipycode = _mpmathcode = _lambdacode = _pythoncode


class unless_negative(sp.Function):  # type: ignore[misc]
    """Its second argument, or NaN if its first is below 0. Unlike a table, it may be compared."""

    def _numpycode(self, printer: Printer) -> str:
        where, nan = map(printer._module_format, ("numpy.where", "numpy.nan"))
        return "{}({} >= 0, {}, {})".format(where, *map(printer._print, self.args), nan)

    def _mpmathcode(self, printer: Printer) -> str:
        return "({1} if {0} >= 0 else float('nan'))".format(*map(printer._print, self.args))

    _pythoncode = _mpmathcode


class Word(Str):  # type: ignore[misc]
    """A word as the value of a table, which `lambdify` prints as text."""

    def _pythoncode(self, _: Printer) -> str:
        return repr(self.name)

    def _numpycode(self, printer: Printer) -> str:
        """As an object, since NumPy's `select` cannot mix text with its NaN."""
        return f"{printer._module_format('numpy.array')}({self.name!r}, dtype='O')"

    _mpmathcode = _lambdacode = _pythoncode


@lru_cache(maxsize=1024)
def magnitude(expression: sp.Expr) -> sp.Expr:
    """What an expression would be if nothing in it cancelled: the scale of its rounding error."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(magnitude, expression.args))
    return abs(expression) if expression.is_Number else sp.Abs(expression, evaluate=False)
