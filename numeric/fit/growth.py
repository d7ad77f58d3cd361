"""The plateau and the growth rate of a fitted growth curve, which no one parameter gives."""

from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, SolveError
from numeric.batch import Batch
from numeric.dynamics.schedule import Piece
from numeric.dynamics.time_course import time_course
from numeric.fit.intervals import cut_short, is_stopped
from numeric.fit.predictors import ROUGH, START, OverTime, model_outputs
from numeric.fit.profiles import End, OfFunction
from numeric.fit.rounds import Rounds, has_moved
from numeric.fit.search import Search
from numeric.matrix.profile import profile
from numeric.steady.state import never_gain, without_symbionts

#: More cultures than this get no intervals, each of which costs as much as a parameter's.
MAX_PROFILED = 3
_LONG = 1e4  # days, by which a culture should have settled


@dataclass(frozen=True)
class Derived:
    """A value at the best fit; with its 95% profile-likelihood interval, if that was sought."""

    value: float
    low: float | None = None
    high: float | None = None
    identifiable: bool | None = None


@dataclass(frozen=True)
class Growth:
    """How the fitted model grows under one set of conditions.

    Attributes
    ----------
    plateau : Derived or None
        The steady total, in cell ml⁻¹. None if densities were measured only up to a factor.
    growth_rate : Derived
        Of a sparse culture whose loads have settled, in d⁻¹.
    """

    conditions: dict[str, float]
    plateau: Derived | None
    growth_rate: Derived


@dataclass(frozen=True)
class _Culture:
    """One set of conditions. If it `ends_bare`, its hosts are left with no symbionts."""

    predictor: OverTime
    conditions: dict[str, float]
    ends_bare: bool = False

    def batch(self, search: Search, points: Floats) -> Batch:
        varied = {name: x for name, x in search.values(points).items() if ":" not in name}
        varied |= {name: np.full(len(points), x) for name, x in self.conditions.items()}
        return Batch(self.predictor.model, varied)

    def values(self, name: str, search: Search, points: Floats) -> Floats:
        """The ``total`` or the ``growth_rate`` at some points."""
        batch = self.batch(search, points)
        rates = profile(batch, 0.0, 2)
        # Hosts with symbionts might do better, but where none can be gained they never arise.
        stays_bare = never_gain(batch) & self.ends_bare
        bare = without_symbionts(batch) if name == "total" else (rates.division - rates.death)[:, 0]
        if not stays_bare.all():
            bare = np.where(
                stays_bare, bare, model_outputs(batch, (name,), self.predictor.limit)[name]
            )
        return np.broadcast_to(bare, len(points))


def growth_of(rounds: Rounds) -> list[Growth]:
    """The growth of each culture whose density was followed under constant settings."""
    search = rounds.last.profiled
    predictor = search.likelihood.predictor
    data = predictor.data
    if not isinstance(predictor, OverTime) or predictor.protocol.schedule.names:
        return []
    if "total" not in rounds.last.counted:
        return []
    few_hosts = float(np.nanmax(np.abs(data.observed["total"]))) / 1000 or 1.0
    slow_rate = 1 / (float(data.states.time.max()) - data.first_day or 1)
    found = []
    for number in range(data.states.cultures):
        conditions = {name: float(x[number]) for name, x in data.states.conditions.items()}
        if culture := _settling(search, _Culture(predictor, conditions)):
            is_relative = "total" in data.relative
            plateau = None if is_relative else _derived(rounds, culture, "total", few_hosts)
            rate = _derived(rounds, culture, "growth_rate", slow_rate)
            found.append(Growth(conditions, plateau, rate))
    return found


def _settling(search: Search, culture: _Culture) -> _Culture | None:
    """The culture, if it does reach the steady total. With two steady states, it may not."""
    predictor, best = culture.predictor, search.best[None]
    start = predictor.protocol.shares * (predictor.protocol.hosts or search.settings()[START])
    point, run = culture.batch(search, best).point(0), [Piece(0.0, _LONG, {}, {})]
    try:
        course = time_course(point, start, run, np.array([_LONG]), ROUGH, limit=predictor.limit)
    except (InputError, SolveError):
        return None
    culture = _Culture(predictor, culture.conditions, bool(course.shares[0, 0] > 0.999))
    steady = culture.values("total", search, best)[0]
    return culture if np.isclose(course.total[0], steady, 0.01, 1e-9 * start.sum()) else None


def _derived(rounds: Rounds, culture: _Culture, name: str, small: float) -> Derived:
    """One quantity, whose profile is followed in the logarithm except where it is `small`."""
    search = rounds.last.profiled
    value = float(culture.values(name, search, search.best[None])[0])
    if not search.axes or culture.predictor.data.states.cultures > MAX_PROFILED:
        return Derived(value)

    def ends_in(search: Search) -> list[End]:
        def function(points: Floats) -> Floats:
            return np.arcsinh(culture.values(name, search, points) / small)

        covariance = search.covariance()
        return [OfFunction(search, covariance, function, side).end() for side in (-1, 1)]

    ends = ends_in(search)
    cuts = [search.axes[x] for end in ends for x in cut_short(search, end.point)]
    is_limited = (
        is_stopped(rounds)
        or any(x.unsolved is not None for x in ends)
        or any(not x.is_guess for x in cuts)
    )
    if rounds.previous and not is_limited:
        then = ends_in(rounds.previous.profiled)
        is_limited = has_moved([x.value for x in then], [x.value for x in ends])
    low, high = (small * float(np.sinh(x.value)) for x in ends)
    return Derived(value, min(low, value), max(high, value), not is_limited)
