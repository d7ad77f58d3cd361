"""Which column has which meaning: by the user's word, or else by its heading."""

from collections.abc import Collection, Mapping

from analytic.errors import InputError, suggestion, warn
from photosym.files.tabular import headers
from photosym.files.tabular.layout import Layout, is_word
from photosym.files.tabular.numbers import is_missing
from photosym.files.tabular.sheets import HEAD, Row, Sheet

_LISTED = 12  # columns, in a message
#: What is measured. Such a column never has one value throughout, as a label or a condition may.
_MEASURED = ("total", "mean_load", "growth_rate", "cell_load", "fluorescence")


def header_score(row: Row, known: Collection[str], named: Collection[object]) -> float:
    """How like the header a row is: its recognised headings, and as a tie-break its words."""
    words = [str(x) for x in row[1][:500] if is_word(x)]
    meant = {headers.meaning(word, known) for word in words} - {None}
    found = sum(bool(headed(heading, words)) for heading in named if isinstance(heading, str))
    numbers = len([x for x in row[1] if x != ""]) - len(words)
    wordiness = len(words) / (len(words) + 20 + 20 * numbers)
    return len(meant) + found + wordiness - 0.5 * (len(row[1]) < 2)


def headed(heading: str, headings: list[str]) -> list[int]:
    """The places of a heading that the user gave: as typed, or failing that more loosely."""
    for form in (str, headers.key, lambda x: headers.key(headers.split_unit(x)[0])):
        if places := [i for i, x in enumerate(headings) if x and form(x) == form(heading)]:
            return places
    start = f"{heading.casefold()},"  # a logger adds its unit after a comma
    return [
        i for i, x in enumerate(headings) if x.casefold().startswith(start) and is_word(heading)
    ]


def place_of(file: str, layout: Layout, given: str | int, name: str) -> int:
    """The column that a user means by a heading, or by a position from 1."""
    places = headed(given, layout.headings) if isinstance(given, str) else []
    position = str(given).removeprefix("#")
    if not places and position.isdecimal() and 0 < int(position) <= len(layout.headings):
        return int(position) - 1
    if not places:
        raise InputError(
            f"{file} has no column {given!r}.{suggestion(str(given), layout.headings)} "
            f"Its columns are: {layout.listed()}."
        )
    return _only(file, layout, places, name)


def _only(file: str, layout: Layout, places: list[int], name: str) -> int:
    if len(places) == 1:
        return places[0]
    places = places[:_LISTED]
    headings = [repr(layout.headings[place]) for place in places]
    if len(set(headings)) == 1:
        raise InputError(
            f"{file} has the heading {headings[0]} more than once, in columns "
            f"{' and '.join(str(x + 1) for x in places)}. Choose by position, as in --column "
            f"{name}={places[0] + 1}."
        )
    raise InputError(
        f"{file}: columns {' and '.join(headings)} could each be {name}. Rename one, or choose "
        f"with --column {name}=HEADING."
    )


def places_in(
    sheet: Sheet, layout: Layout, known: Collection[str], given: Mapping[str, str | int | None]
) -> dict[str, int]:
    """The column of each meaning that has one."""
    places = {
        name: place_of(sheet.name, layout, x, name) for name, x in given.items() if x is not None
    }
    guessed: dict[str, list[int]] = {}
    for place, heading in enumerate(layout.headings):
        meant = (
            headers.meaning(heading, known) if heading and place not in places.values() else None
        )
        if meant and meant not in given and _is_plausible(sheet.name, layout, place, meant):
            guessed.setdefault(meant, []).append(place)
    return places | {name: _only(sheet.name, layout, x, name) for name, x in guessed.items()}


def _is_plausible(file: str, layout: Layout, place: int, name: str) -> bool:
    """Whether the cells bear out a guess from a loose heading."""
    cells = [x for x in layout.cells(place) if not is_missing(x)]
    heading = layout.headings[place]
    if heading == name or len(cells) < 2 or name == "dilution":
        return True
    if 2 * sum(map(is_word, cells)) > len(cells):
        reason = "holds text"
    elif name in _MEASURED and len(cells) > 2 and len(set(cells)) == 1:
        reason = f"has one value throughout. To read it, add --column {name}={heading!r}"
    else:
        return True
    warn(f"{file}: column {heading!r} is not read as {name}, since it {reason}.")
    return False


def refuse_transposed(
    sheet: Sheet, layout: Layout, known: Collection[str], named: Collection[object]
) -> None:
    """Refuse a table whose headings run down its first column."""

    def is_known(cell: object) -> bool:
        return isinstance(cell, str) and (cell in named or bool(headers.meaning(cell, known)))

    lines = (cells for _, cells in sheet.rows[:HEAD] if not any(map(is_word, cells[1:])))
    down = {str(cells[0]) for cells in lines if len(cells) > 2 and is_known(cells[0])}
    are_labels = all(len(x) == 1 for x in down)  # flasks a and b
    if len(down) > 1 >= sum(map(is_known, layout.headings)) and not are_labels:
        raise InputError(
            f"{sheet.name} looks transposed: its headings ({', '.join(sorted(down))}) run down the "
            "first column. Turn it, so that each is at the top of a column of its own."
        )
