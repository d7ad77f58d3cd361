"""Newborns and events of the user's own, through the whole toolkit."""

import pickle
from dataclasses import replace
from functools import cache
from pathlib import Path

import languages
import numpy as np
import pytest
import roadrunner
import sympy as sp
from scipy.optimize import brentq
from support import random_models, reference

import photosym
from analytic.derive.moments import moments
from analytic.model import draws, events, structure
from analytic.model.events import Event
from analytic.model.symbols import ROOM, c_k, d_k, k
from crosscheck.reference.table import table
from numeric.matrix import moves
from photosym import InputError, LimitError, Model, check, derive, simulate, steady_state

FLAT = {"c_k": 2, "d_k": 0.7}
MODELS = {
    "born_empty": Model(newborn=0, gamma=0.5),
    "inherited": Model(newborn="binomial(k, p)", p=0.8, gamma=0.5),
    "bleaching": Model(bleaching="x -> binomial(k, p)", x=0.05, p=0.1, gamma=0.3),
    "purge": Model(purge="0.3*step(k - k_t) -> 0", k_t=180.5),
    "meals": Model(g_k=0, meal="3*availability -> k + poisson(m)", m=10, gamma=0.4),
    "clumps": Model(digestion="0.5 -> k - geometric(m)", m=8),
    "pairs": Model(loss="x*k -> k - 2", x=0.02, newborn="floor(k/2)"),
    "expelling": Model(expel="x*step(r(k-1) - r(k)) -> binomial(k, 0.7)", x=0.5),
    "split": Model(meal="x -> k + poisson(3)", x=2, partition="even", synchrony=0.8),
    "deadly": Model(d_k="alpha_d + x*step(k - k_t)", x=0.4, k_t=199.5, gamma=0.4),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def failures(model, names=None):
    return [x for x in check(model, names).checks if x.status == "fail"]


@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("row", reference("events")["steady"], ids=lambda row: row["name"])
def test_reference_steady_states(row):
    found = steady_state(Model(**row["settings"]))
    for name in ("total", "mean_load", "variance"):
        assert getattr(found, name) == pytest.approx(row[name], rel=1e-10)


def test_the_reference_course():
    (row,) = reference("events")["courses"]
    found = simulate(Model(**row["settings"]), row["time"], hosts=row["hosts"], load=row["load"])
    gaps = np.arange(found.shares.shape[1]) - found.mean_load[:, None]
    assert found.total == pytest.approx(row["total"], rel=1e-7)
    assert found.mean_load == pytest.approx(row["mean_load"], rel=1e-7)
    assert (found.shares * gaps**2).sum(axis=1) == pytest.approx(row["variance"], rel=1e-7)


@pytest.mark.thorough
@each_model
def test_every_check_passes_and_the_report_is_written(model, pdflatex):
    assert photosym.report(model, "report").check.passed
    pdflatex(Path("report/derivation.tex").read_text("ascii"))


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("seed", range(6))
def test_random_events_against_full_matrices(seed):
    random = np.random.default_rng(seed)
    loads = [
        "0",
        "binomial(k, 0.6)",
        "k + poisson(4)",
        "k - 3",
        "min(k, geometric(20))",
        "ceil(k/3)",
    ]
    first, second = random.choice(loads, 2).tolist()
    (model,) = random_models(1, seed)
    model = model.replace(newborn=first, own=f"{random.random():.2f} -> {second}", beta_g=10)
    found = steady_state(model)
    plain = table(model, found.k_trunc + 100)
    births = plain.matrix(1) - plain.matrix(0)
    generation = np.linalg.solve(-plain.matrix(0), births)
    assert pytest.approx(np.abs(np.linalg.eigvals(generation)).max(), rel=1e-9) == found.R0
    assert found.total == pytest.approx(max(1000 * (1 - 1 / found.R0), 0))
    assert failures(model, ["residual", "events", "attractors", "roots"]) == []


def test_offspring_that_hardly_ever_breed_have_a_tiny_R0():
    model = Model(newborn=0, c_k="step(k - 4)", d_k=1, g_k=0.02, l_k=1e-9)
    assert pytest.approx((0.02 / 1.02) ** 5, rel=1e-6) == steady_state(model).R0


def test_an_event_that_does_nothing_changes_nothing():
    plain = steady_state(Model(gamma=0.5))
    for settings in (
        {"x": "0 -> 0"},
        {"x": "1 -> binomial(k, 1)"},
        {"x": "3 -> k"},
        {"newborn": "k"},
    ):
        found = steady_state(Model(gamma=0.5, **settings))
        assert found.mean_load == pytest.approx(plain.mean_load, rel=1e-10)
        assert found.relaxation_time == pytest.approx(plain.relaxation_time, rel=1e-4)


@pytest.mark.thorough
def test_a_long_rare_jump_is_not_missed():
    model = Model(**FLAT, g_k=1, feast="1e-6 -> k + 900")
    assert steady_state(model).mean_load == pytest.approx((1 + 9e-4) / 0.1, rel=1e-10)
    assert simulate(model, [200]).mean_load == pytest.approx((1 + 9e-4) / 0.1, rel=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        {"newborn": 0},
        {"newborn": "binomial(k, p)", "p": 0.3},
        {"meal": "2 -> k + geometric(m)", "m": 4, "bleach": "0.1 -> binomial(k, 0.5)"},
    ],
)
def test_derived_moments_are_those_of_flat_growth(settings):
    model = Model(**FLAT, g_k=5, **settings)
    found, forms = steady_state(model), moments(model.structure)
    known = {**model.values, "g": 5, "l": 0.1, "d": 0.7, "mean_load": found.mean_load}
    assert float(forms.mean(sp.S.Zero).subs(known)) == pytest.approx(found.mean_load)
    assert float(forms.variance(sp.S.Zero).subs(known)) == pytest.approx(found.variance)
    assert derive(model).k_plus == pytest.approx([found.mean_load])


