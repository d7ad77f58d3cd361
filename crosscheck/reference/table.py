"""The transcribed rates of a model as arrays, and the equations built from them."""

from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from scipy.linalg import eigh_tridiagonal, solve_banded

from analytic.algebra.compiler import precision
from analytic.algebra.numbers import Floats
from analytic.model.model import Model
from crosscheck.reference.transcription import DOUBLES, MPMATH, Host, exchange_rates, vital_rates

_MOST_DOUBTS = 2000


def exact_rise(model: Model, load: int) -> int:
    """The sign of r_{k+1} - r_k, from the transcription in mpmath."""
    with precision(50 + 3 * len(str(load))):
        hosts = (Host(model.full_settings, MPMATH, mpmath.mpf(load) + step) for step in (0, 1))
        (c, d, here), (_, _, ahead) = map(vital_rates, hosts)
        tied = abs(ahead - here) < (c + d) * mpmath.eps * 1e8
        return 0 if tied else int(mpmath.sign(ahead - here))


@dataclass
class Table:
    """Rates at loads 0 to n. `m` is l_k k, and `rises` is the sign of r_{k+1} - r_k."""

    K: float
    k: Floats
    c: Floats
    d: Floats
    g: Floats
    m: Floats
    rises: Floats

    def part(self, loads: Any) -> "Table":
        """The table of some neighbouring loads."""
        columns = self.k, self.c, self.d, self.g, self.m, self.rises
        return Table(self.K, *(column[loads] for column in columns))

    @property
    def closed_gain(self) -> Floats:
        """g_k, with no gain out of the last class."""
        return np.append(self.g[:-1], 0)

    def diagonal(self, u: float) -> Floats:
        """The diagonal of uC - T."""
        return u * self.c - self.d - self.closed_gain - self.m

    def derivative(self, phi: Floats) -> Floats:
        """The rate of change, d phi / dt."""
        change = self.diagonal(1 - phi.sum() / self.K) * phi
        change[1:] += self.g[:-1] * phi[:-1]
        change[:-1] += self.m[1:] * phi[1:]
        return change

    def top_eigenpair(self, u: float) -> tuple[float, Floats]:
        """The dominant eigenvalue of uC - T, and by inverse iteration its vector, summing to 1."""
        value, shape = self.top_eigenvalue(u), np.ones(len(self.k))
        shifted = value + 1e-9 * self.d.max() - self.diagonal(u)
        bands = np.array([-self.m, shifted, -self.g])
        for _ in range(30):
            shape = solve_banded((1, 1), bands, shape)
            shape /= shape.sum()
        return value, shape

    def top_eigenvalue(self, u: float) -> float:
        """The dominant eigenvalue of uC - T, by LAPACK's bisection."""
        coupling = np.sqrt(self.g[:-1] * self.m[1:])
        (lowest,) = eigh_tridiagonal(
            -self.diagonal(u),
            coupling,
            eigvals_only=True,
            select="i",
            select_range=(0, 0),
            tol=1e-16,
        )
        return -float(lowest)


def table(model: Model, last: int) -> Table:
    """The rates up to load `last`, or to where a user's term leaves its domain."""
    loads = np.arange(last + 2.0)
    with np.errstate(all="ignore"):
        host = Host(model.full_settings, DOUBLES, loads)
        c, d, r = (x + 0 * loads for x in vital_rates(host))
        valid: Any = np.isfinite(r) & (host.share <= 1)
        for term in (host.C_F, host.N_F, host.C_L, host.share, host.upkeep, host.availability):
            valid &= (term >= 0) & np.isfinite(term)
        count = last + 1 if valid.all() else int(valid.argmin())
        steps = np.diff(r[: count + 1])
        if not valid.all():
            steps[-1] = 0
        rises = np.sign(steps)
        doubtful = np.flatnonzero(np.abs(steps) < 1e-12 * (c + d)[:count])
        doubtful = doubtful[valid[doubtful + 1]]
        sampled = doubtful[:: len(doubtful) // _MOST_DOUBTS + 1]  # a long flat stretch is sampled
        signs = np.array([exact_rise(model, load) for load in sampled.tolist()], float)
        rises[doubtful] = signs[np.searchsorted(sampled, doubtful, side="right") - 1]
        up = np.append(rises > 0, False) * 1.0
        down = np.append(r[0] < 0, rises < 0) * 1.0
        g, m = exchange_rates(Host(model.full_settings, DOUBLES, loads[: count + 1]), up, down)
    return Table(float(host.K), loads[:count], c[:count], d[:count], g[:count], m[:count], rises)
