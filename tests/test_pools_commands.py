"""The commands beyond steady states and runs in time, on models with pools and sums."""

import json
from dataclasses import replace

import numpy as np
import pytest
import roadrunner
import sympy as sp
from support import reference
from test_pools import CONSERVED, COOPERATIVE, FLAT, NAMED

import photosym
from numeric.steady.surroundings import balance, linear, states
from photosym import InputError, Model

KNOWN = reference("surroundings")
LIVING = FLAT.replace(dY_dt="Y*(1 - Y/K_Y) - Y/(Y + 1)*Phi", K_Y=2)
PLASMID = Model(
    c_k="S/(S + 1)*(1 - 0.1*min(k, 1))", d_k=0.2, g_k="m*sum(k)*max(1 - k, 0)", l_k=0.01, room=1,
    dS_dt="0.2*(10 - S) - sum(c_k)", S=10, m=0.01,
)  # fmt: skip


def changes(dataset):
    return {x["kind"]: x for x in json.loads(dataset.attrs["bifurcations"])}


# Sweeps


def test_hosts_invade_and_cycles_begin_where_rosenzweig_and_macarthur_say():
    found = photosym.sweep(LIVING, {"K_Y": np.linspace(0.3, 5, 9)})
    points = changes(found)
    assert {x: y["value"] for x, y in points.items()} == pytest.approx(
        {"hosts_invade": 1, "cycles_begin": 3}, rel=1e-5
    )
    assert points["cycles_begin"]["period"] == pytest.approx(2 * np.pi * 3**0.5, rel=1e-4)
    assert found["stable"].values.tolist() == (found["K_Y"] < 3).values.tolist()
    assert found["Y"].values == pytest.approx(np.minimum(found["K_Y"], 1))
    assert ((found["leading"][:, 0] < 0) == found["stable"]).all()
    for line in photosym.plots.sweep(found)[0].get_lines():
        x, y = map(np.asarray, line.get_data())
        if len(x) > 2:
            middle = np.median(x)
            is_stable = 1 < middle < 3 if y.max() > 0 else middle < 1
            assert line.get_linestyle() == ("-" if is_stable else "--")
    for name in ("sweep.csv", "sweep.nc"):
        photosym.save(found, name)
        assert photosym.open_result(name).identical(found)


@pytest.mark.thorough
def test_the_reference_onset_of_cycles():
    model = Model(**KNOWN["cycles_begin"]["settings"], K_F=1e7)
    found = changes(photosym.sweep(model, {"K_F": [1e7, 4e7]}))
    assert found["cycles_begin"]["value"] == pytest.approx(KNOWN["cycles_begin"]["K_F"], rel=1e-5)


@pytest.mark.thorough
def test_a_plasmid_invades_at_stewart_and_levins_threshold():
    found = photosym.sweep(PLASMID, {"m": [0.002, 0.0031, 0.006]})
    assert list(changes(found)) == ["symbionts_invade"]
    assert changes(found)["symbionts_invade"]["value"] == pytest.approx(0.03 / 9.75, rel=1e-5)
    assert found["stable"].all()
    assert (found["mean_load"] > 0).values.tolist() == [False, True, True]


def test_a_fold_is_where_two_roots_meet():
    """2 Phi (1 - Phi/1000) = d (Phi + 100) has a double root at this d."""
    model = Model(c_k=2, d_k="d", d=0.3, beta_g=0.2, room="Phi/(Phi + 100)*(1 - Phi/K)")
    fold = changes(photosym.sweep(model, {"d": [0.5, 1, 1.5]}))["fold"]
    assert (fold["value"], fold["side"]) == (pytest.approx(2.4 - 1.76**0.5, rel=1e-5), "below")


def test_two_axes_leave_unstable_points_blank(cli):
    photosym.save(LIVING, "m.toml")
    axes = "--vary", "K_Y=2,4", "--vary", "beta_g=0.1,0.2"
    found = cli("sweep", "--model", "m.toml", *axes, "--json").json
    assert found["stable"] == [[True, True], [False, False]]
    assert "At 2 of 4 points no state is stable" in cli("sweep", "--model", "m.toml", *axes).out
    drawn = photosym.plots.sweep(photosym.sweep(LIVING, {"K_Y": [2, 4], "beta_g": [0.1, 0.2]}))
    assert np.ma.count_masked(drawn[3].collections[0].get_array()) == 2


# Evolution


@pytest.mark.parametrize("case", KNOWN["evolution"], ids=lambda case: case["name"])
def test_reference_evolution(case):
    found = photosym.evolve(Model(**case["settings"]), case["trait"], case["range"])
    (point,) = found.singular
    assert (point.value, point.total) == pytest.approx((case["value"], case["total"]), rel=1e-5)
    assert point.kind == found.outcomes[0].kind == case["kind"]
    assert ("splits in two" in found.verdict) == (case["kind"] == "branching")
    assert point.is_global == (case["kind"] == "css")


