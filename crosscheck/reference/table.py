"""The transcribed rates of a model as arrays, and the equations built from them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import mpmath
import numpy as np
from scipy.linalg import eigh_tridiagonal, solve_banded

from analytic.algebra.compiler import precision
from analytic.algebra.numbers import Floats, Indices
from analytic.errors import InputError
from analytic.model.model import Model
from crosscheck.reference import events, transcription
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
    """Rates at loads 0 to n. `m` is l_k k, and `rises` is the sign of r_{k+1} - r_k.

    `jumps` has the rate of each, and `jumping` is what they add to the flow.
    """

    K: float
    k: Floats
    c: Floats
    d: Floats
    g: Floats
    m: Floats
    rises: Floats
    _: KW_ONLY
    settings: Mapping[str, float | str] = field(default_factory=dict)
    jumps: dict[events.Jump, Floats] = field(default_factory=dict)
    jumping: Floats | float = 0.0

    @cached_property
    def outcomes(self) -> dict[events.Jump, Floats]:
        """The full matrix of each jump."""
        return {x: events.outcomes(x, self.settings, len(self.k)) for x in self.jumps}

    @cached_property
    def _changes(self) -> tuple[Floats, Floats]:
        """As full matrices: what the events of the user's do, and division in an empty culture."""
        own, births = np.zeros((len(self.k),) * 2), np.diag(self.c)
        for jump, rate in self.jumps.items():
            change = (self.outcomes[jump] - np.eye(len(self.k))) * rate
            own, births = own + change * (not jump.born), births + change * jump.born
        return own, births

    @property
    def own_rate(self) -> Floats:
        """The rate of all the user's events together."""
        return sum((x for jump, x in self.jumps.items() if not jump.born), np.zeros(len(self.k)))

    def born(self, phi: Floats) -> Floats:
        """What division in an empty culture adds to each class."""
        return self._changes[1] @ phi if self.jumps else self.c * phi

    def moved(self, phi: Floats) -> Floats:
        """What the user's events add to each class."""
        return self._changes[0] @ phi if self.jumps else np.zeros(len(phi))

    def matrix(self, u: float) -> Floats:
        """The matrix where crowding leaves this much room, in full."""
        exchange = np.diag(self.diagonal(0)) + np.diag(self.g[:-1], -1) + np.diag(self.m[1:], 1)
        return exchange + self._changes[0] + u * self._changes[1]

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
        change = self.diagonal(0) * phi + self.room(phi.sum()) * self.born(phi) + self.moved(phi)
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
        """The dominant eigenvalue of uC - T, by LAPACK's bisection; or else by Noda's iteration."""
        if self.jumps:
            return _noda(self.matrix(u))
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


def _noda(matrix: Floats) -> float:
    """Inverse iteration from above the dominant eigenvalue (Noda, Numer. Math. 17, 1971, 382)."""
    worth, bound = np.ones(len(matrix)), matrix.sum(axis=0).max() + 1e-9
    for _ in range(200):
        scaled = matrix * worth[:, None] / worth  # so that no pivoting is needed
        try:
            ratios = np.linalg.solve(bound * np.eye(len(matrix)) - scaled.T, np.ones(len(matrix)))
        except np.linalg.LinAlgError:  # the bound is the eigenvalue, to the last bit
            break
        if not ratios.min() > 0:
            break
        bound, worth = bound - 1 / ratios.max(), np.maximum(worth * ratios / ratios.max(), 1e-150)
        if 1 / ratios.max() < 1e-13:
            break
    return float(bound)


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
        slopes = np.append(steps, 0), -np.append(r[0], steps)
        g, m = (x + 0 * loads for x in exchange_rates(host, *slopes))
        valid &= (g >= 0) & (m >= 0) & np.isfinite(g + m)
        host, jumps = host.looking(*slopes), jumps_of(model)
        rates = {x: events.rate(x, host) + 0 * loads for x in jumps}
        jumping = events.flow(jumps, host)
        for jump in jumps:
            valid &= events.is_valid(jump, host)
    count = last + 1 if valid[:-1].all() else int(valid.argmin())
    columns = loads, c, d, g, m, np.sign(steps) * valid[1:]
    return Table(
        float(host.K),
        *(column[:count] for column in columns),
        settings=model.full_settings,
        jumps={x: rate[:count] for x, rate in rates.items()},
        jumping=jumping[:count],
    )


def jumps_of(model: Model) -> list[events.Jump]:
    """The transcribed jumps. Raises if the model has an event that the transcription lacks."""
    jumps = events.jumps_in(model.full_settings, model.structure.partition)
    known = {"gain", "loss", "death", "division", *(x.name for x in jumps)}
    if missing := [x.name for x in model.structure.events if x.name not in known]:
        raise InputError(f"The checks have no transcription of the event {missing[0]!r}. Add one.")
    return [x for x in jumps if x.load != "k"]
