"""A fit beside simpler ones: a constant, and the same model with no host control."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Floats
from numeric.fit.data import CELLS
from numeric.fit.likelihood import Likelihood
from numeric.fit.observers import Normal, Observer
from numeric.fit.scoring import Weighting, total_deviance
from numeric.fit.search import Search
from numeric.progress import Progress

_FAR = 50  # in deviance: a rival this far behind, from every start, is searched no further


@dataclass(frozen=True)
class Score:
    """A best fit's sums of squares by kind, and its unknowns apart from the size of its errors."""

    squares: dict[str, Floats]
    unknowns: int

    def aic(self, terms: Mapping[str, Weighting]) -> float:
        """Its AIC, up to a constant. Only those from the same terms can be compared."""
        errors = sum(term.weight is not None for term in terms.values())
        return float(total_deviance(terms, self.squares).sum()) + 2 * (self.unknowns + errors)


def score_of(search: Search) -> Score:
    """The score of the best point."""
    closed = sum(x.unknowns for x in search.likelihood.observers.values())
    residuals = search.evaluate(search.best[None])[1]
    return Score(
        {name: np.vecdot(x, x) for name, x in residuals.items()}, len(search.axes) + closed
    )


def constant_score(observers: Mapping[str, Observer]) -> Score:
    """The score of one level for each kind of observation, and for single cells a spread too."""
    misses = {name: x.constant() for name, x in observers.items()}
    squares = {name: np.vecdot(x, x) for name, x in misses.items()}
    return Score(squares, len(observers) + (CELLS in observers))


def without_control(search: Search, seed: int, progress: Progress) -> Search:
    """The same search with gamma held at 0."""
    predictor = search.likelihood.predictor
    passive = predictor.model.replace(gamma=0)
    if passive == predictor.model and "gamma" not in search.axes:
        return search
    axes = {name: x for name, x in search.axes.items() if name != "gamma"}
    rival = Search(Likelihood(predictor.of(passive)), axes, search.terms)
    rival.minimise(seed, search.settings(), progress, search.least + _FAR)
    return rival


def explained(observers: Mapping[str, Normal], fitted: Mapping[str, Floats]) -> dict[str, float]:
    """The share of variance explained, for each measurement that varies."""
    return {
        name: float(1 - np.sum(x.against(fitted[name][x.rows]) ** 2) / spread)
        for name, x in observers.items()
        if (spread := np.sum(x.constant() ** 2)) > 0
    }
