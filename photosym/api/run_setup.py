"""How a run starts and what changes during it, from the arguments that several functions share."""

import numbers
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, PhotosymWarning, unknown
from analytic.model.model import Model
from analytic.model.parser import plain
from analytic.model.structure import USUAL_HOSTS
from numeric.batch import Batch
from numeric.dynamics.schedule import Piece, Schedule, Track, day_night, planned
from numeric.dynamics.time_course import MAX_SIMULATED_LOADS
from numeric.steady.solver import too_many_loads
from numeric.steady.state import Steady
from photosym.api.result import as_count, as_numbers
from photosym.files.series import (
    START_COLUMNS,
    addition_to,
    read_distribution,
    read_light,
    read_schedule,
)
from photosym.files.tabular.hints import Hints
from photosym.files.tabular.tables import TIME_COLUMNS, TableSource

#: A number, a day-night cycle, pairs of time and light, or a table.
Light = float | Iterable[Sequence[float]] | TableSource | None
#: Densities by load, a table of them or of single hosts, a steady state, or the model of one.
Start = Sequence[float] | Floats | TableSource | Model | Steady | None

_LIGHT_COLUMNS = (*TIME_COLUMNS, "L")
_RECORD = 20  # rows: a longer table of light is a record, whose last value is not meant to last


def is_table(value: object) -> bool:
    """Whether an argument is a file, a DataFrame or a dictionary of columns."""
    return isinstance(value, str | os.PathLike | Mapping) or hasattr(value, "columns")


def as_times(times: object) -> Floats:
    """The times to report."""
    days = as_numbers(times, "times")
    if days[0] < 0 or (np.diff(days) <= 0).any():
        raise InputError("times must be 0 or more, and increase. Sort them and remove repeats.")
    return days


def read_plan(
    model: Model,
    hosts: float | None,
    load: int | None,
    start: Start,
    light: Light,
    schedule: TableSource | None,
    interpolate: bool,
    hints: Hints,
) -> tuple[Floats, Schedule]:
    """The starting densities and the schedule. Each hint goes to the table that it fits."""
    known: dict[str, Sequence[str]] = {"start": START_COLUMNS} if is_table(start) else {}
    known |= {} if light is None else {"light": _LIGHT_COLUMNS}
    known |= {} if schedule is None else {"schedule": _schedule_columns(model)}
    bare = list(dict.fromkeys(name for names in known.values() for name in names))
    for name in hints.names:
        if known and name not in bare and name.partition(".")[0] not in known:
            raise unknown("column meaning", name, bare)
    return (
        starting_densities(hosts, load, start, hints.about("start", START_COLUMNS)),
        schedule_of(model, light, schedule, interpolate, hints),
    )


def schedule_of(
    model: Model, light: Light, schedule: TableSource | None, interpolate: bool, hints: Hints
) -> Schedule:
    """The light and the schedule, as one."""
    tracks, dilutions, cycle = dict[str, Track](), dict[float, float](), None
    levels, additions = dict[float, dict[str, float]](), dict[float, dict[str, float]]()
    is_cycle = isinstance(light, str) and re.fullmatch(r"[^/\\]*:[^/\\]*", light)
    if is_cycle and not Path(str(light)).exists():
        cycle = day_night(str(light))
    elif isinstance(light, numbers.Real):
        tracks["L"] = Track(np.zeros(1), np.array([float(light)]))
    elif light is not None:
        table = light if is_table(light) else _pairs(cast(Iterable[Sequence[float]], light))
        times, lights = read_light(cast(TableSource, table), hints.about("light", _LIGHT_COLUMNS))
        if times[0] > 0:
            raise InputError(
                "A light table must start by time 0. Add a row with the light at time 0."
            )
        tracks["L"] = Track(times, lights, interpolate)
    if schedule is not None:
        own = [x for x in _schedule_columns(model) if not (tracks and x in _LIGHT_COLUMNS)]
        changes, dilutions = read_schedule(schedule, model, hints.about("schedule", own))
        if "L" in tracks.keys() & changes.keys():
            raise InputError("The light is given twice: by itself and in the schedule. Keep one.")
        for pool in model.structure.surroundings.pools:
            for time, level in zip(*changes.pop(pool, ((), ())), strict=True):
                levels.setdefault(float(time), {})[pool] = float(level)
            for time, amount in zip(*changes.pop(addition_to(pool), ((), ())), strict=True):
                added = additions.setdefault(float(time), {})
                added[pool] = added.get(pool, 0.0) + float(amount)
        tracks |= {name: Track(*rows, interpolate) for name, rows in changes.items()}
    return Schedule(tracks, dilutions, cycle, levels, additions)


