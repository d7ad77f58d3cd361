"""What a fit says of a miss, by its size and its pattern. The data are synthetic."""

import numpy as np
import pytest
from scipy import optimize, stats

from photosym import Model, fit, steady_state

BARE = Model(beta_g=0, d_k=0, c_k=0.5)
DAYS = np.arange(15.0)
CURVE = 400 / (1 + 39 * np.exp(-0.8 * DAYS))


def noise(size, seed=0, count=1):
    return np.random.default_rng(seed).lognormal(0, size, (count, len(DAYS)))


def grow(curves, **options):
    table = {"day": np.tile(DAYS, len(curves)), "total": np.ravel(curves)}
    return fit(BARE, table, "c_k,K", **{"load": 0, "errors": "proportional"} | options)


def test_a_day_effect_gives_the_intervals_of_the_daily_means():
    curves = CURVE * noise(0.06) * noise(0.01, 1, 3)
    found, means = grow(curves), grow([stats.gmean(curves)])
    for name, x in means.estimates.items():
        ends = found.estimates[name].low, found.estimates[name].high
        assert ends == pytest.approx((x.low, x.high), abs=0.04 * (x.high - x.low))
    assert not found.poor and "The intervals allow for that" in found.verdict


def test_standard_errors_that_are_too_small_widen_the_interval():
    totals = [700, 720, 745, 731, 690]
    found = fit(Model(), {"total": totals, "total_se": [3] * 5}, "K")
    ends = np.array(stats.ttest_1samp(totals, 0).confidence_interval()) / 0.746442963
    assert (found.estimates["K"].low, found.estimates["K"].high) == pytest.approx(ends, abs=1)
    assert not found.poor and "7.5 times the standard errors" in found.verdict


@pytest.mark.parametrize(("depth", "is_poor"), [(0.03, False), (0.3, True)])
def test_a_pattern_is_found_without_replicates_and_judged_by_its_size(depth, is_poor):
    dip = 1 - depth * np.exp(-(((DAYS - 9) / 2) ** 2))
    found = grow(CURVE * dip * noise(depth / 20))
    assert found.poor == is_poor
    assert "in a pattern: the fit lies above the data from day 8 to 1" in found.verdict


def test_a_large_pattern_in_too_few_points_is_pointed_out():
    days = np.linspace(0, 14, 10)
    table = {"day": days, "total": (10 + 30 * days) * noise(0.04, 3)[0, :10]}
    found = fit(BARE, table, "c_k,K", load=0, errors="proportional")
    assert not found.poor and "perhaps in a pattern" in found.verdict


@pytest.mark.parametrize("seed", range(3))
def test_mere_noise_is_no_misfit(seed):
    found = grow(CURVE * noise(0.25, seed))
    assert (found.poor, found.cautions) == (False, [])


@pytest.mark.thorough
def test_a_large_miss_between_few_treatments_is_poor():
    table = {
        "L": np.repeat([2, 5, 20], 3),
        "mean_load": [118, 120, 122, 108, 110, 112, 218, 220, 222],
    }
    found = fit(Model(), table, "beta_g")
    assert found.poor and "more than replicates differ" in found.misfits[0]


def test_cells_that_the_start_rules_out_are_named():
    table = {"day": [0] * 4 + [0.1] * 4, "cell_load": [0, 1, 0, 2, 2, 4, 1, 3]}
    found = fit(Model(), table, "beta_g", load=0, hosts=10, bounds={"beta_g": (5, 40)})
    assert found.poor and "makes 2 of the cells counted on day 0 impossible" in found.verdict
    assert "accounts for the spread" not in found.verdict


@pytest.mark.thorough
def test_cells_of_the_right_spread_but_the_wrong_shape_are_poor():
    state = steady_state(Model(beta_g=2))
    loads = np.random.default_rng(0).choice(len(state.shares), 200, p=state.shares)
    assert not fit(Model(), {"cell_load": loads}, "beta_g").poor
    found = fit(Model(), {"cell_load": loads}, "beta_g", bounds={"beta_g": (2.4, 4)})
    assert found.poor and "fits the cells far better" in found.verdict


@pytest.mark.thorough
def test_zeros_that_end_a_healthy_culture_are_padding_and_no_crash():
    padded = CURVE * noise(0.03) * (DAYS < 12)
    found = grow(padded, errors="normal")
    assert found.poor and "--missing 0" in found.verdict and "crash" not in found.verdict
    found = grow(padded, missing=0)
    assert (found.poor, found.observations) == (False, 12)


@pytest.mark.parametrize(("last", "crashes"), [([390, 405, 150], False), ([300, 190, 90], True)])
@pytest.mark.thorough
def test_a_crash_takes_more_than_one_low_count(last, crashes):
    found = grow([[*CURVE[:-3], *last]] * noise(0.03), errors="normal")
    assert ("the hosts crash" in found.verdict) == crashes


def test_zeros_under_proportional_errors_are_below_detection():
    seen = (CURVE * noise(0.1, 2, 2)).ravel()
    seen[(seen < 25) | (np.arange(30) == 2)] = 0
    limit, days = seen[seen > 0].min(), np.tile(DAYS, 2)

    def misses(x):
        curve = x[1] / (1 + (x[1] / x[2] - 1) * np.exp(-x[0] * days))
        return np.log(np.where(seen > 0, seen / curve, np.minimum(limit / curve, 1)))

    found = grow(seen.reshape(2, -1))
    best = optimize.least_squares(misses, [0.8, 400, 10]).x
    assert [x.value for x in found.estimates.values()] == pytest.approx(best, rel=0.01)
    top, _ = found.plot()
    assert top.get_yscale() == "log" and top.get_legend() is None
    assert "below detection" in [x.get_text() for x in top.figure.legends[0].texts]
