"""Bisection on a yes-or-no test, for quantities that jump and so defeat faster methods."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from analytic.algebra.compiler import pick
from analytic.algebra.numbers import Flags, Floats, Mask

#: Halvings that leave 1e-12 of the first interval.
_HALVINGS = 40

Point = TypeVar("Point", float, Floats)


def first_where(
    holds: Callable[[Point], Mask],
    no: Point,
    yes: Point,
    whole: bool = False,
    halvings: int = _HALVINGS,
) -> Point:
    """The point nearest to `no` at which a test holds, given that it holds at `yes`.

    Either end may be the larger, and the ends may be arrays. With `whole`, the ends and the answer
    are whole numbers.
    """
    for _ in range(int(np.max(np.abs(yes - no))).bit_length() if whole else halvings):
        middle = (no + yes) // 2 if whole else (no + yes) / 2
        found = holds(middle)
        no, yes = pick(found, no, middle), pick(found, middle, yes)
    return yes


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The first index of each run of true flags, and the index after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
