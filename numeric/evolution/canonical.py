"""The path of a trait under the canonical equation, from its speed at as few values as will do.

The time to each value is a quadrature, since an ODE solver would chatter at a jump.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

from analytic.algebra.numbers import Floats, Indices

#: In the logit of the way gone, the approach to a zero at either end is a straight line.
_LOGITS = np.linspace(-20, 20, 2049)
#: The shares of the way from its start to its end at which a path is worked out.
WAY: Floats = 1 / (1 + np.exp(-_LOGITS))
_FIRST_PANEL = 256
#: How far a parabola may move the path, as a share of the way. The quartic does better.
_TOLERANCE = 1e-5
_QUARTERS = np.linspace(0, 1, 5)
_PARABOLA = np.array([[3, 6, -1], [-1, 6, 3]]) / 8  # from the ends and middle to the quarters


def way_gone(speed_at: Callable[[Indices], Floats], times: Floats) -> Floats:
    """The share of the way gone at each time, given the speed, in ways, at any places in `WAY`."""
    arrival = _arrival(_speeds(speed_at, float(times.max())))
    return np.asarray(1 / (1 + np.exp(-np.interp(times, arrival, _LOGITS, right=np.inf))))


@np.errstate(all="ignore")
def _arrival(speeds: Floats) -> Floats:
    pace = np.nan_to_num(WAY * (1 - WAY) / speeds, posinf=0)
    return np.append(0, np.cumsum(pace[1:] + pace[:-1]) * (_LOGITS[1] - _LOGITS[0]) / 2)


def _speeds(speed_at: Callable[[Indices], Floats], horizon: float) -> Floats:
    """The speed all along the way. As in Simpson's adaptive rule, a rough panel is halved."""
    speeds, is_known = np.zeros(len(WAY)), np.zeros(len(WAY), bool)
    firsts, width = np.arange(0, len(WAY) - 1, _FIRST_PANEL), _FIRST_PANEL
    while firsts.size:
        nodes = firsts[:, None] + np.arange(5) * (width // 4)
        new = np.unique(nodes[~is_known[nodes]])
        speeds[new], is_known[new] = np.abs(speed_at(new)), True  # a ripple may point back
        panels = firsts[:, None] + np.arange(width + 1)
        logs = np.log(np.maximum(speeds[nodes], 1e-300))
        filled = polyval(np.linspace(0, 1, width + 1), polyfit(_QUARTERS, logs.T, 4))
        filled = np.exp(np.clip(filled, logs.min(axis=1)[:, None] - 1, logs.max() + 1))
        speeds[panels] = np.where(is_known[panels], speeds[panels], filled)
        # Time that is lost in a panel moves the path by as much as the fastest speed after it.
        arrival, fastest = _arrival(speeds), np.maximum.accumulate(speeds[::-1])[::-1]
        doubt = np.abs(logs[:, ::2] @ _PARABOLA.T - logs[:, 1::2]).max(axis=1)
        moved = doubt * (arrival[firsts + width] - arrival[firsts]) * fastest[firsts]
        is_rough = (moved > _TOLERANCE) | ~speeds[nodes].all(axis=1)
        # What lies past the horizon is not needed, unless the time to it is itself in doubt.
        trusted = np.diff(arrival)
        trusted[panels[is_rough, :-1]] = 0
        is_rough &= (np.append(0, trusted.cumsum())[firsts] <= horizon) & (width > 4)
        width //= 2
        firsts = np.sort(np.append(firsts[is_rough], firsts[is_rough] + width))
    return speeds
