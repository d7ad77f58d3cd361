"""What every check looks at, and what it answers."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from analytic.errors import SlowRelaxationWarning
from analytic.model.model import Model, alone
from crosscheck.reference.table import Table, table
from numeric.landmarks.landscape import Landscape, landscape_of
from numeric.prediction.peaks import Predicted
from numeric.steady.settling import settled
from numeric.steady.state import Steady

Status = Literal["pass", "fail", "not_applicable"]

#: The most loads that a check scans.
MAX_SCAN = 300_000


@dataclass(frozen=True)
class Verdict:
    """A measured disagreement held against a tolerance, or the reason that there is none."""

    status: Status
    value: float | None
    tolerance: float | None
    detail: str


def measured(value: float, tolerance: float, detail: str) -> Verdict:
    """A pass if the value is within the tolerance. NaN fails."""
    return Verdict("pass" if value <= tolerance else "fail", float(value), float(tolerance), detail)


def not_applicable(reason: str, value: float | None = None, limit: float | None = None) -> Verdict:
    """No verdict, with the reason and any number that shows it."""
    return Verdict("not_applicable", value, limit, reason)


EXTINCT = not_applicable("the hosts die out, so there is no distribution")


def relative(value: float, reference: float) -> float:
    """The difference of two numbers, as a fraction of the larger."""
    return 0.0 if value == reference else abs(value - reference) / max(abs(value), abs(reference))


class Subject:
    """One model, with each result computed once for all checks. It may be `one_of` many."""

    def __init__(self, model: Model, one_of: int = 1) -> None:
        self.model, self.one_of = model, one_of

    @cached_property
    def steady(self) -> Steady:
        """The solver's answer."""
        return Steady.of(self.model)

    @cached_property
    def landscape(self) -> Landscape:
        """The closed forms' answer."""
        return landscape_of(settled(self.model))

    @cached_property
    def predicted(self) -> Predicted:
        """The answer of the predictions that include selection."""
        return Predicted.of(self.model)

    @cached_property
    def table(self) -> Table:
        """The transcribed rates at the loads that the solver used."""
        return table(self.model, self.steady.k_trunc)

    @cached_property
    def scan(self) -> Table:
        """The transcribed rates out to well past every landmark."""
        marks = [self.landscape.marks[name] or 0 for name in ("k_lambda", "k_00")]
        farthest = max(600, *marks, *self.landscape.k_plus)
        return table(self.model, int(min(2 * farthest, MAX_SCAN, self.landscape.scanned_to)))

    @cached_property
    def relaxation_time(self) -> float:
        """The relaxation time, without its warning."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SlowRelaxationWarning)
            return self.steady.relaxation_time

    @cached_property
    def hosts(self) -> "Subject":
        """The hosts alone, in the surroundings of the steady state, with its distribution."""
        steady, hosts = self.steady, Subject(alone(settled(self.model)), self.one_of)
        hosts.steady = Steady(hosts.model, steady.total, steady.room, steady.shares, [], [])
        hosts.predicted = self.predicted
        return hosts
