"""Where a sweep crosses a fold: a stable state meets an unstable one, and both cease to exist."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analytic.algebra.numbers import Flags, Floats
from analytic.errors import InputError, SolveError
from analytic.model.model import Model
from numeric.steady.state import Steady

#: Halvings of a step of the sweep. The total at a fold is then right to about three digits.
_HALVINGS = 20
_MOST_STEPS = 12  # steps of one sweep that are searched


@dataclass(frozen=True)
class Fold:
    """At this `value` of a parameter the state with most hosts ends, and the total jumps."""

    parameter: str
    value: float
    total: float
    total_beyond: float


def jumps(total: Floats, unstable: Floats) -> Flags:
    """For each pair of neighbours along the last axis, whether a fold is seen to lie between.

    It does if one has an unstable state, and the other has none, and fewer hosts than that.
    """
    has_none = np.isnan(unstable)
    ends = has_none[..., 1:] & (total[..., 1:] < unstable[..., :-1])
    return np.asarray(ends | (has_none[..., :-1] & (total[..., :-1] < unstable[..., 1:])))


def folds(model: Model, name: str, values: Floats, total: Floats, unstable: Floats) -> list[Fold]:
    """The folds along one ascending axis, also where a whole range with two states was skipped."""

    def state(value: float) -> tuple[float, float]:
        steady = Steady.of(model.replace(**{name: value}))
        return steady.total, max(steady.unstable_totals, default=np.nan)

    def picture(found: tuple[float, float]) -> tuple[bool, bool]:
        return found[0] > 0, found[1] > 0

    def search(ends: dict[float, tuple[float, float]], halvings: int) -> list[Fold]:
        (low, below), (high, above) = ends.items()
        if picture(below) == picture(above):
            return []
        if not halvings:
            is_fold = jumps(*np.transpose([below, above])).any()
            upper, lower = sorted((below[0], above[0]), reverse=True)
            return [Fold(name, (low + high) / 2, upper, lower)] if is_fold else []
        try:
            between = state(middle := (low + high) / 2)
        except (InputError, SolveError):
            return search(ends, 0)
        halves = {low: below, middle: between}, {middle: between, high: above}
        return [fold for half in halves for fold in search(half, halvings - 1)]

    points = [(x, (y, z)) for x, y, z in np.transpose([values, total, unstable]).tolist() if y >= 0]
    steps = [dict(x) for x in pairwise(points) if picture(x[0][1]) != picture(x[1][1])]
    return [fold for step in steps[:_MOST_STEPS] for fold in search(step, _HALVINGS)]