def test_a_flow_that_is_approximate_says_so():
    assert "approximate" in derive(MODELS["clumps"]).verdict()
    assert "approximate" not in derive(MODELS["meals"]).verdict()


@pytest.mark.quick_cases(1)
@each_model
def test_elasticities_are_the_slopes_of_a_sweep(model):
    found = photosym.sensitivity(model).elasticities
    for name in {"x", "p", "m", "k_t", "L"} & model.values.keys():
        value = model.values[name]
        ends = {"k_t": [value - 1, value + 1], "L": _lights_a_tooth_away()}
        values = np.array(ends.get(name, [0.999 * value, 1.001 * value]))
        swept = photosym.sweep(model, {name: values})
        # Without control there is no step, but the slope varies a little along a tooth.
        for output in ("total", "R0", "mean_load"):
            (slope,) = np.diff(np.log(swept[output].values)) / np.diff(np.log(values))
            assert found[output][name] == pytest.approx(slope, rel=0.003, abs=1e-3), name


@cache
def _lights_a_tooth_away():
    """Where the balanced load is one more and one less, so that whole teeth lie between."""
    here = derive(Model()).k_lambda
    return [
        brentq(lambda L, x=x: derive(Model(L=L)).k_lambda - x, 10, 40) for x in (here + 1, here - 1)
    ]


def test_the_size_of_a_jump_has_no_slope_and_must_be_whole():
    model = Model(gulp="1 -> k + n", n=5)
    assert photosym.sensitivity(model).elasticities["total"]["n"] is None
    swept = photosym.sweep(model, {"n": [1, 1.5, 2]})
    assert np.isnan(swept["total"].values).tolist() == [False, True, False]
    assert "whole number" in swept["reason"].values[1]


@pytest.mark.thorough
def test_rounded_sizes_and_trials():
    model = Model(x="0.1 -> floor(n) + binomial(ceil(k/n), 0.5)", n=2.5)
    assert failures(model, ["events", "residual", "scans"]) == []
    assert photosym.sensitivity(model).elasticities["total"]["n"] is None
    assert photosym.groups(model).independent == 12
    with pytest.raises(photosym.SolveError, match="no slope in n"):
        photosym.evolve(model, "n", [2, 3])


@pytest.mark.thorough
def test_inheritance_evolves_to_the_largest_total():
    model, values = MODELS["inherited"], np.linspace(0.9, 1, 51)
    (found,) = photosym.evolve(model, "p", values[::10]).outcomes
    best = values[photosym.sweep(model, {"p": values})["total"].values.argmax()]
    assert (found.kind, found.value) == ("css", pytest.approx(best, abs=0.002))


