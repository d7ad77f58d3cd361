"""Which rows of a sheet are its headings, its units and its data."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise

from analytic.errors import InputError, warn
from photosym.files.tabular import headers
from photosym.files.tabular.numbers import is_missing, readings
from photosym.files.tabular.sheets import HEAD, Cell, Cells, Row, Sheet
from photosym.files.tabular.times import has_clock, has_date

_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|mean|average|median|sd|st\.? ?dev", re.I)
_STATISTIC = re.compile(r"mean|average|median|sd|st\.? ?dev|sem?", re.I)
_NOTES = re.compile(r"notes?|comments?|remarks?|observations?|bemerkung(?:en)?|notas?")


@dataclass
class Layout:
    """The headings of a sheet, the unit that goes with each, and the rows under them."""

    headings: list[str]
    units: list[str]
    rows: list[Row]

    def cells(self, place: int, count: int | None = None) -> list[Cell]:
        """One column, or so many of its first cells."""
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows[:count]]

    def listed(self) -> str:
        """The columns by position, for a message."""
        named = [f"{i} {x!r}" for i, x in enumerate(self.headings, start=1) if x]
        return ", ".join(named)[:900] or f"1 to {len(self.headings)}, with no headings"


def is_word(cell: Cell) -> bool:
    """Whether a cell holds text that is no number, date or time."""
    is_text = isinstance(cell, str) and 0 < len(cell) < 200
    return is_text and not (readings(str(cell)) or has_date(cell) or has_clock(cell))


def is_summary(cell: Cell) -> bool:
    """Whether a heading or a label is that of a statistic of the replicates."""
    return bool(_STATISTIC.fullmatch(str(cell).rstrip(":")))


def lay_out(sheet: Sheet, score: Callable[[Row], float]) -> Layout:
    """Take as the header the row that scores highest, unless that is itself a row of data."""
    top = max(range(len(sheet.rows[:HEAD])), key=lambda i: score(sheet.rows[i]))
    header = sheet.rows[top][1]
    if score(sheet.rows[top]) < 1 and (any(map(has_date, header)) or not any(map(is_word, header))):
        blank = [""] * max(len(cells) for _, cells in sheet.rows)
        return Layout(blank, blank.copy(), list(sheet.rows))
    headings = [str(cell) for cell in header]
    rows = [row for row in sheet.rows[top + 1 :] if row[1] != header]
    if top and len(above := sheet.rows[top - 1][1]) > 1 and _only_words(sheet.rows[top - 1]):
        for place, cell in enumerate(above[: len(headings)]):  # the upper of two rows of headings
            headings[place] = headings[place] or str(cell)
    if sheet.delimiter and _has_bare_row_names(sheet, header.width, rows):
        headings.insert(0, "")
    layout = Layout(headings, [headers.split_unit(x)[1] for x in headings], rows)
    _set_aside_text(layout)
    _part_date_from_time(layout)
    _set_aside_summaries(sheet, layout, score)
    if sheet.delimiter:
        _refuse_overflow(sheet, layout, header.width)
    return layout


def _only_words(row: Row) -> bool:
    return all(x == "" or is_word(x) for x in row[1])


def _has_bare_row_names(sheet: Sheet, width: int, rows: list[Row]) -> bool:
    """Whether each row starts with a name under no heading, as R's write.table saves it.

    A comma inside a number would lengthen every row too, so with commas there must be more to go
    on.
    """
    names = [str(cells[0]) for _, cells in rows]
    if not rows or len(set(names)) < len(rows) or any(x.width != width + 1 for _, x in rows):
        return False
    if any(len(x) <= width for _, x in rows) and not sheet.quotes_first_cells:
        return False
    is_count = names == [str(number) for number in range(1, len(rows) + 1)]
    has_points = any("." in str(cell) and readings(str(cell)) for _, x in rows for cell in x[:-1])
    if sheet.quotes_first_cells or (is_count and (sheet.delimiter != "," or has_points)):
        return True
    if sheet.delimiter == "," or not all(x.isdigit() or is_word(x) for x in names):
        return False
    warn(
        f"{sheet.name}: the header is one cell short, so the first column is taken for the names "
        "of the rows, as R writes them. If it is not, give every column a heading."
    )
    return True


def _refuse_overflow(sheet: Sheet, layout: Layout, width: int) -> None:
    """Refuse a row longer than the header, if a comma inside a number may have lengthened it."""
    count = len(layout.headings)
    usual = max(width, min((cells.width for _, cells in layout.rows), default=0))
    for number, cells in layout.rows:
        is_long = sheet.delimiter == "," and cells.width > usual
        grouped = is_long and re.search(
            r"(^|,)-?\d{1,3},\d{3}(\.\d*)?(,|$)", ",".join(map(str, cells))
        )
        if grouped or (cells[count:] and readings(str(cells[count]))):
            raise InputError(
                f"{sheet.name}, row {number}: it runs to column {count + 1}, past the last "
                "heading. If a number holds a comma, as in 19,771, take it out; else add a "
                "heading."
            )


def _set_aside_text(layout: Layout) -> None:
    """Take units or headings from a row under the header, and drop notes under the last row."""
    rows = layout.rows
    if rows and set(rows[0][1]) <= {"", "-", "–", "—"}:  # a row of units, with none to give
        rows.pop(0)
    elif rows and _only_words(rows[0]) and not all(map(is_missing, rows[0][1])):
        second = rows.pop(0)[1]
        for parts in (layout.headings, layout.units):
            parts += [""] * (len(second) - len(parts))
        for place, cell in enumerate(second):
            if not layout.headings[place]:
                layout.headings[place], layout.units[place] = (
                    str(cell),
                    headers.split_unit(str(cell))[1],
                )
            elif not is_missing(cell):
                layout.units[place] = f"{layout.units[place]} {str(cell).strip('()[]')}".strip()
    while rows and _only_words(rows[-1]) and len(rows[-1][1]) == 1:
        rows.pop()


def _part_date_from_time(layout: Layout) -> None:
    """Where one heading spans a date and a time of day in two cells, move the later ones along."""
    first: list[Cell] = layout.rows[0][1] if layout.rows else []
    headed = max((place for place, x in enumerate(layout.headings) if x), default=0)
    for place, (day, clock) in enumerate(pairwise(first[: headed + 2])):
        is_pair = has_date(day) and not has_clock(day) and has_clock(clock) and not has_date(clock)
        if is_pair and len(first) == headed + 2 and "time" in layout.headings[place].lower():
            layout.headings.insert(place + 1, "")
            layout.units.insert(place + 1, "")
            return


def _body(layout: Layout, score: Callable[[Row], float]) -> range:
    """The places of the table itself: not notes beside it, or past an empty column."""
    used = {i for _, cells in layout.rows for i, x in enumerate(cells) if x != ""}
    headed = [i for i, x in enumerate(layout.headings) if x]
    runs = groupby(range(headed[-1] + 1), lambda i: i in used or bool(layout.headings[i]))
    blocks = [list(places) for is_filled, places in runs if is_filled]
    known = [x for x in blocks if score((0, Cells(layout.headings[i] for i in x))) >= 0.5]
    return range((known or blocks)[0][0], (known or blocks)[-1][-1] + 1)


def _set_aside_summaries(sheet: Sheet, layout: Layout, score: Callable[[Row], float]) -> None:
    """Leave out a spreadsheet's rows of totals or means, unless the table is made of such rows."""
    labels = {
        number: places
        for number, cells in layout.rows
        if (places := [i for i, x in enumerate(cells) if _SUMMARY.fullmatch(str(x).rstrip(":"))])
    }
    if not labels or not any(layout.headings):
        return
    body = _body(layout, score)
    own = {i for i in body if not _NOTES.fullmatch(headers.key(layout.headings[i]))}
    first = next((i for i in body if layout.headings[i]), body[0])
    labelled, is_at_foot = set(), True
    for number, cells in reversed(layout.rows):
        places = labels.get(number, [])
        # A label beside the table is a note, unless its row can be no row of data.
        lacks_first = first >= len(cells) or cells[first] == ""
        ends_foot = is_at_foot and places == [body.stop] and len(cells) == body.stop + 1
        if places and (own.intersection(places) or lacks_first or ends_foot):
            labelled.add(number)
        is_at_foot = is_at_foot and bool(places)
    if 0 < 2 * len(labelled) < len(layout.rows):
        layout.rows = [row for row in layout.rows if row[0] not in labelled]
        warn(
            f"{sheet.name}: rows labelled as totals or means were left out: "
            f"{str(sorted(labelled))[1:-1][:200]}."
        )
