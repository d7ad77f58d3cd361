"""A first guess at the loads to solve for, from the tables of attractors. `tail` has the test."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analytic.algebra.compiler import Compiled, compiled, pick
from analytic.algebra.numbers import Floats, Numbers
from analytic.derive.catalogue import in_load
from analytic.derive.forms import forms_of
from analytic.derive.reduction import compact_tables
from analytic.derive.roots import roots_of
from analytic.model.structure import Structure
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.landmarks.polynomials import is_fast
from numeric.landmarks.shapes import Shapes
from numeric.steady.pointwise import greater

#: About 400 MB of work arrays, and a few seconds.
MAX_LOADS = 2_000_000
#: Where symbionts are split, memory and time grow with the square: about 1 GB, and some seconds.
MAX_SPLIT_LOADS = 8000
#: Half the e-folds from a peak to the edge of the first window, for a share there under 1e-14.
_DEPTH = 17.0
_COARSE = np.append(0, np.geomspace(1, MAX_LOADS, 100))  # steps of 16%


@dataclass(frozen=True)
class Guess:
    """The first and last load for each point, and a row of loads at which its growth may peak."""

    start: Floats
    stop: Floats
    summits: Floats


def first_guess(batch: Batch) -> Guess:
    """The loads around the attractors."""
    guess = _poisson_guess(batch)
    if batch.properties.daughters_copy_load:
        return guess
    # Splitting widens a peak, and sends some daughters to every lower load. Few sizes are used, so
    # that neighbouring points share a matrix of daughters.
    stop = np.ceil((1.25 * guess.stop + 100) / 32) * 32 - 1
    stop = np.where(guess.stop < MAX_SPLIT_LOADS, np.minimum(stop, MAX_SPLIT_LOADS), stop)
    return Guess(np.zeros(batch.size), stop, guess.summits)


def most_loads(batch: Batch) -> int:
    """The limit on the loads of a model of this kind."""
    return MAX_LOADS if batch.properties.daughters_copy_load else MAX_SPLIT_LOADS


def _poisson_guess(batch: Batch) -> Guess:
    if has_compact_tables(batch.model.structure):
        return _around_attractors(batch)
    roots = roots_of(batch.model.structure)
    if all(is_fast(root.equation) for root in (*roots.corners, *roots.steps, *roots.of_flow)):
        shapes = Shapes(batch, within_domain=False)
        attractors, summits = shapes.k_plus, shapes.k_max
    else:
        flow = compiled(batch.rates.flow(0), (k,))(batch.values, _COARSE) + np.zeros(
            (batch.size, 1)
        )
        attractors = np.where(np.diff(flow > 0, prepend=True) & ~(flow > 0), _COARSE, np.nan)
        summits = np.zeros((batch.size, 0))
    # An attractor past the limit may hold no hosts, and with none selection may still bound loads.
    centre = np.fmax.reduce(np.where(attractors < MAX_LOADS / 2, attractors, 0), axis=1, initial=0)
    return Guess(np.zeros(batch.size), np.ceil((centre**0.5 + _DEPTH**0.5) ** 2), summits)


def has_compact_tables(structure: Structure) -> bool:
    """Whether growth rises once, and gain and loss are the same at every load on each slope."""
    return "k_plus" in compact_tables(structure)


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


def _around_attractors(batch: Batch) -> Guess:
    known = dict(batch.values)
    for names, step in _compact_steps(batch.model.structure):
        known.update(zip(names, step(known), strict=True))
    lower, upper, k_lambda = known["k_plus"], known["k_plus_upper"], known["k_lambda"]
    # Tails fall like a Poisson distribution's: around the peak, or where control pins the peak,
    # around the load that hosts would otherwise flow to.
    above = pick(upper == known["k_max"], known["k_01"], upper) ** 0.5
    below = pick(lower == known["k_max"], known["k_10"], lower) ** 0.5
    stop = (above + ((upper**0.5 - above) ** 2 + _DEPTH) ** 0.5) ** 2 + 3
    start = greater(below - ((lower**0.5 - below) ** 2 + 1.2 * _DEPTH) ** 0.5, 0) ** 2
    summit: Numbers = pick((k_lambda > 0) & (k_lambda < 1e300), k_lambda // 1, 0.0)
    return Guess(batch.column(start // 1), batch.column(stop // 1), batch.column(summit)[:, None])
