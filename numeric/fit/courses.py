"""What a model predicts for cultures that are followed from a start."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import SolveError
from analytic.model.rates import total_at
from analytic.model.structure import USUAL_HOSTS
from numeric.batch import Batch
from numeric.dynamics.schedule import Piece, Schedule, Settings
from numeric.dynamics.time_course import Course, time_course
from numeric.fit.data import HOSTS, LOAD, Protocol
from numeric.fit.mixture import Run
from numeric.fit.predictors import Job, Predictor, Sets
from numeric.fit.starts import LAG, START, around_load, at_load, start_name, starts_read
from numeric.fit.together import courses
from numeric.steady.solver import solve_one
from numeric.steady.state import states_of

#: Tolerances for a search, for a second one if that proves too rough, and for the fitted curves.
ROUGH, FINE, STRICT = (1e-4, 1e-6), (1e-6, 1e-12), 1e-6
_NO_HOSTS = 1e-250  # per ml: the solvers follow the logarithm of the density


@dataclass(frozen=True)
class OverTime(Predictor):
    """Cultures followed from a start, to a `tolerance` as in `time_course`."""

    accuracy = 2e-4

    protocol: Protocol
    tolerance: float | tuple[float, float] = ROUGH
    is_hasty: bool = False
    _settled: dict[bytes, tuple[Floats, Job]] = field(default_factory=dict, init=False, repr=False)

    @property
    def is_costly(self) -> bool:
        """See `Predictor`."""
        return True

    def strict(self) -> Self:
        """See `Predictor`."""
        return self._strict

    @cached_property
    def _strict(self) -> Self:
        return replace(self, tolerance=STRICT)

    def hasty(self) -> Self:
        """See `Predictor`."""
        return replace(self, is_hasty=True) if self.model.structure.surroundings else self

    def finer(self) -> Self | None:
        """See `Predictor`."""
        return replace(self, tolerance=FINE) if self.tolerance == ROUGH else None

    @cached_property
    def read(self) -> dict[str, Floats]:
        """The starts that the table gives."""
        return starts_read(self.data, self.protocol)

    @cached_property
    def _kinds(self) -> Floats:
        states, known = self.states, dict[tuple[object, ...], int]()
        kinds = (
            (
                states.time[places].tobytes(),
                states.first_days[culture],
                id(self.protocol.own_schedules.get(states.labels[culture])),
                self._is_load_read(culture),
            )
            for culture, places in enumerate(states.places)
        )
        return np.array([known.setdefault(x, len(known)) for x in kinds], float)

    def _is_load_read(self, culture: int) -> bool:
        return LOAD in self.read and bool(np.isfinite(self.read[LOAD][culture]))

    def _columns(self, sets: Sets) -> dict[str, Floats]:
        """See `Predictor`. A start is NaN where the protocol or the model gives it."""
        columns, shape = super()._columns(sets), (max(map(len, sets.values()), default=1), 1)
        for name in dict.fromkeys([HOSTS, LOAD, *self.model.structure.surroundings.pools]):
            shared = sets.get(start_name(name), np.full(shape[0], np.nan))
            own = [sets.get(start_name(name, x), shared) for x in range(self.states.cultures)]
            read = self.read.get(name, np.nan)
            starts = np.where(np.isnan(read), np.column_stack(own), read)
            columns[start_name(name)] = starts
        return columns | ({LAG: sets[LAG][:, None]} if LAG in sets else {})

    def pieces(self, values: Settings, culture: int, last_day: float) -> list[Piece]:
        """A culture's schedule, from its start to a day on the clock of the data."""
        first, label = self.states.first_days[culture], self.states.labels[culture]
        schedule = self.protocol.own_schedules.get(label, self.protocol.schedule)
        return schedule.from_day(first).pieces(values, last_day - first)

    def job(self, best: Sets, culture: int) -> Job:
        """The job of one culture under one set."""
        shape = 1, self.states.cultures
        columns = self._columns(best).items()
        return {name: float(np.broadcast_to(x, shape)[0, culture]) for name, x in columns}

    def start(self, job: Job, culture: int) -> tuple[Batch, Floats]:
        """The model of a culture with its pools at their start, and its densities by load."""
        point, pools = self.point(job), self.own_pools(job)
        if not self.protocol.before:
            return point.at(pools), self._densities(job, culture)
        phi, settled = self._before(point)
        point = point.at({x: y for x, y in settled.items() if x not in job} | pools)
        if math.isnan(job[start_name(LOAD)]):
            return point, phi * ((self._hosts(job) or phi.sum()) / phi.sum())
        return point, self._densities({**job, START: self._hosts(job) or phi.sum()}, culture)

    def own_pools(self, job: Job) -> Job:
        """The pools whose start is a culture's own."""
        starts = ((x, job[start_name(x)]) for x in self.model.structure.surroundings.pools)
        return {name: x for name, x in starts if not math.isnan(x)}

    def _before(self, point: Batch) -> tuple[Floats, Job]:
        """The densities by load and the pools at which a culture had settled."""
        earlier = point.at(self.protocol.before)
        key = np.array([earlier.values[x] for x in self.model.structure.inputs]).tobytes()
        if key not in self._settled:
            if len(self._settled) > self.states.cultures:
                self._settled.clear()
            if self.model.structure.surroundings:
                state = states_of(earlier).chosen
                self._settled[key] = state.is_stable * state.total * state.shares, state.pools
            else:
                pair = solve_one(earlier, limit=self.limit).pair
                hosts = total_at(earlier.values, min(pair.value[0], 1))
                self._settled[key] = hosts * pair.shape[0], {}
        if not self._settled[key][0].sum() > 0:
            raise SolveError("No hosts settle under the settings before the start.")
        return self._settled[key]

    def _hosts(self, job: Job) -> float | None:
        return self.protocol.hosts if math.isnan(job[START]) else max(job[START], _NO_HOSTS)

    def _densities(self, job: Job, culture: int) -> Floats:
        """The start of a culture that had not settled before."""
        shares, load = self.protocol.shares, job[start_name(LOAD)]
        if not math.isnan(load):
            shares = at_load(load) if self._is_load_read(culture) else around_load(load)
        return (self._hosts(job) or USUAL_HOSTS) * (np.ones(1) if shares is None else shares)

    def _run_together(self, jobs: list[tuple[Job, int]]) -> None:
        """See `Predictor`. Strict runs never go this way, so they check it at the best fit."""
        schedules = self.protocol.schedule, *self.protocol.own_schedules.values()
        is_plain = not self.protocol.before and all(x == Schedule() for x in schedules)
        if not (jobs and is_plain and self.tolerance == ROUGH):
            return
        densities, cultures = [self._densities(*x) for x in jobs], [x for _, x in jobs]
        starts = np.zeros((len(jobs), max(map(len, densities))))
        for row, start in enumerate(densities):
            starts[row, : len(start)] = start
        days = self._days[cultures] - np.array([[job.get(LAG, 0.0)] for job, _ in jobs])
        if (found := courses(self._at_start([job for job, _ in jobs]), starts, days)) is None:
            return
        every = self._of_course(found)
        for row, is_solved in enumerate(np.isfinite(found.total.sum(axis=1))):
            places = self.states.places[cultures[row]]
            own = row, slice(places.stop - places.start)
            shares = None if every.shares is None else every.shares[own]
            if is_solved or self.is_hasty:
                run = Run({name: x[own] for name, x in every.means.items()}, shares)
                self._known[self._key(*jobs[row])] = run if is_solved else None

    def _at_start(self, jobs: list[Job]) -> Batch:
        """The model at the settings of some jobs, with the pools at their start."""
        batch, pools = self.batch(jobs), dict[str, Floats]()
        for name in self.model.structure.surroundings.pools:
            own = np.array([job[start_name(name)] for job in jobs])
            pools[name] = np.where(np.isnan(own), batch.column(batch.values[name]), own)
        return Batch(self.model, batch.varied | pools) if pools else batch

    @cached_property
    def _days(self) -> Floats:
        """The days since each culture's start, in rows that are filled up with the last."""
        days = [
            self.states.time[x] - y
            for x, y in zip(self.states.places, self.states.first_days, strict=True)
        ]
        return np.array([np.pad(x, (0, max(map(len, days)) - len(x)), "edge") for x in days])

    def _of_course(self, course: Course) -> Run:
        return self._of_shares(course.shares, {"total": course.total, **course.pools})

    def _run(self, job: Job, culture: int) -> Run:
        times, (point, start) = (
            self.states.time[self.states.places[culture]],
            self.start(job, culture),
        )
        days = times - self.states.first_days[culture]
        pieces = _after(self.pieces(point.values, culture, times[-1]), job.get(LAG, 0.0))
        return self._of_course(
            time_course(point, start, pieces, days, self.tolerance, limit=self.limit)
        )


def _after(pieces: list[Piece], lag: float) -> list[Piece]:
    """The pieces from the end of a lag. Until the first one starts, a culture stays as it is."""
    first, *rest = [x for x in pieces if x.end > lag] or pieces[-1:]
    start = min(lag, first.end)
    return [
        replace(
            first,
            start=start,
            first=first.at(start),
            kept=pieces[0].kept,
            refills=pieces[0].refills,
        ),
        *rest,
    ]
