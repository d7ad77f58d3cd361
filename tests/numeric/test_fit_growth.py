"""The plateau and the growth rate of a fitted curve. The data are synthetic."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from photosym import Model, fit, simulate, steady_state

BARE = Model(beta_g=0)
DAYS = np.arange(12) * 4.0
SLOW = np.array([4.9, 10.8, 21.7, 39.9, 67.9, 94.3, 121.1, 129.5, 137.0, 155.6, 148.2, 149.0])
OPTIONS = {"load": 0, "errors": "proportional"}


def logistic_interval(days, totals, index):
    """The best plateau (0) or rate (1) of the logistic curve, between the ends of its profile."""

    def misses(logarithms):
        plateau, rate, start = np.exp(logarithms)
        return np.log(totals * (1 + (plateau / start - 1) * np.exp(-rate * days)) / plateau)

    best, freedom = optimize.least_squares(misses, np.log([150, 0.2, 5])), len(days) - 3
    most = best.cost * (1 + stats.f.ppf(0.95, 1, freedom) / freedom)

    def excess(held):
        others = np.delete(best.x, index)
        return (
            optimize.least_squares(lambda x: misses(np.insert(x, index, held)), others).cost - most
        )

    middle = best.x[index]
    low, high = (optimize.brentq(excess, middle, middle + x) for x in (-1, 1))
    return np.exp([low, middle, high])


@pytest.mark.parametrize("count", [12, 6])
def test_the_intervals_are_those_of_the_logistic_curve(count):
    days, totals = DAYS[:count], SLOW[:count]
    (growth,) = fit(BARE, {"day": days, "total": totals}, "K,b", **OPTIONS).growth
    for index, x in enumerate([growth.plateau, growth.growth_rate]):
        expected = logistic_interval(days, totals, index)
        assert x.identifiable
        assert (x.low, x.value, x.high) == pytest.approx(expected, abs=0.02 * np.ptp(expected))


def test_the_doubling_time_and_the_mean_load():
    (growth,) = fit(BARE, {"day": DAYS, "total": SLOW}, "K,b", **OPTIONS).growth
    rate, days = growth.growth_rate, growth.doubling_time
    assert np.multiply([days.low, days.value, days.high], [rate.high, rate.value, rate.low]) == (
        pytest.approx([np.log(2)] * 3)
    )
    loads = [150, 171, 160, 148, 166]
    found = fit(Model(), {"mean_load": loads}, "beta_g")
    (settled,) = found.growth
    ends = stats.ttest_1samp(loads, 0).confidence_interval()
    assert (settled.mean_load.low, settled.mean_load.high) == pytest.approx(ends, abs=0.5)
    assert (growth.mean_load, settled.plateau, settled.growth_rate) == (None, None, None)
    assert not found.poor and "cannot test the model" in found.verdict


def test_the_band_is_that_of_the_logistic_curve():
    def curve(days, *logarithms):
        plateau, rate, start = np.exp(logarithms)
        return np.log(plateau / (1 + (plateau / start - 1) * np.exp(-rate * days)))

    (course,) = fit(BARE, {"day": DAYS, "total": SLOW}, "K,b", **OPTIONS).trajectories()
    best, covariance = optimize.curve_fit(curve, DAYS, np.log(SLOW), np.log([150, 0.2, 5]))
    slopes = optimize.approx_fprime(best, lambda x: curve(course.time, *x))
    reach = stats.t.ppf(0.975, 9) * np.sqrt(np.vecdot(slopes @ covariance, slopes))
    assert np.log(course.bands["total"] / course.values["total"]) == pytest.approx(
        np.array([-reach, reach]), rel=0.02
    )


def test_they_are_printed_and_in_the_json(cli):
    rows = "".join(f"{x},{y}\n" for x, y in zip(DAYS, SLOW, strict=True))
    Path("slow.csv").write_text(f"day,total\n{rows}")
    sets = "--set", "beta_g=0", "--set", "b=0.00225"
    command = "fit", "slow.csv", "--free", "K", "--load", 0, "--hosts", 5, *sets
    run = cli(*command, "--json").json
    steady, (growth,) = steady_state(Model(**run["settings"])), run["growth"]
    assert growth["plateau"]["value"] == pytest.approx(steady.total)
    assert growth["growth_rate"]["value"] == pytest.approx(steady.eigenvalue)
    (line,) = (x for x in cli(*command).out.splitlines() if x.startswith("plateau"))
    assert f" {steady.total:.4g} " in line


def test_symbionts_that_can_never_be_gained_do_not_raise_the_plateau():
    found = fit(BARE.replace(beta_l=0.002, b=0.00225), {"day": DAYS, "total": SLOW}, "K", **OPTIONS)
    assert steady_state(found.model).total > 300
    assert found.growth[0].plateau.value == pytest.approx(150, rel=0.02)
    assert found.growth[0].growth_rate.value == pytest.approx(0.197, rel=0.01)


def test_a_curve_that_never_levels_off_gives_a_rate_but_no_plateau():
    days = np.arange(7.0)
    totals = 10 * np.exp(0.8 * days) * np.random.default_rng(1).lognormal(0, 0.05, 7)
    found = fit(BARE, {"day": days, "total": totals}, "K,b", hosts=10, **OPTIONS)
    (growth,) = found.growth
    assert (growth.plateau.identifiable, found.estimates["K"].identifiable) == (False, False)
    assert (growth.growth_rate.identifiable, found.estimates["b"].identifiable) == (True, True)
    assert 0.77 < growth.growth_rate.low < growth.growth_rate.high < 0.84


def test_each_condition_has_its_own():
    lights, days = [1, 2, 5, 20], [1, 3, 6]
    totals = [simulate(Model(L=x), days, 20, 40).total.round() for x in lights]
    data = {"L": np.repeat(lights, 3), "day": days * 4, "total": np.concatenate(totals)}
    found = fit(Model(), data, "K", hosts=20, load=40)
    for light, growth in zip(lights, found.growth, strict=True):
        steady = steady_state(found.model.replace(L=light))
        assert growth.conditions == {"L": light}
        ends = np.array([found.estimates["K"].low, found.estimates["K"].high])
        assert (growth.plateau.low, growth.plateau.high) == pytest.approx(
            ends * steady.total / found.model.K, rel=1e-3
        )
        assert growth.plateau.value == pytest.approx(steady.total)
        assert growth.growth_rate.value == pytest.approx(steady.eigenvalue)
    assert "L = 20" in repr(found)


def test_settings_that_change_have_no_plateau():
    data, plan = {"day": DAYS, "total": SLOW}, {"time": [40], "F": [5e6]}
    assert fit(BARE.replace(b=0.00225), data, "K", hosts=5, schedule=plan, **OPTIONS).growth == []
