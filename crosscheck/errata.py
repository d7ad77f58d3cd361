"""Where the preprint's text departs from its own equations, each shown by a computation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.optimize import brentq

from analytic.model.model import Model
from crosscheck.reference.table import table
from numeric.evolution.strategies import Strategies
from numeric.landmarks.landscape import Landscape, landscape_of
from numeric.steady.state import Steady

_COSTLY = {"z_s": 0.25, "kappa_h": 100}
_ONLY_FALLS = {"z_s": 0.1, "kappa_h": 100, "Q": 7e-8}
_CONTROL_COST: dict[str, float | str] = {
    "Q": "Q_0 + Q_1*gamma/(Q_2 + gamma)",
    "Q_0": 2e-8,
    "Q_2": 0.5,
}


@dataclass(frozen=True)
class Erratum:
    """One correction. In its sentences, ``$...$`` is LaTeX.

    Attributes
    ----------
    settings : dict
        The changes from the defaults at which it shows.
    values : dict
        The numbers computed there, which `example` puts in words.
    """

    name: str
    printed: str
    right: str
    settings: dict[str, float | str]
    values: dict[str, float]
    example: str


def printed_k_plus(landscape: Landscape) -> list[float]:
    """The attractors by the preprint's tables, for gamma > 0 and a growth rate with a maximum."""
    k_00, k_01, k_10 = (landscape.marks[name] or 0 for name in ("k_00", "k_01", "k_10"))
    k_max = landscape.k_max[0]
    rows = [(k_max, k_max == k_00), (k_01, k_01 > k_max)]
    if landscape.k_min:
        k_min = landscape.k_min[0]
        rows += [(k_01, 0 < k_01 < k_min), (k_10, k_min < k_01 < k_max)]
    else:
        rows += [(k_10, k_10 < k_max)]
    return sorted(float(value) for value, applies in rows if applies)


def _total_at_500(model: Model, shifted: bool) -> float:
    """The total on loads 0 to 500, with g_k in place of g_{k-1} below the diagonal if `shifted`."""
    rates = table(model, 500)
    coupling = np.sqrt((rates.g[1:] if shifted else rates.g[:-1]) * rates.m[1:])

    def growth(u: float) -> float:
        return float(
            eigvalsh_tridiagonal(rates.diagonal(u), coupling, select="i", select_range=(500, 500))[
                0
            ]
        )

    return rates.total(float(brentq(growth, 0, 1)))


def _sub_diagonal(model: Model) -> dict[str, float]:
    return {"printed": _total_at_500(model, shifted=True), "right": Steady.of(model).total}


def _cut(model: Model) -> dict[str, float]:
    return {"printed": _total_at_500(model, shifted=False), "right": Steady.of(model).total}


def _attractors(model: Model) -> dict[str, float]:
    landscape = landscape_of(model)
    printed = printed_k_plus(landscape)
    values = {
        "rows": len(printed),
        "attractors": len(landscape.k_plus),
        "peak": Steady.of(model).mode or 0,
    }
    firsts: dict[str, Sequence[float]] = {
        "k_min": landscape.k_min,
        "k_max": landscape.k_max,
        "printed": printed,
    }
    return {
        **values,
        "right": landscape.k_plus[-1],
        **{name: x[0] for name, x in firsts.items() if x},
    }


def _only_falls(model: Model) -> dict[str, float]:
    rates = table(model, 5000)
    return {
        "largest_step": float(np.diff(rates.c - rates.d).max()),
        "k_0": landscape_of(model).marks["k_0"] or 0,
        "rises": int((rates.rises > 0).sum()),
    }


def _overload(model: Model) -> dict[str, float]:
    rates = table(model, 1)
    return {"v_0": rates.g[0], "k_plus": landscape_of(model).k_plus[0], "R0": Steady.of(model).R0}


def _eigenvector(model: Model) -> dict[str, float]:
    def distance(steady: Steady) -> float:
        pairs = zip_longest(steady.phi / steady.total, steady.eigenvector, fillvalue=0)
        return float(sum(abs(x - y) for x, y in pairs) / 2)

    double = Model(**_COSTLY, Q=1e-7, gamma=0.5)
    return {"single_peak": distance(Steady.of(model)), "double_peak": distance(Steady.of(double))}


