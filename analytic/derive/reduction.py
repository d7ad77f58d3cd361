"""The general tables, made compact where growth rises once, as it does with the preprint's terms.

Growth then falls to k_min, rises to k_max and falls again, so only the order of a few landmarks
matters. There are finitely many orders. The general rows are evaluated in each, ties included, and
the comparisons that tell the answers apart become the rows of a first-match table.

The compact tables leave out growth that is level over a stretch, which the general ones cover.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement, product

import sympy as sp
from sympy.core.symbol import Str

from analytic.algebra.compiler import Values, compiled
from analytic.derive import tables
from analytic.derive.forms import Forms, forms_of
from analytic.derive.formula import C, Case, Formula, N
from analytic.derive.roots import roots_of
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.structure import Structure
from analytic.model.symbols import k, k_0, k_00, k_01, k_10, k_max, k_min

FLOOR = sp.floor(s.k_lambda)
Answer = tuple[object, ...]


def crossing_step(forms: Forms) -> sp.Expr:
    """The change in surplus over the step that contains k_lambda."""
    upkeep = {s.upkeep: forms.structure.in_load(s.upkeep)}
    below, above = (terms.surplus(x).xreplace(upkeep) for x in (C(k), s.lambda_h * N(k)))
    return sp.expand(above.xreplace({k: FLOOR + 1}) - below.xreplace({k: FLOOR}))


def _against_upkeep(margin: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Two sides, the first larger where a margin is negative: Q and its threshold, if any."""
    slope = margin.diff(s.Q)
    if slope.is_Number and slope < 0:
        return s.Q, sp.expand(s.Q - margin / slope)
    return sp.S.Zero, margin


def no_benefit(forms: Forms) -> sp.Basic:
    """The condition under which growth has no rising stretch, as k_0 or k_lambda is missing."""
    return sp.Or(sp.Ge(*_against_upkeep(forms.net_benefit)), s.mu >= 0)


def orderings() -> Iterator[dict[str, float]]:
    """Loads in every order that the landmarks can take, and what the general rows call on them."""
    for least, most in ((0, 0), (0, 3), (3, 3), (3, 6), (6, 3), (3, 0)):
        for low, high in combinations_with_replacement(range(9), 2):
            yield _ordering(least, most, low, (low + high) / 2, high)


def _ordering(least: int, most: int, *roots: float) -> dict[str, float]:
    names = "k_min", "k_max", "k_0", "k_01", "k_00", "k_10"
    return dict(zip(names, (least, most, least - 0.5, *roots), strict=True))


def _with_signs(order: Values) -> Values:
    """An order with the slopes of growth and the flows that go with it."""

    def slope(load: float) -> float:
        return float("nan") if load < 0 else 1 if order["k_min"] < load < order["k_max"] else -1

    def flow(load: float) -> float:
        return float(order["k_10" if slope(load) > 0 else "k_01"] - load)

    beside = {"below": -0.1, "above": 0.1}
    return {**order} | {
        f"{sign.__name__}_{side}()": lambda load, sign=sign, hair=hair: sign(load + hair)
        for sign in (slope, flow)
        for side, hair in beside.items()
    }


def _turns(order: Values) -> list[float]:
    return [
        x for x in (order["k_min"], order["k_max"]) if x > 0 and order["k_min"] < order["k_max"]
    ]


def general_answer(table: Formula, order: Values) -> Answer:
    """What a general table of the flow gives in one order."""
    found = set()
    for row, turn in product(table.rows, _turns(order) or [float("nan")]):
        value, holds = compiled((row.values[0], row.condition))(
            {**_with_signs(order), tables.k_turn.name: turn}
        )
        found |= {value} if holds else set()
    return tuple(sorted(found))


def _general_regime(order: Values) -> Answer:
    turns = _turns(order)
    known = {"k_min": turns[0] if len(turns) == 2 else 0, "k_max": max(turns, default=0)}
    values = {**_with_signs(order), **known}
    return next(x.values for x in tables.regime().rows if compiled(sp.S(x.condition))(values))


