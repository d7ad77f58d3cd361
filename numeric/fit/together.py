"""Many cultures of hosts with few loads or none, followed at once.

A search runs thousands of cultures, and with few loads the time goes into calling the rates and not
into working them out. So each call here serves them all, while each keeps its own steps, by Dormand
and Prince's method (J. Comput. Appl. Math. 6, 1980, 19). A culture that is stiff, or whose hosts
reach the last load, is handed on to `time_course`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy.integrate import RK45
from scipy.special import exprel

from analytic.algebra.compiler import Compiled, Value, compiled
from analytic.algebra.numbers import Flags, Floats, Indices
from analytic.algebra.rewriting import substituted
from analytic.model import terms
from analytic.model.draws import Split
from analytic.model.rates import rates_of
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, k, total
from numeric.batch import Batch
from numeric.dynamics.time_course import Course
from numeric.matrix.moves import outcomes
from numeric.matrix.profile import profile

#: With more loads than this, exchange makes the equations too stiff for explicit steps to pay.
WIDTH = 64
_TOLERANCE, _AT_EDGE = 1e-5, 1e-6  # of each step; and the share of hosts at the last load
_MOST_STEPS = 300
_TINY = 1e-300
#: The parameters that switch a part of the rates off when they are 0.
_SWITCHES = "beta_g", "gamma"


@dataclass(frozen=True)
class _Program:
    """The compiled rates of a structure on so many loads. Sums come in the order of their use."""

    width: int
    growth: Compiled | None
    sums: dict[str, Compiled]
    rates: Compiled
    pools: list[str]
    changes: Compiled
    is_logistic: bool


@lru_cache(maxsize=64)
def _program(
    structure: Structure, varied: frozenset[str], off: frozenset[str], is_empty: bool
) -> _Program | None:
    """None if this route does not suit. Hosts start with no symbionts if the start `is_empty`."""
    rates, zeros = rates_of(structure), {sp.Symbol(x): sp.S.Zero for x in off}
    pools, sums, room = structure.pools, structure.sums or {total: sp.S.One}, structure.room

    def plain(part: sp.Expr) -> sp.Expr:
        return substituted(structure.expand(part), zeros)

    columns = tuple(map(plain, (*rates.columns[:4], *rates.of_jumps[::2], room)))
    is_bare = is_empty and substituted(columns[2], {k: sp.S.Zero}) == 0
    is_bare = is_bare and all(x.load.has(Split) for x in rates.jumps)
    moving = {*map(sp.Symbol, varied), *pools, *sums}
    draws = sp.Tuple(*(x.load for x in rates.jumps), *rates.of_jumps[1::2])
    if not is_bare and (not structure.surroundings or structure.expand(draws).has(*moving)):
        return None
    summands = {str(x): plain(structure.in_load(y)) for x, y in sums.items()}
    reads_slopes = sp.Tuple(*columns, *summands.values()).has(AHEAD, BEHIND)
    if is_bare:
        columns = (*columns[:2], sp.S.Zero, sp.S.Zero, columns[-1])
        reads_slopes = sp.Tuple(*summands.values()).has(AHEAD, BEHIND)
    if reads_slopes and structure.expand(rates.growth).has(*list(sums)[1:], sp.Dummy()):
        return None
    at = k, AHEAD, BEHIND
    return _Program(
        1 if is_bare else WIDTH,
        compiled(structure.expand(rates.growth), (k,)) if reads_slopes else None,
        {name: compiled(x, at) for name, x in summands.items()},
        compiled(columns, at),
        list(map(str, pools)),
        compiled(tuple(map(plain, pools.values()))),
        is_bare and not structure.surroundings and room.diff(total, 2) == 0,
    )


class _Equations:
    """A state is the share of hosts at each load, the logarithm of their total, and the pools.

    A pool that changes only in proportion to itself is held as its logarithm too.
    """

    def __init__(self, program: _Program, batch: Batch) -> None:
        self._program, self._batch, width = program, batch, program.width
        self._loads = np.arange(float(width))
        self._moves = []
        if width > 1 and batch.rates.jumps:
            point = batch.point(0)
            found = batch.rates.by_jump([x[0] for x in profile(point, 0.0, width).of_jumps])
            self._moves = [(x, outcomes(x, point.values, y).toarray().T) for x, _, y in found]
        count, mixed = len(program.pools), np.full((batch.size, width), 1 / width)
        self.in_logarithm = np.array(
            [
                not self._at(batch.values, mixed, np.ones((batch.size, 1)), pools)[1][i].any()
                for i in range(count)
                for pools in [np.ones((batch.size, count)) * (np.arange(count) != i)]
            ],
            bool,
        )

    def _at(
        self, given: dict[str, Value], shares: Floats, hosts: Floats, pools: Floats
    ) -> tuple[list[Floats], list[Floats]]:
        """The hosts' rates and the room, and the rate of change of each pool."""
        program, slopes = self._program, (0.0, 0.0)
        values = given | {name: pools[:, [i]] for i, name in enumerate(program.pools)}
        (density, _), *sums = program.sums.items()
        values[density] = hosts
        if program.growth:
            growth = program.growth(values, np.arange(program.width + 1.0)) + np.zeros(
                (len(hosts), program.width + 1)
            )
            steps = np.diff(growth, prepend=terms.GROWTH_BELOW_ZERO)
            slopes = steps[:, 1:], -steps[:, :-1]
        for name, summand in sums:
            values[name] = hosts * (shares * summand(values, self._loads, *slopes)).sum(
                axis=1, keepdims=True
            )
        changes = [x + np.zeros(hosts.shape) for x in program.changes(values)]
        return program.rates(values, self._loads, *slopes), changes

    def of(self, rows: Indices) -> Callable[[Floats], Floats]:
        """The rate of change of the states of some points. It is NaN where a rate is negative."""
        values, width = self._batch.take(rows).values, self._program.width

        def derivative(state: Floats) -> Floats:
            shares, pools = state[:, :width], self.pools(state)
            rates, changes = self._at(values, shares, np.exp(state[:, [width]]), pools)
            division, death, gain, loss, *of_jumps, room = rates
            change = np.empty(state.shape)
            flow = terms.net_growth(division, death, room) * shares
            growth = flow.sum(axis=1, keepdims=True)
            flow -= growth * shares
            if width > 1:
                up = (gain * shares)[:, :-1] - (loss * shares)[:, 1:]
                flow[:, :-1] -= up
                flow[:, 1:] += up
                births = np.maximum(room, 0)
                for (jump, matrix), rate in zip(self._moves, of_jumps, strict=True):
                    leaving = jump.weight(births, births) * rate * shares
                    flow += leaving @ matrix - leaving
            least = np.minimum(np.minimum(division, death), np.minimum(gain, loss)) + np.zeros(
                shares.shape
            )
            change[:, :width], change[:, [width]] = (
                flow,
                np.where(least.min(axis=1, keepdims=True) < 0, np.nan, growth),
            )
            if changes:
                change[:, width + 1 :] = np.hstack(changes) / np.where(self.in_logarithm, pools, 1)
            return change

        return derivative

    def pools(self, state: Floats) -> Floats:
        """The level of each pool."""
        held = state[..., self._program.width + 1 :]
        return np.where(self.in_logarithm, np.exp(np.maximum(held, -600)), np.maximum(held, 0))


