"""The `Operator` for any events, on loads from 0: the tridiagonal matrix plus that of each jump.

If division changes the mother's load, faster division can cost hosts their symbionts, so growth
need not rise with u. There may then be several steady states. The one with the largest total is
the one reported.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csc_array, diags_array, eye_array
from scipy.sparse.csgraph import dijkstra

from analytic.algebra.numbers import Flags, Floats, Numbers
from analytic.model.events import Jump
from analytic.model.terms import net_growth
from numeric.batch import Batch
from numeric.matrix.moves import outcomes
from numeric.matrix.pencil import Crossing, Part, Pencil
from numeric.matrix.perron import Eigenpair
from numeric.matrix.profile import MAX_GENERAL_LOADS, Profile, profile
from numeric.matrix.tail import Births, Growth, loads_needed_with_jumps
from numeric.matrix.tridiagonal import Tridiagonal

#: If empty hosts gain nothing and all but this share are empty, the rest is what iteration leaves.
_LEFT_OVER = 1e-12
_BESIDE = 1e-9  # how far from a root its matrix is factorised, relative to the root
#: The ends of the stretches on which 1/R0 is sought, over a first guess. Past the last, R0 is 0.
_STRETCHES = np.append(0, np.logspace(3, 30, 10))


class Move(NamedTuple):
    """A jump at one point: its rate and its draw's parameter at each load, and its matrix M."""

    jump: Jump
    rate: Floats
    parameter: Floats
    matrix: csc_array


@dataclass
class States:
    """The values of u at one point's other steady states, and its left eigenvector."""

    left: Floats
    unstable: list[float] = field(default_factory=list)
    stable: list[float] = field(default_factory=list)
    is_proved_alone: bool = True


