"""What a corner in growth at k_max costs a source of hosts that lies near it.

On each side the symmetric form of the equations is a harmonic oscillator in sqrt(k), whose decaying
solution is a parabolic cylinder function (NIST Digital Library of Mathematical Functions, ch. 12).
The two solutions must join at the corner.
"""

import sympy as sp

from analytic.algebra.rewriting import substituted
from analytic.derive.formula import Formula, g, l, w
from analytic.model.symbols import k_max

#: The side, -1 or 1; and the growth that is lost.
n, delta = sp.symbols("n delta")
D, H, p, q, omega, x, nu, S = sp.symbols("D H p q omega x nu S")


class pcfd(sp.Function):  # type: ignore[misc]
    """The parabolic cylinder function of an order, at a point."""


#: Past this argument the function is Airy's to 1%, and soon overflows doubles.
_FAR = 20
_gain, _loss = g(k_max + n), l(k_max + n)
_least_curvature = sp.cbrt(2 * sp.Max(p / _FAR, 0) ** 4 / D, evaluate=False)
#: Each quantity of one side, after those that it uses.
SIDE = {
    D: sp.sqrt(_gain * _loss * k_max),
    H: (sp.sqrt(_gain) - sp.sqrt(_loss * k_max)) ** 2 - w(k_max) - delta,
    p: w(k_max + n) - w(k_max + 2 * n) + n * (_loss - sp.sqrt(_gain * _loss / k_max)),
    q: sp.Max(_loss / (2 * k_max), _least_curvature, evaluate=False),
    omega: sp.sqrt(2 * D * q, evaluate=False),
    x: p / q * sp.sqrt(omega / D),
    nu: x**2 / 4 - H / omega,
}
#: Minus the logarithmic slope of the decaying solution, in x.
DECAY = pcfd(nu + 1, x) / pcfd(nu, x) - x / 2
#: The second root is what whole loads add: a hyperbolic sine in place of its argument.
STIFFNESS = sp.sqrt(D * omega) * sp.sqrt(1 + sp.Max(H, 0) / (4 * D))
_exchange = {i: (_gain + _loss * k_max).subs(n, i) for i in (-1, 0, 1)}
#: How much faster hosts are exchanged beside the corner than on it, where control is idle.
PULL = sp.Mul(sp.S.Half, _exchange[-1] + _exchange[1], evaluate=False) - _exchange[0]
_MEANINGS = {
    D: ("diffusion", r"The rate at which loads spread, on the side $n = \pm 1$ of $k_{\max}$."),
    H: ("height", r"The cost of staying at $k_{\max}$, less net growth and the loss $\delta$."),
    p: ("slope", r"The slope of that cost, away from $k_{\max}$."),
    q: ("curvature", "The curvature of that cost, with a floor that keeps $x$ within range."),
    omega: ("spacing", "The spacing of the oscillator's levels."),
    x: ("argument", "The distance from the oscillator's centre, in its widths."),
    nu: ("order", "The order of the parabolic cylinder function."),
}


def formulas() -> list[Formula]:
    """The quantities of a side, then each side's stiffness in the rates, then their balance."""
    stiffness = whole = STIFFNESS * DECAY
    for symbol, definition in reversed(SIDE.items()):
        whole = substituted(whole, {symbol: definition})
    below, above = sp.symbols("S_1 S_2")
    return [
        *(Formula(f"kink_{name}", y, SIDE[y], meaning) for y, (name, meaning) in _MEANINGS.items()),
        Formula(
            "kink_stiffness",
            S,
            stiffness,
            "The rate at which one side draws hosts away: $S_1$ below, and $S_2$ above.",
        ),
        Formula("S_1", below, substituted(whole, {n: -sp.S.One}), r"That rate below $k_{\max}$."),
        Formula("S_2", above, substituted(whole, {n: sp.S.One}), r"That rate above $k_{\max}$."),
        Formula(
            "predicted_kink",
            None,
            sp.Eq(below + above, PULL),
            r"The equation for $\delta$, the growth lost by a source near $k_{\max}$. It adds "
            r"$\delta/c_k$ to that source's $1/R_0$.",
        ),
    ]
