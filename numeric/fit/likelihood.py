"""The misfit between a model and measurements: what it predicts, and how that is observed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytic.algebra.numbers import Flags, Floats
from numeric.fit.axes import Axis
from numeric.fit.cells import Cells, Fluorescence
from numeric.fit.data import CELLS, Observations
from numeric.fit.observers import Counts, Normal, Observer, Proportional
from numeric.fit.predictors import Predictor, Sets
from numeric.fit.scoring import EXACT, Weighting

_BY_ERROR = {"normal": Normal, "proportional": Proportional, "count": Counts}


def observer_of(data: Observations, name: str, rows: Flags) -> Observer:
    """The way in which one kind of measurement was made, in some rows."""
    if name == CELLS:
        return Fluorescence(data, rows) if name in data.relative else Cells(data, rows)
    return _BY_ERROR[data.error_models.get(name, "normal")](data, name, rows)


@dataclass(frozen=True)
class Likelihood:
    """A predictor, and an observer for each kind of measurement in its data."""

    predictor: Predictor

    @cached_property
    def observers(self) -> dict[str, Observer]:
        """By the name of what each observes."""
        data = self.predictor.data
        return {name: observer_of(data, name, np.isfinite(x)) for name, x in data.observed.items()}

    @property
    def axes(self) -> dict[str, Axis]:
        """The observers' own unknowns."""
        return {name: axis for x in self.observers.values() for name, axis in x.axes.items()}

    def residuals(self, sets: Sets) -> dict[str, Floats]:
        """By kind, with a row for each set of values."""
        predicted = self.predictor.predict(sets)
        return {name: x.residuals(predicted, sets) for name, x in self.observers.items()}

    def counted(self, sets: Sets) -> dict[str, Observer]:
        """Observers of the measurements that are not `Observer.exact`, for the kinds that have any.

        Exact ones still hold the fit to them, as a dead culture must stay dead. But whatever counts
        measurements, or judges their scatter, must ask these.
        """
        predicted, counted = self.predictor.predict(sets), {}
        for name, observer in self.observers.items():
            rows = observer.rows.copy()
            rows[observer.rows] = ~observer.exact(predicted, sets)
            if rows.any():
                counted[name] = observer_of(self.predictor.data, name, rows)
        return counted

    def terms(self, free: int, counted: Mapping[str, Observer]) -> dict[str, Weighting]:
        """The terms of the deviance, when this many parameters are fitted."""
        return {
            name: counted[name].term(free, self.predictor.accuracy) if name in counted else EXACT
            for name in self.observers
        }
