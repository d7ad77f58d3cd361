"""The named loads at which something changes sign, from which the tables of cases are built.

Growth is made of smooth pieces that meet at corners, as where one nutrient takes over from the
other. It can turn only beside a corner, or where the step of a piece changes sign. The flow can
change sign only there, or at a root of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import combinations

import sympy as sp

from analytic.algebra.rewriting import rewritten
from analytic.algebra.signs import Domains, never_negative
from analytic.algebra.solving import as_polynomial, closed_roots, polynomial_roots
from analytic.derive.forms import difference, forms_of
from analytic.derive.formula import v
from analytic.model import symbols as s
from analytic.model.rates import DOMAINS
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, k

RISING, FALLING, EITHER = 1, -1, 0
#: The attracting root of v_k on each slope of r: level, falling and rising.
FLOW_ROOTS = {0: s.k_00, -1: s.k_01, 1: s.k_10}
#: With more smooth pieces than this, a table would fill pages, so growth is searched as a whole.
_MOST_PIECES = 8
_WAYS = {RISING: "rises through zero", FALLING: "falls through zero", EITHER: "changes sign"}
_SLOPES = {0: "where growth is level", -1: "where growth falls", 1: "where growth rises"}


@dataclass(frozen=True)
class Equation:
    """An expression in k whose changes of sign matter.

    Attributes
    ----------
    shown : Expr
        The same up to a positive factor, in the form to print.
    words : str
        What it is, as the subject of a sentence.
    piece : Expr or None
        The smooth piece of growth of which it is the step, if it is one.
    bend : int
        At a corner of growth: whether the slope can only rise there, or only fall, or do either.
    is_step : bool
        Whether growth itself jumps there.
    """

    expression: sp.Expr
    shown: sp.Expr
    words: str
    domains: Domains = field(default_factory=DOMAINS.copy, compare=False)
    piece: sp.Expr | None = field(default=None, compare=False)
    bend: int = field(default=EITHER, compare=False)
    is_step: bool = field(default=False, compare=False)

    @cached_property
    def is_rational(self) -> bool:
        """Whether it is one polynomial in k over another, so that its roots can all be found."""
        return bool(self.expression.is_rational_function(k))

    @cached_property
    def polynomial(self) -> tuple[list[sp.Expr], sp.Expr] | None:
        """Its numerator's coefficients and its denominator, unless they are too long."""
        return as_polynomial(self.expression, k) if self.is_rational else None

    @cached_property
    def closed(self) -> list[sp.Expr]:
        """Closed forms that may be its roots."""
        if self.shown.has(sp.Heaviside, v):
            return []
        found = as_polynomial(self.shown, k, s.mu)
        return (
            list(closed_roots(self.shown, k, s.mu)) if found is None else polynomial_roots(found[0])
        )

    @cached_property
    def ways(self) -> frozenset[int]:
        """The ways in which it might pass through zero, at any values of the parameters."""
        signs = (RISING, FALLING)
        if self.expression.has(k) and self.expression.has(sp.Min, sp.Max, sp.Heaviside):
            return frozenset(signs)
        if not self.expression.has(k) or any(
            never_negative(x * self.expression, self.domains) for x in signs
        ):
            return frozenset()
        return frozenset(
            x for x in signs if not never_negative(-x * self.expression.diff(k), self.domains)
        )


@dataclass(frozen=True)
class Root:
    """A name for any load from 0 up at which an equation passes through zero in one way."""

    symbol: sp.Symbol
    equation: Equation
    way: int
    is_ruled_out: bool = False

    @cached_property
    def is_possible(self) -> bool:
        """Whether some values of the parameters might give it."""
        if self.is_ruled_out:
            return False
        return bool(self.equation.ways) if self.way == EITHER else self.way in self.equation.ways

    @property
    def name(self) -> str:
        """The name in results and in exported code."""
        return str(self.symbol.name)

    @property
    def meaning(self) -> str:
        """What it is, as a noun phrase."""
        return f"load at which {self.equation.words} {self.crossing}"

    @property
    def crossing(self) -> str:
        """What its equation does there, as a verb."""
        return _WAYS[self.way]

    @cached_property
    def closed(self) -> list[sp.Expr]:
        """The closed forms that it may have, the likeliest first."""
        forms = self.equation.closed
        if forms[1:] == [sp.S.Zero]:  # a line times k, so that the other way belongs to load 0
            return [sp.Max(0, forms[0], evaluate=False), *forms]
        return forms[1::-1] + forms[2:] if self.way == FALLING else forms


