"""The test that no load outside a window matters.

A small density at the edge proves nothing alone, since hosts beyond an empty stretch might
outgrow the rest. Let w be the net growth at the computed eigenvalue. If on one side every load
has w below (sqrt(g) - sqrt(l k))^2, with the flow pointing inward, or w below 0, then a product of
factors sqrt(l k / g) is a Lyapunov function there: no population persists on that side, and its
mass is bounded by the density at the edge. This is Foster's criterion (Meyn and Tweedie, Markov
Chains and Stochastic Stability, 1993, chapter 11). Where loads jump, the same is asked of
some z^k at each load, by the generating functions of the jumps.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Flags, Floats, Indices, Numbers
from analytic.derive.reduction import compact_tables
from analytic.derive.roots import roots_of
from analytic.model import terms
from analytic.model.loads import z
from analytic.model.structure import Structure
from analytic.model.symbols import N_k, k, lambda_h
from numeric.batch import Batch
from numeric.landmarks.one_rise import balanced_load
from numeric.landmarks.polynomials import is_fast
from numeric.landmarks.probe import EVERY_LOAD, LOADS, in_domain
from numeric.landmarks.shapes import Shapes
from numeric.matrix.profile import MAX_LOADS

_MARGIN = 0.01  # how far w must stay below its bound, in units of l: far above its rounding
_BESIDE = np.array([[0, 1, -np.inf]])  # added to a summit: itself, the next load, and an end
_SEARCHED = 50_000  # loads tested together: the work arrays then stay in the processor's cache
_TILTS = np.append(0, np.geomspace(1e-3, 2, 15))[:, None]  # log z, in steps of 70%
_FEWEST_SHARING = 32  # points to a curve, for its scan to cost less than their searches
_BEST = sp.Symbol("_best")
_FAR_LOADS = 40  # every so many of the probe's loads: steps of 40 loads, and later of 8%


class Births(NamedTuple):
    """What the mother, and her offspring, count for in each birth of an empty culture."""

    mothers: float
    offspring: float

    @classmethod
    def at(cls, room: float) -> "Births":
        """Past the carrying capacity nobody is born."""
        return cls(max(room, 0), max(room, 0))


class Growth(NamedTuple):
    """The room and the growth rate of some populations. Each is a number or a column."""

    room: Numbers
    rate: Numbers

    def net(self, division: Numbers, death: Numbers) -> Floats:
        """w, by how much a class outgrows its population. Infinite room times no division is 0."""
        net: Floats = np.fmax(terms.net_growth(division, death, self.room), -death) - self.rate
        return net

    def take(self, rows: Indices) -> "Growth":
        """Those of some of the populations."""
        return Growth(*(x[rows] if isinstance(x, np.ndarray) else x for x in self))


def loads_needed(batch: Batch, stop: Numbers, growth: Growth) -> Floats:
    """The load to which each window must go, if past its `stop`. Infinite if loads run away."""
    if not has_compact_tables(batch.model.structure):
        return _by_search(batch, stop + np.zeros((batch.size, 1)), growth)
    # Where growth rises once, its maximum on an interval is at an end or beside the summit.
    _, most_gain, least_loss, _ = batch.rates.extremes(batch.values, stop)
    summit, loads = balanced_load(batch), stop + 1
    if np.count_nonzero(summit >= loads):
        loads = np.fmax(summit + _BESIDE, loads)
    net = growth.net(*batch.rates.vital()(batch.values, loads)[:2]) + _MARGIN * least_loss
    if not np.count_nonzero(net > 0):
        return np.zeros(batch.size)
    needed = np.minimum(loads + 1, _outrun(most_gain, net) / least_loss)
    return np.asarray(needed.reshape(batch.size, -1).max(axis=1))


def loads_needed_with_jumps(
    point: Batch, width: int, tried: list[tuple[float, Births]], rate: Numbers
) -> float:
    """The same for one point with any events, for a growth rate and at each of some rooms."""
    peaks = summits(point)[0]
    loads = np.unique(
        np.r_[width, LOADS[width < LOADS][::_FAR_LOADS], LOADS[-1], peaks[peaks > width]]
    )
    # Where only chance parts the daughters, the best z is about one width of their spread.
    tilts = np.vstack([_TILTS + 0 * loads, np.outer([0.1, 0.3, 1], loads**-0.5)])
    rates, (gain, loss) = point.rates, most_outward(point, loads)
    division, death, _ = rates.vital()(point.values, loads)
    # z changes from load to load, for which all of l is allowed, as in the tridiagonal test.
    moved = gain * np.expm1(tilts) + loss * loads * np.expm1(-tilts) + loss * (tilts > 0)
    jumped = []
    for jump, bound in zip(rates.jumps, rates.generating_bounds, strict=True):
        both = compiled((rates.with_neighbours(jump.rate), bound), (k, z))
        jump_rate, factor = both(point.values, loads, np.exp(tilts))
        jumped.append((jump, jump_rate * np.where(tilts > 0, np.fmin(factor, 1e20) - 1, 0)))
    unsafe = np.zeros(len(loads), bool)
    for room, births in tried:
        change = moved + sum(jump.weight(*births) * x for jump, x in jumped)
        unsafe |= (change + terms.net_growth(division, death, room)).min(axis=0) > rate
    unsafe &= in_domain(point, loads)[0]
    return np.inf if unsafe.all() else float(np.max(loads[unsafe] + 1, initial=0))


def is_safe_below(batch: Batch, start: Floats, growth: Growth) -> Flags:
    """Whether the loads under each `start`, a column, are safe. Growth must rise once."""
    if not start.any():
        return np.ones(batch.size, bool)
    least_gain, _, least_loss, most_loss = batch.rates.extremes(batch.values, start)
    last = np.maximum(start - 1, 0)
    loads = np.hstack([np.clip(balanced_load(batch) + _BESIDE, 0, last), last])
    net = growth.net(*batch.rates.vital()(batch.values, loads)[:2]) + _MARGIN * least_loss
    return np.asarray((_outrun(most_loss * start, net) <= least_gain).all(axis=1))


def _outrun(against: Numbers, net: Numbers) -> Floats:
    """The rate of moving one way that outruns both the opposite rate and a net growth."""
    return np.where(net > 0, (against**0.5 + np.sqrt(net)) ** 2, 0)


def summits(batch: Batch) -> Floats:
    """A row of loads for each point at which growth may peak, where formulas give them."""
    if has_compact_tables(batch.model.structure):
        return balanced_load(batch) + np.zeros((batch.size, 1))
    roots = roots_of(batch.model.structure)
    if all(is_fast(root.equation) for root in (*roots.corners, *roots.steps)):
        return Shapes(batch, within_domain=False).k_max
    return np.zeros((batch.size, 0))


def most_outward(batch: Batch, loads: Floats) -> tuple[Floats, Floats]:
    """g_k and l_k; or, where control reads signs, the greatest g_k and the least l_k."""
    rates = batch.rates
    if batch.properties.control_reads_signs:
        _, gain, loss, _ = rates.extremes(batch.values, loads)
    else:
        exchange = tuple(map(rates.with_neighbours, (rates.gain, rates.loss)))
        gain, loss = compiled(exchange, (k,))(batch.values, loads)
    return gain, loss


def _by_search(batch: Batch, stop: Floats, growth: Growth) -> Floats:
    """The test load by load, for windows that start at load 0 and stop short of `_farthest`."""
    needed, farthest = np.zeros(batch.size), _farthest(batch, stop, growth)
    pending = np.flatnonzero(farthest > stop[:, 0])
    pending = pending[np.argsort(-farthest[pending], kind="stable")]
    while len(pending):
        last = int(np.searchsorted(LOADS, farthest[pending[0]]))
        first = int(np.searchsorted(LOADS, stop[pending].min()))
        rows, pending = np.split(pending, [_SEARCHED // max(last - first, 50)])
        part, ends = batch.take(rows), stop[rows]
        probed = LOADS[np.searchsorted(LOADS, ends.min()) : last + 1]
        # Where the probe skips loads, it could miss the next one, or a narrow summit.
        own = np.column_stack([ends, summits(part)]) if last >= EVERY_LOAD else ends[:, :0]
        needed[rows] = _search(part, ends, probed, np.fmax(own, ends + 1), growth.take(rows))
    return needed


def _excess(batch: Batch, loads: Floats, population: Growth) -> Floats:
    """By how much the hosts at some loads outgrow what the flow back from there can hold."""
    gain, loss = most_outward(batch, loads)
    growth = population.net(*batch.rates.vital()(batch.values, loads)[:2]) + _MARGIN * loss
    inward = np.sqrt(loss * loads) - np.sqrt(gain)
    # The factors change from load to load, which costs up to half of l; all of l is allowed.
    excess = growth - np.maximum(np.maximum(inward, 0) ** 2 - loss, 0)
    return np.broadcast_to(excess, (batch.size, loads.shape[-1]))


def _search(batch: Batch, ends: Floats, loads: Floats, own: Floats, population: Growth) -> Floats:
    """The test past each end, at `loads` that the points share and at some of their `own`."""
    inside, excess = in_domain(batch, loads, ends), _excess(batch, loads, population)
    is_past = loads > ends
    if own.size:
        reached = np.maximum(
            np.where(inside & is_past, loads, 0).max(axis=1, keepdims=True), ends + 1
        )
        inside = np.hstack([(own <= reached) & in_domain(batch, own[:, :1]), inside])
        excess = np.hstack([_excess(batch, own, population), excess])
        loads = np.hstack([own, np.broadcast_to(loads, is_past.shape)])
        is_past = loads > ends
    unsafe = inside & is_past & (excess > 0)
    if not unsafe.any():
        return np.zeros(batch.size)
    needed = np.where(unsafe, loads + 1, 0).max(axis=1)
    if (far := needed > MAX_LOADS).any():
        # No window will do if every load up to the limit is unsafe, and those past it are no
        # better.
        near = (loads <= MAX_LOADS) & is_past
        worst_near, worst_far = (
            np.where(x, excess, -np.inf).max(axis=1) for x in (near, unsafe & ~near)
        )
        needed[far & (unsafe | ~near).all(axis=1) & (worst_far >= worst_near)] = np.inf
    return np.asarray(needed)


def _farthest(batch: Batch, stop: Floats, growth: Growth) -> Floats:
    """The load past which loss outruns even the best growth that the terms could give."""
    best = batch.properties.best_surplus
    if best is None or not batch.properties.exchange_ignores_load:
        return np.full(batch.size, np.inf)
    _, gain, loss, _ = batch.rates.extremes(batch.values, stop)
    values = batch.values | {_BEST.name: _best_past(batch, stop, best)}
    net = growth.net(*compiled((terms.division(_BEST), terms.death(_BEST)))(values))
    farthest = np.ravel(_outrun(gain, net + 2 * loss) / loss + 0 * stop)
    return np.where(np.isnan(farthest), np.inf, farthest)


def _best_past(batch: Batch, stop: Floats, best: sp.Expr) -> Numbers:
    """A surplus that no load past each `stop` exceeds, given the `best` at any load.

    Where many points have one curve for a host with carbon to spare, its highest gives a lower one.
    """
    bound: Numbers = compiled(best)(batch.values)
    if batch.size < _FEWEST_SHARING:
        return bound
    sharing, kinds = batch.distinct(fed := _well_fed(batch.model.structure))
    if sharing.size * _FEWEST_SHARING > batch.size:
        return bound
    curves = np.broadcast_to(compiled(fed, (k,))(sharing.values, LOADS), (sharing.size, len(LOADS)))
    highest = np.fmax.accumulate(curves[:, ::-1], axis=1)[:, ::-1]
    return np.fmin(bound, highest[kinds[:, None], np.searchsorted(LOADS, stop, "right") - 1])


@lru_cache(maxsize=256)
def _well_fed(structure: Structure) -> sp.Expr:
    return structure.in_load(terms.surplus(lambda_h * structure.rates[N_k]))


@lru_cache(maxsize=256)
def has_compact_tables(structure: Structure) -> bool:
    """Whether growth rises once, and gain and loss are the same at every load on each slope."""
    return "k_plus" in compact_tables(structure)
