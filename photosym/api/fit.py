"""`fit`."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError, PhotosymWarning
from analytic.model.model import Model, described, parameter_name
from numeric.batch import Batch, with_inputs
from numeric.fit import estimates as fitting
from numeric.fit.confounding import inseparable
from numeric.fit.likelihood import Observations, model_outputs
from numeric.fit.scoring import LEAST_FREEDOM
from numeric.span import Span
from numeric.steady.window import MAX_LOADS
from photosym.api.result import Progress, Result, as_count, as_model, as_span, quiet, record
from photosym.display.summary import Block, Cell, Symbol, Table, listed
from photosym.files.measurements import read_measurements
from photosym.files.tabular.tables import TableSource

if TYPE_CHECKING:
    from photosym.plots.style import Given, Panels

MAX_GROUPS = 50
_LITTLE = 0.25  # the R² below which a model explains little
_RIVALS = {
    "model": "this model",
    "constant": "a constant",
    "no_control": "this model with no control",
}


@record
class Fit(fitting.Fitted, Result):
    """A model fitted to measurements.

    Attributes
    ----------
    model : Model
        The model at the estimates.
    estimates : dict
        By parameter: `value`; `low` and `high`, a 95% profile-likelihood interval;
        `identifiable`; `at_bound`; and the range `searched`.
    scales : dict
        The fitted factor on each relative observation.
    r_squared : float or None
        The share of variance explained, averaged over the kinds of observation.
    aic : dict
        For the ``model``, a ``constant`` and ``no_control``, up to a constant. Lower is better.
    explains_little : bool
        Whether R² is below 0.25, or AIC is not 2 better than a constant's.
    degrees_of_freedom : dict
        For each kind of observation with no standard errors, those left to estimate its error.
    confounded : list of list of str
        Free parameters that the conditions of the data cannot part.
    """

    KEYS = (
        "estimates", "scales", "observations", "r_squared", "aic", "explains_little", "verdict",
        "columns", "missing", "skipped_rows", "settings", "degrees_of_freedom", "confounded",
    )  # fmt: skip

    confounded: list[list[str]]
    data: Observations
    columns: dict[str, str]
    missing: dict[str, int]
    skipped_rows: int

    @property
    def settings(self) -> dict[str, float | str]:
        """Every setting of the fitted model."""
        return self.model.full_settings

    @property
    def explains_little(self) -> bool:
        """Whether R² is below 0.25, or AIC is not 2 better than a constant's."""
        return self.aic["constant"] - self.aic["model"] < 2 or (self.r_squared or 0) < _LITTLE

    def curves(self, name: str, across: str, values: Floats) -> list[Floats]:
        """A fitted observable along one condition, for each setting of the others."""
        others = {x: column for x, column in self.data.conditions.items() if x != across}
        rows = len(self.data.conditions[across])
        settings = np.unique(np.column_stack([np.zeros(rows), *others.values()]), axis=0)[:, 1:]
        varied = {
            x: column.repeat(len(values)) for x, column in zip(others, settings.T, strict=True)
        }
        batch = Batch(self.model, varied | {across: np.tile(values, len(settings))})
        outputs = model_outputs(batch, (name,), MAX_LOADS)[name]
        return list(self.scales.get(name, 1) * outputs.reshape(len(settings), -1))

    @property
    def verdict(self) -> str:
        """What the fit shows, and what it does not."""
        explained = f"{max(self.r_squared or 0, 0):.0%} of the variance"
        sentences = [f"The model explains {explained}."]
        if self.explains_little:
            sentences = [f"The model explains little: {explained}. Do not rely on the estimates."]
            if self.aic["constant"] - self.aic["model"] < 2:
                sentences.append("A constant does as well or better.")
        if "gamma" in self.estimates or self.model.values["gamma"]:
            lead = self.aic.get("no_control", np.nan) - self.aic["model"]
            if lead == lead:
                sentences.append(
                    f"Host control {'improves' if lead > 2 else 'does not improve'} the fit."
                )
        sentences += map(_cannot_be_parted, self.confounded)
        for name, estimate in self.estimates.items():
            if not estimate.identifiable:
                sentences.append(f"{name} is not identifiable from these data.")
            if estimate.at_bound:
                sentences.append(f"{name} sits at a bound of its search.")
        sentences += [
            f"There are too few values of {name} to estimate their error, so they set no interval. "
            f"Add replicates, or a column {name}_se."
            for name, freedom in self.degrees_of_freedom.items()
            if freedom < LEAST_FREEDOM
        ]
        if self.extinct_rows:
            sentences.append(
                f"The fitted hosts die out under the conditions of {self.extinct_rows} rows."
            )
        return " ".join(sentences)

    def summary(self) -> list[Block]:
        """The estimates, the comparisons and the verdict."""
        rows: list[Sequence[Cell]] = [
            (
                Symbol(name),
                f"{x.value:.4g}",
                f"{x.low:.4g} to {x.high:.4g}",
                x.identifiable,
                described(self.model, name).unit,
            )
            for name, x in self.estimates.items()
        ]
        rows += [
            (f"scale of {name}", f"{scale:.4g}", "", "", "") for name, scale in self.scales.items()
        ]
        rivals = [
            (_RIVALS[name], f"{aic - min(self.aic.values()):.1f}") for name, aic in self.aic.items()
        ]
        read = ", ".join(f"{name} from {heading!r}" for name, heading in self.columns.items())
        return [
            f"Observations: {self.observations}. Rows skipped: {self.skipped_rows}. Read {read}.",
            Table("Estimates", ("", "value", "95% interval", "identifiable", "unit"), rows),
            Table("Comparison", ("", "AIC above the best"), rivals),
            self.verdict,
        ]

    def plot(self, axes: "Given" = None) -> "Panels":
        """Draw data and fit above the residuals, a column an observable, and return the axes."""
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


