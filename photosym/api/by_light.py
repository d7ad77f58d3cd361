"""The report's part on help and harm, from dark to bright."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, PhotosymWarning, SolveError
from analytic.model.model import Model
from analytic.model.parameters import LIGHT
from numeric.explore.benefit import by_light
from numeric.progress import counted
from numeric.steady.state import SAME_TOTAL
from photosym import plots
from photosym.api.steady import steady_state
from photosym.api.sweep import sweep
from photosym.display.summary import listed
from photosym.plots.style import Panels

_VERBS = {1: "help", -1: "harm", 0: "make no difference", None: "cannot be judged"}
_MOST_STRETCHES = 6


@dataclass(frozen=True)
class ByLight:
    """A figure of the culture at other lights, with its caption and what it shows."""

    axes: Panels
    caption: str
    words: str


def at_other_lights(model: Model) -> ByLight:
    """Sweep the light, with symbionts and without."""
    structure, light = model.structure, model.values["L"]
    # Models that are slow to solve get fewer lights, closer together in dim light.
    count = 17 if structure.surroundings else 41 if structure.jumps else None
    spacing = np.linspace(0, 1, count) ** 2 if count else np.linspace(0, 1, 201)
    lights = spacing * max(50, 1.25 * light)
    if structure.surroundings:
        return _in_surroundings(model, lights)
    response = sweep(model, {"L": lights})
    stretches = by_light(model, lights, response["total"].to_numpy())
    return ByLight(
        plots.light_response(response, light),
        "The settled culture at other lights, with all else unchanged. Symbionts help where the "
        "solid curve is above the dashed one.",
        _in_words([(x.effect, x.low, x.high) for x in stretches]),
    )


def _in_surroundings(model: Model, lights: Floats) -> ByLight:
    """Only states at which a culture settles are compared, and only at the lights drawn."""
    alone, effects = np.full(len(lights), np.nan), list[int | None]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhotosymWarning)  # the figure shows what is unstable
        response = sweep(model, {"L": lights})
    for row in counted(range(len(lights)), "Comparing with no symbionts"):
        gain = math.nan
        with suppress(InputError, SolveError):
            steady = steady_state(model.replace(L=lights[row]))
            alone[row] = steady.total_without_symbionts
            gain = steady.total - alone[row] if steady.stable else math.nan
        is_felt = abs(gain) > SAME_TOTAL * alone[row]
        effects.append(None if math.isnan(gain) else int(np.sign(gain)) if is_felt else 0)
    runs = [(x, [*y]) for x, y in groupby(zip(effects, lights, strict=True), lambda pair: pair[0])]
    words = _in_words([(effect, run[0][1], run[-1][1]) for effect, run in runs])
    if None in effects:
        words += " They can be judged only where a culture settles, both with them and without."
    caption = (
        "Every steady state at other lights, with all else unchanged. A culture settles only on a "
        "solid curve."
    )
    if np.isfinite(alone).any():
        caption += " Symbionts help where the highest of those is above the black one."
    return ByLight(plots.light_response(response, model.values["L"], alone=alone), caption, words)


def _in_words(stretches: list[tuple[int | None, float, float]]) -> str:
    parts = [
        f"{_VERBS[effect]} " + (f"from {low:.3g} to {high:.3g}" if low < high else f"at {low:.3g}")
        for effect, low, high in stretches[:_MOST_STRETCHES]
    ]
    if not parts:
        return "The model cannot be solved at other lights."
    if len(stretches) == 1:
        where = "any" if stretches[0][0] is None else "every"
        return f"Symbionts {_VERBS[stretches[0][0]]} at {where} light drawn here."
    more = " They change again in brighter light." if stretches[_MOST_STRETCHES:] else ""
    return f"Over the lights drawn here, in {LIGHT}, symbionts {listed(parts)}.{more}"
