"""Every root of the balance that a scan over the density of hosts can find, with no guess.

At each density the pools and sums are left to settle, and the hosts' growth is noted. A steady
state lies where that changes sign, or perhaps near where it comes closest to doing so.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from analytic.algebra.numbers import Flags, Floats
from numeric.steady.surroundings.balance import CEILING, USUAL, Balance, Trial

#: The densities that are searched, in cell ml⁻¹.
FEWEST, MOST = 1e-8, 1e15
#: The factor to the next density, by the most that anything changed over the last.
_FACTORS = ((1e-3, 100.0), (5e-2, 10.0), (np.inf, 2.5))
_SAME = 1e-5  # in the logarithms of the unknowns


def roots(balance: Balance, x: Floats, fixed: Flags | None = None) -> Iterator[Trial]:
    """The distinct roots, from pools and means at `x`. Those that are `fixed` stay as they are."""
    free = None if fixed is None else np.append(0, np.flatnonzero(~fixed))
    upward = _upward(balance, x, fixed)
    found: list[Floats] = []
    for branch in (upward, _downward(balance, upward, fixed)):
        for (low, high), seeds in _seeds(branch):
            for seed in seeds:
                balance.width = balance.least
                if (root := balance.root(seed, free)) is None:
                    continue
                if not any(is_same(root.x, other) for other in found):
                    found.append(root.x)
                    yield root
                if low <= root.x[0] <= high:
                    break


def is_same(first: Floats, second: Floats, within: float = _SAME) -> bool:
    """Whether two values of the unknowns stand for one state."""
    return bool(np.abs(first - second).max() < within)


def _upward(balance: Balance, x: Floats, fixed: Flags | None) -> list[Trial]:
    found: list[Trial] = []
    place, slope = np.log(FEWEST), np.zeros(len(x))
    while place < np.log(MOST):
        # What has run out, or run away, is brought back, since it may not at this density.
        is_gone = ((np.abs(x) < 1) | (x >= CEILING)) & (True if fixed is None else ~fixed)
        x = np.where(is_gone, USUAL, x + slope * (place - x[0]))
        x[0] = place
        here = balance.settled(np.maximum(x, balance.floor), fixed)
        change = np.inf if found else 0.0
        if found and np.isfinite(here.growth):
            before = found[-1]
            moved, stride = here.x - before.x, here.x[0] - before.x[0]
            change = abs(here.growth - before.growth) / (abs(here.growth) + 1e-9)
            if here.growth < 0 and change > 0.5 > before.growth / here.growth > 0:
                change = 0.01  # it falls ever faster
            slope = np.clip(moved / stride, -1, 1) * (np.abs(moved) < 1.5 * stride)
        if np.isfinite(here.growth):
            found.append(here)
            x = here.x
        if here.instant.room < 0 < place and here.growth < 0:
            break  # nobody is born here, and more hosts would not make room
        place += np.log(next(y for limit, y in _FACTORS if not change > limit))
    return found


def _downward(balance: Balance, upward: list[Trial], fixed: Flags | None) -> list[Trial]:
    """The way back, where the pools jumped on the way up; nothing if it is the same way."""
    found, differs = upward[-1:], False
    for low, high in reversed(list(pairwise(upward))):
        stride = high.x[0] - low.x[0]
        if found[-1] is high and np.abs(high.x - low.x).max() < 2 * stride:
            found.append(low)
            continue
        balance.width = balance.least
        here = balance.settled(np.append(low.x[0], found[-1].x[1:]), fixed)
        is_apart = bool(np.isfinite(here.growth)) and not is_same(here.x, low.x, 0.1)
        found.append(here if is_apart else low)
        differs |= is_apart
    return found[::-1] if differs else []


def _seeds(branch: list[Trial]) -> Iterator[tuple[tuple[float, float], list[Floats]]]:
    """Ranges of density in which a root may lie, each with some starts for Newton's method."""
    for low, high in pairwise(branch):
        if (low.growth > 0) != (high.growth > 0):
            part = low.residual[0] / (low.residual[0] - high.residual[0])
            seeds = [low.x + part * (high.x - low.x), low.x, high.x]
            yield (low.x[0], high.x[0]), [*seeds, np.append(low.x[0], low.x[1:] * 0 + USUAL)]
    for low, middle, high in zip(branch, branch[1:], branch[2:], strict=False):
        heights = np.array([low.growth, middle.growth, high.growth]) * np.sign(middle.growth)
        if 0 < heights[1] < 0.999 * min(heights[0], heights[2]):  # two roots may hide in a dip
            for side in (low, high):
                yield (-np.inf, np.inf), [(side.x + middle.x) / 2]
