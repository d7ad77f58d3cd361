import sys

import mpmath
import numpy as np
import pytest
import sympy as sp
from support import FAR_PEAK, MODELS, OWN_TERMS, example, random_models
from sympy.core.function import AppliedUndef

import photosym
from crosscheck.checks.scans import sign_changes
from crosscheck.reference.table import table
from numeric.batch import Batch
from numeric.matrix import perron
from numeric.prediction.outcome import _room_at_most
from numeric.prediction.sources import LocalRates, sources
from photosym import Model, derive, load, predict, steady_state


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "share"), [("paper", 0.99), ("wide", 0.98)])
def test_the_mode_is_predicted(name, share):
    pairs = [(predict(m), s) for m in random_models(200, 21, name) if (s := steady_state(m)).total]
    assert np.mean([abs(p.mode - s.mode) <= 1 for p, s in pairs]) >= share
    assert max(abs(p.R0 / s.R0 - 1) for p, s in pairs) < 0.02


def test_the_poisson_limit_is_exact():
    found = predict(Model(z_h=0, eta_N=0.1))
    assert (found.total, found.mean_load, found.variance) == pytest.approx(
        (366.7576837, 220.147553, 220.147553)
    )


def test_no_matrix_is_solved():
    called = set()
    model = Model(**FAR_PEAK)

    def modules_called_by(work):
        called.clear()
        sys.setprofile(lambda frame, *_: called.add(frame.f_globals.get("__name__", "")))
        try:
            work()
        finally:
            sys.setprofile(None)
        return {x for x in called if x == perron.__name__ or x.startswith("scipy.linalg")}

    assert modules_called_by(lambda: steady_state(model))
    assert not modules_called_by(lambda: predict(model).total)
    assert abs(predict(model).mode - 650) <= 2


def test_both_peaks_and_which_dominates():
    found = [predict(load("double-peak").replace(gamma=x)) for x in (0.2, 0.5, 0.8)]
    assert [x.mode for x in found] == [265, 266, 122]
    assert found[1].peaks == [147, 266]


def test_extinction_and_the_dark():
    assert predict(Model(L=0)).mean_load == 0
    for settings in ({"beta_g": 300}, {"F": 0}):
        found = predict(Model(**settings))
        assert (found.total, found.mode, found.peaks, found.mean_load) == (0, None, [], None)
    assert (predict(Model(L=0)).mode, predict(Model(L=0)).total) == (0, pytest.approx(601.1463965))


@pytest.mark.parametrize("name", OWN_TERMS)
def test_own_terms(name):
    predicted, computed = predict(example(name)), steady_state(example(name))
    assert abs(predicted.mode - computed.mode) <= 1
    assert predicted.total == pytest.approx(computed.total, rel=1e-3)


def flows(model):
    rates = table(model, 3000)
    return rates.g - rates.m, np.flatnonzero(rates.rises > 0)


def pinned(model):
    flow, rises = flows(model)
    return flow[rises[-1]] > 0 > flow[rises[-1] + 2]


def passes(model, low, high, holds):
    """Bisection on the transcribed rates."""
    axis = "gamma" if high < 0 else "L"
    low, high = abs(low), abs(high)
    before = holds(model.replace(**{axis: low}))
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if holds(model.replace(**{axis: middle})) == before else (low, middle)
        )
    return low


CONTROLLED = Model(gamma=0.5)
COSTLY_CONTROL = load("control-cost").replace(z_s=0.25, kappa_h=100)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "name", "low", "high", "holds", "within"),
    [
        (
            CONTROLLED,
            "light_break_even",
            0.1,
            2,
            lambda m: flows(m.replace(z_h=0))[1].size > 0,
            1e-9,
        ),
        (CONTROLLED, "light_maximum", 0.1, 2, lambda m: flows(m)[1].size > 0, 1e-3),
        (CONTROLLED, "light_single_peak", 1, 5, lambda m: 0 in flows(m)[1], 1e-9),
        (example("photoinhibition"), "light_single_peak", 1, 5, lambda m: 0 in flows(m)[1], 1e-9),
        (
            example("quadratic_upkeep"),
            "light_maximum",
            0.1,
            5,
            lambda m: flows(m)[1].size > 0,
            1e-9,
        ),
        # These turn on a whole load, where the closed forms use a real one.
        (CONTROLLED, "light_tracking_from", 4, 12, pinned, 0.02),
        (CONTROLLED, "light_tracking_to", 12, 50, pinned, 0.02),
        (CONTROLLED, "control_pins_peak", -0.01, -2, pinned, 0.03),
        (
            load("double-peak"),
            "control_second_attractor",
            -0.01,
            -2,
            lambda m: len(sign_changes(flows(m)[0])[0]) > 1,
            0.06,
        ),
        (
            COSTLY_CONTROL,
            "control_second_attractor",
            -0.01,
            -2,
            lambda m: len(sign_changes(flows(m)[0])[0]) > 1,
            0.03,
        ),
    ],
)
def test_thresholds_by_bisection(model, name, low, high, holds, within):
    assert predict(model).thresholds[name] == pytest.approx(
        passes(model, low, high, holds), rel=within
    )


