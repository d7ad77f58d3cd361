"""The search for parameters at which a claim fails, and its confirmation in many digits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp

from analytic.algebra.numbers import Flags, Floats
from analytic.algebra.rewriting import magnitude
from analytic.errors import InputError, SolveError
from analytic.model.model import Model, Setting
from analytic.model.parameters import FRACTION
from analytic.workbench.language import Claim, Comparison, Statement, comparisons
from analytic.workbench.names import names_of
from numeric.batch import Batch
from numeric.span import Span
from numeric.workbench.columns import MOST_LOADS, evaluated
from numeric.workbench.point import Point

#: Rounds of closing in on the sets that come nearest to failing, and the sets in each.
_ROUNDS, _NEAR, _KEPT = 8, 128, 8
_ON_A_FACE = 0.25  # the share of sets that have some parameters at a bound, where claims often fail
_ROUNDING = 1e-9  # a difference this small beside the terms of a claim is a tie in doubles
_ROWS = 1024
#: Sets that are tried again in many digits: the worst, and as many more spread over the rest.
_SUSPECTS = 6
DIGITS = 400
#: Sets, and the loads that one may need, when a proof is sampled; then the same for a steady state.
_PROOF_SAMPLES, _STEADY_SAMPLES, _PROOF_LOADS = 500, 40, 2000


_SURROUNDED_SAMPLES = 24  # each takes a search, and some a run in time


@dataclass(frozen=True)
class Findings:
    """What a search found, in doubles.

    Attributes
    ----------
    tried, excluded, judged : int
        The sets tried; those at which the condition was false; and those at which it was true and
        the conclusion had a value.
    failures : int
        Those at which the claim seemed to fail.
    worst_error : float
        The largest miss, relative to the larger side.
    suspects : list of dict
        The varied parameters at some of the failures, the worst first.
    """

    tried: int
    excluded: int
    judged: int
    failures: int
    worst_error: float
    suspects: list[dict[str, float]]


class _Truth(NamedTuple):
    """At each point, whether a statement is true, whether it is false, and by how much it holds."""

    is_true: Flags | np.bool_
    is_false: Flags | np.bool_
    margin: Floats


def _truth(statement: Statement, values: Mapping[sp.Expr, Floats], size: int) -> _Truth:
    if not isinstance(statement, Comparison):
        parts = [_truth(x, values, size) for x in statement.parts]
        true, false, margins = (np.reshape([x[i] for x in parts], (-1, size)) for i in range(3))
        if statement.needs_all:
            return _Truth(true.all(axis=0), false.any(axis=0), margins.min(axis=0, initial=np.inf))
        return _Truth(true.any(axis=0), false.all(axis=0), np.fmax.reduce(margins, axis=0))
    left, right = values[statement.left], values[statement.right]
    terms = values[magnitude(statement.left)] + values[magnitude(statement.right)]
    is_tied = np.abs(right - left) <= _ROUNDING * terms
    scale = np.where(is_tied, terms, np.maximum(np.abs(left), np.abs(right)))
    ahead = (right - left) / np.where(scale > 0, scale, 1)
    holds, margin = {
        "<": ((ahead > 0) & ~is_tied, ahead),
        "<=": ((ahead > 0) | is_tied, ahead),
        "=": (is_tied, -np.abs(ahead)),
        "!=": (~is_tied, np.abs(ahead)),
    }[statement.sign]
    has_value = ~np.isnan(ahead)
    return _Truth(holds & has_value, ~holds & has_value, margin)


def _judged(batch: Batch, claim: Claim, tolerance: float, most_loads: int) -> Floats:
    """Rows that say whether each set is excluded, judged and a failure; its miss; and its rank."""
    loose = claim.within(tolerance)
    sides = [*claim.sides, *loose.sides]
    sides = list(dict.fromkeys([*sides, *map(magnitude, sides)]))
    values = dict(zip(sides, evaluated(batch, sides, most_loads), strict=True))
    condition, conclusion, miss = (
        _truth(x, values, batch.size)
        for x in (claim.condition, loose.conclusion, claim.conclusion.negated)
    )
    judged = condition.is_true & (conclusion.is_true | conclusion.is_false)
    fails = judged & conclusion.is_false
    # Where the condition does not hold, the search closes in on that first.
    rank = np.where(condition.is_true, miss.margin + 3 * fails, condition.margin - 3)
    return np.array(
        [condition.is_false, judged, fails, np.where(judged, miss.margin, np.nan), rank]
    )


@np.errstate(all="ignore")
def _findings(
    model: Model, claim: Claim, settings: dict[str, Floats], tolerance: float, most_loads: int
) -> Floats:
    parts = Batch(model, settings).parts(_ROWS)
    return np.hstack([_judged(part, claim, tolerance, most_loads) for part in parts])


def _summed_up(table: Floats, settings: Mapping[str, Floats]) -> Findings:
    excluded, judged, failures = (int(x) for x in table[:3].sum(axis=1))
    order = np.argsort(-table[4], kind="stable")[:failures]
    spread = np.linspace(0, failures - 1, _SUSPECTS if failures else 0).astype(int)
    chosen = dict.fromkeys([*order[:_SUSPECTS], *order[spread]])
    suspects = [{name: float(x[row]) for name, x in settings.items()} for row in chosen]
    worst = float(np.fmax.reduce(table[3], initial=0.0))
    return Findings(table.shape[1], excluded, judged, failures, worst, suspects)


def search(
    model: Model, claim: Claim, box: Mapping[str, Span], tolerance: float, samples: int, seed: int
) -> Findings:
    """Try random sets, some on the faces of the box, and then close in on the worst."""
    generator = np.random.default_rng(seed)
    fresh = generator.random((samples if box else 1, len(box)))
    on_face = (generator.random((len(fresh), 1)) < _ON_A_FACE) & (
        generator.random(fresh.shape) < 0.5
    )
    fresh = np.where(on_face, fresh.round(), fresh)
    places, table = fresh[:0], np.zeros((5, 0))
    is_slow = model.structure.surroundings and not model.levels  # each set takes a search
    for done in range(1 + _ROUNDS * bool(box and not is_slow)):
        found = _findings(model, claim, _settings(box, fresh), tolerance, MOST_LOADS)
        places, table = np.vstack([places, fresh]), np.hstack([table, found])
        order = np.argsort(-table[4], kind="stable")  # NaN comes last
        steps = generator.normal(0, 0.2 * 0.6**done, (_NEAR, len(box)))
        fresh = np.clip(places[np.resize(order[:_KEPT], _NEAR)] + steps, 0, 1)
    return _summed_up(table, _settings(box, places))


def _settings(box: Mapping[str, Span], places: Floats) -> dict[str, Floats]:
    return {
        name: np.clip(_short(np.ravel(span.at(column))), span.low, span.high)
        for (name, span), column in zip(box.items(), places.T, strict=True)
    }


def _short(values: Floats) -> Floats:
    """With six significant digits, so that a printed command is short and repeats a set exactly."""
    return np.array([float(f"{x:.6g}") for x in values])


def search_everywhere(model: Model, claim: Claim, tolerance: float, seed: int) -> Findings:
    """Try sets in which every input varies, far and wide, and some lie on the edge of a domain."""
    generator, structure = np.random.default_rng(seed), model.structure
    is_steady = claim.sides.free_symbols & names_of(structure).steady
    count, settings = _STEADY_SAMPLES if is_steady else _PROOF_SAMPLES, {}
    count = min(count, _SURROUNDED_SAMPLES) if is_steady and structure.surroundings else count
    fixed = {*Batch(model).whole_inputs, *(() if model.levels else structure.around)}
    for name in (x for x in structure.inputs if x not in fixed):
        domain, (place, edge) = structure.domain(name), generator.random((2, count))
        values = (abs(model.values[name]) or 1) * 10 ** (4 * place - 2)
        if domain == FRACTION:
            values = np.where(edge > 0.95, 1, place)
        elif domain.low < 0:
            values *= np.where(edge > 0.7, -1, 1)
        settings[name] = _short(np.where((edge < 0.03) & domain.holds(0.0), 0, values))
    return _summed_up(_findings(model, claim, settings, tolerance, _PROOF_LOADS), settings)


@dataclass(frozen=True)
class Counterexample:
    """The settings at which a claim fails, and a comparison that is false there, in numbers."""

    settings: dict[str, Setting]
    sides: tuple[float, str, float] | None


def confirmed(
    model: Model, statement: Statement, suspects: Iterable[Mapping[str, object]]
) -> Point | None:
    """The first of some changes to a model at which a statement is true in many digits too."""
    for changes in suspects:
        try:
            point = Point(model.replace(**changes), DIGITS)
            if point.verdict(statement):
                return point
        except (InputError, SolveError):  # it is outside a domain, or past a limit
            continue
    return None


def counterexample(point: Point, claim: Claim) -> Counterexample:
    """What to show of a point at which a claim fails."""
    for x in comparisons(claim.conclusion):
        if not x.is_of_words and point.verdict(x) is False:
            left, right = (float(point(side) or 0) for side in (x.left, x.right))
            return Counterexample(
                {**point.model.settings, **point.model.levels}, (left, x.sign, right)
            )
    return Counterexample({**point.model.settings, **point.model.levels}, None)
