"""Textbook distributions, against which a model's fit to single cells is held."""

from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.optimize import minimize

from analytic.algebra.numbers import Floats

#: The chance of a value under each edge, for a mean and a coefficient of variation.
Law = Callable[[Floats, float, float], Floats]


def _normal(edges: Floats, mean: float, cv: float) -> Floats:
    return np.asarray(special.ndtr((edges / mean - 1) / cv))


def _lognormal(edges: Floats, mean: float, cv: float) -> Floats:
    width = np.sqrt(np.log1p(cv**2))
    return np.asarray(special.ndtr(np.log(np.maximum(edges, 0) / mean) / width + width / 2))


def _gamma(edges: Floats, mean: float, cv: float) -> Floats:
    return np.asarray(special.gammainc(cv**-2, np.maximum(edges, 0) / (mean * cv**2)))


def _negative_binomial(edges: Floats, mean: float, cv: float) -> Floats:
    """`cv` is that of the gamma distribution of the Poisson mean."""
    chances = special.betainc(cv**-2, np.maximum(np.ceil(edges), 1), 1 / (1 + mean * cv**2))
    return np.where(edges > 0, chances, 0)


def _poisson(edges: Floats, mean: float, _: float) -> Floats:
    return np.where(edges > 0, special.gammaincc(np.maximum(np.ceil(edges), 1), mean), 0)


#: By name, each law with the number of its unknowns.
_OF_COUNTS: dict[str, tuple[Law, int]] = {
    "Poisson": (_poisson, 1),
    "negative binomial": (_negative_binomial, 2),
    "normal": (_normal, 2),
}
_OF_READINGS: dict[str, tuple[Law, int]] = {
    "normal": (_normal, 2),
    "lognormal": (_lognormal, 2),
    "gamma": (_gamma, 2),
}


@np.errstate(all="ignore")
def best_plain(
    values: Floats, edges: Floats, residuals: Callable[[Floats], Floats], are_counts: bool
) -> tuple[str, Floats, int]:
    """The name, residuals and unknowns of the one with the least AIC."""
    mean = float(values.mean()) if values.mean() > 0 else 1e-9
    start = np.log([mean, max(float(values.std()) / mean, 0.01)])

    def fitted(law: Law) -> Floats:
        def deviance(logarithms: Floats) -> float:
            squares = np.sum(residuals(law(edges, *np.exp(logarithms))) ** 2)
            return float(np.nan_to_num(squares, nan=1e300))

        simplex = start + np.array([[0, 0], [0.05, 0], [0, -0.3]])
        options = {"initial_simplex": simplex, "xatol": 1.0, "fatol": 1e-3}
        best = minimize(deviance, start, method="Nelder-Mead", options=options).x
        return np.nan_to_num(residuals(law(edges, *np.exp(best))), nan=1e9)

    laws = _OF_COUNTS if are_counts else _OF_READINGS
    found = [(name, fitted(law), unknowns) for name, (law, unknowns) in laws.items()]
    return min(found, key=lambda x: x[1] @ x[1] + 2 * x[2])
