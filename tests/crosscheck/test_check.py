"""The checks pass on sound code, and each planted fault is caught by a named check."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from support import MODELS, OWN_TERMS, TIED_MAXIMUM, TIED_MINIMUM, example, reference

import photosym
from analytic.algebra.solving import quadratic_roots
from analytic.derive.forms import Forms
from analytic.derive.roots import Roots
from analytic.model import structure, terms
from analytic.model import symbols as s
from crosscheck import errata
from crosscheck.checks import subject
from crosscheck.ranges import draws
from numeric.landmarks import landscape
from numeric.matrix import perron
from numeric.matrix.tridiagonal import Tridiagonal
from numeric.prediction import peaks as predict
from numeric.steady import solver, window
from photosym import Model, check, check_random, load


def statuses(model):
    return {x.name: x.status for x in check(model).checks}


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "settings",
    [row["settings"] for row in reference("steady_states")] + [TIED_MINIMUM, TIED_MAXIMUM],
)
def test_no_check_fails_on_the_reference_models(settings):
    found = statuses(Model(**settings))
    assert "fail" not in found.values()
    for name in ("extrema", "attractors", "rates", "truncation", "eigenvalue", "predicted_total"):
        assert found[name] == "pass", name


def test_every_check_applies_to_the_defaults():
    assert set(statuses(Model()).values()) == {"pass"}


@pytest.mark.thorough
@pytest.mark.parametrize("name", OWN_TERMS)
def test_checks_run_on_own_terms(name):
    found = statuses(example(name))
    assert "fail" not in found.values()
    assert found["rates"] == found["residual"] == found["peak"] == found["extrema"] == "pass"
    assert (found["poisson_limit"] == "not_applicable") == (
        name in ("linear_share", "quadratic_upkeep")
    )


def test_k_plus_does_not_apply_when_selection_outweighs_transmission():
    (peak,) = check(Model(beta_g=0.003, beta_l=1e-4), ["peak"]).checks
    assert (peak.status, peak.value > 10) == ("not_applicable", True)
    assert "selection outweighs" in peak.detail


def test_integration_does_not_apply_when_relaxation_is_slow():
    (found,) = check(load("double-peak").replace(gamma=0.5), ["integration"]).checks
    assert (found.status, "too slow" in found.detail) == ("not_applicable", True)


@pytest.mark.parametrize(
    ("name", "seed", "index", "status"),
    [
        ("integration", 7, 1959, "pass"),
        ("newton", 2, 686, "not_applicable"),
        ("peak", 42, 30, "pass"),
    ],
    ids=["a rare peak still growing", "ancestors near underflow", "a peak that is a sink"],
)
def test_hard_sets_of_the_wide_range(name, seed, index, status):
    *_, settings = draws(index + 1, seed, "wide")
    assert [x.status for x in check(Model(**settings), [name]).checks] == [status]


@pytest.mark.thorough
def test_a_load_at_which_nothing_is_gained_is_no_attractor():
    assert statuses(load(MODELS / "no_uptake_from_outside.toml"))["attractors"] == "pass"


@pytest.mark.thorough
@pytest.mark.parametrize("wide", [False, True])
def test_random_sets(wide, cli):
    found = check_random(Model(), 40, seed=5, wide=wide)
    assert found.passed
    peak = next(x for x in found.checks if x.name == "peak")
    assert peak.passed >= (0.4 if wide else 0.95) * found.surviving > 10
    again = cli(*shlex.split(found.commands["peak"])[1:], "--json").json
    assert again["checks"][0]["value"] == peak.value


def printed_sub_diagonal(patch):
    def shifted(base, weight, gain, loss, lowest=perron.lowest):
        below = np.roll(gain, -1)
        below[-2:] = gain[-2:]
        return lowest(base + gain - below, weight, below, loss)

    patch.setattr(perron, "lowest", shifted)


def theta_is_a_half(patch):
    patch.setattr(terms, "step", sp.Heaviside)


def wrong_sign(patch):
    patch.setattr(terms, "nitrogen", lambda: s.N_F * (1 + s.share))


def printed_attractors(patch):
    def printed(model):
        found = landscape.landscape_of(model)
        return replace(found, k_plus=errata.printed_k_plus(found))

    patch.setattr(subject, "landscape_of", printed)


def cut_at_500(patch):
    patch.setattr(solver, "first_stop", lambda point: 500.0)
    patch.setattr(Tridiagonal, "loads_needed", lambda *_: 0.0)
    patch.setattr(window, "EDGE", 2)


def cancelling_root(patch):
    printed = property(lambda self: quadratic_roots(*self.balance_coefficients)[0])
    patch.setattr(Forms, "k_lambda_stable", printed)


def k_0_off_by_five(patch):
    right = Forms.carbon_step.func
    patch.setattr(Forms, "carbon_step", property(lambda self: right(self).subs(s.k, s.k - 5)))
    patch.setattr(Roots, "steps", property(lambda self: self.carbon_step[:1]))


def no_selection_in_predictions(patch):
    patch.setattr(predict, "_peaks", lambda *_: [predict.Peak(22.0, 2.8, 22.0)])


def the_wrong_peak_wins(patch):
    patch.setattr(predict.Predicted, "mode", 266)


def leaking_classes(patch):
    patch.setattr(
        terms, "death", lambda surplus: s.alpha_c * sp.Max(-surplus, 0) + s.alpha_d * 1.001
    )


@pytest.fixture
def fresh_terms():
    structure.structure_of.cache_clear()
    yield
    structure.structure_of.cache_clear()


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    ("fault", "settings", "catchers"),
    [
        (
            printed_sub_diagonal,
            {"gamma": 0.6},
            ["residual", "price_identity", "integration", "truncation", "eigenvalue"],
        ),
        (theta_is_a_half, {}, ["flat_limit"]),
        (wrong_sign, {}, ["rates", "roots", "extrema"]),
        (printed_attractors, {"z_s": 0.25, "kappa_h": 100, "gamma": 0.5}, ["attractors", "peak"]),
        (cut_at_500, {"beta_g": 300}, ["truncation"]),
        (cancelling_root, {}, ["extreme_values"]),
        (k_0_off_by_five, {"z_s": 0.25, "kappa_h": 100}, ["roots", "extrema"]),
        (
            no_selection_in_predictions,
            {"beta_g": 0.003, "beta_l": 1e-4},
            ["predicted_peak", "predicted_total"],
        ),
        (the_wrong_peak_wins, dict(load("double-peak").settings, gamma=0.8), ["predicted_peak"]),
        (leaking_classes, {}, ["newton", "poisson_limit", "dark_limit"]),
    ],
)
def test_a_planted_fault_is_caught(fault, settings, catchers, monkeypatch, fresh_terms, cli):
    fault(monkeypatch)
    assert {x.name: x.status for x in check(Model(**settings), catchers).checks} == dict.fromkeys(
        catchers, "fail"
    )
    assert (
        cli(
            "check", *(f"--set={name}={x}" for name, x in settings.items()), "--only", catchers[0]
        ).status
        == 1
    )


def test_errata_counter_examples():
    values = {x.name: x.values for x in photosym.errata().errata}
    assert values["sub_diagonal"] == pytest.approx({"printed": 632.54, "right": 765.73}, abs=0.005)
    assert (values["pinned_peak"]["rows"], values["pinned_peak"]["peak"]) == (0, 160)
    assert (round(values["double_peak_row"]["printed"], 1), values["double_peak_row"]["peak"]) == (
        332.1,
        266,
    )
    assert values["two_attractors"]["attractors"] == 1
    assert (
        values["first_region"]["largest_step"]
        < 0
        == values["two_maxima"]["rises"]
        < values["two_maxima"]["k_0"]
    )
    assert values["overload"]["R0"] < 1 < 2000 < values["overload"]["k_plus"]
    assert values["truncation"] == pytest.approx({"printed": 631.02, "right": 0}, abs=0.005)
    assert values["eigenvector"] == pytest.approx(
        {"single_peak": 0.15, "double_peak": 0.32}, abs=0.005
    )
    assert values["barrier"]["controlled"] < values["barrier"]["passive"]
