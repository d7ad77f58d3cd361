"""The chance that one founder's line survives, from the events, while hosts are too few to crowd.

Hosts then live and die independently, as a branching process with a type for each load.
"""

import sympy as sp

from analytic.derive.catalogue import inline
from analytic.derive.formula import Formula
from analytic.derive.moments import average
from analytic.model import events
from analytic.model.draws import Draw, Split
from analytic.model.loads import at_least_zero
from analytic.model.model import Model
from analytic.model.rates import rates_of
from analytic.model.symbols import k

survival = sp.Function("s")
_SISTERS = sp.symbols("i j")


def _kept_alive(leaves: tuple[sp.Expr, ...]) -> sp.Expr:
    """The chance that the line of at least one of these hosts survives."""
    loads = _SISTERS if sp.Tuple(*leaves).has(Split) else leaves
    chance = sp.S.Zero
    for one in map(survival, loads):
        chance += one - chance * one
    return average(chance) if sp.Tuple(*leaves).has(Draw) else chance


def establishment(model: Model) -> Formula:
    """On average, the next event leaves the chance as it is."""
    structure, changes = model.structure, []
    for x in structure.events:
        domains = rates_of(structure).domains
        leaves = x.leaves if events.step_of(x) else [at_least_zero(y, domains) for y in x.leaves]
        alive = _kept_alive(tuple(inline(model, y) for y in leaves))
        changes.append(inline(model, x.rate) * (alive - survival(k)))
    meaning = (
        "The chance $s_k$ that one host with load $k$ founds a lasting line in an empty culture is "
        "the greatest solution, no more than 1, of this equation"
    )
    if structure.partition:
        meaning += ", with $i$ and $j$ the loads of two sisters"
    if sp.Tuple(*changes).has(average):
        meaning += "; angle brackets are means over the random loads"
    return Formula("establishment", None, sp.Eq(sp.Add(*changes), 0, evaluate=False), f"{meaning}.")
