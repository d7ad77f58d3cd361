"""The ranges that a fit searches, and what it says at their ends. The data are synthetic."""

import numpy as np
import pytest

from numeric.fit import rounds
from photosym import Model, fit, steady_state

BARE, LIGHTS = Model(beta_g=0), [2, 5, 10, 20, 40] * 2


def noise(size, count):
    return np.random.default_rng(1).lognormal(0, size, count)


def curve(start, rate, plateau, days):
    totals = plateau / (1 + (plateau / start - 1) * np.exp(-rate * days))
    return {"day": days, "total": totals * noise(0.03, len(days))}


def settled(truth, name, size=0.02):
    values = [getattr(steady_state(truth.replace(L=x)), name) for x in LIGHTS]
    return {"L": LIGHTS, name: values * noise(size, len(LIGHTS))}


def assert_found(found, **truth):
    for name, value in truth.items():
        x = found.estimates[name]
        assert (x.identifiable, x.at_bound, x.reason) == (True, False, None), name
        assert x.low < x.value < x.high and x.value == pytest.approx(value, rel=0.05), name


@pytest.mark.parametrize(
    ("plateau", "rate", "K", "b"), [(1, 14, 1.05, 0.03685), (6e5, 0.8, 1.125e6, 0.00376)]
)
def test_a_growth_curve_of_any_density(plateau, rate, K, b):
    data = curve(plateau / 50, rate, plateau, np.linspace(0, 10 / rate, 12))
    assert_found(fit(BARE, data, "K,b", load=0, errors="proportional"), K=K, b=b)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("start", "truth", "measured"),
    [
        ({}, {"K": 3e9}, "total"),
        ({}, {"K": 0.02}, "total"),
        ({}, {"beta_g": 0.01}, "mean_load"),
        ({"beta_g": 1e-9}, {"beta_g": 30}, "mean_load"),
    ],
)
def test_settled_cultures_far_from_the_given_value(start, truth, measured):
    assert_found(fit(Model(**start), settled(Model(**truth), measured), list(truth)), **truth)


def test_an_interval_is_followed_past_the_first_range():
    data = settled(Model(), "mean_load")
    near, far = (fit(Model(beta_g=x), data, "beta_g").estimates["beta_g"] for x in (30, 0.304))
    assert near.value < 30.4 < near.high
    assert far.identifiable
    assert (far.low, far.high) == pytest.approx((near.low, near.high), rel=1e-3)


def assert_stopped(found, name, other):
    assert (found.estimates[name].reason, found.estimates[other].reason) == ("search", "others")
    assert not any(x.identifiable for x in found.estimates.values())
    assert f"--bounds {name}=LOW:HIGH" in found.verdict and "these data" not in found.verdict


def test_a_search_that_is_not_widened_enough_says_so(monkeypatch):
    monkeypatch.setattr(rounds, "_WIDENINGS", 1)
    data = settled(Model(), "total", 0.005)
    assert_stopped(fit(Model(a=1e-13), data, "a,K"), "a", "K")


@pytest.mark.thorough
def test_a_parameter_that_would_be_negative_is_sent_to_its_bounds():
    model = Model(upkeep="Q*k + q*k^2", q=1e-10)
    data = settled(model.replace(q=-5e-11), "total", 0.002)
    assert_stopped(fit(model, data, "q,K"), "q", "K")
    found = fit(model, data, "q,K", bounds={"q": (-1e-10, 1e-10)}).estimates["q"]
    assert found.identifiable and found.low < -5e-11 < found.high < 0


def test_a_users_bounds_are_kept_and_named():
    found = fit(Model(), settled(Model(K=5000), "total"), "K", bounds={"K": (100, 2000)})
    estimate = found.estimates["K"]
    assert (estimate.value, estimate.searched, estimate.reason) == (2000, (100, 2000), "bounds")
    assert "the bounds that you gave" in found.verdict and "these data" not in found.verdict


def test_a_parameter_that_the_data_ignore_leaves_the_others_identifiable():
    found = fit(Model(), settled(Model(), "mean_load"), "beta_g,K")
    assert not found.estimates["K"].identifiable
    assert_found(found, beta_g=30)


def test_an_interval_that_ends_at_the_limit_on_loads_is_not_identifiable():
    """With no sharing or upkeep, loads are in proportion to the gain, which the scale undoes."""
    model = Model(z_h=0, z_s=0, Q=0)
    data = settled(model, "mean_load")
    found = fit(model, data, "beta_g", relative="mean_load", bounds={"beta_g": (10, 1e4)})
    assert found.estimates["beta_g"].reason == "unsolved"


@pytest.mark.thorough
def test_parameters_in_an_endless_valley_are_not_identifiable_but_the_curve_is():
    data = curve(10, 0.8, 400, np.arange(13.0))
    found = fit(BARE, data, "K,b,alpha_d", load=0, errors="proportional")
    assert [name for name, x in found.estimates.items() if x.identifiable] == ["hosts"]
    (growth,) = found.growth
    assert growth.plateau.identifiable and growth.plateau.low < 400 < growth.plateau.high < 420
