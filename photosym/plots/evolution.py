"""Figures of adaptive dynamics."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from analytic.algebra.numbers import Floats, Indices
from analytic.errors import InputError
from analytic.model.notation import symbol_latex
from numeric.bisection import runs
from numeric.evolution.continuation import Continuation
from numeric.evolution.strategies import Singular
from photosym.plots.style import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    Given,
    Panels,
    label,
    legend,
    notice,
    panel,
    panels,
    scale_of,
)

_FAILS, _INVADES = "#3B75AF", "#F5D76E"
_KINDS = {
    "css": ("stable (CSS)", BLACK),
    "repeller": ("repeller", "white"),
    "branching": ("branching point", ORANGE),
}

#: The value, total and kind of each singular strategy.
Points = Sequence[tuple[float, float, str]]


class Evolved(Protocol):
    """The adaptive dynamics of one trait."""

    @property
    def name(self) -> str: ...
    @property
    def trait(self) -> Floats: ...
    @property
    def total(self) -> Floats: ...
    @property
    def fitness(self) -> Floats: ...
    @property
    def singular(self) -> list[Singular]: ...
    @property
    def continuation(self) -> Continuation | None: ...
    @property
    def path(self) -> dict[str, Floats] | None: ...


def invasibility_key() -> list[Patch]:
    """The legend of an invasibility plot."""
    return [
        Patch(color=_INVADES, label="mutant invades"),
        Patch(color=_FAILS, label="mutant fails"),
    ]


def _dots(ax: Axes, points: Sequence[tuple[float, float, str]]) -> None:
    for kind, (text, fill) in _KINDS.items():
        if chosen := [(x, y) for x, y, other in points if other == kind]:
            ax.plot(
                *zip(*chosen, strict=True),
                "o",
                color=BLACK,
                markerfacecolor=fill,
                label=text,
                clip_on=False,
            )


def population(ax: Axes, name: str, trait: Floats, total: Floats, points: Points) -> None:
    """The resident's total against its trait."""
    ax.plot(trait, total, color=BLUE)
    _dots(ax, points)
    ax.set(xlabel=label(name), ylabel=label("total"), xscale=scale_of(trait))


def signs(ax: Axes, name: str, trait: Floats, fitness: Floats, points: Points) -> None:
    """Which mutants invade which residents."""
    # Dividing out the zero on the diagonal keeps the other zero line clean where the two cross.
    with np.errstate(all="ignore"):
        slope = np.where(np.abs(fitness) <= 1e-12, 0, fitness).T / (trait[:, None] - trait)
    inner = np.arange(len(trait))
    above, below = np.append(np.diag(slope, -1), np.nan), np.append(np.nan, np.diag(slope, 1))
    slope[inner, inner] = (np.fmax(above, below) + np.fmin(above, below)) / 2
    ax.set_facecolor(_FAILS)
    low, high, reach = trait[0], trait[-1], np.abs(np.nan_to_num(slope)).max() + 1
    for corner, levels in (((low, high), [1e-300, reach]), ((high, low), [-reach, -1e-300])):
        region = ax.contourf(trait, trait, slope, levels, colors=[_INVADES])
        (half,) = ax.fill(
            *zip((low, low), corner, (high, high), strict=True), fill=False, linewidth=0
        )
        region.set_clip_path(half)
    for first, after in runs(np.isnan(fitness[:, 0])):  # residents that do not settle
        ax.axvspan(trait[max(first - 1, 0)], trait[min(after, len(trait) - 1)], color="white")
    ax.plot([low, high], [low, high], color=BLACK, linewidth=0.7)
    _dots(ax, [(value, value, kind) for value, _, kind in points])
    symbol, scale = symbol_latex(name), scale_of(trait)
    ax.set(xlabel=f"resident ${symbol}$", ylabel=f"mutant ${symbol}$", xscale=scale, yscale=scale)
    ax.set(xlim=(low, high), ylim=(low, high), box_aspect=1)


def _ordered(result: Evolved) -> tuple[Indices, Points]:
    order = np.unique(result.trait, return_index=True)[1]
    return order, [(x.value, x.total, x.kind) for x in result.singular]


def invasibility(result: Evolved, ax: Axes | None = None) -> Axes:
    """The pairwise invasibility plot."""
    ax, (order, points) = panel(ax, (4.6, 4.6)), _ordered(result)
    signs(ax, result.name, result.trait[order], result.fitness[np.ix_(order, order)], points)
    legend(ax, handles=invasibility_key(), loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def bifurcation(result: Evolved, ax: Axes | None = None) -> Axes:
    """The singular strategies against a second parameter: stable ones solid, repellers dashed."""
    if (found := result.continuation) is None:
        raise InputError("There is no second parameter to draw. Give evolve one, with along=.")
    ax = panel(ax, (5.5, 4))
    ax.set(xlabel=label(found.parameter), ylabel=label(result.name))
    ax.set(xlim=(found.values[0], found.values[-1]), ylim=(result.trait.min(), result.trait.max()))
    styles = {
        ("css", True): ("stable, uninvadable", BLUE, "-", 2.2),
        ("css", False): ("stable only locally", BLUE, "-", 0.9),
        ("branching", False): ("branching point", GREEN, "-.", 1.5),
        ("repeller", False): ("repeller", ORANGE, "--", 1.5),
    }
    for kind, (text, colour, dashes, width) in styles.items():
        branches = [[x.value for x in at if (x.kind, x.is_global) == kind] for at in found.singular]
        for rank in range(max(map(len, branches))):
            heights = [values[rank] if rank < len(values) else np.nan for values in branches]
            ax.plot(
                found.values,
                heights,
                color=colour,
                linestyle=dashes,
                linewidth=width,
                label=None if rank else text,
            )
    for event in found.events:
        ax.plot(event.value, event.trait, "o", color=BLACK, markersize=4, clip_on=False)
        ax.annotate(
            f"{event.value:.4g}",
            (event.value, event.trait),
            (-4, 5) if event.kind == "appears" else (4, 5),
            ha="right" if event.kind == "appears" else "left",
            textcoords="offset points",
            fontsize="small",
        )
    if not any(found.singular):
        notice(ax, "no singular strategy")
    legend(ax)
    return ax


def evolution(result: Evolved, axes: Given = None) -> Panels:
    """The population and the invasibility plot; then the bifurcation diagram and path, if any."""
    count = 2 + (result.continuation is not None) + (result.path is not None)
    axes, (order, points) = panels(axes, 1, count, (4.4 * count, 4)), _ordered(result)
    population(axes[0], result.name, result.trait[order], result.total[order], points)
    legend(axes[0])
    invasibility(result, axes[1])
    if result.continuation is not None:
        bifurcation(result, axes[2])
    if result.path is not None:
        axes[-1].plot(result.path["time"], result.path["trait"], color=BLUE)
        axes[-1].set(xlabel="evolutionary time", ylabel=label(result.name))
    return axes
