"""Expressions in the named quantities for one model, to many digits."""

from functools import cached_property
from itertools import product
from typing import TypeAlias

import mpmath
import sympy as sp

from analytic.algebra.compiler import precision
from analytic.algebra.numbers import exact
from analytic.algebra.rewriting import magnitude, rewritten
from analytic.derive.roots import Root
from analytic.derive.tables import REGIMES
from analytic.derive.thresholds import k_c
from analytic.errors import InputError
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.workbench.language import Comparison, Statement
from analytic.workbench.names import names_of, regime
from numeric.batch import Batch
from numeric.bisection import first_where
from numeric.landmarks.landscape import Landscape, landscape_of
from numeric.landmarks.thresholds import Thresholds
from numeric.landmarks.ties import settled
from numeric.steady import settling
from numeric.steady.state import LEAST_SHARE, SAME_TOTAL, Steady, never_gain
from numeric.workbench.columns import with_rates

_SPARE_DIGITS = 25  # a difference in these last digits is rounding
_SAME_ROOT = 1e-9  # how far, relative to it, doubles may have misplaced a root
#: Past exp(±this), the compiled form holds an exponential at its bound.
_VAST = 99_000

Number: TypeAlias = mpmath.mpf | None


class Point:
    """The named quantities of one model. Results of the steady state have only ten digits."""

    def __init__(self, model: Model, digits: int = 100) -> None:
        model = settling.settled(model)
        self.model, self.digits, self.names = model, digits, names_of(model.structure)
        with precision(digits):
            self.known: dict[str, Number] = dict(model.exact_values())

    @cached_property
    def landscape(self) -> Landscape:
        """The landmarks, in doubles."""
        return landscape_of(self.model)

    @cached_property
    def steady(self) -> Steady:
        """The steady state."""
        return Steady.of(self.model)

    @cached_property
    def thresholds(self) -> Thresholds:
        """The thresholds."""
        return Thresholds(self.landscape)

    def moved(self, parameter: sp.Symbol, value: mpmath.mpf) -> "Point":
        """The point at which one parameter or term has another value. C_F is what moves mu."""
        with precision(self.digits):
            if parameter == s.mu:
                parameter, value = s.C_F, self(s.C_F) + (value - self(s.mu)) * self(s.C_L)
            text = mpmath.nstr(value, self.digits - 10, min_fixed=0, max_fixed=0)
        return Point(self.model.replace(**{parameter.name: text}), self.digits)

    def __call__(self, expression: sp.Basic, **given: Number) -> Number:
        """The value of an expression; None if it has none."""
        with precision(self.digits):
            explicit = rewritten(with_rates(self.model.structure, expression), self._at_ties)
            values = {x.name: self.of(x) for x in explicit.free_symbols if x.name not in given}
            values = {x: mpmath.nan if y is None else y for x, y in (values | given).items()}
            # A table may have a value though a name in it has none. A min or a step may not.
            if not expression.has(sp.Piecewise) and any(map(mpmath.isnan, values.values())):
                return None
            try:
                return exact(explicit, values)
            except (ValueError, OverflowError):  # the floor of NaN
                return None

    def _at_ties(self, part: sp.Basic) -> sp.Basic | None:
        """A floor that rounding cannot take to the whole number below."""
        if not isinstance(part, sp.floor):
            return None
        hair = sp.Float(10) ** (_SPARE_DIGITS - self.digits)
        return sp.floor(part.args[0] + hair * magnitude(part.args[0]), evaluate=False)

    def of(self, symbol: sp.Symbol) -> Number:
        """The value of one name."""
        if symbol.name not in self.known:
            with precision(self.digits):
                found = self._find(symbol)
                self.known[symbol.name] = None if found is None else mpmath.mpf(found)
        return self.known[symbol.name]

    def _find(self, symbol: sp.Symbol) -> Number | float:
        names, name = self.names, symbol.name
        if symbol in names.definitions:
            return settled(names.definitions[symbol], self.known)
        if symbol in names.roots:
            return self._polished(names.roots[symbol], self.landscape.marks[name])
        if symbol in names.extrema | names.equilibria:
            branch = self.branch(symbol)
            return self._polished(branch, self.load(symbol)) if branch else self.load(symbol)
        if symbol == regime:
            return REGIMES.index(self.landscape.regime)
        if symbol in names.steady:
            return getattr(self.steady, name)
        if symbol in names.thresholds:
            return next(iter(self.thresholds.all[name].values), None)
        return next(iter(self.thresholds.k_c), None) if symbol == k_c else None

    def load(self, symbol: sp.Symbol) -> float | None:
        """The lowest or the highest value of a table, in doubles."""
        loads = getattr(self.landscape, symbol.name.removesuffix("_upper")) or [None]
        return loads[-1 if symbol.name.endswith("_upper") else 0]  # type: ignore[no-any-return]

    def branch(self, symbol: sp.Symbol) -> Root | None:
        """The root of the flow on which an attractor or a repellor lies, if on any."""
        if symbol not in self.names.equilibria or (load := self.load(symbol)) is None:
            return None
        slope = [x.direction for x in self.landscape.stretches if x.start <= load][-1]
        flows = self.names.flows
        for root in (*flows.get(None, ()), *flows.get(slope, ()), *flows[0]):
            if any(abs(x - load) <= 1e-11 * load for x in self.landscape.roots.get(root.name, ())):
                return root
        return None

    def _polished(self, root: Root, place: float | None) -> Number:
        """A root to every digit, from its equation and not from its closed form."""
        if not place:
            return None if place is None else mpmath.mpf(0)
        equation = root.equation.expression

        def height(load: mpmath.mpf) -> mpmath.mpf:
            return exact(equation, self.known, k=load) or mpmath.mpf(0)

        ends = [mpmath.mpf(place) * (1 + side * _SAME_ROOT) for side in (-1, 1)]
        if height(ends[0]) * height(ends[1]) >= 0:  # a negative k_0 may lie on a pole
            form = self.landscape.closed.get(root.name)
            return mpmath.mpf(place) if form is None else self(form)
        if equation.has(sp.Heaviside):
            (low, high), above = ends, height(ends[1])
            return first_where(lambda x: height(x) * above > 0, low, high, halvings=4 * self.digits)
        for _ in range(20):  # the secant method
            before, last = map(height, ends)
            if last != before:
                ends = [ends[1], ends[1] - last * (ends[1] - ends[0]) / (last - before)]
        return ends[1]

    def why_undefined(self, expression: sp.Basic) -> str:
        """A clause that says why an expression has no value."""
        for symbol in sorted(expression.free_symbols & self.names.all, key=str):
            if self.of(symbol) is None:
                otherwise = "the hosts die out" if symbol in self.names.steady else "there is none"
                reason = self.landscape.reasons.get(symbol.name, otherwise)
                return f"{symbol} has no value, as {reason}"
        return "it divides by zero, or has no real value"

    def verdict(self, statement: Statement) -> bool | None:
        """Whether a statement is true. None if it has no value, or is too close to call."""
        if isinstance(statement, Comparison):
            try:
                return self._compared(statement)
            except InputError:
                return None
        found = {self.verdict(x) for x in statement.parts}
        settling = not statement.needs_all
        return settling if settling in found else None if None in found else not settling

    def _compared(self, x: Comparison) -> bool | None:
        """The one verdict that holds across the whole error of any steady results."""
        used = sorted((x.left - x.right).free_symbols & self.names.steady, key=str)
        with precision(self.digits):
            signs = {
                self._sign(x.left, x.right, dict(zip(map(str, used), values, strict=True)))
                for values in product(*map(self._error_range, used))
            }
        if len(signs) > 1 or None in signs:
            return None
        return signs.pop() in {"=": [0], "!=": [-1, 1], "<": [-1], "<=": [-1, 0]}[x.sign]

    def _error_range(self, symbol: sp.Symbol) -> list[Number]:
        """The least and the greatest value that a result of the steady state may really have."""
        value, name = self.of(symbol), symbol.name
        if value is None or name == "mode" or (name in ("total", "R0") and not value):
            return [value]
        is_bare = self.steady.shares[0] == 1 and never_gain(Batch(self.model)).all()
        if is_bare and name in ("mean_load", "variance", "empty"):  # none has a symbiont, exactly
            return [value]
        unseen = LEAST_SHARE if self.model.structure.jumps else 1e-280
        least = mpmath.mpf(10) ** -400  # a share of 0 in doubles is only too small for them
        return [max(value * (1 - SAME_TOTAL), least), value * (1 + SAME_TOTAL) + unseen]

    def _sign(self, left: sp.Expr, right: sp.Expr, given: dict[str, Number]) -> int | None:
        """The sign of a difference, or None if these digits cannot be trusted to show it."""
        first, second, size = (
            self(x, **given) for x in (left, right, magnitude(left) + magnitude(right))
        )
        if first is None or second is None or size is None:
            return None
        parts = with_rates(self.model.structure, sp.Tuple(left, right))
        exponents = [x.args[0] for x in parts.atoms(sp.exp, sp.tanh)]
        powers = (x for x in parts.atoms(sp.Pow) if not (x.exp.is_number or x.base.is_zero))
        exponents += [x.exp * sp.log(x.base) for x in powers]
        largest = max((abs(self(x, **given) or 0) for x in exponents), default=0)
        gap = first - second
        if abs(gap) > size * mpmath.mpf(10) ** (2 * _SPARE_DIGITS - self.digits):
            return int(mpmath.sign(gap)) if largest < _VAST else None
        return 0 if largest < self.digits / 2 else None  # else a tiny term may be lost in a sum
