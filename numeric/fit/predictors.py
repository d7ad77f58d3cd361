"""What a model predicts in each state of the data, for many sets of parameters at once."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, SolveError
from analytic.model.model import Model
from analytic.model.rates import total_at
from numeric.batch import Batch
from numeric.fit.data import CELLS, Observations, States
from numeric.fit.mixture import Run, mixed
from numeric.steady.solver import solve_one
from numeric.steady.state import states_of
from numeric.steady.summaries import growth_rates, steady_states

if TYPE_CHECKING:
    from numeric.steady.surroundings.states import State

#: The name under which the coefficient of variation between hosts is searched.
CV = "spread:cv"
#: Runs that are kept for each culture: enough for the points around one step of a search, and
#: where hosts differ, for the lattice of values at each of those.
_REMEMBERED, _REMEMBERED_TO_MIX = 32, 600

#: Values by name, with an entry for each set of parameters.
Sets = Mapping[str, Floats]
#: All that one culture's run depends on: its settings, and unknowns with a colon in their names.
Job = dict[str, float]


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
    """A model under the conditions of some data. Cultures with loads past `limit` fail.

    Attributes
    ----------
    spread : str or None
        A parameter in which hosts differ.
    elsewhere : States or None
        States to predict in place of the data's, as for a curve.
    """

    #: No misfit below this relative size means anything, even for exact data.
    accuracy: ClassVar[float]

    model: Model
    data: Observations
    limit: int
    spread: str | None = field(default=None, kw_only=True)
    elsewhere: States | None = field(default=None, kw_only=True)
    _known: dict[bytes, Run | None] = field(default_factory=dict, init=False, repr=False)

    @property
    @abstractmethod
    def is_costly(self) -> bool:
        """Whether a search can afford only some hundreds of sets."""

    @abstractmethod
    def _run(self, job: Job, culture: int) -> Run | None:
        """One culture whose hosts are alike. It may raise, or give None, if there is no answer."""

    @property
    def states(self) -> States:
        """The states that it predicts."""
        return self.elsewhere or self.data.states

    @property
    def wants_shares(self) -> bool:
        """Whether whole distributions are needed."""
        return CELLS in self.data.observed and self.elsewhere is None

    def of(self, model: Model) -> Self:
        """The same for another model."""
        return replace(self, model=model)

    def strict(self) -> Self:
        """The same, to the accuracy of the results that are shown."""
        return self

    def predict(self, sets: Sets) -> Predicted:
        """The outputs under each set. Cultures that would run alike are solved once."""
        states, count = self.states, max(map(len, sets.values()), default=1)
        columns = {
            name: np.broadcast_to(x, (count, states.cultures)).ravel()
            for name, x in self._columns(sets).items()
        }
        table = np.column_stack([np.tile(self._kinds, count), *columns.values()])
        table = np.ascontiguousarray(table, float)
        keys = table.view(f"V{8 * table.shape[1]}").ravel()
        keys, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        jobs = [dict(zip(columns, x[1:], strict=True)) for x in table[firsts].tolist()]
        runs = self._runs(jobs, (firsts % states.cultures).tolist())
        return self._gathered(runs, which.reshape(count, states.cultures))

    @cached_property
    def _kinds(self) -> Floats:
        """A number for each culture, the same for those that differ only as their jobs say."""
        return np.zeros(self.states.cultures)

    def _columns(self, sets: Sets) -> dict[str, Floats]:
        """The entries of each job, to broadcast to a row a set and a column a culture."""
        shared = {name: x[:, None] for name, x in sets.items() if ":" not in name or name == CV}
        return shared | self.states.conditions

    @np.errstate(all="ignore")
    def _runs(self, jobs: list[Job], cultures: list[int]) -> list[Run | None]:
        most = (_REMEMBERED_TO_MIX if self.spread else _REMEMBERED) * self.states.cultures
        for key in list(self._known)[: max(len(self._known) - most, 0)]:  # the oldest
            del self._known[key]
        refused = self.batch(jobs).refusals()
        if not self.spread:
            pairs = (
                x for row, x in enumerate(zip(jobs, cultures, strict=True)) if row not in refused
            )
            self._run_together([x for x in pairs if self._key(*x) not in self._known])
        solve = self._mixed if self.spread else self._remembered
        return [
            None if row in refused else solve(job, culture)
            for row, (job, culture) in enumerate(zip(jobs, cultures, strict=True))
        ]

    def hasty(self) -> Self:
        """The same for screening, which may pass over the sets that are slow to solve."""
        return self

    def finer(self) -> Self | None:
        """The same for a second search, if this one proves too rough; None if there is none."""
        return None

    def _run_together(self, jobs: list[tuple[Job, int]]) -> None:  # noqa: B027
        """Remember the runs of any cultures that can be solved faster at once."""

    def batch(self, jobs: list[Job]) -> Batch:
        """The model at the settings of some jobs."""
        names = [name for name in jobs[0] if ":" not in name]
        return Batch(self.model, {name: [x[name] for x in jobs] for name in names})

    def point(self, job: Job) -> Batch:
        """The model at the settings of one job."""
        return Batch(self.model).at({name: x for name, x in job.items() if ":" not in name})

    def _key(self, job: Job, culture: int) -> bytes:
        return array("d", [self._kinds[culture], *job.values()]).tobytes()

    def _remembered(self, job: Job, culture: int) -> Run | None:
        if (key := self._key(job, culture)) not in self._known:
            self._known[key] = None
            with suppress(InputError, SolveError):
                self._known[key] = self._run(job, culture)
        return self._known[key]

    def _mixed(self, job: Job, culture: int) -> Run | None:
        name, alike = str(self.spread), {x: y for x, y in job.items() if x != CV}
        return mixed(
            lambda value: self._remembered(alike | {name: value}, culture),
            job.get(name, self.model.values[name]),
            job[CV],
            self.model.structure.domain(name).high,
        )

    def _gathered(self, runs: list[Run | None], which: np.ndarray) -> Predicted:
        """`which` has the run of each culture under each set."""
        states = self.states
        names = {*self.data.observed, "mean_load", "variance", "total"} - {CELLS}
        means = {name: np.full((len(which), len(states.time)), np.nan) for name in names}
        for culture, places in enumerate(states.places):
            numbers, rows = np.unique(which[:, culture], return_inverse=True)
            own, unsolved = [runs[x] for x in numbers], np.full(places.stop - places.start, np.nan)
            for name in names:
                means[name][:, places] = np.array([x.means[name] if x else unsolved for x in own])[
                    rows
                ]
        means[CELLS] = means["mean_load"]
        if not self.wants_shares:
            return Predicted(means)
        shares: list[list[Floats | None]] = [[None] * len(states.time) for _ in which]
        for (row, culture), number in np.ndenumerate(which):
            if (run := runs[number]) and run.shares is not None:
                shares[row][states.places[culture]] = list(run.shares)
        return Predicted(means, shares)

    def _of_shares(self, shares: Floats, means: Mapping[str, Floats]) -> Run:
        """A run, from its shares with a row a time."""
        loads = np.arange(shares.shape[-1])
        mean = shares @ loads
        variance = np.vecdot(shares, (loads - mean[..., None]) ** 2)
        return Run(
            {**means, "mean_load": mean, "variance": variance},
            shares if self.wants_shares else None,
        )


@dataclass(frozen=True)
class AtSteadyState(Predictor):
    """Cultures that have settled. The whole search will need about so many `solves`."""

    accuracy = 1e-8

    solves: int
    #: With surroundings, a search continues the last state found, and does not look for others.
    continues: bool = True
    _last: dict[int, "State"] = field(default_factory=dict, init=False, repr=False)

    @property
    def is_costly(self) -> bool:
        """See `Predictor`."""
        return bool(self.spread or self.model.structure.surroundings)

    def strict(self) -> Self:
        """See `Predictor`."""
        return self.finer() or self

    def finer(self) -> Self | None:
        """See `Predictor`."""
        is_rough = self.continues and self.model.structure.surroundings
        return replace(self, continues=False) if is_rough else None

    def predict(self, sets: Sets) -> Predicted:
        """See `Predictor`. Without single cells or surroundings, all are solved as one batch."""
        if CELLS in self.data.observed or self.model.structure.surroundings:
            return super().predict(sets)
        states, count = self.states, max(map(len, sets.values()), default=1)
        firsts = np.unique(states.treatment, return_index=True)[1]
        varied = {name: np.repeat(x, len(firsts)) for name, x in sets.items() if ":" not in name}
        varied |= {name: np.tile(x[firsts], count) for name, x in states.conditions.items()}
        names = tuple(self.data.observed)
        outputs = model_outputs(Batch(self.model, varied), names, self.limit, self.solves)
        shape = count, len(firsts)
        return Predicted(
            {name: np.resize(x, shape)[:, states.treatment] for name, x in outputs.items()}
        )

    def _run(self, job: Job, culture: int) -> Run | None:
        """None where the hosts die out, unless they are only some of those in a sample."""
        point = self.point(job)
        if self.model.structure.surroundings:
            return self._in_surroundings(point, int(self.states.treatment[culture]))
        pair, means = solve_one(point, limit=self.limit).pair, dict[str, Floats]()
        means["total"] = np.ravel(total_at(point.values, np.minimum(pair.value, 1)))
        dies_out = not pair.value[0] < 1
        if dies_out and not self.spread:
            return None
        if dies_out or "growth_rate" in self.data.observed:
            sparse = solve_one(point, 1.0, limit=self.limit).pair
            pair, means["growth_rate"] = sparse if dies_out else pair, -sparse.value
        return self._of_shares(pair.shape, means)

    def _in_surroundings(self, point: Batch, treatment: int) -> Run | None:
        """None too where the state is unstable, since no culture would settle there."""
        states, last, state = states_of(point), self._last.get(treatment), None
        if last and self.continues:
            with suppress(InputError, SolveError):
                state = states.near(last)
        if state is None or not state.is_stable or state.is_conserved:
            state = states.chosen
        if state.total:
            if not state.is_stable:
                return None
            self._last[treatment] = state
        elif CELLS in self.data.observed and not self.spread:
            return None
        means = {"total": state.total, **state.pools}
        if "growth_rate" in self.data.observed:
            means["growth_rate"] = states.growth
        shares = state.shares if state.total or self.spread else np.ones(1)
        return self._of_shares(shares[None], {name: np.array([x]) for name, x in means.items()})
