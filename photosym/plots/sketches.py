"""Curves and axes in few numbers, for a page to draw."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from analytic.algebra.numbers import Floats

Range = tuple[float, float]

#: How far a thinned curve may stray, as a share of its height: half a dot on a screen.
_STRAY = 0.003
_LEAST_FILLED = 0.05  # the least part of a common axis that a range may fill
_LOCATOR = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10])
_WHOLE_LOCATOR = MaxNLocator(7, steps=[1, 2, 5, 10], integer=True)


def rounded(value: float, digits: int = 4) -> float:
    """A number with some significant digits. One that is then whole is written with no point."""
    short = float(f"{value:.{digits}g}")
    return int(short) if short.is_integer() and abs(short) < 1e15 else short


def thinned(values: Floats, most: int) -> list[int]:
    """The indices of up to `most` values, such that straight lines between them draw the rest.

    The worst drawn value is added until none strays (Douglas and Peucker, Cartographica 10, 1973,
    112), so the first few make a rougher drawing.
    """
    kept = list(dict.fromkeys([0, len(values) - 1, int(values.argmax()), int(values.argmin())]))
    places, allowed = np.arange(len(values)), _STRAY * np.ptp(values)
    while len(kept) < most:
        corners = np.sort(kept)
        strays = np.abs(np.interp(places, corners, values[corners]) - values)
        if strays[worst := int(strays.argmax())] <= allowed:
            break
        kept.append(worst)
    return kept


def steady_axes(ranges: Sequence[Range], held: float, is_whole: bool = False) -> list[list[float]]:
    """The ticks of an axis for each range.

    A share of them is `held` by one axis, so that the eye sees the curve move and not the scale. A
    range that would overflow it, or be lost in it, has its own.
    """
    lows, highs = np.transpose(ranges)
    common = _ticks(np.quantile(lows, 1 - held), np.quantile(highs, held), is_whole)
    least = _LEAST_FILLED * (common[-1] - common[0])
    return [
        common
        if common[0] <= low and high <= common[-1] and not 0 < high - low < least
        else _ticks(low, high, is_whole)
        for low, high in ranges
    ]


def _ticks(low: float, high: float, is_whole: bool) -> list[float]:
    if high - low <= 1e-3 * max(abs(low), abs(high)):  # level, to the digits that a curve keeps
        low, high = min(low, 0), max(high, 0) if low or high else 1
    locator = _WHOLE_LOCATOR if is_whole else _LOCATOR
    return [rounded(x, 10) for x in locator.tick_values(low, high)]
