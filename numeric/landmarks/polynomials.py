"""Every real root of an equation that is rational in the load, from load 0 up.

Each function gives the roots in ascending order, and the sign that follows each.
"""

from itertools import pairwise

import mpmath
import numpy as np
import sympy as sp
from sympy.polys.rings import PolyElement, ring

from analytic.algebra.compiler import Values, compiled
from analytic.algebra.numbers import Flags, Floats, exact
from analytic.algebra.rewriting import magnitude
from analytic.algebra.solving import frozen
from analytic.derive.roots import Equation
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.landmarks.ties import in_doubt, settled, unless_tied

#: Up to this degree, the eigenvalues of a companion matrix give well-parted roots in doubles.
_MAX_FAST_DEGREE = 4
#: Exact isolation takes about a second at this degree, and grows with its fourth power.
_MAX_EXACT_DEGREE = 60
_APART = 1e-4  # relative distance: doubles place roots this close to about 1e-12
_RING, _LOAD = ring([k], sp.QQ)

Fraction = tuple[PolyElement, PolyElement]


def is_fast(equation: Equation) -> bool:
    """Whether `fast_roots` can take an equation."""
    return equation.polynomial is not None and len(equation.polynomial[0]) <= _MAX_FAST_DEGREE + 1


def fast_roots(equation: Equation, batch: Batch) -> tuple[Floats, Floats, Flags]:
    """In doubles, with a row a point and NaN for none. Also says which rows need `exact_roots`."""
    assert equation.polynomial is not None
    parts, denominator = equation.polynomial
    zeros = next((i for i, x in enumerate(reversed(parts)) if x != 0), 0)
    parts = parts[: len(parts) - zeros]
    found = compiled((*parts, *map(magnitude, parts)))(batch.values)
    numbers, scales = np.split(np.column_stack([batch.column(x) for x in found]), 2, axis=1)
    numbers = np.where(in_doubt(numbers, scales), 0, numbers)
    roots, unsure = _quadratic(numbers) if len(parts) <= 3 else _companion(numbers)
    roots = np.sort(np.column_stack([roots, np.zeros((batch.size, zeros))]), axis=1)
    leading = np.take_along_axis(numbers, (numbers != 0).argmax(axis=1)[:, None], axis=1)
    above, level = (
        compare(roots[:, None, :], roots[:, :, None]).sum(axis=2)
        for compare in (np.greater, np.equal)
    )
    ways = np.sign(leading * compiled(denominator, (k,))(batch.values, roots)) * (-1.0) ** above
    is_first = np.diff(roots, prepend=-np.inf) > 0
    crosses = is_first & (ways != 0) & ((roots == 0) | ((roots > 0) & (level % 2 == 1)))
    return np.where(crosses, roots, np.nan), np.where(crosses, ways, np.nan), unsure


def _quadratic(numbers: Floats) -> tuple[Floats, Flags]:
    """The formula that loses no digits, and also holds where the square drops out."""
    scaled = (numbers / np.abs(numbers).max(axis=1, keepdims=True)).T
    a, b, c = np.vstack([np.zeros((3 - len(scaled), len(numbers))), scaled])
    half_sum = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
    roots = np.column_stack([half_sum / a, np.where((c == 0) & (a != 0), 0, c / half_sum)]) + 0.0
    return np.where(np.isfinite(roots), roots, np.nan), np.zeros(len(a), bool)


def _companion(numbers: Floats) -> tuple[Floats, Flags]:
    degree = numbers.shape[1] - 1
    matrices = np.tile(np.eye(degree, k=-1), (len(numbers), 1, 1))
    matrices[:, 0] = -numbers[:, 1:] / numbers[:, :1]
    unsure = ~np.isfinite(matrices).all(axis=(1, 2))
    matrices[unsure] = 0
    roots = np.linalg.eigvals(matrices)
    gaps = np.abs(roots[:, :, None] - roots[:, None, :]) + np.diag(np.full(degree, np.inf))
    crowded = (gaps.min(axis=2) <= _APART * np.abs(roots)) & (roots.real >= 0)
    return np.where(roots.imag == 0, roots.real, np.nan), unsure | crowded.any(axis=1)


