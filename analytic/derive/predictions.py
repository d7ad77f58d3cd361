"""Predictions that include selection, derived from the equation for one class of hosts.

Where g, l and the net growth w = u c - d change little from one load to the next, neighbouring
densities stand in a ratio rho that solves a quadratic. Everything here follows from that quadratic.
"""

from functools import cached_property, lru_cache

import sympy as sp
from sympy.core.symbol import Str

from analytic.derive import formula
from analytic.derive.formula import Formula
from analytic.model import terms
from analytic.model.symbols import K, k

# The rates at one load; m stands for l k, and s for the slope of w.
c, d, g, m, w, u, s, rho = sp.symbols("c d g m w u s rho")
R0, total = sp.symbols("R0 total")
k_peak, sigma = sp.symbols("k_p sigma")


class Predictions:
    """The derivations, in the local symbols above. They hold for any terms."""

    #: Inflow from both neighbours, less outflow, plus growth, for each host of a class.
    balance = g / rho + m * rho - g - m + w
    net_growth = u * c - d

    @cached_property
    def ratios(self) -> tuple[sp.Expr, sp.Expr]:
        """phi_k / phi_{k-1} below and above the source: the larger root, then the smaller."""
        roots = sp.solve(self.balance, rho)
        larger, smaller = sorted(roots, key=lambda x: -x.subs({g: 1, m: 1, w: -1}))
        return larger, smaller

    @cached_property
    def discriminant(self) -> sp.Expr:
        """What stands under the root in `ratios`."""
        (root,) = (x for x in self.ratios[0].atoms(sp.Pow) if x.exp == sp.S.Half)
        return root.base

    @cached_property
    def drain(self) -> sp.Expr:
        """The growth at which the two ratios meet: what it costs a lineage to stay at one load."""
        x, y = sp.Dummy(positive=True), sp.Dummy(positive=True)
        meetings = sp.solve(self.discriminant.subs({g: x**2, m: y**2}), w)
        least = min(meetings, key=lambda value: value.subs({x: 1, y: 1}))
        return sp.factor(least).xreplace({x: sp.sqrt(g), y: sp.sqrt(m)})

    @cached_property
    def reproduction(self) -> sp.Expr:
        """R0 of a population whose ancestors stay at this load."""
        cost = sp.Dummy()
        (crowding,) = sp.solve(self.net_growth - cost, u)
        return (1 / crowding).xreplace({cost: self.drain})

    @cached_property
    def peak_condition(self) -> sp.Expr:
        """What must vanish where the density is level, at rho = 1."""
        return self.balance.subs(rho, 1)

    @cached_property
    def variance(self) -> sp.Expr:
        """Minus the reciprocal curvature of log phi at a smooth peak."""
        slope_of_ratio = -s * self.balance.diff(w) / self.balance.diff(rho)
        return -1 / slope_of_ratio.subs(rho, 1)

    @cached_property
    def poisson_mean(self) -> sp.Expr:
        """Where w is linear and g, l constant, rho = mean / k solves the balance exactly."""
        loss = sp.Symbol("l")
        exact = self.balance.subs({rho: k_peak / k, m: loss * k, w: s * (k - k_peak)})
        return sp.factor(sp.solve(sp.expand(exact).coeff(k), k_peak)[0])

    @cached_property
    def pull(self) -> sp.Expr:
        """What control adds to the flow into k_max. Each side returns (g + m - w)/2 less its S."""
        controlled = terms.control(sp.S.One, sp.S.NegativeOne)
        returned = (g * controlled + m - w) / 2 + (g + m * controlled - w) / 2
        return sp.factor(returned + w - g - m)

    def formulas(self) -> list[Formula]:
        """The predictions as an author would print them."""
        at_load = {
            c: formula.c(k), d: formula.d(k), g: formula.g(k), m: formula.l(k) * k, w: formula.w(k),
        }  # fmt: skip
        at_peak = {name: rate.xreplace({k: k_peak}) for name, rate in at_load.items()}
        (crowding,) = sp.solve(u - 1 / R0, u)
        half_sum = sp.Symbol("h")
        ratio = sp.together(self.ratios[0].subs(w, g + m - 2 * half_sum).expand())
        return [
            Formula(
                "w_k",
                formula.w(k),
                self.net_growth.subs(u, crowding).xreplace(at_load),
                r"Net growth in the steady state, where $1 - \Phi/K = 1/R_0$.",
            ),
            Formula(
                "predicted_R0",
                sp.Function("R")(k),
                self.reproduction.xreplace(at_load),
                "Each local maximum of this over $k$ is a source of hosts that feeds one peak. "
                "The highest dominates, and predicts $R_0$.",
            ),
            Formula("predicted_total", total, K * (1 - crowding), "The total, when $R_0 > 1$."),
            Formula(
                "predicted_peak",
                k_peak,
                sp.Eq(self.peak_condition.xreplace(at_peak), 0),
                "The peak lies where net growth first vanishes on the way from its source to the "
                "attractor downstream, or else at that attractor.",
            ),
            Formula(
                "predicted_poisson",
                k_peak,
                self.poisson_mean,
                "The peak where $g$, $l$ and the slope $s$ of $w_k$ are constant. The distribution "
                "is then exactly Poisson.",
            ),
            Formula(
                "predicted_variance",
                sigma**2,
                self.variance.xreplace(at_peak),
                "The squared width of a smooth peak.",
            ),
            Formula(
                "predicted_ratio",
                sp.Function("rho")(k),
                ratio.xreplace(at_load),
                r"$\phi_k/\phi_{k-1}$ below the source, with $2h = g_k + l_k k - w_k$. Above it "
                r"the root changes sign.",
            ),
            Formula(
                "predicted_mean",
                Str("mean load"),
                _mean(),
                "The mean load of one peak, from the running product of those ratios. For a peak "
                "within one width of its source, the same weights sharpen $R_0$ to the mean of "
                "$c_k$ over the mean of $d_k$.",
            ),
            Formula(
                "predicted_kink",
                None,
                sp.Eq(sp.Add(*sp.symbols("S_1 S_2")), self.pull.xreplace({m: sp.Symbol("l") * k})),
                r"A source near $k_{\max}$ feels the kink in $r_k$. Its $R_0$ is lowered until "
                r"this holds at $k_{\max}$, where $S_1$ and $S_2$ are $\sqrt{g l k}$ times the "
                r"rate at which a parabolic cylinder function decays on each side, and $g$, $l$ "
                r"are passive.",
            ),
        ]


def _mean() -> sp.Expr:
    j = sp.Symbol("j")
    density = sp.Product(sp.Function("rho")(j), (j, 1, k))
    return sp.Sum(k * density, (k, 0, sp.oo)) / sp.Sum(density, (k, 0, sp.oo))


@lru_cache(maxsize=1)
def predictions() -> Predictions:
    """The derivations, made once."""
    return Predictions()
