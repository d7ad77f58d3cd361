"""The values of x at which a banded matrix A + x B has a dominant eigenvalue of zero.

No entry off its diagonal is negative. That eigenvalue is then negative exactly when -(A + x B) maps
a positive vector to a positive one (Berman and Plemmons, Nonnegative Matrices in the Mathematical
Sciences, 1994, chapter 6). So each factorisation both tells on which side of a root x lies, and
serves inverse iteration towards it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.optimize import minimize_scalar

from analytic.algebra.numbers import Floats
from numeric.matrix.moves import Band

#: From this close to a root, relative to its scale, two steps leave no other eigenvector.
_CLOSE, _CLOSEST = 1e-8, 1e-14
_SETTLED = 1e-13  # the change in a vector that sums to 1
_STEPS, _MOST_FACTORISATIONS = 6, 120  # the second allows for bisection to the last digit
#: Values at which a stretch of x is searched for roots, closer together near 0.
_SEARCHED = np.append(np.geomspace(1e-3, 0.05, 6)[:-1], np.linspace(0.05, 1, 20))


@dataclass(frozen=True)
class Term:
    """A matrix: P times a diagonal of `births`, plus a `diagonal`."""

    births: Floats
    diagonal: Floats


@dataclass(frozen=True)
class Root:
    """A value of x, with the right and the left eigenvector there, each summing to 1."""

    value: float
    right: Floats
    left: Floats


class Pencil:
    """A + x B. A also moves hosts up a load at the rates `gain`, and down at the rates `loss`."""

    def __init__(self, P: Band, gain: Floats, loss: Floats, fixed: Term, moving: Term) -> None:
        self.P, self.gain, self.loss, self.fixed, self.moving = P, gain, loss, fixed, moving

    def times(self, term: Term, vector: Floats, transposed: bool = False) -> Floats:
        """One term applied to a vector."""
        born = (
            term.births * (self.P.transposed @ vector)
            if transposed
            else self.P.matrix @ (term.births * vector)
        )
        return np.asarray(born + term.diagonal * vector)

    def factorised(self, x: float) -> "Factors":
        """The LU factors of -(A + x B), in LAPACK's band storage."""
        band, middle = np.zeros((len(self.gain), self.P.height)), self.P.below + self.P.above
        births = self.fixed.births + x * self.moving.births
        band.ravel()[self.P.places] = np.repeat(-births, self.P.counts) * self.P.matrix.data
        band[:, middle] -= self.fixed.diagonal + x * self.moving.diagonal
        band[:-1, middle + 1] -= self.gain[:-1]
        band[1:, middle - 1] -= self.loss[1:]
        factors, pivots, _ = dgbtrf(band.T, self.P.below, self.P.above, overwrite_ab=True)
        return Factors(factors, pivots, self.P.below, self.P.above)

    def root(self, stable: float, unstable: float, x: float, shape: Floats) -> Root | None:
        """The root between two values, from a guess. None if the second proves stable too.

        Each round narrows the bracket, and aims a `gap` short of the root on its stable side. A
        root is accepted only from that side, where no other eigenvalue can lie in between.

        Its value is NaN if the eigenvectors span more than doubles can hold.
        """
        way, scale = np.sign(unstable - stable), max(abs(x), 1e-3 * abs(unstable - stable))
        end, gap, left, found = unstable, _CLOSE * scale, None, None
        is_untried = True  # whether the unstable end is still only supposed to be so
        for _ in range(_MOST_FACTORISATIONS):
            factors = self.factorised(x)
            worth = factors.lifetimes()
            if is_stable := bool(worth.min() > 0):
                if x == end:
                    return None
                stable = x
            else:
                unstable, is_untried = x, False
            start = np.abs(worth) if left is None else left
            step, doubt, change, shape, left = self._iterate(factors, shape, start / start.sum())
            is_positive = min(shape.min(), left.min()) > -_SETTLED
            if is_stable and (is_positive or abs(unstable - stable) <= 4 * _CLOSEST * scale):
                is_near = abs(step) <= 4 * _CLOSE * scale
                found = Root(x + step, np.abs(shape), np.abs(left)) if is_near else None
                if abs(step) <= 4 * gap and (change < _SETTLED or gap <= _CLOSEST * scale):
                    return found
                gap = max(gap / 100, _CLOSEST * scale) if abs(step) <= 4 * gap else gap
            if not is_positive:  # the iteration has found another eigenvector, so start afresh
                shape, left = np.abs(shape) / np.abs(shape).sum() + 1e-6 / len(shape), None
            x += step - way * max(gap, doubt)
            if not min(stable, unstable) < x < max(stable, unstable):  # which NaN fails too
                x = end if is_untried else (stable + unstable) / 2
            if abs(unstable - stable) <= _CLOSEST * scale:
                if found is not None and stable == found.value - step:
                    break
                x, gap = stable, _CLOSEST * scale
        return found or Root(np.nan, shape, shape)

    def _iterate(
        self, factors: "Factors", right: Floats, left: Floats
    ) -> tuple[float, float, float, Floats, Floats]:
        """Inverse iteration on both sides: the step to the root, its error, the last change."""
        step = doubt = change = np.inf
        for _ in range(_STEPS):
            image, back = self.times(self.moving, right), self.times(self.moving, left, True)
            new_right, new_left = factors.solve(image), factors.solve(back, transposed=True)
            before, step = step, float(back @ right / (back @ new_right))
            new_right, new_left = new_right / new_right.sum(), new_left / new_left.sum()
            if not np.isfinite(new_right + new_left).all():
                break
            change = float(np.abs(new_right - right).sum() + np.abs(new_left - left).sum())
            right, left, doubt = new_right, new_left, abs(step - before)
            if change < _SETTLED or (doubt < _CLOSE * abs(step) * 100 and change > 1e-9):
                break
        return step, doubt, change, right, left

    def rises_through(self, left: Floats) -> bool:
        """Whether a left eigenvector shows the dominant eigenvalue to be lower at every lower x.

        It does if B takes nothing from the worth of any load, and then it is higher at every higher
        x.
        """
        return bool((self.times(self.moving, left, True) >= 0).all())

    def brackets(self) -> list[tuple[float, float]]:
        """A stable and an unstable x on either side of each root from 0 to 1, ascending."""

        def margin(x: float) -> float:
            lifetimes = self.factorised(x).lifetimes()
            return float((1 if lifetimes.min() > 0 else -1) / np.abs(lifetimes).max())

        known = {0.0: np.inf} | {x: margin(x) for x in _SEARCHED.tolist()}
        for low, middle, high in zip(*(list(known)[i:] for i in range(3)), strict=False):
            if 0 < known[middle] < min(known[low], known[high]):  # two roots may hide in a dip
                dip = minimize_scalar(
                    margin, bounds=(low, high), method="bounded", options={"xatol": 1e-4}
                )
                known[float(dip.x)] = float(dip.fun)
        pairs = ((x, y) for x, y in pairwise(sorted(known)) if (known[x] > 0) != (known[y] > 0))
        return [(x, y) if known[x] > 0 else (y, x) for x, y in pairs]


@dataclass(frozen=True)
class Factors:
    """A factorised band matrix."""

    factors: Floats
    pivots: Floats
    below: int
    above: int

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """The vector that the matrix, or its transpose, takes to another."""
        found = dgbtrs(self.factors, self.below, self.above, right, self.pivots, trans=transposed)
        return np.asarray(found[0])

    def lifetimes(self) -> Floats:
        """The host-days that a host of each load leaves in all: positive if its line dies out."""
        return np.nan_to_num(self.solve(np.ones(len(self.pivots)), transposed=True))
