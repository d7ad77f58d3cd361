"""Bisection on a yes-or-no test, for quantities that jump and so defeat faster methods."""

from collections.abc import Callable

#: Halvings that leave 1e-12 of the first interval.
_HALVINGS = 40


def first_where(
    holds: Callable[[float], bool], no: float, yes: float, whole: bool = False
) -> float:
    """The point nearest to `no` at which a test holds, given that it holds at `yes`.

    Either end may be the larger. With `whole`, the ends and the answer are whole numbers.
    """
    for _ in range(int(abs(yes - no)).bit_length() if whole else _HALVINGS):
        middle = (no + yes) // 2 if whole else (no + yes) / 2
        if middle in (no, yes):
            break
        no, yes = (no, middle) if holds(middle) else (middle, yes)
    return yes
