"""Data for fitting, from the columns of a table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytic.algebra.numbers import Flags, Floats
from analytic.errors import InputError, note, unknown, warn
from analytic.model.model import Model
from numeric.fit.data import CELLS, ERRORS, OBSERVABLES, Observations
from photosym.files import cultures
from photosym.files.histograms import COUNTS, spread_histogram
from photosym.files.sizes import is_label, is_something_else, setting_in
from photosym.files.tabular.columns import place_of
from photosym.files.tabular.days import Group, Times
from photosym.files.tabular.headers import meaning
from photosym.files.tabular.hints import Hints
from photosym.files.tabular.tables import Table, TableSource, read_table
from photosym.files.tabular.time_columns import Column, Kind, time_columns
from photosym.files.tabular.timing import find_times, may_be_temperature

_GLOW = "fluorescence"
#: What people and instruments write for no value.
_MARKS = [-1, -9, -99, -999, -9999, -99999, -999999, 9999, 99999, 999999]
_NOISE = 0.2  # of the largest value: how far below 0 noise may take a density or a load


@dataclass(frozen=True)
class Measurements:
    """The usable rows of a data file, and what was left out.

    Attributes
    ----------
    groups : list of str
        The label of each row; empty strings when the data are not split.
    columns, factors : dict
        The heading that was read for each name, and the factor on any that was converted.
    unread : list of str
        The other headings.
    missing : dict
        The count of empty or NA cells in each column read.
    day_zeros : dict
        If the times are dates, the day 0 of each group and culture, as a day of the calendar.
    """

    observations: Observations
    groups: list[str]
    columns: dict[str, str]
    factors: dict[str, float]
    unread: list[str]
    missing: dict[str, int]
    skipped_rows: int
    day_zeros: dict[Group, float]


def read_measurements(
    source: TableSource,
    model: Model,
    hints: Hints,
    relative: Collection[str] = (),
    by: str | None = None,
    errors: Mapping[str, str] | None = None,
    is_course: bool = False,
    culture: Sequence[str] = (),
) -> Measurements:
    """Read conditions, observations and standard errors. Rows that lack a condition are skipped.

    `errors` names the error model of an observable, or under the empty name, of all that it suits.
    Labelled cultures with several times are time courses, even if no start says so in `is_course`.
    """
    structure = model.structure
    pools, around = structure.surroundings.pools, structure.surroundings.equations
    settings = [*structure.inputs, *map(str, structure.constants)]
    parameters = [x for x in settings if x not in (*pools, *around, *map(str, structure.sums))]
    kinds = [*(x for x in (*OBSERVABLES, CELLS, _GLOW) if x not in settings), *pools]
    known = [*parameters, *kinds, *(f"{name}_se" for name in (*OBSERVABLES, *pools)), "se"]
    if COUNTS in hints.columns and COUNTS not in parameters:
        known.append(COUNTS)
    starts = {x: y for x, y in cultures.start_columns(pools).items() if y not in parameters}
    is_timed = is_course or ("time" in hints.names and "time" not in known)
    table = read_table(
        source, [*known, *starts.values()], hints, [*filter(None, [by]), *culture], is_timed, kinds
    )
    if by is not None:
        table.set_aside(by, place_of(table.name, table.layout, by, "NAME"))
    flasks = cultures.culture_labels(table, culture)
    labelling = {place for name, place in table.places.items() if name[0] == "("}
    for name in [x for x in (*OBSERVABLES, CELLS) if table.places.get(x) in labelling]:
        del table.places[name]  # it splits the data, so it is no measurement
    times = (
        _times(table, is_course, flasks is not None) if is_course or "time" not in known else None
    )
    if times is None or flasks is None:
        table.places = {x: y for x, y in table.places.items() if x not in starts.values()}
    if COUNTS not in parameters and CELLS in kinds and spread_histogram(table, parameters, kinds):
        flasks, times = cultures.culture_labels(table, culture), times and find_times(table)
    for name in [x for x in OBSERVABLES if x in kinds and x in table.places]:
        if is_label(table, name):
            del table.places[name]
    if _GLOW in kinds and _GLOW in table.places:
        relative = _as_cells(table, relative)
    numbers = _conditions(table, model, parameters)
    conditions = dict(numbers)
    observed = {x: _observed(table, x, x in relative) for x in kinds if x in table.places}
    if not observed:
        raise InputError(
            f"{table.name} has no column for {', '.join(kinds[:-1])} or {kinds[-1]}. Name one, as "
            f"in --column mean_load=HEADING. Its columns are: {table.layout.listed()}."
        )
    for name in relative:
        if name not in observed:
            raise unknown("relative observation", name, observed)
    count = len(table.layout.rows)
    groups = [""] * count if by is None else table.labels(f"({by})")
    labels = [
        None if x is None or y is None else (x, y)
        for x, y in zip(groups, flasks or [""] * count, strict=True)
    ]
    numbers |= observed
    day_zeros: dict[Group, float] = {}
    if times is not None:
        numbers["time"], day_zeros = times.days_by_group(labels)
    days = numbers["time"] if times else None
    usable = np.isfinite(list(observed.values())).any(axis=0)
    usable &= np.array([x is not None for x in labels], bool)
    for name in numbers.keys() - observed.keys():
        usable &= np.isfinite(numbers[name])
    if not usable.any():
        raise InputError(f"{table.name} has no row with both its conditions and an observation.")
    used = {name: usable & np.isfinite(x) for name, x in observed.items() if name != CELLS}
    missing = table.report_missing(numbers, int((~usable).sum()))
    standard = _standard_errors(table, used)
    began = cultures.read_starts(table, starts)
    numbered = np.unique(np.array(groups, str), return_inverse=True)[1].astype(float)
    shared = [*conditions.values(), numbered]
    others = cultures.unnamed_labels(table, shared, days, flasks is None and not culture)
    data = Observations(
        conditions,
        observed,
        standard,
        frozenset(relative),
        days,
        _error_models(
            table,
            errors or {},
            {x: np.where(y, observed[x], np.nan) for x, y in used.items()},
            standard,
        ),
        {name: table.factors[name] for name in observed},
        frozenset(
            x
            for x, y in (("scale", table.hints.factors), ("background", table.hints.zeros))
            if CELLS in y
        ),
        None if flasks is None else np.array(flasks, str),
        began,
        {heading: np.array(x) for heading, x in others.items()},
    ).take(np.flatnonzero(usable))
    for group in np.unique(numbered[usable]) if flasks and times else ():
        rows = np.flatnonzero(numbered[usable] == group)
        cultures.refuse_changing_conditions(table.name, data.take(rows))
    for pool in (x for x in pools if x in data.observed and times):
        cultures.warn_of_a_level_pool(table, data, pool)
    return Measurements(
        data,
        [label or "" for label, keep in zip(groups, usable, strict=True) if keep],
        {name: table.heading(name) for name in table.places if name[0] != "("},
        {name: x for name, x in table.factors.items() if x != 1},
        table.unread(),
        missing,
        int((~usable).sum()),
        day_zeros,
    )


def _times(table: Table, is_course: bool, has_cultures: bool) -> Times | None:
    """The times of a time course; or None for settled cultures, with a warning if they have any."""
    if not is_course and table.hints.columns.get("time", "") is None:
        return None
    if not is_course and not (has_cultures and any(x.varies for x in _may_be_times(table))):
        _warn_of_time(table)
        return None
    if (times := find_times(table)) is None:
        raise InputError(
            f"A start is given, so these are time courses, but {table.name} has no column of "
            "times. Name it with --column time=HEADING; or if each row is a flask with its times "
            "across, name their labels with --culture HEADING. Its columns are: "
            f"{table.layout.listed()}."
        )
    if "growth_rate" in table.places and "growth_rate" in table.hints.columns:
        raise InputError(
            "A growth rate is not fitted in a time course. Leave out one or the other."
        )
    for name in ("growth_rate", "growth_rate_se"):
        table.places.pop(name, None)
    if not is_course:
        note(
            f"{table.name}: the cultures are followed through {times.column.heading!r} from their "
            "starts. If they had settled, --column time=none says so."
        )
    column = times.column
    if column.kind is Kind.CLOCKS and column.as_clock and np.nanmin(column.days) > 0:
        warn(
            f"{table.name}: {column.heading!r} is read as the time since the start. If it is the "
            "time of day, add a column of dates."
        )
    return times


def _may_be_times(table: Table) -> list[Column]:
    """The columns that are named or headed as the time, or that hold dates."""
    named = table.places.get("time")
    return [
        x
        for x in time_columns(table)
        if x.place == named
        or x.kind is Kind.DATES
        or (x.is_headed_time and not may_be_temperature(x))
    ]


def _conditions(table: Table, model: Model, parameters: list[str]) -> dict[str, Floats]:
    """The columns of parameters, but not one that only shares a parameter's letter."""
    conditions = {}
    for name in [x for x in parameters if x in table.places]:
        if is_something_else(table, name, model):
            del table.places[name]
        else:
            conditions[name] = setting_in(table, name, model)
    return conditions


