"""The events' rates, assembled for one structure and compiled. The solvers see the biology here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import combinations, product

import numpy as np
import sympy as sp

from analytic.algebra import signs
from analytic.algebra.compiler import Compiled, Values, compiled
from analytic.algebra.numbers import Floats, Numbers
from analytic.algebra.rewriting import substituted
from analytic.errors import InputError
from analytic.model import events, loads, terms
from analytic.model import symbols as s
from analytic.model.events import Jump
from analytic.model.parameters import FRACTION, QUANTITIES, Domain
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, ROOM, k

#: Stand-ins that cover the domain of the load, and of each parameter, term and rate.
DOMAINS = {k: signs.positive("k")} | {
    sp.Symbol(name): (signs.fraction if x.domain == FRACTION else signs.positive)(name)
    for name, x in QUANTITIES.items()
}


class Rates:
    """The rates of one structure as expressions in k, with their compiled forms.

    Attributes
    ----------
    division, death, growth : Expr
        c_k, d_k and r_k.
    gain, shedding, loss, whole_flow : Expr
        g_k, l_k k, l_k and v_k, in `AHEAD` and `BEHIND` as well.
    jumps : tuple of Jump
        Every other change of load, in k, and with no load below 0.
    of_jumps : tuple of Expr
        For each jump in turn, its rate and the parameter of its draw, or 0 if it has none.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.domains = DOMAINS | {
            sp.Symbol(x): (signs.fraction if y == FRACTION else signs.positive)(x)
            for x in (*structure.inputs, *structure.quantities)
            if (y := structure.domain(x)).low == 0
        }
        self.carbon, self.nitrogen = structure.in_load(s.C_k), structure.in_load(s.N_k)
        self.division, self.death = structure.in_load(s.c_k), structure.in_load(s.d_k)
        self.growth = structure.in_load(s.r_k)
        self._steps = {
            way: sp.Add(*(x.rate for x in structure.events if events.step_of(x) == way))
            for way in (1, -1)
        }
        self.gain, self.shedding = (structure.in_load(self._steps[way]) for way in (1, -1))
        self.loss = structure.in_load(self._steps[-1] / k)
        self.compact_jumps = tuple(
            replace(x, load=loads.at_least_zero(x.load, self.domains)) for x in structure.jumps
        )
        self.jumps = tuple(
            replace(x, name=structure.label(x), rate=rate, load=load)
            for x in self.compact_jumps
            for rate, load in [map(structure.in_load, (x.rate, x.load))]
        )
        draws = ((x.rate, loads.draw_of(x.load)) for x in self.jumps)
        self.of_jumps = tuple(y for x, draw in draws for y in (x, draw.parameter if draw else 0))
        self.of_jumps = tuple(map(sp.S, self.of_jumps))
        self.generating_bounds = tuple(map(self._generating_bound, self.jumps))
        # In a steady culture hosts divide as fast as they die, and those that can divide at all die
        # at the base rate.
        turnover = terms.death(sp.S.Zero) if structure.has_one_surplus else s.d_k
        self.compact_flow = self.moment(1, turnover, turnover)
        self.whole_flow = structure.in_load(self.compact_flow)
        # Solvers ask for these again and again, and SymPy takes a millisecond over each.
        self.on_slope, self.with_neighbours = cache(self._on_slope), cache(self._with_neighbours)
        self.vital, self.exchange = cache(self._vital), cache(self._exchange)

    def __reduce__(self) -> tuple[object, ...]:
        return rates_of, (self.structure,)

    def _generating_bound(self, jump: Jump) -> sp.Expr:
        try:
            return loads.generating_bound(jump.load, self.domains)
        except InputError as error:
            raise InputError(f"Cannot use the load of {jump.name}: {error}.") from None

    def moment(self, order: int, mothers: sp.Expr, offspring: sp.Expr) -> sp.Expr:
        """The rate at which a host's change of load (order 1) or its square builds up, by name.

        In place of c_k, births change mothers at one rate, and bring offspring at another.
        """
        parts = [rate * way**order for way, rate in self._steps.items()]
        for x in self.compact_jumps:
            rate = x.rate
            if x.is_birth:
                rate = x.weight(*(substituted(rate, {s.c_k: y}) for y in (mothers, offspring)))
            parts.append(loads.shift_moment(x.load, order) * rate)
        return sp.Add(*parts)

    def by_jump(self, columns: Sequence[Floats]) -> list[tuple[Jump, Floats, Floats]]:
        """Each jump with its rate and its parameter, from arrays in the order of `of_jumps`."""
        return list(zip(self.jumps, columns[::2], columns[1::2], strict=True))

    @property
    def columns(self) -> tuple[sp.Expr, ...]:
        """All that the matrix is built from: c_k, d_k, g_k, l_k k, and then `of_jumps`."""
        return self.division, self.death, self.gain, self.shedding, *self.of_jumps

    @cached_property
    def exchanges(self) -> sp.Tuple:
        """The rates of the events that only change a load."""
        return sp.Tuple(self.gain, self.loss, *(x.rate for x in self.jumps if not x.is_birth))

    @cached_property
    def whole_parts(self) -> tuple[sp.Expr, ...]:
        """What enters a new load in whole steps alone, so that nothing has a slope in it."""
        return tuple(dict.fromkeys(y for x in self.jumps for y in loads.whole_parts(x.load)))

    @np.errstate(all="ignore")
    def refuse_broken_loads(self, values: Values) -> None:
        """Raise unless new loads are whole, from the first few. Solvers test all they meet."""
        old, drawn = np.arange(8.0)[:, None], np.arange(3.0)
        for jump in self.jumps:
            for part in compiled(loads.counts(jump.load), (k, loads.DRAWN))(values, old, drawn):
                loads.whole(part, old, jump.name)

    def flow_root(self, direction: int) -> sp.Expr:
        """The load at which the flow on one slope is zero, if that flow is a line."""
        flow = self.flow(direction)
        return substituted(flow, {k: sp.S.Zero}) / -flow.diff(k)

    def _on_slope(self, expression: sp.Expr, direction: int) -> sp.Expr:
        """An expression where r rises (1), is level (0) or falls (-1) on both sides of k."""
        return substituted(
            expression, {AHEAD: sp.Integer(direction), BEHIND: sp.Integer(-direction)}
        )

    def flow(self, direction: int) -> sp.Expr:
        """v_k on such a slope. Unless it is level, control must read signs alone."""
        return self.on_slope(self.whole_flow, direction)

    def growth_at(self, load: sp.Expr) -> sp.Expr:
        """Growth at another load. Below load 0, where terms may have no value, it is r_{-1}."""
        if load != k - 1:
            return substituted(self.growth, {k: load})
        below, above = substituted(self.growth, {k: sp.Max(load, 0, evaluate=False)}), terms.step(k)
        return above * below + (1 - above) * terms.GROWTH_BELOW_ZERO

    def _with_neighbours(self, expression: sp.Expr) -> sp.Expr:
        """An expression with `AHEAD` and `BEHIND` written out, so that it is in k alone."""
        slopes = {AHEAD: k + 1, BEHIND: k - 1}
        used = {
            x: self.growth_at(load) - self.growth for x, load in slopes.items() if expression.has(x)
        }
        return substituted(expression, used)

    @cached_property
    def corners(self) -> tuple[sp.Expr, ...]:
        """Expressions in k that change sign where r has a corner, as the balance does."""
        choices = sp.ordered(self.growth.atoms(sp.Min, sp.Max))
        gaps = (x - y for choice in choices for x, y in combinations(choice.args, 2))
        return tuple(gap for gap in gaps if gap.has(k))

    @cached_property
    def switches(self) -> tuple[sp.Expr, ...]:
        """Expressions that change sign where a rate may change abruptly. Those of growth lead."""
        steps = (sp.ordered(x.atoms(sp.Heaviside)) for x in (self.growth, sp.Tuple(*self.columns)))
        of_growth, rest = ([x.args[0] for x in found if x.has(k, AHEAD, BEHIND)] for found in steps)
        control = [AHEAD] if self.exchanges.has(AHEAD, BEHIND) else []
        rest = [x for x in rest if x not in (AHEAD, BEHIND)]
        return tuple(dict.fromkeys([*of_growth, *control, *rest]))

    def _vital(self, module: str = "numpy") -> Compiled:
        """``f(values, k)`` giving c_k, d_k and r_k."""
        return compiled((self.division, self.death, self.growth), (k,), module)

    def _exchange(self, module: str = "numpy") -> Compiled:
        """``f(values, k, ahead, behind)`` giving g_k and l_k k."""
        return compiled((self.gain, self.shedding), (k, AHEAD, BEHIND), module)

    @cached_property
    def extremes(self) -> Compiled:
        """``f(values, k)`` giving the least and greatest g_k, then l_k, if control reads signs."""
        bounds = []
        for rate in (self.gain, self.loss):
            pairs = product(map(sp.Integer, (-1, 0, 1)), repeat=2)
            cases = {substituted(rate, {AHEAD: x, BEHIND: y}) for x, y in pairs}
            bounds += [_extreme(cases, -1), _extreme(cases, 1)]
        return compiled(tuple(bounds), (k,))

    @cached_property
    def unproved(self) -> dict[str, sp.Expr]:
        """The terms and rates that SymPy cannot show to stay inside their domains at every load."""
        structure = self.structure
        named = {x.name: y for x, y in structure.loaded.items() if x.name in structure.quantities}
        return {
            name: term
            for name, term in (named | structure.bounded).items()
            if not _stays_inside(structure.domain(name), term, self.domains)
        }

    def bounded_values(self, values: Values, loads: Numbers) -> list[Floats]:
        """The value of each of those. Past the last load that has growth, control sees no slope."""
        quantities, slopes = tuple(self.unproved.values()), [0.0, 0.0]
        if sp.Tuple(*quantities).has(AHEAD, BEHIND):
            beside = compiled(tuple(map(self.with_neighbours, (AHEAD, BEHIND))), (k,))
            slopes = [np.nan_to_num(x) for x in beside(values, loads)]
        return list(compiled(quantities, (k, AHEAD, BEHIND))(values, loads, *slopes))


