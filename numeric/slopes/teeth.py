"""The part of a slope that comes in steps, because loads are whole.

Under control, the rates of gain and loss change abruptly where growth turns. As a setting moves
that turn from one whole load to the next, every output takes a step, and so traces a sawtooth.
The steps all point one way, and belong to the slope that anyone would measure: the trend.

Sliding the rates around the turn by a whole load changes an output by one tooth. Sliding them by a
hair gives the slope within a tooth. The difference is the step, and the trend is the local
derivative plus the step times the speed of the turn. Taken so, it is the same all along a tooth.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Floats
from analytic.model.symbols import AHEAD, BEHIND, k
from numeric.direction import Direction
from numeric.matrix.profile import Profile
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
        Whether gain or loss answers to it. If not, it is only a corner in growth.
    neighbours : tuple of float
        The places of the other turns of growth in that window.
    own_step : Expr or None
        For a step at a load of the user's choosing, what changes sign there.
    """

    row: int
    column: float
    speed: Floats
    is_step: bool
    neighbours: tuple[float, ...] = ()
    own_step: sp.Expr | None = None


def turns(solved: Solved, direction: Direction) -> list[Turn]:
    """The turns in each window. A corner of growth sets the pace of a turn beside it."""
    window, rates, values = solved.window, solved.batch.rates, solved.batch.values
    at = {k: window.loads, AHEAD: window.ahead, BEHIND: window.behind}
    signals = (*rates.corners, *rates.switches)
    heights = compiled(signals, tuple(at))(values, *at.values())
    speeds = direction.speeds(signals, at, drift(solved, direction))
    passive = rates.exchange()(values, window.loads, 0.0, 0.0)
    controlled = np.zeros(window.loads.shape, bool)
    controlled[:, 1:-1] = ((passive[0] != window.gain) | (passive[1] != window.loss))[:, 1:-1]
    found: dict[int, list[Turn]] = {}
    for signal, height, speed in zip(signals, heights, speeds, strict=True):
        height = np.broadcast_to(height, window.loads.shape)
        speed = np.broadcast_to(speed, np.broadcast_shapes(np.shape(speed), height.shape))
        # A step at a load of the user's choosing is one whether or not control acts.
        always = signal in rates.switches and not signal.has(AHEAD, BEHIND)
        for row, column in np.argwhere(np.diff(height[:, :-2] > 0)).tolist():
            is_step = always or bool(controlled[row, max(column - 1, 0) : column + 3].any())
            known = found.setdefault(row, [])
            if not (is_step or signal in rates.corners):
                continue
            here, following = height[row, column : column + 2]
            part = here / (here - following)
            of_growth = (x.column for x in known if x.own_step is None)
            if always or all(abs(x - column - part) > _SAME_TURN for x in of_growth):
                lines = speed if len(height) == 1 else speed[row : row + 1]
                pace = lines[:, column : column + 2] @ [1 - part, part] / (here - following)
                own = signal if always else None
                known.append(Turn(row, column + part, np.nan_to_num(pace), is_step, (), own))
    listed = []
    for row, known in found.items():
        known.sort(key=lambda x: -solved.pair.shape[row, round(x.column)])
        for turn in known[:_MOST_TURNS]:
            others = (x.column for x in known if x is not turn and x.own_step is None)
            listed.append(replace(turn, neighbours=tuple(others)))
    return listed


def steps(solved: Solved, found: list[Turn], room: float | None = None) -> list[Floats]:
    """What moving each turn up by one load adds, beyond the local slope.

    Returns an array for the eigenvalue and one for the mean load, with an entry a turn.
    """
    window, rows = solved.window, [turn.row for turn in found]
    near = np.array([_surroundings(window, turn) for turn in found])
    names = ["division", "death", "gain", "loss", *["synchrony"] * (window.synchrony is not None)]
    rates = [getattr(window, name) for name in names]
    slopes = rate_speeds(solved, Direction(solved.batch, {}), load_speed=1.0)

    def outputs(by: float, *slid: Floats) -> Floats:
        moved = [np.where(near, new[rows], old[rows]) for new, old in zip(slid, rates, strict=True)]
        for i, turn in enumerate(found):
            if turn.own_step is not None:
                for new, old in zip(moved, rates, strict=True):
                    new[i] = old[turn.row]
                moved[2][i], moved[3][i] = _with_step_moved(solved, turn, round(by))
        allowed = None if window.allowed is None else window.allowed[rows]
        changed = replace(window, loads=window.loads[rows], allowed=allowed)
        vars(changed).update(zip(names, moved, strict=True))
        pair = solved.operator.on(changed).dominant_pair(room)
        return np.array([pair.value, np.vecdot(pair.shape, changed.loads)])

    up, down = (outputs(by, *(np.roll(rate, by, axis=1) for rate in rates)) for by in (1, -1))
    hair_up, hair_down = (
        outputs(by, *(rate - by * slope for rate, slope in zip(rates, slopes, strict=True)))
        for by in (_HAIR, -_HAIR)
    )
    step = (up - down) / 2 - (hair_up - hair_down) / (2 * _HAIR)
    return list(np.where(np.abs(step) > _ROUNDING * np.abs(hair_up), step, 0))


def _with_step_moved(solved: Solved, turn: Turn, by: int) -> list[Floats]:
    """Gain and loss at one point, with a step of the user's own moved up by whole loads."""
    window, rates, row = solved.window, solved.batch.rates, turn.row
    step = sp.Heaviside(turn.own_step, 0)
    exchange = sp.Tuple(rates.gain, rates.shedding).xreplace({step: step.xreplace({k: k - by})})
    at = {k: window.loads[row], AHEAD: window.ahead[row], BEHIND: window.behind[row]}
    moved = compiled(tuple(exchange), tuple(at))(solved.batch.point(row).values, *at.values())
    columns = np.arange(window.loads.shape[1])
    near = (np.abs(columns - turn.column) < 2) & (columns > 0) & (columns < window.count(row) - 1)
    return [
        np.where(near, x, y[row]) for x, y in zip(moved, (window.gain, window.loss), strict=True)
    ]


def _surroundings(window: Profile, turn: Turn) -> Floats:
    """The loads nearer to a turn than to any other, or to load 0. The window's ends stay put."""
    columns = np.arange(window.loads.shape[1])
    near = (columns >= 2) & (columns < window.count(turn.row) - 2)
    for other in (-window.loads[turn.row, 0], *turn.neighbours):
        near &= np.abs(columns - turn.column) < np.abs(columns - other)
    return np.asarray(near)
