"""Programs and files from each release keep working. `interface.py` recorded their folders."""

import json
import pickle
from functools import cache, reduce
from pathlib import Path

import pytest
import xarray as xr
from released import interface

import photosym

FOLDERS = [Path(__file__).parent / commit for commit in ("4944f56", "6d10e57")]
RELEASES = [json.loads((x / "interface.json").read_text()) for x in FOLDERS]
MODEL = photosym.load("control-cost").replace(gamma=0.5, K="1000.0000000000000000001")


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def saved(request):
    return request.param


def each(part):
    """Every name that some release has in one part of its interface."""
    return list(dict.fromkeys(name for release in RELEASES for name in release[part]))


def released(part, name):
    return [release[part][name] for release in RELEASES if name in release[part]]


options = cache(interface.options)


def test_names():
    for name in each("names"):
        assert reduce(getattr, name.split("."), photosym) is not None


@pytest.mark.parametrize("name", each("functions"))
def test_arguments_keep_their_place_and_default(name):
    now = interface.functions()[name]
    for then in released("functions", name):
        positional = [x for x in then if x[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
        assert now[: len(positional)] == positional
        assert [x for x in then if x not in now] == []
        assert [x for x in now if x not in then and x[2] == "required"] == []


@pytest.mark.parametrize("command", each("options"))
def test_options(command):
    now = options()[command]
    for then in released("options", command):
        assert {name: now.get(name) for name in then} == then
        assert [x for x, (_, required, _) in now.items() if required and x not in then] == []


@pytest.mark.thorough
@pytest.mark.parametrize("line", each("json"))
def test_json_keys(line):
    assert set().union(*released("json", line)) - set(interface.json_keys(line)) == set()


@pytest.mark.thorough
def test_attributes_of_results():
    for name, result in interface.results().items():
        then = set().union(*released("attributes", name))
        assert [x for x in then if not hasattr(result, x)] == [], name


def test_saved_models(saved):
    assert photosym.load(saved / "model.toml") == photosym.load(saved / "model.json") == MODEL
    assert pickle.loads((saved / "model.pickle").read_bytes()) == MODEL


@pytest.mark.parametrize(
    ("release", "file", "settings"),
    [
        (0, "own_names.toml", interface.OWN_NAMES),
        (1, "own_names.toml", interface.OWN_NAMES),
        (1, "later_names.toml", interface.LATER_NAMES),
        (1, "rates.toml", interface.RATES),
        (1, "rates.json", interface.RATES),
    ],
)
def test_own_parameters_and_rates_keep_their_meaning(release, file, settings):
    model = photosym.load(FOLDERS[release] / file)
    assert model == photosym.Model(**settings)
    total = RELEASES[release][f"{Path(file).stem}_total"]
    assert photosym.steady_state(model).total == pytest.approx(total, rel=1e-12)


def test_a_saved_report_gives_its_model_and_its_numbers_again(saved):
    model = photosym.load(saved / "results.json")
    assert model == MODEL.replace(beta_g=1)
    then = json.loads((saved / "results.json").read_text())
    steady, derived = photosym.steady_state(model), photosym.derive(model)
    for name in ("total", "R0", "mean_load", "variance", "mode", "eigenvalue"):
        assert getattr(steady, name) == pytest.approx(then["steady"][name], rel=1e-10)
    for name in ("k_lambda", "k_0", "k_max", "k_plus"):
        assert getattr(derived, name) == pytest.approx(then["derive"][name], rel=1e-12)


@pytest.mark.parametrize("ending", ["csv", "nc"])
def test_saved_sweeps(saved, ending):
    opened = photosym.open_result(saved / f"sweep.{ending}")
    again = photosym.sweep(MODEL, {"beta_l": [0.1, 0], "L": [0, 20]})
    xr.testing.assert_allclose(opened, again[list(opened)], rtol=1e-10)
    assert set(opened) >= {"total", "R0", "mean_load", "variance", "mode", "regime", "reason"}
    assert photosym.Model(**json.loads(opened.attrs["settings"])) == MODEL


@pytest.mark.parametrize("ending", ["csv", "nc"])
def test_saved_time_courses(saved, ending):
    opened = photosym.open_result(saved / f"course.{ending}")
    again = photosym.simulate(MODEL.replace(beta_g=0.1), [0, 0.5, 1], light="14:10")
    for name in ("time", "total", "mean_load", "L"):
        assert opened[name].values == pytest.approx(getattr(again, name), rel=1e-7)
    assert opened["phi"].values[:, :10] == pytest.approx(again.phi[:, :10], abs=1e-7)
    assert opened["total"].attrs["units"] == "cell ml⁻¹"


@pytest.mark.parametrize("ending", ["csv", "nc"])
def test_saved_finite_cultures(ending):
    opened = photosym.open_result(FOLDERS[1] / f"cultures.{ending}")
    xr.testing.assert_allclose(opened, interface.cultures().to_dataset()[list(opened)])
    assert set(opened) >= {"count", "mean_load", "final_loads", "scheduled_gamma"}
    assert opened["count"].values[0].tolist() == [8, 23, 15]
