"""A CSV, TSV or xlsx file as rows of cells, before anything is known of their meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from analytic.errors import InputError, LimitError
from photosym.files.tabular.times import duration_text
from photosym.files.text import decode, read_bytes

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

MAX_ROWS, MAX_COLUMNS = 200_000, 20_000
#: The header must be among this many first rows.
HEAD = 60
_DELIMITERS = "\t;|, "
_NEAR = 200  # columns of a worksheet that are read even if they are empty
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\u200e\u200f\u2060")

#: Text, or a number that a spreadsheet stored as one.
Cell = str | float


class Cells(list[Cell]):
    """A row's cells as numbers or trimmed text. The empty ones at the end count only in `width`."""

    def __init__(self, values: Iterable[object]) -> None:
        super().__init__(map(_cell, values))
        self.width = len(self)
        while self and self[-1] == "":
            self.pop()


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if isinstance(value, timedelta):
        return duration_text(value.total_seconds())
    return "" if value is None else str(value).translate(_INVISIBLE).strip()


def as_label(cell: object) -> str:
    """A cell as text, with a spreadsheet's 3.0 as 3."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


#: A row's number in the file, and its cells.
Row = tuple[int, Cells]


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that hold anything. `delimiter` is empty for a workbook."""

    name: str
    rows: list[Row]
    delimiter: str = ""
    quotes_first_cells: bool = False


def read_sheet(path: Path, limit: int, score: Callable[[list[Row]], float]) -> Sheet:
    """Read with the delimiter, or from the worksheet, whose first rows score highest.

    ``book.xlsx#Name`` picks a worksheet.
    """
    wanted = None
    if "#" in path.name and not path.exists():
        name, wanted = path.name.split("#", 1)
        path = path.with_name(name or path.name)
    content = read_bytes(path, limit)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _worksheet(path, content, wanted, 20 * limit, score)
    text = decode(content, path)
    declared = re.match(r'"?sep=(.)"?[;,\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    heads = {
        delimiter: list(islice(_delimited(text, delimiter, None), HEAD))
        for delimiter in (declared[1] if declared else _DELIMITERS)
    }
    delimiter = _delimiter(heads, score)
    rows = _limited(_delimited(text, delimiter, path), path)
    # Bare numbers after a quoted first cell are how R writes the names of rows.
    quoted = all(x.startswith('"') for x in text.splitlines() if x) and text.count('"') < 2 * sum(
        x.width for _, x in rows
    )
    return Sheet(str(path), rows, delimiter, quoted)


def _delimiter(heads: dict[str, list[Row]], score: Callable[[list[Row]], float]) -> str:
    """The best reading. Spaces part the words of a heading too, so they are the last resort."""
    scores = {delimiter: score(rows) for delimiter, rows in heads.items()}
    others, spaced = [x for x in heads if x != " "], heads.get(" ", [])
    is_table = any(2 * sum(len(y) > 1 for _, y in heads[x]) > len(heads[x]) for x in others)
    # Decimal commas can make a spaced file look like a table, but they leave its header alone.
    plain = [row for row in spaced if not any(x in str(cell) for cell in row[1] for x in others)]
    widths = [len(cells) for _, cells in spaced]
    is_spaced = score(plain) >= 1 and 4 * widths.count(widths[-1]) >= 3 * (len(widths) - 1)
    if any(scores[x] >= 1 for x in others) or (is_table and not is_spaced):
        scores.pop(" ", None)
    # Under a title that scores for all of them, wide rows decide. A decimal comma gives two cells.
    return max(scores, key=lambda x: (scores[x], x != " " and _are_wide(heads[x])))


def _are_wide(rows: list[Row]) -> bool:
    return 2 * sum(len(cells) > 3 for _, cells in rows) > len(rows)


def _delimited(text: str, delimiter: str, path: Path | None) -> Iterator[Row]:
    """The rows of a text. A broken quote is an error only once `path` says this is the reading."""
    lines = ("\n" if line.lstrip().startswith("# ") else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if path and len(cells) > MAX_COLUMNS:
                raise LimitError(f"{path} has more columns than the limit of {MAX_COLUMNS:,}.")
            # A quote left open swallows later rows, and with them their data.
            if path and any(
                x.count("\n") > 1 and x.count(delimiter) >= x.count("\n") for x in cells
            ):
                raise csv.Error
            if row := Cells(cells[:MAX_COLUMNS]):
                yield number, row
            number = reader.line_num + 1
    except csv.Error:
        if path:
            raise InputError(
                f"{path}, row {number}: a quotation mark is never closed. Close it."
            ) from None


def _limited(rows: Iterable[Row], path: Path) -> list[Row]:
    kept = list(islice(rows, MAX_ROWS + 1))
    if len(kept) > MAX_ROWS:
        raise LimitError(f"{path} has more rows than the limit of {MAX_ROWS:,}.")
    return kept


def _worksheet(
    path: Path, content: bytes, wanted: str | None, limit: int, score: Callable[[list[Row]], float]
) -> Sheet:
    import openpyxl

    try:
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > limit
        ):
            raise LimitError(f"{path} unpacks to more than the limit of {limit // 10**6} MB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {x.title: _limited(_cells(x), path) for x in book if wanted in (None, x.title)}
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is not a readable xlsx file ({error}). Save it as CSV.") from None
    if not sheets:
        raise InputError(f"{path} has no sheet {wanted!r}. It has: {', '.join(book.sheetnames)}.")
    scores = {title: score(rows[:HEAD]) for title, rows in sheets.items()}
    best = [title for title, value in scores.items() if value == max(scores.values())]
    if len(best) > 1 and scores[best[0]] >= 1:
        raise InputError(
            f"{path} has several sheets that could be meant: {', '.join(best)}. "
            f"Name one, as in '{path}#{best[0]}'."
        )
    return Sheet(str(path), sheets[best[0]])


def _cells(worksheet: "ReadOnlyWorksheet") -> Iterator[Row]:
    worksheet.reset_dimensions()  # some programs record them wrongly
    for number, values in enumerate(worksheet.iter_rows(values_only=True), start=1):
        # A format on an empty cell pads its row, perhaps to the sheet's last column.
        is_padded = values[_NEAR:].count(None) == len(values[_NEAR:])
        if row := Cells(values[:_NEAR] if is_padded else values):
            yield number, row
