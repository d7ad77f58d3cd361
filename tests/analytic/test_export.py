import re

import languages
import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from support import OWN_TERMS, example
from sympy.parsing.sympy_parser import parse_expr

from analytic.derive.formula import Formula
from analytic.export.code import source_code
from analytic.model.notation import expression_latex
from analytic.model.parser import parse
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


@pytest.mark.thorough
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


@pytest.mark.thorough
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


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "model",
    [Model(), Model(L=0), load("control-cost"), AWKWARD, *map(example, OWN_TERMS)],
    ids=range(8),
)
def test_the_document_compiles_inside_its_margins(model, pdflatex):
    pdflatex(latex(model, document=True))


@pytest.mark.thorough
def test_the_errata_compile(pdflatex):
    pdflatex(errata().latex())


@pytest.mark.parametrize("language", languages.LANGUAGES)
def test_a_table_with_a_scalar_condition_takes_vectors(language):
    model, lights = Model(gamma=0.5), [1, 5, 20, 50]
    source, points = (
        code(model, "k_plus", language=language),
        [derive(model.replace(L=x)) for x in lights],
    )
    known = {**model.values, "L": lights}
    known |= {name: [getattr(x, name) for x in points] for name in ("k_00", "k_01", "k_10")}
    known |= {name: [(getattr(x, name) or [0])[0] for x in points] for name in ("k_min", "k_max")}
    arguments = languages.arguments_of(source, language)["k_plus"]
    call = f"k_plus({', '.join(languages.literal(known[x], language) for x in arguments)})"
    assert languages.run(source, [call], language)[0] == pytest.approx(
        [x.k_plus[0] for x in points]
    )


@pytest.mark.parametrize("language", languages.LANGUAGES)
def test_exported_arithmetic_means_the_expression(language):
    texts = [
        "-x^2/(y*k)", "x/(y/k)", "(2e-9)^x*3e16", "-(x - y)^-2", "exp(1)*x^-y", "x - (y - k)/3",
        "sqrt(y - x)", "log(y - x)", "(y - x)^0.3", "min(x, y, 1)*max(k, 2)", "(-2)^3/x^(1/3)",
    ]  # fmt: skip
    at = {"x": 1.3, "y": 0.7, "k": 2.9}
    formulas = [Formula(f"f{i}", None, parse(x), "") for i, x in enumerate(texts)]
    source = source_code(Model(), formulas, language, whole=False)
    arguments = languages.arguments_of(source, language)
    calls = [
        f"f{i}({', '.join(str(at[x]) for x in arguments[f'f{i}'])})" for i in range(len(texts))
    ]
    exact = [complex(parse(x).subs(at)) for x in texts]
    assert np.concatenate(languages.run(source, calls, language)) == pytest.approx(
        [np.nan if x.imag else x.real for x in exact], nan_ok=True
    )


def test_julia_code_keeps_clear_of_keywords_and_names_no_constant():
    source = code(Model(Q="end/2*exp(1)", end=1e-7), "Q", "k_00", language="julia")
    assert "Q(end_) = @. exp(1) * end_ / 2" in source
    assert "k_00(beta_g, beta_l, kappa_L, L) = @. L * beta_g / beta_l / (L + kappa_L)" in source


@pytest.mark.parametrize("base", ["2e-9", "3e6", "1e-7"])
def test_a_power_of_ten_keeps_its_brackets_under_a_power(base):
    assert expression_latex(parse(f"({base})^x")).startswith(r"\left(")
