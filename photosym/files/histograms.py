"""Single hosts given as a histogram: a row for each load, with the number of hosts that had it."""

import math
import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError, note, warn
from numeric.fit.data import CELLS
from photosym.files.tabular.headers import key, split_unit
from photosym.files.tabular.sheets import MAX_ROWS
from photosym.files.tabular.tables import Table
from photosym.files.tabular.time_columns import time_columns

#: The meaning of the column that counts the hosts at each load.
COUNTS = "hosts"
_COUNTED = re.compile(
    r"(?:(?:n|no|num|number)_(?:of_)?)?(?:hosts|cells|individuals)|(?:host_|cell_)?counts?"
    r"|n|number|freq|frequency"
)
_CHANCE = 0.01  # below this chance of being in order, loads are no replicate cultures
_EVEN_ROWS = 4  # the fewest evenly spaced loads that show a histogram's bins


def spread_histogram(table: Table, conditions: Collection[str], kinds: Collection[str]) -> bool:
    """Whether a table is a histogram, which is then given a row for each host.

    `kinds` are what may be measured.
    """
    load = next((x for x in (CELLS, "mean_load", "fluorescence") if x in table.places), None)
    is_named = COUNTS in table.places
    if load is None or load not in kinds:
        if is_named:
            raise InputError(
                f"{table.name} counts hosts, but has no column of their loads. Name it with "
                f"--column {CELLS}=HEADING. For a density, use --column total=HEADING."
            )
        return False
    place = table.places[COUNTS] if is_named else _counts_shown(table, load, conditions)
    if place is None:
        return False
    table.places = {name: x for name, x in table.places.items() if x != place} | {COUNTS: place}
    if load == "mean_load":
        table.places[CELLS] = table.places.pop(load)
        load = CELLS
    counts = np.nan_to_num(table.as_written(COUNTS))
    table.refuse(
        COUNTS,
        (counts < 0) | (counts % 1 > 0),
        "the hosts at each load must be a count, not a share or a density",
        "Give the numbers counted; or, if each row is a culture, add --column "
        f"mean_load={table.heading(load)!r}",
    )
    if counts.sum() > MAX_ROWS:
        raise LimitError(f"{table.name} counts more hosts than the limit of {MAX_ROWS:,}.")
    rows = zip(table.layout.rows, counts.astype(int).tolist(), strict=True)
    table.layout.rows = [row for row, count in rows for _ in range(count)]
    note(
        f"{table.name} is read as a histogram of {len(table.layout.rows)} single hosts: "
        f"{table.heading(COUNTS)!r} counts those at each {table.heading(load)!r}."
    )
    return True


def _counts_shown(table: Table, load: str, conditions: Collection[str]) -> int | None:
    """The place of the counts, if the table is surely a histogram. If it only may be, warn."""
    layout, hints = table.layout, table.hints
    is_mean = "mean_load" in hints.names or re.search("mean|average", table.heading(load), re.I)
    has_others = table.places.keys() & {"growth_rate", "se", "mean_load_se", "total_se"}
    if COUNTS in hints.names or has_others or (load == "mean_load" and is_mean):
        return None
    density = None if "total" in hints.names else table.places.get("total")
    taken = set(table.places.values()) - {density}
    places = [
        place
        for place, heading in enumerate(layout.headings)
        if place not in taken and _COUNTED.fullmatch(key(split_unit(heading)[0]))
    ]
    if (place := places[0] if places else density) is None:
        return None
    samples = _loads_by_sample(table, load, conditions)
    if max(map(len, samples), default=0) < 3 or any(len(set(x)) < len(x) for x in samples):
        return None
    are_whole = not any((x % 1).any() for x in samples)
    are_bins = all(map(_is_evenly_spaced, samples)) or (are_whole and _are_in_order(samples))
    if are_bins and len(places) == 1 and not (layout.units[place] or _varies_too(table, place)):
        return place
    if are_bins or (places and are_whole and len(samples) == 1):
        row, answer = "host", f"{COUNTS}=none"
        if load == "mean_load":
            row, answer = "culture", f"mean_load={table.heading(load)!r}"
        warn(
            f"{table.name}: each row is read as one {row}. If {layout.headings[place]!r} counts "
            f"the hosts at each load, add --column {COUNTS}={layout.headings[place]!r}; if not, "
            f"--column {answer} says so."
        )
    return None


def _are_in_order(samples: list[Floats]) -> bool:
    """Whether the loads of each sample are sorted, and too many to be so by chance."""
    log_orders = sum(math.lgamma(len(x) + 1) for x in samples)
    are_sorted = all((np.diff(x) > 0).all() or (np.diff(x) < 0).all() for x in samples)
    return are_sorted and log_orders > -math.log(_CHANCE)


def _loads_by_sample(table: Table, load: str, conditions: Collection[str]) -> list[Floats]:
    """The loads of the rows that share their conditions, time and group."""
    shared = [x for name, x in table.places.items() if name in conditions or name[0] == "("]
    shared += [x.place for x in time_columns(table)]
    samples = defaultdict(list)
    for value, *labels in zip(
        table.as_written(load), *map(table.layout.cells, shared), strict=True
    ):
        if np.isfinite(value):
            samples[tuple(labels)].append(value)
    return [np.array(x) for x in samples.values()]


def _is_evenly_spaced(loads: Floats) -> bool:
    steps = np.diff(np.sort(loads))
    return len(loads) >= _EVEN_ROWS and bool(np.allclose(steps, steps[0]))


def _varies_too(table: Table, counts: int) -> bool:
    """Whether a named, unread column differs between rows, so that each may be its own culture."""
    return any(
        heading and len(set(table.layout.cells(place))) > len(table.layout.rows) / 2
        for place, heading in enumerate(table.layout.headings[:50])
        if place != counts
        and place not in table.places.values()
        and not re.search("%|percent|share|fraction|proportion|cumul", heading, re.I)
    )