def exact_roots(equation: Equation, values: Values) -> list[tuple[float, int]] | None:
    """From mpmath values, in exact arithmetic, so that none is missed. None if the degree is vast.

    SymPy isolates them by continued fractions (Akritas and Strzebonski, Nonlinear Anal. Model.
    Control 10, 2005, 297).
    """
    if equation.polynomial is None:
        body, parts = frozen(equation.expression, k)
        known = {**values, **{x.name: settled(part, values) for x, part in parts.items()}}
        if (fraction := _as_fraction(body, known)) is None:
            return None
        numbers = [mpmath.mpf(x.numerator) / x.denominator for x in fraction[0].to_dense()]
        denominator, whole = fraction[1].as_expr(), fraction[0]
    else:
        numbers = [settled(x, values) or mpmath.mpf(0) for x in equation.polynomial[0]]
        denominator, whole = equation.polynomial[1], _RING.from_list(list(map(_rational, numbers)))
    places = (
        sorted(set(_isolated(whole, numbers[len(numbers) - whole.degree() - 1 :]))) if whole else []
    )
    found = []
    for before, place, after in zip([None, *places], places, [*places[1:], None], strict=False):
        beside = (
            (before or 0) / 2 + place / 2,
            2 * place + 1 if after is None else place / 2 + after / 2,
        )
        signs = [mpmath.sign(mpmath.polyval(numbers, x)) for x in beside]
        way = signs[1] * mpmath.sign(exact(denominator, values, k=mpmath.mpf(place)) or 0)
        found += [(place, int(way))] * bool(way and signs[0] != signs[1])
    return found


def _isolated(whole: PolyElement, numbers: list[mpmath.mpf]) -> list[float]:
    """The real roots from 0 up, as doubles."""
    if numbers[-1] == 0:
        return [0.0, *_isolated(whole.quo(_LOAD), numbers[:-1])]
    if len({x > 0 for x in numbers if x}) == 1:  # Descartes' rule of signs
        return []
    if len(numbers) == 2:
        return [float(-numbers[1] / numbers[0])]
    if len(numbers) == 3:
        a, b, c = numbers
        if (spread := unless_tied(b * b - 4 * a * c, b * b)) <= 0:
            return []
        half_sum = -(b + (mpmath.sign(b) or 1) * mpmath.sqrt(spread)) / 2
        return [float(x) for x in (half_sum / a, c / half_sum) if 0 < x < 1e300]
    isolated = _RING.dup_isolate_real_roots(whole, inf=sp.QQ(0), fast=True)
    ends = [[float(min(x, 10**300)) for x in pair] for pair, count in isolated if count % 2]
    return [x for pair in ends for x in _between(numbers, *pair)]


def _between(numbers: list[mpmath.mpf], low: float, high: float) -> list[float]:
    """The one root strictly between two points, or at them if they are one."""
    from scipy.optimize import brentq  # a third of a second to import

    def height(x: float) -> float:
        return float(mpmath.polyval(numbers, x) / mpmath.polyval(list(map(abs, numbers)), x))

    if low == high:
        return [low]
    grid = [
        np.nextafter(low, high),
        *np.geomspace(max(low, high * 1e-60), high, 9)[1:-1],
        np.nextafter(high, low),
    ]
    for left, right in pairwise(grid):
        if height(left) * height(right) <= 0:
            return [float(brentq(height, left, right, xtol=1e-300, maxiter=500))]
    return [low if abs(height(low)) < abs(height(high)) else high]


def _rational(number: mpmath.mpf) -> sp.QQ:
    return sp.QQ(*map(int, mpmath.libmp.to_rational(mpmath.mpf(number)._mpf_)))


def _as_fraction(expression: sp.Expr, values: Values) -> Fraction | None:
    """An expression as one polynomial over another, multiplied out in numbers."""
    if not expression.has(k):
        return _RING(_rational(exact(expression, values) or 0)), _RING.one
    if expression == k:
        return _LOAD, _RING.one
    parts = [_as_fraction(x, values) for x in expression.args[: 1 if expression.is_Pow else None]]
    fractions = [x for x in parts if x is not None]
    degree = sum(max(over.degree(), under.degree()) for over, under in fractions)
    if (
        None in parts
        or degree * abs(expression.exp if expression.is_Pow else 1) > _MAX_EXACT_DEGREE
    ):
        return None
    (over, under), *others = fractions
    if expression.is_Pow:
        power = abs(int(expression.exp))
        return (over**power, under**power) if expression.exp > 0 else (under**power, over**power)
    for top, bottom in others:
        over, under = (
            (over * bottom + top * under if expression.is_Add else over * top),
            under * bottom,
        )
    return over, under
