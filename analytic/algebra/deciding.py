"""Statements about real numbers, decided by Z3 (de Moura and Bjorner, TACAS 2008, 337).

A root, a floor or an exponential becomes a variable, with facts that are true of it but may not
pin it down. So a statement that no point satisfies is impossible, but a point that Z3 offers must
still be tried. Import this only to decide something.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, Protocol

import sympy as sp
import z3

#: One of Z3's terms or statements, for which it has no types.
Term = Any


class Effort(NamedTuple):
    """Z3's steps, and its further tries. Unlike seconds, they give one verdict on every machine."""

    steps: int
    orders: int


QUICK, FULL = Effort(200_000, 1), Effort(3_000_000, 3)
_DECOMPOSITION_STEPS = 300_000
#: Milliseconds for one try. Z3 does not count its arithmetic on long numbers, which on rare input
#: runs for minutes. The proofs in the tests take a small part of this.
_BACKSTOP = 5000
_MOST_DEGREE = 12  # a higher power is taken as any other function


class Interval(Protocol):
    """The numbers from `low` to `high`, without `low` itself if it is `open_below`."""

    @property
    def low(self) -> float: ...  # noqa: D102
    @property
    def high(self) -> float: ...  # noqa: D102
    @property
    def open_below(self) -> bool: ...  # noqa: D102


@dataclass(frozen=True)
class Fraction:
    """A polynomial over a product of polynomials, and the statement that it has a value."""

    top: Term
    exists: Term
    bottom: Counter[Term] = field(default_factory=Counter)


def _product(factors: Iterable[Term], first: Term) -> Term:
    for factor in factors:
        first = first * factor
    return first


