"""Whether two expressions are one function, however each is arranged."""

from collections.abc import Set

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from analytic.algebra.compiler import compiled
from analytic.algebra.solving import is_small


def are_equal(one: sp.Expr, other: sp.Expr, positive: Set[sp.Symbol]) -> bool:
    """Whether they are shown to be equal, given that some symbols are above zero.

    Most pairs differ at a few random points. Z3 is asked only of those that do not, and that
    multiplying out does not settle.
    """
    if one == other or (one - other).atoms(AppliedUndef):
        return bool(one == other)
    symbols = sorted(map(str, one.free_symbols | other.free_symbols))
    points = dict(zip(symbols, np.random.default_rng(0).random((len(symbols), 16)), strict=True))
    with np.errstate(all="ignore"):
        first, second = compiled((one, other))(points)
        if not np.allclose(first, second, rtol=1e-9, atol=1e-12):
            return False
    gap = one - other
    if is_small(gap) and sp.expand(sp.numer(sp.together(gap))) == 0:
        return True
    from analytic.algebra.deciding import FULL, Fraction, Problem

    def variable(x: sp.Basic) -> Fraction | None:
        return Fraction(problem.variable(str(x)), problem.true) if x.is_Symbol else None

    problem = Problem(variable)
    problem.facts += [problem.sign(x, ">") for x in sp.ordered(gap.free_symbols & positive)]
    return problem.solve(problem.sign(gap, "!="), FULL) is False
