"""Derivatives and limits by solving the model again nearby, with no algebra."""

import math
from dataclasses import dataclass

import mpmath
import numpy as np
import sympy as sp

from analytic.algebra.compiler import precision
from analytic.errors import InputError, SolveError
from analytic.model import symbols as s
from numeric.batch import with_inputs
from numeric.explore.sensitivity import elasticities
from numeric.workbench.point import Number, Point

#: Relative steps of a difference: in many digits, and in the ten that a steady state has.
_FINE, _COARSE = 1e-25, 1e-5
_TREND_WIDTH, _TREND_POINTS = 0.05, 61


def scale_of(point: Point, parameter: sp.Symbol) -> mpmath.mpf:
    """The size of a parameter: its value, or else 1."""
    return abs(point.of(parameter) or 1)


def value_at(point: Point, expression: sp.Expr, parameter: sp.Symbol, value: Number) -> Number:
    """An expression at another value of a parameter. None if that is outside a domain."""
    try:
        return point.moved(parameter, value)(expression)
    except (InputError, SolveError):
        return None


def slopes(
    point: Point, expression: sp.Expr, parameter: sp.Symbol, step: float = _FINE
) -> list[mpmath.mpf]:
    """The slope of an expression from each side on which it has a value, to second order."""
    with precision(point.digits):
        centre, here, found = point.of(parameter), point(expression), []
        for way in (-1, 1):
            change = way * step * scale_of(point, parameter)
            near, far = (
                value_at(point, expression, parameter, centre + n * change) for n in (1, 2)
            )
            if here is not None and near is not None and far is not None:
                found.append((4 * near - far - 3 * here) / (2 * change))
        return found


@dataclass(frozen=True)
class Slope:
    """A derivative between the steps that whole loads make, and the trend through them."""

    local: float
    trend: float


def solved_slope(point: Point, result: sp.Symbol, parameter: sp.Symbol) -> Slope | None:
    """The derivative of a steady result or of a threshold with no formula; None if it has none."""
    sides = [float(x) for x in slopes(point, result, parameter, _COARSE)]
    if not sides:
        return None
    local, name, value = float(np.mean(sides)), parameter.name, float(point.of(parameter) or 0)
    if result not in point.names.steady:
        return Slope(local, local)
    if value and parameter != s.mu:
        found = elasticities(with_inputs(point.model, [name]))
        has_steps = any(found.trend[x][name] != found.local[x][name] for x in found.trend)
        pair = [x.get(result.name, {}).get(name) for x in (found.local, found.trend)]
        if None not in pair:
            exact, trend = np.array(pair) * float(point.of(result) or 0) / value
            room = 1e-3 * abs(exact) + 1e-4 * abs(float(point.of(result) or 0) / value)
            if min(abs(x - exact) for x in sides) > room:
                raise disagreement(f"the slope of {result}", exact, local)
            return Slope(float(exact), float(trend))
        if not has_steps and result.name != "mode":
            return Slope(local, local)
    elif result.name != "mode" and not (value and point.model.values["gamma"]):
        return Slope(local, local)
    changes = np.linspace(-_TREND_WIDTH, _TREND_WIDTH, _TREND_POINTS) * (abs(value) or 1)
    found_at = np.array([value_at(point, result, parameter, value + x) for x in changes], float)
    known = ~np.isnan(found_at)
    return Slope(local, float(np.polyfit(changes[known], found_at[known], 1)[0]))


def disagreement(what: str, claimed: float, found: float | None) -> SolveError:
    """The error for an answer that its numerical route does not bear out."""
    other = "none" if found is None else f"{found:.9g}"
    return SolveError(
        f"No answer is given, as two routes to {what} disagree: {claimed:.9g} by algebra, and "
        f"{other} by solving the model nearby. If these values lie on a step, a corner or the edge "
        "of a domain, change one slightly. If not, please report this."
    )


@dataclass(frozen=True)
class Approach:
    """A parameter on its way to an `end`, which may be infinite, from below (-1) or above (1)."""

    point: Point
    parameter: sp.Symbol
    end: mpmath.mpf
    side: int

    def small(self, distance: float) -> mpmath.mpf:
        """The small number of a series, at a distance relative to the parameter's size."""
        scale = scale_of(self.point, self.parameter)
        return distance / scale if mpmath.isinf(self.end) else distance * (abs(self.end) or scale)

    def place(self, distance: float) -> mpmath.mpf:
        """The parameter's value there."""
        with precision(self.point.digits):
            small = self.small(distance)
            return -self.side / small if mpmath.isinf(self.end) else self.end + self.side * small

    def value(self, expression: sp.Expr, distance: float) -> Number:
        """An expression there."""
        return value_at(self.point, expression, self.parameter, self.place(distance))

    def taylor(self, expression: sp.Expr, count: int) -> dict[int, float] | None:
        """The first coefficients that are not zero, by power; None unless two fits agree."""
        fits, powers = [], range(count + 4)
        with precision(self.point.digits):
            for distance in (1e-6, 3e-6):
                steps = [mpmath.mpf(distance) * (n + 1) for n in powers]
                if None in (values := [self.value(expression, x) for x in steps]):
                    return None
                matrix = mpmath.matrix([[(x / distance) ** n for n in powers] for x in steps])
                found = mpmath.lu_solve(matrix, values)
                fits.append([found[n] / mpmath.mpf(distance) ** n for n in powers[:-2]])
            size = max(map(abs, fits[0]))
            kept = [n for n, x in enumerate(fits[0]) if abs(x) > 1e-10 * size][:count]
            if any(abs(fits[0][n] / fits[1][n] - 1) > 1e-7 for n in kept):
                return None
            return {n: float(fits[0][n] / self.small(1) ** n) for n in kept}

    def limit(self, expression: sp.Expr, is_coarse: bool) -> float | None:
        """A limit from ever nearer values: infinite if they run off, None if they wander."""
        distances = (1e-2, 1e-4, 1e-6, 1e-8) if is_coarse else (1e-5, 1e-7, 1e-9, 1e-11)
        values = [self.value(expression, x) for x in distances]
        if len(known := [float(x) for x in values if x is not None]) < 3 or None in values[:3]:
            return None
        before, last = np.diff(known[-3:])
        if abs(last) <= 1e-9 * abs(known[-1]):
            return known[-1]
        if abs(last) < 0.5 * abs(before):  # Aitken's extrapolation
            found = float(known[-1] - last**2 / (last - before))
            return found if abs(found) > 0.01 * abs(last) else 0.0
        return math.copysign(math.inf, last) if last * before > 0 and last / before > 0.99 else None
