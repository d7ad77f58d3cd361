"""The test that no load outside a window matters.

A small density at the edge proves nothing alone, since hosts beyond an empty stretch might
outgrow the rest. Let w be the net growth at the computed eigenvalue. If on one side every load
has w below (sqrt(g) - sqrt(l k))^2, with the flow pointing inward, or w below 0, then a product of
factors sqrt(l k / g) is a Lyapunov function there: no population persists on that side, and its
mass is bounded by the density at the edge. This is Foster's criterion (Meyn and Tweedie, Markov
Chains and Stochastic Stability, 1993, chapter 11).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Compiled, compiled, pick
from analytic.algebra.numbers import Floats, Mask, Numbers
from analytic.model import terms
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.landmarks.probe import LOADS, in_domain
from numeric.steady.pointwise import anywhere, column, greater, lesser
from numeric.steady.window import MAX_LOADS, has_compact_tables

#: Net growth as a function of c and d.
NetGrowth = Callable[[Numbers, Numbers], Numbers]

_MARGIN = 0.01  # how far w must stay below its bound, in units of l: far above its rounding


@dataclass(frozen=True)
class Tail:
    """What lies outside the windows of some points. Each field is a scalar or a column.

    Attributes
    ----------
    safe_below : bool
        Whether the loads under the window are safe.
    needed : float
        The load up to which the window must go. Infinite if loads run away.
    """

    safe_below: Mask
    needed: Numbers


def beyond(batch: Batch, start: Numbers, stop: Numbers, summits: Floats, growth: NetGrowth) -> Tail:
    """Test the loads outside each window. `summits` are as in a `Guess`."""
    if has_compact_tables(batch.model.structure):
        return _at_landmarks(batch, start, stop, column(summits[:, 0]), growth)
    return Tail(
        np.True_, column(_by_search(batch, stop + np.zeros((batch.size, 1)), summits, growth))
    )


def _at_landmarks(
    batch: Batch, start: Numbers, stop: Numbers, summit: Numbers, net_growth: NetGrowth
) -> Tail:
    """Where growth rises once, its maximum on an interval is at an end or beside the summit."""
    least_gain, most_gain, least_loss, most_loss = batch.rates.extremes(batch.values, stop)
    vital, safe, needed = batch.rates.vital(), start >= 0, 0 * stop
    for load in (0 * start, start - 1, summit, summit + 1, stop + 1):
        under, over = (load >= 0) & (load < start), load > stop
        if anywhere(under | over):
            growth = net_growth(*vital(batch.values, greater(load, 0))[:2]) + _MARGIN * least_loss
            safe = safe & ~(under & (_outrun(most_loss * start, growth) > least_gain))
            far_enough = lesser(load + 1, _outrun(most_gain, growth) / least_loss)
            needed = greater(needed, pick(over, far_enough, 0))
    return Tail(safe, needed)


def _outrun(against: Numbers, growth: Numbers) -> Numbers:
    """The rate of moving one way that outruns both the opposite rate and a net growth."""
    rate: Numbers = pick(growth > 0, (against**0.5 + growth**0.5) ** 2, 0)
    return rate


def most_outward(batch: Batch, loads: Floats) -> tuple[Floats, Floats]:
    """g_k and l_k; or, where control reads signs, the greatest g_k and the least l_k."""
    rates = batch.rates
    if batch.properties.control_reads_signs:
        _, gain, loss, _ = rates.extremes(batch.values, loads)
    else:
        exchange = tuple(map(rates.with_neighbours, (rates.gain, rates.loss)))
        gain, loss = compiled(exchange, (k,))(batch.values, loads)
    return gain, loss


def _by_search(batch: Batch, stop: Floats, summits: Floats, net_growth: NetGrowth) -> Floats:
    """The test load by load, on the probe's loads and at the summits. Windows start at load 0."""
    first, last = np.searchsorted(LOADS, [stop.min(), _farthest(batch, stop, net_growth)])
    loads = np.fmax(np.append(0, LOADS[first : last + 1]), stop + 1)
    inside = in_domain(batch, loads)
    if summits.size:
        reached = np.where(inside, loads, 0).max(axis=1, keepdims=True)
        loads = np.hstack([np.fmax(summits, stop + 1), loads])
        inside = np.hstack([loads[:, : summits.shape[1]] <= reached, inside])
    gain, loss = most_outward(batch, loads)
    growth = net_growth(*batch.rates.vital()(batch.values, loads)[:2]) + _MARGIN * loss + 0 * loads
    inward = np.sqrt(loss * loads) - np.sqrt(gain)
    # The factors change from load to load, which costs up to half of l; all of l is allowed.
    excess = growth - np.maximum(np.maximum(inward, 0) ** 2 - loss, 0)
    unsafe = inside & (excess > 0)
    needed = np.where(unsafe, loads + 1, 0).max(axis=1)
    if (far := needed > MAX_LOADS).any():
        # No window will do if every load up to the limit is unsafe, and those past it are no
        # better.
        near = loads <= MAX_LOADS
        worst_near, worst_far = (
            np.where(x, excess, -np.inf).max(axis=1) for x in (near, unsafe & ~near)
        )
        needed[far & (unsafe | ~near).all(axis=1) & (worst_far >= worst_near)] = np.inf
    return np.asarray(needed)


def _farthest(batch: Batch, stop: Floats, net_growth: NetGrowth) -> float:
    """A load past which loss outruns even the best growth that the terms could give."""
    best = batch.properties.best_surplus
    if best is None or not batch.properties.exchange_ignores_load:
        return np.inf
    _, gain, loss, _ = batch.rates.extremes(batch.values, stop)
    vital = _vital_rates_at(best)(batch.values)
    return float(
        np.nan_to_num(np.max(_outrun(gain, net_growth(*vital) + 2 * loss) / loss), nan=np.inf)
    )


@lru_cache(maxsize=256)
def _vital_rates_at(surplus: sp.Expr) -> Compiled:
    return compiled((terms.division(surplus), terms.death(surplus)))
