"""The answer to a formula: its form in the named quantities, its value, and where it holds."""

import math
from dataclasses import dataclass, replace

import sympy as sp

from analytic.algebra.rewriting import substituted
from analytic.algebra.tidying import in_factors
from analytic.derive.catalogue import in_load
from analytic.derive.roots import roots_of
from analytic.derive.thresholds import k_c
from analytic.errors import InputError
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.workbench import language
from analytic.workbench.language import Claim, Comparison, Joined
from numeric.workbench.equations import MOST_ROOTS, Equation
from numeric.workbench.point import Point
from numeric.workbench.working import Working

_SIGNS = {
    1: (("positive", ">"), ("never negative", ">=")),
    -1: (("negative", "<"), ("never positive", "<=")),
    0: (("zero", "="),),
}
_LONGEST_SIGNED = 200  # operations; the sign of a longer formula is not sought


@dataclass(frozen=True)
class Answer:
    """What a formula comes to.

    Attributes
    ----------
    question : Expr
        The formula as it was read.
    expression : Basic
        The answer in the named quantities. For solve, a closed form, a tuple of them, or the
        equation.
    value : float, list or None
    conditions : list
        Comparisons under which the expression holds.
    is_closed : bool
        False if a part of it has a value alone, as a result of the steady state does.
    """

    point: Point
    question: sp.Expr
    expression: sp.Basic
    value: float | list[float] | None
    conditions: list[sp.Rel]
    notes: list[str]
    is_closed: bool


def answer(model: Model, question: sp.Expr) -> Answer:
    """Work out a formula."""
    working = Working(point := Point(model))
    worked, names = working(question), point.names
    if worked.func == language.solve:
        found = _solved(working, question, *worked.args)
    else:
        value = float(worked) if worked.is_infinite else point(worked)
        if value is None:
            involved = sp.Tuple(worked, question)
            working.notes.append(f"There is no value here: {point.why_undefined(involved)}.")
        expression = substituted(_defined(point, worked), working.unworked)
        value = None if value is None else float(value)
        found = Answer(point, question, expression, value, [], working.notes, not working.unworked)
    if worked.free_symbols & (names.steady | names.thresholds):
        found = replace(found, is_closed=False)
    conditions = [*_existence(point, question, found.expression), *working.conditions]
    needed = list(dict.fromkeys(y for x in conditions for y in _tidied(point, x)))
    return replace(found, conditions=needed, notes=list(dict.fromkeys(found.notes)))


def _defined(point: Point, expression: sp.Expr) -> sp.Expr:
    """A lone name as its definition, and growth written out, since that is what was asked."""
    if expression in point.names.roots:
        return point.landscape.closed.get(expression.name, expression)
    expression = point.names.definitions.get(expression, expression)
    return in_load(point.model.structure, expression)


def _solved(working: Working, question: sp.Expr, gap: sp.Expr, parameter: sp.Symbol) -> Answer:
    point, notes = working.point, working.notes
    if working.unworked or gap.free_symbols & point.names.thresholds or gap.has(sp.Float):
        raise InputError(
            "solve needs a formula on each side, or results of the steady state. A part of this "
            "equation has a value at this model's settings alone."
        )
    if not gap.free_symbols & point.names.moved_by(s.C_F if parameter == s.mu else parameter):
        raise InputError(f"The equation does not depend on {parameter}. Solve for another name.")
    if working.conditions:
        notes.append("Only the branch that holds at this model's values was solved.")
    found = Equation(point, gap, parameter).solutions()
    for low, high in found.ranges[:3]:
        end = "up" if high == found.searched[1] != 1 else f"to {high:.6g}"
        notes.append(f"It holds at every {parameter} from {low:.6g} {end}.")
    if found.steps:
        places = ", ".join(f"{x:.6g}" for x in found.steps[:5])
        notes.append(
            f"At {parameter} = {places} the two sides step past one another, and never meet."
        )
    whole = set(point.names.extrema)
    if roots_of(point.model.structure).has_control and (
        point.model.values["gamma"] or not point.names.forms.is_passive_without_control
    ):
        whole |= point.names.steady
    is_stepped = gap.free_symbols & whole or gap.has(sp.floor)
    if is_stepped and found.values and not (found.steps or found.ranges):
        notes.append(
            "Loads are whole, so a side may move in small steps, and meet the other more than once "
            "nearby."
        )
    if len(found.values) >= MOST_ROOTS:
        notes.append("There may be more solutions: the search stops after the first few dozen.")
    if not found.forms:
        notes.append(
            f"No short closed form was found, so {parameter} was searched from "
            "{:.3g} to {:.3g}.".format(*found.searched)
        )
    elif not found.values:
        domain = point.model.structure.domain(parameter.name)
        notes.append(
            f"At these values the formula gives no solution; {parameter} must be {domain}."
        )
    equation = _two_sided(gap, sp.Eq)
    expression = found.forms[0] if len(found.forms) == 1 else sp.Tuple(*found.forms) or equation
    return Answer(point, question, expression, found.values, [], notes, True)


