"""The part of a slope that comes in steps, because loads are whole.

Some rates change abruptly at one load: gain and loss where growth turns under control, and any rate
at a `step` of the user's. As a setting moves that place from one whole load to the next, every
output takes a step, and so traces a sawtooth. The steps all point one way, and belong to the slope
that anyone would measure: the trend.

`turns` finds those places and their speeds, and `steps` what moving each by one load adds. The
trend is the local derivative, plus each step times its speed. It is the same all along a tooth.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Flags, Floats
from analytic.algebra.rewriting import rewritten
from analytic.model.symbols import AHEAD, BEHIND, k
from numeric.direction import Direction
from numeric.landmarks.ties import in_doubt
from numeric.slopes.perturbation import drift, rate_speeds
from numeric.steady.solver import Solved

_HAIR = 1e-4  # of a load: its square, and rounding divided by it, are both below 1e-7
_ROUNDING = 1e-14 / _HAIR  # a relative step below this is the noise of that division
#: Changes of sign this many loads apart are one turn, since a host looks one load each way.
_SAME_TURN = 2.5
_MOST_TURNS = 8  # for each point; an oscillating term has more, and those with most hosts count


@dataclass(frozen=True)
class Turn:
    """A place where the rates change abruptly.

    Attributes
    ----------
    row : int
        Its point, among those solved together.
    column : float
        Its place in that point's window.
    speed : ndarray
        In loads for each unit of the change: one number, or one for each direction of change.
    is_step : bool
        Whether some rate jumps there. If not, it is only a corner in growth.
    own_step : Expr or None
        For a step at a load of the user's choosing, what changes sign there.
    neighbours : tuple of float
        The places of the other turns of growth in that window.
    """

    row: int
    column: float
    speed: Floats
    is_step: bool
    own_step: sp.Expr | None = None
    neighbours: tuple[float, ...] = ()


def turns(solved: Solved, direction: Direction) -> list[Turn]:
    """The turns in each window, those with most hosts first."""
    rates, is_controlled = solved.batch.rates, _is_controlled(solved)
    own = [x for x in rates.switches if not x.has(AHEAD, BEHIND)]
    in_growth = [x for x in own if rates.growth.has(sp.Heaviside(x, 0))]
    # Where several change sign together, the first sets the pace of the turn in growth.
    signals = tuple(dict.fromkeys([*in_growth, *rates.corners, *rates.switches]))
    found: dict[int, list[Turn]] = {}
    of_growth: dict[int, list[float]] = {}
    for signal, turn in _changes_of_sign(solved, direction, signals):
        known, column = of_growth.setdefault(turn.row, []), int(turn.column)
        if signal in own:
            turn = replace(turn, own_step=signal)
        elif any(abs(x - turn.column) <= _SAME_TURN for x in known):
            continue
        elif not is_controlled[turn.row, max(column - 1, 0) : column + 3].any():
            turn = replace(turn, is_step=False)
            if signal not in rates.corners:
                continue
        found.setdefault(turn.row, []).append(turn)
        if signal in in_growth or signal not in own:
            known.append(turn.column)
    return [
        replace(turn, neighbours=tuple(x for x in of_growth[row] if x != turn.column))
        for row, some in found.items()
        for turn in sorted(some, key=lambda x: -solved.pair.shape[row, round(x.column)])[
            :_MOST_TURNS
        ]
    ]


def _changes_of_sign(
    solved: Solved, direction: Direction, signals: tuple[sp.Expr, ...]
) -> Iterator[tuple[sp.Expr, Turn]]:
    """Where each signal passes zero, with the speed of that place, by linear interpolation."""
    window = solved.window
    at = {k: window.loads, AHEAD: window.ahead, BEHIND: window.behind}
    heights = compiled(signals, tuple(at))(solved.batch.values, *at.values())
    speeds = direction.speeds(signals, at, drift(solved, direction))
    for signal, height, speed in zip(signals, heights, speeds, strict=True):
        height = np.broadcast_to(height, window.loads.shape)
        speed = np.broadcast_to(speed, np.broadcast_shapes(np.shape(speed), height.shape))
        for row, column in np.argwhere(np.diff(height[:, :-2] > 0)).tolist():
            here, following = height[row, column : column + 2]
            part = here / (here - following)
            lines = speed if len(height) == 1 else speed[row : row + 1]
            pace = lines[:, column : column + 2] @ [1 - part, part] / (here - following)
            yield signal, Turn(row, column + part, np.nan_to_num(pace), is_step=True)


def _is_controlled(solved: Solved) -> Flags:
    """At each load inside a window, whether some rate differs from what it is on level growth."""
    window, found = solved.window, np.zeros(solved.window.loads.shape, bool)
    passive = compiled(solved.batch.rates.columns[2:], (k, AHEAD, BEHIND))
    level = passive(solved.batch.values, window.loads, 0.0, 0.0)
    for idle, rate in zip(level, window.columns[2:], strict=True):
        found[:, 1:-1] |= ~np.isclose(idle, rate, rtol=1e-14, atol=0)[:, 1:-1]
    return found


def steps(solved: Solved, found: list[Turn], room: float | None = None) -> list[Floats]:
    """What moving each turn up by one load adds, beyond the local slope.

    Sliding the rates around a turn by a whole load changes an output by one tooth, and sliding them
    by a hair gives the slope within it. Returns the difference for the eigenvalue and for the mean
    load, with an entry a turn.
    """
    window, rows = solved.window, [turn.row for turn in found]
    near = np.array([_surroundings(solved, turn) for turn in found])
    slopes = rate_speeds(solved, Direction(solved.batch, {}), load_speed=1.0)

    def outputs(by: float) -> Floats:
        columns = []
        for rate, slope in zip(window.columns, slopes, strict=True):
            slid = np.roll(rate, int(by), axis=1) if abs(by) == 1 else rate - by * slope
            columns.append(np.where(near, slid[rows], rate[rows]))
        for i, turn in enumerate(found):
            if turn.own_step is not None:  # it moves alone, and a hair does nothing to it
                for column, moved in zip(
                    columns, _with_step_moved(solved, turn, int(by)), strict=True
                ):
                    column[i] = moved
        changed = window.with_columns(rows, columns)
        pair = solved.operator.on(changed).dominant_pair(room)
        return np.array([pair.value, np.vecdot(pair.shape, changed.loads)])

    up, down, hair_up, hair_down = map(outputs, (1, -1, _HAIR, -_HAIR))
    step = (up - down) / 2 - (hair_up - hair_down) / (2 * _HAIR)
    return list(np.where(np.abs(step) > _ROUNDING * np.abs(hair_up), step, 0))


def _with_step_moved(solved: Solved, turn: Turn, by: int) -> list[Floats]:
    """The columns of one point, with a step of the user's own moved up by whole loads."""
    window, rates, row = solved.window, solved.batch.rates, turn.row
    values, loads = solved.batch.point(row).values, window.loads[row]
    step = sp.Heaviside(turn.own_step, 0)
    growth, *columns = rewritten(
        sp.Tuple(rates.growth, *rates.columns), {step: step.xreplace({k: k - by})}.get
    )
    before, after = (compiled(x, (k,))(values, loads) + 0 * loads for x in (rates.growth, growth))
    added = np.diff(after - before, prepend=0, append=0)  # to each step of growth
    ahead, behind = window.ahead[row] + added[1:], window.behind[row] - added[:-1]
    ahead, behind = (
        np.where((y != 0) & in_doubt(x, np.abs(y)), 0, x)
        for x, y in ((ahead, added[1:]), (behind, added[:-1]))
    )
    moved = compiled(tuple(columns), (k, AHEAD, BEHIND))(values, loads, ahead, behind)
    places = np.arange(len(loads))
    near = (np.abs(places - turn.column) < 3) & (places < window.count(row) - 1)
    return [np.where(near, x, y[row]) for x, y in zip(moved, window.columns, strict=True)]


def _surroundings(solved: Solved, turn: Turn) -> Flags:
    """The loads nearer to a turn than to any other, or to load 0. The window's ends stay put."""
    window = solved.window
    places = np.arange(window.loads.shape[1])
    near = (places >= 2) & (places < window.count(turn.row) - 2)
    for other in (-window.loads[turn.row, 0], *turn.neighbours):
        near &= np.abs(places - turn.column) < np.abs(places - other)
    return np.asarray(near)
