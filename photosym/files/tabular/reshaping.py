"""Tables in other shapes, brought to a row a sample and a column a measurement.

They may have a row for each flask, a column for each replicate, or several species in one column.
Each new row keeps the number of the row that it came from.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from analytic.errors import InputError, LimitError, note
from photosym.files.tabular.headers import key, meaning, split_unit
from photosym.files.tabular.layout import Layout, is_summary, is_word
from photosym.files.tabular.numbers import is_missing, readings
from photosym.files.tabular.sheets import HEAD, MAX_ROWS, Cell, Cells, Row, Sheet, as_label
from photosym.files.tabular.times import has_clock, has_date

#: The headings of the columns that reshaping makes.
CULTURE, VALUE, GROUP = "culture", "value", "group"
#: What people call one culture.
FLASK = (
    r"(?:culture|flask|replicate|repl?|well|bottle|tube|jar|vial|dish|tank|beaker|chemostat|"
    r"microcosm|sample|experiment|expt?|run|batch|id)s?"
)
#: Stands in the column of one species on the rows of another. It is no missing value.
ELSEWHERE = "<na>"

_TIME_WORD = re.compile(r"(?:^|_)(time|days?|hours?|hrs?|minutes?|weeks?|date)(?:_|$)")
_TIMED = re.compile(
    r"(?:(day|d|hour|h|week|time|t|x)[ _.]?)?([\d.,]+(?:e[+-]?\d+)?)"
    r" ?(days?|d|hours?|hrs?|h|min|weeks?)?",
    re.I,
)
_UNITS = {"d": "day", "h": "hours", "m": "minutes", "w": "time (weeks)"}
_NUMBERED = re.compile(
    r"(?P<stem>.*?)(?:[ _.#-]*(?:(?i:rep(?:licate)?)[ _.]?)?\(?(?P<number>\d{1,4})\)?"
    r"|(?:^|[ _.-]+)(?P<letter>[A-Za-z]))"
)
_SUM = re.compile(r"(?:grand |sub)?totals?:?|sum:?", re.I)
_WELL = re.compile(r"[A-P]\d\d?")
_LIGHT = re.compile(r"(?<![\d.,])(\d+(?:\.\d+)?)[ _]?(?:[uµμ]mol|[uµμ]E)(?![a-z])")

#: Whether a heading or a label stands for something that is measured.
IsMeasured = Callable[[str], bool]


def from_rows(
    sheet: Sheet, is_measured: IsMeasured, marks: Collection[str], named: Collection[str]
) -> Sheet | None:
    """A table with a row a flask and a column a time, turned; None if it is not such a table.

    The user has `named` some headings as those of labels.
    """
    top = next((i for i, (_, x) in enumerate(sheet.rows[:HEAD]) if len(x) > 3), None)
    if top is None or any(is_measured(x) for x in sheet.rows[top][1] if isinstance(x, str) and x):
        return None
    number, header = sheet.rows[top]
    firsts = [cells[0] for _, cells in sheet.rows[top + 1 : HEAD]]
    if (timing := _times_across(header, firsts, named)) is None:
        return None
    lead, time, times = timing
    rows = _first_table(sheet, top, lead)
    values = [x for _, cells in rows for x in cells[lead : lead + len(times)]]
    words = [x for x in values if is_word(x) and not is_missing(x) and x not in marks]
    if not rows or 2 * len(words) > len(values):
        return None
    _refuse_many(sheet.name, len(rows) * len(times))
    others = [row for row in rows if not _SUM.fullmatch(str(row[1][0]))]
    if others and not _measured([cells[0] for _, cells in others], is_measured):
        rows = others  # beside flasks, a row of totals adds them up
    leads = [[*cells, *[""] * lead][:lead] for _, cells in rows]
    of_flask = [i for i in range(lead) if not _measured([x[i] for x in leads], is_measured)]
    labels = [" ".join(as_label(x[i]) for i in of_flask).strip() for x in leads]
    if len(of_flask) == lead and len(set(labels)) < len(labels):
        labels = [
            f"{label} (row {row})".strip() for label, (row, _) in zip(labels, rows, strict=True)
        ]
    kept = [i for i in range(lead) if i not in of_flask or lead > 1 or header[i] in named]
    own = [header[i] if header[i] != CULTURE and not _is_time(header[i]) else "" for i in kept]
    more = _from_labels(labels, own) if of_flask else {}
    body = [
        (row, Cells([*(x[place] for x in more.values()), *(leads[place][i] for i in kept), *pair]))
        for place, (row, cells) in enumerate(rows)
        for pair in zip(times, cells[lead:], strict=False)
        if pair[1] != ""
    ]
    each = "culture" if of_flask else "measurement"
    note(f"{sheet.name} is read with a row for each {each}, and the times in row {number}.")
    title = _title(sheet.rows[:top], is_measured)
    return replace(
        sheet, rows=[(number, Cells([*more, *own, time, title])), *body], quotes_first_cells=False
    )


def _measured(cells: list[Cell], is_measured: IsMeasured) -> list[str]:
    """The labels in a column that say what a row measures. Flask A or a total alone does not."""
    labels = [x for x in dict.fromkeys(cells) if isinstance(x, str) and x]
    found = [x for x in labels if is_word(x) and is_measured(x)] if len(labels) < HEAD else []
    is_chance = len(found) == 1 < len(labels) and (len(found[0]) == 1 or _SUM.fullmatch(found[0]))
    return [] if is_chance else found


def _is_time(cell: Cell) -> bool:
    return bool(_TIME_WORD.search(key(str(cell))) or meaning(str(cell), ["time"]))


def _times_across(
    header: Cells, firsts: list[Cell], named: Collection[str]
) -> tuple[int, str, list[Cell]] | None:
    """If a row has times after its first headings: how many those are, a heading, and the times.

    `firsts` are the first cells of the rows below it.
    """
    is_dated = any(has_date(x) or has_clock(x) for x in header)
    are_times = [
        bool(has_date(x) or has_clock(x) if is_dated else _TIMED.fullmatch(as_label(x)))
        for x in header
    ]
    lead = are_times.index(True) if any(are_times) else 0
    stop = [*are_times, False].index(False, lead)
    corner, cells = header[:lead], header[lead:stop]
    if not lead or len(cells) < 3 or not all(x == "" or is_word(x) for x in corner + header[stop:]):
        return None
    time = next((str(x) for x in corner if _is_time(x)), "")
    is_of_flasks = not any(corner) or any(
        (x in named and not time) or re.fullmatch(FLASK, key(str(x))) for x in corner
    )
    if is_dated:
        return (lead, "time", cells) if is_of_flasks or (time and lead == 1) else None
    parts = [x for cell in cells if (x := _TIMED.fullmatch(as_label(cell)))]
    (unit, *others), numbers = (
        {(x[3] or x[1] or "x")[0].lower() for x in parts},
        [x[2] for x in parts],
    )
    if others or not _rise(numbers) or not (time or is_of_flasks or unit != "x"):
        return None
    # Under a heading of time, the times may as well run down, with the replicates numbered across.
    are_flasks = is_word(firsts[0] if firsts else "") or (_count(firsts) and not _count(numbers))
    if time and not is_of_flasks and (lead > 1 or not are_flasks):
        return None
    times = [x if isinstance(x, float) else y for x, y in zip(cells, numbers, strict=True)]
    return lead, _UNITS.get(unit) or _time_heading(time), times


def _rise(numbers: list[str]) -> bool:
    """Whether some numbers increase, under either decimal mark."""
    values = ([float(readings(x).get(mark, "nan")) for x in numbers] for mark in ".,")
    return any(all(x < y for x, y in pairwise(each)) for each in values)


def _count(cells: Sequence[Cell]) -> bool:
    return list(map(as_label, cells)) == [str(x + 1) for x in range(len(cells))]


def _time_heading(corner: str) -> str:
    """A heading that the reader of times knows, with the unit of one such as ``Day_adjusted``."""
    if meaning(corner, ["time"]):
        return corner
    if unit := split_unit(corner)[1]:
        return f"time ({unit})"
    words = [
        x for x in _TIME_WORD.findall(key(corner).replace("_", "__")) if x not in ("time", "date")
    ]
    return _UNITS[words[0][0]] if words else "time"


def _first_table(sheet: Sheet, top: int, lead: int) -> list[Row]:
    """The rows under a header, up to an empty one with a title or the same flasks below it."""
    below, kept = sheet.rows[top + 1 :], list[Row]()
    for _, run in groupby(enumerate(below), lambda x: x[1][0] - x[0]):
        block = [row for _, row in run]
        first, seen = block[0][1], {tuple(cells[:lead]) for _, cells in kept}
        is_heading = len(first) <= lead or _is_time(first[0]) or all(map(is_word, first))
        if kept and (is_heading or any(tuple(cells[:lead]) in seen for _, cells in block)):
            note(f"{sheet.name}: another table begins in row {block[0][0]}, and is not read.")
            break
        kept += block
    return [row for row in kept if len(row[1]) > lead and not is_summary(row[1][0])]


def _title(above: Sequence[Row], is_measured: IsMeasured) -> str:
    """The heading for a table's values: a title that says what they are, if it has one."""
    titles = (str(cells[0]) for _, cells in reversed(above) if len(cells) == 1)
    return next((x for x in titles if is_measured(x) and not meaning(x, ["growth_rate"])), VALUE)


