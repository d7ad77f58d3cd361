"""Figures of sweeps."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.typing import LineStyleType
from numpy.typing import ArrayLike

from analytic.algebra.numbers import Floats, Indices
from analytic.errors import InputError
from analytic.model.notation import number_latex, symbol_latex
from numeric.explore.curves import RegimeMap
from numeric.explore.folds import jumps
from numeric.landmarks.shapes import REGIME_NAMES
from photosym.display.words import in_words
from photosym.plots.style import (
    BLACK,
    BLUE,
    ORANGE,
    Given,
    Panels,
    label,
    legend,
    line,
    panel,
    panels,
    scale_of,
)

_FILLS = ("#E3E3E3", "#F6D9A0", "#B5DDF3", "#E8C4DA", "#FFFFFF")
_BOUNDARIES: dict[str, tuple[str, str, LineStyleType]] = {
    "break_even": ("a symbiont pays its upkeep", BLACK, ":"),
    "maximum": (r"$k_0 = k_\lambda$", BLACK, "--"),
    "single_peak": ("$k_0 = 0$", BLACK, "-"),
    "tracking": (r"attractor held at $k_\lambda$", BLUE, "-"),
    "two_attractors": ("two attractors", ORANGE, "-."),
}
_CURVES = 5


def refuse_many_axes(lengths: list[int]) -> None:
    """Refuse to draw a sweep over more than two parameters."""
    if sum(length > 1 for length in lengths) > 2:
        raise InputError(
            "A plot takes one or two axes. Save the sweep, and plot a slice such as ds.isel(F=0)."
        )


def in_order(dataset: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The sweep in ascending order, without axes of one value unless that leaves none."""
    sizes = dataset["total"].sizes
    refuse_many_axes(list(sizes.values()))
    names = [str(name) for name in sizes if sizes[name] > 1] or [str(next(iter(sizes)))]
    return dataset.squeeze([x for x in sizes if x not in names]).sortby(names), names


def curves(dataset: xr.Dataset, axes: Given = None) -> Panels:
    """The total and the mean load along a sweep over one parameter."""
    dataset, (name,) = in_order(dataset)
    return _curves(dataset, name, None, panels(axes, 1, 2, (9, 3.4)))


def maps(dataset: xr.Dataset, found: RegimeMap, axes: Given = None) -> Panels:
    """Curves, and maps of the total, the mean load and the regime, over two parameters: 6 axes."""
    dataset, (across, other) = in_order(dataset)[0], found.axes
    axes = panels(axes, 2, 3, (13, 7.2))
    _curves(dataset, across, other, axes[:2])
    axes[2].set_axis_off()
    for ax, name in zip(axes[3:], ("total", "mean_load"), strict=False):
        values = dataset[name]
        if "stable" in dataset.data_vars and (values.notnull() & ~dataset["stable"]).any():
            values = values.where(dataset["stable"])
            ax.set_title("blank where no state is stable", fontsize="small")
        mesh = _map(ax, found.axes, values.transpose(other, across).to_numpy())
        ax.figure.colorbar(mesh, ax=ax, label=label(name))
    regimes(found, axes[5], key=axes[2])
    return axes


def _curves(dataset: xr.Dataset, across: str, other: str | None, axes: Panels) -> Panels:
    slices = {"": dataset}
    if other is not None:
        chosen = np.unique(np.linspace(0, dataset.sizes[other] - 1, _CURVES).round().astype(int))
        names = (
            f"${symbol_latex(other)} = {number_latex(float(dataset[other][i]), 4)}$" for i in chosen
        )
        slices = {name: dataset.isel({other: i}) for name, i in zip(names, chosen, strict=True)}
    marker = "o" if dataset.sizes[across] < 15 else ""
    for ax, name in zip(axes, ("total", "mean_load"), strict=True):
        for index, (text, part) in enumerate(slices.items()):
            breaks = _breaks(part, across)
            heights = part[name].where(part["stable"]) if "stable" in part.data_vars else part[name]
            x, y = (np.insert(z.to_numpy(), breaks, np.nan) for z in (part[across], heights))
            if (np.isnan(heights) & np.isfinite(part[name])).any():
                style = line(index) | {"linestyle": (0, (1, 2)), "linewidth": 0.9}
                ax.plot(part[across], part[name], label=f"{text} unstable", **style)
            ax.plot(x, y, label=text, marker=marker, **line(index))
            if name == "total" and np.isfinite(part.get("unstable_total", np.nan)).any():
                style = line(index) | {"linestyle": "--", "linewidth": 0.9}
                ax.plot(part[across], part["unstable_total"], label=f"{text} unstable", **style)
        ax.set(xlabel=label(across), ylabel=label(name), xscale=scale_of(dataset[across]))
    axes[1].set_xlim(axes[0].get_xlim())  # the mean load has no curve where hosts die out
    legend(axes[0])
    return axes


def _breaks(part: xr.Dataset, across: str) -> Indices:
    """The points before which a curve must be cut, because a fold lies between."""
    if "folds" in part.attrs:
        places = [x["value"] for x in json.loads(part.attrs["folds"])]
        return np.searchsorted(part[across].to_numpy(), places)
    if "unstable_total" not in part.data_vars:
        return np.zeros(0, np.intp)
    return np.flatnonzero(jumps(part["total"].to_numpy(), part["unstable_total"].to_numpy())) + 1


def _map(ax: Axes, axes: Mapping[str, Floats], values: ArrayLike, **options: Any) -> QuadMesh:
    (across, x), (up, y) = axes.items()
    ax.set(xlabel=label(across), ylabel=label(up), xscale=scale_of(x), yscale=scale_of(y))
    edges = (np.concatenate([z[:1], (z[1:] + z[:-1]) / 2, z[-1:]]) for z in (x, y))
    return ax.pcolormesh(*edges, values, rasterized=True, **options)


def regimes(found: RegimeMap, ax: Axes | None = None, key: Axes | None = None) -> Axes:
    """The regimes under the closed-form boundaries. The legend goes on `key`, or else below."""
    ax, fills = panel(ax, (6, 5)), ListedColormap(_FILLS)
    _map(ax, found.axes, found.codes, cmap=fills, vmin=-0.5, vmax=len(_FILLS) - 0.5)
    handles: list[Artist] = [
        Patch(color=_FILLS[i], label=f"{in_words(REGIME_NAMES[i])} growth")
        for i in np.unique(found.codes)
        if REGIME_NAMES[i]
    ]
    for name, field in found.boundaries.items():
        if (field > 0).any() and (field < 0).any():
            text, colour, dashes = _BOUNDARIES[name]
            heights = np.ma.masked_invalid(field)
            ax.contour(
                *found.fine.values(), heights, [0], colors=colour, linestyles=dashes, linewidths=1.3
            )
            handles.append(Line2D([], [], color=colour, linestyle=dashes, label=text))
    if key is None:
        legend(ax, handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)
    else:
        legend(
            key,
            handles=handles,
            loc="lower left",
            title="Growth profiles, and boundaries",
        )
    return ax
