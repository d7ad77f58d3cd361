"""Whether symbionts help or harm: a culture's density, against that of hosts that have none."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.model.model import Model
from numeric.batch import Batch
from numeric.bisection import first_where
from numeric.steady.state import SAME_TOTAL, without_symbionts
from numeric.steady.summaries import steady_states

_HALVINGS = 8  # of a step between two lights, which leaves a change placed to three digits or so


@dataclass(frozen=True)
class Stretch:
    """A range of lights over which symbionts help (1), harm (-1) or do neither (0)."""

    low: float
    high: float
    effect: int


def totals_alone(model: Model, lights: Floats) -> Floats:
    """The steady density at each light of hosts that never have a symbiont."""
    return without_symbionts(Batch(model, {"L": lights}))


def _effects(model: Model, lights: Floats, total: Floats | None = None) -> Floats:
    """NaN where the model cannot be solved."""
    if total is None:
        total = steady_states(Batch(model, {"L": lights}), with_R0=False)["total"]
    alone = totals_alone(model, lights)
    return np.asarray(np.sign(total - alone) * (np.abs(total - alone) > SAME_TOTAL * alone))


def by_light(model: Model, lights: Floats, total: Floats) -> list[Stretch]:
    """The ranges over some increasing lights, given their totals. A narrow one can be missed."""
    known = [(x, y) for x, y in zip(lights, _effects(model, lights, total), strict=True) if y == y]
    if not known:
        return []

    def has_effect(effect: float, light: float) -> bool:
        return bool(_effects(model, np.array([light]))[0] == effect)

    starts = [known[0]]
    for (low, before), (high, after) in pairwise(known):
        if before != after:
            start = first_where(partial(has_effect, after), low, high, halvings=_HALVINGS)
            is_from_dark = low == 0 and start <= high / 2**_HALVINGS  # the dark alone is no range
            starts.append((0.0 if is_from_dark else start, after))
    ends = [*(x for x, _ in starts[1:]), known[-1][0]]
    return [
        Stretch(float(x), float(y), int(z)) for (x, z), y in zip(starts, ends, strict=True) if y > x
    ]
