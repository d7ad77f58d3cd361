"""Invasion fitness and the selection gradient. A mutant meets the resident only through Phi."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from analytic.algebra.numbers import Flags, Floats, Indices
from analytic.errors import SolveError
from analytic.model import symbols, terms
from analytic.model.model import Model
from analytic.model.rates import room_at, total_at
from numeric.batch import Batch
from numeric.direction import Direction
from numeric.evolution.confinement import EVERY_LOAD, Loads, confined, held_by, may_stop
from numeric.slopes.perturbation import rate_speeds, room_effect
from numeric.slopes.teeth import steps, turns
from numeric.steady.solver import Solved
from numeric.steady.summaries import growth_rates, solve_groups, steady_states

_INTERPOLATION_ERROR = 2e-11  # d⁻¹: a fifth of the accuracy that the tests ask of fitness
_SOLVES = 9  # for each resident: its own, its teeth, and about as many for its mutants
_FELT = 1e-9  # the share of hosts at a turn of growth below which its teeth are lost in rounding


def totals(model: Model, trait: str, values: Floats, start: Loads = EVERY_LOAD) -> Floats:
    """The steady total at each value of the trait, in cell ml⁻¹, from hosts at some loads."""
    if start != EVERY_LOAD:
        return selection(model, trait, values, start).total
    return steady_states(Batch(model, {trait: values}), with_R0=False).or_raise()["total"]


@dataclass(frozen=True)
class Selection:
    """What a rare mutant meets, with an entry for each value of the resident's trait.

    Attributes
    ----------
    total : ndarray
        The resident's steady total, in cell ml⁻¹.
    gradient : ndarray
        The trend of invasion fitness in the mutant's trait, through the steps of whole loads.
    local_gradient : ndarray
        Its slope between those steps.
    tooth : ndarray
        The change in the trait that moves a turn of growth by one load; infinite if none moves.
    is_alone : ndarray
        Whether it has no unstable state, so that it grows at every total below its own.
    """

    total: Floats
    gradient: Floats
    local_gradient: Floats
    tooth: Floats
    is_alone: Flags


def selection(model: Model, trait: str, values: Floats, start: Loads = EVERY_LOAD) -> Selection:
    """The total and the selection gradient at each resident, from hosts at some loads."""
    batch = Batch(model, {trait: values})
    total, trend, local = np.zeros((3, batch.size))
    found = Selection(total, trend, local, np.full(batch.size, np.inf), np.ones(batch.size, bool))
    unit = float(np.abs(values).max()) or abs(model.values[trait]) or 1.0

    def solutions(part: Batch, room: float | None) -> Iterator[tuple[Indices, Solved]]:
        if start == EVERY_LOAD:
            return solve_groups(part, room, _SOLVES * batch.size)
        rooms = None if room is None else np.array([room])
        return ((np.array([i]), confined(part.point(i), start, rooms)[0]) for i in range(part.size))

    def record(rows: Indices, room: float | None) -> None:
        for some, solved in solutions(batch.take(rows), room):
            with np.errstate(all="ignore"):
                part = _selection(solved, Direction(solved.batch, {trait: unit}), room)
            done = rows[some]
            found.total[done], found.tooth[done] = part.total, part.tooth * unit
            if room is None:
                others = map(solved.operator.other_states, range(len(done)))
                found.is_alone[done] = [not unstable for unstable, _ in others]
            found.gradient[done] = part.gradient / unit
            found.local_gradient[done] = part.local_gradient / unit

    record(np.arange(batch.size), None)
    if (extinct := np.flatnonzero(found.total == 0)).size:  # a mutant then meets an empty culture
        record(extinct, 1.0)
    if (lost := np.flatnonzero(~np.isfinite(found.gradient))).size:
        raise SolveError(
            f"The rates have no slope in {trait} at {values[lost[0]]:.6g}, so selection there is "
            "unknown. Choose a range that leaves this value out."
        )
    return found


def _selection(solved: Solved, direction: Direction, room: float | None) -> Selection:
    """The same for points solved together, for each unit of the direction's speed."""
    u = np.minimum(solved.pair.value, 1) if room is None else np.ones(solved.batch.size)
    total = np.asarray(total_at(solved.batch.values, u[:, None]))
    # A mutant with a larger K is less crowded by the same resident.
    (relief,) = direction.speeds((terms.room(symbols.total),), {symbols.total: total})
    speeds = rate_speeds(solved, direction)
    local = solved.operator.growth_speed(solved.pair, speeds, u[:, None], relief)
    trend, pace = local.copy(), np.zeros(len(u))
    moving = [turn for turn in turns(solved, direction) if turn.speed.any()]
    for turn in moving:
        if solved.pair.shape[turn.row, round(turn.column)] > _FELT:
            pace[turn.row] = max(pace[turn.row], abs(turn.speed[0]))
    if stepping := [turn for turn in moving if turn.is_step]:
        # The eigenvalue is minus the growth rate, or else u, which costs growth through division.
        division = room_effect(solved, u)
        for turn, step in zip(stepping, steps(solved, stepping, room)[0], strict=True):
            trend[turn.row] -= step * turn.speed[0] * (1 if room else division[turn.row])
    return Selection(np.ravel(total), trend, local, 1 / pace, np.ones(len(u), bool))


