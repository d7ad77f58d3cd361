"""What a fit says of an estimate that should not be taken as it stands."""

from collections.abc import Iterator

from numeric.fit.intervals import Estimate
from photosym.display.summary import listed

_REASONS = {
    "data": "these data do not pin it down.",
    "bounds": "its interval is cut short by the bounds that you gave.",
    "search": (
        "the search stopped at an end of the range searched, {range}, and values past it fit "
        "better. Search further with --bounds {name}=LOW:HIGH."
    ),
    "flat": (
        "the search stopped at an end of the range searched, {range}, where the fit no longer "
        "improves. To search another range, give --bounds {name}=LOW:HIGH."
    ),
    "unsolved": (
        "its interval ends only where the model cannot be solved, as when hosts would carry too "
        "many symbionts. Start from another value, or give --bounds {name}=LOW:HIGH."
    ),
    "others": "its interval depends on where the search for another parameter stopped.",
}


def doubts(name: str, estimate: Estimate) -> Iterator[str]:
    """Sentences on why an estimate is not identifiable, or is at an end of its search."""
    low, high = estimate.searched
    if estimate.reason:
        reason = _REASONS[estimate.reason].format(name=name, range=f"{low:.4g} to {high:.4g}")
        yield f"{name} is not identifiable: {reason}"
    if estimate.at_bound and estimate.reason not in ("search", "flat"):
        yield f"{name} sits at an end of the range searched."
    if estimate.at_bound and estimate.reason == "bounds":
        yield "Any other estimate holds only within those bounds, so widen them if in doubt."


def cannot_be_parted(names: list[str]) -> str:
    """What to say of parameters that no data under some conditions can fix."""
    if len(names) == 1:
        return (
            f"{names[0]} cannot be estimated: it has no effect under the conditions of these data."
        )
    return (
        f"{listed(names)} cannot {'both' if len(names) == 2 else 'all'} be estimated: under the "
        "conditions of these data, a change in one can be undone exactly by the rest. Fix one."
    )