def _existence(point: Point, question: sp.Expr, expression: sp.Basic) -> list[sp.Rel]:
    """When the landmarks in a formula exist, as far as that has a short form."""
    forms, used = point.names.forms, expression.free_symbols | question.free_symbols
    found = []
    if forms.properties.growth_rises_once and s.k_lambda in used:
        found += [sp.Lt(s.mu, 0), sp.Gt(forms.balance_coefficients[0], 0)]
    if forms.properties.growth_rises_once and s.k_0 in used:
        found.append(sp.Gt(forms.net_benefit, 0))
    if s.mu in point.names.definitions and (s.mu in used or sp.Lt(s.mu, 0) in found):
        found.append(sp.Gt(s.C_L, 0))
    # What a limit or a solution moves has another value there, so this model's says nothing.
    moving = question.atoms(language.limit, language.series, language.solve)
    moved = set().union(*(point.names.moved_by(x.args[1]) for x in moving))
    return [x for x in found if not x.free_symbols & moved - expression.free_symbols]


def _tidied(point: Point, condition: sp.Rel) -> list[sp.Rel]:
    """A sign as the signs of its factors, less those that follow from the parameters' domains."""
    if condition.rhs != 0:
        return [condition]
    structure, gap = point.model.structure, in_factors(condition.lhs)
    factors = [x.as_base_exp()[0] for x in sp.Mul.make_args(gap) if not x.is_number]
    values = {x: point(x) or 0 for x in factors if not structure.is_positive(x)}
    if isinstance(condition, sp.Eq):
        return [_two_sided(x, sp.Eq) for x, value in values.items() if value == 0] or [condition]
    # A strict sign that fails here is kept whole. It belongs to a landmark that does not exist.
    if not point.verdict(Comparison.of(condition.lhs, condition.rel_op, 0)):
        return [_two_sided(condition.lhs, condition.func)]
    return [_two_sided(x, sp.Gt if value > 0 else sp.Lt) for x, value in values.items()]


def _two_sided(gap: sp.Expr, relation: type[sp.Rel]) -> sp.Rel:
    """A comparison with 0, with the negative terms taken to the other side."""
    less = -sp.Add(*(x for x in sp.Add.make_args(gap) if x.could_extract_minus_sign()))
    sides = relation(gap + less, less, evaluate=False)
    return sides.reversed if sides.lhs.is_number else sides


def proved_sign(found: Answer) -> str | None:
    """The sign that a formula is proved to have wherever it holds, in words."""
    expression, value = found.expression, found.value
    if not (found.is_closed and isinstance(value, float) and math.isfinite(value)):
        return None
    if expression.has(sp.Float, k_c) or sp.count_ops(expression) > _LONGEST_SIGNED:
        return None
    from numeric.workbench.verdicts import proved_everywhere  # Z3 is needed from here on

    # A lone landmark is its own best description.
    subject = found.question if found.question in found.point.names.roots else expression
    given = tuple(
        Comparison.of(x.lhs, x.rel_op.replace("==", "="), x.rhs) for x in found.conditions
    )
    for words, relation in _SIGNS[(value > 0) - (value < 0)]:
        claim = Claim(Joined(True, given), Comparison.of(subject, relation, 0))
        if proved_everywhere(found.point.model, claim, quickly=True):
            return words
    return None
