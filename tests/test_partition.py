"""Symbionts that are split at division, through the whole toolkit."""

import dataclasses
import pickle

import languages
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from support import random_models, reference

import photosym
from analytic.derive import moments
from crosscheck.reference.table import table
from numeric.evolution.strategies import Strategies
from numeric.matrix import general, moves, pencil
from numeric.prediction import closure
from photosym import InputError, LimitError, Model, derive, load, predict, steady_state

PARTIAL = load("partial-synchrony")
PROTECTED = Model(partition="random", synchrony=0, d_k="0.1 + 8/(1 + (k/12)^4)")
FLAT = {"z_h": 0, "z_s": 0, "Q": 0}


def split_models(count, seed, name="paper"):
    chances = np.random.default_rng(seed).random(count)
    return [
        model.replace(partition=("even", "random")[i % 2], synchrony=chances[i])
        for i, model in enumerate(random_models(count, seed, name))
    ]


def plain_room(model, last=420):
    rates = table(model, last)
    return brentq(rates.top_eigenvalue, 1e-3, 1, xtol=1e-15)


@pytest.mark.quick_cases(8)
@pytest.mark.parametrize("row", reference("partition"), ids=lambda row: str(row["settings"])[14:70])
def test_steady_states_match_the_reference(row):
    found = steady_state(Model(**row["settings"]))
    for name in ("R0", "total", "mean_load", "variance", "mode", "eigenvalue"):
        assert getattr(found, name) == pytest.approx(row[name], rel=1e-9), name
    assert found.empty == pytest.approx(row["empty"], abs=1e-10)
    assert found.unstable_totals == pytest.approx([x for x in [row.get("unstable_total")] if x])
    assert found.phi.min() >= 0


def test_the_time_course_matches_the_reference():
    (row,) = np.ravel(reference("partition_course"))
    found = photosym.simulate(
        Model(**row["settings"]), row["time"], hosts=row["hosts"], load=row["load"]
    )
    assert found.total == pytest.approx(row["total"], rel=1e-7)
    assert found.mean_load == pytest.approx(row["mean_load"], rel=1e-7)
    assert found.phi[:, 0] / found.total == pytest.approx(row["empty"], rel=1e-7)


def test_past_the_carrying_capacity_nobody_divides():
    model = Model(partition="random", synchrony=0, c_k=1, d_k=0.1, g_k=0, l_k=0)
    found = photosym.simulate(model, [0.3], hosts=5000, load=40)
    assert 1000 < found.total[0] < 5000
    assert found.mean_load[0] == pytest.approx(40)


@pytest.mark.thorough
def test_an_even_split_in_synchrony_is_the_preprint_over_the_wide_range():
    for model in random_models(60, 11, "wide"):
        split, copied = steady_state(model.replace(partition="even")), steady_state(model)
        assert (split.total, split.R0) == pytest.approx((copied.total, copied.R0), rel=1e-9)
        assert (split.mean_load or 0) == pytest.approx(copied.mean_load or 0, rel=1e-7)


@pytest.mark.thorough
def test_a_sparse_culture_dies_where_a_dense_one_lives(cli):
    found = steady_state(PROTECTED)
    assert "a sparse one dies out" in " ".join(repr(found).split())
    assert derive(PROTECTED).outcome != "extinction"
    sparse, dense = (
        photosym.simulate(PROTECTED, [300], hosts=x, load=100).total[0] for x in (1e-6, 900)
    )
    assert (sparse, dense) == pytest.approx((0, found.total), abs=1e-3)


@pytest.mark.thorough
def test_with_no_uptake_a_mixed_start_is_followed():
    for rate, is_kept in ((0.5, False), (2.0, True)):
        model = load("unsynchronised").replace(g_0=0, p=rate)
        found, course = steady_state(model), photosym.simulate(model, [400], hosts=100, load=20)
        assert (found.mean_load > 1) == is_kept
        assert course.mean_load[0] == pytest.approx(found.mean_load, abs=1e-5)


