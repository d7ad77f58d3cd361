"""What the two forms of the exported `closed_forms` share: statements, rates and verdicts."""

from collections.abc import Sequence
from typing import TypeAlias

import sympy as sp

from analytic.algebra.rewriting import magnitude, substituted
from analytic.derive import tables
from analytic.derive.forms import forms_of
from analytic.derive.roots import roots_of
from analytic.export.languages import Language, Printer
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.model import Model
from analytic.model.parameters import Domain
from analytic.model.symbols import AHEAD, BEHIND, k

#: A step in growth this small beside the growth rate's own terms is rounding, and counts as level.
LEVEL = sp.Float(1e-14)

#: Text that is printed already, or an expression.
Argument: TypeAlias = str | sp.Basic | int


class Statements:
    """The statements for one model in one language, and the results by name."""

    def __init__(self, model: Model, language: Language) -> None:
        self.structure, self.language = model.structure, language
        self.forms, self.roots = forms_of(self.structure), roots_of(self.structure)
        self.lines, self.results = list[str](), dict[str, str]()
        self.turn, self.void = self._own("k_turn"), self._own("void")
        self.growth = sp.Function(self._own("growth").name)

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
        for symbol, definition in self.structure.constants.items():
            self._set(symbol, definition)
        self._set(s.mu, self.forms.mu if self.forms.properties.food_enters_through_mu else sp.nan)

    def _rates(self) -> None:
        rates = self.forms.rates
        self._define("growth", rates.growth)
        self.size = size = self._define("growth_size", magnitude(rates.growth))

        def change(there: sp.Expr) -> sp.Expr:
            step = there - self.growth(k)
            return sp.Piecewise((0, sp.Abs(step) <= LEVEL * size(k)), (step, True), evaluate=False)

        below = (self.growth(sp.Max(k - 1, 0)), k > 0), (terms.GROWTH_BELOW_ZERO, True)
        one_less = self._define("growth_behind", sp.Piecewise(*below))
        self.ahead = self._define("ahead", change(self.growth(k + 1)))
        self.behind = self._define("behind", change(one_less(k)))
        self.gain = self._define("gain", self._beside(rates.gain))
        self.loss = self._define("loss", self._beside(rates.shedding))

    def _give(self, name: str, value: Argument) -> None:
        self.results[name] = f"{self._text(value)} + {self._text(self.void)}"

    def _refuse_unless(self, *conditions: sp.Basic) -> None:
        """Make every result NaN unless these hold, and each setting is inside its domain."""
        given = (*self.structure.inputs, *map(str, self.structure.constants))
        inside = (in_domain(self.structure.domain(name), sp.Symbol(name)) for name in given)
        self._set(self.void, where(every([*conditions, *inside]), sp.S.Zero))

    def _label(self, name: str, table: sp.Piecewise, void: sp.Expr) -> None:
        """Give the word of the first row that holds."""
        words = list(dict.fromkeys(word.name for word, _ in table.args))
        rows = ((words.index(word.name) + 1, holds) for word, holds in table.args)
        code = sp.Piecewise(*rows, evaluate=False) + void
        self.results[name] = self._call("label_of", code, *map(self.language.quoted.format, words))

    def _outcome(self, last_load: Argument, ends: dict[sp.Basic, sp.Basic]) -> None:
        grows, rates = self._own("grows"), (x.__name__ for x in (self.gain, self.loss, self.growth))
        if self.forms.properties.loads_change_by_one:
            self._set(grows, self._call("can_grow", *rates, last_load))
        else:
            self._say("No outcome: where loads jump, only the solver can tell if hosts live")
            self._set(grows, sp.nan)
        table = tables.outcome(True).expressions()["outcome"]
        known = ends | {s.R0 <= 1: sp.Eq(grows, 0)}
        rows = ((word, holds.xreplace(known)) for word, holds in table.args)
        self._label("outcome", sp.Piecewise(*rows, evaluate=False), self.void * grows)


def where(holds: sp.Basic, value: sp.Expr, otherwise: sp.Expr = sp.nan) -> sp.Piecewise:
    """One value where a condition holds, and another elsewhere."""
    return sp.Piecewise((value, holds), (otherwise, True), evaluate=False)


def every(conditions: Sequence[sp.Basic]) -> sp.Basic:
    """That all of some conditions hold."""
    return sp.And(*conditions, evaluate=False)


def in_domain(domain: Domain, value: sp.Expr) -> sp.Basic:
    """Whether a setting is inside its domain."""
    above = sp.Gt if domain.open_below or domain.low == -sp.oo else sp.Ge
    below = sp.Lt if domain.high == sp.oo else sp.Le
    return every(
        [above(value, domain.low, evaluate=False), below(value, domain.high, evaluate=False)]
    )
