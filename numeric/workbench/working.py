"""Works out the operations in a formula, innermost first, and holds each against a second route."""

import math

import mpmath
import sympy as sp

from analytic.algebra.compiler import precision
from analytic.algebra.rewriting import magnitude, rewritten, substituted
from analytic.algebra.tidying import shortest
from analytic.derive.catalogue import in_load
from analytic.derive.roots import Root
from analytic.derive.thresholds import k_c
from analytic.errors import InputError, LimitError
from analytic.model.advice import as_typed
from analytic.model.symbols import k
from analytic.workbench import language
from analytic.workbench.derivatives import ChainRule
from numeric.workbench import limits, routes
from numeric.workbench.point import Point

MAX_OPERATIONS = 3000
_AGREEMENT = 1e-9  # of two routes that each have dozens of digits


class Working:
    """The working of one formula, at one model's values.

    Attributes
    ----------
    conditions : list
        Comparisons that hold at those values, and on which the answer rests.
    notes : list of str
        What else a reader must know.
    unworked : dict
        By a symbol that stands for it, each part that has a value but no formula.
    """

    def __init__(self, point: Point) -> None:
        self.point, self.names = point, point.names
        self.conditions: list[sp.Rel] = []
        self.notes: list[str] = []
        self.unworked: dict[sp.Symbol, sp.Expr] = {}

    def __call__(self, expression: sp.Expr) -> sp.Expr:
        """The expression with no operation left, and with each threshold as its closed form."""
        return rewritten(expression, self._operation)

    def _operation(self, part: sp.Basic) -> sp.Expr | None:
        if part in self.names.thresholds:
            return self._threshold(part)
        if part.func not in language.OPERATIONS or part.func == language.solve:
            return None
        if sp.count_ops(part) > MAX_OPERATIONS:
            raise LimitError(
                f"The working passes the limit of {MAX_OPERATIONS:,} operations. Ask for one step "
                "at a time."
            )
        body, parameter, *rest = part.args
        if inner := [as_typed(y) for x, y in self.unworked.items() if body.has(x)]:
            raise InputError(
                f"{inner[0]} has a value but no formula, so {part.func} cannot be applied to it."
            )
        if rest:
            return self._expansion(body, parameter, *rest)
        slope = self._derivative(body, parameter)
        return slope if part.func == language.diff else self._relative(slope, body, parameter)

    def _threshold(self, symbol: sp.Symbol) -> sp.Expr | None:
        threshold = self.point.thresholds.all[symbol.name]
        form = threshold.formula
        if not threshold.values or form.is_relation or (body := sp.S(form.body)).has(sp.Limit):
            return None
        if not body.has(k_c, sp.Max):
            self.conditions.append(sp.Gt(body, 0, evaluate=False))
        return body

    def _relative(self, slope: sp.Expr, body: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
        return shortest(slope * parameter / self._on_branch(body, self.names.moved_by(parameter)))

    def _value_alone(self, question: sp.Expr, value: float) -> sp.Symbol:
        symbol = sp.Symbol(f"_unworked{len(self.unworked)}")
        self.unworked[symbol], self.point.known[symbol.name] = question, mpmath.mpf(value)
        return symbol

    def _on_branch(
        self, expression: sp.Expr, moved: set[sp.Symbol], is_root: bool = False
    ) -> sp.Expr:
        """With each min, max and attractor that moves as the branch that holds at these values."""

        def chosen(part: sp.Basic) -> sp.Expr | None:
            if not part.free_symbols & moved:
                return None
            if part.is_Symbol and not is_root and (root := self.point.branch(part)):
                self.conditions.append(sp.Eq(part, root.symbol, evaluate=False))
                return self._lowest(root, part)
            if not isinstance(part, sp.Min | sp.Max):
                return None
            order = sorted(part.args, key=lambda x: self.point(x) or 0, reverse=part.func == sp.Max)
            beats = sp.Gt if part.func == sp.Max else sp.Lt
            self.conditions += [beats(order[0], x, evaluate=False) for x in order[1:]]
            return order[0]

        return rewritten(expression, chosen)

    def _equation_at(self, equation: sp.Expr, root: sp.Symbol) -> sp.Expr:
        """The branch of an equation in k that holds at a root. One on a step moves with it."""
        there = substituted(equation, {k: root})
        for step in sp.ordered(there.atoms(sp.Heaviside)):
            height, size = (self.point(x) or 0 for x in (step.args[0], magnitude(step.args[0])))
            if step.has(root) and abs(height) < 1e-30 * size:
                there = step.args[0]
                break
            there = rewritten(there, {step: sp.S(int(height > 0))}.get)
        return substituted(self._on_branch(there, there.free_symbols, is_root=True), {root: k})

    def _lowest(self, root: Root, table: sp.Symbol) -> sp.Expr:
        """A root's name, which means its lowest value; or the table's, if it is at a later one."""
        if self.point.load(table) == self.point.landscape.roots[root.name][0]:
            return root.symbol
        self.conditions.pop()
        return table

    def _derivative(self, body: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
        point, whole, solved = self.point, dict[sp.Expr, None](), list[sp.Symbol]()

        def other(x: sp.Expr) -> sp.Expr:
            if root := point.branch(x):  # it is a later value of that root
                return rule.along(root, x)
            if x in self.names.steady | self.names.thresholds:
                solved.append(x)
                return self._solved_slope(x, parameter)
            whole[x] = None
            return sp.S.Zero

        rule = ChainRule(self.names, parameter, other, True, self._equation_at)
        smooth = self._on_branch(in_load(self.names.structure, body), rule.moved)
        slope = rule(smooth)
        if point(slope) is None:  # the short form is 0/0 where a parameter is 0
            slope = ChainRule(self.names, parameter, other, False, self._equation_at)(smooth)
        if (value := point(slope)) is None or point(body) is None:
            return slope
        if not solved:
            self._hold_against_difference(body, parameter, value)
        if whole or body.has(k_c):
            self._note_steps([*whole] or [k_c], smooth, parameter)
        return slope

    def _hold_against_difference(
        self, body: sp.Expr, parameter: sp.Symbol, value: mpmath.mpf
    ) -> None:
        point = self.point
        sides = routes.slopes(point, body, parameter)
        with precision(point.digits):
            rounding = 1e-20 * (point(magnitude(body)) or 1) / routes.scale_of(point, parameter)
            misses = [x for x in sides if abs(x - value) > _AGREEMENT * abs(value) + rounding]
        if len(misses) == 1 < len(sides):
            raise InputError(
                f"{as_typed(body)} has a corner or a step at this {parameter}: its slope is "
                f"{float(sides[0]):.6g} below and {float(sides[1]):.6g} above. Change {parameter} "
                "slightly."
            )
        if misses or not sides:
            found = float(misses[0]) if misses else None
            raise routes.disagreement(f"the slope of {as_typed(body)}", float(value), found)

    def _solved_slope(self, result: sp.Symbol, parameter: sp.Symbol) -> sp.Expr:
        if (found := routes.solved_slope(self.point, result, parameter)) is None:
            return sp.nan
        if not math.isclose(found.trend, found.local, rel_tol=1e-6):
            self.notes.append(
                f"As {parameter} changes, {result} moves in small steps, because loads are whole. "
                f"Its slope here is the trend through them, {found.trend:.6g}; between two steps "
                f"it is {found.local:.6g}."
            )
        return self._value_alone(language.diff(result, parameter), found.trend)

    def _note_steps(self, whole: list[sp.Expr], smooth: sp.Expr, parameter: sp.Symbol) -> None:
        """Say that a slope holds between steps, and give the one that they add up to."""
        names, point = self.names, self.point
        if whole == [k_c]:
            self.notes.append("k_c is a whole load, and is held at its value.")
            return
        of_growth = [x.symbol for x in names.turning if point.of(x.symbol) is not None]

        def carried(x: sp.Expr) -> sp.Expr:
            """A whole load moves, in the long run, as fast as the root that it lies beside."""
            if isinstance(x, sp.floor):
                return rule(x.args[0])
            beside = [y for y in of_growth if x.is_Symbol and abs(point(x - y) or 0) <= 1]
            return rule(beside[0]) if beside else sp.S.Zero if point(x) == 0 else sp.nan

        rule = ChainRule(names, parameter, carried, False, self._equation_at)
        trend = point(rule(smooth))
        self.notes.append(
            f"{' and '.join(map(as_typed, whole))} can move only in whole steps, and this slope is "
            "the one between two steps. "
            + (
                "Over a wider change the steps count too."
                if trend is None
                else f"With the steps, the slope is about {float(trend):.4g}."
            )
        )

    def _expansion(
        self, body: sp.Expr, parameter: sp.Symbol, end: sp.Expr, terms: sp.Expr = sp.S.Zero
    ) -> sp.Expr:
        """A series of so many terms; or with none, a limit."""
        way = limits.approach(self.point, parameter, end)
        found = limits.expanded(way, body, end, int(terms))
        if terms and (whole := self.point(body)) is not None:
            self.notes.append(
                f"A series is close only near its point. Here {as_typed(body)} itself is "
                f"{float(whole):.6g}."
            )
        if found is None and terms:
            return self._numerical_series(way, body, end, int(terms))
        if found is None:
            return self._numerical_limit(way, body, end)
        self.conditions += found.conditions
        if terms:
            small = -way.side / parameter if end.is_infinite else way.side * (parameter - end)
            return sp.Add(*(y * small**x for x, y in found.terms))
        self._note_other_side(way, body)
        power, first = found.terms[0] if found.terms else (0, sp.S.Zero)
        if power < 0:
            sign = int(mpmath.sign(self.point(first)))
            self.conditions.append(sp.Gt(sign * first, 0, evaluate=False))
            return sign * sp.oo
        return first

    def _note_other_side(self, way: routes.Approach, body: sp.Expr) -> None:
        other = routes.Approach(self.point, way.parameter, way.end, -way.side)
        if mpmath.isinf(way.end) or (there := other.value(body, 1e-10)) is None:
            return
        here = way.value(body, 1e-10) or 0
        if abs(there - here) > 1e-4 * (abs(self.point(magnitude(body)) or 0) + abs(here)):
            side = "below" if way.side < 0 else "above"
            self.notes.append(f"This is the limit from {side}. From the other side it differs.")

    def _numerical_limit(self, way: routes.Approach, body: sp.Expr, end: sp.Expr) -> sp.Expr:
        is_coarse = bool(body.free_symbols & (self.names.steady | self.names.thresholds))
        if (value := way.limit(body, is_coarse)) is None:
            raise InputError(
                f"{as_typed(body)} has no limit that could be found as {way.parameter} tends to "
                f"{as_typed(end)}: it has no value on the way, or does not settle."
            )
        self._note_other_side(way, body)
        self.notes.append("No closed form was found for the limit, so it comes from nearby values.")
        if math.isinf(value):
            return sp.oo if value > 0 else -sp.oo
        return self._value_alone(language.limit(body, way.parameter, end), value)

    def _numerical_series(
        self, way: routes.Approach, body: sp.Expr, end: sp.Expr, terms: int
    ) -> sp.Expr:
        names = self.names
        moved = body.free_symbols & names.moved_by(way.parameter)
        if stepping := moved & (names.extrema | names.steady | names.thresholds):
            raise InputError(
                f"There is no series for {min(map(str, stepping))}, which moves in whole steps or "
                "has no formula. Use diff or limit, or a landmark such as k_lambda."
            )
        if (found := way.taylor(body, terms)) is None:
            raise InputError(
                f"{as_typed(body)} has no series in powers of {way.parameter} at {as_typed(end)}. "
                "Try limit, or another point."
            )
        self.notes.append(
            "The series has no closed form, so its coefficients are for these values."
        )
        small = -way.side / way.parameter if end.is_infinite else way.side * (way.parameter - end)
        return sp.Add(*(sp.Float(y, 12) * small**x for x, y in found.items()))


class ClaimWorking(Working):
    """The working of one side of a claim, which must hold at all values and not only at these."""

    def _threshold(self, symbol: sp.Symbol) -> sp.Expr:
        form = super()._threshold(symbol)
        if form is None or form.has(k_c):
            raise InputError(
                f"{symbol} has no closed form in the parameters here, so a claim cannot use it. "
                "State the claim with the landmarks that define it."
            )
        self.conditions.clear()
        self.notes.append(f"{symbol} stands for its closed form, wherever that is above 0.")
        return self._where(form, [sp.Gt(form, 0, evaluate=False)])

    def _where(self, value: sp.Expr, conditions: list[sp.Rel]) -> sp.Expr:
        rows = (value, sp.And(*conditions, evaluate=False)), (sp.nan, True)
        return sp.Piecewise(*rows, evaluate=False) if conditions else value

    def _relative(self, slope: sp.Expr, body: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
        return slope * parameter / body

    def _derivative(self, body: sp.Expr, parameter: sp.Symbol) -> sp.Expr:
        def refuse(x: sp.Expr) -> sp.Expr:
            raise InputError(
                f"A claim cannot differentiate {as_typed(x)}, which moves in steps or has no one "
                "formula. Use a landmark such as k_lambda or k_10, or ask formula for the value."
            )

        explicit = in_load(self.names.structure, body)
        slope = ChainRule(self.names, parameter, refuse, is_short=False)(explicit)
        if self.point(body) is not None and (value := self.point(slope)) is not None:
            self._hold_against_difference(body, parameter, value)
        if lost := body.free_symbols - slope.free_symbols - self.names.settings:
            # A slope has a value only where what it is the slope of has one.
            return self._where(slope, [sp.Lt(x, x + 1, evaluate=False) for x in sp.ordered(lost)])
        return slope

    def _expansion(
        self, body: sp.Expr, parameter: sp.Symbol, end: sp.Expr, terms: sp.Expr = sp.S.Zero
    ) -> sp.Expr:
        notes = self.notes[:]
        found = super()._expansion(body, parameter, end, terms)
        self.notes = notes
        if self.unworked or found.has(sp.Float, sp.oo, -sp.oo):
            raise InputError(
                "A claim can use a limit or a series only if it has a finite closed form."
            )
        conditions, self.conditions = self.conditions, []
        if conditions:
            holds = " and ".join(dict.fromkeys(map(as_typed, conditions)))
            self.notes.append(f"The limit or series stands for its closed form, where {holds}.")
        return self._where(found, conditions)