def fit(
    model: Model,
    data: TableSource,
    free: Iterable[str] | str,
    *,
    columns: Mapping[str, str] | None = None,
    relative: Iterable[str] | str = (),
    by: str | None = None,
    bounds: Mapping[str, Sequence[float | str]] | None = None,
    decimal: str | None = None,
    seed: int = 0,
    progress: Progress = quiet,
) -> Fit | GroupedFit:
    """Estimate parameters by maximum likelihood, with independent normal errors.

    Parameters
    ----------
    data : path, DataFrame or dict of columns
        A row a replicate. Conditions are any parameters; observations are any of ``mean_load``,
        ``total`` and ``growth_rate``, each with an optional standard error, as ``total_se``.
    free : list of str
        The parameters to estimate.
    columns : mapping, optional
        Headings by name, such as ``{"L": "Irradiance"}``.
    relative : list of str, optional
        Observations known only up to a factor, which is fitted too.
    by : str, optional
        The heading of a column whose groups are fitted apart.
    bounds : mapping, optional
        The range to search, as ``(low, high)`` or ``(low, high, "log")``. By default it is 0 to 1
        for a fraction, 0 to 20 for gamma, and otherwise a factor of 100 either side of the model's
        value. A range of more than tenfold is always searched in the logarithm.
    decimal : {".", ","}, optional
        The decimal mark, for a file that leaves it in doubt.
    """
    model, seed = as_model(model), as_count(seed, "The seed")
    ranges: dict[str, Span | None] = dict.fromkeys(
        parameter_name(model, name) for name in _names(free)
    )
    if not ranges:
        raise InputError("Name at least one free parameter, as in --free gamma.")
    for name, ends in (bounds or {}).items():
        if parameter_name(model, name) not in ranges:
            raise InputError(f"{name} has bounds but is not free. Free it, or drop its bounds.")
        ranges[parameter_name(model, name)] = as_span(ends, name)
    read = read_measurements(data, model, columns, _names(relative), by, decimal)
    for name in ranges.keys() & read.observations.conditions.keys():
        raise InputError(
            f"{name} is free, but the data set it in column {read.columns[name]!r}. Choose one."
        )
    labels = list(dict.fromkeys(read.groups))
    if len(labels) > MAX_GROUPS:
        raise LimitError(f"{by} has {len(labels)} groups, past the limit of {MAX_GROUPS}.")
    fits = {}
    for done, label in enumerate(labels):
        rows = read.observations.take(np.flatnonzero([x == label for x in read.groups]))
        tangled = _inseparable(model, list(ranges), rows)
        for sentence in map(_cannot_be_parted, tangled):
            warnings.warn(sentence, PhotosymWarning, stacklevel=2)
        try:
            found = fitting.fit(
                model, rows, ranges, seed, partial(_part, progress, done, len(labels))
            )
        except InputError as error:
            raise error if by is None else type(error)(f"{by} {label!r}: {error}") from None
        fits[label] = Fit(
            **vars(replace(found, estimates=_marked(found.estimates, tangled))),
            confounded=tangled,
            data=rows,
            columns=read.columns,
            missing=read.missing,
            skipped_rows=read.skipped_rows,
        )
    return fits[""] if by is None else GroupedFit(by, fits)


def _inseparable(model: Model, free: list[str], rows: Observations) -> list[list[str]]:
    if len(free) > fitting.MAX_FREE:  # which the fit itself refuses
        return []
    return inseparable(with_inputs(model, [*free, *rows.conditions]), free, rows.conditions)


def _cannot_be_parted(names: list[str]) -> str:
    if len(names) == 1:
        return (
            f"{names[0]} cannot be estimated: it has no effect under the conditions of these data."
        )
    return (
        f"{listed(names)} cannot {'both' if len(names) == 2 else 'all'} be estimated: under the "
        "conditions of these data, a change in one can be undone exactly by the rest. Fix one."
    )


def _marked(
    estimates: Mapping[str, fitting.Estimate], tangled: list[list[str]]
) -> dict[str, fitting.Estimate]:
    """Bounds on its partners can give a confounded parameter an interval that the data do not."""
    names = {name for group in tangled for name in group}
    return {x: replace(y, identifiable=False) if x in names else y for x, y in estimates.items()}


def _names(names: Iterable[str] | str) -> list[str]:
    texts = [names] if isinstance(names, str) else names
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]


def _part(progress: Progress, done: int, count: int, fraction: float) -> None:
    progress((done + fraction) / count)
