"""Every root of the balance that a scan over the density of hosts can find, with no guess.

At each density the pools and sums are left to settle, and the hosts' growth is noted. A steady
state lies where that changes sign, or perhaps near where it comes closest to doing so. More are
then sought beside the roots that are known, and between them.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from analytic.algebra.numbers import Flags, Floats
from numeric.steady.surroundings.balance import CEILING, USUAL, Balance, Trial

#: The densities that are searched, in cell ml⁻¹.
FEWEST, MOST = 1e-8, 1e15
#: The factor to the next density, by the most that growth changed over the last.
_FACTORS = ((1e-3, 100.0), (5e-2, 10.0), (np.inf, 2.5))
_SAME = 1e-5  # in the logarithms of the unknowns
_TRIES, _HALVINGS = 4, 3  # on one change of sign; and of its range of density, between tries
_MOST_ROOTS = 8


class Search:
    """From pools and means at `x`. Those that are `fixed` stay as they are."""

    def __init__(
        self, balance: Balance, x: Floats, fixed: Flags | None = None, known: Sequence[Floats] = ()
    ) -> None:
        self._balance, self._start, self._fixed, self._known = balance, x, fixed, list(known)
        self._is_free = np.ones(len(x), bool) if fixed is None else ~fixed
        self._is_free[0] = True

    def roots(self) -> Iterator[Trial]:
        """The distinct roots, other than those that were `known`."""
        upward = self._upward()
        for branch in (upward, self._downward(upward)):
            for low, high in pairwise(branch):
                if (low.growth > 0) != (high.growth > 0):
                    yield from self._between(low, high)
            for seed in _dips(branch):
                yield from self._new(self._root(seed))
        for x in self._known[:_MOST_ROOTS]:  # at one density the pools may have a second level
            other = self._settled(self._usual(x))
            if np.isfinite(other.growth) and not is_same(other.x, x, 0.2):
                yield from self._new(self._root(other.x))
        for first, second in combinations(self._known[:_MOST_ROOTS], 2):  # a saddle lies between
            for share in (0.5, 0.1, 0.9):
                x = np.arcsinh(share * np.sinh(first) + (1 - share) * np.sinh(second))
                x[0] = share * first[0] + (1 - share) * second[0]
                if found := list(self._new(self._root(x))):
                    yield from found
                    break

    def _root(self, x: Floats) -> Trial | None:
        self._balance.width = self._balance.least
        return self._balance.root(x, np.flatnonzero(self._is_free))

    def _new(self, root: Trial | None) -> Iterator[Trial]:
        if root and not any(is_same(root.x, other) for other in self._known):
            self._known.append(root.x)
            yield root

    def _usual(self, x: Floats) -> Floats:
        """The same density, with all else that is free at its usual size."""
        return np.append(x[0], np.where(self._is_free, USUAL, x)[1:])

    def _settled(self, x: Floats) -> Trial:
        return self._balance.settled(np.maximum(x, self._balance.floor), self._fixed)

    def _at(self, place: float, x: Floats) -> Trial:
        """At another density. What has run out, or run away, is given another chance there."""
        is_gone = ((np.abs(x) < 1) | (x >= CEILING)) & self._is_free
        return self._settled(np.append(place, np.where(is_gone, USUAL, x)[1:]))

    def _between(self, low: Trial, high: Trial) -> Iterator[Trial]:
        """The root at a change of sign. One in which something has run out may be another."""
        for _ in range(_TRIES):
            part = low.residual[0] / (low.residual[0] - high.residual[0])
            is_gone = (np.abs(low.x) < 1) & (np.abs(high.x) < 1)
            for seed in (low.x + part * (high.x - low.x), low.x, high.x):
                root = self._root(seed)
                yield from (found := list(self._new(root)))
                is_whole = root and (root.x[1:] != 0)[~is_gone[1:]].all()
                if root and is_whole and (found or low.x[0] <= root.x[0] <= high.x[0]):
                    return
            for _ in range(_HALVINGS):
                self._balance.width = self._balance.least
                middle = self._at((low.x[0] + high.x[0]) / 2, low.x)
                if not np.isfinite(middle.growth):
                    return
                low, high = (
                    (middle, high) if (middle.growth > 0) == (low.growth > 0) else (low, middle)
                )
        yield from self._new(self._root(self._usual(low.x)))

    def _upward(self) -> list[Trial]:
        found: list[Trial] = []
        x, place, slope = self._start, np.log(FEWEST), np.zeros(len(self._start))
        while place < np.log(MOST):
            here, change = self._at(place, x + slope * (place - x[0])), np.inf if found else 0.0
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

    def _downward(self, upward: list[Trial]) -> list[Trial]:
        """The way back, where the pools jumped on the way up; nothing if it is the same way."""
        found, differs = upward[-1:], False
        for low, high in reversed(list(pairwise(upward))):
            stride = high.x[0] - low.x[0]
            if found[-1] is high and np.abs(high.x - low.x).max() < 2 * stride:
                found.append(low)
                continue
            self._balance.width = self._balance.least
            here = self._settled(np.append(low.x[0], found[-1].x[1:]))
            is_apart = bool(np.isfinite(here.growth)) and not is_same(here.x, low.x, 0.1)
            found.append(here if is_apart else low)
            differs |= is_apart
        return found[::-1] if differs else []


def is_same(first: Floats, second: Floats, within: float = _SAME) -> bool:
    """Whether two values of the unknowns stand for one state."""
    return bool(np.abs(first - second).max() < within)


def _dips(branch: list[Trial]) -> Iterator[Floats]:
    """Starts on either side of where growth comes closest to zero, as two roots may hide there."""
    for low, middle, high in zip(branch, branch[1:], branch[2:], strict=False):
        heights = np.array([low.growth, middle.growth, high.growth]) * np.sign(middle.growth)
        if 0 < heights[1] < 0.999 * min(heights[0], heights[2]):
            yield from ((side.x + middle.x) / 2 for side in (low, high))
