"""Which named roots can exist, once each parameter of the user's own keeps the sign that it has."""

from functools import lru_cache

import sympy as sp

from analytic.algebra.signs import never_negative, positive
from analytic.derive.roots import EITHER, Root, roots_of
from analytic.model.model import Model, alone
from analytic.model.rates import rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, k

Signs = frozenset[tuple[sp.Symbol, int]]


def own_signs(model: Model) -> Signs:
    """The sign of each parameter of the user's own, other than those that are 0."""
    own = {x: y for x, y in model.values.items() if y and x not in model.structure.quantities}
    if model.levels:  # what only the pools' equations use has no part in the hosts' tables
        own = {x: y for x, y in own.items() if x in alone(model).values}
    return frozenset((sp.Symbol(x), 1 if y > 0 else -1) for x, y in own.items())


@lru_cache(maxsize=256)
def impossible_roots(structure: Structure, signs: Signs) -> frozenset[str]:
    """The names of the roots that are shown not to exist at any values with these signs."""
    roots = roots_of(structure).by_name.values()
    return frozenset(x.name for x in roots if not _may_exist(structure, x, signs))


def _may_exist(structure: Structure, root: Root, signs: Signs) -> bool:
    """Whether its equation can cross zero in its way. A step can only if growth's slope can."""
    equation = root.equation
    if not root.is_possible:
        return False
    height = equation.expression if equation.piece is None else equation.piece.diff(k)
    if equation.closed and equation.polynomial and not structure.changed:
        return True  # the preprint's own
    if height.has(sp.Min, sp.Max, sp.Heaviside, AHEAD, BEHIND):
        return True
    domains = {**equation.domains, **{x: sign * positive(x.name) for x, sign in signs}}
    if any(never_negative(sign * height, domains) for sign in (1, -1)):
        return False
    slope = height.diff(k)
    if root.way != EITHER and never_negative(-root.way * slope, domains):
        return False
    return root.name in ("k_lambda", "k_00", "k_01", "k_10") or _can_cross(
        structure, height, root.way * slope, signs
    )


def _can_cross(structure: Structure, height: sp.Expr, slope: sp.Expr, signs: Signs) -> bool:
    """False if Z3 shows that a height is never zero with a positive slope, at an allowed load."""
    from analytic.algebra.deciding import QUICK, Fraction, Problem

    def variable(x: sp.Basic) -> Fraction | None:
        if not x.is_Symbol:
            return None
        problem.keep_within(term := problem.variable(x.name), structure.domain(x.name))
        return Fraction(term, problem.true)

    problem, known = Problem(variable), [sp.Gt(k, 0), sp.Eq(height, 0, evaluate=False)]
    known += [sp.Gt(sign * x, 0) for x, sign in sp.ordered(signs)]
    known += [] if slope == 0 else [sp.Gt(slope, 0, evaluate=False)]
    for name, term in rates_of(structure).unproved.items():
        if not term.has(AHEAD, BEHIND):
            problem.keep_within(problem.term(term), structure.domain(name))
    return problem.solve(problem.every(*map(problem.holds, known)), QUICK) is not False