@np.errstate(all="ignore")
def courses(batch: Batch, starts: Floats, times: Floats) -> Course | None:
    """Each point from a row of densities by load, at a row of days; None if it does not suit.

    The arrays have a first axis for the points, and the total is NaN for any that is handed on.
    """
    structure, top = batch.model.structure, int(np.flatnonzero(starts.any(axis=0))[-1])
    fixed = set(structure.inputs) - batch.varied.keys() - set(structure.surroundings.pools)
    off = frozenset(x for x in _SWITCHES if x in fixed and not batch.values[x])
    program = _program(structure, frozenset(batch.varied), off, not top)
    if program is None or top > 0.7 * program.width:
        return None
    equations, width = _Equations(program, batch), program.width
    state = np.zeros((len(starts), width + 1 + len(program.pools)))
    state[:, : top + 1] = starts[:, : top + 1] / starts.sum(axis=1, keepdims=True)
    state[:, width] = np.log(starts.sum(axis=1))
    for place, name in enumerate(program.pools):
        level = batch.column(batch.values[name])
        is_held_so = equations.in_logarithm[place]
        state[:, width + 1 + place] = np.log(np.maximum(level, _TINY)) if is_held_so else level
    is_level = np.append(np.zeros(width + 1, bool), ~equations.in_logarithm)
    if program.is_logistic:
        paths = _logistic(equations.of(np.arange(len(state))), state, times)
    else:
        paths = _integrated(equations.of, state, times, is_level, width - 1 if width > 1 else None)
    levels, shares = paths[..., is_level], np.maximum(paths[..., :width], 0)
    is_drained = (levels < -_TOLERANCE * np.abs(levels).max(axis=1, keepdims=True)).any(axis=(1, 2))
    is_lost = is_drained | ~np.isfinite(paths).all(axis=(1, 2))
    return Course(
        np.where(is_lost[:, None], np.nan, np.exp(paths[..., width])),
        shares / shares.sum(axis=-1, keepdims=True),
        dict(zip(program.pools, np.moveaxis(equations.pools(paths), -1, 0), strict=True)),
    )


