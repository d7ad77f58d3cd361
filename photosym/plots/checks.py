"""Figures of the crosscheck."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from crosscheck.checks.registry import Check
from photosym.plots.style import BLUE, GREY, ORANGE, legend, notice, panel


def margins(checks: Sequence[Check], ax: Axes | None = None) -> Axes:
    """The fraction of its tolerance that each check used. Exact agreement is at the far left."""
    ax = panel(ax, (6.5, 1.2 + 0.25 * len(checks)))
    for row, check in enumerate(checks):
        if check.status != "not_applicable":
            failed = check.status == "fail"
            used = (check.value or 0) / check.tolerance if check.tolerance else 10.0 * failed
            ax.plot(
                np.clip(used, 1e-8, 1e3),
                row,
                "X" if failed else "o",
                color=ORANGE if failed else BLUE,
            )
    ax.axvline(1, color=GREY, linestyle="--")
    names = [x.name + " (n/a)" * (x.status == "not_applicable") for x in checks]
    ax.set_yticks(range(len(checks)), names)
    ax.set(xscale="log", xlabel="disagreement over tolerance", ylim=(len(checks) - 0.5, -0.5))
    return ax


def predicted_peaks(modes: Sequence[tuple[int, float, int | None]], ax: Axes | None = None) -> Axes:
    """The nearest k_+, and the prediction that includes selection, against the computed mode."""
    ax = panel(ax, (5.4, 5))
    ax.set(xlabel="computed mode (symbionts)", ylabel="predicted (symbionts)")
    if not modes:
        notice(ax, "the hosts die out in every set")
        return ax
    computed, attractor, predicted = np.array(modes, float).T
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.7)
    for values, text, style in (
        (attractor, r"nearest $k_{\!+}$", "x"),
        (predicted, "with selection", "."),
    ):
        within = np.mean(np.abs(values - computed) <= 2)
        colour = ORANGE if style == "x" else BLUE
        ax.plot(
            computed,
            values,
            style,
            color=colour,
            markersize=4,
            label=f"{text}: {within:.1%} within 2",
        )
    legend(ax)
    return ax