@pytest.mark.quick_cases(3)
@each_model
def test_finite_cultures_follow_the_equations(model):
    start = {"hosts": 300, "load": 150}
    found, expected = (
        photosym.stochastic(model, [2], replicates=30, **start),
        simulate(model, [2], **start),
    )
    for seen, mean in ((found.mean_load, expected.mean_load), (found.count, expected.total)):
        assert abs(seen.mean() - mean[0]) < 4.5 * seen.std() / 30**0.5


def test_establishment_with_empty_newborns_against_its_own_equation():
    """One symbiont at most matters: hosts with it breed, a meal brings it, and newborns lack it."""
    model = Model(c_k="3*step(k)", d_k=0.5, g_k=0, l_k=0, meal="2 -> 1", newborn=0)

    def gap(bare):
        fed = 3 * bare / (3 * bare + 0.5)
        return 2 * (fed - bare) - 0.5 * bare

    found = photosym.stochastic(model, [0.1], hosts=1, load=0, replicates=1)
    assert found.establishment == pytest.approx(brentq(gap, 0.01, 1), rel=1e-9)


@pytest.mark.thorough
@pytest.mark.parametrize("language", languages.LANGUAGES)
@pytest.mark.parametrize("name", ["bleaching", "purge"])
def test_exported_code_has_the_same_attractors(name, language):
    found = languages.closed_forms(MODELS[name], [{"L": 20}, {"L": 5}], language)
    expected = [derive(MODELS[name].replace(L=x)).k_plus[0] for x in (20, 5)]
    assert np.array(found["k_plus"], float) == pytest.approx(expected)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["born_empty", "purge", "pairs", "deadly"])
def test_sbml_runs_as_simulate_does(name):
    model = MODELS[name].replace(beta_g=5)
    runner = roadrunner.RoadRunner(photosym.to_sbml(model, load=30, last_load=110))
    runner.integrator.relative_tolerance = 1e-9
    phi, expected = runner.simulate(0, 3, 2)[-1, 1:], simulate(model, [3], load=30)
    assert phi.sum() == pytest.approx(expected.total[0], rel=1e-5)
    assert phi @ np.arange(111) / phi.sum() == pytest.approx(expected.mean_load[0], rel=1e-5)


@pytest.mark.quick_cases(6)
@each_model
def test_a_model_is_saved_and_set_alike(model, cli):
    sets = [f"--set={name}={value}" for name, value in model.settings.items()]
    rows = (f'{name},"{value}"' for name, value in model.settings.items())
    Path("m.csv").write_text("\n".join(rows))
    for name in ("m.toml", "m.json"):
        photosym.save(model, name)
    copies = [*map(photosym.load, ("m.toml", "m.json", "m.csv")), pickle.loads(pickle.dumps(model))]
    assert copies == [model] * 4
    assert cli("steady", *sets, "--json").json["total"] == steady_state(model).total


def test_draws_are_printed_by_name():
    source = photosym.latex(MODELS["bleaching"], sections=["model"])
    assert r"its load becomes $\operatorname{Binomial}\left(k, p\right)$" in source


@pytest.mark.thorough
def test_a_chance_is_fitted_within_its_domain():
    truth, lights = MODELS["inherited"].replace(gamma=0), [3, 8, 20, 40]
    loads = photosym.sweep(truth, {"L": lights})["mean_load"].values + np.tile([0.2, -0.2], 2)
    found = photosym.fit(truth.replace(p=0.4), {"L": lights, "mean_load": loads}, ["p"])
    assert found.model.p == pytest.approx(0.8, abs=0.005)


def test_parameters_lists_the_events(cli):
    found = cli("parameters", "--set", "newborn=0", "--set", "purge=0.1 → 0", "--json").json
    assert found["events"][-2:] == [
        {"name": "division", "rate": "c_k", "leaves": "k and 0"},
        {"name": "purge", "rate": "1/10", "leaves": "0"},
    ]


