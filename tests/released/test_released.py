"""Programs and files from the release 4944f56 keep working. `interface.py` recorded `saved`."""

import json
import pickle
from functools import reduce
from pathlib import Path

import pytest
import xarray as xr
from released import interface

import photosym

SAVED = Path(__file__).parent / "saved"
RELEASED = json.loads((SAVED / "interface.json").read_text())
MODEL = photosym.load("control-cost").replace(gamma=0.5, K="1000.0000000000000000001")


def test_names():
    for name in RELEASED["names"]:
        assert reduce(getattr, name.split("."), photosym) is not None


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_arguments_keep_their_place_and_default(name):
    then, now = RELEASED["functions"][name], interface.functions()[name]
    positional = [x for x in then if x[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
    assert now[: len(positional)] == positional
    assert [x for x in then if x not in now] == []
    assert [x for x in now if x not in then and x[2] == "required"] == []


@pytest.mark.parametrize("command", RELEASED["options"])
def test_options(command):
    then, now = RELEASED["options"][command], interface.options()[command]
    assert {name: now.get(name) for name in then} == then
    assert [name for name, (_, required, _) in now.items() if required and name not in then] == []


@pytest.mark.parametrize("line", RELEASED["json"])
def test_json_keys(line):
    assert set(RELEASED["json"][line]) - set(interface.json_keys(line)) == set()


def test_attributes_of_results():
    for name, result in interface.results().items():
        assert [x for x in RELEASED["attributes"][name] if not hasattr(result, x)] == [], name


def test_saved_models():
    assert photosym.load(SAVED / "model.toml") == photosym.load(SAVED / "model.json") == MODEL
    assert pickle.loads((SAVED / "model.pickle").read_bytes()) == MODEL


def test_own_parameters_keep_their_meaning():
    model = photosym.load(SAVED / "own_names.toml")
    assert model == photosym.Model(**interface.OWN_NAMES)
    assert photosym.steady_state(model).total == pytest.approx(
        RELEASED["own_names_total"], rel=1e-12
    )


def test_a_saved_report_gives_its_model_and_its_numbers_again():
    model = photosym.load(SAVED / "results.json")
    assert model == MODEL.replace(beta_g=1)
    saved = json.loads((SAVED / "results.json").read_text())
    steady, derived = photosym.steady_state(model), photosym.derive(model)
    for name in ("total", "R0", "mean_load", "variance", "mode", "eigenvalue"):
        assert getattr(steady, name) == pytest.approx(saved["steady"][name], rel=1e-10)
    for name in ("k_lambda", "k_0", "k_max", "k_plus"):
        assert getattr(derived, name) == pytest.approx(saved["derive"][name], rel=1e-12)


@pytest.mark.parametrize("ending", ["csv", "nc"])
def test_saved_sweeps(ending):
    opened = photosym.open_result(SAVED / f"sweep.{ending}")
    again = photosym.sweep(MODEL, {"beta_l": [0.1, 0], "L": [0, 20]})
    xr.testing.assert_allclose(opened, again[list(opened)], rtol=1e-10)
    assert set(opened) >= {"total", "R0", "mean_load", "variance", "mode", "regime", "reason"}
    assert photosym.Model(**json.loads(opened.attrs["settings"])) == MODEL


@pytest.mark.parametrize("ending", ["csv", "nc"])
def test_saved_time_courses(ending):
    opened = photosym.open_result(SAVED / f"course.{ending}")
    again = photosym.simulate(MODEL.replace(beta_g=0.1), [0, 0.5, 1], light="14:10")
    for name in ("time", "total", "mean_load", "L"):
        assert opened[name].values == pytest.approx(getattr(again, name), rel=1e-7)
    assert opened["phi"].values[:, :10] == pytest.approx(again.phi[:, :10], abs=1e-7)
    assert opened["total"].attrs["units"] == "cell ml⁻¹"
