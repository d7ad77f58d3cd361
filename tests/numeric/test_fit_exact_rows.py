"""Rows that the model matches whatever its parameters. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from photosym import Model, fit, simulate, steady_state

HUNGRY = Model(b=0.003)
LIVE = pd.DataFrame({
    "F": np.repeat([3e6, 6e6, 1e7], 3),
    "total": [419.8, 457.6, 387.4, 959.0, 837.1, 898.1, 1103.3, 1054.8, 1004.5],
})  # fmt: skip
DEAD = pd.DataFrame({"F": np.repeat([2e5, 4e5, 6e5, 8e5, 1e6, 1.5e6], 3), "total": 0.0})
LIT = pd.DataFrame({"L": [3, 3, 12, 12, 40, 40], "mean_load": [80, 92, 178, 190, 236, 249]})
DARK = pd.DataFrame({"L": [0] * 12, "mean_load": 0.0})
BARE = Model(beta_g=0)
GROWN = pd.DataFrame({"day": [1, 2, 3, 4, 6, 8], "total": [24, 43, 90, 150, 320, 361]})
CELLS = pd.DataFrame({"L": 20, "cell_load": np.random.default_rng(0).poisson(20, 40)})
FED = {"hosts": 10, "load": 0}

#: The model, the free parameter, the rows that scatter, the exact rows, and options.
CASES = {
    "dead": (HUNGRY, "K", LIVE, DEAD, {}),
    "dead, counted": (HUNGRY, "K", LIVE.round(), DEAD, {"errors": "count"}),
    "dead, with errors": (HUNGRY, "K", LIVE.assign(total_se=17), DEAD.assign(total_se=17), {}),
    "dark": (Model(), "beta_g", LIT, DARK, {}),
    "dark, relative": (Model(), "gamma", LIT, DARK, {"relative": "mean_load"}),
    "start": (BARE, "K", GROWN, pd.DataFrame({"day": [0] * 6, "total": 10}), FED),
    "start, proportional": (
        BARE, "b", GROWN, pd.DataFrame({"day": [0] * 6, "total": 10}),
        FED | {"errors": "proportional"},
    ),
    "dying": (
        BARE, "K", GROWN.assign(F=5.8e6),
        pd.DataFrame({"day": [10, 12, 14] * 2, "total": 0, "F": 0}), FED,
    ),
    "no symbionts": (BARE, "K", GROWN, pd.DataFrame({"day": [2, 4], "mean_load": 0}), FED),
    "dark cells": (
        Model(beta_g=3), "beta_g", CELLS, pd.DataFrame({"L": [0] * 40, "cell_load": 0}), {},
    ),
}  # fmt: skip


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES)
def test_exact_rows_change_nothing(case):
    model, free, rows, exact, options = CASES[case]
    alone, both = (fit(model, x, free, **options) for x in (rows, pd.concat([exact, rows])))
    expected, found = alone.estimates[free], both.estimates[free]
    assert (found.low, found.value, found.high) == pytest.approx(
        (expected.low, expected.value, expected.high), abs=0.02 * (expected.high - expected.low)
    )
    assert both.aic["constant"] - both.aic["model"] == pytest.approx(
        alone.aic["constant"] - alone.aic["model"], abs=0.05
    )
    assert both.r_squared == pytest.approx(alone.r_squared, abs=1e-3)
    assert (both.poor, both.misfits) == (alone.poor, alone.misfits)
    assert (alone.exact, sum(both.exact.values())) == ({}, len(exact))
    assert "say nothing of the scatter" in both.verdict and "too few" not in both.verdict
    if alone.spread:
        assert both.spread.observed == pytest.approx(alone.spread.observed)


def test_dead_cultures_leave_students_interval_of_the_live_ones():
    shape = np.array([steady_state(HUNGRY.replace(F=x, K=1)).total for x in LIVE["F"]])
    (best,), (squares,), *_ = np.linalg.lstsq(shape[:, None], LIVE["total"])
    reach = stats.t.ppf(0.975, 8) * (squares / 8 / (shape @ shape)) ** 0.5
    found = fit(HUNGRY, pd.concat([DEAD, LIVE]), "K")
    estimate = found.estimates["K"]
    assert (estimate.low, estimate.high) == pytest.approx((best - reach, best + reach), abs=1)
    assert (found.observations, found.degrees_of_freedom) == (27, {"total": pytest.approx(8)})


def test_dead_cultures_still_rule_out_values_at_which_they_would_live():
    found = fit(Model(), DEAD, "b")
    most = Model(F=DEAD["F"].max())
    high = found.estimates["b"].high
    assert steady_state(most.replace(b=0.95 * high)).total == 0
    assert steady_state(most.replace(b=1.05 * high)).total > 0
    assert not found.estimates["b"].identifiable


@pytest.mark.thorough
def test_one_live_culture_among_dead_ones_sets_no_interval():
    found = fit(HUNGRY, pd.concat([DEAD, LIVE[:1]]), "K")
    assert not found.estimates["K"].identifiable
    assert "too few values of host density" in found.verdict


def test_a_match_by_chance_and_a_zero_that_is_missed_both_count():
    start = pd.DataFrame({"day": [0, 0, 0, 8], "total": [8, 10, 13, 0]})
    found = fit(BARE, pd.concat([start, GROWN]), "K", **FED)
    assert (found.exact, found.degrees_of_freedom) == ({}, {"total": pytest.approx(9)})


def test_a_given_load_at_the_start_is_exact():
    loads = simulate(Model(), [0, 1, 2, 4], 10, 40).mean_load[[0, 0, 1, 2, 3]] + np.array(
        [0, 0, 2, -3, 2]
    )
    table = {"day": [0, 0, 1, 2, 4], "mean_load": loads.round(1)}
    found = fit(Model(), table, "beta_g", hosts=10, load=40)
    assert (found.exact, found.degrees_of_freedom["mean_load"]) == (
        {"mean_load": 2},
        pytest.approx(2),
    )


@pytest.mark.thorough
def test_a_rival_that_keeps_the_dead_alive_is_scored_on_the_same_rows():
    """Were each scored on its own count of rows, the gap would turn on the unit of density."""
    table = pd.concat([DEAD, LIVE])
    found = fit(HUNGRY, table, "K", against={"fed": Model(b=0.01)})
    own, rival = (
        np.sum((x.fitted["total"] - table["total"]) ** 2) for x in (found, found.rivals["fed"])
    )
    assert found.rivals["fed"].exact != found.exact
    assert found.aic["fed"] - found.aic["model"] == pytest.approx(9 * np.log(rival / own))
