"""The result of `fit`, and what it says of itself."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from analytic.algebra.numbers import Floats
from analytic.model.model import described
from analytic.model.parameters import DENSITY, PER_DAY
from numeric.fit import overlays
from numeric.fit.data import CELLS, Observations
from numeric.fit.estimates import Fitted
from numeric.fit.growth import Derived
from numeric.fit.intervals import Estimate
from numeric.fit.scoring import LEAST_FREEDOM
from photosym.api.doubts import cannot_be_parted, doubts
from photosym.api.result import Result, record
from photosym.display.summary import Block, Cell, Symbol, Table, listed
from photosym.display.words import in_words

if TYPE_CHECKING:
    from photosym.plots.style import Given, Panels

_LITTLE = 0.25  # the R² below which a model explains little
_CLEAR = 2  # the lead in AIC from which one model counts as better
_HEADINGS = "", "value", "95% interval", "identifiable", "unit"
RIVALS = {
    "model": "this model",
    "constant": "a constant",
    "no_control": "this model with no host control",
}


@record
class Fit(Fitted, Result):
    """A model fitted to measurements.

    Attributes
    ----------
    model : Model
        The model at the estimates.
    estimates : dict
        By parameter: `value`; `low` and `high`, a 95% profile-likelihood interval;
        `identifiable`, and if not, the `reason`; `at_bound`; and the range `searched`. ``hosts`` is
        a starting density.
    growth : list
        For growth curves under constant settings: each culture's `conditions`, with the `plateau`
        and the `growth_rate` of the fitted model, which have intervals for up to three cultures.
    scales : dict
        The fitted factor on each relative observation.
    calibration : dict
        For fluorescence, the ``scale``, ``background`` and ``noise``, each like an estimate.
    spread
        For single cells, their coefficient of variation as `observed` and in the `model`, and
        whether it is `wider` or `narrower` than the model allows.
    r_squared : float or None
        The share of variance explained, averaged over what was measured on whole cultures.
    aic : dict
        For the ``model``, a ``constant``, ``no_control`` and each of the `rivals`, up to a
        constant. Lower is better.
    rivals : dict
        The fit of each other model that was given, by label.
    misfits : list of str
        Each sign that the model does not describe the data.
    degrees_of_freedom : dict
        For each kind of observation with no standard errors, those left to estimate its error.
    exact : dict
        For each kind that has any, how many observations are matched whatever the estimates, as
        those of dead cultures are. They count in neither the error, `r_squared` nor `aic`.
    confounded : list of list of str
        Free parameters that the conditions of the data cannot part.
    columns, factors, unread
        The heading read for each meaning, the factor on any that was converted, and the rest.
    """

    KEYS = (
        "estimates", "scales", "observations", "r_squared", "aic", "explains_little", "verdict",
        "columns", "missing", "skipped_rows", "settings", "degrees_of_freedom", "confounded",
        "poor", "misfits", "calibration", "spread", "rivals", "factors", "unread", "exact",
        "growth",
    )  # fmt: skip

    confounded: list[list[str]]
    data: Observations
    columns: dict[str, str]
    factors: dict[str, float]
    unread: list[str]
    missing: dict[str, int]
    skipped_rows: int
    rivals: dict[str, "Fit"]

    @property
    def settings(self) -> dict[str, float | str]:
        """Every setting of the fitted model."""
        return self.model.full_settings

    @property
    def _beats_a_constant(self) -> bool:
        return self.aic["constant"] - self.aic["model"] >= _CLEAR

    @property
    def explains_little(self) -> bool:
        """Whether R² is below 0.25, or AIC is not 2 better than a constant's.

        Single cells differ by chance, which no model explains, so they have `spread` instead.
        """
        if self.data.observed.keys() == {CELLS}:
            return False
        return not self._beats_a_constant or (self.r_squared or 0) < _LITTLE

    @property
    def poor(self) -> bool:
        """Whether it explains little, shows a misfit, or gives cells the wrong spread."""
        is_off = self.spread is not None and (self.spread.wider or self.spread.narrower)
        return self.explains_little or bool(self.misfits) or is_off or self._is_stretched

    @property
    def _is_stretched(self) -> bool:
        """Whether fluorescence of an unknown scale was fitted by its spread alone."""
        spread, is_alone = self.spread, len(self.data.states.time) == 1
        if not (spread and spread.before and "scale" in self.calibration and is_alone):
            return False
        return min(spread.observed, spread.model) ** 2 > 2 * spread.before**2

    def curves(self, name: str, across: str, values: Floats) -> list[Floats]:
        """A steady observable along one condition, for each setting of the others."""
        return overlays.along(self, name, across, values)

    def trajectories(self) -> list[overlays.Trajectory]:
        """The fitted course of each culture."""
        return overlays.trajectories(self)

    def histograms(self) -> list[overlays.Histogram]:
        """Single cells in bins, with the fitted distribution."""
        return overlays.histograms(self)

    @property
    def verdict(self) -> str:
        """What the fit shows, and what it does not."""
        parts = self._quality(), self._comparisons(), self._limits(), self.cautions
        return " ".join(sentence for part in parts for sentence in part)

    def _quality(self) -> Iterator[str]:
        share = max(self.r_squared or 0, 0)
        explained = f"{'over 99%' if share > 0.99 else f'{share:.0%}'} of the variance"
        if self.poor:
            yield "The fit is poor, so do not rely on the estimates."
        if self.explains_little:
            yield f"The model explains little: {explained}."
            if not self._beats_a_constant:
                yield "A constant does as well or better."
        elif self.r_squared is not None:
            yield f"The model explains {explained}."
        yield from self.misfits
        if (spread := self.spread) is None:
            return
        sizes = (
            f"cells vary by {spread.observed:.0%} of their mean, and the model's loads by "
            f"{spread.model:.0%}"
        )
        if spread.wider:
            cause = (
                "The fit puts the rest down to noise"
                if self.calibration
                else "The intervals are widened to match"
            )
            yield (
                f"The spread is wider than the model allows: {sizes}. {cause}. Hosts of different "
                "sizes, or symbionts split at division (partition), would add to it."
            )
        elif spread.narrower:
            yield f"The spread is narrower than the model allows: {sizes}."
        elif not self.calibration:
            yield f"The model accounts for the spread: {sizes}."
        elif self._is_stretched:
            yield (
                f"Cells vary by {spread.observed:.0%} of their mean, which is wider than the model "
                f"allows as it was given ({spread.before:.0%}). The fit closes the gap with a mean "
                f"load of {spread.mean_load:.2g}; so would noise, or hosts of different sizes."
            )
        else:
            yield "The model and the noise together account for the spread of the cells."

    def _comparisons(self) -> Iterator[str]:
        has_control = "gamma" in self.estimates or self.model.values["gamma"]
        if has_control and "no_control" in self.aic and not self.poor:
            lead = self.aic["no_control"] - self.aic["model"]
            if lead > _CLEAR:
                yield "The model fits better with host control than without."
            elif "gamma" in self.estimates:
                most = self.estimates["gamma"].high
                yield (
                    "The model fits about as well without host control, which does not rule it "
                    f"out: these data allow gamma up to {float(f'{most:.2g}'):g}."
                )
            else:
                how = "better than" if lead < -_CLEAR else "about as well as"
                yield f"With gamma = 0 the model fits {how} with {self.model.values['gamma']:g}."
        for label in self.rivals:
            lead = self.aic["model"] - self.aic[label]
            if abs(lead) > _CLEAR:
                yield f"The model {label!r} fits {'better' if lead > 0 else 'worse'} than this one."
            else:
                yield f"These data cannot tell the model {label!r} from this one."

    def _limits(self) -> Iterator[str]:
        yield from map(cannot_be_parted, self.confounded)
        for name, estimate in self.estimates.items():
            yield from doubts(name if name in self.model.values else "hosts", estimate)
        if loose := [name for name, x in self.calibration.items() if not x.identifiable]:
            yield (
                f"These data do not fix the {listed(loose)} of the fluorescence. Add cells with "
                "other loads, or give what you know with --zero and --factor."
            )
        for name, freedom in self.degrees_of_freedom.items():
            is_all_exact = self.exact.get(name) == self.likelihood.observers[name].count
            if freedom < LEAST_FREEDOM and not is_all_exact:
                yield (
                    f"There are too few values of {in_words(name)} to estimate their error, so "
                    f"they set no interval. Add replicates, or a column {name}_se."
                )
        if self.extinct_rows:
            yield f"The fitted hosts die out under the conditions of {self.extinct_rows} rows."
        if self.exact:
            counts = listed([f"{count} of {in_words(name)}" for name, count in self.exact.items()])
            yield (
                f"Some values ({counts}) say nothing of the scatter, since the model matches them "
                "whatever the estimates. The error, the variance and the AIC come from the rest."
            )

    def _as_read(self) -> str:
        read = ", ".join(
            f"{in_words(name)} from {heading!r}"
            + (f" (times {self.factors[name]:.4g})" if name in self.factors else "")
            for name, heading in self.columns.items()
        )
        kind = "at steady state"
        if self.data.time is not None:
            kind = f"in time courses that start on day {self.data.first_day:g}"
        said = f"{self.observations} observations {kind}. Read {read}."
        if self.skipped_rows:
            said += f" Rows skipped in the whole table: {self.skipped_rows}."
        if self.unread:
            said += f" Columns not read: {', '.join(map(repr, self.unread))[:600]}."
        return said

    def _estimates(self, title: str) -> Table:
        rows = [
            _row(Symbol(name), x, described(self.model, name).unit)
            if name in self.model.values
            else _row("hosts at the start", x, DENSITY)
            for name, x in self.estimates.items()
        ]
        rows += [_row(f"{name} of fluorescence", x, "") for name, x in self.calibration.items()]
        rows += [
            (f"scale of {in_words(name)}", f"{scale:.4g}", "", "", "")
            for name, scale in self.scales.items()
            if name != CELLS
        ]
        return Table(title, _HEADINGS, rows)

    def _growth(self) -> Table:
        rows: list[Sequence[Cell]] = []
        for each in self.growth:
            varied = [f"{name} = {x:.4g}" for name, x in each.conditions.items()]
            where = f" at {', '.join(varied)}" if varied else ""
            if each.plateau:
                rows.append(_row(f"plateau (steady host density){where}", each.plateau, DENSITY))
            rows.append(_row(f"{in_words('eigenvalue')}{where}", each.growth_rate, PER_DAY))
        return Table("Growth of the fitted model", _HEADINGS, rows)

    def summary(self) -> list[Block]:
        """The estimates, the comparisons and the verdict."""
        names = RIVALS | ({"constant": "one normal curve"} if CELLS in self.data.observed else {})
        compared = [
            (names.get(name, name), f"{aic - min(self.aic.values()):.1f}")
            for name, aic in self.aic.items()
            if name != "no_control" or "gamma" in self.estimates or self.model.values["gamma"]
        ]
        fits = {"Estimates": self} | {f"Estimates for {x!r}": y for x, y in self.rivals.items()}
        return [
            self._as_read(),
            *(x._estimates(title) for title, x in fits.items() if x.estimates or x.calibration),
            *([self._growth()] if self.growth else []),
            Table(
                "Comparison (0 is best; within 2 is as good)", ("", "AIC above the best"), compared
            ),
            self.verdict,
        ]

    def plot(self, axes: "Given" = None) -> "Panels":
        """Draw data and fit above the residuals, or cells under their fit, and return the axes."""
        from photosym import plots

        return plots.fits({"": self}, axes)


@record
class GroupedFit(Result):
    """A `Fit` for each label of a column, in `groups`."""

    KEYS = ("by", "groups")

    by: str
    groups: dict[str, Fit]

    def __getitem__(self, label: str) -> Fit:
        return self.groups[label]

    def summary(self) -> list[Block]:
        """Each group's summary under its label."""
        return [
            x
            for label, fit in self.groups.items()
            for x in (f"== {self.by}: {label} ==", *fit.summary())
        ]

    def plot(self, axes: "Given" = None) -> "Panels":
        """Draw every group's data, fit and residuals, and return the axes."""
        from photosym import plots

        return plots.fits(self.groups, axes)


def _row(name: str, x: Estimate | Derived, unit: str) -> Sequence[Cell]:
    if x.low is None or x.high is None:
        return name, _rounded(x.value, 0), "", "", unit
    value, low, high = (_rounded(y, x.high - x.low) for y in (x.value, x.low, x.high))
    return name, value, f"{low} to {high}", x.identifiable, unit


def _rounded(value: float, width: float) -> str:
    """To four digits, or more if that is too few to show an interval of this width."""
    digits = math.ceil(math.log10(abs(value) / width)) + 1 if value and width else 4
    return f"{float(f'{value:.{min(max(digits, 4), 8)}g}'):.8g}"
