"""The combinations through which parameters enter the rates, and the model without units."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

import sympy as sp

from analytic.algebra.rewriting import rewritten, substituted
from analytic.algebra.signs import never_negative
from analytic.model.draws import synchrony
from analytic.model.loads import draw_of, whole_parts
from analytic.model.rates import DOMAINS, rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, K, alpha_d, c_k, d_k, g_k, k, l_k

_VARIABLES = (k, AHEAD, BEHIND)


@dataclass(frozen=True)
class Grouping:
    """The rates of one structure, written in groups of parameters.

    Attributes
    ----------
    groups : dict
        Each group's definition in the parameters and terms. One of a single parameter is itself.
    rates : dict
        c_k, d_k, g_k, l_k and the parts of any jumps, in the groups, k, `AHEAD` and `BEHIND`.
    degrees : dict or None
        The power of d⁻¹ in the unit of each group; None if a rate holds a number that has a unit.
    """

    groups: dict[sp.Symbol, sp.Expr]
    rates: dict[sp.Symbol, sp.Expr]
    degrees: dict[sp.Symbol, sp.Expr] | None


def _is_per_day(name: sp.Symbol) -> bool:
    return name in (c_k, d_k, g_k, l_k) or name.name.endswith("_rate")


def _of_jumps(structure: Structure) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """Each rate, chance, mean and size of a jump, by a name."""
    for jump in rates_of(structure).jumps:
        draw, sizes = draw_of(jump.load), dict.fromkeys(whole_parts(jump.load))
        parts = {} if jump.rate == structure.in_load(c_k) else {"rate": jump.rate}
        parts |= {draw.word: draw.parameter} if draw else {}
        parts |= {f"size{number}": x for number, x in enumerate(sizes, start=1)}
        for word, part in parts.items():
            yield synchrony if word == synchrony.name else sp.Symbol(f"{jump.name}_{word}"), part


def _moves(expression: sp.Expr) -> bool:
    return bool(expression.has(*_VARIABLES))


def _absorbs(expression: sp.Expr) -> bool:
    """Whether a factor can be taken into coefficients that an expression has already."""
    if not _moves(expression):
        return expression == 0 or not expression.is_number
    if expression.is_Mul:
        return any(map(_absorbs, expression.args))
    if expression.is_Pow:
        return bool(expression.exp.is_Integer) and _absorbs(expression.base)
    return isinstance(expression, sp.Add | sp.Min | sp.Max) and all(map(_absorbs, expression.args))


def _times(factor: sp.Expr, expression: sp.Expr) -> sp.Expr:
    """A product, with each factor that is free of the load pushed in as far as it will go."""
    if not _moves(expression):
        return factor * expression
    if expression.is_Mul:
        fixed, moving = expression.as_independent(*_VARIABLES, as_Add=False)
        number, factor = (factor * fixed).as_coeff_Mul()
        parts = sp.Mul.make_args(moving)
        home = next(filter(_absorbs, parts), None)
        inner = [_times(factor if part == home else sp.S.One, part) for part in parts]
        return sp.Mul(number, factor if home is None else 1, *inner)
    is_choice = isinstance(expression, sp.Min | sp.Max)
    if factor != 1 and not (
        _absorbs(expression) and (not is_choice or never_negative(factor, DOMAINS))
    ):
        return factor * _times(sp.S.One, expression)
    if expression.is_Pow:
        base, exponent = expression.args
        return _times(factor ** (1 / exponent), base) ** _times(sp.S.One, exponent)
    if isinstance(expression, sp.Heaviside):
        return expression.func(_times(factor, expression.args[0]), *expression.args[1:])
    parts = [_times(factor, part) for part in expression.args]
    return (
        expression.func(*parts, **{"evaluate": False} if is_choice else {}) if parts else expression
    )


def _like_terms(total: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each different function of the load in a sum."""
    found: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(total):
        fixed, moving = term.as_independent(*_VARIABLES, as_Add=False)
        found[moving] = found.get(moving, sp.S.Zero) + fixed
    return found


