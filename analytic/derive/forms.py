"""The balance of the nutrients and the steps of growth, derived for one structure."""

from functools import cached_property, lru_cache

import sympy as sp

from analytic.algebra.rewriting import rewritten, substituted
from analytic.algebra.signs import never_negative
from analytic.algebra.solving import (
    closed_limit,
    closed_roots,
    coefficients,
    factored,
    numerator,
    without_cancellation,
)
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.properties import properties_of
from analytic.model.rates import DOMAINS, rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import k


class Forms:
    """Derivations for one structure, each made when first needed.

    They are compact: load-free terms and mu stay as symbols. `in_terms` writes mu out.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.rates, self.properties = rates_of(structure), properties_of(structure)

    def __reduce__(self) -> tuple[object, ...]:
        return forms_of, (self.structure,)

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
        return (
            self.balance_with(s.share) if self.properties.food_enters_through_mu else self.imbalance
        )

    def balance_with(self, share: sp.Expr) -> sp.Expr:
        """The balance in mu, for hosts that give up this share of their food."""
        (food_carbon,) = map(sp.expand, closed_roots(self.mu - s.mu, s.C_F))
        imbalance = terms.carbon() - s.lambda_h * terms.nitrogen()
        balance = sp.collect(sp.expand(imbalance.xreplace({s.C_F: food_carbon}) / s.C_L), s.mu)
        return self.structure.in_load(balance.xreplace({s.share: share}))

    @cached_property
    def balance_coefficients(self) -> list[sp.Expr]:
        """The three coefficients of the balance, where growth rises once."""
        return coefficients(numerator(self.balance, k), s.mu)

    @cached_property
    def k_lambda_stable(self) -> sp.Expr:
        """Its rising root, in a form that keeps its digits as mu tends to 0."""
        return without_cancellation(*self.balance_coefficients)

    @cached_property
    def growth_factor(self) -> sp.Expr:
        """The change in r for each unit of `benefit`."""
        x = sp.Dummy()
        return terms.growth(x).diff(x) if self.properties.vital_rates_share_surplus else sp.S.One

    @cached_property
    def benefit(self) -> sp.Expr:
        """What growth goes by, in C_k and N_k: the surplus, or with other vital rates r itself."""
        if self.properties.vital_rates_share_surplus:
            return terms.surplus(terms.usable(s.C_k, s.N_k))
        return self.structure.in_load(s.r_k, keep=(s.C_k, s.N_k))

    def limited_by(self, intake: sp.Expr) -> sp.Expr:
        """`benefit`, in k, for a host that divides and is short of one nutrient."""

        def choose(part: sp.Basic) -> sp.Basic | None:
            if isinstance(part, sp.Min) and set(part.args) == {s.C_k, s.lambda_h * s.N_k}:
                return intake
            if not (isinstance(part, sp.Max) and len(part.args) == 2 and sp.S.Zero in part.args):
                return None
            (inside,) = set(part.args) - {sp.S.Zero}
            worth = inside.diff(s.C_k) + inside.diff(s.N_k)  # a ramp that food raises is in use
            if worth == 0:
                return None
            return sp.S.Zero if never_negative(-worth, DOMAINS) else inside

        return self.structure.in_load(rewritten(self.benefit, choose))

    @cached_property
    def carbon_step(self) -> sp.Expr:
        """What one more symbiont adds to the `benefit` of a host that is short of carbon."""
        return difference(self.limited_by(s.C_k))

    @cached_property
    def nitrogen_step(self) -> sp.Expr:
        """The same for a host that is short of nitrogen."""
        return difference(self.limited_by(s.lambda_h * s.N_k))

    @property
    def for_whom(self) -> str:
        """The words that limit a statement about `carbon_step` to the hosts of which it holds."""
        return "" if self.nitrogen_step == self.carbon_step else " for a host short of carbon"

    @cached_property
    def is_passive_without_control(self) -> bool:
        """Whether gamma = 0 leaves gain and loss blind to the slope of growth."""
        return not self.rates.whole_flow.xreplace({s.gamma: 0}).has(s.AHEAD, s.BEHIND)

    @cached_property
    def net_benefit(self) -> sp.Expr:
        """What a symbiont gives less what it costs, once sharing has saturated."""
        limit = closed_limit(self.carbon_step, k, sp.oo)
        return sp.oo if limit is None else sp.expand(limit)


def difference(expression: sp.Expr) -> sp.Expr:
    """f(k + 1) - f(k), summand by summand, so that each process stays recognisable."""

    def step(part: sp.Expr) -> sp.Expr:
        plain = substituted(part, {k: k + 1}) - part
        scale, shape = part.as_independent(k, as_Add=False)
        if shape.is_Add:
            return scale * difference(shape)
        if not part.is_rational_function(k):
            return scale * (substituted(shape, {k: k + 1}) - shape)
        if sp.count_ops(part) <= 8 and all(
            x.exp.is_Integer and abs(x.exp) <= 2 for x in part.atoms(sp.Pow)
        ):
            return sp.factor(plain)
        return min(factored(plain), plain, key=sp.count_ops)

    parts = [part for part in sp.Add.make_args(expression) if part.has(k)]
    return sp.Add(*map(step, parts))


@lru_cache(maxsize=256)
def forms_of(structure: Structure) -> Forms:
    """The derivations of a structure, made once."""
    return Forms(structure)
