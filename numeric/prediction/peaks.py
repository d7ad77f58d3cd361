"""Peaks, mean load and total from the formulas of the predictions. No matrix is solved."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Floats
from analytic.derive.predictions import predictions
from analytic.model.model import Model
from numeric.batch import Batch
from numeric.landmarks.landscape import Landscape
from numeric.prediction.kink import Side, kink_shift
from numeric.steady.profile import profile
from numeric.steady.solver import too_many_loads
from numeric.steady.state import PEAK_HEIGHT, TIE
from numeric.steady.window import MAX_LOADS


@dataclass
class Peak:
    """One peak that the model could hold.

    Attributes
    ----------
    source : float
        The load of the ancestors of its hosts.
    R0 : float
        R0 if this peak stood alone.
    place, mean, width : float
        Its position, mean load and standard deviation, in symbionts.
    share : float
        Its fraction of all hosts.
    """

    source: float
    R0: float
    place: float
    mean: float = np.nan
    width: float = np.nan
    share: float = 0.0
    loads: Floats = field(default_factory=lambda: np.zeros(0), repr=False)
    shape: Floats = field(default_factory=lambda: np.zeros(0), repr=False)

    @property
    def load(self) -> int:
        """The commonest whole load, which is the place rounded down."""
        return (
            max(int(np.ceil(self.place * (1 - TIE))) - 1, 0) if self.place % 1 else int(self.place)
        )


class Predicted:
    """The predicted steady state of a model.

    Attributes
    ----------
    components : list of Peak
        The possible peaks, in order of load.
    R0, total : float
        As for the steady state.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.landscape = Landscape(model)
        self._batch = Batch(model)
        with np.errstate(all="ignore"):
            found = sorted(self._peaks(), key=lambda peak: -peak.R0)
            if found and found[0].R0 > 1 and found[0].place > MAX_LOADS:
                raise too_many_loads(found[0].place)
            distinct = {peak.load: peak for peak in reversed(found) if peak.place <= MAX_LOADS}
            self.components = sorted(distinct.values(), key=lambda peak: peak.place)
            for peak in self.components:
                self._shape(peak)
            self.R0 = found[0].R0 if found else 0.0
            if self.components:
                self._divide(max(self.components, key=lambda peak: peak.R0))
                self.R0 = 1 / sum(peak.share / peak.R0 for peak in self.components)
        self.total = model.values["K"] * (1 - 1 / self.R0) if self.R0 > 1 else 0.0

    @cached_property
    def _heights(self) -> Floats:
        return np.array([peak.share * peak.shape.max() for peak in self.components])

    @property
    def peaks(self) -> list[int]:
        """The loads of the peaks of at least 1e-6 of the highest."""
        if not self.total:
            return []
        seen = self._heights > PEAK_HEIGHT * self._heights.max()
        return [peak.load for peak, shown in zip(self.components, seen, strict=True) if shown]

    @property
    def mode(self) -> int | None:
        """The load of the highest peak; None on extinction."""
        return self.components[self._heights.argmax()].load if self.total else None

    @property
    def mean_load(self) -> float | None:
        """Symbionts per host; None on extinction."""
        return sum(x.share * x.mean for x in self.components) if self.total else None

    @property
    def variance(self) -> float | None:
        """The variance of the load; None on extinction."""
        if (mean := self.mean_load) is None:
            return None
        return sum(x.share * (x.width**2 + (x.mean - mean) ** 2) for x in self.components)

    def _local(self, load: Any, direction: int) -> dict[str, Any]:
        """The rates at a real load. c and d are interpolated, since hosts feel only whole loads."""
        rates, values = self._batch.rates, self._batch.values
        load = np.asarray(load, float)
        whole = np.floor(load)
        below, above = (rates.vital()(values, np.minimum(x, self._end)) for x in (whole, whole + 1))
        c, d = (below[i] + (load - whole) * (above[i] - below[i]) for i in (0, 1))
        g, m = rates.exchange()(values, load, np.float64(direction), np.float64(-direction))
        return {"c": c, "d": d, "g": g, "m": m}

    @cached_property
    def _end(self) -> float:
        return min(self.landscape.last_load, 1e15)

    def _net_growth(self, load: Any, u: float) -> Any:
        return compiled(predictions().net_growth)(self._local(load, 0) | {"u": u})

    def _reproduction(self, load: Any, direction: int) -> Any:
        return compiled(predictions().reproduction)(self._local(load, direction))

    def _flow(self, load: float, direction: int) -> float:
        local = self._local(load, direction)
        return float(local["g"] - local["m"])

    def _peaks(self) -> list[Peak]:
        landscape = self.landscape
        starts = [min(float(stretch.start), self._end) for stretch in landscape.stretches]
        last = min(4 * max(starts[-1], *landscape.k_plus) + 100, self._end)
        peaks = []
        for stretch, (low, high) in zip(
            landscape.stretches, pairwise([*starts, last]), strict=True
        ):
            direction = stretch.direction
            top = high if direction == 1 else low
            for source in self._maxima(low, high, direction):
                pinned = source == top and source in landscape.k_plus and direction != 0
                if source in (low, high) and source > 0 and not pinned:
                    at_kink = source == top and self._flow(source, direction) * direction <= 0
                    if not at_kink:
                        continue  # the maximum lies on the next stretch
                local = self._local(source, direction)
                u = local["d"] / local["c"] if pinned else 1 / self._reproduction(source, direction)
                # A smooth source within one width of its attractor owes its place to exchange.
                shifted = min(abs(source - x) for x in landscape.k_plus) > source**0.5
                if top in landscape.k_max and direction != 0 and (source == top or shifted):
                    u += self._kink(top, u, None if source == top else direction) / local["c"]
                place = source if pinned else self._place(source, direction, u)
                peaks.append(Peak(source, float(1 / u), place))
        return peaks

    def _maxima(self, low: float, high: float, direction: int) -> list[float]:
        """The local maxima of R0 on a stretch, its ends included."""
        if high <= low:
            return []
        near = [x * f for x in self.landscape.k_plus for f in (0.5, 0.9, 1, 1.1, 2)]
        grid = np.linspace(low**0.25, high**0.25, 200)[1:-1] ** 4
        grid = np.unique([low, high, *grid, *(x for x in near if low < x < high)])
        heights = np.nan_to_num(self._reproduction(grid, direction) + np.zeros(len(grid)))
        padded = np.pad(heights, 1)
        maxima = []
        for i in np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:])).tolist():
            ends = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
            best = minimize_scalar(
                lambda load: -self._reproduction(load, direction),
                bounds=ends,
                method="bounded",
                options={"xatol": 1e-7},
            )
            maxima.append(float(best.x if -best.fun > heights[i] else grid[i]))
        return maxima

    def _kink(self, load: float, u: float, smooth_side: int | None) -> float:
        """The growth lost to the kink at `load`, by a source on it or on one side of it."""
        drain, sides = compiled(predictions().drain), []
        for direction in (1, -1):
            local = self._local(load, direction)
            g, m = float(local["g"]), float(local["m"])
            if not g > 0:
                return 0.0
            # The step next to the kink is part one slope and part the other, so go one further.
            further = np.maximum(load - direction * np.array([1, 2]), [1, 0])
            falls = float(-np.diff(self._net_growth(further, u))[0])
            slope = falls - direction * m / load * (1 - (g / m) ** 0.5)
            height = float(drain(local) - self._net_growth(load, u))
            side = Side(height, slope, m / (2 * load**2), (g * m) ** 0.5)
            if direction == smooth_side:
                side.height = side.depth()
            sides.append(side)
        passive = self._local(load, 0)
        pull = compiled(predictions().pull)(self._batch.values | passive)
        return kink_shift(sides, float(pull))

    def _place(self, source: float, direction: int, u: float) -> float:
        """Follow the flow from the source until net growth vanishes or the flow does."""
        attractors = self.landscape.k_plus
        end = min(attractors, key=lambda load: abs(load - source))
        if abs(end - source) > 1e-6 * (1 + source):
            upward = self._flow(source, direction) > 0
            downstream = [load for load in attractors if (load > source) == upward]
            end = min(downstream or [source], key=lambda load: abs(load - source))
        path = source + (end - source) * np.linspace(0, 1, 300) ** 2
        rounding = 1e-12 * self.model.values["alpha_d"]
        dying = np.flatnonzero(self._net_growth(path, u) + np.zeros(len(path)) < -rounding)
        if not dying.size or dying[0] == 0:
            return source if dying.size else end
        bracket = path[dying[0] - 1], path[dying[0]]
        return float(brentq(lambda load: self._net_growth(load, u) + rounding, *bracket))

    def _shape(self, peak: Peak) -> None:
        """Multiply up the ratios around a peak, as far as the neighbouring repellors."""
        reach, repellors = 12 * peak.place**0.5 + 25, self.landscape.k_minus
        first = int(max(peak.place - reach, 0, *(x for x in repellors if x < peak.place)))
        last = int(min(peak.place + reach, self._end, *(x for x in repellors if x > peak.place)))
        window = profile(self._batch, float(first), max(last - first, 0) + 1)
        g, m, loads = window.gain[0, :-1], window.loss[0, 1:], window.loads[0]
        w = window.division[0, 1:] / peak.R0 - window.death[0, 1:]
        local = {"g": g, "m": m, "w": w}
        larger = compiled(predictions().ratios[0])(local)
        larger = np.where(larger > 0, larger, np.sqrt(g / m))  # complex roots have this modulus
        ratios = np.where(loads[1:] <= peak.source, larger, np.nan_to_num(g / (m * larger)))
        logs = np.append(0, np.log(np.maximum(ratios, 1e-300)).cumsum())
        # Past the nearest trough the ratios describe the next peak, not this one.
        top = min(max(peak.load - first, 0), len(ratios))
        logs[top:] = _falling(logs[top:], int(reach / 6))
        logs[: top + 1] = _falling(logs[top::-1], int(reach / 6))[::-1]
        shape = np.exp(logs - logs.max())
        shape[shape < 1e-299] = 0  # these stood for ratios of zero
        peak.loads, peak.shape = loads, shape / shape.sum()
        peak.mean = float(peak.shape @ loads)
        peak.width = float(peak.shape @ (loads - peak.mean) ** 2) ** 0.5
        if abs(peak.place - peak.source) < peak.width:
            # Exchange shapes such a peak more than selection does, so the exact mean(w) = 0 is the
            # sharper estimate.
            peak.R0 = float(peak.shape @ window.division[0] / (peak.shape @ window.death[0]))

    def _divide(self, dominant: Peak) -> None:
        """Share hosts between the dominant peak and those one repellor away: a two-state model."""
        dominant.share = 1.0
        division = float(self._local(dominant.place, 0)["c"])
        for peak in self.components:
            low, high = sorted((peak.place, dominant.place))
            between = [x for x in self.landscape.k_minus if low < x < high]
            if len(between) == 1:
                out, back = self._escape(dominant, between[0]), self._escape(peak, between[0])
                lag = division * (1 / peak.R0 - 1 / dominant.R0) + back - out
                root = (lag**2 + 4 * out * back) ** 0.5
                if out > 0 and (lag > 0 or back > 0):
                    peak.share = 2 * out / (lag + root) if lag > 0 else (root - lag) / (2 * back)
        whole = sum(peak.share for peak in self.components)
        for peak in self.components:
            peak.share /= whole

    def _escape(self, peak: Peak, repellor: float) -> float:
        """The rate at which a peak's hosts cross a repellor: Kramers' rate for a cusp."""
        down, up = abs(self._flow(repellor, -1)), abs(self._flow(repellor, 1))
        density = peak.shape[peak.loads == int(repellor)].sum()
        return float(density * down * up / (down + up)) if down + up else 0.0


def _falling(logs: Floats, grace: int) -> Floats:
    """A log-density running away from a peak, cut off where it turns up again."""
    rises = np.flatnonzero(np.diff(logs[grace:]) > 0)
    cut = grace + rises[0] + 1 if rises.size else len(logs)
    return np.where(np.arange(len(logs)) < cut, logs, -np.inf)
