"""Limits and series of an expression in the named quantities, each held against nearby values."""

from dataclasses import dataclass

import mpmath
import sympy as sp

from analytic.algebra.compiler import precision
from analytic.algebra.numbers import exact
from analytic.algebra.rewriting import magnitude, substituted
from analytic.algebra.series import Expansion, NoSeriesError, Series
from analytic.algebra.solving import closed_roots
from analytic.algebra.tidying import length, shortest
from analytic.derive.catalogue import in_load
from analytic.errors import InputError
from analytic.model import symbols as s
from numeric.workbench.point import Point
from numeric.workbench.routes import Approach, disagreement

#: Relative distances from the end at which a series is held against the model.
_NEAR, _NEARER = 1e-7, 1e-10
_SPARE_DEPTHS = (1, 2, 4)  # more powers, for when the first ones cancel
_SHORT = 3  # operations: a longer coefficient of a named quantity is carried as a single symbol


def approach(point: Point, parameter: sp.Symbol, end: sp.Expr) -> Approach:
    """The way to an end, from the side on which the model's own value lies, within the domain."""
    value = mpmath.mpf(float(end)) if end.is_infinite else point(end)
    if value is None:
        raise InputError(f"{parameter} cannot tend to {end}: {point.why_undefined(end)}.")
    domain = point.model.structure.domain(parameter.name)
    if not domain.low <= value <= domain.high:
        raise InputError(f"{parameter} cannot tend to {float(value):g}, since it must be {domain}.")
    is_below = value == domain.high or (point.of(parameter) or 0) < value
    return Approach(point, parameter, value, -1 if is_below else 1)


@dataclass(frozen=True)
class Expanded:
    """The first terms of a series, as (power, coefficient), and the signs that they rest on."""

    terms: list[tuple[sp.Rational, sp.Expr]]
    conditions: list[sp.Rel]


class _Signs:
    """The signs of constants at one point. Some symbols stand for longer constants."""

    def __init__(self, point: Point) -> None:
        self._point, self.parts = point, dict[sp.Symbol, sp.Expr]()

    def written_out(self, constant: sp.Basic) -> sp.Basic:
        for symbol, part in reversed(self.parts.items()):
            constant = substituted(constant, {symbol: part})
        return constant

    def shortened(self, series: Series) -> Series:
        terms = dict(series.terms)
        for power, coefficient in series.terms.items():
            if sp.count_ops(coefficient) > _SHORT:
                terms[power] = sp.Symbol(f"_part{len(self.parts)}")
                self.parts[terms[power]] = coefficient
        return Series(terms, series.order)

    def __call__(self, constant: sp.Expr) -> int | None:
        if constant.is_number:
            return int(sp.sign(constant)) or None
        if sign := self._sign(constant, nudge=0):
            return sign
        return 0 if self._sign(constant, nudge=1) else None

    def _sign(self, constant: sp.Expr, nudge: int) -> int:
        """The sign; with a nudge, at irregular values nearby, where only an identity gives 0."""
        symbols = sorted(self.written_out(constant).free_symbols, key=str)
        with precision(self._point.digits):
            values = {x.name: self._point.of(x) for x in symbols}
            if None in values.values():
                raise NoSeriesError
            for i, (name, x) in enumerate(values.items() if nudge else ()):
                values[name] = (x or 1) * (1 - mpmath.sqrt(i + 2) / 997)
            whole = self.written_out(constant)
            value, size = _evaluated(whole, values), _evaluated(magnitude(whole), values)
            return int(mpmath.sign(value)) if abs(value) > size * mpmath.mpf(10) ** -60 else 0


def _evaluated(constant: sp.Expr, values: dict[str, mpmath.mpf]) -> mpmath.mpf:
    """By SymPy's own evaluation, which for one use is quicker than compiling."""
    numbers = {sp.Symbol(x): sp.Float(y, mpmath.mp.dps) for x, y in values.items()}
    value = constant.xreplace(numbers).evalf(mpmath.mp.dps)
    if not value.is_real:
        raise NoSeriesError
    return mpmath.mpf(value)


