"""Data for fitting, from the columns of a table."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from analytic.algebra.numbers import Flags, Floats
from analytic.errors import InputError, unknown, warn
from analytic.model.model import Model
from numeric.fit.data import CELLS, ERRORS, OBSERVABLES, Observations
from photosym.files.histograms import COUNTS, spread_histogram
from photosym.files.sizes import is_label, is_something_else, setting_in
from photosym.files.tabular.columns import place_of
from photosym.files.tabular.days import Times
from photosym.files.tabular.headers import meaning
from photosym.files.tabular.hints import Hints
from photosym.files.tabular.tables import Table, TableSource, read_table
from photosym.files.tabular.time_columns import Column, Kind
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
        If the times are dates, the day 0 of each group, in days since the start of the calendar.
    """

    observations: Observations
    groups: list[str]
    columns: dict[str, str]
    factors: dict[str, float]
    unread: list[str]
    missing: dict[str, int]
    skipped_rows: int
    day_zeros: dict[str, float]


def read_measurements(
    source: TableSource,
    model: Model,
    hints: Hints,
    relative: Collection[str] = (),
    by: str | None = None,
    errors: Mapping[str, str] | None = None,
    is_course: bool = False,
) -> Measurements:
    """Read conditions, observations and standard errors. Rows that lack a condition are skipped.

    `errors` names the error model of an observable, or under the empty name, of all that it suits.
    """
    parameters = [*model.structure.inputs, *map(str, model.structure.constants)]
    kinds = [x for x in (*OBSERVABLES, CELLS, _GLOW) if x not in parameters]
    known = [*parameters, *kinds, *(f"{name}_se" for name in OBSERVABLES), "se"]
    if COUNTS in hints.columns and COUNTS not in parameters:
        known.append(COUNTS)
    table = _read(source, known, hints, by, is_course)
    if COUNTS not in parameters and CELLS in kinds:
        spread_histogram(table, parameters, kinds)
    for name in [x for x in OBSERVABLES if x in kinds and x in table.places]:
        if is_label(table, name):
            del table.places[name]
    times = _times(table) if is_course else None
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
    labels = [""] * len(table.layout.rows) if by is None else table.labels(f"({by})")
    numbers |= observed
    day_zeros: dict[str, float] = {}
    if times is not None:
        numbers["time"], day_zeros = times.days_by_group(labels)
    usable = np.isfinite(list(observed.values())).any(axis=0)
    usable &= np.array([x is not None for x in labels], bool)
    for name in numbers.keys() - observed.keys():
        usable &= np.isfinite(numbers[name])
    if not usable.any():
        raise InputError(f"{table.name} has no row with both its conditions and an observation.")
    used = {name: usable & np.isfinite(x) for name, x in observed.items() if name != CELLS}
    missing = table.report_missing(numbers, int((~usable).sum()))
    standard = _standard_errors(table, used)
    data = Observations(
        conditions,
        observed,
        standard,
        frozenset(relative),
        numbers["time"] if is_course else None,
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
    )
    return Measurements(
        data.take(np.flatnonzero(usable)),
        [label or "" for label, keep in zip(labels, usable, strict=True) if keep],
        {name: table.heading(name) for name in table.places if name[0] != "("},
        {name: x for name, x in table.factors.items() if x != 1},
        table.unread(),
        missing,
        int((~usable).sum()),
        day_zeros,
    )


def _read(
    source: TableSource, known: list[str], hints: Hints, by: str | None, is_course: bool
) -> Table:
    """The table, with a warning if it looks like a time course and is not fitted as one."""
    is_timed = is_course or ("time" in hints.names and "time" not in known)
    table = read_table(source, known, hints, [] if by is None else [by], is_timed)
    if by is not None:
        place = table.places[f"({by})"] = place_of(table.name, table.layout, by, "NAME")
        for name in [
            x for x, y in table.places.items() if y == place and x in (*OBSERVABLES, CELLS)
        ]:
            del table.places[name]  # it splits the data, so it is no measurement
    if is_course:
        if "growth_rate" in table.places and "growth_rate" in hints.columns:
            raise InputError(
                "A growth rate is not fitted in a time course. Leave out one or the other."
            )
        for name in ("growth_rate", "growth_rate_se"):
            table.places.pop(name, None)
    elif "time" not in known and hints.columns.get("time", "") is not None:
        _warn_of_time(table)
    return table


def _times(table: Table) -> Times:
    """The times of a time course."""
    if (times := find_times(table)) is None:
        raise InputError(
            f"A start is given, so these are time courses, but {table.name} has no column of "
            f"times. Name it with --column time=HEADING. Its columns are: {table.layout.listed()}."
        )
    column = times.column
    if column.kind is Kind.CLOCKS and column.as_clock and np.nanmin(column.days) > 0:
        warn(
            f"{table.name}: {column.heading!r} is read as the time since the start. If it is the "
            "time of day, add a column of dates."
        )
    return times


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
        values = _in_unit_of(table, column, name)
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


def _in_unit_of(table: Table, column: str, measurement: str) -> Floats:
    """Standard errors, converted as their measurement was unless they have a unit of their own."""
    own, other = (table.layout.units[table.places[x]] for x in (column, measurement))
    is_own = table.unit(column).is_shown and not re.fullmatch(r"n ?= ?\d+", own, re.I)
    if column in table.hints.factors or (is_own and not (own and own == other)):
        return table.numbers(column)
    return table.as_written(column) * table.factors[measurement]


def _error_models(
    table: Table,
    asked: Mapping[str, str],
    observed: Mapping[str, Floats],
    standard: Collection[str],
) -> dict[str, str]:
    suited = {"normal": OBSERVABLES, "proportional": ("mean_load", "total"), "count": ("total",)}
    models: dict[str, str] = {}
    for name, kind in sorted(asked.items()):
        if kind not in ERRORS:
            raise unknown("error model", kind, ERRORS)
        names = [x for x in ([name] if name else suited[kind]) if x in observed]
        if not names or (kind == "count" and names != ["total"]):
            needed = name if name and not names else " or ".join(suited[kind])
            raise InputError(f"Errors of the kind {kind!r} need a column of {needed}.")
        models |= dict.fromkeys(names, kind)
    for name, kind in models.items():
        if kind == "proportional":
            mend = (
                "Leave out such rows, or use normal errors; for hosts, --error total=count allows 0"
            )
            table.refuse(
                name, observed[name] <= 0, "a proportional error needs a value above 0", mend
            )
        elif kind == "count":
            _check_counts(table, observed[name] / table.factors[name], name in standard)
    return models


def _check_counts(table: Table, counts: Floats, has_errors: bool) -> None:
    table.refuse("total", counts < 0, "a count cannot be negative")
    if has_errors:
        raise InputError(
            "Counts set their own errors. Add --column total_se=none, or drop --error."
        )
    if (np.abs(counts - np.round(counts)) > 1e-6).any():
        warn(
            f"{table.name}: {table.heading('total')!r} is taken for hosts counted, but some values "
            "are not whole. For errors of the right size, give the counts themselves, and "
            "--factor total=NUMBER to bring them to one ml."
        )
