"""The full nonlinear equations in time.

The unknowns are the share of hosts at each load and the logarithm of the total. A dying population
then keeps its relative accuracy, and the Jacobian is all but tridiagonal, which LSODA exploits.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from analytic.algebra.numbers import Floats, doubles
from analytic.errors import LimitError, PhotosymWarning, SolveError
from analytic.model.model import Model
from numeric.batch import Batch, with_inputs
from numeric.dynamics.light import Piece
from numeric.landmarks.probe import domain_fault
from numeric.steady.profile import profile
from numeric.steady.solver import solve_one, too_many_loads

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
    """The equations at one light. The state is shares, then the overflow, then log(total)."""

    K: float
    division: Floats
    death: Floats
    gain: Floats
    loss: Floats
    overflow: float  # the gain that the last class is denied

    def __post_init__(self) -> None:
        self._exits = self.death + self.gain + self.loss
        self._sums = np.array([np.ones(len(self.gain)), self.division, self.death])

    def _diagonal(self, state: Floats) -> tuple[Floats, float, float]:
        whole, division, death = (self._sums @ state[:-2]).tolist()
        fullness = np.exp(min(state[-1], 700)) / self.K
        growth = ((1 - fullness) * division - death) / whole
        return (1 - fullness) * self.division - self._exits - growth, growth, fullness * division

    def derivative(self, state: Floats) -> Floats:
        shares, change = state[:-2], np.empty(len(state))
        diagonal, change[-1], _ = self._diagonal(state)
        np.multiply(diagonal, shares, out=change[:-2])
        change[1:-1] += self.gain * shares
        change[:-3] += self.loss[1:] * shares[1:]
        change[-2] = self.overflow * shares[-1]
        return change

    def jacobian(self, state: Floats) -> Floats:
        bands = np.zeros((3, len(state)))
        bands[1, :-2], _, crowding = self._diagonal(state)
        bands[0, :-2], bands[2, :-2] = self.loss, self.gain
        bands[1, -1], bands[2, -3] = -crowding, self.overflow
        return bands


def time_course(
    model: Model,
    start: Floats,
    pieces: list[Piece],
    times: Floats,
    tolerance: float = TOLERANCE,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Course:
    """Integrate from densities by load, widening the truncation until nothing reaches it."""
    model = with_inputs(model, ["L"])
    ends = np.unique([(piece.first, piece.last) for piece in pieces])
    samples = [
        model.replace(L=x)
        for x in np.unique(np.quantile(ends, np.linspace(0, 1, 9), method="nearest"))
    ]
    steady = [solve_one(Batch(sample)) for sample in samples]
    top = np.flatnonzero(start > 1e-30 * start.sum())[-1]
    width = max(int(top + 4 * top**0.5) + 20, *(x.window.loads.shape[1] for x in steady))
    bulk = [start @ np.arange(len(start)) / start.sum()]
    bulk += [float(x.pair.shape[0] @ x.window.loads[0]) for x in steady]
    while True:
        if width > MAX_SIMULATED_LOADS:
            raise too_many_loads(width, MAX_SIMULATED_LOADS)
        if width * len(times) > MAX_STORED:
            raise LimitError(
                f"{len(times):,} times by {width:,} loads are past the limit of {MAX_STORED:,} "
                "values. Ask for fewer times."
            )
        faults = (
            domain_fault(x.structure, doubles(x.values), np.arange(width + 0.0)) for x in samples
        )
        fault = min(filter(None, faults), key=lambda fault: fault[0], default=None)
        if fault is not None and (width := fault[0]) <= top:
            raise fault[1]
        lead, memory = max((_lead(x, width, bulk, times[-1]) for x in samples), key=np.prod)
        rarest = tolerance * np.exp(-min(lead * memory, _DEEPEST))
        course = _integrate(model, start, width, pieces, times, (tolerance, rarest), progress)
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
        width = int(1.5 * width)


def _lead(model: Model, width: int, bulk: list[float], days: float) -> tuple[float, float]:
    """By how much a rare class can outgrow the bulk each day, and for how many days.

    It leads by at most the best growth rate less the bulk's worst, for as long as it remembers its
    load. The product, in e-folds, says how rare a class the integrator must still get right.
    """
    window = profile(Batch(model), 0.0, width)
    growth = (window.division - window.death)[0]
    lead = growth.max() - growth[int(min(bulk)) : int(max(bulk)) + 1].min(initial=growth.max())
    return float(lead), float(min(days, 1 / window.loss[0, 1]))


def _integrate(
    model: Model,
    start: Floats,
    width: int,
    pieces: list[Piece],
    times: Floats,
    tolerances: tuple[float, float],
    progress: Callable[[float], None],
) -> Course | None:
    """One run, or None if hosts press against the last load."""

    @lru_cache(maxsize=8)
    def equations(light: float) -> _Equations:
        lit = model.replace(L=light)
        window = profile(Batch(lit), 0.0, width)
        overflow = float(window.gain[0, -1])
        rates = window.close().division[0], window.death[0], window.gain[0], window.loss[0]
        return _Equations(lit.values["K"], *rates, overflow)

    state = np.zeros(width + 2)
    state[: min(width, len(start))], state[-1] = start[:width] / start.sum(), np.log(start.sum())
    relative, rarest = np.full(width + 2, tolerances[0]), np.full(width + 2, tolerances[1])
    relative[-1], rarest[-1] = 1e-13, tolerances[0]  # an absolute error in a logarithm is relative
    states = np.tile(state, (len(times), 1))
    for piece in pieces:
        wanted = slice(*np.searchsorted(times, (piece.start, piece.end), side="right"))
        grid = np.array([piece.start, *times[wanted], piece.end]) - piece.start
        if grid[-1] > 0:
            path = _across(piece, equations, state, grid, relative, rarest)
            states[wanted], state = path[1:-1], path[-1]
            if state[-2] > 100 * tolerances[1]:
                return None
            progress(piece.end / times[-1])
    shares = np.maximum(states[:, :-2], 0)
    return Course(np.exp(states[:, -1]), shares / shares.sum(axis=1, keepdims=True))


def _across(
    piece: Piece,
    equations: Callable[[float], _Equations],
    state: Floats,
    grid: Floats,
    relative: Floats,
    absolute: Floats,
) -> Floats:
    """The states at times from the start of one piece, inside which the light has no step."""
    constant = equations(piece.first) if piece.first == piece.last else None

    def at(time: float) -> _Equations:
        return constant or equations(piece.at(piece.start + time))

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
            h0=min(grid[grid > 0][0], 1e-9),
        )
    if report["message"] != "Integration successful." or not np.isfinite(path).all():
        raise SolveError(
            f"The integration stopped between day {piece.start:g} and day {piece.end:g}: "
            f"{report['message']} Try fewer days, or less extreme rates."
        )
    return np.asarray(path)
