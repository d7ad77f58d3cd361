"""The general tables as they are printed: like rows are merged, and impossible ones left out.

As in the compact tables, the ends of a stretch on which growth is level are left aside.
"""

from collections.abc import Set

import sympy as sp

from analytic.derive import tables
from analytic.derive.forms import forms_of
from analytic.derive.formula import Case, Formula, among, flow_above, flow_below, r
from analytic.derive.roots import EITHER, FALLING, RISING, roots_of
from analytic.model import symbols as s
from analytic.model.structure import Structure

#: Any one of some roots.
root = sp.Symbol("_root")


def _extrema(structure: Structure, way: int, dropped: Set[str]) -> Formula:
    """A corner that bends down can be a maximum only, and one that bends up a minimum only."""
    roots, (name, word) = (
        roots_of(structure),
        {RISING: ("k_min", "minimum"), FALLING: ("k_max", "maximum")}[way],
    )
    corners = [x for x in roots.corners if x.equation.bend in (way, EITHER)]
    steps = [x for x in roots.steps if x.way == way]
    beside = sp.floor(root), sp.floor(root) + 1
    loads = {
        beside: [x for x in corners if not x.equation.is_step],
        (sp.ceiling(root) - 1, *beside): [x for x in corners if x.equation.is_step],
        beside[1:]: steps,
    }
    rows = []
    for values, found in loads.items():
        if symbols := [x.symbol for x in found if x.name not in dropped]:
            rows.append(Case(values, among(root, *symbols)))
    here, beats = sp.Symbol(name), sp.Gt if way == FALLING else sp.Lt
    first, second = (r(here), r(here - 1)), (r(here), r(here + 1))
    proviso = sp.And(beats(*first), ~beats(*second[::-1]), evaluate=False)
    meaning = f"The loads from 1 at which growth has a local {word}."
    return Formula(name, here, tuple(rows), meaning, every=True, proviso=proviso if rows else None)


def _equilibria(structure: Structure, way: int, dropped: Set[str]) -> Formula:
    """The rows at a turn become rows at k_min and k_max, by the roots' order if it is known."""
    table = tables.flow_tables(structure)["k_plus" if way == FALLING else "k_minus"]
    is_ordered, rows = forms_of(structure).properties.control_favours_growth, []
    slopes = {x.symbol: y for y, pair in roots_of(structure).flows.items() for x in pair}
    for row in table.rows:
        (load,), condition = row.values, sp.S(row.condition)
        if load == tables.k_turn and is_ordered:
            turn, inside = (s.k_max, sp.Le) if way == FALLING else (s.k_min, sp.Lt)
            rows.append(Case((turn,), sp.And(inside(s.k_01, turn), inside(turn, s.k_10))))
        elif load == tables.k_turn:
            rows += [Case((x,), condition.xreplace({load: x})) for x in (s.k_max, s.k_min)]
        elif str(load) in dropped or (load == 0 and is_ordered):  # the roots then reach 0 too
            continue
        elif condition.atoms(sp.Function) - condition.atoms(flow_above, flow_below):
            relation = {1: sp.Gt, 0: sp.Eq, -1: sp.Lt}[slopes[load] or 0]
            rows.append(Case((load,), relation(r(sp.floor(load) + 1), r(sp.floor(load)))))
        else:
            rows.append(row)
    return Formula(table.name, table.left, tuple(rows), table.meaning, every=True)


def condensed_tables(structure: Structure, dropped: Set[str]) -> dict[str, Formula]:
    """k_min, k_max, k_plus and k_minus, without the rows of some roots."""
    extrema = (_extrema(structure, way, dropped) for way in (RISING, FALLING))
    flows = (_equilibria(structure, way, dropped) for way in (FALLING, RISING))
    return {table.name: table for table in (*extrema, *flows)}
