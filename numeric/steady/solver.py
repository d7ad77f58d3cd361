"""Solve each point of a batch on a window of loads that is widened until it is proved enough."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from analytic.algebra.compiler import pick
from analytic.algebra.numbers import Flags, Floats, Indices, Mask, Numbers
from analytic.errors import InputError, LimitError, SolveError
from numeric.batch import Batch
from numeric.landmarks.probe import domain_fault
from numeric.steady import perron
from numeric.steady.operator import Operator, operator_on
from numeric.steady.pointwise import anywhere, column, greater, lesser
from numeric.steady.profile import Profile, profile
from numeric.steady.refine import refined_shape
from numeric.steady.tail import Tail
from numeric.steady.window import MAX_LOADS, MAX_SPLIT_LOADS, first_guess, most_loads

#: The largest share of hosts at the edge of an accepted window: near the rounding of their sum.
EDGE = 1e-14

_GROUP = 24_000  # loads solved together: the work arrays then stay in the processor's cache
#: Past this condition, doubles leave the distribution fewer than ten digits. A single broad peak
#: has a condition of about 20 times its load, and needs no help below ten times that.
_ILL_CONDITIONED, _PER_LOAD = 1e6, 200
#: A window grows by at least the first factor, so that few tries are needed, and at most the
#: second, since a wider one often finds a lower eigenvalue that makes the rest safe.
_WIDENING = 1.4, 8

OperatorOn = Callable[[Batch, Profile], Operator]


@dataclass
class Solved:
    """Some points of a batch, solved together. Only the `accepted` rows are final.

    For a steady state, `pair.value` is u, which is 1/R0 if daughters copy the load. For growth at a
    given u, it is minus the rate.
    """

    rows: Indices
    accepted: Flags
    batch: Batch
    window: Profile
    pair: perron.Eigenpair
    operator: Operator


class RunawayError(LimitError):
    """There is no steady state, because loads grow without end."""


def too_many_loads(needed: float, limit: int = MAX_LOADS) -> LimitError:
    """The refusal of a model that does not fit."""
    if needed == np.inf:
        return RunawayError(
            f"Loads run away, past the limit of {limit:,}: gain outruns loss, or hosts with more "
            "symbionts always grow faster. Make g_k or growth level off in k, or raise l_k."
        )
    return LimitError(
        f"This model needs loads up to {needed:.3g} or more, past the limit of {limit:,}"
        f"{' where symbionts are split' * (limit == MAX_SPLIT_LOADS)}. "
        "Lower the gain (beta_g), raise the loss (beta_l), or bring k_lambda down with more light "
        "or a larger z_s."
    )


def solve(
    batch: Batch,
    errors: dict[int, Exception],
    crowding: Floats | None = None,
    from_zero: bool = False,
    limit: int = MAX_LOADS,
    operator_for: OperatorOn = operator_on,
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
    operator_for : callable
        What gives the operator on each window.
    """
    limit = min(limit, most_loads(batch))
    with np.errstate(all="ignore"):
        guess = first_guess(batch)
    start, stop = guess.start, guess.stop
    if from_zero:
        start[:] = 0
    errors |= batch.refusals()
    if anywhere(vast := ~(stop <= limit)):
        for row in np.flatnonzero(vast).tolist():
            errors.setdefault(row, too_many_loads(np.nan_to_num(stop[row], nan=limit), limit))
    pending = np.arange(batch.size)
    if errors:
        pending = np.setdiff1d(pending, list(errors))
    while len(pending):
        again = []
        for rows, width in _groups(pending, stop - start, batch.properties.daughters_copy_load):
            first = greater(lesser(column(start[rows]), limit + 1.0 - width), 0.0)
            room = None if crowding is None else column(crowding[rows])
            with np.errstate(all="ignore"):
                solved, tail = _attempt(
                    batch, rows, np.float64(first), width, guess.summits[rows], room, operator_for
                )
            if anywhere(~solved.accepted):
                needed, last = np.ravel(tail.needed), np.ravel(first) + width - 1
                wider = np.clip(needed + 8, *(factor * last for factor in _WIDENING))
                start[rows] = np.where(np.ravel(tail.safe_below), np.ravel(first), 0)
                stop[rows] = np.where(needed > last, np.ceil(np.minimum(wider, limit)), last)
                again += _retries(solved, needed, errors, limit)
            yield solved
        pending = np.array(again, dtype=np.intp)


def solve_one(
    batch: Batch, crowding: float | None = None, operator_for: OperatorOn = operator_on
) -> Solved:
    """The solution of a batch of one point, from load 0. Raises if there is none."""
    errors: dict[int, Exception] = {}
    given = None if crowding is None else np.array([crowding])
    for solved in solve(batch, errors, given, True, operator_for=operator_for):
        if solved.accepted[0]:
            return solved
    raise errors[0]


