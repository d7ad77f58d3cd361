"""Finite cultures: replicates of whole hosts, in groups that can run anywhere and in any order."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from analytic.algebra.numbers import Floats, Indices
from analytic.errors import LimitError
from analytic.model.rates import total_at
from numeric.batch import Batch
from numeric.compiling import can_compile
from numeric.dynamics import jumps
from numeric.dynamics.load_range import destination, highest_load
from numeric.dynamics.pooled import CHANGE, Pools
from numeric.dynamics.rates import (
    EventRates,
    crowding,
    effects,
    event_rates,
    outside_domain,
    rates_on,
)
from numeric.dynamics.schedule import Piece, refuse_many, samples
from numeric.dynamics.time_course import time_course
from numeric.landmarks.probe import in_domain
from numeric.progress import Progress, part_of, quiet
from numeric.steady.surroundings.coupling import RARE, Coupling, Instant, Steps
from numeric.workers import Pool

#: Candidate events in all replicates together: about ten minutes of one processor.
MAX_EVENTS = 2e10
#: Hosts in one culture, and numbers in a result: about 1 GB each, with their tables.
MAX_HOSTS, MAX_RECORDED = 10_000_000, 50_000_000
#: Plain Python gets through this many events in the time that Numba takes to start.
_WORTH_COMPILING = 150_000
_CALL = 1000  # the cost of starting one replicate on one piece, in events
_POOL_STEP = 20_000  # and that of one step of the surroundings
_GROUP = 30_000_000  # events in a group of replicates: about a second
#: A setting that moves linearly is held at its mean over steps of this factor. A smooth rate is
#: then right on average to about the square of the step over 24, which is 0.04%.
_STEP, _LOWEST = 1.1, 1e-3


@dataclass(frozen=True)
class Experiment:
    """What every replicate shares. Founders' loads are drawn from `shares`, by load from 0."""

    point: Batch
    founders: int
    shares: Floats
    volume: float
    pieces: list[Piece]
    times: Floats
    seed: int


@dataclass(frozen=True, eq=False, repr=False)
class Replicates:
    """With a row a replicate: hosts and their mean load by time, and at the end hosts by load."""

    count: Indices
    mean_load: Floats
    final_loads: Indices
    pools: dict[str, Floats] = field(default_factory=dict, kw_only=True)


