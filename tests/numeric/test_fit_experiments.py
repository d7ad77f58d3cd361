"""Fits to synthetic time courses and single cells."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from photosym import InputError, LimitError, Model, PhotosymWarning, fit, simulate, steady_state

DAYS = np.arange(1.0, 7)


def courses(truth, lights=(20,), replicates=2, days=DAYS, **options):
    runs = {
        x: simulate(truth.replace(L=x), days, tolerance=1e-6, **{"hosts": 20} | options)
        for x in lights
    }
    tables = [
        pd.DataFrame({"day": days, "L": x, "total": y.total, "mean_load": y.mean_load})
        for x, y in runs.items()
    ]
    return pd.concat(tables * replicates, ignore_index=True)


def cells(truth, count, seed, lights=(20,)):
    random, shares = (
        np.random.default_rng(seed),
        {x: steady_state(truth.replace(L=x)).shares for x in lights},
    )
    drawn = [random.choice(len(x), count, p=x) for x in shares.values()]
    return pd.DataFrame({"L": np.repeat(lights, count), "cell_load": np.concatenate(drawn)})


def assert_recovered(found, **truth):
    """Within twice the reach of the interval. benchmarks/recovery.py measures its coverage."""
    for name, value in truth.items():
        x = (found.estimates | found.calibration)[name]
        assert 2 * x.low - x.value <= value <= 2 * x.high - x.value, name
        assert x.identifiable and x.high - x.low < value / 2, name


@pytest.mark.thorough
def test_a_time_course_gives_its_parameters_and_its_start():
    table = courses(Model(b=0.005, beta_g=22), (4, 20), load=40)
    table[["total", "mean_load"]] *= np.random.default_rng(1).lognormal(0, 0.05, (len(table), 2))
    found = fit(Model(), table, "b,beta_g", load=40, errors="proportional")
    assert_recovered(found, b=0.005, beta_g=22, hosts=20)
    assert not found.poor
    assert found.fitted["total"][:6] == pytest.approx(
        simulate(found.model.replace(L=4), DAYS, found.estimates["hosts"].value, 40).total, rel=1e-4
    )
    assert len(found.plot()) == 4


def test_a_growth_curve_with_no_start_is_pointed_out():
    table = courses(Model(), load=160)[["day", "total"]]
    with pytest.warns(PhotosymWarning, match="'day' varies.*--hosts"):
        assert fit(Model(), table, "b").model.b < 0.004
    assert fit(Model(b=0.01), table, "b", hosts=20, load=160).model.b == pytest.approx(
        0.0044, rel=1e-3
    )


def test_a_schedule_and_days_before_zero():
    plan = {"time": [2, 3], "F": [2e6, None], "dilution": [None, 5]}
    table = courses(Model(alpha_d=0.5), replicates=1, days=np.arange(7.0), load=100, schedule=plan)
    table, plan = table.assign(day=table["day"] - 2), plan | {"time": [0, 1]}
    found = fit(Model(), table, "alpha_d", hosts=20, load=100, schedule=plan)
    assert found.model.alpha_d == pytest.approx(0.5, rel=2e-3)
    assert found.trajectories()[0].time[0] == -2


def brute_interval(deviance, best, reach, rise):
    least = optimize.minimize_scalar(deviance, bounds=(best - reach, best + reach)).fun
    return [
        optimize.brentq(lambda x: deviance(x) - least - rise, best, best + y)
        for y in (-reach, reach)
    ]


def test_counts_give_the_poisson_interval_or_a_wider_one():
    counts, share = np.array([36, 40, 33, 39, 37]), 0.746442963 * 0.05
    options = {"errors": "count", "factors": {"total": 20}}
    found = fit(Model(), {"total": counts}, "K", **options).estimates["K"]
    ends = brute_interval(
        lambda K: -2 * stats.poisson.logpmf(counts, share * K).sum(), 990, 300, 3.8415
    )
    assert (found.low, found.high) == pytest.approx(
        ends, abs=4
    )  # five counts leave some doubt of scatter
    scattered = fit(Model(), {"total": [10, 70, 25, 55, 25]}, "K", **options).estimates["K"]
    assert scattered.high - scattered.low > 4 * (found.high - found.low)


def test_proportional_errors_give_students_interval_in_the_logarithm():
    totals = np.array([500, 900, 700, 1100, 650])
    found = fit(Model(), {"total": totals}, "K", errors="proportional").estimates["K"]
    ends = np.exp(stats.ttest_1samp(np.log(totals), 0).confidence_interval()) / 0.746442963
    assert (found.low, found.high) == pytest.approx(ends, rel=5e-3)


def test_with_proportional_errors_a_standard_error_counts_as_a_share_of_its_value():
    totals, errors = np.array([780, 900, 700, 840]), np.array([20, 180, 70, 55])
    weights = (totals / errors) ** 2
    middle, reach = np.average(np.log(totals), weights=weights), 1.96 / weights.sum() ** 0.5
    table = {"total": totals, "total_se": errors}
    found = fit(Model(), table, "K", errors="proportional").estimates["K"]
    expected = np.exp([middle - reach, middle, middle + reach]) / 0.746442963
    assert (found.low, found.value, found.high) == pytest.approx(expected, rel=2e-3)


def test_scatter_that_grows_is_pointed_out():
    table = courses(Model(), replicates=10, hosts=2, load=160)[["day", "total"]]
    table["total"] *= np.random.default_rng(2).lognormal(0, 0.1, len(table))
    assert "--error total=proportional" in fit(Model(), table, "K", hosts=2, load=160).verdict


@pytest.mark.thorough
def test_a_culture_that_crashes_is_called_a_poor_fit():
    table = {"day": range(1, 9), "total": [30, 90, 300, 600, 700, 680, 500, 200]}
    found = fit(Model(), table, "K", hosts=10, load=160)
    assert (found.poor, found.explains_little) == (True, False)
    assert "The fit is poor" in found.verdict and "Food never runs down" in found.verdict


def test_counted_cells_give_the_multinomial_interval():
    table = cells(Model(beta_g=12), 80, seed=3)
    found = fit(Model(), table, "beta_g")

    def deviance(gain):
        return -2 * np.log(steady_state(Model(beta_g=gain)).shares[table["cell_load"]]).sum()

    estimate = found.estimates["beta_g"]
    assert (estimate.low, estimate.high) == pytest.approx(
        brute_interval(deviance, estimate.value, 1, 3.8415), abs=0.01
    )
    assert (found.poor, found.r_squared) == (False, None)
    (histogram,) = found.histograms()
    assert histogram.counts.sum() == 80
    assert histogram.expected.sum() / np.diff(histogram.edges)[0] == pytest.approx(80, rel=0.01)


@pytest.mark.parametrize(("spread", "word"), [(50, "wider"), (5, "narrower")])
def test_a_spread_that_the_model_cannot_give(spread, word):
    loads = np.random.default_rng(4).normal(200, spread, 150).round()
    found = fit(Model(), {"cell_load": loads}, "beta_g")
    assert found.poor and f"spread is {word} than the model allows" in found.verdict
    width = found.estimates["beta_g"].high / found.estimates["beta_g"].low - 1
    assert width > 0.8 * 2 * 1.96 * spread / 200 / 150**0.5


def test_cells_at_given_times():
    shares = simulate(Model(beta_g=20), [1, 4], 20, 0).shares
    random = np.random.default_rng(5)
    loads = np.concatenate([random.choice(len(x), 100, p=x) for x in shares])
    found = fit(Model(), {"day": np.repeat([1, 4], 100), "cell_load": loads}, "beta_g", hosts=20)
    assert_recovered(found, beta_g=20)
    assert [x.label for x in found.histograms()] == ["day 1", "day 4"]


@pytest.mark.thorough
def test_fluorescence_with_its_scale_background_and_noise(cli):
    table = cells(Model(gamma=0.3), 150, seed=7, lights=(0, 3, 12, 40))
    table["glow"] = np.random.default_rng(7).normal(900 + 40 * table.pop("cell_load"), 250)
    table.to_csv("cells.csv")
    assert_recovered(
        fit(Model(), table, "gamma", columns={"fluorescence": "glow"}),
        gamma=0.3, scale=40, background=900, noise=250,
    )  # fmt: skip
    known = "--column", "cell_load=glow", "--relative", "cell_load", "--zero", "cell_load=900"
    run = cli("fit", "cells.csv", "--free", "gamma", *known, "--json", "--plot").json
    assert (list(run["calibration"]), run["poor"]) == (["scale", "noise"], False)


@pytest.mark.thorough
@pytest.mark.parametrize("free", ["gamma", "beta_g"])
def test_fluorescence_that_is_too_spread_is_never_a_good_fit(free):
    glow = np.random.default_rng(8).lognormal(9, 0.25, 100)
    found = fit(Model(), {"fluorescence": glow}, free, zeros={"fluorescence": 0})
    assert found.poor and "wider than the model allows" in found.verdict


@pytest.mark.thorough
def test_models_are_compared_on_one_file(cli):
    cells(Model(partition="random", beta_g=12), 200, seed=9).to_csv("cells.csv")
    options = "--free", "beta_g", "--bounds", "beta_g=5:20", "--against", "partition=random"
    run = cli("fit", "cells.csv", *options, "--json").json
    assert run["aic"]["partition=random"] + 50 < run["aic"]["model"]
    rival = run["rivals"]["partition=random"]
    assert rival["estimates"]["beta_g"]["low"] < 12 < rival["estimates"]["beta_g"]["high"]
    assert (run["poor"], rival["poor"]) == (True, False)


@pytest.mark.thorough
def test_a_rival_frees_the_parameters_that_it_has():
    lights = [2, 5, 10, 20, 40]
    truth = Model(upkeep="Q*k + q*k^2", q=2e-9)
    totals = [steady_state(truth.replace(L=x)).total + (-1) ** x for x in lights]
    found = fit(
        Model(), {"L": lights, "total": totals}, "q", against={"costly": truth.replace(q=1e-9)}
    )
    assert (list(found.estimates), found.rivals["costly"].model.q) == (
        [],
        pytest.approx(2e-9, rel=0.05),
    )
    assert "'costly' fits better" in found.verdict


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ({"total": [1, 2, 3]}, {"load": 0}, "no column of times"),
        ({"total": [1, 2, 3]}, {"light": "14:10"}, "needs a time course"),
        ({"total": [0, 0, 0]}, {"errors": "proportional"}, "some values above 0"),
        ({"mean_load": [1, 2, 3]}, {"errors": "count"}, "need a column of total"),
        ({"total": [1, 2, 3]}, {"errors": "poison"}, "Choose from: normal"),
        ({"cell_load": [1.5, 2, 3]}, {}, "--relative cell_load"),
        ({"total": [1, 2, 3]}, {"against": {"constant": Model()}}, "taken"),
        (
            {"day": [1, 2, 3], "total": [1, 2, 3]},
            {"load": 0, "schedule": {"time": [0], "K": [5]}},
            "cannot also be free",
        ),
    ],
)
def test_bad_input(data, options, words):
    with pytest.raises(InputError, match=words):
        fit(Model(), data, "K", **options)


def test_too_long_a_schedule_is_refused_at_once():
    with pytest.raises(LimitError, match="stretches"):
        fit(Model(), {"day": [100, 200, 300], "total": [1, 2, 3]}, "K", hosts=1, light="14:10")