def _value(values: tuple[sp.Basic, ...], order: Values) -> Answer:
    return tuple(x if isinstance(x, Str) else compiled(x)(order) for x in values)


def _first_match(
    answer: Callable[[Values], Answer],
    comparisons: Sequence[sp.Basic],
    vocabulary: Sequence[tuple[sp.Basic, ...]],
) -> list[Case]:
    """Take the first comparison under which one value is always right, and go on with the rest."""
    left, rows = [(order, answer(order)) for order in orderings()], list[Case]()
    while left:
        condition, values = next(
            (condition, values)
            for condition in (sp.true, *comparisons)
            if (covered := [case for case in left if compiled(condition)(case[0])])
            for values in vocabulary
            if all(_value(values, order) == wanted for order, wanted in covered)
        )
        left = [case for case in left if not compiled(condition)(case[0])]
        if rows and rows[-1].values == values:
            condition |= rows.pop().condition
        rows.append(Case(values, condition))
    return rows


@lru_cache(maxsize=8)
def _reduced(table: Formula) -> list[Case]:
    """Comparisons are tried from the trough upward."""
    comparisons = [
        k_min >= k_max, k_0 >= 0, k_10 <= k_min, k_01 < k_min, k_10 < k_max, k_01 <= k_max,
    ]  # fmt: skip
    if not table.every:
        return _first_match(_general_regime, comparisons, [row.values for row in table.rows])
    vocabulary = [(), (k_01,), (k_10,), (k_max,), (k_min,), (k_01, sp.Min(k_10, k_max))]
    return _first_match(lambda order: general_answer(table, order), comparisons, vocabulary)


def _extrema(forms: Forms) -> list[Formula]:
    """Only k_0 can give a minimum and only k_lambda a maximum, which one step then decides."""
    sides = _against_upkeep(crossing_step(forms))
    minimum = (
        Case((sp.S.Zero,), k_0 < 0),
        Case((k_0, k_0 + 1), sp.Eq(k_0, sp.floor(k_0))),
        Case((sp.floor(k_0) + 1,)),
    )
    maximum = (
        Case((FLOOR,), sp.Gt(*sides)),
        Case((FLOOR, FLOOR + 1), sp.Eq(*sides)),
        Case((FLOOR + 1,), sp.Lt(*sides)),
    )
    below = r"The load at which growth has a local minimum, provided that it lies below $k_{\max}$"
    above = r"The load at which growth has a local maximum, provided that it lies above $k_{\min}$"
    return [
        Formula("k_min", k_min, minimum, f"{below}; zero stands for none."),
        Formula("k_max", k_max, maximum, f"{above}."),
    ]


@lru_cache(maxsize=256)
def compact_tables(structure: Structure) -> dict[str, Formula]:
    """The tables that this structure's properties allow to be made compact; perhaps none."""
    forms = forms_of(structure)
    if not forms.properties.growth_rises_once:
        return {}
    only_falls = _ordering(0, 0, 1, 2, 3)  # where there is no benefit

    def compact(table: Formula, meaning: str, *first: Case) -> Formula:
        rows = _reduced(table)
        falling = next(x for x in rows if compiled(sp.S(x.condition))(only_falls)).values
        return Formula(
            table.name, table.left, (*first, Case(falling, no_benefit(forms)), *rows), meaning
        )

    found = [*_extrema(forms), compact(tables.regime(), "The shape of the growth rate.")]
    if forms.properties.control_favours_growth and roots_of(structure).has_control:
        general = tables.flow_tables(structure)
        passive = [Case((k_00,), sp.Eq(s.gamma, 0))] * forms.is_passive_without_control
        found += [
            compact(general["k_plus"], "The attractors of $v_k$.", *passive),
            compact(general["k_minus"], "The repellor between two attractors."),
        ]
    return {table.name: table for table in found}
