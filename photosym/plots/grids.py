"""Figures of sweeps."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from analytic.errors import InputError
from analytic.model.model import Model
from analytic.model.notation import number_latex, symbol_latex
from numeric.batch import Batch
from numeric.explore.regimes import REGIME_NAMES, boundaries
from photosym.plots.style import BLACK, BLUE, GREY, ORANGE, label, legend, line, panels, scale_of

_FILLS = ("#E3E3E3", "#F6D9A0", "#B5DDF3", "#E8C4DA", "#FFFFFF")
_BOUNDARIES: dict[str, tuple[str, str, Any]] = {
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


def _sorted(dataset: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The sweep in ascending order, without axes of one value unless that leaves none."""
    sizes = dataset["total"].sizes
    refuse_many_axes(list(sizes.values()))
    names = [str(name) for name in sizes if sizes[name] > 1] or [str(next(iter(sizes)))]
    return dataset.squeeze([x for x in sizes if x not in names]).sortby(names), names


def sweep(dataset: xr.Dataset, axes: Any = None) -> Any:
    """Curves of the total and mean load. Two parameters add their maps and the regime's: 6 axes."""
    dataset, names = _sorted(dataset)
    if len(names) == 1:
        return _curves(dataset, names[0], None, panels(axes, 1, 2, (9, 3.4)))
    across, other = sorted(names, key=lambda name: -dataset.sizes[name])
    axes = panels(axes, 2, 3, (13, 7.2))
    _curves(dataset, across, other, axes[:2])
    axes[2].set_axis_off()
    for ax, name in zip(axes[3:], ("total", "mean_load"), strict=False):
        mesh = _map(ax, dataset, across, other, dataset[name].transpose(other, across).to_numpy())
        ax.figure.colorbar(mesh, ax=ax, label=label(name))
    regime_map(dataset.transpose(across, other), axes[5], key=axes[2])
    return axes


def light_response(dataset: xr.Dataset, light: float, axes: Any = None) -> Any:
    """The curves of a sweep over light, with one light marked."""
    axes = sweep(dataset, axes)
    for ax in axes:
        ax.axvline(light, color=GREY, linestyle=":", label="this model")
    legend(axes[0])
    return axes


def _curves(dataset: xr.Dataset, across: str, other: str | None, axes: Any) -> Any:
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
            ax.plot(part[across], part[name], label=text, marker=marker, **line(index))
        ax.set(xlabel=label(across), ylabel=label(name), xscale=scale_of(dataset[across]))
    axes[1].set_xlim(axes[0].get_xlim())  # the mean load has no curve where hosts die out
    legend(axes[0])
    return axes


def _map(ax: Any, dataset: xr.Dataset, across: str, up: str, values: Any, **options: Any) -> Any:
    def edges(name: str) -> Any:
        centres = dataset[name].to_numpy()
        middles = (centres[1:] + centres[:-1]) / 2
        return np.concatenate([centres[:1], middles, centres[-1:]])

    ax.set(
        xlabel=label(across),
        ylabel=label(up),
        xscale=scale_of(dataset[across]),
        yscale=scale_of(dataset[up]),
    )
    return ax.pcolormesh(edges(across), edges(up), values, rasterized=True, **options)


def regime_map(dataset: xr.Dataset, ax: Any = None, key: Any = None) -> Any:
    """The computed regimes of a sweep over two parameters, under the closed-form boundaries.

    The legend goes on the axes `key`, or else below the map.
    """
    dataset, names = _sorted(dataset)
    if len(names) != 2:
        raise InputError("A regime map needs a sweep over two parameters.")
    (across, up), (ax,) = names, panels(ax, 1, 1, (6, 5))
    regimes = dataset["regime"].transpose(up, across).to_numpy()
    codes = np.select([regimes == name for name in REGIME_NAMES], range(len(REGIME_NAMES)))
    _map(
        ax,
        dataset,
        across,
        up,
        codes,
        cmap=ListedColormap(_FILLS),
        vmin=-0.5,
        vmax=len(_FILLS) - 0.5,
    )
    handles: list[Any] = [
        Patch(color=_FILLS[i], label=REGIME_NAMES[i].replace("_", " "))
        for i in np.unique(codes)
        if REGIME_NAMES[i]
    ]
    spacings: dict[str, Any] = {"log": np.geomspace, "linear": np.linspace}
    x, y = np.meshgrid(
        *(spacings[scale_of(dataset[n])](*dataset[n].to_numpy()[[0, -1]], 300) for n in names)
    )
    fixed = {str(n): float(value) for n, value in dataset.coords.items() if n not in names}
    model = Model(**json.loads(dataset.attrs["settings"])).replace(**fixed)
    for name, field in boundaries(Batch(model, {across: x, up: y})).items():
        if (field > 0).any() and (field < 0).any():
            text, colour, dashes = _BOUNDARIES[name]
            ax.contour(
                x,
                y,
                np.ma.masked_invalid(field.reshape(x.shape)),
                [0],
                colors=colour,
                linestyles=dashes,
                linewidths=1.3,
            )
            handles.append(Line2D([], [], color=colour, linestyle=dashes, label=text))
    if key is None:
        legend(ax, handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)
    else:
        legend(key, handles=handles, loc="lower left", title="Regimes and their boundaries")
    return ax
