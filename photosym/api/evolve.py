"""`evolve`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError
from analytic.model.model import Model, parameter_name
from analytic.model.parameters import DENSITY
from numeric.batch import with_inputs
from numeric.evolution.continuation import MAX_EVENTS, Continuation, continuation, search
from numeric.evolution.invasion import invasion_fitness, selection
from numeric.evolution.strategies import Outcome, Singular, Strategies
from numeric.progress import Progress, quiet
from photosym.api.result import Result, as_model, as_numbers, record
from photosym.display.summary import Block, Cell, Table, listed
from photosym.display.words import in_words

if TYPE_CHECKING:
    from numeric.evolution.feedback import Contests, Residents
    from photosym.plots.style import Given, Panels

MAX_TRAIT_VALUES = 2001
MAX_CONTINUED = 201
_SHOWN = 10
#: Points on which singular strategies are sought, however few values were asked for: without
#: surroundings, and with them.
_SEARCH = 201, 51


@record
class Evolution(Result):
    """The adaptive dynamics of one trait.

    Attributes
    ----------
    name : str
        The trait's parameter.
    trait, total, gradient : ndarray
        Its values; each resident's steady total, in cell ml⁻¹; and the selection gradient, in d⁻¹
        per unit of the trait. Where the total moves in small steps, as k_max passes whole loads,
        the gradient is the trend through them. All are NaN for a resident that does not settle.
    local_gradient : ndarray
        The gradient between those steps.
    singular : list
        Each with `value`, `total`, `kind` (``css``, ``repeller`` or ``branching``) and `is_global`.
    outcomes : list
        Where evolution stops, each with its `basin` and the smallest mutation that could `escape`
        it. An end of the range counts, and so does a ``neutral`` stretch between two `ends`.
    continuation : Continuation or None
        With `along`: the singular strategies at each value of a second parameter, and `events`.
    path : dict or None
        With `start`: the ``time`` and ``trait`` under the canonical equation.
    """

    KEYS = (
        "name", "trait", "total", "gradient", "local_gradient", "fitness", "singular", "outcomes",
        "verdict", "continuation", "path",
    )  # fmt: skip

    model: Model
    name: str
    trait: Floats
    total: Floats
    gradient: Floats
    local_gradient: Floats
    continuation: Continuation | None = None
    start: float | None = None
    time: float = 200.0

    @cached_property
    def path(self) -> dict[str, Floats] | None:
        """The ``time`` and the ``trait`` from the `start`, if one was given."""
        times = np.linspace(0, self.time, 201)
        return (
            None
            if self.start is None
            else {"time": times, "trait": self.trajectory(self.start, times)}
        )

    def search_grid(self, points: int) -> Floats:
        """An even grid over the range, and for a range of many decades a logarithmic one too."""
        low, high = self.trait.min(), self.trait.max()
        decades = np.geomspace(low, high, points)[1:-1] if 0 < 30 * low < high else np.zeros(0)
        return np.union1d(np.linspace(low, high, points), decades)

    @cached_property
    def _strategies(self) -> "Strategies | Contests":
        points = _SEARCH[bool(self.model.structure.surroundings)]
        return search(self.model, self.name, self.search_grid(max(points, len(self.trait))))

    @property
    def singular(self) -> list[Singular]:
        """The singular strategies, ascending."""
        return self._strategies.singular

    @property
    def outcomes(self) -> list[Outcome]:
        """The values at which evolution stops, ascending."""
        return self._strategies.outcomes

    @cached_property
    def fitness(self) -> Floats:
        """``fitness[resident][mutant]``: a rare mutant's growth rate, in d⁻¹."""
        if self.model.structure.surroundings:
            return _residents(self.model, self.name, self.trait).fitness(self.trait, self.trait)
        return invasion_fitness(self.model, self.name, self.trait, self.total)

    @property
    def verdict(self) -> str:
        """What evolution does, in a few sentences."""
        if not self._strategies.total.any():
            dying = f"The hosts die out at every value of {self.name} in this range."
            return " ".join(self._limits()) or dying
        sentences = [self._fates(), *self._limits()]
        if lost := [_between(x.basin) for x in self.outcomes if x.has_lost_symbionts]:
            sentences.append(
                f"From {self.name} = {listed(lost)}, the hosts end with no symbiont and can gain "
                "none. That loss cannot be undone, since a mutant is born with its mother's load."
            )
        if self.start is not None and not self._strategies.is_viable(self.start):
            sentences.append(
                f"The start, {self.name} = {self.start:g}, is not viable: the hosts "
                f"{'do not settle' if self._limits() else 'die out'} there, so nothing evolves "
                "from it."
            )
        return " ".join(sentences)

    def _limits(self) -> list[str]:
        """In surroundings: where selection leads out of what can be judged, and what cannot be."""
        found, name = self._strategies, self.name
        if isinstance(found, Strategies):
            return []
        sentences = [
            f"From {_between(x.basin)}, selection takes {name} to {x.value:.6g}, past which the "
            + ("hosts die out." if x.is_extinction else "culture does not settle.")
            for x in found.edges
        ]
        if ranges := [_between(x) for x in found.unsettled]:
            sentences.append(
                f"From {name} = {listed(ranges)} the culture has no stable state, as when it "
                "cycles. Fitness is not worked out there."
            )
        return sentences

    def _fates(self) -> str:
        name, outcomes = self.name, self.outcomes
        if not outcomes:
            return f"Selection on {name} has no place to stop at which the hosts live."
        best = max(outcomes, key=lambda outcome: outcome.total)
        level = f"the level stretch from {_between(best.ends)}, on which it is neutral"
        if len(outcomes) > 1:
            where = f"on {level}" if best.kind == "neutral" else f"at {best.value:.6g}"
            splits = [f"{x.value:.6g}" for x in outcomes if x.kind == "branching"]
            return (
                f"{name} ends in one of {len(outcomes)} places, by where it starts. "
                f"The largest population is {where}."
                + (f" At {listed(splits)} the population splits in two." if splits else "")
            )
        starts = f"from starts of {_between(best.basin)}" if self._limits() else ""
        if best.kind == "branching":
            return (
                f"{name} evolves to {best.value:.6g} {starts or 'from every viable start'}. There "
                "mutants on both sides can invade, so the population splits in two."
            )
        if starts and best.kind != "neutral":
            return f"{name} evolves to {best.value:.6g} {starts}."
        if best.ends == (self.trait.min(), self.trait.max()):
            return f"{name} has no effect on fitness in this range, so it is neutral."
        if best.kind == "neutral":
            return f"Selection takes {name} to {level}."
        if best.kind == "bound":
            return f"Nothing opposes it in this range: {name} runs to its bound, {best.value:g}."
        return f"{name} evolves to {best.value:.6g} from every viable start in this range."

    def trajectory(self, start: float, times: ArrayLike, speed: float = 1e-3) -> Floats:
        """The trait at some times under the canonical equation, d(trait)/dt = speed × Φ × gradient.

        `speed` is half the chance of mutation times its variance. The path stops at bounds.
        """
        _refuse_outside(start, self.trait, self.name)
        if not 0 < speed < np.inf:
            raise InputError(f"speed must be above 0, not {speed!r}.")
        return self._strategies.path(float(start), as_numbers(times, "times"), speed)

    def summary(self) -> list[Block]:
        """The singular strategies, the outcomes, and any events and path."""
        total = f"hosts ({DENSITY})"
        blocks: list[Block] = ["There is no singular strategy in this range."]
        if self.singular:
            rows: list[Sequence[Cell]] = [
                (f"{x.value:.7g}", in_words(x.kind), x.total, x.is_global) for x in self.singular
            ]
            blocks = [
                Table(
                    "Singular strategies, where selection vanishes",
                    (self.name, "kind", total, "resists every mutant"),
                    rows,
                )
            ]
        if self.outcomes:
            rows = [
                (
                    _between(x.ends) if x.kind == "neutral" else x.value,
                    in_words(x.kind) + (", with no symbionts" if x.has_lost_symbionts else ""),
                    x.total,
                    _between(x.basin),
                    "none" if x.escape is None else x.escape or "any",
                )
                for x in self.outcomes
                if x.total >= sorted(other.total for other in self.outcomes)[-_SHOWN:][0]
            ]
            blocks.append(
                Table(
                    "Where evolution stops"
                    + f", the best {_SHOWN}" * (len(self.outcomes) > _SHOWN),
                    (self.name, "kind", total, "reached from", "smallest mutation that escapes"),
                    rows,
                )
            )
        if (found := self.continuation) is not None:
            rows = [(x.value, x.kind.replace("_", " "), f"{x.trait:.4f}") for x in found.events]
            title = f"As {found.parameter} rises" + (
                ", the first events" if len(rows) >= MAX_EVENTS else ""
            )
            events = Table(title, (found.parameter, "singular strategy", self.name), rows)
            blocks.append(
                events if rows else f"The picture is the same at every {found.parameter}."
            )
        if self.path is not None and self._strategies.is_viable(self.path["trait"][0]):
            rows = np.column_stack(list(self.path.values()))[::20].tolist()
            blocks.append(
                Table("Through evolutionary time (canonical equation)", ("time", self.name), rows)
            )
        if (
            np.abs(self.gradient - self.local_gradient) > 0
        ).any() and self._strategies.tooth < np.inf:
            blocks.append(
                "Host density moves in small steps as the best load passes from one whole number "
                f"to the next, as often as every {self._strategies.tooth:.2g} of {self.name}. "
                "These results follow the trend through the steps, as larger mutations do."
            )
        return [*blocks, self.verdict]

    def plot(self, axes: "Given" = None) -> "Panels":
        """Draw the population beside the invasibility plot, then any continuation and path."""
        from photosym import plots

        return plots.evolution(self, axes)


