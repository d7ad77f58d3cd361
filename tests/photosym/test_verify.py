"""`verify` and `groups`."""

import json
import shlex

import numpy as np
import pytest
import sympy as sp
from support import MODELS, ROOT, TIED_MAXIMUM, TIED_MINIMUM, random_models, reference

import photosym
from analytic.workbench.language import read_claim
from analytic.workbench.names import names_of
from analytic.workbench.proving import is_impossible
from numeric.batch import Batch
from numeric.workbench import verdicts
from numeric.workbench.columns import evaluated
from photosym import (
    InputError,
    Model,
    PhotosymWarning,
    SolveError,
    derive,
    groups,
    steady_state,
    verify,
)


@pytest.mark.quick_cases(5)
@pytest.mark.parametrize(
    ("claim", "status"),
    [
        ("k_10*k_01 = k_00^2", "proved"),
        ("k_01 <= k_plus <= k_10", "proved"),
        ("k_00 ≤ β_g/β_l", "proved"),
        ("total <= K", "proved"),
        ("z_s*k_lambda^2 + (mu*(1 - z_h) + kappa_h*z_s)*k_lambda + mu*kappa_h = 0", "proved"),
        ("mode <= k_10 + 5*sqrt(k_10) + 500", "holds"),
        ("mean_load <= k_00", "refuted"),
        ("k_10 > k_00", "refuted"),  # only where gamma is 0
        ("k_10*k_01 = k_00^2*(1 + 1e-7)", "refuted"),
        ("total = K*(1 - 1/R0)", "refuted"),  # only where hosts die out
    ],
)
def test_verdicts(claim, status):
    assert verify(Model(), claim, samples=500).status == status


def test_a_counterexample_is_a_command_that_shows_it(cli):
    run = cli("verify", "mean_load <= k_00", "--json", "--samples", 200)
    assert run.status == 1
    found = json.loads(run.out)
    shown = {}
    for line in found["commands"]:
        shown |= json.loads(cli(*shlex.split(line)[1:], "--json").out)
    assert 1 - shown["k_00"] / shown["mean_load"] == pytest.approx(found["worst_error"])
    assert steady_state(Model(**found["counterexample"])).mean_load == shown["mean_load"]


def test_a_narrow_failure_is_closed_in_on():
    claim = "(L - 13)^2/100 + (gamma - 0.7)^2 + (z_h - 0.4)^2 + 1 >= 1.00002"
    assert verify(Model(), claim).status == "refuted"


@pytest.mark.thorough
def test_bounds_tolerance_and_settings():
    claim, bounds = "mean_load = k_00", {"L": (20, 50)}
    loose = verify(Model(), claim, bounds, tolerance=0.1, samples=100)
    errors = [1 - steady_state(x).mean_load / derive(x).k_00 for x in (Model(L=20), Model(L=50))]
    assert (loose.status, loose.worst_error) == ("holds", pytest.approx(max(errors), rel=0.05))
    assert "no proof" in repr(loose)
    assert verify(Model(), claim, bounds, tolerance=0.001, samples=100).status == "refuted"
    within = verify(Model(gamma=0), "k_01 = k_00", samples=10)
    assert (within.status, within.scope) == ("proved", "bounds")
    saved = Model(**Model().full_settings)
    assert verify(saved, "k_01 = k_00", samples=10).status == "refuted"


@pytest.mark.parametrize(
    ("name", "claim"),
    [
        (None, "k_00 <= k_01"),
        (None, "k_10 > k_00"),
        (None, "k_0 >= 0"),
        (None, "z_h < 1"),
        (None, "k_max <= k_lambda"),
        (None, "k_plus >= k_00"),
        (None, "total > 0"),
        (None, "mu <= 0"),
        ("saturating_gain", "k_10*k_01 = k_00^2"),
        ("power_upkeep", "k_max >= k_lambda - 1"),
    ],
)
def test_the_prover_alone_proves_nothing_false(name, claim):
    model = photosym.load(MODELS / f"{name}.toml") if name else Model()
    failure = read_claim(claim, names_of(model.structure)).failure
    assert not is_impossible(model.structure, failure, quickly=True)


