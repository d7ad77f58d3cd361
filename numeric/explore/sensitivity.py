"""How the outputs answer to each parameter: locally by derivatives, globally by Sobol indices."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.derive.forms import forms_of
from analytic.errors import InputError, LimitError
from analytic.model import events
from analytic.model.model import Model
from analytic.model.rates import total_at
from analytic.model.symbols import ROOM, k
from numeric.batch import Batch
from numeric.direction import Direction
from numeric.landmarks.landscape import landscape_of
from numeric.landmarks.shapes import Shapes, lowest
from numeric.matrix.operator import offspring_on
from numeric.slopes.perturbation import (
    is_smooth,
    rate_speeds,
    room_effect,
)
from numeric.slopes.teeth import steps, turns
from numeric.span import Span
from numeric.steady.solver import Solved, solve_one
from numeric.steady.state import Steady
from numeric.steady.summaries import steady_states

OUTPUTS = ("total", "R0", "mean_load", "k_lambda")
#: A jump or corner within this relative distance of a parameter is flagged.
JUMP_DISTANCE = 1e-6
#: The relative change over which a trend is held against the solver.
NEARBY = 0.02
MAX_SAMPLES = 2**17
#: Steady states with surroundings in one set of Sobol indices: about ten minutes.
MAX_SURROUNDED = 20_000

ByOutput = dict[str, dict[str, float | None]]


@dataclass(frozen=True)
class Elasticities:
    """Each d log(output) / d log(parameter), by output and parameter. None for an output of 0.

    `trend` includes the steps that come of whole loads, and `local` is the slope between them.
    """

    trend: ByOutput
    local: ByOutput


def _parameters(model: Model) -> list[str]:
    """The inputs that are no pools or sums."""
    return [name for name in model.structure.inputs if name not in model.structure.around]


def _moving(model: Model) -> list[str]:
    """Those that a change by some per cent would move."""
    return [name for name in _parameters(model) if model.values[name] != 0]


def _with_feedback(model: Model) -> Elasticities:
    """With each pool as one more output."""
    from numeric.explore.feedback import Answers  # slow to import

    outputs, moving = (*OUTPUTS, *model.structure.surroundings.pools), _moving(model)

    def table(found: Floats) -> ByOutput:
        return {
            output: dict.fromkeys(_parameters(model), 0.0 if np.isfinite(row).any() else None)
            | {
                x: y + 0.0 if np.isfinite(y) else None
                for x, y in zip(moving, row.tolist(), strict=True)
            }
            for output, row in zip(outputs, found, strict=True)
        }

    return Elasticities(*map(table, Answers(Batch(model)).elasticities(moving)))


def elasticities(model: Model) -> Elasticities:
    """The elasticities of the `OUTPUTS` to every parameter."""
    names, moving = _parameters(model), _moving(model)
    if model.structure.surroundings:
        return _with_feedback(model)
    solved = solve_one(batch := Batch(model))
    rows = np.eye(len(moving))[:, :, None]  # a direction for each parameter
    with np.errstate(all="ignore"):
        direction = Direction(batch, {x: model.values[x] * rows[i] for i, x in enumerate(moving)})
        slopes = _slopes(solved, direction)
        if not batch.properties.mothers_keep_load:  # then u is not 1/R0
            counted = _slopes(solve_one(batch, operator_for=offspring_on), direction, only_R0=True)
            slopes = [
                {x: y for x, y in found.items() if x != "R0"} | own
                for found, own in zip(slopes, counted, strict=True)
            ]
        if k_lambda := landscape_of(model).marks["k_lambda"]:
            speed = _k_lambda_speed(batch, direction, k_lambda)
            slopes = [found | {"k_lambda": speed / k_lambda} for found in slopes]

    def table(found: dict[str, Floats]) -> ByOutput:
        result: ByOutput = {output: dict.fromkeys(names) for output in OUTPUTS}
        for output, column in found.items():
            numbers = (np.broadcast_to(np.ravel(column), len(moving)) + 0.0).tolist()
            known = [x if np.isfinite(x) else None for x in numbers]
            result[output] = dict.fromkeys(names, 0.0) | dict(zip(moving, known, strict=True))
        return result

    return Elasticities(*map(table, slopes))


def _slopes(solved: Solved, direction: Direction, only_R0: bool = False) -> list[dict[str, Floats]]:
    """The logarithmic speeds of R0, the total and the mean load: as trends, then between steps."""
    u, loads, shape = solved.pair.value[0], solved.window.loads[0], solved.pair.shape[0]
    if not np.isfinite(u):
        return [{}, {}]
    rates, mean = rate_speeds(solved, direction), shape @ loads
    u_speed = -solved.operator.growth_speed(solved.pair, rates, u, 0.0) / room_effect(solved, u)
    load_speed = solved.operator.mean_speed(solved.pair, rates, u_speed)

    def relative(u_speed: Floats, load_speed: Floats) -> dict[str, Floats]:
        found = {"R0": -u_speed / u}
        if u < 1 and not only_R0:
            (speed,) = direction.speeds((events.density(),), {ROOM: u}, {ROOM: u_speed[:, None]})
            found["total"] = np.ravel(speed) / total_at(solved.batch.values, u)
            found |= {"mean_load": load_speed / mean} if mean else {}
        return found

    local = relative(u_speed, load_speed)
    if not (stepping := [turn for turn in turns(solved, direction) if turn.is_step]):
        return [local, local]
    paces = np.array(np.broadcast_arrays(*(turn.speed for turn in stepping)))
    u_steps, mean_steps = steps(solved, stepping)
    return [relative(u_speed + u_steps @ paces, load_speed + mean_steps @ paces), local]


def _k_lambda_speed(batch: Batch, direction: Direction, root: float) -> Floats:
    """By implicit differentiation of the balance."""
    imbalance, at = (forms_of(batch.model.structure).imbalance,), {k: np.array(root)}
    (slope,) = Direction(batch, {}).speeds(imbalance, at, {k: 1.0})
    return -direction.speeds(imbalance, at)[0] / slope


def abrupt(model: Model, trend: ByOutput) -> list[str]:
    """The parameters whose trend misleads, as a change of `NEARBY` either way shows by solving.

    That is so where the dominant peak changes, or the hosts are about to die out.
    """
    if not (here := Steady.of(model)).total:
        return []
    names = _moving(model)
    factors = 1 + NEARBY * np.vstack([np.eye(len(names)), -np.eye(len(names))])
    varied = {name: model.values[name] * factors[:, i] for i, name in enumerate(names)}
    nearby = steady_states(Batch(model, varied), with_R0=False)
    misleads = np.zeros((2, len(names)), bool)
    for output, step in (("total", 0.0), ("mean_load", 1.0)):  # a step may be a whole load
        if value := getattr(here, output):
            expected = np.array([trend[output][name] for name in names], float) * NEARBY
            change = (nearby[output].reshape(2, -1) / value - 1) * [[1], [-1]]
            allowed = step / value + np.maximum(np.abs(expected), NEARBY) / 2
            misleads |= np.abs(change - expected) > allowed
    return [name for name, flag in zip(names, np.logical_or(*misleads), strict=True) if flag]


def jumps(model: Model) -> list[str]:
    """The parameters in which this point lies on a jump or a corner of the rates."""
    steady = Steady.of(model)
    return [
        name
        for name in _moving(model)
        if name in steady.held.structure.inputs
        and not is_smooth(
            steady.held, name, JUMP_DISTANCE * abs(model.values[name]), steady.k_trunc
        )
    ]


@dataclass(frozen=True)
class Sobol:
    """First-order and total Sobol indices by output and parameter, and how they were sampled."""

    first_order: ByOutput
    total_order: ByOutput
    samples: int
    extinct_fraction: float


def sobol(model: Model, spans: Mapping[str, Span], samples: int, seed: int) -> Sobol:
    """Sobol indices, None for an output that is constant or somewhere undefined.

    The estimators are those of Saltelli et al. (Comput. Phys. Commun. 181, 2010, 259).

    Where hosts die out the total is 0, and the mean load is that of the last survivors.
    """
    from scipy import stats  # a third of a second to import

    if samples > MAX_SAMPLES:
        raise LimitError(f"{samples:,} samples are past the limit of {MAX_SAMPLES:,}.")
    if samples < 2 or samples & (samples - 1):
        raise InputError(f"samples must be a power of 2, such as 1024, not {samples}.")
    if model.structure.surroundings and (solves := samples * (len(spans) + 2)) > MAX_SURROUNDED:
        raise LimitError(
            f"{solves:,} steady states with surroundings are past the limit of {MAX_SURROUNDED:,}. "
            "Use fewer samples, or fewer parameters."
        )
    seen: list[Floats] = []

    def outputs(fractions: Floats) -> Floats:
        columns = {
            name: span.at(x) for (name, span), x in zip(spans.items(), fractions, strict=True)
        }
        batch = Batch(model, columns)
        found = steady_states(batch, when_extinct=True).or_raise().columns
        if model.structure.surroundings:
            from numeric.steady.surrounded import held_at

            batch = held_at(batch, found)
        seen.append(np.array([*(found[name] for name in OUTPUTS[:3]), _k_lambda(batch)]))
        return np.nan_to_num(seen[-1], posinf=0)

    with np.errstate(all="ignore"):
        dists = [stats.uniform()] * len(spans)
        result = stats.sobol_indices(func=outputs, n=samples, dists=dists, rng=seed)
    everything = np.hstack(seen)
    usable = np.isfinite(everything).all(axis=1) & (np.ptp(np.nan_to_num(everything), axis=1) > 0)
    first, total = (
        {
            output: {name: float(x) if ok else None for name, x in zip(spans, row, strict=True)}
            for output, row, ok in zip(
                OUTPUTS, np.reshape(order, (len(OUTPUTS), -1)), usable, strict=True
            )
        }
        for order in (result.first_order, result.total_order)
    )
    return Sobol(first, total, samples, float(np.mean(everything[0] == 0)))


def _k_lambda(batch: Batch) -> Floats:
    shapes = Shapes(batch)
    return lowest(shapes.values(shapes.roots.balance[0]))[:, 0]
