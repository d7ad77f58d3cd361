"""`formula`: any derivative, limit, series or solution, in the named quantities."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import sympy as sp

from analytic.algebra.rewriting import rewritten, substituted
from analytic.derive import catalogue
from analytic.derive.formula import Formula
from analytic.derive.thresholds import k_c
from analytic.errors import InputError
from analytic.export.code import Recipe
from analytic.export.layout import ARTICLE, Layout, stacked
from analytic.model import symbols as s
from analytic.model.advice import as_typed
from analytic.model.model import Model, own_symbols
from analytic.model.notation import expression_latex
from analytic.workbench import language
from analytic.workbench.names import names_of
from analytic.workbench.units import unit_of_formula
from numeric.steady.settling import settled
from numeric.workbench.answers import Answer, answer, proved_sign
from photosym.api.levels import held_in
from photosym.api.result import Result, as_model, record
from photosym.display.summary import Block, Equation, Prose, Verbatim, as_html, cell_text, listed


@record
class Worked(Result):
    """A formula, worked out. SymPy's functions take it as its `expression`.

    Attributes
    ----------
    text : str
        What was asked.
    value : float, list or None
        At the model's values. For ``solve``, the solutions in the parameter's domain, ascending.
    expression : SymPy expression
        In the named quantities, such as mu and k_lambda. For ``solve``, the closed form, a tuple of
        them, or else the equation.
    """

    KEYS = (
        "text", "value", "unit", "sign", "expression", "definitions", "conditions", "notes",
        "latex",
    )  # fmt: skip

    model: Model
    text: str
    answer: Answer

    @property
    def value(self) -> float | list[float] | None:  # noqa: D102
        return self.answer.value

    @property
    def expression(self) -> sp.Basic:  # noqa: D102
        return rewritten(self.answer.expression, _as_sympy)

    @property
    def notes(self) -> list[str]:
        """What else a reader must know, such as where the steps of whole loads matter."""
        return self.answer.notes

    @cached_property
    def unit(self) -> str | None:
        """Empty for a pure number; None if a parameter of your own in it has no unit given."""
        return unit_of_formula(self.model, self.answer.question)

    @cached_property
    def sign(self) -> str | None:
        """``positive``, ``never negative`` and so on, if proved wherever the formula holds."""
        return proved_sign(self.answer)

    @property
    def conditions(self) -> list[str]:
        """What must be so for the formula to hold."""
        return self._conditions(as_typed)

    def _conditions(self, written: Callable[[sp.Basic], str]) -> list[str]:
        names, stated = names_of(self.model.structure), self.answer.conditions
        has_short_form = {s.k_lambda, s.k_0} if names.forms.properties.growth_rises_once else set()
        if names.forms.properties.control_favours_growth:
            has_short_form |= {s.k_00, s.k_01, s.k_10}
        landmarks = {*names.roots, *names.extrema, *names.equilibria} - has_short_form
        question, used = self.answer.question, self.answer.expression.free_symbols
        used -= sp.Tuple(*self.answer.expression.atoms(language.limit)).free_symbols
        found = [*map(written, stated), *sorted(f"{written(x)} exists" for x in used & landmarks)]
        if question.has(language.limit, language.series):
            gone = (question.free_symbols - used) & (landmarks | {s.k_lambda, s.k_0})
            found += sorted(f"{written(x)} exists on the way" for x in gone)
        return found

    @cached_property
    def needed(self) -> list[Formula]:
        """The definitions of the named quantities in it, and of those in them, outermost first."""
        point = self.answer.point
        known = {x.name: x for x in catalogue.definitions(self.model, unnamed=True)}
        if self.answer.expression.free_symbols - point.names.settings:
            sections = catalogue.sections(point.landscape, to_print=True).values()
            known = {x.name: x for section in sections for x in section} | known
        known = {name: x for name, x in known.items() if name not in self.model.structure.inputs}
        found: list[Formula] = []
        waiting = [self.answer.expression]
        for expression in waiting:  # grows as it is walked
            for name in sorted(x.name.removesuffix("_upper") for x in expression.free_symbols):
                if name in known and known[name] not in found:
                    found.append(known[name])
                    waiting += known[name].expressions().values()
        return found

    @property
    def definitions(self) -> dict[str, sp.Basic]:
        """Those definitions by name. A root with no closed form has its equation in ``k``."""
        return {x.name: x.body for x in self.needed if not x.rows}

    @cached_property
    def expanded(self) -> sp.Basic | None:
        """The expression in the parameters alone. None if a name in it has no one closed form."""
        point, structure = self.answer.point, self.model.structure
        if not self.answer.is_closed or self.answer.expression.has(k_c, sp.Eq):
            return None
        found = self.answer.expression
        if found.free_symbols & point.names.roots.keys():
            found = substituted(found, {sp.Symbol(x): y for x, y in point.landscape.closed.items()})
        found = catalogue.written_out(self.model, found)
        return found if found.free_symbols <= set(map(sp.Symbol, structure.inputs)) else None

    @property
    def values(self) -> dict[sp.Symbol, float]:
        """The value of every parameter and of each name used: ``expression.subs(values)``."""
        used = sp.Tuple(self.answer.expression, *self.definitions.values()).free_symbols
        found = {x: self.answer.point.of(x) for x in used - {s.k}}
        return {sp.Symbol(x): y for x, y in self.model.values.items()} | {
            x: float(y) for x, y in found.items() if y is not None
        }

    def as_formula(self, name: str | None = None) -> Formula:
        """The answer as one equation, whose left side is a name or else the question."""
        question, body = self.answer.question, self.answer.expression
        left = question.args[1] if question.func == language.solve else question
        left = sp.Symbol(name) if name else left
        meaning = self._caption(is_named=bool(name))
        if isinstance(body, sp.Tuple):
            body = sp.Or(*(sp.Eq(left, x, evaluate=False) for x in body))
        if left == body or (body.is_Boolean and not body.is_Symbol):
            return Formula(name or "formula", None, body, meaning, is_own=True)
        return Formula(name or "formula", left, body, meaning, is_own=True)

    def _caption(self, is_named: bool) -> str:
        """What introduces the equation in a paper: whatever it leaves unsaid of the question."""

        def typeset(x: sp.Basic) -> str:
            return f"${expression_latex(x, own_symbols(self.model))}$"

        question, holds = self.answer.question, listed(self._conditions(typeset))
        if question.func == language.solve:
            gap, unknown = question.args
            lead = f"Solving {typeset(sp.Eq(gap, 0, evaluate=False))} for {typeset(unknown)}"
        else:
            lead = f"Working out {typeset(question)}" if is_named else "In this model"
        return f"{lead}, where {holds}." if holds else f"{lead}."

    def recipe(self, name: str) -> Recipe:
        """The answer as steps that lead to it from the parameters."""
        body, point = self.answer.expression, self.answer.point
        if not self.answer.is_closed or body.is_Relational:
            raise InputError(
                f"{self.text} has a value but no closed form, so there is no code for it. "
                "photosym formula gives that value."
            )
        closed = {x: y for x, y in self.definitions.items() if x in point.landscape.closed}
        steps = {**point.names.definitions, **{sp.Symbol(x): y for x, y in closed.items()}}
        holds = f", where {listed(self.conditions)}" if self.conditions else ""
        return Recipe(name, body, steps, f"{self.text}{holds}.")

    @cached_property
    def latex(self) -> str:
        """The question and its answer, as mathematics that needs only ``amsmath``."""
        layout = Layout(ARTICLE, self.model.structure.used, own_symbols(self.model))
        return stacked(layout.lines(self.as_formula()))

    def value_in_words(self) -> str:
        """The value with its unit."""
        if self.value is None or self.value == []:
            return "no value" if self.value is None else "no solution"
        if isinstance(self.value, float) and math.isinf(self.value):
            return f"{'minus ' if self.value < 0 else ''}infinity"
        return f"{cell_text(self.value)} {self.unit or ''}".strip()

    def _remarks(self) -> list[Block]:
        sentences = [f"It holds where {listed(self.conditions)}."] if self.conditions else []
        if self.sign and not self.answer.expression.is_number:
            where = "there" if self.conditions else "for all values of the parameters"
            sentences.append(f"It is proved to be {self.sign} {where}.")
        remarks = " ".join([*sentences, *self.notes])
        return [f"Here: {self.value_in_words()}", *filter(None, [remarks])]

    def summary(self) -> list[Block]:
        """The answer, the names in it, its value, and where it holds."""
        question, body = self.answer.question, self.answer.expression
        if question.func == language.solve:
            forms = body if isinstance(body, sp.Tuple) else [] if body.is_Relational else [body]
            lines = [self.text, *(f"  {question.args[1]} = {as_typed(x)}" for x in forms)]
        else:
            lines = [self.text, *([f"  = {as_typed(body)}"] if body != question else [])]
        for index, (name, x) in enumerate(self.definitions.items()):
            link = "is a root k of" if x.is_Relational else "="
            lines.append(f"{'    ' if index else 'with'} {name} {link} {as_typed(x)}")
        return [Verbatim("\n".join(lines)), *self._remarks()]

    def _repr_html_(self) -> str:
        return as_html([Equation(self.latex, Prose("")), *self._remarks()])

    def _sympy_(self) -> sp.Basic:
        return self.expression


def _as_sympy(part: sp.Basic) -> sp.Basic | None:
    """A part that has a value alone, as SymPy's own unevaluated form."""
    if part.func == language.diff:
        return sp.Derivative(*part.args)
    return sp.Limit(*part.args) if part.func == language.limit else None


def formula(model: Model, text: "str | sp.Expr") -> Worked:
    """Work out an expression in the parameters, terms, landmarks and thresholds of a model.

    Each answer is held against a numerical route before it is given.

    Parameters
    ----------
    text : str or SymPy expression
        It may use ``diff(x, p)``, ``elasticity(x, p)``, ``limit(x, p, to)``,
        ``series(x, p, at, terms)``, ``solve(a = b, p)``, ``floor(x)`` and growth at a load,
        ``r(x)``. A result of the steady state, such as ``total``, gives a value alone. Pools and
        sums are names too, valued at the steady state, and held there in any derivative.

    Examples
    --------
    >>> found = formula(Model(), "limit(k_lambda, kappa_h, inf)")
    >>> found.expression, round(found.value, 2)
    (-mu/z_s, 198.86)
    """
    model = settled(as_model(model))
    named = model.structure.surroundings.named(text) if isinstance(text, str) else text
    question = language.read_formula(named, names_of(model.structure))
    typed = " ".join(text.split()) if isinstance(text, str) else as_typed(question)
    found = answer(model, question)
    if note := held_in(model, question):
        found = replace(found, notes=[*found.notes, note])
    return Worked(model, typed, found)
