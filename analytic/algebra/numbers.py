"""Expressions evaluated in doubles, and in mpmath."""

from typing import Any

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import NDArray

from analytic.algebra.compiler import Values, compiled

Floats = NDArray[np.float64]

DIGITS = 60


def doubles(values: Values) -> dict[str, Any]:
    """Values as NumPy doubles, which give inf or NaN where Python's floats would raise."""
    return {name: np.float64(value) for name, value in values.items()}


def exact(expression: sp.Basic, values: Values, **variables: Any) -> Any:
    """An expression at mpmath's current precision, or None where it is not a real number."""
    try:
        result = mpmath.mpmathify(compiled(expression, module="mpmath")({**values, **variables}))
    except (ZeroDivisionError, TypeError):  # TypeError: a complex number met a comparison
        return None
    return mpmath.re(result) if mpmath.im(result) == 0 and mpmath.isfinite(result) else None
