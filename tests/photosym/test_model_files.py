"""A model is the same by every road: built, set on the command line, saved, or typed in a sheet."""

import csv
import json
import pickle
from pathlib import Path

import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

import photosym
from analytic.model.model import described
from analytic.model.parameters import QUANTITIES
from photosym import InputError, Model, PhotosymWarning
from photosym.api.save import stamp
from photosym.cli.options import model_of

#: Names that a forgiving reader might take for something else.
LOOKALIKES = [
    *{x.swapcase() for x in QUANTITIES} - {"k", *QUANTITIES}, "C_K", "Gamma", "Partition", "L_min",
    "L_h", "time_d", "light_s", "density_ml", "total_se", "value", "name", "unit", "settings",
    "format_version", "NA", "e", "E5", "none", "even",
]  # fmt: skip
NUMBERS = st.floats(1e-12, 1) | st.sampled_from([0.125, "1/3", "0.1000000000000000000001"])
TEXT = st.text(st.characters(exclude_categories=["Cs"]), max_size=12) | st.just("the “true” ‘x’")


@st.composite
def settings(draw):
    chosen = draw(st.dictionaries(st.sampled_from(sorted(QUANTITIES)), NUMBERS, max_size=4))
    for name in draw(st.lists(st.sampled_from(sorted(LOOKALIKES)), max_size=3, unique=True)):
        chosen[draw(st.sampled_from(sorted(QUANTITIES.keys() - chosen.keys())))] = f"{name}^2"
        chosen[name] = draw(NUMBERS)
    return chosen | draw(st.sampled_from([{}, {"partition": "random", "synchrony": 0.5}]))


def built(chosen):
    try:
        return Model(**chosen)
    except InputError:
        assume(False)


@pytest.mark.thorough
@given(settings(), TEXT)
@example({"c_k": 2}, "")
@example({"c_k": 2, "C_k": 1e-4}, "")
@example({"Q": "L_min^2", "L_min": 1e-4}, "")
def test_a_saved_model_loads_as_an_equal_one(chosen, meaning):
    own = [x for x in chosen if x in LOOKALIKES]
    model = built(chosen | {x: {"value": chosen[x], "meaning": meaning} for x in own})
    for file in ("model.toml", "model.json"):
        photosym.save(model, file)
        loaded = photosym.load(file)
        assert loaded == model
        assert [described(loaded, x) for x in own] == [described(model, x) for x in own]
    Path("results.json").write_text(json.dumps(stamp(model)))
    assert photosym.load("results.json") == pickle.loads(pickle.dumps(model)) == model


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::photosym.PhotosymWarning")
@given(settings())
@example({"c_k": "1.2*k/(k + 300)"})
def test_a_typed_file_means_what_the_same_settings_do(chosen):
    assume(chosen)
    model = built(chosen)
    assert model_of(None, [f"{name}={value}" for name, value in chosen.items()]) == model
    Path("typed.toml").write_text("".join(f"{x} = {json.dumps(y)}\n" for x, y in chosen.items()))
    Path("typed.json").write_text(json.dumps(chosen))
    with Path("typed.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("name", "value"), *chosen.items()])
    for ending in ("toml", "json", "csv"):
        assert model_of(f"typed.{ending}", None) == model, ending


def test_division_in_a_file_is_not_carbon():
    Path("own.toml").write_text('c_k = "1.2*k/(k+300)"')
    assert photosym.steady_state(photosym.load("own.toml")).total == 0


def test_letter_case_is_forgiven_only_where_one_name_fits():
    Path("model.toml").write_text('Gamma = 0.5\nPartition = "even"\nl = 3')
    with pytest.warns(PhotosymWarning, match=r"l is read as L \(irradiance\)"):
        assert photosym.load("model.toml") == Model(gamma=0.5, partition="even", L=3)
    Path("model.toml").write_text("C_K = 2")
    with pytest.raises(InputError, match="'C_K' is not a parameter"):
        photosym.load("model.toml")


def test_curly_quotes_inside_text_are_text():
    line = 'Q = "Q_0"\nQ_0 = { value = 5e-8, meaning = "the “true” cost" }'
    Path("model.toml").write_text(line, "utf-8")
    assert described(photosym.load("model.toml"), "Q_0").meaning == "the “true” cost"