def _gathered(total: sp.Basic) -> sp.Basic | None:
    """A sum with like terms joined. A term that each branch of a min or max has joins those."""
    if not (total.is_Add and _moves(total)):
        return None
    terms = _like_terms(total)
    for choice in [x for x in terms if isinstance(x, sp.Min | sp.Max) and terms[x].is_number]:
        branches, sign = [_like_terms(x) for x in choice.args], terms.pop(choice)
        for common in [x for x in terms if all(x in branch for branch in branches)]:
            shared = terms.pop(common) / sign
            for branch in branches:
                branch[common] += shared
        terms[choice.func(*map(_sum_of, branches), evaluate=False)] = sign
    return _sum_of(terms)


def _sum_of(terms: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    return sp.Add(*(fixed * moving for moving, fixed in terms.items()))


class _Names:
    """Gives each coefficient a symbol, unless it is a product of powers of earlier ones."""

    def __init__(self) -> None:
        self.groups: dict[sp.Symbol, sp.Expr] = {}

    def named(self, expression: sp.Expr) -> sp.Expr:
        """An expression with its coefficients replaced."""
        if not _moves(expression):
            return self._coefficient(expression)
        if expression.is_Add or expression.is_Mul:
            fixed, moving = expression.as_independent(*_VARIABLES, as_Add=expression.is_Add)
            parts = sp.ordered(expression.func.make_args(moving))
            return expression.func(self._coefficient(fixed), *map(self.named, parts))
        options = {"evaluate": False} if isinstance(expression, sp.Min | sp.Max) else {}
        parts = list(map(self.named, expression.args))
        return expression.func(*parts, **options) if parts else expression

    def _coefficient(self, expression: sp.Expr) -> sp.Expr:
        if expression.is_number:
            return expression
        number, rest = expression.as_coeff_Mul()
        if number != 1:
            return number * self._coefficient(rest)
        if len(rest.free_symbols) == 1 and not rest.is_Symbol:
            return rest.xreplace({x: self._coefficient(x) for x in rest.free_symbols})
        if (product := self._from_others(rest)) is not None:
            return product
        self.groups[symbol := sp.Symbol(f"_group{len(self.groups):03}")] = rest
        return symbol

    def _from_others(self, expression: sp.Expr) -> sp.Expr | None:
        powers = [dict(x.as_powers_dict()) for x in (*self.groups.values(), expression)]
        bases = list(sp.ordered({base for x in powers for base in x}))
        table, pivots = sp.Matrix([[x.get(base, 0) for x in powers] for base in bases]).rref()
        if len(self.groups) in pivots or not all(x.is_Integer for x in table[:, -1]):
            return None
        symbols = list(self.groups)
        return sp.Mul(*(symbols[column] ** table[row, -1] for row, column in enumerate(pivots)))


def _unit_equations(
    rates: dict[sp.Symbol, sp.Expr], unknowns: dict[sp.Symbol, sp.Dummy], day: int
) -> list[sp.Expr]:
    """What vanishes if scaling each group by its unknown power scales each rate by this power."""
    known = {k: sp.S.Zero, AHEAD: sp.S(day), BEHIND: sp.S(day)} | unknowns
    equations: list[sp.Expr] = []

    def degree(part: sp.Expr) -> sp.Expr:
        if part.is_Atom:
            return known.get(part, sp.S.Zero)
        inner = [degree(x) for x in part.args if x != 0]
        if part.is_Mul:
            return sp.Add(*inner)
        if part.is_Pow and part.exp.is_number:
            return inner[0] * part.exp
        if isinstance(part, sp.Add | sp.Min | sp.Max):
            equations.extend(x - inner[0] for x in inner)
            return inner[0]
        equations.extend(() if isinstance(part, sp.Heaviside) else inner)
        return sp.S.Zero

    whole = [degree(x) - day * _is_per_day(name) for name, x in rates.items() if x != 0]
    return [*equations, *whole]


def _degrees(
    rates: dict[sp.Symbol, sp.Expr], groups: list[sp.Symbol]
) -> dict[sp.Symbol, sp.Expr] | None:
    """Solve for the units that make each rate one per day. Any that is left free is none."""
    unknowns = {x: sp.Dummy() for x in groups}
    for solution in sp.linsolve(_unit_equations(rates, unknowns, 1), list(unknowns.values())):
        free = dict.fromkeys(unknowns.values(), 0)
        return {
            x: value.xreplace(free) + sp.S.Zero for x, value in zip(groups, solution, strict=True)
        }
    return None


def _without_scalings(
    rates: dict[sp.Symbol, sp.Expr], groups: dict[sp.Symbol, sp.Expr]
) -> Grouping:
    """While some groups can be scaled together with no effect, divide the rest by one of them.

    A change in the unit of nutrients is such a scaling, so no group that is left has that unit.
    """
    unknowns = {x: sp.Dummy() for x in groups}
    matrix = sp.linear_eq_to_matrix(_unit_equations(rates, unknowns, 0), list(unknowns.values()))[0]
    for scaling in matrix.nullspace():
        powers = dict(zip(groups, scaling, strict=True))
        positive = [x for x in groups if powers[x] and never_negative(groups[x], DOMAINS)]
        if positive:
            # Multiplying by the odd one out leaves no group that divides by a setting.
            pivot = min(
                positive, key=lambda x: sum(bool(y * powers[x] > 0) for y in powers.values())
            )
            scaled = {
                x: y / groups[pivot] ** (powers[x] / powers[pivot]) for x, y in groups.items()
            }
            del scaled[pivot]
            return _without_scalings(
                {name: substituted(x, {pivot: sp.S.One}) for name, x in rates.items()}, scaled
            )
    return Grouping(groups, rates, None)


@lru_cache(maxsize=256)
def grouping_of(structure: Structure) -> Grouping:
    """The groups of a structure, found once."""
    given, names = rates_of(structure), _Names()
    own = {c_k: given.division, d_k: given.death, g_k: given.gain, l_k: given.loss}
    own |= dict(_of_jumps(structure))
    rates = {x: names.named(rewritten(_times(sp.S.One, y), _gathered)) for x, y in own.items()}
    found = _without_scalings(rates | {K: names.named(K)}, names.groups)
    stem = "G"
    while any(name.startswith(f"{stem}_") for name in structure.used):
        stem += "G"
    kept = _Names()  # a ratio that scaling has made may follow from the other groups
    simplest = sorted(found.groups, key=lambda x: found.groups[x] not in names.groups.values())
    joined = {x: kept.named(found.groups[x]) for x in simplest}
    numbered = (sp.Symbol(f"{stem}_{number}") for number in count(1))
    renamed = {x: y if y.is_Symbol else next(numbered) for x, y in kept.groups.items()}
    rates = {name: substituted(substituted(x, joined), renamed) for name, x in found.rates.items()}
    groups = {renamed[x]: y for x, y in kept.groups.items()}
    return Grouping(groups, {x: rates[x] for x in own}, _degrees(rates, list(groups)))


def clocks(grouping: Grouping) -> list[sp.Symbol]:
    """The groups that are rates and so could set the unit of time, those of death first."""
    found = [x for x, degree in (grouping.degrees or {}).items() if degree == 1]
    death = sp.Add.make_args(grouping.rates[d_k])
    return sorted(found, key=lambda x: (x != alpha_d, x not in death))


def without_units(grouping: Grouping, clock: sp.Symbol | None) -> Grouping:
    """With time in units of one over a group, and density in units of K."""
    degrees = grouping.degrees if clock is not None and grouping.degrees else {}
    kept = {x: y for x, y in grouping.groups.items() if x not in (clock, K)}
    renamed = {x: sp.Symbol(f"{x}_hat") if degrees.get(x, 0) else x for x in kept}
    scale = grouping.groups.get(clock, sp.S.One)
    groups = {renamed[x]: y / scale ** degrees.get(x, 0) for x, y in kept.items()}
    values = renamed | ({} if clock is None else {clock: sp.S.One})
    rates = {name: substituted(rate, values) for name, rate in grouping.rates.items()}
    return Grouping(groups, rates, dict.fromkeys(groups, sp.S.Zero) if degrees else None)
