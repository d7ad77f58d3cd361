"""Derivatives by the chain rule, which stops at the named quantities and keeps them."""

from collections.abc import Callable
from functools import cache

import sympy as sp

from analytic.algebra.rewriting import substituted
from analytic.algebra.solving import as_polynomial, factored, polynomial_roots
from analytic.algebra.tidying import length, shortest
from analytic.derive.roots import Root
from analytic.model import symbols as s
from analytic.model.symbols import k
from analytic.workbench.names import Names


class ChainRule:
    """Derivatives by one parameter or term. mu is moved by the carbon in food, C_F.

    Parameters
    ----------
    other : callable
        Gives the derivative of a floor, a step, or a name that has no equation.
    is_short : bool
        Whether to write a derivative as a multiple of its quantity where that is shorter. That form
        can be 0/0 where a parameter is 0.
    branch_of : callable, optional
        Gives the branch of an equation in k that holds at the root with a name.
    """

    def __init__(
        self,
        names: Names,
        parameter: sp.Symbol,
        other: Callable[[sp.Expr], sp.Expr],
        is_short: bool,
        branch_of: Callable[[sp.Expr, sp.Symbol], sp.Expr] = lambda equation, _: equation,
    ) -> None:
        self._branch_of = branch_of
        self._names, self._other, self._is_short = names, other, is_short
        self._by = s.C_F if parameter == s.mu else parameter
        self._speed = s.C_L if parameter == s.mu else sp.S.One
        self.moved = names.moved_by(self._by)
        self._of_name = cache(self._named)

    def __call__(self, expression: sp.Expr) -> sp.Expr:
        """The derivative of an expression, in which no rate is left as a call."""
        found = self._derivative(expression)
        return shortest(found) if self._is_short else found

    def _derivative(self, x: sp.Expr) -> sp.Expr:
        if not x.free_symbols & self.moved:
            return sp.S.Zero
        if x.is_Symbol:
            return self._of_name(x)
        if isinstance(x, sp.floor | sp.Heaviside):
            return self._other(x)
        if isinstance(x, sp.Piecewise):
            return sp.Piecewise(*((self._derivative(y), z) for y, z in x.args), evaluate=False)
        if isinstance(x, sp.Min | sp.Max):  # with no value at a corner
            beats = sp.Lt if isinstance(x, sp.Min) else sp.Gt
            rows = (
                (
                    self._derivative(y),
                    sp.And(*(beats(y, z, evaluate=False) for z in x.args if z != y)),
                )
                for y in sp.ordered(x.args)
            )
            return sp.Piecewise(*rows, (sp.nan, True), evaluate=False)
        inner = [sp.Dummy() if y.free_symbols & self.moved else y for y in x.args]
        outer, back = x.func(*inner), dict(zip(inner, x.args, strict=True))
        moving = (y for y in inner if y not in x.args)
        return sp.Add(
            *(substituted(outer.diff(y), back) * self._derivative(back[y]) for y in moving)
        )

    def _named(self, symbol: sp.Symbol) -> sp.Expr:
        if symbol == self._by:
            return self._speed
        if symbol in self._names.definitions:
            return self._defined(symbol, self._names.definitions[symbol])
        if symbol in self._names.roots:
            return self.along(self._names.roots[symbol], symbol)
        return self._other(symbol)

    def _defined(self, symbol: sp.Symbol, definition: sp.Expr) -> sp.Expr:
        plain = self._derivative(definition)
        if not self._is_short or plain == 0:
            return plain
        share = factored(plain / definition)
        return min(
            symbol * share, factored(plain), key=lambda x: sp.count_ops(x) - 3 * x.has(symbol)
        )

    def along(self, root: Root, name: sp.Symbol) -> sp.Expr:
        """The derivative of one value of a root. Its equation stays zero, so dk/dp = -F_p / F_k."""
        equation = self._branch_of(self._names.equation(root), name)
        found = as_polynomial(equation, k, s.mu) if equation.is_rational_function(k) else None
        if found and len(found[0]) == 2:
            return self._defined(name, polynomial_roots(found[0])[0])
        forms = [equation]
        if found:
            forms.insert(0, sp.Add(*(x * k**i for i, x in enumerate(reversed(found[0])))))
        slopes = [self._implicit(x, name) for x in forms[: 2 if self._is_short else 1]]
        return min(slopes, key=length)

    def _implicit(self, equation: sp.Expr, root: sp.Symbol) -> sp.Expr:
        by_load = ChainRule(self._names, k, self._other, is_short=False)(equation)
        by_parameter = self._derivative(equation)
        if self._is_short:
            by_load, by_parameter = (shortest(x) for x in (by_load, by_parameter))
        return substituted(-by_parameter / by_load, {k: root})
