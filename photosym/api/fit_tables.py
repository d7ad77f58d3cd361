"""The tables in the summary of a fit."""

import math
from collections.abc import Mapping, Sequence

from analytic.model.model import described
from analytic.model.parameters import DENSITY, PER_DAY
from numeric.fit.data import CELLS
from numeric.fit.estimates import Fitted
from numeric.fit.growth import Derived
from numeric.fit.intervals import Estimate
from numeric.fit.starts import LAG, START
from photosym.display.summary import Cell, Symbol, Table
from photosym.display.words import in_words

_HEADINGS = "", "value", "95% interval", "identifiable", "unit"
_MOST_LISTED, _MOST_STARTS = (
    3,
    30,
)  # treatments with a row a quantity; cultures whose start is shown
_DERIVED = {
    "plateau": ("plateau (steady host density)", DENSITY),
    "growth_rate": (in_words("eigenvalue"), PER_DAY),
    "doubling_time": ("doubling time", "d"),
    "mean_load": ("mean load when settled", "symbionts"),
}


def estimates_table(fit: Fitted, unknowns: Mapping[str, str], title: str) -> Table:
    """`unknowns` says what each estimate that is no parameter stands for."""
    own = {START: ("hosts at the start", DENSITY), LAG: ("lag", "d")}
    rows = []
    for name, x in fit.estimates.items():
        if name in fit.model.values:
            rows.append(_row(Symbol(name), x, described(fit.model, name).unit))
        else:
            words, unit = own.get(unknowns[name], (name, ""))
            rows.append(_row(words, x, unit))
    rows += [_row(f"{name} of fluorescence", x, "") for name, x in fit.calibration.items()]
    rows += [
        (f"scale of {in_words(name)}", f"{scale:.4g}", "", "", "")
        for name, scale in fit.scales.items()
        if name != CELLS
    ]
    return Table(title, _HEADINGS, rows)


def growth_table(fit: Fitted) -> Table:
    """A row for each quantity; or with many treatments, a row for each of those."""
    title, rows = "What the fitted model comes to", list[Sequence[Cell]]()
    if fit.model.structure.pools and fit.likelihood.predictor.data.time is not None:
        title += " (growth is with the pools as at the start)"
    names = [x for x in _DERIVED if any(getattr(each, x) for each in fit.growth)]
    if len(fit.growth) > _MOST_LISTED:
        rows = [
            [_settings(x.conditions), *(_cell(getattr(x, y)) for y in names)] for x in fit.growth
        ]
        headings = [f"{x.replace('_', ' ')} ({_DERIVED[x][1]})" for x in names]
        return Table(f"{title}, with 95% intervals", ["", *headings], rows)
    for each in fit.growth:
        where = f" at {_settings(each.conditions)}" if each.conditions else ""
        found = ((*_DERIVED[x], getattr(each, x)) for x in names)
        rows += [_row(words + where, x, unit) for words, unit, x in found if x]
    return Table(title, _HEADINGS, rows)


def starts_table(fit: Fitted) -> Table:
    """What each labelled culture began with."""
    names = list(dict.fromkeys(name for x in fit.cultures for name in x.start))
    rows = [
        [
            fit.likelihood.predictor.data.states.in_words(number),
            *(_cell(x.start.get(y)) for y in names),
        ]
        for number, x in enumerate(fit.cultures[:_MOST_STARTS])
    ]
    more = f" (the first {_MOST_STARTS})" if len(fit.cultures) > _MOST_STARTS else ""
    return Table(f"Starts, with 95% intervals{more}", ["culture", *map(in_words, names)], rows)


def _settings(conditions: dict[str, float]) -> str:
    return ", ".join(f"{name} = {x:.4g}" for name, x in conditions.items())


def _cell(x: Derived | None) -> str:
    """A value with its interval, which is marked if the data alone do not set it."""
    if x is None:
        return ""
    _, value, interval, is_fixed, _ = _row("", x, "")
    doubt = ", in doubt" if is_fixed is False else ""
    return f"{value} ({interval}{doubt})" if interval else str(value)


def _row(name: str, x: Estimate | Derived, unit: str) -> Sequence[Cell]:
    if x.low is None or x.high is None:
        return name, _rounded(x.value, 0), "", "", unit
    value, low, high = (_rounded(y, x.high - x.low) for y in (x.value, x.low, x.high))
    return name, value, f"{low} to {high}", x.identifiable, unit


def _rounded(value: float, width: float) -> str:
    """To four digits, or more if that is too few to show an interval of this width."""
    digits = (
        math.ceil(math.log10(abs(value) / width)) + 1 if 0 < abs(value) * width < math.inf else 4
    )
    return f"{float(f'{value:.{min(max(digits, 4), 8)}g}'):.8g}"
