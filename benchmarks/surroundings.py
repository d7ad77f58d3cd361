"""A steady state with its stability, against plain SciPy, on one thread. Prints a Markdown table.

Each peer has 400 loads, rates written out by hand, and a guess within a factor of 2. It finds one
state, and does not check its truncation. photosym has no guess, and searches for every state.
"""

from speed import by_turns, shown  # first, as it sets the threads

# isort: split
import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal, eigvals
from scipy.optimize import root
from scipy.sparse.linalg import eigs

import photosym

LOADS = np.arange(400.0)
EATEN = "I_max*F/(F + kappa_F)*Phi"
#: Each model, with the supply of its food.
MODELS = {
    "chemostat": (photosym.load("chemostat"), lambda p, F: p["D"] * (p["F_in"] - F)),
    "living food": (
        photosym.Model(dF_dt=f"r_F*F*(1 - F/K_F) - {EATEN}", r_F=2, K_F=1e7, I_max=5e4, room=1),
        lambda p, F: p["r_F"] * F * (1 - F / p["K_F"]),
    ),
}


def recipe(model, supply, rightmost):
    """MINPACK on the food and the total, around LAPACK's top eigenvalue; then the Jacobian."""
    p, steady = dict(model.values), photosym.steady_state(model)
    guess = np.log([2 * steady.pools["F"], steady.total / 2])
    kept = 1 - p["z_h"] * LOADS / (LOADS + p["kappa_h"])
    gain, loss = np.append(np.full(399, p["beta_g"] * p["availability"]), 0), p["beta_l"] * LOADS
    coupling, top = np.sqrt(gain[:-1] * loss[1:]), {"select": "i", "select_range": (399, 399)}
    balance = np.exp(np.append(0, np.log(gain[:-1] / loss[1:]).cumsum()) / 2)
    fed = p["F"] / (p["F"] + p["kappa_F"])

    def diagonal(F):
        food = kept * F / (F + p["kappa_F"]) / fed
        carbon = p["C_F"] * food + p["C_L"] * p["z_s"] * LOADS
        intake = np.minimum(carbon, p["lambda_h"] * p["N_F"] * food)
        return p["alpha_c"] * (intake - p["Q"] * LOADS) - p["alpha_d"] - gain - loss

    def change(F, total):
        return supply(p, F) - p["I_max"] * F / (F + p["kappa_F"]) * total

    def equations(logs):
        F, total = np.exp(logs)
        growth = eigh_tridiagonal(diagonal(F), coupling, True, check_finite=False, **top)[0]
        return growth, change(F, total) / F

    def work():
        F, total = np.exp(root(equations, guess, tol=1e-10).x)
        vector = np.abs(eigh_tridiagonal(diagonal(F), coupling, check_finite=False, **top)[1][:, 0])
        weights = balance / (balance @ vector)  # in units that make the hosts' matrix symmetric
        on_hosts = (diagonal(F * 1.000001) - diagonal(F)) * 1e6 * vector
        on_food = (change(F * 1.000001, total) - change(F, total)) * 1e6 / F
        eaten = (change(F, total) - change(F, 0)) / F * weights
        hosts = sparse.diags_array([coupling, diagonal(F), coupling], offsets=[-1, 0, 1])
        parts = [[hosts, on_hosts[:, None]], [eaten[None], np.array([[on_food]])]]
        return total, rightmost(sparse.block_array(parts, format="csc"))

    return work


def by_lapack(jacobian):
    """Of every eigenvalue."""
    return eigvals(jacobian.toarray(), overwrite_a=True, check_finite=False).real.max()


def by_arpack(jacobian):
    """Of the 16 nearest 0.3, which reach as far as the swing of the living food."""
    return eigs(jacobian, 16, sigma=0.3, tol=1e-7, return_eigenvectors=False).real.max()


def main():
    """Time each peer by turns with photosym, after seeing that they agree."""
    print(
        "| Model | photosym | With every eigenvalue | Times faster | With ARPACK | Times faster |"
    )
    print("|---|---|---|---|---|---|")
    for name, (model, supply) in MODELS.items():

        def ours(model=model):
            steady = photosym.steady_state(model)
            return steady.total, steady.leading[0]

        cells = []
        for peer in (recipe(model, supply, x) for x in (by_lapack, by_arpack)):
            np.testing.assert_allclose(peer(), ours(), rtol=1e-4)
            own, theirs = by_turns(ours, peer)
            cells += [shown(theirs), f"{theirs / own:.2g}"]
        print(f"| {name} | {shown(own)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