def _warn_of_time(table: Table) -> None:
    layout, named = table.layout, table.places.pop("time", None)
    free = (i for i in range(len(layout.headings)) if i not in table.places.values())
    timed = (i for i in free if meaning(layout.headings[i], ["time"]))
    for place in timed if named is None else [named]:
        column = Column(table, place, layout.cells(place))
        is_warmth = named is None and column.heading[0] == "T" and may_be_temperature(column)
        if column.varies and not is_warmth:
            warn(
                f"{table.name}: the column {column.heading!r} varies, but every row "
                "is fitted as a steady state. To fit a time course, give its start with --load, "
                "--hosts or --start. If the cultures had settled, --column time=none says so."
            )
            return


def _as_cells(table: Table, relative: Collection[str]) -> Collection[str]:
    """Take a column of fluorescence as that of single cells, with an unknown scale."""
    if _GLOW not in table.hints.names and table.places.keys() & {*OBSERVABLES, CELLS}:
        del table.places[_GLOW]  # beside other measurements, it may be that of a whole culture
        return relative
    table.places[CELLS] = table.places.pop(_GLOW)
    factors, zeros = (
        {CELLS if name == _GLOW else name: x for name, x in given.items()}
        for given in (table.hints.factors, table.hints.zeros)
    )
    table.hints = replace(table.hints, factors=factors, zeros=zeros)
    return {*relative, CELLS} - {_GLOW}


