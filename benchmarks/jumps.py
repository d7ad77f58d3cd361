"""Steady states where loads jump, against plain SciPy, on one thread. Prints Markdown tables.

Each peer is given its rates and its matrices ready made, and a start from the mean and variance of
the answer. photosym keeps its own matrices of jumps from call to call.
"""

import tracemalloc

from speed import best, shown  # first, as it sets the threads

# isort: split
import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import newton
from scipy.sparse.linalg import LinearOperator, eigs, splu

import photosym
from crosscheck.reference.table import table
from numeric.matrix import moves

#: Each model, with a gain for which photosym follows about 500 loads, and one for ten times that.
MODELS = {
    "split": (photosym.load("partial-synchrony"), (41, 540)),
    "bleaching": (photosym.Model(bleaching="0.02 -> binomial(k, 0.1)"), (30, 520)),
    "inheritance": (photosym.Model(newborn="binomial(k, 0.8)"), (44, 520)),
    "meals": (photosym.Model(meal="2 -> k + poisson(10)"), (3, 470)),
}
LAST = 500


def start(rates):
    """A normal distribution with the right mean and variance."""
    steady = photosym.steady_state(photosym.Model(**rates.settings))
    shape = np.exp(-((rates.k - steady.mean_load) ** 2) / (2 * steady.variance))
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
    born = rates.matrix(1) - rates.matrix(0) + np.diag(rates.c)
    births = sparse.csr_array(np.where(born > 1e-17, born, 0))
    shape, room = start(rates)

    def excess(u):
        solve = splu(exits + sparse.diags_array(u * rates.c, format="csc")).solve
        generation = LinearOperator(exits.shape, lambda x: solve(u * (births @ x)), dtype=float)
        return eigs(generation, 1, v0=shape, tol=1e-11, return_eigenvectors=False)[0].real - 1

    return lambda: rates.K * (1 - newton(excess, room, tol=1e-10))


def comparisons():
    """Our time, and how many times faster that is than each peer."""
    print("| Model | Loads | photosym | Newton, a dense LU each step | keeping its first LU "
          "| its second | ARPACK and the secant method |\n|" + "---|" * 7)  # fmt: skip
    for name, (model, gains) in MODELS.items():
        model = model.replace(beta_g=gains[0])
        steady, rates = photosym.steady_state(model), table(model, LAST)
        ours, ratios = best(lambda model=model: photosym.steady_state(model).phi, 20), []
        for work in (*(dense_newton(rates, x) for x in (60, 1, 2)), arpack(rates)):
            with np.errstate(all="ignore"):
                is_right = abs(work() / steady.total - 1) < 1e-9
            ratios.append(f"{best(work, 5) / ours:.1f}" if is_right else "fails")
        print(f"| {name} | {steady.k_trunc + 1} | {shown(ours)} | {' | '.join(ratios)} |")


def scaling():
    """Time and peak memory as the loads grow, with the matrices built afresh."""
    print("| Model | Loads | Time | Memory |\n|---|---|---|---|")
    for name, (model, gains) in MODELS.items():
        for gain in gains:

            def work(model=model, gain=gain):
                moves._built.cache_clear()
                return photosym.steady_state(model.replace(beta_g=gain, Q=0)).k_trunc + 1

            time = best(work, repeat=3)
            tracemalloc.start()
            loads, peak = work(), tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"| {name} | {loads:,} | {shown(time)} | {peak / 1e6:.3g} MB |")


if __name__ == "__main__":
    comparisons()
    print()
    scaling()
