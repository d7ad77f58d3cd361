"""The one reader of data and light tables: finds the header, and reads columns by meaning."""

import os
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, PhotosymWarning, suggestion, unknown
from analytic.model.parser import plain
from photosym.files.tabular import headers
from photosym.files.tabular.numbers import Convention, is_missing, marks_shown, readings
from photosym.files.tabular.sheets import HEAD, Cells, Row, Sheet, read_sheet


@runtime_checkable
class Columns(Protocol):
    """Columns by heading, as a dictionary or a DataFrame holds them."""

    def __iter__(self) -> Iterator[str]: ...
    def __getitem__(self, heading: str, /) -> ArrayLike: ...


#: A file, a pandas DataFrame, or a mapping of columns.
TableSource = str | os.PathLike[str] | Columns

MAX_TABLE_BYTES = 20_000_000
_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|mean|average|median|sd|st\.? ?dev", re.I)

#: Units that are accepted as they stand, and the words by which a heading shows them.
_EXPECTED = {
    "L": (
        "µmol photon m⁻² s⁻¹",
        r"^(?!.*(?:day|d\W*[-−]1|/\s*d\b)).*(?:[uµμ?�]|micro)\s*(?:mol|e)",
    ),
    "total": ("cell ml⁻¹", r"^(?!.*10).*(?:ml|cm|^cells?$)"),
}


@dataclass
class Table:
    """The rows under a header, with the place of each column that was recognised."""

    sheet: Sheet
    headings: list[str]
    units: list[str]
    places: dict[str, int]
    rows: list[Row]
    decimal: str | None

    def heading(self, name: str) -> str:
        """The file's own heading for a column."""
        return self.headings[self.places[name]]

    def where(self, name: str, index: int) -> str:
        """The file, row and column of a cell, for a message."""
        return f"{self.sheet.name}, row {self.rows[index][0]}, column {self.heading(name)!r}"

    def _cells(self, name: str) -> list[str | float]:
        place = self.places[name]
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def labels(self, name: str) -> list[str | None]:
        """A column as text; None where it is missing."""
        cells = self._cells(name)
        return [
            None if x in ("", "NA") else x if isinstance(x, str) else f"{x:.15g}" for x in cells
        ]

    @cached_property
    def _marks(self) -> dict[str, bool]:
        return marks_shown(cell for _, cells in self.rows[:2000] for cell in cells)

    def numbers(self, name: str) -> Floats:
        """A column as numbers in the model's units of time; NaN where it is missing."""
        cells = self._cells(name)
        convention = Convention(
            marks_shown(cells) or self._marks, self.sheet.delimiter, self.decimal
        )
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = convention.number(cell)
            except InputError as error:
                option = ", or give the decimal mark with --decimal" if readings(str(cell)) else ""
                raise InputError(f"{self.where(name, index)}: {error}{option}.") from None
        return values * self._factor(name)

    def _factor(self, name: str) -> float:
        unit, heading = self.units[self.places[name]], self.heading(name)
        if name in ("time", "growth_rate", "growth_rate_se"):
            if name == "growth_rate_se" and not unit:
                return self._factor("growth_rate")
            days = (
                headers.days_in(unit)
                if unit
                else (name == "time" and headers.days_in(heading)) or 1.0
            )
            if days is None:
                raise InputError(
                    f"{self.sheet.name}: column {heading!r} has the unit {unit!r}, which is not "
                    "days, hours, minutes, seconds or weeks. Convert it to days."
                )
            return days if name == "time" else 1 / days
        if unit and name in _EXPECTED and not re.search(_EXPECTED[name][1], unit, re.I):
            warnings.warn(
                f"Column {heading!r} is read as {_EXPECTED[name][0]}; "
                f"its unit {unit!r} is not converted.",
                PhotosymWarning,
                stacklevel=2,
            )
        return 1.0


