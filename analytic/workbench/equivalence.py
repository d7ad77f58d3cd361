"""The proof that the compact tables, which are printed, equal the general ones, which are used."""

from functools import lru_cache

import sympy as sp
import z3
from sympy.core.symbol import Str

from analytic.algebra.deciding import FULL
from analytic.algebra.rewriting import rewritten, substituted
from analytic.derive.catalogue import in_load
from analytic.derive.forms import forms_of
from analytic.derive.reduction import compact_tables, no_benefit
from analytic.derive.tables import REGIMES
from analytic.model import symbols as s
from analytic.model.structure import Structure
from analytic.workbench.facts import SHAPE, Facts
from analytic.workbench.names import names_of

#: The later tables mean the compact k_min and k_max, which have values even if growth only falls.
_AS_PRINTED = {s.k_min: sp.Symbol("_least"), s.k_max: sp.Symbol("_most")}


@lru_cache(maxsize=256)
def unequal_tables(structure: Structure) -> list[str] | None:
    """The compact tables that are not proved equal, at all values that leave growth nowhere level.

    None if there is nothing to compare them with.
    """
    printed = {
        sp.Symbol(name): substituted(in_load(structure, rewritten(body, _code)), _AS_PRINTED)
        for table in compact_tables(structure).values()
        for name, body in table.expressions().items()
    }
    facts = Facts(structure, None, SHAPE)
    if (hill := facts.hill) is None:
        return None
    problem = facts.problem
    # First the little that is not a matter of order: when the first row holds, and when not.
    only_falls = problem.holds(no_benefit(forms_of(structure)))
    has_roots = problem.value(s.k_lambda).exists, problem.value(s.k_0).exists
    lemma = z3.If(
        only_falls, z3.And(hill.foot == hill.top, z3.Not(facts.rises_forever)), has_roots[0]
    )
    if problem.solve(z3.Not(lemma), FULL) is not False:
        return None
    is_sloping = z3.And(hill.dip == hill.foot, hill.top == hill.brink, z3.Not(hill.flat))
    problem.facts += [lemma, is_sloping, z3.Or(only_falls, has_roots[1])]
    for extremum, stand_in in _AS_PRINTED.items():
        facts.define(stand_in, printed[extremum])
    unequal = []
    for symbol, table in printed.items():
        general, compact = problem.value(symbol), problem.value(table)
        same = z3.Implies(general.exists, z3.And(compact.exists, general.top == compact.top))
        if symbol not in names_of(structure).extrema:
            same = z3.And(same, z3.Implies(compact.exists, general.exists))
        if problem.solve(z3.Not(same), FULL) is not False:
            unequal.append(symbol.name)
    return unequal


def _code(part: sp.Basic) -> sp.Basic | None:
    return sp.S(REGIMES.index(part.name)) if isinstance(part, Str) else None
