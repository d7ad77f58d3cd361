"""Figures of data and the model fitted to them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np
from matplotlib.axes import Axes

from analytic.algebra.numbers import Floats, Indices
from numeric.fit.data import CELLS, Observations
from photosym.plots.style import (
    BLACK,
    BLUE,
    GREY,
    Given,
    Panels,
    as_text,
    label,
    line,
    panels,
    scale_of,
)

if TYPE_CHECKING:  # the fit itself is slow to import, and most figures do not need it
    from numeric.fit.overlays import Histogram, Trajectory

_MARKERS = "os^D<>P"
#: With more cultures than the first number, each gets a panel; past the second, they share again.
_MOST_TOGETHER, _MOST_APART = 4, 96
_MOST_HISTOGRAMS, _MOST_LABELS, _MOST_CURVES = 24, 12, 8


class Fitted(Protocol):
    """A fit, with its data."""

    @property
    def data(self) -> Observations: ...
    @property
    def fitted(self) -> dict[str, Floats]: ...
    @property
    def scales(self) -> dict[str, float]: ...
    def bands(self, name: str, across: str, values: Floats) -> list[Floats]: ...
    def trajectories(self) -> list["Trajectory"]: ...
    def histograms(self) -> list["Histogram"]: ...


@dataclass(frozen=True)
class _Series:
    """Rows of one fit that share a colour, where they stand, and their curves by observable.

    A curve has a row for its places, one for its values, and any two more for its band.
    """

    label: str
    fit: Fitted
    rows: Indices
    x: Floats
    curves: dict[str, list[Floats]]

    def is_logarithmic(self, name: str) -> bool:
        return self.fit.data.error_models.get(name) == "proportional"


def fits(groups: Mapping[str, Fitted], axes: Given = None) -> Panels:
    """Data and fit, with its 95% band, against time or the condition with the most values.

    The residuals are drawn below. In place of that, 5 to 96 labelled cultures get a panel each, and
    single cells a histogram for each culture and time, up to 24.
    """
    names = list(dict.fromkeys(x for y in groups.values() for x in y.data.observed if x != CELLS))
    cells = [(group, x) for group, fit in groups.items() for x in fit.histograms()]
    series, scale, below = _series(groups) if names else ([], "", "")
    first, is_ours = next(iter(groups.values())).data, axes is None
    are_cultures = first.time is not None and first.labels is not None
    if cells:
        cells = cells[:: -(-len(cells) // _MOST_HISTOGRAMS)]
        count = len(names) + len(cells)
        columns = count if count < 4 else 2 if count == 4 else 3 if count < 10 else 4
        rows = -(-count // columns)
        axes = panels(axes, rows, columns, (1.4 + 3 * columns, 0.9 + 2.4 * rows))
        for ax, (group, histogram) in zip(axes[len(names) :], cells, strict=False):
            _histogram(ax, group, histogram)
        for ax in axes[count:]:
            ax.set_visible(False)
        bottoms = axes[: len(names)]
    elif is_ours and are_cultures and _MOST_TOGETHER < len(series) <= _MOST_APART:
        return _apart(series, names, below)
    else:
        size = (1.4 + 4.6 * len(names), 5.6)
        axes = panels(axes, 2, len(names), size, sharex=True, height_ratios=[2.4, 1])
        bottoms = axes[len(names) :]
    for name, top, bottom in zip(names, axes, bottoms, strict=False):
        _together(series, name, top, bottom)
        top.set(xscale=scale)
        bottom.set(xlabel=below)
    listed = [axes[0]] if 0 < len(series) <= _MOST_LABELS else []
    _legend_above([*listed, axes[len(names)]] if cells else listed, is_ours)
    return axes


def _legend_above(axes: list[Axes], is_ours: bool) -> None:
    """One legend, where it covers no data: over our own figure, or over the caller's first axes."""
    entries = {y: x for ax in axes for x, y in zip(*ax.get_legend_handles_labels(), strict=True)}
    if not entries:
        return
    handles, words = list(entries.values()), list(entries)
    width = sum(axes[0].figure.bbox.size[:1]) / axes[0].figure.dpi if is_ours else 4
    columns = max(int(width / (0.7 + 0.075 * max(map(len, words)))), 1)
    look = {"ncols": columns, "fontsize": "small", "frameon": False}
    if is_ours:
        axes[0].figure.legend(handles, words, loc="outside upper center", **look)
    else:
        axes[0].legend(handles, words, loc="lower center", bbox_to_anchor=(0.5, 1.08), **look)


