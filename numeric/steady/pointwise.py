"""Operations on one number a point, which is a scalar for one point and an array for many.

NumPy takes about a microsecond over an array of one entry, ten times what a scalar needs. A single
solve has a few hundred such operations, so they decide its speed.
"""

import numpy as np

from analytic.algebra.compiler import Value

_Array = np.ndarray


def lesser(x: Value, y: Value) -> Value:
    """`np.minimum`. A NaN in x is passed on."""
    return np.minimum(x, y) if type(x) is _Array or type(y) is _Array else y if y < x else x


def greater(x: Value, y: Value) -> Value:
    """`np.maximum`. A NaN in x is passed on."""
    return np.maximum(x, y) if type(x) is _Array or type(y) is _Array else y if y > x else x


def anywhere(condition: Value) -> bool:
    """`np.any`."""
    return bool(np.count_nonzero(condition) if type(condition) is _Array else condition)


def column(x: Value) -> Value:
    """A number a point, made ready to broadcast against a row a point."""
    return x if type(x) is not _Array else x[0] if len(x) == 1 else x[:, None]
