"""Which number of a date is the day, from all the dates of a column."""

from collections.abc import Sequence

import numpy as np

from analytic.errors import InputError
from photosym.files.tabular.hints import DATE_ORDERS
from photosym.files.tabular.times import DAY, Date, Stamp

_FAR = 5  # a day taken for a month or a year stretches a record by at least about 12
_STEPS = 4  # the fewest steps that show a logger's rhythm


def possible_orders(stamps: Sequence[Stamp]) -> list[str]:
    """The orders that a column's dates allow."""
    dates = _open_dates(stamps)
    orders = [order for order in DATE_ORDERS if all(_allows(x, order) for x in dates)]
    # Most dates with short years would pass with the year first. It must bring them together.
    if "ymd" in orders[1:] and _FAR * _span(dates, "ymd") >= _span(dates, orders[0]):
        orders.remove("ymd")
    return orders if dates else ["ymd"]


def date_order(stamps: Sequence[Stamp], given: str | None) -> str:
    """The order of a column's dates: the user's word, or the only one that makes sense of them."""
    dates = _open_dates(stamps)
    if given and all(given in x.orders for x in dates):
        return given
    orders = possible_orders(stamps)
    if len(orders) == 1:
        return orders[0]
    if len(even := [order for order in orders if _has_even_steps(stamps, order)]) == 1:
        return even[0]
    # Points nearly always follow the day, unless another order brings the dates together.
    is_dotted = "dmy" in orders and all("." in x.text for x in dates)
    if is_dotted and all(_FAR * _span(dates, x) >= _span(dates, "dmy") for x in orders):
        return "dmy"
    if not orders:
        odd = next(x for x in dates if not _allows(x, _likeliest(dates)))
        raise InputError(
            f"the date {odd.text} does not have its day and month in the order of the others. "
            "Correct it"
        )
    raise InputError(
        f"the date {dates[0].text} is ambiguous: the file does not show which number is the day. "
        f"Add --date-order {' or '.join(orders)}"
    )


def _open_dates(stamps: Sequence[Stamp]) -> list[Date]:
    """The different dates whose form does not settle their order."""
    return list(dict.fromkeys(x.date for x in stamps if x.date and len(x.date.orders) > 1))


def _allows(date: Date, order: str) -> bool:
    fields = date.fields(order)
    return order in date.orders and 1 <= fields["m"] <= 12 and 1 <= fields["d"] <= 31


def _likeliest(dates: list[Date]) -> str:
    return max(DATE_ORDERS, key=lambda order: sum(_allows(x, order) for x in dates))


def _span(dates: list[Date], order: str) -> int:
    """The days from the first date to the last."""
    ordinals = [day for x in dates if (day := x.ordinal(order))]
    return max(ordinals, default=0) - min(ordinals, default=0)


def _has_even_steps(stamps: Sequence[Stamp], order: str) -> bool:
    """Whether readings come several times a day, and run on through each midnight."""
    ordinals = {x: x.ordinal(order) or 0 for x in {x.date for x in stamps} if x}
    moments = [DAY * ordinals[x.date] + (x.seconds or 0) for x in stamps if x.date]
    steps = np.diff(np.unique(moments))
    return len(steps) >= _STEPS and bool(steps.max() < min(DAY, 3 * np.median(steps)))
