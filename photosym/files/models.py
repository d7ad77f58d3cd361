"""Model files: flat TOML or JSON, or a two-column sheet of names and values."""

import json
import re
import tomllib
from collections.abc import Callable, Container, Iterable
from decimal import Decimal
from importlib import resources
from pathlib import Path

from analytic.errors import InputError, suggestion, warn
from analytic.model.model import Model, with_notes
from analytic.model.notes import MAX_NOTE, Note
from analytic.model.parameters import QUANTITIES
from analytic.model.parser import ARROW, NAME, plain
from analytic.model.surroundings import pool_in
from photosym.files.atomic import MODEL_SUFFIXES, PathLike, destination, write_text
from photosym.files.tabular.headers import key, split_unit
from photosym.files.tabular.numbers import Convention, marks_shown, readings
from photosym.files.tabular.sheets import HEAD, Cell, Cells, Row, read_sheet
from photosym.files.text import decode, read_bytes
from photosym.scenarios import SCENARIOS
from photosym.version import FORMAT_VERSION, __version__

MAX_MODEL_BYTES = 1_000_000

_NAME_HEADINGS = ("name", "parameter", "setting", "symbol", "key")
_STANDARD = (*QUANTITIES, "partition", "synchrony", "newborn", "room")

Pairs = list[tuple[str, object]]


def load(source: PathLike) -> Model:
    """Read a model.

    Parameters
    ----------
    source : str or path
        A scenario, such as ``double-peak`` or ``partial-synchrony``; or a flat TOML or JSON file, a
        sheet of names and values (CSV, TSV or xlsx), or the ``results.json`` of a report.
    """
    return model_from(read_settings(source), source)


def model_from(settings: dict[str, object], source: PathLike) -> Model:
    """A model, with the file named in any refusal."""
    try:
        return Model(**settings)
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


def read_settings(source: PathLike) -> dict[str, object]:
    """The settings in a model file, not yet validated."""
    if source in SCENARIOS:
        text = (resources.files("photosym.scenarios") / f"{source}.toml").read_text("utf-8")
        return dict(_toml(text))
    path = Path(source).expanduser()
    if not path.exists() and "#" not in path.name:
        raise InputError(
            f"There is no file or scenario {str(source)!r}.{suggestion(str(source), SCENARIOS)} "
            f"The scenarios are: {', '.join(SCENARIOS)}."
        )
    if re.search(r"\.(csv|tsv|xls[xm]?)(#|$)", path.name.lower()):
        return _forgiving(_sheet(path), path)
    text = decode(read_bytes(path, MAX_MODEL_BYTES), path)
    if not text.strip():
        raise InputError(f"{path} is empty. For the defaults, give no model file.")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    if not is_json and path.suffix.lower() != ".toml" and "=" not in text:
        return _forgiving(_sheet(path), path)
    try:
        pairs = _as_typed(_json if is_json else _toml, text)
    except (ValueError, RecursionError) as error:
        example = '{"gamma": 0.5, "Q": "2*Q_0"}' if is_json else 'gamma = 0.5 or Q = "2*Q_0"'
        raise InputError(f"Cannot read {path}: {error}. Write settings as in {example}.") from None
    return _forgiving(pairs, path)


