"""Closed-form roots and limits, by rules whose work is bounded by the size of the expression.

SymPy's general `solve` and `limit` can run without end, and a time limit would make the formulas
depend on the machine. So each rule here is tried only on what is small enough for it.
"""

from functools import lru_cache
from math import comb, prod

import sympy as sp

#: Monomials that an expression may have once multiplied out. SymPy takes about 0.1 s over these.
_MAX_TERMS = 400
#: A longer root would fill a page, and its equation says more.
_MAX_OPERATIONS = 150
#: Factoring grows steeply with the degree, and above this never gives a shorter form.
_MAX_FACTORED_POWER = 4
_UNUSABLE = (sp.I, sp.zoo, sp.nan, sp.oo, -sp.oo, sp.Piecewise)
_INVERSES = {sp.exp: sp.log, sp.log: sp.exp, sp.tanh: lambda y: sp.log((1 + y) / (1 - y)) / 2}


def _terms(expression: sp.Basic) -> tuple[int, int]:
    """Bounds on the monomials above and below the line, once it is one fraction multiplied out."""
    parts = [_terms(part) for part in expression.args]
    if any(max(part) > _MAX_TERMS for part in parts):
        return _MAX_TERMS + 1, 1
    if expression.is_Add:
        below = prod(under for _, under in parts)
        return sum(over * below // under for over, under in parts), below
    if expression.is_Mul:
        return prod(over for over, _ in parts), prod(under for _, under in parts)
    if expression.is_Pow and expression.exp.is_Rational:
        power = int(abs(expression.exp))
        over, under = (comb(count + power - 1, power) for count in parts[0])
        return (over, under) if expression.exp > 0 else (under, over)
    return 1, 1


def is_small(expression: sp.Basic) -> bool:
    """Whether an expression can be multiplied out in a moment."""
    return max(_terms(expression)) <= _MAX_TERMS


def factored(expression: sp.Expr) -> sp.Expr:
    """An expression in factors, or as it is if that would take long."""
    powers = (x.exp for x in expression.atoms(sp.Pow) if x.exp.is_Rational)
    low_degree = all(abs(power) <= _MAX_FACTORED_POWER for power in powers)
    return sp.factor(expression) if low_degree and is_small(expression) else expression


def numerator(expression: sp.Expr, unknown: sp.Symbol) -> sp.Poly:
    """The numerator of a rational function, as a polynomial in the unknown."""
    return sp.Poly(sp.numer(sp.together(expression)), unknown)


def coefficients(polynomial: sp.Poly, *group: sp.Symbol) -> list[sp.Expr]:
    """Coefficients from the highest power down, each collected in the given symbols."""
    return [sp.collect(sp.expand(part), group) for part in polynomial.all_coeffs()]


def frozen(
    expression: sp.Expr, unknown: sp.Symbol, keep_polynomials: bool = False
) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """The expression with a symbol for each part free of the unknown, and what each stands for."""
    names: dict[sp.Expr, sp.Symbol] = {}

    def freeze(part: sp.Expr) -> sp.Expr:
        if part.is_Atom:
            return part
        if not part.has(unknown):
            if keep_polynomials and part.is_polynomial():
                return part
            return names.setdefault(part, sp.Symbol(f"_fixed{len(names)}"))
        if part.is_Add or part.is_Mul:
            fixed, moving = part.as_independent(unknown, as_Add=part.is_Add)
            return part.func(freeze(fixed), *map(freeze, part.func.make_args(moving)))
        return part.func(*map(freeze, part.args))

    return freeze(expression), {name: part for part, name in names.items()}


def as_polynomial(
    expression: sp.Expr, unknown: sp.Symbol, *group: sp.Symbol
) -> tuple[list[sp.Expr], sp.Expr] | None:
    """The coefficients of a rational function's numerator, and its denominator.

    None if it is not rational, or is too large to multiply out.
    """
    for keep_polynomials in (True, False):
        body, parts = frozen(expression, unknown, keep_polynomials)
        if body.is_rational_function(unknown) and is_small(body):
            over, under = sp.fraction(sp.together(body))
            found = coefficients(sp.Poly(over, unknown), *group, *parts)
            return [x.xreplace(parts) for x in found], under.xreplace(parts)
    return None


def polynomial_roots(parts: list[sp.Expr]) -> list[sp.Expr]:
    """The roots, from the coefficients, if at most two are not 0. Of two, the first is rising."""
    at_zero = []
    while len(parts) > 1 and parts[-1] == 0:
        parts, at_zero = parts[:-1], [sp.S.Zero]
    if len(parts) == 2:
        return [factored(-parts[1] / parts[0]), *at_zero]
    return [*quadratic_roots(*parts), *at_zero] if len(parts) == 3 else at_zero


@lru_cache(maxsize=1)
def _quadratic() -> tuple[sp.Lambda, sp.Lambda]:
    """The roots of a x^2 + b x + c: first where it rises through zero, then where it falls."""
    a, b, c, x = sp.symbols("a b c x", cls=sp.Dummy)
    quadratic = a * x**2 + b * x + c
    roots = list(map(sp.together, sp.roots(quadratic, x)))
    roots.sort(key=lambda root: quadratic.diff(x).subs(x, root).could_extract_minus_sign())
    rising, falling = (sp.Lambda((a, b, c), root) for root in roots)
    return rising, falling


def by_formula(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> list[sp.Expr]:
    """The rising and the falling root, by the usual formula."""
    return [root(a, b, c) for root in _quadratic()]


def quadratic_roots(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The rising and the falling root, as centre ± half-width where that is shorter."""
    rising, falling = by_formula(a, b, c)
    if a.is_number or not is_small(b**2 / a - c):
        return rising, falling
    centre = sp.cancel(-b / (2 * a))
    if sp.denom(centre).is_number:
        spread = sp.expand(a * centre**2 - c)
        alike, rest = spread.as_independent(*spread.free_symbols - a.free_symbols, as_Add=True)
        half_width = sp.sqrt(sp.cancel(alike / a) + factored(rest) / a)
        return sp.expand(centre) + half_width, sp.expand(centre) - half_width
    return rising, falling


def without_cancellation(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> sp.Expr:
    """The rising root, written for b > 0 as c / (a times the other root)."""
    rising, falling = _quadratic()
    leading, _, constant = falling.variables
    from_product = sp.Lambda(falling.variables, sp.factor(constant / (leading * falling.expr)))
    return sp.Piecewise((from_product(a, b, c), b > 0), (rising(a, b, c), True))


@lru_cache(maxsize=512)
def closed_roots(expression: sp.Expr, unknown: sp.Symbol, *group: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Closed forms that may be roots of an expression. Which of them are turns on the values.

    Roots of cubics and quartics are left out: they fill a page and pass through complex numbers.
    """
    roots = _roots(expression, unknown, group)
    return tuple(
        root for root in roots if not root.has(*_UNUSABLE) and sp.count_ops(root) <= _MAX_OPERATIONS
    )


def _roots(expression: sp.Expr, unknown: sp.Symbol, group: tuple[sp.Symbol, ...]) -> list[sp.Expr]:
    choices = [x for x in sp.ordered(expression.atoms(sp.Min, sp.Max)) if x.has(unknown)]
    if choices:
        branches = [expression.xreplace({choices[0]: x}) for x in choices[0].args]
        return [] if len(choices) > 2 else [y for x in branches for y in _roots(x, unknown, group)]
    parts: dict[sp.Symbol, sp.Expr] = {}
    if not is_small(expression):
        expression, parts = frozen(expression, unknown)
    if not expression.has(unknown) or not is_small(expression):
        return []
    solve = _rational_roots if expression.is_rational_function(unknown) else _transcendental_roots
    return [root.xreplace(parts) for root in solve(expression, unknown, group)]


def _rational_roots(
    expression: sp.Expr, unknown: sp.Symbol, group: tuple[sp.Symbol, ...]
) -> list[sp.Expr]:
    return polynomial_roots(coefficients(numerator(expression, unknown), *group))


def _transcendental_roots(
    expression: sp.Expr, unknown: sp.Symbol, group: tuple[sp.Symbol, ...]
) -> list[sp.Expr]:
    """Solve for the one function through which the unknown enters, and then undo that function."""
    expression = expression.replace(sp.exp, lambda x: sp.expand_power_exp(sp.exp(sp.expand_mul(x))))
    inner = [
        part
        for part in sp.ordered(expression.atoms(sp.Function, sp.Pow))
        if part.has(unknown) and not part.is_rational_function(unknown)
        if all(x.is_rational_function(unknown) for x in part.args)
    ]
    if not inner:
        return []
    stand_in, kernel = sp.Symbol("_kernel"), inner[0]
    equation = expression.subs(kernel, stand_in)
    if not equation.is_rational_function(unknown, stand_in):
        return []
    if equation.has(unknown):
        return _lambert_roots(equation, unknown, stand_in, kernel)
    return [
        root
        for value in _roots(equation, stand_in, group)
        for root in _undone(kernel, value, unknown)
    ]


def _undone(kernel: sp.Expr, value: sp.Expr, unknown: sp.Symbol) -> list[sp.Expr]:
    """Where a function of something rational takes a value."""
    if kernel.func in _INVERSES:
        inside, target = kernel.args[0], _INVERSES[kernel.func](value)
    elif kernel.is_Pow and not kernel.exp.has(unknown):
        inside, target = kernel.base, value ** (1 / kernel.exp)
    elif kernel.is_Pow and not kernel.base.has(unknown):
        inside, target = kernel.exp, sp.log(value) / sp.log(kernel.base)
    else:
        return []
    level = sp.Symbol("_level")
    return [root.xreplace({level: target}) for root in _roots(inside - level, unknown, ())]


def _lambert_roots(
    equation: sp.Expr, unknown: sp.Symbol, stand_in: sp.Symbol, kernel: sp.Expr
) -> list[sp.Expr]:
    """Both real roots of a + b x + c exp(s x), or of a + (c + d x) exp(s x), by Lambert's W.

    Corless et al., "On the Lambert W function", Adv. Comput. Math. 5 (1996) 329.
    """
    if kernel.func != sp.exp or (rate := kernel.args[0] / unknown).has(unknown):
        return []
    polynomial = sp.Poly(sp.numer(sp.together(equation)), unknown, stand_in)
    a, b, c, d = (polynomial.coeff_monomial(x) for x in (1, unknown, stand_in, unknown * stand_in))
    if max(polynomial.degree_list()) > 1 or b * d != 0:
        return []
    if b == 0:
        a, b, c, rate = c, d, a, -rate
    shift = factored(a / b)
    argument = factored(rate * c / b) * sp.exp(-rate * shift)
    return [-shift - sp.LambertW(argument, branch) / rate for branch in (0, -1)]


@lru_cache(maxsize=256)
def closed_limit(expression: sp.Expr, variable: sp.Symbol, point: sp.Expr) -> sp.Expr | None:
    """A finite limit at 0 or infinity with every other symbol positive, or None if none is found.

    It compares leading powers in each rational part, and uses l'Hopital's rule once at 0. Callers
    hold the answer against a numerical value.
    """
    positive = {
        x: sp.Symbol(x.name, positive=True) for x in expression.free_symbols if x != variable
    }
    over, under = sp.fraction(expression.xreplace(positive))
    result = _by_parts(over / under, variable, point)
    if result is sp.nan and point == 0:
        result = _by_parts(over.diff(variable) / under.diff(variable), variable, point)
    if result.has(*_UNUSABLE, sp.AccumBounds):
        return None
    return factored(result.xreplace({new: old for old, new in positive.items()}))


def _by_parts(expression: sp.Expr, variable: sp.Symbol, point: sp.Expr) -> sp.Expr:
    if not expression.has(variable):
        return expression
    body, parts = frozen(expression, variable)
    if body.is_rational_function(variable) and is_small(body):
        return _leading_term(body, variable, point).xreplace(parts)
    limits = [_by_parts(part, variable, point) for part in expression.args]
    return sp.nan if any(x.has(sp.nan, sp.zoo) for x in limits) else expression.func(*limits)


def _leading_term(rational: sp.Expr, variable: sp.Symbol, point: sp.Expr) -> sp.Expr:
    end = -1 if point == 0 else 0
    ((top,), over), ((bottom,), under) = (
        sp.Poly(x, variable).terms()[end] for x in sp.fraction(sp.together(rational))
    )
    return over / under * point ** (top - bottom)
