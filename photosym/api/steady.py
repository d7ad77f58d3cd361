"""`steady_state`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from analytic.errors import InputError
from analytic.model.model import Model
from analytic.model.parameters import DENSITY, PER_DAY
from numeric.steady.state import Steady
from photosym.api.result import Json, Result, as_count, as_model, record
from photosym.display.summary import Block, Table, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The unit of each statistic of a population.
UNITS = {
    "total": DENSITY,
    "R0": "",
    "mean_load": "symbionts per host",
    "variance": "symbionts²",
    "mode": "symbionts",
    "peaks": "symbionts",
    "empty": "of hosts",
    "eigenvalue": PER_DAY,
    "relaxation_time": "d",
    "k_trunc": "symbionts",
}


@record
class SteadyState(Steady, Result):
    """The steady state of a model. Costly attributes are computed when first read.

    Attributes
    ----------
    total : float
        Host density, in cell ml⁻¹; 0 on extinction, when the load statistics are None.
    R0 : float
        Offspring per lifetime in an empty culture. A sparse culture grows if it is above 1.
    unstable_totals, lower_totals : list of float
        The totals of any other steady states, unstable and stable. Only split symbionts give any.
    empty : float
        The share of hosts with no symbiont.
    phi : ndarray
        Host density by load, from 0 to `k_trunc`.
    total_digits, total_enclosure, proof : str, tuple of str, str
        With `digits`: the total, two decimals proved to enclose it, and what was proved.
    """

    KEYS = (*UNITS, "unstable_totals", "lower_totals", "phi")

    total_digits: str | None = None
    total_enclosure: tuple[str, str] | None = None
    proof: str | None = None

    def to_dict(self) -> dict[str, Json]:
        """The result in plain types, with the certified digits if they were asked for."""
        if self.total_enclosure is None:
            return super().to_dict()
        digits = {"total_digits": self.total_digits, "total_enclosure": list(self.total_enclosure)}
        return super().to_dict() | digits | {"proof": self.proof}

    def other_states(self) -> list[str]:
        """What a reader must know if the fate of a culture turns on how it starts."""
        if not self.unstable_totals:
            return []
        unstable, lower = (
            listed([f"{x:.6g}" for x in y]) for y in (self.unstable_totals, self.lower_totals)
        )
        fate = f"settles at {lower} {DENSITY}" if self.R0 > 1 else "dies out"
        return [
            f"A dense culture lives at this total, but a sparse one {fate}: fast division dilutes "
            f"its symbionts. Between them lies an unstable state, at {unstable} {DENSITY}."
        ]

    def summary(self) -> list[Block]:
        """The statistics, with units."""
        rows = [(name, getattr(self, name), unit) for name, unit in UNITS.items()]
        blocks: list[Block] = [Table("Steady state", ("", "value", "unit"), rows)]
        if not self.total:
            blocks.append(
                "The hosts die out: R0 is not above 1, so the steady state is extinction."
            )
        blocks += self.other_states()
        if self.total_enclosure is not None:
            low, high = self.total_enclosure
            blocks += [
                f"total    {self.total_digits}\nat least {low}\nat most  {high}",
                str(self.proof),
            ]
        return blocks

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the distribution, with k_+ marked, and return the Matplotlib axes."""
        from photosym import plots

        return plots.distribution(self, ax)


def steady_state(model: Model, digits: int | None = None) -> SteadyState:
    """Solve for the steady state, with no starting guess and an automatic truncation.

    Parameters
    ----------
    digits : int, optional
        Also give the total to this many digits, with a rigorous enclosure.

    Raises
    ------
    LimitError
        If the model needs more than two million loads, or 8,000 where symbionts are split.

    Examples
    --------
    >>> round(steady_state(Model(gamma=0.6)).total, 2)
    765.73
    """
    if digits is not None and as_model(model).structure.partition:
        raise InputError(
            "Digits cannot be certified where symbionts are split: the proof needs daughters that "
            "copy the load. Leave out digits, or partition."
        )
    steady = SteadyState.of(as_model(model))
    if digits is None:
        return steady
    from crosscheck.proofs import certify

    found = certify(steady, as_count(digits, "digits", 1))
    return replace(
        steady, total_digits=found.total, total_enclosure=found.enclosure, proof=found.proof
    )
