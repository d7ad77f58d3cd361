"""A steady state in the report's words, for its first lines and for each position of a slider."""

import math

from numeric.steady.state import SLOW_DAYS
from photosym.api.steady import SteadyState
from photosym.display.summary import listed


def headline(steady: SteadyState) -> str:
    """The steady state in a sentence."""
    if steady.mean_load is None:
        return f"The hosts die out: each leaves {steady.R0:.3g} offspring, and needs more than 1."
    places = listed([*map(str, steady.peaks[:5]), *(["more"] if steady.peaks[5:] else [])])
    peaks = f" Their loads have peaks at {places}." if steady.peaks[1:] else ""
    return (
        f"The hosts settle at {steady.total:.6g} per ml, carrying {steady.mean_load:.4g} "
        f"symbionts on average; the commonest load is {steady.mode}.{peaks}"
    )


def cautions(steady: SteadyState) -> list[str]:
    """What a reader must know before using the headline."""
    found = steady.other_states()
    if SLOW_DAYS < steady.relaxation_time < math.inf:
        days = float(f"{steady.relaxation_time:.2g}")
        found.append(
            f"Settling takes about {days:,.0f} days, so no experiment would see this state."
        )
    elif steady.relaxation_time == math.inf:
        found.append("A disturbance does not die away, so no experiment would see this state.")
    return found
