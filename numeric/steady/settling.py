"""The levels of the pools and sums at which a model's landmarks are valued."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analytic.algebra.compiler import Values
from analytic.errors import InputError, SolveError
from analytic.model.model import Model, frozen, thawed
from numeric.batch import Batch


@dataclass(frozen=True)
class Settling:
    """A `model` with its surroundings frozen, at the best levels that can be had.

    Attributes
    ----------
    where : str
        ``steady``; ``unstable``, at a state that a culture does not stay at; ``host_free``, if no
        state holds hosts; or ``start``, if there is not even that.
    host_free : mapping
        The values with no hosts. A pool that has no level then is infinite or NaN.
    """

    model: Model
    where: str
    host_free: Values


def settling(model: Model) -> Settling:
    """That of a model with surroundings."""
    values, where, host_free = _levels(thawed(model))
    return Settling(frozen(model, values), where, host_free)


@lru_cache(maxsize=64)
def _levels(model: Model) -> tuple[Values, str, Values]:
    from numeric.steady.state import states_of  # formulas alone do not wait for the solver

    states, pools = states_of(Batch(model)), model.structure.surroundings.pools
    values: Values = model.values
    where, host_free = "start", {**values, **dict.fromkeys(pools, np.nan)}
    with suppress(InputError, SolveError):
        state = states.host_free
        host_free = {**state.point.values, **state.pools}
        state = states.chosen if states.with_hosts else state
        if np.isfinite([*state.pools.values()]).all():
            values, where = state.point.values, "steady" if state.is_stable else "unstable"
            where = where if state.total else "host_free"
    return values, where, host_free


def settled(model: Model) -> Model:
    """A model whose pools and sums have the values for its landmarks. Others are as they were."""
    return settling(model).model if model.structure.surroundings and not model.levels else model
