"""Dates, times of day and durations, as loggers and spreadsheets write them in a cell."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache

from analytic.errors import InputError
from photosym.files.tabular.calendars import is_weekday, month_number

DAY = 86_400  # seconds
_LAST_YEAR = 68  # of two digits, the last that is in this century, as in POSIX
_NTH = "(?:st|nd|rd|th|er)?"
_END = r"(\d{4}|\d\d?(?![\d:]))"  # and not the hour of a date that has no year
#: Each gives the three fields of a date, as they stand.
_DATES = (
    re.compile(r"(\d{1,4})-(\d\d?)-(\d{1,4})"),
    re.compile(r"(\d{1,4})/(\d\d?)/(\d{1,4})"),
    re.compile(r"(\d{1,4})\. ?(\d\d?)\. ?(\d{1,4})\.?"),
    re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]"),
    re.compile(r"([12]\d{3})(\d\d)(\d\d)(?=[t _]\d)"),
    re.compile(rf"(\d{{1,4}}){_NTH}[-/., ]*(?:de |of )?([a-z]{{3,}})[-/., ]*(?:de )?{_END}"),
    re.compile(rf"([a-z]{{3,}})[-/. ]*(\d\d?){_NTH}[-/, ]+{_END}"),
)
_CLOCK = re.compile(
    r"(?:(?P<days>-?\d{1,6}) days?,? \+?|(?P<minus>-))?"
    r"(?P<h>\d{1,9}):(?P<m>[0-5]\d)(?::(?P<s>(?:[0-5]\d|60)(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap])?(?(half)\.? ?m\.?)"
    r" ?(?:z|h|uhr|(?:utc|gmt)? ?(?:(?P<sign>[+-])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?)"
)
#: Other ways to write a time of day: 14h30, 2 pm and 2.30.00 pm.
_SPELLED = (
    re.compile(r"^(\d\d?) ?h ?(\d\d)(?: ?m(?:in)? ?(\d\d) ?s| ?m(?:in)?)?$"),
    re.compile(r"^(\d\d?)(?:\.(\d\d)(?:\.(\d\d))?)?(?= ?[ap]\.? ?m\.?$)"),
)
#: After a date, even 14.30, 14-30-00, 1430 and 14h can be nothing else.
_AFTER_A_DATE = re.compile(r"^(\d\d?)(?:[-.]?(\d\d)(?:[-.]?(\d\d))?(?![\d:])| ?h$)")


@dataclass(frozen=True)
class Date:
    """The three numbers of a date as they stand, and the orders that their form allows."""

    text: str
    numbers: tuple[int, ...]
    orders: tuple[str, ...]

    def fields(self, order: str) -> dict[str, int]:
        """The numbers by ``d``, ``m`` and ``y``. A form that settles the order keeps its own."""
        return dict(
            zip(order if order in self.orders else self.orders[0], self.numbers, strict=True)
        )

    def ordinal(self, order: str) -> int | None:
        """The days since the start of the calendar, or None if there is no such date."""
        fields = self.fields(order)
        year = fields["y"]
        if year < 100:
            year += 2000 if year <= _LAST_YEAR else 1900
        try:
            return date(year, fields["m"], fields["d"]).toordinal()
        except ValueError:
            return None


@dataclass(frozen=True)
class Stamp:
    """What a cell holds of a date, and of a time of day or a duration."""

    date: Date | None = None
    seconds: float | None = None

    def days(self, order: str) -> float:
        """A duration or a time of day in days; a date in days since the start of the calendar."""
        ordinal = self.date.ordinal(order) if self.date else 0
        if self.date and ordinal is None:
            raise InputError(
                f"{self.date.text!r} is no date in the order {''.join(self.date.fields(order))}. "
                "Correct it, or give --date-order"
            )
        return (ordinal or 0) + (self.seconds or 0) / DAY


def stamp_of(cell: object) -> Stamp:
    """The date and the time in a cell. Neither, if anything else is there too."""
    if not isinstance(cell, str) or not 3 < len(cell) < 80:
        return Stamp()
    text = cell.strip().lower()
    if not text.isascii():
        letters = (x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))
        text = unicodedata.normalize("NFC", "".join(letters))
    weekday = re.match(r"([a-z]+)[., ]+", text)
    found = _date_at_start(text)
    if not found and weekday and is_weekday(weekday[1]):
        found = _date_at_start(text[weekday.end() :])
    day, rest = found or (None, text)
    if not rest:
        return Stamp(day)
    seconds = _seconds(_AFTER_A_DATE.sub(_with_colons, rest) if day else rest)
    return Stamp() if seconds is None else Stamp(day, seconds)


def has_date(cell: object) -> bool:
    """Whether a cell is a date, with or without a time of day."""
    return stamp_of(cell).date is not None


def has_clock(cell: object) -> bool:
    """Whether a cell has a time of day, or is a duration."""
    return stamp_of(cell).seconds is not None


def resembles_date(cell: object) -> bool:
    """Whether a cell may be a date that is not read: one with no year, or an unknown month."""
    text = str(cell).lower()
    if re.fullmatch(r"\d\d?/\d\d?|\d\d?\.\d\d?\.|\d\d?\W+\w+\W+(19|20)\d\d", text):
        return True
    words = re.findall(r"[^\W\d]+", text)
    return len(words) == 1 and bool(month_number(words[0]) and re.search(r"\d", text))


def _date_at_start(text: str) -> tuple[Date, str] | None:
    """The date that a text begins with, and what follows it."""
    for pattern in _DATES:
        if (match := pattern.match(text)) and (day := _date(match[0], *match.groups())):
            return day, text[match.end() :].lstrip("t_,: ").removeprefix("at ").removeprefix("- ")
    return None


@lru_cache(maxsize=1024)
def _date(text: str, first: str, second: str, last: str) -> Date | None:
    numbers = [int(x) if x.isdigit() else month_number(x) for x in (first, second, last)]

    def allows(order: str) -> bool:
        day, month, year = ((first, second, last)[order.index(x)] for x in "dmy")
        is_day = day.isdigit() and len(day) <= 2
        return (
            is_day
            and year.isdigit()
            and len(year) in (2, 4)
            and (month.isalpha() or len(month) <= 2)
        )

    orders = tuple(filter(allows, ("dmy", "mdy", "ymd")))
    if None in numbers or not orders:
        return None
    return Date(text, tuple(x or 0 for x in numbers), orders)


def _with_colons(clock: re.Match[str]) -> str:
    return ":".join(x or "00" for x in clock.groups())


def _seconds(text: str) -> float | None:
    """The seconds in a duration, or since midnight; in UTC if a time zone is given."""
    if ":" not in text:
        for spelling in _SPELLED:
            text = spelling.sub(_with_colons, text)
    if not (clock := _CLOCK.fullmatch(text)):
        return None
    hours = int(clock["h"])
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "p")
    minutes = 60 * (24 * int(clock["days"] or 0) + hours) + int(clock["m"])
    if clock["sign"]:
        minutes -= int(f"{clock['sign']}1") * (60 * int(clock["zh"]) + int(clock["zm"] or 0))
    seconds = 60 * minutes + float((clock["s"] or "0").replace(",", "."))
    return -seconds if clock["minus"] else seconds


def duration_text(seconds: float) -> str:
    """A duration as ``h:mm:ss``, to the millisecond."""
    minutes, milliseconds = divmod(round(abs(seconds) * 1000), 60_000)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def in_words(days: float) -> str:
    """A date that `Stamp.days` gave."""
    minutes = min(max(round((days - 1) * 1440), 0), (date.max.toordinal() - 1) * 1440)
    return f"{datetime.min + timedelta(minutes=minutes):%Y-%m-%d %H:%M}"