class Problem:
    """Facts about some real variables. `resolve` gives the meaning of each symbol and own call.

    Attributes
    ----------
    facts : list
        What is known.
    whole : list
        The terms that are whole numbers. They are real variables, never less than 1 apart.
    """

    def __init__(self, resolve: Callable[[sp.Basic], Fraction | None]) -> None:
        self.context, self._resolve = z3.Context(), resolve
        self.facts: list[Term] = []
        self.true, self._count = z3.BoolVal(True, self.context), 0
        self.whole = [self.number(0)]
        self.value = cache(self._value)

    def number(self, value: sp.Rational | int) -> Term:
        """A constant."""
        return z3.RealVal(str(value), self.context)

    def variable(self, name: str = "") -> Term:
        """A new real variable."""
        self._count += 1
        return z3.Real(f"{name}!{self._count}", self.context)

    def flag(self) -> Term:
        """A new yes or no."""
        self._count += 1
        return z3.Bool(f"flag!{self._count}", self.context)

    def every(self, *statements: Term) -> Term:
        """That all of some statements are true."""
        return z3.And(self.true, *statements)

    def some(self, *statements: Term) -> Term:
        """That one of them is."""
        return z3.Or(z3.Not(self.true), *statements)

    def know(self, condition: Term, *facts: Term) -> None:
        """Add facts that hold under a condition."""
        self.facts.append(z3.Implies(condition, self.every(*facts)))

    def keep_within(self, term: Term, domain: Interval) -> None:
        """Say that a term lies in an interval."""
        if domain.low > -math.inf:
            self.facts.append(term > domain.low if domain.open_below else term >= domain.low)
        if domain.high < math.inf:
            self.facts.append(term <= domain.high)

    def count_as_whole(self, term: Term, exists: Term) -> None:
        """Say that a term is a whole number, wherever it has a value."""
        for other in self.whole:
            for shift in (-1, 0, 1):  # enough to tell its neighbours too
                gap = term - other - shift
                self.know(exists, z3.Or(gap <= -1, gap == 0, gap >= 1))
        self.whole.append(term)

    def term(self, expression: sp.Expr) -> Term:
        """An expression as a single term, which is any number where it has no value."""
        found = self.value(sp.S(expression))
        if not found.bottom:
            return found.top
        self.know(
            found.exists, _product(found.bottom.elements(), x := self.variable()) == found.top
        )
        return x

    def sign(self, expression: sp.Expr, relation: str) -> Term:
        """That an expression has a value, which stands in a relation such as ``<=`` to 0."""
        found = self.value(sp.S(expression))
        flipped = z3.Not(self.true)
        for factor in (x for x, power in found.bottom.items() if power % 2):
            flipped = z3.Xor(flipped, factor < 0)
        below, above = found.top < 0, found.top > 0
        below, above = z3.If(flipped, above, below), z3.If(flipped, below, above)
        cases = {"<": below, ">": above, "=": found.top == 0}
        if relation == "!=":
            return z3.And(found.exists, found.top != 0)
        return z3.And(found.exists, z3.Or(*(cases[x] for x in relation)))

    def holds(self, condition: sp.Basic | bool) -> Term:
        """A SymPy condition. A comparison with no value does not hold."""
        if isinstance(condition, sp.And | sp.Or):
            join = self.every if isinstance(condition, sp.And) else self.some
            return join(*map(self.holds, sp.ordered(condition.args)))
        if isinstance(condition, sp.Rel):
            gap = sp.Add(condition.lhs, sp.Mul(-1, condition.rhs, evaluate=False), evaluate=False)
            return self.sign(gap, condition.rel_op.replace("==", "="))
        return z3.BoolVal(bool(condition), self.context)

    def _value(self, x: sp.Basic) -> Fraction:
        if x.is_Rational or x.is_Float:
            return Fraction(self.number(sp.Rational(x)), self.true)
        if x in (sp.nan, sp.zoo, sp.oo, -sp.oo):
            return Fraction(self.number(0), z3.Not(self.true))
        if (own := self._resolve(x)) is not None:
            return own
        if isinstance(x, sp.Piecewise):
            return self._first_case(x)
        if x.is_Add or x.is_Mul:
            return self._combined(x)
        if x.is_Pow and x.exp.is_Integer and abs(x.exp) <= _MOST_DEGREE:
            return self._power(self.value(x.base), int(x.exp))
        return self._function(x)

    def _combined(self, x: sp.Expr) -> Fraction:
        parts = [self.value(part) for part in sp.ordered(x.args)]
        exists, bottom = self.every(*(part.exists for part in parts)), Counter[Term]()
        for part in parts:
            bottom = bottom | part.bottom if x.is_Add else bottom + part.bottom
        if x.is_Mul:
            return Fraction(_product((y.top for y in parts[1:]), parts[0].top), exists, bottom)
        tops = (_product((bottom - part.bottom).elements(), part.top) for part in parts)
        return Fraction(z3.Sum(*tops), exists, bottom)

    def _power(self, base: Fraction, exponent: int) -> Fraction:
        top, bottom, exists = [base.top], list(base.bottom.elements()), base.exists
        if exponent < 0:
            top, bottom, exists = bottom, top, z3.And(exists, base.top != 0)
        top, bottom = top * abs(exponent), bottom * abs(exponent)
        return Fraction(_product(top, self.number(1)), exists, Counter(bottom))

    def _first_case(self, table: sp.Piecewise) -> Fraction:
        term, exists = self.number(0), z3.Not(self.true)
        for value, condition in reversed(table.args):
            holds = self.holds(condition)
            term = z3.If(holds, self.term(value), term)
            exists = z3.If(holds, self.value(value).exists, exists)
        return Fraction(term, exists)

    def _function(self, x: sp.Expr) -> Fraction:
        """A variable for any other function, with what is known of it."""
        exists = self.every(*(self.value(part).exists for part in x.args))
        y, inner = self.variable(x.func.__name__), [self.term(part) for part in x.args]
        if isinstance(x, sp.Min | sp.Max):
            bounds = (y <= a if isinstance(x, sp.Min) else y >= a for a in inner)
            facts = [*bounds, self.some(*(y == a for a in inner))]
        elif isinstance(x, sp.Heaviside):
            facts = [y == z3.If(inner[0] > 0, 1, z3.If(inner[0] == 0, inner[1], 0))]
        elif isinstance(x, sp.floor):
            facts = [y <= inner[0], inner[0] < y + 1]
            self.count_as_whole(y, exists)
        elif x.is_Pow:
            facts, defined = self._power_facts(y, x.exp, *inner)
            exists = z3.And(exists, defined)
        elif x.is_number and not x.args:  # e or pi
            facts = [y > self.number(sp.Rational(str(x.evalf(20))) - sp.Rational(1, 10**18))]
            facts.append(y < self.number(sp.Rational(str(x.evalf(20))) + sp.Rational(1, 10**18)))
        else:
            facts = _FACTS.get(x.func, lambda y, a: [])(y, inner[0])
            if x.func == sp.log:
                exists = z3.And(exists, inner[0] > 0)
        self.know(exists, *facts)
        return Fraction(y, exists)

    def _power_facts(
        self, y: Term, exponent: sp.Expr, base: Term, power: Term
    ) -> tuple[list[Term], Term]:
        """What is known of y, a power; and what must hold wherever it has a value."""
        if (
            exponent.is_Rational
            and not exponent.is_Integer
            and max(abs(exponent.p), exponent.q) <= 4
        ):
            raised, root = (_product([x] * n, self.number(1)) for x, n in
                            ((base, abs(exponent.p)), (y, exponent.q)))  # fmt: skip
            if exponent > 0:
                return [y >= 0, root == raised], base >= 0
            return [y > 0, root * raised == 1], base > 0
        grows = z3.Or(z3.And(base > 1, power > 0), z3.And(base < 1, power < 0))
        facts = [
            z3.Implies(z3.Or(power == 0, base == 1), y == 1),
            z3.Implies(z3.And(base == 0, power > 0), y == 0),
            z3.Implies(z3.And(base > 0, base != 1, power != 0), z3.If(grows, y > 1, y < 1)),
            z3.Implies(base > 0, y > 0),
        ]
        return facts, z3.Or(base != 0, power >= 0)

    def solve(self, statement: Term, effort: Effort) -> "z3.ModelRef | bool":
        """A point that satisfies a statement and the facts; False if none can; True if undecided.

        The general solver is quick where the order of things decides. Cylindrical decomposition
        (Jovanovic and de Moura, IJCAR 2012, 339) follows, in a few orders of the variables.
        """
        decomposition = z3.Tactic("qfnra-nlsat", self.context)
        tries = [(z3.Tactic("smt", self.context), effort.steps)] + [
            (z3.With(decomposition, shuffle_vars=seed > 0, seed=seed), _DECOMPOSITION_STEPS)
            for seed in range(effort.orders)
        ]
        for method, steps in tries:
            solver = z3.Then("simplify", method, ctx=self.context).solver()
            solver.set(rlimit=steps, timeout=_BACKSTOP)
            solver.add(*self.facts, statement)
            if (verdict := solver.check()) != z3.unknown:
                return solver.model() if verdict == z3.sat else False
            if "keyboard" in solver.reason_unknown():  # Z3 takes Ctrl-C for itself
                raise KeyboardInterrupt
        return True


