"""The loads to solve for: a first guess, and how it is widened. `tail` has the test."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analytic.algebra.compiler import Compiled, compiled, pick
from analytic.algebra.numbers import Floats, Mask, Numbers
from analytic.derive.catalogue import in_load
from analytic.derive.forms import forms_of
from analytic.derive.reduction import compact_tables
from analytic.derive.roots import roots_of
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, k
from numeric.batch import Batch
from numeric.matrix.profile import MAX_GENERAL_LOADS, MAX_LOADS
from numeric.matrix.tail import has_compact_tables

#: The largest share of hosts at the edge of an accepted window: near the rounding of their sum.
EDGE = 1e-14
#: Densities this close, which is the solver's accuracy, are level, and the lower load stands for
#: both.
LEVEL = 1e-11

#: Half the e-folds from a peak to the edge of the first window, for a share there under `EDGE`.
_DEPTH = 17.0
_COARSE = np.append(0, np.geomspace(1, MAX_LOADS, 100))  # steps of 16%
#: A window grows by at least the first factor, so that few tries are needed, and at most the
#: second, since a wider one often finds a lower eigenvalue that makes the rest safe.
_WIDENING = 1.4, 8
#: Past this condition, doubles leave the distribution fewer than ten digits. A single broad peak
#: has a condition of about 20 times its load, and needs no help below ten times that.
_ILL_CONDITIONED, _PER_LOAD = 1e6, 200


@dataclass(frozen=True)
class Guess:
    """The first and last load for each point."""

    start: Floats
    stop: Floats


def first_guess(batch: Batch) -> Guess:
    """The loads around the attractors."""
    return Guess(*(batch.column(x) for x in _ends(batch)))


def first_stop(point: Batch) -> float:
    """The last of those loads, for one point."""
    return float(np.asarray(_ends(point)[1]).item())


def edge_share(hosts: Numbers, ancestors: Numbers) -> Numbers:
    """What counts at the edge of a window: the hosts there, and their worth as ancestors."""
    share: Numbers = np.maximum(hosts, ancestors / 10)
    return share


def last_needed(at_edge: Numbers, stop: Numbers, for_tail: Numbers) -> Numbers:
    """The last load that a window needs, by the loads past it and by its `edge_share`.

    Where a term leaves its domain the model ends, and nothing is needed `for_tail`.
    """
    needed: Numbers = pick(at_edge < EDGE, for_tail, np.maximum(for_tail, stop + 1))
    return needed


def widened(needed: Numbers, stop: Numbers, limit: int) -> Floats:
    """The last load of the next window to try."""
    wider = np.minimum(np.maximum(needed + 8, _WIDENING[0] * stop), _WIDENING[1] * stop)
    return np.asarray(np.ceil(np.minimum(wider, limit)))


def is_imprecise(condition: Numbers, stop: Numbers) -> Mask:
    """Whether a distribution of this condition needs more digits than doubles have."""
    return (condition > _ILL_CONDITIONED) & (condition > _PER_LOAD * stop)


def most_loads(batch: Batch) -> int:
    """The limit on the loads of a model of this kind."""
    return MAX_LOADS if batch.properties.loads_change_by_one else MAX_GENERAL_LOADS


def _ends(batch: Batch) -> tuple[Numbers, Numbers]:
    if has_compact_tables(batch.model.structure):
        start, stop = _around_attractors(batch)
    else:
        start, stop = 0.0, np.concatenate([_past_the_flow(part) for part in batch.parts(256)])
    if batch.properties.loads_change_by_one:
        return start, stop
    # Jumps widen a peak, and may send hosts to every lower load. Few sizes are used, so that
    # neighbouring points share their matrices.
    wider = np.ceil((1.25 * stop + 100) / 32) * 32 - 1
    return 0.0, np.where(stop < MAX_GENERAL_LOADS, np.minimum(wider, MAX_GENERAL_LOADS), wider)


def _past_the_flow(batch: Batch) -> Floats:
    """A Poisson tail past the last of a few loads at which the flow turns back."""
    rates, rows = batch.rates, np.zeros((batch.size, 1))
    growth = rates.vital()(batch.values, _COARSE)[2] + rows + 0 * _COARSE
    slope = np.diff(growth) / np.diff(_COARSE)
    flow = compiled(rates.whole_flow, (k, AHEAD, BEHIND))(batch.values, _COARSE[:-1], slope, -slope)
    is_upward = flow + 0 * slope > 0
    # An attractor past the limit may hold no hosts, and with none selection may still bound loads.
    turns = is_upward[:, :-1] & ~is_upward[:, 1:] & (_COARSE[1:-1] < MAX_LOADS / 2)
    centre = (turns * _COARSE[1:-1]).max(axis=1)
    return np.asarray(np.ceil((centre**0.5 + _DEPTH**0.5) ** 2))


@lru_cache(maxsize=256)
def _compact_steps(structure: Structure) -> list[tuple[list[str], Compiled]]:
    """The roots, the extrema and the attractors, each compiled in the names before it."""
    forms, roots, tables = forms_of(structure), roots_of(structure), compact_tables(structure)
    closed = {x.name: forms.in_terms(x.closed[0]) for x in roots.by_name.values()}
    extrema = {name: tables[name].expressions()[name] for name in ("k_min", "k_max")}
    return [
        (list(step), compiled(tuple(in_load(structure, x) for x in step.values())))
        for step in (closed | {"mu": forms.mu}, extrema, tables["k_plus"].expressions())
    ]


def _around_attractors(batch: Batch) -> tuple[Numbers, Numbers]:
    known = dict(batch.values)
    for names, step in _compact_steps(batch.model.structure):
        known.update(zip(names, step(known), strict=True))
    lower, upper = known["k_plus"], known["k_plus_upper"]
    # Tails fall like a Poisson distribution's: around the peak, or where control pins the peak,
    # around the load that hosts would otherwise flow to.
    above = pick(upper == known["k_max"], known["k_01"], upper) ** 0.5
    below = pick(lower == known["k_max"], known["k_10"], lower) ** 0.5
    stop = (above + ((upper**0.5 - above) ** 2 + _DEPTH) ** 0.5) ** 2 + 3
    root = below - ((lower**0.5 - below) ** 2 + 1.2 * _DEPTH) ** 0.5
    return (root > 0) * root**2 // 1, stop // 1
