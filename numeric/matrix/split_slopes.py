"""First-order changes of an eigenpair where symbionts are split, and how fast it is approached.

Each takes an operator of one point, as the solver gives them.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from analytic.algebra.numbers import Floats, Numbers
from numeric.batch import Batch
from numeric.matrix.general import Splitting
from numeric.matrix.profile import profile

_BESIDE = 1e-9  # how far from a root its matrix is factorised, relative to the root
_FEWEST_FOR_ARPACK, _MODES = 40, 6


def change(
    operator: Splitting, shape: Floats, room: float, speeds: list[Floats], room_speed: Numbers
) -> Floats:
    """The speed of the matrix, times a shape.

    The speeds of c, d, g, l k and the synchrony, like the result, have a row a direction.
    """
    count = len(operator.states[0].left)
    c, d, g, m, chance = (x[:, :count] * shape[:count] for x in speeds)
    division = operator.window.division[0, :count]
    moved = np.reshape(room_speed, (-1, 1)) * division * shape[:count]
    if operator.counts_offspring:
        born, births, spent = 1 + room, (1 + room) * c + moved, c
    else:
        born, births, spent = 2 * room, 2 * (room * c + moved), room * c + moved
    result = (operator.daughters(0).matrix @ births.T).T - spent - d - g - m
    if chance.any():
        result += born * (operator.daughters(0, slope=True).matrix @ (division * chance).T).T
    result[:, 1:] += g[:, :-1]
    result[:, :-1] += m[:, 1:]
    return np.asarray(result)


def load_worth(operator: Splitting, room: float, shape: Floats) -> Floats:
    """What a supply of hosts at each load does to the mean load, if it adds nothing to growth."""
    pencil = operator.pencil(0, None)
    loads = np.arange(len(pencil.gain))
    gaps = loads - loads @ shape[: len(loads)]
    return pencil.factorised(room * (1 - _BESIDE)).solve(gaps, transposed=True)


def slowest_rate(batch: Batch, width: int, room: float, phi: Floats, room_slope: float) -> float:
    """Minus the largest real part of an eigenvalue of the Jacobian at a steady state.

    The Jacobian is the operator plus a matrix of rank one, for the change in crowding.
    """
    operator = Splitting(batch, profile(batch, 0.0, width).close())
    steady = operator.pencil(0, None)
    phi = np.pad(phi, (0, len(steady.gain) - len(phi)))
    feedback = room_slope * steady.times(steady.moving, phi)
    shift = 0.1 * float(operator.window.death[0, : len(phi)] @ phi / phi.sum()) or 1e-3
    factors = operator.pencil(0, room).factorised(-shift)
    fed = factors.solve(feedback)

    def resolvent(vector: Floats) -> Floats:  # by Sherman and Morrison's formula
        plain = factors.solve(np.ravel(vector))
        return np.asarray(plain + fed * plain.sum() / (1 - fed.sum()))

    if len(phi) < _FEWEST_FOR_ARPACK:
        values = np.linalg.eigvals(np.array([resolvent(x) for x in np.eye(len(phi))]))
    else:
        start = phi / phi.sum() * (2 + np.cos(np.arange(len(phi)))) + 1e-3 / len(phi)
        inverse = LinearOperator((len(phi),) * 2, resolvent, dtype=float)
        values = eigs(inverse, _MODES, v0=start, tol=1e-8, return_eigenvectors=False)
    return float(-(shift - 1 / values).real.max())
