"""The lowest eigenpair of one birth-death pencil, in time linear in its size.

The problem is ``(diag(base) + X) phi = value * diag(weight) phi``, where X moves hosts up at rate
`gain` and down at rate `loss`. X is similar to a symmetric matrix.

Eliminate from both ends towards one load, the twist (Dhillon and Parlett, SIAM J. Matrix Anal.
Appl. 25, 2004, 858). One equation is left over, and Newton's method on its residual is Rayleigh
quotient iteration. If every pivot on the way is positive, the vector is positive too. That proves
the value the lowest, since no other eigenvector keeps one sign.

This module hands the elimination to LAPACK. `kernel` does it in compiled loops, with Halley's
steps.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dptsv, dpttrf

from analytic.algebra.numbers import Flags, Floats, Indices

_ROUNDING = 8 * float(np.finfo(float).eps)  # of the residual, from a pivot on either side
_MOST_STEPS = 300  # four are usual; bisection to the last bit takes about sixty
_OFF_CENTRE = 4.0  # how far the vector may rise above its twist before that is moved
_FLOOR = 1e-100  # a source at every load keeps the vector from underflow, where arithmetic is slow
_PINNED = 1e300  # on the diagonal, this holds the twist at 1 and parts the two sides


@dataclass
class Eigenpair:
    """The solution of some problems, with a row each.

    Attributes
    ----------
    value : ndarray
        The lowest eigenvalue; NaN where the iteration failed.
    shape : ndarray
        Its eigenvector, non-negative and summing to 1.
    balanced : ndarray
        The eigenvector of the symmetric form, near 1 at its highest. Its square is the product of
        the left and right eigenvectors.
    condition : ndarray
        The factor by which rounding in the rates can grow in `shape`.
    pivots : ndarray
        For each pair of neighbouring loads, the pivot of the one further from the `twist`.
    """

    value: Floats
    shape: Floats
    balanced: Floats
    condition: Floats
    pivots: Floats
    twist: Indices

    @property
    def below(self) -> Flags:
        """Whether each pair of neighbouring loads lies below the twist."""
        return np.arange(self.pivots.shape[1]) < self.twist[:, None]


#: The fields of an `Eigenpair`, for one problem.
Row = tuple[float, Floats, Floats, float, Floats, int]


def unsolved(width: int, value: float = np.nan) -> Row:
    """What stands for a problem that has no eigenvector to give."""
    return value, np.full(width, 1 / width), np.ones(width), 1.0, np.ones(width - 1), 0


def lowest(base: Floats, weight: Floats, gain: Floats, loss: Floats) -> Row:
    """Solve one problem. Rates are finite, and weights non-negative and not all zero."""
    exits = gain + loss
    diagonal, sizes, links = base + exits, np.abs(base) + exits, -np.sqrt(gain[:-1] * loss[1:])
    twist = int(np.count_nonzero(gain[:-1] > loss[1:]))  # near where the flow stops
    value, low, high = float(base[twist] / weight[twist]), -np.inf, np.inf
    pull = _FLOOR + np.zeros(len(base))
    for _ in range(_MOST_STEPS):
        shifted = diagonal - value * weight
        residual, shifted[twist], pull[twist] = float(shifted[twist]), _PINNED, _PINNED
        forward, _, vector, failed = dptsv(shifted, links, pull)
        pull[twist] = _FLOOR
        if twist:
            residual += links.item(twist - 1) * vector.item(twist - 1)
        if twist < len(links):
            residual += links.item(twist) * vector.item(twist + 1)
        square = vector * vector
        slope = square.dot(weight)
        size = square.dot(sizes) + abs(value) * slope
        if not failed and slope > 0 and abs(residual) <= _ROUNDING * size < np.inf:
            if vector[top := int(vector.argmax())] > _OFF_CENTRE:
                twist = top
                continue
            backward = _from_above(shifted, links)
            condition = size / slope * weight.dot(1 / (forward + backward - shifted))
            pivots = np.concatenate((forward[:twist], backward[twist + 1 :]))
            shape = _shape(gain, loss, pivots, twist)
            # Exchange conserves hosts, so this quotient is free of its rounding.
            return base.dot(shape) / weight.dot(shape), shape, vector, condition, pivots, twist
        if residual > 0 and not failed:
            low = value
        elif value < high:
            high = value
        value += np.nan if failed else residual / slope
        if not low < value < high:
            low, high = _bracket(base, diagonal, weight, low, high)
            value, twist = (low + high) / 2, _best_twist(diagonal - low * weight, links, weight)
    return unsolved(len(base))


def _from_above(shifted: Floats, links: Floats) -> Floats:
    """The pivots of an elimination that starts at the last load."""
    pivots: Floats = dpttrf(shifted[::-1], links[::-1])[0][::-1]
    return pivots


def _bracket(
    base: Floats, diagonal: Floats, weight: Floats, low: float, high: float
) -> tuple[float, float]:
    """Narrow the bounds by the best class: with no exchange, and with no host ever coming back."""
    counted = weight > 0
    floor, ceiling = (float((x[counted] / weight[counted]).min()) for x in (base, diagonal))
    margin = 1e-11 * (abs(floor) + abs(ceiling)) or 1e-11
    return max(low, floor - margin), min(high, ceiling + margin)


def _best_twist(shifted: Floats, links: Floats, weight: Floats) -> int:
    """The load at which a positive definite matrix is nearest to being singular."""
    residuals = dpttrf(shifted, links)[0] + _from_above(shifted, links) - shifted
    return int(np.where(weight > 0, residuals / weight, np.inf).argmin())


def _shape(gain: Floats, loss: Floats, pivots: Floats, twist: int) -> Floats:
    """The unsymmetric eigenvector, from the ratios of neighbours."""
    ratios = np.concatenate(
        ((1.0,), pivots[:twist] / loss[1 : twist + 1], gain[twist:-1] / pivots[twist:])
    )
    shape: Floats = np.multiply.accumulate(ratios)
    whole = np.add.reduce(shape)
    if not (whole < np.inf and shape[shape.argmin()] > 1e-290):  # it spans more than doubles hold
        logs = np.log(
            np.minimum(ratios, 1e300)
        ).cumsum()  # a ratio is infinite where nothing is lost
        shape = np.exp(logs - logs.max())
        whole = shape.sum()
    shape /= whole
    return shape
