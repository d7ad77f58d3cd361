"""`formula`, and its export."""

import math

import languages
import numpy as np
import pytest
import sympy as sp
from support import MODELS, random_models, reference

from analytic.workbench import derivatives
from photosym import InputError, Model, SolveError, code, derive, formula, latex, load, steady_state
from photosym.symbols import L, k_lambda, mu, z_s


def model_named(name):
    return load(MODELS / f"{name}.toml") if name else Model()


def slope(quantity, model, name, step=1e-5):
    value = model.values[name]
    low, high = (quantity(model.replace(**{name: value * (1 + x)})) for x in (-step, step))
    return (high - low) / (2 * step * value)


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("row", reference("formulas"), ids=lambda row: row["text"])
def test_reference_formulas(row):
    found = formula(Model(**row.get("settings", {})), row["text"])
    assert found.value == pytest.approx(row["value"], rel=2e-8)
    assert sp.count_ops(found.expression) < 60
    if isinstance(found.value, float) and found.expanded is not None:
        assert float(found.expanded.subs(found.values)) == pytest.approx(found.value, rel=1e-9)


def test_an_answer_has_its_unit_sign_and_conditions(cli):
    found = cli("formula", "diff(k_lambda, L)", "--json").json
    assert (found["sign"], "mu < 0" in found["conditions"]) == ("negative", True)
    assert found["unit"].startswith("symbionts")
    assert formula(Model(), "elasticity(k_lambda, L)").unit == ""
    assert formula(Model(), "k_lambda - k_00").sign is None


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("model", random_models(6, 4))
def test_derivatives_against_differences(model):
    for name, parameter in (("k_lambda", "kappa_h"), ("k_0", "L"), ("k_01", "gamma")):
        found = formula(model, f"diff({name}, {parameter})").value
        if getattr(derive(model), name) is None:
            assert found is None
        else:
            expected = slope(lambda x, name=name: getattr(derive(x), name), model, parameter)
            assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    ("name", "parameter"), [("rates/tanh_share", "L"), ("exponential_share", "kappa_h")]
)
def test_a_root_with_no_closed_form_has_its_implicit_derivative(name, parameter):
    model = model_named(name)
    found = formula(model, f"diff(k_lambda, {parameter})")
    assert found.value == pytest.approx(slope(lambda x: derive(x).k_lambda, model, parameter))
    assert float(found.expression.subs(found.values)) == pytest.approx(found.value)


def test_a_result_of_the_steady_state_gives_a_value_alone():
    found = formula(Model(), "diff(mean_load, beta_g)")
    expected = slope(lambda x: steady_state(x).mean_load, Model(), "beta_g", 1e-4)
    assert (found.value, found.expanded) == (pytest.approx(expected, rel=1e-4), None)
    (light,) = formula(Model(), "solve(mean_load = 100, L)").value
    assert steady_state(Model(L=light)).mean_load == pytest.approx(100)
    with pytest.raises(InputError, match="no code"):
        code(Model(), "diff(mean_load, beta_g)")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("limit((1 + 1/L)^L, L, inf)", math.e),
        ("limit(k_lambda, L, 0)", math.inf),
        ("solve(1/(L - 3) = 0, L)", []),
        ("solve((L - 3)^2 = 0, L)", [3]),
        ("solve(z_h^2 = 1/4, z_h)", [0.5]),
        ("solve(z_h = 2, z_h)", []),
        ("series(exp(z_h), z_h, 0, 3)", 1 + 0.8 + 0.32),
    ],
)
def test_poles_double_roots_and_domains(text, value):
    assert formula(Model(), text).value == pytest.approx(value)


def test_the_steps_of_whole_loads_are_told():
    assert any("step" in x for x in formula(Model(), "diff(k_max, L)").notes)
    found = formula(Model(), "solve(k_max = 200.5, L)")
    assert any("step past" in x for x in found.notes)
    sides = [derive(Model(L=found.value[0] * x)).k_max for x in (1 - 1e-6, 1 + 1e-6)]
    assert sides == [[201], [200]]


def test_a_list_of_solutions_that_is_cut_short_says_so():
    assert any("may be more" in x for x in formula(Model(), "solve(sin(L) = 0, L)").notes)


def test_a_limit_is_exact():
    dim, wide = (
        formula(Model(), f"limit({x})") for x in ("L*k_lambda, L, 0", "k_lambda, kappa_h, inf")
    )
    assert dim.value == pytest.approx(wide.value * 20 / 27.1 * 7.1 * 0.2, rel=1e-14)


def test_a_wrong_derivative_is_never_printed(monkeypatch):
    right = derivatives.ChainRule.__call__
    monkeypatch.setattr(derivatives.ChainRule, "__call__", lambda *x: 1001 * right(*x) / 1000)
    with pytest.raises(SolveError):
        formula(Model(), "diff(k_00, kappa_L)")


@pytest.mark.quick_cases(6)
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os')", "Cannot use"),
        ("diff(k_lamda, L)", "k_lambda"),
        ("diff(L, k_lambda)", "must be a parameter"),
        ("k_00 < 3", "verify"),
        ("1 + solve(k_0 = 0, z_s)", "stand alone"),
        ("series(k_lambda, L, 1, 50)", "limit"),
        ("diff(" * 7 + "k_lambda" + ", L)" * 7, "limit"),
    ],
)
def test_bad_formulas(text, words):
    with pytest.raises(InputError, match=words):
        formula(Model(), text)


def test_sympy_goes_in_and_comes_out():
    found = formula(Model(), sp.Derivative(k_lambda, L))
    assert found.value == formula(Model(), "diff(k_lambda, L)").value
    assert sp.diff(formula(Model(), "limit(k_lambda, kappa_h, inf)"), mu) == -1 / z_s
    assert r"\mu = " in latex(Model(), -mu / z_s)


def test_exported_mathematics_compiles(in_article):
    texts = ("s = diff(k_lambda, L)", "series(k_lambda, z_h, 0, 3)", "solve(k_00 = k_lambda, L)")
    source = latex(Model(), *texts)
    assert r"k_\lambda = " in source
    in_article(source)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("language", languages.LANGUAGES)
@pytest.mark.parametrize("name", [None, "self_shading"])
def test_exported_code_gives_the_value(name, language):
    model, text = model_named(name), "elasticity(k_lambda, L)"
    source = code(model, f"response = {text}", language=language)
    arguments = [model.values[x] for x in languages.arguments_of(source, language)["response"]]
    call = f"response({', '.join(map(repr, arguments))})"
    (found,) = languages.run(source, [call], language)
    assert np.array(found, float) == pytest.approx(formula(model, text).value)
