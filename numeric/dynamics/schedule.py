"""Settings against time, and dilutions: pieces on which each setting is constant or linear."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError
from analytic.model.model import Model
from numeric.batch import Batch, with_inputs

MAX_PIECES = 200_000

Settings = Mapping[str, float]


@dataclass(frozen=True)
class Piece:
    """From day `start` to day `end`, some settings go linearly from `first` to `last`.

    At its start, all but the share `kept` of the hosts are poured away, and as much of each pool.
    A pool that has a refill is instead multiplied by its first number, and given its second.
    """

    start: float
    end: float
    first: Settings
    last: Settings
    kept: float = 1.0
    refills: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def refilled(self, names: Sequence[str], pools: Floats) -> Floats:
        """Some pools just after the start."""
        pairs = (self.refills.get(name, (self.kept, 0.0)) for name in names)
        return np.array([x * share + added for x, (share, added) in zip(pools, pairs, strict=True)])

    def at(self, time: float) -> dict[str, float]:
        """The settings at a time, held at the ends outside the piece."""
        part = min(max((time - self.start) / (self.end - self.start or 1), 0), 1)
        return {name: x + part * (self.last[name] - x) for name, x in self.first.items()}


@dataclass(frozen=True)
class Track:
    """One setting against time. Before its first time the model's value holds, and the last stays.

    Each value holds until the next time, or `is_joined` to the next by a line. Two rows with one
    time then make a step.
    """

    times: Floats
    values: Floats
    is_joined: bool = False

    def __post_init__(self) -> None:
        refuse_many(len(self.times))
        for before, after in pairwise(self.times.tolist()):
            if after < before or (after == before and not self.is_joined):
                raise InputError(
                    f"Times in a table of light or a schedule must increase, but {after:g} follows "
                    f"{before:g}. Sort the rows, and give each time once."
                )

    def beside(self, times: Floats, side: int, usual: float) -> Floats:
        """The values just after (1) or just before (-1) some times."""
        row = np.searchsorted(self.times, times, side="right" if side > 0 else "left") - 1
        ahead = np.minimum(row + 1, len(self.times) - 1)
        values, gaps = self.values[row], self.times[ahead] - self.times[row]
        if self.is_joined:
            part = np.divide(times - self.times[row], gaps, out=0 * times, where=gaps > 0)
            values = values + part * (self.values[ahead] - values)
        return np.where(row < 0, usual, values)


@dataclass(frozen=True)
class Schedule:
    """All that changes during a run.

    Attributes
    ----------
    tracks : mapping
        By setting.
    dilutions : mapping
        The share of hosts that is kept, by time.
    cycle : tuple of float, optional
        Days of light from time 0, then days of dark, repeated. Its light is that of `tracks`.
    levels, additions : mapping
        By time, and then by pool: the level to which it is set, and an amount that is then added.
    undiluted : tuple of str
        The pools that a dilution leaves as they are.
    """

    tracks: Mapping[str, Track] = field(default_factory=dict)
    dilutions: Mapping[float, float] = field(default_factory=dict)
    cycle: tuple[float, float] | None = None
    levels: Mapping[float, Settings] = field(default_factory=dict)
    additions: Mapping[float, Settings] = field(default_factory=dict)
    undiluted: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """The settings that it sets."""
        return list(dict.fromkeys([*self.tracks, *["L"] * (self.cycle is not None)]))

    def from_day(self, day: float) -> "Schedule":
        """The same, on a clock that starts at a day."""
        if not day:
            return self
        tracks = {name: replace(x, times=x.times - day) for name, x in self.tracks.items()}
        dilutions = {x - day: y for x, y in self.dilutions.items()}
        levels, additions = (
            {x - day: y for x, y in z.items()} for z in (self.levels, self.additions)
        )
        return replace(self, tracks=tracks, dilutions=dilutions, levels=levels, additions=additions)

    def pieces(self, usual: Settings, days: float) -> list[Piece]:
        """The pieces up to a day, for a model with these values."""
        switches = self._switches(days)
        moments = [0, days, *self.dilutions, *self.levels, *self.additions]
        knots = np.concatenate([moments, switches, *(x.times for x in self.tracks.values())])
        knots = np.unique(knots[(knots >= 0) & (knots <= days)])
        refuse_many(len(knots))
        starts, ends = (knots[:-1], knots[1:]) if days else (knots, knots)
        first, last = ({name: usual[name] + 0 * starts for name in self.names} for _ in range(2))
        for name, track in self.tracks.items():
            first[name] = track.beside(starts, 1, usual[name])
            last[name] = track.beside(ends, -1, usual[name]) if days else first[name]
        if self.cycle is not None:
            is_lit = np.searchsorted(switches, starts, side="right") % 2
            first["L"], last["L"] = first["L"] * is_lit, last["L"] * is_lit
        return [
            Piece(
                start,
                float(ends[i]),
                {name: float(x[i]) for name, x in first.items()},
                {name: float(x[i]) for name, x in last.items()},
                self.dilutions.get(start, 1.0),
                self._refills(start),
            )
            for i, start in enumerate(starts.tolist())
        ]

    def _refills(self, time: float) -> dict[str, tuple[float, float]]:
        found = dict.fromkeys(self.undiluted if time in self.dilutions else (), (1.0, 0.0))
        found |= {name: (0.0, level) for name, level in self.levels.get(time, {}).items()}
        for name, amount in self.additions.get(time, {}).items():
            share, level = found.get(name, (self.dilutions.get(time, 1.0), 0.0))
            found[name] = share, level + amount
        return found

    def _switches(self, days: float) -> Floats:
        """Dawn and dusk, by turns."""
        if self.cycle is None or not self.cycle[0]:
            return np.zeros(0)
        lit, dark = self.cycle
        if not dark:
            return np.zeros(1)
        refuse_many(2 * days / (lit + dark))
        dawns = np.arange(days // (lit + dark) + 1) * (lit + dark)
        return np.column_stack([dawns, dawns + lit]).ravel()


def day_night(cycle: str) -> tuple[float, float]:
    """``14:10``, which is 14 hours of light and then 10 of dark, in days."""
    try:
        lit, dark = (float(hours) / 24 for hours in cycle.split(":"))
    except ValueError:
        lit = dark = np.nan
    if not (lit >= 0 and dark >= 0 and 0 < lit + dark < np.inf):
        raise InputError(
            f"A day-night cycle is hours of light:hours of dark, as in 14:10, not {cycle!r}."
        )
    return lit, dark


def planned(model: Model, schedule: Schedule, days: float) -> tuple[Batch, list[Piece]]:
    """A model as a point whose scheduled settings can be changed, and pieces that suit it."""
    around = model.structure.surroundings
    for name in {*around.pools, *dict(around.sums)} & {*schedule.names}:
        raise InputError(
            f"{name} follows the hosts in this model, so it cannot also follow a table. A schedule "
            "can set a pool, or add to it, at some times."
        )
    model = with_inputs(model, schedule.names)
    pieces = schedule.pieces(model.values, days)
    ends = {name: [x[name] for y in pieces for x in (y.first, y.last)] for name in schedule.names}
    for row, error in Batch(model, ends).refusals().items():
        raise InputError(
            f"By day {(pieces[row // 2].start, pieces[row // 2].end)[row % 2]:g}, {error}"
        )
    return Batch(model), pieces


def samples(point: Batch, pieces: list[Piece]) -> list[Batch]:
    """The point at a few of the settings that it meets, with the extremes of each among them."""
    names = list(pieces[0].first)
    if not names:
        return [point]
    met = np.unique(
        [[x[name] for name in names] for y in pieces for x in (y.first, y.last)], axis=0
    )
    places = np.linspace(0, len(met) - 1, 9).round().astype(int)
    chosen = np.unique(np.argsort(met, axis=0, kind="stable")[places])
    return [point.at(dict(zip(names, row, strict=True))) for row in met[chosen]]


def refuse_many(count: float) -> None:
    """Refuse a schedule that is too long to follow."""
    if count > MAX_PIECES:
        raise LimitError(
            f"{count:,.0f} changes of light or other settings are past the limit of {MAX_PIECES:,}."
        )
