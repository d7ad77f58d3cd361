"""The bifurcation diagram of a sweep with surroundings."""

import json

import numpy as np
import xarray as xr
from matplotlib.lines import Line2D
from matplotlib.typing import LineStyleType

from photosym.plots.style import BLUE, GREY, ORANGE, Given, Panels, label, legend, panels, scale_of

_STYLES: dict[bool, tuple[str, str, LineStyleType]] = {
    True: ("stable", BLUE, "-"),
    False: ("unstable", ORANGE, "--"),
}


def diagram(dataset: xr.Dataset, name: str, axes: Given = None) -> Panels:
    """Every state's total and mean load, with each change marked. Each pool takes one more axes.

    Given two axes, it leaves the pools out.
    """
    branches, points = (json.loads(dataset.attrs[x]) for x in ("branches", "bifurcations"))
    series = ["total", "mean_load", *(branches[0]["pools"] if branches else ())]
    if axes is None:
        columns = min(len(series), 3)
        rows = -(-len(series) // columns)
        axes = panels(None, rows, columns, (4.2 * columns, 3.6 * rows))
        for spare in axes[len(series) :]:
            spare.remove()
        axes = axes[: len(series)]
    series = series[:2] if np.asarray(axes, object).size == 2 else series
    axes, values = panels(axes, 1, len(series), (0, 0)), dataset[name].to_numpy()
    for place, (ax, shown) in enumerate(zip(axes, series, strict=True)):
        for branch in branches:
            _, colour, dashes = _STYLES[branch["is_stable"]]
            heights = np.array((branch if place < 2 else branch["pools"])[shown], float)
            marker = "." if len(heights) == 1 else ""
            ax.plot(branch["value"], heights, color=colour, linestyle=dashes, marker=marker)
        for point in points:
            ax.axvline(point["value"], color=GREY, linewidth=0.7, linestyle=":")
        ax.set(xlabel=label(name), ylabel=label(shown), xscale=scale_of(values))
        ax.set_xlim(values.min(), values.max())
        ax.set_ylim(-0.04 * ax.get_ylim()[1], 1.05 * ax.get_ylim()[1])
    for point in points:
        axes[0].plot(point["value"], point["total"], "ko", markersize=4, clip_on=False)
    if points:
        top = axes[0].secondary_xaxis("top")
        words: dict[float, str] = {}
        for point in points:  # those too close for a label each share one
            last, text = next(reversed(words), point["value"]), point["kind"].replace("_", " ")
            places = axes[0].transLimits.transform(
                axes[0].transScale.transform([(last, 0), (point["value"], 0)])
            )
            if words and np.ptp(places[:, 0]) < 0.08:
                words[last] += f"\n{text}"
            else:
                words[point["value"]] = text
        top.set_xticks([*words], [*words.values()], rotation=40, ha="left", fontsize="small")
        top.minorticks_off()
        top.spines["top"].set_visible(False)
    kinds = [_STYLES[x] for x in sorted({x["is_stable"] for x in branches}, reverse=True)]
    legend(axes[0], handles=[Line2D([], [], color=y, linestyle=z, label=x) for x, y, z in kinds])
    return axes
