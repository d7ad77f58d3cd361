"""Models whose rates are replaced, through the whole toolkit."""

import dataclasses
import json

import languages
import numpy as np
import pytest
import roadrunner
from support import plain_total, reference

import photosym
from photosym import InputError, Model

ROWS = reference("changed_rates")
#: Case 00001 of the SBML stochastic test suite: algae that divide and die inside the host.
BIRTH_AND_DEATH = {"c_k": 1, "d_k": 0.5, "g_k": "0.1*k", "l_k": 0.11}


@pytest.fixture(params=ROWS, ids=lambda row: row["name"])
def row(request):
    return request.param


@pytest.fixture
def model(row):
    return Model(**row["settings"])


@pytest.mark.quick_cases(3)
def test_steady_states_match_the_reference(row, model):
    found = photosym.steady_state(model)
    for name in ("total", "mean_load", "variance", "mode", "eigenvalue"):
        assert getattr(found, name) == pytest.approx(row[name], rel=1e-9), name
    assert found.empty == pytest.approx(row["empty"], rel=1e-5, abs=1e-16)
    assert photosym.sweep(model, {"K": [1000, 2000]})["total"].values == pytest.approx(
        [row["total"], 2 * row["total"]], rel=1e-10
    )


@pytest.mark.quick_cases(1)
def test_the_checks_apply_and_pass(model):
    status = {x["name"]: x["status"] for x in photosym.check(model).to_dict()["checks"]}
    assert "fail" not in status.values()
    assert list(status.values()).count("pass") >= 6


@pytest.mark.thorough
def test_digits_are_proved(row, model):
    proved = photosym.steady_state(model, digits=15).total_digits
    assert float(proved) == pytest.approx(row["total"], rel=1e-12)


@pytest.mark.quick_cases(1)
def test_sbml_gives_the_same_course(model):
    text = photosym.to_sbml(model, load=5, last_load=70)
    theirs = np.array(roadrunner.RoadRunner(text).simulate(times=[0, 0.5]))[1, 1:]
    assert theirs.sum() == pytest.approx(photosym.simulate(model, [0.5], load=5).total[0], rel=1e-4)


@pytest.mark.quick_cases(2)
def test_elasticities_are_the_slopes_of_a_plain_solver(model):
    found = photosym.sensitivity(model).local_elasticities["total"]
    for name in ("L", "beta_l", "alpha_d"):
        ends = (model.replace(**{name: model.values[name] * x}) for x in (1 - 1e-6, 1 + 1e-6))
        low, high = (np.log(plain_total(x, 1200)) for x in ends)
        assert found[name] == pytest.approx((high - low) / 2e-6, abs=1e-6), name


@pytest.mark.parametrize("language", languages.LANGUAGES)
@pytest.mark.thorough
def test_closed_forms_gives_what_derive_reports(model, language):
    points = [{"L": light, "gamma": gamma} for light in (1, 6, 50) for gamma in (0, 0.7)]
    languages.assert_closed_forms_agree(model, points, language)


def test_a_time_course_needs_no_steady_state():
    course = photosym.simulate(Model(**BIRTH_AND_DEATH), [50], load=100)
    assert course.mean_load[0] == pytest.approx(60.65307, abs=1e-4)
    spread = np.cov(np.arange(len(course.phi[0])), aweights=course.phi[0], bias=True) ** 0.5
    assert spread == pytest.approx(22.38677, abs=1e-4)
    growing = photosym.simulate(Model(**BIRTH_AND_DEATH | {"g_k": "0.2*k"}), [10], load=10)
    assert growing.mean_load[0] == pytest.approx(10 * np.exp(0.9), rel=1e-6)


def test_gain_that_grows_with_the_load_is_cut_off_safely():
    """The load is negative binomial, with a tail far longer than a Poisson's."""
    found = photosym.steady_state(Model(**BIRTH_AND_DEATH | {"g_k": "1 + 0.109*k"}))
    assert (found.mean_load, found.variance) == pytest.approx((1000, 110_000), rel=1e-8)


