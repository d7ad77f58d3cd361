"""The full nonlinear equations in time.

The unknowns are the share of hosts at each load and the logarithm of the total. A dying population
then keeps its relative accuracy, and the Jacobian is all but tridiagonal, which LSODA exploits
(Petzold, SIAM J. Sci. Stat. Comput. 4, 1983, 136).
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from analytic.algebra.numbers import Floats
from analytic.errors import LimitError, PhotosymWarning, SolveError
from analytic.model.rates import room_at, room_slope
from analytic.model.terms import net_growth
from numeric.batch import Batch
from numeric.dynamics.load_range import destination, highest_load
from numeric.dynamics.schedule import Piece, samples
from numeric.landmarks.probe import domain_fault
from numeric.matrix.operator import operator_on
from numeric.matrix.profile import Profile, profile
from numeric.progress import Progress, quiet
from numeric.steady.window import most_loads

MAX_SIMULATED_LOADS = 100_000
MAX_STORED = 50_000_000  # times by loads
TOLERANCE = 1e-9
_DEEPEST = 500.0  # e-folds below the bulk to which a class can be followed


@dataclass
class Course:
    """The total, in cell ml⁻¹, and the share of hosts at each load, with a row a time."""

    total: Floats
    shares: Floats


@dataclass
class _Equations:
    """The equations at fixed settings. The state is shares, then the overflow, then log(total)."""

    batch: Batch
    window: Profile

    def __post_init__(self) -> None:
        window = self.window
        self._operator = operator_on(self.batch, window)
        self._sums = np.vstack([np.ones(window.loads.shape), window.division, window.death])
        self._overflow = self._operator.overflow()

    def _means(self, state: Floats) -> tuple[float, float, float, float]:
        """The total, the room that it leaves, the mean rate of division, and the growth rate."""
        whole, division, death = self._sums.dot(state[:-2]).tolist()
        total = math.exp(min(state[-1], 700))
        room = float(room_at(self.batch.values, total))
        return total, room, division, net_growth(division, death, room) / whole

    def derivative(self, state: Floats) -> Floats:
        shares, change = state[:-2], np.empty(len(state))
        _, room, _, growth = self._means(state)
        np.subtract(self._operator.apply(shares, room), growth * shares, out=change[:-2])
        change[-2], change[-1] = self._overflow * shares[-1], growth
        return change

    def jacobian(self, state: Floats) -> Floats:
        window, bands = self.window, np.zeros((3, len(state)))
        total, room, division, growth = self._means(state)
        bands[1, :-2] = self._operator.diagonal(room) - growth
        bands[0, :-2], bands[2, :-2] = window.loss[0], window.gain[0]
        bands[1, -1] = total * room_slope(self.batch.values, total) * division
        bands[2, -3] = self._overflow
        return bands


def time_course(
    point: Batch,
    start: Floats,
    pieces: list[Piece],
    times: Floats,
    tolerance: float | tuple[float, float] = TOLERANCE,
    progress: Progress = quiet,
    limit: int = MAX_SIMULATED_LOADS,
) -> Course:
    """Integrate from densities by load, widening the truncation until nothing reaches it.

    A pair of tolerances is relative, and absolute in the shares. Rarer classes are then not
    followed, which is several times faster, and suits a search.
    """
    met, top = samples(point, pieces), highest_load(start)
    is_rough = isinstance(tolerance, tuple)
    # What one setting does in its longest stretch, the next may undo. If not, the window grows.
    days = max(piece.end - piece.start for piece in pieces) if len(met) > 1 else times[-1]
    widths, bulk = zip(*(destination(x, top, days, limit, is_rough) for x in met), strict=True)
    width, bulk = max(widths), (start @ np.arange(len(start)) / start.sum(), *bulk)
    limit = min(limit, MAX_SIMULATED_LOADS, most_loads(point))
    while True:
        if width > limit:
            raise LimitError(
                f"By day {times[-1]:g} hosts could carry {width:.3g} symbionts or more, past the "
                f"limit of {limit:,} in a time course. Run for fewer days, or lower the gain."
            )
        if width * len(times) > MAX_STORED:
            raise LimitError(
                f"{len(times):,} times by {width:,} loads are past the limit of {MAX_STORED:,} "
                "values. Ask for fewer times."
            )
        faults = (domain_fault(x, np.arange(width + 0.0)) for x in met)
        fault = min(filter(None, faults), key=lambda fault: fault[0], default=None)
        if fault is not None and (width := fault[0]) <= top:
            raise fault[1]
        if isinstance(tolerance, tuple):
            lead, memory, tolerances = 0.0, 0.0, tolerance
        else:
            lead, memory = max((_lead(x, width, bulk, times[-1]) for x in met), key=np.prod)
            rarest = tolerance * np.exp(-min(lead * memory, _DEEPEST))
            # Jumps, such as splits, can take the mean load to a thousandth within days.
            tolerances = tolerance, rarest / (1000 if point.rates.jumps else 1)
        course = _integrate(point, start, width, pieces, times, tolerances, progress)
        if course is not None:
            if lead * memory > _DEEPEST:
                warnings.warn(
                    "Exchange is so slow that, in the equations, classes too rare for doubles to "
                    f"hold could take over after day {_DEEPEST / lead:.3g}. They are left out, as "
                    "they would be from any real culture.",
                    PhotosymWarning,
                    stacklevel=3,
                )
            return course
        if fault is not None:
            raise fault[1]
        width = int(1.5 * width) if width == limit else min(int(1.5 * width), limit)


def _lead(batch: Batch, width: int, bulk: tuple[float, ...], days: float) -> tuple[float, float]:
    """By how much a rare class can outgrow the bulk each day, and for how many days.

    It leads by at most the best growth rate less the bulk's worst, for as long as it remembers its
    load. The product, in e-folds, says how rare a class the integrator must still get right.
    """
    window = profile(batch, 0.0, max(width, 2))
    growth = (window.division - window.death)[0]
    lead = growth.max() - growth[int(min(bulk)) : int(max(bulk)) + 1].min(initial=growth.max())
    return float(lead), float(1 / max(window.loss[0, 1], 1 / days) if days else 0)


def _integrate(
    point: Batch,
    start: Floats,
    width: int,
    pieces: list[Piece],
    times: Floats,
    tolerances: tuple[float, float],
    progress: Progress,
) -> Course | None:
    """One run, or None if hosts press against the last load."""

    @lru_cache(maxsize=8)
    def equations(*settings: tuple[str, float]) -> _Equations:
        changed = point.at(dict(settings))
        return _Equations(changed, profile(changed, 0.0, width).close())

    state = np.zeros(width + 2)
    state[: min(width, len(start))], state[-1] = start[:width] / start.sum(), np.log(start.sum())
    relative, rarest = np.full(width + 2, tolerances[0]), np.full(width + 2, tolerances[1])
    relative[-1], rarest[-1] = 1e-13, tolerances[0]  # an absolute error in a logarithm is relative
    states = np.tile(state, (len(times), 1))
    for piece in pieces:
        wanted = slice(*np.searchsorted(times, (piece.start, piece.end), side="right"))
        grid = np.array([piece.start, *times[wanted], piece.end]) - piece.start
        if grid[-1] > 0:
            state = np.append(state[:-1], state[-1] + np.log(piece.kept))
            path = _across(piece, equations, state, grid, relative, rarest)
            states[wanted], state = path[1:-1], path[-1]
            if state[-2] > 100 * tolerances[1]:
                return None
            progress(piece.end / times[-1])
    return Course(np.exp(states[:, -1]), _without_noise(states[:, :-2]))


def _without_noise(shares: Floats) -> Floats:
    """Shares that sum to 1, less those that are no larger than the integrator's noise.

    Noise swings both ways, so the most negative share at a time shows its size. Were only the
    negative half dropped, the other would count as hosts, far from any that are there.
    """
    noise = np.maximum(-shares.min(axis=1, keepdims=True), 0)
    kept = np.where(shares > 3 * noise, shares, 0)
    return np.asarray(kept / kept.sum(axis=1, keepdims=True))


def _across(
    piece: Piece,
    equations: Callable[..., _Equations],
    state: Floats,
    grid: Floats,
    relative: Floats,
    absolute: Floats,
) -> Floats:
    """The states at times from the start of one piece, inside which no setting has a step."""
    constant = equations(*piece.first.items()) if piece.first == piece.last else None

    def at(time: float) -> _Equations:
        return constant or equations(*piece.at(piece.start + time).items())

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ODEintWarning)
        path, report = odeint(
            lambda y, t: at(t).derivative(y),
            state,
            grid,
            Dfun=lambda y, t: at(t).jacobian(y),
            ml=1,
            mu=1,
            rtol=relative,
            atol=absolute,
            mxstep=1_000_000,
            full_output=True,
            h0=min(grid[grid > 0][0], relative[0]),
        )
    if report["message"] != "Integration successful." or not np.isfinite(path).all():
        raise SolveError(
            f"The integration stopped between day {piece.start:g} and day {piece.end:g}: "
            f"{report['message']} Try fewer days, or less extreme rates."
        )
    return np.asarray(path)