def _definitions(way: Approach, near: Point) -> dict[sp.Symbol, sp.Expr]:
    """The closed form of each quantity that moves with the parameter, each after those it uses."""
    names, parameter = way.point.names, way.parameter
    found = dict(names.definitions)
    if parameter == s.mu:
        found = {s.C_F: closed_roots(found.pop(s.mu) - s.mu, s.C_F)[0]}
        found |= {x: y for x, y in names.definitions.items() if x not in (s.C_F, s.mu)}
    found |= {x: near.landscape.closed.get(x.name, sp.nan) for x in names.roots}
    moved = names.moved_by(s.C_F if parameter == s.mu else parameter)
    return {x: y for x, y in found.items() if x in moved and x != parameter} | dict.fromkeys(
        moved - found.keys() - {parameter}, sp.nan
    )


def expanded(way: Approach, expression: sp.Expr, end: sp.Expr, count: int) -> Expanded | None:
    """So many terms that are not zero; with a count of 0, all up to the constant one.

    The small number is the distance from the end, or one over the parameter if that is infinite.
    None if there is no short series in powers.
    """
    try:
        near = way.point.moved(way.parameter, way.place(_NEARER))
        branches = {x: near.branch(x) for x in expression.free_symbols}
        explicit = expression.xreplace({x: y.symbol for x, y in branches.items() if y})
        explicit = in_load(near.model.structure, explicit)
        for spare in _SPARE_DEPTHS:
            if found := _attempt(way, near, explicit, end, count, count + spare):
                _hold_against_values(way, expression, found, count)
                return found
    except (NoSeriesError, InputError):
        pass
    return None


def _attempt(
    way: Approach, near: Point, expression: sp.Expr, end: sp.Expr, count: int, depth: int
) -> Expanded | None:
    """None if so many powers cancel that this depth leaves too few."""
    signs, definitions = _Signs(way.point), _definitions(way, near)
    start = {-sp.S.One: sp.S(-way.side)} if end.is_infinite else {sp.S.One: sp.S(way.side)}
    start |= {} if end.is_infinite or end == 0 else {sp.S.Zero: end}
    expansion = Expansion({way.parameter: Series(start)}, signs, depth)

    def series_of(x: sp.Expr) -> Series:
        for symbol in (y for y in definitions if x.has(y) and y not in expansion.known):
            if definitions[symbol] is sp.nan:
                raise NoSeriesError
            expansion.known[symbol] = signs.shortened(series_of(definitions[symbol]))
        return expansion(x)

    found = expansion.leading(series_of(expression))
    terms = [(x, y) for x, y in found.terms.items() if count or x <= 0][: count or None]
    if found.order != sp.oo and (
        len(terms) < count or (not count and not terms and found.order <= 0)
    ):
        return None
    return Expanded(
        [
            (x, min(map(shortest, map(signs.written_out, (y, shortest(y)))), key=length))
            for x, y in terms
        ],
        [signs.written_out(x) for x in expansion.conditions],
    )


def _hold_against_values(way: Approach, expression: sp.Expr, found: Expanded, count: int) -> None:
    """What the terms leave out must shrink beside the last of them, as the end comes nearer."""
    misses = []
    with precision(way.point.digits):
        for distance in (_NEAR, _NEARER):
            parts = [
                (way.point(y) or 0) * way.small(distance) ** exact(x, {}) for x, y in found.terms
            ]
            claimed, value = sum(parts), way.value(expression, distance)
            if value is None:
                raise NoSeriesError
            last = parts[-1 if count else 0] if parts else 1
            misses.append(abs((value - claimed) / (last or 1)))
    is_close = not found.terms or misses[1] < 0.01
    if not (misses[1] < 1e-30 or (misses[1] < misses[0] / 2 and is_close)):
        raise disagreement("this limit or series", float(claimed), float(value or 0))