def _logistic(derivative: Callable[[Floats], Floats], state: Floats, times: Floats) -> Floats:
    """Where growth falls in a line with the density, the course is known in closed form."""
    sparse = derivative(state * [1, 0] - [0, np.inf])[:, 1:]
    crowding, days = sparse - derivative(state)[:, 1:], np.maximum(times, 0)
    lasting = np.log(days * exprel(-np.abs(sparse) * days)) + np.maximum(-sparse * days, 0)
    hosts = state[:, 1:] - np.logaddexp(-sparse * days, np.log(crowding) + lasting)
    return np.stack([np.ones(hosts.shape), hosts], axis=-1)


def _integrated(
    equations: Callable[[Indices], Callable[[Floats], Floats]],
    state: Floats,
    times: Floats,
    is_level: Flags,
    edge: int | None,
) -> Floats:
    """The state of each row at each of its times; NaN if it is given up.

    Errors are absolute, but relative in whatever `is_level`. The entry `edge` must stay empty.
    """
    paths = np.where(times[..., None] <= 0, state[:, None], np.nan)
    rows = np.flatnonzero(times[:, -1] > 0)
    derivative, state, now = equations(rows), state[rows], np.zeros(len(rows))
    slope = derivative(state) if rows.size else state
    step = times[rows, -1] / 100
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        left = times[rows, -1] - now
        step, stages = np.minimum(step, left), np.empty((7, *state.shape))
        stages[0] = slope
        for stage, weights in enumerate([*RK45.A[1:], RK45.B], start=1):
            after = state + step[:, None] * np.einsum("s,snd->nd", weights[:stage], stages[:stage])
            stages[stage] = derivative(after)
        sizes = np.where(is_level, np.maximum(np.abs(state), np.abs(after)) + _TINY, 1)
        errors = (
            step * np.abs(np.einsum("s,snd->nd", RK45.E, stages) / sizes).max(axis=1) / _TOLERANCE
        )
        is_good = errors <= 1
        later = np.where(is_good, np.where(step == left, times[rows, -1], now + step), now)
        row, place = np.nonzero((times[rows] > now[:, None]) & (times[rows] <= later[:, None]))
        parts = ((times[rows[row], place] - now[row]) / step[row])[:, None] ** np.arange(1, 5)
        gained = np.einsum("ns,snd->nd", parts @ RK45.P.T, stages[:, row])
        paths[rows[row], place] = state[row] + step[row, None] * gained
        state, slope = (
            np.where(is_good[:, None], x, y) for x, y in ((after, state), (stages[6], slope))
        )
        now, step = later, step * np.clip(0.9 * np.nan_to_num(errors, nan=1e9) ** -0.2, 0.1, 5)
        is_lost = ~np.isfinite(slope).all(axis=1)
        if edge is not None:
            is_lost |= state[:, edge] > _AT_EDGE
        paths[rows[is_lost]] = np.nan
        if not (goes_on := (now < times[rows, -1]) & ~is_lost).all():
            rows, state, slope, now, step = (x[goes_on] for x in (rows, state, slope, now, step))
            derivative = equations(rows)
    return paths
