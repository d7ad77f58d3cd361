"""A fit beside simpler ones: a constant, and the same model with no host control."""

from collections.abc import Mapping

import numpy as np

from analytic.algebra.numbers import Floats
from numeric.fit.data import CELLS
from numeric.fit.likelihood import Likelihood
from numeric.fit.observers import Normal
from numeric.fit.scoring import total_deviance
from numeric.fit.search import Search
from numeric.progress import Progress

_FAR = 50  # in deviance: a rival this far behind, from every start, is searched no further


def aic_of(search: Search) -> float:
    """The AIC of the best point, up to a constant."""
    closed = sum(x.unknowns for x in search.likelihood.observers.values())
    return search.least + 2 * (len(search.axes) + closed + _estimated_errors(search))


def constant_aic(search: Search) -> float:
    """One level for each kind of observation, and for single cells a spread too."""
    observers = search.likelihood.observers
    misses = {name: np.vecdot(y, y) for name, x in observers.items() for y in [x.constant()]}
    unknowns = len(observers) + (CELLS in observers) + _estimated_errors(search)
    return float(total_deviance(search.terms, misses)[0]) + 2 * unknowns


def _estimated_errors(search: Search) -> int:
    return sum(term.weight is not None for term in search.terms.values())


def without_control(search: Search, seed: int, progress: Progress) -> Search:
    """The same search with gamma held at 0."""
    predictor = search.likelihood.predictor
    passive = predictor.model.replace(gamma=0)
    if passive == predictor.model and "gamma" not in search.axes:
        return search
    axes = {name: x for name, x in search.axes.items() if name != "gamma"}
    rival = Search(Likelihood(predictor.of(passive)), axes, search.terms)
    best = search.values(search.best[None])
    rival.minimise(seed, {name: x[0] for name, x in best.items()}, progress, search.least + _FAR)
    return rival


def r_squared(observers: Mapping[str, Normal], fitted: Mapping[str, Floats]) -> float | None:
    """The share of variance explained, averaged over the observables that vary."""
    shares = [
        1 - np.sum(x.against(fitted[name][x.rows]) ** 2) / spread
        for name, x in observers.items()
        if (spread := np.sum(x.constant() ** 2)) > 0
    ]
    return float(np.mean(shares)) if shares else None
