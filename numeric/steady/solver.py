"""Solve one point, on a window of loads that is widened until it is proved enough."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analytic.errors import InputError, LimitError, SolveError
from numeric.batch import Batch
from numeric.landmarks.probe import domain_fault
from numeric.matrix.operator import Operator, operator_on
from numeric.matrix.perron import Eigenpair
from numeric.matrix.profile import MAX_GENERAL_LOADS, MAX_LOADS, Profile, profile
from numeric.matrix.tail import Growth
from numeric.steady.refine import refined_shape
from numeric.steady.window import (
    edge_share,
    first_stop,
    is_imprecise,
    last_needed,
    most_loads,
    widened,
)

#: Past this condition, two groups of loads that exchange no hosts grow equally fast in doubles.
_TIED = 1e12

OperatorOn = Callable[[Batch, Profile], Operator]


@dataclass
class Solved:
    """Points solved on windows of one width, with a row each.

    For a steady state, `pair.value` is u, which is 1/R0 if mothers keep their load. For growth at a
    given u, it is minus the rate.
    """

    batch: Batch
    window: Profile
    pair: Eigenpair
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
    kind = " where symbionts are split or loads jump" if limit == MAX_GENERAL_LOADS else ""
    return LimitError(
        f"Hosts in this model could carry {needed:.3g} symbionts or more, past the limit of "
        f"{limit:,}{kind}. "
        "Lower the gain (beta_g), raise the loss (beta_l), or bring k_lambda down with more light "
        "or a larger z_s."
    )


@np.errstate(all="ignore")
def solve_one(
    point: Batch,
    room: float | None = None,
    operator_for: OperatorOn = operator_on,
    limit: int = MAX_LOADS,
    stop: float | None = None,
) -> Solved:
    """The solution of one point, from load 0. Raises if there is none.

    Parameters
    ----------
    room : float, optional
        u = 1 - Phi/K, to find the growth rate of a rare population there. Without it, the steady
        state is found.
    operator_for : callable
        What gives the operator on each window.
    limit, stop : optional
        The last load that a window may reach, and the last load of the first window to try.
    """
    limit = min(limit, most_loads(point))
    stop = first_stop(point) if stop is None else stop
    if not stop <= limit:
        raise too_many_loads(stop if stop == stop else limit, limit)
    while True:
        window = profile(point, 0.0, int(stop) + 1).close()
        operator = operator_for(point, window)
        solved = Solved(point, window, operator.dominant_pair(room), operator)
        needed = _loads_needed(solved, room)
        if needed <= stop:
            if room is None and is_imprecise(solved.pair.condition.item(), stop):
                _refine(solved)
            return solved
        if window.allowed is not None and window.allowed[0] <= stop + 1:
            raise _domain_error(point, max(window.loads[0, -1] + 1, 0))
        if np.isnan(needed):
            raise _no_eigenvalue(window)
        if needed == np.inf or stop >= limit:
            raise too_many_loads(needed, limit)
        stop = float(widened(needed, stop, limit))


def _loads_needed(solved: Solved, room: float | None) -> float:
    """How far the window must go, by the loads outside it and by the hosts at its edge."""
    window, pair, value = solved.window, solved.pair, solved.pair.value[0]
    is_barren = value == np.inf  # nobody divides, so there is no distribution to judge
    if value != value or (is_barren and room is None and _is_idle(window)):
        return np.nan
    width, top = window.loads.shape[1], window.count(0) - 1
    at_edge = 0 if is_barren else edge_share(pair.shape[0, top], pair.balanced[0, top] ** 2)
    if window.allowed is not None and window.allowed[0] <= width:
        is_pressed = window.denied[0] or solved.batch.rates.jumps
        return float(last_needed(at_edge if is_pressed else 0, width - 1, 0.0))
    # At a steady state the eigenvalue is the room, and the growth rate is 0.
    growth = Growth(value, 0.0) if room is None else Growth(room, -value)
    return float(last_needed(at_edge, width - 1, solved.operator.loads_needed(growth)))


def _refine(solved: Solved) -> None:
    """Work out again, with more digits, a distribution that doubles leave in doubt."""
    window, pair = solved.window, solved.pair
    if pair.condition[0] > _TIED and _is_cut(window):
        raise _no_eigenvalue(window)
    if 0 < pair.value[0] < 1:
        pair.shape[0] = refined_shape(solved.batch.model_at(0), window, pair.value[0])


def _domain_error(point: Batch, load: float) -> Exception:
    fault = domain_fault(point, np.array([load]))
    return fault[1] if fault else SolveError(f"The rates are not finite at load {load:.0f}.")


def _is_idle(window: Profile) -> bool:
    """Whether no host divides or dies, so that any total lasts."""
    return not (window.division.any() or window.death.any())


def _is_cut(window: Profile) -> bool:
    """Whether empty hosts gain nothing, and no host passes either way between some two loads."""
    gain, loss = window.gain[0], window.loss[0]
    return bool(gain[0] == 0 and ((gain[:-1] == 0) & (loss[1:] == 0)).any())


def _no_eigenvalue(window: Profile) -> Exception:
    is_finite = np.isfinite(window.exits + window.division).all()
    if _is_idle(window):
        return InputError(
            "There is no single steady state: no host divides or dies, so the total stays as it "
            "starts. Give hosts some division or death, or use simulate with a chosen start."
        )
    if is_finite and window.of_jumps:
        return SolveError(
            "Loads change so slowly, if at all, that densities span more than doubles can hold. "
            "Raise beta_l, lower any synchrony, or use simulate."
        )
    if is_finite and _is_cut(window):
        return InputError(
            "There is no single steady state: hosts at some loads can never reach others, and grow "
            "just as fast. Give them some gain or loss, or use simulate with a chosen start."
        )
    return SolveError(
        "The rates overflow, or span more than doubles can hold. Check the sizes and units of the "
        "settings."
    )