@pytest.mark.parametrize("command", [photosym.steady_state, photosym.derive, photosym.predict])
def test_runaway_loads_are_named(command):
    with pytest.raises(InputError, match="Loads run away"):
        command(Model(**BIRTH_AND_DEATH | {"g_k": "1 + 0.2*k"}))


@pytest.mark.parametrize(
    "settings", [{"g_k": 0, "l_k": 0}, {"c_k": 0, "d_k": 0}], ids=["no exchange", "no turnover"]
)
def test_a_state_that_depends_on_the_start_is_refused(settings):
    with pytest.raises(InputError, match="no single steady state"):
        photosym.steady_state(Model(**BIRTH_AND_DEATH | settings))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"l_k": "0.1 - k/100"}, "l_k .* must be 0 or more.* at load 11"),
        ({"d_k": -1}, "d_k .* must be 0 or more"),
        ({"c_k": "1 + r(k)"}, "cycle.*c_k"),
        ({"beta_l": "0.1*(1 + k/500)"}, r"Set l_k instead: l_k = 0.1\*\(1 \+ k/500\)"),
        ({"loss": "0.1*k"}, "set l_k"),
        ({"L": "20*sin(t)"}, "--light"),
        ({"d_k": "0.7 + total/100"}, "For the density of hosts, write Phi"),
        ({"upkeep": "Q*k*step(k - 5)"}, "cannot use step"),
    ],
)
def test_refusals_name_the_mend(settings, words):
    with pytest.raises(InputError, match=words):
        photosym.steady_state(Model(**settings))


def test_a_setting_that_a_replaced_rate_leaves_idle_is_pointed_out(cli):
    assert "beta_g has no effect" in cli("steady", "--set", "g_k=3", "--set", "beta_g=1").err


def test_the_listed_rates_can_be_set_as_they_are_printed(cli):
    listed = json.loads(cli("parameters", "--json").out)["parameters"]
    rates = {x["name"]: x["value"] for x in listed if x["name"].endswith("_k")}
    assert len(rates) == 6
    copy, original = (photosym.steady_state(Model(gamma=0.6, **x)) for x in (rates, {}))
    assert copy.mean_load == pytest.approx(original.mean_load, rel=1e-12)


@pytest.mark.parametrize("name", ["gain", "step", "r"])
def test_a_parameter_of_ones_own_keeps_its_name(name):
    own = photosym.steady_state(Model(beta_g=f"10*{name}", **{name: 2}))
    assert own.total == photosym.steady_state(Model(beta_g=20)).total


@pytest.mark.thorough
def test_a_root_at_a_jump_passes_its_check():
    model = Model(l_k="beta_l*(1 + 2*step(k - 150.5))")
    assert photosym.derive(model).k_plus == pytest.approx([150.5], rel=1e-14)
    assert photosym.check(model).passed


@pytest.mark.parametrize(
    "command", [photosym.steady_state, photosym.derive, photosym.predict, photosym.sensitivity]
)
def test_results_are_frozen(command):
    with pytest.raises(dataclasses.FrozenInstanceError):
        command(Model()).model = None


def test_the_share_of_empty_hosts_keeps_its_digits():
    """With level growth the load is Poisson."""
    found = photosym.steady_state(Model(**BIRTH_AND_DEATH | {"g_k": 22}))
    assert found.empty == pytest.approx(np.exp(-200), rel=1e-9, abs=0)


def test_an_extinct_total_has_no_sign():
    assert str(photosym.steady_state(Model(F=0)).total) == "0.0"


@pytest.mark.thorough
def test_the_document_and_the_groups_compile(model, pdflatex, in_article):
    pdflatex(photosym.latex(model, document=True))
    in_article(f"{photosym.latex(model)}\n{photosym.groups(model).latex()}")
