"""Which shape a table of measurements has, and the marks in it that mean no value."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from analytic.errors import InputError, note
from photosym.files.tabular import reshaping
from photosym.files.tabular.columns import (
    headed,
    place_of,
)
from photosym.files.tabular.headers import key, meaning
from photosym.files.tabular.hints import Hints
from photosym.files.tabular.layout import Layout, is_word, lay_out
from photosym.files.tabular.numbers import is_missing, readings
from photosym.files.tabular.sheets import Cells, Row, Sheet


class Shaped(NamedTuple):
    """A table with a row a sample; and whether the file had a row or a column for each culture."""

    sheet: Sheet
    layout: Layout
    hints: Hints
    is_reshaped: bool


def in_shape(
    sheet: Sheet,
    score: Callable[[Row], float],
    hints: Hints,
    measured: Collection[str],
    labels: Collection[str],
) -> Shaped:
    """A table of things `measured`, in any shape. `labels` are headings that hold no values."""
    named = [y for x, y in hints.columns.items() if x in measured and y is not None]
    guessed = [x for x in measured if x not in hints.columns]
    marks = [mark for name, mark in hints.marks or () if not (name or readings(mark))]

    def is_measured(text: str) -> bool:
        is_named = any(isinstance(x, str) and headed(x, [text]) for x in named)
        return is_named or meaning(text, guessed) is not None

    def has_measurements(layout: Layout) -> bool:
        if named:
            return all(_is_position(x) or headed(str(x), layout.headings) for x in named)
        return any(map(is_measured, layout.headings))

    is_by_place = any(map(_is_position, named))
    turned = None if is_by_place else reshaping.from_rows(sheet, is_measured, marks, labels)
    layout, stacked, columns = lay_out(turned or sheet, score), None, dict(hints.columns)
    if marks:
        layout.rows = [(i, Cells("NA" if x in marks else x for x in y)) for i, y in layout.rows]
    if not (turned or is_by_place or any(layout.headings.count(str(x)) == 1 for x in named)):
        stacked = reshaping.from_columns(sheet, layout, is_measured)
    layout, source = stacked or layout, columns.pop(reshaping.VALUE, None)
    if not has_measurements(layout):
        taken = [*labels, *hints.where, *map(str, columns.values())]
        values = partial(_values_beside, sheet.name, layout, source, taken)
        layout = reshaping.by_species(sheet.name, layout, is_measured, values) or layout
    is_timed = "time" in columns or any(meaning(x, ["time", "date"]) for x in layout.headings)
    if (
        (turned or stacked)
        and is_timed
        and "total" in guessed
        and not (named or has_measurements(layout))
    ):
        columns["total"] = reshaping.VALUE
        note(
            f"{sheet.name}: its values are taken for host densities. If they are not, say what "
            f"they are, as in --column mean_load={reshaping.VALUE}."
        )
    return Shaped(turned or sheet, layout, replace(hints, columns=columns), bool(turned or stacked))


def _is_position(heading: object) -> bool:
    return str(heading).removeprefix("#").isdecimal()


def _values_beside(
    file: str,
    layout: Layout,
    given: str | int | None,
    taken: Collection[str],
    labels: int,
) -> int:
    """The column with the numbers that the `labels` in another one say the meaning of."""
    if given is not None:
        return place_of(file, layout, given, reshaping.VALUE)
    places = []
    for place, heading in enumerate(layout.headings):
        cells = {x for x in layout.cells(place) if not is_missing(x)}
        is_taken = any(headed(x, [heading]) for x in taken) or meaning(heading, ["time", "L", "F"])
        is_label = place == labels or re.fullmatch(reshaping.FLASK, key(heading))
        if (
            heading
            and len(cells) > 1
            and not (is_taken or is_label or 2 * sum(map(is_word, cells)) > len(cells))
        ):
            places.append(place)
    places = [
        x for x in places if meaning(layout.headings[x], [reshaping.VALUE, "total"])
    ] or places
    if len(places) != 1:
        raise InputError(
            f"{file}: column {layout.headings[labels]!r} says what each row measures. Name the "
            f"column of the numbers with --column {reshaping.VALUE}=HEADING. Its columns are: "
            f"{layout.listed()}."
        )
    return places[0]


def clear_marks(
    layout: Layout, places: Mapping[str, int], hints: Hints, measured: Collection[str]
) -> None:
    """Empty the cells that hold a mark for no value. A bare number is one only where measured."""
    for name, mark in hints.marks or ():
        numbers = {float(x) for x in readings(mark).values()}
        names = [name] if name else measured
        for place in {places[x] for x in names if x in places}:
            for _, cells in layout.rows:
                cell = cells[place] if place < len(cells) else ""
                own = (
                    {cell} if isinstance(cell, float) else set(map(float, readings(cell).values()))
                )
                if cell == mark or own & numbers:
                    cells[place] = "NA"