class Roots:
    """The named roots of one structure. The preprint's own are named even if they cannot exist."""

    def __init__(self, structure: Structure) -> None:
        self._structure, self._forms = structure, forms_of(structure)

    def _root(self, name: str, equation: Equation, way: int) -> Root:
        while name in self._structure.used:  # a user's own parameter keeps its name
            name += "x"
        return Root(sp.Symbol(name), equation, way)

    def _both(self, name: str, equation: Equation, usual: int) -> list[Root]:
        """The root that passes in the usual way has the plain name."""
        other = self._root(f"{name}_{'fall' if usual == RISING else 'rise'}", equation, -usual)
        if self._forms.properties.growth_rises_once and usual == RISING:
            other = replace(other, is_ruled_out=True)
        return [self._root(name, equation, usual), other]

    @cached_property
    def balance(self) -> list[Root]:
        """k_lambda, and the load at which carbon runs short again."""
        words = "the excess of carbon over nitrogen"
        imbalance = self._forms.imbalance
        bend = self._pieces[1].get(imbalance, self._pieces[1].get(-imbalance, EITHER))
        equation = Equation(
            imbalance, self._forms.balance, words, bend=bend, is_step=self._is_step(imbalance)
        )
        roots = self._both("k_lambda", equation, RISING)
        is_used = self._forms.properties.weighs_nutrients
        return roots if is_used else [replace(root, is_ruled_out=True) for root in roots]

    @cached_property
    def carbon_step(self) -> list[Root]:
        """k_0, and the load past which one more symbiont no longer pays."""
        step, words = self._forms.carbon_step, "the gain from one more symbiont"
        equation = Equation(
            step, step, words + self._forms.for_whom, piece=self._pieces[0].get(step)
        )
        return self._both("k_0", equation, RISING)

    @cached_property
    def _pieces(self) -> tuple[dict[sp.Expr, sp.Expr], dict[sp.Expr, int]]:
        """Growth's smooth pieces, by their steps; and each corner's bend, by what changes sign."""
        whole = self._structure.in_load(self._forms.benefit)
        pieces, corners, waiting = list[sp.Expr](), dict[sp.Expr, int](), [whole]
        while waiting and len(pieces) + len(waiting) <= _MOST_PIECES:
            expression = waiting.pop()
            choice = next(_innermost_choices(expression), None)
            if choice is None:
                pieces.append(expression)
                continue
            if isinstance(choice, sp.Heaviside):
                gap = choice.args[0]
                corners[-gap if gap.could_extract_minus_sign() else gap] = EITHER
                waiting += [rewritten(expression, {choice: x}.get) for x in (sp.S.Zero, sp.S.One)]
                continue
            bend = _bend(expression, choice)
            for gap in (x - y for x, y in combinations(choice.args, 2)):
                gap = -gap if gap.could_extract_minus_sign() else gap
                corners[gap] = bend if corners.get(gap, bend) == bend else EITHER
            waiting += [rewritten(expression, {choice: x}.get) for x in sp.ordered(choice.args)]
        if waiting:
            return {difference(whole): whole}, {}
        return {difference(x): x for x in pieces}, corners

    def _is_step(self, gap: sp.Expr) -> bool:
        return any(x.args[0] in (gap, -gap) for x in self._forms.rates.growth.atoms(sp.Heaviside))

    @cached_property
    def corners(self) -> list[Root]:
        """The roots at which growth may have a corner."""
        imbalance, found = self._forms.imbalance, []
        others = [x for x in self._pieces[1] if imbalance not in (x, -x)]
        if len(others) < len(self._pieces[1]):
            found += self.balance
        for number, corner in enumerate(others, start=1):
            bend, is_step = self._pieces[1][corner], self._is_step(corner)
            words = f"the choice at {'step' if is_step else 'corner'} {number} of growth"
            equation = Equation(corner, corner, words, bend=bend, is_step=is_step)
            found.append(self._root(f"k_X{number}", equation, EITHER))
        return [root for root in found if root.is_possible]

    @cached_property
    def steps(self) -> list[Root]:
        """The roots at which a smooth piece of growth may turn."""
        carbon, nitrogen, pieces = (
            self._forms.carbon_step,
            self._forms.nitrogen_step,
            self._pieces[0],
        )
        found = list(self.carbon_step) if carbon in pieces else []
        named = {nitrogen: ("k_N", "for a host short of nitrogen")} if nitrogen in pieces else {}
        others = (x for x in pieces if x not in (carbon, nitrogen))
        named |= {x: (f"k_P{i}", f"on piece {i} of growth") for i, x in enumerate(others, start=1)}
        for step, (name, where) in named.items():
            if step != carbon:
                words = f"the gain from one more symbiont {where}"
                found += self._both(name, Equation(step, step, words, piece=pieces[step]), RISING)
        return [root for root in found if root.is_possible]

    @cached_property
    def flows(self) -> dict[int | None, list[Root]]:
        """The attracting and the repelling root of the flow, on each slope of growth.

        Where control asks how steep growth is, only the level flow is one expression. The whole
        flow is then under the key None.
        """
        rates, found = self._forms.rates, dict[int | None, list[Root]]()
        for slope in FLOW_ROOTS if self._forms.properties.control_reads_signs else (0,):
            flow, words = rates.flow(slope), f"the flow, {_SLOPES[slope]},"
            found[slope] = self._both(
                FLOW_ROOTS[slope].name, Equation(flow, flow, words, rates.domains), FALLING
            )
        if not self._forms.properties.control_reads_signs:
            flow = rates.with_neighbours(rates.whole_flow)
            found[None] = self._both("k_v", Equation(flow, v(k), "the flow"), FALLING)
        return found

    @cached_property
    def has_control(self) -> bool:
        """Whether some event answers to the slope of growth."""
        return bool(self._forms.rates.exchanges.has(AHEAD, BEHIND))

    @cached_property
    def of_growth(self) -> list[Root]:
        """k_lambda and k_0, then every other root that the tables of growth use."""
        return list(
            dict.fromkeys([self.balance[0], self.carbon_step[0], *self.corners, *self.steps])
        )

    @cached_property
    def of_flow(self) -> list[Root]:
        """The attracting roots of the flow, then any repelling ones."""
        attracting, repelling = zip(*self.flows.values(), strict=True)
        return [*attracting, *(root for root in repelling if root.is_possible)]

    @cached_property
    def by_name(self) -> dict[str, Root]:
        """The roots of growth, and then those of the flow."""
        return {root.name: root for root in (*self.of_growth, *self.of_flow)}


def _bend(expression: sp.Expr, choice: sp.Min | sp.Max) -> int:
    """A max bends an expression up and a min bends it down, unless it counts against it."""
    stand_in = sp.Symbol("_choice")
    weight = rewritten(expression, {choice: stand_in}.get).diff(stand_in)
    bend = RISING if isinstance(choice, sp.Max) else FALLING
    return next((x * bend for x in (1, -1) if never_negative(x * weight, DOMAINS)), EITHER)


def _innermost_choices(expression: sp.Expr) -> Iterator[sp.Expr]:
    kinds = sp.Min, sp.Max, sp.Heaviside
    for choice in sp.ordered(expression.atoms(*kinds)):
        inner = (x for part in choice.args for x in part.atoms(*kinds))
        if choice.has(k) and not any(x.has(k) for x in inner):
            yield choice


@lru_cache(maxsize=256)
def roots_of(structure: Structure) -> Roots:
    """The named roots of a structure, found once."""
    return Roots(structure)
