"""What a user would write without photosym, on the preprint's 501 loads."""

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.lapack import dptsv
from scipy.optimize import brentq

from crosscheck.table import table

LAST = 500


def growth_rate(rates, crowding):
    """The top eigenvalue of uC - T."""
    coupling = np.sqrt(rates.g[:-1] * rates.m[1:])
    options = {"eigvals_only": True, "select": "i", "select_range": (LAST, LAST)}
    return eigh_tridiagonal(rates.diagonal(crowding), coupling, **options)[0]


def scipy_recipe(model):
    """The total, by brentq over eigh_tridiagonal. It finds no distribution."""
    rates = table(model, LAST)
    return rates.K * (1 - brentq(lambda u: growth_rate(rates, u), 0, 1))


def dense_newton(model, centre):
    """The preprint's method, from a bell curve at the right place."""
    rates = table(model, LAST)
    phi = np.exp(-((rates.k - centre) ** 2) / (2 * centre))
    phi *= 0.75 * rates.K / phi.sum()
    exchange = np.diag(rates.g[:-1], -1) + np.diag(rates.m[1:], 1)
    for _ in range(50):
        jacobian = exchange + np.diag(rates.diagonal(1 - phi.sum() / rates.K))
        step = np.linalg.solve(jacobian - (rates.c * phi / rates.K)[:, None], rates.derivative(phi))
        phi -= step
        if np.abs(step).sum() < 1e-9 * rates.K:
            return phi.sum()
    raise RuntimeError("Newton's method did not converge")


def one_tridiagonal_solve():
    """A call that does one dptsv on 501 loads: the practical floor."""
    diagonal, coupling, right = np.full(LAST + 1, 3.0), np.ones(LAST), np.ones(LAST + 1)
    return lambda: dptsv(diagonal, coupling, right)
