"""`closed_forms`: a program that works through a model's formulas and tables in order.

Its statements come from the same roots and tables that `derive` evaluates. The few routines that
they call are written out for each language in `routines/`.
"""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from string import Template
from typing import TypeAlias

import sympy as sp

from analytic.algebra.rewriting import magnitude, rewritten, substituted
from analytic.derive import formula, tables
from analytic.derive.forms import forms_of
from analytic.derive.formula import HAIR, Formula
from analytic.derive.roots import FALLING, Equation, Root, roots_of
from analytic.derive.thresholds import first_rise, k_c
from analytic.export.languages import Language, Printer, routines_of, spelt
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.model import Model
from analytic.model.parameters import Domain
from analytic.model.symbols import AHEAD, BEHIND, k

_PURPOSE = (
    "What photosym derive reports, for any parameters by name; the rest keep this model's values."
)
#: A step in growth this small beside the growth rate's own terms is rounding, and counts as level.
_LEVEL = sp.Float(1e-14)
_ROOT_TEST = sp.Float(1e-9)  # how far above a negative k_0 its equation must be positive

#: Text that is printed already, or an expression.
Argument: TypeAlias = str | sp.Basic | int


class _Program:
    """The statements for one model in one language, and the results by name."""

    def __init__(self, model: Model, language: Language) -> None:
        self.structure, self.language = model.structure, language
        self.forms, self.roots = forms_of(self.structure), roots_of(self.structure)
        self.lines, self.results = list[str](), dict[str, str]()
        self.last, self.turn, self.void = map(self._own, ("last_load", "k_turn", "void"))
        self.growth = sp.Function(self._own("growth").name)
        self._terms()
        self._slopes()
        self._growth_tables()
        self._flow_tables()
        self._report()

    def _own(self, name: str) -> sp.Symbol:
        """A name that none of the user's settings has."""
        while name in self.structure.used:
            name += "_"
        return sp.Symbol(name)

    def _text(self, x: Argument) -> str:
        if isinstance(x, str):
            return x
        plain = substituted(sp.S(x), {tables.k_turn: self.turn})
        text = str(Printer(self.language).doprint(plain))
        return text if plain.is_Atom else self.language.elementwise.format(text)

    def _call(self, routine: str, *arguments: Argument, apart: bool = False) -> str:
        gap = f"{self.language.continued}\n    " if apart else ""
        return f"{routine}({gap}{f',{gap or chr(32)}'.join(map(self._text, arguments))})"

    def _of_load(self, body: sp.Basic) -> str:
        return self.language.anonymous.format(self._text(body))

    def _set(self, name: Argument, value: Argument) -> None:
        self.lines.append(self.language.assignment.format(self._text(name), self._text(value)))

    def _define(self, name: str, body: sp.Basic) -> sp.FunctionClass:
        self._set(own := self._own(name), self._of_load(body))
        return sp.Function(own.name)

    def _say(self, remark: str) -> None:
        self.lines.append(f"{self.language.comment} {remark}")

    def _beside(self, expression: sp.Basic) -> sp.Basic:
        return substituted(expression, {AHEAD: self.ahead(k), BEHIND: self.behind(k)})

    def _terms(self) -> None:
        rates = self.forms.rates
        self._say("The terms, and the rates at load k")
        for symbol, definition in self.structure.constants.items():
            self._set(symbol, definition)
        self._set(s.mu, self.forms.mu if self.forms.properties.food_enters_through_mu else sp.nan)
        self._define("growth", rates.growth)
        self.size = size = self._define("growth_size", magnitude(rates.growth))

        def change(there: sp.Expr) -> sp.Expr:
            step = there - self.growth(k)
            return sp.Piecewise((0, sp.Abs(step) <= _LEVEL * size(k)), (step, True), evaluate=False)

        below = (self.growth(sp.Max(k - 1, 0)), k > 0), (terms.GROWTH_BELOW_ZERO, True)
        one_less = self._define("growth_behind", sp.Piecewise(*below))
        self.ahead = self._define("ahead", change(self.growth(k + 1)))
        self.behind = self._define("behind", change(one_less(k)))
        self.gain = self._define("gain", self._beside(rates.gain))
        self.loss = self._define("loss", self._beside(rates.shedding))
        inside = [
            _inside(self.structure.domain(name), self._beside(x))
            for name, x in rates.unproved.items()
        ]
        limit = self._call("last_allowed", self._of_load(_every(inside))) if inside else sp.oo
        self._set(self.last, limit)

    def _slopes(self) -> None:
        self._say("The sign of the slope of growth, and the flow, just below and above a load")
        on_step = sp.Piecewise((sp.sign(self.ahead(k)), (k >= 0) & (k < self.last)), (sp.nan, True))
        self.slope = self._define("slope", on_step)
        self.sided = {}
        for name, side, step in (("below", -1, sp.ceiling(k) - 1), ("above", 1, sp.floor(k))):
            slope = self.sided[f"slope_{name}"] = self._define(f"slope_{name}", self.slope(step))
            beside = k + side * HAIR * (1 + k)
            flow = substituted(self._beside(self.forms.rates.whole_flow), {k: beside})
            if self.forms.properties.control_reads_signs:
                there = {k: beside, AHEAD: slope(k), BEHIND: -slope(k)}
                flow = substituted(self.forms.rates.whole_flow, there)
            self.sided[f"flow_{name}"] = self._define(f"flow_{name}", flow)

    def _root(self, name: sp.Symbol, equation: Equation, way: int) -> None:
        height = self._beside(equation.expression)
        if equation.shown == formula.v(k):
            height = self._beside(self.forms.rates.whole_flow)
        guesses: list[Argument] = [x for x in equation.closed if not x.has(sp.LambertW)]
        if not guesses and equation.polynomial is not None:
            guesses = [self._call("polynomial_roots", *equation.polynomial[0])]
        functions = map(self._of_load, (height, magnitude(height)))
        self._set(
            name, self._call("sign_changes", *functions, way, self.last, *guesses, apart=True)
        )

    def _roots(self, roots: Iterable[Root]) -> None:
        for root in roots:
            self._say(f"Any {root.meaning}")
            if root.is_possible:
                self._root(root.symbol, root.equation, root.way)
            else:
                self._set(root.symbol, sp.nan)

    def _table(self, table: Formula) -> None:
        (rows,) = table.expressions().values()
        self._say(table.meaning.replace("$", "").rstrip("."))
        self._set(table.left, self._call("value_set", *self._named(rows) or [sp.nan], apart=True))

    def _named(self, expression: sp.Basic) -> sp.Basic:
        """With the functions that the tables use under the names that they have here."""

        def call(part: sp.Basic) -> sp.Basic | None:
            own = self.sided.get(part.func.__name__)
            return None if own is None else own(*part.args)

        return rewritten(expression, call)

    def _growth_tables(self) -> None:
        self._roots(self.roots.of_growth)
        found = tables.growth_tables(self.structure)
        self._set(
            self.turn, self._call("value_set", 0, *(x.values[0] for x in found["k_turn"].rows))
        )
        for name, side in (("last_slope", -1), ("next_slope", 1)):
            self.sided[name] = sp.Function((own := self._own(name)).name)
            functions = (x.__name__ for x in (self.slope, self.growth, self.size))
            self._set(own, self._call("nearest_slope", *functions, self.last, self.turn, side))
        for table in found.values():
            self._table(table)
        inside = (self.turn > 0) & (self.turn < self.last)
        self._set(self.turn, sp.Piecewise((self.turn, inside), (sp.nan, True)))

    def _flow_tables(self) -> None:
        self._roots(self.roots.of_flow)
        for table in tables.flow_tables(self.structure).values():
            self._table(table)

    def _give(self, name: str, value: Argument) -> None:
        self.results[name] = f"{self._text(value)} + {self._text(self.void)}"

    def _report(self) -> None:
        self._say(
            "Nothing is reported for a parameter or a reached term that is outside its domain"
        )
        given = (*self.structure.inputs, *map(str, self.structure.constants))
        stops = (self.last >= 2) & (
            sp.Eq(self.last, sp.oo) | (self.sided["flow_below"](self.last) <= 0)
        )
        valid = _every(
            [stops, *(_inside(self.structure.domain(name), sp.Symbol(name)) for name in given)]
        )
        self._set(self.void, sp.Piecewise((0, valid), (sp.nan, True), evaluate=False))
        self._give("mu", self._call("first_value", s.mu))
        named = self.roots.by_name
        for name in dict.fromkeys(("k_lambda", "k_0", "k_00", "k_01", "k_10", *named)):
            root = named.get(name)
            values = [root.symbol, *self._below_zero(root)] if root else [sp.nan]
            self._give(name, self._call("first_value", *values))
            if root and root.is_possible and not root.equation.closed:
                self._give(f"{name}_upper", self._call("last_value", root.symbol))
        if (room := first_rise(self.structure)) is not None:
            self._root(own := self._own(k_c.name), Equation(room, room, ""), FALLING)
            self._give(k_c.name, self._call("last_value", sp.ceiling(own) - 1))
        for table in (s.k_min, s.k_max, s.k_plus, s.k_minus):
            self._give(table.name, self._call("first_value", table))
            self._give(f"{table.name}_upper", self._call("last_value", table))
        grows, rates = self._own("grows"), (x.__name__ for x in (self.gain, self.loss, self.growth))
        if self.forms.properties.daughters_copy_load:
            self._set(grows, self._call("can_grow", *rates, s.k_plus, self.last))
        else:
            self._say(
                "No outcome: where symbionts are split, only the solver can tell if hosts live"
            )
            self._set(grows, sp.nan)
        self._verdict(tables.regime(), {}, self.void)
        self._verdict(tables.outcome(True), {s.R0 <= 1: sp.Eq(grows, 0)}, self.void * grows)

    def _below_zero(self, root: Root) -> Iterator[sp.Expr]:
        """Where the first symbiont pays already, k_0 is the root below load 0."""
        step = root.equation.expression
        forms = (x for x in root.closed if root.name == "k_0" and not x.has(sp.LambertW))
        for number, form in enumerate(forms, start=1):
            self._set(place := self._own(f"k_0_form_{number}"), form)
            loads = sp.S.Zero, place + _ROOT_TEST * (1 - place)
            pays = (sp.Gt(substituted(step, {k: x}), 0, evaluate=False) for x in loads)
            holds = _every([place < 0, *pays])
            self._set(place, sp.Piecewise((place, holds), (sp.nan, True), evaluate=False))
            yield place

    def _verdict(self, table: Formula, known: dict[sp.Basic, sp.Basic], void: sp.Expr) -> None:
        ends = {x: sp.Symbol(self._call("first_value", x)) for x in (s.k_min, s.k_max, s.k_plus)}
        ends[s.k_plus_upper] = sp.Symbol(self._call("last_value", s.k_plus))
        for symbol in sp.ordered(
            ends.keys() & sp.Tuple(*table.expressions().values()).free_symbols
        ):
            self._set(own := self._own(f"{symbol}_value"), ends[symbol].name)
            known[symbol] = own
        rows = [
            (i, self._named(sp.S(x.condition)).xreplace(known)) for i, x in enumerate(table.rows, 1)
        ]
        labels = (self.language.quoted.format(x.values[0].name) for x in table.rows)
        code = sp.Piecewise(*rows, evaluate=False) + void
        self.results[table.name] = self._call("label_of", code, *labels)


