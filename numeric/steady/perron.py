"""The lowest eigenpair of many birth-death pencils at once, in time linear in their size.

Each row of the arrays is one problem ``(diag(base) + X) phi = value * diag(weight) phi``, where X
moves hosts up at rate `gain` and down at rate `loss`. X is similar to a symmetric matrix, so the
rows are laid end to end and handed to LAPACK as one positive definite tridiagonal system.

The value is found by inverse iteration with safeguarded Rayleigh shifts (Parlett, The Symmetric
Eigenvalue Problem, 1980, chapter 4), and the vector by a twisted factorisation (Dhillon and
Parlett, SIAM J. Matrix Anal. Appl. 25, 2004, 858).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from analytic.algebra.compiler import Value, pick
from analytic.algebra.numbers import Flags, Floats
from numeric.steady.pointwise import anywhere, column, greater, lesser

_ROUNDING = 4 * float(np.finfo(float).eps)  # of one pivot, which takes four operations
_MAX_ITERATIONS = 200  # the bracket shrinks by a quarter each time at least; four are usual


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
        The eigenvector of the symmetric form, with a maximum of 1. Its square is the product of the
        left and right eigenvectors.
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
    below: Flags


def lowest(base: Floats, weight: Floats, gain: Floats, loss: Floats) -> Eigenpair:
    """Solve every row. Weights are non-negative, and not all zero in any row."""
    pair = _solve(base, weight, gain, loss, strict=False)
    if anywhere(unproved := np.isnan(pair.value)):
        again = _solve(
            base[unproved], weight[unproved], gain[unproved], loss[unproved], strict=True
        )
        for name, rows in vars(again).items():
            getattr(pair, name)[unproved] = rows
    return pair


def _solve(base: Floats, weight: Floats, gain: Floats, loss: Floats, strict: bool) -> Eigenpair:
    single = len(base) == 1
    if single:  # so that its per-row numbers are scalars
        base, weight, gain, loss = base[0], weight[0], gain[0], loss[0]
    diagonal = base + gain + loss
    coupling = np.zeros(base.shape)
    np.multiply(gain[..., :-1], loss[..., 1:], out=coupling[..., :-1])
    np.negative(np.sqrt(coupling, out=coupling), out=coupling)
    # X has no negative eigenvalue, so the best class on its own bounds the value from below.
    floor = np.fmin.reduce(base / weight, axis=-1)
    whole = np.add.reduce(weight, axis=-1)
    floor -= 1e-11 * (abs(floor) + np.add.reduce(gain + loss, axis=-1) / whole)
    value, balanced, scale = _iterate(diagonal, coupling, weight, floor, whole, strict)
    sound, shape, *rest = _twist(diagonal, coupling, weight, gain, loss, value, balanced, scale)
    # Exchange conserves hosts, so this quotient is free of the rounding of a fast exchange.
    value = pick(sound, np.vecdot(base, shape) / np.vecdot(weight, shape), np.float64(np.nan))
    parts = value, shape, *rest
    return Eigenpair(*([x[None] for x in parts] if single else parts))


def _factor(diagonal: Floats, coupling: Floats) -> Value:
    """LDL' of each row, in place. Says which rows are not positive definite; they become I."""
    pivots, links = diagonal.ravel(), coupling.ravel()[:-1]
    stopped_at = dpttrf(pivots, links, 1, 1)[2]
    if not stopped_at:
        return False
    width, done = diagonal.shape[-1], 0
    indefinite = np.zeros(pivots.size // width, bool)
    while stopped_at:
        row = (done + stopped_at - 1) // width
        done, indefinite[row] = (row + 1) * width, True
        pivots[done - width : done], links[done - width : done] = 1, 0
        stopped_at = done < pivots.size and dpttrf(pivots[done:], links[done:], 1, 1)[2]
    return indefinite if diagonal.ndim > 1 else True


def _iterate(
    diagonal: Floats, coupling: Floats, weight: Floats, low: Value, length: Value, strict: bool
) -> tuple[Value, Floats, Value]:
    """Inverse iteration from a vector of ones, whose squared length is given, and a lower bound.

    A shift that factorises is a lower bound and a Rayleigh quotient is an upper one, so no other
    eigenvalue can capture the iteration. Unless `strict`, it stops on an estimate of the error, one
    solve before the bounds meet. Returns the values, the vectors and the sizes of the rates.
    """
    shift, high, previous, right, scale = low, low + np.inf, 0 * low, weight, None
    rows = results = None
    for _ in range(_MAX_ITERATIONS):
        pivots, links = diagonal - column(shift) * weight, coupling.copy()
        failed = _factor(pivots, links)
        vector = dpttrs(pivots.ravel(), links.ravel()[:-1], right.ravel())[0].reshape(weight.shape)
        weighted = weight * vector
        square, overlap = np.vecdot(vector, weighted), np.vecdot(vector, right)
        if scale is None:
            scale = np.vecdot(np.abs(diagonal) * vector, vector) / square
            if strict:  # a lone class that just holds its own has no rate to set the rounding by
                scale = greater(scale, 1e-4 * np.add.reduce(np.abs(diagonal), axis=-1) / length)
        step = overlap / square
        residual = greater(length / square - step * step, 0) ** 0.5
        if failed is not False:  # keep the vector, and go back towards the last good shift
            high, shift = pick(failed, shift, high), pick(failed, low, shift)
            step, residual = pick(failed, np.inf, step), pick(failed, np.inf, residual)
            weighted, square = (
                pick(column(failed), right, weighted),
                pick(failed, length, square),
            )
        low, high = shift, lesser(high, shift + step)
        right, length = weighted * column(square**-0.5), 1.0
        tolerance = _ROUNDING * (scale + abs(high))
        going = high - low > tolerance
        if not strict:
            # The residual shrinks by about step / gap, and the quotient is off by residual^2 / gap.
            shrunk = lesser(8 * residual * residual / (previous * step + 1e-300), 1)
            going &= residual * shrunk > tolerance
        going |= failed
        shift = greater(high - greater(residual, tolerance / 2), (3 * low + high) / 4)
        previous = pick(failed, 0, residual)
        if rows is None and not anywhere(going):
            return high, vector, tolerance / _ROUNDING
        if diagonal.ndim > 1 and not going.all():  # set the finished rows aside
            if rows is None or results is None:
                rows, results = (
                    np.arange(len(low)),
                    (low + np.nan, np.ones(vector.shape), 0 * low + 1),
                )
            for result, found in zip(results, (high, vector, tolerance / _ROUNDING), strict=True):
                result[rows[~going]] = found[~going]
            if not going.any():
                break
            state = rows, diagonal, coupling, weight, right, low, high, shift, previous, scale
            rows, diagonal, coupling, weight, right, low, high, shift, previous, scale = (
                x[going] for x in state
            )
    return results or (low + np.nan, np.ones(weight.shape), 0 * low + 1)


def _twist(
    diagonal: Floats,
    coupling: Floats,
    weight: Floats,
    gain: Floats,
    loss: Floats,
    value: Value,
    balanced: Floats,
    scale: Value,
) -> tuple[Value, ...]:
    """The unsymmetric eigenvector, from ratios of neighbours that run inward from both ends.

    The similarity spans hundreds of decades, so `balanced` cannot be scaled back; it only picks the
    load at which the two runs meet. Returns whether the vector is positive and its one remaining
    equation holds, which proves the value the lowest, and then the other fields of `Eigenpair`.
    """
    width, twist = diagonal.shape[-1], balanced.argmax(axis=-1)
    at = twist + np.arange(0, diagonal.size, width) if diagonal.ndim > 1 else twist
    balanced = balanced * column(1 / balanced.ravel()[at])
    shifted = (diagonal - column(value) * weight).ravel()
    middle, links = shifted[at], coupling.ravel()
    shifted[at] = 1e300  # parts the two sides
    forward, backward, reversed_links = shifted.copy(), shifted[::-1].copy(), np.zeros(links.size)
    reversed_links[:-1] = links[-2::-1]
    failed = _factor(forward.reshape(diagonal.shape), links.copy())
    failed_back = _factor(backward.reshape(diagonal.shape), reversed_links)
    failed |= failed_back[::-1] if isinstance(failed_back, np.ndarray) else failed_back
    backward = backward[::-1]
    # At either end of a row the link to its neighbour is zero, so wrapping around is harmless.
    pivot = (
        middle
        - links[at - 1] ** 2 / forward[at - 1]
        - links[at] ** 2 / backward[(at + 1) % links.size]
    )
    sound = abs(pivot) <= 16 * _ROUNDING * scale * np.vecdot(weight * balanced, balanced)
    inverse_gaps = np.vecdot(weight, 1 / (forward + backward - shifted).reshape(diagonal.shape))

    below = np.arange(1, width) <= column(twist)
    forward, backward = forward.reshape(diagonal.shape), backward.reshape(diagonal.shape)
    pivots = np.where(below, forward[..., :-1], backward[..., 1:])
    shape = np.ones(diagonal.shape)
    np.divide(gain[..., :-1], pivots, out=shape[..., 1:])
    np.divide(pivots, loss[..., 1:], out=shape[..., 1:], where=below)
    np.minimum(shape, 1e300, out=shape)  # the ratio is infinite where nothing is lost
    shape = np.add.accumulate(np.log(shape, out=shape), axis=-1)
    shape -= column(np.maximum.reduce(shape, axis=-1))
    np.exp(shape, out=shape)
    shape *= column(1 / np.add.reduce(shape, axis=-1))
    return sound > failed, shape, balanced, inverse_gaps * scale, pivots, below
