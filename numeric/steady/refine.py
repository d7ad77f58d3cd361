"""The steady state in mpmath, for the few models that doubles cannot resolve.

When two peaks barely exchange hosts and grow at nearly the same rate, the split between them
depends on digits of the rates that doubles do not hold.
"""

from collections.abc import Sequence

import mpmath
import numpy as np

from analytic.algebra.compiler import precision
from analytic.algebra.numbers import Floats
from analytic.model.model import Model
from analytic.model.rates import rates_of
from numeric.matrix.profile import Profile

_DIGITS = 50  # enough for a condition of 1e30

Column = Sequence[mpmath.mpf]


def refined_shape(model: Model, window: Profile, room: float) -> Floats:
    """The distribution over one point's window, starting from the u found in doubles."""
    rates = rates_of(model.structure)
    vital, exchange = rates.vital("mpmath"), rates.exchange("mpmath")
    count = window.count(0)
    loads, signs = window.loads[0, :count].tolist(), (window.ahead[0], window.behind[0])
    with precision(_DIGITS):
        values = model.exact_values()
        division, death, growth = zip(*(vital(values, mpmath.mpf(x)) for x in loads), strict=True)
        # The edges, and all ties, keep the steps of growth that the window has.
        ahead, behind = (x[:count].tolist() for x in signs)
        for i in np.flatnonzero(ahead[:-1]).tolist():
            ahead[i] = growth[i + 1] - growth[i]
            behind[i + 1] = -ahead[i]
        moves = (
            exchange(values, mpmath.mpf(x), *y) for x, *y in zip(loads, ahead, behind, strict=True)
        )
        gain, loss = map(list, zip(*moves, strict=True))
        gain[-1] = loss[0] = mpmath.mpf(0)
        exits = [d + g + m for d, g, m in zip(death, gain, loss, strict=True)]
        links = [g * m for g, m in zip(gain, loss[1:], strict=False)]
        u = lowest_root(exits, division, links, mpmath.mpf(room))
        forward = _pivots(exits, division, links, u)[0]
        backward = _pivots(exits[::-1], division[::-1], links[::-1], u)[0][::-1]
        twist = min(
            range(len(exits)), key=lambda i: forward[i] + backward[i] - exits[i] + u * division[i]
        )
        shape = [mpmath.mpf(1)]
        for i in range(1, len(exits)):
            ratio = forward[i - 1] / loss[i] if i <= twist else gain[i - 1] / backward[i]
            shape.append(shape[-1] * ratio)
        total = mpmath.fsum(shape)
        return np.pad([float(x / total) for x in shape], (0, window.loads.shape[1] - len(shape)))


def _pivots(
    exits: Column, weight: Column, links: Column, u: mpmath.mpf
) -> tuple[list[mpmath.mpf], mpmath.mpf]:
    """The pivots of T - u C, and minus the derivative of its log-determinant."""
    pivots: list[mpmath.mpf] = []
    share = total = 0
    for diagonal, slope, link in zip(exits, weight, [0, *links], strict=True):
        carried = link / pivots[-1] if pivots else 0
        pivots.append(diagonal - u * slope - carried)
        share = (slope + carried * share) / pivots[-1]
        total += share
    return pivots, total


def lowest_root(exits: Column, weight: Column, links: Column, near: mpmath.mpf) -> mpmath.mpf:
    """Newton's method on the determinant, which climbs to its first root without passing it."""
    retreat = near * 1e-13
    while min(_pivots(exits, weight, links, near - retreat)[0]) <= 0:
        retreat *= 30
    u = near - retreat
    while (step := 1 / _pivots(exits, weight, links, u)[1]) > u * mpmath.eps * 1e16:
        u += step - u * mpmath.eps * 1e12  # short of the root, where a pivot would be zero
    return u
