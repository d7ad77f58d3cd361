"""The mean and variance of the load where symbionts are split at division, from the events."""

import math
from functools import cached_property, lru_cache

import sympy as sp

from analytic.algebra.rewriting import substituted
from analytic.algebra.solving import closed_roots
from analytic.derive import formula
from analytic.derive.formula import Formula
from analytic.model import events
from analytic.model import symbols as s
from analytic.model.partition import odd_chance, synchrony
from analytic.model.symbols import ROOM, k

mean, variance, slope = sp.symbols("mean_load variance _slope")
#: The mean over hosts, and the covariance over them.
average, covariance = sp.symbols("average covariance", cls=sp.Function)
spread, exact_flow = sp.symbols("B _flow", cls=sp.Function)
_CALLS = {s.c_k: formula.c, s.d_k: formula.d, s.g_k: formula.g, s.l_k: formula.l}
_CONSTANT = {x: sp.Symbol(str(call)) for x, call in _CALLS.items()}
#: The chance that a symbiont does not divide, and how much likelier an even total is than an odd.
_MISSED, _WHOLE = sp.symbols("missed whole", cls=sp.Dummy)


class Moments:
    """The derivations for one kind of partition, in the rates at a load and the room left."""

    def __init__(self, partition: str) -> None:
        self.partition = partition
        self.growth = events.net_growth()
        self.flow, self.spread = (events.moment(partition, order) for order in (1, 2))

    @cached_property
    def balances(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """What has mean zero over a steady culture, as its total, mean and variance are steady."""
        gap = k - mean
        return (
            self.growth,
            gap * self.growth + self.flow,
            (gap**2 - variance) * self.growth + 2 * gap * self.flow + self.spread,
        )

    def _closed(self, balance: sp.Expr, selection: sp.Expr) -> sp.Expr:
        """The mean of a balance for a symmetric distribution, with straight net growth.

        Gain, loss and death are the same at every load. Halves are taken to be rounded half the
        time, unless every symbiont divides.
        """
        gap = sp.Dummy()
        steady = balance.xreplace({ROOM: 1}).xreplace({s.c_k: s.d_k + selection * (k - mean)})
        steady = steady.xreplace(dict.fromkeys(odd_chance(self.partition).atoms(sp.Pow), _WHOLE))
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
            return substituted(expression, {x: call(k) for x, call in _CALLS.items()})

        def rate_of(name: str) -> sp.Symbol:
            return sp.Symbol(f"_change_{name}")

        return [
            Formula("w_k", w, at_load(self.growth), r"Net growth, where $u = 1 - \Phi/K$."),
            Formula("diluted_flow", v, at_load(self.flow),
                    "The flow at any density, with the symbionts that division dilutes."),
            Formula("spread", spread(k), at_load(self.spread),
                    "The rate at which events add to the square of a host's change of load."),
            Formula("moment_total", rate_of("total"), s.total * average(w),
                    "The exact change in the total. Angle brackets are means over hosts."),
            Formula("moment_mean", rate_of("mean"), covariance(k, w) + average(v),
                    "The exact change in the mean load."),
            Formula("moment_variance", rate_of("variance"),
                    covariance(gap**2, w) + 2 * covariance(k, v) + average(spread(k)),
                    "The exact change in the variance of the load."),
            Formula("neutral_mean", mean, self.mean(sp.S.Zero),
                    "The steady mean, where $g$, $l$, $d$ and growth are the same at every load."),
            Formula("neutral_variance", variance, self.variance(sp.S.Zero), "The variance there."),
            Formula("selected_mean", mean, self.mean(slope),
                    "The steady mean, where net growth has instead a constant slope $w'$."),
            Formula("selected_variance", variance, self.variance(slope),
                    "The variance there, if the distribution is near normal."),
            Formula("predicted_ratio", sp.Function("rho")(k), katz_ratio(),
                    r"The ratio $\phi_k/\phi_{k-1}$ that closes the moment equations."),
            Formula("predicted_total", s.total, events.density(), "The total."),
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


@lru_cache(maxsize=2)
def moments(partition: str) -> Moments:
    """The derivations, made once."""
    return Moments(partition)