def _histogram(ax: Axes, group: str, cells: "Histogram") -> None:
    ax.stairs(cells.counts, cells.edges, fill=True, color=BLUE, alpha=0.45, label="cells")
    ax.plot(cells.at, cells.expected, color=BLACK, linewidth=1.2, label="fit")
    ax.set(xlabel="fluorescence" if cells.is_fluorescence else label("k"), ylabel="hosts")
    ax.locator_params(axis="x", nbins=5, integer=not cells.is_fluorescence)
    ax.set_ylim(0, 1.1 * max(cells.counts.max(), cells.expected.max()))
    if not cells.is_fluorescence:
        ax.set_xlim(left=max(ax.get_xlim()[0], -0.5))
    ax.set_title(as_text(", ".join(filter(None, [group, cells.label]))), fontsize="medium")


def _together(series: list[_Series], name: str, top: Axes, bottom: Axes) -> None:
    """One measurement of every series, with its residuals if `bottom` is other axes."""
    for index, each in enumerate(series):
        if name in each.fit.data.observed:
            _draw(each, name, index, top, bottom)
    top.set(ylabel=_label(series, name))
    _frame(series, name, top)
    if bottom is not top:
        is_ratio = series[0].is_logarithmic(name)
        bottom.axhline(0, color=GREY, linewidth=0.7)
        bottom.set(ylabel="ln(data / fit)" if is_ratio else "data less fit")


