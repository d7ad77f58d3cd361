"""The factor that brings a column to the model's unit, and what leaves that factor in doubt.

The heading and the model's unit are both taken apart by `dimensions`. If they hold the same powers
of the base units, the factor is the ratio of their sizes. If not, the column is left as it stands.
"""

import math
import re
from dataclasses import dataclass
from fractions import Fraction

from analytic.errors import InputError
from analytic.model.parameters import DENSITY, LIGHT, PER_DAY, QUANTITIES, unit_of
from photosym.files.tabular.dimensions import AMOUNT, TIME, Part, Written, take_apart, words_of
from photosym.files.tabular.headers import key, split_unit

DAYS, LOADS = "days", "symbionts per host"
_EXPECTED = {
    "time": DAYS, "total": DENSITY, "hosts": DENSITY, "growth_rate": PER_DAY,
    "mean_load": LOADS, "cell_load": LOADS, "load": LOADS, "start_hosts": DENSITY,
    "start_load": LOADS,
}  # fmt: skip
_LOGARITHM = r"log ?(?:10|2|e)?|ln|lg|sqrt"
_NOT_A_COUNT = r"[munp]?g|od ?\d*|rfu|a ?u|chl\w*|fluor\w*|biomass|percent"
_CALENDAR = r"months?|mo|years?|yrs?"
#: By the model's unit, words that show another quantity, which no fixed factor converts.
_OTHER_QUANTITY = {
    DAYS: rf"(?<!of )(?:{_CALENDAR})",
    PER_DAY: _CALENDAR,
    DENSITY: _NOT_A_COUNT,
    LOADS: _NOT_A_COUNT,
    LIGHT: r"k?lux|k?lx|lum\w*|w|watts?|fc|foot|cal|percent|dli|integral|raw|counts|m?v|m?volts?",
}
#: By the model's unit, words that are factors. A doubling is an e-fold growth of ln 2.
_FACTORS = {
    PER_DAY: {
        "doublings?|dbl|div|divisions?|fissions?|generations?": math.log(2),
        "percent": 0.01,
        "u|mu|r": 1.0,  # the rate's own symbol
    },
    "": {"percent": 0.01},
}


@dataclass(frozen=True)
class Unit:
    """What a heading says of its column.

    Attributes
    ----------
    factor : float
        Brings the column to the model's unit.
    doubt : str
        The words that the factor does not account for.
    is_shown : bool
        Whether the heading gives a unit at all.
    """

    factor: float = 1.0
    doubt: str = ""
    is_logarithm: bool = False
    is_shown: bool = True


def expected(name: str) -> str:
    """The unit in which the model takes a column."""
    name = name.removesuffix("_se")
    return _EXPECTED.get(name) or unit_of(name)


def unit_shown(name: str, heading: str, unit: str) -> Unit:
    """The unit of a column. `unit` is the part of its heading, or of a row under it, so meant."""
    wanted = expected(name)
    label, stated = _label(name, heading), words_of(unit)
    words = f"{label} {stated}"
    if logarithm := _find(_LOGARITHM, words):
        return Unit(doubt=logarithm, is_logarithm=True)
    if not (wanted or name in QUANTITIES):  # a parameter of the user's may be in any unit
        return Unit(is_shown=False)
    if stated and stated == words_of(wanted) and not label:
        return Unit()
    if wanted == PER_DAY and _find("(?:doubling|generation|division) time", words):
        raise InputError("it holds times, not rates. A rate is 0.693 over a doubling time in days")
    other = _find(_OTHER_QUANTITY[wanted], words) if wanted in _OTHER_QUANTITY else ""
    is_bracketed = f"({unit})" in heading or f"[{unit}]" in heading
    if not other and (found := _converted(wanted, label, stated, is_bracketed)):
        return found
    doubt = other if other and other not in stated else unit or heading
    if wanted == DAYS:
        raise InputError(
            f"its unit {doubt!r} is not days, hours, minutes, seconds or weeks. Give the days in "
            "each with --factor time=DAYS"
        )
    return Unit(doubt=doubt)


def _find(pattern: str, words: str) -> str:
    """The first whole words that match, or nothing."""
    match = re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", words)
    return match[0] if match else ""


