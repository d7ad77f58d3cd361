"""The closed forms of the preprint, derived from the terms of one structure."""

from functools import cached_property, lru_cache

import sympy as sp

from analytic.algebra.solving import (
    closed_roots,
    coefficients,
    factored,
    numerator,
    quadratic_roots,
    without_cancellation,
)
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.rates import rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import k

#: The root of v_k on each slope of r: flat, falling (loss controlled), rising (gain controlled).
FLOW_ROOTS = {0: s.k_00, -1: s.k_01, 1: s.k_10}


class Forms:
    """Derivations for one structure, each made when first needed.

    They are compact: load-free terms and mu stay as symbols. `in_terms` writes mu out.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.rates = rates_of(structure)

    def __reduce__(self) -> tuple[object, ...]:
        return forms_of, (self.structure,)

    @cached_property
    def has_mu(self) -> bool:
        """Whether food and light enter the balance through one number, mu."""
        return not self.structure.loaded.keys() & {s.C_F, s.N_F, s.C_L}

    @cached_property
    def imbalance(self) -> sp.Expr:
        """C_k - lambda_h N_k, which is negative where hosts are short of carbon."""
        return self.rates.carbon - s.lambda_h * self.rates.nitrogen

    @cached_property
    def mu(self) -> sp.Expr:
        """The imbalance of food alone, in units of one symbiont's carbon."""
        imbalance = terms.carbon() - s.lambda_h * terms.nitrogen()
        return imbalance.xreplace({s.share: 0, k: 0}) / s.C_L

    def in_terms(self, expression: sp.Basic) -> sp.Basic:
        """Write mu out in the load-free terms."""
        return expression.xreplace({s.mu: self.mu})

    @cached_property
    def balance(self) -> sp.Expr:
        """The imbalance over C_L, with mu in place of the food terms."""
        return self.balance_with(s.share) if self.has_mu else self.imbalance

    def balance_with(self, share: sp.Expr) -> sp.Expr:
        """The balance in mu, for hosts that give up this share of their food."""
        (food_carbon,) = sp.solve(self.mu - s.mu, s.C_F)
        imbalance = terms.carbon() - s.lambda_h * terms.nitrogen()
        balance = sp.collect(sp.expand(imbalance.xreplace({s.C_F: food_carbon}) / s.C_L), s.mu)
        return self.structure.in_load(balance.xreplace({s.share: share}))

    @cached_property
    def balance_coefficients(self) -> list[sp.Expr]:
        """The three coefficients of the standard model's balance quadratic."""
        return coefficients(numerator(self.balance, k), s.mu)

    @cached_property
    def k_lambda(self) -> tuple[sp.Expr, ...]:
        """Closed forms for the roots of the balance. In the standard model, k_lambda is first."""
        if self.structure.is_standard:
            return quadratic_roots(*self.balance_coefficients)
        return closed_roots(self.balance, k, s.mu)

    @cached_property
    def k_lambda_stable(self) -> sp.Expr:
        """The standard model's k_lambda in a form that keeps its digits as mu tends to 0."""
        return without_cancellation(*self.balance_coefficients)

    @cached_property
    def growth_factor(self) -> sp.Expr:
        """The change in r per unit of surplus."""
        x = sp.Dummy()
        return terms.growth(x).diff(x)

    @cached_property
    def carbon_surplus(self) -> sp.Expr:
        """The surplus of a host that is short of carbon."""
        return self.structure.in_load(terms.surplus(terms.carbon()))

    @cached_property
    def nitrogen_surplus(self) -> sp.Expr:
        """The surplus of a host that is short of nitrogen."""
        return self.structure.in_load(terms.surplus(s.lambda_h * terms.nitrogen()))

    @cached_property
    def carbon_step(self) -> sp.Expr:
        """What one more symbiont adds to `carbon_surplus`."""
        return _difference(self.carbon_surplus)

    @cached_property
    def nitrogen_step(self) -> sp.Expr:
        """What one more symbiont adds to `nitrogen_surplus`."""
        return _difference(self.nitrogen_surplus)

    @cached_property
    def net_benefit(self) -> sp.Expr:
        """What a symbiont gives less what it costs, once sharing has saturated. Standard model."""
        return sp.limit(self.carbon_step, k, sp.oo)

    @cached_property
    def k_0(self) -> tuple[sp.Expr, ...]:
        """Closed forms for the roots of `carbon_step`. In the standard model, k_0 is first."""
        if self.structure.is_standard:
            return quadratic_roots(*coefficients(numerator(self.carbon_step, k)))
        return closed_roots(self.carbon_step, k)

    @cached_property
    def flow_roots(self) -> dict[int, tuple[sp.Expr, ...]]:
        """Closed forms for the roots of v_k on each slope of r."""
        if s.availability in self.structure.loaded:
            return {slope: closed_roots(self.rates.flow(slope), k) for slope in FLOW_ROOTS}
        slopes = {slope: sp.Poly(self.rates.flow(slope), k).all_coeffs() for slope in FLOW_ROOTS}
        return {slope: (sp.factor(-gain / loss),) for slope, (loss, gain) in slopes.items()}


def _difference(expression: sp.Expr) -> sp.Expr:
    """f(k + 1) - f(k), summand by summand, so that each process stays recognisable."""

    def step(part: sp.Expr) -> sp.Expr:
        plain = part.xreplace({k: k + 1}) - part
        if not part.is_rational_function(k):
            scale, shape = part.as_independent(k, as_Add=False)
            return scale * (shape.xreplace({k: k + 1}) - shape)
        if sp.count_ops(part) <= 8 and all(abs(x.exp) <= 2 for x in part.atoms(sp.Pow)):
            return sp.factor(plain)
        return min(factored(plain), plain, key=sp.count_ops)

    return sp.Add(*(step(part) for part in sp.Add.make_args(expression) if part.has(k)))


@lru_cache(maxsize=256)
def forms_of(structure: Structure) -> Forms:
    """The derivations of a structure, made once."""
    return Forms(structure)
