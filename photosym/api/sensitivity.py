"""`sensitivity`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from analytic.model.model import Model, parameter_name
from crosscheck.ranges import PAPER_RANGE
from numeric.explore import sensitivity as computed
from numeric.explore.sensitivity import JUMP_DISTANCE, NEARBY, ByOutput, Sobol
from numeric.steady.state import Steady
from photosym.api.result import Result, as_count, as_model, as_span, record
from photosym.display.summary import Block, Symbol, Table
from photosym.display.words import in_words

if TYPE_CHECKING:
    from photosym.plots.style import Given, Panels


@record
class Sensitivity(Result):
    """How the total, R0, the mean load, k_lambda and any pools answer to each parameter.

    Attributes
    ----------
    elasticities : dict
        ``elasticities[output][parameter]``: the per cent change in the output for each per cent
        change in the parameter. None where the output is zero or undefined. Under control, outputs
        move in small steps as k_max passes whole loads, and this is the trend through them.
    local_elasticities : dict
        The slopes between those steps, which can have the other sign.
    on_jump, jumps : bool, list of str
        Whether the point lies on a step or corner of the rates, and in which parameters. The local
        elasticities then hold on neither side.
    abrupt : list of str
        The parameters in which a change of 2% has an effect far from what the elasticity says.
    sobol : Sobol or None
        `first_order` and `total_order` indices, laid out like the elasticities.
    """

    KEYS = (
        "elasticities",
        "local_elasticities",
        "on_jump",
        "jumps",
        "abrupt",
        "sobol",
        "is_extinct",
    )

    model: Model
    elasticities: ByOutput
    local_elasticities: ByOutput
    jumps: list[str]
    abrupt: list[str]
    sobol: Sobol | None

    @property
    def on_jump(self) -> bool:
        """Whether the point lies on a step or corner of the rates."""
        return bool(self.jumps)

    @property
    def is_extinct(self) -> bool:
        """Whether the hosts die out."""
        return not self._steady.total

    @cached_property
    def _steady(self) -> Steady:
        return Steady.of(self.model)

    def summary(self) -> list[Block]:
        """A table of elasticities, and two of Sobol indices if they were asked for."""
        blocks: list[Block] = [
            _table(
                "Elasticities: per cent change for a one per cent rise in each parameter",
                self.elasticities,
            )
        ]
        if not self._steady.stable:
            blocks.append("These are for an unstable state, at which no culture settles.")
        if self.is_extinct:
            blocks.append(
                "The hosts die out in this model, so their density and mean load have no "
                "elasticity. Those of R0 show which changes would bring them nearer to living."
            )
        if self.elasticities != self.local_elasticities:
            blocks.append(
                "Under control, the outputs move in small steps as the best load passes from one "
                "whole number to the next. These are the trends through those steps."
            )
        if self.abrupt:
            blocks.append(
                f"Take care: a change of {NEARBY:.0%} in {', '.join(self.abrupt)} has an effect "
                "far from its elasticity, as when one peak takes over from another. Use sweep to "
                "see it."
            )
        if self.on_jump:
            blocks.append(
                f"Within {JUMP_DISTANCE:g} of this {', '.join(self.jumps)}, a rate has a step or a "
                "corner, so the local slopes differ on its two sides."
            )
        if self.sobol is not None:
            blocks += [
                _table(
                    "Share of the variance due to each parameter alone (first-order Sobol index)",
                    self.sobol.first_order,
                ),
                _table(
                    "The same with its interactions (total Sobol index)", self.sobol.total_order
                ),
                f"From {self.sobol.samples:,} samples, of which {self.sobol.extinct_fraction:.1%} "
                f"die out. Sampling error is about {self.sobol.samples**-0.5:.2f}.",
            ]
        return blocks

    def plot(self, axes: "Given" = None) -> "Panels":
        """Draw bars for each output, and return the Matplotlib axes."""
        from photosym import plots

        return plots.sensitivity(self, axes)


def _table(title: str, indices: ByOutput) -> Table:
    rows = [
        (
            Symbol(name),
            *(
                None if (x := indices[output][name]) is None else f"{round(x, 4) + 0.0: .4f}"
                for output in indices
            ),
        )
        for name in indices["total"]
    ]
    return Table(title, ("", *(x if x == "R0" else in_words(x) for x in indices)), rows)


def sensitivity(
    model: Model,
    sobol: bool | Mapping[str, Sequence[float | str]] = False,
    *,
    samples: int = 2048,
    seed: int = 0,
) -> Sensitivity:
    """Elasticities from exact derivatives and, on request, global Sobol indices.

    Parameters
    ----------
    sobol : bool or mapping
        True for the usual random range; or ``(low, high)`` or ``(low, high, "log")`` by parameter.
    samples : int
        A power of 2. The model is solved ``samples * (parameters + 2)`` times.

    Examples
    --------
    >>> sensitivity(Model()).elasticities["total"]["K"]
    1.0
    """
    indices = _sobol(as_model(model), sobol, samples, seed) if sobol else None
    found = computed.elasticities(as_model(model))
    abrupt = computed.abrupt(model, found.trend)
    return Sensitivity(model, found.trend, found.local, computed.jumps(model), abrupt, indices)


def _sobol(
    model: Model, sobol: bool | Mapping[str, Sequence[float | str]], samples: int, seed: int
) -> Sobol:
    if isinstance(sobol, Mapping):
        spans = {parameter_name(model, name): as_span(ends, name) for name, ends in sobol.items()}
    else:
        fixed = set(model.structure.inputs) - set(model.structure.surroundings.pools)
        spans = {name: span for name, span in PAPER_RANGE.items() if name in fixed}
    for name, span in spans.items():
        for end in (span.low, span.high):
            model.replace(**{name: end})
    return computed.sobol(model, spans, as_count(samples, "samples"), as_count(seed, "The seed"))
