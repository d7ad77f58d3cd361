"""Fits to synthetic data."""

import runpy

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES

from numeric.fit import axes as fitting
from photosym import InputError, Model, fit, load, steady_state, sweep

LIGHTS = [1, 2, 4, 6, 9, 13, 18, 25, 35, 50]


def synthetic(truth, noise, seed=0, lights=LIGHTS, replicates=3):
    exact = sweep(truth, {"L": lights}).to_dataframe()[list(noise)].reset_index()
    table = pd.concat([exact] * replicates, ignore_index=True)
    random = np.random.default_rng(seed)
    return table.assign(
        **{name: random.normal(table[name], spread) for name, spread in noise.items()}
    )


def test_four_parameters_are_recovered():
    truth = {"gamma": 0.4, "z_h": 0.6, "z_s": 0.5, "kappa_h": 200}
    found = fit(
        Model(), synthetic(Model(**truth), {"mean_load": 2, "total": 2}, seed=3), list(truth)
    )
    for name, value in truth.items():
        estimate = found.estimates[name]
        assert estimate.identifiable
        assert estimate.low <= value <= estimate.high, name
    assert found.aic["model"] + 50 < found.aic["no_control"] < found.aic["constant"]
    assert not found.explains_little


def test_exact_data_give_the_exact_truth():
    found = fit(
        Model(),
        synthetic(Model(gamma=0.3, beta_g=22), {"mean_load": 0}, replicates=1),
        "gamma,beta_g",
    )
    assert (found.model.gamma, found.model.beta_g) == pytest.approx((0.3, 22), rel=1e-6)


def test_the_interval_of_a_linear_parameter_is_students():
    from scipy import stats

    data = {"total": [700, 720, 745, 731, 690]}
    estimate = fit(Model(), data, "K").estimates["K"]
    expected = stats.ttest_1samp(data["total"], 0).confidence_interval()
    assert np.array([estimate.low, estimate.high]) * 0.746442963 == pytest.approx(expected, abs=0.5)


@pytest.mark.thorough
def test_intervals_cover_the_truth():
    covered = 0
    for seed in range(30):
        data = synthetic(
            Model(gamma=0.25), {"mean_load": 8}, seed, lights=[3, 6, 25, 50], replicates=2
        )
        estimate = fit(Model(), data, "gamma").estimates["gamma"]
        covered += estimate.low <= 0.25 <= estimate.high
    assert covered >= 26


def with_few_totals(totals):
    data = synthetic(Model(gamma=0.4), {"mean_load": 6}, replicates=2)
    data.loc[[6, 16][: len(totals)], "total"] = totals
    return fit(Model(), data, "gamma,K"), fit(Model(), data.drop(columns="total"), "gamma")


def test_one_total_places_a_parameter_but_cannot_bound_it():
    found, loads_alone = with_few_totals([770])
    assert steady_state(found.model.replace(L=18)).total == pytest.approx(770, abs=0.1)
    assert (found.estimates["K"].identifiable, found.degrees_of_freedom["total"] < 0.01) == (
        False,
        True,
    )
    assert "too few values of host density" in found.verdict
    both, expected = found.estimates["gamma"], loads_alone.estimates["gamma"]
    assert (both.low, both.high) == pytest.approx((expected.low, expected.high), abs=2e-3)


def test_two_totals_give_students_interval_on_one_degree_of_freedom():
    found = with_few_totals([755, 775])[0]
    estimate, scale = found.estimates["K"], found.model.K / 765
    ends = [estimate.low, estimate.high]
    assert ends == pytest.approx([scale * (765 + side * 12.706 * 10) for side in (-1, 1)], abs=5)


def test_logarithmic_bounds_are_searched_in_the_logarithm(cli, monkeypatch):
    axes = []
    monkeypatch.setattr(fitting, "Axis", lambda *x, make=fitting.Axis: axes.append(x) or make(*x))
    for bounds in ("0.2:0.9", "0.2:0.9:log"):
        cli(
            "fit",
            EXAMPLES / "synthetic_light.csv",
            "--free",
            "gamma",
            "--bounds",
            f"gamma={bounds}",
        )
    assert axes == [(0.2, 0.9, None), (0.2, 0.9, 0.0)]