class _Tables:
    """The rates of one piece, lengthened whenever a culture outgrows them."""

    def __init__(self, point: Batch, volume: float, top: int, count: int) -> None:
        self._point, self._volume = point, volume
        self._for_load(top)
        self._for_count(count)

    def _rates(self, width: int) -> EventRates:
        return event_rates(self._point, width)

    def _for_load(self, top: int) -> None:
        found = self._rates(top + top // 2 + 64)
        self.rates, self.outcomes = found.by_load, found.outcomes()
        self.peaks = np.maximum.accumulate(self.rates, axis=0)

    def _for_count(self, count: int) -> None:
        self.crowding = crowding(self._point, np.arange(count + count // 2 + 64) / self._volume)

    def cover(self, culture: "_Culture") -> None:
        """Make room for a culture's hosts."""
        count, top = culture.state[:2].tolist()
        if top >= len(self.rates):
            self._for_load(top)
        if top >= len(self.rates):  # the terms end below that bound, but hosts may have left it
            culture.state[1] = top = int(culture.loads[:count].max(initial=0))
            if top >= len(self.rates):
                raise outside_domain(self._point, top)
        if count > MAX_HOSTS:
            raise _too_many_hosts(count)
        if count >= len(self.crowding):
            self._for_count(count)
        if count >= len(culture.loads):
            culture.loads = np.resize(culture.loads, 2 * count + 16)


class _HeldTables(_Tables):
    """The rates of one step, with the surroundings held as they are at an instant."""

    def __init__(
        self, coupling: Coupling, held: Instant, volume: float, top: int, count: int
    ) -> None:
        self._coupling, self._held = coupling, held
        super().__init__(coupling.at(held), volume, top, count)

    @np.errstate(all="ignore")
    def _rates(self, width: int) -> EventRates:
        window = self._coupling.given(self._held.values, width, Steps()).window
        if not self._point.properties.terms_stay_in_domain:
            window.allowed = in_domain(self._point, window.loads).sum(axis=1)
        return rates_on(self._point, window)


class _Culture:
    """One replicate, with a stream of random numbers of its own."""

    def __init__(self, experiment: Experiment, number: int) -> None:
        self.random = np.random.default_rng(
            np.random.SeedSequence(experiment.seed, spawn_key=[number])
        )
        drawn = self.random.multinomial(experiment.founders, experiment.shares)
        self.loads = np.repeat(np.arange(len(drawn), dtype=np.int32), drawn)
        self.state = np.array([len(self.loads), self.loads.max(), 0, 0], np.intp)
        names = experiment.point.model.structure.surroundings.pools
        self.pools = Pools(np.array([experiment.point.values[x] for x in names], float))
        #: Rows of times, hosts and symbionts, and then one for each pool.
        self.record = np.vstack(
            [experiment.times, np.zeros((2 + len(names), len(experiment.times)))]
        )

    def dilute(self, kept: float) -> None:
        """Keep each host with this chance."""
        self.loads = self.loads[: self.state[0]][self.random.random(self.state[0]) < kept]
        self.state[0] = len(self.loads)

    def hosts(self, volume: float) -> Floats:
        """Their density by load, with a few loads to spare."""
        return np.append(np.bincount(self.loads[: self.state[0]]) / volume, np.zeros(8))


def run_group(
    experiment: Experiment, numbers: range, compiles: bool, progress: Progress = quiet
) -> list[tuple[Floats, Indices]]:
    """The record and the final hosts by load of some replicates."""
    advance = jumps.compiled_advance() if compiles and can_compile() else jumps.advance
    changes, days = effects(experiment.point.model.structure), experiment.times[-1] or 1
    cultures = [_Culture(experiment, number) for number in numbers]
    first = experiment.pieces[0].first
    around, volume = experiment.point.model.structure.surroundings, experiment.volume

    def live(culture: _Culture, tables: _Tables, start: float, end: float) -> Iterator[float]:
        time = None
        while time != end:
            tables.cover(culture)
            yield (time := advance(
                culture.random, culture.loads, culture.state, start if time is None else time, end,
                tables.rates, tables.peaks, tables.crowding, changes, *tables.outcomes,
                culture.record,
            ))  # fmt: skip

    def live_among_pools(culture: _Culture, coupling: Coupling, piece: Piece) -> Iterator[float]:
        time, times = piece.start, experiment.times
        while True:
            column = culture.state[3]
            goal = min([piece.end, *times[column : column + 1]])
            step = culture.pools.step(coupling, culture.hosts(volume), goal - time)
            end = goal if step.days == goal - time else time + step.days
            count, top = culture.state[:2].tolist()
            yield from live(
                culture, _HeldTables(coupling, step.held, volume, top, count), time, end
            )
            culture.pools.finish(coupling, step, culture.hosts(volume))
            culture.record[3:, column : culture.state[3]] = culture.pools.values[:, None]
            if (time := end) == piece.end:
                return

    for piece in (Piece(0.0, 0.0, first, first), *steps(experiment.pieces)):  # count, then dilute
        count, top = np.max([x.state[:2] for x in cultures], axis=0).tolist()
        point = experiment.point.at(piece.first)
        shared = Coupling(point) if around else _Tables(point, volume, top, count)
        for done, culture in enumerate(cultures):
            if piece.kept < 1:
                culture.dilute(piece.kept)
            if isinstance(shared, Coupling):
                culture.pools.values = piece.refilled(around.pools, culture.pools.values)
                reached = live_among_pools(culture, shared, piece)
            else:
                reached = live(culture, shared, piece.start, piece.end)
            for time in reached:
                lived = done * (piece.end - piece.start) + time - piece.start
                progress((piece.start + lived / len(cultures)) / days)
    return [(x.record, np.bincount(x.loads[: x.state[0]])) for x in cultures]


def steps(pieces: list[Piece]) -> Iterator[Piece]:
    """The pieces, with each ramp cut into steps on which every setting is constant."""
    for piece in pieces:
        cuts = [np.array([0.0, 1.0])]
        for first, last in zip(piece.first.values(), piece.last.values(), strict=True):
            if first != last:
                shift = _LOWEST * max(abs(first), abs(last)) - min(first, last, 0)
                count = math.ceil(abs(math.log((last + shift) / (first + shift), _STEP)))
                levels = np.geomspace(first + shift, last + shift, count + 1)[1:-1] - shift
                cuts.append((levels - first) / (last - first))
        knots = np.unique(np.interp(np.concatenate(cuts), (0, 1), (piece.start, piece.end)))
        for start, end in pairwise(knots.tolist()):
            held = piece.at((start + end) / 2)
            opening = replace(piece, end=end, first=held, last=held)
            yield opening if start == piece.start else Piece(start, end, held, held)


def expected_events(experiment: Experiment) -> tuple[float, float]:
    """High estimates of the candidate events in one replicate, and of its hosts.

    They take every host to grow as fast as the best load allows, up to the density at which that
    load would stop.
    """
    days, founders = float(experiment.times[-1]), experiment.founders
    if experiment.point.model.structure.surroundings:
        return _expected_among_pools(experiment)
    top, pace, growth, most = highest_load(experiment.shares), 0.0, -np.inf, 0.0
    born = effects(experiment.point.model.structure)[:, jumps.LEAVES] - 1
    for point in samples(experiment.point, experiment.pieces):
        rates = event_rates(point, min(destination(point, top, days)[0], 1_000_000)).by_load
        full = float(total_at(point.values, 0.0))
        empty, crowded = crowding(point, np.array([0, full]))
        pace = max(pace, float(rates.max(axis=0, initial=0) @ empty))
        net, deaths = rates @ (born * empty), -rates @ (born * crowded)
        growth = max(growth, net.max(initial=-np.inf))
        fill = net[net > 0] / (net + deaths)[net > 0]
        most = max(most, full * experiment.volume * fill.max(initial=0))
    moments = np.linspace(0, 1, 1001) ** 2 * days
    hosts = founders * np.exp(np.clip(growth * moments, -50, 50))
    if most:  # the logistic curve
        hosts = hosts / (1 + (hosts - founders) / most)
    return pace * float(np.trapezoid(hosts, moments)), float(hosts.max())


def _expected_among_pools(experiment: Experiment) -> tuple[float, float]:
    """The same, from the course of an infinite culture. The steps of its pools count as events."""
    start = experiment.shares * experiment.founders / experiment.volume
    moments = np.linspace(0, experiment.times[-1], 101)
    course = time_course(experiment.point, start, experiment.pieces, moments, (1e-4, 1e-8))
    coupling, paces = Coupling(experiment.point.at(experiment.pieces[0].first)), []
    for total, shares, *pools in zip(
        course.total, course.shares, *course.pools.values(), strict=True
    ):
        with np.errstate(all="ignore"):
            window = coupling.among(np.array(pools), max(total, RARE), shares, Steps()).window
        rates = np.array([*window.columns[:4], *window.of_jumps[::2]])[:, 0, shares > 1e-6]
        paces.append((rates.max(axis=1).sum(), rates[:2].max(axis=1).sum()))
    hosts, (pace, turnover) = course.total * experiment.volume, np.transpose(paces)
    events = np.trapezoid(pace * hosts + _POOL_STEP * turnover / CHANGE / 2, moments)
    return float(events + _POOL_STEP * len(experiment.times)), float(max(hosts.max(), 1))


def _too_many_hosts(count: float) -> LimitError:
    return LimitError(
        f"A culture would hold about {count:.2g} hosts, past the limit of {MAX_HOSTS:,}. Use a "
        "smaller volume; with so many hosts, simulate gives the same answer."
    )


def run(
    experiment: Experiment,
    replicates: int,
    pool: Pool | None = None,
    progress: Progress = quiet,
    repeats: int = 1,
) -> Replicates:
    """Run every replicate, or refuse at once. `repeats` counts runs that share the compiling."""
    events, hosts = expected_events(experiment)
    pieces = sum(1 for _ in steps(experiment.pieces))
    refuse_many(pieces)
    if hosts > MAX_HOSTS:
        raise _too_many_hosts(hosts)
    if replicates * max(len(experiment.times), len(experiment.shares)) > MAX_RECORDED / 3:
        raise LimitError(
            f"{replicates:,} replicates at {len(experiment.times):,} times are past the limit of "
            f"{MAX_RECORDED:,} values. Ask for fewer of either."
        )
    each = events + _CALL * (pieces + 2) + hosts * len(experiment.times) / 20
    if replicates * each > MAX_EVENTS:
        raise LimitError(
            f"This would take about {replicates * each:.2g} events, past the limit of "
            f"{MAX_EVENTS:.0e}. Use a smaller volume, or fewer replicates or days. For a large "
            "culture, simulate gives the same answer at once."
        )
    compiles = repeats * replicates * (events + 10 * len(experiment.times)) > _WORTH_COMPILING
    if compiles and can_compile():
        jumps.compiled_advance()  # once here, so that local workers find it done
    pool = pool or Pool()
    shared = math.ceil(replicates / pool.at_once)
    size = int(max(min(_GROUP / (events + _CALL), MAX_HOSTS / hosts, shared), 1))
    found: dict[int, list[tuple[Floats, Indices]]] = {}

    def jobs() -> Iterator[tuple[int, Callable[[], list[tuple[Floats, Indices]]]]]:
        for first in range(0, replicates, size):
            numbers = range(first, min(first + size, replicates))
            job = partial(run_group, experiment, numbers, compiles)
            if pool.executor is None:
                job = partial(job, part_of(progress, first, len(numbers), replicates))
            yield first, job

    for first, group in pool.run(jobs()):
        found[first] = group
        progress(min(len(found) * size / replicates, 1))
    names = experiment.point.model.structure.surroundings.pools
    return _gathered([x for first in sorted(found) for x in found[first]], names)


def _gathered(found: list[tuple[Floats, Indices]], names: tuple[str, ...]) -> Replicates:
    _, count, symbionts, *pools = np.stack([record for record, _ in found], axis=1)
    final = np.zeros((len(found), max(1, *(len(x) for _, x in found))), np.intp)
    for row, (_, hosts) in zip(final, found, strict=True):
        row[: len(hosts)] = hosts
    mean_load = np.divide(symbionts, count, out=np.full(count.shape, np.nan), where=count > 0)
    return Replicates(
        count.astype(np.intp), mean_load, final, pools=dict(zip(names, pools, strict=True))
    )
