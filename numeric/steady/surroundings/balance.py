"""The few equations of a steady state: no growth, no change in a pool, and sums true to the hosts.

The unknowns are the density, the pools, and the mean of each sum that feeds back. The hosts' own
solver gives their growth and their loads. Unknowns are taken in logarithms, and a pool's equation
as the logarithm of inflow over outflow, which makes most of them nearly linear.
"""

from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Flags, Floats, Indices
from analytic.errors import InputError, SolveError
from numeric.steady.surroundings.coupling import Coupling, Instant, Steps
from numeric.steady.window import EDGE, edge_share

#: Below this share of its usual size an unknown is taken as it is, so that 0 is a value too.
_LINEAR = 1e-10
_SLOWEST = 1e-3  # d⁻¹: this flow is added both ways, so that the ratio is smooth
#: 1e15 times the usual size: an unknown that gets here grows without limit.
CEILING = float(np.arcsinh(1e15 / _LINEAR))
USUAL = float(np.arcsinh(1 / _LINEAR))
_MIXED = 64  # the usual size of a mean is that among hosts of so many loads
_ROUGH = 3e-2  # the last step, in logarithms, with which a scan is content
_NUDGE = 1e-7  # for differences: the square root of rounding, about
#: Ramps that stand in for steps, each narrower. The last leaves the answer right to about 1e-6.
_SOFTNESS = (0.3, 0.2, 3e-2, 3e-3, 1e-4, 1e-5, 1e-6)


@dataclass
class Trial:
    """The equations at one value `x` of the unknowns. Without `shares`, growth was not needed."""

    x: Floats
    residual: Floats
    instant: Instant
    shares: Floats | None
    growth: float


