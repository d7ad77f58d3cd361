"""The chosen state at each point of a batch that has surroundings, as columns."""

from functools import lru_cache

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, SolveError
from analytic.model.model import Model, thawed
from numeric.batch import Batch
from numeric.progress import counted
from numeric.steady.state import statistics
from numeric.steady.surroundings.states import States

STABILITY = ("stable", "leading_real", "leading_imaginary")
_STATISTICS = ("total", "R0", "mean_load", "variance", "mode")


def level_of(name: str) -> str:
    """The column of a pool or a sum, which no statistic can share."""
    return f"level of {name}"


@lru_cache(maxsize=256)
def states_at(model: Model, changes: tuple[tuple[str, float], ...]) -> States:
    """Those of a model with some inputs changed. A sweep and its diagram share them."""
    return States(Batch(model).at(dict(changes)))


def chosen_states(
    batch: Batch, when_extinct: bool
) -> tuple[dict[str, Floats], dict[int, Exception]]:
    """The statistics, the `STABILITY` and the levels; and the error of each point that has none."""
    model, around, errors = thawed(batch.model), batch.model.structure.around, batch.refusals()
    names = (*_STATISTICS, *STABILITY, *map(level_of, around))
    table = np.full((len(names), batch.size), np.nan)
    for row in counted([x for x in range(batch.size) if x not in errors], "Solving"):
        changes = tuple((name, float(x[row, 0])) for name, x in batch.varied.items())
        try:
            states = states_at(model, changes)
            state, R0 = states.chosen, states.R0
        except (InputError, SolveError) as error:
            errors[row] = error.with_traceback(None)
            continue
        loads = statistics(state.shares) if state.total or when_extinct else [np.nan] * 3
        levels = (state.pools.get(x, state.instant.values[x]) for x in around)
        stability = state.is_stable, state.leading.real, state.leading.imag
        table[:, row] = [state.total, R0, *loads, *stability, *levels]
    return dict(zip(names, table, strict=True)), errors


def held_at(batch: Batch, columns: dict[str, Floats]) -> Batch:
    """The hosts alone at each point, with the pools and sums at the levels in those columns."""
    around = {name: columns[level_of(name)] for name in batch.model.structure.around}
    return Batch(batch.model, batch.varied | around)
