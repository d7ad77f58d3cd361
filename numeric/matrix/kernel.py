"""The steps of `perron` as compiled loops, and a loop over points that runs them.

It solves ordinary points only. A tie in growth, an overflow or a slow iteration gives NaN, and the
caller hands that point to the solver for one.
"""

import numpy as np
from numba.types import Tuple, float64, intp, uintp, void

from analytic.algebra.compiler import Compiled
from analytic.algebra.numbers import Floats
from numeric.native import LOOP, ROW, TABLE, entry, inner, summing

#: The rows of the table of rates. Its columns are a window's loads, and one more at each end.
#: From `COSTLY` on, they hold powers and the like, which are kept from one point to the next.
LOAD, DIVISION, DEATH, GROWTH, AHEAD, BEHIND, GAIN, LOSS, INSIDE, COSTLY = range(10)
#: The rows of what `solve_points` finds.
FOUND = ("value", "mean_load", "variance", "mode", "condition", "at_start", "at_stop", "count")

_ROUNDING, _MOST_STEPS, _OFF_CENTRE = 8 * 2.0**-52, 80, 4.0  # as in `perron`, with less patience
#: Over a step of this share of the way to other eigenvalues, pivots are straight to 1e-15.
_STRAIGHT = 3e-8
_TINY = 1e-150  # entries below this count as 0: some processors are slow near underflow


#: The base, the weight, the gain and the loss.
Problem = tuple[Floats, Floats, Floats, Floats]
#: What one side of an elimination passes on: the part taken off the next diagonal; its first and
#: second derivatives by the value; the size of its terms; and the sum of the inverse distances to
#: that side's eigenvalues, which is infinite once a pivot has not been positive.
Side = tuple[float, float, float, float, float]


@inner
def _pivot(
    side: Side, base: float, weight: float, exits: float, link: float, value: float
) -> tuple[Side, float, float]:
    """One load of an elimination: what it passes on, its inverse pivot, and its log's slope."""
    carried, slope, bend, size, gaps = side
    pivot = base + exits - value * weight - carried
    passed, inverse = link / pivot, 1 / pivot
    slope, size = (slope + weight) * inverse, (size + abs(base) + exits) * inverse
    bend = bend * inverse + 2 * slope * slope
    gaps = gaps + slope if pivot > 0 else np.inf
    return (passed, passed * slope, passed * bend, passed * size, gaps), inverse, slope


@inner
def _eliminate(problem: Problem, value: float, twist: int, work: Floats) -> Side:
    """Eliminate towards the twist, and keep each inverse pivot and its log's slope in `work`.

    Returns the residual, or NaN if a pivot is not positive, and then the rest of a `Side`. Each
    pivot must wait for the last, so the sides take turns, and the processor runs both at once.
    """
    base, weight, gain, loss = problem
    last, inverses, slopes = len(base) - 1, work[0], work[1]
    below = above = (0.0, 0.0, 0.0, 0.0, 0.0)
    for step in range(max(twist, last - twist)):
        i, j = uintp(step), uintp(last - step)  # Numba tests a signed index for counting backward
        if step < twist:
            exits, link = gain[i] + loss[i], gain[i] * loss[uintp(step + 1)]
            below, inverses[i], slopes[i] = _pivot(below, base[i], weight[i], exits, link, value)
        if last - step > twist:
            exits, link = gain[j] + loss[j], gain[uintp(last - step - 1)] * loss[j]
            above, inverses[j], slopes[j] = _pivot(above, base[j], weight[j], exits, link, value)
    exits, slope = gain[twist] + loss[twist], weight[twist] + below[1] + above[1]
    residual = base[twist] + exits - value * weight[twist] - below[0] - above[0]
    size = abs(base[twist]) + exits + below[3] + above[3] + abs(value) * slope
    gaps = below[4] + above[4]
    return residual if gaps < np.inf else np.nan, slope, below[2] + above[2], size, gaps


