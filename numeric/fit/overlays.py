"""A fitted model as curves to draw over its data."""

from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Floats, Indices
from numeric.batch import Batch
from numeric.fit.cells import Cells, Fluorescence
from numeric.fit.data import CELLS
from numeric.fit.estimates import Fitted
from numeric.fit.predictors import START, OverTime, model_outputs
from numeric.matrix.profile import MAX_LOADS


@dataclass(frozen=True)
class Trajectory:
    """One culture: its rows of the data, and each fitted observable at many times."""

    label: str
    rows: Indices
    time: Floats
    values: dict[str, Floats]


@dataclass(frozen=True)
class Histogram:
    """The cells of one state in bins, and the cells expected in a bin centred at each of `at`."""

    label: str
    edges: Floats
    counts: Floats
    at: Floats
    expected: Floats
    is_fluorescence: bool


def along(fit: Fitted, name: str, across: str, values: Floats) -> list[Floats]:
    """A steady observable along one condition, for each setting of the others."""
    states = fit.likelihood.predictor.data.states
    others = {x: column for x, column in states.conditions.items() if x != across}
    settings = np.unique(np.column_stack([np.zeros(states.cultures), *others.values()]), axis=0)
    varied = {x: y.repeat(len(values)) for x, y in zip(others, settings.T[1:], strict=True)}
    batch = Batch(fit.model, varied | {across: np.tile(values, len(settings))})
    outputs = model_outputs(batch, (name,), MAX_LOADS)[name]
    return list(fit.scales.get(name, 1) * outputs.reshape(len(settings), -1))


def trajectories(fit: Fitted) -> list[Trajectory]:
    """Each culture of a time course; none for a steady fit."""
    predictor = fit.likelihood.predictor
    if not isinstance(predictor, OverTime):
        return []
    states, found = predictor.data.states, []
    hosts = predictor.protocol.hosts or float(fit.best[START][0])
    point = Batch(predictor.model).at({x: y[0] for x, y in fit.best.items() if ":" not in x})
    for culture in range(states.cultures):
        measured = states.time[states.culture == culture]
        time = np.union1d(np.linspace(predictor.data.first_day, measured[-1], 300), measured)
        conditions = {name: x[culture] for name, x in states.conditions.items()}
        course = predictor.course(point.at(conditions), hosts, time)
        loads = course.shares @ np.arange(course.shares.shape[1])
        values = {"total": course.total, "mean_load": loads}
        values = {name: fit.scales.get(name, 1) * x for name, x in values.items()}
        rows = np.flatnonzero(states.culture[states.of_row] == culture)
        found.append(Trajectory(states.in_words(culture), rows, time, values))
    return found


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
        low, high = min(sample.min(), ends[0]), max(sample.max(), ends[1])
        width = (np.ptp(sample) or high - low or 1) / np.clip(1.3 * len(sample) ** 0.5, 5, 40)
        width, first = (
            (width, sample.min() - width / 2) if glows else (np.ceil(width), sample.min() - 0.5)
        )
        edges = np.arange(first, sample.max() + width, width)
        starts = (
            np.linspace(low - width, high, 200) if glows else np.arange(low - width, high + 1) - 0.5
        )
        chances = np.subtract(*(cells.below(shares, starts + x, calibration) for x in (width, 0)))
        day = [f"day {states.time[state]:g}"] * isinstance(predictor, OverTime)
        label = ", ".join(filter(None, [states.in_words(states.culture[state]), *day]))
        counts = np.histogram(sample, edges)[0] + 0.0
        found.append(
            Histogram(label, edges, counts, starts + width / 2, len(sample) * chances, glows)
        )
    return found