@pytest.mark.quick_cases(5)
@pytest.mark.parametrize("row", reference("claims"), ids=lambda row: row["claim"])
def test_reference_claims(row):
    found = verify(Model(), row["claim"], samples=500)
    assert found.status == row["status"]
    if found.status == "proved":
        assert found.scope == "everywhere"
    else:  # with every parameter held there, it still fails
        assert verify(Model(**found.counterexample), row["claim"]).status == "refuted"


@pytest.mark.quick_cases(3)
@pytest.mark.parametrize(
    ("settings", "claim", "bounds", "status", "scope"),
    [
        ({}, "abs(k_00 - 150) > 0.001", {"availability": (0, 1)}, "refuted", None),
        ({"gamma": 1}, "0^gamma <= 0", None, "proved", "bounds"),
        ({}, "empty > 0", {"beta_g": (30, 60)}, "holds", None),
        ({}, "exp(-k_10) > 0", None, "proved", "everywhere"),
        ({}, "mu != 0", {"eta_C": (0, 1)}, "refuted", None),
        ({}, "if mu = 0 then k_lambda > 0", {"eta_C": (0, 1)}, "refuted", None),
        ({}, "if k_10 < k_01 then L < 0", None, "vacuous", "everywhere"),
        ({}, "if L > 1e5 then k_00 < 0", None, "vacuous", "bounds"),
        ({}, "not (k_10 < k_00 or regime = increasing)", None, "proved", "everywhere"),
        ({}, "k_max <= k_00 or k_max > k_00 + 1", None, "refuted", None),
        ({"upkeep": "Q*k^2/100"}, "diff(k_lambda, z_h) <= 0", None, "proved", "everywhere"),
    ],
)  # fmt: skip
def test_terms_underflow_thin_sets_and_logic(settings, claim, bounds, status, scope):
    found = verify(Model(**settings), claim, bounds, samples=200)
    assert (found.status, found.scope) == (status, scope)


def test_a_proof_within_bounds_shows_a_failure_outside_them():
    found = verify(Model(), "mu < 0", samples=50)
    assert (found.status, found.scope, found.counterexample) == ("proved", "bounds", None)
    assert derive(Model(**found.outside)).mu >= 0


def test_a_vacuous_claim_is_no_success(cli):
    run = cli("verify", "if k_10 < k_01 then L < 0", "--samples", 20)
    assert (run.status, "no proof" in " ".join(run.out.split())) == (1, True)


def test_a_false_proof_is_an_internal_error(monkeypatch):
    monkeypatch.setattr(verdicts, "is_impossible", lambda *_, **__: True)
    with pytest.raises(SolveError, match="Internal error"):
        verify(Model(), "L < 100", samples=20)  # true in the usual range, and nowhere else


_EXACT = [TIED_MINIMUM, TIED_MAXIMUM, {"z_h": 0, "Q": 0}, {"z_h": 0, "z_s": 0, "Q": 0}, {"L": 0}]


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "model",
    [*random_models(4, 3, "wide"), *(Model(**x, gamma=1, beta_g=0.2) for x in _EXACT)],
)
def test_the_provers_facts_allow_what_derive_reports(model):
    found, parts = derive(model), []
    for name in ("k_min", "k_max", "k_plus", "k_minus"):
        loads = getattr(found, name)
        for end, x in ((name, loads[0]), (f"{name}_upper", loads[-1])) if loads else ():
            parts.append(f"{x * (1 - 1e-6)!r} <= {end} <= {x * (1 + 1e-6)!r}")
    claim = read_claim(
        " and ".join([*parts, f"regime = {found.regime}"]), names_of(model.structure)
    )
    box = {x: (sp.Rational(repr(model.values[x])),) * 2 for x in model.structure.inputs}
    assert not is_impossible(model.structure, claim.conclusion, box)
    wrong = read_claim(f"regime != {found.regime}", names_of(model.structure))
    assert is_impossible(model.structure, wrong.conclusion, box)


