"""Arithmetic that bounds a formula at every load from some load on.

A value is an interval times a power of the load. Plain intervals cannot do this: over [n, infinity]
they give k / (k + 1) as anything from 0 up.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import mpmath
from mpmath import iv

Interval: TypeAlias = mpmath.ctx_iv.ivmpf


def interval(number: Fraction | int) -> Interval:
    """An interval that holds a fraction."""
    return iv.mpf(number.numerator) / number.denominator


@dataclass(frozen=True)
class Bound:
    """A quantity that lies in ``factor * k**power`` for every load k from `first` on."""

    factor: Interval
    power: Fraction
    first: int

    def of(self, other: "Operand") -> "Bound":
        """A number as a bound over the same loads."""
        if isinstance(other, Bound):
            return other
        return Bound(
            interval(other) if isinstance(other, Fraction | int) else other, Fraction(0), self.first
        )

    def against(self, power: Fraction) -> Interval:
        """Its factor on another power of the load."""
        if power == self.power or self.factor == 0:
            return self.factor
        at_first = iv.mpf(self.first) ** interval(self.power - power)
        return self.factor * iv.mpf([0, at_first.b] if power > self.power else [at_first.a, "inf"])

    @property
    def whole(self) -> Interval:
        """An interval that holds it at all those loads."""
        return self.against(Fraction(0))

    def joined(self, other: "Operand", join: Callable[[Interval, Interval], Interval]) -> "Bound":
        """Combine with another on the higher of their two powers."""
        other = self.of(other)
        power = max((x.power for x in (self, other) if x.factor != 0), default=Fraction(0))
        return Bound(join(self.against(power), other.against(power)), power, self.first)

    def __add__(self, other: "Operand") -> "Bound":
        return self.joined(other, lambda x, y: x + y)

    def __mul__(self, other: "Operand") -> "Bound":
        other = self.of(other)
        factor = iv.mpf(0) if 0 in (self.factor, other.factor) else self.factor * other.factor
        return Bound(factor, self.power + other.power, self.first)

    def __pow__(self, exponent: "Operand") -> "Bound":
        if not isinstance(exponent, Fraction | int):
            return self.of(self.whole ** self.of(exponent).whole)
        raised = self.factor ** (int(exponent) if exponent.denominator == 1 else interval(exponent))
        return Bound(raised, self.power * exponent, self.first)

    def __sub__(self, other: "Operand") -> "Bound":
        return self + other * -1

    def __rsub__(self, other: "Operand") -> "Bound":
        return self * -1 + other

    def __truediv__(self, other: "Operand") -> "Bound":
        return self * self.of(other) ** -1

    def __rtruediv__(self, other: "Operand") -> "Bound":
        return self**-1 * other

    __radd__, __rmul__ = __add__, __mul__


Operand = Bound | Fraction | int
