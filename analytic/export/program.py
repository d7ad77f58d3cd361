"""`closed_forms`: a program that gives what `derive` reports, with only the routines that it calls.

The routines are written out for each language in `routines/`, a paragraph each.
"""

import re
import textwrap
from collections.abc import Iterable
from string import Template

from analytic.export.direct import Direct, has_direct_forms
from analytic.export.languages import Language, routines_of, spelt
from analytic.export.scanning import Scanning
from analytic.model.model import Model

_PURPOSE = (
    "What photosym derive reports, for any parameters by name; the rest keep this model's values."
)
_DEFINED = re.compile(r"(?m)^(?:function (?:\w+ = )?|import )?(\w+)(?= <-|\(|$)")
_WIDTH = 96


def closed_forms(model: Model, language: Language) -> str:
    """The source of `closed_forms`, with the routines that it calls."""
    program = (Direct if has_direct_forms(model.structure) else Scanning)(model, language)
    names = model.structure.inputs
    spellings = [spelt(name, language) for name in names]
    unpacked = (x.format(name) for name in spellings for x in language.unpacking)
    opening = _wrapped(unpacked, " ")
    if language.unpacking:  # such a function cannot see the helpers outside it
        opening = [*language.helpers.values(), *opening]

    def listed(pairs: Iterable[tuple[str, object]]) -> str:
        lines = _wrapped((language.pair.format(*x) for x in pairs), ", ")
        return f",{language.continued}\n    ".join(lines)

    filled = {
        "purpose": _PURPOSE,
        "example": "L" if "L" in names else spellings[0],
        "parameters": ", ".join(spellings),
        "defaults": listed(zip(spellings, (model.values[name] for name in names), strict=True)),
        "body": textwrap.indent("\n".join([*opening, *program.lines]), "    "),
        "results": listed(program.results.items()),
    }
    paragraphs = routines_of(language.name).split("\n\n")
    return "\n\n".join(_needed(paragraphs, filled))


def _wrapped(items: Iterable[str], gap: str) -> list[str]:
    """Items side by side, as many to a line as fit."""
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1] + gap + item) <= _WIDTH:
            lines[-1] += gap + item
        else:
            lines.append(item)
    return lines


def _needed(paragraphs: list[str], filled: dict[str, str]) -> list[str]:
    """The paragraphs with blanks to fill, and those that they call, directly or not."""
    texts = {x: Template(x).substitute(filled) for x in paragraphs}
    kept = [x for x in paragraphs if "$" in x]
    for paragraph in kept:  # grows as it is walked
        words = set(re.findall(r"\w+", re.sub(r"(?m)^ *[#%].*", "", texts[paragraph])))
        kept += [
            x for x in paragraphs if x not in kept and words & set(_DEFINED.findall(x)) - {"end"}
        ]
    return [texts[x] for x in paragraphs if x in kept]
