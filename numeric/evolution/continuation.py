"""Singular strategies followed through a second parameter."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.model.model import Model
from numeric.evolution.strategies import Singular, Strategies
from numeric.progress import Progress, quiet

if TYPE_CHECKING:
    from numeric.evolution.feedback import Contests

#: A trait that moves k_max has a sawtooth total, and events without end; this many are located.
MAX_EVENTS = 12
_PRECISION = 1e-6


@dataclass(frozen=True)
class Transition:
    """A value of the second parameter at which the picture changes, going upward.

    `kind` is ``appears`` or ``leaves`` (through an end of the trait's range, or a jump), ``split``
    or ``merge`` (a pair, at a fold), ``becomes_global`` or ``stops_being_global``, or
    ``begins_to_branch`` or ``stops_branching``.
    """

    kind: str
    value: float
    trait: float


@dataclass(frozen=True)
class Continuation:
    """The singular strategies at each value of a second parameter, and the events between."""

    parameter: str
    values: list[float]
    singular: list[list[Singular]]
    events: list[Transition]


def search(model: Model, trait: str, grid: Floats) -> "Strategies | Contests":
    """What evolves. Only without surroundings is it shown that the denser host wins."""
    if not model.structure.surroundings:
        return Strategies(model, trait, grid)
    from numeric.evolution.feedback import Contests, residents_of  # slow to import

    return Contests(residents_of(model, trait, grid), grid)


def continuation(
    model: Model,
    trait: str,
    grid: Floats,
    parameter: str,
    values: Floats,
    progress: Progress = quiet,
) -> Continuation:
    """Search at each value, then bisect wherever two neighbours differ in kind or number."""
    found: dict[float, list[Singular]] = {}
    events: list[Transition] = []

    def picture(value: float) -> list[tuple[str, bool]]:
        if value not in found:
            found[value] = search(model.replace(**{parameter: value}), trait, grid).singular
        return [(x.kind, x.is_global) for x in found[value]]

    def locate(low: float, high: float, precision: float) -> None:
        if picture(low) == picture(high) or len(events) >= MAX_EVENTS:
            return
        if high - low > precision:
            locate(low, (low + high) / 2, precision)
            locate((low + high) / 2, high, precision)
        else:
            events.append(_event((low + high) / 2, found[low], found[high]))

    for done, (low, high) in enumerate(pairwise(values.tolist()), start=1):
        locate(low, high, _PRECISION * max(abs(low), abs(high)))
        progress(done / (len(values) - 1))
    known = sorted(found)
    return Continuation(parameter, known, [found[value] for value in known], events)


def _event(value: float, before: list[Singular], after: list[Singular]) -> Transition:
    if len(before) == len(after):
        old, new = next(
            (x, y)
            for x, y in zip(before, after, strict=True)
            if (x.kind, x.is_global) != (y.kind, y.is_global)
        )
        if (old.kind == "branching") != (new.kind == "branching"):
            kind = "stops_branching" if old.kind == "branching" else "begins_to_branch"
            return Transition(kind, value, new.value)
        return Transition(
            "stops_being_global" if old.is_global else "becomes_global", value, new.value
        )
    fewer, more = sorted((before, after), key=len)
    changed = sorted(more, key=lambda x: -min((abs(x.value - y.value) for y in fewer), default=0))
    changed = changed[: len(more) - len(fewer)]
    kinds = ("appears", "leaves") if len(changed) % 2 else ("split", "merge")
    return Transition(kinds[more is before], value, float(np.mean([x.value for x in changed])))
