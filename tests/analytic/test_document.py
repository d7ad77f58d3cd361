"""The written derivation, the layout of long formulas, and notes on a user's own parameters."""

import pickle
import re
from pathlib import Path

import pytest
import sympy as sp
from support import MODELS

import photosym
from analytic.derive.formula import Formula
from analytic.export import layout
from analytic.model.model import described
from analytic.model.parameters import PARAMETERS
from analytic.model.parser import parse
from photosym import InputError, Model, latex, load
from photosym.api.document import SECTIONS

NOTED = """
C_L = "eta_L*a*L/(L + kappa_L + L^2/I)"

[I]
value = 400
unit = "µmol photon m⁻² s⁻¹"
meaning = "light that inhibits"
latex = '\\kappa_I'
"""


@pytest.fixture(scope="module")
def document():
    return latex(Model(), document=True)


def test_every_display_is_labelled_and_every_reference_is_found(document):
    labels = re.findall(r"\\begin\{equation\}\\label\{(.*?)\}", document)
    assert len(set(labels)) == document.count(r"\begin{equation}") > 50
    assert set(re.findall(r"\\eqref\{(.*?)\}", document)) <= set(labels)
    cited, listed = (re.findall(rf"\\{x}\{{(.*?)\}}", document) for x in ("cite", "bibitem"))
    assert set(cited) == set(listed)


def test_each_parameter_is_explained_before_the_next_display(document):
    for x in PARAMETERS.values():
        used = re.search(
            rf"(?<![\\\w]){re.escape(x.latex)}(?![\w])",
            " ".join(
                re.sub(r"\\label\{.*?\}", "", y)
                for y in re.findall(r"(?s)\\begin\{equation\}(.*?)\\end", document)
            ),
        )
        assert used, x.name
        assert f"${x.latex}$ is the {x.meaning}" in document


def test_values_follow_with_their_units(document):
    assert "Its value here is $160.249$ symbionts." in document
    assert r"The value of $N_F$ is $5.299 \times 10^{-5}$~$\mu$mol d${}^{-1}$." in document


def test_the_prose_is_true_of_the_model(document):
    held, idle = "Control holds an attractor", "the host exerts no control"
    assert (held in document, idle in document) == (False, True)
    controlled = latex(Model(gamma=0.6), document=True)
    assert (held in controlled, idle in controlled) == (True, False)
    passive = latex(Model(g_k=3, l_k=0.1), document=True)
    assert "Host control looks" not in passive
    assert "Neither gain nor loss answers" in passive


@pytest.mark.parametrize("seed", range(5))
def test_named_parts_put_back_give_the_formula(seed, monkeypatch):
    terms = (f"a{i}*exp(-k/b{i % (seed + 2)})/(1 + (k/c{i})^{seed + 1})" for i in range(12))
    whole, parts = parse(f"sqrt({' + '.join(terms)})"), []
    real = layout.formula_latex
    monkeypatch.setattr(layout, "formula_latex", lambda x, own: parts.append(x) or real(x, own))
    lines = layout.Layout(layout.ARTICLE, frozenset(), {}).lines(
        Formula("y", sp.Symbol("y"), whole, "")
    )
    assert len(lines) > 2
    assert max(map(layout.width, lines)) <= layout.ARTICLE
    first, *named = parts[-len(lines) :]
    rebuilt = first.body
    for part in named:
        rebuilt = rebuilt.xreplace({part.left: part.body})
    assert rebuilt == whole


@pytest.mark.thorough
def test_nothing_is_shrunk(pdflatex):
    source = latex(load(MODELS / "trading_follows_light.toml"), document=True)
    assert "resizebox" not in source
    pdflatex(source)


def test_a_general_table_brings_its_roots_and_its_signs():
    source = latex(load(MODELS / "power_upkeep.toml"), "k_max")
    assert all(x in source for x in (r"k_{\max} \in", r"k_{0,\mathrm{fall}} \colon", "provided"))


def is_whole(source):
    """Every reference and citation leads somewhere, and no label or source stands twice or idle."""
    labels, used, cited, listed = (
        re.findall(rf"\\{x}\{{(.*?)\}}", source) for x in ("label", "(?:eq)?ref", "cite", "bibitem")
    )
    return len(set(labels)) == len(labels) and {*used} <= {*labels} and {*cited} == {*listed}


