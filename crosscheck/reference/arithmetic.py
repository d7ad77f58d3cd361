"""The kinds of number in which the transcription runs."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import mpmath
import numpy as np
from mpmath import iv

from crosscheck.reference.tails import Bound, Interval

#: A double or an array of them, an mpmath number or interval, a fraction, or a `Bound`.
Number = Any

_SMOOTH = ("exp", "log", "sqrt", "sin", "cos", "tanh")
_VAST = 100_000  # mpmath never overflows, so a larger exponent would only fill the memory


class NotRationalError(ArithmeticError):
    """A term needs a function that exact fractions do not have."""


@dataclass(frozen=True)
class Arithmetic:
    """A kind of number: how to read one, and its functions by name."""

    number: Callable[[str], Number]
    functions: Mapping[str, Callable[..., Number]]
    power: Callable[[Number, Number], Number] = operator.pow

    def call(self, name: str, *arguments: Number) -> Number:
        """One of the functions that a setting may use."""
        x = arguments[0]
        if name in ("min", "max"):
            return reduce(self.functions[name], arguments)
        if name == "abs":
            return self.call("max", x, x * -1)
        if name == "log10":
            return self.call("log", x) / self.call("log", self.number("10"))
        if (name := "log" if name == "ln" else name) not in self.functions:
            raise NotRationalError(name)
        return self.functions[name](x)


def _whole_power(base: Fraction, exponent: Fraction) -> Fraction:
    if exponent.denominator != 1 or abs(exponent) > 100:
        raise NotRationalError("a fractional or vast power")
    return Fraction(base) ** int(exponent)


def _endwise(choose: Callable[[Number, Number], Number]) -> Callable[[Number, Number], Interval]:
    return lambda x, y: iv.mpf([choose(x.a, y.a), choose(x.b, y.b)])


def _interval_exp(x: Interval) -> Interval:
    inside = iv.exp(iv.mpf([max(min(end, iv.mpf(_VAST)), iv.mpf(-_VAST)) for end in (x.a, x.b)]))
    return iv.mpf([0 if x.a < -_VAST else inside.a, "inf" if x.b > _VAST else inside.b])


DOUBLES = Arithmetic(
    np.float64,
    {
        **{name: getattr(np, name) for name in _SMOOTH},
        "min": np.minimum,
        "max": np.maximum,
        "step": lambda x: (x > 0) * 1.0,
    },
)
MPMATH = Arithmetic(
    mpmath.mpf,
    {
        **{name: getattr(mpmath, name) for name in _SMOOTH},
        "exp": lambda x: mpmath.exp(max(min(x, _VAST), -_VAST)),
        "min": min,
        "max": max,
        "step": lambda x: mpmath.mpf(int(x > 0)),
    },
)
FRACTIONS = Arithmetic(
    lru_cache(maxsize=512)(Fraction),
    {"min": min, "max": max, "step": lambda x: Fraction(int(x > 0))},
    _whole_power,
)
INTERVALS = Arithmetic(
    iv.mpf,
    {
        **{name: getattr(iv, name) for name in ("log", "sqrt", "sin", "cos")},
        "exp": _interval_exp,
        "tanh": lambda x: 1 - 2 / (_interval_exp(2 * x) + 1),
        "min": _endwise(min),
        "max": _endwise(max),
        "step": lambda x: iv.mpf([int(x.a > 0), int(x.b > 0)]),
    },
)


def from_load(first: int) -> tuple[Arithmetic, Bound]:
    """The arithmetic of bounds over every load from one on, and the load itself in it."""
    load = Bound(iv.mpf(1), Fraction(1), first)

    def plainly(name: str) -> Callable[[Number], Bound]:
        return lambda x: load.of(INTERVALS.functions[name](load.of(x).whole))

    def chosen(name: str) -> Callable[[Number, Number], Bound]:
        def choose(first: Number, second: Number) -> Bound:
            # On the higher power, the other side would be lost if that is the one chosen.
            x, y = load.of(first), load.of(second)
            gap = (x - y).factor * (1 if name == "max" else -1)
            return x if gap.a >= 0 else y if gap.b <= 0 else x.joined(y, INTERVALS.functions[name])

        return choose

    functions: dict[str, Callable[..., Bound]] = {x: plainly(x) for x in (*_SMOOTH, "step")}
    functions |= {"min": chosen("min"), "max": chosen("max")}
    functions["sqrt"] = lambda x: load.of(x) ** Fraction(1, 2)
    return Arithmetic(Fraction, functions, lambda x, y: load.of(x) ** y), load
