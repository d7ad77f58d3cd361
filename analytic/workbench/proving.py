"""Whether a statement can hold, for all values of the parameters or within a box of them."""

from collections.abc import Iterator, Mapping

import sympy as sp
import z3

from analytic.algebra.deciding import FULL, QUICK, exact_value
from analytic.model.structure import Structure
from analytic.workbench.facts import DEPTHS, TERMS, Box, Facts
from analytic.workbench.language import Statement

_MOST_POINTS = 3


def is_impossible(
    structure: Structure, statement: Statement, box: Box | None = None, quickly: bool = False
) -> bool:
    """Whether a statement is proved never to be true. False means only that it was not proved."""
    for depth in DEPTHS[:TERMS] if quickly else DEPTHS:
        facts = Facts(structure, box, depth)
        if facts.problem.solve(facts.is_true(statement), QUICK if quickly else FULL) is False:
            return True
    return False


def candidates(
    structure: Structure, statement: Statement, box: Box, usual: Mapping[str, float]
) -> Iterator[dict[str, sp.Expr]]:
    """Points in a box at which a statement may be true, however thin the set of them.

    Each changes few inputs from their `usual` values. A floor is at first any number, so each later
    point has floors that are whole.
    """
    facts = Facts(structure, box, TERMS)
    problem, wanted = facts.problem, facts.is_true(statement)
    if isinstance(point := problem.solve(wanted, FULL), bool):
        return
    first = {name: exact_value(point, x) for name, x in facts.inputs.items()}
    for name, x in facts.inputs.items():
        kept = z3.And(wanted, x == problem.number(sp.Rational(repr(usual[name]))))
        if not isinstance(found := problem.solve(kept, QUICK), bool):
            point, wanted = found, kept
    for _ in range(_MOST_POINTS):
        values = {name: exact_value(point, x) for name, x in facts.inputs.items()}
        yield {x: y for x, y in values.items() if y != sp.Rational(repr(usual[x]))}
        loads = [exact_value(point, x) for x in problem.whole]
        rounded = (problem.number(sp.floor(x + sp.S.Half)) for x in loads)
        are_whole = problem.every(*(x == y for x, y in zip(problem.whole, rounded, strict=True)))
        if all(x.is_Integer for x in loads):
            break
        if isinstance(point := problem.solve(z3.And(wanted, are_whole), FULL), bool):
            break
    yield first