@pytest.mark.thorough
def test_the_host_that_needs_least_food_wins_though_another_is_denser():
    model = FLAT.replace(
        c_k="2*x*Y/(Y + 1)", d_k="0.5 + x^2/2", x=1, dY_dt="Y_in - Y - x*Y/(Y + 1)*Phi"
    )
    found = photosym.evolve(model, "x", np.linspace(0.5, 2, 7), start=0.6, time=1e4)
    assert found.singular[0].value == pytest.approx(1) == found.path["trait"][-1]
    assert found.trait[found.total.argmax()] != 1
    needs = (0.5 + found.trait**2 / 2) / found.trait
    exact = needs[:, None] * found.trait - needs * found.trait
    assert found.fitness == pytest.approx(exact, abs=1e-9)


@pytest.mark.thorough
def test_no_fitness_is_claimed_for_a_resident_that_cycles():
    """Selection lowers the level Y at which hosts break even, until 1 + 2Y falls below K_Y."""
    found = photosym.evolve(LIVING.replace(c_k="x*Y/(Y + 1)", x=2), "x", [1.6, 2, 4])
    assert np.isnan(found.total[2])
    assert np.isnan(found.fitness[2]).all()
    assert found.outcomes == []
    assert "selection takes x to 3, past which the culture does not settle" in found.verdict
    assert len(found.plot()) == 2


def test_a_mutant_of_hosts_with_no_symbionts_has_none():
    model = COOPERATIVE.replace(p=0.01, c_k="1 + x*k/(k + 3)", x=0.01, l_k=0.2)
    found = photosym.evolve(model, "x", [0.01, 0.1])
    assert found.outcomes[0].kind == "neutral"
    assert found._strategies._residents.fitness(np.array([0.01]), np.array([9.0])) == pytest.approx(
        0, abs=1e-9
    )


def test_evolution_refusals():
    with pytest.raises(InputError, match="Y is a pool"):
        photosym.evolve(FLAT, "Y", [1, 2])
    with pytest.raises(InputError, match="conserved"):
        photosym.evolve(CONSERVED, "beta_g", [0.1, 0.2])


# Sensitivity


def test_elasticities_include_the_feedback():
    model = FLAT.replace(c_k="p*Y/(Y + 1)*(1 + k/(k + 9))", p=2)
    found = photosym.sensitivity(model).elasticities
    for name in ("p", "Y_in", "beta_g", "d_k"):
        low, high = (
            photosym.steady_state(model.replace(**{name: model.values[name] * x}))
            for x in np.exp([-1e-4, 1e-4])
        )
        for output in ("total", "R0", "mean_load"):
            slope = np.log(getattr(high, output) / getattr(low, output)) / 2e-4
            assert found[output][name] == pytest.approx(slope, abs=1e-6)
        assert found["Y"][name] == pytest.approx(
            np.log(high.pools["Y"] / low.pools["Y"]) / 2e-4, abs=1e-6
        )
    assert not {"Y", "Phi"} & found["total"].keys()


@pytest.mark.thorough
def test_a_trend_under_control_is_the_slope_of_a_sweep():
    model = photosym.load("chemostat").replace(gamma=2, beta_g=8)
    found = photosym.sensitivity(model)
    lights = 20 * np.exp(np.linspace(-0.05, 0.05, 41))
    loads = [photosym.steady_state(model.replace(L=x)).mean_load for x in lights]
    slope = np.polyfit(np.log(lights), np.log(loads), 1)[0]
    assert found.elasticities["mean_load"]["L"] == pytest.approx(slope, abs=0.03)
    assert abs(found.local_elasticities["mean_load"]["L"] - slope) > 0.1


# Formulas


def test_landmarks_are_valued_in_the_steady_pools():
    model = photosym.load("chemostat")
    level = photosym.steady_state(model).pools["F"]
    found, held = photosym.derive(model), photosym.derive(Model(F=level))
    assert (found.k_lambda, found.k_max) == (pytest.approx(held.k_lambda), held.k_max)
    assert float(found.formulas["k_lambda"].subs(found.values)) == pytest.approx(held.k_lambda)
    assert photosym.predict(model).mode == photosym.steady_state(model).mode
    slope = photosym.formula(model, "diff(k_lambda, L)")
    assert slope.value == pytest.approx(photosym.formula(Model(F=level), "diff(k_lambda, L)").value)
    assert "It holds F still" in slope.notes[-1]
    assert photosym.formula(model, "solve(dF_dt = 0, Phi)").value == pytest.approx([2728.8497985])
    even = found.surroundings["F_break_even"]
    assert photosym.formula(Model(F=even), "r(0)").value == pytest.approx(0, abs=1e-12)


