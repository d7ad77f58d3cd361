"""The fate of the symbiosis. The attractors give its kind, but only R0 says if hosts live."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.derive import tables
from analytic.errors import InputError, SolveError
from analytic.model.rates import total_at
from numeric.landmarks.landscape import Landscape
from numeric.prediction.sources import LocalRates, sources
from numeric.steady.solver import RunawayError
from numeric.steady.state import Steady


@dataclass(frozen=True)
class Outcome:
    """One of the table's `OUTCOMES`, with anything that a reader must know about it."""

    name: str
    note: str = ""


def outcome_of(landscape: Landscape) -> Outcome:
    """Evaluate the table of outcomes. Raises if loads run away."""
    rates, attractors = LocalRates(landscape), landscape.k_plus
    splits = not rates.batch.properties.daughters_copy_load
    with np.errstate(all="ignore"):
        try:
            room, note = Steady.of(landscape.model).room, ""
        except (InputError, SolveError) as error:
            if splits or (isinstance(error, RunawayError) and not attractors):
                raise
            room = min([np.inf, *(x.room for x in sources(landscape, rates))])
            note = (
                f"Survival is judged from the formula for R0, as the solver cannot be used. {error}"
            )
        grows_at_one = bool(attractors) and np.any(rates.net_growth(np.array(attractors), 1.0) > 0)
    if room < 1 and not grows_at_one and not note:
        note = (
            "Hosts cannot grow at any attractor. They live on because exchange is slow, so that "
            "selection keeps them at other loads; steady gives those."
            if attractors
            else "Gain outruns loss at every load, and only selection keeps loads in bounds."
        )
    known = {
        "R0": 1 / room if room else np.inf,
        "total": total_at(landscape.model.values, min(room, 1.0)),
        "k_plus": min(attractors, default=np.nan),
        "k_plus_upper": max(attractors, default=np.nan),
    }
    row = next(x for x in tables.outcome(not splits).rows if compiled(sp.S(x.condition))(known))
    return Outcome(row.values[0].name, note)
