"""Tables of light, schedules, and starting distributions."""

import re

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, note, suggestion, warn
from analytic.model.model import Model
from photosym.files.sizes import check_light, setting_in
from photosym.files.tabular.hints import Hints
from photosym.files.tabular.layout import is_word
from photosym.files.tabular.numbers import is_missing
from photosym.files.tabular.sheets import HEAD
from photosym.files.tabular.tables import Table, TableSource, read_table
from photosym.files.tabular.times import has_clock, has_date
from photosym.files.tabular.timing import find_times

START_COLUMNS = ("load", "hosts", "cell_load", "fluorescence")
_DARK_OFFSET = 0.05  # of the brightest reading: how far below 0 a sensor may read in the dark
_LUX = (
    "Lux becomes µmol photon m⁻² s⁻¹ by a factor that depends on the lamp, so give yours: "
    "for sunlight it is about --factor L=0.0185."
)


def _lacks(table: Table, name: str) -> str:
    return (
        f"{table.name} has no column for {name}. Name one by its heading or position, with "
        f"--column {name}=HEADING. Its columns are: {table.layout.listed()}."
    )


def _complete(table: Table, columns: dict[str, Floats]) -> list[Floats]:
    """The rows in which no column is missing."""
    usable = np.isfinite(list(columns.values())).all(axis=0)
    table.report_missing(columns, int((~usable).sum()))
    if unread := table.unread():
        note(f"{table.name}: columns not read: {', '.join(map(repr, unread))[:600]}.")
    return [x[usable] for x in columns.values()]


def read_light(source: TableSource, hints: Hints) -> tuple[Floats, Floats]:
    """Times in days and lights. A logger's time runs from its first reading."""
    table = read_table(source, ["L"], hints, is_timed=True)
    if not table.layout.rows:
        raise InputError(f"{table.name} has no row with a time and a light. Give at least one.")
    if "L" in table.places and _is_logged(table):
        _drop_messages(table)
    if (times := find_times(table)) is None:
        raise InputError(_lacks(table, "time"))
    faults = []
    if "L" not in table.places:
        faults.append(_lacks(table, "L"))
        if any("lux" in x.lower() for x in table.layout.headings):
            faults.append(_LUX)
    elif times.is_stamped and re.search("lux|lx", table.unit("L").doubt, re.I):
        faults.append(f"{table.name}: column {table.heading('L')!r} is in lux. {_LUX}")
    try:
        days = times.days()
    except InputError as error:
        faults.append(str(error))
    if faults:  # all at once, so that one more try is enough
        raise InputError(" ".join(faults))
    days, lights = _complete(table, {"time": days, "L": _without_offset(table)})
    if not days.size:
        raise InputError(f"{table.name} has no row with a time and a light. Give at least one.")
    if times.is_dated or not times.is_stamped:
        return days, lights
    if days.max() <= 1:  # times of day, which start again at midnight
        days = days + np.cumsum(np.diff(days, prepend=days[0]) < 0)
    return days - days[0], lights


def _is_logged(table: Table) -> bool:
    """Whether a table has dates or times of day, as a logger's file does."""
    return any(has_date(x) or has_clock(x) for _, cells in table.layout.rows[:HEAD] for x in cells)


def _drop_messages(table: Table) -> None:
    """Leave out the few records in which a logger writes words, or nothing, for a reading."""
    lacking = np.array([is_missing(x) for x in table.cells("L")], bool)
    words = np.array([is_word(x) for x in table.cells("L")], bool)
    if 5 * words.sum() < len(words):  # with more, it is the wrong column
        lacking |= words
    if lacking.any() and not lacking.all():
        rows = [number for (number, _), x in zip(table.layout.rows, lacking, strict=True) if x]
        warn(f"{table.name}: rows with no reading of light were left out: {str(rows)[1:-1][:200]}.")
        table.keep(~lacking)


def _without_offset(table: Table) -> Floats:
    lights = table.numbers("L")
    table.refuse("L", lights < -_DARK_OFFSET * np.nanmax(lights, initial=0), "L must be 0 or more")
    check_light(table, lights)
    if count := int((lights < 0).sum()):
        warn(
            f"{table.name}: {count} small negative readings, down to {np.nanmin(lights):.3g}, are "
            "taken for a sensor's offset in the dark, and read as 0."
        )
    return np.maximum(lights, 0)


def addition_to(pool: str) -> str:
    """The column of a schedule that adds to a pool."""
    return f"add_{pool}"


