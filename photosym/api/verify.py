"""`verify`: prove a claim about the model, or look for a set of parameters that breaks it."""

from collections.abc import Mapping, Sequence

from analytic.errors import InputError, LimitError
from analytic.model.model import Model, Setting, alone, parameter_name, thawed
from analytic.model.parameters import DEFAULTS
from analytic.workbench.language import ALWAYS, RATES, Claim, read_claim
from analytic.workbench.names import names_of
from crosscheck.ranges import PAPER_RANGE
from numeric.batch import with_inputs
from numeric.span import Span
from numeric.steady.settling import settled, settling
from numeric.workbench.point import Point
from numeric.workbench.refute import Findings
from numeric.workbench.verdicts import Verdict, decide
from numeric.workbench.working import ClaimWorking
from photosym.api.levels import PLACES
from photosym.api.result import (
    Result,
    as_count,
    as_model,
    as_numbers,
    as_span,
    command_line,
    record,
)
from photosym.display.summary import Block, Symbol, Table

MAX_SAMPLES = 1_000_000
#: Random sets whose steady state with surroundings is solved: some seconds.
_MOST_SURROUNDED = 128


@record
class Verification(Result):
    """The verdict on a claim.

    Attributes
    ----------
    status : str
        ``proved``; ``holds`` at every set tried, which is no proof; ``refuted``; or ``vacuous``, if
        its condition can never hold.
    scope : str or None
        Where a proof holds: ``everywhere``, or within the ``bounds``.
    counterexample : dict or None
        The settings of the worst failure found, confirmed in many digits.
    outside : dict or None
        For a claim that is proved within the bounds alone: settings outside them where it fails.
    worst_error : float
        The largest miss among the sets tried, relative to the larger side.
    samples, undefined : int
        The sets at which the claim was judged, and those at which a side had no value.
    """

    KEYS = (
        "claim", "status", "scope", "counterexample", "outside", "worst_error", "tolerance",
        "bounds", "samples", "undefined", "commands", "notes",
    )  # fmt: skip

    claim: str
    status: str
    scope: str | None
    counterexample: dict[str, Setting] | None
    outside: dict[str, Setting] | None
    worst_error: float
    tolerance: float
    bounds: dict[str, Span]
    samples: int
    undefined: int
    commands: list[str]
    notes: list[str]
    verdict: Verdict

    @property
    def findings(self) -> Findings:
        """What the search in doubles found."""
        return self.verdict.findings

    def in_words(self) -> str:
        """The verdict, in a few sentences."""
        where = "for all values of the parameters" if self.scope == "everywhere" else "here"
        where = "within these bounds" if self.scope == "bounds" and self.bounds else where
        if self.status == "vacuous":
            return (
                f"Its condition is impossible {where}, so the claim says nothing. That is no proof."
            )
        if self.status == "holds":
            sets = f"{self.samples:,} sets of parameters" if self.bounds else "the one set given"
            return (
                f"It holds at {sets}, with a worst error of {self.worst_error:.3g}. "
                "That is no proof: none was found, and other values may break it."
            )
        found = self.verdict.counterexample
        sides = "" if not (found and found.sides) else _sides_in_words(*found.sides)
        if self.status == "proved":
            outside = f" Elsewhere it fails, as at the set below.{sides}" if found else ""
            return f"Proved {where}, wherever its sides have a value.{outside}"
        thin = "" if self.findings.suspects else ", which random sets had missed"
        return f"Refuted, by the set below{thin}.{sides}"

    def summary(self) -> list[Block]:
        """The claim, the verdict, any counter-example, and the bounds searched."""
        within = f", to within {self.tolerance:g} of the larger side" if self.tolerance else ""
        blocks: list[Block] = [f"Claim: {self.claim}{within}", self.in_words(), *self.commands]
        if self.scope != "everywhere" and self.bounds:
            rows = [(Symbol(name), x.low, x.high) for name, x in self.bounds.items()]
            blocks.append(Table("Varied, with all else as in the model", ("", "from", "to"), rows))
        return [*blocks, *self.notes]


def _sides_in_words(left: float, sign: str, right: float) -> str:
    digits = 9 if left == right or f"{left:.9g}" != f"{right:.9g}" else 17
    return f" There it would need {left:.{digits}g} {sign} {right:.{digits}g}."


def _notes(verdict: Verdict, undefined: int) -> list[str]:
    found, notes = verdict.findings, []
    if verdict.status == "proved" and not verdict.is_met:
        notes.append("Take care: no set was found at which the claim has anything to say.")
    if verdict.status != "holds":
        return notes
    if found.failures:
        notes.append(
            f"At {found.failures:,} of those sets its sides tie in doubles, as when a number is "
            "too small for them. More digits showed no failure at those that were tried again."
        )
    if found.excluded:
        notes.append(f"At {found.excluded:,} more sets its condition does not hold.")
    if undefined:
        notes.append(
            f"At {undefined:,} more sets a side has no value, as when hosts die out or a landmark "
            "does not exist. Those were passed over."
        )
    return notes