@pytest.mark.quick_cases(6)
@pytest.mark.parametrize("section", SECTIONS)
@pytest.mark.parametrize(
    "settings", [{}, {"partition": "even", "synchrony": 0.9}, {"dF_dt": "1e7 - F - F*sum(k)/1e5"}]
)
def test_any_section_stands_alone(section, settings):
    if section in (("selection", "founders") if "dF_dt" in settings else ("surroundings",)):
        with pytest.raises(InputError, match=f"no section {section}"):
            latex(Model(**settings), sections=[section])
        return
    source = latex(Model(**settings), sections=[section])
    assert is_whole(source)
    assert source.split(r"\appendix")[0].count(r"\section") == 1


@pytest.mark.thorough
def test_own_formulas_and_claims_join_a_document(pdflatex, cli):
    source = cli(
        "latex", "--section", "balance,flow", "mu = diff(k_lambda, L)", "solve(k_0 = 0, z_s)",
        "--claim", "if mu >= 0 or Q >= C_L*z_s then regime = decreasing",
        "--claim", "k_0 <= k_min <= k_0 + 1",
    ).out  # fmt: skip
    assert is_whole(source)
    assert r"If $\mu \geq 0$ or $C_L z_s \leq Q$, then the regime is ``decreasing''." in source
    assert r"$k_0 \leq k_{\min} \leq k_0 + 1$." in source
    assert r"Working out $\frac{\partial k_\lambda}{\partial L}$, where $\mu < 0$" in source
    assert all(rf"\label{{eq:{x}}}" in source for x in ("regime", "k_min", "k_0", "C_k", "g_k"))
    pdflatex(source)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"claims": ["k_10 < k_00"]}, "it is false"),
        ({"claims": ["mu < 0"]}, "some values alone"),
        ({"claims": ["if k_10 < k_01 then L < 0"]}, "can never hold"),
        ({"sections": ["flwo"]}, "Did you mean.*flow"),
        ({"sections": []}, "empty"),
    ],
)
def test_what_cannot_be_in_a_document_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        latex(Model(), **options)


@pytest.mark.thorough
def test_the_kink_is_an_appendix_that_says_what_was_found(document):
    corner = "growth has a corner"
    assert document.index(r"\appendix") < document.index(corner)
    assert not re.search(r"\d{10}", document)
    assert corner not in latex(load(MODELS / "rates/harmonic.toml"), sections=["selection"])


@pytest.mark.thorough
def test_a_balance_that_plays_no_part_is_left_out():
    source = latex(load(MODELS / "rates/droop.toml"), sections=["balance", "growth", "flow"])
    assert (r"k_\lambda" in source, is_whole(source)) == (False, True)


@pytest.mark.thorough
def test_notes_are_read_shown_saved_and_kept(pdflatex, cli):
    Path("noted.toml").write_text(NOTED, "utf-8")
    model = load("noted.toml")
    assert model == Model(C_L="eta_L*a*L/(L + kappa_L + L^2/I)", I=400)
    assert r"\kappa_I" in latex(model, "k_lambda")
    source = latex(model, document=True)
    assert r"$\kappa_I$ is the light that inhibits" in source
    pdflatex(source)
    assert "light that inhibits" in cli("parameters", "--model", "noted.toml").out.replace(
        "  ", " "
    )
    copies = [model.replace(I=300), pickle.loads(pickle.dumps(model))]
    for name in ("copy.toml", "copy.json"):
        photosym.save(model, name)
        copies.append(load(name))
    assert {described(x, "I") for x in copies} == {described(model, "I")}


def test_a_sheet_gives_notes_in_its_columns():
    Path("m.csv").write_text("name,value,units,meaning\nQ,2*q,x,y\nq,1e-8,mol,half the upkeep\n")
    about = described(load("m.csv"), "q")
    assert (about.unit, about.meaning) == ("mol", "half the upkeep")


def test_a_users_words_stay_text(pdflatex):
    words = r"50% of \input{x} & $y_1^2$ #~ [é] <α> 中"
    model = Model(
        Q="q*1e-8", q={"value": 5, "unit": words, "meaning": words, "latex": r"\hat{q}^*"}
    )
    source = latex(model, document=True)
    assert r"\input" not in source
    pdflatex(source)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"Q": "q", "q": {"value": 1, "latex": r"\input{x}"}}, "one symbol"),
        ({"Q": "q", "q": {"value": 1, "latex": "a_b_c"}}, "one symbol"),
        ({"Q": "q", "q": {"value": 1, "latex": "\theta"}}, "single quotes"),
        ({"Q": "q", "q": {"value": 1, "units": "d"}}, "Did you mean.*unit"),
        ({"Q": "q", "q": {"unit": "d"}}, "has no value"),
        ({"L": {"value": 1, "unit": "lux"}}, "has its unit"),
    ],
)
def test_bad_notes_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Model(**settings)
