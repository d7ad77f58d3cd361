"""The rates over a window of loads, for each point of a batch."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from analytic.algebra.compiler import compiled, pick
from analytic.algebra.numbers import Flags, Floats, Indices, Numbers
from analytic.model.symbols import AHEAD, BEHIND, k
from analytic.model.terms import GROWTH_BELOW_ZERO, net_growth
from numeric.batch import Batch
from numeric.landmarks.probe import in_domain
from numeric.landmarks.ties import ExactSlopes, in_doubt

#: About 400 MB of work arrays, and a few seconds.
MAX_LOADS = 2_000_000
#: Where loads jump, memory and time grow with the square: about 1 GB, and some seconds.
MAX_GENERAL_LOADS = 8000
_NOTHING = np.zeros(1)
_LEAST_STEP = 1e-30  # stands for a step of growth that is no tie, but too small for doubles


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
    denied : ndarray
        Once the window is closed, the gain that each row's last class has lost by that.
    of_jumps : list of ndarray
        The rate of each jump, and the parameter of its draw.
    """

    loads: Floats
    division: Floats
    death: Floats
    gain: Floats
    loss: Floats
    ahead: Floats
    behind: Floats
    allowed: Indices | None = None
    denied: Floats = field(default_factory=lambda: _NOTHING)
    of_jumps: list[Floats] = field(default_factory=list)

    @cached_property
    def exits(self) -> Floats:
        """The rate at which a host leaves its class. Read it only once the window is closed."""
        return self.death + self.gain + self.loss

    @property
    def columns(self) -> list[Floats]:
        """All that the matrix is built from, in the order of `Rates.columns`."""
        return [self.division, self.death, self.gain, self.loss, *self.of_jumps]

    def with_columns(self, rows: list[int], columns: list[Floats]) -> "Profile":
        """Some of the points, with other rates."""
        allowed = None if self.allowed is None else self.allowed[rows]
        division, death, gain, loss, *of_jumps = columns
        kept = self.ahead[rows], self.behind[rows], allowed, self.denied
        return Profile(self.loads[rows], division, death, gain, loss, *kept, of_jumps)

    def net_growth(self, room: Numbers) -> Floats:
        """w_k, when crowding leaves this much room."""
        return np.asarray(net_growth(self.division, self.death, room))

    def count(self, row: int) -> int:
        """How many of a row's loads are in the window and allowed by the terms."""
        width = self.loads.shape[1]
        return int(width if self.allowed is None else min(width, self.allowed[row]))

    def close(self) -> "Profile":
        """Stop hosts from leaving the window, at either end."""
        if self.allowed is None:
            self.denied = self.gain[:, -1].copy()
        else:
            top = np.clip(self.allowed, 1, self.gain.shape[1]) - 1
            self.denied = self.gain[np.arange(len(top)), top]
        self.gain[:, -1] = self.loss[:, 0] = 0
        if self.allowed is not None:
            self.gain[np.arange(1, self.gain.shape[1] + 1) >= self.allowed[:, None]] = 0
        return self


def profile(batch: Batch, start: Numbers, width: int) -> Profile:
    """The rates at `width` loads from `start`, which is a number or a column."""
    loads, allowed = start + np.arange(-1.0, width + 1), None
    if batch.varied or not batch.properties.terms_stay_in_domain:  # else one flat row is faster
        loads = np.broadcast_to(loads, (batch.size, width + 2))
    with np.errstate(all="ignore"):
        if not batch.properties.terms_stay_in_domain:
            inside = in_domain(batch, loads[:, 1:])
            if not inside.all():
                allowed = inside.sum(axis=1)
                loads = np.minimum(loads, loads[:, :1] + allowed[:, None])
        division, death, growth = _filled(batch.rates.vital()(batch.values, loads), loads)
        growth[..., :1] = pick(start == 0, GROWTH_BELOW_ZERO, growth[..., :1])
        steps = growth[..., 1:] - growth[..., :-1]
        doubtful = in_doubt(steps, (division + death)[..., 1:])
        if np.count_nonzero(doubtful) and batch.rates.growth.has(k):  # else every step is a tie
            doubtful &= (np.diff(loads) > 0) & (loads[..., :-1] >= 0)
            for row, parts in enumerate(zip(*np.atleast_2d(loads, steps, doubtful), strict=True)):
                if np.count_nonzero(parts[2]):
                    _settle(ExactSlopes(batch.model_at(row)), *parts)
        loads, ahead, behind = loads[..., 1:-1], steps[..., 1:], -steps[..., :-1]
        gain, loss = _filled(batch.rates.exchange()(batch.values, loads, ahead, behind), loads)
    if loads.ndim == 1:
        loads, division, death = loads[None], division[None], death[None]
        gain, loss, ahead, behind = gain[None], loss[None], ahead[None], behind[None]
    window = Profile(loads, division[:, 1:-1], death[:, 1:-1], gain, loss, ahead, behind, allowed)
    if batch.rates.jumps:
        with np.errstate(all="ignore"):
            found = compiled(batch.rates.of_jumps, (k, AHEAD, BEHIND))
            window.of_jumps = _filled(found(batch.values, loads, ahead, behind), loads)
    return window


def _filled(rates: list[Floats], loads: Floats) -> list[Floats]:
    """A rate that a user has made free of the load comes back as a scalar or a column."""
    return [
        x if getattr(x, "shape", ()) == loads.shape else x + np.zeros(loads.shape) for x in rates
    ]


def _settle(exact_slope: ExactSlopes, loads: Floats, steps: Floats, doubtful: Flags) -> None:
    """Give doubtful steps of r their exact signs, halving each run until its ends agree."""

    def fill(first: int, last: int) -> None:
        ends = [exact_slope(loads[i]) * _LEAST_STEP for i in (first, last)]
        if ends[0] == ends[1] or last == first + 1:
            steps[first:last], steps[last] = ends
        else:
            fill(first, (first + last) // 2)
            fill((first + last) // 2, last)

    edges = np.flatnonzero(np.diff(doubtful, prepend=False, append=False))
    for first, after in edges.reshape(-1, 2):
        fill(first, after - 1)