def _label(name: str, heading: str) -> str:
    """The words of a heading outside its unit, less a symbol: L is no litre, nor z_h an hour."""
    label = split_unit(heading)[0]
    if key(label).removesuffix("_se") == key(name).removesuffix("_se"):
        return ""
    if name == "time":
        return words_of(label)
    return re.sub(r"^(?:x\d\d?|[a-z])(?![a-z\d])", "", words_of(label)).strip()


def _converted(wanted: str, label: str, stated: str, is_bracketed: bool) -> Unit | None:
    """The unit, or None if its size is not certain."""
    factor = 1.0
    for pattern, value in _FACTORS.get(wanted, {}).items():
        if _find(pattern, f"{label} {stated}"):
            factor *= value
            label, stated = (re.sub(rf"\b(?:{pattern})\b", "", x).strip() for x in (label, stated))
    model = {x.base: x for x in take_apart(words_of(wanted)).parts}
    written = _joined(take_apart(label, is_name=True), take_apart(stated), model)
    if written.obstacles or len(written.multiples) > 1:
        return None
    if _is_misleading(wanted, written, stated, is_bracketed):
        return None
    if (ratio := _ratio(written.parts, model)) is None:
        return None
    return Unit(
        factor * float(ratio * math.prod(written.multiples)),
        " ".join(written.unknown),
        is_shown=factor != 1 or bool(written.parts or written.multiples),
    )


def _joined(label: Written, stated: Written, model: dict[str, Part]) -> Written:
    """Both parts of a heading. Where both give a base unit, as ``Day (h)``, the second holds."""
    bases = {x.base for x in stated.parts}

    def is_unit(part: Part) -> bool:
        """Not so the day in ``density day 3``, or the letter in ``count M``."""
        is_wordlike = part.base == TIME or len(part.text) == 1
        return part.base in model or part.divides or not is_wordlike or model.keys() == {TIME}

    parts = [x for x in label.parts if x.base not in bases and is_unit(x)] + stated.parts
    return Written(
        list(dict.fromkeys(parts)),
        label.multiples | stated.multiples,
        stated.unknown,
        label.obstacles + stated.obstacles,
    )


def _is_misleading(wanted: str, written: Written, stated: str, is_bracketed: bool) -> bool:
    """Whether a unit whose dimensions may fit could still be another quantity."""
    times = [x for x in written.parts if x.base == TIME]
    if wanted == DAYS:  # Time (generations)
        return bool(written.unknown or written.multiples) and not times
    if wanted == PER_DAY:  # growth (h) may be a doubling time, and cells/day is no relative rate
        is_time = is_bracketed and stated.isalpha() and bool(times)
        return is_time or bool(re.match(r"cells?(?: per \w+| \w+ ?-1)$", stated))
    if wanted == LIGHT:  # a day's photons give the light only with the length of the day
        has_photons = any(x.base == AMOUNT for x in written.parts)
        return any(x.size >= 1 for x in times) or (bool(written.parts) and not has_photons)
    return False


def _ratio(parts: list[Part], model: dict[str, Part]) -> Fraction | None:
    """How many of the model's unit the parts make, or None if their dimensions differ.

    R and underscores take the slashes out of a heading, so a part divides wherever the model's
    does. ``µmol`` alone is short for the model's light, but ``mol`` alone could be anything.
    """
    ratio, bases = Fraction(1), {x.base for x in parts}
    for base in bases:
        own, usual = [x for x in parts if x.base == base], model.get(base)
        if usual is None or len(own) > 1 or own[0].power != usual.power:
            return None
        part = own[0]
        if part.divides and not usual.divides:
            return None
        # 1000 s are a thousand seconds, but 100 ml⁻¹ may be hundreds per ml, or per 100 ml.
        if part.loose_number and (usual.divides or not re.fullmatch("10+", part.loose_number)):
            return None
        size = part.size * int(part.loose_number or 1) / usual.size
        ratio *= 1 / size if usual.divides else size
    is_short = ratio == 1 and bases <= {AMOUNT}
    return ratio if bases == model.keys() or is_short else None
