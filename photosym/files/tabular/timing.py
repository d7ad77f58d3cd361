"""Which of a table's columns is the time. Where two could be, the user is asked or warned."""

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, warn
from photosym.files.tabular.days import Times
from photosym.files.tabular.tables import Table
from photosym.files.tabular.time_columns import Column, Kind, time_columns

_DATES_A_RUN = 3  # the fewest dates that show a count to keep pace with the calendar


def find_times(table: Table) -> Times | None:
    """The table's times, or None if it has none. Their columns are added to its places."""
    if table.hints.columns.get("time", "") is None:
        return None
    columns = time_columns(table)
    named, clock = (
        next((x for x in columns if x.place == table.places.get(name)), None)
        for name in ("time", "time_of_day")
    )
    columns = [x for x in columns if x is not clock]
    if named is None:
        times = _guessed(columns, clock)
    elif named.kind is Kind.DATES:
        times = Times(named, _as_clock(clock) if clock else _clock_beside(named, columns))
    elif clock:
        times = Times(named, _as_clock(clock))
    elif named.kind is Kind.CLOCKS and named.as_clock and (dates := _dates(columns)):
        times = Times(dates, named)
    else:
        times = Times(named)
    if times is None:
        return None
    if "time_of_day" in table.hints.columns and clock is None:
        times = Times(times.column)
    table.places["time"] = times.column.place
    if times.clock:
        table.places["time_of_day"] = times.clock.place
    parts = times.column.parts + (times.clock.parts if times.clock else ())
    table.places |= {f"(part {place} of the time)": place for place in parts}
    return times


def _guessed(columns: list[Column], clock: Column | None) -> Times | None:
    dated = [x for x in columns if x.kind is Kind.DATES]
    own = _headed_time(columns, has_dates=bool(dated))
    if own and any(_is_part_of(own, x) or _repeats_clock(own, x) for x in dated):
        own = None
    if clock is None and own and (not dated or _is_elapsed(own, dated)):
        _check_alone(own, columns)
        return Times(own)
    if (dates := _dates(columns)) is None:
        if own and clock:
            return Times(own, _as_clock(clock))
        # Reading these will refuse their first cell, which says more than that there are no times.
        unread = [x for x in columns if x.is_unread_date and x.kind is Kind.TEXT]
        return Times(unread[0]) if unread else None
    if clock:
        return Times(dates, _as_clock(clock))
    if own is None:
        return Times(dates, _clock_beside(dates, columns))
    return _settled(own, dates)


def _headed_time(columns: list[Column], has_dates: bool) -> Column | None:
    """The one column that is headed as the time and holds no dates."""
    headed = [x for x in columns if x.is_headed_time and x.kind is not Kind.DATES]
    headed = [x for x in headed if x.label != "t" or x.unit]  # T (°C) is no time
    if has_dates or len(headed) > 1:
        for column in [x for x in headed if x.kind is Kind.TEXT]:
            warn(
                f"{column.table.name}: column {column.heading!r} is not read as time, since it "
                "holds text."
            )
        headed = [x for x in headed if x.kind is not Kind.TEXT]
    if len(headed) > 1:
        headed = [x for x in headed if not may_be_temperature(x)] or headed
    if len(headed) > 1:
        raise _question(headed)
    return headed[0] if headed else None


def _question(columns: list[Column], more: str = "") -> InputError:
    headings = " and ".join(repr(x.heading) for x in columns[:10])
    return InputError(
        f"{columns[0].table.name}: columns {headings} could each be time. Choose with --column "
        f"time=HEADING, or by position, as in --column time={columns[0].place + 1}.{more}"
    )


def _first(column: Column) -> float:
    """The least number in a column, as it is written; infinite if it has none."""
    return float(np.nanmin(column.numbers, initial=np.inf))


def may_be_temperature(column: Column) -> bool:
    """Whether a column is headed T, with no unit of time, and does not start near 0."""
    is_bare = column.label == "t" and column.kind is Kind.NUMBERS and not column.has_unit
    return is_bare and _first(column) > 1


def _may_be_clock(column: Column) -> bool:
    """Whether a column looks like times of day. Bare numbers from 0 or 1 look like days."""
    if column.as_clock is None or column.label == "t":
        return False
    if column.has_unit or _first(column) > 1 or np.nanmax(column.numbers) < 1:
        return True
    return _goes_round_the_clock(column)


