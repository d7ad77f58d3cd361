"""`verify`: prove a claim about the model, or look for a set of parameters that breaks it."""

from collections.abc import Mapping, Sequence

import sympy as sp

from analytic.derive.claims import STEADY, Comparison, prove, read_claim
from analytic.errors import InputError, LimitError
from analytic.model.model import Model, Setting, parameter_name
from analytic.model.parameters import DEFAULTS
from crosscheck.ranges import PAPER_RANGE
from numeric.batch import with_inputs
from numeric.explore.refute import Findings, search
from numeric.span import Span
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


@record
class Verification(Result):
    """The verdict on a claim.

    Attributes
    ----------
    status : str
        ``proved`` by SymPy; ``holds`` at every set tried, which is no proof; or ``refuted``.
    scope : str or None
        Where a proof holds: ``everywhere``, or within the ``bounds``.
    counterexample : dict or None
        The settings of the worst failure found.
    worst_error : float
        The largest miss among the sets tried, relative to the larger side.
    samples, undefined : int
        The sets at which the claim was judged, and those at which a side had no value.
    """

    KEYS = (
        "claim", "status", "scope", "counterexample", "worst_error", "tolerance", "bounds",
        "samples", "undefined", "commands",
    )  # fmt: skip

    claim: str
    status: str
    scope: str | None
    counterexample: dict[str, Setting] | None
    worst_error: float
    tolerance: float
    bounds: dict[str, Span]
    samples: int
    undefined: int
    commands: list[str]
    findings: Findings

    def _verdict(self) -> str:
        if self.scope == "everywhere":
            return "Proved, for all values of the parameters at which its sides have a value."
        if self.scope:
            return "Proved within these bounds, wherever its sides have a value."
        sets = f"{self.samples:,} sets of parameters" if self.bounds else "the one set given"
        if self.status == "holds":
            return (
                f"It holds at {sets}, with a worst error of {self.worst_error:.3g}. "
                "That is no proof: SymPy found none, and other values may break it."
            )
        low, high = sorted(self.findings.sides)
        return (
            f"Refuted: it fails at {self.findings.failures:,} of the {self.samples:,} sets tried. "
            f"At the worst, its sides are {low:.9g} and {high:.9g}. To see that set:"
        )

    def summary(self) -> list[Block]:
        """The claim, the bounds searched, the verdict and any counter-example."""
        within = f", to within {self.tolerance:g} of the larger side" if self.tolerance else ""
        blocks: list[Block] = [f"Claim: {self.claim}{within}", self._verdict(), *self.commands]
        if self.scope != "everywhere" and self.bounds:
            rows = [(Symbol(name), x.low, x.high) for name, x in self.bounds.items()]
            blocks.append(Table("Varied, with all else as in the model", ("", "from", "to"), rows))
        if self.undefined and not self.scope:
            blocks.append(
                f"At {self.undefined:,} more sets a side has no value, as when hosts die out or a "
                "landmark does not exist. Those were passed over."
            )
        return blocks


def _usual_bounds(model: Model) -> dict[str, Span]:
    """The usual random range, less what the model sets. A saved model sets all, so only changes."""
    is_saved = model.settings.keys() >= DEFAULTS.keys()
    held = {name for name, x in model.settings.items() if not is_saved or x != DEFAULTS.get(name)}
    return {
        x: span for x, span in PAPER_RANGE.items() if x not in held and x in model.structure.felt
    }


def _box(model: Model, bounds: Mapping[str, Sequence[float | str]]) -> dict[str, Span]:
    box = {parameter_name(model, name): as_span(ends, name) for name, ends in bounds.items()}
    for name, span in box.items():
        for end in (x for x in (span.low, span.high) if not model.structure.domain(name).holds(x)):
            raise InputError(f"{model.structure.outside(name, end)} at one of its bounds.")
    return box


def _commands(model: Model, claim: list[Comparison], settings: Mapping[str, Setting]) -> list[str]:
    used = sp.Tuple(*(side for x in claim for side in (x.left, x.right))).free_symbols
    results = set(map(str, used)) - model.values.keys()
    names = ["derive"] * bool(results - set(STEADY)) + ["steady"] * bool(results & set(STEADY))
    return [command_line(name, settings) for name in names or ["parameters"]]


def verify(
    model: Model,
    claim: str,
    bounds: Mapping[str, Sequence[float | str]] | None = None,
    *,
    tolerance: float = 0.0,
    samples: int = 4000,
    seed: int = 0,
) -> Verification:
    """Prove an equation or inequality, or else search for a counter-example.

    Parameters
    ----------
    claim : str
        In parameters, the landmarks that `derive` reports, and ``total``, ``R0``, ``mean_load``,
        ``variance``, ``mode`` and ``empty``. Of several values, ``k_plus`` is the lowest and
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
    >>> verify(Model(), "k_10*k_01 = k_00^2").status
    'proved'
    """
    model, seed = as_model(model), as_count(seed, "The seed")
    if (samples := as_count(samples, "The number of samples", 1)) > MAX_SAMPLES:
        raise LimitError(f"{samples:,} samples are past the limit of {MAX_SAMPLES:,}.")
    if not 0 <= (tolerance := float(as_numbers(tolerance, "The tolerance")[0])) < 1:
        raise InputError(
            f"The tolerance is a share from 0 to below 1, as 0.05 for 5%, not {tolerance:g}."
        )
    box = _box(model, bounds) if bounds else _usual_bounds(model)
    varied = with_inputs(model, box)
    comparisons = read_claim(claim, varied)
    found = search(varied, comparisons, box, tolerance, samples, seed)
    if not found.judged:
        raise InputError(
            f"The claim has no value at any of the {found.tried:,} sets tried: a landmark that it "
            "names does not exist there, or the hosts die out. Give other bounds."
        )
    limits = {name: (span.low, span.high) for name, span in box.items()}
    scope = None if found.failures else prove(varied, comparisons, limits)
    failing = {**varied.settings, **found.worst} if found.failures else None
    return Verification(
        claim=" ".join(claim.split()),
        status="refuted" if found.failures else "proved" if scope else "holds",
        scope=scope,
        counterexample=failing,
        worst_error=found.worst_error,
        tolerance=tolerance,
        bounds=box,
        samples=found.judged,
        undefined=found.tried - found.judged,
        commands=[] if failing is None else _commands(varied, comparisons, failing),
        findings=found,
    )
