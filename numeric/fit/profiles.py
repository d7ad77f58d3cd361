"""How far from the best fit a point can lie and still be acceptable.

A point is acceptable if its deviance is within an allowance of the least. The profile of a quantity
is the least deviance at each of its values, with everything else refitted, and its interval
ends where that profile stops being acceptable.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Floats
from numeric.bisection import first_where
from numeric.fit.scoring import ALLOWANCE
from numeric.fit.search import FINE_STEP, WIDE_STEP, Search
from numeric.fit.uncertainty import Uncertainty

_CLOSE = 0.03  # an end is placed once its distance, or its height, is known to this share
_FIRST_STEP = 0.1  # of a range, at most
_MOST_TRIALS = 24
#: Of a trial's distance: a derived quantity that is this far off its aim has a residual of 1.
_SLACK = 0.05


@dataclass(frozen=True)
class End:
    """One end of an interval.

    Attributes
    ----------
    point : ndarray
        The acceptable point nearest to it.
    unsolved : ndarray or None
        A point just past it, if it ends only because the model has no solution there.
    """

    value: float
    point: Floats
    unsolved: Floats | None = None


@dataclass(frozen=True)
class _Trial:
    """A point of a profile, with its distance from the best value and its height.

    That is the root of its rise in deviance, as a share of the allowance, so an interval ends at 1.
    It grows about in proportion to the distance, so straight lines aim well.
    """

    point: Floats
    distance: float
    height: float


class _Profile(ABC):
    """One side of a profile: below the best value (-1), or above it (1).

    The `gradient` is that of the quantity by the coordinates, at the best point.
    """

    def __init__(self, search: Search, around: Uncertainty, gradient: Floats, side: int) -> None:
        self._search, self._best, self._side = search, search.best, side
        self._origin = float(self._values(search.best[None])[0])
        covariance, self._allowance = around.covariance, around.allowance(gradient)
        variance = max(float(gradient @ covariance @ gradient), 1e-300)
        reach = float(around.reaches(gradient[None])[0])
        self._stride = float(_FIRST_STEP * np.abs(gradient).sum())
        self._first_aim = min(reach, self._stride)
        #: How every coordinate moves for a unit of distance, if the deviance is quadratic.
        self._valley = side * covariance @ gradient / variance

    @abstractmethod
    def _values(self, points: Floats) -> Floats:
        """The quantity at some points."""

    @abstractmethod
    def _refitted(self, start: Floats, aim: float) -> tuple[Floats, float]:
        """The best point at about a distance, and its deviance."""

    def end(self) -> End:
        """Where the interval ends.

        Trials step outward until one is not acceptable, and then close in on the end from both
        sides. They start from the furthest acceptable point ever tried, so the interval also spans
        any second valley that the search has seen.
        """
        inside, outside = self._furthest(), None
        aim = max(self._first_aim, 1.1 * inside.distance, 1e-9)
        for _ in range(_MOST_TRIALS):
            trial = self._trial(inside, aim)
            if trial.height > 1:
                outside = trial
            elif trial.distance > inside.distance:
                inside = trial
            else:  # it can go no further, as at an end of the ranges
                break
            if outside is None:
                aim = _further_out(inside)
                continue
            share, gap = _share_to_goal(inside, outside), outside.distance - inside.distance
            if inside.height > 0 and abs(trial.height - 1) < _CLOSE:
                return End(self._value_at(inside.distance + share * max(gap, 0)), inside.point)
            if gap < _CLOSE * min(inside.distance, self._stride or np.inf):
                break
            aim = inside.distance + np.clip(share, 0.1, 0.9) * gap  # so that the gap must shrink
        return self._between(inside, outside)

    def _between(self, inside: _Trial, outside: _Trial | None) -> End:
        """The end, once no trial can come between the last two."""
        value = float(self._values(inside.point[None])[0])
        if outside is None:
            return End(value, inside.point)
        if outside.height == np.inf:
            return End(value, inside.point, outside.point)
        gap = max(outside.distance - inside.distance, 0)
        return End(value + self._side * _share_to_goal(inside, outside) * gap, inside.point)

    def _distances(self, points: Floats) -> Floats:
        return self._side * (self._values(points) - self._origin)

    def _value_at(self, distance: float) -> float:
        return float(self._origin + self._side * distance)

    def _furthest(self) -> _Trial:
        points = self._search.acceptable(self._allowance)
        shared = points[:, : len(self._search.shared)]  # no profiled quantity depends on a start
        points = points[np.unique(shared, axis=0, return_index=True)[1]]
        distances = np.nan_to_num(self._distances(points))
        return _Trial(points[distances.argmax()], float(distances.max()), 0.0)

    def _trial(self, inside: _Trial, aim: float) -> _Trial:
        """The profile at a distance. It is sought on the line through the last point, if far."""
        is_far = inside.distance > aim / 4
        way = (inside.point - self._best) / inside.distance if is_far else self._valley
        point, deviance = self._refitted(self._best + aim * way, aim)
        distance = np.nan_to_num(self._distances(point[None])[0], nan=aim)
        rise = max(deviance - self._search.least, 0)
        return _Trial(point, float(distance), (rise / self._allowance) ** 0.5)


class OfCoordinate(_Profile):
    """The profile of an unknown that is searched for, which can be held exactly."""

    def __init__(self, search: Search, around: Uncertainty, index: int, side: int) -> None:
        self._index = index
        super().__init__(search, around, np.eye(len(search.axes))[index], side)

    def _values(self, points: Floats) -> Floats:
        return points[:, self._index]

    def _refitted(self, start: Floats, aim: float) -> tuple[Floats, float]:
        start[self._index] = self._value_at(aim)
        return self._search.polish(self._search.clipped(start), self._index, WIDE_STEP)


class OfFunction(_Profile):
    """The profile of a smooth function of the coordinates, which is held by a stiff residual."""

    def __init__(
        self, search: Search, around: Uncertainty, function: Callable[[Floats], Floats], side: int
    ) -> None:
        self._function = function
        super().__init__(search, around, around.gradients(function), side)

    def _values(self, points: Floats) -> Floats:
        return self._function(points)

    def end(self) -> End:
        """Where the interval ends. A trial or two place it, if the profile is all but straight."""
        best, aim = _Trial(self._best, 0.0, 0.0), self._first_aim
        for _ in range(2 if aim > 0 else 0):
            trial = self._trial(best, aim)
            if not (trial.distance > 0 and 0.5 < trial.height < 2):
                break
            aim = trial.distance / trial.height
            if abs(trial.height - 1) < 2 * _CLOSE:
                return End(self._value_at(max(aim, self._furthest().distance)), trial.point)
        return super().end()

    def _refitted(self, start: Floats, aim: float) -> tuple[Floats, float]:
        def pull(points: Floats) -> Floats:
            return (self._distances(points) - aim) / (_SLACK * aim)

        return self._search.polish(self._search.clipped(start), None, FINE_STEP, pull)


def _further_out(inside: _Trial) -> float:
    """A distance just past where the goal should be, without too short or too long a step."""
    factor = (1 + _CLOSE) / max(inside.height, 1e-9)
    return float(inside.distance * np.clip(factor, 1.05, 3.5))


def _share_to_goal(inside: _Trial, outside: _Trial) -> float:
    """How far from one trial to the other a straight line reaches the goal."""
    top = min(outside.height, 10)  # it is infinite where the model cannot be solved
    return float((1 - inside.height) / (top - inside.height))


def seek_islands(search: Search, seed: int) -> None:
    """Try points just past the acceptable extremes, where jumps may have left more of them.

    Each is an extreme point, moved away from the best one, and sideways by part of the difference
    between two acceptable points.
    """
    random = np.random.default_rng(seed)
    rounds, tries = (1, 3) if search.is_costly else (5, 14)
    for _ in range(rounds):
        inside = search.acceptable(ALLOWANCE)
        shared = inside[:, : len(search.shared)]
        extremes = inside[np.append(shared.argmin(axis=0), shared.argmax(axis=0))]
        starts = extremes.repeat(tries, axis=0)
        ones, others = inside[random.integers(len(inside), size=(2, len(starts)))]
        outward, sideways = random.uniform(0, 0.5, (2, len(starts), 1))
        points = starts + outward * (starts - search.best) + sideways * (ones - others)
        search.evaluate(search.clipped(points))


def edge(search: Search, step: Floats, allowance: float) -> Floats:
    """The last acceptable point on a line from the best one, about a `step` away."""
    start = search.best

    def point(steps: float) -> Floats:
        return search.clipped(start + steps * step)

    def is_acceptable(steps: float) -> bool:
        return bool(search.evaluate(point(steps)[None])[0][0] <= search.least + allowance)

    halvings = 7  # which place it within a hundredth of the step, at the middle of the last cell
    return point(first_where(is_acceptable, 2.0, 0.0, halvings=halvings) + 0.5**halvings)
