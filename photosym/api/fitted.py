"""The result of `fit`, and what it says of itself."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from analytic.algebra.numbers import Floats
from numeric.fit import overlays
from numeric.fit.data import CELLS, Observations
from numeric.fit.estimates import Fitted
from numeric.fit.predictors import CV
from numeric.fit.scatter import occasions
from numeric.fit.scoring import LEAST_FREEDOM
from numeric.fit.starts import LAG
from photosym.api.doubts import cannot_be_parted, doubts
from photosym.api.fit_tables import estimates_table, growth_table, starts_table
from photosym.api.result import Result, record
from photosym.display.summary import Block, Table, listed
from photosym.display.words import in_words

if TYPE_CHECKING:
    from photosym.plots.style import Given, Panels

_LITTLE = 0.25  # the R² below which a model explains little
_CLEAR = 2  # the lead in AIC from which one model counts as better
RIVALS = {
    "model": "this model",
    "constant": "a constant",
    "no_control": "this model with no host control",
    "plain_distribution": "the best plain distribution",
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
        a starting density, ``lag`` is in days, and ``NAME_cv`` is a spread between hosts.
    growth : list
        For each set of constant `conditions`: the `plateau`, `growth_rate`, `doubling_time` and
        `mean_load` of the fitted model, with intervals. Those that were not measured are None.
    cultures : list
        Each labelled culture: its `label`, `conditions`, and its `start` by measurement.
    between_cultures : dict
        By estimate, the degrees of freedom between labelled cultures; 0 if it has no replicates.
    scales : dict
        The fitted factor on each relative observation.
    calibration : dict
        For fluorescence, the ``scale``, ``background`` and ``noise``, each like an estimate.
    spread
        For single cells, their coefficient of variation as `observed` and in the `model`, and
        whether it is `wider` or `narrower` than the model allows.
    explained : dict
        The share of variance explained, for each thing that was measured on whole cultures.
    aic : dict
        For the ``model``, a ``constant``, ``no_control`` and each of the `rivals`, up to a
        constant. Lower is better. Single cells also have the best ``plain_distribution``.
    rivals : dict
        The fit of each other model that was given, by label.
    misfits, cautions : list of str
        Each sign that the model does not describe the data; and each that is too slight for that.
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
        "growth", "explained", "cultures", "between_cultures", "cautions", "plain_distribution",
    )  # fmt: skip

    confounded: list[list[str]]
    data: Observations
    columns: dict[str, str]
    factors: dict[str, float]
    unread: list[str]
    missing: dict[str, int]
    skipped_rows: int
    rivals: dict[str, "Fit"]
    unknowns: dict[str, str]

    @property
    def r_squared(self) -> float | None:
        """The mean of `explained`."""
        return sum(self.explained.values()) / len(self.explained) if self.explained else None

    @property
    def settings(self) -> dict[str, float | str]:
        """Every setting of the fitted model."""
        return self.model.full_settings

    @property
    def _beats_a_constant(self) -> bool:
        return self.aic["constant"] - self.aic["model"] >= _CLEAR

    @property
    def _is_one_sample(self) -> bool:
        """Whether all the rows are replicates, under one set of conditions and at one time."""
        return not occasions(self.data)[1].any()

    @property
    def explains_little(self) -> bool:
        """Whether R² is below 0.25, or AIC is not 2 better than a constant's.

        Single cells differ by chance, which no model explains, so they have `spread` instead. Nor
        is there anything to explain among replicates, whose mean need only be matched.
        """
        if self.data.observed.keys() == {CELLS}:
            return False
        if self._is_one_sample:
            return (self.r_squared or 0) < -_LITTLE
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
        if self.likelihood.predictor.spread:
            return False
        if not (spread and spread.before and "scale" in self.calibration and is_alone):
            return False
        return min(spread.observed, spread.model) ** 2 > 2 * spread.before**2

    def curves(self, name: str, across: str, values: Floats) -> list[Floats]:
        """A steady observable along one condition, for each setting of the others."""
        return [x[0] for x in self.bands(name, across, values)]

    def bands(self, name: str, across: str, values: Floats) -> list[Floats]:
        """The same curves, each with the ends of its 95% interval as two more rows."""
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
        explained = f"{_share(self.r_squared or 0)} of the variance"
        if len(self.explained) > 1:
            (first, share), *rest = self.explained.items()
            others = [f"{_share(x)} in {in_words(name)}" for name, x in rest]
            explained = listed([f"{_share(share)} of the variance in {in_words(first)}", *others])
        if self.poor:
            yield "The fit is poor, so do not rely on the estimates."
        if self.explains_little:
            yield f"The model explains little: {explained}."
            if not self._beats_a_constant:
                yield "A constant does as well or better."
        elif self.explained and self._is_one_sample:
            yield "All rows are replicates, which place the estimates but cannot test the model."
        elif self.explained:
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
                f"The spread is wider than the model allows: {sizes}. {cause}. Hosts that differ "
                "(--spread), or symbionts split at division (partition), would add to it."
            )
        elif spread.narrower:
            yield f"The spread is narrower than the model allows: {sizes}."
        elif self.misfits and not self._is_stretched:
            return
        elif CELLS in self.data.relative and "noise" not in self.calibration:
            yield (
                f"The model accounts for the spread: {sizes}. One sample cannot tell hosts that "
                "differ from noise in the readings, so any noise counts as a difference."
            )
        elif not self.calibration:
            yield f"The model accounts for the spread: {sizes}."
        elif self._is_stretched:
            yield (
                f"Cells vary by {spread.observed:.0%} of their mean, which is wider than the model "
                f"allows as it was given ({spread.before:.0%}). The fit closes the gap with a mean "
                f"load of {spread.mean_load:.2g}; so would noise, or hosts that differ (--spread)."
            )
        else:
            yield "The model and the noise together account for the spread of the cells."

    def _comparisons(self) -> Iterator[str]:
        clear = _CLEAR * self.widening  # AIC takes every measurement to stand alone
        has_control = "gamma" in self.estimates or self.model.values["gamma"]
        if has_control and "no_control" in self.aic and not self.poor:
            lead = self.aic["no_control"] - self.aic["model"]
            if lead > clear:
                yield "The model fits better with host control than without."
            elif "gamma" in self.estimates:
                most = self.estimates["gamma"].high
                yield (
                    "The model fits about as well without host control, which does not rule it "
                    f"out: these data allow gamma up to {float(f'{most:.2g}'):g}."
                )
            else:
                how = "better than" if lead < -clear else "about as well as"
                yield f"With gamma = 0 the model fits {how} with {self.model.values['gamma']:g}."
        for label in self.rivals:
            lead = self.aic["model"] - self.aic[label]
            if abs(lead) > clear:
                yield f"The model {label!r} fits {'better' if lead > 0 else 'worse'} than this one."
            else:
                yield f"These data cannot tell the model {label!r} from this one."

    def _limits(self) -> Iterator[str]:
        yield from map(cannot_be_parted, self.confounded)
        for name, estimate in self.estimates.items():
            is_absent = self.unknowns.get(name) in (LAG, CV) and estimate.low == 0
            yield from doubts(name, replace(estimate, at_bound=estimate.at_bound and not is_absent))
            if is_absent:
                yield f"These data do not show that {name} is above 0."
        yield from self._replicates()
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

    def _replicates(self) -> Iterator[str]:
        """What intervals rest on, where cultures are labelled."""
        freedom = {x: y for x, y in self.between_cultures.items() if self.estimates[x].identifiable}
        labels, cultures = len({x.label for x in self.cultures}), len(self.cultures)
        if alone := [name for name, x in freedom.items() if not x]:
            yield (
                f"Too few cultures bear on {listed(alone)} to show how cultures differ, so the "
                "intervals leave that out."
            )
        elif freedom and min(freedom.values()) < 1.5:
            yield "The estimates rest mostly on two cultures, so the intervals are wide."
        if labels < cultures:
            yield (
                f"The {labels} labels recur under different conditions, and each counts as one "
                "replicate. If those are unrelated flasks, name the conditions in --culture too."
            )
        data = self.data
        if self.poor and data.time is not None and 2 * data.time.min() > data.time.max():
            yield (
                f"Cultures start on day 0, long before the first measurement. If they began on day "
                f"{data.time.min():g}, subtract that time with --zero time=NUMBER."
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
        if self.cultures:
            kind = f"of {len(self.cultures)} culture{'s' if len(self.cultures) > 1 else ''} {kind}"
        said = f"{self.observations} observations {kind}. Read {read}."
        if self.skipped_rows:
            said += f" Rows skipped in the whole table: {self.skipped_rows}."
        if self.unread:
            said += f" Columns not read: {', '.join(map(repr, self.unread))[:600]}."
        return said

    def summary(self) -> list[Block]:
        """The estimates, the comparisons and the verdict."""
        names = RIVALS | ({"constant": "one normal curve"} if CELLS in self.data.observed else {})
        names["plain_distribution"] += f" ({self.plain_distribution})"
        compared = [
            (names.get(name, name), f"{aic - min(self.aic.values()):.1f}")
            for name, aic in self.aic.items()
            if name != "no_control" or "gamma" in self.estimates or self.model.values["gamma"]
        ]
        fits = {"Estimates": self} | {f"Estimates for {x!r}": y for x, y in self.rivals.items()}
        return [
            self._as_read(),
            *(
                estimates_table(x, x.unknowns, title)
                for title, x in fits.items()
                if x.estimates or x.calibration
            ),
            *([growth_table(self)] if self.growth else []),
            *([starts_table(self)] if any(x.start for x in self.cultures) else []),
            Table(
                "Comparison (0 is best; within 2 is as good)", ("", "AIC above the best"), compared
            ),
            self.verdict,
        ]

    def plot(self, axes: "Given" = None) -> "Panels":
        """Draw the data with the fit and its band, or cells under their fit; return the axes."""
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


def _share(share: float) -> str:
    return "over 99%" if share > 0.99 else f"{max(share, 0):.0%}"