def _goes_round_the_clock(column: Column) -> bool:
    """Whether its times of day divide the whole day evenly, as a logger's do."""
    if column.as_clock is None:
        return False
    days = np.unique(column.as_clock.days[np.isfinite(column.as_clock.days)])
    return len(days) > 1 and bool(np.allclose(np.diff(days), 1 / len(days)))


def _is_elapsed(own: Column, dated: list[Column]) -> bool:
    """Whether a column counts the time since a start, as far as the dates beside it show."""
    is_clock = _may_be_clock(own) and not all(x.has_clocks for x in dated)
    if may_be_temperature(own) or (is_clock and own.kind is Kind.CLOCKS):
        return False
    is_logged = is_clock and _goes_round_the_clock(own)
    if not any(x.varies for x in dated):
        return not (is_logged and own.has_unit)
    return any(
        _keeps_pace(dates, own.days, is_clock) or (_are_labels(dates, own.days) and not is_logged)
        for column in dated
        if column.varies
        for dates in column.calendars
    )


def _both(dates: Floats, days: Floats) -> Floats:
    """The different pairs of a date and a time, sorted."""
    pairs = np.column_stack([dates, days])
    return np.unique(pairs[np.isfinite(pairs).all(axis=1)], axis=0)


def _are_labels(dates: Floats, days: Floats) -> bool:
    """Whether dates only name the runs of an experiment: under each, the times begin again."""
    pairs = _both(dates, days)
    _, starts, counts = np.unique(pairs[:, 0], return_index=True, return_counts=True)
    firsts = pairs[starts, 1]
    return bool(counts.size and counts.min() > 1 and np.ptp(firsts) == 0 and firsts[0] in (0, 1))


