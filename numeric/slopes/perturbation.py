"""How the rates on a solved window change as some settings move, and what that does to growth."""

import numpy as np
import sympy as sp

from analytic.algebra.numbers import Floats, Numbers
from analytic.model.model import Model
from analytic.model.symbols import AHEAD, BEHIND, k
from numeric.batch import Batch
from numeric.direction import Direction
from numeric.matrix.profile import profile
from numeric.steady.solver import Solved


def drift(
    solved: Solved, direction: Direction, load_speed: float = 0.0
) -> dict[sp.Symbol, Numbers]:
    """The speeds of the load, and of the steps of growth to either side of it."""
    loads, rates = solved.window.loads, solved.batch.rates
    sliding: dict[sp.Symbol, Numbers] = {k: load_speed} if load_speed else {}
    if not rates.switches:
        return sliding
    around = np.hstack([np.maximum(loads[:, :1] - 1, 0), loads, loads[:, -1:]])
    speed = direction.speeds((rates.growth,), {k: around}, sliding)[0] + 0 * around
    speed[:, :1] *= loads[:, :1] > 0  # r_{-1} is a constant
    return sliding | {AHEAD: np.diff(speed)[:, 1:], BEHIND: -np.diff(speed)[:, :-1]}


def rate_speeds(solved: Solved, direction: Direction, load_speed: float = 0.0) -> list[Floats]:
    """The derivatives of a solved window's columns, closed at its ends as the rates are.

    They are NaN in a direction that moves a whole number, such as the size of a jump.
    """
    window, rates = solved.window, solved.batch.rates
    at = {k: window.loads, AHEAD: window.ahead, BEHIND: window.behind}
    found = direction.speeds(rates.columns, at, drift(solved, direction, load_speed))
    for speed in direction.speeds(rates.whole_parts) if rates.whole_parts else ():
        found[0] = np.where(speed != 0, np.nan, found[0])
    speeds = [np.array(x, float) for x in np.broadcast_arrays(*found, window.loads)[:-1]]
    speeds[2][:, -1] = speeds[3][:, 0] = 0
    return speeds


def room_effect(solved: Solved, room: Numbers) -> Floats:
    """The derivative of the growth rate by u."""
    still = [np.zeros(solved.window.loads.shape)] * len(solved.window.columns)
    return solved.operator.growth_speed(solved.pair, still, np.reshape(room, (-1, 1)), 1.0)


def is_smooth(model: Model, name: str, step: float, last: int) -> bool:
    """Whether the rates to load `last` are free of jumps and corners within a step of a setting."""
    centre = model.values[name]
    window = profile(Batch(model, {name: [centre - step, centre, centre + step]}), 0.0, last + 1)
    vital, moves = window.division[1] + window.death[1], window.gain[1] + window.loss[1]
    sizes = vital, vital, moves, moves, *(x[1] for x in window.of_jumps)
    for (before, here, after), size in zip(window.columns, sizes, strict=True):
        bend = np.abs(before - 2 * here + after)
        if (bend > 0.01 * np.abs(after - before) + 1e-11 * size).any():
            return False
    return True
