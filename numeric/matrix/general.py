"""The operator where symbionts are split at division: u (2P - I) C - T, on loads from 0.

Faster division dilutes symbionts, so growth need not rise with u. There may then be several steady
states. The one with the largest total is always stable, and is the one reported.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Floats
from analytic.model.partition import inherited, synchrony, z
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.landmarks.probe import LOADS, in_domain
from numeric.matrix.moves import Band, daughters
from numeric.matrix.pencil import Pencil, Root, Term
from numeric.matrix.perron import Eigenpair
from numeric.matrix.profile import Profile
from numeric.matrix.tail import Growth, most_outward, summits
from numeric.matrix.tridiagonal import Tridiagonal

#: If empty hosts gain nothing and all but this share are empty, the rest is what iteration leaves.
_LEFT_OVER = 1e-12
_TILTS = np.append(0, np.geomspace(1e-3, 2, 15))[:, None]  # log z, in steps of 70%
_FAR_LOADS = 40  # every so many of the probe's loads: steps of 40 loads, and later of 8%


@dataclass
class States:
    """The values of u at one point's other steady states, and its left eigenvector."""

    left: Floats
    unstable: list[float] = field(default_factory=list)
    stable: list[float] = field(default_factory=list)
    is_proved_alone: bool = True


@dataclass
class Splitting:
    """See `Operator`. With `counts_offspring`, a steady state's value is 1/R0 in place of u.

    R0 counts one daughter as the mother, and the other as her offspring.
    """

    batch: Batch
    window: Profile
    counts_offspring: bool = False
    states: dict[int, States] = field(default_factory=dict)
    _matrices: dict[int, Band] = field(default_factory=dict, init=False)

    def other_states(self, row: int) -> tuple[list[float], list[float]]:
        """See `Operator`."""
        return self.states[row].unstable, self.states[row].stable

    def on(self, window: Profile) -> Self:
        """The same problem with other rates."""
        return replace(self, window=window, states={})

    def daughters(self, row: int, slope: bool = False) -> Band:
        """P at one point, or its derivative by the synchrony."""
        chances, partition = self.window.synchrony, str(self.batch.model.structure.partition)
        assert chances is not None
        if slope or row not in self._matrices:
            found = daughters(
                partition, np.clip(np.nan_to_num(chances[row, : self._count(row)]), 0, 1), slope
            )
            if slope:
                return found
            self._matrices = {row: found}
        return self._matrices[row]

    def _count(self, row: int) -> int:
        return max(self.window.count(row), 1)

    def apply(self, densities: Floats, room: float) -> Floats:
        """See `Operator`. Past K nobody divides, and the shortfall is death."""
        window, dividing = self.window, self.window.division[0] * densities
        change = -abs(room) * dividing - window.exits[0] * densities
        change[1:] += (window.gain[0] * densities)[:-1]
        change[:-1] += (window.loss[0] * densities)[1:]
        return np.asarray(change + 2 * max(room, 0) * (self.daughters(0).matrix @ dividing))

    def diagonal(self, room: float) -> Floats:
        """See `Operator`."""
        kept = 2 * max(room, 0) * self.daughters(0).matrix.diagonal() - abs(room)
        return np.asarray(kept * self.window.division[0] - self.window.exits[0])

    def pencil(self, row: int, room: float | None) -> Pencil:
        """A + x B at one point, where x is what `dominant_pair` gives."""
        window, count = self.window, self._count(row)
        c, exits, gain, loss = (
            x[row, :count] for x in (window.division, window.exits, window.gain, window.loss)
        )
        if room is not None:
            terms = Term(2 * max(room, 0) * c, -abs(room) * c - exits), Term(0 * c, 1 + 0 * c)
        elif self.counts_offspring:
            terms = Term(c, -c - exits), Term(c, 0 * c)
        else:
            terms = Term(0 * c, -exits), Term(2 * c, -c)
        return Pencil(self.daughters(row), gain, loss, *terms)

    def dominant_pair(self, room: float | None) -> Eigenpair:
        """See `Operator`. On extinction the value is 1, and the shape is the survivors'."""
        size, width = self.window.loads.shape
        value, (shape, ancestry) = np.full(size, np.nan), np.zeros((2, size, width))
        for row in range(size):
            count = self._count(row)
            if np.isfinite(
                self.window.division[row, :count] + self.window.exits[row, :count]
            ).all():
                root = self._steady(row) if room is None else self._growth(row, room)
                if np.isnan(root.value) and self.daughters(row).matrix.nnz == count:
                    root = self._copied(row, room)
                self.states.setdefault(row, States(root.left)).left = root.left
                value[row], shape[row, :count] = root.value, root.right
                if not self.window.gain[row, 0] and root.right[0] > 1 - _LEFT_OVER:
                    shape[row] = np.arange(width) == 0
                ancestry[row, :count] = root.left * root.right / (root.left * root.right).max()
        unused = np.zeros((size, 0)), np.zeros(size, np.intp)
        return Eigenpair(value, shape, np.sqrt(ancestry), np.ones(size), *unused)

    def _copied(self, row: int, room: float | None) -> Root:
        """Where P is the identity, the tridiagonal solver copes with any span of densities."""
        value, *vectors = Tridiagonal(self.batch, self.window).dominant_row(row, room)[:3]
        shape, balanced = (np.asarray(x)[: self._count(row)] for x in vectors)
        left = np.nan_to_num(balanced**2 / shape, posinf=0)
        self.states[row] = States(left)
        return Root(value, shape, left)

    def _guess(self, row: int) -> Floats:
        """The balance of gain against loss and dilution alone, made wider."""
        window, count = self.window, self._count(row)
        assert window.synchrony is not None
        lost = window.loss + (1 - window.synchrony) * window.death * window.loads
        ratios = np.nan_to_num(window.gain[row, : count - 1] / lost[row, 1:count], nan=1)
        logs = np.append(0, np.log(np.clip(ratios, 1e-3, 1e3)).cumsum())
        shape = np.exp((logs - logs.max()) / 3) + 1e-9
        return np.asarray(shape / shape.sum())

    def _growth(self, row: int, room: float) -> Root:
        """The dominant eigenvalue lies between the least and the greatest net growth."""
        shape = self._guess(row)
        net = (room * self.window.division - self.window.death)[row, : len(shape)]
        pad = 1e-3 * max(np.abs(net).max(), 1e-6)
        found = self.pencil(row, room).root(
            -net.max() - pad, -net.min() + pad, -float(net @ shape) - pad / 2, shape
        )
        return found or Root(np.nan, shape, shape)

    def _steady(self, row: int) -> Root:
        pencil, shape = self.pencil(row, None), self._guess(row)
        division, death = (x[row, : len(shape)] for x in (self.window.division, self.window.death))
        if not division.any():
            return replace(self._growth(row, 0.0), value=np.inf)
        if not death.any():
            return replace(self._growth(row, 1e-9), value=0.0)
        guess = float(death @ shape / (division @ shape))
        if self.counts_offspring:
            return pencil.root(0, 1e3 * (1 + guess), guess, shape) or Root(np.inf, shape, shape)
        root = pencil.root(0, 1, min(guess, 0.999), shape)
        found = root or replace(self._growth(row, 1.0), value=1.0)
        if np.isnan(found.value) and self.daughters(row).matrix.nnz == len(shape):
            return found
        if not np.isnan(found.value) and pencil.rises_through(found.left):
            return found
        if not (brackets := pencil.brackets()) and root:
            found = replace(self._growth(row, 1.0), value=1.0) if np.isnan(root.value) else root
        roots = [
            root
            if root and min(ends) < root.value < max(ends)
            else pencil.root(*ends, sum(ends) / 2, shape)
            for ends in brackets
        ]
        values = [x.value if x else np.nan for x in roots]
        self.states[row] = States(found.left, values[1::2], values[2::2], is_proved_alone=False)
        return next(filter(None, roots), found)

    def loads_needed(self, growth: Growth) -> float:
        """See `Operator`. A load is safe if some z^k, with z >= 1, shrinks there on average."""
        point, width, u = self.batch, self.window.loads.shape[1], min(float(growth.room), 1e6)
        if self.counts_offspring:
            tried = [(1 + u, 1.0)]
        elif self.states[0].is_proved_alone:
            tried = [(2 * max(u, 0), abs(u))]
        else:  # a fuller culture dilutes less, and might live at higher loads
            tried = [(2 * x, x) for x in np.linspace(0, u, 6)[1:]]
        peaks = summits(point)[0]
        tops = np.unique(
            np.r_[width, LOADS[width < LOADS][::_FAR_LOADS], LOADS[-1], peaks[peaks > width]]
        )
        unsafe = np.any([_excess(point, tops, *x) > growth.rate for x in tried], axis=0)
        unsafe &= in_domain(point, tops)[0]
        return np.inf if unsafe.all() else float(np.max(tops[unsafe] + 1, initial=0))


def _excess(point: Batch, loads: Floats, born: float, spent: float) -> Floats:
    """The least rate, over z, at which the mean of z^k grows for a host at each load."""
    rates, partition = point.rates, str(point.model.structure.partition)
    gain, loss = most_outward(point, loads)
    division, death, _ = rates.vital()(point.values, loads)
    chance = compiled(rates.synchrony, (k,))(point.values, loads)
    # Where only chance parts the daughters, the best z is about one width of their spread.
    tilts = np.vstack([_TILTS + 0 * loads, np.outer([0.1, 0.3, 1], loads**-0.5)])
    each = compiled(inherited(partition), (z, synchrony))({}, np.exp(tilts), chance)
    passed_on = np.exp(np.minimum(loads * (np.log(each) - tilts), 50))
    if partition == "even":  # a half may be rounded either way
        passed_on = passed_on * np.where(chance < 1, np.cosh(tilts / 2), 1)
    moved = gain * np.expm1(tilts) + loss * loads * np.expm1(-tilts)
    # z changes from load to load, for which all of l is allowed, as in the tridiagonal test.
    change = moved + loss * (tilts > 0) + division * (born * passed_on - spent) - death
    return np.asarray(change.min(axis=0))
