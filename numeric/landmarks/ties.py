"""What counts as a tie.

Doubles never decide one. Where they are in doubt, the difference is taken again in mpmath, with
each setting read as the decimal that was typed, and it is a tie only if rounding could explain it.
"""

import math

import mpmath
import numpy as np
import sympy as sp

from analytic.algebra.compiler import Values, precision
from analytic.algebra.numbers import DIGITS, Flags, Floats, exact
from analytic.algebra.rewriting import magnitude
from analytic.model.model import Model
from analytic.model.rates import rates_of

#: A few hundred roundings, in doubles. mpmath has digits to spare, and is allowed ten more.
DOUBT, _SPARE = 1e-13, 1e10


def in_doubt(difference: Floats, scale: Floats) -> Flags:
    """Whether a difference between doubles of this size may be rounding."""
    return np.abs(difference) <= DOUBT * scale


def unless_tied(difference: mpmath.mpf, scale: mpmath.mpf) -> mpmath.mpf:
    """A difference between mpmath numbers of this size, or 0 at a tie."""
    return difference if abs(difference) > scale * mpmath.eps * _SPARE else mpmath.mpf(0)


def settled(expression: sp.Expr, values: Values) -> mpmath.mpf | None:
    """An expression in mpmath, and exactly 0 if its terms tie."""
    value = exact(expression, values)
    return value and unless_tied(value, exact(magnitude(expression), values) or 0)


class ExactSlopes:
    """The sign of r_{k+1} - r_k at any load of one model."""

    def __init__(self, model: Model) -> None:
        self._model, self._vital = model, rates_of(model.structure).vital("mpmath")
        self._values: dict[int, Values] = {}

    def __call__(self, load: float) -> int:
        """0 at a tie, and where growth has no value."""
        # Neighbouring values of r differ by as little as 1/k^2.
        digits = DIGITS + 30 * int(math.log10(load + 1) / 10)
        with precision(digits):
            if digits not in self._values:
                self._values[digits] = self._model.exact_values()
            try:
                here, ahead = (
                    self._vital(self._values[digits], mpmath.mpf(load) + x) for x in (0, 1)
                )
                return int(mpmath.sign(unless_tied(ahead[2] - here[2], here[0] + here[1])))
            except (ZeroDivisionError, TypeError):  # TypeError: a complex number met a comparison
                return 0
