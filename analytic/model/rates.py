"""The terms, assembled for one structure and compiled. The solvers see the biology only here."""

from functools import cached_property, lru_cache
from itertools import combinations

import sympy as sp

from analytic.algebra.compiler import Compiled, compiled
from analytic.model import terms
from analytic.model.parameters import TERMS
from analytic.model.structure import Structure
from analytic.model.symbols import k, lambda_h, share, upkeep

#: Stand-ins for r_{k+1} - r_k and r_{k-1} - r_k. Only their signs matter.
AHEAD, BEHIND = sp.Dummy("ahead"), sp.Dummy("behind")


class Rates:
    """The rates of one structure as expressions in k, with their compiled forms.

    Attributes
    ----------
    division, death, growth : Expr
        c_k, d_k and r_k.
    gain, loss, shedding : Expr
        g_k, l_k and l_k k, in `AHEAD` and `BEHIND` as well.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.carbon = structure.in_load(terms.carbon())
        self.nitrogen = structure.in_load(terms.nitrogen())
        self.surplus = structure.in_load(terms.surplus(terms.usable(self.carbon, self.nitrogen)))
        self.division = terms.division(self.surplus)
        self.death = terms.death(self.surplus)
        self.growth = terms.growth(self.surplus)
        self.gain = structure.in_load(terms.gain(AHEAD, BEHIND))
        self.loss = structure.in_load(terms.loss(AHEAD, BEHIND))
        self.shedding = self.loss * k

    def __reduce__(self) -> tuple[object, ...]:
        return rates_of, (self.structure,)

    def on_slope(self, direction: int) -> tuple[sp.Expr, sp.Expr]:
        """g_k and l_k where r rises (1), is flat (0) or falls (-1) on both sides of k."""
        signs = {AHEAD: sp.Integer(direction), BEHIND: sp.Integer(-direction)}
        return self.gain.xreplace(signs), self.loss.xreplace(signs)

    def flow(self, direction: int) -> sp.Expr:
        """v_k on such a slope."""
        return terms.flow(*self.on_slope(direction))

    @cached_property
    def corners(self) -> tuple[sp.Expr, ...]:
        """Expressions in k that change sign where r has a corner, as the balance does."""
        choices = sp.ordered(self.growth.atoms(sp.Min, sp.Max))
        gaps = (x - y for choice in choices for x, y in combinations(choice.args, 2))
        return tuple(gap for gap in gaps if gap.has(k))

    def vital(self, module: str = "numpy") -> Compiled:
        """``f(values, k)`` giving c_k, d_k and r_k."""
        return compiled((self.division, self.death, self.growth), (k,), module)

    def exchange(self, module: str = "numpy") -> Compiled:
        """``f(values, k, ahead, behind)`` giving g_k and l_k k."""
        return compiled((self.gain, self.shedding), (k, AHEAD, BEHIND), module)

    @cached_property
    def ceiling(self) -> Compiled:
        """``f(values)`` giving c and d for a host that shares nothing and pays no upkeep.

        No load does better, whatever the share and the upkeep, if N_F is free of the load.
        """
        best = terms.surplus(lambda_h * terms.nitrogen()).xreplace({share: 0, upkeep: 0})
        return compiled((terms.division(best), terms.death(best)))

    @cached_property
    def extremes(self) -> Compiled:
        """``f(values, k)`` giving the least and greatest g_k, then l_k, that control allows."""
        (most_gain, least_loss), (least_gain, most_loss) = self.on_slope(1), self.on_slope(-1)
        return compiled((least_gain, most_gain, least_loss, most_loss), (k,))

    @cached_property
    def loaded_terms(self) -> dict[str, Compiled]:
        """``f(values, k)`` for each replaceable term that depends on the load."""
        loaded = self.structure.loaded.items()
        return {x.name: compiled(term, (k,)) for x, term in loaded if x.name in TERMS}


@lru_cache(maxsize=256)
def rates_of(structure: Structure) -> Rates:
    """The rates of a structure, built once."""
    return Rates(structure)
