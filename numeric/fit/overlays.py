"""A fitted model as curves to draw over its data."""

from dataclasses import dataclass, replace

import numpy as np

from analytic.algebra.numbers import Floats, Indices
from numeric.fit.cells import Cells, Fluorescence
from numeric.fit.courses import OverTime
from numeric.fit.data import CELLS, Observations, States
from numeric.fit.estimates import Fitted
from numeric.fit.observers import Normal
from numeric.fit.scoring import ALLOWANCE
from numeric.fit.starts import LAG

_POINTS, _FEWEST_POINTS = 1200, 40  # along all the curves together, and along each
_WIDEST = 5.0  # in the logarithm: a band that would reach further is off any plot


@dataclass(frozen=True)
class Trajectory:
    """One culture: its rows of the data, and each fitted observable at many times.

    `bands` has the low and the high end of the 95% interval at each of those.
    """

    label: str
    rows: Indices
    time: Floats
    values: dict[str, Floats]
    bands: dict[str, Floats]


@dataclass(frozen=True)
class Histogram:
    """The cells of one state in bins, and the cells expected in a bin centred at each of `at`."""

    label: str
    edges: Floats
    counts: Floats
    at: Floats
    expected: Floats
    is_fluorescence: bool


def _banded(fit: Fitted, states: States) -> dict[str, Floats]:
    """By observable: its value in some states, and the two ends of its band, as three rows."""
    own = fit.likelihood.predictor
    names = [x for x in own.data.observed if x != CELLS] or ["mean_load"]
    found = replace(own, elsewhere=states).predict(fit.best).means
    values = np.hstack([fit.scales.get(x, 1) * found[x][0] for x in names])
    reaches = np.zeros(len(values)) if fit.around is None else _reaches(fit, states, names)
    with np.errstate(all="ignore"):
        factors = np.exp(np.minimum(reaches / values, _WIDEST))
    is_positive = (values > 0) & np.repeat([x != "growth_rate" for x in names], len(states.time))
    low = np.where(is_positive, values / factors, values - reaches)
    high = np.where(is_positive, values * factors, values + reaches)
    return dict(zip(names, np.hsplit(np.array([values, low, high]), len(names)), strict=True))


def _reaches(fit: Fitted, states: States, names: list[str]) -> Floats:
    assert fit.around is not None
    search = fit.around.search
    own = search.likelihood.predictor
    there = replace(own, elsewhere=states)

    def curves(points: Floats) -> Floats:
        sets = search.values(points)
        found = there.predict(sets).means
        for name in names:
            observer = search.likelihood.observers.get(name)
            if isinstance(observer, Normal) and observer.unknowns:
                found[name] = found[name] * observer.scale(own.predict(sets))[:, None]
        return np.hstack([found[x] for x in names])

    reaches = fit.around.reaches(fit.around.gradients(curves))
    return np.hypot(reaches, _of_factors(fit, curves(search.best[None])[0], names))


def _of_factors(fit: Fitted, values: Floats, names: list[str]) -> Floats:
    """How far the error of a fitted factor, which is found in closed form, moves each value."""
    assert fit.around is not None
    search, shares = fit.around.search, np.zeros(len(names))
    for place, name in enumerate(names):
        if name in fit.scales:
            predicted = search.likelihood.predictor.predict(fit.best)
            whole = search.likelihood.observers[name].gaps(predicted, fit.best).whole
            shares[place] = search.spreads[name] * (ALLOWANCE / (whole @ whole or 1)) ** 0.5
    return values * shares.repeat(len(values) // len(names))


def along(fit: Fitted, name: str, across: str, values: Floats) -> list[Floats]:
    """A steady observable and its band along one condition, for each setting of the others."""
    states = fit.likelihood.predictor.data.states
    others = {x: column for x, column in states.conditions.items() if x != across}
    settings = np.unique(np.column_stack([np.zeros(states.cultures), *others.values()]), axis=0)
    varied = {x: y.repeat(len(values)) for x, y in zip(others, settings.T[1:], strict=True)}
    varied[across] = np.tile(values, len(settings))
    grid = Observations(varied, {name: varied[across]}).states
    return np.hsplit(_banded(fit, grid)[name][:, grid.of_row], len(settings))


def trajectories(fit: Fitted) -> list[Trajectory]:
    """Each culture of a time course; none for a steady fit."""
    predictor = fit.likelihood.predictor
    states, times = predictor.states, []
    if not isinstance(predictor, OverTime):
        return []
    count = int(np.clip(_POINTS // states.cultures, _FEWEST_POINTS, 300))
    for first, places in zip(states.first_days, states.places, strict=True):
        measured = states.time[places]
        corner = np.minimum(first + fit.best.get(LAG, np.zeros(1)), measured[-1])
        times.append(np.unique([*np.linspace(first, measured[-1], count), *measured, *corner]))
    dense = states.at(times)
    found = _banded(fit, dense)
    return [
        Trajectory(
            states.in_words(culture),
            np.flatnonzero(states.culture[states.of_row] == culture),
            times[culture],
            {name: x[0, places] for name, x in found.items()},
            {name: x[1:, places] for name, x in found.items()},
        )
        for culture, places in enumerate(dense.places)
    ]


def histograms(fit: Fitted) -> list[Histogram]:
    """The cells of each state; none unless single cells were measured."""
    predictor, cells = fit.likelihood.predictor, fit.likelihood.observers.get(CELLS)
    if not isinstance(cells, Cells):
        return []
    predicted, states = predictor.predict(fit.best), predictor.data.states
    calibration, glows = cells.calibration(predicted, fit.best, 0), isinstance(cells, Fluorescence)
    found = []
    for state, sample in zip(cells.states, cells.samples, strict=True):
        shares = predicted.shares[0][state]
        assert shares is not None
        loads = np.flatnonzero(shares > 2e-3 * shares.max())[[0, -1]]
        ends = (
            calibration.background
            + calibration.scale * loads
            + 3 * calibration.noise * np.array([-1, 1])
        )
        reach = np.ptp(sample) or np.inf  # a long tail must not squeeze the cells into a corner
        low = min(sample.min(), max(ends[0], sample.min() - reach))
        high = max(sample.max(), min(ends[1], sample.max() + reach / 2))
        width = (np.ptp(sample) or high - low or 1) / np.clip(1.3 * len(sample) ** 0.5, 5, 40)
        width, first = (
            (width, sample.min() - width / 2) if glows else (np.ceil(width), sample.min() - 0.5)
        )
        edges = np.arange(first, sample.max() + width, width)
        starts = np.linspace(low - width, high, 200)
        if not glows:  # a bin that reached below load 0 would hold fewer loads than the rest
            starts = np.arange(max(low - width, 0), high + 1) - 0.5
        chances = np.subtract(*(cells.below(shares, starts + x, calibration) for x in (width, 0)))
        day = f"day {states.time[state]:g}" if isinstance(predictor, OverTime) else ""
        label = ", ".join(filter(None, [states.in_words(states.culture[state]), day]))
        counts = np.histogram(sample, edges)[0] + 0.0
        found.append(
            Histogram(label, edges, counts, starts + width / 2, len(sample) * chances, glows)
        )
    return found
