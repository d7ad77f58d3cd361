"""The fate of the symbiosis. The attractors give its kind, but only R0 says if hosts live."""

from dataclasses import dataclass

import numpy as np

from analytic.algebra.compiler import compiled
from analytic.derive.predictions import predictions
from analytic.errors import InputError, SolveError
from numeric.batch import Batch
from numeric.landmarks.landscape import Landscape
from numeric.landmarks.probe import LOADS
from numeric.steady.state import Steady


@dataclass(frozen=True)
class Outcome:
    """One of `analytic.derive.tables.OUTCOMES`, with anything that a reader must know about it."""

    name: str
    note: str = ""


def outcome_of(landscape: Landscape) -> Outcome:
    """Extinction if R0 is not above 1, and otherwise what the attractors say."""
    attractors, thrives = landscape.k_plus, landscape.grows_at_an_attractor
    try:
        lives, note = Steady(landscape.model).total > 0, ""
    except (InputError, SolveError) as error:
        lives = thrives or _best_source(landscape) > 1
        note = f"Survival is judged from the formula for R0, as the solver cannot be used. {error}"
    if not lives:
        return Outcome("extinction", note)
    if not thrives:
        note = note or (
            "Hosts cannot grow at any attractor. They live on because exchange is slow, so that "
            "selection keeps them at other loads; steady gives those."
        )
    if len(attractors) > 1:
        return Outcome("dichotomous", note)
    return Outcome("loss" if attractors[0] < 1 else "stable", note)


def _best_source(landscape: Landscape) -> float:
    """The greatest R0 of a lineage that stays at one load."""
    batch, loads = Batch(landscape.model), LOADS[landscape.last_load >= LOADS]
    starts, directions = np.array([(x.start, x.direction) for x in landscape.stretches], float).T
    slopes = directions[np.searchsorted(starts, loads, side="right") - 1]
    with np.errstate(all="ignore"):
        c, d, _ = batch.rates.vital()(batch.values, loads)
        g, m = batch.rates.exchange()(batch.values, loads, slopes, -slopes)
        local = compiled(predictions().reproduction)({"c": c, "d": d, "g": g, "m": m})
    return float(np.nan_to_num(local).max())