def test_names_that_users_had_keep_their_meaning():
    own = Model(newborn=3, poisson=10, beta_g="newborn*poisson")
    assert steady_state(own).total == steady_state(Model()).total
    assert MODELS["bleaching"].replace(bleaching="none") == Model(gamma=0.3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"newborn": "k/2"}, "whole number.*newborn has 0.5"),
        ({"newborn": 2.5}, "whole number.*newborn"),
        ({"x": "1 -> binomial(k/2, 0.5)"}, "whole number.*x has 0.5"),
        ({"x": "1 -> k + step(k - 20)/2"}, "at load 21, x has"),
        ({"x": "1 -> binomial(k, 1.2)"}, "chance of x must be from 0 to 1"),
        ({"x": "1 -> binomial(k, p)", "p": -1}, r"p \(the chance of x\) must be from 0 to 1"),
        ({"x": "0.01 -> binomial(k, k/100)"}, "chance of x .* at load 101"),
        ({"x": "-1 -> 0"}, "rate of x must be 0 or more"),
        ({"x": "1 -> poisson(-2)"}, "mean of x"),
        ({"newborn": 0, "partition": "even"}, "newborn and partition"),
        ({"x": "1 -> poisson(2) + poisson(2)"}, "one random draw"),
        ({"x": "1 -> poisson(2)^2"}, "load of x.*scaled"),
        ({"x": "poisson(2) -> 0"}, "only in the load"),
        ({"x": "1 -> poisson(floor(k/2))"}, "mean of x need not be whole"),
        ({"x": "1 -> 0 -> 1"}, "one arrow"),
        ({"x": "y -> 0"}, "x uses 'y'"),
        ({"x": "1 -> 0", "Q": "x"}, "is an event"),
        ({"x": "1 -> poisson(g_k)"}, "slope of growth"),
        ({"d_k": "1 -> 0"}, "another name"),
        ({"share": "step(k)/2"}, "cannot use step"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError, match=words):
        steady_state(Model(**settings))


@pytest.mark.parametrize(
    "settings",
    [{"x": "1 -> k + poisson(1e9)"}, {"x": "0.1 -> k + 1500"}, {"newborn": 0, "beta_g": 3e4}],
)
def test_what_is_too_large_is_refused(settings):
    with pytest.raises(LimitError):
        steady_state(Model(**settings))


def test_what_does_not_apply_says_why():
    with pytest.raises(InputError, match="bleaching, whose load is random"):
        photosym.to_sbml(MODELS["bleaching"])
    with pytest.raises(InputError, match="cannot be certified"):
        steady_state(MODELS["purge"], digits=20)


@pytest.mark.parametrize(
    ("rate", "k_min", "k_max"),
    [
        ("2 + step(k - 100) - 0.004*k", [100], [101]),
        ("2 - step(100 - k) - 0.004*k", [99], [100]),
        ("2 + 0.004*k*step(80.5 - k) - 0.001*k", [], [80]),
    ],
)
def test_a_step_in_growth_has_its_extrema(rate, k_min, k_max):
    model = Model(c_k=f"max(0, {rate})", d_k=0.5, gamma=0.5)
    assert (derive(model).k_min, derive(model).k_max) == (k_min, k_max)
    assert failures(model, ["scans", "rates", "residual"]) == []


@pytest.fixture
def afresh():
    """Nothing that is derived under a planted change outlives it."""
    caches = structure.structure_of, moves._built
    for x in caches:
        x.cache_clear()
    yield
    for x in caches:
        x.cache_clear()


def _counted_from_one(trials, mean, slope):
    drawn, chances = moves._geometric(trials, mean, slope)
    return drawn + 1, chances


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("plant", "catchers"),
    [
        (
            lambda patch: patch.setitem(moves._LAWS, draws.geometric, _counted_from_one),
            ["event_outcomes", "event_moments", "residual", "price_identity", "newton"],
        ),
        (
            lambda patch: patch.setattr(draws.geometric, "cumulant", lambda x, _: x.parameter),
            ["event_moments"],
        ),
        (
            lambda patch: patch.setattr(draws.geometric, "cumulant", lambda x, _: x.parameter + 1),
            ["event_moments", "attractors", "roots"],
        ),
        (
            lambda patch: patch.setattr(events.Jump, "weight", lambda *_: 1),
            ["residual", "stochastic"],
        ),
    ],
    ids=["a draw", "its variance", "its mean", "newborns that crowding does not slow"],
)
def test_a_planted_fault_is_caught(plant, catchers, monkeypatch, afresh):
    settings = {"g_k": 0, "meal": "2 -> k + geometric(6)", "newborn": "binomial(k, 0.5)"}
    assert failures(Model(**settings), catchers) == []
    structure.structure_of.cache_clear()
    moves._built.cache_clear()
    plant(monkeypatch)
    assert {x.name for x in failures(Model(**settings), catchers)} == {*catchers}