def _observed(table: Table, name: str, is_relative: bool) -> Floats:
    """A column of measurements, refused where a cell can only be a mark for no value."""
    values, written = table.numbers(name, is_relative), table.as_written(name)
    is_mark = np.isin(written, _MARKS)
    usual = np.nanmax(np.abs(written[~is_mark]), initial=0)
    mend = "If it marks a missing value, leave the cell empty"
    is_far = is_mark & (np.abs(written) > max(10 * usual, 98)) & (usual > 0)
    table.refuse(name, is_far, "it is far from every other value", mend)
    if name == CELLS and not is_relative:
        table.refuse(name, values < 0, "a count cannot be negative", mend)
        mend = "For fluorescence, add --relative cell_load"
        table.refuse(
            name, np.abs(values - np.round(values)) > 1e-9, "a count is a whole number", mend
        )
        return np.round(values)
    if name == "growth_rate" or name in table.hints.zeros or table.unit(name).is_logarithm:
        return values
    is_whole = not (np.nan_to_num(written) % 1).any()
    is_wrong = (written < 0) & (
        is_whole | is_mark | (written < -_NOISE * np.nanmax(written, initial=0))
    )
    table.refuse(name, is_wrong, f"{name} cannot be negative", mend)
    if count := int((values < 0).sum()):
        warn(f"{table.name}: {count} small negative values of {name} are kept, as noise around 0.")
    return values


