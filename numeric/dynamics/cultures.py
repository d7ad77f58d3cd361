"""Finite cultures: replicates of whole hosts, in groups that can run anywhere and in any order."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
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
from numeric.dynamics.rates import crowding, effects, event_rates, outside_domain
from numeric.dynamics.schedule import Piece, refuse_many, samples
from numeric.progress import Progress, part_of, quiet
from numeric.workers import Pool

#: Candidate events in all replicates together: about ten minutes of one processor.
MAX_EVENTS = 2e10
#: Hosts in one culture, and numbers in a result: about 1 GB each, with their tables.
MAX_HOSTS, MAX_RECORDED = 10_000_000, 50_000_000
#: Plain Python gets through this many events in the time that Numba takes to start.
_WORTH_COMPILING = 150_000
_CALL = 1000  # the cost of starting one replicate on one piece, in events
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


class _Tables:
    """The rates of one piece, lengthened whenever a culture outgrows them."""

    def __init__(self, point: Batch, volume: float, top: int, count: int) -> None:
        self._point, self._volume = point, volume
        self._for_load(top)
        self._for_count(count)

    def _for_load(self, top: int) -> None:
        found = event_rates(self._point, top + top // 2 + 64)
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


class _Culture:
    """One replicate, with a stream of random numbers of its own."""

    def __init__(self, experiment: Experiment, number: int) -> None:
        self.random = np.random.default_rng(
            np.random.SeedSequence(experiment.seed, spawn_key=[number])
        )
        drawn = self.random.multinomial(experiment.founders, experiment.shares)
        self.loads = np.repeat(np.arange(len(drawn), dtype=np.int32), drawn)
        self.state = np.array([len(self.loads), self.loads.max(), 0, 0], np.intp)
        self.record = np.vstack([experiment.times, np.zeros((2, len(experiment.times)))])

    def dilute(self, kept: float) -> None:
        """Keep each host with this chance."""
        self.loads = self.loads[: self.state[0]][self.random.random(self.state[0]) < kept]
        self.state[0] = len(self.loads)


def run_group(
    experiment: Experiment, numbers: range, compiles: bool, progress: Progress = quiet
) -> list[tuple[Floats, Indices]]:
    """The record and the final hosts by load of some replicates."""
    advance = jumps.compiled_advance() if compiles and can_compile() else jumps.advance
    changes, days = effects(experiment.point.model.structure), experiment.times[-1] or 1
    cultures = [_Culture(experiment, number) for number in numbers]
    first = experiment.pieces[0].first
    for piece in (Piece(0.0, 0.0, first, first), *steps(experiment.pieces)):  # count, then dilute
        count, top = np.max([x.state[:2] for x in cultures], axis=0).tolist()
        tables = _Tables(experiment.point.at(piece.first), experiment.volume, top, count)
        for done, culture in enumerate(cultures):
            if piece.kept < 1:
                culture.dilute(piece.kept)
            time = None
            while time != piece.end:
                tables.cover(culture)
                time = advance(
                    culture.random, culture.loads, culture.state,
                    piece.start if time is None else time, piece.end,
                    tables.rates, tables.peaks, tables.crowding, changes, *tables.outcomes,
                    culture.record,
                )  # fmt: skip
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
            yield Piece(start, end, held, held, piece.kept if start == piece.start else 1.0)


def expected_events(experiment: Experiment) -> tuple[float, float]:
    """High estimates of the candidate events in one replicate, and of its hosts.

    They take every host to grow as fast as the best load allows, up to the density at which that
    load would stop.
    """
    days, founders = float(experiment.times[-1]), experiment.founders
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
    return _gathered([x for first in sorted(found) for x in found[first]])


def _gathered(found: list[tuple[Floats, Indices]]) -> Replicates:
    _, count, symbionts = np.stack([record for record, _ in found], axis=1)
    final = np.zeros((len(found), max(1, *(len(x) for _, x in found))), np.intp)
    for row, (_, hosts) in zip(final, found, strict=True):
        row[: len(hosts)] = hosts
    mean_load = np.divide(symbionts, count, out=np.full(count.shape, np.nan), where=count > 0)
    return Replicates(count.astype(np.intp), mean_load, final)
