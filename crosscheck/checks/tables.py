"""The tables of cases as they are printed, against the general ones that `derive` evaluates."""

import mpmath
import sympy as sp
from sympy.core.symbol import Str

from analytic.algebra.rewriting import substituted
from analytic.derive.catalogue import in_growth, printed_tables
from analytic.derive.condensed import root
from analytic.derive.formula import Formula
from analytic.derive.reduction import compact_tables
from crosscheck.checks.subject import Subject, Verdict, measured, not_applicable
from numeric.workbench.point import Point

_MOST_VALUES = 12  # of any one root: a term that oscillates has more, and is not compared


def printed(subject: Subject) -> Verdict:
    """The printed tables of cases give the reported loads, and compact ones are proved to."""
    landscape, structure = subject.landscape, subject.model.structure
    if any(x.direction == 0 for x in landscape.shape) or landscape.shape != landscape.stretches:
        return not_applicable("the printed tables leave aside growth that is level")
    if max(map(len, landscape.roots.values())) > _MOST_VALUES:
        return not_applicable("growth turns too often for its tables to be followed")
    point, tables, wrong = Point(subject.model), printed_tables(subject.model), []
    given = {"k_min": mpmath.mpf(0), "k_max": mpmath.mpf(0)}
    for name in ("k_min", "k_max") if compact_tables(structure) else ():
        given[name] = mpmath.mpf(next(iter(_values(point, tables[name], {})), 0))
    for name in ("k_min", "k_max", "k_plus", "k_minus"):
        found, reported = _values(point, tables[name], given), getattr(landscape, name)
        if name in given and not tables[name].every:  # these count only if the first is below
            found = [x for x in found if x and given["k_min"] < given["k_max"] and _pays(point)]
        if len(found) != len(reported) or any(
            abs(x - y) > 1e-9 * y for x, y in zip(found, reported, strict=True)
        ):
            wrong.append(name)
    detail = "they give the same loads here"
    if compact_tables(structure):
        from analytic.workbench.equivalence import unequal_tables  # it waits for Z3

        proof = ", and Z3 proves the compact ones equal for all values"
        if unproved := unequal_tables(structure):
            proof = f", but {', '.join(unproved)} could not be proved to for all values"
        detail += "" if unproved is None else proof
    return measured(len(wrong), 0, f"they differ in {', '.join(wrong)}" if wrong else detail)


def _pays(point: Point) -> bool:
    return None not in (point.landscape.marks["k_lambda"], point.landscape.marks["k_0"])


def _holds(point: Point, condition: sp.Basic | bool, given: dict[str, mpmath.mpf]) -> bool:
    structure = point.model.structure
    test = sp.Piecewise((1, in_growth(structure, sp.S(condition))), (0, True), evaluate=False)
    return bool(point(test, **given))


def _values(point: Point, table: Formula, given: dict[str, mpmath.mpf]) -> list[float]:
    """What a reader would get from a table: by its first row that holds, or by every such row."""
    landscape = point.landscape
    if not table.every:
        row = next((x for x in table.rows if _holds(point, x.condition, given)), None)
        values = [point(x, **given) for x in (row.values if row else ()) if not isinstance(x, Str)]
        return [float(x) for x in values if x is not None]
    loads = landscape.roots | {"k_min": landscape.k_min, "k_max": landscape.k_max}
    found = set[float]()
    for row in table.rows:
        is_among = sp.S(row.condition).has(root)
        sources = sp.S(row.condition).args[1:] if is_among else row.values
        for source, place in ((x, y) for x in sources for y in loads.get(str(x), [0])):
            for value in (substituted(x, {root: source}) for x in row.values):
                load = point(value, **{str(source): mpmath.mpf(place)})
                there = {table.name if is_among else str(source): load}
                if load is not None and _holds(
                    point, table.proviso if is_among else row.condition, there
                ):
                    found |= {float(load)} if load or not is_among else set()
    return sorted(found)
