"""Predictions that include selection, derived from the equation for one class of hosts.

Where g, l and the net growth w change little from one load to the next, neighbouring densities
stand in a ratio rho that solves a quadratic. Where its roots meet lies a source of hosts, which
fixes R0. With R0 known, the same equation gives each ratio from the next.
"""

from functools import cached_property, lru_cache

import sympy as sp

from analytic.algebra.solving import closed_roots
from analytic.derive import formula, kink
from analytic.derive.formula import Formula
from analytic.derive.moments import moments
from analytic.model import events
from analytic.model.structure import Structure
from analytic.model.symbols import R0, ROOM, c_k, d_k, k, total

# The rates at one load; m stands for l k, and s for the slope of w.
c, d, g, m, w, u, s, rho = sp.symbols("c d g m w u s rho")
#: For each host of a class, the inflow from the neighbour farther from the source; and the rate at
#: which each host of the nearer neighbour comes to it.
returning, supply = sp.symbols("returning supply")
k_peak, mean_load, sigma = sp.symbols("k_p mean_load sigma")
ratio = sp.Function("rho")


class Predictions:
    """The derivations, in the local symbols above. They hold for any terms."""

    #: Inflow from both neighbours, less outflow, plus growth, for each host of a class.
    balance = g / rho + m * rho - g - m + w
    net_growth = events.net_growth().xreplace({ROOM: u, c_k: c, d_k: d})

    @cached_property
    def next_ratio(self) -> sp.Expr:
        """A class over its neighbour nearer the source: one level of a continued fraction."""
        (root,) = closed_roots(supply / rho + returning - g - m + w, rho)
        return root

    @cached_property
    def local_ratio(self) -> sp.Expr:
        """The value at which those levels repeat, if m is the rate towards the source."""
        leaving = sp.Symbol("_leaving")
        roots = closed_roots(supply + m * rho**2 - leaving * rho, rho)
        return (supply / (m * roots[0])).xreplace({leaving: g + m - w})

    @cached_property
    def discriminant(self) -> sp.Expr:
        """What decides whether the ratios that solve `balance` are real."""
        second, first, constant = sp.Poly(sp.expand(self.balance * rho), rho).all_coeffs()
        return (-first) ** 2 - 4 * second * constant

    @cached_property
    def drain(self) -> sp.Expr:
        """The growth at which the two ratios meet: what it costs a lineage to stay at one load."""
        x, y = sp.Dummy(positive=True), sp.Dummy(positive=True)
        meetings = sp.roots(self.discriminant.subs({g: x**2, m: y**2}), w)
        least = min(meetings, key=lambda value: value.subs({x: 1, y: 1}))
        return sp.factor(least).xreplace({x: sp.sqrt(g), y: sp.sqrt(m)})

    @cached_property
    def reproduction(self) -> sp.Expr:
        """R0 of a population whose ancestors stay at this load."""
        cost = sp.Dummy()
        (room,) = closed_roots(self.net_growth - cost, u)
        return (1 / room).xreplace({cost: self.drain})

    @cached_property
    def poisson_mean(self) -> sp.Expr:
        """Where w is linear and g, l constant, rho = mean / k solves the balance exactly."""
        loss = sp.Symbol("l")
        exact = self.balance.subs({rho: k_peak / k, m: loss * k, w: s * (k - k_peak)})
        return closed_roots(sp.expand(exact).coeff(k), k_peak)[0]

    def at(self, expression: sp.Expr, load: sp.Expr) -> sp.Expr:
        """An expression in the local symbols, with the rates at a load in their place."""
        rates = {c: formula.c, d: formula.d, g: formula.g, w: formula.w, sp.Symbol("l"): formula.l}
        slope = formula.w(load + 1) - formula.w(load)
        known = {x: rate(load) for x, rate in rates.items()} | {m: formula.l(load) * load, s: slope}
        return expression.xreplace(known)

    def formulas(self) -> list[Formula]:
        """The predictions as an author would print them."""
        shed, gained = formula.l(k) * k, formula.g(k - 1)
        from_above = {supply: gained, returning: shed.subs(k, k + 1) * ratio(k + 1)}
        from_below = {supply: shed, returning: gained.subs(k, k - 1) / ratio(k - 1)}
        j = sp.Symbol("j")
        density = sp.Product(ratio(j), (j, 1, k))

        def mean_of(quantity: sp.Expr) -> sp.Expr:
            return sp.Sum(quantity * density, (k, 0, sp.oo)) / sp.Sum(density, (k, 0, sp.oo))

        return [
            Formula("w_k", formula.w(k), self.at(self.net_growth.subs(u, 1 / R0), k),
                    "Net growth in the steady state."),
            Formula("predicted_R0", sp.Function("R")(k), self.at(self.reproduction, k),
                    "The $R_0$ of a source of hosts at load $k$. Each local maximum feeds one "
                    "peak, and the highest predicts $R_0$."),
            Formula("predicted_total", total, events.density().xreplace({ROOM: 1 / R0}),
                    "The total, when $R_0 > 1$."),
            Formula("predicted_peak", k_peak, sp.Eq(self.at(self.balance.subs(rho, 1), k_peak), 0),
                    "The place of a peak: the first such load on the way from its source to the "
                    "attractor downstream, or else that attractor."),
            Formula("predicted_poisson", k_peak, self.at(self.poisson_mean, k),
                    "That place, where gain, loss and the slope of $w_k$ are the same at every "
                    "load. The distribution is then exactly Poisson."),
            Formula("predicted_ratio", ratio(k), self.at(self.next_ratio, k).xreplace(from_above),
                    r"The ratio $\phi_k/\phi_{k-1}$ above the source."),
            Formula("predicted_ratio_below", ratio(k),
                    1 / self.at(self.next_ratio, k - 1).xreplace(from_below),
                    r"The ratio $\phi_k/\phi_{k-1}$ up to the source."),
            Formula("predicted_mean", mean_load, mean_of(k), "The mean load of one peak."),
            Formula("predicted_variance", sigma**2, mean_of((k - mean_load) ** 2),
                    "The variance of one peak."),
            *kink.formulas(),
        ]  # fmt: skip


@lru_cache(maxsize=1)
def predictions() -> Predictions:
    """The derivations, made once."""
    return Predictions()


def predicted_formulas(structure: Structure) -> list[Formula]:
    """The formulas behind the predictions: by ratios, or with jumps or surroundings by moments."""
    by_moments = structure.jumps or structure.surroundings
    return moments(structure).formulas() if by_moments else predictions().formulas()
