"""Flasks, their starts, lags, shifts and pools. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import EXAMPLES

import photosym
from numeric.batch import Batch
from numeric.fit import together
from photosym import InputError, Model, PhotosymWarning, fit, simulate, steady_state

BARE = Model(beta_g=0, d_k=0, c_k=0.5)
DAYS = np.arange(13.0)
GRAZING = photosym.load(EXAMPLES / "grazing.toml")
STEALING = Model(
    g_k="m*A", dA_dt="-sum(g_k)", c_k="s*k", d_k=0.04, room=1, partition="random", synchrony=0,
    A=1e5, m=1e-4, s=0.04,
)  # fmt: skip


def logistic(start, rate=0.8, plateau=400, lag=0.0, days=DAYS):
    return plateau / (1 + (plateau / start - 1) * np.exp(-rate * np.maximum(days - lag, 0)))


def flasks(curves, error=0.03, seed=0):
    totals = np.concatenate(curves)
    return pd.DataFrame({
        "flask": np.repeat(list("ABCDEFGHIJKL")[: len(curves)], len(DAYS)),
        "day": np.tile(DAYS, len(curves)),
        "total": totals * np.random.default_rng(seed).lognormal(0, error, len(totals)),
    })  # fmt: skip


def grow(table, model=BARE, free="c_k,K", **options):
    return fit(model, table, free, **{"culture": "flask", "errors": "proportional"} | options)


def starts(found, name="total"):
    return [x.start[name].value for x in found.cultures]


def test_each_flask_has_its_own_start_and_they_are_not_counted_as_parameters():
    inocula = np.geomspace(2, 90, 12)
    table = flasks([logistic(x) for x in inocula])
    found = grow(table)

    def misses(x):
        return np.log(np.concatenate([logistic(y, *x[:2]) for y in x[2:]]) / table["total"])

    best = optimize.least_squares(misses, [0.8, 400, *inocula]).x
    assert [found.model.values["c_k"], found.model.K, *starts(found)] == pytest.approx(best, 1e-3)
    assert (list(found.estimates), found.poor) == (["c_k", "K"], False)
    assert len(found.plot()) == 12


def test_starts_are_read_from_a_column_or_given():
    table = flasks([logistic(3), logistic(60), logistic(20)])
    inocula = np.repeat([0.003, 0.06, np.nan], len(DAYS))
    found = grow(table.assign(**{"Inoculum (cells/µl)": inocula}))
    assert starts(found) == pytest.approx([3, 60, 20], rel=0.03)
    assert [x.start["total"].low is None for x in found.cultures] == [True, True, False]
    assert [x.start for x in grow(flasks([logistic(5)] * 2), hosts=5).cultures] == [{}, {}]
    with pytest.raises(InputError, match="two starts"):
        grow(table.assign(inoculum=np.arange(len(table)) + 1))


def test_a_flask_that_never_had_hosts_does_not_slow_the_others():
    found = grow(flasks([logistic(3), logistic(20), 0 * DAYS], error=0.002))
    assert starts(found) == pytest.approx([3, 20, 0], rel=0.01)
    assert found.model.values["c_k"] == pytest.approx(0.8, rel=0.005)


@pytest.mark.parametrize("count", [3, 6])
def test_repeated_samples_give_students_interval_on_the_flasks(count):
    random = np.random.default_rng(count)
    totals = random.normal(700, 50, (count, 1)) + random.normal(0, 10, (count, 8))
    table = {"well": np.repeat(range(count), 8), "total": totals.ravel()}
    found = fit(Model(), table, "K", culture="well")
    ends = np.array(stats.ttest_1samp(totals.mean(axis=1), 0).confidence_interval()) / 0.746442963
    estimate = found.estimates["K"]
    assert (estimate.low, estimate.high) == pytest.approx(ends, abs=0.02 * np.ptp(ends))
    assert found.between_cultures["K"] == pytest.approx(count - 1, rel=0.01)
    assert not found.poor


def test_cells_give_students_interval_on_their_flasks():
    random = np.random.default_rng(1)
    shares = [steady_state(Model(beta_g=x)).shares for x in (11.2, 12.9, 12, 11.6)]
    loads = np.array([random.choice(len(x), 100, p=x) for x in shares])
    table = {"flask": np.repeat(range(4), 100), "cell_load": loads.ravel()}
    found = fit(Model(), table, "beta_g", culture="flask")
    ends = stats.ttest_1samp(loads.mean(axis=1), 0).confidence_interval()
    estimate = found.estimates["beta_g"]
    means = [steady_state(Model(beta_g=x)).mean_load for x in (estimate.low, estimate.high)]
    assert means == pytest.approx(ends, abs=0.07 * np.ptp(ends))
    assert not found.poor


def test_flasks_that_are_alike_never_narrow_an_interval():
    table = {"flask": np.repeat(range(3), 4), "total": [690, 700, 720, 730] * 3}
    alone, together = (
        fit(Model(), table, "K", culture=x).estimates["K"] for x in ("none", "flask")
    )
    assert (together.low, together.high) == pytest.approx((alone.low, alone.high), abs=0.5)


def test_one_flask_is_no_replicate():
    assert "Too few cultures bear on c_k and K" in grow(flasks([logistic(10)])).verdict


@pytest.mark.parametrize("heading", ["flask", "Kolben"])
def test_a_label_that_is_not_named_is_pointed_out(heading):
    table = flasks([logistic(3), logistic(60)]).rename(columns={"flask": heading})
    with pytest.warns(PhotosymWarning, match=f"--culture '{heading}'"):
        found = grow(table, culture=None, load=0)
    assert found.poor and f"--culture '{heading}'" in found.verdict


def test_with_dates_each_flask_has_its_own_day_zero():
    table = flasks([logistic(10)] * 2, error=0.001)
    first = np.repeat(pd.to_datetime(["2025-03-01", "2025-04-11"]), len(DAYS))
    table["date"] = first + pd.to_timedelta(table.pop("day"), "D")
    assert grow(table, hosts=10).model.values["c_k"] == pytest.approx(0.8, rel=2e-3)


def test_a_light_that_changes_in_one_flask_is_refused():
    table = flasks([logistic(10)]).assign(L=np.where(DAYS < 6, 5, 20))
    with pytest.raises(InputError, match="L changes with time"):
        grow(table)


def test_a_lag_is_fitted_or_else_named():
    table = flasks([logistic(10, lag=3.4)])
    found = grow(table, culture="none", lag=True)
    for name, value in {"lag": 3.4, "c_k": 0.8, "hosts": 10}.items():
        assert found.estimates[name].low < value < found.estimates[name].high
    assert not found.poor and found.estimates["lag"].high < 3.6
    found = grow(table, culture="none", load=0)
    assert found.poor and "misses a lag of about 3.4 days" in found.verdict


def test_no_lag_is_found_where_there_is_none():
    found = grow(flasks([logistic(10)], seed=1), culture="none", lag=True)
    assert found.estimates["lag"].low == 0 < found.estimates["lag"].high < 0.5
    assert "do not show that lag is above 0" in found.verdict


def test_a_schedule_keeps_its_clock_through_a_lag():
    plan = {"time": [1, 5], "K": [100, 300], "dilution": [None, 4]}
    shifted = plan | {"time": [0, 2.5]}
    later = simulate(BARE, DAYS[3:9] - 2.5, 10, schedule=shifted).total
    table = {"day": DAYS[:9], "total": [10, 10, 10, *later]}
    found = fit(BARE, table, "lag", hosts=10, lag=True, schedule=plan)
    assert found.estimates["lag"].value == pytest.approx(2.5, abs=0.01)


def test_the_start_before_a_shift_follows_the_fitted_parameters():
    settled = Model(beta_g=4)
    loads = simulate(settled.replace(L=2), [0, 2, 5, 12], start=settled).mean_load
    table = {"day": [0, 2, 5, 12], "L": [2] * 4, "mean_load": loads}
    found = fit(Model(beta_g=8), table, "beta_g", before={"L": 20}, bounds={"beta_g": (2, 12)})
    assert (list(found.estimates), found.model.beta_g) == (["beta_g"], pytest.approx(4, rel=1e-3))


def grazed(model, began, days=DAYS[:6]):
    runs = [simulate(model.replace(Y=y), days, x) for x, y in began]
    tables = [
        {"flask": i, "day": days, "total": x.total, "Y": x.pools["Y"]} for i, x in enumerate(runs)
    ]
    return pd.concat(map(pd.DataFrame, tables))


def test_a_pool_is_a_measurement_with_a_start_in_each_flask():
    table = grazed(GRAZING.replace(c_max=0.9, eats=1.2), [(2, 15), (5, 90), (12, 40)])
    table[["total", "Y"]] *= np.random.default_rng(0).lognormal(0, 0.01, (len(table), 2))
    found = grow(table, GRAZING, "c_max,eats")
    assert (found.model.values["c_max"], found.model.values["eats"]) == pytest.approx(
        (0.9, 1.2), 0.02
    )
    assert starts(found) + starts(found, "Y") == pytest.approx([2, 5, 12, 15, 90, 40], rel=0.02)
    assert list(found.explained) == ["total", "Y"] and min(found.explained.values()) > 0.99
    (growth,) = found.growth
    yeast = np.mean(starts(found, "Y"))
    assert growth.growth_rate.value == pytest.approx(0.9 * yeast / (yeast + 10) - 0.1, rel=0.02)
    assert growth.plateau is None


CHEMOSTAT = GRAZING.replace(dY_dt="D*(50 - Y) - eats*Y/(Y + 10)*Phi", d_k="D", D=0.2)


@pytest.mark.thorough
def test_a_pool_is_a_measurement_in_settled_cultures():
    rates = [0.1, 0.2, 0.4]
    states = [steady_state(CHEMOSTAT.replace(c_max=0.9, D=x)) for x in rates]
    table = {"D": rates, "Y": [x.pools["Y"] for x in states], "total": [x.total for x in states]}
    found = fit(CHEMOSTAT, table, "c_max", bounds={"c_max": (0.3, 2)})
    assert found.model.values["c_max"] == pytest.approx(0.9, rel=1e-4)
    assert [x.plateau.value for x in found.growth] == pytest.approx(table["total"], rel=1e-4)


@pytest.mark.thorough
def test_pools_start_as_they_had_settled_before():
    truth = CHEMOSTAT.replace(c_max=0.9)
    course = simulate(truth.replace(D=0.5), DAYS[:6], start=truth)
    table = {"day": DAYS[:6], "Y": course.pools["Y"]}
    found = fit(
        CHEMOSTAT.replace(D=0.5), table, "c_max", before={"D": 0.2}, bounds={"c_max": (0.6, 2)}
    )
    assert found.model.values["c_max"] == pytest.approx(0.9, rel=2e-3)


@pytest.mark.parametrize(
    ("model", "varied", "load"),
    [
        (Model(beta_g=0), {"b": [1e-3, 2e-3, 9e-3], "K": [500, 4, 900]}, 0),
        (GRAZING, {"c_max": [0.2, 0.9, 3], "Y": [0, 30, 200]}, 0),
        (CHEMOSTAT, {"Y": [0, 5, 80]}, 0),
        (BARE.replace(room="1 - (Phi/K)^theta", theta=2), {"theta": [0.5, 3], "K": [5, 90]}, 0),
        (STEALING, {"m": [2e-5, 1e-4], "A": [50, 100]}, 5),
        (STEALING.replace(m=0.05, partition="none", newborn="0"), {"A": [50, 100]}, 2),
        (Model(beta_g=1, gamma=0.5, dF_dt="-1e3*F/(F + 1e6)*Phi"), {"L": [1, 20]}, 3),
    ],
)
def test_cultures_solved_together_are_those_of_simulate(model, varied, load):
    batch, days = Batch(model, varied), np.array([0, 0.3, 1, 2.5, 4])
    start = np.append(np.zeros(load), 7.0)
    found = together.courses(batch, np.tile(start, (batch.size, 1)), np.tile(days, (batch.size, 1)))
    for row in range(batch.size):
        expected = simulate(batch.model_at(row), days, 7, load, tolerance=1e-7)
        assert found.total[row] == pytest.approx(expected.total, rel=2e-4)
        loads = found.shares[row] @ np.arange(found.shares.shape[-1])
        assert loads == pytest.approx(expected.mean_load, rel=2e-4, abs=1e-6)
        for name, levels in expected.pools.items():
            assert found.pools[name][row] == pytest.approx(levels, rel=1e-3, abs=1e-6)


def test_loads_that_outgrow_the_short_window_are_handed_on():
    batch = Batch(STEALING.replace(partition="none"), {"A": [1e2, 1e6]})
    found = together.courses(batch, np.ones((2, 1)), np.array([[1.0, 3]] * 2))
    assert np.isfinite(found.total).all(axis=1).tolist() == [True, False]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"before": {"L": 20}, "load": 0}, "Leave out --load"),
        ({"before": {"L": -1}}, "must be 0 or more"),
        ({"before": {"Lx": 1}}, "Did you mean"),
        ({"spread": "beta_g", "load": 0}, "needs single cells"),
        ({"spread": "beta_g,beta_l"}, "one parameter"),
        ({"culture": "flasc"}, "Did you mean 'flask'"),
        ({"lag": True, "bounds": {"lag": (1, 40)}}, "between 0 and 12 days"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        grow(flasks([logistic(10)]), **options)


@pytest.mark.thorough
def test_intervals_hold_the_truth_with_four_flasks_that_differ():
    random, held = np.random.default_rng(0), 0
    for seed in range(25):
        own = random.lognormal(np.log([10, 0.8, 400]), [0.5, 0.05, 0.1], (4, 3))
        found = grow(flasks([logistic(*x) for x in own], seed=seed)).estimates
        held += (found["c_k"].low < 0.8 < found["c_k"].high) + (
            found["K"].low < 400 < found["K"].high
        )
    assert held >= 44