def test_relaxation_is_that_of_the_full_jacobian():
    found = steady_state(PARTIAL)
    rates = table(PARTIAL, found.k_trunc)
    jacobian = rates.matrix(found.room) - rates.born(found.phi)[:, None] / rates.K
    assert -1 / np.linalg.eigvals(jacobian).real.max() == pytest.approx(
        found.relaxation_time, rel=1e-5
    )


@pytest.mark.thorough
@pytest.mark.parametrize("partition", ["even", "random"])
@pytest.mark.parametrize("synchrony", [0, 0.5, 0.9, 1])
def test_the_neutral_moments_are_exact_for_flat_growth(partition, synchrony):
    model = Model(partition=partition, synchrony=synchrony, **FLAT)
    found, formulas = steady_state(model), predict(model).formulas
    known = {"g": model.beta_g * model.availability, "l": 0.1, "d": 0.7, "synchrony": synchrony}
    known = {sp.Symbol(x): y for x, y in (known | {"mean_load": found.mean_load}).items()}
    assert float(formulas["neutral_mean"].subs(known)) == pytest.approx(found.mean_load, rel=1e-10)
    assert float(formulas["neutral_variance"].subs(known)) == pytest.approx(
        found.variance, rel=1e-7
    )
    assert derive(model).k_plus == pytest.approx([found.mean_load])


def test_the_selected_moments_follow_a_slope_of_growth():
    model = Model(partition="random", synchrony=0.95, c_k="3 - 0.004*k", d_k=0.7, g_k=22, l_k=0.1)
    found, formulas = (
        steady_state(model.replace(c_k="max(3 - 0.004*k, 0)")),
        moments.moments(model.structure),
    )
    known = {"g": 22, "l": 0.1, "d": 0.7, "synchrony": 0.95, "_slope": -0.004 * found.room}
    known = {
        sp.Symbol(x): y
        for x, y in (known | {"mean_load": found.mean_load, "variance": found.variance}).items()
    }
    assert float(formulas.mean(moments.slope).subs(known)) == pytest.approx(
        found.mean_load, rel=1e-9
    )
    assert float(formulas.variance(moments.slope).subs(known)) == pytest.approx(
        found.variance, rel=0.03
    )


@pytest.mark.thorough
def test_the_mean_load_is_predicted():
    pairs = [(predict(x), y) for x in split_models(100, 3) if (y := steady_state(x)).total]
    close = [abs(x.mean_load - y.mean_load) <= max(1, 0.05 * y.mean_load) for x, y in pairs]
    assert np.mean(close) >= 0.88
    assert np.median([abs(x.R0 / y.R0 - 1) for x, y in pairs]) < 1e-3


@pytest.mark.thorough
def test_the_limits_against_dilution_are_where_the_outcome_changes():
    model = Model(partition="random", synchrony=0.5, g_k="p*k/(1 + k/100)", p=0.5)
    limits = predict(model).thresholds
    assert limits["gain_needed"] == pytest.approx(0.1 + 0.5 * 0.7)
    assert limits["synchrony_needed"] == pytest.approx(1 - (0.5 / 1.01 - 0.1) / 0.7)
    sides = (derive(model.replace(synchrony=limits["synchrony_needed"] + x)) for x in (-1e-6, 1e-6))
    assert [x.outcome for x in sides] == ["loss", "stable"]


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("settings", [{}, {"synchrony": "s/(1 + (k/600)^2)", "s": 0.95}])
def test_local_elasticities_are_the_slopes_of_the_solver(settings):
    model = PARTIAL.replace(gamma=0.3, **settings)
    found = photosym.sensitivity(model).local_elasticities
    for name in ("s" if settings else "synchrony", "L", "beta_l", "alpha_d", "K", "gamma"):
        low, high = (
            steady_state(model.replace(**{name: model.values[name] * x}))
            for x in (1 - 1e-6, 1 + 1e-6)
        )
        for output in ("total", "R0", "mean_load"):
            slope = np.log(getattr(high, output) / getattr(low, output)) / 2e-6
            assert found[output][name] == pytest.approx(slope, abs=1e-6), (output, name)