def _extreme(cases: set[sp.Expr], sign: int) -> sp.Expr:
    """The greatest (1) or least (-1) of some expressions, by name if one is shown to be so."""
    ordered = list(sp.ordered(cases))
    for case in ordered:
        if all(signs.never_negative(sign * (case - other), DOMAINS) for other in ordered):
            return case
    return (sp.Max if sign > 0 else sp.Min)(*ordered, evaluate=False)


def _stays_inside(domain: Domain, term: sp.Expr, domains: signs.Domains) -> bool:
    """Whether a term is shown to be finite and inside its domain, from load 0 on."""
    if term.has(sp.exp, sp.log) or not all(map(_is_tame, term.atoms(sp.Pow))):
        return False
    sides = (term, 1 - term) if domain == FRACTION else (term,)
    return all(signs.never_negative(x, domains) for x in sides)


def _is_tame(power: sp.Pow) -> bool:
    """Whether a power cannot overflow, and if it divides, holds a term that is above zero."""
    if not (power.exp.is_Integer and abs(power.exp) <= 4):
        return False
    above_zero = {x for x in DOMAINS if x != k and QUANTITIES[x.name].domain.open_below}
    parts = sp.Add.make_args(power.base)
    return power.exp > 0 or any(x.is_Number or x.free_symbols <= above_zero for x in parts)


@lru_cache(maxsize=256)
def rates_of(structure: Structure) -> Rates:
    """The rates of a structure, built once."""
    return Rates(structure)


@lru_cache(maxsize=1)
def _crowding() -> tuple[Compiled, Compiled, Compiled]:
    law, at = terms.room(s.total), (s.total,)
    return compiled(law, at), compiled(law.diff(s.total), at), compiled(events.density(), (ROOM,))


def room_at(values: Values, total: Numbers) -> Numbers:
    """u, the factor by which a culture of this density slows division."""
    room: Numbers = _crowding()[0](values, total)
    return room


def room_slope(values: Values, total: float) -> float:
    """The derivative of u by the density."""
    return float(_crowding()[1](values, total))


def total_at(values: Values, room: Numbers) -> Numbers:
    """The density that leaves this much room."""
    total: Numbers = _crowding()[2](values, room) + 0.0  # never -0
    return total
