"""The growth that a source loses to the corner at k_max, from the formulas for each side."""

from collections.abc import Callable, Mapping
from math import inf, sqrt

from analytic.algebra.compiler import compiled
from analytic.derive import kink
from numeric.bisection import first_where

_DEEP = (
    40.0  # this many levels down the function overflows, and its asymptotic form is good to 0.1%
)
_OUT_OF_REACH = -8.0  # a source this many widths from the corner does not feel it
_AIRY_ZERO = 2.33811  # minus the first zero of Ai: the loss at a hard wall

#: k_max, and the functions g, l and w of the load.
Corner = Mapping[str, float | Callable[[float], float]]


class Side:
    """One side of the corner, as seen from it. If it holds the source, its lowest cost is zero."""

    def __init__(self, corner: Corner, side: int, holds_source: bool) -> None:
        known, self.values = {**corner, "n": side, "delta": 0.0}, dict[str, float]()
        for symbol, definition in kink.SIDE.items():
            self.values[symbol.name] = compiled(definition)(known | self.values)
        H, p, q = (self.values[name] for name in "Hpq")
        self.depth = min(p, 0) ** 2 / (2 * q)  # of the parabola's bottom, if it lies on this side
        self.height = self.depth if holds_source else H

    def loss_at_a_wall(self) -> float:
        """A bound on the loss, which a hard wall at the corner would cause."""
        airy = _AIRY_ZERO * (self.values["D"] * max(self.values["p"], 0) ** 2) ** (1 / 3)
        return float(self.height - self.depth + self.values["omega"] + airy)

    def stiffness(self, loss: float) -> float:
        """S; minus infinity once the decaying solution changes sign."""
        height, x = self.height - loss, self.values["x"]
        order, scale = compiled((kink.SIDE[kink.nu], kink.STIFFNESS))(self.values | {"H": height})
        levels = x**2 / 4 - order
        if levels > _DEEP and x > 0:
            return float(scale * (sqrt(levels - 0.5) + x / (8 * (levels - 0.5))))
        from scipy.special import pbdv  # SciPy is slow to import, and `derive` seldom needs it

        value, slope = pbdv(order, x)
        return float(-scale * slope / value) if value > 0 else -inf


def kink_loss(corner: Corner, source_side: int) -> float:
    """The delta, in d⁻¹, at which the two stiffnesses add up to the pull of control."""
    sides = [Side(corner, side, side == source_side) for side in (-1, 1)]
    if min(side.values["x"] for side in sides) < _OUT_OF_REACH:
        return 0.0
    pull, most = compiled(kink.PULL)(corner), min(x.loss_at_a_wall() for x in sides)
    return max(first_where(lambda x: sum(y.stiffness(x) for y in sides) > pull, most, 0.0), 0.0)
