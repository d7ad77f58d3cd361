"""First-order changes of an eigenpair, from the pivots that produced it."""

import numpy as np
import sympy as sp
from scipy.linalg import solve_banded

from analytic.algebra.numbers import Floats, Numbers
from analytic.model.model import Model
from analytic.model.symbols import AHEAD, BEHIND, k
from numeric.batch import Batch
from numeric.direction import Direction
from numeric.matrix import split_slopes
from numeric.matrix.general import Splitting
from numeric.matrix.profile import profile
from numeric.steady.solver import Solved

#: The speeds of c_k, d_k, g_k and l_k k, and then of any synchrony.
Speeds = list[Floats]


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


def rate_speeds(solved: Solved, direction: Direction, load_speed: float = 0.0) -> Speeds:
    """The derivatives of the rates on a solved window, closed at its ends as the rates are."""
    window, rates = solved.window, solved.batch.rates
    at = {k: window.loads, AHEAD: window.ahead, BEHIND: window.behind}
    moved = drift(solved, direction, load_speed)
    moving = [rates.division, rates.death, rates.gain, rates.shedding]
    moving += [rates.synchrony] * (window.synchrony is not None)
    found = np.broadcast_arrays(*direction.speeds(tuple(moving), at, moved), window.loads)
    speeds = [np.array(x, float) for x in found[:-1]]
    speeds[2][:, -1] = speeds[3][:, 0] = 0
    return speeds


def room_effect(solved: Solved, room: Numbers) -> Floats:
    """The derivative of the dominant eigenvalue by u."""
    if not isinstance(solved.operator, Splitting):
        return np.asarray(np.vecdot(ancestry(solved), solved.window.division))
    return growth_speed(solved, [0 * solved.window.loads] * 5, room, 1.0)


def mean_speed(solved: Solved, speeds: Speeds, room_speed: Floats) -> Floats:
    """The derivative of the mean load, for one steady state and many directions."""
    room, loads, shape = solved.pair.value[0], solved.window.loads[0], solved.pair.shape[0]
    if isinstance(operator := solved.operator, Splitting):
        supply = split_slopes.change(operator, shape, room, speeds, room_speed)
        return supply @ split_slopes.load_worth(operator, room, shape)
    return np.asarray(_shape_speeds(solved, speeds, room_speed) @ (shape * (loads - shape @ loads)))


def ancestry(solved: Solved) -> Floats:
    """Left times right eigenvector, summing to 1: the loads at which a lineage spends its past."""
    pair, window = solved.pair, solved.window
    falls = np.log(np.maximum(window.gain[:, :-1] * window.loss[:, 1:] / pair.pivots**2, 1e-300))
    logs = np.pad(np.where(pair.below, -falls, falls).cumsum(axis=1), ((0, 0), (1, 0)))
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def growth_speed(
    solved: Solved, speeds: Speeds, crowding: Numbers, crowding_speed: Numbers = 0.0
) -> Floats:
    """The derivative of the dominant eigenvalue: left vector, matrix, right vector."""
    if isinstance(operator := solved.operator, Splitting):
        left, shape, room = (
            operator.states[0].left,
            solved.pair.shape[0],
            float(np.ravel(crowding)[0]),
        )
        supply = split_slopes.change(operator, shape, room, speeds, crowding_speed)
        return np.asarray(supply @ left / (shape[: len(left)] @ left))
    pair, window, (c, d, g, m) = solved.pair, solved.window, speeds
    weights = ancestry(solved)
    diagonal = crowding * c + crowding_speed * window.division - d - g - m
    # phi_k psi_{k+1} / m_{k+1}, written so that it stays finite where nothing is gained
    hops = np.where(pair.below, weights[:, 1:], weights[:, :-1]) / pair.pivots
    return np.asarray(np.vecdot(weights, diagonal) + np.vecdot(hops, _link_speeds(solved, speeds)))


def _link_speeds(solved: Solved, speeds: Speeds) -> Floats:
    window, (_, _, g, m) = solved.window, speeds
    return g[:, :-1] * window.loss[:, 1:] + window.gain[:, :-1] * m[:, 1:]


def _shape_speeds(solved: Solved, speeds: Speeds, crowding_speed: Floats) -> Floats:
    """The derivative of log phi_k, up to a constant, for one steady state and many directions."""
    pair, window, (c, d, g, m) = solved.pair, solved.window, speeds
    pivots, below, gain, loss = pair.pivots[0], pair.below[0], window.gain[0], window.loss[0]
    diagonal = d + g + m - pair.value[0] * c - crowding_speed[:, None] * window.division
    links, link_speeds = gain[:-1] * loss[1:], _link_speeds(solved, speeds)
    # Each pivot depends on its neighbour further from the twist, which makes a bidiagonal system.
    carried, feedback = link_speeds / pivots, -links / pivots**2
    right = np.where(below, diagonal[:, :-1], diagonal[:, 1:])
    right[:, 1:] -= np.where(below[1:], carried[:, :-1], 0)
    right[:, :-1] -= np.where(below[:-1], 0, carried[:, 1:])
    bands = np.zeros((3, len(pivots)))
    bands[0, 1:] = np.where(below[:-1], 0, feedback[1:])
    bands[1] = 1
    bands[2, :-1] = np.where(below[1:], feedback[:-1], 0)
    relative = solve_banded((1, 1), bands, right.T, check_finite=False).T / pivots
    gained = np.divide(g[:, :-1], gain[:-1], out=np.zeros(relative.shape), where=gain[:-1] > 0)
    lost = np.divide(m[:, 1:], loss[1:], out=np.zeros(relative.shape), where=loss[1:] > 0)
    ratios = np.where(below, relative - lost, gained - relative)
    return np.pad(ratios.cumsum(axis=1), ((0, 0), (1, 0)))


def is_smooth(model: Model, name: str, step: float, last: int) -> bool:
    """Whether the rates to load `last` are free of jumps and corners within a step of a setting."""
    centre = model.values[name]
    window = profile(Batch(model, {name: [centre - step, centre, centre + step]}), 0.0, last + 1)
    vital, moves = window.division[1] + window.death[1], window.gain[1] + window.loss[1]
    rates = (
        (window.division, vital),
        (window.death, vital),
        (window.gain, moves),
        (window.loss, moves),
    )
    for (before, here, after), size in rates:
        bend = np.abs(before - 2 * here + after)
        if (bend > 0.01 * np.abs(after - before) + 1e-11 * size).any():
            return False
    return True
