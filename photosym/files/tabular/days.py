"""The times of a table in days, and the date that they count from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Flags, Floats
from analytic.errors import InputError, note
from photosym.files.tabular.numbers import is_missing
from photosym.files.tabular.orders import date_order
from photosym.files.tabular.time_columns import Column, Kind
from photosym.files.tabular.times import DAY, Stamp, in_words

_TICKS = 10 * DAY  # a date is held to a tenth of a second

#: The labels of a row's group and of its culture.
Group = tuple[str, str]


@dataclass(frozen=True)
class Times:
    """The column of times, and any column of times of day that goes with it."""

    column: Column
    clock: Column | None = None

    @property
    def is_dated(self) -> bool:
        """Whether the times have dates."""
        return self.column.kind is Kind.DATES

    @property
    def is_stamped(self) -> bool:
        """Whether the times are dates, times of day or durations, and not plain numbers."""
        return self.column.kind in (Kind.DATES, Kind.CLOCKS)

    def days(self) -> Floats:
        """The times in days. Dates count from the earliest in the first table that has any."""
        days, table = self._moments(), self.column.table
        if not self.is_dated:
            return days
        if not table.hints.day_zero and np.isfinite(days).any():
            table.hints.day_zero.append(float(np.nanmin(days)))
            note(f"{table.name}: day 0 is {in_words(table.hints.day_zero[0])}.")
        return _since(sum(table.hints.day_zero), days)

    def days_by_group(self, labels: Sequence[Group | None]) -> tuple[Floats, dict[Group, float]]:
        """The times in days, and the day 0 of each label: with dates, the earliest of its rows."""
        if not self.is_dated:
            return self._moments(), {}
        dates, table = self._moments(), self.column.table
        zeros: dict[Group, float] = {}
        for label, day in zip(labels, dates.tolist(), strict=True):
            if label is not None and not np.isnan(day):
                zeros[label] = min(day, zeros.get(label, day))
        if len(set(zeros.values())) > 1:
            named = [(" ".join(x).strip(), day) for x, day in zeros.items()][:50]
            listed = ", ".join(f"{in_words(day)} for {x!r}" for x, day in named)
            note(f"{table.name}: day 0 is {listed}.")
        elif zeros:
            note(f"{table.name}: day 0 is {in_words(min(zeros.values()))}.")
        if zeros:
            table.hints.day_zero[:] = [min(zeros.values())]
        return _since(np.array([zeros.get(x or ("", ""), np.nan) for x in labels]), dates), zeros

    def _moments(self) -> Floats:
        """The times in days, with dates counted from the start of the calendar."""
        table = self.column.table
        if self.column.kind is Kind.TEXT and self.column.is_unread_date:
            self._stamps("time", self.column)  # which refuses the first
        if not self.is_stamped:
            days = table.numbers("time")
            return days + self._clock() if self.clock else days
        stamps, lacking = self._stamps("time", self.column)
        if self.clock:
            seconds = DAY * self._clock()
            stamps = [
                Stamp(x.date, y)
                for x, y in zip(stamps, np.nan_to_num(seconds).tolist(), strict=True)
            ]
            lacking |= np.isnan(seconds)
        try:
            order = date_order(stamps, table.hints.date_order)
        except InputError as error:
            raise InputError(f"{table.where('time')}: {error}.") from None
        days = np.full(len(stamps), np.nan)
        for index in np.flatnonzero(~lacking).tolist():
            try:
                days[index] = stamps[index].days(order)
            except InputError as error:
                raise InputError(f"{table.where('time', index)}: {error}.") from None
        return days

    def _clock(self) -> Floats:
        """The times of day in days. Midnight may be written 24:00."""
        assert self.clock is not None
        self._stamps("time_of_day", self.clock)
        days = self.clock.days
        return days % 1 if np.nanmin(days, initial=np.inf) >= 1 and np.nanmax(days) > 1 else days

    def _stamps(self, name: str, column: Column) -> tuple[list[Stamp], Flags]:
        """The stamps of a column, and which cells are empty. All the others must be of one kind."""
        lacking = np.array([is_missing(x) for x in column.cells], bool)
        is_dated = np.array([x.date is not None for x in column.stamps], bool)
        is_blank = np.array([x.seconds is None for x in column.stamps], bool) & ~is_dated
        if (is_bad := is_blank & ~lacking).any():
            rule = f"{str(column.cells[is_bad.argmax()])[:40]!r} is not a whole date or a time"
            column.table.refuse(name, is_bad, rule, "Write it as 2024-05-01 06:00, or as days")
        is_odd = ~lacking & (is_dated != (column.kind is Kind.DATES))
        rule = "some of these times have a date, and others have none"
        column.table.refuse(name, is_odd, rule, "Write them all in one way")
        return column.stamps, lacking


def _since(origin: float | Floats, dates: Floats) -> Floats:
    """The days from an origin to each date."""
    return np.asarray(np.round((dates - origin) * _TICKS) / _TICKS)