@inner
def _bisect(problem: Problem, low: float, high: float, forward: Floats) -> tuple[float, float, int]:
    """Narrow the bounds by the best class, and find the best twist at the lower one."""
    base, weight, gain, loss = problem
    floor = ceiling = least = np.inf
    for i in range(len(base)):
        if weight[i] > 0:
            floor = min(floor, base[i] / weight[i])
            ceiling = min(ceiling, (base[i] + gain[i] + loss[i]) / weight[i])
    margin = 1e-11 * (abs(floor) + abs(ceiling))
    low, high = max(low, floor - margin), min(high, ceiling + margin)
    for i in range(len(base)):
        forward[i] = base[i] + gain[i] + loss[i] - low * weight[i]
        if i:
            forward[i] -= gain[i - 1] * loss[i] / forward[i - 1]
    twist, carried = 0, 0.0
    for i in range(len(base) - 1, -1, -1):
        if forward[i] - carried < least * weight[i]:
            twist, least = i, (forward[i] - carried) / weight[i]
        if i:
            backward = base[i] + gain[i] + loss[i] - low * weight[i] - carried
            carried = gain[i - 1] * loss[i] / backward
    return low, high, twist


@inner
def _spread(gain: Floats, loss: Floats, twist: int, work: Floats) -> tuple[int, bool]:
    """Fill in the shape, and its product with the left vector, outward from 1 at the twist.

    Returns where that product is greatest, and whether doubles held the shape.
    """
    inverses, shape, worth = work[0], work[1], work[2]
    shape[twist] = worth[twist] = 1.0
    top, highest, held = twist, 1.0, True
    for way in (-1, 1):
        density = product = rise = 1.0
        come, go = (gain, loss) if way > 0 else (loss, gain)
        for load in range(twist + way, len(gain) if way > 0 else -1, way):
            i = uintp(load)
            ratio = come[uintp(load - way)] * inverses[i]
            density, product = density * ratio, product * (ratio * go[i] * inverses[i])
            if density < _TINY:  # right as 0 unless it would climb back
                density, rise = 0.0, max(rise * ratio, 1.0)
                held &= rise < 1e100
            if product < _TINY:
                product = 0.0
            elif product > highest:
                top, highest = load, product
            shape[i], worth[i] = density, product
    return top, held


@summing
def _normalise(shape: Floats, base: Floats, weight: Floats) -> float:
    """Make a shape sum to 1, and return its deaths over its births."""
    whole = deaths = births = 0.0
    for i in range(len(base)):
        whole += shape[i]
        deaths += base[i] * shape[i]
        births += weight[i] * shape[i]
    for i in range(len(base)):
        shape[i] *= 1 / whole
    return deaths / births


@summing
def _moments(shape: Floats) -> tuple[float, float]:
    """The mean and the variance of the place in a shape."""
    mean = variance = 0.0
    for i in range(len(shape)):
        mean += shape[i] * i
    for i in range(len(shape)):
        variance += shape[i] * (i - mean) * (i - mean)
    return mean, variance


@inner
def _mode(shape: Floats, level: float) -> int:
    """The first place that is level with the highest."""
    highest = 0.0
    for i in range(len(shape)):
        highest = shape[i] if shape[i] > highest else highest
    for i in range(len(shape)):
        if shape[i] * level >= highest:
            return i
    return 0


@entry("the solver", Tuple((float64, float64, intp, float64))(ROW, ROW, ROW, ROW, TABLE, float64))
def lowest(
    base: Floats, weight: Floats, gain: Floats, loss: Floats, work: Floats, guess: float
) -> tuple[float, float, int, float]:
    """The value, the condition and the twist of one problem, and the value of its likeliest class.

    The search starts from that last, unless there is a `guess`, which is NaN for none. The rows of
    `work` get the inverse pivots, the shape, and its product with the left vector.
    """
    problem, inverses, shape = (base, weight, gain, loss), work[0], work[1]
    twist = 0
    for i in range(len(base) - 1):
        twist += gain[i] > loss[i + 1]
    likeliest = base[twist] / weight[twist]
    value, low, high = likeliest if np.isnan(guess) else guess, -np.inf, np.inf
    for _ in range(_MOST_STEPS):
        residual, slope, bend, size, gaps = _eliminate(problem, value, twist, work)
        step = residual / max(slope + residual * bend / (2 * slope), slope / 1000)  # Halley's
        is_near = abs(step) * (gaps + abs(bend / slope)) < _STRAIGHT
        if (is_near or abs(residual) <= _ROUNDING * size) and size < np.inf:
            if is_near:  # the pivots can follow the last step with no new elimination
                value += step
                for i in range(len(base)):
                    inverses[i] += inverses[i] * step * work[1, i]
            top, held = _spread(gain, loss, twist, work)
            if work[2, top] > _OFF_CENTRE**2:
                twist = top
                continue
            found = _normalise(shape, base, weight)
            # The two values differ if a density that was taken as 0 has rates vast enough to count.
            if held and abs(found - value) <= 1000 * _ROUNDING * size / slope:
                return found, size / slope * gaps, twist, likeliest
            break
        if residual > 0:
            low = value
        elif value < high:
            high = value
        value += step
        if not low < value < high:
            low, high, twist = _bisect(problem, low, high, inverses)
            value = (low + high) / 2
    return np.nan, 1.0, 0, likeliest


