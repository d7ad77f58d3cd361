"""Numerical roots and signs, for what has no closed form or is too close to call in doubles."""

from collections.abc import Callable, Iterator
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from analytic.algebra.compiler import Values, compiled
from analytic.algebra.numbers import Floats, doubles, exact
from analytic.errors import InputError
from analytic.model.parameters import domain_of, outside
from analytic.model.rates import rates_of
from analytic.model.structure import Structure

#: Where a user's own terms are inspected: every load to 1,024, then steps of 0.2% to past the
#: solver's limit, then steps of 25% to 1e15.
LOADS: Floats = np.floor(
    np.concatenate([np.arange(1024), np.geomspace(1024, 4e6, 4200), np.geomspace(5e6, 1e15, 87)])
)


def exact_direction(structure: Structure, values: Values, load: Any) -> int:
    """The sign of r_{k+1} - r_k, from mpmath values. Only rounding error counts as a tie."""
    growth = rates_of(structure).growth
    here, ahead = (exact(growth, values, k=mpmath.mpf(load) + step) for step in (0, 1))
    if here is None or ahead is None:
        return 0
    rounding = (abs(here) + values["alpha_d"]) * mpmath.eps * 1e10
    return 0 if abs(ahead - here) <= rounding else int(mpmath.sign(ahead - here))


def domain_fault(
    structure: Structure, values: Values, loads: Floats
) -> tuple[int, InputError] | None:
    """The index of the first of `loads` at which a term leaves its domain, with the refusal."""
    faults = []
    for name, term in rates_of(structure).loaded_terms.items():
        with np.errstate(all="ignore"):
            value = np.broadcast_to(term(values, loads), loads.shape)
        if (bad := np.flatnonzero(~domain_of(name).holds(value))).size:
            message = (
                f"{outside(name, value[bad[0]])} at load {loads[bad[0]]:.0f}, which hosts reach. "
                f"Change {name} so that it stays inside, for example with min or max."
            )
            faults.append((int(bad[0]), InputError(message)))
    return min(faults, key=lambda fault: fault[0], default=None)


def crossings(
    expression: sp.Expr, unknown: sp.Symbol, values: Values, grid: Floats
) -> Iterator[tuple[Any, int]]:
    """Each root that shows as a change of sign on the grid, with the sign that follows it."""
    with np.errstate(all="ignore"):
        heights = np.broadcast_to(
            compiled(expression, (unknown,))(doubles(values), grid), grid.shape
        )
    known = np.flatnonzero(np.abs(heights) > 0)
    signs = np.sign(heights[known])
    if known.size and heights[0] == 0:
        yield mpmath.mpf(grid[0]), int(signs[0])
    for i in np.flatnonzero(signs[1:] != signs[:-1]):
        root = _root_between(
            lambda x: exact(expression, values, **{unknown.name: x}),
            grid[known[i]],
            grid[known[i + 1]],
        )
        if root is not None:
            yield root, int(signs[i + 1])


def _root_between(function: Callable[[Any], Any], low: float, high: float) -> Any:
    """The root between two points, or None if the change of sign there is rounding or a pole."""
    ends = mpmath.mpf(low), mpmath.mpf(high)
    heights = [function(end) for end in ends]
    if None in heights or heights[0] * heights[1] > 0:
        return None
    if 0 in heights:
        return ends[heights.index(0)]
    scale = max(map(abs, heights))
    try:
        return mpmath.findroot(
            lambda x: function(x) / scale, ends, solver="ridder", tol=1e-40, maxsteps=200
        )
    except (ValueError, TypeError, ZeroDivisionError):
        return None
