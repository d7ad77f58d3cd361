"""The rates over a window of loads, for each point of a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analytic.algebra.compiler import Values, precision
from analytic.algebra.numbers import DIGITS, Floats
from analytic.model.model import Model
from analytic.model.parameters import domain_of
from analytic.model.terms import GROWTH_BELOW_ZERO
from numeric.batch import Batch
from numeric.landmarks.probe import exact_direction
from numeric.steady.pointwise import anywhere, either

#: A difference of growth rates below this fraction of c + d may be rounding, and is redone exactly.
DOUBT = 1e-13


@dataclass
class Profile:
    """Rates per host per day, with a row a point and a column a load.

    Attributes
    ----------
    loads, division, death, gain, loss : ndarray
        k, c_k, d_k, g_k and l_k k.
    ahead, behind : ndarray
        r_{k+1} - r_k and r_{k-1} - r_k, with their signs exact.
    allowed : ndarray or None
        How many of each row's loads come before one at which a user's term leaves its domain.
        Later columns repeat the last good load. None when no term leaves its domain.
    """

    loads: Floats
    division: Floats
    death: Floats
    gain: Floats
    loss: Floats
    ahead: Floats
    behind: Floats
    allowed: Any = None

    def count(self, row: int) -> int:
        """How many of a row's loads are in the window and allowed by the terms."""
        width = self.loads.shape[1]
        return int(width if self.allowed is None else min(width, self.allowed[row]))

    def close(self) -> "Profile":
        """Stop hosts from leaving the window, at either end."""
        self.gain[:, -1] = self.loss[:, 0] = 0
        if self.allowed is not None:
            self.gain[np.arange(1, self.gain.shape[1] + 1) >= self.allowed[:, None]] = 0
        return self


def profile(batch: Batch, start: Any, width: int) -> Profile:
    """The rates at `width` loads from `start`, which is a number or a column."""
    loads, allowed = start + np.arange(-1.0, width + 1), None
    if batch.varied or not batch.model.structure.is_standard:  # else one flat row, which is faster
        loads = np.broadcast_to(loads, (batch.size, width + 2))
    with np.errstate(all="ignore"):
        if not batch.model.structure.is_standard:
            inside = in_domain(batch, loads[:, 1:])
            if not inside.all():
                allowed = inside.sum(axis=1)
                loads = np.minimum(loads, loads[:, :1] + allowed[:, None])
        division, death, growth = _filled(batch.rates.vital()(batch.values, loads), loads)
        growth[..., :1] = either(start == 0, GROWTH_BELOW_ZERO, growth[..., :1])
        steps = growth[..., 1:] - growth[..., :-1]
        doubtful = np.abs(steps) <= DOUBT * (division + death)[..., 1:]
        if anywhere(doubtful):
            doubtful &= (np.diff(loads) > 0) & (loads[..., :-1] >= 0)
            for row, parts in enumerate(zip(*np.atleast_2d(loads, steps, doubtful), strict=True)):
                if anywhere(parts[2]):
                    settle(batch.model_at(row), *parts)
        loads, ahead, behind = loads[..., 1:-1], steps[..., 1:], -steps[..., :-1]
        gain, loss = _filled(batch.rates.exchange()(batch.values, loads, ahead, behind), loads)
    rows = loads, division[..., 1:-1], death[..., 1:-1], gain, loss, ahead, behind
    return Profile(*rows, allowed) if loads.ndim == 2 else Profile(*(x[None] for x in rows))


def curves(model: Model, last: int) -> tuple[Floats, Floats, Floats]:
    """The loads from 0 to `last`, or as far as the terms allow, with r_k and v_k at each."""
    window = profile(Batch(model), 0.0, last + 1)
    count = window.count(0)
    growth, flow = window.division - window.death, window.gain - window.loss
    return window.loads[0, :count], growth[0, :count], flow[0, :count]


def _filled(rates: list[Any], loads: Floats) -> list[Floats]:
    """A rate that a user has made free of the load comes back as a scalar or a column."""
    return [
        x if getattr(x, "shape", ()) == loads.shape else x + np.zeros(loads.shape) for x in rates
    ]


def in_domain(batch: Batch, loads: Floats) -> Any:
    """Whether every term is inside its domain at each load, and at those before it."""
    inside = np.ones((batch.size, loads.shape[1]), bool)
    for name, term in batch.rates.loaded_terms.items():
        inside &= domain_of(name).holds(term(batch.values, loads))
    return np.logical_and.accumulate(inside, axis=1)


def settle(model: Model, loads: Floats, steps: Floats, doubtful: Any) -> None:
    """Replace the doubtful steps of r by their exact signs, bisecting along each run of them."""

    def fill(values: Values, first: int, last: int) -> None:
        ends = [exact_direction(model.structure, values, loads[i]) for i in (first, last)]
        if ends[0] == ends[1] or last == first + 1:
            steps[first:last], steps[last] = ends
        else:
            fill(values, first, (first + last) // 2)
            fill(values, (first + last) // 2, last)

    edges = np.flatnonzero(np.diff(doubtful, prepend=False, append=False))
    with precision(DIGITS):
        values = model.exact_values()
        for first, after in edges.reshape(-1, 2):
            fill(values, first, after - 1)
