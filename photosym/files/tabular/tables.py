"""The one reader of data and light tables: finds the header, and reads columns by meaning."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from analytic.algebra.numbers import Flags, Floats
from analytic.errors import InputError, LimitError, unknown, warn
from analytic.model.model import Model
from photosym.files.tabular import reshaping, units
from photosym.files.tabular.columns import (
    header_score,
    place_of,
    places_in,
    refuse_transposed,
)
from photosym.files.tabular.hints import Hints
from photosym.files.tabular.layout import Layout, lay_out
from photosym.files.tabular.numbers import Convention, marks_shown, readings
from photosym.files.tabular.shapes import clear_marks, in_shape
from photosym.files.tabular.sheets import MAX_COLUMNS, Cell, Cells, Sheet, as_label, read_sheet


@runtime_checkable
class Columns(Protocol):
    """Columns by heading, as a dictionary or a DataFrame holds them."""

    def __iter__(self) -> Iterator[str]: ...
    def __getitem__(self, heading: str, /) -> ArrayLike: ...


#: A file, a pandas DataFrame, or a mapping of columns.
TableSource = str | os.PathLike[str] | Columns

MAX_TABLE_BYTES = 20_000_000
#: The meanings of a column of times, and of one with the time of day beside a column of dates.
TIME_COLUMNS = ("time", "time_of_day")


@dataclass
class Table:
    """The rows under a header, with the place of each column that was recognised.

    Attributes
    ----------
    factors : dict
        What each column that has been read was multiplied by.
    is_reshaped : bool
        Whether the file had a row or a column for each culture.
    """

    sheet: Sheet
    layout: Layout
    places: dict[str, int]
    hints: Hints
    factors: dict[str, float] = field(default_factory=dict)
    is_reshaped: bool = False

    @property
    def name(self) -> str:
        """The file's name, for a message."""
        return self.sheet.name

    def heading(self, name: str) -> str:
        """The file's own heading for a column, or else its position."""
        return self.layout.headings[self.places[name]] or str(self.places[name] + 1)

    def unread(self) -> list[str]:
        """The headings of the columns that were given no meaning."""
        return [
            x for i, x in enumerate(self.layout.headings) if x and i not in self.places.values()
        ]

    def cells(self, name: str) -> list[Cell]:
        """A column as it stands."""
        return self.layout.cells(self.places[name])

    def labels(self, name: str) -> list[str | None]:
        """A column as text; None where it is missing."""
        return [None if x in ("", "NA") else as_label(x) for x in self.cells(name)]

    def set_aside(self, heading: str, place: int) -> None:
        """Take a column for labels, under its heading in brackets."""
        self.places[f"({heading})"] = place

    def keep(self, rows: Flags) -> None:
        """Leave out the other rows."""
        self.layout.rows = [row for row, kept in zip(self.layout.rows, rows, strict=True) if kept]

    def refuse(self, name: str, bad: Flags, rule: str, mend: str = "Correct the cell") -> None:
        """Refuse the first cell of a column that breaks a rule."""
        if bad.any():
            raise InputError(f"{self.where(name, int(bad.argmax()))}: {rule}. {mend}.")

    def where(self, name: str, index: int | None = None) -> str:
        """The file, any row and the column, for a message."""
        row = "" if index is None else f", row {self.layout.rows[index][0]}"
        return f"{self.name}{row}, column {self.heading(name)!r}"

    @cached_property
    def _marks(self) -> dict[str, bool]:
        return marks_shown(cell for _, cells in self.layout.rows[:2000] for cell in cells)

    def convention(self, cells: list[Cell]) -> Convention:
        """How a column writes its numbers."""
        marks = marks_shown(cells) or self._marks
        return Convention(marks, self.sheet.delimiter, self.hints.decimal)

    def as_written(self, name: str, cells: list[Cell] | None = None) -> Floats:
        """A column's numbers with no change of unit; NaN where it is missing."""
        cells = self.cells(name) if cells is None else cells
        values, convention = np.empty(len(cells)), self.convention(cells)
        for index, cell in enumerate(cells):
            try:
                values[index] = convention.number(cell)
            except InputError as error:
                option = ", or give the decimal mark with --decimal" if readings(str(cell)) else ""
                if not option and self.hints.marks is not None:
                    option = f", or if it means no value, add --missing {str(cell)[:40]!r}"
                raise InputError(f"{self.where(name, index)}: {error}{option}.") from None
        return values

    def unit(self, name: str) -> units.Unit:
        """The user's factor for a column, or else what its heading shows."""
        if name in self.hints.factors:
            return units.Unit(self.hints.factors[name])
        place = self.places[name]
        try:
            return units.unit_shown(name, self.layout.headings[place], self.layout.units[place])
        except InputError as error:
            raise InputError(f"{self.where(name)}: {error}.") from None

    def numbers(self, name: str, is_relative: bool = False) -> Floats:
        """A column in the model's units. One that `is_relative` may be in any, but no logarithm."""
        values, unit = self.as_written(name), self.unit(name)
        if unit.doubt and (unit.is_logarithm or not is_relative):
            mend = f"give its factor with --factor {name}=NUMBER"
            reading = f"read as {units.expected(name) or 'it stands'}; its unit"
            if unit.factor != 1:
                reading = f"multiplied by {unit.factor:.4g}, but in its unit"
            warn(
                f"Column {self.heading(name)!r} is {reading} {unit.doubt!r} is not converted. "
                "If that is wrong, "
                f"{'convert the column' if unit.is_logarithm else mend}."
            )
        self.factors[name] = unit.factor
        return (values - self.hints.zeros.get(name, 0)) * unit.factor

    def in_unit_of(self, name: str, measurement: str) -> Floats:
        """A column converted as its measurement was, unless it has a unit of its own."""
        if measurement not in self.factors or name in self.hints.factors:
            return self.numbers(name)
        own, other = (self.layout.units[self.places[x]] for x in (name, measurement))
        is_own = self.unit(name).is_shown and not re.fullmatch(r"n ?= ?\d+", own, re.I)
        if is_own and not (own and own == other):
            return self.numbers(name)
        return self.as_written(name) * self.factors[measurement]

    def in_domain(self, name: str, model: Model) -> Floats:
        """The column of one of a model's settings, refused if a value is not allowed."""
        values, domain = self.numbers(name), model.structure.domain(name)
        is_outside = np.isfinite(values) & np.logical_not(domain.holds(values))
        self.refuse(name, is_outside, f"{name} must be {domain}")
        return values

    def report_missing(self, columns: Mapping[str, Floats], skipped: int) -> dict[str, int]:
        """Count the empty cells in each column, and warn of any."""
        missing = {
            name: int(np.isnan(x).sum()) - self.cells(name).count(reshaping.ELSEWHERE)
            for name, x in columns.items()
        }
        if skipped or any(missing.values()):
            counts = ", ".join(f"{n} in {self.heading(x)!r}" for x, n in missing.items() if n)
            warn(
                f"{self.name}: empty or NA cells: {counts or 'in the group column'}. "
                f"Rows skipped: {skipped} of {len(self.layout.rows)}."
            )
        return missing