def _from_labels(labels: list[str], others: Collection[Cell]) -> dict[str, list[str]]:
    """The labels by heading, with the groups that they name, or the lights, as in ``20_umol_A``."""
    columns, lights = {CULTURE: labels}, [_LIGHT.search(x) for x in labels]
    stems = [found["stem"] if (found := _NUMBERED.fullmatch(x)) else x for x in labels]
    if all(lights) and not any(meaning(str(x), ["L"]) for x in others):
        columns["light"] = [x[1] for x in lights if x]
    elif 1 < len(set(stems)) < len(set(labels)) and not all(map(_WELL.fullmatch, labels)):
        columns[GROUP] = stems
    return columns


def from_columns(sheet: Sheet, layout: Layout, is_measured: IsMeasured) -> Layout | None:
    """A table with a column a replicate, stacked; None if it is not such a table."""
    series: dict[str, list[int]] = defaultdict(list)
    for place, heading in enumerate(layout.headings):
        series[_parts(heading)[0]].append(place)
    for places in series.values():
        places.sort(key=lambda place: _parts(layout.headings[place])[1] or 0)
    series = {x: y for x, y in series.items() if len(y) > 1 and _are_numbered(layout, y)}
    named = {stem: places for stem, places in series.items() if is_measured(stem)}
    if named and len({len(x) for x in named.values()}) == 1:
        stacks = {_with_unit(stem, layout, x[0]): x for stem, x in named.items()}
        labels = [str(x + 1) for x in range(len(next(iter(named.values()))))]
    elif any(map(is_measured, layout.headings)):
        return None
    else:
        places = [x for stem, y in series.items() if "blank" not in stem.lower() for x in y]
        wells = [i for i, x in enumerate(layout.headings) if _WELL.fullmatch(x)]
        places = [x for x in sorted({*places, *wells}) if _holds_numbers(layout, x)]
        if len(places) < 2:
            return None
        above = [x for x in sheet.rows[:HEAD] if layout.rows and x[0] < layout.rows[0][0]]
        stacks = {_with_unit(_title(above, is_measured), layout, places[0]): places}
        labels = [split_unit(layout.headings[x])[0] for x in places]
    return _stacked(sheet.name, layout, stacks, labels)


