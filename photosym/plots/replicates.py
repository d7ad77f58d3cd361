"""The figure of finite cultures."""

from typing import Protocol

import numpy as np

from analytic.algebra.numbers import Floats, Indices
from photosym.plots.loads import Course
from photosym.plots.style import BLACK, BLUE, ORANGE, Given, Panels, label, legend, notice, panels

_MOST_DRAWN = 100


class Replicates(Protocol):
    """Finite cultures, with the course of an infinite one."""

    @property
    def time(self) -> Floats: ...
    @property
    def count(self) -> Indices: ...
    @property
    def mean_load(self) -> Floats: ...
    @property
    def extinct(self) -> Floats: ...
    @property
    def final_loads(self) -> Indices: ...
    @property
    def pools(self) -> dict[str, Floats]: ...
    @property
    def volume(self) -> float: ...
    @property
    def deterministic(self) -> Course | None: ...


def cultures(found: Replicates, axes: Given = None) -> Panels:
    """Up to 100 replicates, the share that died out, the final loads, and any pools."""
    if axes is None:
        rows = 2 + (len(found.pools) + 1) // 2
        axes = panels(None, rows, 2, (9, 1.2 + 2.4 * rows), height_ratios=[1.4] + [1] * (rows - 1))
        if len(found.pools) % 2:
            axes[-1].remove()
        axes = axes[: 4 + len(found.pools)]
    axes = panels(axes, 4 + len(found.pools), 1, (0, 0))
    hosts, loads, deaths, final, *pools = axes
    course, drawn = found.deterministic, min(len(found.count), _MOST_DRAWN)
    marker = "o" if len(found.time) < 5 else ""
    words = (
        f"{drawn} of {len(found.count):,} replicates" if drawn < len(found.count) else "replicates"
    )
    series = found.count, found.mean_load, *found.pools.values()
    for ax, values in zip((hosts, loads, *pools), series, strict=True):
        lines = ax.plot(found.time, values[:drawn].T, color=BLUE, linewidth=0.7, marker=marker)
        for each in lines:
            each.set_alpha(max(drawn**-0.35, 0.2))
        lines[0].set_label(words)
    if course is not None:
        curves = course.total * found.volume, course.mean_load, *course.pools.values()
        for ax, curve in zip((hosts, loads, *pools), curves, strict=True):
            ax.plot(course.time, curve, color=BLACK, marker=marker, label="deterministic")
    deaths.plot(found.time, found.extinct, color=ORANGE, marker=marker)
    hosts.set(xlabel=label("time"), ylabel=f"hosts in {found.volume:g} ml", ylim=(0, None))
    loads.set(xlabel=label("time"), ylabel=label("mean_load"), ylim=(0, None))
    for ax, name in zip(pools, found.pools, strict=True):
        ax.set(xlabel=label("time"), ylabel=label(name), ylim=(0, None))
    deaths.set(
        xlabel=label("time"), ylabel="share of cultures\nthat have died out", ylim=(-0.03, 1.03)
    )
    final.set(xlabel=f"{label('k')} on day {found.time[-1]:g}", ylabel="share of hosts")
    legend(loads)
    pooled = found.final_loads.sum(axis=0)
    if not pooled.any():
        notice(final, "no hosts are left")
        return axes
    final.stairs(
        pooled / pooled.sum(), np.arange(len(pooled) + 1) - 0.5, fill=True, color=BLUE, alpha=0.45
    )
    if course is not None:
        final.plot(course.shares[-1], color=BLACK)
    final.set(xlim=(max(int(np.flatnonzero(pooled)[0]) - 8, -1), len(pooled) + 8), ylim=(0, None))
    return axes
