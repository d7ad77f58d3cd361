"""The transcribed rates of a model as arrays, and the equations built from them."""

from dataclasses import dataclass

import mpmath
import numpy as np
from scipy.linalg import eigh_tridiagonal, solve_banded

from analytic.algebra.compiler import precision
from analytic.algebra.numbers import Floats, Indices
from analytic.model.model import Model
from crosscheck.reference import transcription
from crosscheck.reference.arithmetic import DOUBLES, MPMATH
from crosscheck.reference.transcription import Host, exchange_rates, vital_rates

_MOST_DOUBTS = 2000  # steps redone in mpmath, at a millisecond each
_LIMITED = ("C_F", "N_F", "C_L", "share", "upkeep", "availability", "C_k", "N_k", "c_k", "d_k")


def exact_rise(model: Model, load: int) -> int:
    """The sign of r_{k+1} - r_k, from the transcription in mpmath."""
    with precision(50 + 3 * len(str(load))):
        hosts = (Host(model.full_settings, MPMATH, mpmath.mpf(load) + step) for step in (0, 1))
        (c, d, here), (_, _, ahead) = map(vital_rates, hosts)
        tied = abs(ahead - here) <= (c + d) * mpmath.eps * 1e8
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

    def part(self, loads: Indices | slice) -> "Table":
        """The table of some neighbouring loads."""
        columns = self.k, self.c, self.d, self.g, self.m, self.rises
        return Table(self.K, *(column[loads] for column in columns))

    @property
    def closed_gain(self) -> Floats:
        """g_k, with no gain out of the last class."""
        return np.append(self.g[:-1], 0)

    def room(self, total: float) -> float:
        """u, the factor on division in a culture of this density."""
        return float(transcription.room(self.K, total))

    def total(self, u: float) -> float:
        """The density at which that factor is u."""
        return float(transcription.total(self.K, u))

    def diagonal(self, u: float) -> Floats:
        """The diagonal of uC - T."""
        return u * self.c - self.d - self.closed_gain - self.m

    def derivative(self, phi: Floats) -> Floats:
        """The rate of change, d phi / dt."""
        change = self.diagonal(self.room(phi.sum())) * phi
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
        valid = np.isfinite(r) & (host.share <= 1)
        for term in (getattr(host, name) for name in _LIMITED):
            valid &= (term >= 0) & np.isfinite(term)
        steps = np.where(valid[1:], np.diff(r), 0)
        doubtful = np.flatnonzero((np.abs(steps) < 1e-12 * (c + d)[:-1]) & valid[1:])
        sampled = doubtful[:: len(doubtful) // _MOST_DOUBTS + 1]  # a long flat stretch is sampled
        signs = np.array([exact_rise(model, load) for load in sampled.tolist()], float)
        steps[doubtful] = 1e-15 * signs[np.searchsorted(sampled, doubtful, side="right") - 1]
        steps[doubtful] *= (c + d)[doubtful]
        g, m = (
            x + 0 * loads
            for x in exchange_rates(host, np.append(steps, 0), -np.append(r[0], steps))
        )
        valid &= (g >= 0) & (m >= 0) & np.isfinite(g + m)
    count = last + 1 if valid[:-1].all() else int(valid.argmin())
    columns = loads, c, d, g, m, np.sign(steps) * valid[1:]
    return Table(float(host.K), *(column[:count] for column in columns))
