import re
import subprocess

import pytest
import sympy as sp
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from support import OWN_TERMS, example, tool
from sympy.parsing.sympy_parser import parse_expr

from analytic.parser import parse
from analytic.printing import expression_latex
from photosym import InputError, Model, code, derive, errata, latex, load


def test_k_lambda_is_compact():
    assert latex(Model(), "k_lambda") == (
        r"k_\lambda = \frac{-\kappa_h z_s - \mu \left(1 - z_h\right) + \sqrt{\left(\kappa_h z_s + "
        r"\mu \left(1 - z_h\right)\right)^{2} - 4 \mu \kappa_h z_s}}{2 z_s}"
    )


def test_tables_are_cases():
    assert all(
        r"\begin{cases}" in latex(Model(), name) for name in ("k_min", "k_max", "k_+", "regime")
    )
    assert latex(Model(), "mu", "k_0").count(r"\begin{equation}") == 2


def test_a_changed_term_follows_the_formula_that_uses_it():
    assert r"\kappa_I" in latex(example("photoinhibition"), "k_lambda")
    assert "Q_1" in latex(load("control-cost"), "k_0")
    assert "Q_1" not in latex(load("control-cost"), "k_lambda")
    assert r"\sqrt" not in latex(example("linear_share"), "k_lambda")
    assert (
        latex(example("constant_availability"), "k_00") == r"k_{00} = \frac{0.6 \beta_g}{\beta_l}"
    )


def read_back(source):
    """Printed LaTeX as arithmetic, for one-letter names."""
    source = re.sub(r"\\sqrt\[(\d+)\]{", r" root(\1, ", source)
    for old, new in [
        (r"\left(", "("), (r"\right)", ")"), (r"\times", "*"), (r"\cdot", "*"), (r"\,", " "),
        (r"\frac", "frac"), ("}{", ","), ("\\", " "), ("{", "("), ("}", ")"),
    ]:  # fmt: skip
        source = source.replace(old, new)
    p, q = sp.symbols("p q")
    names = {"e": sp.E, "frac": sp.Lambda((p, q), p / q), "root": sp.Lambda((p, q), q ** (1 / p))}
    return parse_expr(source, names, transformations="all")


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "y", "k", "1", "2", "0.3", "2e-8", "3e6", "(1/3)"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds(
            str.format,
            st.sampled_from(["(-{})", "({})^2", "({})^-1", "sqrt({})", "({})^x", "exp(-{}/3e6)"]),
            inner,
        )
    ),
    max_leaves=7,
)


@settings(max_examples=300)
@given(ARITHMETIC)
def test_printed_latex_means_the_expression(text):
    try:
        expression = parse(text)
    except InputError:
        reject()
    at = dict(zip(sp.symbols("x y k"), map(sp.Rational, ("1.3", "0.7", "2.9")), strict=True))
    assume(abs(expected := complex(expression.subs(at))) < 1e100)
    assert complex(read_back(expression_latex(expression)).subs(at)) == pytest.approx(
        expected, rel=1e-6
    )


def test_an_unknown_formula_lists_the_known():
    with pytest.raises(InputError, match="Did you mean 'k_lambda'"):
        latex(Model(), "k_lamda")


AWKWARD = Model(
    upkeep="input_file__x*k + end*k^2*(" + "+".join(f"k/(k+{i})" for i in range(1, 9)) + ")",
    input_file__x=5e-8,
    end=1e-13,
)


@pytest.mark.parametrize(
    "model",
    [Model(), Model(L=0), load("control-cost"), AWKWARD, *map(example, OWN_TERMS)],
    ids=range(8),
)
def test_the_document_compiles_inside_its_margins(model, pdflatex):
    pdflatex(latex(model, document=True))


def test_the_errata_compile(pdflatex):
    pdflatex(errata().latex())


@pytest.mark.parametrize(
    ("language", "program", "call"),
    [
        ("r", "Rscript", 'cat(sprintf("%.15g", {}), "\\n")'),
        ("matlab", "octave", 'printf("%.15g\\n", {});'),
    ],
)
def test_exported_code_runs(language, program, call, tmp_path):
    model = load("control-cost").replace(gamma=0.5)
    found, source = derive(model), code(model, language=language)
    known = {
        **model.values,
        "k": 100,
        "k_lambda": found.k_lambda,
        "k_0": found.k_0,
        "k_min": 0,
        "k_max": 160,
    }
    known |= {name: getattr(found, name) for name in ("k_00", "k_01", "k_10")}
    expected = {
        "k_lambda_stable": found.k_lambda,
        "k_0": found.k_0,
        "k_max": 160,
        "k_plus": 160,
        "regime": 3,
        "l_k": 0.1,
    }
    for name in expected:
        arguments = source.split(f"\n{name} ")[1].split("(")[1].split(")")[0].split(", ")
        source += call.format(f"{name}({', '.join(repr(known[x]) for x in arguments)})") + "\n"
    (tmp_path / "formulas.m").write_text(source)
    printed = subprocess.run(
        [tool(program), "formulas.m"], capture_output=True, text=True, check=True
    )
    assert list(map(float, printed.stdout.split())) == pytest.approx(
        list(expected.values()), rel=1e-12
    )


def test_julia_code_keeps_clear_of_keywords():
    source = code(Model(Q="end/2", end=1e-7), "Q", "k_00", language="julia")
    assert "Q(end_) = end_ / 2" in source
    assert "k_00(beta_g, beta_l, kappa_L, L) = L .* beta_g ./ (beta_l .* (L + kappa_L))" in source
