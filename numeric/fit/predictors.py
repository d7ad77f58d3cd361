"""What a model predicts in each state of the data, for many sets of parameters at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, Self, TypeVar, cast

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, SolveError
from analytic.model.model import Model
from numeric.batch import Batch
from numeric.dynamics.schedule import Piece, Settings
from numeric.dynamics.time_course import Course, time_course
from numeric.fit.data import CELLS, Observations, Protocol
from numeric.steady.solver import solve_one
from numeric.steady.summaries import growth_rates, steady_states

#: The name under which the starting density is searched. No parameter can have it.
START = "start:hosts"
#: Tolerances for a search, for a second one if that proves too rough, and for the fitted curves.
ROUGH, FINE, STRICT = (1e-4, 1e-6), (1e-6, 1e-12), 1e-6
_REMEMBERED = 64  # cultures: enough for the points around one step of a search

#: Values by name, with an entry for each set of parameters.
Sets = Mapping[str, Floats]
Solution = TypeVar("Solution")


@dataclass(frozen=True)
class Predicted:
    """With a row for each set of parameters and a column a state. NaN or None where it fails.

    Attributes
    ----------
    means : dict
        By observable. For single cells, it is their mean load.
    shares : list
        Of the hosts by load, if single cells were measured.
    """

    means: dict[str, Floats]
    shares: list[list[Floats | None]] = field(default_factory=list)


def model_outputs(
    batch: Batch, names: tuple[str, ...], limit: int, solves: int = 0
) -> dict[str, Floats]:
    """Observables at each point; NaN where it fails. No symbionts are seen where hosts die out."""
    outputs = {}
    if {"mean_load", "total"} & set(names):
        found = steady_states(batch, limit=limit, with_R0=False, solves=solves)
        outputs["total"] = found["total"]
        outputs["mean_load"] = np.where(found["total"] == 0, 0, found["mean_load"])
    if "growth_rate" in names:
        outputs["growth_rate"] = growth_rates(batch, limit=limit, solves=solves)["growth_rate"]
    return outputs


@dataclass(frozen=True)
class Predictor(ABC):
    """A model under the conditions of some data. Cultures with loads past `limit` fail."""

    #: No misfit below this relative size means anything, even for exact data.
    accuracy: ClassVar[float]
    is_costly: ClassVar[bool]

    model: Model
    data: Observations
    limit: int
    _known: dict[bytes, object] = field(default_factory=dict, init=False, repr=False)

    @abstractmethod
    def predict(self, sets: Sets) -> Predicted:
        """The outputs under each set."""

    def of(self, model: Model) -> Self:
        """The same for another model."""
        return replace(self, model=model)

    def strict(self) -> Self:
        """The same, to the accuracy of the results that are shown."""
        return self

    def _batch(self, sets: Sets) -> tuple[Batch, int]:
        """Every culture under every set, and the number of sets."""
        states, count = self.data.states, max(map(len, sets.values()), default=1)
        varied = {
            name: np.repeat(x, states.cultures) for name, x in sets.items() if ":" not in name
        }
        varied |= {name: np.tile(x, count) for name, x in states.conditions.items()}
        return Batch(self.model, varied), count

    def _remembered(
        self, solve: Callable[[Batch], Solution], batch: Batch, row: int, *more: float
    ) -> Solution | None:
        """A point's solution, or None if it fails. `more` is whatever else that depends on."""
        while len(self._known) > _REMEMBERED + self.data.states.cultures:
            del self._known[next(iter(self._known))]  # the oldest
        key = np.array([*(x[row, 0] for x in batch.varied.values()), *more]).tobytes()
        if key not in self._known:
            self._known[key] = None
            with suppress(InputError, SolveError):
                self._known[key] = solve(batch.point(row))
        return cast(Solution | None, self._known[key])


@dataclass(frozen=True)
class AtSteadyState(Predictor):
    """Cultures that have settled. The whole search will need about so many `solves`."""

    accuracy, is_costly = 1e-8, False

    solves: int

    def predict(self, sets: Sets) -> Predicted:
        """See `Predictor`."""
        (batch, count), shape = self._batch(sets), (-1, self.data.states.cultures)
        names = tuple(self.data.observed)
        outputs = model_outputs(batch, names, self.limit, self.solves)
        means = {
            name: np.broadcast_to(x.reshape(shape), (count, shape[1]))
            for name, x in outputs.items()
        }
        if CELLS not in names:
            return Predicted(means)
        refused = batch.refusals()
        found = [
            None if row in refused else self._remembered(self._shares, batch, row)
            for row in range(batch.size)
        ]
        found *= count * shape[1] // batch.size  # a model with nothing varied is one point
        shares = [found[first : first + shape[1]] for first in range(0, len(found), shape[1])]
        return Predicted(means | {CELLS: _mean_loads(shares)}, shares)

    def _shares(self, point: Batch) -> Floats | None:
        """None where the hosts die out, since there would be no cells to measure."""
        pair = solve_one(point, limit=self.limit).pair
        return pair.shape[0] if pair.value[0] < 1 else None


@dataclass(frozen=True)
class OverTime(Predictor):
    """Cultures followed from a start, to a `tolerance` as in `time_course`."""

    accuracy, is_costly = 2e-4, True

    protocol: Protocol
    tolerance: float | tuple[float, float] = ROUGH

    def strict(self) -> Self:
        """See `Predictor`."""
        return replace(self, tolerance=STRICT)

    def pieces(self, values: Settings, last_day: float) -> list[Piece]:
        """The schedule from the start to a day on the clock of the data."""
        schedule = self.protocol.schedule.from_day(self.data.first_day)
        return schedule.pieces(values, last_day - self.data.first_day)

    def course(self, point: Batch, hosts: float, times: Floats) -> Course:
        """One culture, at some times on that clock."""
        start, pieces = self.protocol.shares * hosts, self.pieces(point.values, times[-1])
        days = times - self.data.first_day
        return time_course(point, start, pieces, days, self.tolerance, limit=self.limit)

    def predict(self, sets: Sets) -> Predicted:
        """See `Predictor`."""
        (batch, count), states = self._batch(sets), self.data.states
        hosts = (sets[START] if START in sets else np.full(count, self.protocol.hosts)).tolist()
        totals, refused = np.full((count, len(states.time)), np.nan), batch.refusals()
        shares: list[list[Floats | None]] = [[None] * len(states.time) for _ in range(count)]
        for which, culture in np.ndindex(count, states.cultures):
            row = (which * states.cultures + culture) % batch.size
            if row in refused:
                continue
            places = np.flatnonzero(states.culture == culture)
            solve = partial(self.course, hosts=hosts[which], times=states.time[places])
            if (course := self._remembered(solve, batch, row, hosts[which])) is not None:
                totals[which, places] = course.total
                shares[which][places[0] : places[-1] + 1] = list(course.shares)
        loads = _mean_loads(shares)
        return Predicted({"total": totals, "mean_load": loads, CELLS: loads}, shares)


def _mean_loads(shares: list[list[Floats | None]]) -> Floats:
    return np.array([[np.nan if x is None else x @ np.arange(len(x)) for x in y] for y in shares])
