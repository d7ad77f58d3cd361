"""How the outputs answer to each parameter: locally by derivatives, globally by Sobol indices."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analytic.compiler import compiled
from analytic.errors import InputError, LimitError
from analytic.forms import forms_of
from analytic.landscape import Landscape
from analytic.model import Model
from analytic.probe import Floats
from analytic.tangents import tangents_of
from numeric.batch import Batch
from numeric.perturbation import ancestry, growth_speed, is_smooth, rate_speeds, shape_speeds
from numeric.solver import solve_one
from numeric.summaries import steady_states

OUTPUTS = ("total", "R0", "mean_load", "k_lambda")
#: A jump or corner within this relative distance of a parameter is flagged.
JUMP_DISTANCE = 1e-6
MAX_SAMPLES = 2**17

Indices = dict[str, dict[str, float | None]]


def elasticities(model: Model) -> Indices:
    """Each d log(output) / d log(parameter), by output and parameter. None for an output of 0."""
    names = model.structure.inputs
    moving = [name for name in names if model.values[name] != 0]
    tangents = tangents_of(model.structure, frozenset(moving))
    batch = Batch(model)
    solved = solve_one(batch)
    u, loads, shape = solved.pair.value[0], solved.window.loads[0], solved.pair.shape[0]
    directions = np.eye(len(moving))[:, :, None]  # a row for each parameter
    found: dict[str, Any] = {}
    with np.errstate(all="ignore"):
        speeds = {name: model.values[name] * directions[i] for i, name in enumerate(moving)}
        values = tangents.with_speeds(batch.values, speeds)
        if k_lambda := Landscape(model).marks["k_lambda"]:
            found["k_lambda"] = tangents.k_lambda(values, k_lambda) / k_lambda
        if np.isfinite(u):
            rates = rate_speeds(solved, tangents, values)
            u_speed = -growth_speed(solved, rates, u) / (
                ancestry(solved) @ solved.window.division[0]
            )
            found["R0"] = -u_speed / u
        if u < 1:
            capacity = np.ravel(tangents.speed(values, "K")) / model.values["K"]
            found["total"] = capacity - u_speed / (1 - u)
            if mean := shape @ loads:
                logs = shape_speeds(solved, rates, u_speed)
                found["mean_load"] = logs @ (shape * (loads - mean)) / mean
    table: Indices = {output: dict.fromkeys(names) for output in OUTPUTS}
    for output, column in found.items():
        column = np.broadcast_to(np.ravel(column), len(moving)) + 0.0
        table[output] = dict.fromkeys(names, 0.0) | dict(zip(moving, column.tolist(), strict=True))
    return table


def jumps(model: Model) -> list[str]:
    """The parameters in which this point lies on a jump or a corner of the rates."""
    return [
        name
        for name in model.structure.inputs
        if (value := model.values[name]) and not is_smooth(model, name, JUMP_DISTANCE * abs(value))
    ]


@dataclass(frozen=True)
class Span:
    """A range of one parameter, sampled uniformly or uniformly in its logarithm."""

    low: float
    high: float
    log: bool = False

    def at(self, fraction: Any) -> Any:
        """The value that lies this fraction of the way along."""
        if self.log:
            return self.low * (self.high / self.low) ** fraction
        return self.low + (self.high - self.low) * fraction


@dataclass(frozen=True)
class Sobol:
    """First-order and total Sobol indices by output and parameter, and how they were sampled."""

    first_order: Indices
    total_order: Indices
    samples: int
    extinct_fraction: float


def sobol(model: Model, spans: Mapping[str, Span], samples: int, seed: int) -> Sobol:
    """Sobol indices, None for an output that is constant or somewhere undefined.

    Where hosts die out the total is 0, and the mean load is that of the last survivors.
    """
    from scipy import stats  # a third of a second to import

    if samples > MAX_SAMPLES:
        raise LimitError(f"{samples:,} samples are past the limit of {MAX_SAMPLES:,}.")
    if samples < 2 or samples & (samples - 1):
        raise InputError(f"samples must be a power of 2, such as 1024, not {samples}.")
    seen: list[Floats] = []

    def outputs(fractions: Floats) -> Floats:
        columns = {
            name: span.at(x) for (name, span), x in zip(spans.items(), fractions, strict=True)
        }
        batch = Batch(model, columns)
        found = steady_states(batch, when_extinct=True).or_raise().columns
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
    if not batch.model.structure.is_standard:
        return np.full(batch.size, np.nan)
    forms = forms_of(batch.model.structure)
    root = batch.column(compiled(forms.in_terms(forms.k_lambda_stable))(batch.values))
    return np.where(root >= 0, root, np.nan)
