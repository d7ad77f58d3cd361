"""What a column's heading means."""

import re
import unicodedata
from collections.abc import Collection

from analytic.model.parser import plain

_ALIASES = {
    "L": "l light irradiance par ppfd pfd light_intensity light_level",
    "F": "f food bacteria food_density",
    "time": "time t day days hour hours minute minutes elapsed_time",
    "mean_load": "mean_load meanload load symbiont_load mean_symbiont_load symbionts "
    "symbionts_per_host symbionts_per_cell algae_per_host algae_per_cell",
    "total": "total hosts total_hosts host_density density population",
    "growth_rate": "growth_rate growthrate growth specific_growth_rate",
    "cell_load": "cell_load cellload",
    "fluorescence": "fluorescence",
    "start_hosts": "start_hosts inoculum start_density starting_density initial_density "
    "initial_hosts starting_hosts start_total initial_total n0 n_0",
    "start_load": "start_load starting_load initial_load start_mean_load initial_mean_load",
    "dilution": "dilution dilute dilution_factor",
}
_MEANINGS = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}
_ERROR = r"(?:se|sem|stderr|std_err|std_error|standard_error|s_e)"
_UNIT_WORDS = (
    r"(?:[uµμ]?mol|[uµμ]e|cells?|per|in|d|days?|h|hrs?|hours?|min|minutes|s|seconds|lux|ml)"
)
#: What a logger adds to a heading, as in ``PAR, µmol/m²/s (LGR S/N: 1234)``.
_SERIAL_NUMBERS = re.compile(r"\([^()]*\b(?:S/N|LBL):[^()]*\)")
_LONGEST = 500  # characters of a heading that are read


def split_unit(heading: str) -> tuple[str, str]:
    """A heading's name and unit: ``Light (µmol)``, ``time [h]``, ``time / h`` or ``time_h``."""
    heading = re.sub("(?<=10)(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", heading[:_LONGEST])  # or 10³ would be 103
    heading = _SERIAL_NUMBERS.sub("", unicodedata.normalize("NFKC", heading))
    heading = " ".join(heading.split()).strip("#*:'\" ")
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]](.*)", heading):
        name, unit, rest = bracketed.groups()
        if re.fullmatch(_ERROR, key(unit)):
            return f"{name}_se", ""
        return f"{name} {rest}".strip(), unit
    if key(heading) not in _MEANINGS:
        parts = re.fullmatch(
            rf"(.+?)(?:\s*[,/]\s*|[ _.]+(?={_UNIT_WORDS}(?![a-z])))(.+)", heading, re.I
        )
        if (
            parts
            and key(parts[1]) in _MEANINGS
            and re.match(rf"[^a-zµμ]*{_UNIT_WORDS}(?![a-z])", parts[2], re.I)
        ):
            if re.search(rf"(^|_)({_ERROR}|sd)$", key(parts[2])):
                return f"{parts[1]}_{key(parts[2]).rsplit('_', 1)[-1]}", ""
            return parts[1], parts[2]
    return heading, ""


def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "_", plain(name).casefold()).strip("_")


def meaning(heading: str, known: Collection[str]) -> str | None:
    """The known name that a heading stands for. A standard error is ``NAME_se``, or just ``se``."""
    name = plain(split_unit(heading)[0])
    if name in known:
        return name
    loose = key(name)
    if _MEANINGS.get(loose) in known:
        return _MEANINGS[loose]
    # One letter in the wrong case is too easily something else: k, or replicates A and B.
    alike = [x for x in known if key(x) == loose and len(x) > 1]
    if len(alike) == 1:
        return alike[0]
    if re.fullmatch(_ERROR, loose) and "se" in known:
        return "se"
    if error := re.fullmatch(rf"{_ERROR}_(?:of_)?(.+)|(.+?)_{_ERROR}", loose):
        of = f"{_MEANINGS.get(error[1] or error[2])}_se"
        return of if of in known else None
    return None
