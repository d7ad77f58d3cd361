"""Profile-likelihood intervals around a best fit."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.model.parameters import POSITIVE
from numeric.fit.axes import AT_END
from numeric.fit.cells import Fluorescence
from numeric.fit.data import CELLS
from numeric.fit.likelihood import Likelihood
from numeric.fit.profiles import End, edge
from numeric.fit.rounds import Round, Rounds
from numeric.fit.search import Search

#: The parts of a calibration, each with the axis of the search that decides it.
_CALIBRATION = {"scale": "cells:mean", "background": "cells:background", "noise": "cells:noise"}
_LOOSE = 0.7  # an interval wider than this share of its upper end spans over threefold

Reason = Literal["data", "bounds", "search", "flat", "unsolved", "others"]


@dataclass(frozen=True)
class Estimate:
    """A parameter's best value and 95% profile-likelihood interval.

    Attributes
    ----------
    identifiable : bool
        Whether the data alone set the interval.
    at_bound : bool
        Whether the best value is at an end of the search.
    searched : tuple of float
        The range searched.
    reason : str or None
        Why it is not identifiable: the ``data`` allow too much; the user's ``bounds`` cut it short;
        the ``search`` stopped with better values past its end, or where the fit had gone ``flat``;
        the model is ``unsolved`` past it; or it depends on where the search for ``others`` ended.
    """

    value: float
    low: float
    high: float
    identifiable: bool
    at_bound: bool
    searched: tuple[float, float]
    reason: Reason | None = None


def estimates_of(rounds: Rounds) -> dict[str, Estimate]:
    """The estimate of each shared unknown that was searched for."""
    search, estimates = rounds.last.profiled, {}
    dependent = set(search.axes) if is_stopped(rounds) else rounds.moved()
    for (name, axis), best in zip(search.shared.items(), search.best, strict=False):
        reason = _own_reason(rounds, name) or ("others" if name in dependent else None)
        low, high = (float(axis.value(x.value)) for x in rounds.last.ends[name])
        estimates[name] = Estimate(
            value=float(axis.value(best)),
            low=low,
            high=high,
            identifiable=reason is None,
            at_bound=bool(min(best, axis.length - best) < AT_END),
            searched=(axis.low, axis.high),
            reason=reason,
        )
    return estimates


def _own_reason(rounds: Rounds, name: str) -> Reason | None:
    """What is wrong with an unknown's own interval, if anything is."""
    search, (low, high) = rounds.last.profiled, rounds.last.ends[name]
    axis = search.axes[name]
    if name in rounds.stopped:
        return "search"
    if any(_is_unsolved(rounds.last, name, x) for x in (low, high)):
        return "unsolved"
    if any(name in cut_short(search, x.point, within=0) for x in (low, high)):
        if axis.guess is not None:  # a range of our own that holds all that makes sense
            return "data"
        if not axis.is_guess:
            return "bounds"
        return "flat" if name in cut_short(search, search.best) else "data"
    # Along a narrow valley that another unknown follows without end, a profile can lose its way.
    if rounds.previous and axis.offset == 0 and axis.value(high.value) > 10 * axis.value(low.value):
        return "data"
    reaches_domain = low.value == 0 or high.value == axis.length
    return "data" if reaches_domain and high.value - low.value > 0.5 else None


def is_stopped(rounds: Rounds) -> bool:
    """Whether the best point is just where the search had to stop, with better ones past it."""
    last = rounds.last
    return bool(rounds.stopped) or any(
        abs(end.value - best) < 10 * AT_END and _is_unsolved(last, name, end)
        for (name, ends), best in zip(last.ends.items(), last.profiled.best, strict=False)
        for end in ends
    )


def cut_short(search: Search, point: Floats, within: float = AT_END) -> list[str]:
    """The unknowns that a point has at an end of their search that is no end of their domain."""
    model, names = search.likelihood.predictor.model, []
    for (name, axis), x in zip(search.shared.items(), point, strict=False):
        domain = model.structure.domain(name) if name in model.values else POSITIVE
        is_low, is_high = x <= within, x >= axis.length - within
        if (is_low and axis.low > domain.low) or (is_high and axis.high < domain.high):
            names.append(name)
    return names


def _is_unsolved(found: Round, name: str, end: End) -> bool:
    """Whether an end is set by what can be computed, and not by a model that makes no sense.

    It is if more loads would give a solution past it, and is taken to be in a widened range.
    """
    if end.unsolved is None:
        return False
    if found.profiled.axes[name].length > 1:
        return True
    predictor = found.profiled.likelihood.predictor
    roomier = Likelihood(replace(predictor, limit=2 * predictor.limit))
    residuals = roomier.residuals(found.profiled.values(end.unsolved[None]))
    return all(np.isfinite(x).all() for x in residuals.values())


def calibration_of(found: Round) -> dict[str, Estimate]:
    """The scale, background and noise of fluorescence, over the extremes that are acceptable.

    The scale is no axis of the search, so its ends are sought along the line on which it would
    change most if the deviance were quadratic.
    """
    search, around = found.profiled, found.around
    cells = search.likelihood.observers.get(CELLS)
    if not isinstance(cells, Fluorescence) or around is None:
        return {}

    def at(points: Floats) -> dict[str, Floats]:
        sets = search.values(points)
        predicted = search.likelihood.predictor.predict(sets)
        readers = [cells.calibration(predicted, sets, i) for i in range(len(points))]
        return {name: np.array([getattr(x, name) for x in readers]) for name in _CALIBRATION}

    best, covariance = search.best, around.covariance
    shifts = np.diag(covariance.diagonal() ** 0.5)
    ahead, behind = (search.clipped(best + x) for x in (shifts, -shifts))
    highs, lows = at(ahead), at(behind)
    slopes = {x: np.nan_to_num(highs[x] - lows[x]) / np.diag(ahead - behind) for x in highs}
    slope, allowance = slopes["scale"], around.allowance(slopes["scale"])
    way = covariance @ slope * (allowance / (slope @ covariance @ slope or 1)) ** 0.5
    edges = [edge(search, side * way, allowance) for side in (-1, 1)]
    estimates = {}
    for name in (x for x, searched in _CALIBRATION.items() if searched in cells.axes):
        # The ends of intervals lie a hair to either side.
        inside = search.acceptable(1.03 * around.allowance(slopes[name]))
        extremes = inside[np.append(inside.argmin(axis=0), inside.argmax(axis=0))]
        values = at(np.vstack([best, *edges, extremes]))[name]
        value, low, high = (float(x) for x in (values[0], np.nanmin(values), np.nanmax(values)))
        size = float(cells.observed.mean()) if name == "background" else high
        is_fixed = high - low < _LOOSE * abs(size)
        reason: Reason | None = None if is_fixed else "data"
        estimates[name] = Estimate(value, low, high, is_fixed, False, (0.0, np.inf), reason)
    return estimates
