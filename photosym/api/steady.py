"""`steady_state`."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from analytic.errors import InputError
from analytic.model.model import Model, described
from analytic.model.parameters import DENSITY, PER_DAY
from numeric.steady.state import SAME_TOTAL, Steady
from photosym.api.result import Json, Result, as_count, as_model, record
from photosym.display.states import states_in_words
from photosym.display.summary import Block, Table, listed
from photosym.display.words import in_words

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
        The totals of any other steady states, unstable and stable. Only split symbionts and
        surroundings give any.
    pools : dict
        The level of each pool.
    stable, leading : bool, tuple of float
        Whether a disturbance fades; and the real and imaginary part of the rightmost eigenvalue. If
        hosts persist but no state with hosts is stable, this is the unstable one.
    total_without_symbionts : float
        The density at which hosts would settle if they never had one.
    empty : float
        The share of hosts with no symbiont.
    phi : ndarray
        Host density by load, from 0 to `k_trunc`.
    total_digits, total_enclosure, proof : str, tuple of str, str
        With `digits`: the total, two decimals proved to enclose it, and what was proved.
    """

    KEYS = (
        *UNITS, "total_without_symbionts", "unstable_totals", "lower_totals", "pools", "stable",
        "leading", "phi",
    )  # fmt: skip

    total_digits: str | None = None
    total_enclosure: tuple[str, str] | None = None
    proof: str | None = None

    def to_dict(self) -> dict[str, Json]:
        """The result in plain types, with the certified digits if they were asked for."""
        if self.total_enclosure is None:
            return super().to_dict()
        digits = {"total_digits": self.total_digits, "total_enclosure": list(self.total_enclosure)}
        return super().to_dict() | digits | {"proof": self.proof}

    def effect(self) -> str:
        """Whether the symbionts help or harm their hosts, judged by the density of the culture."""
        total, alone = self.total, self.total_without_symbionts
        if not self.stable or math.isnan(alone):
            which = "without" if self.stable else "with"
            return (
                "Whether the symbionts help or harm cannot be read from steady states, since the "
                f"culture {which} them has no one level to settle at. Compare two runs of simulate."
            )
        if not (total or alone):
            return "The hosts die out, with symbionts or without."
        if not (total and alone):
            fate = (
                "help their hosts, which would die out"
                if total
                else "harm their hosts, which die out but would live"
            )
            return f"The symbionts {fate} without them."
        if abs(change := total / alone - 1) <= SAME_TOTAL:
            cause = (
                "The symbionts neither help nor harm"
                if self.mean_load
                else "The hosts keep no symbionts"
            )
            return f"{cause}, so the culture is as dense as one without them."
        effect, more = ("help", "more") if change > 0 else ("harm", "fewer")
        percent = float(f"{100 * abs(change):.2g}")
        return (
            f"The symbionts {effect} their hosts: the culture holds {percent:g}% {more} hosts than "
            f"the {alone:.4g} per ml that it would hold without them."
        )

    def other_states(self) -> list[str]:
        """What a reader must know if the fate of a culture turns on how it starts."""
        if self.states:
            return states_in_words(self.states)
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
        rows = [(in_words(name), getattr(self, name), unit) for name, unit in UNITS.items()]
        rows[1:1] = [(f"pool {x}", y, described(self.model, x).unit) for x, y in self.pools.items()]
        title = "Steady state" if self.stable else "Unstable state, at which no culture settles"
        blocks: list[Block] = [Table(title, ("", "value", "unit"), rows)]
        if not self.total and self.R0 <= 1:
            blocks.append("The hosts die out: each leaves no more than one offspring (R0).")
        blocks += [*self.other_states(), self.effect()]
        if self.total_enclosure is not None:
            low, high = self.total_enclosure
            blocks += [
                f"host density {self.total_digits}\nat least     {low}\nat most      {high}",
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
        If hosts could carry over two million symbionts each, or 8,000 where symbionts are split.

    Examples
    --------
    >>> round(steady_state(Model(gamma=0.6)).total, 2)
    765.73
    """
    if digits is not None and as_model(model).structure.jumps:
        raise InputError(
            "Digits cannot be certified where symbionts are split or loads jump: the proof needs "
            "loads that change by one. Leave out digits, or partition, newborn and your own events."
        )
    if digits is not None and as_model(model).structure.surroundings:
        raise InputError(
            "Digits cannot be certified with pools, sums or another crowding law: the proof needs "
            "one eigenvalue to give the total. Leave out digits."
        )
    steady = SteadyState.of(as_model(model))
    if digits is None:
        return steady
    from crosscheck.proofs import certify

    found = certify(steady, as_count(digits, "digits", 1))
    return replace(
        steady, total_digits=found.total, total_enclosure=found.enclosure, proof=found.proof
    )
