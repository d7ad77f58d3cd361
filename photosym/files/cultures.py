"""Which rows of a table of measurements are one culture, and what it began with."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, warn
from numeric.fit.data import HOSTS, LOAD, Observations
from photosym.files.tabular.columns import place_of
from photosym.files.tabular.headers import key
from photosym.files.tabular.layout import is_word
from photosym.files.tabular.numbers import is_missing
from photosym.files.tabular.reshaping import CULTURE, FLASK, GROUP
from photosym.files.tabular.sheets import as_label
from photosym.files.tabular.tables import Table

_NONE = "none"
_LABEL = re.compile(rf"(?:[a-z]+_)?(?:{FLASK}|inoculum)_?(?:id|no|nr|num|number|name|label|code)?")
_SPECIES = re.compile("species|organism|taxon|taxa|variable|measurement")
#: The other words by which users may name the labels that reshaping a table has made.
_MADE = re.compile(rf"{FLASK}|rows?|columns?|1|.*(?:day|time|hour).*")
_MOST_COLUMNS = 50  # that are looked at for labels


def start_columns(pools: Collection[str]) -> dict[str, str]:
    """The meaning of the column with the start of each measurement."""
    return {HOSTS: "start_hosts", LOAD: "start_load"} | {x: f"start_{x}" for x in pools}


def culture_labels(table: Table, headings: Sequence[str]) -> list[str | None] | None:
    """The label of each row, from the columns that the user named or that reshaping made."""
    layout = table.layout
    if list(headings) == [_NONE] and _NONE not in layout.headings:
        return None
    names = [y for x in headings for y in ([x] if x in layout.headings else x.split(","))]
    names = [x.strip() for x in names]
    if table.is_reshaped and CULTURE in layout.headings:
        is_made = (x not in layout.headings and _MADE.fullmatch(key(x)) for x in names)
        names = [CULTURE if made else x for x, made in zip(names, is_made, strict=True)] or [
            CULTURE
        ]
    if not names:
        return None
    for name in names:
        table.set_aside(name, place_of(table.name, layout, name, "NAME"))
    rows = zip(*(table.labels(f"({name})") for name in names), strict=True)
    return [None if None in row else " ".join(map(str, row)) for row in rows]


def unnamed_labels(
    table: Table, shared: Sequence[Floats], times: Floats | None, is_asked: bool
) -> dict[str, list[str]]:
    """The unread columns that look like the labels of cultures, with a warning for each.

    `shared` is what sets rows apart in any case: their conditions, and their group. Only a label
    that recurs among rows which share those can matter. Species in one column get a warning too.
    """
    layout, found = table.layout, {}
    treatments = list(
        zip(*np.nan_to_num([np.zeros(len(layout.rows)), *shared]).tolist(), strict=True)
    )
    for place, heading in enumerate(layout.headings[:_MOST_COLUMNS]):
        if not heading or place in table.places.values():
            continue
        labels = [as_label(x) for x in layout.cells(place)]
        counts = Counter(zip(treatments, labels, strict=True))
        if len(set(labels)) < 2 or len(labels) < 1.5 * len(counts) or "" in labels[:1]:
            continue
        if _SPECIES.fullmatch(key(heading)) or (table.is_reshaped and heading == GROUP):
            warn(
                f"{table.name}: rows that differ in {heading!r} are fitted as one. Part them with "
                f"--by {heading!r} or --where, or give each a meaning, as in --column "
                f"total={labels[0]!r}."
            )
        elif is_asked and (
            _LABEL.fullmatch(key(heading)) or _parts_series(labels, treatments, times)
        ):
            found[heading] = labels
    for heading in list(found)[:1]:
        warn(
            f"{table.name}: column {heading!r} looks like the label of a flask. If it is, add "
            f"--culture {heading!r}; if not, --culture none says so."
        )
    return dict(list(found.items())[:1])


def _parts_series(labels: list[str], treatments: Sequence[object], times: Floats | None) -> bool:
    """Whether some labels, and nothing else, tell apart the rows that share a time."""
    if times is None or not all(is_word(x) or x.isdecimal() for x in set(labels)):
        return False
    occasions = list(zip(treatments, times.tolist(), strict=True))
    are_apart = len(set(zip(occasions, labels, strict=True))) == len(labels)
    is_few = 3 * len(set(labels)) <= len(labels) and not any(map(is_missing, set(labels)))
    return are_apart and is_few and 2 * len(set(occasions)) <= len(labels)


def read_starts(table: Table, meanings: Mapping[str, str]) -> dict[str, Floats]:
    """The columns of starts, by measurement. With no unit, one is in that of its measurement."""
    starts = {}
    for name, column in meanings.items():
        if column in table.places:
            values = starts[name] = table.in_unit_of(column, name)
            table.refuse(column, values < 0, "a start cannot be negative")
    return starts


def refuse_changing_conditions(file: str, data: Observations) -> None:
    """Refuse a flask whose conditions follow one another, as each would be started afresh."""
    states, spans = data.states, dict[str, list[tuple[float, float]]]()
    for label, places in zip(states.labels, states.places, strict=True):
        spans.setdefault(label, []).append((states.time[places][0], states.time[places][-1]))
    for label, own in spans.items():
        if all(x[1] < y[0] for x, y in pairwise(sorted(own))) and len(own) > 1:
            names = [name for name, x in states.conditions.items() if np.ptp(x)]
            raise InputError(
                f"{file}: in culture {label!r}, {' or '.join(names)} changes with time. Give such "
                f"changes with --light or --schedule, and add --column {names[0]}=none. If those "
                "rows are different flasks, add that column's heading to --culture."
            )


def warn_of_a_level_pool(table: Table, data: Observations, pool: str) -> None:
    """Warn if a pool's column has one value in each culture, as its start would."""
    culture, values = data.states.culture[data.states.of_row], data.observed[pool]
    pairs = np.column_stack([culture, values])[np.isfinite(values)]
    distinct, repeats = np.unique(pairs, axis=0, return_counts=True)
    is_level = len(distinct) == len(set(distinct[:, 0])) or data.labels is None
    if is_level and repeats.min() > 2:
        warn(
            f"{table.name}: {table.heading(pool)!r} is read as measurements of the pool {pool}, "
            "but does not change with time. If it is what each culture began with, add --column "
            f"start_{pool}={table.heading(pool)!r}, and name the cultures with --culture."
        )
