"""What a fitted model comes to, which no one parameter gives: growth, plateau and mean load."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import sympy as sp

from analytic.algebra.numbers import Flags, Floats
from analytic.errors import InputError, SolveError
from numeric.batch import Batch
from numeric.dynamics.schedule import Piece
from numeric.dynamics.time_course import time_course
from numeric.fit.courses import ROUGH, OverTime
from numeric.fit.data import CELLS, Observations
from numeric.fit.intervals import cut_short, is_stopped
from numeric.fit.predictors import AtSteadyState
from numeric.fit.profiles import End, OfFunction
from numeric.fit.rounds import Round, Rounds, has_moved
from numeric.fit.search import Search
from numeric.steady.solver import solve_one
from numeric.steady.state import never_gain, without_symbionts
from numeric.steady.surroundings.coupling import Coupling

#: With more treatments, pools or a spread, intervals come from the slopes at the best fit, since a
#: profile costs as much as a parameter's. Past the second number, nothing is given.
MAX_PROFILED, MAX_TREATMENTS = 3, 50
_LONG = 1e4  # days, by which a culture should have settled
_STRAIGHT = 0.5  # in the logarithm: an interval from slopes that reaches further is not trusted


@dataclass(frozen=True)
class Derived:
    """A value at the best fit; with its 95% interval, if anything was estimated."""

    value: float
    low: float | None = None
    high: float | None = None
    identifiable: bool | None = None


@dataclass(frozen=True)
class Growth:
    """The fitted model under one set of conditions. What the data do not bear on is None.

    Attributes
    ----------
    plateau, mean_load : Derived or None
        Of the settled culture, in cell ml⁻¹ and in symbionts.
    growth_rate, doubling_time : Derived or None
        Of a sparse culture whose loads have settled, in d⁻¹ and in days. In a time course with
        pools, those are as at the start.
    """

    conditions: dict[str, float]
    plateau: Derived | None
    growth_rate: Derived | None
    doubling_time: Derived | None
    mean_load: Derived | None


@dataclass(frozen=True)
class _Settled:
    """Cultures under some conditions, long after their start; some may end with no symbionts."""

    conditions: dict[str, Floats]
    end_bare: Flags
    _predictors: dict[str, AtSteadyState] = field(default_factory=dict, init=False)

    def only(self, place: int) -> "_Settled":
        return _Settled({x: y[[place]] for x, y in self.conditions.items()}, self.end_bare[[place]])

    def values(self, name: str, search: Search, points: Floats) -> Floats:
        """An observable, with a row a point and a column a culture."""
        own, count = search.likelihood.predictor, len(self.end_bare)
        sets = search.values(points)
        varied = {x: y.repeat(count) for x, y in sets.items() if ":" not in x}
        varied |= {x: np.tile(y, len(points)) for x, y in self.conditions.items()}
        values, stay_bare = np.zeros((len(points), count)), np.zeros((len(points), count), bool)
        if name == "growth_rate" and own.model.structure.surroundings and own.data.time is not None:
            return np.resize(_first_growth(Batch(own.model, varied), own.limit), values.shape)
        if self.end_bare.any():
            # Hosts with symbionts might do better, but where none can be gained they never arise.
            batch = Batch(own.model, varied)
            stay_bare = np.resize(_never_gain(batch), values.shape) & self.end_bare
            values = np.resize(_bare(name, batch), values.shape)
        if stay_bare.all():
            return values
        if name not in self._predictors:
            wanted = dict.fromkeys([name, CELLS] if own.spread else [name], np.ones(count))
            data = Observations(self.conditions, wanted)
            self._predictors[name] = AtSteadyState(own.model, data, own.limit, 0, spread=own.spread)
        settled = self._predictors[name]
        return np.where(
            stay_bare, values, settled.predict(sets).means[name][:, settled.states.of_row]
        )


def _first_growth(batch: Batch, limit: int) -> Floats:
    """The growth rate of hosts too few to matter, while the pools are as at their start."""
    distinct, kinds = batch.distinct(*map(sp.Symbol, batch.varied))
    rates = np.full(distinct.size, np.nan)
    for row in range(distinct.size):
        coupling = Coupling(distinct.point(row))
        with suppress(InputError, SolveError), np.errstate(all="ignore"):
            instant = coupling.without_hosts(coupling.start)
            there = coupling.at(instant)
            if _never_gain(there)[0]:
                rates[row] = instant.window.net_growth(instant.room)[0, 0]
            else:
                rates[row] = -solve_one(there, instant.room, limit=limit).pair.value[0]
    return rates[kinds]


def _never_gain(batch: Batch) -> Flags:
    """`never_gain`, sooner where the gain is 0 on any slope: a flat one is slow to settle."""
    gains = batch.rates.exchange()(batch.values, np.float64(0), np.array([-1.0, 0, 1]), 0.0)[0]
    return never_gain(batch) if batch.rates.jumps or np.any(gains) else np.ones(batch.size, bool)


def _bare(name: str, batch: Batch) -> Floats:
    """An observable of hosts that have no symbionts."""
    if name == "growth_rate":
        return batch.column(batch.rates.vital()(batch.values, np.zeros((batch.size, 1)))[2])
    return without_symbionts(batch) if name == "total" else np.zeros(batch.size)


def growth_of(rounds: Rounds) -> list[Growth]:
    """For each treatment with constant settings, the quantities that the data bear on."""
    search = rounds.last.profiled
    predictor = search.likelihood.predictor
    data, states = predictor.data, predictor.states
    cultures = np.unique(states.treatment, return_index=True)[1]
    measured = rounds.last.counted.keys() - data.relative
    names = measured & {"total", "growth_rate", "mean_load"}
    if CELLS in measured:
        names.add("mean_load")
    if isinstance(predictor, OverTime) and "total" in rounds.last.counted:
        names.add("growth_rate")
    if not names or len(cultures) > MAX_TREATMENTS:
        return []
    conditions = {name: x[cultures] for name, x in states.conditions.items()}
    bare, settles = np.zeros(len(cultures), bool), np.ones(len(cultures), bool)
    if isinstance(predictor, OverTime):
        if predictor.protocol.schedule.names:
            return []
        conditions |= _mean_pools(search, predictor)
        for place, culture in enumerate(cultures):
            own = {name: x[[place]] for name, x in conditions.items()}
            fate = _ends_bare(search, predictor, culture, own)
            bare[place], settles[place] = bool(fate), fate is not None
    grows = settles | bool(predictor.model.structure.surroundings)
    rows: list[dict[str, Derived]] = [{} for _ in cultures]
    for name in sorted(names):
        if (places := np.flatnonzero(grows if name == "growth_rate" else settles)).size:
            settled = _Settled({x: y[places] for x, y in conditions.items()}, bare[places])
            for place, found in zip(places.tolist(), _derived(rounds, settled, name), strict=True):
                rows[place] |= {name: found} if math.isfinite(found.value) else {}
    return [
        Growth(
            {name: float(x[place]) for name, x in conditions.items()},
            row.get("total"),
            row.get("growth_rate"),
            _doubling_time(row.get("growth_rate")),
            row.get("mean_load"),
        )
        for place, row in enumerate(rows)
        if row
    ]


def _mean_pools(search: Search, predictor: OverTime) -> dict[str, Floats]:
    """For each treatment, the mean start of any pool that its cultures have their own of."""
    best, treatment = search.values(search.best[None]), predictor.states.treatment
    own = [predictor.own_pools(predictor.job(best, x)) for x in range(len(treatment))]
    starts = {name: [x[name] for x in own] for name in own[0] if all(name in x for x in own)}
    return {name: np.bincount(treatment, x) / np.bincount(treatment) for name, x in starts.items()}


def _doubling_time(rate: Derived | None) -> Derived | None:
    if rate is None or not rate.value > 0:
        return None
    if rate.low is None or rate.high is None:
        return Derived(math.log(2) / rate.value)
    value, low, high = (
        math.log(2) / x if x > 0 else math.inf for x in (rate.value, rate.high, rate.low)
    )
    return Derived(value, low, high, bool(rate.identifiable) and high < math.inf)


def _ends_bare(
    search: Search, predictor: OverTime, culture: int, conditions: dict[str, Floats]
) -> bool | None:
    """Whether a culture is left with no symbionts. None if it misses the model's steady state."""
    best, has_pools = search.best[None], bool(predictor.model.structure.surroundings)

    def steady(is_bare: bool) -> float:
        return float(_Settled(conditions, np.array([is_bare])).values("total", search, best)[0, 0])

    if has_pools and not steady(False) > 0:  # a batch that runs down, or a cycle, has no plateau
        return None
    if predictor.spread:  # hosts of each value have a total of their own
        return False
    try:
        point, start = predictor.start(predictor.job(search.values(best), culture), culture)
        run, days = [Piece(0.0, _LONG, {}, {})], np.array([_LONG])
        course = time_course(point, start, run, days, ROUGH, limit=predictor.limit)
    except (InputError, SolveError):
        return None
    is_bare = bool(course.shares[0, 0] > 0.999) and not has_pools
    return (
        is_bare if np.isclose(course.total[0], steady(is_bare), 0.01, 1e-9 * start.sum()) else None
    )


