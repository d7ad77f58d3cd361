"""Solve each point of a batch on a window of loads that is widened until it is proved enough."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from analytic.algebra.numbers import Floats, doubles
from analytic.errors import LimitError, SolveError
from numeric.batch import Batch, Indices
from numeric.landmarks.probe import domain_fault
from numeric.steady import perron
from numeric.steady.pointwise import anywhere, column, either, greater, lesser
from numeric.steady.profile import Profile, profile
from numeric.steady.refine import refined_shape
from numeric.steady.window import MAX_LOADS, beyond, first_guess

#: The largest share of hosts at the edge of an accepted window.
EDGE = 1e-14

_GROUP = 24_000  # loads solved together: the work arrays then stay in the processor's cache
_ILL_CONDITIONED = 1e6


@dataclass
class Solved:
    """Some points of a batch, solved together. Only the `accepted` rows are final.

    For a steady state, `pair.value` is u = 1/R0. For growth at a given u, it is minus the rate.
    """

    rows: Indices
    accepted: Any
    batch: Batch
    window: Profile
    pair: perron.Eigenpair


def too_many_loads(needed: float, limit: int = MAX_LOADS) -> LimitError:
    """The refusal of a model that does not fit."""
    return LimitError(
        f"This model needs loads up to {needed:.3g} or more, past the limit of {limit:,}. "
        "Lower beta_g, raise beta_l, or bring k_lambda down with more light or a larger z_s."
    )


def solve(
    batch: Batch,
    errors: dict[int, Exception],
    crowding: Floats | None = None,
    from_zero: bool = False,
    limit: int = MAX_LOADS,
) -> Iterator[Solved]:
    """Yield groups of solutions until each point is accepted or has an entry in `errors`.

    Parameters
    ----------
    batch : Batch
    errors : dict
        Filled with the error of each point that fails.
    crowding : ndarray, optional
        u = 1 - Phi/K at each point, to find the growth rate of a rare population there. Without
        it, the steady state is found.
    from_zero : bool
        Whether windows must start at load 0.
    limit : int
        The last load that a window may reach.
    """
    with np.errstate(all="ignore"):
        start, stop, summit = first_guess(batch)
    if from_zero:
        start[:] = 0
    errors |= batch.refusals()
    if anywhere(vast := ~(stop <= limit)):
        for row in np.flatnonzero(vast).tolist():
            errors.setdefault(row, too_many_loads(np.nan_to_num(stop[row], nan=np.inf), limit))
    pending = np.arange(batch.size)
    if errors:
        pending = np.setdiff1d(pending, list(errors))
    while len(pending):
        again = []
        for rows, width in _groups(pending, stop - start):
            first = greater(lesser(column(start[rows]), limit + 1.0 - width), 0.0)
            given = None if crowding is None else column(crowding[rows])
            with np.errstate(all="ignore"):
                solved, low_safe, reach = _attempt(
                    batch, rows, first, width, column(summit[rows]), given
                )
            if anywhere(~solved.accepted):
                low_safe, reach, first = (np.ravel(x) for x in (low_safe, reach, first))
                last = first + width - 1
                start[rows] = np.where(low_safe, first, 0)
                wider = np.minimum(np.clip(reach + 8, 1.4 * last, 8 * last), limit)
                stop[rows] = np.where(reach > last, np.ceil(wider), last)
                again += _retries(solved, reach, errors, limit)
            yield solved
        pending = np.array(again, dtype=np.intp)


def solve_one(batch: Batch, crowding: float | None = None) -> Solved:
    """The solution of a batch of one point, from load 0. Raises if there is none."""
    errors: dict[int, Exception] = {}
    given = None if crowding is None else np.array([crowding])
    for solved in solve(batch, errors, given, from_zero=True):
        if solved.accepted[0]:
            return solved
    raise errors[0]


def _groups(pending: Indices, spans: Floats) -> Iterator[tuple[Indices, int]]:
    """Split points into groups of like width."""
    if len(pending) > 1:
        pending = pending[np.argsort(-spans[pending], kind="stable")]
    while len(pending):
        width = int(spans[pending[0]]) + 1
        count = max(_GROUP // width, 1)
        yield pending[:count], width
        pending = pending[count:]


def _attempt(
    whole: Batch, rows: Indices, start: Any, width: int, summit: Any, crowding: Any
) -> tuple[Solved, Any, Any]:
    """Solve one group. Also says whether each window is low enough, and how high it must reach."""
    batch, start = whole.take(rows), np.float64(start)
    window = profile(batch, start, width).close()
    pair = eigenpair(window, crowding)
    value, stop = column(pair.value), start + (width - 1)
    u, rate = (value, 0) if crowding is None else (crowding, -value)
    low_safe, reach = beyond(
        batch, start, stop, summit, lambda c, d: either(c > 0, greater(u * c, 0), 0) - d - rate
    )
    barren = value == np.inf
    last: Any = np.s_[:, -1]
    if anywhere(start):
        low_safe = low_safe & ((start == 0) | barren | _negligible(pair, np.s_[:, 0]))
    if window.allowed is not None:
        last = np.arange(len(rows)), np.minimum(window.allowed, width) - 1
        reach = either(column(window.allowed) <= width, 0, reach)
    reach = either(barren | _negligible(pair, last), reach, greater(reach, stop + 1))
    accepted = low_safe & (reach <= stop) & (value == value)
    # A single broad peak has a condition of about 20 times its load, and needs no help.
    doubtful = column(pair.condition) > greater(200 * stop, _ILL_CONDITIONED)
    if crowding is None and anywhere(doubtful):
        for i in np.flatnonzero(doubtful & accepted & (value < 1)).tolist():
            pair.shape[i] = refined_shape(batch.model_at(i), window, i, pair.value[i])
    return Solved(rows, accepted.reshape(-1), batch, window, pair), low_safe, reach


def eigenpair(window: Profile, crowding: Any) -> perron.Eigenpair:
    """The steady state of each row, or its growth at a given crowding."""
    base, weight, gain, loss = window.death, window.division, window.gain, window.loss
    if crowding is not None:
        base, weight = base - crowding * weight, np.ones(base.shape)
    size = np.vecdot(weight, base + gain + loss)
    if not anywhere(odd := (size == 0) | ~np.isfinite(size)):
        return perron.lowest(base, weight, gain, loss)
    # A row with no division has no pencil, and one overflow would spread through the joined system.
    barren, overflows = odd & ~weight.any(axis=1), ~np.isfinite(size)
    base, weight = (
        np.where(overflows[:, None], 1, base),
        np.where((barren | overflows)[:, None], 1, weight),
    )
    gain[overflows] = loss[overflows] = 0
    pair = perron.lowest(base, weight, gain, loss)
    pair.value[barren], pair.value[overflows] = np.inf, np.nan
    return pair


def _negligible(pair: perron.Eigenpair, edge: Any) -> Any:
    """Whether both the hosts at an edge, and their worth as ancestors, are too few to matter."""
    return (column(pair.shape[edge]) < EDGE) & (column(pair.balanced[edge]) ** 2 < 10 * EDGE)


def _retries(solved: Solved, reach: Floats, errors: dict[int, Exception], limit: int) -> list[int]:
    """The rejected points that a wider window may mend. The others get their errors."""
    retries = []
    window = solved.window
    for i in np.flatnonzero(~solved.accepted).tolist():
        row, loads = int(solved.rows[i]), window.loads[i]
        if window.allowed is not None and window.allowed[i] <= len(loads):
            errors[row] = _domain_error(solved.batch, i, loads[-1] + 1)
        elif np.isnan(solved.pair.value[i]):
            errors[row] = SolveError(
                "The rates overflow, or span more than doubles can hold. Check the sizes and units "
                "of the settings."
            )
        elif reach[i] > loads[-1] >= limit:
            errors[row] = too_many_loads(reach[i], limit)
        else:
            retries.append(row)
    return retries


def _domain_error(batch: Batch, row: int, load: float) -> Exception:
    values = doubles({name: batch.column(x)[row] for name, x in batch.values.items()})
    fault = domain_fault(batch.model.structure, values, np.array([max(load, 0)]))
    return fault[1] if fault else SolveError(f"The rates are not finite at load {load:.0f}.")