@pytest.mark.thorough
def test_the_preprints_statements_are_each_decided():
    found = photosym.errata().statements
    refuted = {x.name for x in found if x.status == "refuted"}
    assert refuted == {"two_maxima", "pinned_peak", "double_peak_row", "two_attractors"}
    assert {x.status for x in found if not (x.is_printed and x.name in refuted)} == {"proved"}
    assert {x.name for x in found if not x.is_printed} == refuted
    page = (ROOT / "docs" / "errata.md").read_text("utf-8")
    assert all(f"`{x.claim}` | {x.status} |" in page for x in found)


@pytest.mark.thorough
def test_a_claim_sees_the_values_that_derive_reports():
    names = ["mu", "k_lambda", "k_0", "k_10", "k_min", "k_plus_upper"]
    for model in random_models(30, 5, "wide"):
        with np.errstate(all="ignore"):
            found = dict(zip(names, evaluated(Batch(model), sp.symbols(names)), strict=True))
        derived = derive(model)
        expected = {**derived.to_dict(), "k_plus_upper": derived.k_plus[-1]}
        expected["k_min"] = min(derived.k_min, default=None)
        for name in names:
            wanted = np.nan if expected[name] is None else expected[name]
            assert np.ravel(found[name])[0] == pytest.approx(wanted, nan_ok=True), name


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ("k_00", "compares two sides"),
        ("k_00 <=", "empty"),
        ("k_lamda > 0", "k_lambda"),
        ("g_k > 0", "depends on the load"),
        ("__import__('os') = 1", "only numbers"),
        ("sqrt(-L - 1) > 0", "no value at any"),
    ],
)
def test_bad_claims(claim, words):
    with pytest.raises(InputError, match=words):
        verify(Model(), claim, samples=10)


def test_confounded_parameters_undo_one_another():
    model, found = Model(gamma=0.5), groups(Model())
    assert (len(found.groups), found.independent, len(found.dimensionless)) == (11, 11, 9)
    assert found.confounded == [
        ["lambda_h", "eta_N"],
        ["eta_L", "a", "z_s"],
        ["kappa_L", "L"],
        ["kappa_F", "F"],
    ]
    traded = model.replace(a=2.4e-6, z_s=0.4, lambda_h=8.2, eta_N=0.15)
    assert steady_state(traded).phi == pytest.approx(steady_state(model).phi)


def test_the_dimensionless_model_is_the_model():
    model = Model(gamma=0.5, L=8)
    found = groups(model)
    rates = {name: photosym.api.groups.as_typed(x) for name, x in found.rates.items()}
    scaled = Model(**rates, **{x: found.values[x] for x in found.dimensionless}, K=1)
    course, original = (
        photosym.simulate(scaled, [0.7 * 3], hosts=0.01),
        photosym.simulate(model, [3]),
    )
    assert course.total * 1000 == pytest.approx(original.total, rel=1e-5)
    assert course.mean_load == pytest.approx(original.mean_load, rel=1e-5)


def test_a_bare_number_with_a_unit_stops_the_scaling_of_time():
    found = groups(Model(d_k="alpha_d + 0.009*k"))
    assert (found.time_unit, "Give it a name" in repr(found)) == (None, True)


def test_fit_says_at_once_what_cannot_be_parted():
    data = {"L": [2, 5, 9, 20, 40], "mean_load": [66, 125, 166, 212, 241]}

    def stop(fraction):
        raise KeyboardInterrupt

    with (
        pytest.warns(PhotosymWarning, match="a and z_s cannot both"),
        pytest.raises(KeyboardInterrupt),
    ):
        photosym.fit(Model(), data, ["a", "z_s"], progress=stop)
