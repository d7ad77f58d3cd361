"""First-order changes of a tridiagonal eigenpair, from the pivots that produced it."""

import numpy as np
from scipy.linalg import solve_banded

from analytic.algebra.numbers import Floats, Numbers
from analytic.model.terms import net_growth
from numeric.matrix.perron import Eigenpair
from numeric.matrix.profile import Profile


def _ancestry(pair: Eigenpair, window: Profile) -> Floats:
    """Left times right eigenvector, summing to 1: the loads at which a lineage spends its past."""
    falls = np.log(np.maximum(window.gain[:, :-1] * window.loss[:, 1:] / pair.pivots**2, 1e-300))
    logs = np.pad(np.where(pair.below, -falls, falls).cumsum(axis=1), ((0, 0), (1, 0)))
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def growth_speed(
    pair: Eigenpair, window: Profile, speeds: list[Floats], room: Numbers, room_speed: Numbers
) -> Floats:
    """The derivative of the dominant eigenvalue: left vector, matrix, right vector."""
    c, d, g, m = speeds
    weights = _ancestry(pair, window)
    diagonal = net_growth(c, d + g + m, room) + room_speed * window.division
    # phi_k psi_{k+1} / m_{k+1}, written so that it stays finite where nothing is gained
    hops = np.where(pair.below, weights[:, 1:], weights[:, :-1]) / pair.pivots
    return np.asarray(np.vecdot(weights, diagonal) + np.vecdot(hops, _link_speeds(window, speeds)))


def _link_speeds(window: Profile, speeds: list[Floats]) -> Floats:
    _, _, g, m = speeds
    return g[:, :-1] * window.loss[:, 1:] + window.gain[:, :-1] * m[:, 1:]


def shape_speeds(
    pair: Eigenpair, window: Profile, speeds: list[Floats], room_speed: Floats
) -> Floats:
    """The derivative of log phi_k, up to a constant, for one steady state and many directions."""
    c, d, g, m = speeds
    pivots, below, gain, loss = pair.pivots[0], pair.below[0], window.gain[0], window.loss[0]
    diagonal = -net_growth(c, d + g + m, pair.value[0]) - room_speed[:, None] * window.division
    links, link_speeds = gain[:-1] * loss[1:], _link_speeds(window, speeds)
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