def test_closed_forms_of_the_surroundings():
    x = sp.Symbol
    found = photosym.derive(LIVING.replace(c_k="p*Y/(Y + h)", p=2, h=1, d_k="d", d=1)).formulas
    assert found["Y_host_free"] == x("K_Y")
    assert sp.simplify(found["Y_break_even"] - x("d") * x("h") / (x("p") * x("room") - x("d"))) == 0
    parasites = NAMED["anderson-may"].replace(c_k="A", d_k="B + alpha*k", A=3, B=1, alpha=0.5)
    found = photosym.derive(parasites)
    assert sp.simplify(found.formulas["steady_mean_load"] - (x("A") - x("B")) / x("alpha")) == 0
    assert found.surroundings["steady_mean_load"] == pytest.approx(4)
    assert photosym.formula(parasites, "sum(k)/Phi").value == pytest.approx(4)


def test_claims():
    model = photosym.load("chemostat")
    assert photosym.verify(model, "if mu < 0 then diff(k_lambda, F) > 0").scope == "everywhere"
    found = photosym.verify(model, "k_lambda > 50", {"F": (1e5, 1e7)})
    assert photosym.derive(Model(**found.counterexample)).k_lambda <= 50
    # This holds for the preprint's crowding law, and was a fact given to the prover.
    found = photosym.verify(FLAT.replace(K=5), "total <= K", {"Y_in": (2, 9)}, samples=16)
    assert photosym.steady_state(Model(**found.counterexample)).total > 5
    assert (
        photosym.verify(FLAT, "Y < 1.001 + 0.0001*total", {"Y_in": (2, 9)}, samples=8).status
        == "holds"
    )


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["chemostat", "free-algae"])
def test_the_derivation_compiles(name, pdflatex):
    source = photosym.latex(photosym.load(name), document=True)
    assert r"\section{The surroundings}" in source
    assert "u = 1/R_0" not in source
    pdflatex(source)


@pytest.mark.parametrize(
    "model",
    [
        FLAT.replace(Y="Y_in", gamma=1, c_k="2*Y/(Y + 1)*(1 + k*exp(-k/2))", room="1/(1 + Phi/30)"),
        Model(c_k="2/(1 + sum(k)/50)", d_k=1, g_k="A", A=1, dA_dt="1 - sum(g_k)/20", K=30),
    ],
    ids=["a law and control", "sums"],
)
def test_sbml_runs_to_the_same_course(model):
    runner = roadrunner.RoadRunner(photosym.to_sbml(model, last_load=30))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-9, 1e-12
    course = photosym.simulate(model, [0, 2, 4])
    (pool,) = course.pools
    found = runner.simulate(0, 4, 3, ["Phi", pool])
    assert (
        pytest.approx(np.array([course.total, course.pools[pool]]), rel=1e-6) == np.array(found).T
    )


def test_what_does_not_apply_says_why(cli):
    assert "surroundings that stand still" in cli("figures", "--model", "chemostat").err
    for run in (
        photosym.groups,
        lambda x: photosym.figure_data(4, x),
        lambda x: photosym.steady_state(x, 20),
    ):
        with pytest.raises(InputError, match="pools, sums or another crowding law"):
            run(FLAT)


# Checks

CHECKED = FLAT.replace(c_k="2*Y/(Y + 1)*(1 + k/(k + 40))", beta_g=2, d_k="1 + sum(k)/2000")


def test_the_checks_pass():
    found = {x.name: x.status for x in photosym.check(CHECKED).checks}
    names = (
        "whole_residual",
        "whole_newton",
        "leading_eigenvalue",
        "stability",
        "host_free",
        "predicted_peak",
    )
    assert [found[x] for x in names] == ["pass"] * len(names)
    assert "fail" not in found.values()
    assert photosym.check(CHECKED, "newton").checks[0].status == "not_applicable"


def wrong_pool(monkeypatch):
    trial = balance.Balance.trial

    def biased(self, x, *given, **named):
        found = trial(self, x, *given, **named)
        found.residual[1] += 1e-5
        return found

    monkeypatch.setattr(balance.Balance, "trial", biased)


def wrong_jacobian(monkeypatch):
    def blind(*given):
        found = linear.linearised(*given)
        return replace(found, reads=found.reads / 2, matrix=found.matrix * 1.3)

    monkeypatch.setattr(states, "linearised", blind)


def wrong_empty_culture(monkeypatch):
    rare = states._rare
    monkeypatch.setattr(states, "_rare", lambda point, room: rare(point, room * 1.0001))


def peak_in_the_starting_pools(monkeypatch):
    from analytic.model.model import frozen
    from numeric.prediction import peaks

    monkeypatch.setattr(peaks, "settled", lambda x: frozen(x, x.values))


@pytest.mark.parametrize(
    ("fault", "names"),
    [
        (wrong_pool, ["whole_residual", "whole_newton"]),
        (wrong_jacobian, ["leading_eigenvalue", "stability"]),
        (wrong_empty_culture, ["host_free"]),
        (peak_in_the_starting_pools, ["predicted_peak"]),
    ],
)
def test_a_planted_fault_is_caught(fault, names, monkeypatch):
    fault(monkeypatch)
    found = photosym.check(CHECKED.replace(g_k="Y", beta_g=30), names)
    assert [x.status for x in found.checks] == ["fail"] * len(names)