def _apart(series: list[_Series], names: list[str], below: str) -> Panels:
    """For each measurement, a block with a panel for each culture."""
    columns = min(
        range(3, 13),
        key=lambda x: abs(x - 1.1 * (len(series) * len(names)) ** 0.5) + 0.4 * (-len(series) % x),
    )
    if len(series) <= 6 and len(names) > 1:
        columns = len(series)
    rows = -(-len(series) // columns)
    size = 1 + 1.7 * columns, 0.6 + (1.35 * rows + 0.5) * len(names)
    axes = panels(None, rows * len(names), columns, size, sharex=True)
    for index, (name, block) in enumerate(zip(names, np.split(axes, len(names)), strict=True)):
        for place, (ax, each) in enumerate(zip(block, series, strict=False)):
            if name in each.fit.data.observed:
                _draw(each, name, index, ax, ax)
            _frame(series, name, ax)
            ax.set_title(as_text(each.label), fontsize="small", pad=2)
            ax.tick_params(labelsize="small", labelleft=not place % columns)
            if place + columns >= len(series):
                ax.tick_params(labelbottom=True)
                ax.set_xlabel(below, fontsize="small")
        block[(rows - 1) // 2 * columns].set(ylabel=_label(series, name))
        for ax in block[len(series) :]:
            ax.set_visible(False)
    return axes


def _label(series: list[_Series], name: str) -> str:
    is_relative = any(name in x.fit.scales for x in series)
    return f"{label(name).split(' (')[0]} (relative)" if is_relative else label(name)


def _frame(series: list[_Series], name: str, ax: Axes) -> None:
    """Limits that show the data and the curves, however far a band may reach."""
    own = [x for x in series if name in x.fit.data.observed]
    seen = np.concatenate([x.fit.data.observed[name][x.rows] for x in own])
    curves = np.concatenate([y[1] for x in own for y in x.curves[name]])
    if own[0].is_logarithmic(name):
        least, most = seen[seen > 0].min(), np.nanmax(seen)
        values = np.append(np.clip(curves, least / 5, most * 5), [least, most])
        margin = (np.nanmax(values) / np.nanmin(values)) ** 0.06 * 1.02
        ax.set(yscale="log", ylim=(np.nanmin(values) / margin, np.nanmax(values) * margin))
        return
    low, high = np.nanmin([*seen, *curves]), np.nanmax([*seen, *curves])
    high = min(high, np.nanmax(seen) + (np.nanmax(seen) - low))
    errors = [np.nanmax(x.fit.data.errors[name]) for x in own if name in x.fit.data.errors]
    margin = max([0.07 * (high - low), *errors]) or 0.1 * abs(high) or 1
    ax.set_ylim(low - margin, high + margin)


def _draw(series: _Series, name: str, index: int, top: Axes, bottom: Axes) -> None:
    data, rows, fitted = series.fit.data, series.rows, series.fit.fitted[name][series.rows]
    observed, errors = data.observed[name][rows], data.errors.get(name)
    marker, colour = _MARKERS[index % len(_MARKERS)], line(index)["color"]
    look = {"color": colour, "markersize": 4, "alpha": 0.7}
    misses = observed - fitted
    if series.is_logarithmic(name):
        limit, is_unseen = data.observed[name][data.observed[name] > 0].min(), observed <= 0
        observed = np.where(is_unseen, np.nan, observed)
        misses = np.log(observed / np.maximum(fitted, 1e-300))
        if is_unseen.any():
            places = series.x[is_unseen], np.full(is_unseen.sum(), limit)
            top.plot(*places, "v", label="below detection", fillstyle="none", **look)
    top.errorbar(
        series.x, observed, None if errors is None else errors[rows],
        label=as_text(series.label or "data"), fmt=marker, **look,
    )  # fmt: skip
    if bottom is not top:
        bottom.plot(series.x, misses, marker, **look)
    for number, (x, curve, *band) in enumerate(series.curves[name]):
        is_listed = not (number or series.label)
        top.plot(x, curve, label="fit" if is_listed else None, **line(index))
        if band:
            words = "95% interval" if is_listed else None
            top.fill_between(x, *band, color=colour, alpha=0.15, linewidth=0, label=words)


def _series(groups: Mapping[str, Fitted]) -> tuple[list[_Series], str, str]:
    """All that is drawn, and the scale and the label of the axis that it is drawn along."""
    first = next(iter(groups.values())).data
    if first.time is not None:
        return list(_over_time(groups)), "linear", label("time")
    conditions = {
        name: np.concatenate([fit.data.conditions[name] for fit in groups.values()])
        for name in first.conditions
    }
    across = max(conditions, key=lambda name: len(np.unique(conditions[name])), default=None)
    scale = "linear" if across is None else scale_of(conditions[across])
    series = [_steady(group, fit, across, scale) for group, fit in groups.items()]
    return series, scale, "row" if across is None else label(across)


def _over_time(groups: Mapping[str, Fitted]) -> Iterator[_Series]:
    for group, fit in groups.items():
        assert fit.data.time is not None
        for x in fit.trajectories():
            curves = {name: [np.vstack([x.time, y, x.bands[name]])] for name, y in x.values.items()}
            words = ", ".join(filter(None, [group, x.label]))
            yield _Series(words, fit, x.rows, fit.data.time[x.rows], curves)


def _steady(group: str, fit: Fitted, across: str | None, scale: str) -> _Series:
    """A curve for each setting of the other conditions, or if there are many, the fitted rows."""
    rows, names = np.arange(len(fit.data.states.of_row)), fit.data.observed.keys() - {CELLS}
    x: Floats = np.add(rows, 1.0) if across is None else fit.data.conditions[across]
    others = [column for other, column in fit.data.conditions.items() if other != across]
    settings = np.unique(np.column_stack([np.zeros(len(x)), *others]), axis=0)
    if across is None or len(settings) > _MOST_CURVES:
        curves = {name: [np.array([x, fit.fitted[name]])[:, np.argsort(x)]] for name in names}
    else:
        grid = (np.geomspace if scale == "log" and x.min() else np.linspace)(x.min(), x.max(), 150)
        curves = {
            name: [np.vstack([grid, y]) for y in fit.bands(name, across, grid)] for name in names
        }
    return _Series(group, fit, rows, x, curves)
