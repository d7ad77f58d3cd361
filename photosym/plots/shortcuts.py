"""Figures that start from a model or a saved sweep: each gets its data, and then has it drawn."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analytic.algebra.numbers import Floats
from analytic.errors import InputError
from analytic.model.model import Model
from numeric.explore import curves
from numeric.explore.benefit import totals_alone
from numeric.landmarks.landscape import landscape_of
from numeric.landmarks.shapes import REGIME_NAMES
from numeric.steady.settling import settled
from photosym.plots import branches, grids, loads
from photosym.plots.style import BLACK, GREY, ORANGE, Given, Panels, legend


def landscape(model: Model, axes: Given = None) -> Panels:
    """r_k with its extrema, beside v_k with its attractors and repellors."""
    marks = landscape_of(settled(model))
    return loads.growth_and_flow(marks, curves.curves_around(marks), axes)


def sweep(dataset: xr.Dataset, axes: Given = None) -> Panels:
    """Curves of the total and mean load. Two parameters add their maps and the regime's: 6 axes."""
    dataset, names = grids.in_order(dataset)
    if "branches" in dataset.attrs and names == [json.loads(dataset.attrs["diagram"])]:
        return branches.diagram(dataset, names[0], axes)
    if len(names) == 1:
        return grids.curves(dataset, axes)
    longer_first = sorted(names, key=lambda name: -dataset.sizes[name])
    return grids.maps(dataset, _regimes(dataset, longer_first), axes)


def light_response(
    dataset: xr.Dataset, light: float, axes: Given = None, alone: Floats | None = None
) -> Panels:
    """The curves of a sweep over light, against hosts with no symbionts, with one light marked.

    With surroundings, those hosts are drawn only if their totals `alone` are given, dimmest first.
    """
    axes = sweep(dataset, axes)
    if "L" in dataset.dims and dataset["total"].size == dataset.sizes["L"]:
        lights, model = np.sort(dataset["L"].to_numpy()), _model_of(dataset, ["L"])
        words = "with no symbionts"
        if not model.structure.surroundings:
            found = totals_alone(model, lights)
            axes[0].plot(lights, found, color=ORANGE, linestyle="--", label=words)
        elif alone is not None and np.isfinite(alone).any():  # dashes there mean unstable
            axes[0].plot(lights, alone, color=BLACK, linestyle="-.", linewidth=1, label=words)
            axes[0].set_ylim(top=max(axes[0].get_ylim()[1], 1.05 * np.nanmax(alone)))
    for ax in axes:
        ax.axvline(light, color=GREY, linestyle=":", label="this model")
    before = axes[0].get_legend() if "branches" in dataset.attrs else None
    handles = axes[0].get_legend_handles_labels()[0]
    legend(axes[0], handles=[*(before.legend_handles if before else ()), *handles])
    return axes


def regime_map(dataset: xr.Dataset, ax: Axes | None = None, key: Axes | None = None) -> Axes:
    """The computed regimes of a sweep over two parameters, under the closed-form boundaries.

    The legend goes on the axes `key`, or else below the map.
    """
    dataset, names = grids.in_order(dataset)
    if len(names) != 2:
        raise InputError("A regime map needs a sweep over two parameters.")
    return grids.regimes(_regimes(dataset, names), ax, key)


def _regimes(dataset: xr.Dataset, names: list[str]) -> curves.RegimeMap:
    found = dataset["regime"].transpose(*names[::-1]).to_numpy()
    codes = np.select([found == name for name in REGIME_NAMES], range(len(REGIME_NAMES)))
    axes = {name: dataset[name].to_numpy() for name in names}
    if (model := _model_of(dataset, names)).structure.surroundings:
        return curves.RegimeMap(axes, codes, axes, {})  # the boundaries move with the pools
    return curves.regime_map(model, axes, codes)


def _model_of(dataset: xr.Dataset, names: list[str]) -> Model:
    """The model of a sweep, with each axis but these at its one value."""
    fixed = {str(name): x.item() for name, x in dataset.coords.items() if name not in names}
    return Model(**json.loads(dataset.attrs["settings"])).replace(**fixed)
