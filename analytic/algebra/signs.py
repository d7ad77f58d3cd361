"""Signs that follow from the domains of the symbols alone."""

from collections.abc import Mapping

import sympy as sp

from analytic.algebra.solving import is_small

#: For each symbol with a known domain, a stand-in that covers it, built of positive symbols.
Domains = Mapping[sp.Symbol, sp.Expr]


def positive(name: str) -> sp.Expr:
    """A stand-in for anything from 0 up. What holds above 0 holds at 0 too, by continuity."""
    return sp.Symbol(name, positive=True)


def fraction(name: str) -> sp.Expr:
    """A stand-in for anything from 0 to 1."""
    return positive(name) / (1 + positive(name))


def never_negative(expression: sp.Expr, domains: Domains) -> bool:
    """Whether an expression is shown to be 0 or more. False means only that it was not shown.

    It is shown if, as one fraction multiplied out, no term above or below the line has the other
    sign. That takes bounded time, which SymPy's general simplification does not.
    """
    if isinstance(expression, sp.Heaviside):
        return True
    if isinstance(expression, sp.Min | sp.Max):
        parts = (never_negative(part, domains) for part in expression.args)
        return all(parts) if isinstance(expression, sp.Min) else any(parts)
    opaque = sp.ordered(expression.atoms(sp.Min, sp.Max, sp.Heaviside, sp.tanh))
    stand_ins = {x: _stand_in(x, f"_opaque{i}", domains) for i, x in enumerate(opaque)}
    expression = expression.xreplace(stand_ins).xreplace(domains)
    if expression.is_nonnegative or not is_small(expression):
        return bool(expression.is_nonnegative)
    sides = [sp.Add.make_args(sp.expand(x)) for x in sp.fraction(sp.together(expression))]
    return any(all((sign * x).is_nonnegative for side in sides for x in side) for sign in (1, -1))


def _stand_in(call: sp.Expr, name: str, domains: Domains) -> sp.Expr:
    if isinstance(call, sp.Heaviside):
        return fraction(name)
    if isinstance(call, sp.tanh):
        return fraction(name) if never_negative(call.args[0], domains) else 2 * fraction(name) - 1
    return positive(name) if never_negative(call, domains) else sp.Symbol(name, real=True)