def held_loads(model: Model, trait: str, values: Floats) -> list[Loads]:
    """The loads at which the resident with each value of the trait has hosts."""
    batch = Batch(model, {trait: values})
    return [held_by(batch.point(i)) if x else EVERY_LOAD for i, x in enumerate(may_stop(batch))]


def invasion_fitness(model: Model, trait: str, values: Floats, total: Floats) -> Floats:
    """The growth rate, in d⁻¹, of each mutant (column) in each resident's steady state (row)."""
    held = held_loads(model, trait, values)
    fitness = np.empty((len(values), len(values)))
    for start in set(held):
        rows = [row for row, loads in enumerate(held) if loads == start]
        fitness[rows] = _interpolated(model, trait, values, total[rows], start)
    if (extinct := total == 0).any():  # no mother: any mutant that is brought in counts
        fitness[extinct] = against(model, trait, values, np.zeros(1))
    fitness[(values[:, None] == values) & (total > 0)] = 0  # a resident is neutral to itself
    return fitness


def _interpolated(model: Model, trait: str, mutants: Floats, total: Floats, start: Loads) -> Floats:
    """`against`, with fewer solves.

    For one mutant, fitness is a smooth function of the resident's total, so a few Chebyshev nodes
    give the whole column. Where the series does not converge, as when the dominant peak changes,
    every pair is solved.
    """
    distinct, position = np.unique(total, return_inverse=True)
    fitness = np.empty((len(distinct), len(mutants)))
    pending = np.arange(len(mutants))
    middle, radius = (distinct[-1] + distinct[0]) / 2, (distinct[-1] - distinct[0]) / 2
    for degree in (8, 24):
        if not pending.size or len(distinct) <= 2 * degree:
            break
        nodes = chebyshev.chebpts2(degree + 1)
        sampled = against(model, trait, mutants[pending], middle + radius * nodes, start)
        series = chebyshev.chebfit(nodes, sampled, degree)
        smooth = np.abs(series[-3:]).max(axis=0) < _INTERPOLATION_ERROR
        fitness[:, pending[smooth]] = chebyshev.chebval(
            (distinct - middle) / radius, series[:, smooth]
        ).T
        pending = pending[~smooth]
    for part in np.array_split(pending, len(pending) // 64 + 1):
        if part.size:
            fitness[:, part] = against(model, trait, mutants[part], distinct, start)
    return fitness[position]


def against(
    model: Model, trait: str, mutants: Floats, residents: Floats, start: Loads = EVERY_LOAD
) -> Floats:
    """Fitness by direct solves, with a row for each total of residents that hold some loads."""
    batch = Batch(model, {trait: np.tile(mutants, len(residents))})
    rooms = np.ravel(room_at(batch.values, np.repeat(residents, len(mutants))[:, None]))
    fitness = growth_rates(batch, rooms).or_raise()["growth_rate"].reshape(len(residents), -1)
    if start != EVERY_LOAD:
        for column in np.flatnonzero(may_stop(batch.take(np.arange(len(mutants))))).tolist():
            found = confined(batch.point(column), start, rooms[column :: len(mutants)])
            fitness[:, column] = [-x.pair.value[0] for x in found]
    return fitness
