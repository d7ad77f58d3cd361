import subprocess

import pytest
from support import OWN_TERMS, example, tool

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


def test_signs_and_brackets_survive_printing():
    model = Model(upkeep="2e-8*(k + 1)^2/(3*x) - (x - 1)*(-Q) + 2*3^x*Q*exp(-k)", x=2)
    assert latex(model, "upkeep") == (
        r"\mathrm{upkeep} = 2 Q \cdot 3^{x} e^{-k} + Q \left(x - 1\right) + \frac{\left(k + "
        r"1\right)^{2}}{150000000 x}"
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
