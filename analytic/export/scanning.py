"""`closed_forms` for any model: it searches the loads for each root, and then works the tables.

Its statements come from the same roots and general tables that `derive` evaluates.
"""

from collections.abc import Iterable, Iterator

import sympy as sp

from analytic.algebra.rewriting import magnitude, rewritten, substituted
from analytic.derive import formula, tables
from analytic.derive.formula import Formula
from analytic.derive.roots import FALLING, Equation, Root
from analytic.derive.thresholds import first_rise, k_c
from analytic.export.languages import Language
from analytic.export.statements import Argument, Statements, every, in_domain
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.model.symbols import k

_ROOT_TEST = sp.Float(1e-9)  # how far above a negative k_0 its equation must be positive


class Scanning(Statements):
    """The program that searches."""

    def __init__(self, model: Model, language: Language) -> None:
        super().__init__(model, language)
        self._say("The terms, and the rates at load k")
        self._terms()
        self._rates()
        self._last_load()
        self._slopes()
        self._growth_tables()
        self._flow_tables()
        self._report()

    def _last_load(self) -> None:
        self.last, unproved = self._own("last_load"), self.forms.rates.unproved.items()
        inside = [in_domain(self.structure.domain(name), self._beside(x)) for name, x in unproved]
        limit = self._call("last_allowed", self._of_load(every(inside))) if inside else sp.oo
        self._set(self.last, limit)

    def _slopes(self) -> None:
        self._say("The sign of the slope of growth, and the flow, just below and above a load")
        on_step = sp.Piecewise((sp.sign(self.ahead(k)), (k >= 0) & (k < self.last)), (sp.nan, True))
        self.slope = self._define("slope", on_step)
        self.sided = {}
        for name, side in (("below", -1), ("above", 1)):
            slope = self._define(f"slope_{name}", self.slope(tables.step_beside(k, side)))
            flow = tables.flow_beside(self.structure, side, slope(k), self._beside)
            self.sided[f"slope_{name}"] = slope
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

    def _report(self) -> None:
        self._say(
            "Nothing is reported for a parameter or a reached term that is outside its domain"
        )
        stops = (self.last >= 2) & (
            sp.Eq(self.last, sp.oo) | (self.sided["flow_below"](self.last) <= 0)
        )
        self._refuse_unless(stops)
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
        ends = {x: self._end("first_value", x, x) for x in (s.k_min, s.k_max, s.k_plus)}
        ends[s.k_plus_upper] = self._end("last_value", s.k_plus, s.k_plus_upper)
        regime = self._named(tables.regime().expressions()["regime"])
        self._label("regime", substituted(regime, ends), self.void)
        rates = (x.__name__ for x in (self.gain, self.loss, self.growth))
        self._outcome(self._call("farthest_load", *rates, s.k_plus, self.last), ends)

    def _end(self, routine: str, table: sp.Symbol, name: sp.Symbol) -> sp.Symbol:
        """A name for the lowest or the highest value of a table."""
        self._set(own := self._own(f"{name}_value"), self._call(routine, table))
        return own

    def _below_zero(self, root: Root) -> Iterator[sp.Expr]:
        """Where the first symbiont pays already, k_0 is the root below load 0."""
        step = root.equation.expression
        forms = (x for x in root.closed if root.name == "k_0" and not x.has(sp.LambertW))
        for number, form in enumerate(forms, start=1):
            self._set(place := self._own(f"k_0_form_{number}"), form)
            loads = sp.S.Zero, place + _ROOT_TEST * (1 - place)
            pays = (sp.Gt(substituted(step, {k: x}), 0, evaluate=False) for x in loads)
            holds = every([place < 0, *pays])
            self._set(place, sp.Piecewise((place, holds), (sp.nan, True), evaluate=False))
            yield place
