"""The lowest eigenpair of many birth-death pencils at once, in time linear in their size.

Each row of the arrays is one problem ``(diag(base) + X) phi = value * diag(weight) phi``, where X
moves hosts up at rate `gain` and down at rate `loss`. X is similar to a symmetric matrix, so the
rows are laid end to end and handed to LAPACK as one positive definite tridiagonal system.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from analytic.probe import Floats

_ROUNDING = 4 * np.finfo(float).eps
_MAX_ITERATIONS = 200


@dataclass
class Eigenpair:
    """The solution of each row.

    Attributes
    ----------
    value : ndarray
        The lowest eigenvalue; NaN where the iteration failed.
    shape : ndarray
        Its eigenvector, non-negative and summing to 1.
    balanced : ndarray
        The eigenvector of the symmetric form. Its square is the product of the left and right
        eigenvectors.
    condition : ndarray
        The factor by which rounding in the rates can grow in `shape`.
    pivots, below : ndarray
        For each pair of neighbouring loads, the pivot of the one further from the twist, and
        whether the pair lies below the twist.
    """

    value: Floats
    shape: Floats
    balanced: Floats
    condition: Floats
    pivots: Floats
    below: Any


def lowest(base: Floats, weight: Floats, gain: Floats, loss: Floats) -> Eigenpair:
    """Solve every row. Weights are non-negative, and not all zero in any row."""
    exchange = gain + loss
    diagonal = base + exchange
    coupling = np.zeros(base.shape)
    np.multiply(gain[:, :-1], loss[:, 1:], out=coupling[:, :-1])
    np.negative(np.sqrt(coupling, out=coupling), out=coupling)
    # X has no negative eigenvalue, so the best class on its own bounds the value from below.
    floor = (base / weight).min(axis=1)
    floor -= 1e-11 * (np.abs(floor) + exchange.max(axis=1) / weight.max(axis=1))
    problem = diagonal, coupling, weight
    pair = _twist(*problem, gain, loss, *_iterate(*problem, floor, strict=False))
    if (rows := np.flatnonzero(np.isnan(pair.value))).size:
        problem = diagonal[rows], coupling[rows], weight[rows]
        again = _twist(
            *problem, gain[rows], loss[rows], *_iterate(*problem, floor[rows], strict=True)
        )
        for name, column in vars(again).items():
            getattr(pair, name)[rows] = column
    # Exchange conserves hosts, so this quotient is free of the rounding of a fast exchange.
    quotient = np.vecdot(base, pair.shape) / np.vecdot(weight, pair.shape)
    pair.value = np.where(np.isnan(pair.value), np.nan, quotient)
    return pair


def _factor(diagonal: Floats, coupling: Floats) -> tuple[Floats, Floats, list[int]]:
    """LDL' of each row, in place. Rows that are not positive definite become the identity."""
    width = diagonal.shape[1]
    pivots, links = diagonal.reshape(-1), coupling.reshape(-1)[:-1]
    indefinite, done = [], 0
    while done < pivots.size:
        stopped_at = dpttrf(pivots[done:], links[done:], 1, 1)[2]
        if stopped_at == 0:
            break
        row = (done + stopped_at - 1) // width
        diagonal[row], coupling[row] = 1, 0
        indefinite.append(row)
        done = (row + 1) * width
    return pivots, links, indefinite


