"""The tables of cases for any terms: extrema of r, attractors of v, regime and outcome.

Each row is a local statement: a candidate load, built from one named root, and the signs that must
hold on either side of it. Every row that holds gives a value, once for each value of its root.
"""

from collections.abc import Callable
from functools import lru_cache

import sympy as sp

from analytic.algebra.rewriting import Word, substituted
from analytic.derive.formula import (
    HAIR,
    Case,
    Formula,
    flow_above,
    flow_below,
    last_slope,
    next_slope,
    slope_above,
    slope_below,
)
from analytic.derive.roots import EITHER, FALLING, RISING, Roots, roots_of
from analytic.model import symbols as s
from analytic.model.properties import properties_of
from analytic.model.rates import rates_of
from analytic.model.structure import Structure

REGIMES = ("decreasing", "double_peak", "single_peak", "increasing")
#: A load at which the slope of growth changes its sign, or to or from being level.
k_turn = sp.Symbol("_turn")


def step_beside(load: sp.Expr, side: int) -> sp.Expr:
    """The whole load from which the step just below (-1) or above (1) a load starts."""
    return sp.floor(load) if side > 0 else sp.ceiling(load) - 1


def flow_beside(
    structure: Structure,
    side: int,
    slope: sp.Expr,
    in_load: Callable[[sp.Expr], sp.Expr] | None = None,
) -> sp.Expr:
    """The flow just to one side of load k, where growth has a slope of this sign.

    If control asks how steep that is, `in_load` writes the steps of growth out instead.
    """
    rates, beside = rates_of(structure), s.k + side * HAIR * (1 + s.k)
    if properties_of(structure).control_reads_signs:
        return substituted(rates.whole_flow, {s.k: beside, s.AHEAD: slope, s.BEHIND: -slope})
    return substituted((in_load or rates.with_neighbours)(rates.whole_flow), {s.k: beside})


def _candidates(roots: Roots, way: int) -> list[sp.Expr]:
    """The loads beside each corner, and the first past each root of a step; at a tie, that too."""
    beside = [sp.floor(root.symbol) + step for root in roots.corners for step in (0, 1)]
    beside += [sp.ceiling(root.symbol) - 1 for root in roots.corners if root.equation.is_step]
    turning = [root.symbol for root in roots.steps if way in (root.way, EITHER)]
    return beside + [load for x in turning for load in (sp.floor(x) + 1, sp.ceiling(x))]


def _rows(loads: list[sp.Expr], holds: Callable[[sp.Expr], sp.Basic]) -> tuple[Case, ...]:
    return tuple(Case((load,), holds(load)) for load in loads)


def _equilibria(roots: Roots, way: int) -> tuple[Case, ...]:
    """Where the flow passes through zero in one way: at a root on its own slope, or at a turn."""
    which = 0 if way == FALLING else 1
    if None in roots.flows or not roots.has_control:
        root = roots.flows[None if None in roots.flows else 0][which]
        rows = [Case((root.symbol,), root.symbol > 0)] * root.is_possible
    else:
        rows = [
            Case((x,), sp.Eq(slope_below(x), slope) & sp.Eq(slope_above(x), slope))
            for slope in (1, -1, 0)
            for root in [roots.flows[slope][which]]
            for x in [root.symbol] * root.is_possible
        ]
        up, down = (flow_below, flow_above) if way == FALLING else (flow_above, flow_below)
        rows.append(Case((k_turn,), (up(k_turn) > 0) & (down(k_turn) <= 0)))
    return (*rows, *[Case((sp.S.Zero,), flow_above(0) <= 0)] * (way == FALLING))


@lru_cache(maxsize=256)
def growth_tables(structure: Structure) -> dict[str, Formula]:
    """k_turn, k_min and k_max, each of which uses only the roots of growth."""
    roots = roots_of(structure)
    tables = (
        Formula(
            "k_turn",
            k_turn,
            _rows(_candidates(roots, EITHER), lambda j: sp.Ne(slope_below(j), slope_above(j))),
            "The loads at which growth turns.",
            every=True,
        ),
        Formula(
            "k_min",
            s.k_min,
            _rows(_candidates(roots, RISING), lambda j: (last_slope(j) <= 0) & (next_slope(j) > 0)),
            "The loads at which growth has a local minimum.",
            every=True,
        ),
        Formula(
            "k_max",
            s.k_max,
            _rows(
                _candidates(roots, FALLING), lambda j: (last_slope(j) > 0) & (next_slope(j) <= 0)
            ),
            "The loads at which growth has a local maximum.",
            every=True,
        ),
    )
    return {table.name: table for table in tables}


@lru_cache(maxsize=256)
def flow_tables(structure: Structure) -> dict[str, Formula]:
    """k_plus and k_minus."""
    roots = roots_of(structure)
    attractors, repellors = _equilibria(roots, FALLING), _equilibria(roots, RISING)
    return {
        "k_plus": Formula("k_plus", s.k_plus, attractors, "The attractors of $v_k$.", every=True),
        "k_minus": Formula("k_minus", s.k_minus, repellors, "The repellors of $v_k$.", every=True),
    }


def regime() -> Formula:
    """The shape of growth, from its extrema. It is the one classifier of regimes."""
    cases = (
        Case((Word("double_peak"),), s.k_min > 0),
        Case((Word("single_peak"),), s.k_max > 0),
        Case((Word("increasing"),), slope_above(0) > 0),
        Case((Word("decreasing"),)),
    )
    meaning = (
        r"The shape of growth. A row that names a missing $k_{\min}$ or $k_{\max}$ does not hold."
    )
    return Formula("regime", Word("regime"), cases, meaning)


def outcome(R0_gives_total: bool) -> Formula:
    """The fate of the symbiosis. With a split, or with surroundings, R0 does not decide it."""
    dies_out, last = sp.Eq(s.total, 0), r"$\Phi$ the total"
    if R0_gives_total:
        dies_out, last = s.R0 <= 1, "$R_0$ the offspring of a host in an empty culture"
    cases = (
        Case((Word("extinction"),), dies_out),
        Case((Word("dichotomous"),), s.k_plus < s.k_plus_upper),
        Case((Word("loss"),), s.k_plus < 1),
        Case((Word("stable"),)),
    )
    meaning = (
        "The fate of the symbiosis, with $k_+$ the lowest attractor, $k_+'$ the highest, and "
        f"{last}, from the steady state."
    )
    return Formula("outcome", Word("outcome"), cases, meaning)
