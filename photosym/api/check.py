"""`check` and `check_random`."""

import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from analytic.model.model import Model
from crosscheck.checks import registry as checks
from crosscheck.checks.subject import Subject
from crosscheck.checks.survey import Survey, survey
from photosym.api.result import Progress, Result, as_count, as_model, quiet
from photosym.display.summary import Block, Table


def command_line(command: str, settings: Mapping[str, float | str]) -> str:
    """The command that runs on a model with these settings."""
    options = (f"--set {shlex.quote(f'{name}={value}')}" for name, value in settings.items())
    return " ".join(["photosym", command, *options])


def _small(value: float | None) -> str:
    return "" if value is None else f"{value:.2g}"


class Checked(Result):
    """The verdicts on one model.

    Attributes
    ----------
    passed : bool
        Whether no check failed.
    checks : list
        Each with `name`, `group`, `status`, `value`, `tolerance` and `detail`.
    """

    KEYS = ("passed", "checks")

    def __init__(self, model: Model, only: Iterable[str] | None) -> None:
        self.model = model
        self.checks = checks.run(Subject(model), checks.selected(only))
        self.passed = all(check.status != "fail" for check in self.checks)

    def verdict(self) -> str:
        """The counts, in a sentence."""
        counts = Counter(check.status for check in self.checks)
        return (
            f"Checks: {counts['pass']} pass, {counts['fail']} fail, "
            f"{counts['not_applicable']} not applicable."
        )

    def summary(self) -> list[Block]:
        """A row a check."""
        rows = [
            (
                x.name,
                x.status.replace("not_applicable", "n/a"),
                _small(x.value),
                _small(x.tolerance),
                x.detail,
            )
            for x in self.checks
        ]
        return [
            Table("", ("check", "status", "value", "tolerance", "detail"), rows),
            self.verdict(),
        ]

    def plot(self, ax: Any = None) -> Any:
        """Draw how much of its tolerance each check used, and return the Matplotlib axes."""
        from photosym import plots

        return plots.margins(self.checks, ax)


class RandomChecks(Result):
    """The verdicts on many random models.

    Attributes
    ----------
    checks : list
        For each check the counts `passed`, `failed` and `not_applicable`, and the `value`,
        `tolerance`, `detail` and `settings` of its worst case.
    commands : dict
        For each check, the command that repeats its worst case.
    sets, surviving, refused : int
        The sets drawn, those where hosts persist, and those where a term left its domain.
    """

    KEYS = ("passed", "sets", "seed", "range", "surviving", "refused", "checks", "commands")

    def __init__(self, found: Survey, sets: int, seed: int, range_name: str) -> None:
        self.sets, self.seed, self.range = sets, seed, range_name
        self.checks, self.modes, self.refused = found.tallies, found.modes, found.refused
        self.surviving = len(found.modes)
        self.passed = not any(tally.failed for tally in self.checks)
        self.commands = {
            x.name: command_line(f"check --only {x.name}", x.settings)
            for x in self.checks
            if x.settings is not None
        }

    def summary(self) -> list[Block]:
        """The counts, and the worst case of each check."""
        rows = [
            (x.name, x.passed, x.failed, x.not_applicable, _small(x.value), _small(x.tolerance))
            for x in self.checks
        ]
        title = f"{self.sets} sets ({self.range} range, seed {self.seed}); {self.surviving} survive"
        refused = f" In {self.refused} sets a term left its domain." if self.refused else ""
        return [
            Table(title, ("check", "pass", "fail", "n/a", "worst", "tolerance"), rows),
            "The worst case of each check:",
            "\n".join(self.commands.values()),
            ("No check failed." if self.passed else "Some checks FAILED.") + refused,
        ]

    def plot(self, ax: Any = None) -> Any:
        """Draw predicted against computed peaks, and return the Matplotlib axes."""
        from photosym import plots

        return plots.predicted_peaks(self.modes, ax)


def check(model: Model, only: Iterable[str] | None = None) -> Checked:
    """Hold the closed forms and the solver against each other, and against independent routes.

    Parameters
    ----------
    only : list of str, optional
        Names of checks or of their groups, as ``photosym check --list`` shows them.
    """
    return Checked(as_model(model), only)


def check_random(
    model: Model,
    sets: int,
    seed: int = 0,
    *,
    wide: bool = False,
    only: Iterable[str] | None = None,
    progress: Progress = quiet,
) -> RandomChecks:
    """Run the checks on random parameter sets from the paper range, or from the wide range.

    The model's expressions are kept, and so are its numbers except those that are drawn.
    """
    sets, seed = as_count(sets, "The number of sets", 1), as_count(seed, "The seed")
    name = "wide" if wide else "paper"
    found = survey(as_model(model), sets, seed, name, checks.selected(only), progress)
    return RandomChecks(found, sets, seed, name)