def _schedule_columns(model: Model) -> tuple[str, ...]:
    additions = map(addition_to, model.structure.surroundings.pools)
    return *TIME_COLUMNS, "dilution", *model.values, *additions


def sparing(model: Model, schedule: Schedule, undiluted: Iterable[str]) -> Schedule:
    """A schedule whose dilutions leave some pools as they are."""
    names = tuple(map(plain, [undiluted] if isinstance(undiluted, str) else undiluted))
    for name in names:
        if not (pools := model.structure.surroundings.pools):
            raise InputError(f"{name} cannot be spared a dilution: this model has no pools.")
        if name not in pools:
            raise unknown("pool", name, pools)
    return replace(schedule, undiluted=names)


def carried_over(model: Model, start: Start) -> tuple[Model, Start]:
    """A model whose pools start as in a steady state that the run starts from, and that state."""
    start = Steady.of(start) if isinstance(start, Model) else start
    pools = start.pools if isinstance(start, Steady) else {}
    shared = {x: pools[x] for x in model.structure.surroundings.pools if x in pools}
    return (model.replace(**shared) if shared else model), start


def _pairs(light: Iterable[Sequence[float]]) -> dict[str, Floats]:
    try:
        times, lights = zip(*light, strict=True)
    except (TypeError, ValueError):
        raise InputError(
            "light must be a number, '14:10', a table, or a list of (time, L) pairs."
        ) from None
    return {"time": as_numbers(times, "The times of light"), "L": as_numbers(lights, "The lights")}


def pieces_of(model: Model, schedule: Schedule, days: float) -> tuple[Batch, list[Piece]]:
    """A model and a schedule ready to run, with a warning if a long record of light runs out."""
    record = schedule.tracks.get("L", Track(np.zeros(0), np.zeros(0)))
    if len(record.times) > _RECORD and days > 2 * record.times[-1] - record.times[-2]:
        warnings.warn(
            f"The record of light ends on day {record.times[-1]:.4g}, and its last value, "
            f"{record.values[-1]:.4g}, is held until day {days:g}.",
            PhotosymWarning,
            stacklevel=3,
        )
    return planned(model, schedule, days)


def settings_at(model: Model, pieces: list[Piece], times: Floats) -> dict[str, Floats]:
    """The light, and each scheduled setting, from each time on; at the last time, up to it."""
    current = np.searchsorted([piece.start for piece in pieces], times, side="right") - 1
    rows = [pieces[i].at(time) for i, time in zip(current, times, strict=True)]
    scheduled = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return {"L": model.values["L"] + 0 * times} | scheduled


def starting_densities(
    hosts: float | None, load: int | None, start: Start, hints: Hints | None = None
) -> Floats:
    """Densities by load, from hosts at one load, a distribution, or a steady state."""
    if hosts is not None and not (isinstance(hosts, numbers.Real) and 0 < hosts < np.inf):
        raise InputError(f"hosts must be a density above 0, not {hosts!r}.")
    if start is None:
        load = as_count(load or 0, "load")
        if load > MAX_SIMULATED_LOADS:
            raise too_many_loads(load, MAX_SIMULATED_LOADS)
        return np.append(np.zeros(load), hosts or USUAL_HOSTS)
    if load is not None:
        raise InputError("Give either a load or a starting distribution, not both.")
    if isinstance(start, Model):
        start = Steady.of(start)
    elif is_table(start):
        table = cast(TableSource, start)
        start, are_densities = read_distribution(table, MAX_SIMULATED_LOADS, hints or Hints())
        hosts = hosts if are_densities else hosts or USUAL_HOSTS
    phi = as_numbers(start.phi if isinstance(start, Steady) else start, "start")
    if phi.min() < 0 or not phi.any():
        raise InputError(
            "The start has no hosts, or a negative density. "
            "If it is a steady state, that model dies out."
        )
    return phi if hosts is None else phi * (hosts / phi.sum())
