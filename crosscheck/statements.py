"""What the preprint says of its closed forms, written as claims. None comes with its verdict."""

from dataclasses import dataclass
from functools import cache

from analytic.model.model import Model, Setting
from analytic.workbench.language import read_claim
from analytic.workbench.names import names_of
from crosscheck.ranges import PAPER_RANGE
from numeric.workbench.point import Point
from numeric.workbench.verdicts import decide
from numeric.workbench.working import ClaimWorking

_SAMPLES = 500
_TWO_MAXIMA = "regime = double_peak and gamma > 0"
#: A name, the claim as printed, and what can be said instead of one that fails. Conditions such
#: as Q > 0 set aside growth that is level over a step, which the preprint does not discuss.
_CLAIMS = [
    ("balance_needs_poor_food", "if k_lambda > 0 then mu < 0", None),
    ("carbon_limits_below", "C(k_lambda - 1) < lambda_h*N(k_lambda - 1)", None),
    ("nitrogen_limits_above", "C(k_lambda + 1) > lambda_h*N(k_lambda + 1)", None),
    ("rich_food", "if mu > 0 then regime = decreasing", None),
    ("costly_symbionts", "if C_L*z_s < Q then regime = decreasing", None),
    ("maximum", "floor(k_lambda) <= k_max <= floor(k_lambda) + 1", None),
    ("minimum", "k_0 <= k_min <= k_0 + 1", None),
    ("one_maximum", "if k_0 < 0 and k_lambda >= 1 then regime = single_peak", None),
    ("two_maxima", "if k_0 >= 0 then regime = double_peak",
     "if 0 <= k_0 < floor(k_lambda) - 1 then regime = double_peak"),
    ("no_control", "if gamma = 0 then k_plus = k_00", None),
    ("below_the_peak", "if regime = single_peak and k_10 < k_max then k_plus = k_10", None),
    ("above_the_peak", "if Q > 0 and k_01 > k_max_upper then k_plus = k_01", None),
    ("pinned_peak", "if k_plus = k_max then k_max = k_00",
     "if Q > 0 and k_01 < k_max = k_max_upper < k_10 then k_plus_upper = k_max"),
    ("lower_attractor", "if k_0 > 0 and k_01 < k_min then k_plus = k_01", None),
    ("double_peak_row", f"if {_TWO_MAXIMA} and k_min < k_01 < k_max then k_plus_upper = k_10",
     f"if {_TWO_MAXIMA} and k_min_upper < k_10 < k_max then k_plus_upper = k_10"),
    ("two_attractors", f"if {_TWO_MAXIMA} then k_plus < k_plus_upper",
     "if k_0 > 0 and k_01 < k_min <= k_min_upper < k_10 then k_plus < k_plus_upper"),
]  # fmt: skip


@dataclass(frozen=True)
class Statement:
    """A claim in the words that `verify` takes, and its verdict.

    Attributes
    ----------
    is_printed : bool
        Whether it is the preprint's. If not, it mends the one before it.
    counterexample : dict or None
        Settings at which it fails.
    """

    name: str
    claim: str
    is_printed: bool
    status: str
    counterexample: dict[str, Setting] | None


@cache
def _decided(name: str, text: str, is_printed: bool) -> Statement:
    model = Model()
    claim = read_claim(text, names_of(model.structure)).with_sides(ClaimWorking(Point(model)))
    verdict = decide(model, claim, PAPER_RANGE, 0.0, _SAMPLES, 0)
    status = "proved in the usual range" if verdict.scope == "bounds" else verdict.status
    failing = verdict.counterexample
    return Statement(name, text, is_printed, status, failing.settings if failing else None)


def statements() -> list[Statement]:
    """Each claim, decided now."""
    return [
        _decided(name, text, text is printed)
        for name, printed, mended in _CLAIMS
        for text in (printed, mended)
        if text
    ]
