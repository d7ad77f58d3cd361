"""The values of x at which a banded matrix A + x B has a dominant eigenvalue of zero.

No entry off its diagonal is negative. That eigenvalue is then negative exactly when -(A + x B) maps
a positive vector to a positive one (Berman and Plemmons, Nonnegative Matrices in the Mathematical
Sciences, 1994, chapter 6). So each factorisation both tells on which side of a root x lies, and
serves inverse iteration towards it.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.optimize import minimize_scalar
from scipy.sparse import csc_array
from scipy.sparse.linalg import LinearOperator, eigs

from analytic.algebra.numbers import Floats, Indices
from analytic.errors import LimitError

#: From this close to a root, relative to its scale, two steps leave no other eigenvector.
_CLOSE, _CLOSEST = 1e-8, 1e-14
_NEAR = 3e-4  # from this close, a few steps more settle all but the far tails
_SETTLED = 1e-13  # the change in a vector that sums to 1
_STEPS, _MOST_FACTORISATIONS = 6, 120  # the second allows for bisection to the last digit
#: Values at which a stretch of x is searched for roots, closer together near 0.
_SEARCHED = np.append(np.geomspace(1e-3, 0.05, 6)[:-1], np.linspace(0.05, 1, 20))
#: Where exchange is slow, a line that dies out may first grow past the range of doubles. A small
#: right side nearly doubles that range.
_SMALL = 1e-280
_MOST_TILT = 1e8  # on neighbouring diagonals
_FEWEST_TRIED = 128  # loads, below which a part of the matrix saves no time
_FEWEST_FOR_ARPACK, _MODES = 40, 6
#: The longest jump up; and that, times the loads, times the width of the band, which is about a
#: second's factorisation. Time then grows no faster than the square of the loads.
MAX_RISE, MAX_WORK = 1000, 1e10


class Part(NamedTuple):
    """A matrix: a diagonal, plus (M - I) diag(rate) for each of the pencil's matrices M."""

    rates: list[Floats]
    diagonal: Floats


class Crossing(NamedTuple):
    """A value of x, with the right and the left eigenvector there, each summing to 1."""

    value: float
    right: Floats
    left: Floats


class _Estimate(NamedTuple):
    """What inverse iteration makes of a root: the step to it, its doubt, and the two vectors."""

    step: float
    doubt: float
    is_settled: bool
    right: Floats
    left: Floats

    @property
    def is_positive(self) -> bool:
        """If not, the vectors belong to another eigenvalue than the dominant one."""
        return bool(np.minimum(self.right, self.left).min() > -_SETTLED)


class _Bracket:
    """Two values of x with a root between them. The unstable one may be only supposed to be so."""

    def __init__(self, stable: float, unstable: float, guess: float) -> None:
        self.stable, self.unstable, self.is_supposed = stable, unstable, True
        self.way = np.sign(unstable - stable)
        self.scale = max(abs(guess), 1e-3 * abs(unstable - stable))

    def narrow(self, x: float, is_stable: bool) -> None:
        if is_stable:
            self.stable = x
        else:
            self.unstable, self.is_supposed = x, False

    def is_within(self, share: float) -> bool:
        return abs(self.unstable - self.stable) <= share * self.scale

    def holding(self, x: float) -> float:
        """The next x to try: this one if it is inside, or else the untried end, or the middle."""
        if min(self.stable, self.unstable) < x < max(self.stable, self.unstable):
            return x
        return self.unstable if self.is_supposed else (self.stable + self.unstable) / 2


