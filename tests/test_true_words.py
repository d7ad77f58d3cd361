"""Sentences, thresholds and counts on changed models, each held against the transcribed rates."""

import re

import languages
import numpy as np
import pytest
import sympy as sp
from support import MODELS

import photosym
from analytic.model.model import described
from crosscheck.reference.table import table
from photosym import Model, PhotosymWarning, derive, groups, predict, steady_state

PROTECTED = "0.1 + 8/(1 + (k/12)^4)"
CHANGED = {
    "protected": Model(d_k=PROTECTED),
    "trough": photosym.load("double-peak").replace(gamma=0.5),
    "dark": Model(L=0),
    "rising": Model(c_k="3*k/(k + 50)", d_k=0.5),
    "plateau": Model(c_k="min(1 + k/100, 2)", d_k=0.5),
} | {path.stem: photosym.load(path) for path in sorted(MODELS.glob("rates/*.toml"))}


@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("name", [x for x in CHANGED if not x.startswith("split")])
def test_the_verdict_describes_the_transcribed_growth(name):
    verdict, rates = derive(CHANGED[name]).verdict(), table(CHANGED[name], 4000)
    growth, start = rates.c - rates.d, 0
    profile = re.search(r": growth (.*?)\. [HT]", verdict)[1]
    for verb, end in re.findall(r"(rises|falls|is level)(?: to load (\d+))?", profile):
        steps = np.diff(growth[start : int(end or 3999) + 1])
        way = {"rises": 1, "falls": -1, "is level": 0}[verb]
        assert np.sign(np.round(steps.sum(), 12)) == way, verdict
        assert (way * steps > -1e-14).all(), verdict
        start = int(end or 0)
    best = int(growth.argmax())
    words = {0: "with no symbionts", 4000: "with the most"}.get(best, f"load {best}")
    assert re.search(f"Hosts grow fastest (at |from )?{words}", verdict), verdict


@pytest.mark.thorough
def test_a_landmark_that_plays_no_part_has_no_value():
    found, thresholds = derive(CHANGED["droop"]), predict(CHANGED["droop"])
    assert (found.mu, found.k_lambda, thresholds.thresholds["k_lambda_dim"]) == (None,) * 3
    assert "k_lambda" not in repr(thresholds) and "every load" not in found.reasons["k_0"]
    assert derive(CHANGED["harmonic"]).k_lambda == pytest.approx(derive(Model()).k_lambda)


def test_a_parameter_in_another_term_loses_its_narrow_meaning():
    assert "half-saturation" in described(Model(gamma=1), "kappa_h").meaning
    assert "half-saturation" not in described(CHANGED["tanh_share"], "kappa_h").meaning


def test_a_turn_below_rounding_is_no_turn():
    model = CHANGED["protection"]
    assert (derive(model).regime, derive(model).k_min) == ("single_peak", [])
    grid = photosym.sweep(model, {"k_p": [30, 100]})
    assert grid["regime"].values.tolist() == ["single_peak", "double_peak"]


@pytest.mark.thorough
@pytest.mark.parametrize("language", languages.LANGUAGES)
def test_exported_code_sees_the_same_turns(language):
    points = [{"k_p": x, "L": y} for x in (10, 30, 36, 40, 44, 100) for y in (1, 20)]
    languages.assert_closed_forms_agree(CHANGED["protection"], points, language)
    far = [{"Q": x} for x in (5e-8, 1e-9, 1e-10)]
    languages.assert_closed_forms_agree(CHANGED["protected"], far, language)


@pytest.mark.thorough
@pytest.mark.parametrize("language", languages.LANGUAGES)
@pytest.mark.parametrize("name", ["which", "diff", "c", "length", "rbind"])
def test_a_term_may_have_the_name_of_a_built_in_function(name, language):
    model = Model(upkeep=f"{name}*k^1.2", **{name: "Q/2"})
    languages.assert_closed_forms_agree(model, [{"L": 5}, {"L": 20}], language)


def test_julia_keeps_its_own_functions():
    source = photosym.code(Model(upkeep="length*k^1.2", length="Q/2"), language="julia")
    assert "\nlength_(Q) =" in source and "\nlength(" not in source


@pytest.mark.thorough
def test_a_threshold_has_no_gap_at_a_step_and_no_end_at_an_overflow():
    model = CHANGED["control_by_nutrient"]
    ((light, end),) = predict(model).threshold_intervals["light_tracking_from"]
    there = model.replace(L=light)
    boosted = 2 * there.beta_g * there.availability / there.beta_l
    assert (end, boosted) == (None, pytest.approx(derive(there).k_lambda, rel=1e-6))
    found = predict(CHANGED["smooth_control"]).threshold_intervals
    assert [x[-1][1] for name, x in found.items() if name.startswith("control")] == [None, None]


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["digestion", "harmonic"])
def test_groups_are_counted_once_and_have_no_unit(name):
    model, found = CHANGED[name], groups(CHANGED[name])
    assert (len(found.groups), found.independent, len(found.dimensionless)) == (11, 11, 9)
    in_nmol = {
        x: 1000 * model.values[x] for x in ("a", "b", "Q", "y_C", "y_N") if x in model.values
    }
    in_hours = {x: model.values[x] / 24 for x in ("a", "b", "Q", "alpha_d", "beta_g", "beta_l")}
    for change in (in_nmol | {"alpha_c": model.alpha_c / 1000}, in_hours):
        values = groups(model.replace(**change)).values
        for x in found.dimensionless:
            assert values[x] == pytest.approx(found.values[x]), x
    rates = {x: photosym.api.groups.as_typed(y) for x, y in found.rates.items()}
    scaled = Model(**rates, **{x: found.values[x] for x in found.dimensionless})
    assert steady_state(scaled).total == pytest.approx(steady_state(model).total)
    assert all(x.free_symbols <= set(sp.symbols([*model.values])) for x in found.groups.values())


def test_groups_that_the_rates_cannot_part_are_not_independent():
    found = groups(Model(c_k="x*exp(y - w*k)", d_k=0.5, x=1, y=0.1, w=0.01))
    assert found.independent == len(found.groups) - 1


@pytest.mark.thorough
def test_a_sweep_flags_a_fold_and_does_not_draw_across_it():
    model = Model(partition="random", synchrony=0, d_k=PROTECTED)
    with pytest.warns(PhotosymWarning, match="crosses a fold at beta_g = 18.8"):
        grid = photosym.sweep(model, {"beta_g": [15, 40, 45]})  # no point has two states
    assert [steady_state(model.replace(beta_g=x)).total > 800 for x in (18.8, 18.9)] == [0, 1]
    assert np.isnan(photosym.plots.sweep(grid)[0].lines[0].get_ydata()).tolist() == [0, 1, 0, 0]
    assert "folds" not in photosym.sweep(model, {"beta_g": [30, 40]}).attrs  # R0 passes 1


def test_sensitivity_says_that_hosts_die_out():
    assert "hosts die out" in repr(photosym.sensitivity(Model(beta_g=300)))
    assert "hosts die out" not in repr(photosym.sensitivity(Model()))
