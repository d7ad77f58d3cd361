"""How far loads go in a run, guessed before it starts."""

from contextlib import suppress

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, SolveError
from numeric.batch import Batch
from numeric.landmarks.probe import LOADS
from numeric.steady.solver import solve_one

#: Loads. A window of the first size costs little, even if hosts never fill it. A steady state past
#: the second is not sought.
_NEAR, _FAR = 1000, 20_000


def highest_load(densities: Floats) -> int:
    """The last load that holds any hosts to speak of."""
    return int(np.flatnonzero(densities > 1e-30 * densities.sum())[-1])


def destination(
    point: Batch, top: int, days: float, limit: int = _FAR, is_rough: bool = True
) -> tuple[int, float]:
    """The loads needed by hosts that start at up to load `top`, and the mean they are bound for.

    The steady state gives both if it is near, or if far loads grow faster than those on the way.
    Else they come from how far the flow carries a host. If it `is_rough`, loads that only the
    rarest hosts could reach in time are left out.
    """
    loads = np.append(top, LOADS[top < LOADS])
    with np.errstate(all="ignore"):
        gain, loss = point.rates.exchange()(point.values, loads[1:], 0.0, 0.0)
        arrival = np.cumsum(np.diff(loads) / np.maximum(gain - loss, 0))
    reached = float(loads[np.sum(arrival <= days)])
    carried = _past(reached, 8)
    with suppress(InputError, SolveError):
        solved = solve_one(point, limit=min(limit, _FAR))
        shape, window = solved.pair.shape[0], solved.window
        growth, gained = (window.division - window.death)[0], window.gain.max() * days
        if len(shape) <= max(_NEAR, carried) or growth.argmax() >= carried:
            most = int(top + gained + 12 * gained**0.5) + 40 if is_rough else len(shape)
            most = len(shape) if point.rates.jumps else most
            return max(min(len(shape), most), _past(top, 4)), float(shape @ np.arange(len(shape)))
    return carried, reached


def _past(load: float, deviations: float) -> int:
    """Some way into the tail of a Poisson distribution around a load."""
    return int(load + deviations * load**0.5) + 20
