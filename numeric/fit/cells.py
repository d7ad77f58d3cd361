"""How single hosts are observed: by counting their symbionts, or by their fluorescence.

The cells of each state are binned, and the likelihood is that of the histograms.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from analytic.algebra.numbers import Flags, Floats
from analytic.errors import InputError
from numeric.fit.axes import Axis
from numeric.fit.data import CELLS, Observations
from numeric.fit.observers import Gaps, poisson_residuals
from numeric.fit.plain import best_plain
from numeric.fit.predictors import Predicted, Sets
from numeric.fit.scoring import Weighting

_MOST_BINS, _READING_BINS = 300, 60
#: The least chance of a bin. The solver's window ends there, and one stray cell can cost no more.
_LEAST_CHANCE = 1e-14
#: The least noise, in symbionts. With less, the readings would form a comb with a tooth for each
#: load, and some scale would line its teeth up with the chance gaps in any histogram.
_BLUR = 0.6


@dataclass(frozen=True)
class Calibration:
    """A reading is `background` plus `scale` times the load, plus normal `noise`."""

    scale: float = 1.0
    background: float = 0.0
    noise: float = 0.0


class Cells:
    """See `Observer`. Each row is one host, whose symbionts were counted."""

    are_counts = True

    def __init__(self, data: Observations, rows: Flags) -> None:
        readings, self._all_states = data.observed[CELLS], data.states.of_row
        self.rows, self.observed = rows, readings[rows]
        self.count, self.unknowns = len(self.observed), 0
        self.axes: dict[str, Axis] = {}
        self.states = np.unique(self._all_states[rows])
        #: The cells in each of `states`.
        self.samples = [self.observed[self._all_states[rows] == x] for x in self.states]
        self._edges = self._bins(readings[np.isfinite(readings)])  # the same whatever the rows
        self._counts = np.array(
            [
                np.bincount(np.searchsorted(self._edges, x), minlength=len(self._edges) + 1)
                for x in self.samples
            ]
        )
        self._sizes = self._counts.sum(axis=1, keepdims=True)
        self.of_residual = self.states.repeat(self._counts.shape[1])

    def _bins(self, readings: Floats) -> Floats:
        width = np.ptp(readings) // _MOST_BINS + 1
        return np.arange(readings.min() - 0.5, readings.max() + width, width)

    def calibration(self, predicted: Predicted, sets: Sets, which: int) -> Calibration:
        """What turns a load into a reading, under one set of parameters."""
        return Calibration()

    def below(self, shares: Floats, edges: Floats, calibration: Calibration) -> Floats:
        """The chance of a reading under each edge."""
        places = np.clip(np.ceil(edges), 0, len(shares)).astype(int)
        return np.asarray(np.append(0, shares.cumsum())[places])

    def _against(self, below: Floats) -> Floats:
        chances = np.maximum(np.diff(below, prepend=0, append=1), 0) + _LEAST_CHANCE
        return poisson_residuals(self._counts + 0.0, self._sizes * chances).ravel()

    def residuals(self, predicted: Predicted, sets: Sets) -> Floats:
        """See `Observer`."""
        residuals = np.full((len(predicted.shares), self._counts.size), np.nan)
        for which, row in enumerate(predicted.shares):
            found = [x for state in self.states if (x := row[state]) is not None]
            if len(found) == len(self.states):
                calibration = self.calibration(predicted, sets, which)
                below = [self.below(x, self._edges, calibration) for x in found]
                residuals[which] = self._against(np.array(below))
        return residuals

    def fitted(self, predicted: Predicted, sets: Sets) -> Floats:
        """See `Observer`."""
        loads = predicted.means[CELLS][:, self._all_states]
        calibrations = (self.calibration(predicted, sets, i) for i in range(len(loads)))
        return np.array(
            [x.background + x.scale * y for x, y in zip(calibrations, loads, strict=True)]
        )

    def gaps(self, predicted: Predicted, sets: Sets) -> Gaps:
        """See `Observer`. They are from the mean reading, in the model's standard deviations."""
        expected, reader = (
            self.fitted(predicted, sets)[:, self.rows],
            self.calibration(predicted, sets, 0),
        )
        loads = predicted.means["variance"][0, self._all_states[self.rows]]
        weights = (reader.scale**2 * np.maximum(loads, _BLUR**2) + reader.noise**2) ** -0.5
        level = np.average(self.observed, weights=weights**2)
        return Gaps(
            (self.observed - expected) * weights,
            weights,
            (expected[0] - reader.background) * weights,
            float(np.sum(((self.observed - level) * weights) ** 2)),
        )

    def exact(self, predicted: Predicted, sets: Sets) -> Flags:
        """See `Observer`. They are the cells whose load is the only one that the model allows."""
        certain = [
            state
            for state, sample in zip(self.states, self.samples, strict=True)
            if (shares := predicted.shares[0][state]) is not None
            and shares.max() > 1 - 1e-9
            and (sample == shares.argmax()).all()
        ]
        return np.isin(self._all_states[self.rows], certain)

    def constant(self) -> Floats:
        """See `Observer`. It is one normal curve for all the cells."""
        curve = ndtr((self._edges - self.observed.mean()) / (self.observed.std() or 1e-3))
        return self._against(np.broadcast_to(curve, (len(self.states), len(curve))))[None]

    def plain(self) -> tuple[str, Floats, int]:
        """The name, residuals and unknowns of the best textbook distribution for all cells."""

        def residuals(below: Floats) -> Floats:
            return self._against(np.broadcast_to(below, (len(self.states), len(below))))

        return best_plain(self.observed, self._edges, residuals, self.are_counts)

    def term(self, free: int, accuracy: float) -> Weighting:
        """See `Observer`."""
        return Weighting(None)


