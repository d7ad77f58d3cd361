"""Sentences about a model's landmarks, each built from what was found."""

import numpy as np

from numeric.batch import Batch
from numeric.landmarks.landscape import Landscape
from numeric.landmarks.probe import LOADS
from numeric.landmarks.ties import in_doubt
from photosym.display.summary import listed

_VERBS = {1: "rises", 0: "is level", -1: "falls"}
_MOST_STRETCHES = 5
#: A last rise smaller than this share of the range of growth is given in figures.
_SLIGHT = 0.01


@np.errstate(all="ignore")
def _growth_at_turns(landscape: Landscape) -> tuple[list[float], list[float]]:
    """The loads at which each stretch starts, then the last load of all; and growth at each."""
    end = min(landscape.last_load, landscape.scanned_to, LOADS[-1])
    loads, batch = [*(x.start for x in landscape.shape), end], Batch(landscape.model)
    growth = batch.rates.vital()(batch.values, np.array(loads, float))[2]
    return loads, np.broadcast_to(growth, len(loads)).tolist()


def growth_in_words(landscape: Landscape) -> str:
    """How growth goes with the load, stretch by stretch."""
    shape, (loads, growth) = landscape.shape, _growth_at_turns(landscape)
    if len(shape) == 1:
        return f"growth {_VERBS[shape[0].direction]} at every load that the terms allow"
    # A single level step is a tie between two loads, and no stretch to speak of.
    kept = [i for i, x in enumerate(shape[:-1]) if x.direction or loads[i + 1] > x.start + 1]
    clauses = [f"{_VERBS[shape[i].direction]} to load {loads[i + 1]:g}" for i in kept]
    if len(clauses) >= _MOST_STRETCHES or landscape.scanned_to < np.inf:
        return f"growth {', '.join(clauses[: _MOST_STRETCHES - 1])}, and goes on turning"
    last, rise = _VERBS[shape[-1].direction], growth[-1] - growth[-2]
    if shape[-1].direction > 0 and rise < _SLIGHT * np.ptp(growth):
        last += f" by only {rise:.2g} per day"
    return f"growth {', '.join([*clauses, f'and then {last}'])}"


def best_loads_in_words(landscape: Landscape) -> str:
    """Which hosts grow fastest. Nothing if growth is level or has no end of turns."""
    loads, growth = _growth_at_turns(landscape)
    directions = [x.direction for x in landscape.shape]
    if not any(directions) or landscape.scanned_to < np.inf or np.isnan(growth).any():
        return ""
    best = int(np.argmax(growth[:-1]))
    if directions[-1] > 0 and growth[-1] > growth[best]:
        return "Hosts grow fastest with the most symbionts."
    tied = in_doubt(np.subtract(growth[:-1], growth[best]), np.abs(growth[best]))
    places = [f"{load:g}" for load, is_best in zip(loads, tied, strict=False) if is_best]
    if directions[-1] == 0 and tied[-1]:
        return f"Hosts grow fastest from load {places[-1]} up."
    if places == ["0"]:
        return "Hosts grow fastest with no symbionts."
    return f"Hosts grow fastest at load {listed(places)}."


def outcome_in_words(outcome: str, landscape: Landscape) -> str:
    """What an outcome means, with this model's attractors."""
    attractors, has_jumps = landscape.k_plus, landscape.model.structure.jumps
    cause = "on average, gain, loss and jumps in load" if has_jumps else "gain and loss"
    if outcome == "extinction":
        return "the hosts die out"
    if not attractors:
        return f"the hosts live, but {cause} draw them to no one load"
    loads = listed([f"{x:.4g}" if x < 1e4 else f"{x:.0f}" for x in attractors[:4]])
    more = ", among others" if len(attractors) > 4 else ""
    return f"{cause} draw hosts to load{'s' if len(attractors) > 1 else ''} {loads}{more}"