def _keeps_pace(dates: Floats, days: Floats, is_clock: bool) -> bool:
    """Whether the dates less the times come to a few starting days, one for each run."""
    pairs = _both(dates, days)
    runs, start = 0, -np.inf
    for implied in np.sort(pairs[:, 0] - pairs[:, 1]).tolist():
        if implied - start >= 1 - 1e-6:
            runs, start = runs + 1, implied
    if is_clock:  # hours of the day keep pace by chance over a day or two
        count = len(np.unique(pairs[:, 0] // 1))
        return 0 < _DATES_A_RUN * runs <= count or (runs == 1 and pairs[:, 1].min() == 0)
    return runs == 1 or 0 < _DATES_A_RUN * runs <= len(pairs)


def _is_part_of(own: Column, dates: Column) -> bool:
    """Whether a column only repeats the day of the month or of the year."""
    if own.kind is not Kind.NUMBERS or (_first(own) <= 1 and own.numbers[0] <= 1):
        return False
    for days in dates.calendars:
        known = np.isfinite(days + own.numbers)
        day = np.datetime64("0001-01-01") + (days[known] - 1).astype(int)
        for period in ("M8[M]", "M8[Y]"):
            count = (day - day.astype(period)).astype(int) + 1
            if known.any() and np.array_equal(count, own.numbers[known]):
                return True
    return False


def _repeats_clock(own: Column, dates: Column) -> bool:
    """Whether a column only repeats, to the hour, the times of day that the dates have."""
    if own.as_clock is None or not dates.has_clocks:
        return False
    return not (np.abs(own.as_clock.days - dates.days) >= 1 / 24).any()


def _settled(own: Column, dates: Column) -> Times:
    """The times, where a column that is headed as the time does not keep pace with the dates."""
    file, by_dates = own.table.name, f"--column time={dates.heading!r}"
    if own.as_clock and _may_be_clock(own) and not dates.has_clocks:
        if own.kind is Kind.NUMBERS and not own.is_headed_clock:
            example = next(i for i, x in enumerate(own.as_clock.cells) if x)
            warn(
                f"{file}: {own.heading!r} is read as the time of day on each date, so "
                f"{own.numbers[example]:g} is {str(own.as_clock.cells[example])[:-7]}. If it is "
                f"the time since the start, add --column time={own.heading!r}."
            )
        return Times(dates, own.as_clock)
    if own.label == "t" and not own.has_unit:
        warn(
            f"{file}: the dates in {dates.heading!r} are the times, and {own.heading!r} is not "
            f"read. If it is the time in days, add --column time={own.heading!r}."
        )
        return Times(dates)
    if not own.has_unit:
        joined = f" For a date and a time of day, add --column time_of_day={own.heading!r}."
        raise _question([dates, own], joined if own.as_clock else "")
    warn(
        f"{file}: {own.heading!r} is read as the time, but the dates in {dates.heading!r} do not "
        f"keep pace with it. Check both, and choose with {by_dates} or --column "
        f"time={own.heading!r}."
    )
    return Times(own)


def _check_alone(own: Column, columns: list[Column]) -> None:
    """Point out a column that is taken for the whole time, but may be another thing or a part."""
    file = own.table.name
    others = [x for x in columns if x is not own]
    is_clock = _may_be_clock(own) and (_first(own) > 0 or _goes_round_the_clock(own))
    unread = [x for x in others if x.is_unread_date and x.varies]
    is_day_of_month = (
        own.label == "day" and _first(own) > 0 and any(x.label == "month" for x in unread)
    )
    if unread and (is_clock or is_day_of_month or may_be_temperature(own)):
        example = next(x for x in unread[0].cells if x != "")
        raise InputError(
            f"{file}: {own.heading!r} may not be the whole time, and {str(example)[:40]!r} in "
            f"column {unread[0].heading!r} is not a date that can be read. Write dates with their "
            f"year, as 2024-05-01. If {own.heading!r} is the time since the start, add --column "
            f"time={own.heading!r}."
        )
    has_one_date = any(x.kind is Kind.DATES and not (x.varies or x.has_clocks) for x in others)
    if own.heading == "T" and may_be_temperature(own):
        warn(
            f"{file}: 'T' is read as the time in days, though it starts at {_first(own):g}. If it "
            "is a temperature, name the times with --column time=HEADING."
        )
    elif is_clock and has_one_date and (_first(own) > 1 or not own.has_unit):
        warn(
            f"{file}: {own.heading!r} is read as the time since the start. If it is the time of "
            f"day, add --column time_of_day={own.heading!r}."
        )


def _dates(columns: list[Column]) -> Column | None:
    """The one column of dates, or the most exact of several that tell the same time."""
    dated = [x for x in columns if x.kind is Kind.DATES]
    if len(dated) < 2:
        return dated[0] if dated else None
    varied = [x for x in dated if len({y.date for y in x.stamps if y.date}) > 1] or dated
    best = max(varied, key=lambda x: (x.has_clocks, x.is_headed_time))
    if rivals := [x for x in varied if not _tell_the_same_time(best, x)]:
        raise _question([best, *rivals])
    if fixed := [
        x for x in dated if not x.varies and best.varies and not _tell_the_same_time(best, x)
    ]:
        warn(
            f"{best.table.name}: the dates in {best.heading!r} are the times. {fixed[0].heading!r} "
            f"never changes, and is not read: day 0 does not count from it."
        )
    return best


def _tell_the_same_time(one: Column, other: Column) -> bool:
    """Whether two columns of dates are less than a day apart throughout, as time zones are."""
    return any(not (np.abs(x - y) >= 1).any() for x in one.calendars for y in other.calendars)


def _clock_beside(dates: Column, columns: list[Column]) -> Column | None:
    """The times of day that go with a column of bare dates."""
    if dates.has_clocks:
        return None
    clocks = [
        x
        for x in columns
        if x is not dates and x.as_clock and (x.kind is not Kind.NUMBERS or x.is_headed_clock)
    ]
    if not clocks:
        return None
    best = min(clocks, key=lambda x: (not x.is_headed_time, abs(x.place - dates.place - 0.5)))
    if rivals := [x for x in clocks if x is not best and x.varies and not best.is_headed_time]:
        warn(
            f"{dates.table.name}: {best.heading!r} is read as the time of day. To read "
            f"{rivals[0].heading!r} instead, add --column time_of_day={rivals[0].heading!r}."
        )
    return best.as_clock


def _as_clock(column: Column) -> Column:
    """The column that the user named as the time of day."""
    if column.as_clock is None:
        raise InputError(
            f"{column.table.name}: column {column.heading!r} does not hold times of day. Write "
            "them as 14:30, or as hours from 0 to 24."
        )
    return column.as_clock
