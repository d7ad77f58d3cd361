"""The verdict on a claim. Search and proof check one another, and neither is believed alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from analytic.errors import SolveError
from analytic.model.advice import as_typed
from analytic.model.model import Model, Setting
from analytic.model.parser import parse
from analytic.workbench.facts import Box
from analytic.workbench.language import ALWAYS, Claim, Joined, Statement
from analytic.workbench.proving import candidates, is_impossible
from numeric.span import Span
from numeric.workbench.refute import (
    Counterexample,
    Findings,
    confirmed,
    counterexample,
    search,
    search_everywhere,
)


@dataclass(frozen=True)
class Verdict:
    """What is known of a claim.

    Attributes
    ----------
    status : str
        ``proved``, ``holds``, ``refuted``, or ``vacuous`` if its condition can never hold.
    scope : str or None
        Where the proof of the first or the last holds: ``everywhere``, or within the ``bounds``.
    counterexample : Counterexample or None
        For a claim that is refuted; or outside the bounds, for one that is proved within them.
    is_met : bool
        Whether some set is known at which the claim has something to say.
    """

    status: str
    scope: str | None
    findings: Findings
    counterexample: Counterexample | None = None
    is_met: bool = True


def _exact_box(model: Model, box: Mapping[str, Span]) -> Box:
    """The box, with every other input held at the number that was typed.

    Pools and sums that follow the steady state are left free.
    """
    free = () if model.levels else model.structure.around
    held = {x: (model.full_settings[x],) * 2 for x in model.structure.inputs if x not in free}
    ends = held | {name: (span.low, span.high) for name, span in box.items()}
    return {name: (parse(str(low)), parse(str(high))) for name, (low, high) in ends.items()}


def _points(model: Model, statement: Statement, box: Box) -> Iterator[Mapping[str, Setting]]:
    """Points at which a statement may be true. Each is tried with few digits, and then exactly."""
    if model.structure.surroundings and not model.levels:
        return  # they would choose the pools, which the steady state does
    for point in candidates(model.structure, statement, box, model.values):
        for digits in (2, 6):
            short = {name: float(f"{float(value):.{digits}g}") for name, value in point.items()}
            if all(box[x][0] <= y <= box[x][1] for x, y in short.items() if x in box):
                yield short
        yield {name: as_typed(value) for name, value in point.items()}


def proved_everywhere(
    model: Model, claim: Claim, tolerance: float = 0.0, seed: int = 0, quickly: bool = False
) -> Findings | None:
    """If a claim is proved for all values, what a sample showed. Raises if they disagree."""
    failure = claim.within(tolerance).failure
    if not is_impossible(model.structure, failure, quickly=quickly):
        return None
    found = search_everywhere(model, claim, tolerance, seed)
    if point := confirmed(model, failure, found.suspects):
        raise SolveError(
            f"Internal error: a claim was proved, yet fails at {point.model!r}. So there is no "
            "verdict. Please report this, with the claim."
        )
    return found


def decide(
    model: Model, claim: Claim, box: Mapping[str, Span], tolerance: float, samples: int, seed: int
) -> Verdict:
    """Search a box for a counter-example; failing that prove the claim, or look on thin sets."""
    structure, failure = model.structure, claim.within(tolerance).failure
    found, limits = search(model, claim, box, tolerance, samples, seed), _exact_box(model, box)
    if point := confirmed(model, failure, found.suspects):
        return Verdict("refuted", None, found, counterexample(point, claim))
    upheld = Joined(True, (claim.condition, claim.within(tolerance).conclusion))
    is_doubtful = claim.condition != ALWAYS and not found.judged
    if is_doubtful and is_impossible(structure, claim.condition):
        return Verdict("vacuous", "everywhere", found)
    if wide := proved_everywhere(model, claim, tolerance, seed):
        is_met = found.judged or wide.judged or confirmed(model, upheld, _points(model, upheld, {}))
        return Verdict("proved", "everywhere", found, None, bool(is_met))
    if is_doubtful and is_impossible(structure, claim.condition, limits):
        return Verdict("vacuous", "bounds", found)
    if is_impossible(structure, failure, limits):
        point = confirmed(model, failure, _points(model, failure, {}))
        outside = counterexample(point, claim) if point else None
        is_met = found.judged or confirmed(model, upheld, _points(model, upheld, limits))
        return Verdict("proved", "bounds", found, outside, bool(is_met))
    if point := confirmed(model, failure, _points(model, failure, limits)):
        return Verdict("refuted", None, found, counterexample(point, claim))
    return Verdict("holds", None, found, None, bool(found.judged))
