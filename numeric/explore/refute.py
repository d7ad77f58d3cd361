"""The search of a box of parameters for a set at which a claim fails."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Value, compiled
from analytic.algebra.numbers import Floats
from analytic.algebra.rewriting import magnitude
from analytic.derive.claims import STEADY, TABLES, Comparison
from analytic.derive.forms import forms_of
from analytic.derive.roots import Root, roots_of
from analytic.model.model import Model
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.landmarks.shapes import Shapes, lowest
from numeric.span import Span
from numeric.steady.state import Steady
from numeric.steady.summaries import steady_states

#: Rounds of closing in on the sets that come nearest to failing, and the sets in each.
_ROUNDS, _NEAR, _KEPT = 8, 128, 8
_ON_A_FACE = 0.25  # the share of sets that have some parameters at a bound, where claims often fail
#: A difference this small beside the terms of a claim is the solver's rounding; for a strict claim,
#: one this small is a tie.
ROUNDING, _TIE = 1e-9, 4e-15
_MOST_LOADS = 200_000  # a set that needs more is passed over, so that a search ends in seconds
_ROWS = 1024


@dataclass(frozen=True)
class Findings:
    """What a search found.

    Attributes
    ----------
    tried, judged : int
        The sets tried, and those at which every side had a value.
    failures : int
        Those at which the claim failed.
    worst_error : float
        The largest miss, relative to the larger side.
    worst : dict
        The varied parameters at the worst failure; or, with none, where the claim came nearest.
    sides : tuple
        There, the two sides of the comparison that came off worst.
    """

    tried: int
    judged: int
    failures: int
    worst_error: float
    worst: dict[str, float]
    sides: tuple[float, float]


def _root(shapes: Shapes, root: Root) -> Floats:
    """As `derive` reports it: k_0 is below load 0 where the first symbiont pays already."""
    places, values = lowest(shapes.values(root)), shapes.batch.values
    step = compiled(root.equation.expression, (k,))
    for form in (x for x in root.closed if root.name == "k_0" and not x.has(sp.LambertW)):
        place = compiled(form)(values) + np.zeros_like(places)
        pays = (step(values, 0 * place) > 0) & (step(values, place + ROUNDING * (1 - place)) > 0)
        places = np.where(np.isnan(places) & (place < 0) & pays, place, places)
    return places


def _empty(batch: Batch, living: Floats) -> Floats:
    """The share at load 0, which needs a window that starts there."""
    shares = [Steady.of(batch.model_at(i)).empty if x > 0 else None for i, x in enumerate(living)]
    return np.array(shares, float)


def results(batch: Batch, names: set[str]) -> dict[str, Value]:
    """The settings of a batch, with the named landmarks and steady results, as columns."""
    shapes, found, structure = Shapes(batch), dict(batch.values), batch.model.structure
    forms, names = forms_of(structure), names - batch.values.keys()
    if "mu" in names:
        found["mu"] = (
            compiled(forms.mu)(found) if forms.properties.food_enters_through_mu else np.nan
        )
    found |= {
        x: _root(shapes, root) for x, root in roots_of(structure).by_name.items() if x in names
    }
    for table in (x for x in TABLES if names & {x, f"{x}_upper"}):
        loads = getattr(shapes, table)
        found[table] = lowest(loads)
        found[f"{table}_upper"] = np.fmax.reduce(loads, axis=1, initial=np.nan, keepdims=True)
    if names & set(STEADY):
        solved = steady_states(batch, limit=_MOST_LOADS, with_R0="R0" in names).columns
        solved |= {"empty": _empty(batch, solved["total"])} if "empty" in names else {}
        found |= {name: column[:, None] for name, column in solved.items() if name in names}
    return found


def _judged(batch: Batch, claim: list[Comparison], tolerance: float) -> Floats:
    """A row a set: whether it fails, its signed error, and the sides. NaN where it has no value."""
    sides = sp.Tuple(*(side for x in claim for side in (x.left, x.right)))
    values, rows = results(batch, set(map(str, sides.free_symbols))), []
    for x in claim:
        found = compiled((x.left, x.right, magnitude(x.left) + magnitude(x.right)))(values)
        left, right, terms = (batch.column(np.asarray(y, float)) for y in found)
        miss = np.abs(left - right) if x.sign == "=" else left - right
        size = np.maximum(np.abs(left), np.abs(right))
        fails = miss > tolerance * size + ROUNDING * terms
        if x.sign == "<" and not tolerance:
            fails = miss >= -_TIE * terms
        scale = np.where(np.abs(miss) > ROUNDING * terms, size, terms)
        rows.append([fails, miss / np.where(scale > 0, scale, 1), left, right])
    table = np.array(rows)
    worst = table[(3 * table[:, 0] + table[:, 1]).argmax(axis=0), :, np.arange(batch.size)]
    worst[~np.isfinite(table).all(axis=(0, 1))] = np.nan
    worst[list(batch.refusals())] = np.nan
    return np.asarray(worst)


def search(
    model: Model,
    claim: list[Comparison],
    box: Mapping[str, Span],
    tolerance: float,
    samples: int,
    seed: int,
) -> Findings:
    """Try random sets, some on the faces of the box, and then close in on the worst."""
    generator = np.random.default_rng(seed)
    fresh = generator.random((samples if box else 1, len(box)))
    on_face = (generator.random((len(fresh), 1)) < _ON_A_FACE) & (
        generator.random(fresh.shape) < 0.5
    )
    fresh = np.where(on_face, fresh.round(), fresh)
    places, table = fresh[:0], np.zeros((0, 4))
    for done in range(1 + _ROUNDS * bool(box)):
        with np.errstate(all="ignore"):
            parts = Batch(model, _settings(box, fresh)).parts(_ROWS)
            table = np.vstack([table, *(_judged(part, claim, tolerance) for part in parts)])
        places = np.vstack([places, fresh])
        order = np.argsort(-(3 * table[:, 0] + table[:, 1]), kind="stable")  # NaN comes last
        steps = generator.normal(0, 0.2 * 0.6**done, (_NEAR, len(box)))
        fresh = np.clip(places[np.resize(order[:_KEPT], _NEAR)] + steps, 0, 1)
    return Findings(
        tried=len(table),
        judged=int(np.isfinite(table[:, 0]).sum()),
        failures=int(np.nansum(table[:, 0])),
        worst_error=float(np.fmax.reduce(table[:, 1], initial=0.0)),
        worst={name: float(x[0]) for name, x in _settings(box, places[order[:1]]).items()},
        sides=(float(table[order[0], 2]), float(table[order[0], 3])),
    )


def _settings(box: Mapping[str, Span], places: Floats) -> dict[str, Floats]:
    """With six significant digits, so that a printed command is short and repeats a set exactly."""
    return {
        name: np.clip([float(f"{x:.6g}") for x in np.ravel(span.at(column))], span.low, span.high)
        for (name, span), column in zip(box.items(), places.T, strict=True)
    }
