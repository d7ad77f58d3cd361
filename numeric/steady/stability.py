"""The rightmost eigenvalue of the whole system's Jacobian at a steady state.

That Jacobian is the hosts' own matrix A, with feedback of low rank through the pools and the sums.
On many loads, A is projected on a few rational Krylov vectors that start from that feedback (Ruhe,
Linear Algebra Appl. 58, 1984, 391). The pools are kept whole, so their swings are all seen.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgttrf, dgttrs
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from analytic.algebra.numbers import Flags, Floats
from analytic.errors import LimitError
from numeric.matrix.operator import Operator
from numeric.matrix.profile import Profile

Spectrum = NDArray[np.inexact]

_FEW_LOADS, _MOST_DENSE = 80, 3000
_SHIFTS = (0.3, 0.02, 3.0)  # times the pace of life: slow modes, slower ones, and fast swings
_ROUNDS, _AGREED = 60, 1e-7


@dataclass
class Linearised:
    """The equations for small changes x in the hosts by load, and y in the pools.

    With z = `reads` (x, y) the changes in the pools and the sums,
    dx/dt = `matrix` x + `on_hosts` z, and dy/dt = `on_pools` z.

    Attributes
    ----------
    pace : float
        The mean rate of birth and death, in d⁻¹, which is the scale of the eigenvalues.
    """

    matrix: csc_array
    on_hosts: Floats
    on_pools: Floats
    reads: Floats
    shares: Floats
    pace: float

    def dense(self) -> Floats:
        """The Jacobian in full."""
        if (count := len(self.shares)) > _MOST_DENSE:
            raise LimitError(
                f"The stability of this state needs a full matrix of {count:,} loads, past the "
                f"limit of {_MOST_DENSE:,}. Lower the gain of symbionts, or use simulate."
            )
        found = np.vstack([self.on_hosts, self.on_pools]) @ self.reads
        found[:count, :count] += self.matrix.toarray()
        return found

    def among(self, kept: Flags) -> complex:
        """The rightmost eigenvalue for some of the loads and pools, while the rest are held."""
        return rightmost(np.linalg.eigvals(self.dense()[np.ix_(kept, kept)]))

    def eigenvalues(self) -> Spectrum:
        """The rightmost few, with others that may be inexact."""
        count = len(self.shares)
        if not self.shares[1:].any():
            return np.linalg.eigvals(self.dense())
        # In these units the hosts' matrix is near to symmetric, and its eigenvalues well defined.
        is_exact = self.matrix.nnz <= 3 * count  # as only the tridiagonal solver's tails are
        scale = np.sqrt(np.maximum(self.shares, 1e-280 if is_exact else 1e-20))
        if count > _FEW_LOADS and (found := self._projected(scale)) is not None:
            return found
        scale = np.append(scale, np.ones(len(self.on_pools)))
        return np.linalg.eigvals(self.dense() * scale / scale[:, None])

    def _projected(self, scale: Floats) -> Spectrum | None:
        """None if the rightmost eigenvalue does not settle as the projection grows."""
        count, own = len(scale), self.matrix.copy()
        own.data *= np.repeat(scale, np.diff(own.indptr)) / scale[own.indices]
        on_hosts, reads = self.on_hosts / scale[:, None], self.reads[:, :count] * scale
        solvers = cycle([_resolvent(own, x * self.pace) for x in _SHIFTS])
        anywhere = 2 + np.cos(np.arange(count))  # reaches the modes that no feedback does
        basis = _added(np.zeros((count, 0)), scale[:, None])
        block, before = np.column_stack([anywhere, on_hosts]), np.inf + 0j
        for number in range(1, _ROUNDS + 1):
            if not (block := _added(basis, next(solvers)(block))).size:
                block = _added(basis, np.cos(np.arange(count) * (number + 0.5))[:, None])
            basis = np.hstack([basis, block])
            if number % 2 or number < 8:
                continue
            small = np.vstack([basis.T @ on_hosts, self.on_pools]) @ np.hstack(
                [reads @ basis, self.reads[:, count:]]
            )
            small[: basis.shape[1], : basis.shape[1]] += basis.T @ (own @ basis)
            found = np.linalg.eigvals(small)
            if abs(rightmost(found) - before) < _AGREED * self.pace:
                return found
            before = rightmost(found)
        return None


def _resolvent(matrix: csc_array, shift: float) -> Callable[[Floats], Floats]:
    """What solves (shift - matrix) x = b."""
    below, middle, above = (matrix.diagonal(x) for x in (-1, 0, 1))
    if matrix.count_nonzero() > sum(map(np.count_nonzero, (below, middle, above))):
        shifted = diags_array(np.full(len(middle), shift), format="csc") - matrix
        solve: Callable[[Floats], Floats] = splu(shifted, permc_spec="NATURAL").solve
        return solve
    factors = dgttrf(-below, shift - middle, -above)[:-1]
    return lambda right: np.asarray(dgttrs(*factors, right)[0])


def rightmost(eigenvalues: Spectrum) -> complex:
    """The eigenvalue with the largest real part; of a pair, the one above the real line."""
    found = complex(eigenvalues[eigenvalues.real.argmax()])
    return complex(found.real, abs(found.imag))


def _added(basis: Floats, block: Floats) -> Floats:
    """Orthonormal vectors for what a block adds to an orthonormal basis."""
    sizes = np.linalg.norm(block, axis=0)
    block = block[:, sizes > 0] / sizes[sizes > 0]
    block -= basis @ (basis.T @ block)
    vectors, weights, _ = np.linalg.svd(block, full_matrices=False)
    vectors = vectors[:, weights > 1e-9]
    vectors -= basis @ (basis.T @ vectors)  # once more, for what rounding left
    return np.asarray(vectors / np.linalg.norm(vectors, axis=0))


def pace_of(window: Profile, room: float, shares: Floats) -> float:
    """The mean rate of birth and death, in d⁻¹; 1 if there is neither."""
    return float((abs(room) * window.division + window.death)[0] @ shares) / 2 or 1.0


def by_crowding(
    operator: Operator, window: Profile, room: float, phi: Floats, room_slope: float
) -> Linearised:
    """Where the total is the only feedback, and changes the room at this rate."""
    births = operator.apply(phi, 1.0) - operator.apply(phi, 0.0)
    reads, shares = np.ones((1, len(phi))), phi / phi.sum()
    on_hosts, pace = room_slope * births[:, None], pace_of(window, room, shares)
    return Linearised(operator.sparse(room), on_hosts, np.zeros((0, 1)), reads, shares, pace)