class Balance:
    """The equations of one point, on a window that grows from `least` to at most `most` loads.

    If `is_empty`, every host has load 0.
    """

    def __init__(self, coupling: Coupling, least: int, most: int, is_empty: bool = False) -> None:
        self.coupling, self.programs = coupling, coupling.programs
        self.least, self.most, self.is_empty = least, max(most, least), is_empty
        self.width, self.softness = least, 0.0
        self._solved: dict[tuple[float, ...], tuple[int, float, Floats, Steps]] = {}
        self._last_rough = np.zeros(1), np.nan
        self._count = len(self.programs.pools)
        with np.errstate(all="ignore"):
            mixed = coupling.among(coupling.usual, 1.0, np.full(_MIXED, 1 / _MIXED), Steps())
            summands = [np.nan_to_num(mixed.summand(x), posinf=0) for x in self.programs.fed_back]
        means = [np.abs(x).mean() or 1.0 for x in summands]
        self._small = _LINEAR * np.array([*coupling.usual, *means])
        signed = [-CEILING if np.min(x) < 0 else 0.0 for x in summands]
        self.floor = np.array([-np.inf, *np.zeros(self._count), *signed])
        self.everything = np.arange(len(self.floor))

    def place(self, total: float, pools: Floats, means: Floats | None = None) -> Floats:
        """The unknowns for a density and pools; means are of their usual size unless given."""
        means = self._small[self._count :] / _LINEAR if means is None else means
        return np.append(np.log(total), np.arcsinh(np.append(pools, means) / self._small))

    def place_of(self, instant: Instant) -> Floats:
        """The unknowns at an instant."""
        total, values = instant.values[self.programs.sums[0]], instant.values
        pools, sums = (
            [values[x] for x in y] for y in (self.programs.pools, self.programs.fed_back)
        )
        return self.place(total, np.array(pools), np.array(sums) / total)

    def pools(self, x: Floats) -> Floats:
        """The pools among the unknowns."""
        return np.asarray((np.sinh(x[1:]) * self._small)[: self._count])

    def trial(self, x: Floats, with_growth: bool = True, beside: Trial | None = None) -> Trial:
        """The equations at x. `beside` another trial, its steps and its window are kept."""
        programs, count = self.programs, self._count
        total, values = np.exp(x[0]), np.sinh(x[1:]) * self._small
        values[count:] *= total
        around = dict(zip((*programs.pools, *programs.fed_back), values, strict=True))
        around[programs.sums[0]] = total
        holds = beside is not None and not self.softness
        steps = beside.instant.steps.held() if beside and holds else Steps(self.softness)
        instant = self.coupling.given(around, beside.instant.width if beside else self.width, steps)
        growth, shares = np.nan, None
        if with_growth or programs.needs_loads:
            instant, growth, shares = self._hosts(instant, is_fixed=beside is not None)
        means, hosts = [], np.ones(1) if shares is None else shares
        for name in programs.summands:
            mean = instant.mean(name, hosts)
            if name in around:
                means.append(mean)
            else:
                instant.values[name] = total * mean
        residual = np.empty(len(x))
        residual[0] = np.arcsinh(growth)
        if count:
            sizes = {x: total * instant.mean(x, hosts, is_gross=True) for x in programs.gross}
            net, gross = instant.changes, np.array(programs.turnover(instant.values | sizes), float)
            least = 2 * _SLOWEST * (self._small[:count] + values[:count])
            inflow, outflow = np.maximum(gross + net, 0), np.maximum(gross - net, 0)
            residual[1 : count + 1] = np.log((inflow + least) / (outflow + least))
        if means:
            residual[count + 1 :] = np.arcsinh(means / self._small[count:]) - x[count + 1 :]
        return Trial(x, residual, instant, shares, growth)

    def _hosts(self, instant: Instant, is_fixed: bool) -> tuple[Instant, float, Floats]:
        """Their growth rate and their shares by load, on a window that is wide enough."""
        if self.is_empty:
            growth = instant.window.net_growth(instant.room)[0, 0]
            return instant, growth, (np.arange(instant.width) == 0) * 1.0
        key = (instant.room, self.softness, *(instant.values[x] for x in self.programs.felt))
        if (known := self._solved.get(key)) and (known[0] == instant.width or not is_fixed):
            instant.steps.seen |= known[3].seen
            return self._on(instant, known[0]), known[1], known[2]
        while True:
            columns = np.concatenate(instant.window.columns)
            is_sound = np.asarray(((columns >= 0) & (columns < np.inf)).all(axis=0))
            if (is_cut := not is_sound.all()) and is_sound[:2].all() and not is_fixed:
                instant = self._on(instant, int(is_sound.argmin()))  # the terms end there
            elif is_cut:
                return instant, np.nan, np.full(instant.width, np.nan)
            try:
                pair = instant.operator.dominant_pair(instant.room)
            except (InputError, SolveError):
                return instant, np.nan, np.full(instant.width, np.nan)
            is_enough = not edge_share(pair.shape[0, -1], pair.balanced[0, -1] ** 2) >= EDGE
            if is_enough or is_cut or is_fixed or instant.width >= self.most:
                break
            self.width = min(instant.width * 3 // 2 + 16, self.most)
            instant = self._on(instant, self.width)
        if len(self._solved) > 64:
            self._solved.clear()
        self._solved[key] = instant.width, -pair.value[0], pair.shape[0], instant.steps
        return instant, -pair.value[0], pair.shape[0]

    def _on(self, instant: Instant, width: int) -> Instant:
        if width == instant.width:
            return instant
        return self.coupling.given(instant.values, width, Steps(self.softness))

    def jacobian(self, here: Trial, free: Indices) -> Floats:
        """The derivatives of some equations by their unknowns, between the steps of the rates."""
        nudge = min(_NUDGE, 1e-4 * self.softness or 1)
        columns = np.empty((len(free), len(free)))
        for column, place in enumerate(free):
            x = here.x.copy()
            x[place] += nudge
            columns[:, column] = self.trial(x, free[0] == 0, here).residual[free]
        return np.asarray((columns - here.residual[free, None]) / nudge)

    def settled(self, x: Floats, fixed: Flags | None = None, tolerance: float = _ROUGH) -> Trial:
        """Where the pools and the means go while the density, and any `fixed`, are held.

        Newton's steps are shifted so that they follow the flow away from an unstable root. Each
        unknown's stride grows while it keeps its direction, and is halved when it turns.
        """
        free = self.everything[1:] if fixed is None else np.flatnonzero(~fixed)
        strides, last = np.full(len(free), 2.0), np.zeros(len(free))
        for _ in range(60 if len(free) else 0):
            here = self.trial(x, with_growth=False)
            slopes = self.jacobian(here, free)
            if not np.isfinite(slopes).all():
                break
            rise = slopes[0, 0] if len(free) == 1 else np.linalg.eigvals(slopes).real.max()
            shifted = max(2 * rise, 1e-6) * np.eye(len(free)) - slopes
            step = np.linalg.solve(shifted, here.residual[free])
            strides = np.minimum(strides * np.where(step * last < 0, 0.4, 1.5), 15)
            x = x.copy()
            x[free] = np.clip(x[free] + np.clip(step, -strides, strides), self.floor[free], CEILING)
            if np.abs(last := (x - here.x)[free]).max() < tolerance:
                break
        return self.trial(x) if tolerance < _ROUGH or self.programs.needs_loads else self._rough(x)

    def _rough(self, x: Floats) -> Trial:
        """A trial whose growth is only right in its sign, if that spares the hosts' solver."""
        here = self.trial(x, with_growth=False)
        felt = np.array([here.instant.room, *(here.instant.values[x] for x in self.programs.felt)])
        before, growth = self._last_rough
        if not (np.abs(felt - before) < 1e-3 * np.abs(before) * min(abs(growth), 1)).all():
            growth = here.instant.window.net_growth(here.instant.room).max()
            if not growth < 0:  # else no load grows
                growth = self.trial(x).growth
            self._last_rough = felt, growth
        here.growth, here.residual[0] = growth, np.arcsinh(growth)
        return here

    def root(self, x: Floats, free: Indices | None = None, rank: float = 1e-13) -> Trial | None:
        """A solution from a start nearby, or None.

        The rates may jump across zero as a step moves. There is then no exact root, and this is the
        limit of the roots for ever narrower ramps. Directions with less effect than `rank` times
        the greatest are left alone, which suits a conserved amount.
        """
        free = self.everything if free is None else free
        found, is_root, has_met_step = self._newton(x, free, rank)
        if is_root or not (has_met_step or self.programs.has_own_steps):
            return found if is_root else None
        path = [(0.0, found.x), (1.0, found.x)]
        try:
            for self.softness in _SOFTNESS:
                (far, before), (near, x) = path[-2:]
                if len(path) > 3:
                    x = x + (x - before) * (self.softness - near) / (near - far)
                found, is_root, _ = self._newton(x, free, rank)
                if not is_root:
                    return None
                path.append((self.softness, found.x))
        finally:
            self.softness = 0.0
        return found

    def _newton(self, x: Floats, free: Indices, rank: float) -> tuple[Trial, bool, bool]:
        """The last trial, whether it is a root, and whether a step in the rates was in the way."""
        here, has_met_step = self.trial(x), False
        enough = 1e-11 if not self.softness else 1e-14 / self.softness
        for _ in range(40):
            size = np.linalg.norm(here.residual[free])
            if size < enough / 100:
                break
            slopes = self.jacobian(here, free)
            if not np.isfinite(slopes).all():
                return here, False, False
            step = -np.linalg.lstsq(slopes, here.residual[free], rcond=rank)[0]
            step /= max(np.abs(step).max() / 3, 1)
            for share in 0.5 ** np.arange(2 if size < 100 * enough else 9):
                x = here.x.copy()
                x[free] = np.clip(x[free] + share * step, self.floor[free], CEILING)
                there = self.trial(x)
                if np.linalg.norm(there.residual[free]) < (1 - share / 100) * size:
                    break
                has_met_step |= _differ(here.instant.steps, there.instant.steps)
            else:
                break
            here = there
            if np.abs(step).max() < 1e-8 and np.linalg.norm(here.residual[free]) < enough:
                break
        is_trace = np.append(False, (here.x[1:] != 0) & (np.abs(here.x[1:]) < 1e-6))
        if is_trace.any():  # what has run out is exactly 0
            cleared = self.trial(np.where(is_trace, 0, here.x))
            here = cleared if np.linalg.norm(cleared.residual[free]) < 100 * enough else here
        return here, bool(np.linalg.norm(here.residual[free]) < 100 * enough), has_met_step


def _differ(first: Steps, second: Steps) -> bool:
    shared = first.seen.keys() & second.seen.keys()
    return any(not np.array_equal(first.seen[x], second.seen[x]) for x in shared)
