"""The columns of a table that could hold its times, and what kind of time each holds."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError
from photosym.files.tabular import stamps, units
from photosym.files.tabular.headers import key, meaning, split_unit
from photosym.files.tabular.layout import is_word
from photosym.files.tabular.numbers import is_missing
from photosym.files.tabular.orders import possible_orders
from photosym.files.tabular.sheets import Cell, as_label
from photosym.files.tabular.tables import Table
from photosym.files.tabular.times import DAY, Stamp, has_clock, has_date, resembles_date, stamp_of

_SAMPLE = 200  # rows that show what a column holds
_DATE = re.compile(
    r"(?:\w+_)?(?:dates?|datum|fecha|dato|datetime|timestamp|time_stamp)(?:_\w+)?|\w+date"
)
_PART_OF_A_DATE = re.compile(r"month|doy|day_of_year|julian(?:_day)?|tag|jour|d[ií]a")
_CLOCK = re.compile(r"hour|hr|time_of_day|hour_of_day|clock(?:_time)?|uhrzeit|stunde|heure|hora")
#: By the headings of its parts: how a time is put together, and the range of the first part.
_PARTS = {
    ("day", "month", "year"): ("{2}-{1:0>2}-{0:0>2}", 1, 31),
    ("hour", "minute"): ("{0}:{1:0>2}", 0, 24),
}


class Kind(Enum):
    """What most cells of a column are. `CLOCKS` are times of day or durations."""

    DATES, CLOCKS, NUMBERS, TEXT = range(4)


@dataclass(frozen=True)
class Column:
    """A column that may be a time, with its cells in the usual form for their kind.

    `parts` are the places of any other columns that were joined to it, as the month to the day.
    """

    table: Table
    place: int
    cells: list[Cell]
    parts: tuple[int, ...] = ()

    @property
    def heading(self) -> str:
        """The file's heading, or else the position."""
        return self.table.layout.headings[self.place] or str(self.place + 1)

    @cached_property
    def label(self) -> str:
        """The heading without its unit, letter case and punctuation."""
        return key(split_unit(self.heading)[0])

    @property
    def is_headed_time(self) -> bool:
        """Whether the heading is one of those for the time."""
        return meaning(self.heading, ["time"]) is not None

    @property
    def is_headed_clock(self) -> bool:
        """Whether the heading speaks of the time of day."""
        return bool(_CLOCK.fullmatch(self.label))

    @property
    def is_headed_date(self) -> bool:
        """Whether the heading speaks of a date, or of a part of one."""
        return bool(_DATE.fullmatch(self.label) or _PART_OF_A_DATE.fullmatch(self.label))

    @property
    def is_unread_date(self) -> bool:
        """Whether it seems to hold dates, or a part of them, in a form that is not understood."""
        if self.kind is Kind.TEXT and _mostly(resembles_date, self.cells):
            return True
        return self.is_headed_date and self.kind in (Kind.TEXT, Kind.NUMBERS)

    @cached_property
    def kind(self) -> Kind:
        """What most of its cells are."""
        tests = {Kind.DATES: has_date, Kind.CLOCKS: has_clock, Kind.TEXT: is_word}
        return next((x for x, test in tests.items() if _mostly(test, self.cells)), Kind.NUMBERS)

    @cached_property
    def varies(self) -> bool:
        """Whether it has more than one value."""
        return len({x for x in set(self.cells) if not is_missing(x)}) > 1

    @cached_property
    def stamps(self) -> list[Stamp]:
        """The date and the time in each cell."""
        return [stamp_of(x) for x in self.cells]

    @cached_property
    def numbers(self) -> Floats:
        """The numbers as they are written; NaN for any other cell."""
        values, convention = np.full(len(self.cells), np.nan), self.table.convention(self.cells)
        for index, cell in enumerate(self.cells):
            with suppress(InputError):
                values[index] = convention.number(cell)
        return values

    @cached_property
    def unit(self) -> units.Unit | None:
        """The unit of time that the heading gives or leaves open; None if it gives another."""
        if "time" in self.table.hints.factors:
            return units.Unit(self.table.hints.factors["time"])
        layout = self.table.layout
        with suppress(InputError):
            return units.unit_shown("time", layout.headings[self.place], layout.units[self.place])
        return None

    @property
    def has_unit(self) -> bool:
        """Whether the cells or the heading say in what unit the times are."""
        return self.kind is Kind.CLOCKS or (self.unit is not None and self.unit.is_shown)

    @cached_property
    def days(self) -> Floats:
        """Numbers or durations in days; NaN for any other cell."""
        if self.kind is Kind.NUMBERS:
            return self.numbers * (self.unit.factor if self.unit else 1)
        return np.array([np.nan if x.seconds is None else x.seconds / DAY for x in self.stamps])

    @cached_property
    def calendars(self) -> list[Floats]:
        """The dates in days, in each order that they allow; NaN for any other cell."""
        dates, clocks = {x.date for x in self.stamps}, np.nan_to_num(self.days)
        readings = []
        for order in possible_orders(self.stamps):
            ordinals = {x: (x and x.ordinal(order)) or np.nan for x in dates}
            readings.append(np.array([ordinals[x.date] for x in self.stamps], float) + clocks)
        return readings

    @property
    def has_clocks(self) -> bool:
        """Whether its dates have times of day. A spreadsheet gives a bare date as midnight."""
        return any(x.seconds for x in self.stamps)

    @cached_property
    def as_clock(self) -> "Column | None":
        """The column as times of day, or None if it cannot be."""
        if self.kind is Kind.DATES:  # some programs give each time of day one and the same date
            return (
                self
                if self.has_clocks and len({x.date for x in self.stamps if x.date}) == 1
                else None
            )
        if self.kind is Kind.CLOCKS:
            days = self.days[np.isfinite(self.days)]
            return self if days.max() <= 1 or np.ptp(days // 1) == 0 else None
        if self.kind is Kind.TEXT or (self.unit and self.has_unit and self.unit.factor != 1 / 24):
            return None
        cells = stamps.times_of_day(self.cells, self.numbers, self.has_unit)
        return None if cells is None else replace(self, cells=cells)


def _mostly(test: Callable[[Cell], bool], cells: list[Cell]) -> bool:
    known = [x for x in cells[: 10 * _SAMPLE] if not is_missing(x)][:_SAMPLE]
    return 2 * sum(map(test, known)) > len(known)


def time_columns(table: Table) -> list[Column]:
    """The columns that are named as times or headed as such, or that hold dates or clock times."""
    named = {table.places.get(x) for x in ("time", "time_of_day")}
    taken = set(table.places.values()) - named
    columns = []
    for place in range(len(table.layout.headings)):
        sample = Column(table, place, table.layout.cells(place, _SAMPLE))
        is_headed = sample.is_headed_time or sample.is_headed_clock or sample.label == "year"
        is_wanted = is_headed or sample.is_unread_date or sample.kind in (Kind.DATES, Kind.CLOCKS)
        if place in named or (is_wanted and place not in taken):
            columns.append(replace(sample, cells=table.layout.cells(place)))
    filled = [x for x in columns if x.place in named or not all(map(is_missing, x.cells))]
    columns = _with_parts_joined(filled or columns, named)
    dated = {x.place for x in columns if x.kind is Kind.DATES}
    return [_in_usual_form(x, dated, x.place in named) for x in columns]


def _in_usual_form(column: Column, dated: set[int], is_named: bool) -> Column:
    """The column, with its serial dates, durations and dotted times written as usual."""
    cells: list[Cell] | None = None
    is_time = is_named or column.is_headed_time
    if column.kind is Kind.NUMBERS:
        # With a unit, only a count in that very unit can be a date: days, or Unix's seconds.
        unit = column.unit.factor if column.unit else 1
        is_open = unit == 1 or (unit <= 1 / DAY and np.nanmin(column.numbers, initial=np.inf) > 1e9)
        if _DATE.fullmatch(column.label) or (is_time and is_open):
            cells = stamps.serial_dates(column.numbers)
    elif column.kind is not Kind.TEXT:
        is_dated = any(place != column.place for place in dated)
        try:
            cells = stamps.as_durations(column.cells)
        except InputError as error:
            raise InputError(f"{column.table.name}, column {column.heading!r}: {error}.") from None
        if not column.is_headed_date:
            is_clock = column.is_headed_clock or column.label == "time"
            cells = stamps.with_colons(cells, is_clock and is_dated)
        if re.search(r"(?<![\w:])(?:mm?|min):s", column.heading, re.I):  # headed mm:ss
            cells = [re.sub(r"^(\d+):(\d\d(?:\.\d+)?)$", _minutes_as_clock, str(x)) for x in cells]
    return column if cells is None or cells is column.cells else replace(column, cells=cells)


def _minutes_as_clock(match: re.Match[str]) -> str:
    return f"{int(match[1]) // 60}:{int(match[1]) % 60:02}:{match[2]}"


def _with_parts_joined(columns: list[Column], named: set[int | None]) -> list[Column]:
    """The columns, with day, month and year made one, and so too hour and minute."""
    by_label = {x.label.removesuffix("s"): x for x in columns if x.place not in named}
    for labels, (form, least, most) in _PARTS.items():
        if not all(x in by_label for x in labels):
            continue
        first, *rest = (by_label[x] for x in labels)
        rows = zip(first.cells, *(x.cells for x in rest), strict=True)
        cells: list[Cell] = [
            "" if any(map(is_missing, row)) else form.format(*map(as_label, row)) for row in rows
        ]
        joined = replace(first, cells=cells, parts=tuple(x.place for x in rest))
        is_outside = (first.numbers < least) | (first.numbers > most)
        if joined.kind in (Kind.DATES, Kind.CLOCKS) and not is_outside.any():
            columns = [joined if x is first else x for x in columns if x.place not in joined.parts]
    return columns
