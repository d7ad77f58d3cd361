"""The fate of the symbiosis. The attractors give its kind, but only R0 says if hosts live."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.derive import tables
from analytic.errors import InputError, SolveError
from analytic.model.properties import properties_of
from analytic.model.rates import total_at
from numeric.batch import Batch
from numeric.landmarks.landscape import Landscape
from numeric.matrix.profile import profile
from numeric.prediction.sources import LocalRates, sources

_MOST_TRIED = 100_000  # loads over which survival is first tried without the solver


@dataclass(frozen=True)
class Outcome:
    """A row of the table of outcomes, with anything that a reader must know about it."""

    name: str
    note: str = ""


def outcome_of(landscape: Landscape) -> Outcome:
    """Evaluate the table of outcomes. Raises if loads run away."""
    if landscape.model.structure.surroundings:
        return _in_surroundings(landscape)
    rates, attractors = LocalRates(landscape), landscape.k_plus
    with np.errstate(all="ignore"):
        room, note = _room_at_most(rates.batch, attractors), ""
        if not room < 1:
            room, note = _room(landscape, rates)
        grows_at_one = bool(attractors) and np.any(rates.net_growth(np.array(attractors), 1.0) > 0)
    if room < 1 and not grows_at_one and not note:
        note = (
            "Hosts cannot grow at any attractor. They live on because exchange is slow, so that "
            "selection keeps them at other loads; steady gives those."
            if attractors
            else "Gain outruns loss at every load, and only selection keeps loads in bounds."
        )
    total = float(total_at(landscape.model.values, min(room, 1.0)))
    return Outcome(_row(landscape, 1 / room if room else np.inf, total), note)


def _row(landscape: Landscape, R0: float, total: float) -> str:
    lowest, highest = min(landscape.k_plus, default=np.nan), max(landscape.k_plus, default=np.nan)
    known = {"R0": R0, "total": total, "k_plus": lowest, "k_plus_upper": highest}
    table = tables.outcome(properties_of(landscape.model.structure).R0_gives_total)
    return str(next(x for x in table.rows if compiled(sp.S(x.condition))(known)).values[0].name)


def _in_surroundings(landscape: Landscape) -> Outcome:
    from numeric.steady.state import Steady

    steady = Steady.of(landscape.model)
    note = "That is said of the loads: the culture itself does not settle, as steady shows."
    return Outcome(_row(landscape, steady.R0, steady.total), "" if steady.stable else note)


def _room_at_most(batch: Batch, attractors: list[float]) -> float:
    """A bound on 1/R0, which mostly proves survival and spares the time to import the solver.

    It is the Rayleigh quotient of the balance of gain and loss alone. Loads cannot run away where
    growth rises once and control favours it.
    """
    known, width = batch.properties, 2 * max(attractors, default=np.inf) + 50
    is_plain = known.loads_change_by_one and known.growth_rises_once
    if not (is_plain and known.control_favours_growth and width < _MOST_TRIED):
        return np.inf
    window = profile(batch, 0.0, int(width)).close()
    logs = np.append(0, np.log(window.gain[0, :-1] / window.loss[0, 1:]).cumsum())
    shape = np.exp(logs - logs.max())
    removed = shape @ window.death[0] + shape[-1] * window.denied[0]
    return float(removed / (shape @ window.division[0])) if window.allowed is None else np.inf


def _room(landscape: Landscape, rates: LocalRates) -> tuple[float, str]:
    """The room left at the steady state, and a note if a formula had to stand in for the solver."""
    from numeric.steady.solver import RunawayError
    from numeric.steady.state import Steady

    try:
        return Steady.of(landscape.model).room, ""
    except (InputError, SolveError) as error:
        if rates.batch.rates.jumps or (isinstance(error, RunawayError) and not landscape.k_plus):
            raise
        note = f"Survival is judged from the formula for R0, as the solver cannot be used. {error}"
        return min([np.inf, *(x.room for x in sources(landscape, rates))]), note