def _every(conditions: Sequence[sp.Basic]) -> sp.Basic:
    return sp.And(*conditions, evaluate=False)


def _inside(domain: Domain, value: sp.Expr) -> sp.Basic:
    """Whether a setting is inside its domain."""
    above = sp.Gt if domain.open_below or domain.low == -sp.oo else sp.Ge
    below = sp.Lt if domain.high == sp.oo else sp.Le
    return _every(
        [above(value, domain.low, evaluate=False), below(value, domain.high, evaluate=False)]
    )


def closed_forms(model: Model, language: Language) -> str:
    """The source of `closed_forms`, with the routines that it calls."""
    program, names = _Program(model, language), model.structure.inputs
    spellings = [spelt(name, language) for name in names]
    opening = [x.format(name) for name in spellings for x in language.unpacking]
    if language.unpacking:  # such a function cannot see the helpers outside it
        opening = [*language.helpers.values(), *opening]

    def listed(pairs: Iterable[tuple[str, object]]) -> str:
        return f",{language.continued}\n    ".join(language.pair.format(*x) for x in pairs)

    return Template(routines_of(language.name)).substitute(
        purpose=_PURPOSE,
        example="L" if "L" in names else spellings[0],
        parameters=", ".join(spellings),
        defaults=listed(zip(spellings, (model.values[name] for name in names), strict=True)),
        body=textwrap.indent("\n".join([*opening, *program.lines]), "    "),
        results=listed(program.results.items()),
    )