def _groups(pending: Indices, spans: Floats, together: bool) -> Iterator[tuple[Indices, int]]:
    """Split points into groups of like width, unless nothing is gained by solving them together."""
    if len(pending) > 1:
        pending = pending[np.argsort(-spans[pending], kind="stable")]
    while len(pending):
        width = int(spans[pending[0]]) + 1
        count = max(_GROUP // width, 1) if together else 1
        yield pending[:count], width
        pending = pending[count:]


def _attempt(
    whole: Batch,
    rows: Indices,
    start: Numbers,
    width: int,
    summits: Floats,
    room: Numbers | None,
    operator_for: OperatorOn,
) -> tuple[Solved, Tail]:
    """Solve one group of points on their windows, and judge whether those were wide enough."""
    batch, stop = whole.take(rows), start + (width - 1)
    window = profile(batch, start, width).close()
    operator = operator_for(batch, window)
    pair = operator.dominant_pair(room)
    if room is None and anywhere(pair.value == np.inf):
        pair.value[_is_idle(window)] = np.nan
    eigenvalue = column(pair.value)
    if room is None:  # a steady state: the eigenvalue is the room, and the growth rate is 0
        outside = operator.tail(eigenvalue, 0.0, summits)
    else:
        outside = operator.tail(room, -eigenvalue, summits)
    tail = _with_edges(outside, window, pair, start, stop)
    accepted = tail.safe_below & (tail.needed <= stop) & ~np.isnan(eigenvalue)
    imprecise = column(pair.condition) > greater(_PER_LOAD * stop, _ILL_CONDITIONED)
    if room is None and anywhere(imprecise):
        for i in np.flatnonzero(
            imprecise & accepted & (eigenvalue > 0) & (eigenvalue < 1)
        ).tolist():
            pair.shape[i] = refined_shape(batch.model_at(i), window, i, pair.value[i])
    return Solved(rows, np.reshape(accepted, -1), batch, window, pair, operator), tail


def _with_edges(
    outside: Tail, window: Profile, pair: perron.Eigenpair, start: Numbers, stop: Numbers
) -> Tail:
    """What the loads outside allow, made stricter wherever hosts press against an edge."""
    barren = column(pair.value) == np.inf  # nobody divides, so there is no distribution to judge
    safe_below, needed = outside.safe_below, outside.needed
    if anywhere(start):
        safe_below = safe_below & ((start == 0) | barren | _negligible(pair, np.s_[:, 0]))
    if window.allowed is None:
        clear = _negligible(pair, np.s_[:, -1])
    else:  # the model ends with its domain, and so does the need for more loads
        width, ends = window.loads.shape[1], column(window.allowed) <= window.loads.shape[1]
        top = np.arange(len(pair.value)), np.minimum(window.allowed, width) - 1
        clear = _negligible(pair, top) | (ends & column(window.denied == 0))
        needed = pick(ends, 0, needed)
    return Tail(safe_below, pick(barren | clear, needed, greater(needed, stop + 1)))


def _negligible(pair: perron.Eigenpair, edge: tuple[slice | Indices, int | Indices]) -> Mask:
    """Whether both the hosts at an edge, and their worth as ancestors, are too few to matter."""
    few: Mask = (column(pair.shape[edge]) < EDGE) & (column(pair.balanced[edge]) ** 2 < 10 * EDGE)
    return few


def _retries(solved: Solved, needed: Floats, errors: dict[int, Exception], limit: int) -> list[int]:
    """The rejected points that a wider window may mend. The others get their errors."""
    retries = []
    window = solved.window
    for i in np.flatnonzero(~solved.accepted).tolist():
        row, loads = int(solved.rows[i]), window.loads[i]
        if window.allowed is not None and window.allowed[i] <= len(loads):
            errors[row] = _domain_error(solved.batch.take(np.array([i])), max(loads[-1] + 1, 0))
        elif np.isnan(solved.pair.value[i]):
            errors[row] = _no_eigenvalue(window, i)
        elif needed[i] == np.inf or needed[i] > loads[-1] >= limit:
            errors[row] = too_many_loads(needed[i], limit)
        else:
            retries.append(row)
    return retries


def _domain_error(point: Batch, load: float) -> Exception:
    fault = domain_fault(point, np.array([load]))
    return fault[1] if fault else SolveError(f"The rates are not finite at load {load:.0f}.")


def _is_idle(window: Profile) -> Flags:
    """Whether no host divides or dies, so that any total lasts."""
    return np.asarray(~(window.division.any(axis=1) | window.death.any(axis=1)))


def _no_eigenvalue(window: Profile, row: int) -> Exception:
    if _is_idle(window)[row]:
        return InputError(
            "There is no single steady state: no host divides or dies, so the total stays as it "
            "starts. Give hosts some division or death, or use simulate with a chosen start."
        )
    if window.synchrony is not None and np.isfinite(window.exits[row] + window.division[row]).all():
        return SolveError(
            "Exchange and dilution are both so slow that densities span more than doubles can "
            "hold. Lower the synchrony, raise beta_l, or use simulate."
        )
    is_cut = ((window.gain[row, :-1] == 0) & (window.loss[row, 1:] == 0)).any()
    if (
        is_cut
        and np.isfinite(window.division[row] + window.death[row]).all()
        and window.gain[row, 0] == 0
    ):
        return InputError(
            "There is no single steady state: hosts at some loads can never reach others, and grow "
            "just as fast. Give them some gain or loss, or use simulate with a chosen start."
        )
    return SolveError(
        "The rates overflow, or span more than doubles can hold. Check the sizes and units of the "
        "settings."
    )
