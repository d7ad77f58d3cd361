"""Peaks, mean load and total from the formulas of the predictions. No eigenvalue is computed."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import brentq

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Floats
from analytic.derive.predictions import predictions
from analytic.model.model import Model, alone
from analytic.model.rates import total_at
from numeric.landmarks.landscape import Landscape, landscape_of
from numeric.matrix.profile import MAX_LOADS, profile
from numeric.prediction.closure import Closures
from numeric.prediction.ratios import ratios_towards
from numeric.prediction.sources import LocalRates, Source, sources
from numeric.steady.settling import settled
from numeric.steady.solver import too_many_loads
from numeric.steady.state import PEAK_HEIGHT, Steady, statistics

_WIDTHS = 12  # Poisson widths to either side of a peak: room for one twice as wide
_PATH = 300  # points from a source to its attractor, at which net growth is looked at


@dataclass(frozen=True)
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
        """The commonest whole load. Before the shape is known, the place rounded down."""
        if self.shape.size:
            return int(self.loads[statistics(self.shape).mode])
        return max(int(np.ceil(self.place)) - 1, 0) if self.place % 1 else int(self.place)


@dataclass(frozen=True, eq=False, repr=False)
class Predicted:
    """The predicted steady state of a model.

    Attributes
    ----------
    components : list of Peak
        The possible peaks, in order of load.
    R0, total : float
        As for the steady state. With surroundings they are the solver's, and the peaks are
        predicted in the steady pools and sums.
    """

    model: Model
    landscape: Landscape
    components: list[Peak]
    R0: float
    total: float

    @classmethod
    def of(cls, model: Model) -> Self:
        """Find each source, follow its hosts to their peak, and share hosts among the peaks."""
        if model.structure.surroundings:  # which only the solver can find
            steady, hosts = Steady.of(model), cls.of(alone(settled(model)))
            landscape = landscape_of(settled(model))
            return cls(model, landscape, hosts.components, steady.R0, steady.total)
        landscape = landscape_of(model)
        if model.structure.jumps:
            return cls(model, landscape, *_by_moments(landscape))
        rates = LocalRates(landscape)
        with np.errstate(all="ignore"):
            found = sorted(_peaks(landscape, rates), key=lambda peak: peak.R0)
            if found and found[-1].R0 > 1 and found[-1].place > MAX_LOADS:
                raise too_many_loads(found[-1].place)
            distinct = {peak.load: peak for peak in found if peak.place <= MAX_LOADS}
            peaks = [_shaped(distinct[load], landscape, rates) for load in sorted(distinct)]
            peaks = _shared(peaks, landscape, rates) if peaks else []
            room = (
                sum(x.share / x.R0 for x in peaks)
                if peaks
                else 1 / np.max([0, *(x.R0 for x in found)])
            )
            R0 = float(1 / np.float64(room))
        return cls(model, landscape, peaks, R0, float(total_at(model.values, min(room, 1.0))))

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


def _by_moments(landscape: Landscape) -> tuple[list[Peak], float, float]:
    """The one peak, R0 and the total, where loads jump."""
    equations = Closures(landscape)
    with np.errstate(all="ignore"):
        found, R0 = (
            equations.best(),
            float(1 / np.float64(equations.best(counts_offspring=True).room)),
        )
    total = float(total_at(landscape.model.values, np.fmin(found.room, 1.0)))
    loads, place = equations.loads, float(statistics(found.shape).mode)
    peak = Peak(found.mean, R0, place, found.mean, found.variance**0.5, 1.0, loads, found.shape)
    return [peak], R0, total


def _peaks(landscape: Landscape, rates: LocalRates) -> list[Peak]:
    """A peak for each source, with its place but not yet its shape."""
    return [
        Peak(
            x.load,
            float(1 / np.float64(x.room)),
            x.load if x.is_pinned else _place(x, landscape, rates),
        )
        for x in sources(landscape, rates)
    ]


def _place(source: Source, landscape: Landscape, rates: LocalRates) -> float:
    """Follow the flow from a source until net growth vanishes, or the flow does."""
    flow = rates.flow(source.load, source.direction)
    if flow == 0 or any(abs(x - source.load) <= 1e-6 * (1 + x) for x in landscape.k_plus):
        return min(
            [*landscape.k_plus, source.load], key=lambda x: abs(x - source.load) > 1e-6 * (1 + x)
        )
    downstream = [x for x in landscape.k_plus if (x > source.load) == (flow > 0)]
    end = min(downstream, key=lambda x: abs(x - source.load), default=np.inf if flow > 0 else 0)
    if end == np.inf:
        path = np.minimum(
            source.load + np.append(0, np.geomspace(0.1, 2 * MAX_LOADS, _PATH)), rates.end
        )
    else:
        path = source.load + (end - source.load) * np.linspace(0, 1, _PATH) ** 2
    rounding = 1e-12 * float(rates.at(source.load, 0)["d"])
    dying = np.flatnonzero(rates.net_growth(path, source.room) + 0 * path < -rounding)
    if not dying.size or dying[0] == 0:
        return source.load if dying.size else end
    bracket = path[dying[0] - 1], path[dying[0]]
    poisson = rates.poisson_mean(source.load, source.direction, source.room)
    if bracket[0] < poisson < bracket[1] and abs(rates.net_growth(poisson, source.room)) < rounding:
        return poisson
    return float(brentq(lambda x: rates.net_growth(x, source.room) + rounding, *bracket))


def _shaped(peak: Peak, landscape: Landscape, rates: LocalRates) -> Peak:
    """A peak with its distribution. Gain that rises with the load makes it wider than Poisson."""
    half_span = _WIDTHS * peak.place**0.5 + 25
    while (shaped := _within(half_span, peak, landscape, rates)).width > half_span / _WIDTHS * 2:
        half_span *= 3
    return shaped


def _within(half_span: float, peak: Peak, landscape: Landscape, rates: LocalRates) -> Peak:
    """The same on a span of loads, which ends at the repellors on either side."""
    first = max(peak.place - half_span, 0, *(x for x in landscape.k_minus if x < peak.place))
    last = min(
        peak.place + half_span,
        rates.end,
        2 * MAX_LOADS,
        *(x for x in landscape.k_minus if x > peak.place),
    )
    window = profile(rates.batch, float(int(first)), max(int(last) - int(first), 0) + 1)
    loads, division, death = window.loads[0], window.division[0], window.death[0]
    source = int(np.clip(peak.source - loads[0], 0, len(loads) - 1))
    top = min(max(peak.load - int(first), 0), len(loads) - 1)

    def at(R0: float) -> Peak:
        net = compiled(predictions().net_growth)(
            {"c": division, "d": death, "u": 1 / np.float64(R0)}
        )
        ratios = ratios_towards(source, window.gain[0], window.loss[0], net)
        shape = _running_product(ratios, top, int(half_span / 6))
        mean = float(shape @ loads)
        width = float(shape @ (loads - mean) ** 2) ** 0.5
        return replace(peak, R0=R0, mean=mean, width=width, loads=loads, shape=shape)

    shaped = at(peak.R0)
    if abs(peak.place - peak.source) >= shaped.width:
        return shaped
    # Within one width of its source, exchange shapes a peak more than selection does, so the exact
    # rule that net growth has mean zero is the sharper estimate of R0.
    return at(float(shaped.shape @ division / (shaped.shape @ death)))


def _running_product(ratios: Floats, top: int, grace: int) -> Floats:
    """The densities that some ratios give, summing to 1.

    Past the nearest trough the ratios describe the next peak, so each side is cut off where it
    turns up again, if that is more than `grace` loads from the `top`.
    """
    logs = np.append(0, np.log(np.clip(ratios, 1e-300, 1e300)).cumsum())
    for side in (logs[top:], logs[top::-1]):
        if (rises := np.flatnonzero(np.diff(side[grace:]) > 0)).size:
            side[grace + rises[0] + 1 :] = -np.inf
    shape = np.exp(logs - logs.max())
    shape[shape < 1e-299] = 0  # these stood for ratios of zero
    return np.asarray(shape / shape.sum())


def _shared(peaks: list[Peak], landscape: Landscape, rates: LocalRates) -> list[Peak]:
    """Share hosts between the dominant peak and those one repellor away: a two-state model."""
    dominant = max(peaks, key=lambda peak: peak.R0)
    division = float(rates.at(dominant.place, 0)["c"])

    def beside_dominant(peak: Peak) -> float:
        low, high = sorted((peak.place, dominant.place))
        between = [x for x in landscape.k_minus if low < x < high]
        if peak is dominant or len(between) != 1:
            return float(peak is dominant)
        out, back = (_escape(x, between[0], rates) for x in (dominant, peak))
        lag = division * (1 / peak.R0 - 1 / dominant.R0) + back - out
        root = (lag**2 + 4 * out * back) ** 0.5
        if not (out > 0 and (lag > 0 or back > 0)):
            return 0.0
        return float(2 * out / (lag + root) if lag > 0 else (root - lag) / (2 * back))

    weights = list(map(beside_dominant, peaks))
    return [replace(x, share=y / sum(weights)) for x, y in zip(peaks, weights, strict=True)]


def _escape(peak: Peak, repellor: float, rates: LocalRates) -> float:
    """The rate at which a peak's hosts cross a repellor (Kramers, Physica 7, 1940, 284).

    Where the flow jumps the barrier is a cusp. Where it is smooth, it is a parabola.
    """
    density = float(peak.shape[peak.loads == int(repellor)].sum())
    down, up = abs(rates.flow(repellor, -1)), abs(rates.flow(repellor, 1))
    if down + up > 1e-6 * float((local := rates.at(repellor, 0))["g"]):
        return density * down * up / (down + up)
    steepness = abs(rates.flow(repellor + 0.5, 0) - rates.flow(max(repellor - 0.5, 0), 0))
    return density * float(np.sqrt(local["g"] * steepness / (2 * np.pi)))
