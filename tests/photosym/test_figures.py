"""What the preprint says of its figures, tested on the tables that are drawn."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from scipy.signal import find_peaks

from photosym import Model, figure_data, plots, steady_state, sweep


def by_control(table):
    return dict(iter(table.groupby("gamma")))


def test_control_adds_a_second_attractor_only_when_trading_is_costly():
    crossings = {
        key: (np.diff(np.sign(rows["v"])) < 0).sum()
        for key, rows in figure_data(1).groupby(["trading", "gamma"])
    }
    assert crossings == dict.fromkeys(crossings, 1) | {("costly", 1.5): 2}


def test_the_peak_moves_to_k_lambda_and_narrows():
    table = figure_data(2)
    curves = by_control(table).values()
    assert [x["phi"].to_numpy().argmax() for x in curves] == [219, 199, 183, 160, 160]
    assert (np.diff([np.cov(x["k"], aweights=x["phi"], ddof=0) for x in curves]) < 0).all()
    assert table["eigenvector"].max() == pytest.approx(by_control(table)[0.1]["phi"].max())


def test_upper_peak_then_both_then_lower():
    seen = [find_peaks(x["phi"], height=1)[0].tolist() for x in by_control(figure_data(3)).values()]
    assert seen == [[265], [147, 266], [122]]


@pytest.fixture(scope="module")
def light():
    return {gamma: rows.set_index("L") for gamma, rows in by_control(figure_data(4)).items()}


def test_the_population_dips_in_dim_light_and_control_eases_it(light):
    dips = [x["total"][0] - x["total"].min() for x in light.values()]
    assert dips[-1] > 5
    assert dips == sorted(dips, reverse=True)
    assert (np.diff([x["total"][50] for x in light.values()]) > 0).all()


def test_the_load_jumps_near_a_light_of_1_9(light):
    steps = light[1]["mean_load"].diff()
    assert steps.idxmax() == pytest.approx(1.9, abs=0.06)
    assert steps.max() > 50


def test_the_load_rises_without_control_and_rises_falls_and_rises_with_some(light):
    assert light[0]["mean_load"].is_monotonic_increasing
    for gamma in (0.25, 0.5):
        coarse = light[gamma]["mean_load"][np.arange(0, 51, 2.0)]
        slopes = np.sign(np.diff(coarse))
        assert slopes[np.append(True, np.diff(slopes) != 0)].tolist() == [1, -1, 1]


def test_under_strong_control_the_fall_is_a_sawtooth_along_k_lambda(light):
    falling = light[1].loc[8:]
    assert (falling["mean_load"].diff() > 0).any()
    assert falling["mean_load"][np.arange(8, 51, 7.0)].is_monotonic_decreasing
    assert (falling["mean_load"] - falling["k_lambda"]).abs().max() < 8


def test_the_four_evolutionary_pictures():
    pictures = dict(iter(figure_data(5).groupby("Q_1"))).values()
    assert [x[x["kind"] != "pair"]["kind"].tolist() for x in pictures] == [
        ["css"],
        ["repeller", "css"],
        ["repeller", "css"],
        [],
    ]
    assert [(x[x["resident"] == 0]["fitness"] > 0).any() for x in pictures] == [
        True,
        True,
        False,
        False,
    ]


@pytest.mark.thorough
def test_the_command_writes_each_figure_with_its_data(cli, tmp_path):
    files = cli("figures", "--format", "pdf,svg", "-o", "out", "--json").json["files"]
    assert len(files) == 15
    assert (tmp_path / "out/figure3_double_peak.pdf").read_bytes().startswith(b"%PDF")
    pd.testing.assert_frame_equal(pd.read_csv("out/figure3_double_peak.csv"), figure_data(3))


def test_plots_take_and_return_axes():
    _, (one, *two) = plt.subplots(1, 3)
    assert steady_state(Model()).plot(one) is one
    assert "cell ml" in one.get_ylabel()
    assert list(plots.sweep(sweep(Model(), {"L": [1, 10, 100]}), two)) == two
    assert two[0].get_xscale() == "log"


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    ("number", "panel", "styles"),
    [
        (1, 2, {"= 0$": "blue -", "= 0.2$": "red -.", "= 1.5$": "green --"}),
        (2, 0, {"steady": "blue -", "eigenvector": "red --"}),
        (2, 1, {"= 0$": "black -", "= 0.2$": "blue --", "= 0.4$": "red -.", "= 0.6$": "green :"}),
        (3, 0, {"= 0.2$": "blue -", "= 0.5$": "red --", "= 0.8$": "green -."}),
        (4, 1, {"lambda": "black :", "= 0$": "black -", "= 0.5$": "red -", "= 1$": "green -"}),
    ],
)
def test_lines_are_as_the_captions_say_and_panels_have_letters(number, panel, styles):
    def colour(line):
        parts = to_rgb(line.get_color())
        return ("red", "green", "blue")[np.argmax(parts)] if any(parts) else "black"

    axes = plots.paper_figure(number, figure_data(number))
    drawn = {x.get_label(): f"{colour(x)} {x.get_linestyle()}" for x in axes[panel].lines}
    assert {part: next(y for x, y in drawn.items() if part in x) for part in styles} == styles
    assert axes[panel].get_title("left") == ("" if number == 3 else f"({'abc'[panel]})")