_FACTS: dict[type, Callable[[Term, Term], list[Term]]] = {
    sp.exp: lambda y, a: [y > 0, y >= 1 + a, y * (1 - a) <= 1, (y == 1) == (a == 0)],
    sp.log: lambda y, a: [y <= a - 1, y * a >= a - 1],
    sp.tanh: lambda y, a: [y > -1, y < 1, y * y <= a * a, (y > 0) == (a > 0), (y < 0) == (a < 0)],
    sp.sin: lambda y, a: [y >= -1, y <= 1, y * y <= a * a],
    sp.cos: lambda y, a: [y >= -1, y <= 1],
}


def exact_value(point: "z3.ModelRef", term: Term) -> sp.Expr:
    """The value of a term at a point: a fraction, a root of a quadratic, or a close decimal."""
    value = point.eval(term, model_completion=True)
    if not z3.is_algebraic_value(value):
        return sp.Rational(str(value.as_fraction()))
    close = sp.Rational(str(value.approx(30).as_fraction()))
    coefficients = [sp.Rational(str(x.as_fraction())) for x in value.poly()]
    if len(coefficients) != 3:
        return close
    roots = sp.roots(sp.Poly(coefficients[::-1], sp.Symbol("x")))
    return min(roots, key=lambda root: abs(root.evalf(40) - close))
