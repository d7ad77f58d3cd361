"""Columns whose values show that they may not be what their headings say."""

import re
from collections import Counter

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import warn
from analytic.model.model import Model
from photosym.files.tabular.headers import key
from photosym.files.tabular.numbers import is_missing
from photosym.files.tabular.sheets import as_label
from photosym.files.tabular.tables import Table

FULL_SUN = 2000  # µmol photon m⁻² s⁻¹
#: The edges of clouds, and ripples, add to full sun; and a user's factor for lux is rough.
_BRIGHTEST, _BRIGHTEST_BY_A_FACTOR = 1.5 * FULL_SUN, 3 * FULL_SUN
#: How many times a parameter's value a whole column must be off, to be pointed out. A heading of
#: one letter more easily means something else. Past `_ALIEN`, such a column is not even read.
_FAR, _FAR_FOR_A_LETTER, _ALIEN = 1000, 100, 10_000
_FLUOROMETER = re.compile(r"(?:f_?[mvo0]|fv_?fm|y_?ii|etr|npq)(?:_|$)")


def is_something_else(table: Table, name: str, model: Model) -> bool:
    """Whether a column only shares a parameter's name. If so, a warning says that it is unread."""
    if table.heading(name) != name or name in table.hints.names:
        return False
    usual, sizes = model.values[name], np.abs(table.as_written(name))
    if name == "F":
        is_beside = any(_FLUOROMETER.match(key(x)) for x in table.unread())
        is_other = is_beside and bool(np.nanmax(sizes, initial=0) < abs(usual) / 10)
        reason = "it stands among a fluorometer's readings"
    else:
        is_large = bool(usual) and (sizes > 0).any() and np.nanmin(sizes) > _ALIEN * abs(usual)
        is_other = bool(is_large) and name not in ("L", "K")
        reason = f"its values are far above the model's {usual:g}"
    if is_other:
        warn(
            f"{table.name}: column {name!r} is not read as the parameter {name}, since {reason}. "
            f"To read it, add --column {name}={name}."
        )
    return is_other


def is_label(table: Table, name: str) -> bool:
    """Whether a guessed measurement only numbers strains. If so, a warning says it is unread."""
    heading = table.heading(name)
    if heading == name or name in table.hints.names or table.layout.units[table.places[name]]:
        return False
    texts = [as_label(x) for x in table.cells(name) if not is_missing(x)]
    if len(texts) < 3 or not all(x.isdecimal() and len(x) < 10 for x in texts):
        return False
    counts = Counter(map(int, texts))
    is_run = max(counts) - min(counts) == len(counts) - 1
    fewest, most = min(counts.values()), max(counts.values())
    if key(heading) == "population":  # as often a strain as a density
        is_label = is_run or fewest > 1 or 3 * len(counts) <= len(texts)
    else:  # measurements hardly ever come equally often
        is_label = len(texts) >= 6 and fewest == most >= (2 if is_run else 3)
    if is_label:
        warn(
            f"{table.name}: column {heading!r} is not read as {name}, since it seems to number "
            f"strains or treatments. To read it, add --column {name}={heading!r}."
        )
    return is_label


def setting_in(table: Table, name: str, model: Model) -> Floats:
    """The column of one of a model's settings, with a warning if its size is unlikely."""
    values, usual = table.in_domain(name, model), abs(model.values[name])
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if name == "L":
        check_light(table, values)
    elif usual and sizes.size and not _is_vouched_for(table, name):
        far = _FAR_FOR_A_LETTER if len(table.heading(name)) == 1 else _FAR
        if sizes.max() < usual / far or sizes.min() > usual * far:
            warn(
                f"{table.name}: column {table.heading(name)!r} is read as {name}, but its values, "
                f"such as {sizes[0]:.5g}, are far from the model's {usual:g}. If "
                f"it is something else, add --column {name}=none; if it is in another unit, "
                f"--factor {name}=NUMBER."
            )
    return values


def _is_vouched_for(table: Table, name: str) -> bool:
    return name in table.hints.factors or table.hints.columns.get(name) == name


def check_light(table: Table, lights: Floats) -> None:
    """Warn of a light that is far above full sun, or is still a sensor's raw count."""
    if table.unit("L").doubt and table.factors["L"] == 1:
        return  # its unit has had a warning
    reasons, has_factor = [], "L" in table.hints.factors
    brightest = np.nanmax(lights, initial=0)
    if brightest > (_BRIGHTEST_BY_A_FACTOR if has_factor else _BRIGHTEST):
        reasons.append(f"reaches {brightest:.5g}, where full sun is about {FULL_SUN}")
    if brightest and not has_factor and _is_raw(table):
        reasons.append("equals the logger's raw counts, so it was never calibrated")
    if reasons:
        warn(
            f"{table.name}: the light in column {table.heading('L')!r} {', and '.join(reasons)}. "
            "If it is not in µmol photon m⁻² s⁻¹, give its factor with --factor L=NUMBER."
        )


def _is_raw(table: Table) -> bool:
    """Whether the lights are those of another column, which is headed as raw."""
    layout, lights = table.layout, table.cells("L")
    return any(
        re.search("raw|count|uncal", f"{heading} {unit}", re.I) and layout.cells(place) == lights
        for place, (heading, unit) in enumerate(zip(layout.headings, layout.units, strict=True))
        if place != table.places["L"]
    )
