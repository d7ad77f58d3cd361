"""The full nonlinear equations in time.

The unknowns are the share of hosts at each load and the logarithm of the total. A dying population
then keeps its relative accuracy, and the Jacobian is all but tridiagonal, which LSODA exploits
(Petzold, SIAM J. Sci. Stat. Comput. 4, 1983, 136).
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError, PhotosymWarning, SolveError
from analytic.model.rates import room_at, room_slope
from analytic.model.terms import net_growth
from numeric.batch import Batch
from numeric.dynamics.load_range import destination, highest_load
from numeric.dynamics.schedule import Piece, samples
from numeric.landmarks.probe import domain_fault
from numeric.matrix.operator import operator_on
from numeric.matrix.profile import Profile, profile
from numeric.progress import Progress, quiet
from numeric.steady.surroundings.coupling import RARE, Coupling, Steps
from numeric.steady.surroundings.motion import Motion
from numeric.steady.window import most_loads

MAX_SIMULATED_LOADS = 100_000
MAX_STORED = 50_000_000  # times by loads
TOLERANCE = 1e-9
_DEEPEST = 500.0  # e-folds below the bulk to which a class can be followed


@dataclass
class Course:
    """The total, in cell ml⁻¹, the share of hosts at each load, and any pools, by time."""

    total: Floats
    shares: Floats
    pools: dict[str, Floats] = field(default_factory=dict)


@dataclass
class _Equations:
    """The equations at fixed settings. The state is shares, then the overflow, then log(total)."""

    batch: Batch
    window: Profile
    bands = 1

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

    Any pools start at the point's values. A pair of tolerances is relative, and absolute in the
    shares. Rarer classes are then not followed, which is several times faster, and suits a search.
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
        course = _integrate(point, start, width, pieces, times, tolerances, is_rough, progress)
        if course is not None:
            if point.model.structure.surroundings:
                _refuse_outside_domains(point, pieces, times, course)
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
        wider = int((2.5 if point.model.structure.surroundings else 1.5) * width)
        width = wider if width == limit else min(wider, limit)


@np.errstate(all="ignore")
def _refuse_outside_domains(
    point: Batch, pieces: list[Piece], times: Floats, course: Course
) -> None:
    """Raise if the surroundings, at their extremes, took a term out of its domain."""
    series, structure = np.array([course.total, *course.pools.values()]), point.model.structure
    for row in sorted({*series.argmin(axis=1), *series.argmax(axis=1)}):
        piece = next(x for x in reversed(pieces) if x.start <= times[row])
        coupling, shares = Coupling(point.at(piece.at(times[row]))), course.shares[row]
        total = max(course.total[row], RARE)
        there = coupling.at(coupling.among(series[1:, row], total, shares, Steps()))
        fault = domain_fault(there, np.flatnonzero(shares > 1e-9).astype(float))
        for name in map(str, structure.constants):
            if not structure.domain(name).holds(there.values[name]):
                fault = 0, InputError(f"{structure.outside(name, there.values[name])}.")
        if fault:
            raise InputError(f"On day {times[row]:g}, {fault[1]}")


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
    is_rough: bool,
    progress: Progress,
) -> Course | None:
    """One run, or None if hosts press against the last load."""

    @lru_cache(maxsize=8)
    def equations(*settings: tuple[str, float]) -> _Equations | Motion:
        changed = point.at(dict(settings))
        if point.model.structure.surroundings:
            return Motion(Coupling(changed), width)
        return _Equations(changed, profile(changed, 0.0, width).close())

    names, overflow, log_total = point.model.structure.surroundings.pools, width, width + 1
    state = np.append(np.zeros(width + 2), [point.values[x] for x in names])
    state[: min(width, len(start))] = start[:width] / start.sum()
    state[log_total] = np.log(start.sum())
    relative, rarest = np.full(len(state), tolerances[0]), np.full(len(state), tolerances[1])
    # An absolute error in a logarithm is a relative one.
    relative[log_total], rarest[log_total] = 1e-13, tolerances[0]
    if names:
        if not is_rough:  # a pool that falls by many e-folds takes the hosts' error as many times
            relative[width + 2 :], rarest[log_total] = [max(tolerances[0] / 30, 1e-13)] * 2
        rarest[width + 2 :] = Motion(Coupling(point), width).pool_errors(tolerances[0], is_rough)
    states = np.tile(state, (len(times), 1))
    for piece in pieces:
        wanted = slice(*np.searchsorted(times, (piece.start, piece.end), side="right"))
        grid = np.array([piece.start, *times[wanted], piece.end]) - piece.start
        if grid[-1] > 0:
            state = np.append(state[: width + 2], piece.refilled(names, state[width + 2 :]))
            state[log_total] += np.log(piece.kept)
            path = _across(piece, equations, state, grid, relative, rarest)
            states[wanted], state = path[1:-1], path[-1]
            if state[overflow] > 100 * tolerances[1]:
                return None
            progress(piece.end / times[-1])
    pools = dict(zip(names, np.maximum(states[:, width + 2 :].T, 0), strict=True))
    return Course(np.exp(states[:, log_total]), _without_noise(states[:, :width]), pools)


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
    equations: Callable[..., _Equations | Motion],
    state: Floats,
    grid: Floats,
    relative: Floats,
    absolute: Floats,
) -> Floats:
    """The states at times from the start of one piece, inside which no setting has a step."""
    constant = equations(*piece.first.items()) if piece.first == piece.last else None

    def at(time: float) -> _Equations | Motion:
        return constant or equations(*piece.at(piece.start + time).items())

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ODEintWarning)
        path, report = odeint(
            lambda y, t: at(t).derivative(y),
            state,
            grid,
            Dfun=lambda y, t: at(t).jacobian(y),
            ml=at(0).bands,
            mu=at(0).bands,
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
