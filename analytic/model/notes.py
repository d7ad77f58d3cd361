"""The unit, meaning and LaTeX symbol that a user may give a parameter of their own."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from sympy.printing.latex import greek_letters_set

from analytic.errors import InputError, LimitError, unknown
from analytic.model.parameters import QUANTITIES

MAX_NOTE = 200
GREEK = greek_letters_set - {"omicron", "lamda"} | {
    *("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
}
_OTHER_LETTERS = ("varepsilon", "vartheta", "varphi", "ell", "infty", "min", "max", "star", "ast")
_LETTER = rf"(?:[A-Za-z0-9]|\\(?:{'|'.join([*sorted(GREEK), *_OTHER_LETTERS])})(?![A-Za-z]))"
_STYLED = (
    r"\\(?:mathrm|mathit|mathbf|mathcal|text)\{[A-Za-z0-9]+\}"
    rf"|\\(?:hat|bar|tilde)\{{{_LETTER}+\}}"
)
_SCRIPT = rf"(?:{_LETTER}|\{{(?:{_LETTER}|{_STYLED}|[ ,/*+-])+\}}|{_STYLED}|[*+-])"
#: One symbol, with at most one subscript and one superscript. Nothing else can become a command.
_SYMBOL = re.compile(
    rf"(?:{_LETTER}+|{_STYLED})(?:_{_SCRIPT}(?:\^{_SCRIPT})?|\^{_SCRIPT}(?:_{_SCRIPT})?|'?)"
)


@dataclass(frozen=True)
class Note:
    """What is said of one parameter. It changes no number."""

    unit: str = ""
    meaning: str = ""
    latex: str = ""


def split_note(name: str, entry: Mapping[str, object]) -> tuple[object, Note]:
    """The value and the note in a table of ``value``, ``unit``, ``meaning`` and ``latex``."""
    if name in QUANTITIES:
        raise InputError(f"{name} has its unit, meaning and symbol already. Give it a value alone.")
    if "value" not in entry:
        raise InputError(f'{name} has no value. Write {name} = {{value = 1, unit = "d⁻¹"}}.')
    texts = {}
    for field, text in entry.items():
        if field == "value":
            continue
        if field not in vars(Note()):
            raise unknown(f"field of {name}", str(field), ["value", *vars(Note())])
        if not isinstance(text, str):
            raise InputError(f"The {field} of {name} must be text in quotes, not {text!r:.40}.")
        if len(text) > MAX_NOTE:
            raise LimitError(f"The {field} of {name} is past the limit of {MAX_NOTE} characters.")
        texts[field] = " ".join(text.split())
    if "latex" in texts:
        typed, texts["latex"] = str(entry["latex"]), texts["latex"].strip("$ ")
        if texts["latex"] and not (typed.isprintable() and _SYMBOL.fullmatch(texts["latex"])):
            raise InputError(
                f"The latex of {name} must be one symbol, as '\\kappa_{{\\mathrm{{I}}}}' is, and "
                f"not {typed!r}. In TOML, put it in single quotes so that backslashes are kept."
            )
    return entry["value"], Note(**texts)
