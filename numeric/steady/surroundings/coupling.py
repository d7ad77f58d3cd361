"""The hosts' rates in given surroundings, and what given hosts do to their surroundings."""

import copy
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import count

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Compiled, Value, compiled
from analytic.algebra.numbers import Floats, Numbers
from analytic.algebra.rewriting import magnitude, rewritten, substituted
from analytic.algebra.signs import never_negative
from analytic.model.rates import rates_of
from analytic.model.structure import USUAL_HOSTS, Structure
from analytic.model.symbols import AHEAD, BEHIND, k
from analytic.model.terms import GROWTH_BELOW_ZERO
from numeric.batch import Batch
from numeric.landmarks.ties import in_doubt
from numeric.matrix.operator import Operator, operator_on
from numeric.matrix.profile import Profile

#: Hosts that change nothing, but whose means still have a value, in cell ml⁻¹.
RARE = 1e-100
_STEP, _SLOPE = sp.Function("_step"), sp.Symbol("_slope")
_AT_LOAD = k, AHEAD, BEHIND, _SLOPE


@dataclass
class Steps:
    """The value of each `step` that the surroundings can move, which is kept so it can be held.

    With a `softness`, a step rises along a ramp that is this share of the size of its argument.
    """

    softness: float = 0.0
    seen: dict[int, Numbers] = field(default_factory=dict)
    is_held: bool = False

    def __call__(self, number: int, inside: Numbers, size: Numbers) -> Numbers:
        """Compiled code calls this in place of each step."""
        if self.is_held and number in self.seen:
            return self.seen[number]
        if self.softness:
            ramp = np.asarray(inside / (self.softness * size + 1e-300))
            self.seen[number] = np.minimum(np.maximum(ramp, 0), 1)
        else:
            self.seen[number] = np.asarray(inside > 0, float)
        return self.seen[number]

    def held(self) -> "Steps":
        """Steps that keep these values, whatever their arguments."""
        return Steps(self.softness, dict(self.seen), is_held=True)

    @property
    def is_between(self) -> bool:
        """Whether some step is part of the way up its ramp."""
        return any(np.any((x > 0) & (x < 1)) for x in self.seen.values())


class Programs:
    """The compiled forms of one structure, written out in its inputs.

    Attributes
    ----------
    pools, sums : list of str
        Their names. The first sum is the density.
    felt : list of str
        The pools and sums on which the hosts' events depend.
    fed_back : list of str
        The sums, other than the density, that those events or the crowding law depend on.
    has_own_steps : bool
        Whether some `step` is in a pool or a sum, and not only in the slope of growth.
    needs_loads : bool
        Whether any sum depends on how loads are spread among hosts.
    """

    def __init__(self, structure: Structure) -> None:
        rates, self._numbers = rates_of(structure), count()
        self.pools, self.sums = (list(map(str, x)) for x in (structure.pools, structure.sums))
        self.has_own_steps = False
        self._around, self._expand = (*structure.pools, *structure.sums), structure.expand
        summands = {str(x): structure.in_load(y) for x, y in list(structure.sums.items())[1:]}
        changes = tuple(map(structure.expand, structure.pools.values()))
        self.vital = self._compiled((rates.division, rates.death, rates.growth), (k,))
        self.moves = self._compiled(rates.columns[2:], _AT_LOAD)
        self.summands = {x: self._compiled((y,), _AT_LOAD) for x, y in summands.items()}
        signed = {x: y for x, y in summands.items() if not never_negative(y, rates.domains)}
        self.gross = {x: self._compiled((magnitude(y),), _AT_LOAD) for x, y in signed.items()}
        self.read_slopes = {x for x, y in summands.items() if y.has(AHEAD, BEHIND)}
        self.room, self.changes = self._compiled((structure.room,)), self._compiled(changes)
        self.turnover = compiled(tuple(map(magnitude, changes)))
        events = structure.expand(sp.Tuple(*rates.columns, *(x.load for x in rates.jumps)))
        self.felt = [str(x) for x in self._around if events.has(x)]
        crowded = sp.Tuple(events, structure.expand(structure.room))
        self.fed_back = [x for x in summands if crowded.has(sp.Symbol(x))]
        self.needs_loads = any(x.has(k, AHEAD, BEHIND) for x in summands.values())

    def _compiled(self, parts: tuple[sp.Expr, ...], at: tuple[sp.Symbol, ...] = ()) -> Compiled:
        numbers = dict[sp.Basic, int]()
        # Without the usual size of a pool, step(A) would have no ramp at all.
        padded = {x: x + sp.Symbol(f"_usual_{x}") / 1000 for x in self._around}

        def movable(part: sp.Basic) -> sp.Basic | None:
            if not (isinstance(part, sp.Heaviside) and part.has(AHEAD, BEHIND, *self._around)):
                return None
            inside, number = part.args[0], numbers.setdefault(part, next(self._numbers))
            self.has_own_steps |= inside.has(*self._around)
            size = _SLOPE if inside.has(AHEAD, BEHIND) else substituted(magnitude(inside), padded)
            return _STEP(number, inside, size)

        return compiled(tuple(rewritten(self._expand(x), movable) for x in parts), at)


@lru_cache(maxsize=256)
def programs_of(structure: Structure) -> Programs:
    """Those of a structure, compiled once."""
    return Programs(structure)


