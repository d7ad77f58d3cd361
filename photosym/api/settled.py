"""A steady state in the report's words, for its first lines and for each position of a slider."""

import math

from analytic.model.model import described
from numeric.steady.state import SLOW_DAYS
from photosym.api.steady import SteadyState
from photosym.display.summary import listed


def only_rises_and_falls(steady: SteadyState) -> bool:
    """Whether hosts grow and then die out, as in a closed flask, which takes seconds to find."""
    return not steady.total and steady.R0 > 1


def headline(steady: SteadyState) -> str:
    """The steady state in a sentence or two."""
    if steady.mean_load is None:
        if only_rises_and_falls(steady):
            return "The hosts grow at first, but in the end they die out."
        return f"The hosts die out: each leaves {steady.R0:.3g} offspring, and needs more than 1."
    places = listed([*map(str, steady.peaks[:5]), *(["more"] if steady.peaks[5:] else [])])
    peaks = f" Their loads have peaks at {places}." if steady.peaks[1:] else ""
    levels = [
        f"{name} at {level:.4g} {described(steady.model, name).unit}".strip()
        for name, level in steady.pools.items()
    ]
    opening = f"With {listed(levels)}, the" if levels else "The"
    if not steady.stable:
        return (
            f"The culture does not settle. Its steady state, with {steady.total:.6g} hosts per ml "
            f"and a mean load of {steady.mean_load:.4g}, is unstable."
        )
    return (
        f"{opening} hosts settle at {steady.total:.6g} per ml, carrying {steady.mean_load:.4g} "
        f"symbionts on average; the commonest load is {steady.mode}.{peaks}"
    )


def cautions(steady: SteadyState) -> list[str]:
    """What a reader must know before using the headline. If it cycles, this takes seconds."""
    found = steady.other_states()
    if steady.stable and steady.relaxation_time > SLOW_DAYS:
        days = float(f"{steady.relaxation_time:.2g}")
        wait = f"about {days:,.0f} days" if days < math.inf else "for ever"
        found.append(f"Settling takes {wait}, so no experiment would see this state.")
    return found
