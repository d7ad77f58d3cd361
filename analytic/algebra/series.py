"""Series in powers of a small positive number, with work bounded by their size.

SymPy's own `series` and `limit` may not return on a root in many parameters, because they must
decide signs that nothing settles. Here each such sign is taken from one set of values, and is
reported as a condition of the answer.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy as sp

from analytic.algebra.tidying import in_factors, length

_MOST_OPERATIONS = 600  # in one coefficient; a longer one would be no use to a reader


class NoSeriesError(Exception):
    """An expression has no series in powers here, or its coefficients are too long."""


@dataclass(frozen=True)
class Series:
    """Coefficients by power, all of which lie below the `order` of what is left out."""

    terms: Mapping[sp.Rational, sp.Expr]
    order: sp.Expr = sp.oo

    @property
    def start(self) -> sp.Expr:
        """The lowest power, or else the order."""
        return min(self.terms, default=self.order)


class Expansion:
    """The series of expressions, as far as `depth` whole powers past the lowest.

    Parameters
    ----------
    known : mapping
        The series of each symbol that moves. Any other is a constant.
    sign_of : callable
        The sign of a constant at the values in hand: -1, 0 or 1; or None if it is 0 at all values.

    Attributes
    ----------
    conditions : list
        The signs on which the series rest.
    """

    def __init__(
        self, known: dict[sp.Symbol, Series], sign_of: Callable[[sp.Expr], int | None], depth: int
    ) -> None:
        self.known, self._sign_of, self._depth = known, sign_of, depth
        self.conditions: list[sp.Rel] = []

    def __call__(self, x: sp.Expr) -> Series:
        """The series of an expression."""
        if not x.free_symbols & self.known.keys():
            return self._series({sp.S.Zero: x})
        if x in self.known:
            return self.known[x]
        if x.is_Add or x.is_Mul:
            first, *others = map(self, x.args)
            for other in others:
                first = self._sum(first, other) if x.is_Add else self._product(first, other)
            return first
        if isinstance(x, sp.Min | sp.Max):
            return self._choice(x)
        if x.is_Pow and not x.exp.free_symbols & self.known.keys():
            return self._power(self(x.base), x.exp)
        if x.is_Pow:
            return self(sp.exp(x.exp * sp.log(x.base), evaluate=False))
        if x.func in (sp.exp, sp.log, sp.tanh, sp.sin, sp.cos):
            return self._function(x.func, self(x.args[0]))
        raise NoSeriesError

    def _series(self, terms: Mapping[sp.Rational, sp.Expr], order: sp.Expr = sp.oo) -> Series:
        kept = {x: y for x, y in terms.items() if x < order and self._sign_of(y) is not None}
        if kept and max(kept) >= min(kept) + self._depth:
            order = min(order, min(kept) + self._depth)
        kept = {x: min(y, in_factors(y), key=length) for x, y in sorted(kept.items()) if x < order}
        if any(sp.count_ops(x) > _MOST_OPERATIONS for x in kept.values()):
            raise NoSeriesError
        return Series(kept, order)

    def _sum(self, a: Series, b: Series) -> Series:
        terms = {x: a.terms.get(x, 0) + b.terms.get(x, 0) for x in {*a.terms, *b.terms}}
        return self._series(terms, min(a.order, b.order))

    def _product(self, a: Series, b: Series) -> Series:
        terms: dict[sp.Rational, sp.Expr] = {}
        for x, first in a.terms.items():
            for y, second in b.terms.items():
                terms[x + y] = terms.get(x + y, 0) + first * second
        return self._series(terms, min(a.order + b.start, b.order + a.start))

    def _sign(self, constant: sp.Expr) -> int:
        """A sign, which becomes a condition."""
        sign = self._sign_of(constant) or 0
        if not constant.is_number:
            self.conditions.append(
                {-1: sp.Lt, 0: sp.Eq, 1: sp.Gt}[sign](constant, 0, evaluate=False)
            )
        return sign

    def leading(self, a: Series) -> Series:
        """A series without those first terms that are zero at the values in hand."""
        terms = dict(a.terms)
        while terms and self._sign_of(terms[min(terms)]) == 0:
            self._sign(terms.pop(min(terms)))
        return Series(terms, a.order)

    def _composed(self, slopes: Callable[[int], sp.Expr], small: Series) -> Series:
        """Taylor's sum of the n-th derivative times small^n / n!, for a series that tends to 0."""
        found, power = self._series({sp.S.Zero: slopes(0)}, small.order), small
        reach = self._depth + (small.start if slopes(0) == 0 and small.terms else 0)
        count = 1
        while power.terms and power.start < reach:
            scale = Series({sp.S.Zero: slopes(count) / sp.factorial(count)})
            found = self._sum(found, self._product(scale, power))
            power, count = self._product(power, small), count + 1
        return self._series(found.terms, min(found.order, power.start))

    def _power(self, a: Series, exponent: sp.Expr) -> Series:
        if exponent.is_Integer and exponent > 0:
            return a if exponent == 1 else self._product(a, self._power(a, exponent - 1))
        a = self.leading(a)
        if not a.terms or (a.start != 0 and not exponent.is_Rational):
            raise NoSeriesError
        first = a.terms[a.start]
        rest = {x - a.start: y / first for x, y in a.terms.items() if x != a.start}
        binomial = self._composed(lambda n: sp.ff(exponent, n), Series(rest, a.order - a.start))
        return self._product(Series({a.start * exponent: self._raised(first, exponent)}), binomial)

    def _raised(self, constant: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        """A power of a constant. A square comes out from under a root, with its sign."""
        if not (exponent.is_Rational and exponent.q == 2):
            return constant**exponent
        outside, inside = sp.S.One, sp.S.One
        for factor in sp.Mul.make_args(in_factors(constant)):
            base, power = factor.as_base_exp()
            if power.is_even:
                outside *= (self._sign(base) * base) ** (power / 2)
            else:
                inside *= factor
        return constant**exponent if outside == 1 else outside**exponent.p * inside**exponent

    def _function(self, function: sp.FunctionClass, a: Series) -> Series:
        if a.start < 0 and (a := self.leading(a)).start < 0:
            sign = self._sign(a.terms[a.start]) if a.terms else 0
            limits = {(sp.exp, -1): 0, (sp.tanh, -1): -1, (sp.tanh, 1): 1}
            if (function, sign) not in limits:
                raise NoSeriesError
            return self._series({sp.S.Zero: sp.S(limits[function, sign])})  # to every power
        centre, x = a.terms.get(0, sp.S.Zero), sp.Dummy()
        if a.order <= 0 or (function == sp.log and not self._sign_of(centre)):
            raise NoSeriesError
        small = Series({power: y for power, y in a.terms.items() if power}, a.order)
        return self._composed(lambda n: function(x).diff(x, n).subs(x, centre), small)

    def _choice(self, choice: sp.Min | sp.Max) -> Series:
        best, *others = sp.ordered(choice.args)
        for other in others:
            gap = self.leading(self(other - best))
            if gap.terms and (self._sign(gap.terms[gap.start]) > 0) == isinstance(choice, sp.Max):
                best = other
        return self(best)