def read_table(
    source: TableSource,
    known: Collection[str],
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a file, a pandas DataFrame or a mapping of columns.

    Parameters
    ----------
    known : collection of str
        The names to look for, by their usual headings.
    columns : mapping, optional
        The heading of a column, by name, where the usual ones do not serve.
    decimal : {".", ","}, optional
        The decimal mark, for files that leave it in doubt.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    columns = {plain(name): heading for name, heading in (columns or {}).items()}
    for name in columns.keys() - set(known):
        raise unknown("column meaning", name, known)
    score = partial(_score, known=known, columns=columns)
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
    top = max(range(len(sheet.rows[:HEAD])), key=lambda i: score(sheet.rows[i]))
    headings = [str(cell) for cell in sheet.rows[top][1]]
    rows = [row for row in sheet.rows[top + 1 :] if row[1] != sheet.rows[top][1]]
    if sheet.delimiter not in ("", ",") and _has_bare_row_names(headings, rows):
        headings.insert(0, "")
    places = _places(sheet.name, headings, known, columns)
    table = Table(
        sheet, headings, [headers.split_unit(x)[1] for x in headings], places, rows, decimal
    )
    _set_aside_text(table)
    _set_aside_summaries(table)
    if sheet.delimiter:
        _refuse_overflow(table, sheet.rows[top][1].width)
    return table


def _refuse_overflow(table: Table, width: int) -> None:
    """Refuse a row longer than the header, if a comma inside a number may have lengthened it."""
    usual = max(width, min((cells.width for _, cells in table.rows), default=0))
    for number, cells in table.rows:
        extra = cells[len(table.headings) :]
        split = table.sheet.delimiter == "," and cells.width > usual
        split = (
            split
            and re.search(r"(^|,)-?\d{1,3},\d{3}(\.\d*)?(,|$)", ",".join(map(str, cells)))
            is not None
        )
        if split or (extra and readings(str(extra[0]))):
            raise InputError(
                f"{table.sheet.name}, row {number}: it runs to column {len(table.headings) + 1}, "
                "past the "
                "last heading. If a number holds a comma, as in 19,771, take it out; "
                "else add a heading."
            )


def _has_bare_row_names(headings: list[str], rows: list[Row]) -> bool:
    """Whether each row starts with its number under no heading, as R's write.table saves it."""
    return all(
        len(cells) == len(headings) + 1 and cells[0] == str(number)
        for number, (_, cells) in enumerate(rows, start=1)
    ) and bool(rows)


def _from_columns(source: Columns) -> Sheet:
    try:
        columns = {str(name): np.asarray(source[name], object).tolist() for name in source}
        rows = [list(columns), *zip(*columns.values(), strict=True)]
    except (TypeError, ValueError, KeyError, IndexError):
        raise InputError(
            "Data must be a file name, a DataFrame, or a dict of equally long columns."
        ) from None
    return Sheet(
        "The table", [(number, Cells(row)) for number, row in enumerate(rows) if Cells(row)]
    )


def _named(heading: str, headings: list[str]) -> list[int]:
    """The places of a heading that the user gave: as typed, or failing that more loosely."""
    for form in (str, headers.key, lambda x: headers.key(headers.split_unit(x)[0])):
        if places := [
            i for i, other in enumerate(headings) if other and form(other) == form(heading)
        ]:
            return places
    return []


def _score(row: Row, known: Collection[str], columns: Mapping[str, str]) -> float:
    """How like the header a row is: its recognised headings, and as a tie-break its words."""
    words = [x for x in row[1][:500] if isinstance(x, str) and 0 < len(x) < 200 and not readings(x)]
    meant = {headers.meaning(word, known) for word in words} - {None}
    named = sum(bool(_named(heading, words)) for heading in columns.values())
    numbers = len([x for x in row[1] if x != ""]) - len(words)
    return (
        len(meant) + named + len(words) / (len(words) + 20 + 20 * numbers) - 0.5 * (len(row[1]) < 2)
    )


def _places(
    file: str, headings: list[str], known: Collection[str], columns: Mapping[str, str]
) -> dict[str, int]:
    found = {name: _named(heading, headings) for name, heading in columns.items()}
    for name, places in found.items():
        if not places:
            raise InputError(
                f"{file} has no column {columns[name]!r}.{suggestion(columns[name], headings)} "
                f"Its columns are: {', '.join(filter(None, headings))[:600]}."
            )
    taken = {place for places in found.values() for place in places}
    for place, heading in enumerate(headings):
        meant = headers.meaning(heading, known) if heading and place not in taken else None
        if meant and meant not in columns:
            found.setdefault(meant, []).append(place)
    for name, places in found.items():
        if len(places) > 1:
            both = " and ".join(repr(headings[place]) for place in places)
            raise InputError(
                f"{file}: columns {both} could each be {name}. Rename one, or choose with "
                f"--column {name}=HEADING."
            )
    return {name: places[0] for name, places in found.items()}


def _set_aside_text(table: Table) -> None:
    """Take units from a row of them under the header, and drop notes under the last row."""

    def only_words(row: Row) -> bool:
        return not any(isinstance(x, float) or readings(x) for x in row[1])

    if table.rows and only_words(table.rows[0]) and not all(map(is_missing, table.rows[0][1])):
        for place, unit in enumerate(table.rows.pop(0)[1][: len(table.units)]):
            if not is_missing(unit):
                table.units[place] = table.units[place] or str(unit).strip("()[]")
    while table.rows and only_words(table.rows[-1]) and len(table.rows[-1][1]) == 1:
        table.rows.pop()


def _set_aside_summaries(table: Table) -> None:
    """Leave out a spreadsheet's rows of totals or means, unless the table is made of such rows."""
    labelled = {
        number
        for number, cells in table.rows
        if any(isinstance(x, str) and _SUMMARY.fullmatch(x.rstrip(":")) for x in cells)
    }
    if 0 < 2 * len(labelled) < len(table.rows):
        table.rows = [row for row in table.rows if row[0] not in labelled]
        warnings.warn(
            f"{table.sheet.name}: rows labelled as totals or means were left out: "
            f"{str(sorted(labelled))[1:-1][:200]}.",
            PhotosymWarning,
            stacklevel=2,
        )
