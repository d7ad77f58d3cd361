"""What SymPy can establish about a structure. Each shortcut asks here for what it needs."""

from functools import cached_property, lru_cache
from itertools import pairwise

import sympy as sp

from analytic.algebra.rewriting import rewritten, substituted
from analytic.algebra.signs import never_negative, positive
from analytic.algebra.solving import is_small, numerator
from analytic.model import loads, terms
from analytic.model import symbols as s
from analytic.model.rates import DOMAINS, rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, k

_SLOPES = (-1, 0, 1)


class Properties:
    """Each is true only if it is shown for every value of the parameters."""

    def __init__(self, structure: Structure) -> None:
        self._structure, self._rates = structure, rates_of(structure)

    def __reduce__(self) -> tuple[object, ...]:
        return properties_of, (self._structure,)

    @cached_property
    def loads_change_by_one(self) -> bool:
        """Only gain and loss change a load, so that the matrix is tridiagonal."""
        return not self._rates.jumps

    @cached_property
    def mothers_keep_load(self) -> bool:
        """Growth then rises with the room, so that there is one steady state, where u = 1/R0."""
        return not any(x.mothers for x in self._rates.jumps)

    @cached_property
    def R0_gives_total(self) -> bool:
        """There is one steady state, whose total is K (1 - 1/R0)."""
        return self.mothers_keep_load and not self._structure.surroundings

    @cached_property
    def has_exact_moments(self) -> bool:
        """The flow and the equations of the moments take every jump at its true mean."""
        return all(loads.has_exact_moments(x.load) for x in self._rates.jumps)

    @cached_property
    def terms_stay_in_domain(self) -> bool:
        """No term or rate leaves its domain at any load."""
        return not self._rates.unproved

    @cached_property
    def control_reads_signs(self) -> bool:
        """Events ask which way growth slopes, but not how steeply."""

        def hidden(part: sp.Basic) -> sp.Basic | None:
            reads_sign = isinstance(part, sp.Heaviside) and any(
                not (part.args[0] / slope).has(AHEAD, BEHIND) for slope in (AHEAD, BEHIND)
            )
            return sp.Dummy() if reads_sign else None

        return not rewritten(self._rates.exchanges, hidden).has(AHEAD, BEHIND)

    @cached_property
    def exchange_ignores_load(self) -> bool:
        """On each slope of growth, g_k and l_k are the same at every load."""
        return self.control_reads_signs and not sp.Tuple(self._rates.gain, self._rates.loss).has(k)

    @cached_property
    def control_favours_growth(self) -> bool:
        """The flow is linear, and its roots stand in the order k_01 <= k_00 <= k_10."""
        rates = self._rates
        jumping = [
            rates.on_slope(rates.whole_flow - rates.gain + rates.shedding, x) for x in _SLOPES
        ]
        if not self.exchange_ignores_load or any(
            x.has(sp.Min, sp.Max, sp.Heaviside) or x.diff(k).has(k) for x in jumping
        ):
            return False
        roots = list(map(rates.flow_root, _SLOPES))
        losses = (self._structure.expand(rates.on_slope(rates.loss, x)) for x in _SLOPES)
        parts = (y for x in jumping for y in (substituted(x, {k: sp.S.Zero}), -x.diff(k)))
        is_falling = all(never_negative(x, rates.domains) for x in parts)
        return (
            is_falling
            and all(map(self._structure.is_positive, losses))
            and all(never_negative(x - y, rates.domains) for y, x in pairwise(roots))
        )

    @cached_property
    def vital_rates_share_surplus(self) -> bool:
        """Division and death are the two sides of one surplus, so net growth rises with r."""
        return self._structure.has_one_surplus

    @cached_property
    def weighs_nutrients(self) -> bool:
        """Some rate depends on both carbon and nitrogen, and on the ratio that the host needs."""
        return {"C_k", "N_k", "lambda_h"} <= self._structure.felt

    @cached_property
    def food_enters_through_mu(self) -> bool:
        """Food and light enter the balance of carbon and nitrogen through one number."""
        return self.balance_in_mu is not None

    @cached_property
    def balance_in_mu(self) -> sp.Expr | None:
        """(C_k - lambda_h N_k) / C_L in mu and the share, if that leaves no other trace of food."""
        structure, food = self._structure, (s.C_F, s.N_F, s.C_L)
        if not self.weighs_nutrients or structure.loaded.keys() & set(food):
            return None
        imbalance = structure.in_load(s.C_k - s.lambda_h * s.N_k, keep=(s.share,))
        in_mu = substituted(imbalance, {s.C_F: s.lambda_h * s.N_F + s.mu * s.C_L}) / s.C_L
        if not is_small(in_mu):
            return None
        balance = sp.collect(sp.expand(in_mu), s.mu)
        return balance if balance.has(s.mu) and not balance.has(*food, s.lambda_h) else None

    @cached_property
    def best_surplus(self) -> sp.Expr | None:
        """A surplus that no load exceeds: that of a host with no share to give and no upkeep."""
        surplus = terms.surplus(s.lambda_h * self._structure.rates[s.N_k])
        only_cost = all(never_negative(-surplus.diff(x), DOMAINS) for x in (s.share, s.upkeep))
        best = self._structure.in_load(substituted(surplus, {s.share: 0, s.upkeep: 0}))
        return best if self.vital_rates_share_surplus and only_cost and not best.has(k) else None

    @cached_property
    def growth_rises_once(self) -> bool:
        """Growth is convex up to k_lambda and never rises after it, and both roots are quadratic.

        The imbalance then crosses zero once at most: with carbon-poor food by the signs of its
        first and last coefficients, and with carbon-rich food not at all (Descartes' rule).
        """
        if not (self.vital_rates_share_surplus and self.food_enters_through_mu):
            return False
        short, rich = (
            self._structure.in_load(terms.surplus(x)) for x in (s.C_k, s.lambda_h * s.N_k)
        )
        if not all(x.is_rational_function(k) and is_small(x.diff(k, 2)) for x in (short, rich)):
            return False
        imbalance, excess = short - rich, positive("_excess")
        in_rich_food = imbalance.xreplace({s.C_F: s.lambda_h * s.N_F + excess})
        in_poor_food = numerator(imbalance.xreplace({s.N_F: (s.C_F + excess) / s.lambda_h}), k)
        step = short.xreplace({k: k + 1}) - short
        if in_poor_food.degree() != 2 or not is_small(step) or numerator(step, k).degree() != 2:
            return False
        shown = short.diff(k, 2), -rich.diff(k), in_rich_food, in_poor_food.LC(), -in_poor_food.TC()
        elsewhere = {"availability", "g_k", "l_k", "synchrony", *self._structure.bounded}
        is_defined = self._rates.unproved.keys() <= elsewhere
        return is_defined and all(never_negative(x, DOMAINS) for x in shown)


@lru_cache(maxsize=256)
def properties_of(structure: Structure) -> Properties:
    """The properties of a structure, each established once."""
    return Properties(structure)
