"""Invasion fitness and the selection gradient. A mutant meets the resident only through Phi."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from analytic.algebra.numbers import Flags, Floats, Indices
from analytic.errors import SolveError
from analytic.model import symbols, terms
from analytic.model.model import Model
from analytic.model.rates import room_at, total_at
from analytic.model.structure import Structure
from numeric.batch import Batch
from numeric.direction import Direction
from numeric.evolution.confinement import EVERY_LOAD, Loads, confined, held_by, may_stop
from numeric.progress import Progress, counted, task
from numeric.slopes.perturbation import rate_speeds, room_effect
from numeric.slopes.teeth import steps, turns
from numeric.steady.solver import Solved
from numeric.steady.summaries import Near, growth_rates, solve_groups, steady_states
from numeric.steady.window import first_guess

_INTERPOLATION_ERROR = 2e-11  # d⁻¹: a fifth of the accuracy that the tests ask of fitness
_FIRST_DEGREE, _LAST_DEGREE = 8, 32
_FIRST_NODES = chebyshev.chebpts2(_FIRST_DEGREE + 1)
#: The weights that carry so many evenly spaced values on to the next.
_ONWARD = {1: [1], 2: [-1, 2], 3: [1, -3, 3], 4: [-1, 4, -6, 4]}
_SOLVES = 9  # for each resident: its own, its teeth, and about as many for its mutants
FELT = 1e-9  # the share of hosts at a turn of growth below which its teeth are lost in rounding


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
    unit = float(np.abs(values).max()) or abs(model.values[trait]) or 1.0
    if start == EVERY_LOAD and Batch(model).properties.loads_change_by_one:
        return _selections(model, trait, values, unit, start)
    given = model, model.structure, trait, unit, start
    each = [_selection_at(x, *given) for x in counted(values, "Solving")]
    return Selection(*map(np.concatenate, zip(*map(astuple, each), strict=True)))


@lru_cache(maxsize=4096)
def _selection_at(
    value: float, model: Model, _: Structure, trait: str, unit: float, start: Loads
) -> Selection:
    """Kept, for residents that are solved one by one: a finer search meets many of them again."""
    return _selections(model, trait, np.array([value]), unit, start)


def _selections(model: Model, trait: str, values: Floats, unit: float, start: Loads) -> Selection:
    """`selection`, given a typical size of the trait."""
    batch = Batch(model, {trait: values})
    total, trend, local = np.zeros((3, batch.size))
    found = Selection(total, trend, local, np.full(batch.size, np.inf), np.ones(batch.size, bool))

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
        if solved.pair.shape[turn.row, round(turn.column)] > FELT:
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
        if rows := [row for row, loads in enumerate(held) if loads == start and total[row]]:
            with task("Testing mutants") as progress:
                fitness[rows] = _interpolated(model, trait, values, total[rows], start, progress)
    if (extinct := total == 0).any():  # no mother: any mutant that is brought in counts
        fitness[extinct] = against(model, trait, values, np.zeros(1))
    fitness[(values[:, None] == values) & (total > 0)] = 0  # a resident is neutral to itself
    return fitness


def _interpolated(
    model: Model, trait: str, mutants: Floats, total: Floats, start: Loads, progress: Progress
) -> Floats:
    """`against`, with fewer solves.

    For one mutant, fitness is a smooth function of the resident's total, so a few Chebyshev nodes
    give the whole column. Their number is doubled until the series converges, and each series tells
    the solver where to look next. If none does, as when the dominant peak changes, every pair is
    solved.
    """
    distinct, position = np.unique(total, return_inverse=True)
    if len(distinct) <= 2 * _FIRST_DEGREE:
        return against(model, trait, mutants, total, start)
    middle, radius = (distinct[-1] + distinct[0]) / 2, (distinct[-1] - distinct[0]) / 2
    places, solves = (distinct - middle) / radius, len(mutants) * (_FIRST_DEGREE + 1)

    def solved(some: Floats, at: Floats, near: Near | None) -> Near:
        return _against(model, trait, some, middle + radius * at, start, solves, near)

    def columns(some: Floats, first: Near) -> Floats:
        fitness, pending = np.empty((len(distinct), len(some))), np.arange(len(some))
        degree, nodes, (sampled, stop) = _FIRST_DEGREE, _FIRST_NODES, first
        while True:
            series = chebyshev.chebfit(nodes, sampled, degree)
            fitness[:, pending] = chebyshev.chebval(places, series).T
            if not (rough := np.abs(series[-3:]).max(axis=0) >= _INTERPOLATION_ERROR).any():
                return fitness
            pending, stop, degree = pending[rough], stop[:, rough].max(axis=0)[None], 2 * degree
            if degree > min(_LAST_DEGREE, len(distinct) // 2):
                guess = Near(fitness[:, pending], stop)
                fitness[:, pending] = solved(some[pending], places, guess).rate
                return fitness
            between = chebyshev.chebpts2(degree + 1)[1::2]
            guess = Near(np.asarray(chebyshev.chebval(between, series[:, rough]).T, float), stop)
            more, stop = solved(some[pending], between, guess)
            nodes, sampled = np.append(nodes, between), np.vstack([sampled[:, rough], more])

    # The kernel takes many mutants at once. Any other solve gains by a guess from those before.
    batch = Batch(model, {trait: mutants})
    size = 256 if batch.properties.loads_change_by_one else 1
    with np.errstate(all="ignore"):
        are_loads_falling = np.diff(first_guess(batch).stop, prepend=0) < 0
    found, before = [], list[Near]()
    for i in range(0, len(mutants), size):
        some, guess = mutants[i : i + size], None
        if before and size == 1 and not are_loads_falling[i]:
            trend = np.tensordot(_ONWARD[len(before)], [x.rate for x in before], 1)
            guess = Near(trend, before[-1].stop)
        before = [*before[-3:], solved(some, _FIRST_NODES, guess)]
        found.append(columns(some, before[-1]))
        progress(min((i + size) / len(mutants), 1))
    return np.hstack(found)[position]


def against(
    model: Model, trait: str, mutants: Floats, residents: Floats, start: Loads = EVERY_LOAD
) -> Floats:
    """Fitness by direct solves, with a row for each total of residents that hold some loads."""
    return _against(model, trait, mutants, residents, start).rate


def _against(
    model: Model,
    trait: str,
    mutants: Floats,
    residents: Floats,
    start: Loads,
    solves: int = 0,
    near: Near | None = None,
) -> Near:
    """The same with the last load of each solve, which may start from a guess at both."""
    batch, shape = Batch(model, {trait: np.tile(mutants, len(residents))}), (len(residents), -1)
    rooms = np.ravel(room_at(batch.values, np.repeat(residents, len(mutants))[:, None]))
    if near is not None:
        near = Near(*map(np.ravel, np.broadcast_arrays(*near)))
    found = growth_rates(batch, rooms, solves=solves, near=near).or_raise()
    fitness = found["growth_rate"].reshape(shape)
    if start != EVERY_LOAD:
        for column in np.flatnonzero(may_stop(batch.take(np.arange(len(mutants))))).tolist():
            lines = confined(batch.point(column), start, rooms[column :: len(mutants)])
            fitness[:, column] = [-x.pair.value[0] for x in lines]
    return Near(fitness, found["stop"].reshape(shape))
