"""Data for fitting and light tables, from the columns of a table."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Flags, Floats
from analytic.errors import InputError, PhotosymWarning, unknown
from analytic.model.model import Model
from numeric.fit.likelihood import OBSERVABLES, Observations
from photosym.files.tabular.headers import meaning
from photosym.files.tabular.tables import Table, TableSource, read_table

_GROUP = "(group)"  # the meaning of the column that splits a fit


@dataclass(frozen=True)
class Measurements:
    """The usable rows of a data file, and what was left out.

    Attributes
    ----------
    groups : list of str
        The label of each row; empty strings when the data are not split.
    columns : dict
        The heading that was read for each name.
    missing : dict
        The count of empty or NA cells in each column read.
    """

    observations: Observations
    groups: list[str]
    columns: dict[str, str]
    missing: dict[str, int]
    skipped_rows: int


def read_measurements(
    source: TableSource,
    model: Model,
    columns: Mapping[str, str] | None,
    relative: Collection[str],
    by: str | None,
    decimal: str | None,
) -> Measurements:
    """Read conditions, observations and standard errors. Rows that lack a condition are skipped."""
    parameters = [*model.structure.inputs, *map(str, model.structure.constants)]
    known = [*parameters, *OBSERVABLES, *(f"{name}_se" for name in OBSERVABLES), "se"]
    given = dict(columns or {}) | ({} if by is None else {_GROUP: by})
    table = read_table(source, known + [_GROUP] * (by is not None), given, decimal)
    if by is not None and (condition := meaning(table.heading(_GROUP), parameters)):
        table.places.setdefault(condition, table.places[_GROUP])  # it splits, and still applies
    numbers = {name: table.numbers(name) for name in table.places if name != _GROUP}
    observed = {name: numbers[name] for name in OBSERVABLES if name in numbers}
    if not observed:
        raise InputError(
            f"{table.sheet.name} has no column for {', '.join(OBSERVABLES)}. Name one, as in "
            "--column mean_load=HEADING. Its columns are: "
            f"{', '.join(filter(None, table.headings))[:600]}."
        )
    for name in relative:
        if name not in observed:
            raise unknown("relative observation", name, observed)
    conditions = {name: numbers[name] for name in parameters if name in numbers}
    for name, column in conditions.items():
        domain = model.structure.domain(name)
        _refuse(
            table,
            name,
            np.isfinite(column) & np.logical_not(domain.holds(column)),
            f"{name} must be {domain}",
        )
    labels = [""] * len(table.rows) if by is None else table.labels(_GROUP)
    usable = np.isfinite(list(observed.values())).any(axis=0) & np.array(
        [x is not None for x in labels], bool
    )
    for column in conditions.values():
        usable &= np.isfinite(column)
    if not usable.any():
        raise InputError(
            f"{table.sheet.name} has no row with both its conditions and an observation."
        )
    errors = _errors(
        table, numbers, {name: usable & np.isfinite(x) for name, x in observed.items()}
    )
    missing = {name: int(np.isnan(column).sum()) for name, column in numbers.items()}
    _report_missing(table, missing, int((~usable).sum()))
    return Measurements(
        Observations(conditions, observed, errors, frozenset(relative)).take(
            np.flatnonzero(usable)
        ),
        [label or "" for label, keep in zip(labels, usable, strict=True) if keep],
        {name: table.heading(name) for name in numbers},
        missing,
        int((~usable).sum()),
    )


def _errors(table: Table, numbers: dict[str, Floats], used: dict[str, Flags]) -> dict[str, Floats]:
    if "se" in numbers and len(used) > 1:
        raise InputError(
            f"{table.sheet.name}: column {table.heading('se')!r} does not say whose error it is. "
            f"Name it, as in --column {next(iter(used))}_se={table.heading('se')}."
        )
    errors = {}
    for name, rows in used.items():
        column = next((x for x in (f"{name}_se", "se") if x in numbers), None)
        if column is not None:
            _refuse(
                table, column, rows & ~(numbers[column] > 0), "a standard error must be above 0"
            )
            errors[name] = numbers[column]
    if "se" in numbers and "growth_rate" in errors and "growth_rate_se" not in numbers:
        table.places["growth_rate_se"] = table.places["se"]
        errors["growth_rate"] = table.numbers("growth_rate_se")  # in the rate's unit of time
    return errors


def _refuse(table: Table, name: str, bad: Flags, rule: str) -> None:
    if bad.any():
        raise InputError(f"{table.where(name, int(bad.argmax()))}: {rule}. Correct the cell.")


def _report_missing(table: Table, missing: Mapping[str, int], skipped: int) -> None:
    if skipped or any(missing.values()):
        counts = ", ".join(
            f"{count} in {table.heading(x)!r}" for x, count in missing.items() if count
        )
        warnings.warn(
            f"{table.sheet.name}: empty or NA cells: {counts or 'in the group column'}. "
            f"Rows skipped: {skipped} of {len(table.rows)}.",
            PhotosymWarning,
            stacklevel=2,
        )


def _two_columns(
    source: TableSource,
    names: tuple[str, str],
    columns: Mapping[str, str] | None,
    decimal: str | None,
) -> tuple[Floats, Floats]:
    """The complete rows of two columns, of which the second is never negative."""
    table = read_table(source, names, columns, decimal)
    for name in names:
        if name not in table.places:
            raise InputError(
                f"{table.sheet.name} has no column for {name}. It needs the headings "
                f"{' and '.join(names)}, and has: {', '.join(table.headings)[:600]}."
            )
    first, second = map(table.numbers, names)
    _refuse(table, names[1], second < 0, f"{names[1]} must be 0 or more")
    usable = np.isfinite(first) & np.isfinite(second)
    missing = {name: int(np.isnan(x).sum()) for name, x in zip(names, (first, second), strict=True)}
    _report_missing(table, missing, int((~usable).sum()))
    return first[usable], second[usable]


def read_light(
    source: TableSource, columns: Mapping[str, str] | None, decimal: str | None
) -> tuple[Floats, Floats]:
    """Times in days and lights, from a table with the columns time and L."""
    return _two_columns(source, ("time", "L"), columns, decimal)


def read_distribution(source: TableSource, limit: int, decimal: str | None) -> Floats:
    """Densities by load from 0, from a table with the columns load and hosts."""
    loads, hosts = _two_columns(source, ("load", "hosts"), None, decimal)
    if not loads.size or (loads % 1).any() or not 0 <= loads.min() <= loads.max() <= limit:
        raise InputError(
            f"{source}: each load must be a whole number from 0 to the limit of {limit:,}."
        )
    return np.bincount(loads.astype(int), hosts).astype(float)
