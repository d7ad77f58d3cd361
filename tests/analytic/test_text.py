"""Users' units and meanings as LaTeX."""

import re
import warnings

import pytest

from analytic.model.text import text_latex
from photosym import Model, PhotosymWarning, latex


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("≤ 5‰", r"$\leq$ 5\textperthousand{}"),
        ("Łódź", r"\L{}\'{o}d\'{z}"),
        ("Erdős, í, e\u0301", r"Erd\H{o}s, \'{\i}, \'{e}"),
        ("ễ", r"$\tilde{\mbox{\^{e}}}$"),
        ("µmol m⁻²", r"$\mu$mol m${}^{-2}$"),
        ("Ca²⁺, CO₂", "Ca${}^{2+}$, CO${}_{2}$"),
        ("1½ ㎠", r"1$\frac{1}{2}$ cm${}^{2}$"),
        ("20\u00a0℃", r"20 ${}^\circ$C"),
        ("ﬁxed Ω", r"fixed $\Omega$"),
        ("＼input｛x｝", r"\textbackslash{}input\{{}x\}{}"),
    ],
)
def test_signs_and_letters_are_printed(text, expected):
    assert text_latex(text) == expected


def test_what_cannot_be_printed_is_named():
    model = Model(Q="q*1e-8", q={"value": 5, "meaning": "upkeep 中"})
    with pytest.warns(PhotosymWarning, match=r"中 \(U\+4E2D\)"):
        assert "upkeep {[}U+4E2D]" in latex(model, document=True)


def test_every_character_compiles_or_is_named(in_article, tmp_path):
    printed = []
    for character in map(chr, [*range(0x21, 0x3400), *range(0xFB00, 0xFFF0)]):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            source = text_latex(character)
        assert bool(said) == ("U+" in source), character
        if not said:
            printed.append(character)
    pairs = [x + y for x in "°²₂′≤½ά$\\ⁿ" for y in "°²₂′≤½ά$\\ⁿa\u0301\u0328"]
    in_article("\n\n".join(map(text_latex, printed + pairs)))
    assert len(printed) > 1500
    assert not re.search("Missing character", (tmp_path / "paper.log").read_text(errors="replace"))