def test_elasticities_are_trends():
    model, factors = PARTIAL.replace(gamma=0.6), np.linspace(0.97, 1.03, 41)
    found = photosym.sensitivity(model).elasticities
    grid = photosym.sweep(model, {"z_s": 0.8 * factors})
    for output, within in (("mean_load", 0.01), ("total", 0.001), ("R0", 0.002)):
        slope = np.polyfit(np.log(factors), np.log(grid[output].values), 1)[0]
        assert found[output]["z_s"] == pytest.approx(slope, abs=within), output


@pytest.mark.thorough
def test_synchrony_evolves_against_a_cost():
    model = PARTIAL.replace(L=3, alpha_d="0.7 + 0.3*synchrony^2", beta_g=15)
    found = photosym.evolve(model, "synchrony", np.linspace(0, 1, 6))
    grid = np.linspace(0, 1, 101)
    totals = photosym.sweep(model, {"synchrony": grid})["total"].values
    assert max(found.outcomes, key=lambda x: x.total).value == pytest.approx(
        grid[totals.argmax()], abs=0.01
    )
    assert (found.fitness > 1e-10).tolist() == (found.total > found.total[:, None] + 1e-6).tolist()


@pytest.mark.thorough
def test_a_fuller_mutant_that_cannot_invade_leaves_an_outcome_uninvadable():
    """Protected hosts reach a higher total, but cannot grow in their rival's sparser culture."""
    death = "(1 - x)*1.5 + x*(0.1 + 8/(1 + (k/12)^4)) + 4*x*(1 - x)"
    model = PROTECTED.replace(d_k=death, x=0)
    found = Strategies(model, "x", np.linspace(0, 1, 21))
    plain, protected = found.outcomes
    assert (found.is_ranked, plain.value, protected.value) == (False, 0, 1)
    assert protected.total > plain.total
    assert plain.total < steady_state(PROTECTED).unstable_totals[0]
    assert (plain.is_global, plain.escape) == (True, None)


@pytest.mark.thorough
def test_synchrony_is_fitted():
    lights, noise = [1, 3, 10, 30] * 2, np.random.default_rng(0)
    exact = [steady_state(PARTIAL.replace(L=x, synchrony=0.7)).mean_load for x in lights]
    data = {"L": lights, "mean_load": noise.normal(exact, 1)}
    found = photosym.fit(PARTIAL, data, "synchrony").estimates["synchrony"]
    assert found.value == pytest.approx(0.7, abs=0.01)
    assert found.low < found.value < found.high < found.low + 0.03


@pytest.mark.parametrize(
    "name", ["partial-synchrony", pytest.param("unsynchronised", marks=pytest.mark.thorough)]
)
@pytest.mark.thorough
def test_the_report(name, pdflatex, tmp_path):
    found = photosym.report(load(name), "out")
    passed = {x.name for x in found.check.checks if x.status == "pass"}
    assert found.passed
    assert passed >= {"daughters", "copying_limit", "exact_moments", "other_states", "newton"}
    assert load("out/results.json") == load(name) == pickle.loads(pickle.dumps(load(name)))
    pdflatex((tmp_path / "out" / "derivation.tex").read_text())


@pytest.mark.thorough
def test_exports_fit_an_article(in_article):
    model = PARTIAL.replace(partition="even")
    names = list(predict(model).formulas)
    in_article(
        "\n".join(
            [photosym.latex(model), photosym.latex(model, *names), photosym.groups(model).latex()]
        )
    )


@pytest.mark.thorough
@pytest.mark.parametrize("language", languages.LANGUAGES)
def test_exported_code_has_the_diluted_attractors(language):
    points = [{"synchrony": x, "gamma": y} for x in (0, 0.9) for y in (0, 0.5)]
    found = languages.closed_forms(PARTIAL, points, language)
    expected = [derive(PARTIAL.replace(**x)).k_plus[0] for x in points]
    assert list(map(float, found["k_plus"])) == pytest.approx(expected)
    assert set(found["outcome"]) == {None}
    source = photosym.code(
        PARTIAL, "neutral_mean", "selected_mean", "diluted_flow", language=language
    )
    assert languages.run(source, ["neutral_mean(0.7, 22, 0.1, 0.9)"], language)[0] == pytest.approx(
        22 / 0.17
    )


