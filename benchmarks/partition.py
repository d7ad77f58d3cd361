"""A steady state with split symbionts against plain SciPy, on one thread. Prints Markdown tables.

Each peer is given its rates and its matrix of daughters ready made, and a start from the formulas
for the mean and variance. photosym keeps its own matrix of daughters from call to call.
"""

import tracemalloc

from speed import agree, best, shown  # first, as it sets the threads

# isort: split
import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import newton
from scipy.sparse.linalg import LinearOperator, eigs, splu

import photosym
from crosscheck.reference.table import table
from numeric.matrix import moves

MODEL = photosym.load("partial-synchrony").replace(beta_g=41)
LAST = 500


def start(rates):
    """A normal distribution with the mean and variance that hold without selection."""
    death, missed = rates.d[0], 1 - rates.synchrony[0]
    mean = rates.g[0] / (rates.m[1] + missed * death)
    shape = np.exp(-((rates.k - mean) ** 2) / (2 * (3 * mean + (missed * mean) ** 2)))
    shape /= shape.sum()
    return shape, (shape @ rates.d) / (shape @ rates.c)


def dense_newton(rates, refactorised):
    """Newton's method on a full LU, which is kept after the first few steps."""
    fixed = rates.matrix(0)
    births = rates.matrix(1) - fixed
    shape, room = start(rates)

    def work():
        phi = shape * (1 - room)
        for step in range(60):
            u, born = 1 - phi.sum(), births @ phi
            if step < refactorised:
                jacobian = fixed + u * births - born[:, None]
                factors = lu_factor(jacobian, overwrite_a=True, check_finite=False)
            change = lu_solve(factors, fixed @ phi + u * born, check_finite=False)
            phi = phi - change
            if np.abs(change).sum() < 1e-11:
                break
        return phi.sum() * rates.K

    return work


def arpack(rates):
    """The secant method in u, on the spectral radius of one generation."""
    exits = sparse.csc_array(-rates.matrix(0))
    births = sparse.csr_array(np.where(rates.daughters > 1e-17, 2 * rates.daughters * rates.c, 0))
    shape, room = start(rates)

    def excess(u):
        solve = splu(exits + sparse.diags_array(u * rates.c, format="csc")).solve
        generation = LinearOperator(exits.shape, lambda x: solve(u * (births @ x)), dtype=float)
        return eigs(generation, 1, v0=shape, tol=1e-11, return_eigenvectors=False)[0].real - 1

    return lambda: rates.K * (1 - newton(excess, room, tol=1e-10))


def comparisons():
    """Our time against each peer's."""
    steady, rates = photosym.steady_state(MODEL), table(MODEL, LAST)
    ours = best(lambda: photosym.steady_state(MODEL).phi, 20)
    peers = {
        "Newton, with a dense LU at each step": dense_newton(rates, 60),
        "Newton, keeping its first LU": dense_newton(rates, 1),
        "Newton, keeping its second LU": dense_newton(rates, 2),
        "ARPACK and the secant method": arpack(rates),
    }
    print(f"photosym takes {shown(ours)} on {steady.k_trunc + 1} loads.\n")
    print(f"| Peer, on {LAST + 1} loads | Its time | Times faster |\n|---|---|---|")
    for name, work in peers.items():
        agree(steady.total, work(), 1e-9)
        print(f"| {name} | {shown(theirs := best(work, 5))} | {theirs / ours:.1f} |")


def scaling():
    """Time and peak memory as the loads grow, with the matrix of daughters built afresh."""
    print("| Loads | Time | Memory |\n|---|---|---|")
    for gain in (41, 160, 540):
        model = MODEL.replace(beta_g=gain, Q=0)

        def work(model=model):
            moves._cached.cache_clear()
            return photosym.steady_state(model).k_trunc + 1

        time = best(work, repeat=3)
        tracemalloc.start()
        loads, peak = work(), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"| {loads:,} | {shown(time)} | {peak / 1e6:.3g} MB |")


if __name__ == "__main__":
    comparisons()
    print()
    scaling()