_TYPOGRAPHY = str.maketrans(
    {"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "\u00a0": " ", "−": "-"}
)


def _as_typed(read: Callable[[str], Pairs], text: str) -> Pairs:
    """The settings in a text as it stands; failing that, with a word processor's marks undone."""
    try:
        return read(text)
    except ValueError:
        return read(text.translate(_TYPOGRAPHY))


def _toml(text: str) -> Pairs:
    quoted = re.sub(
        r"(?m)^([ \t]*)(\w+(?: ?/ ?dt)?)(?=[ \t]*=)", r'\1"\2"', text
    )  # bare keys must be ASCII
    return list(tomllib.loads(quoted, parse_float=Decimal).items())


def _json(text: str) -> Pairs:
    pairs = json.loads(text, parse_float=Decimal, object_pairs_hook=tuple)
    if not isinstance(pairs, tuple):
        raise InputError("it is not an object of names and values")
    saved = dict(pairs)
    inner = saved.get("settings")
    is_result = "format_version" in saved and not saved.keys() & QUANTITIES.keys()
    return list(inner if is_result and isinstance(inner, tuple) else pairs)


def _sheet(path: Path) -> Pairs:
    def score(rows: list[Row]) -> float:
        named = [cells for _, cells in _names_first(rows)[0] if len(cells) > 1]
        return sum(_standard(_name(cells[0])) is not None for cells in named) + len(named) / 1000

    sheet = read_sheet(path, MAX_MODEL_BYTES, score)
    rows, width = _names_first(sheet.rows)
    values = [cells[1] for _, cells in rows if len(cells) > 1]
    used, convention = _used(values), Convention(marks_shown(values), sheet.delimiter)
    while rows and _standard(name := _name(rows[0][1][0], used)) is None and name not in used:
        if len(rows[0][1]) > 1 and readings(str(rows[0][1][1])):
            break  # a misspelt setting
        if len(rows[0][1]) > 1 and (ARROW in plain(str(rows[0][1][1])) or pool_in(name)):
            break  # an event, or a pool's equation
        rows.pop(0)  # a title
    while rows and len(rows[-1][1]) == 1 and " " in str(rows[-1][1][0]):
        rows.pop()  # a note
    if not rows:
        raise InputError(f"{path} has no settings. Give a name and a value in each row.")
    pairs: Pairs = []
    notes = _notes(sheet.rows)
    for number, (label, *rest) in rows:
        try:
            if not rest or rest[0] == "":
                raise InputError(f"{label!r} has no value. Give it one, or delete the row")
            if sheet.delimiter == "," and len(rest) >= width and str(rest[1]).isdigit():
                raise InputError(
                    f"{label} has two numbers, perhaps by a decimal comma. Use a point"
                )
            value, note = _plain(rest[0], convention), notes.get(number)
            is_own = note and _name(label, used) in used - QUANTITIES.keys()
            pairs.append((str(label), {"value": value, **(note or {})} if is_own else value))
        except InputError as error:
            raise InputError(f"{path}, row {number}, column 2: {error}.") from None
    return pairs


def _names_first(rows: list[Row]) -> tuple[list[tuple[int, list[Cell]]], int]:
    """The rows under any header, each starting with its name and value, and the usual width."""
    for index, (_, header) in enumerate(rows[:HEAD]):
        keys = [key(str(cell)) for cell in header]
        name = next((keys.index(x) for x in _NAME_HEADINGS if x in keys), None)
        if name is not None and "value" in keys:
            value = keys.index("value")
            padded = (
                (number, [*cells, *[""] * (len(keys) - len(cells))])
                for number, cells in rows[index + 1 :]
            )
            chosen = [(number, [x[name], x[value], *x[value + 1 :]]) for number, x in padded]
            return [(n, list(Cells(x))) for n, x in chosen if x[0] != ""], len(keys) - value + 1
    return list(map(_trimmed, rows)), 2


def _notes(rows: list[Row]) -> dict[int, dict[str, str]]:
    """By row number, what the columns headed unit, meaning and latex say."""
    for _, header in rows[:HEAD]:
        keys = [key(str(cell)).removesuffix("s") for cell in header]
        if "value" in keys:
            return {
                number: {
                    x: str(y)[:MAX_NOTE]
                    for x, y in zip(keys, cells, strict=False)
                    if x in vars(Note()) and y != ""
                }
                for number, cells in rows
            }
    return {}


def _used(values: Iterable[object]) -> set[str]:
    """The names in those values that are expressions."""
    return set(
        NAME.findall(plain(" ".join(x for x in values if isinstance(x, str) and not readings(x))))
    )


def _plain(value: object, convention: Convention) -> object:
    """A number written as text in plain form, and anything else as it is."""
    return (convention.plain(value.strip()) or value) if isinstance(value, str) else value


def _trimmed(row: Row) -> tuple[int, list[Cell]]:
    """A row without leading empty cells, or the index that R and pandas put first."""
    number, cells = row
    first = next(
        (i for i, x in enumerate(cells) if isinstance(x, str) and x and not x.isdigit()), 0
    )
    return number, cells[first:]


def _name(cell: str | float, used: Container[str] = ()) -> str:
    """A name that the model or an expression has, as it is; any other without unit and spaces."""
    typed = plain(str(cell))
    if typed in QUANTITIES or typed in used:
        return typed
    name = re.sub(r"^\s*(d\w+) ?/ ?dt\b", r"\1_dt", str(cell))
    return re.sub("[ -]+", "_", plain(split_unit(name)[0]))


def _standard(name: str) -> str | None:
    """The setting with this name, or the only one with it in other letter case. k is never K."""
    if name in _STANDARD:
        return name
    alike = [x for x in _STANDARD if x.lower() == name.lower() and name != "k"]
    return alike[0] if len(alike) == 1 else None


def _forgiving(pairs: Iterable[tuple[str, object]], path: Path) -> dict[str, object]:
    """Mend letter case where no expression uses the name as typed, and decimal commas in quotes."""
    pairs = [(label, dict(x) if isinstance(x, tuple) else x) for label, x in pairs]
    values = [x.get("value") if isinstance(x, dict) else x for _, x in pairs]
    used, convention, settings = _used(values), Convention(marks_shown(values)), {}
    for label, value in pairs:
        given = _name(label, used)
        name = given if given in used else _standard(given) or given
        if name != given and len(name) == 1:  # l might have meant loss, and not light
            warn(f"{path}: {given} is read as {name} ({QUANTITIES[name].meaning}).")
        if name in settings:
            raise InputError(f"{path}: {name} is set twice. Keep one.")
        if isinstance(value, dict) and not value.keys() & {"value", *vars(Note())}:
            raise InputError(
                f"{path}: {name!r} is a section, but a model file is flat. Remove the section."
            )
        try:
            if isinstance(value, dict) and "value" in value:
                value = value | {"value": _plain(value["value"], convention)}
            settings[name] = _plain(value, convention)
        except InputError as error:
            raise InputError(f"{path}, setting {name}: {error}.") from None
    return settings


def save_model(model: Model, path: PathLike) -> None:
    """Write every setting, defaults included, as TOML or JSON."""
    settings = with_notes(model, model.full_settings)
    if destination(path, MODEL_SUFFIXES).suffix.lower() == ".json":
        write_text(path, json.dumps(settings, indent=2) + "\n")
    else:
        lines = [f"{name} = {_as_toml(value)}\n" for name, value in settings.items()]
        write_text(
            path, f"# photosym {__version__} model, format {FORMAT_VERSION}\n{''.join(lines)}"
        )


def _as_toml(value: object) -> str:
    """Curly quotes are escaped, as released readers would straighten them."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_as_toml(x)}' for key, x in value.items())} }}"
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f“”„‘’\u00a0−]", lambda x: f"\\u{ord(x[0]):04x}", text)
