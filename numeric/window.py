"""Which loads to solve for: a first guess, and the test that nothing outside it matters.

A small density at the edge proves nothing alone, since hosts beyond an empty stretch might
outgrow the rest. Let w be the net growth at the computed eigenvalue. If on one side every load
has w below (sqrt(g) - sqrt(l k))^2, with the flow pointing inward, or w below 0, then a power z^k
is a Lyapunov function there: no population persists on that side, and its mass is bounded by the
density at the edge.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from analytic import symbols as s
from analytic.compiler import Compiled, compiled
from analytic.forms import forms_of
from analytic.probe import LOADS, Floats
from analytic.structure import Structure
from numeric.batch import Batch
from numeric.profile import in_domain

MAX_LOADS = 2_000_000

#: Net growth as a function of c and d. It rises with r = c - d.
NetGrowth = Callable[[Any, Any], Any]

_DEPTH = 17.0  # half the e-folds from a peak to the edge of the first window
_MARGIN = 0.01  # how far w must stay below its bound, in units of l


@lru_cache(maxsize=256)
def _landmarks(structure: Structure) -> Compiled:
    forms = forms_of(structure)
    roots = forms.flow_roots
    marks = forms.in_terms(forms.k_lambda[0]), forms.k_0[0], forms.net_benefit
    return compiled((*marks, roots[-1][0], roots[1][0]))


def first_guess(batch: Batch) -> tuple[Floats, Floats, Floats]:
    """The first and last load around the attractors, and the load of the best growth past 0."""
    if not batch.model.structure.is_standard:
        gain, _, loss, _ = batch.rates.extremes(batch.values, np.float64(0))
        centre = np.fmax(gain / loss, 0)
        if s.availability in batch.model.structure.loaded:
            centre = np.minimum(centre, 1000)
        stop = batch.column(np.ceil((np.sqrt(centre) + np.sqrt(_DEPTH)) ** 2))
        return np.zeros(batch.size), stop, np.zeros(batch.size)
    k_lambda, k_0, benefit, k_01, k_10 = _landmarks(batch.model.structure)(batch.values)
    summit = _either((k_lambda > 0) & (k_lambda < 1e300), k_lambda, 0.0)
    climbs = (benefit > 0) & (k_0 < summit) & (k_0 < k_10)
    upper = _either(climbs, np.minimum(np.maximum(summit, k_01), k_10), k_01)
    lower = _either(k_01 < k_0, k_01, upper)
    # Tails fall like a Poisson distribution's: around the peak, or where control pins the peak,
    # around the load that hosts would otherwise flow to.
    above = _either(upper == summit, k_01, upper) ** 0.5
    below = _either(lower == summit, k_10, lower) ** 0.5
    stop = (above + ((upper**0.5 - above) ** 2 + _DEPTH) ** 0.5) ** 2 + 2
    start = np.maximum(below - ((lower**0.5 - below) ** 2 + 1.2 * _DEPTH) ** 0.5, 0) ** 2
    return (
        batch.column(np.floor(start)),
        batch.column(np.ceil(stop)),
        batch.column(np.floor(summit)),
    )


def _either(condition: Any, yes: Any, no: Any) -> Any:
    """`np.where`, at a tenth of its cost for one point."""
    return np.where(condition, yes, no) if condition.ndim else yes if condition else no


def beyond(
    batch: Batch, start: Floats, stop: Floats, summit: Floats, net_growth: NetGrowth
) -> tuple[Any, Floats]:
    """Whether the loads below each window are safe, and how far up it must reach.

    The arguments are columns. The reach is no more than `stop` where the loads above are safe.
    """
    if not batch.model.structure.is_standard:
        return np.True_, _reach_by_scan(batch, stop, net_growth)
    # r is convex up to k_lambda and falls after it, so its maximum on an interval is at an end or
    # beside k_lambda.
    loads = summit + _AROUND
    loads[:, 0], loads[:, 3], loads[:, 4] = 0, start[:, 0] - 1, stop[:, 0] + 1
    growth = net_growth(*batch.rates.vital()(batch.values, np.maximum(loads, 0))[:2])
    least_gain, most_gain, least_loss, most_loss = batch.rates.extremes(batch.values, stop)
    growth += _MARGIN * least_loss
    safe_past = _outrun(most_gain, growth) / least_loss
    reach = np.where(loads > stop, np.minimum(loads + 1, safe_past), 0)
    if not start.any():
        return np.True_, reach.max(axis=1)
    threat = (loads >= 0) & (loads < start) & (_outrun(most_loss * start, growth) > least_gain)
    return ~threat.any(axis=1), reach.max(axis=1)


_AROUND = np.array([0.0, 0, 1, 0, 0])


def _outrun(against: Any, growth: Any) -> Any:
    """The rate of moving one way that outruns both the opposite rate and a net growth."""
    return np.where(growth > 0, (against**0.5 + growth**0.5) ** 2, 0)


def _reach_by_scan(batch: Batch, stop: Floats, net_growth: NetGrowth) -> Floats:
    """The same test for a user's terms, on the probe's loads."""
    _, most_gain, least_loss, _ = batch.rates.extremes(batch.values, stop)
    farthest = np.inf
    if not batch.model.structure.loaded.keys() & {s.N_F, s.availability}:
        ceiling = net_growth(*batch.rates.ceiling(batch.values)) + _MARGIN * least_loss
        farthest = np.max(_outrun(most_gain, ceiling) / least_loss)
    further = LOADS[np.searchsorted(LOADS, stop.min()) : np.searchsorted(LOADS, farthest) + 1]
    loads = np.maximum(np.append(0, further), stop + 1)
    inside = in_domain(batch, loads)
    growth = net_growth(*batch.rates.vital()(batch.values, loads)[:2]) + _MARGIN * least_loss
    gain = np.where(inside, batch.rates.extremes(batch.values, loads)[1], 0).max(axis=1)
    reach = np.minimum(loads + 1, _outrun(gain[:, None], growth) / least_loss)
    return np.asarray(np.where(inside, reach, 0).max(axis=1))