def _parts(heading: str) -> tuple[str, int | None]:
    """A heading's name without the number or letter of its replicate; and that, from 1."""
    bare = re.sub(r"\s*[(\[](?!\d+[)\]]).*[)\]]", "", heading)  # without its unit
    if not (found := _NUMBERED.fullmatch(bare)):
        return bare, None
    return found["stem"], int(found["number"] or ord(found["letter"].lower()) - ord("a") + 1)


def _are_numbered(layout: Layout, places: list[int]) -> bool:
    """Whether headings count up by ones, as those of replicates do and of times or doses do not."""
    numbers = [_parts(layout.headings[x])[1] for x in places]
    if not any(layout.headings[x] for x in places):
        return False
    counted = [x for x in numbers if x is not None]
    is_renamed = all("..." in layout.headings[x] for x in places)  # by R, after their positions
    steps = {y - x for x, y in pairwise(counted)}
    stem = key(_parts(layout.headings[places[0]])[0])
    is_flask = bool(re.fullmatch(FLASK, stem))
    return not counted or is_renamed or is_flask or (steps <= {1} and counted[0] <= 2)


def _holds_numbers(layout: Layout, place: int) -> bool:
    cells = [x for x in layout.cells(place, HEAD) if not is_missing(x)]
    return 2 * sum(map(is_word, cells)) < len(cells)