def test_the_maximum_flickers_as_it_appears_and_the_threshold_is_its_first_light():
    first = predict(Model()).thresholds["light_maximum"]
    lights = first * (
        1 + np.array([*np.linspace(-1e-2, -1e-9, 300), 1e-9, *np.linspace(1e-6, 1e-3, 50)])
    )
    rises = [flows(Model(L=light))[1].size > 0 for light in lights]
    assert rises.index(True) == 300
    assert not all(rises[300:])


def test_limits_of_k_lambda():
    found = predict(Model()).thresholds
    assert found["k_lambda_dim"] == pytest.approx(1e-7 * derive(Model(L=1e-7)).k_lambda, rel=1e-5)
    assert found["k_lambda_bright"] == pytest.approx(derive(Model(L=1e9)).k_lambda, rel=1e-7)
    assert found["control_second_attractor"] is None


def test_photoinhibition_gives_each_light_twice():
    found = predict(example("photoinhibition"))
    dim, bright = found.threshold_crossings["light_break_even"]
    assert dim * bright == pytest.approx(7.1 * 60)
    assert found.thresholds["k_lambda_bright"] is None


def test_thresholds_say_which_way_they_go():
    found = predict(load(MODELS / "eilers_peeters_light.toml"))
    assert found.threshold_intervals["light_break_even"] == [
        pytest.approx((0.463587, 1531.54), rel=1e-5)
    ]
    assert "from 0.463587 to 1531.54" in repr(found)
    dimming = predict(Model(C_L="eta_L*a*exp(-L/100)"))
    assert dimming.threshold_intervals["light_break_even"] == [(0, pytest.approx(279.239))]
    assert "up to which" in dimming.solved_thresholds.all["light_break_even"].formula.meaning


def test_narrow_ranges_are_found():
    found = predict(load(MODELS / "hill_share_costly.toml")).threshold_intervals
    assert found["light_single_peak"] == [pytest.approx((2.081, 2.6103), rel=2e-3)]
    barely = predict(Model(C_L="eta_L*a*L/23*exp(1 - L/23)", Q=8.155e-7)).threshold_intervals
    assert barely["light_break_even"] == [pytest.approx((22.204, 23.815), rel=1e-3)]


@pytest.mark.parametrize("settings", [{"beta_l": 1e-3, "beta_g": 0.1}, {"gamma": 0.6}])
def test_the_printed_formulas_give_the_predicted_loss_at_the_corner(settings):
    """A source on k_max, worked through with nothing but the exported formulas."""
    found = photosym.predict(Model(**settings))
    rates, formulas, (top,) = table(found.model, 400), found.formulas, found.landscape.k_max
    source = min(sources(found.landscape, LocalRates(found.landscape)), key=lambda x: x.room)
    assert source.load == top
    side = {"g": rates.g[top - 1], "m": rates.m[top - 1] * top / (top - 1)}
    drain = 0 if source.is_pinned else (side["g"] ** 0.5 - side["m"] ** 0.5) ** 2
    room = (rates.d[top] + drain) / rates.c[top]
    loss = rates.m / np.maximum(rates.k, 1)
    known = {"g": rates.g, "l": loss, "w": room * rates.c - rates.d}

    def value(expression):
        rate_at = {name: lambda load, x=x: x[int(load)] for name, x in known.items()}
        function = sp.lambdify(
            sp.symbols("k_max delta"), expression, [rate_at, {"pcfd": mpmath.pcfd}, "mpmath"]
        )
        return float(function(top, (source.room - room) * rates.c[top]))

    below, above = value(formulas["S_1"]), value(formulas["S_2"])
    assert abs(below) > 0.001
    assert below + above == pytest.approx(
        value(formulas["predicted_kink"].rhs), abs=0.02 * abs(below)
    )


def test_the_printed_ratios_give_the_predicted_shape():
    found = photosym.predict(Model(beta_l=0.01, beta_g=3))
    (peak,), rates = found.components, table(found.model, 600)
    first = int(peak.loads[0])
    known = {"g": rates.g, "l": rates.m / np.maximum(rates.k, 1), "w": rates.c / peak.R0 - rates.d}
    known["rho"] = np.concatenate([np.zeros(first + 1), peak.shape[1:] / peak.shape[:-1]])
    for name, step in (("predicted_ratio", 9), ("predicted_ratio_below", -9)):
        there = found.formulas[name].subs(sp.Symbol("k"), load := int(peak.source) + step)
        calls = {x: known[x.name][int(x.args[0])] for x in there.atoms(AppliedUndef)}
        assert float(there.xreplace(calls)) == pytest.approx(known["rho"][load], rel=1e-9)


def test_a_peak_far_wider_than_a_poisson():
    found = photosym.predict(Model(c_k=1, d_k=0.5, g_k="1 + 0.109*k", l_k=0.11))
    assert (found.mean_load, found.variance) == pytest.approx((1000, 110_000), rel=1e-3)


@pytest.mark.parametrize("name", ["paper", "wide"])
def test_the_bound_that_spares_the_solver_never_overstates_survival(name):
    bounds = [
        (_room_at_most(Batch(x), derive(x).k_plus), steady_state(x).room)
        for x in random_models(40, 3, name)
    ]
    assert all(bound >= room * (1 - 1e-12) for bound, room in bounds)
    assert sum(bound < 1 for bound, _ in bounds) > 30
