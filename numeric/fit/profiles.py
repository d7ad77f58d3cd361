"""How far from the best fit a point can lie and still be acceptable.

A point is acceptable if its deviance is within `ALLOWANCE` of the least. The profile of an unknown
is the least deviance at each of its values, with all the other unknowns refitted, and its interval
ends where that profile stops being acceptable.
"""

from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Floats
from numeric.fit.scoring import ALLOWANCE
from numeric.fit.search import WIDE_STEP, Search

#: The height of a trial is the root of its rise in deviance. That grows about in proportion to the
#: distance from the best point, so straight lines aim well. An interval ends at this height.
_GOAL = ALLOWANCE**0.5
_CLOSE = 0.03  # an end is placed once its distance, or its height, is known to this share
_FIRST_STEP = 0.1  # of a range, at most
_MOST_TRIALS = 24


@dataclass(frozen=True)
class _Trial:
    """A point of a profile, with its distance from the best value and its height."""

    point: Floats
    distance: float
    height: float


class Profile:
    """One side of the profile of one coordinate: below its best value (-1), or above it (1)."""

    def __init__(self, search: Search, covariance: Floats, index: int, side: int) -> None:
        self._search, self._best, self._index, self._side = search, search.best, index, side
        self._error = covariance[index, index] ** 0.5
        #: How every coordinate moves for a unit of distance, if the deviance is quadratic.
        self._valley = side * covariance[index] / covariance[index, index]

    def end(self) -> float:
        """The coordinate at which the interval ends.

        Trials step outward until one is not acceptable, and then close in on the end from both
        sides. They start from the furthest acceptable point ever tried, so the interval also spans
        any second valley that the search has seen.
        """
        furthest = max(self._search.acceptable(ALLOWANCE), key=self._distance)
        inside, outside = _Trial(furthest, self._distance(furthest), 0.0), None
        aim = max(min(_GOAL * self._error, _FIRST_STEP), 1.1 * inside.distance, 1e-9)
        for _ in range(_MOST_TRIALS):
            if self._is_at_end_of_range(inside.point):
                break
            trial = self._refitted(self._start(inside, aim), aim)
            if trial.height <= _GOAL:
                inside = trial
            else:
                outside = trial
            if outside is None:
                aim = _further_out(inside)
                continue
            share, gap = _share_to_goal(inside, outside), outside.distance - inside.distance
            is_on_goal = inside.height > 0 and abs(trial.height - _GOAL) < _CLOSE * _GOAL
            if is_on_goal or gap < _CLOSE * inside.distance:
                return self._value_at(inside.distance + share * gap)
            aim = inside.distance + np.clip(share, 0.1, 0.9) * gap  # so that the gap must shrink
        return float(inside.point[self._index])

    def _distance(self, point: Floats) -> float:
        return float(self._side * (point[self._index] - self._best[self._index]))

    def _value_at(self, distance: float) -> float:
        return float(self._best[self._index] + self._side * distance)

    def _is_at_end_of_range(self, point: Floats) -> bool:
        return bool(point[self._index] == (1 if self._side > 0 else 0))

    def _start(self, inside: _Trial, aim: float) -> Floats:
        """A guess at the profile's point: on the line through the last one, if that is far out."""
        if inside.distance > aim / 4:
            return np.asarray(self._best + (inside.point - self._best) * aim / inside.distance)
        return np.asarray(self._best + aim * self._valley)

    def _refitted(self, start: Floats, aim: float) -> _Trial:
        start[self._index] = self._value_at(aim)
        point, deviance = self._search.polish(np.clip(start, 0, 1), self._index, WIDE_STEP)
        return _Trial(point, self._distance(point), max(deviance - self._search.least, 0) ** 0.5)


def _further_out(inside: _Trial) -> float:
    """A distance just past where the goal should be, without too short or too long a step."""
    factor = (1 + _CLOSE) * _GOAL / max(inside.height, 1e-9)
    return float(inside.distance * np.clip(factor, 1.05, 3.5))


def _share_to_goal(inside: _Trial, outside: _Trial) -> float:
    """How far from one trial to the other a straight line reaches the goal."""
    top = min(outside.height, 10 * _GOAL)  # it is infinite where the model cannot be solved
    return float((_GOAL - inside.height) / (top - inside.height))


def seek_islands(search: Search, seed: int) -> None:
    """Try points just past the acceptable extremes, where jumps may have left more of them.

    Each is an extreme point, moved away from the best one, and sideways by part of the difference
    between two acceptable points.
    """
    random = np.random.default_rng(seed)
    rounds, tries = (1, 3) if search.is_costly else (5, 14)
    for _ in range(rounds):
        inside = search.acceptable(ALLOWANCE)
        extremes = inside[np.append(inside.argmin(axis=0), inside.argmax(axis=0))]
        starts = extremes.repeat(tries, axis=0)
        ones, others = inside[random.integers(len(inside), size=(2, len(starts)))]
        outward, sideways = random.uniform(0, 0.5, (2, len(starts), 1))
        points = starts + outward * (starts - search.best) + sideways * (ones - others)
        search.evaluate(np.clip(points, 0, 1))


def edge(search: Search, step: Floats) -> Floats:
    """The last acceptable point on a line from the best one, about a `step` away."""
    start, inside, outside = search.best, 0.0, 2.0

    def point(steps: float) -> Floats:
        return np.asarray(np.clip(start + steps * step, 0, 1))

    for _ in range(7):  # halvings, which place it within a hundredth of the step
        middle = (inside + outside) / 2
        if search.evaluate(point(middle)[None])[0][0] <= search.least + ALLOWANCE:
            inside = middle
        else:
            outside = middle
    return point((inside + outside) / 2)