@inner
def _lay_loads(table: Floats, start: float, width: int) -> None:
    for i in range(width + 2):
        table[LOAD, i] = max(start + i - 1, 0.0)


@inner
def _fill(
    vital: Compiled,
    exchange: Compiled,
    values: Floats,
    start: float,
    width: int,
    table: Floats,
    constants: Floats,
) -> int:
    """Fill the table. Returns how many loads the terms allow, or 0 if growth may have a tie."""
    below_zero, doubt = constants[0], constants[1]
    _lay_loads(table, start, width)
    vital(values, table, width + 2)
    if start == 0:
        table[GROWTH, 0] = below_zero
    ties = 0
    for i in range(width + 1):
        step = table[GROWTH, i + 1] - table[GROWTH, i]
        table[AHEAD, i], table[BEHIND, i + 1] = step, -step
        ties += abs(step) <= doubt * (table[DIVISION, i + 1] + table[DEATH, i + 1])
    exchange(values, table, width + 1)
    count = 0
    for i in range(width):
        count += table[INSIDE, i + 1] != 0
    if count < width:
        count = 0
        while table[INSIDE, count + 1]:
            count += 1
    table[LOSS, 1] = table[GAIN, count] = 0.0
    return 0 if ties else count


@entry("the loop over many models", void(LOOP, LOOP, LOOP, intp, TABLE, TABLE, ROW, TABLE))
def solve_points(
    costly: Compiled,
    vital: Compiled,
    exchange: Compiled,
    costly_rows: int,
    values: Floats,
    windows: Floats,
    constants: Floats,
    found: Floats,
) -> None:
    """Fill a column of `FOUND` for each row of `values`.

    A row of `windows` has the first load, the last, the room, or NaN for a steady state; and 1 if
    the `costly` rows are those of the point before, else 0.
    `constants` are growth below load 0, the doubt in a step of growth, and how near two densities
    must be to count as level. At each edge is given the share of hosts or of ancestors there,
    whichever is more.
    """
    widest = 0
    for point in range(len(values)):
        widest = max(widest, int(windows[point, 1] - windows[point, 0]) + 1)
    table, work = np.zeros((COSTLY + costly_rows, widest + 2)), np.empty((3, widest))
    shape, worth, level = work[1], work[2], 1 + constants[2]
    kept, last, trend, is_smooth = 0, np.nan, np.nan, False
    for point in range(len(values)):
        start, stop, room = windows[point, 0], windows[point, 1], windows[point, 2]
        width, is_same = int(stop - start) + 1, windows[point, 3] != 0
        if costly_rows and not (is_same and width <= kept):
            kept = min(2 * width, widest) if is_same else width
            _lay_loads(table, start, kept)
            costly(values[point], table, kept + 2)
        count = _fill(vital, exchange, values[point], start, width, table, constants)
        if count < 2:
            continue
        base, weight = table[DEATH, 1 : count + 1], table[DIVISION, 1 : count + 1]
        if not np.isnan(room):
            for i in range(count):
                base[i], weight[i] = base[i] - room * weight[i], 1.0
        gain, loss = table[GAIN, 1 : count + 1], table[LOSS, 1 : count + 1]
        # Along a sweep, the line through the last two values is mostly the better guess.
        guess = trend if is_smooth else np.nan
        value, condition, _, likeliest = lowest(base, weight, gain, loss, work, guess)
        is_smooth, trend, last = (
            abs(value - trend) < abs(value - likeliest),
            2 * value - last,
            value,
        )
        mean, variance = _moments(shape[:count])
        mode = _mode(shape[:count], level)
        edges = max(shape[0], worth[0] / 10), max(shape[count - 1], worth[count - 1] / 10)
        row = (value, start + mean, variance, start + mode, condition, *edges, float(count))
        for i in range(len(row)):
            found[i, point] = row[i]
