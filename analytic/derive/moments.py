"""The equations for the mean and variance of the load, from the events."""

import math
from functools import cached_property, lru_cache

import sympy as sp

from analytic.algebra.compiler import Value
from analytic.algebra.rewriting import substituted
from analytic.algebra.solving import closed_roots
from analytic.derive import formula
from analytic.derive.formula import Formula, r
from analytic.model import events
from analytic.model import symbols as s
from analytic.model.draws import synchrony
from analytic.model.properties import properties_of
from analytic.model.rates import rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, ROOM, k

mean, variance, slope = sp.symbols("mean_load variance _slope")
#: The mean over hosts, and the covariance over them.
average, covariance = sp.symbols("average covariance", cls=sp.Function)
spread, exact_flow = sp.symbols("B _flow", cls=sp.Function)
_CALLS = {s.c_k: formula.c, s.d_k: formula.d, s.g_k: formula.g, s.l_k: formula.l}
_CONSTANT = {x: sp.Symbol(str(call)) for x, call in _CALLS.items()}
#: The chance that a symbiont does not divide, and how much likelier an even total is than an odd.
_MISSED, _WHOLE = sp.symbols("missed whole", cls=sp.Dummy)


def balances(growth: Value, flow: Value, spread: Value, gap: Value, variance: Value) -> list[Value]:
    """What has mean zero over a steady culture, as its total, mean and variance are steady.

    They are in w, v and B, in a load's `gap` from the mean, and in the variance: symbols or arrays.
    """
    return [growth, gap * growth + flow, (gap**2 - variance) * growth + 2 * gap * flow + spread]


class Moments:
    """The derivations for one structure, in k, the four rates at that load, and the room left."""

    def __init__(self, structure: Structure) -> None:
        self._structure, births = structure, ROOM * s.c_k
        self.growth = events.net_growth()
        self.flow, self.spread = (
            structure.in_load(rates_of(structure).moment(order, births, births), keep=(*_CALLS,))
            for order in (1, 2)
        )
        self.balances = tuple(balances(self.growth, self.flow, self.spread, k - mean, variance))
        self._parities = dict.fromkeys((x for x in self.spread.atoms(sp.Pow) if x.exp == k), _WHOLE)

    @cached_property
    def are_closed(self) -> bool:
        """Whether the equations close, once gain, loss and death are the same at every load."""
        both = sp.Tuple(self.flow, self.spread.xreplace(self._parities))
        is_plain = not both.has(AHEAD, BEHIND, *_CONSTANT.values()) and self.flow.has(s.g_k)
        if not (is_plain and properties_of(self._structure).has_exact_moments):
            return False
        is_split = not self._parities or self._structure.partition == "even"
        return is_split and all(
            x.is_polynomial(k) and sp.degree(x, k) <= most for most, x in enumerate(both, start=1)
        )

    def _closed(self, balance: sp.Expr, selection: sp.Expr) -> sp.Expr:
        """The mean of a balance for a symmetric distribution, with straight net growth.

        Gain, loss and death are the same at every load. Halves are taken to be rounded half the
        time, unless every symbiont divides.
        """
        gap = sp.Dummy()
        steady = balance.xreplace({ROOM: 1}).xreplace({s.c_k: s.d_k + selection * (k - mean)})
        steady = steady.xreplace(self._parities)
        steady = steady.xreplace(_CONSTANT | {k: mean + gap, synchrony: 1 - _MISSED})
        normal = {0: 1, 2: variance, 4: 3 * variance**2}
        terms = sp.Poly(steady, gap).terms()
        return sp.Add(*(part * normal.get(order, 0) for (order,), part in terms))

    def mean(self, selection: sp.Expr) -> sp.Expr:
        """The steady mean, in the variance, where net growth has a constant slope."""
        return _linear_root(self._closed(self.balances[1], selection), mean)

    def variance(self, selection: sp.Expr) -> sp.Expr:
        """The steady variance there, in the mean."""
        gain = _CONSTANT[s.g_k]
        first, second = (self._closed(x, selection) for x in self.balances[1:])
        return _linear_root(second.xreplace({gain: closed_roots(first, gain)[0]}), variance)

    def formulas(self) -> list[Formula]:
        """The moment equations, and their solutions, as an author would print them."""
        w, v, gap = formula.w(k), exact_flow(k), k - mean

        def at_load(expression: sp.Expr) -> sp.Expr:
            slopes = {AHEAD: r(k + 1) - r(k), BEHIND: r(k - 1) - r(k)}
            return substituted(expression, {x: call(k) for x, call in _CALLS.items()} | slopes)

        def rate_of(name: str) -> sp.Symbol:
            return sp.Symbol(f"_change_{name}")

        law = "$u$ is the crowding law" if self._structure.surroundings else r"$u = 1 - \Phi/K$"
        exact = [
            Formula("w_k", w, at_load(self.growth), f"Net growth, where {law}."),
            Formula("diluted_flow", v, at_load(self.flow),
                    "The flow at any density, with the changes of load that births bring."),
            Formula("spread", spread(k), at_load(self.spread),
                    "The rate at which events add to the square of a host's change of load."),
            Formula("moment_total", rate_of("total"), s.total * average(w),
                    "The exact change in the total. Angle brackets are means over hosts."),
            Formula("moment_mean", rate_of("mean"), covariance(k, w) + average(v),
                    "The exact change in the mean load."),
            Formula("moment_variance", rate_of("variance"),
                    covariance(gap**2, w) + 2 * covariance(k, v) + average(spread(k)),
                    "The exact change in the variance of the load."),
        ]  # fmt: skip
        if self._structure.surroundings:
            return exact
        return [
            *exact,
            *(self._solutions() if self.are_closed else ()),
            Formula("predicted_ratio", sp.Function("rho")(k), katz_ratio(),
                    r"The ratio $\phi_k/\phi_{k-1}$ that closes the moment equations."),
            Formula("predicted_total", s.total, events.density(), "The total."),
        ]  # fmt: skip

    def _solutions(self) -> list[Formula]:
        return [
            Formula("neutral_mean", mean, self.mean(sp.S.Zero),
                    "The steady mean, where $g$, $l$, $d$ and growth are the same at every load."),
            Formula("neutral_variance", variance, self.variance(sp.S.Zero), "The variance there."),
            Formula("selected_mean", mean, self.mean(slope),
                    "The steady mean, where net growth has instead a constant slope $w'$."),
            Formula("selected_variance", variance, self.variance(slope),
                    "The variance there, if the distribution is near normal."),
        ]  # fmt: skip


def katz_ratio() -> sp.Expr:
    """Each density over the one below, in a binomial, Poisson or negative binomial (Katz 1965)."""
    return (mean**2 + (variance - mean) * (k - 1)) / (variance * k)


def _linear_root(balance: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    """The root, gathered by rate, and written in the share of symbionts that miss a division."""
    sides = balance.xreplace({unknown: 0}), -balance.diff(unknown)
    scale = math.lcm(*(x.q for side in sides for x in sp.expand(side).atoms(sp.Rational)))
    rates = [_CONSTANT[s.d_k], slope]
    over, under = (sp.collect(sp.expand(scale * x), rates, _by_powers) for x in sides)
    missed = 1 - synchrony
    return (over / under).xreplace({_MISSED: missed, _WHOLE: sp.exp(-2 * mean * missed)})


def _by_powers(expression: sp.Expr) -> sp.Expr:
    return sp.collect(expression, mean, sp.factor_terms)


@lru_cache(maxsize=256)
def moments(structure: Structure) -> Moments:
    """The derivations, made once."""
    return Moments(structure)
