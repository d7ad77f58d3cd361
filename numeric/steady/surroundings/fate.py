"""What a culture does in the long run, by following it: for when no steady state can say."""

import warnings
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from analytic.algebra.numbers import Floats
from analytic.errors import SolveError
from numeric.steady.solver import too_many_loads
from numeric.steady.surroundings.coupling import Coupling, Instant
from numeric.steady.surroundings.motion import Motion
from numeric.steady.window import most_loads

#: Hosts fewer than this have died out, and more than this grow without limit, in cell ml⁻¹.
_GONE, _VAST = 1e-100, 1e18
#: The integrator's tolerance where the end is a state, and where it is only described.
EXACT, ROUGH = 1e-8, 1e-5
_SAMPLES, _ROUNDS = 1200, 14
_MOST_CALLS = 60_000  # of the equations: some seconds
_MOST_LOADS = 20_000


@dataclass(frozen=True)
class Fate:
    """How a run ended.

    Attributes
    ----------
    kind : str
        ``settles``, ``cycles``, ``dies``, ``runs away`` or ``wanders``.
    period : float or None
        Of a cycle, in days.
    low, high : float
        The least and the greatest total, in the last stretch of the run.
    is_even : bool
        Whether the swings of a cycle had stopped changing in size.
    vast : str
        What runs away: the name of a pool, or nothing for the hosts.
    """

    instant: Instant
    shares: Floats
    low: float
    high: float
    kind: str
    period: float | None = None
    is_even: bool = False
    vast: str = ""


@np.errstate(all="ignore")
def fate_of(
    coupling: Coupling, hosts: Floats, pools: Floats, days: float, tolerance: float, wait: float = 0
) -> Fate:
    """Follow a culture for stretches of at first so many days, which grow until it is clear.

    No cycle counts as even before `wait` days, in which a slow instability would have shown.
    """
    shares, rest, calls = hosts / hosts.sum(), np.array([0, np.log(hosts.sum()), *pools]), 0
    for _ in range(_ROUNDS):
        motion, path, used = _stretch(coupling, shares, rest, days, tolerance)
        wait -= days
        width, calls = motion.width, calls + used
        shares, rest = np.maximum(path[-1, :width], 0), np.append(0, path[-1, width + 1 :])
        logs, levels = path[len(path) // 3 :, width + 1], path[len(path) // 3 :, width + 2 :]
        means = path[len(path) // 3 :, :width] @ np.arange(width)
        low, high = np.exp([logs.min(), logs.max()]).tolist()
        ended = partial(Fate, motion.instant(path[-1]), shares / shares.sum(), low, high)
        if logs[-1] < np.log(_GONE):
            return ended("dies")
        is_vast = levels[-1] > 1e14 * coupling.usual
        if logs[-1] > np.log(_VAST) or is_vast.any():
            name = coupling.programs.pools[is_vast.argmax()] if is_vast.any() else ""
            return ended("runs away", vast=name)
        moved = np.ptp(levels, axis=0) / (levels.max(axis=0) + 1e-4 * coupling.usual)
        if np.ptp(logs) > 20 and (np.diff(logs) < 0).all() and moved.max(initial=0) < tolerance:
            return ended("dies")  # and nothing is left that could turn it
        if max(np.ptp(logs), np.ptp(means) / (1 + means[-1]), *moved) < 100 * tolerance:
            return ended("settles")
        rises = _rises(logs) if np.ptp(logs) > 1000 * tolerance else np.zeros(0)
        if len(rises) > 3:
            first, last = (logs[int(x) : int(y) + 1] for x, y in (rises[:2], rises[-2:]))
            is_even = bool(abs(np.ptp(first) / np.ptp(last) - 1) < 5e-3) and wait <= 0
            if is_even or (calls > _MOST_CALLS and np.ptp(last) > 0.5 * np.ptp(first)):
                return ended("cycles", float(np.diff(rises).mean()) * days / _SAMPLES, is_even)
        if calls > _MOST_CALLS:
            break
        if len(rises) < 5:
            days *= 2.5
    if (np.diff(logs) < 0).all() and np.ptp(logs) > 0.1:
        return ended("dies")
    is_rising = [(np.diff(x) > 0).all() and x[-1] > 1.1 * x[0] for x in (np.exp(logs), *levels.T)]
    if any(is_rising):
        return ended("runs away", vast=["", *coupling.programs.pools][is_rising.index(True)])
    return ended("wanders")


def _rises(values: Floats) -> Floats:
    """The places at which some values pass upwards through the middle of their range."""
    centred = values - (values.min() + values.max()) / 2
    before = np.flatnonzero((centred[:-1] < 0) & (centred[1:] >= 0))
    return np.asarray(before + centred[before] / (centred[before] - centred[before + 1]))


def _stretch(
    coupling: Coupling, shares: Floats, rest: Floats, days: float, tolerance: float
) -> tuple[Motion, Floats, int]:
    """The states at even times, on a window that is wide enough, and the calls that it took."""
    budget, limit = count(), min(most_loads(coupling.point), _MOST_LOADS)
    while True:
        motion = Motion(coupling, width := len(shares))
        errors = np.full(width + 2, 1e-2 * tolerance)
        errors = np.append(errors, motion.pool_errors(tolerance, is_rough=False))
        errors[width + 1] = tolerance
        parts, calls = [np.append(shares, rest)[None]], 0

        def change(state: Floats, _: float, motion: Motion = motion) -> Floats:
            if next(budget) > 2 * _MOST_CALLS:
                raise SolveError(
                    "The search found no stable state, and the culture changes too abruptly to be "
                    "followed for long. Use simulate, over a few days."
                )
            return motion.derivative(state)

        for _ in range(12):  # in parts, so as to stop before anything overflows
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ODEintWarning)
                path, report = odeint(
                    change,
                    parts[-1][-1],
                    np.linspace(0, days / 12, _SAMPLES // 12 + 1),
                    Dfun=lambda y, _, motion=motion: motion.jacobian(y),
                    ml=motion.bands,
                    mu=motion.bands,
                    rtol=tolerance,
                    atol=errors,
                    mxstep=5000,
                    full_output=True,
                )
            is_done = report["message"] == "Integration successful."
            reached = np.logical_and.accumulate(
                np.isfinite(path[1:]).all(axis=1)
                & (is_done | (report["tcur"] >= np.linspace(0, days / 12, len(path))[1:]))
            )
            logs, pools = path[1:, width + 1], path[1:, width + 2 :]
            is_out = (logs < np.log(_GONE)) | (logs > np.log(_VAST)) | (path[1:, width] > tolerance)
            is_out = (is_out | (pools > 1e14 * coupling.usual).any(axis=1)) & reached
            if is_out.any():
                parts.append(path[1 : is_out.argmax() + 2])
                break
            if not reached.all():
                raise SolveError(
                    "The search found no stable state, and the culture could not be followed in "
                    f"time: {report['message']} Check the sizes and signs of the pools' equations."
                )
            parts.append(path[1:])
            calls += int(report["nfe"][-1])
        if parts[-1][-1, width] <= tolerance:
            return motion, np.vstack(parts), calls
        if width >= limit:
            raise too_many_loads(np.inf)
        shares = np.pad(shares, (0, min(width + 16, limit - width)))
