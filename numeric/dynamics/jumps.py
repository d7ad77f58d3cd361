"""One culture, event by event. The same function runs as plain Python, or compiled for a long job.

Candidate events come at a rate that no host exceeds. Each picks a host at random, and is kept with
the share of that rate that the host really has. This thinning is exact, and its cost does not grow
with the number of loads.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from analytic.algebra.numbers import Floats, Indices

#: The columns of `effects`: the hosts that an event leaves; a change of load by one; the jump, or
#: -1, that the first and the second of them make; and 1 for an even split, or 2 for a random one.
LEAVES, STEP, FIRST, SECOND, SPLIT = range(5)
#: Candidates in one call: a quarter of a second, after which a caller can show progress or stop.
STINT = 10_000_000


def advance(
    random: np.random.Generator,
    loads: NDArray[np.int32],
    state: Indices,
    time: float,
    end: float,
    rates: Floats,
    peaks: Floats,
    crowding: Floats,
    effects: Indices,
    starts: Indices,
    targets: NDArray[np.int32],
    chances: Floats,
    parameters: Floats,
    record: Floats,
) -> float:
    """Go on from `time` towards `end`, and return the time reached.

    It stops early once a load or the count of hosts outgrows its table, and can be called again.

    Parameters
    ----------
    state : ndarray
        The count of hosts; a load that none exceeds; the candidates until that is lowered; and the
        next column of `record`.
    rates, peaks, crowding : ndarray
        With a column for each event: its rate by load; the greatest such rate up to each load; and
        its factor by the count of hosts.
    starts, targets, chances, parameters : ndarray
        The `Outcomes` of the jumps.
    record : ndarray
        A row of times. The count and the sum of the loads then go in the next two rows.
    """
    count, top, review, column = state[0], state[1], state[2], state[3]
    bound, spacing = -1.0, 0.0  # a negative bound is due to be found again
    for _ in range(STINT):
        if review == 0:
            top, review, bound = loads[:count].max() if count else 0, 16 * count + 64, -1.0
        if bound < 0:
            if top >= len(rates) or count >= min(len(crowding), len(loads)):
                break
            bound = 0.0
            for event in range(len(effects)):
                bound += peaks[top, event] * crowding[count, event]
            spacing = 1 / (count * bound) if count * bound > 0 else np.inf
        time, review = min(time + spacing * random.standard_exponential(), end), review - 1
        while column < record.shape[1] and record[0, column] <= time:
            record[1, column], record[2, column] = count, loads[:count].sum()
            column += 1
        if time == end:
            break
        pick = random.random() * count  # even a full culture leaves 30 random bits in its fraction
        host = int(pick)
        load, left, event = loads[host], (pick - host) * bound, -1
        while left >= 0 and event < len(effects) - 1:
            event += 1
            left -= rates[load, event] * crowding[count, event]
        if left >= 0:
            continue
        loads[host], leaves = load + effects[event, STEP], effects[event, LEAVES]
        if leaves == 0:
            loads[host], count, bound = loads[count - 1], count - 1, -1.0
            continue
        if leaves == 2:
            loads[count] = load
        if effects[event, SPLIT]:
            copies = load + random.binomial(load, parameters[effects[event, FIRST], load])
            loads[host] = (
                copies // 2 if effects[event, SPLIT] == 1 else random.binomial(copies, 0.5)
            )
            loads[count] = copies - loads[host]
        elif not effects[event, STEP]:
            for leaf in range(leaves):
                jump = effects[event, FIRST + leaf]
                if jump >= 0:
                    first, last = starts[jump, load], starts[jump, load + 1] - 1
                    entry = first + np.searchsorted(chances[first:last], random.random())
                    loads[count if leaf else host] = targets[entry]
        if leaves == 2:
            top, count, bound = max(top, loads[count]), count + 1, -1.0
        if loads[host] > top:
            top, bound = loads[host], -1.0
    state[0], state[1], state[2], state[3] = count, top, review, column
    return time


@cache
def compiled_advance() -> Callable[..., float]:
    """`advance`, compiled."""
    from numba import typeof
    from numba.types import float64, int32, intp

    from numeric.native import ROW, TABLE, entry

    state = typeof(np.random.default_rng()), int32[::1], intp[::1], float64, float64
    tables = TABLE, TABLE, TABLE, intp[:, ::1], intp[:, ::1], int32[::1], ROW, TABLE, TABLE
    return entry("the loop over single events", float64(*state, *tables))(advance)
