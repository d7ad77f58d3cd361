"""What is known of each named quantity, as facts for Z3. Each is stated when it is first needed.

The facts are true of the values that `derive` reports, ties and level stretches included. They need
not pin those values down, so they can prove a claim but never refute one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
import z3

from analytic.algebra.deciding import Fraction, Problem, Term
from analytic.algebra.rewriting import substituted
from analytic.algebra.solving import as_polynomial
from analytic.derive import formula, tables
from analytic.derive.catalogue import in_load
from analytic.derive.formula import r
from analytic.derive.reduction import FLOOR, crossing_step
from analytic.derive.roots import EITHER, FLOW_ROOTS, Root, roots_of
from analytic.model import events
from analytic.model import symbols as s
from analytic.model.structure import Structure
from analytic.model.symbols import k
from analytic.workbench.language import RATES, Comparison, Statement
from analytic.workbench.names import names_of, regime

#: The least and the greatest value of each input.
Box = Mapping[str, tuple[sp.Expr, sp.Expr]]
ROOTS, SHAPE, TERMS = DEPTHS = range(3)


@dataclass(frozen=True)
class Hill:
    """Growth that rises once, by the loads at which its slope changes.

    It falls up to `dip`, is level up to `foot`, rises up to `top`, is level up to `brink`, and
    then falls. Any of these stretches may be empty; if it is `flat`, it never falls after `top`.
    """

    dip: Term
    foot: Term
    top: Term
    brink: Term
    flat: Term

    def slope(self, load: Term, side: int) -> Term:
        """The sign of the slope just below (-1) or above (1) a load."""

        def before(end: Term) -> Term:
            return load < end if side > 0 else load <= end

        last = z3.If(z3.Or(self.flat, before(self.brink)), 0, -1)
        rest = z3.If(before(self.foot), 0, z3.If(before(self.top), 1, last))
        return z3.ToReal(z3.If(before(self.dip), -1, rest))


class Facts:
    """The facts of one structure, for all values of its inputs or for those in a box.

    Fewer facts are far quicker. So `depth` says how many: the equations of the `ROOTS`, with a term
    such as C_L any value in its domain; then the `SHAPE` of growth too; then the `TERMS` as well.
    """

    def __init__(self, structure: Structure, box: Box | None, depth: int) -> None:
        self.structure, self._box, self._depth = structure, box, depth
        self._names, self.problem = names_of(structure), Problem(self._meaning)
        self._forms, self._properties = self._names.forms, self._names.forms.properties
        self._known: dict[sp.Basic, Fraction] = {}
        self._pairs: dict[str, tuple[Term, Term, Term]] = {}
        self._turns: dict[sp.Symbol, str] = {}
        self._growth: list[sp.Expr] = []
        #: The variable of each input that has been met.
        self.inputs: dict[str, Term] = {}

    def is_true(self, statement: Statement) -> Term:
        """That a statement has a value, and is true."""
        problem = self.problem
        if not isinstance(statement, Comparison):
            join = problem.every if statement.needs_all else problem.some
            return join(*map(self.is_true, statement.parts))
        sides = (problem.value(x).exists for x in (statement.left, statement.right))
        gap = sp.Add(
            statement.left, -statement.right, evaluate=not statement.left.has(sp.Piecewise)
        )
        return problem.every(*sides, problem.sign(gap, statement.sign))

    def define(self, symbol: sp.Symbol, expression: sp.Expr) -> None:
        """Give an expression a name."""
        self._known[symbol] = self.problem.value(expression)

    def _meaning(self, x: sp.Basic) -> Fraction | None:
        if x not in self._known and x.is_Symbol:
            self._state(x)
        elif x not in self._known and x.func in RATES:
            self._rate(x)
        return self._known.get(x)

    def _new(self, symbol: sp.Basic, exists: Term = None) -> tuple[Term, Term]:
        """A variable for a quantity, and the statement that it has a value."""
        exists = self.problem.flag() if exists is None else exists
        self._known[symbol] = Fraction(self.problem.variable(str(symbol)), exists)
        return self._known[symbol].top, exists

    def _pair(self, name: str) -> tuple[Term, Term, Term]:
        """The lowest and the highest value of a table, and the statement that it has any."""
        if name not in self._pairs:
            self._pairs[name] = (
                *(self.problem.variable(name) for _ in range(2)),
                self.problem.flag(),
            )
            *ends, exists = self._pairs[name]
            for symbol, end in zip(sp.symbols([name, f"{name}_upper"]), ends, strict=True):
                if symbol not in self._names.settings:
                    self._known[symbol] = Fraction(end, exists)
        return self._pairs[name]

    def _of(self, symbol: sp.Expr) -> tuple[Term, Term]:
        return self.problem.term(symbol), self.problem.value(symbol).exists

    def _state(self, symbol: sp.Symbol) -> None:
        names = self._names
        if symbol in names.settings:
            self._setting(symbol)
        elif symbol in names.definitions:  # mu
            x, exists = self._new(symbol, self.problem.value(names.definitions[symbol]).exists)
            self.problem.know(exists, x == self.problem.term(names.definitions[symbol]))
        elif symbol in names.roots and names.roots[symbol].is_possible:
            self._root(names.roots[symbol])
        elif symbol in names.extrema:
            self._extrema(symbol.name.removesuffix("_upper"))
        elif symbol in names.equilibria:
            self._equilibria(symbol.name.removesuffix("_upper"))
        elif symbol == regime:
            self._regime()
        elif symbol in names.steady:
            self._steady(symbol)
        else:
            self._new(symbol)

    def _setting(self, symbol: sp.Symbol) -> None:
        problem, name = self.problem, symbol.name
        low, high = (self._box or {}).get(name, (None, None))
        if low is not None and low == high:
            self._known[symbol] = problem.value(low)
            return
        x, _ = self._new(symbol, problem.true)
        problem.keep_within(x, self.structure.domain(name))
        if low is not None:
            problem.facts += [x >= problem.term(low), x <= problem.term(high)]
        if name in self.structure.inputs:
            self.inputs[name] = x
        elif self._depth >= TERMS:
            problem.facts.append(problem.sign(symbol - self.structure.constants[symbol], "="))

    def _at(self, expression: sp.Expr, load: sp.Expr | int) -> sp.Expr:
        return substituted(expression, {k: sp.S(load)})

    def _root(self, root: Root) -> None:
        """A root is a zero of its equation, which passes through it in one way."""
        problem, equation = self.problem, root.equation
        x, exists = self._new(root.symbol)
        if root.name == "k_0":  # which is negative where the first symbiont pays already
            problem.know(z3.And(exists, x < 0), problem.sign(self._at(equation.expression, 0), ">"))
        else:
            problem.know(exists, x >= 0)
        if root.name == "k_lambda" and self._properties.growth_rises_once:
            # The balance is the imbalance over C_L, so that mu must have a value.
            problem.know(exists, self._of(s.mu)[1])
        elif equation.shown != equation.expression and equation.shown.has(s.mu):
            return self._zero_of(root, equation.expression)
        return self._zero_of(root, self._names.equation(root))

    def _zero_of(self, root: Root, equation: sp.Expr) -> None:
        problem, (x, exists) = self.problem, self._of(root.symbol)
        found = as_polynomial(equation, k) if equation.is_rational_function(k) else None
        if found is None:
            if not equation.has(sp.Heaviside) and self._properties.terms_stay_in_domain:
                there = self._at(equation, root.symbol)
                problem.know(z3.And(exists, x >= 0), z3.Not(problem.sign(there, "!=")))
            return
        coefficients, below = found
        polynomial = sp.Add(*(y * k**i for i, y in enumerate(reversed(coefficients))))
        problem.know(exists, z3.Not(problem.sign(self._at(polynomial, root.symbol), "!=")))
        if root.way == EITHER:
            return
        slope = self._at(root.way * polynomial.diff(k), root.symbol)
        is_plain = self.structure.is_positive(below)
        upward = problem.sign(slope if is_plain else slope * self._at(below, root.symbol), "<")
        is_settled = root.name == "k_0" and self._properties.growth_rises_once and is_plain
        problem.know(exists if is_settled else z3.And(exists, x >= 0), z3.Not(upward))
        if len(coefficients) <= 3 and is_plain:
            a, b, c = (root.way * y for y in [sp.S.Zero] * (3 - len(coefficients)) + coefficients)
            crosses = self._has_rising_root(a, b, c)
            has_values = problem.every(*(problem.value(y).exists for y in (a, b, c)))
            problem.know(z3.And(exists, x >= 0, has_values), crosses)
            if self._properties.terms_stay_in_domain:  # or else they may end before it
                problem.know(crosses, exists, x >= 0)

    def _has_rising_root(self, a: sp.Expr, b: sp.Expr, c: sp.Expr) -> Term:
        """That a k^2 + b k + c rises through zero at some k from 0 up."""
        sign = self.problem.sign
        is_real = sign(b**2 - 4 * a * c, ">")
        return z3.Or(
            z3.And(sign(c, "<="), z3.Or(sign(a, ">"), z3.And(sign(b, ">"), is_real))),
            z3.And(sign(c, ">"), sign(a, ">"), sign(b, "<"), is_real),
        )

    @cached_property
    def hill(self) -> Hill | None:
        """The stretches of growth, if it is known to rise once.

        The step of a host short of carbon never falls with the load, and changes sign at k_0. That
        of a host short of nitrogen is negative at every load, or else zero at all. The step across
        k_lambda lies between the two.
        """
        known = self._properties
        if not (self._depth >= SHAPE and known.growth_rises_once and known.terms_stay_in_domain):
            return None
        problem, forms, sign = self.problem, self._forms, self.problem.sign
        (k_0, has_k_0), (_, is_split) = self._of(s.k_0), self._of(s.k_lambda)
        last, below_k_0 = problem.term(FLOOR), problem.term(sp.floor(s.k_0))
        first = self._at(forms.carbon_step, 0)
        is_level = z3.And(sign(first, "="), sign(self._at(forms.carbon_step, 1), "="))
        nitrogen_is_level = sign(self._at(forms.nitrogen_step, 0), "=")
        nitrogen_only = z3.And(z3.Not(is_split), sign(self._at(forms.imbalance, 0), ">="))
        carbon_only = z3.And(z3.Not(is_split), z3.Not(nitrogen_only))
        pays = z3.Or(sign(first, ">"), z3.And(has_k_0, k_0 >= 0))
        # The first step that pays for a host short of carbon, and the first that does not cost.
        paying = z3.If(sign(first, ">"), 0, below_k_0 + 1)
        costless = z3.If(sign(first, ">"), 0, z3.If(k_0 == below_k_0, k_0, paying))
        crossing = in_load(self.structure, crossing_step(forms))
        up, level = sign(crossing, ">"), sign(crossing, "=")
        problem.know(z3.And(is_split, up), pays, paying <= last)
        problem.know(z3.And(is_split, level), z3.Or(is_level, z3.And(pays, costless <= last)))
        problem.know(z3.And(is_split, nitrogen_is_level), z3.Or(up, level))

        dip, foot, top, brink = map(problem.variable, ("dip", "foot", "top", "brink"))
        hill = Hill(dip, foot, top, brink, problem.flag())
        for term in (dip, foot, top, brink):
            problem.count_as_whole(term, problem.true)
        problem.facts += [dip >= 0, dip <= foot, foot <= top, top <= brink]
        problem.know(nitrogen_only, brink == 0, hill.flat == nitrogen_is_level)
        problem.know(z3.And(carbon_only, z3.Not(pays)), brink == 0, hill.flat == is_level)
        self.rises_forever = z3.And(carbon_only, pays)
        problem.know(is_split, hill.flat == nitrogen_is_level)
        end, is_reached = z3.If(z3.Or(up, level), last + 1, last), z3.And(pays, costless <= last)
        problem.know(z3.And(is_split, is_level), dip == 0, foot == brink, brink == end)
        problem.know(z3.And(is_split, z3.Not(is_level), z3.Not(is_reached)), brink == 0)
        summit = z3.If(up, last + 1, last)
        problem.know(
            z3.And(is_split, is_reached),
            dip == costless,
            foot == z3.If(paying < summit, paying, summit),
            top == summit,
            brink == end,
        )
        return hill

    def _on_hill(self) -> Term:
        """That `hill` describes growth: it does unless that rises for ever."""
        return z3.Not(self.rises_forever) if self.hill else z3.Not(self.problem.true)

    def _extrema(self, name: str) -> None:
        problem = self.problem
        lower, upper, exists = self._pair(name)
        problem.know(exists, lower >= 1, lower <= upper)
        if hill := self.hill:
            rises = hill.foot < hill.top
            if name == "k_max":
                ends, has_one = (hill.top, z3.If(hill.flat, hill.top, hill.brink)), rises
            else:
                ends = z3.If(hill.dip >= 1, hill.dip, hill.foot), hill.foot
                has_one = z3.And(rises, hill.foot >= 1)
            problem.know(self._on_hill(), exists == has_one)
            problem.know(z3.And(self._on_hill(), exists), lower == ends[0], upper == ends[1])
            return
        for load in sp.ordered(self._names.extrema & {*sp.symbols([name, f"{name}_upper"])}):
            problem.count_as_whole(problem.term(load), exists)
            self._turns[load] = ">" if name == "k_max" else "<"

    def _regime(self) -> None:
        x, _ = self._new(regime, self.problem.true)
        has_trough, has_peak = self._of(s.k_min)[1], self._of(s.k_max)[1]
        code = tables.REGIMES.index
        rest = z3.Or(
            x == code("decreasing"), z3.And(x == code("increasing"), z3.Not(self._on_hill()))
        )
        peaked = z3.If(has_peak, x == code("single_peak"), rest)
        self.problem.facts.append(z3.If(has_trough, x == code("double_peak"), peaked))

    def _equilibria(self, name: str) -> None:
        """Each is a value of the general table, and none that it gives lies outside the two."""
        problem = self.problem
        lower, upper, exists = self._pair(name)
        problem.know(exists, lower >= 0, lower <= upper)
        if not (self._properties.control_favours_growth and self._properties.terms_stay_in_domain):
            return
        roots = [self._of(FLOW_ROOTS[slope]) for slope in (-1, 0, 1)]
        problem.know(problem.true, *(has_value for _, has_value in roots))
        problem.know(problem.true, roots[0][0] <= roots[1][0], roots[1][0] <= roots[2][0])
        if self._forms.is_passive_without_control:
            problem.know(problem.sign(s.gamma, "="), roots[0][0] == roots[2][0])
        problem.know(exists, roots[0][0] <= lower, upper <= roots[2][0])
        if not roots_of(self.structure).has_control:
            problem.know(problem.true, exists == (name == "k_plus"))
        elif hill := self.hill:
            self._among(name, self._flow_rows(name, hill), self._on_hill())

    def _flow_rows(self, name: str, hill: Hill) -> list[tuple[Term, Term]]:
        """The value and the condition of each row of a general table of the flow, at each turn."""
        problem, rows = self.problem, list[tuple[Term, Term]]()
        roots = [problem.term(FLOW_ROOTS[slope]) for slope in (-1, 0, 1)]

        def beside(call: sp.FunctionClass, load: Term) -> Fraction:
            side = 1 if call in (formula.slope_above, formula.flow_above) else -1
            sign = hill.slope(load, side)
            if call in (formula.flow_below, formula.flow_above):
                root = z3.If(sign < 0, roots[0], z3.If(sign > 0, roots[2], roots[1]))
                sign = z3.ToReal(z3.If(root > load if side > 0 else root >= load, 1, -1))
            return Fraction(sign, problem.true if side > 0 else load > 0)

        for row in tables.flow_tables(self.structure)[name].rows:
            is_turn = row.values[0] == tables.k_turn
            turns = [hill.dip, hill.foot, hill.top, hill.brink]
            for load in turns if is_turn else [problem.term(row.values[0])]:
                calls = sp.S(row.condition).atoms(sp.core.function.AppliedUndef)
                stand_ins = {x: sp.Symbol(f"_{x.func}{len(rows)}{name}") for x in sp.ordered(calls)}
                self._known |= {y: beside(x.func, load) for x, y in stand_ins.items()}
                rows.append((load, problem.holds(sp.S(row.condition).xreplace(stand_ins))))
        return rows

    def _among(self, name: str, rows: list[tuple[Term, Term]], is_known: Term) -> None:
        problem = self.problem
        lower, upper, exists = self._pair(name)
        for end in (lower, upper):
            given = problem.some(*(z3.And(holds, end == value) for value, holds in rows))
            problem.know(z3.And(is_known, exists), given)
        for value, holds in rows:
            problem.know(z3.And(is_known, holds), exists, lower <= value, value <= upper)

    def _steady(self, symbol: sp.Symbol) -> None:
        problem = self.problem
        x, exists = self._new(symbol, problem.true if symbol == s.total else None)
        problem.know(exists, x >= 0)
        if symbol == s.total:
            problem.facts += [] if self.structure.surroundings else [x <= problem.term(s.K)]
        elif symbol != s.R0:
            problem.know(exists, problem.term(s.total) > 0)
        elif self._properties.R0_gives_total:
            living = events.density().xreplace({s.ROOM: 1 / s.R0})
            total = sp.Piecewise((living, s.R0 > 1), (0, True), evaluate=False)
            problem.know(exists, problem.term(s.total) == problem.term(total))
        if symbol.name == "empty":
            problem.know(exists, x <= 1)

    def _rate(self, call: sp.Expr) -> None:
        """A rate is its definition. Growth at two whole loads is also ordered by the hill."""
        problem, (load,) = self.problem, call.args
        found = problem.value(in_load(self.structure, call))
        exists = z3.And(found.exists, problem.sign(load, ">="))
        self._known[call] = Fraction(found.top, exists, found.bottom)
        is_whole = all(
            x.is_Integer or isinstance(x, sp.floor) or x in self._names.extrema
            for x in sp.Add.make_args(load)
        )
        if call.func == r and load in self._turns:  # no neighbour beats an extremum
            for side in (-1, 1):
                problem.facts.append(z3.Not(problem.sign(r(load + side) - call, self._turns[load])))
        if call.func == r and is_whole and (hill := self.hill):
            for other in self._growth:
                for low, high in ((other, call), (call, other)):
                    self._order(hill, low, high)
            self._growth.append(call)

    def _order(self, hill: Hill, low: sp.Expr, high: sp.Expr) -> None:
        problem = self.problem
        first, last = (problem.term(x.args[0]) for x in (low, high))
        both = z3.And(self._on_hill(), problem.value(high - low).exists, first < last)
        never_rises = z3.Or(last <= hill.foot, first >= hill.top, hill.foot == hill.top)
        falls = z3.Or(first < hill.dip, z3.And(last > hill.brink, z3.Not(hill.flat)))
        problem.know(z3.And(both, never_rises), problem.sign(high - low, "<="))
        problem.know(z3.And(both, never_rises, falls), problem.sign(high - low, "<"))
        never_falls = z3.And(first >= hill.dip, z3.Or(last <= hill.brink, hill.flat))
        rises = z3.And(first < hill.top, last > hill.foot, hill.foot < hill.top)
        problem.know(z3.And(both, never_falls), problem.sign(high - low, ">="))
        problem.know(z3.And(both, never_falls, rises), problem.sign(high - low, ">"))
