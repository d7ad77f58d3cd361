"""Every steady state along one parameter, for a model with surroundings, and where they change."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, SolveError
from analytic.model.model import Model
from numeric.batch import Batch
from numeric.progress import counted
from numeric.steady.surrounded import states_at
from numeric.steady.surroundings.states import State, States

#: The most values of a sweep that are followed, and the most steps between them that are searched.
MOST_VALUES, _MOST_STEPS = 201, 16
_PRECISION = 2e-7  # of a point's place, relative to it
_MOST_HALVINGS = 40


@dataclass(frozen=True)
class Bifurcation:
    """A value of a parameter at which the states change.

    Attributes
    ----------
    kind : str
        ``hosts_invade``, ``symbionts_invade``, ``fold`` or ``cycles_begin``.
    total : float
        That of the state which changes.
    side : str
        ``above`` or ``below``: where the invasion succeeds, the folded pair exists, or the state is
        unstable to swings.
    period : float or None
        Of the first small cycles, in days.
    """

    kind: str
    parameter: str
    value: float
    total: float
    side: str
    period: float | None = None


@dataclass
class Branch:
    """A run of states that are all stable, or all unstable. Hosts at none have no mean load."""

    is_stable: bool
    value: list[float] = field(default_factory=list)
    total: list[float] = field(default_factory=list)
    mean_load: list[float] = field(default_factory=list)
    pools: dict[str, list[float]] = field(default_factory=dict)

    def add(self, value: float, state: State) -> None:
        """Go on to one more state."""
        self.value.append(value)
        self.total.append(state.total)
        self.mean_load.append(state.mean_load if state.total else np.nan)
        for name, level in state.pools.items():
            self.pools.setdefault(name, []).append(level)


class Diagram:
    """The `points` and the `branches` over some ascending values."""

    def __init__(self, model: Model, name: str, values: Floats) -> None:
        self._model, self._name, self._known = model, name, dict[float, States]()
        places = np.unique(np.linspace(0, len(values) - 1, MOST_VALUES).round().astype(int))
        for value in counted(values[places].tolist(), "Following the states"):
            self._add(value, states_at(model, ((name, value),)))
        steps = list(pairwise(self._known))
        searches = (
            (self._can_invade, self._hosts_invade),
            (self._symbionts_can_invade, self._symbionts_invade),
            (self._swinging, self._cycles_begin),
            (self._count, self._fold),
        )
        self.points: list[Bifurcation] = []
        for signal, described in searches:
            changing = [x for x in steps if self._differ(signal, *x)][:_MOST_STEPS]
            for step in counted(changing, "Placing the changes"):
                for low, high in self._narrowed(signal, *step, _MOST_HALVINGS):
                    self.points += filter(None, [described(low, high)])
        self.points.sort(key=lambda point: point.value)
        self.branches = self._joined()

    def _add(self, value: float, states: States) -> bool:
        try:
            states.growth, states.with_hosts  # noqa: B018 - so that any error comes here
        except (InputError, SolveError):
            return False
        self._known[value] = states
        return True

    def _differ(self, signal: Callable[[float], Hashable], low: float, high: float) -> bool:
        """None stands for a signal that has no meaning at a value."""
        return len({signal(low), signal(high)} - {None}) == 2

    def _narrowed(
        self, signal: Callable[[float], Hashable], low: float, high: float, halvings: int
    ) -> Iterator[tuple[float, float]]:
        """The short steps across which a signal changes."""
        middle = (low + high) / 2
        is_short = high - low <= _PRECISION * abs(middle) or not halvings
        if not is_short and middle not in self._known:
            nearby = [*self._known[low].with_hosts, *self._known[high].with_hosts]
            point = Batch(self._model).at({self._name: middle})
            is_short = not self._add(middle, States(point, nearby))
        if is_short:
            yield low, high
            return
        for half in ((low, middle), (middle, high)):
            if self._differ(signal, *half):
                yield from self._narrowed(signal, *half, halvings - 1)

    def _point(
        self, kind: str, low: float, high: float, inside: float, state: State | None = None
    ) -> Bifurcation:
        period = 2 * np.pi / state.leading.imag if state and kind == "cycles_begin" else None
        side, total = "above" if inside == high else "below", state.total if state else 0.0
        return Bifurcation(kind, self._name, (low + high) / 2, total, side, period)

    def _can_invade(self, value: float) -> bool:
        return self._known[value].growth > 0

    def _hosts_invade(self, low: float, high: float) -> Bifurcation:
        return self._point("hosts_invade", low, high, high if self._can_invade(high) else low)

    def _symbionts_can_invade(self, value: float) -> bool | None:
        free = self._known[value].symbiont_free
        return (free[-1].symbiont_growth or 0) > 0 if free else None

    def _symbionts_invade(self, low: float, high: float) -> Bifurcation:
        inside = high if self._symbionts_can_invade(high) else low
        state = self._known[inside].symbiont_free[-1]
        return self._point("symbionts_invade", low, high, inside, state)

    def _swings(self, value: float) -> list[State]:
        return [x for x in self._known[value].with_hosts if x.leading.imag and not x.is_stable]

    def _swinging(self, value: float) -> int:
        return len(self._swings(value))

    def _cycles_begin(self, low: float, high: float) -> Bifurcation | None:
        """None where an unstable state only begins to swing as it is left."""
        inside = max(low, high, key=self._swinging)
        state = min(self._swings(inside), key=lambda x: x.leading.real)
        is_crossing = state.leading.real < 1e-3 * state.leading.imag
        return self._point("cycles_begin", low, high, inside, state) if is_crossing else None

    def _count(self, value: float) -> int | None:
        found = self._known[value].with_hosts
        return None if any(x.is_conserved for x in found) else len(found)

    def _fold(self, low: float, high: float) -> Bifurcation | None:
        """None where one state alone arrives, as it does on an invasion."""
        inside, outside = sorted((low, high), key=lambda x: -len(self._known[x].with_hosts))
        found = self._known[inside].with_hosts
        if len(found) - len(self._known[outside].with_hosts) < 2:
            return None
        first, second = min(pairwise(found), key=lambda pair: _distance(*pair))
        # Beside an invasion, one state is so ill-defined that it can be found twice.
        is_beside = any(
            abs(x.value - low) <= 100 * _PRECISION * abs(low)
            for x in self.points
            if "invade" in x.kind
        )
        is_pair = _distance(first, second) < 0.1 and not is_beside
        return self._point("fold", low, high, inside, first) if is_pair else None

    def _joined(self) -> list[Branch]:
        """Each state goes on from the nearest at the value before, and no two from the same."""
        branches: list[Branch] = []
        ends: list[tuple[State, Branch]] = []
        for value, states in sorted(self._known.items()):
            here = [x for x in (states.host_free, *states.with_hosts) if not x.is_conserved]
            here += [states.host_free] if not here else []
            pairs = sorted(
                (_distance(end, state), i, j)
                for i, (end, _) in enumerate(ends)
                for j, state in enumerate(here)
                if _kind(end) == _kind(state)
            )
            taken: dict[int, int] = {}
            for _, i, j in pairs:
                if j not in taken and i not in taken.values():
                    taken[j] = i
            following = []
            for j, state in enumerate(here):
                before = ends[taken[j]][1] if j in taken else None
                if before is not None:
                    before.add(value, state)
                if before is None or before.is_stable != state.is_stable:
                    branches.append(before := Branch(state.is_stable))
                    before.add(value, state)
                following.append((state, before))
            ends = following
        return branches


def _kind(state: State) -> tuple[bool, bool]:
    return state.total > 0, state.symbiont_growth is None


def _distance(first: State, second: State) -> float:
    """In the logarithms of the total and of the load, or near them."""
    one, other = (np.array([x.total, x.mean_load + 1]) for x in (first, second))
    return float((2 * np.abs(one - other) / (one + other + 1e-300)).sum())
