"""The text of a unit, taken apart: ``10³ cells per 0.5 ml`` is 1,000, over half a cubic centimetre.

Every unit is a size, and a power of one of three base units: the day, the centimetre and the µmol.
What is counted, such as cells or photons, has no dimension.
"""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from fractions import Fraction

TIME, LENGTH, AMOUNT = "day", "cm", "µmol"


@dataclass(frozen=True)
class Part:
    """One unit in a text. A litre is ``Part(1000, LENGTH, 3)``, since it is 1,000 cm³.

    Attributes
    ----------
    divides : bool
        Whether ``per``, a slash or a negative power says so. Many headings have lost theirs.
    loose_number : str
        A number that stands before it with no ``per``, as in ``100 ml⁻¹``. It is not in `size`.
    """

    size: Fraction
    base: str
    power: int = 1
    divides: bool = False
    loose_number: str = ""
    text: str = field(default="", compare=False)


_METRE, _LITRE, _MOLE = "m|met(?:re|er)s?", "l|lit(?:re|er)s?", "mole?s?|e|einsteins?"
_UNITS = {
    "wks?|weeks?|wochen?|semaines?|semanas?": Part(Fraction(7), TIME),
    "d|days?|dpi|tage?|jours?|dias?|giorni|dagen": Part(Fraction(1), TIME),
    "h|hrs?|hours?|hpi|stunden?|heures?|horas?": Part(Fraction(1, 24), TIME),
    "mins?|minut(?:e|es|en|os)": Part(Fraction(1, 1440), TIME),
    "s|secs?|seconde?s?|sekunden|segundos": Part(Fraction(1, 86_400), TIME),
    "ms|msecs?|milliseconds?": Part(Fraction(1, 86_400_000), TIME),
    _METRE: Part(Fraction(100), LENGTH),
    f"d(?:{_METRE})": Part(Fraction(10), LENGTH),
    f"c(?:enti)?(?:{_METRE})": Part(Fraction(1), LENGTH),
    f"m(?:illi)?(?:{_METRE})": Part(Fraction(1, 10), LENGTH),
    _LITRE: Part(Fraction(1000), LENGTH, 3),
    f"m(?:illi)?(?:{_LITRE})|cc": Part(Fraction(1), LENGTH, 3),
    f"u(?:{_LITRE})": Part(Fraction(1, 1000), LENGTH, 3),
    _MOLE: Part(Fraction(10**6), AMOUNT),
    "m(?:illi)?mole?s?": Part(Fraction(1000), AMOUNT),
    f"u(?:{_MOLE})": Part(Fraction(1), AMOUNT),
    "n(?:ano)?mole?s?": Part(Fraction(1, 1000), AMOUNT),
    "p(?:ico)?mole?s?": Part(Fraction(1, 10**6), AMOUNT),
}
#: Words that name what is counted, or how, and leave the unit as it is.
_PLAIN = (
    r"no|n|c|number|of|in|x|the|mean|average|avg|total|live|living|viable|counts?|counted|elapsed"
    r"|cells?|hosts?|algae?|algal|symbionts?|individuals?|indiv|inds?|organisms?|parameci(?:a|um)"
    r"|ciliates?|bacteria|cfu|zellen|cellules|celulas|photons?|quanta|par|ppfd|decimal|fraction"
    r"|dimensionless"
)
#: Other ways to write what the grammar below knows, in the order in which they are replaced.
_SPELLINGS = {
    r"\b(?:micro|mu|u|\?) ?(?=mol|einstein|lit)|\?(?=mol|e\b|l\b)": "u",
    r"(?<=mol)(?=m|ph|q)|(?<=\bue)(?=m)|(?<=cells)(?=[a-z])|(?<=\bper)(?=[mu]l\b)": " ",
    r"\b(?:sq|square) (\w+)": r"\1 2",
    r"\bcubic (\w+)": r"\1 3",
    r"\bhalf(?: a)?\b|(?<=per )1 per 2\b": "0.5",
    r"\bhourly\b": "per h",
    r"\bdaily\b": "per d",
    r"\bweekly\b": "per week",
    r"(?:\bx ?)?\b(10+)'?s\b": r"x\1",
    r"\bhundreds?\b": "x100",
    r"\b(?:thousands?|tsd|tausend|milliers)\b|(?<![\w.])'?000'?s?\b": "x1000",
    r"\bk(?:ilo)? ?(?=cells?\b|ind|per )": "x1000 ",
    r"\b(?:millions?|millionen|millones|mio)\b": "x1000000",
    r"\bbillions?\b": "x1000000000",
    r"(?<![\d.])(?:10 ?\^ ?|10?e|(?:\b|(?<=x))e(?=\+?\d+(?: |$)))\+?(-?\d\d?)(?!\d)": r"10^\1",
}
_NUMBER = r"10\^-?\d\d?|\d{1,12}(?:\.\d{1,12})?"
_TOKEN = re.compile(
    r"(?:x ?(?=10)|(?=10\^))(?P<multiple>10\^\d\d?|10{1,12})(?![\d.^]|[ -]\d)"
    rf"|(?P<per>per |in (?!10\^))?(?:(?P<number>{_NUMBER}) ?)?(?P<unit>{'|'.join(_UNITS)})(?![a-z])"
    r"(?: ?(?P<power>-?[123])(?![\d.]))?"
    rf"|(?P<stray>(?:per |x ?)?(?:{_NUMBER})(?:[ -][1-9](?!\d))?)"
    rf"|(?P<plain>(?:per )?(?:{_PLAIN})(?![a-z])(?: ?-1)?)"
    r"|(?P<word>(?:per )?(?:[^\W\d_]+|[^\w\s#'=-]))"
)
#: After a unit of time these begin a remark, as in ``days since feeding``.
_REMARKS = ("since", "after", "post", "from", "of")


