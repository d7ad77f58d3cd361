"""A result as people read it: blocks that render as terminal text or as HTML."""

import io
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


class Symbol(str):
    """The name of a quantity, which HTML typesets."""

    __slots__ = ()


class Prose(str):
    """One of our own sentences, in which ``$...$`` is LaTeX. Users' text is never Prose."""

    __slots__ = ()


class Verbatim(str):
    """Lines to copy, such as a command, which are never wrapped."""

    __slots__ = ()


#: What a table can show: text, a number, a yes or no, a list of numbers, or nothing.
Cell = str | float | Sequence[float] | None


@dataclass(frozen=True)
class Table:
    """Rows of numbers, lists, symbols and text."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class Equation:
    """A displayed formula, which the terminal leaves out."""

    latex: str
    meaning: Prose
    value: str = ""


Block = str | Table | Equation

_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_SPELT = {"─": "-", "µ": "u", "±": "+-", "×": "x", "Φ": "Phi"}
_WORDS = {r"\leq": "<=", r"\geq": ">=", r"\to": "->", r"\infty": "infinity"}


def cell_text(value: Cell) -> str:
    """A cell in words and six significant digits."""
    if value is None or (isinstance(value, float) and value != value):
        return "undefined"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, list | tuple):
        return (", ".join(map(cell_text, value[:12])) or "none") + (
            ", ..." if len(value) > 12 else ""
        )
    if isinstance(value, Prose):
        for command, word in _WORDS.items():
            value = value.replace(command, word)
        return re.sub(r"[$\\]", "", re.sub(r"\{\\?(\w+)\}", r"\1", value))
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", str(value))


def some_rows(count: int) -> list[int]:
    """Up to eleven rows, evenly spread, to stand for a long table."""
    return sorted({round(step * (count - 1) / 10) for step in range(11)})


def listed(names: Sequence[str]) -> str:
    """Names as in a sentence: a, b and c."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def show(blocks: Sequence[Block], console: "Console") -> None:
    """Print to a Rich console. Nothing is read as markup."""
    from rich import box, table, text

    for index, block in enumerate(x for x in blocks if not isinstance(x, Equation)):
        if index:
            console.print()
        if isinstance(block, str):
            console.print(
                text.Text(printable(cell_text(block))),
                soft_wrap=isinstance(block, Verbatim) or block.startswith("photosym "),
            )
            continue
        if block.title:
            console.print(text.Text(printable(cell_text(block.title)), style="bold"))
        grid = table.Table(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(block.headings)
        )
        rows = [[printable(cell_text(cell)) for cell in row] for row in block.rows]
        for place, heading in enumerate(map(printable, block.headings)):
            longest = max(
                len(word) for x in (heading, *(row[place] for row in rows)) for word in x.split(" ")
            )
            grid.add_column(text.Text(heading), overflow="fold", min_width=min(longest, 24))
        for row in rows:
            grid.add_row(*map(text.Text, row))
        console.print(grid, crop=False)


def as_text(blocks: Sequence[Block]) -> str:
    """The blocks as plain text, 100 columns wide."""
    from rich.console import Console

    page = io.StringIO()
    show(blocks, Console(file=page, width=100, color_system=None, force_jupyter=False))
    return printable("\n".join(line.rstrip() for line in page.getvalue().splitlines()))


def printable(text: str) -> str:
    """Text that standard output can encode. Signs that it lacks are spelt out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def fits(part: str) -> bool:
        return part.encode(encoding, "replace").decode(encoding) == part

    if fits(text):
        return text
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda x: f"^{x[0].translate(_LOWERED)}", text)
    text = "".join(x if fits(x) else _SPELT.get(x, x) for x in text)
    return text.encode(encoding, "replace").decode(encoding)


def for_mathjax(latex: str, display: bool) -> str:
    """HTML that a notebook will typeset."""
    from html import escape

    return f"$${escape(latex)}$$" if display else f"${escape(latex)}$"


def as_html(blocks: Sequence[Block], typeset: Callable[[str, bool], str] = for_mathjax) -> str:
    """The blocks as HTML, with `typeset` turning LaTeX into HTML."""
    from markupsafe import Markup, escape

    from analytic.model.notation import symbol_latex
    from photosym.display.templating import render

    def cell(value: Cell) -> Markup:
        if isinstance(value, Symbol):
            return Markup(typeset(symbol_latex(value), False))
        if isinstance(value, Prose):
            parts = enumerate(value.split("$"))
            return Markup("".join(typeset(x, False) if i % 2 else escape(x) for i, x in parts))
        # In a tag of its own, a dollar sign cannot open mathematics.
        return escape(cell_text(value)).replace("$", Markup("<span>$</span>"))

    return render(
        "summary.html", blocks=blocks, cell=cell, display=lambda x: Markup(typeset(x, True))
    )
