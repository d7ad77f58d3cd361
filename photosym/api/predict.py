"""`predict`."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from analytic.derive.catalogue import ROUGH_FLOW, written_out
from analytic.derive.predictions import predicted_formulas
from analytic.derive.roots import roots_of
from analytic.model.model import Model
from analytic.model.parameters import unit_of
from analytic.model.properties import properties_of
from numeric.explore.curves import RegimeMap, regime_map
from numeric.landmarks.thresholds import Interval, Thresholds
from numeric.prediction.peaks import Predicted
from numeric.steady.state import Steady
from photosym.api.derive import Formulas
from photosym.api.levels import levels_in_words
from photosym.api.result import Result, as_model, record
from photosym.api.steady import UNITS
from photosym.display.summary import Block, Prose, Table
from photosym.display.words import in_words

if TYPE_CHECKING:
    from photosym.plots.style import Given, Panels

_STATISTICS = ("mode", "peaks", "mean_load", "variance", "R0", "total")


@record
class Prediction(Predicted, Result):
    """The steady state as formulas predict it, and the thresholds in light and control.

    Attributes
    ----------
    mode, peaks, mean_load, variance, R0, total
        As for the steady state.
    components : list
        Each peak that the model could hold, with its `source`, `R0`, `place`, `mean`, `width` and
        `share` of the hosts.
    """

    KEYS = (
        *_STATISTICS, "components", "thresholds", "threshold_crossings", "threshold_intervals",
        "formulas",
    )  # fmt: skip

    @cached_property
    def solved_thresholds(self) -> Thresholds:
        """The thresholds with their compact formulas."""
        return Thresholds(self.landscape)

    @property
    def threshold_crossings(self) -> dict[str, list[float]]:
        """Every value at which each threshold's condition switches on or off."""
        return {name: x.values for name, x in self.solved_thresholds.all.items()}

    @property
    def threshold_intervals(self) -> dict[str, list[Interval]]:
        """The ranges (from, to) over which each condition holds. None stands for no end."""
        found = self.solved_thresholds.all.items()
        return {name: x.intervals for name, x in found if x.intervals is not None}

    @property
    def thresholds(self) -> dict[str, float | None]:
        """The lowest crossing of each, or None where there is none."""
        return {name: next(iter(x), None) for name, x in self.threshold_crossings.items()}

    @cached_property
    def formulas(self) -> Formulas:
        """The predictions, in the rates at a load; and the thresholds, in the parameters."""
        local: dict[str, sp.Basic] = {
            x.name: x.expressions()[x.name] for x in predicted_formulas(self.model.structure)
        }
        thresholds = self.solved_thresholds.all.items()
        return Formulas(
            local
            | {
                name: written_out(self.model, x.formula.expressions()[name])
                for name, x in thresholds
            }
        )

    @cached_property
    def steady(self) -> Steady:
        """The computed steady state, to hold the prediction against."""
        return Steady.of(self.model)

    @cached_property
    def regimes(self) -> RegimeMap:
        """The regimes over light and control, around this model."""
        values = self.model.values
        lights = np.geomspace(0.2, max(100, 2 * values["L"]), 90)
        controls = np.linspace(0, max(2, 1.2 * values["gamma"]), 41)
        return regime_map(self.landscape.model, {"L": lights, "gamma": controls})

    def threshold_table(self) -> Table:
        """The thresholds, with units and meanings."""
        rows = [
            (Prose(x.condition[0].lower() + x.condition[1:]), x.in_words(), name)
            for name, x in self.solved_thresholds.applicable.items()
        ]
        return Table(
            f"Thresholds, with light in {unit_of('L')}",
            ("", "where it holds, or its value", "name of its formula"),
            rows,
        )

    def summary(self) -> list[Block]:
        """The statistics, the possible peaks and the thresholds."""
        shown = _STATISTICS[:-2] if self.model.structure.surroundings else _STATISTICS
        rows = [(in_words(name), getattr(self, name), UNITS[name]) for name in shown]
        blocks: list[Block] = [Table("Predicted from formulas", ("", "value", "unit"), rows)]
        if self.model.structure.surroundings:
            blocks.append(
                f"{levels_in_words(self.model)} The formulas do not predict those levels or the "
                "density, and the thresholds leave out how they would answer. Use sweep for that."
            )
        if self.total:
            peaks = [(x.place, x.width, x.R0, f"{x.share:.3g}") for x in self.components[:12]]
            blocks.append(
                Table(
                    "Possible peaks", ("load", "width (SD)", "its own R0", "share of hosts"), peaks
                )
            )
        if self.total and self.model.structure.jumps:
            blocks.append(
                "Where symbionts are split or loads jump, these formulas assume one smooth peak. "
                "There may be several, and the mean is then a better guide than the commonest load."
            )
        if not properties_of(self.model.structure).has_exact_moments:
            blocks.append(ROUGH_FLOW)
        if any(x.equation.is_step for x in roots_of(self.model.structure).corners):
            blocks.append(
                "Growth has a step, but these formulas take it to change little from one load to "
                "the next. They can be far off if hosts come near it, so compare them with steady."
            )
        return [*blocks, self.threshold_table()]

    def plot(self, axes: "Given" = None) -> "Panels":
        """Draw prediction over solution, and boundaries over the regime map, on two axes."""
        from photosym import plots

        return plots.prediction(self, axes)


def predict(model: Model) -> Prediction:
    """Predict the peaks, mean load and total from formulas that include selection.

    Examples
    --------
    >>> predict(Model(gamma=0.1)).mode
    199
    """
    return Prediction.of(as_model(model))