def test_what_cannot_follow_says_so():
    with pytest.raises(InputError, match="SBML cannot follow"):
        photosym.to_sbml(PARTIAL)
    with pytest.raises(InputError, match="cannot be certified"):
        steady_state(PARTIAL, digits=20)
    with pytest.raises(LimitError, match="limit of 8,000"):
        steady_state(PARTIAL.replace(beta_g=1e4))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"synchrony": 0.5}, "also set partition"),
        ({"partition": "evn"}, '"even" or "random"'),
        ({"partition": "even", "synchrony": 2}, "from 0 to 1"),
        ({"partition": "even", "synchrony": "k/50"}, "synchrony .* at load 51"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError, match=words):
        steady_state(Model(**settings))


def test_parameters_of_ones_own_keep_these_names():
    own = Model(partition="even", even=3, synchrony=10, beta_g="partition*synchrony")
    assert steady_state(own).total == steady_state(Model()).total


def _skewed(jump, values, parameters, **options):
    return moves.outcomes(jump, values, parameters * (1 - 1e-6), **options)


def _shifted(found):
    return dataclasses.replace(found, mean=1.2 * found.mean, room=found.room + 0.05)


FAULTS = {
    "daughters": (general, "outcomes", _skewed),
    "copying_limit": (general, "outcomes", _skewed),
    "exact_moments": (general, "outcomes", _skewed),
    "residual": (general, "outcomes", _skewed),
    "other_states": (pencil.Pencil, "rises_through", lambda *_: True),
    "predicted_peak": (
        closure.Closures,
        "best",
        lambda x, counts_offspring=False: _shifted(x.solved(100)),
    ),
    "predicted_total": (
        closure.Closures,
        "best",
        lambda x, counts_offspring=False: _shifted(x.solved(100)),
    ),
}


@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("name", FAULTS)
def test_each_check_catches_a_planted_fault(name, monkeypatch):
    model = PROTECTED if name == "other_states" else PARTIAL
    assert photosym.check(model, [name]).checks[0].status == "pass"
    monkeypatch.setattr(*FAULTS[name])
    assert photosym.check(model, [name]).checks[0].status == "fail"


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["paper", "wide"])
def test_random_models_pass_the_checks(name):
    for model in split_models(8, 5, name):
        assert photosym.check(model).passed, model


def test_the_dark_leaves_no_symbiont_at_all():
    dark = PARTIAL.replace(L=0)
    assert (steady_state(dark).mean_load, steady_state(dark).empty) == (0, 1)
    assert set(photosym.sensitivity(dark).elasticities["mean_load"].values()) == {None}


def test_synchrony_is_varied_only_with_a_partition():
    with pytest.raises(InputError, match="also set partition"):
        photosym.sweep(Model(), {"synchrony": [0, 1]})


@pytest.mark.thorough
@pytest.mark.parametrize("synchrony", [0.999, 1])
def test_growth_that_levels_off_does_not_look_like_a_far_source(synchrony):
    found = steady_state(PARTIAL.replace(synchrony=synchrony, z_h=0, Q=0, beta_g=15))
    assert photosym.check(found.model, ["truncation"]).checks[0].status == "pass"
    assert found.k_trunc < 1000


@pytest.mark.thorough
def test_the_states_near_a_fold_are_those_of_a_plain_scan():
    counts = set()
    for harm in (6, 7, 8, 12, 30):
        model = PROTECTED.replace(d_k=f"0.1 + {harm}/(1 + (k/12)^4)")
        assert photosym.check(model, ["other_states"]).checks[0].status == "pass"
        counts.add(len(steady_state(model).unstable_totals))
    assert 1 in counts
