"""Reference values, and plain solvers that the tests hold the product against."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import photosym
from crosscheck.ranges import draws
from crosscheck.reference.table import table

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
MODELS = ROOT / "tests" / "models"
OWN_TERMS = ["photoinhibition", "linear_share", "quadratic_upkeep", "constant_availability"]
FAR_PEAK = {
    "z_h": 0.3,
    "z_s": 0.3,
    "kappa_h": 20,
    "Q": 1e-8,
    "L": 5,
    "beta_g": 1e-4,
    "beta_l": 2e-5,
}

#: Terms in simple numbers, so that a tie in r is exact: k_0 = 2, and with it k_min = 2 and 3.
TIED_MINIMUM = {
    "C_F": 2e-4,
    "N_F": 1e-3,
    "C_L": 1.1e-5,
    "z_s": 1,
    "z_h": 0.6,
    "kappa_h": 1,
    "Q": 1e-6,
}
#: With no sharing, r_k is 1e-4 + 1e-6 k up to 10.5 symbionts: r_10 = r_11 at this Q.
TIED_MAXIMUM = {
    "C_F": 1e-4,
    "N_F": 1.105e-4,
    "lambda_h": 1,
    "C_L": 1e-6,
    "z_s": 1,
    "z_h": 0,
    "Q": 5e-7,
}


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def example(name):
    return photosym.load(EXAMPLES / f"{name}.toml")


def random_models(count, seed, name="paper"):
    return [photosym.Model(**settings) for settings in draws(count, seed, name)]


def tool(name):
    """A program from outside Python. CI installs each, so there none may be missing."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("PHOTOSYM_ALL_TOOLS") else pytest.skip)(f"needs {name}")
    return path


def plain_total(model, last):
    """brentq over LAPACK's bisection, on the transcribed rates."""
    rates = table(model, last)
    if rates.top_eigenvalue(1) <= 0:
        return 0.0
    return rates.K * (1 - brentq(rates.top_eigenvalue, 0, 1, xtol=1e-15))


def dense(rates, u=0.0):
    """uC - T as a full matrix."""
    return np.diag(rates.diagonal(u)) + np.diag(rates.g[:-1], -1) + np.diag(rates.m[1:], 1)
