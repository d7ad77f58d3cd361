"""Dates and times that only a whole column shows to be so, written again in the usual way."""

import re
from datetime import date, datetime, timedelta

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError
from photosym.files.tabular.numbers import is_missing
from photosym.files.tabular.orders import possible_orders
from photosym.files.tabular.sheets import Cell
from photosym.files.tabular.times import DAY, duration_text, has_date, stamp_of

#: Counts that are dates from 1982 on: the range of each, its origin, and its unit in seconds.
_SERIALS = (
    (3e4, 8e4, datetime(1899, 12, 30), DAY),  # a spreadsheet's
    (4e8, 4e9, datetime(1970, 1, 1), 1),  # Unix's
    (4e11, 4e12, datetime(1970, 1, 1), 1e-3),
)
#: The days that spreadsheets count from. A duration past 24 hours shows as a date soon after one.
_LIBRE_OFFICE, _EXCEL, _OLD_MAC = date(1899, 12, 30), date(1899, 12, 31), date(1904, 1, 1)
_EARLY = re.compile(r"(1899-12|190[0-4]-\d\d)-\d\d")
_DOTTED = re.compile(r"([01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d")


def serial_dates(values: Floats) -> list[Cell] | None:
    """The dates that numbers such as 45730 or 20250314 stand for; None if they are no dates."""
    known = values[np.isfinite(values)]
    if not known.size:
        return None
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", f"{x:.15g}") for x in known):
        return ["" if np.isnan(x) else re.sub(r"(....)(..)", r"\1-\2-", f"{x:.0f}") for x in values]
    for low, high, origin, seconds in _SERIALS:
        if low < known.min() < high and known.max() < 10 * high:
            return [
                "" if np.isnan(x) else str(origin + timedelta(seconds=round(x * seconds, 3)))
                for x in values.tolist()
            ]
    return None


def with_colons(cells: list[Cell], is_beside_dates: bool) -> list[Cell]:
    """The cells, with times such as 14.30.00 written 14:30:00 unless they could all be dates."""
    known = [str(x) for x in cells if not is_missing(x)]
    if not all(map(_DOTTED.fullmatch, known)):
        return cells
    if not is_beside_dates and possible_orders([stamp_of(x) for x in known]):
        return cells
    return [x if is_missing(x) else str(x).replace(".", ":") for x in cells]


def as_durations(cells: list[Cell]) -> list[Cell]:
    """The cells, with the dates around 1900 that a spreadsheet makes of durations turned back."""
    if not any(_EARLY.match(str(x)) for x in cells):
        return cells
    stamps = [stamp_of(x) for x in cells]
    days = [x.date.ordinal("ymd") if x.date else None for x in stamps]
    known = {x for x in days if x}
    if not known or any(has_date(x) and not _EARLY.match(str(x)) for x in cells):
        return cells
    if min(known) >= _OLD_MAC.toordinal():
        origin = _OLD_MAC.toordinal()
    else:
        origin = min(_EXCEL.toordinal(), max(min(known), _LIBRE_OFFICE.toordinal()))
    if origin == _EXCEL.toordinal() and max(known) >= date(1900, 2, 28).toordinal():
        # Excel counts a 29 February 1900, so its days 59 and 60 come here as one date.
        raise InputError(
            "it holds durations of 59 days or more that are formatted as times of day. Format "
            "them as [h]:mm, or as numbers"
        )
    return [
        duration_text(DAY * (day - origin) + (stamp.seconds or 0)) if day else cell
        for cell, stamp, day in zip(cells, stamps, days, strict=True)
    ]


def times_of_day(cells: list[Cell], values: Floats, has_unit: bool) -> list[Cell] | None:
    """The times of day that 14, 14.5, 14.30 or 1430 stand for; None if the numbers cannot be."""
    known = values[np.isfinite(values)]
    if not known.size or known.min() < 0 or np.ptp(known) == 24:
        return None
    is_dotted = all(re.fullmatch(r"\d\d?\.[0-5]\d", str(x)) for x in cells if not is_missing(x))
    if known.max() < 1 and not has_unit:  # a spreadsheet's share of a day
        hours = 24 * values
    elif known.max() <= 24 and (has_unit or not is_dotted or not isinstance(cells[0], str)):
        hours = values
    else:
        packed = np.round(100 * values) if known.max() <= 24 else values
        minutes = packed % 100
        is_packed = is_dotted or 100 <= known.max() <= 2400
        if not is_packed or (minutes >= 60).any() or (minutes % 1 > 0).any():
            return None
        hours = packed // 100 + minutes / 60
    return ["" if np.isnan(x) else duration_text(3600 * x) for x in hours.tolist()]