@dataclass
class Written:
    """What a text says.

    Attributes
    ----------
    multiples : set
        Powers of ten, such as the 1,000 of ``thousands``.
    unknown : list of str
        Words that were not understood, and may be no more than a remark.
    obstacles : list of str
        What surely changes the size but has no certain value, as ``per well`` or ``×10⁻³``.
    """

    parts: list[Part] = field(default_factory=list)
    multiples: set[Fraction] = field(default_factory=set)
    unknown: list[str] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)


def words_of(text: str) -> str:
    """The text as lower-case words and numbers, with ``per`` for a slash and ``u`` for micro."""
    text = re.sub("Âµ|Î¼", "u", text).replace("Â", "")  # UTF-8 that was once read as Windows-1252
    text = re.sub("(?<=10)(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", text).replace("**", "^")
    text = re.sub(r"\bM(?= ?cells| ?/ ?[mµμu]?[lL]\b)", "million ", text)
    text = re.sub("(?<=[a-z]{3})(?=[A-Z])|(?<=Per)(?=[A-Z])", " ", text)
    letters = (x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x))
    signs = {"μ": "u", "−": "-", "–": "-", "×": " x", "⁄": "/", "�": "?", "%": " percent "}
    text = "".join(letters).lower().translate(str.maketrans(signs))
    text = re.sub(r"(?<=[1-9]|(?<=\d)0)[,. ](?=000(?!\d))", "", text)  # 1,000
    text = re.sub(
        r"(?<=\d),(?=\d\d?(?!\d))|(?<=\b0),(?=\d)|(?<=(?<![\d.])0)_(?=\d)", ".", text
    )  # 0,5 and 0_5
    text = re.sub(r"(?:^|(?<=[\s/(]))[.,](?=\d)", "0.", text)  # .5
    text = re.sub(r"(?<!\d)\.|\.(?!\d)|[_,;:()\[\]{}*·⋅]|(?<!10)\^|-(?!\d)", " ", text)
    text = " ".join(text.replace("/", " per ").split())
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    return text


def take_apart(words: str, is_name: bool = False) -> Written:
    """The units and multiples in `words_of` a text. A name may hold any other words too."""
    written = Written()
    for token in _TOKEN.finditer(words):
        last = written.parts[-1] if written.parts else None
        if token[0] in _REMARKS and last and last.base == TIME and not last.divides:
            break
        if token["multiple"]:
            written.multiples.add(_value(token["multiple"]))
        elif token["unit"] and _value(token["number"] or "1"):
            written.parts.append(_part(token))
        elif token["word"] and not token[0].startswith("per "):
            if not is_name:
                written.unknown.append(token[0])
        elif re.fullmatch("10{1,12}", token[0]) and _counts_something(words[token.end() :]):
            written.multiples.add(_value(token[0]))
        elif not (token["plain"] or token[0] == "1" or (is_name and _is_serial_number(token[0]))):
            written.obstacles.append(token[0])
    return written


def _value(number: str) -> Fraction:
    return Fraction(number.replace("10^", "1e"))


def _part(token: re.Match[str]) -> Part:
    """A unit with its power, and with the number that follows ``per``."""
    unit = next(x for names, x in _UNITS.items() if re.fullmatch(names, token["unit"]))
    power, number = int(token["power"] or 1), token["number"] or ""
    is_size = token["per"] == "per " or (token["per"] == "in " and power > 0)
    return replace(
        unit,
        size=unit.size ** abs(power) * (_value(number) if number and is_size else 1),
        power=unit.power * abs(power),
        divides=token["per"] == "per " or power < 0,
        loose_number="" if is_size or number == "1" else number,
        text=token[0],
    )


def _counts_something(rest: str) -> bool:
    """Whether the words after a number make it a multiple, as in ``1000 cells`` or ``1000/ml``."""
    return bool(re.match(rf" ?(?:per|{_PLAIN})(?![a-z])", rest))


def _is_serial_number(text: str) -> bool:
    """Whether a number only tells columns apart. ``104`` may be 10⁴ that has lost its height."""
    return text[0].isdigit() and not re.fullmatch(r"100+|10[-. ]?[1-9]|10\^.*|0\..*", text)