def _small(data: Observations, name: str) -> float:
    """The size below which a quantity is no longer followed in its logarithm."""
    if name == "growth_rate" and data.time is not None:
        return 1 / (float(data.time.max()) - data.first_day or 1)
    largest = float(np.nanmax(np.abs(data.observed.get(name, [1000]))))
    return largest / (1 if name == "growth_rate" else 1000) or 1.0


def _derived(rounds: Rounds, settled: _Settled, name: str) -> list[Derived]:
    """One quantity in each culture."""
    search, around = rounds.last.profiled, rounds.last.around
    values = settled.values(name, search, search.best[None])[0]
    if around is None or not search.shared:
        return [Derived(x) for x in values.tolist()]
    predictor = search.likelihood.predictor
    is_costly = bool(predictor.spread or predictor.model.structure.surroundings)
    small = _small(predictor.data, name)

    def stretched(which: _Settled, search: Search, points: Floats) -> Floats:
        return np.arcsinh(which.values(name, search, points) / small)

    def ends_in(found: Round, place: int) -> list[End]:
        one = settled.only(place)

        def function(points: Floats) -> Floats:
            return stretched(one, found.profiled, points)[:, 0]

        assert found.around is not None
        return [OfFunction(found.profiled, found.around, function, side).end() for side in (-1, 1)]

    reaches, found = around.reaches(around.gradients(partial(stretched, settled, search))), []
    for place, (value, reach) in enumerate(zip(values.tolist(), reaches.tolist(), strict=True)):
        middle, is_limited = math.asinh(value / small), reach > _STRAIGHT
        low, high = middle - min(reach, 20), middle + min(reach, 20)
        if len(values) <= MAX_PROFILED and not is_costly and math.isfinite(value):
            ends = ends_in(rounds.last, place)
            low, high = (x.value for x in ends)
            is_limited = any(_is_cut(search, x) for x in ends)
            if rounds.previous and not is_limited:
                is_limited = has_moved(
                    [x.value for x in ends_in(rounds.previous, place)], [low, high]
                )
        low, high = min(small * math.sinh(low), value), max(small * math.sinh(high), value)
        low = low if name == "growth_rate" else max(low, 0)
        found.append(Derived(value, low, high, not (is_limited or is_stopped(rounds))))
    return found


def _is_cut(search: Search, end: End) -> bool:
    """Whether an end is set by a user's bounds, or by where the model can be solved."""
    cuts = (search.axes[x] for x in cut_short(search, end.point))
    return end.unsolved is not None or any(not x.is_guess and x.guess is None for x in cuts)