def read_schedule(
    source: TableSource, model: Model, hints: Hints
) -> tuple[dict[str, tuple[Floats, Floats]], dict[float, float]]:
    """The times and values of each setting, and the share of hosts that each dilution keeps.

    What is added to a pool comes as a setting too, under its column's name.
    """
    around = model.structure.surroundings
    settings = [x for x in model.values if x not in dict(around.sums)]
    additions = [x for x in map(addition_to, around.pools) if x not in settings]
    known = list(dict.fromkeys(["time", "dilution", *settings, *additions]))
    table = read_table(source, known, hints, is_timed=True)
    if (times := find_times(table)) is None:
        raise InputError(_lacks(table, "time"))
    # A model's own parameter keeps its meaning, even if it is called dilution.
    names = [x for x in (*settings, *additions) if x in table.places and x != "time"]
    dilutes = "dilution" in table.places and "dilution" not in names
    unread = "".join(f" {x!r} is not read.{suggestion(x, known)}" for x in table.unread()[:20])
    if not (names or dilutes):
        raise InputError(
            f"{table.name} changes nothing. Beside the times it needs a column for a parameter, or "
            f"one headed dilution.{unread}"
        )
    if unread:
        warn(f"{table.name}:{unread}")
    days, changes = times.days(), {}
    table.refuse("time", np.isnan(days), "each row of a schedule needs a time")
    for name in names:
        if name in additions:
            values = table.numbers(name)
            table.refuse(name, values < 0, "an amount that is added is 0 or more")
        else:
            values = setting_in(table, name, model)
        if (given := np.isfinite(values)).any():
            changes[name] = days[given], values[given]
    dilutions = _dilutions(table, days) if dilutes else {}
    if not (changes or dilutions):
        warn(f"{table.name} changes nothing, since no row has a value beside its time.")
    return changes, dilutions


def _dilutions(table: Table, days: Floats) -> dict[float, float]:
    """A tenfold dilution is written 10, 1:10, 1/10 or 0.1. An empty cell, 0 and 1 are none."""
    ratio = re.compile(r"^1\s*[:/]\s*(?=[^:/]+$)")
    cells = [ratio.sub("", x) if isinstance(x, str) else x for x in table.cells("dilution")]
    folds = table.as_written("dilution", cells)
    table.refuse("dilution", folds < 0, "a dilution is above 0, as in 10 for tenfold")
    if (shares := folds[(folds > 0) & (folds < 1)]).size:
        warn(
            f"{table.name}: a dilution of {shares[0]:g} is read as keeping that share of the "
            f"hosts, which is {1 / shares[0]:.4g}-fold."
        )
    kept: dict[float, float] = {}
    for day, fold in zip(days[folds > 0].tolist(), folds[folds > 0].tolist(), strict=True):
        kept[day] = kept.get(day, 1.0) * min(fold, 1 / fold)
    return kept


def read_distribution(source: TableSource, limit: int, hints: Hints) -> tuple[Floats, bool]:
    """Hosts by load from 0, and whether they are densities. If not, each row was one host."""
    table = read_table(source, START_COLUMNS, hints)
    name = next((x for x in ("cell_load", "load", "fluorescence") if x in table.places), None)
    if name is None:
        raise InputError(_lacks(table, "load"))
    if name == "fluorescence" and name not in hints.factors:
        raise InputError(
            f"{table.name} holds fluorescence. To start from it, give the symbionts in each unit "
            "with --factor fluorescence=NUMBER, and any background with --zero fluorescence=NUMBER."
        )
    loads = table.numbers(name)
    if name in hints.factors or name in hints.zeros:
        loads = np.maximum(np.round(loads), 0)
    rule = f"each load must be a whole number from 0 to the limit of {limit:,}"
    table.refuse(name, (loads % 1 > 0) | (loads < 0) | (loads > limit), rule)
    columns: dict[str, Floats] = {name: loads}
    if has_hosts := "hosts" in table.places:
        columns["hosts"] = table.numbers("hosts")
        table.refuse("hosts", columns["hosts"] < 0, "hosts must be 0 or more")
    elif (
        (others := table.unread())
        and len(np.unique(loads)) == len(loads)
        and (np.diff(loads) > 0).all()
    ):
        warn(
            f"{table.name}: each row is read as one host. If a column counts the hosts at each "
            f"load, name it, as in --column hosts={others[-1]!r}."
        )
    loads, *hosts = _complete(table, columns)
    if not loads.size:
        raise InputError(f"{table.name} has no row with a load. Give at least one.")
    return np.bincount(loads.astype(int), hosts[0] if hosts else None).astype(float), has_hosts