def _usual_bounds(model: Model) -> dict[str, Span]:
    """The usual random range, less what the model sets. A saved model sets all, so only changes.

    Frozen pools and sums go from a tenth of their level to ten times it.
    """
    is_saved = model.settings.keys() >= DEFAULTS.keys()
    held = {name for name, x in model.settings.items() if not is_saved or x != DEFAULTS.get(name)}
    free = model.structure.felt - held - {*model.structure.around}
    bounds = {x: span for x, span in PAPER_RANGE.items() if x in free}
    for name in (x for x in model.levels if model.values[x] > 1e-50):
        level, most = model.values[name], model.structure.domain(name).high
        bounds[name] = Span(level / 10, min(10 * level, most), True)
    return bounds


def _box(model: Model, bounds: Mapping[str, Sequence[float | str]]) -> dict[str, Span]:
    box = {parameter_name(model, name): as_span(ends, name) for name, ends in bounds.items()}
    for name, span in box.items():
        for end in (x for x in (span.low, span.high) if not model.structure.domain(name).holds(x)):
            raise InputError(f"{model.structure.outside(name, end)} at one of its bounds.")
    return box


def _repeatable(model: Model, settings: dict[str, Setting]) -> dict[str, Setting]:
    """Settings that give the same numbers again: with frozen surroundings, the hosts' alone."""
    if model.levels:
        return dict(alone(model.replace(**settings)).settings)
    starts = {x: y for x, y in model.settings.items() if x in model.structure.around}
    return {x: y for x, y in settings.items() if x not in model.structure.around} | starts


def _commands(model: Model, claim: Claim, settings: Mapping[str, Setting]) -> list[str]:
    names = names_of(model.structure)
    results = claim.sides.free_symbols - names.settings
    commands = ["derive"] if results - names.steady or claim.sides.has(*RATES) else []
    commands += ["steady"] if results & names.steady else []
    return [command_line(name, settings) for name in commands or ["parameters"]]


def verify(
    model: Model,
    claim: str,
    bounds: Mapping[str, Sequence[float | str]] | None = None,
    *,
    tolerance: float = 0.0,
    samples: int = 4000,
    seed: int = 0,
) -> Verification:
    """Prove a claim, or else search for a counter-example.

    Parameters
    ----------
    claim : str
        Comparisons of anything that `formula` takes, and ``regime = NAME``, joined by ``and``,
        ``or``, ``not`` and ``if ... then``. Of several values, ``k_plus`` is the lowest and
        ``k_plus_upper`` the highest.
    bounds : mapping, optional
        The parameters to vary, each as ``(low, high)`` or ``(low, high, "log")``. By default, those
        of the usual random range that the model does not set.
    tolerance : float
        How far the claim may miss, relative to its larger side: 0.05 for 5%.
    samples : int
        Random sets to try, before the search closes in on the worst of them.

    Examples
    --------
    >>> verify(Model(), "if mu < 0 then diff(k_lambda, L) < 0").status
    'proved'
    """
    model, seed = as_model(model), as_count(seed, "The seed")
    if (samples := as_count(samples, "The number of samples", 1)) > MAX_SAMPLES:
        raise LimitError(f"{samples:,} samples are past the limit of {MAX_SAMPLES:,}.")
    if not 0 <= (tolerance := float(as_numbers(tolerance, "The tolerance")[0])) < 1:
        raise InputError(
            f"The tolerance is a share from 0 to below 1, as 0.05 for 5%, not {tolerance:g}."
        )
    text, remarks = claim, []
    if model.structure.surroundings:
        text, names = model.structure.surroundings.named(claim), names_of(model.structure)
        if read_claim(text, names).sides.free_symbols & names.steady:
            model, samples = thawed(model), min(samples, _MOST_SURROUNDED)
            remarks = ["At each set, the pools and sums are those of its own steady state."]
        else:
            model = settled(model)
            remarks = [
                "Pools and sums count as parameters here, so a set need not be a steady state. Any "
                f"that is not varied is {PLACES[settling(model).where]}."
            ]
    box = _box(model, bounds) if bounds else _usual_bounds(model)
    varied = with_inputs(model, box)
    working = ClaimWorking(Point(varied))
    worked = read_claim(text, working.names).with_sides(working)
    verdict = decide(varied, worked, box, tolerance, samples, seed)
    found, failing = verdict.findings, verdict.counterexample
    if not verdict.is_met and (verdict.status == "holds" or worked.condition == ALWAYS):
        cause = "its condition does not hold there, " if found.excluded else ""
        raise InputError(
            f"The claim has no value at any of the {found.tried:,} sets tried: {cause}a landmark "
            "that it names does not exist there, or the hosts die out. Give other bounds."
        )
    settings = _repeatable(varied, failing.settings) if failing else None
    undefined = found.tried - found.judged - found.excluded
    return Verification(
        claim=" ".join(claim.split()),
        status=verdict.status,
        scope=verdict.scope,
        counterexample=settings if verdict.status == "refuted" else None,
        outside=None if verdict.status == "refuted" else settings,
        worst_error=found.worst_error,
        tolerance=tolerance,
        bounds=box,
        samples=found.judged,
        undefined=undefined,
        commands=[] if settings is None else _commands(varied, worked, settings),
        notes=[*dict.fromkeys(working.notes), *_notes(verdict, undefined), *remarks],
        verdict=verdict,
    )
