"""Steady-state statistics and growth rates of whole batches, with an error a failed point."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from analytic.algebra.numbers import Floats, Indices
from analytic.errors import InputError, SolveError
from analytic.model.rates import total_at
from numeric.batch import Batch
from numeric.compiling import can_compile
from numeric.matrix import perron
from numeric.matrix.operator import offspring_on, operator_on
from numeric.matrix.profile import MAX_LOADS, profile
from numeric.matrix.tridiagonal import Tridiagonal
from numeric.progress import counted
from numeric.steady import many_points
from numeric.steady.solver import OperatorOn, Solved, solve_one
from numeric.steady.state import statistics
from numeric.steady.window import first_guess

STATISTICS = ("total", "R0", "mean_load", "variance", "mode")
_FOUND = ("value", "mean_load", "variance", "mode", "start", "stop")
_GROUP = 100_000  # loads whose rates are held together: some megabytes


@dataclass
class Summaries:
    """Arrays by name with an entry a point. Failed points and undefined statistics are NaN."""

    columns: dict[str, Floats]
    errors: dict[int, Exception] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def or_raise(self) -> "Summaries":
        """Raise the error of the first failed point, if there is one."""
        if self.errors:
            raise self.errors[min(self.errors)]
        return self


class Near(NamedTuple):
    """Growth rates, and the last load of the window on which each was or should be solved."""

    rate: Floats
    stop: Floats


def uses_kernel(batch: Batch, solves: int = 0) -> bool:
    """Whether to compile, for a batch that is part of a job of so many solves.

    It depends on the job alone, and not on what ran before, so that every digit can be repeated.
    """
    is_large = max(batch.size, solves) >= many_points.WORTH_COMPILING
    return is_large and batch.properties.loads_change_by_one and can_compile()


@np.errstate(all="ignore")
def _dominant(
    batch: Batch,
    rooms: Floats | None,
    limit: int,
    solves: int,
    operator_for: OperatorOn = operator_on,
    near: Near | None = None,
) -> Summaries:
    """The eigenvalue, the load statistics and the window of each point."""
    errors, is_compiled = batch.refusals(), uses_kernel(batch, solves)
    guess = many_points.rough_guess(batch) if is_compiled else first_guess(batch)
    is_valid = np.ones(batch.size, bool)
    is_valid[list(errors)] = False
    if is_compiled:
        found = many_points.solve_many(batch, rooms, guess, is_valid, limit)
    else:
        found = {name: np.full(batch.size, np.nan) for name in _FOUND}
    found["unstable"] = np.full(batch.size, np.nan)
    for row in counted(np.flatnonzero(is_valid & np.isnan(found["value"])).tolist(), "Solving"):
        room, stop = None if rooms is None else rooms[row], guess.stop[row]
        if near is not None and not batch.properties.loads_change_by_one:
            operator_for, stop = partial(operator_on, near=-near.rate[row]), near.stop[row]
        try:
            solved = solve_one(batch.point(row), room, operator_for, limit, stop)
        except (InputError, SolveError) as error:
            errors[row] = error.with_traceback(None)  # which would keep its arrays alive
            continue
        shape = solved.pair.shape[0]
        numbers = solved.pair.value[0], *statistics(shape), 0, len(shape) - 1
        for name, number in zip(_FOUND, numbers, strict=True):
            found[name][row] = number
        if rooms is None and operator_for is operator_on:
            found["unstable"][row] = min(solved.operator.other_states(0)[0], default=np.nan)
    return Summaries(found, errors)


def steady_states(
    batch: Batch,
    when_extinct: bool = False,
    limit: int = MAX_LOADS,
    with_R0: bool = True,
    solves: int = 0,
) -> Summaries:
    """The `STATISTICS` of each point, and the ``unstable_total`` next below its total, if any.

    With `when_extinct`, the load statistics of a dying population are those of the Perron vector,
    which continue the living ones smoothly. Where symbionts are split, R0 needs a solve of its own,
    and is left as NaN without `with_R0`. `solves` is as for `uses_kernel`.
    """
    if batch.model.structure.surroundings:
        from numeric.steady.surrounded import chosen_states  # slow to import

        return Summaries(*chosen_states(batch, when_extinct))
    found = _dominant(batch, None, limit, solves)
    room = found["value"]
    total = np.ravel(total_at(batch.values, np.minimum(room, 1)[:, None]))
    if not batch.properties.mothers_keep_load:
        room = _dominant(batch, None, limit, 0, offspring_on)["value"] if with_R0 else room * np.nan
    columns = {
        "total": total,
        "unstable_total": np.ravel(total_at(batch.values, found["unstable"][:, None])),
        "R0": np.divide(1, room, out=np.full(batch.size, np.inf), where=room != 0),
    }
    for name in STATISTICS[2:]:
        columns[name] = found[name] if when_extinct else np.where(total == 0, np.nan, found[name])
    return Summaries(columns, found.errors)


def growth_rates(
    batch: Batch,
    room: Floats | float = 1.0,
    limit: int = MAX_LOADS,
    solves: int = 0,
    near: Near | None = None,
) -> Summaries:
    """``growth_rate``: the dominant eigenvalue of uC - T at each point, in d⁻¹; and its ``stop``.

    Where loads jump, a guess that is `near` both saves time. A bad one does no other harm.
    """
    found = _dominant(batch, room + np.zeros(batch.size), limit, solves, near=near)
    return Summaries({"growth_rate": -found["value"], "stop": found["stop"]}, found.errors)


def solve_groups(
    batch: Batch, room: float | None, solves: int = 0
) -> Iterator[tuple[Indices, Solved]]:
    """Whole solutions, in groups of like width, each with its rows. Raises if a point has none."""
    if batch.size == 1 or not batch.properties.loads_change_by_one:
        Summaries({}, batch.refusals()).or_raise()
        for row in counted(range(batch.size), "Solving"):
            yield np.array([row]), solve_one(batch.point(row), room)
        return
    rooms = None if room is None else np.full(batch.size, room)
    found = _dominant(batch, rooms, MAX_LOADS, solves).or_raise()
    lowest = many_points.lowest if uses_kernel(batch, solves) else perron.lowest
    widths = (found["stop"] - found["start"]).astype(int) + 1
    pending = np.argsort(-widths, kind="stable")
    while len(pending):
        width = widths[pending[0]]
        rows, pending = np.split(pending, [max(_GROUP // width, 1)])
        part = batch.take(rows)
        with np.errstate(all="ignore"):
            window = profile(part, found["start"][rows, None], width).close()
            operator = Tridiagonal(part, window, lowest)
            pair = operator.dominant_pair(room)
        yield rows, Solved(part, window, pair, operator)