def _standard_errors(table: Table, used: dict[str, Flags]) -> dict[str, Floats]:
    """A missing error, or one of 0, is taken to be the largest in its column."""
    if "se" in table.places and len(used) > 1:
        raise InputError(
            f"{table.name}: column {table.heading('se')!r} does not say whose error it is. "
            f"Name it, as in --column {next(iter(used))}_se={table.heading('se')}."
        )
    errors = {}
    for name, rows in used.items():
        if (column := f"{name}_se") not in table.places and "se" in table.places:
            table.places[column] = table.places.pop("se")
        if column not in table.places:
            continue
        values = table.in_unit_of(column, name)
        table.refuse(column, rows & (values < 0), "a standard error cannot be negative")
        lacking, largest = rows & ~(values > 0), np.nanmax(values[rows], initial=0)
        if lacking.any():
            numbers = [x for (x, _), y in zip(table.layout.rows, lacking, strict=True) if y]
            warn(
                f"{table.name}: the standard error in {table.heading(column)!r} is empty or 0 in "
                f"row{'s' * (len(numbers) > 1)} {str(numbers)[1:-1][:200]}, so "
                + (
                    f"the largest of the others, {largest:.4g}, is used there."
                    if largest
                    else "the column is not used."
                )
            )
        if largest:
            errors[name] = np.where(values > 0, values, largest)
    return errors


def _error_models(
    table: Table,
    asked: Mapping[str, str],
    observed: Mapping[str, Floats],
    standard: Collection[str],
) -> dict[str, str]:
    pools = [x for x in observed if x not in OBSERVABLES]
    suited = {
        "normal": (*OBSERVABLES, *pools),
        "proportional": ("mean_load", "total", *pools),
        "count": ("total",),
    }
    models: dict[str, str] = {}
    for name, kind in sorted(asked.items()):
        if kind not in ERRORS:
            raise unknown("error model", kind, ERRORS)
        names = [x for x in ([name] if name else suited[kind]) if x in observed]
        if not names or (kind == "count" and names[0] in ("mean_load", "growth_rate")):
            needed = name if name and not names else " or ".join(suited[kind])
            raise InputError(f"Errors of the kind {kind!r} need a column of {needed}.")
        models |= dict.fromkeys(names, kind)
    for name, kind in models.items():
        if kind == "proportional":
            _check_proportional(table, name, observed[name])
        elif kind == "count":
            _check_counts(table, name, observed[name] / table.factors[name], name in standard)
    return models


def _check_proportional(table: Table, name: str, values: Floats) -> None:
    if not (values > 0).any():
        raise InputError(f"{table.where(name)}: proportional errors need some values above 0.")
    if count := int((values <= 0).sum()):
        note(
            f"{table.where(name)}: {count} of the values are not above 0. They count as below "
            f"{values[values > 0].min():.4g}, the least that was detected. If 0 means that nothing "
            "was measured, add --missing 0."
        )


def _check_counts(table: Table, name: str, counts: Floats, has_errors: bool) -> None:
    table.refuse(name, counts < 0, "a count cannot be negative")
    if has_errors:
        raise InputError(
            f"Counts set their own errors. Add --column {name}_se=none, or drop --error."
        )
    if (np.abs(counts - np.round(counts)) > 1e-6).any():
        warn(
            f"{table.name}: {table.heading(name)!r} is taken for a count, but some values are not "
            f"whole. For errors of the right size, give the counts themselves, and --factor "
            f"{name}=NUMBER to bring them to one ml."
        )