def read_table(
    source: TableSource,
    known: Collection[str],
    hints: Hints,
    expected: Collection[str] = (),
    is_timed: bool = False,
    measured: Collection[str] = (),
) -> Table:
    """Read a file, a pandas DataFrame or a mapping of columns, looking for the `known` names.

    Other headings that are `expected` help to find the header. If the table `is_timed`, the user
    may name `TIME_COLUMNS` too, but guessing them is left to `find_times`. If it is of things
    `measured`, it may have any shape in `reshaping`.
    """
    guessed = [x for x in known if not (is_timed and x in TIME_COLUMNS)]
    if is_timed:
        known = [*guessed, *TIME_COLUMNS]
    for name in [*hints.names, *(x for x, _ in hints.marks or () if x)]:
        if name not in known and not (measured and name == reshaping.VALUE):
            raise unknown("column meaning", name, known)
    score = partial(
        header_score, known=known, named=[*hints.columns.values(), *hints.where, *expected]
    )
    if isinstance(source, str | os.PathLike):
        sheet = read_sheet(
            Path(source).expanduser(),
            MAX_TABLE_BYTES,
            lambda rows: max(map(score, rows), default=0),
        )
    else:
        sheet = _from_columns(source)
    if not sheet.rows:
        raise InputError(f"{sheet.name} is empty. It needs a header row and rows of numbers.")
    if measured:
        sheet, layout, hints, is_reshaped = in_shape(sheet, score, hints, measured, expected)
        table = Table(sheet, layout, {}, hints, is_reshaped=is_reshaped)
    else:
        table = Table(sheet, lay_out(sheet, score), {}, hints)
    chosen = _choose_rows(table, hints.where)
    refuse_transposed(sheet, table.layout, known, hints.columns.values())
    table.places = places_in(sheet, table.layout, guessed, hints.columns) | chosen
    clear_marks(table.layout, table.places, hints, measured)
    for name in {*hints.factors, *hints.zeros} - table.places.keys() - {"time"}:
        raise InputError(
            f"{name} has a factor or a zero, but {sheet.name} has no column for it. Name one with "
            f"--column {name}=HEADING. Its columns are: {table.layout.listed()}."
        )
    return table


def _choose_rows(table: Table, where: Mapping[str, str]) -> dict[str, int]:
    """Keep the rows that have the given labels. Returns the places of those columns."""
    places = {}
    for heading, wanted in where.items():
        place = places[f"({heading})"] = place_of(table.name, table.layout, heading, "NAME")
        labels = np.array([as_label(x) for x in table.layout.cells(place)], object)
        if not (matches := labels == as_label(wanted)).any():
            raise unknown(f"value of {heading}", str(wanted), list(dict.fromkeys(labels))[:30])
        table.keep(matches)
    return places


def _from_columns(source: Columns) -> Sheet:
    try:
        columns = {str(name): _listed(source[name]) for name in source}
        rows = [list(columns), *zip(*columns.values(), strict=True)]
    except (TypeError, ValueError, KeyError, IndexError):
        raise InputError(
            "Data must be a file name, a DataFrame, or a dict of equally long columns."
        ) from None
    if len(columns) > MAX_COLUMNS:
        raise LimitError(f"The table has more columns than the limit of {MAX_COLUMNS:,}.")
    return Sheet(
        "The table", [(number, Cells(row)) for number, row in enumerate(rows) if Cells(row)]
    )


def _listed(column: ArrayLike) -> list[object]:
    """A column's cells. NumPy would give its finest dates and durations as whole numbers."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        column = column.astype(f"{column.dtype.kind}8[us]")
    return list(np.asarray(column, object).tolist())