def test_control_past_pinning_is_not_identifiable():
    found = fit(
        Model(), synthetic(Model(gamma=3), {"mean_load": 8}, lights=[8, 12, 20, 30]), "gamma"
    )
    assert not found.estimates["gamma"].identifiable
    assert "gamma is not identifiable" in found.verdict


def test_a_value_at_a_bound_is_reported():
    found = fit(
        Model(), synthetic(Model(gamma=0.5), {"mean_load": 3}), "gamma", bounds={"gamma": (0, 0.2)}
    )
    assert found.estimates["gamma"].at_bound


def test_noise_explains_little():
    data = {"L": LIGHTS * 3, "mean_load": np.random.default_rng(0).normal(2e6, 5e5, 30)}
    found = fit(Model(), data, "gamma", relative="mean_load")
    assert found.explains_little
    assert "explains little" in found.verdict


@pytest.mark.thorough
def test_relative_loads_by_strain(cli, tmp_path):
    strains = {"wild $type^": 0.2, "../mutant": 0.6}
    tables = [
        synthetic(Model(gamma=x), {"mean_load": 1}).assign(Strain=name)
        for name, x in strains.items()
    ]
    table = pd.concat(tables).rename(columns={"mean_load": "Chl", "L": "Lamp"})
    table.assign(Chl=table["Chl"] * 0.037).to_csv("lab.csv")
    run = cli(
        "fit", "lab.csv", "--free", "gamma", "--column", "L=Lamp", "--column", "mean_load=chl",
        "--relative", "mean_load", "--by", "strain", "-o", "fit.toml", "--plot", "--json",
    )  # fmt: skip
    for name, gamma in strains.items():
        assert run.json["groups"][name]["estimates"]["gamma"]["value"] == pytest.approx(
            gamma, abs=0.02
        )
        assert run.json["groups"][name]["scales"]["mean_load"] == pytest.approx(0.037, rel=0.01)
    assert load("fit-_mutant.toml").gamma == pytest.approx(0.6, abs=0.02)
    assert (tmp_path / "fit.png").exists()


def test_growth_rates_with_standard_errors_across_food():
    foods = [2e6, 4e6, 8e6, 2e7]
    rates = [steady_state(Model(F=food, alpha_d=0.5)).eigenvalue for food in foods]
    data = {"Food": foods, "growth rate (h⁻¹)": np.divide(rates, 24), "SE": [0.02 / 24] * 4}
    estimate = fit(Model(), data, "alpha_d").estimates["alpha_d"]
    assert (estimate.low, estimate.value, estimate.high) == pytest.approx(
        (0.4804, 0.5, 0.5196), abs=3e-4
    )


def test_the_shipped_examples_are_what_their_script_makes():
    made = runpy.run_path(EXAMPLES / "make_synthetic_data.py")["files"]()
    assert made == {x.name: x.read_text() for x in EXAMPLES.glob("synthetic_*.csv")}


@pytest.mark.parametrize(
    ("data", "free", "words"),
    [
        ({"L": [1, 2, 3], "mean_load": [1, 2, 3]}, "L", "is free, but the data set it"),
        ({"L": [1, 2], "mean_load": [1, 2]}, "gamma,z_s", "cannot fix"),
        ({"L": [1, 2, 3], "colour": [1, 2, 3]}, "gamma", "no column for mean_load"),
        ({"L": [1, -2, 3], "total": [1, 2, 3]}, "gamma", "row 2, column 'L'"),
        ({"L": [1, 2, 3], "total": [1, 2, 3], "se": [1, -1, 1]}, "gamma", "standard error"),
        ({"total": [1, 2, 3]}, "gama", "Did you mean"),
        ({"total": [1, 2, 3]}, "upkeep", "Give it bounds"),
    ],
)
def test_bad_input(data, free, words):
    with pytest.raises(InputError, match=words):
        fit(Model(), data, free)
