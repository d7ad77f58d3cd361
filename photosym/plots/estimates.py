"""Figures of fits and sensitivities."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes

from analytic.algebra.numbers import Floats
from analytic.model.notation import symbol_latex
from numeric.explore.sensitivity import OUTPUTS, ByOutput, Sobol
from numeric.fit.likelihood import OBSERVABLES, Observations
from photosym.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    SKY,
    Given,
    Panels,
    as_text,
    label,
    legend,
    line,
    notice,
    panels,
    scale_of,
)

_MARKERS = "os^Dv<>"


class Fitted(Protocol):
    """A fit, with its data."""

    @property
    def data(self) -> Observations: ...
    @property
    def fitted(self) -> dict[str, Floats]: ...
    @property
    def scales(self) -> dict[str, float]: ...
    def curves(self, name: str, across: str, values: Floats) -> list[Floats]: ...


class Sensitivities(Protocol):
    """Elasticities, and any Sobol indices."""

    @property
    def elasticities(self) -> ByOutput: ...
    @property
    def sobol(self) -> Sobol | None: ...


def fits(groups: Mapping[str, Fitted], axes: Given = None) -> Panels:
    """Data and fit above the residuals, against the condition with the most values."""
    names = [x for x in OBSERVABLES if any(x in fit.data.observed for fit in groups.values())]
    axes = panels(
        axes, 2, len(names), (1 + 4.6 * len(names), 5.4), sharex=True, height_ratios=[2.4, 1]
    )
    conditions = {
        name: np.concatenate([fit.data.conditions[name] for fit in groups.values()])
        for name in next(iter(groups.values())).data.conditions
    }
    across = max(conditions, key=lambda name: len(np.unique(conditions[name])), default=None)
    scale = "linear" if across is None else scale_of(conditions[across])
    for name, top, bottom in zip(names, axes, axes[len(names) :], strict=False):
        for index, (group, fit) in enumerate(groups.items()):
            if name not in fit.data.observed:
                continue
            observed, colour = fit.data.observed[name], line(index)["color"]
            x = (
                np.arange(1, len(observed) + 1, dtype=float)
                if across is None
                else fit.data.conditions[across]
            )
            dots = {
                "marker": _MARKERS[index % len(_MARKERS)],
                "color": colour,
                "linestyle": "",
                "markersize": 4,
                "alpha": 0.7,
            }
            top.errorbar(
                x, observed, fit.data.errors.get(name), label=as_text(group or "data"), **dots
            )
            bottom.plot(x, observed - fit.fitted[name], **dots)
            for number, curve in enumerate(_fitted_curves(fit, name, across, x, scale)):
                top.plot(*curve, label=None if number or group else "fit", **line(index))
        relative = any(name in fit.scales for fit in groups.values())
        top.set(
            ylabel=label(name).split(" (")[0] + " (relative)" if relative else label(name),
            xscale=scale,
        )
        bottom.axhline(0, color=GREY, linewidth=0.7)
        bottom.set(xlabel="row" if across is None else label(across), ylabel="residual")
    legend(axes[0])
    return axes


def _fitted_curves(
    fit: Fitted, name: str, across: str | None, x: Floats, scale: str
) -> list[tuple[Floats, Floats]]:
    """A curve for each setting of the other conditions, or if there are many, the fitted rows."""
    others = (column for other, column in fit.data.conditions.items() if other != across)
    if across is None or len(np.unique(np.column_stack([0 * x, *others]), axis=0)) > 8:
        return [(np.sort(x), fit.fitted[name][np.argsort(x)])]
    grid = (
        np.geomspace(x.min(), x.max(), 300)
        if scale == "log"
        else np.linspace(x.min(), x.max(), 300)
    )
    return [(grid, curve) for curve in fit.curves(name, across, grid)]


def sensitivity(result: Sensitivities, axes: Given = None) -> Panels:
    """Bars of elasticities for each output, and below them any Sobol indices: 4 or 8 axes."""
    sobol = result.sobol
    heights = [
        len(result.elasticities["total"]),
        *([] if sobol is None else [1.5 * len(sobol.first_order["total"])]),
    ]
    size = (8.5, 0.8 * len(heights) + 0.2 * sum(heights))
    axes = panels(axes, len(heights), len(OUTPUTS), size, sharey="row", height_ratios=heights)
    for column, output in enumerate(OUTPUTS):
        axes[column].set(title=f"${symbol_latex(output)}$", xlabel="elasticity")
        values = _rows(axes[column], result.elasticities[output])
        axes[column].barh(range(len(values)), values, color=np.where(values < 0, ORANGE, BLUE))
        axes[column].axvline(0, color=GREY, linewidth=0.7)
        if sobol is not None:
            ax = axes[len(OUTPUTS) + column]
            for order, text, colour, height in (
                (sobol.total_order, "total", SKY, 0.8),
                (sobol.first_order, "first order", BLUE, 0.4),
            ):
                values = _rows(ax, order[output])
                ax.barh(range(len(values)), values, height, color=colour, label=text)
            ax.set(xlabel="Sobol index", xlim=(0, 1))
    if sobol is not None:
        legend(axes[-1], loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    return axes


def _rows(ax: Axes, values: Mapping[str, float | None]) -> Floats:
    ax.set_yticks(range(len(values)), [f"${symbol_latex(name)}$" for name in values])
    ax.set_ylim(len(values) - 0.5, -0.5)
    numbers = np.array(list(values.values()), float)
    if np.isnan(numbers).all():
        notice(ax, "undefined")
    return np.where(np.isnan(numbers), 0, numbers)
