"""Invasion fitness and the selection gradient. A mutant meets the resident only through Phi."""

import numpy as np
from numpy.polynomial import chebyshev

from analytic.model import Model
from analytic.probe import Floats
from analytic.tangents import tangents_of
from numeric.batch import Batch, Indices
from numeric.perturbation import growth_speed, rate_speeds
from numeric.solver import solve
from numeric.summaries import growth_rates, steady_states

_INTERPOLATION_ERROR = 2e-11


def totals(model: Model, trait: str, values: Floats) -> Floats:
    """The steady total of a resident with each value of the trait, in cell ml⁻¹."""
    return steady_states(Batch(model, {trait: values})).or_raise()["total"]


def gradients(model: Model, trait: str, values: Floats) -> tuple[Floats, Floats]:
    """The total, and the slope of invasion fitness in the mutant's trait, at each resident."""
    batch = Batch(model, {trait: values})
    tangents = tangents_of(batch.model.structure, frozenset([trait]))
    total, gradient = np.zeros(batch.size), np.zeros(batch.size)
    errors: dict[int, Exception] = {}

    def record(rows: Indices, crowding: Floats | None) -> None:
        for solved in solve(batch.take(rows), errors, crowding):
            u = np.minimum(solved.pair.value[:, None], 1) if crowding is None else np.ones((1, 1))
            with np.errstate(all="ignore"):
                moving = tangents.with_speeds(solved.batch.values, {trait: 1.0})
                capacity = moving["K"]
                # A mutant with a larger K is less crowded by the same resident.
                relief = (1 - u) * tangents.speed(moving, "K") / capacity
                slope = growth_speed(solved, rate_speeds(solved, tangents, moving), u, relief)
            done = rows[solved.rows[solved.accepted]]
            gradient[done] = slope[solved.accepted]
            total[done] = np.broadcast_to(capacity * (1 - u), (len(slope), 1))[solved.accepted, 0]
        if errors:
            raise errors[min(errors)]

    record(np.arange(batch.size), None)
    if (extinct := np.flatnonzero(total == 0)).size:  # a mutant then meets an empty culture
        record(extinct, np.ones(len(extinct)))
    return total, gradient


def invasion_fitness(model: Model, trait: str, values: Floats, total: Floats) -> Floats:
    """The growth rate, in d⁻¹, of each mutant (column) in each resident's steady state (row).

    For one mutant, fitness is a smooth function of the resident's total, so a few Chebyshev nodes
    give the whole column. Where the series does not converge, as when the dominant peak changes,
    every pair is solved.
    """
    distinct, position = np.unique(total, return_inverse=True)
    fitness = np.empty((len(distinct), len(values)))
    pending = np.arange(len(values))
    middle, radius = (distinct[-1] + distinct[0]) / 2, (distinct[-1] - distinct[0]) / 2
    for degree in (8, 24):
        if not pending.size or len(distinct) <= 2 * degree:
            break
        nodes = chebyshev.chebpts2(degree + 1)
        sampled = _against(model, trait, values[pending], middle + radius * nodes)
        series = chebyshev.chebfit(nodes, sampled, degree)
        smooth = np.abs(series[-3:]).max(axis=0) < _INTERPOLATION_ERROR
        fitness[:, pending[smooth]] = chebyshev.chebval(
            (distinct - middle) / radius, series[:, smooth]
        ).T
        pending = pending[~smooth]
    for part in np.array_split(pending, len(pending) // 64 + 1):
        if part.size:
            fitness[:, part] = _against(model, trait, values[part], distinct)
    result = fitness[position]
    result[(values[:, None] == values) & (total > 0)] = 0  # a resident is neutral to itself
    return result


def _against(model: Model, trait: str, mutants: Floats, residents: Floats) -> Floats:
    """Fitness by direct solves, with a row for each resident total."""
    batch = Batch(model, {trait: np.tile(mutants, len(residents))})
    crowding = 1 - np.repeat(residents, len(mutants)) / batch.column(batch.values["K"])
    return growth_rates(batch, crowding).or_raise()["growth_rate"].reshape(len(residents), -1)