def evolve(
    model: Model,
    trait: str,
    values: Sequence[float] | Floats,
    *,
    along: Mapping[str, ArrayLike] | None = None,
    start: float | None = None,
    time: float = 200.0,
    progress: Progress = quiet,
) -> Evolution:
    """Adaptive dynamics of one parameter, under whatever trade-off the model's expressions hold.

    Parameters
    ----------
    values : array_like
        The residents and mutants. Singular strategies are sought from the least to the greatest.
    along : mapping, optional
        One second parameter with its values, through which to follow the singular strategies.
    start, time : float, optional
        Follow the trait from `start` for this long. See `Evolution.trajectory`.

    Examples
    --------
    >>> from photosym import load
    >>> round(evolve(load("control-cost"), "gamma", [0, 1]).singular[0].value, 4)
    0.5304
    """
    name = parameter_name(as_model(model), trait)
    varied, values = with_inputs(model, [name]), _range(values, name, MAX_TRAIT_VALUES)
    if model.structure.surroundings:
        found = _residents(varied, name, values).selection(values)
    else:
        found = selection(varied, name, values)
    result = Evolution(varied, name, values, found.total, found.gradient, found.local_gradient)
    if start is not None:
        if not 0 < time < np.inf:
            raise InputError(f"time must be above 0, not {time!r}.")
        _refuse_outside(start, values, name)
        result = replace(result, start=start, time=time)
    if along is None:
        return result
    if len(along) != 1 or (second := parameter_name(model, next(iter(along)))) == name:
        raise InputError("Continuation takes one parameter, other than the trait.")
    steps = np.unique(_range(next(iter(along.values())), second, MAX_CONTINUED))
    both, grid = (
        with_inputs(model, [name, second]),
        result.search_grid(21 if model.structure.surroundings else 101),
    )
    return replace(result, continuation=continuation(both, name, grid, second, steps, progress))


def _residents(model: Model, trait: str, values: Floats) -> "Residents":
    from numeric.evolution.feedback import residents_of  # slow to import

    return residents_of(model, trait, values)


def _between(ends: tuple[float, float]) -> str:
    return "{:.6g} to {:.6g}".format(*ends)


def _refuse_outside(start: float, values: Floats, name: str) -> None:
    if not values.min() <= start <= values.max():
        raise InputError(f"The start {start:g} must lie within the range of {name}.")


def _range(values: ArrayLike, name: str, limit: int) -> Floats:
    array = as_numbers(values, f"The values of {name}")
    if len(array) > limit:
        raise LimitError(f"{len(array):,} values of {name} are past the limit of {limit:,}.")
    if array.min() == array.max():
        raise InputError(f"{name} needs at least two different values.")
    return array
