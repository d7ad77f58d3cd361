"""What a user would write without photosym, on the preprint's 501 loads."""

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.lapack import dptsv

from crosscheck.reference.table import table

LAST = 500


def growth_rate(rates, crowding):
    """The top eigenvalue of uC - T."""
    coupling = np.sqrt(rates.g[:-1] * rates.m[1:])
    options = {"eigvals_only": True, "select": "i", "select_range": (LAST, LAST)}
    return eigh_tridiagonal(rates.diagonal(crowding), coupling, **options)[0]


def plain_rates(p):
    """c, d, g and l k of the preprint's terms, as one would write them for speed."""
    k = np.arange(LAST + 2.0)
    kept = 1 - p["z_h"] * k / (k + p["kappa_h"])
    intake = np.minimum(p["C_F"] * kept + p["C_L"] * p["z_s"] * k, p["lambda_h"] * p["N_F"] * kept)
    net = p["alpha_c"] * (intake - p["Q"] * k)
    steps = np.diff(net, prepend=p["alpha_d"])
    up, down, net = steps[1:] > 0, steps[:-1] < 0, net[:-1]
    gain = p["beta_g"] * p["availability"] * (1 + p["gamma"] * up * (1 - down / 2))
    gain[-1] = 0
    loss = p["beta_l"] * (1 + p["gamma"] * down * (1 - up / 2)) * k[:-1]
    return np.maximum(net, 0), np.maximum(-net, 0) + p["alpha_d"], gain, loss


def scipy_recipe(values):
    """The total, by one eigh_tridiagonal on C^-1/2 T C^-1/2. It finds no distribution."""
    c, d, g, m = plain_rates(values)
    coupling = np.sqrt(g[:-1] * m[1:] / (c[:-1] * c[1:]))
    options = {"eigvals_only": True, "select": "i", "select_range": (0, 0), "check_finite": False}
    return values["K"] * (1 - eigh_tridiagonal((d + g + m) / c, coupling, **options)[0])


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
