"""A user's words as LaTeX."""

import re
import unicodedata

from analytic.model.notes import GREEK

_ESCAPES = {
    **{x: f"\\{x}{{}}" for x in "#$%&_{}"},
    **{x: f"${x}$" for x in "<>|"},
    "\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "[": "{[}", "*": "{*}", '"': "''",
    "°": r"${}^\circ$", "×": r"$\times$", "·": r"$\cdot$", "±": r"$\pm$", "−": "$-$", "–": "--",
    "—": "---", "’": "'", "‘": "`", "“": "``", "”": "''", "ß": r"\ss{}", "ø": r"\o{}",
}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def text_latex(text: str) -> str:
    """Any text, such as a unit, as LaTeX in ASCII that prints it and can do nothing else."""
    pieces = re.findall("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+|[₀-₉]+|.", text)
    return "".join(map(_piece, pieces)).replace("$$", "")


def _piece(piece: str) -> str:
    if piece in _ESCAPES:
        return _ESCAPES[piece]
    if piece.isascii():
        return piece if piece.isprintable() else " "
    if piece[0] in "⁻⁰¹²³⁴⁵⁶⁷⁸⁹":
        return f"${{}}^{{{piece.translate(_SUPERSCRIPTS)}}}$"
    plain = unicodedata.normalize("NFKD", piece)
    letter, marks = plain[0], plain[1:]
    if plain.isdigit():
        return f"${{}}_{{{plain}}}$"
    words = unicodedata.name(letter, "?").lower().replace("lamda", "lambda").split()
    if (
        words[0] == "greek"
        and (name := words[-1].title() if letter.isupper() else words[-1]) in GREEK
    ):
        return f"$\\{name}$"
    if not (letter.isascii() and letter.isalpha()):
        return "?"
    return f"\\{_ACCENTS[marks[0]]}{{{letter}}}" if marks and marks[0] in _ACCENTS else letter
