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

from analytic.algebra.compiler import Compiled, compiled
from analytic.algebra.numbers import Floats
from analytic.derive.forms import forms_of
from analytic.model import symbols as s
from analytic.model.structure import Structure
from numeric.batch import Batch
from numeric.landmarks.probe import LOADS
from numeric.steady.pointwise import anywhere, column, either, greater, lesser
from numeric.steady.profile import in_domain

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
    start, stop, summit = (_around_attractors if batch.model.structure.is_standard else _passive)(
        batch
    )
    return batch.column(start // 1), batch.column(stop // 1 + 1), batch.column(summit // 1)


def _passive(batch: Batch) -> tuple[Any, Any, Any]:
    gain, _, loss, _ = batch.rates.extremes(batch.values, np.float64(0))
    centre = np.fmax(gain / loss, 0)
    if s.availability in batch.model.structure.loaded:
        centre = np.minimum(centre, 1000)
    return 0.0, (centre**0.5 + _DEPTH**0.5) ** 2, 0.0


def _around_attractors(batch: Batch) -> tuple[Any, Any, Any]:
    k_lambda, k_0, benefit, k_01, k_10 = _landmarks(batch.model.structure)(batch.values)
    summit = either((k_lambda > 0) & (k_lambda < 1e300), k_lambda, 0.0)
    climbs = (benefit > 0) & (k_0 < summit) & (k_0 < k_10)
    upper = either(climbs, lesser(greater(summit, k_01), k_10), k_01)
    lower = either(k_01 < k_0, k_01, upper)
    # Tails fall like a Poisson distribution's: around the peak, or where control pins the peak,
    # around the load that hosts would otherwise flow to.
    above = either(upper == summit, k_01, upper) ** 0.5
    below = either(lower == summit, k_10, lower) ** 0.5
    stop = (above + ((upper**0.5 - above) ** 2 + _DEPTH) ** 0.5) ** 2 + 2
    start = greater(below - ((lower**0.5 - below) ** 2 + 1.2 * _DEPTH) ** 0.5, 0) ** 2
    return start, stop, summit


def beyond(
    batch: Batch, start: Any, stop: Any, summit: Any, net_growth: NetGrowth
) -> tuple[Any, Any]:
    """Whether the loads below each window are safe, and how far up it must reach.

    Arguments and results are scalars or columns. The reach is no more than `stop` where the loads
    above are safe.
    """
    if not batch.model.structure.is_standard:
        return np.True_, column(_reach_by_scan(batch, stop + np.zeros((batch.size, 1)), net_growth))
    least_gain, most_gain, least_loss, most_loss = batch.rates.extremes(batch.values, stop)
    vital, safe, reach = batch.rates.vital(), start >= 0, 0 * stop
    # r is convex up to k_lambda and falls after it, so its maximum on an interval is at an end or
    # beside k_lambda.
    for load in (0 * start, start - 1, summit, summit + 1, stop + 1):
        under, over = (load >= 0) & (load < start), load > stop
        if anywhere(under | over):
            growth = net_growth(*vital(batch.values, greater(load, 0))[:2]) + _MARGIN * least_loss
            safe = safe & ~(under & (_outrun(most_loss * start, growth) > least_gain))
            needed = lesser(load + 1, _outrun(most_gain, growth) / least_loss)
            reach = greater(reach, either(over, needed, 0))
    return safe, reach


def _outrun(against: Any, growth: Any) -> Any:
    """The rate of moving one way that outruns both the opposite rate and a net growth."""
    return either(growth > 0, (against**0.5 + growth**0.5) ** 2, 0)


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