def _barrier(model: Model) -> dict[str, float]:
    passive, controlled = Strategies(model, "gamma", np.linspace(0, 1, 41)).outcomes
    return {"passive": passive.total, "optimum": controlled.value, "controlled": controlled.total}


_Row = tuple[str, str, str, dict[str, float | str], Callable[[Model], dict[str, float]], str]

# fmt: off
_ROWS: list[_Row] = [
    ("sub_diagonal", "The sub-diagonal of $A$ is $g_k$.",
     "It is $g_{k-1}$, as in the differential equations.",
     {"gamma": 0.6}, _sub_diagonal,
     "The printed matrix gives a total of {printed:.2f}, where the equations give {right:.2f}."),
    ("pinned_peak", r"$k_+ = k_{\max}$ only if $k_{\max} = k_{00}$.",
     r"$k_+ = k_{\max}$ whenever $k_{01} \leq k_{\max} \leq k_{10}$.",
     {"gamma": 0.6}, _attractors,
     "Of the printed rows, {rows} apply. The attractor is {right:g} and the peak is at {peak}."),
    ("double_peak_row", r"With two maxima, $k_+ = k_{10}$ if $k_{\min} < k_{01} < k_{\max}$.",
     r"The condition is $k_{\min} < k_{10} < k_{\max}$.",
     {**_COSTLY, "gamma": 0.5}, _attractors,
     "The printed row gives {printed:.1f}, but the peak is at {peak}."),
    ("two_attractors", r"$k_+$ has two values if $0 < k_{\min} < k_{\max}$.",
     r"It also needs $k_{01} < k_{\min} < k_{10}$.",
     {**_COSTLY, "gamma": 0.2}, _attractors,
     "Growth has its minimum at {k_min} and its maximum at {k_max}, yet the number of attractors "
     "is {attractors}."),
    ("first_region", "In the first region, $r_{k+1} > r_k$.",
     "There $r_{k+1} < r_k$, as the words beside it say.",
     {**_ONLY_FALLS}, _only_falls,
     "Up to load 5000, the largest step in growth is ${largest_step:.2g}$ per day."),
    ("two_maxima", r"$k_0 \geq 0$ gives growth two maxima.",
     r"It also needs $k_{\min} < k_{\max}$.",
     {**_ONLY_FALLS}, _only_falls,
     "Here $k_0$ is {k_0:.1f}, yet growth rises at {rises} of the loads up to 5000."),
    ("overload", r"Overload is the limit $k_+ \to 0$, and $v_k > 0$ moves hosts to the left.",
     r"Overload is $k_+ \to \infty$, and $v_k > 0$ moves hosts to larger $k$.",
     {"beta_g": 300}, _overload,
     "$v_0$ is {v_0:.0f}, hosts flow up to {k_plus:.0f}, and they die out with $R_0$ at {R0:.3f}."),
    ("truncation", "A cut at load 500 suffices.", "It does only near the values of the figures.",
     {"beta_g": 300}, _cut,
     "The cut gives a total of {printed:.2f}, where the full system gives {right:g}."),
    ("eigenvector", "The dominant eigenvector of $A$ matches the steady state.",
     "It does roughly, and not near a change of dominant peak.",
     {"gamma": 0.1}, _eigenvector,
     "Their total-variation distance is {single_peak:.2f}, and {double_peak:.2f} in the "
     r"double-peak scenario at $\gamma = 0.5$."),
    ("barrier", "A large mutation crosses the barrier to control.",
     r"It does only while the interior optimum beats $\gamma = 0$.",
     {**_CONTROL_COST, "Q_1": 15e-8}, _barrier,
     "The optimum at {optimum:.3f} holds {controlled:.2f} hosts per ml and no control holds "
     "{passive:.2f}, so nothing invades the latter."),
]
# fmt: on


def errata() -> list[Erratum]:
    """Every correction, with its counter-example computed now."""
    found = []
    for name, printed, right, settings, compute, example in _ROWS:
        values = compute(Model(**settings))
        found.append(
            Erratum(name, printed, right, dict(settings), values, example.format(**values))
        )
    return found