def _iterate(
    diagonal: Floats, coupling: Floats, weight: Floats, floor: Floats, strict: bool
) -> tuple[Floats, Floats, Floats]:
    """Inverse iteration with shifts that stay below the lowest eigenvalue.

    A shift that factorises is a lower bound and a Rayleigh quotient is an upper one, so no other
    eigenvalue can capture the iteration. Unless `strict`, it stops on an estimate of the error,
    one solve before the bounds meet. Returns the values, vectors and sizes of the rates.
    """
    count = len(floor)
    values, vectors, scales = np.empty(count), np.empty(diagonal.shape), np.empty(count)
    rows = np.arange(count)
    low, high, shift = floor, np.full(count, np.inf), floor
    right, vector = weight, weight
    previous, scale = np.zeros(count), None
    for iteration in range(_MAX_ITERATIONS):
        pivots, links, failed = _factor(diagonal - shift[:, None] * weight, coupling.copy())
        solved = dpttrs(pivots, links, right.reshape(-1))[0].reshape(weight.shape)
        if failed:
            solved[failed] = vector[failed]
        weighted = weight * solved
        norm = np.sqrt(np.vecdot(solved, weighted))
        if scale is None:  # the start is a vector of ones, not yet of unit norm
            scale = np.vecdot(np.abs(diagonal) * solved, solved) / norm**2
            start = weight.sum(axis=1)
        cosine = np.vecdot(solved, right) / norm
        step = cosine / norm
        residual = np.sqrt(np.maximum((1 if iteration else start) - cosine**2, 0)) / norm
        if failed:  # bisect, and do not stop
            residual[failed], previous[failed], step[failed] = np.inf, 0, 0
            shift, high[failed] = shift.copy(), shift[failed]
            shift[failed], step[failed] = low[failed], np.inf
        low, high = shift, np.minimum(high, shift + step)
        vector, right = solved / norm[:, None], weighted / norm[:, None]
        # The residual shrinks by about step / gap, and the quotient is off by residual^2 / gap.
        error = high - low
        if not strict:
            error = np.fmin(error, residual * np.minimum(1, 8 * residual**2 / (previous * step)))
        tolerance = _ROUNDING * (scale + np.abs(high))
        done = ~(error > tolerance)
        shift = np.maximum(high - np.maximum(residual, tolerance / 2), (3 * low + high) / 4)
        previous = residual
        if done.all() and len(rows) == count:
            return high, vector, scale + np.abs(high)
        if done.any():
            finished = rows[done]
            values[finished], vectors[finished] = high[done], vector[done]
            scales[finished] = tolerance[done] / _ROUNDING
            going = ~done
            if not going.any():
                return values, vectors, scales
            rows, diagonal, coupling, weight, right, vector = (
                x[going] for x in (rows, diagonal, coupling, weight, right, vector)
            )
            low, high, shift, previous, scale = (
                x[going] for x in (low, high, shift, previous, scale)
            )
    values[rows], vectors[rows], scales[rows] = np.nan, 1, 1
    return values, vectors, scales


def _twist(
    diagonal: Floats,
    coupling: Floats,
    weight: Floats,
    gain: Floats,
    loss: Floats,
    value: Floats,
    balanced: Floats,
    scale: Floats,
) -> Eigenpair:
    """The unsymmetric eigenvector, from ratios of neighbours that run inward from both ends.

    The similarity spans hundreds of decades, so `balanced` cannot be scaled back; it only picks the
    load at which the two runs meet. The value is kept only if the vector is positive and its one
    remaining equation holds, which proves it the lowest.
    """
    count, width = diagonal.shape
    rows, twist = np.arange(count), balanced.argmax(axis=1)
    shifted = diagonal - value[:, None] * weight
    middle = shifted[rows, twist]
    shifted[rows, twist] = 1e300  # parts the two sides
    forward, backward = shifted.copy(), shifted[::-1, ::-1].copy()
    links = np.empty(coupling.size)
    links[:-1], links[-1] = coupling.reshape(-1)[-2::-1], 0
    failed = _factor(forward, coupling.copy())[2]
    failed += [count - 1 - row for row in _factor(backward, links.reshape(count, width))[2]]
    backward = backward[::-1, ::-1]
    reciprocal_gaps = (weight / (forward + backward - shifted)).sum(axis=1)

    below = np.arange(1, width) <= twist[:, None]
    pivots = np.where(below, forward[:, :-1], backward[:, 1:])
    ratios = np.empty((count, width))
    ratios[:, 0] = 1
    np.divide(gain[:, :-1], pivots, out=ratios[:, 1:])
    np.divide(pivots, loss[:, 1:], out=ratios[:, 1:], where=below)
    shape = np.log(ratios).cumsum(axis=1)
    shape -= shape.max(axis=1, keepdims=True)
    np.exp(shape, out=shape)
    shape /= shape.sum(axis=1, keepdims=True)

    # Index -1 wraps onto the last coupling, which is zero, as it should be at either end.
    pivot = middle - coupling[rows, twist - 1] ** 2 / forward[rows, twist - 1]
    pivot -= coupling[rows, twist] ** 2 / backward[rows, (twist + 1) % width]
    sound = np.abs(pivot) * balanced[rows, twist] ** 2 <= 16 * _ROUNDING * scale
    sound[failed] = False
    value[~sound] = np.nan
    return Eigenpair(value, shape, balanced, reciprocal_gaps * scale, pivots, below)
