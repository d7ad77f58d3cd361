"""Profile-likelihood intervals around a best fit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.model.parameters import POSITIVE
from numeric.fit.cells import Fluorescence
from numeric.fit.data import CELLS
from numeric.fit.observers import Normal, Observer
from numeric.fit.profiles import Profile, edge, seek_islands
from numeric.fit.scoring import (
    ALLOWANCE,
    LEAST_FREEDOM,
    Term,
    shares_of_fit,
    student_weight,
)
from numeric.fit.search import Search
from numeric.progress import Progress

#: The parts of a calibration, each with the axis of the search that decides it.
_CALIBRATION = {"scale": "cells:mean", "background": "cells:background", "noise": "cells:noise"}
_LOOSE = 0.7  # an interval wider than this share of its upper end spans over threefold


@dataclass(frozen=True)
class Estimate:
    """A parameter's best value and 95% profile-likelihood interval.

    Attributes
    ----------
    identifiable : bool
        False if the interval runs to an end of the search that is not an end of the parameter's
        domain, or runs to an end of the domain and covers over half of the search.
    at_bound : bool
        Whether the best value is at an end of the search.
    searched : tuple of float
        The range searched.
    """

    value: float
    low: float
    high: float
    identifiable: bool
    at_bound: bool
    searched: tuple[float, float]


def own_freedom(
    search: Search, counted: Mapping[str, Observer]
) -> tuple[dict[str, float], dict[str, float], dict[str, Term]]:
    """By kind: the degrees of freedom left, the parameters used, and the terms for intervals."""
    likelihood = search.likelihood
    slopes = search.slopes() if search.axes else {name: np.zeros((1, 1)) for name in search.terms}
    used, borrowed = shares_of_fit(slopes)
    # A parameter that moves nothing at the best point may still have helped the search to it.
    largest = max(slopes, key=lambda name: counted[name].count if name in counted else 0)
    used[largest] += len(search.axes) - sum(used.values())
    freedom, terms = dict[str, float](), dict(search.terms)
    for name, term in search.terms.items():
        observer = likelihood.observers[name]
        used[name] += observer.unknowns
        if name not in counted:
            freedom[name] = 0.0
        if term.weight is None or not isinstance(observer, Normal):
            continue
        left = max(term.weight - used[name], 0)
        if term.knee:  # too few counts to show a wider scatter leave the Poisson errors
            terms[name] = Term(student_weight(left), knee=left) if left >= 1 else Term(None)
            continue
        # A residual is known no better than the other kinds fix the parameters that it shares.
        floor = observer.squares_at(likelihood.predictor.accuracy)
        if term.floor > floor:
            floor += borrowed[name] * search.spreads[name] ** 2
        freedom[name] = left
        terms[name] = Term(student_weight(left), floor if left >= LEAST_FREEDOM else term.floor)
    return freedom, used, terms


def intervals(search: Search, seed: int, progress: Progress) -> dict[str, Estimate]:
    """The estimate of each unknown that was searched for."""
    if not search.axes:
        return {}
    for _ in range(3):  # profiling may find a better fit, and must then start again
        least, covariance, ends = search.least, search.covariance(), []
        for index in range(len(search.axes)):
            ends.append([Profile(search, covariance, index, x).end() for x in (-1, 1)])
            progress(0.4 + 0.4 * len(ends) / len(search.axes))
        seek_islands(search, seed)
        if search.least > least - 0.3:
            break
    estimates, model = {}, search.likelihood.predictor.model
    ends = np.sort(np.hstack([ends, search.acceptable(ALLOWANCE).T]))[:, [0, -1]].tolist()
    for (name, axis), best, (low, high) in zip(search.axes.items(), search.best, ends, strict=True):
        domain = model.structure.domain(name) if name in model.values else POSITIVE
        cut_short = (low == 0 and axis.low > domain.low) or (high == 1 and axis.high < domain.high)
        loose = (low == 0 or high == 1) and high - low > 0.5
        estimates[name] = Estimate(
            value=float(axis.value(best)),
            low=float(axis.value(low)),
            high=float(axis.value(high)),
            identifiable=not (cut_short or loose),
            at_bound=bool(min(best, 1 - best) < 1e-3),
            searched=(axis.low, axis.high),
        )
    return estimates


def calibration_of(search: Search) -> dict[str, Estimate]:
    """The scale, background and noise of fluorescence, over the extremes that are acceptable.

    The scale is no axis of the search, so its ends are sought along the line on which it would
    change most if the deviance were quadratic.
    """
    cells = search.likelihood.observers.get(CELLS)
    if not isinstance(cells, Fluorescence):
        return {}

    def at(points: Floats) -> dict[str, Floats]:
        sets = search.values(points)
        predicted = search.likelihood.predictor.predict(sets)
        found = [cells.calibration(predicted, sets, i) for i in range(len(points))]
        return {name: np.array([getattr(x, name) for x in found]) for name in _CALIBRATION}

    best, covariance = search.best, search.covariance()
    shifts = np.diag(covariance.diagonal() ** 0.5)
    ahead, behind = (np.clip(best + x, 0, 1) for x in (shifts, -shifts))
    slope = np.nan_to_num(at(ahead)["scale"] - at(behind)["scale"]) / np.diag(ahead - behind)
    way = covariance @ slope * (ALLOWANCE / (slope @ covariance @ slope or 1)) ** 0.5
    edges = [edge(search, side * way) for side in (-1, 1)]
    inside = search.acceptable(ALLOWANCE + 0.1)  # the ends of intervals lie a hair to either side
    found = at(
        np.vstack([best, *edges, inside[inside.argmin(axis=0)], inside[inside.argmax(axis=0)]])
    )
    estimates = {}
    for name in (x for x, searched in _CALIBRATION.items() if searched in cells.axes):
        value, low, high = (
            float(x) for x in (found[name][0], np.nanmin(found[name]), np.nanmax(found[name]))
        )
        size = float(cells.observed.mean()) if name == "background" else high
        is_fixed = high - low < _LOOSE * abs(size)
        estimates[name] = Estimate(value, low, high, is_fixed, False, (0.0, np.inf))
    return estimates