def _with_unit(heading: str, layout: Layout, place: int) -> str:
    unit = layout.units[place]
    return (
        f"{heading} ({unit})"
        if unit and not unit.isdecimal() and not split_unit(heading)[1]
        else heading
    )


def _stacked(file: str, layout: Layout, stacks: dict[str, list[int]], labels: list[str]) -> Layout:
    """`stacks` has, for each new column, the old one of each replicate."""
    _refuse_many(file, len(layout.rows) * len(labels))
    old = [x for places in stacks.values() for x in places]
    if len({layout.units[x] for x in old if not layout.units[x].isdecimal()}) > len(stacks):
        raise InputError(f"{file}: the columns of its replicates differ in unit. Give them one.")
    kept = [i for i, x in enumerate(layout.headings) if i not in old and not is_summary(x)]
    more = _from_labels(labels, [layout.headings[i] for i in kept])
    rows = []
    for replicate, places in enumerate(zip(*stacks.values(), strict=True)):
        for number, cells in layout.rows:
            own = [cells[i] if i < len(cells) else "" for i in (*kept, *places)]
            rows.append((number, Cells([*own, *(x[replicate] for x in more.values())])))
    listed = ", ".join(repr(layout.headings[x]) for x in old[:6]) + (", ..." if old[6:] else "")
    note(f"{file}: the columns {listed} are read as {len(labels)} cultures.")
    headings = [*(layout.headings[i] for i in kept), *stacks, *more]
    units = [*(layout.units[i] for i in kept), *(split_unit(x)[1] for x in (*stacks, *more))]
    return Layout(headings, units, rows)


def by_species(
    file: str, layout: Layout, is_measured: IsMeasured, values: Callable[[int], int]
) -> Layout | None:
    """A table whose rows say what they measure, with a column for each such thing.

    `values` gives the place of the numbers, from that of the labels. None if no column has labels.
    """
    found = [_measured(layout.cells(x), is_measured) for x in range(len(layout.headings))]
    if not (labels := max(found, key=len, default=[])):
        return None
    cells = layout.cells(place := found.index(labels))
    if len(set(cells)) == len(cells):  # they are headings, in a table that lies on its side
        return None
    spelt = {key(x): x for x in reversed(labels)}  # Yeast and yeast are one species
    cells = [spelt.get(key(x), x) if isinstance(x, str) else x for x in cells]
    labels, source = [x for x in labels if x in spelt.values()], values(place)
    kept = [i for i in range(len(layout.headings)) if i not in (place, source)]
    rows = []
    for (number, row), label, value in zip(layout.rows, cells, layout.cells(source), strict=True):
        if label in labels:
            own = (value if x == label else ELSEWHERE for x in labels)
            rows.append((number, Cells([*(row[i] if i < len(row) else "" for i in kept), *own])))
    others = ", ".join(repr(x) for x in dict.fromkeys(cells) if x and x not in labels)[:200]
    note(
        f"{file}: {layout.headings[source]!r} is read apart for {' and '.join(map(repr, labels))}"
        + (f", and not for {others}." if others else ".")
    )
    units = [split_unit(x)[1] or layout.units[source] for x in labels]
    return Layout(
        [*(layout.headings[i] for i in kept), *labels],
        [*(layout.units[i] for i in kept), *units],
        rows,
    )


def _refuse_many(file: str, count: int) -> None:
    if count > MAX_ROWS:
        raise LimitError(f"{file} has more values than the limit of {MAX_ROWS:,}.")