def _results(model):
    """Something of every command that a list of events can change."""
    steady, start = steady_state(model), {"hosts": 5, "load": 30}
    cultures = photosym.stochastic(model, [1], replicates=2, **start)
    return [
        steady.total, steady.mean_load, steady.R0, steady.relaxation_time,
        *derive(model).k_plus, photosym.predict(model).mean_load,
        *photosym.sweep(model, {"L": [5, 9]})["mean_load"].values,
        *simulate(model, [2], **start).mean_load, *cultures.mean_load[:, 0], cultures.establishment,
        photosym.sensitivity(model).elasticities["mean_load"]["L"],
        *photosym.evolve(model, "gamma", [0, 0.5]).gradient,
        photosym.formula(model, "diff(k_00, L)").value,
        photosym.to_sbml(model, last_load=60).count("<reaction "),
        photosym.latex(model, "v_k", "establishment"),
    ]  # fmt: skip


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("change", "settings"),
    [
        (lambda x: (*x[:3], replace(x[3], leaves=(k, sp.S.Zero))), {"newborn": 0}),
        (lambda x: (*x, Event("x", sp.S.Half, (sp.S.Zero,))), {"x": "1/2 -> 0"}),
        (lambda x: (*x, Event("x", k / 50, (k - 2,))), {"x": "k/50 -> k - 2"}),
    ],
    ids=["born empty", "all expelled", "a double loss"],
)
def test_a_change_to_the_list_of_events_alone_drives_every_command(
    change, settings, monkeypatch, afresh
):
    expected, usual = _results(Model(beta_g=8, **settings)), events.standard
    monkeypatch.setattr(events, "standard", lambda *given: change(usual(*given)))
    structure.structure_of.cache_clear()
    model = Model(beta_g=8)
    assert _results(model) == expected
    if "newborn" in settings:
        assert failures(model, ["residual"])
    else:
        with pytest.raises(InputError, match="no transcription of the event 'x'"):
            check(model)


@pytest.mark.parametrize(
    "event",
    [
        Event("odd", d_k * (1 - ROOM), ()),
        Event("odd", sp.S.Half, ()),
        Event("odd", c_k, (k, k)),
        Event("odd", sp.S.One, (k, k, k)),
    ],
    ids=["crowding on death", "more death", "more births", "three hosts"],
)
def test_an_event_that_the_theory_does_not_cover_is_refused_by_name(event, monkeypatch, afresh):
    usual = events.standard
    monkeypatch.setattr(events, "standard", lambda *given: (*usual(*given), event))
    with pytest.raises(InputError, match="'odd' cannot be used"):
        Model()


def test_relaxation_is_the_slowest_eigenvalue_of_the_jacobian():
    """Hosts must gather symbionts before they breed, which makes a disturbance swing."""
    model = Model(newborn=0, g_k=20, l_k=0.01, c_k="5*step(k - 100)*step(130 - k)", d_k=0.05)
    found = steady_state(model.replace(d_k="0.05 + 2*step(k - 130)"))
    plain = table(found.model, found.k_trunc)
    jacobian = plain.matrix(found.room) - plain.born(found.phi)[:, None] / plain.K
    assert found.relaxation_time == pytest.approx(-1 / np.linalg.eigvals(jacobian).real.max())


@pytest.mark.parametrize(
    "settings", [{"newborn": "binomial(k, 0.999)"}, {"partition": "even", "synchrony": 0.999}]
)
def test_slow_exchange_is_not_taken_for_instability(settings):
    assert 100 < steady_state(Model(beta_g=0.003, beta_l=1e-4, **settings)).relaxation_time < 1000


def test_densities_that_span_hundreds_of_decades_are_solved():
    model = random_models(60, 1, "wide")[5].replace(x="1e-3 -> k + poisson(3)")
    found = steady_state(model)
    assert np.abs(table(model, found.k_trunc).derivative(found.phi)).max() < 1e-10
