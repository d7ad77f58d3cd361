"""How the misfits of several kinds of observation add up, when their errors must be estimated.

A kind with no standard errors adds ``weight * log(sum of squares + floor)`` to the deviance. With
its count as the weight, that is the likelihood. For intervals, each kind instead gets the weight
that gives Student's interval on its own degrees of freedom, so that two totals beside twenty loads
count as two.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from analytic.algebra.numbers import Floats

CONFIDENCE = 0.95
#: The rise in deviance at the ends of an interval.
ALLOWANCE = float(special.chdtri(1, 1 - CONFIDENCE))
#: With fewer degrees of freedom, an interval is over 160 standard errors wide: as good as none.
LEAST_FREEDOM = 0.5
#: Enough to place a parameter that nothing else informs, and too little to bound it.
_TOKEN_WEIGHT = 0.01
#: A parameter's whole range must move the fit by this many standard errors to count as fitted.
FELT = 0.3


@dataclass(frozen=True)
class Weighting:
    """The part that one kind of observation plays.

    Attributes
    ----------
    weight : float or None
        None if the size of the errors is known, up to the factor `dispersion` on their variance.
    knee : float
        Up to this sum of squares the errors have their known size, and past it they are estimated.
    """

    weight: float | None
    floor: float = 0.0
    knee: float = 0.0
    dispersion: float = 1.0

    def deviance(self, squares: Floats) -> Floats:
        """Its share of the deviance, from its sums of squared residuals."""
        if self.weight is None:
            return squares / self.dispersion
        if self.knee:
            past = self.weight * np.log(np.maximum(squares / self.knee, 1))
            return np.asarray(np.minimum(squares, self.knee) + past)
        return np.asarray(self.weight * np.log((squares + self.floor) / self.weight))

    def spread(self, squares: float) -> float:
        """The scale of its residuals at which least squares has the same slope as the deviance."""
        if self.weight is None or squares < self.knee:
            return float(self.dispersion**0.5)
        return float(((squares + self.floor) / self.weight) ** 0.5)


#: For a kind whose every value is exact, and so has no error to estimate: it must stay matched.
EXACT = Weighting(None, dispersion=1e-6)


def total_deviance(terms: Mapping[str, Weighting], squares: Mapping[str, Floats]) -> Floats:
    """The deviance of each parameter set, up to a constant; infinite if it cannot be solved."""
    total = sum(terms[name].deviance(x) for name, x in squares.items())
    return np.asarray(np.nan_to_num(total, nan=np.inf, posinf=np.inf))


def student_weight(freedom: float) -> float:
    """The weight at which `ALLOWANCE` marks off Student's interval for a linear parameter."""
    if freedom < LEAST_FREEDOM:
        return _TOKEN_WEIGHT
    return float(ALLOWANCE / np.log1p(special.fdtri(1, freedom, CONFIDENCE) / freedom))


def widened(term: Weighting, squares: float, mean_square: float, freedom: float) -> Weighting:
    """A term whose intervals are Student's for another mean square, if those are wider."""
    needed = float(special.fdtri(1, max(freedom, 1), CONFIDENCE)) * mean_square
    rise = float(np.diff(term.deviance(np.array([squares, squares + needed])))[0])
    if rise <= ALLOWANCE:
        return term
    if term.weight is None or term.knee:
        return Weighting(None, dispersion=needed / ALLOWANCE)
    return replace(term, weight=term.weight * ALLOWANCE / rise)


def shares_of_fit(slopes: Mapping[str, Floats]) -> tuple[dict[str, float], dict[str, float]]:
    """How many parameters each kind uses up, and how much noise the others pass to its residuals.

    These are the trace of its own block of the hat matrix, and the squared norm of the rest of its
    rows (Hoaglin and Welsch, Am. Stat. 32, 1978, 17). `slopes` are the residuals' derivatives, in
    standard errors, with a column a parameter.
    """
    basis, sizes, _ = np.linalg.svd(np.vstack(list(slopes.values())), full_matrices=False)
    blocks = np.split(basis[:, sizes > FELT], np.cumsum([len(x) for x in slopes.values()])[:-1])
    own = {name: block.T @ block for name, block in zip(slopes, blocks, strict=True)}
    used = {name: float(np.trace(x)) for name, x in own.items()}
    return used, {name: max(used[name] - float(np.sum(x * x)), 0) for name, x in own.items()}