class Instant:
    """The rates on so many loads, at some `values`. Each is found when it is first read.

    So sums may be added to the values in their order, each by way of the rates that it uses.
    """

    def __init__(self, coupling: "Coupling", values: dict[str, Value], width: int) -> None:
        self.values, self.width, self._coupling = values, width, coupling
        self._programs = coupling.programs
        self._loads = _loads(width)

    @property
    def steps(self) -> Steps:
        """Those through which its rates were found."""
        found: Steps = self.values["_step()"]
        return found

    @cached_property
    def _vital(self) -> tuple[Floats, Floats, tuple[Floats, Floats, Numbers]]:
        """Division and death from load 0, and what control reads of the slope of growth."""
        zeros = np.zeros(self.width + 2)
        division, death, growth = (
            x + zeros for x in self._programs.vital(self.values, self._loads)
        )
        growth[0], pace = GROWTH_BELOW_ZERO, (division + death)[1:]
        slopes = growth[1:] - growth[:-1]
        slopes[in_doubt(slopes, pace)] = 0
        size: Numbers = 0.0
        if self.steps.softness:  # beside its neighbours, so that only a turn of growth is softened
            steep = np.abs(slopes)
            steep[0] = 0
            size = 1e-4 * pace[:-1] + np.maximum(steep[1:], steep[:-1])
            size[1:-1] += steep[:-3] + steep[3:]
        return division[1:-1], death[1:-1], (slopes[1:], -slopes[:-1], size)

    @cached_property
    def window(self) -> Profile:
        """The hosts' rates, on a closed window."""
        (division, death, slopes), loads = self._vital, self._loads[1:-1]
        zeros = np.zeros((1, self.width))
        gain, loss, *rest = (x + zeros for x in self._programs.moves(self.values, loads, *slopes))
        columns = loads[None], division[None], death[None], gain, loss
        return Profile(*columns, slopes[0][None], slopes[1][None], of_jumps=rest).close()

    @cached_property
    def operator(self) -> Operator:
        """The hosts' matrix."""
        point = self._coupling.point
        if point.rates.jumps:  # the load that a jump leaves may hold any term
            point = copy.copy(point)
            point.values = point.model.structure.resolve(self.values)
        return operator_on(point, self.window)

    @cached_property
    def room(self) -> float:
        """The factor by which crowding slows division."""
        return float(self._programs.room(self.values)[0])

    @cached_property
    def changes(self) -> Floats:
        """The rate of change of each pool."""
        return np.array(self._programs.changes(self.values), float)

    def summand(self, name: str, is_gross: bool = False) -> Numbers:
        """What a sum adds up, by load; or one number, if that is the same at every load.

        If it `is_gross`, no term of it cancels another.
        """
        program = (self._programs.gross if is_gross else self._programs.summands)[name]
        slopes = self._vital[2] if name in self._programs.read_slopes else (0.0, 0.0, 0.0)
        found: Numbers = program(self.values, self._loads[1:-1], *slopes)[0]
        return found

    def mean(self, name: str, shares: Floats, is_gross: bool = False) -> float:
        """The mean of that over hosts."""
        found = self.summand(name, is_gross)
        return float(shares.dot(found) if np.ndim(found) else found)


@lru_cache(maxsize=64)
def _loads(width: int) -> Floats:
    """With one more load at each end, for the slope of growth."""
    return np.arange(-1.0, width + 1)


class Coupling:
    """One point of a model with surroundings, whose values hold the pools at their start."""

    def __init__(self, point: Batch) -> None:
        self.point, self.programs = point, programs_of(point.model.structure)
        self.start = np.array([point.values[x] for x in self.programs.pools], float)
        around = (*self.programs.pools, *self.programs.sums)
        self._values = point.values | {f"_usual_{x}": abs(point.values[x]) for x in around}

    def given(self, around: dict[str, Value], width: int, steps: Steps) -> Instant:
        """With these values of the pools and the sums."""
        return Instant(self, {**self._values, **around, "_step()": steps}, width)

    def among(self, pools: Floats, total: float, shares: Floats, steps: Steps) -> Instant:
        """With these pools, and the sums that so many hosts give, with these shares by load."""
        programs = self.programs
        around = dict(zip(programs.pools, pools, strict=True))
        found = self.given(around | {programs.sums[0]: np.float64(total)}, len(shares), steps)
        for name in programs.summands:
            found.values[name] = np.float64(total * found.mean(name, shares))
        return found

    def without_hosts(self, pools: Floats) -> Instant:
        """With these pools, among hosts that have no symbiont and are too few to change them."""
        return self.among(pools, RARE, np.eye(2)[0], Steps())

    @np.errstate(all="ignore")
    def rates_at(self, pools: Floats) -> Floats:
        """How fast pools change among a few hosts of mixed loads, for a rough idea of them."""
        return self.among(pools, USUAL_HOSTS, np.full(4, 0.25), Steps()).changes

    @cached_property
    def usual(self) -> Floats:
        """A size for each pool: its start, or else a day's change, or else 1."""
        if self.start.all():
            return self.start
        found = np.where(self.start > 0, self.start, np.abs(self.rates_at(self.start)))
        return np.where((found > 0) & np.isfinite(found), found, 1.0)

    def at(self, instant: Instant) -> Batch:
        """The hosts alone, with the surroundings held as they are at an instant."""
        around = (*self.programs.pools, *self.programs.sums)
        return self.point.at({x: instant.values[x] for x in around})
