"""How much the kink in r at k_max lowers the growth of a source near it.

On each side the symmetric form of the equations is a harmonic oscillator in sqrt(k), whose decaying
solution is a parabolic cylinder function. The two solutions must join at the kink.
"""

from dataclasses import dataclass
from math import sqrt

from scipy.special import pbdv

_FAR = 20.0  # past this argument the function is Airy's to 1%, and soon overflows
_OUT_OF_REACH = -8.0  # a source this many widths from the kink does not feel it
_AIRY_ZERO = 2.33811  # minus the first zero of Ai: the shift at a hard wall


@dataclass
class Side:
    """One side of the kink, as seen from it.

    Attributes
    ----------
    height, slope, curvature : float
        The drain less the net growth, in d⁻¹, and its outward derivatives by load.
    diffusion : float
        sqrt(g l k), in d⁻¹.
    """

    height: float
    slope: float
    curvature: float
    diffusion: float

    def __post_init__(self) -> None:
        if self.slope > 0:
            least = (self.slope**2 * sqrt(2 / self.diffusion) / _FAR**2) ** (2 / 3)
            self.curvature = max(self.curvature, least)
        self.spacing = sqrt(2 * self.diffusion * self.curvature)
        self.width = sqrt(self.diffusion / self.spacing)
        self.argument = self.slope / (self.curvature * self.width)

    def depth(self) -> float:
        """How far the parabola's bottom lies below the kink, if it lies on this side."""
        return min(self.slope, 0) ** 2 / (2 * self.curvature)

    def wall_shift(self) -> float:
        """A bound on the shift, which a hard wall at the kink would cause."""
        airy = _AIRY_ZERO * (self.diffusion * max(self.slope, 0) ** 2) ** (1 / 3)
        return float(self.height - self.depth() + self.spacing + airy)

    def stiffness(self, shift: float) -> float:
        """S, the diffusion times the rate of decay; -inf once the solution changes sign."""
        height = self.height - shift
        levels = height / self.spacing
        if levels > 40 and self.argument > 0:
            decay = sqrt(levels - 0.5) + self.argument / (8 * (levels - 0.5))
        else:
            value, derivative = pbdv(self.argument**2 / 4 - levels, self.argument)
            if not value > 0:
                return -float("inf")
            decay = -derivative / value
        lattice = sqrt(1 + max(height, 0) / (4 * self.diffusion))  # sinh in place of its argument
        return self.diffusion * decay / self.width * lattice


def kink_shift(sides: list[Side], pull: float) -> float:
    """The loss of growth, in d⁻¹, at which the stiffnesses add up to the pull of control."""
    if min(side.argument for side in sides) < _OUT_OF_REACH:
        return 0.0
    low, high = 0.0, min(side.wall_shift() for side in sides)
    for _ in range(40):
        middle = (low + high) / 2
        too_stiff = sum(side.stiffness(middle) for side in sides) > pull
        low, high = (middle, high) if too_stiff else (low, middle)
    return max(low, 0.0)
