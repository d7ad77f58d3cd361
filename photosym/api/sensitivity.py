"""`sensitivity`."""

from collections.abc import Mapping, Sequence
from typing import Any

from analytic.model.model import Model, parameter_name
from crosscheck.ranges import PAPER_RANGE
from numeric.explore import sensitivity as computed
from numeric.explore.sensitivity import JUMP_DISTANCE, NEARBY, OUTPUTS, Indices, Sobol
from photosym.api.result import Result, as_count, as_model, as_span
from photosym.display.summary import Block, Symbol, Table


class Sensitivity(Result):
    """How the total, R0, the mean load and k_lambda answer to each parameter.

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

    KEYS = ("elasticities", "local_elasticities", "on_jump", "jumps", "abrupt", "sobol")

    def __init__(self, model: Model, sobol: Sobol | None) -> None:
        self.model, self.sobol = model, sobol
        found = computed.elasticities(model)
        self.elasticities, self.local_elasticities = found.trend, found.local
        self.abrupt = computed.abrupt(model, found.trend)
        self.jumps = computed.jumps(model)
        self.on_jump = bool(self.jumps)

    def summary(self) -> list[Block]:
        """A table of elasticities, and two of Sobol indices if they were asked for."""
        blocks: list[Block] = [
            _table("Elasticities: per cent change for each per cent", self.elasticities)
        ]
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
                _table("Sobol indices, first order", self.sobol.first_order),
                _table("Sobol indices, total order", self.sobol.total_order),
                f"From {self.sobol.samples:,} samples, of which {self.sobol.extinct_fraction:.1%} "
                f"die out. Sampling error is about {self.sobol.samples**-0.5:.2f}.",
            ]
        return blocks

    def plot(self, axes: Any = None) -> Any:
        """Draw bars for each output, and return the Matplotlib axes."""
        from photosym import plots

        return plots.sensitivity(self, axes)


def _table(title: str, indices: Indices) -> Table:
    rows = [
        (
            Symbol(name),
            *(
                None if (x := indices[output][name]) is None else f"{round(x, 4) + 0.0: .4f}"
                for output in OUTPUTS
            ),
        )
        for name in indices["total"]
    ]
    return Table(title, ("", *OUTPUTS), rows)


def sensitivity(
    model: Model,
    sobol: bool | Mapping[str, Sequence[Any]] = False,
    *,
    samples: int = 2048,
    seed: int = 0,
) -> Sensitivity:
    """Elasticities from exact derivatives and, on request, global Sobol indices.

    Parameters
    ----------
    sobol : bool or mapping
        True for the paper range; or ``(low, high)`` or ``(low, high, "log")`` by parameter.
    samples : int
        A power of 2. The model is solved ``samples * (parameters + 2)`` times.

    Examples
    --------
    >>> sensitivity(Model()).elasticities["total"]["K"]
    1.0
    """
    model = as_model(model)
    if not sobol:
        return Sensitivity(model, None)
    if isinstance(sobol, Mapping):
        spans = {parameter_name(model, name): as_span(ends, name) for name, ends in sobol.items()}
    else:
        spans = {name: span for name, span in PAPER_RANGE.items() if name in model.structure.inputs}
    for name, span in spans.items():
        for end in (span.low, span.high):
            model.replace(**{name: end})
    indices = computed.sobol(model, spans, as_count(samples, "samples"), as_count(seed, "The seed"))
    return Sensitivity(model, indices)
