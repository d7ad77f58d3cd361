"""Pools in a finite culture: hosts are whole, but pools are amounts that follow their equations.

Time is cut into short steps. Within one, events are drawn exactly, with the pools and sums held at
what is expected half-way; only the crowding law follows every birth and death. The pools are then
moved, among the mean of the hosts before and after. The error is of second order in the step.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from analytic.algebra.numbers import Floats
from numeric.steady.surroundings.coupling import RARE, Coupling, Instant, Steps
from numeric.steady.surroundings.motion import overdrawn

#: The most by which a pool, or a sum that the hosts feel, is expected to change in a step.
CHANGE = 0.05
#: The most births and deaths for each host in a step, if the hosts feel no sum; and if they do.
_TURNOVER = 0.25, 0.05
_NOTHING = 1e-4  # of the most that a pool has held: changes in less do not shorten the step
_LONGEST = 1.0  # days


@dataclass
class Step:
    """So many `days` with the surroundings `held`, from these hosts by load, in cell ml⁻¹."""

    days: float
    held: Instant
    hosts: Floats
    slopes: Floats


class Pools:
    """The pools of one culture."""

    def __init__(self, start: Floats) -> None:
        self.values, self._most = start.copy(), start.copy()

    def _among(self, coupling: Coupling, pools: Floats, hosts: Floats) -> Instant:
        total = hosts.sum()
        shares = hosts / total if total > 0 else (np.arange(len(hosts)) == 0) * 1.0
        return coupling.among(np.maximum(pools, 0), total if total > 0 else RARE, shares, Steps())

    @np.errstate(all="ignore")
    def step(self, coupling: Coupling, hosts: Floats, most_days: float) -> Step:
        """The next step."""
        programs, now = coupling.programs, self._among(coupling, self.values, hosts)
        self._most = np.maximum(self._most, self.values)
        sizes = self.values + _NOTHING * np.maximum(self._most, coupling.usual)
        slopes = np.empty((len(sizes), len(sizes)))
        for column, nudge in enumerate(np.diag(1e-7 * sizes)):
            there = self._among(coupling, self.values + nudge, hosts)
            slopes[:, column] = (there.changes - now.changes) / nudge[column]
        felt, window = [x for x in programs.felt if x in programs.sums], now.window
        turnover = (abs(now.room) * window.division + window.death)[0] @ hosts / (hosts.sum() or 1)
        days = min(most_days, _LONGEST, _TURNOVER[bool(felt)] / turnover if turnover else np.inf)
        flow = now.operator.apply(hosts, now.room)
        for _ in range(30):
            half = _moved(slopes, now.changes, days / 2)
            held = self._among(coupling, self.values + half, hosts + flow * days / 2)
            # A sum's size is at least what it would be if every host had one more symbiont.
            changes = [
                abs(held.values[x] - now.values[x]) / (abs(now.values[x]) + hosts.sum() + RARE)
                for x in felt
            ]
            if (worst := 2 * max([*np.abs(half) / sizes, *changes], default=0)) <= CHANGE:
                break
            days *= max(0.9 * CHANGE / worst, 0.1)
        return Step(days, held, hosts, slopes)

    @np.errstate(all="ignore")
    def finish(self, coupling: Coupling, step: Step, hosts: Floats) -> None:
        """Move the pools through a step that ended with these hosts."""
        both = np.zeros(max(len(hosts), len(step.hosts)))
        both[: len(hosts)] += hosts / 2
        both[: len(step.hosts)] += step.hosts / 2
        changes = self._among(coupling, self.values, both).changes
        self.values = self.values + _moved(step.slopes, changes, step.days)
        if (self.values < 0).any():
            drained = (self.values < 0) & (self._among(coupling, self.values, both).changes < 0)
            if drained.any():
                raise overdrawn(coupling.programs.pools[drained.argmax()])
            self.values = np.maximum(self.values, 0)


def _moved(slopes: Floats, changes: Floats, days: float) -> Floats:
    """How far linear equations move in some days. That is exact, however fast a pool turns over."""
    if len(changes) <= 1:
        rate = slopes.ravel() * days
        return np.asarray(changes * days * np.where(rate == 0, 1, np.expm1(rate) / rate))
    sizes = np.abs(changes).max() or 1.0
    whole = np.vstack([np.column_stack([slopes, changes / sizes]), np.zeros(len(changes) + 1)])
    return np.asarray(expm(whole * days)[:-1, -1] * sizes)