class Fluorescence(Cells):
    """Readings whose scale, background and noise are unknown, unless calibrated.

    The mean reading is searched in place of the scale, since the data fix it whatever the model.
    """

    are_counts = False

    def __init__(self, data: Observations, rows: Flags) -> None:
        super().__init__(data, rows)
        mean, spread = float(self.observed.mean()), float(self.observed.std())
        if "noise" not in data.calibrated:
            self.axes["cells:noise"] = Axis(spread / 300, 2 * spread, 0.0)
        if "scale" not in data.calibrated:
            self.axes["cells:mean"] = Axis(mean - 2 * spread, mean + 2 * spread)
        if "background" not in data.calibrated:
            self.axes["cells:background"] = Axis(min(float(self.observed.min()), 0), mean + spread)

    def exact(self, predicted: Predicted, sets: Sets) -> Flags:
        """See `Observer`. None is, since every reading has noise."""
        return np.zeros(self.count, bool)

    def _bins(self, readings: Floats) -> Floats:
        if not (reach := np.ptp(readings)):
            raise InputError("Every cell has the same fluorescence. Check the column.")
        pad = reach / _READING_BINS / 2
        return np.linspace(readings.min() - pad, readings.max() + pad, _READING_BINS + 2)

    def calibration(self, predicted: Predicted, sets: Sets, which: int) -> Calibration:
        """See `Cells`."""
        background = sets["cells:background"][which] if "cells:background" in sets else 0.0
        scale = 1.0
        if "cells:mean" in sets:
            load = predicted.means[CELLS][which, self.states] @ self._sizes[:, 0] / self.count
            scale = max(sets["cells:mean"][which] - background, 0) / max(load, 1e-9)
        noise = max(sets["cells:noise"][which] if "cells:noise" in sets else 0, _BLUR * scale)
        return Calibration(float(scale), float(background), float(noise))

    def below(self, shares: Floats, edges: Floats, calibration: Calibration) -> Floats:
        """See `Cells`."""
        loads = np.flatnonzero(shares > 1e-9)
        readings = calibration.background + calibration.scale * loads
        chances = ndtr((edges[:, None] - readings) / calibration.noise) @ shares[loads]
        return np.asarray(chances / shares[loads].sum())
