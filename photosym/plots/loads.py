"""Figures with the load on an axis."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes

from analytic.algebra.numbers import Floats
from numeric.explore.curves import Curves, RegimeMap
from numeric.landmarks.landscape import Landscape
from numeric.prediction.peaks import Peak
from numeric.steady.state import Steady
from photosym.plots.grids import regimes
from photosym.plots.sketches import thinned
from photosym.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Given,
    Panels,
    label,
    legend,
    notice,
    panel,
    panels,
)

_MOST_BARS = 3000  # loads: more could not be told apart, and would take megabytes as SVG


class Compared(Protocol):
    """A prediction, with what it is drawn against."""

    @property
    def total(self) -> float: ...
    @property
    def components(self) -> list[Peak]: ...
    @property
    def steady(self) -> Steady: ...
    @property
    def regimes(self) -> RegimeMap: ...


class Course(Protocol):
    """A population through time."""

    @property
    def time(self) -> Floats: ...
    @property
    def total(self) -> Floats: ...
    @property
    def mean_load(self) -> Floats: ...
    @property
    def shares(self) -> Floats: ...
    @property
    def pools(self) -> dict[str, Floats]: ...


def _mark(ax: Axes, loads: Sequence[float | None], text: str, colour: str, dashes: str) -> None:
    low, high = ax.get_xlim()
    for index, load in enumerate(x for x in loads[:20] if x is not None and low <= x <= high):
        ax.axvline(
            load, color=colour, linestyle=dashes, linewidth=1.1, label=None if index else text
        )


def growth_and_flow(marks: Landscape, curves: Curves, axes: Given = None) -> Panels:
    """r_k with its extrema, beside v_k with its attractors and repellors."""
    axes = left, right = panels(axes, 1, 2, (8.5, 3.2))
    loads, growth, flow = curves.loads, curves.growth, curves.flow
    for ax, values, name in ((left, growth, "r"), (right, flow, "v")):
        ax.plot(loads, values, color=BLUE)
        ax.set(xlabel=label("k"), ylabel=label(name), xlim=(-0.02 * loads[-1], loads[-1] + 1))
        if values.min() <= 0 <= values.max():
            ax.axhline(0, color=GREY, linewidth=0.6)
    _mark(left, marks.k_max, r"$k_{\max}$", ORANGE, "--")
    _mark(left, marks.k_min, r"$k_{\min}$", GREEN, ":")
    _mark(right, marks.k_plus, r"$k_{\!+}$", ORANGE, "--")
    _mark(right, marks.k_minus, r"$k_{\!-}$", GREEN, ":")
    legend(left)
    legend(right)
    return axes


def distribution(
    steady: Steady, ax: Axes | None = None, prediction: Compared | None = None
) -> Axes:
    """Hosts by load, with k_+ and k_lambda marked and, if given, a prediction drawn over them."""
    ax = panel(ax, (8.5, 3.4))
    ax.set(xlabel=label("k"), ylabel=label("phi"))
    if not steady.total:
        notice(ax, f"extinction: $R_0$ = {steady.R0:.3g}")
        return ax
    if not steady.stable:
        ax.set_title("unstable: a culture does not settle here", color=ORANGE, fontsize="medium")
    marks, seen = steady.landscape, np.flatnonzero(steady.phi > 1e-4 * steady.phi.max())
    if steady.k_trunc < _MOST_BARS:
        edges = np.arange(steady.k_trunc + 2) - 0.5
        ax.stairs(steady.phi, edges, fill=True, color=BLUE, alpha=0.45, label="computed")
    else:
        kept = np.sort(thinned(steady.phi, _MOST_BARS))
        ax.fill_between(kept, steady.phi[kept], color=BLUE, alpha=0.45, lw=0, label="computed")
    peaks, predicted_total = (prediction.components, prediction.total) if prediction else ([], 0)
    for index, peak in enumerate(x for x in peaks if x.share > 1e-6):
        densities = predicted_total * peak.share * peak.shape
        marker = "o" if len(seen) < 12 else ""
        ax.plot(
            peak.loads,
            densities,
            color="black",
            linewidth=1,
            marker=marker,
            markersize=3,
            label=None if index else "predicted",
        )
    nearest = min(marks.k_plus, key=lambda load: abs(load - seen.mean()), default=seen[0])
    low, high = min(seen[0], nearest), max(seen[-1], nearest)
    room = 0.15 * (high - low) + 3
    ax.set(xlim=(max(low - room, -1), high + room), ylim=(0, None))
    ax.locator_params(axis="x", integer=True)
    _mark(ax, marks.k_plus, r"$k_{\!+}$", ORANGE, "--")
    _mark(ax, [marks.marks["k_lambda"]], r"$k_\lambda$", GREEN, ":")
    legend(ax)
    return ax


def prediction(predicted: Compared, axes: Given = None) -> Panels:
    """The predicted over the computed distribution, beside the boundaries in light and control."""
    axes = left, right = panels(axes, 1, 2, (11, 4.6))
    model = predicted.steady.model
    distribution(predicted.steady, left, predicted)
    regimes(predicted.regimes, right)
    if model.values["L"] >= predicted.regimes.axes["L"][0]:
        here = model.values["L"], model.values["gamma"]
        right.plot(*here, "k*", markersize=11, clip_on=False)
        right.annotate(
            "this model", here, (0, 8), textcoords="offset points", ha="center", fontsize="small"
        )
    return axes


def time_course(course: Course, axes: Given = None) -> Panels:
    """The total, the mean load, any pools, and the share of hosts by load and time."""
    series = [("total", course.total), ("mean_load", course.mean_load), *course.pools.items()]
    axes = panels(axes, len(series) + 1, 1, (7.5, 3.6 + 1.7 * len(series)), sharex=True)
    for index, (ax, (name, values)) in enumerate(zip(axes, series, strict=False)):
        marker = "o" if len(course.time) < 20 else ""
        ax.plot(course.time, values, color=BLUE if index < 2 else GREEN, marker=marker)
        ax.set(ylabel=label(name).replace(" (", "\n("), ylim=(0, None))
    bottom = axes[-1]
    last = np.flatnonzero(course.shares.max(axis=0) > 1e-5)[-1] + 3
    shares = course.shares[:, :last]
    # A start at one load would otherwise set the scale, and hide all that follows.
    ceiling = np.quantile(shares.max(axis=1), 0.8)
    mesh = bottom.pcolormesh(
        course.time,
        np.arange(shares.shape[1]),
        shares.T,
        shading="nearest",
        vmin=0,
        vmax=ceiling,
        rasterized=True,
    )
    bottom.figure.colorbar(mesh, ax=bottom, label="share of hosts", extend="max", pad=0.02)
    bottom.set(xlabel=label("time"), ylabel=label("k"))
    return axes