@dataclass
class General:
    """See `Operator`. With `counts_offspring`, a steady state's value is 1/R0 in place of u.

    Crowding then leaves a birth to happen to the mother, and thins her offspring alone. Where
    mothers keep their load, that is the same problem. At a given room, the search starts `near` a
    value, if there is one.
    """

    batch: Batch
    window: Profile
    counts_offspring: bool = False
    states: dict[int, States] = field(default_factory=dict)
    near: float | None = None
    _moves: dict[int, list[Move]] = field(default_factory=dict, init=False)

    @cached_property
    def _steps(self) -> Tridiagonal:
        """All but the jumps."""
        return Tridiagonal(self.batch, self.window)

    def moves(self, row: int = 0) -> list[Move]:
        """The jumps of one point, on the loads that its terms allow."""
        if row not in self._moves:
            count, values = max(self.window.count(row), 1), self.batch.point(row).values
            columns = [x[row, :count] for x in self.window.of_jumps]
            if not self.window.count(row):  # not even load 0 is allowed, so any matrix will do
                columns = [np.zeros(1)] * len(columns)
            found = self.batch.rates.by_jump(columns)
            self._moves = {row: [Move(x, y, z, outcomes(x, values, z)) for x, y, z in found]}
        return self._moves[row]

    def _births(self, x: float) -> Births:
        """What a steady value of x stands for."""
        return Births(1.0 if self.counts_offspring else x, x)

    def _weights(self, row: int, births: Births) -> list[Floats]:
        """The rate of each jump, by load."""
        return [x.jump.weight(*births) * x.rate for x in self.moves(row)]

    def apply(self, densities: Floats, room: float) -> Floats:
        """See `Operator`."""
        change = self._steps.apply(densities, room)
        for move, rate in zip(self.moves(), self._weights(0, Births.at(room)), strict=True):
            change += move.matrix @ (leaving := rate * densities) - leaving
        return change

    def sparse(self, room: float) -> csc_array:
        """See `Operator`."""
        pairs = zip(self.moves(), self._weights(0, Births.at(room)), strict=True)
        jumps = (x.matrix * rate - diags_array(rate) for x, rate in pairs)
        return csc_array(sum(jumps, self._steps.sparse(room)))

    def diagonal(self, room: float) -> Floats:
        """See `Operator`."""
        pairs = zip(self.moves(), self._weights(0, Births.at(room)), strict=True)
        return self._steps.diagonal(room) + sum((x.matrix.diagonal() - 1) * y for x, y in pairs)

    def overflow(self) -> float:
        """See `Operator`. Hosts that jump too far land on the last load, and leave it no faster."""
        leaving = self.window.exits[0, -1] + sum(x.rate[-1] for x in self.moves())
        return self._steps.overflow() + float(leaving)

    def reached(self, start: Flags) -> Flags:
        """See `Operator`."""
        count = len(self.moves()[0].rate)
        gain, loss = self.window.gain[0, : count - 1], self.window.loss[0, 1:count]
        links = diags_array([gain, loss], offsets=[-1, 1], shape=(count, count)) + eye_array(count)
        links = sum((x.matrix * x.rate for x in self.moves()), links).T > 0
        steps = dijkstra(links, indices=np.flatnonzero(start[:count]), min_only=True)
        return np.pad(np.isfinite(steps), (0, len(start) - count))

    def on(self, window: Profile) -> Self:
        """See `Operator`."""
        return replace(self, window=window, states={})

    def other_states(self, row: int) -> tuple[list[float], list[float]]:
        """See `Operator`."""
        found = self.states.get(row)
        return (found.unstable, found.stable) if found else ([], [])

    def pencil(self, row: int, room: float | None) -> Pencil:
        """A + x B at one point, where x is what `dominant_pair` gives."""
        window, moves = self.window, self.moves(row)
        division, exits, gain, loss = (
            x[row, : len(moves[0].rate)]
            for x in (window.division, window.exits, window.gain, window.loss)
        )
        if room is None:
            fixed, whole = (self._weights(row, self._births(x)) for x in (0, 1))
            parts = Part(fixed, -exits), Part(list(np.subtract(whole, fixed)), division)
        else:
            fixed = self._weights(row, Births.at(room))
            idle, ones = list(np.zeros(np.shape(fixed))), np.ones(len(gain))
            parts = Part(fixed, net_growth(division, exits, room)), Part(idle, ones)
        return Pencil([x.matrix for x in moves], gain, loss, *parts)

    def dominant_pair(self, room: float | None) -> Eigenpair:
        """See `Operator`. Unless u is 1/R0, extinction gives 1 and the survivors' shape."""
        size, width = self.window.loads.shape
        value, (shape, ancestry) = np.full(size, np.nan), np.zeros((2, size, width))
        for row in range(size):
            count = max(self.window.count(row), 1)
            if not np.isfinite([x[row, :count] for x in self.window.columns]).all():
                continue
            found = self._steady(row) if room is None else self._growth(row, room)
            if np.isnan(found.value) and self._is_idle(row):
                found = self._without_jumps(row, room)
            self.states.setdefault(row, States(found.left)).left = found.left
            value[row], shape[row, :count] = found.value, found.right
            if found.right[0] > 1 - _LEFT_OVER and self._empty_stay_so(row):
                shape[row] = np.arange(width) == 0
            ancestry[row, :count] = found.left * found.right / (found.left * found.right).max()
        unused = np.zeros((size, 0)), np.zeros(size, np.intp)
        return Eigenpair(value, shape, np.sqrt(ancestry), np.ones(size), *unused)

    def _is_idle(self, row: int) -> bool:
        """Whether no jump changes a load at this point's values."""
        return not any((x.rate * (1 - x.matrix.diagonal())).any() for x in self.moves(row))

    def _empty_stay_so(self, row: int) -> bool:
        jumps_up = (x.rate[0] and x.matrix[0, 0] < 1 for x in self.moves(row))
        return not (self.window.gain[row, 0] or any(jumps_up))

    def _without_jumps(self, row: int, room: float | None) -> Crossing:
        """By the tridiagonal solver, which copes with any span of densities."""
        value, *vectors = self._steps.dominant_row(row, room)[:3]
        shape, balanced = (np.asarray(x)[: len(self.moves(row)[0].rate)] for x in vectors)
        self.states[row] = States(left := np.nan_to_num(balanced**2 / shape, posinf=0))
        return Crossing(value, shape, left)

    def _guess(self, row: int) -> Floats:
        """The balance of the mean moves up against those down, made wider."""
        window, moves = self.window, self.moves(row)
        loads = np.arange(len(moves[0].rate))
        up, down, division, death = (
            x[row, loads] for x in (window.gain, window.loss, window.division, window.death)
        )
        turnover = np.divide(death, division, out=np.zeros(len(loads)), where=division > 0)
        for x in moves:
            flow = (loads @ x.matrix - loads) * x.rate * x.jump.weight(1, 1)
            flow *= turnover if x.jump.is_birth else 1
            up, down = up + np.maximum(flow, 0), down - np.minimum(flow, 0)
        ratios = np.nan_to_num(up[:-1] / down[1:], nan=1)
        logs = np.append(0, np.log(np.clip(ratios, 1e-3, 1e3)).cumsum())
        shape = np.exp((logs - logs.max()) / 3) + 1e-9
        return np.asarray(shape / shape.sum())

    def _growth(self, row: int, room: float) -> Crossing:
        """The dominant eigenvalue lies between the least and the greatest net growth."""
        shape = self._guess(row)
        net = self.window.net_growth(room)[row, : len(shape)]
        pad = 1e-3 * max(np.abs(net).max(), 1e-6)
        pencil, stable, unstable = self.pencil(row, room), -net.max() - pad, -net.min() + pad
        if self.near is not None and stable < self.near < unstable:
            found = pencil.crossing_near(stable, unstable, self.near, shape)
        else:
            found = pencil.crossing(stable, unstable, -float(net @ shape) - pad / 2, shape)
        return found or Crossing(np.nan, shape, shape)

    def _steady(self, row: int) -> Crossing:
        pencil, shape = self.pencil(row, None), self._guess(row)
        division, death = (x[row, : len(shape)] for x in (self.window.division, self.window.death))
        if not division.any():
            return self._growth(row, 0.0)._replace(value=np.inf)
        if not death.any():
            return self._growth(row, 1e-9)._replace(value=0.0)
        guess = float(death @ shape / (division @ shape))
        if not self.counts_offspring:
            return self._fullest(row, pencil, pencil.crossing(0, 1, min(guess, 0.999), shape))
        ends = _STRETCHES * (1 + min(guess, 1e3))
        for low, high in pairwise(ends):
            if found := pencil.crossing(low, high, np.clip(guess, 2 * low, high / 2), shape):
                return found
        return self._growth(row, 0.0)._replace(value=np.inf)

    def _fullest(self, row: int, pencil: Pencil, first: Crossing | None) -> Crossing:
        """The steady state with most hosts, given one or none. The others go in `states`."""
        found = first or self._growth(row, 1.0)._replace(value=1.0)
        if np.isnan(found.value) and self._is_idle(row):
            return found
        if not np.isnan(found.value) and pencil.rises_through(found.left):
            return found
        if not (brackets := pencil.brackets()) and first and np.isnan(first.value):
            found = self._growth(row, 1.0)._replace(value=1.0)
        crossings = [
            first
            if first and min(ends) < first.value < max(ends)
            else pencil.crossing(*ends, sum(ends) / 2, self._guess(row))
            for ends in brackets
        ]
        values = [x.value if x else np.nan for x in crossings]
        self.states[row] = States(found.left, values[1::2], values[2::2], is_proved_alone=False)
        return next(filter(None, crossings), found)

    def loads_needed(self, growth: Growth) -> float:
        """See `Operator`."""
        u = min(float(growth.room), 1e6)
        rooms = [u]
        if not (self.counts_offspring or self.states[0].is_proved_alone):
            rooms = np.linspace(0, u, 6)[1:].tolist()  # a fuller culture might live at higher loads
        tried = [(x, self._births(max(x, 0))) for x in rooms]
        return loads_needed_with_jumps(self.batch, self.window.loads.shape[1], tried, growth.rate)

    def _change(
        self, shape: Floats, speeds: list[Floats], room: float, room_speed: Numbers
    ) -> Floats:
        """The derivative of the matrix, times a shape, with a row a direction."""
        count, values = len(self.moves()[0].rate), self.batch.point(0).values
        shape, room_speed = shape[:count], np.reshape(room_speed, (-1, 1))
        c, d, g, m, *of_jumps = (x[:, :count] * shape for x in speeds)
        change = (
            net_growth(c, d + g + m, room) + room_speed * self.window.division[0, :count] * shape
        )
        change[:, 1:] += g[:, :-1]
        change[:, :-1] += m[:, 1:]
        by_jump = self.batch.rates.by_jump(of_jumps)
        for move, (jump, rate, parameter) in zip(self.moves(), by_jump, strict=True):
            weight, at_zero, at_one = (jump.weight(*self._births(x)) for x in (room, 0, 1))
            leaving = weight * rate + (at_one - at_zero) * room_speed * move.rate * shape
            change += leaving @ move.matrix.T - leaving
            if parameter.any():
                slope = outcomes(jump, values, move.parameter, slope=True)
                change += (weight * move.rate * parameter) @ slope.T
        return np.asarray(change)

    def growth_speed(
        self, pair: Eigenpair, speeds: list[Floats], room: Numbers, room_speed: Numbers
    ) -> Floats:
        """See `Operator`."""
        left, shape = self.states[0].left, pair.shape[0]
        change = self._change(shape, speeds, float(np.ravel(room)[0]), room_speed)
        return np.asarray(change @ left / (shape[: len(left)] @ left))

    def mean_speed(self, pair: Eigenpair, speeds: list[Floats], room_speed: Floats) -> Floats:
        """See `Operator`. The change in the matrix acts as a supply of hosts at each load."""
        room, shape, pencil = pair.value[0], pair.shape[0], self.pencil(0, None)
        loads = np.arange(len(pencil.gain))
        gaps = loads - loads @ shape[loads]
        worth = pencil.factorised(room * (1 - _BESIDE)).solve(gaps, transposed=True)
        return self._change(shape, speeds, room, room_speed) @ worth

    def slowest_rate(self, room: float, phi: Floats, room_slope: float) -> float:
        """See `Operator`. The Jacobian is the matrix plus one of rank one, for crowding."""
        width = min(int(1.25 * len(phi)) + 1, MAX_GENERAL_LOADS + 1)
        wider = General(self.batch, profile(self.batch, 0.0, width).close())
        steady = wider.pencil(0, None)
        phi = np.pad(phi, (0, len(steady.gain) - len(phi)))
        pace = float(wider.window.death[0, : len(phi)] @ phi / phi.sum())
        feedback = room_slope * steady.times(steady.moving, phi)
        growth, vectors, shift = wider.pencil(0, room), wider._growth(0, room), 0.1 * pace or 1e-3
        first, second = (growth.slowest_rates(feedback, shift / x, vectors)[0] for x in (1, 4))
        if abs(first - second) <= 1e-4 * abs(second):
            return float(second)
        # Exchange is so slow that rounding moves those eigenvalues. As without jumps, the rate is
        # then the gap in the matrix's own, or else that at which the total returns.
        own = growth.slowest_rates(np.zeros(len(phi)), shift / 4, vectors)
        return float(min(*np.abs(own[1:2]), -feedback.sum()))
