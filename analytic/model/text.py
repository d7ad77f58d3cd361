"""A user's words as LaTeX in ASCII, which needs no package and can become no command."""

import re
import unicodedata
import warnings
from itertools import groupby

from analytic.errors import PhotosymWarning
from analytic.model.notes import GREEK


def _commands(form: str, pairs: str) -> dict[str, str]:
    """A table from words such as ``≤leq``, each a character and then the name of its command."""
    return {word[0]: form.replace("@", "\\" + word[1:]) for word in pairs.split()}


_SIGNS = {
    **{x: f"\\{x}{{}}" for x in "#$%&_{}"},
    **{x: f"${x}$" for x in "<>|"},
    "\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "[": "{[}", "*": "{*}", '"': "''",
    "`": "{`}", "°": r"${}^\circ$", "−": "$-$", "‐": "-", "‒": "--", "–": "--", "—": "---",
    "―": "---", "’": "'", "ʼ": "'", "‘": "{`}", "“": "{``}", "”": "''", "′": "${}'$", "⁄": "/",
    "∕": "/", "∶": ":", "≲": r"$\stackrel{<}{\sim}$", "≳": r"$\stackrel{>}{\sim}$",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **_commands("$@$", """
        ×times ·cdot ⋅cdot ∙cdot ±pm ∓mp ÷div ∗ast ∘circ •bullet ≤leq ⩽leq ≦leq ≥geq ⩾geq ≧geq ≠neq
        ≈approx ∼sim ≃simeq ≅cong ≡equiv ∝propto ≪ll ≫gg ∞infty √surd ∂partial ∇nabla ∆Delta ∑sum
        ∏prod ∫int ∈in ∉notin ⊂subset ⊃supset ⊆subseteq ⊇supseteq ∩cap ∪cup ∅emptyset ∀forall
        ∃exists ¬neg ∧wedge ∨vee ⊕oplus ⊗otimes ⊙odot ⊥perp ∥parallel ∣mid ∠angle ⟨langle ⟩rangle
        ⌊lfloor ⌋rfloor ⌈lceil ⌉rceil ⋯cdots →rightarrow ←leftarrow ↔leftrightarrow ↑uparrow
        ↓downarrow ↗nearrow ↘searrow ↦mapsto ⇒Rightarrow ⇐Leftarrow ⇔Leftrightarrow
        ⟶longrightarrow ⇌rightleftharpoons ℓell ℏhbar ςvarsigma ϑvartheta
    """),
    **_commands("@{}", """
        ßss øo ØO łl ŁL æae ÆAE œoe ŒOE ıi ȷj ¡textexclamdown ¿textquestiondown §S ¶P †dag ‡ddag
        £pounds €texteuro ¥textyen ¢textcent ©copyright ®textregistered ™texttrademark
        ‰textperthousand ‱textpertenthousand
    """),
    # The default font lacks these, so each is taken from the one in LaTeX's T1 encoding.
    **_commands(r"\UseTextSymbol{T1}{@}", """
        ðdh ÐDH đdj ĐDJ þth ÞTH ŋng ŊNG «guillemotleft »guillemotright ‹guilsinglleft
        ›guilsinglright „quotedblbase ‚quotesinglbase
    """),
}  # fmt: skip
#: By combining mark: the commands that put it over a plain letter, and over anything else.
_OVER = {
    "\u0300": ("`", "grave"), "\u0301": ("'", "acute"), "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"), "\u0304": ("=", "bar"), "\u0305": ("=", "bar"),
    "\u0306": ("u", "breve"), "\u0307": (".", "dot"), "\u0308": ('"', "ddot"),
    "\u030a": ("r", "mathring"), "\u030b": ("H", "ddot"), "\u030c": ("v", "check"),
}  # fmt: skip
_UNDER = _commands("@", "\u0323d \u0326textcommabelow \u0327c \u0331b")
_UNDER["\u0328"] = r"\UseTextAccent{T1}{\k}"
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def text_latex(text: str) -> str:
    """Any text, such as a unit, as LaTeX in ASCII that prints it and can do nothing else.

    A character that plain LaTeX cannot print becomes its Unicode number, with a warning.
    """
    lacking: list[str] = []
    latex = _converted(unicodedata.normalize("NFC", text), lacking)
    if lacking:
        signs = ", ".join(f"{x} ({_number(x)})" for x in list(dict.fromkeys(lacking))[:5])
        warnings.warn(
            f"Plain LaTeX cannot print all of {text!r:.60}, so it shows Unicode numbers in place "
            f"of characters such as {signs}. Write the text with Latin or Greek letters.",
            PhotosymWarning,
            stacklevel=1,  # so that a text which is set twice warns once
        )
    return latex


def _converted(text: str, lacking: list[str]) -> str:
    """The LaTeX of some text. Whatever cannot be printed is added to `lacking`."""
    parts = []
    for script, run in groupby(re.findall("(?s).[\u0300-\u036f]*", text), _script):
        if not script:
            parts += [_character(x, lacking) for x in run]
            continue
        plain = unicodedata.normalize("NFKC", "".join(run)).replace("−", "-")
        is_number = re.fullmatch("[-+=()0-9]+", plain)
        body = plain if is_number else rf"\mbox{{\scriptsize {_converted(plain, lacking)}}}"
        parts.append(f"${{}}{script}{{{body}}}$")
    return "".join(parts).replace("$$", "")


def _script(piece: str) -> str | None:
    """``^`` for a raised character and ``_`` for a lowered one."""
    return None if piece in _SIGNS else _SCRIPTS.get(_form(piece))


def _form(piece: str) -> str:
    """How a character differs from its plain form, as in ``<super>``; empty if it is plain."""
    first = unicodedata.decomposition(piece[0]).partition(" ")[0]
    return first if first.startswith("<") else ""


def _character(piece: str, lacking: list[str]) -> str:
    """One character, with any accents."""
    if piece in _SIGNS:
        return _SIGNS[piece]
    if piece.isascii():
        return piece if piece.isprintable() else " "
    if form := _form(piece):  # such as ℃, a ligature, or a wide space
        codes = unicodedata.decomposition(piece[0]).split()[1:]
        plain = "".join(chr(int(x, 16)) for x in codes) + piece[1:]
        if form == "<fraction>" and (parts := re.fullmatch("([0-9]+)⁄([0-9]+)", plain)):
            return rf"$\frac{{{parts[1]}}}{{{parts[2]}}}$"
        return _converted(plain, lacking)
    letter, *marks = list(unicodedata.normalize("NFD", piece))
    if marks and all(x in _OVER or x in _UNDER for x in marks):
        return _accented(letter, marks, lacking)
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(piece[0], "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if not marks and (name := name if greek[1] == "SMALL" else name.title()) in GREEK:
            return f"$\\{name}$"
    if not marks and unicodedata.category(piece) == "Cf":  # unseen, such as a soft hyphen
        return ""
    lacking.append(piece)
    return rf"{{[}}{_number(piece)}]\allowbreak{{}}"


def _accented(letter: str, marks: list[str], lacking: list[str]) -> str:
    over = [_OVER[x] for x in marks if x in _OVER]
    latex = f"\\{letter}" if over and letter in "ij" else _character(letter, lacking)  # no dot
    for count, (on_letter, on_anything) in enumerate(over):
        if count == 0 and letter.isascii() and letter.isalpha():
            latex = f"\\{on_letter}{{{latex}}}"
        else:
            latex = rf"$\{on_anything}{{\mbox{{{latex}}}}}$"
    for command in (_UNDER[x] for x in marks if x in _UNDER):
        latex = f"{command}{{{latex}}}"
    return latex


def _number(piece: str) -> str:
    return " ".join(f"U+{ord(x):04X}" for x in piece)