class Pencil:
    """A + x B. A also moves hosts up a load at the rates `gain`, and down at the rates `loss`."""

    def __init__(
        self, matrices: list[csc_array], gain: Floats, loss: Floats, fixed: Part, moving: Part
    ) -> None:
        self.gain, self.loss, self.fixed, self.moving = gain, loss, fixed, moving
        self._matrices = [(x, x.T) for x in matrices]
        #: Without exchanges of rows, even the smallest entries of a solution keep their digits. A
        #: similarity that shrinks the lower diagonals keeps LAPACK from them, but is slower.
        self._keeps_rows = False

    def times(self, part: Part, vector: Floats, transposed: bool = False) -> Floats:
        """One part applied to a vector."""
        found = (part.diagonal - sum(part.rates)) * vector
        for (matrix, turned), rate in zip(self._matrices, part.rates, strict=True):
            if rate.any():
                found += rate * (turned @ vector) if transposed else matrix @ (rate * vector)
        return np.asarray(found)

    @cached_property
    def _band(self) -> tuple[int, int, list[Indices]]:
        """The diagonals below and above the main one, and where each entry goes in storage."""
        columns = np.arange(size := len(self.gain))
        matrices = [x for x, _ in self._matrices]  # with some entries in each column, in order
        below = max(int((x.indices[x.indptr[1:] - 1] - columns).max(initial=1)) for x in matrices)
        above = max(int((columns - x.indices[x.indptr[:-1]]).max(initial=1)) for x in matrices)
        if below > MAX_RISE or size * below * (below + above) > MAX_WORK:
            raise LimitError(
                f"On {size:,} loads, a jump can add {below:,} symbionts and take {above:,}. That "
                f"is past the limit of {MAX_RISE:,} added, or of the solver's work. Make the jumps "
                "shorter, or the loads lower."
            )
        starts = columns * (2 * below + above) + below + above
        return below, above, [np.repeat(starts, np.diff(x.indptr)) + x.indices for x in matrices]

    def factorised(self, x: float, count: int | None = None) -> "Factors":
        """The LU factors of -(A + x B), or of its first `count` loads, in LAPACK's band storage."""
        below, above, entries = self._band
        count = count or len(self.gain)
        band, middle = np.zeros((count, 2 * below + above + 1)), below + above
        rates = np.add(self.fixed.rates, x * np.array(self.moving.rates))[:, :count]
        for (matrix, _), rate, places in zip(self._matrices, rates, entries, strict=True):
            starts = matrix.indptr[: count + 1]
            entry = np.repeat(rate, np.diff(starts))
            entry *= matrix.data[: starts[-1]]
            np.subtract.at(band.ravel(), places[: starts[-1]], entry)
        band[:, middle] -= (self.fixed.diagonal + x * self.moving.diagonal)[:count] - rates.sum(0)
        band[:-1, middle + 1] -= self.gain[: count - 1]
        band[1:, middle - 1] -= self.loss[1:count]
        if self._keeps_rows:
            tilt = min(_MOST_TILT, _SMALL ** (-1 / max(below, above)))
            tilts = tilt ** np.minimum(middle - np.arange(band.shape[1]), above)
            factors, pivots, _ = dgbtrf((band * tilts).T, below, above, overwrite_ab=True)
            if (pivots == np.arange(len(pivots))).all():
                return Factors(factors / tilts[:, None], pivots, below, above)
        factors, pivots, _ = dgbtrf(band.T, below, above, overwrite_ab=True)
        return Factors(factors, pivots, below, above)

    def crossing(self, stable: float, unstable: float, x: float, shape: Floats) -> Crossing | None:
        """The root between two values, from a guess at it and at its shape.

        None if the second value proves stable too. The value is NaN if the eigenvectors span more
        than doubles can hold.
        """
        found = self._search(stable, unstable, x, shape)
        if found and np.isnan(found.value) and not self._keeps_rows:
            self._keeps_rows = True
            return self._search(stable, unstable, x, shape)
        return found

    def crossing_near(
        self, stable: float, unstable: float, x: float, shape: Floats
    ) -> Crossing | None:
        """`crossing`, from a good guess, where the far tails of the vectors do not matter.

        One factorisation a little short of the guess then mostly does.
        """
        bracket = _Bracket(stable, unstable, x)
        factors = self.factorised(short := bracket.holding(x - bracket.way * _NEAR * bracket.scale))
        if (lifetimes := factors.lifetimes()).min() > 0:
            found = self._iterate(factors, shape, lifetimes, is_patient=True)
            if found.is_settled and found.is_positive and found.doubt < _CLOSEST * bracket.scale:
                return Crossing(short + found.step, np.abs(found.right), np.abs(found.left))
        return self.crossing(stable, unstable, x, shape)

    def _search(self, stable: float, unstable: float, x: float, shape: Floats) -> Crossing | None:
        """One try at `crossing`.

        Each round factorises at x, narrows the bracket, and aims the next x a `gap` short of the
        root. A root is believed only from that side, where no other eigenvalue can lie between.
        """
        bracket, left, best = _Bracket(stable, unstable, x), None, None
        gap, least_gap = _CLOSE * bracket.scale, _CLOSEST * bracket.scale
        for _ in range(_MOST_FACTORISATIONS):
            factors = self.factorised(x)
            lifetimes = factors.lifetimes()
            is_stable = bool(lifetimes.min() > 0)
            if is_stable and x == unstable:
                return None
            is_last_try = is_stable and bracket.is_within(_CLOSEST) and x == bracket.stable
            bracket.narrow(x, is_stable)
            found = self._iterate(factors, shape, np.abs(lifetimes) if left is None else left)
            if is_stable and (found.is_positive or bracket.is_within(4 * _CLOSEST)):
                root = Crossing(x + found.step, np.abs(found.right), np.abs(found.left))
                best = root if abs(found.step) <= 4 * _CLOSE * bracket.scale else None
                if abs(found.step) <= 4 * gap:  # it is as near as was aimed for
                    if found.is_settled or gap <= least_gap:
                        return root
                    gap = max(gap / 100, least_gap)
            if is_last_try:
                break
            shape, left = found.right, found.left
            if not found.is_positive:  # start afresh
                shape, left = np.abs(shape) / np.abs(shape).sum() + 1e-6 / len(shape), None
            x = bracket.holding(x + found.step - bracket.way * max(gap, found.doubt))
            if bracket.is_within(_CLOSEST):
                x, gap = bracket.stable, least_gap
        return best or Crossing(np.nan, shape, shape)

    def _iterate(
        self, factors: "Factors", right: Floats, left: Floats, is_patient: bool = False
    ) -> _Estimate:
        """Inverse iteration on both sides, until it settles or a nearer x would do better."""
        step = doubt = change = np.inf
        left = left / left.max() / (left / left.max()).sum()
        for _ in range(2 * _STEPS if is_patient else _STEPS):
            image, back = self.times(self.moving, right), self.times(self.moving, left, True)
            new_right, new_left = factors.solve(image), factors.solve(back, transposed=True)
            size = 1.0
            if not np.isfinite(new_right.sum() + new_left.sum()):
                new_right = factors.solve(image * (size := _SMALL))
                new_left = factors.solve(back * size, transposed=True)
            before, step = step, float(size * (back @ right / (back @ new_right)))
            new_right, new_left = new_right / new_right.sum(), new_left / new_left.sum()
            if not np.isfinite(new_right + new_left).all():
                break
            change = float(np.abs(new_right - right).sum() + np.abs(new_left - left).sum())
            right, left, doubt = new_right, new_left, abs(step - before)
            is_aimed = doubt < _CLOSE * abs(step) * 100 and change > 1e-9
            if change < _SETTLED or (is_aimed and not is_patient):
                break
        return _Estimate(step, doubt, change < _SETTLED, right, left)

    def slowest_rates(self, feedback: Floats, shift: float, steady: Crossing) -> Floats:
        """Minus the real parts of some eigenvalues of A, with `feedback` added to each column.

        B must be the identity. They are those nearest to a positive `shift`, the slowest first.
        """
        factors, size = self.factorised(-shift), len(feedback)
        # Where exchange is slow, densities span so much that rounding would pass for eigenvalues.
        # In these units the matrix is near to symmetric.
        right, left = (np.maximum(x, 1e-150) for x in (steady.right, steady.left))
        scale, shape = np.sqrt(right / left), np.sqrt(right * left / (right * left).max())
        fed = factors.solve(feedback)

        def resolvent(vector: Floats) -> Floats:  # by Sherman and Morrison's formula
            plain = factors.solve(np.ravel(vector) * scale)
            return np.asarray((plain + fed * plain.sum() / (1 - fed.sum())) / scale)

        if size < _FEWEST_FOR_ARPACK:
            values = np.linalg.eigvals(np.array([resolvent(x) for x in np.eye(size)]))
        else:
            start = shape * (2 + np.cos(np.arange(size))) + 1e-3 / size
            inverse = LinearOperator((size, size), resolvent, dtype=float)
            values = eigs(inverse, _MODES, v0=start, tol=1e-8, return_eigenvectors=False)
        return np.sort((1 / values - shift).real)

    def rises_through(self, left: Floats) -> bool:
        """Whether a left eigenvector shows the dominant eigenvalue to be lower at every lower x.

        It does if B takes nothing from the worth of any load, and then it is higher at every higher
        x.
        """
        return bool((self.times(self.moving, left, True) >= 0).all())

    def brackets(self) -> list[tuple[float, float]]:
        """A stable and an unstable x on either side of each root from 0 to 1, ascending."""
        enough = 0  # loads on which to try first, once a line has been seen to grow

        def margin(x: float) -> float:
            # A line that grows on the lower loads alone grows on all. That is quicker to show, and
            # on ever fewer of them as faster division dilutes the symbionts.
            nonlocal enough
            if enough and self.factorised(x, enough).lifetimes().min() < 0:
                enough = max(enough * 5 // 6, _FEWEST_TRIED)
                return -1.0
            lifetimes = self.factorised(x).lifetimes()
            is_stable, fewer = lifetimes.min() > 0, len(self.gain) * 2 // 3
            enough = 0 if is_stable or fewer < _FEWEST_TRIED else fewer
            return float((1 if is_stable else -1) / np.abs(lifetimes).max())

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
        found = self.solve(np.ones(len(self.pivots)), transposed=True)
        if not np.isfinite(found).all():  # then in a larger unit
            found = self.solve(np.full(len(self.pivots), _SMALL), transposed=True)
        return np.nan_to_num(found)
