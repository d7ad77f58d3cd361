"""Every command on every model in `models`, held against brute force.

A few models are tried by `make test`, and the rest by `make test-thorough`.
"""

import json
import re
import subprocess
import sys

import languages
import numpy as np
import pytest
import roadrunner
import sympy as sp
from scipy.linalg import null_space
from scipy.optimize import brentq
from support import MODELS, plain_total

import photosym
from crosscheck.checks.scans import sign_changes
from crosscheck.reference.arithmetic import DOUBLES
from crosscheck.reference.table import table
from crosscheck.reference.transcription import Host

QUICK = ("hill_share_named_exponent", "steele_light")
LAST = 4000


@pytest.fixture(
    params=[
        pytest.param(path, id=path.stem, marks=[] if path.stem in QUICK else pytest.mark.thorough)
        for path in sorted(MODELS.glob("*.toml"))
    ]
)
def path(request):
    return request.param


@pytest.fixture
def model(path):
    return photosym.load(path)


@pytest.mark.thorough
def test_the_report_runs_within_three_gigabytes(path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)"
    program = f"{limit}; from photosym.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "report", "--model", path, "--json"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    statuses = {x["name"]: x["status"] for x in json.loads(done.stdout)["check"]["checks"]}
    for name in ("extrema", "attractors", "rates", "residual", "truncation", "predicted_peak"):
        assert statuses[name] == "pass", name


def test_the_steady_state_is_where_a_culture_ends(path, model, cli):
    steady = cli("steady", "--model", path, "--json").json
    assert steady["total"] == pytest.approx(plain_total(model, LAST), rel=1e-10)
    days = 30 * steady["relaxation_time"]
    course = cli("simulate", "--model", path, "--load", steady["mode"], "--times", days, "--json")
    assert course.json["mean_load"] == [pytest.approx(steady["mean_load"], rel=1e-6)]


@pytest.mark.thorough
def test_proved_digits_or_a_reason(path, cli):
    run = cli("steady", "--model", path, "--digits", 15, "--json")
    if path.stem == "linear_share":  # whose share passes 1 at loads that no host reaches
        assert run.status == 0 or "Cannot certify" in run.err
    else:
        assert float(run.json["total_digits"]) == pytest.approx(run.json["total"], rel=1e-12)


@pytest.mark.thorough
def test_elasticities_are_the_slopes_of_a_sweep(path, model, cli):
    found = cli("sensitivity", "--model", path, "--json").json

    def slopes(name, width, points):
        values = model.values[name] * np.exp(np.linspace(-width, width, points))
        grid = photosym.sweep(model, {name: values}).dropna(name)
        taper = np.cos(np.log(grid[name] / model.values[name]) / width * 1.5)  # against aliasing
        return {x: np.polyfit(np.log(grid[name]), np.log(grid[x]), 1, w=taper)[0] for x in room}

    room = {"total": 0.002, "mean_load": 0.02}
    for name in model.structure.inputs:
        local = slopes(name, 1e-7, 2)
        # Too narrow a window holds too few teeth, and too wide a one is curved.
        trends = [slopes(name, width, 61) for width in (0.005, 0.02, 0.05, 0.1)]
        for output in room:
            expected = pytest.approx(local[output], rel=1e-4, abs=1e-5)
            assert found["local_elasticities"][output][name] == expected, name
            expected = [pytest.approx(x[output], rel=0.02, abs=room[output]) for x in trends]
            # In power_upkeep control lets go of the peak a few teeth away, so no window will do.
            # The next test holds its trends.
            if name not in found["abrupt"] and path.stem != "power_upkeep":
                assert found["elasticities"][output][name] in expected, name


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("name", ["eta_L", "kappa_L", "F", "z_h", "Q", "p"])
def test_a_trend_is_the_slope_between_like_points_of_two_teeth(name):
    model = photosym.load(MODELS / "power_upkeep.toml")

    def scaled(factor):
        return model.replace(**{name: model.values[name] * factor})

    def turn(factor):
        return photosym.derive(scaled(factor)).roots["k_0_fall"][0]

    ends = [brentq(lambda x, by=by: turn(x) - turn(1) - by, 0.93, 1.07) for by in (-1, 1)]
    low, high = (photosym.steady_state(scaled(x)) for x in ends)
    trends = photosym.sensitivity(model).elasticities
    for output in ("total", "mean_load"):
        slope = np.log(getattr(high, output) / getattr(low, output)) / np.log(ends[1] / ends[0])
        assert trends[output][name] == pytest.approx(slope, rel=0.002, abs=0.003), output


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(("trait", "span"), [("L", "1:100"), ("z_h", "0.05:1")])
def test_evolution_ends_on_the_hills_of_a_sweep(path, model, trait, span, cli):
    run = cli("evolve", "--model", path, "--trait", trait, "--range", span, "--points", 3, "--json")
    values = np.linspace(*map(float, span.split(":")), 801)
    total = photosym.sweep(model, {trait: values})["total"].values
    tooth = 1.5  # hosts per ml: the largest step that a whole load makes in these models
    # Hosts that have lost their symbionts for good resist every mutant too.
    best = max((x for x in run.json["outcomes"] if x["is_global"]), key=lambda x: x["total"])
    assert best["total"] > total.max() - tooth
    for outcome in run.json["outcomes"]:
        basin = (values >= outcome["basin"][0]) & (values <= outcome["basin"][1])
        assert outcome["total"] > total[basin].max() - tooth
    assert len(run.json["outcomes"]) <= 3


def _shape(model):
    """The maxima and minima of r, and the attractors, from the transcribed rates."""
    rates = table(model, 10 * LAST if model.L < 1 else LAST)
    turns = np.diff(rates.rises[:-1])
    maxima, minima = np.flatnonzero(turns < 0) + 1, np.flatnonzero(turns > 0) + 1
    return maxima, minima, np.array(sign_changes((rates.g - rates.m)[:-1])[0])


def _pays(model):
    one, none = (Host(model.full_settings, DOUBLES, load) for load in (1.0, 0.0))
    return one.C_F + one.C_L * one.z_s - one.upkeep > none.C_F - none.upkeep


CONDITIONS = {
    "light_break_even": lambda model, *_: _pays(model),
    "light_maximum": lambda _, maxima, minima, attractors: maxima.size > 0,
    "light_single_peak": lambda _, maxima, minima, attractors: maxima.size > 0 == minima.size,
    "control_pins_peak": lambda _, maxima, minima, x: (np.abs(maxima[:, None] - x) < 1).any(),
    "control_second_attractor": lambda _, maxima, minima, attractors: attractors.size > 1,
}


@pytest.mark.quick_cases(1)
def test_thresholds_against_a_scan(path, model, cli):
    found = cli("predict", "--model", path, "--json").json["threshold_intervals"]
    for word, axis, values in (
        ("light", "L", np.geomspace(0.3, 3000, 150)),
        ("control", "gamma", np.geomspace(0.01, 10, 50)),
    ):
        for value in values:
            there = model.replace(**{axis: value})
            shape = _shape(there)
            for name in (x for x in CONDITIONS if x.startswith(word)):
                ends = np.array([x for pair in found[name] for x in pair if x is not None])
                # A scan of whole loads can be a load out, which is 1% of k_00 in control.
                if not (np.abs(ends - value) < (0.01 * value if axis == "L" else 0.025)).any():
                    inside = any(low < value < (high or np.inf) for low, high in found[name])
                    assert inside == CONDITIONS[name](there, *shape), (name, value)


@pytest.mark.thorough
def test_a_fit_finds_the_control(path, model):
    lights = [2, 4, 8, 15, 30, 60]
    exact = photosym.sweep(model.replace(gamma=0.15), {"L": lights})["mean_load"].values
    found = photosym.fit(model, {"L": lights, "mean_load": exact}, "gamma")
    assert found.model.gamma == pytest.approx(0.15, rel=1e-4)


@pytest.mark.quick_cases(1)
def test_the_document_compiles(path, cli, pdflatex):
    pdflatex(cli("latex", "--model", path, "--document").out)


@pytest.mark.thorough
def test_bare_exports_fit_an_article(model, in_article):
    names = list(photosym.predict(model).formulas)
    singles = (photosym.latex(model, x) for x in ("k_lambda", "k_0", "k_max", "k_plus", "regime"))
    body = "\n".join(
        [photosym.latex(model), photosym.latex(model, *names), *(f"\\[{x}\\]" for x in singles)]
    )
    assert "0^{" not in re.sub(r"[\d.]0\^", "", body.replace("_0^", ""))
    in_article(f"{body}\n{photosym.groups(model).latex()}")


@pytest.mark.thorough
def test_equal_groups_give_equal_results(model):
    """Move the parameters along every direction in which no group changes, to first order."""
    found = photosym.groups(model)
    names = [x for x in model.structure.inputs if model.values[x]]
    at = {sp.Symbol(x): y for x, y in model.values.items()}
    slopes = [
        [float((x * group.diff(x) / group).xreplace(at)) for x in map(sp.Symbol, names)]
        for group in found.groups.values()
        if group.xreplace(at) != 0
    ]
    elasticities = photosym.sensitivity(model).local_elasticities["mean_load"]
    unseen = null_space(np.array(slopes)).T @ [elasticities[x] for x in names]
    assert len(unseen) >= 5
    assert unseen == pytest.approx(0, abs=1e-7)


@pytest.mark.quick_cases(1)
def test_sbml_gives_the_same_course(path, model, cli):
    text = cli("sbml", "--model", path, "--load", 5, "--last-load", 70).out
    theirs = np.array(roadrunner.RoadRunner(text).simulate(times=[0, 0.5]))[1, 1:]
    assert theirs.sum() == pytest.approx(photosym.simulate(model, [0.5], load=5).total[0], rel=1e-4)


@pytest.mark.thorough
def test_formulas_in_numpy_are_the_transcribed_rates(model):
    formulas, rates = photosym.derive(model).formulas, table(model, 400)
    expected = {"c_k": rates.c, "d_k": rates.d, "g_k": rates.g, "v_k": rates.g - rates.m}
    for name, values in expected.items():
        symbols = sorted(formulas[name].free_symbols, key=str)
        known = {**model.values, "k": rates.k}
        found = sp.lambdify(symbols, formulas[name])(*(known[x.name] for x in symbols))
        assert found == pytest.approx(values, rel=1e-9, abs=1e-9), name


@pytest.mark.parametrize("language", languages.LANGUAGES)
@pytest.mark.thorough
def test_every_exported_function_takes_vectors(path, model, language, cli):
    """On vectors, each gives what it gives one point at a time, and what `derive` reports."""
    source = cli("code", "--model", path, "--language", language).out
    functions = languages.arguments_of(source, language)
    points = [photosym.derive(model.replace(L=light)) for light in (1, 5, 20, 50)]
    known = {name: [x] * 4 for name, x in model.values.items()}
    known |= {"L": [1, 5, 20, 50], "k": [0, 30, 150, 400], "R0": [2] * 4}
    for name in ("k_lambda", "k_0", "k_00", "k_01", "k_10"):
        known[name] = [np.nan if (x := getattr(y, name)) is None else x for y in points]
    for name in ("k_min", "k_max", "k_plus"):
        known[name] = [(getattr(x, name) or [0])[0] for x in points]
    known["k_plus_upper"] = [x.k_plus[-1] for x in points]
    helpers = list(functions)[: list(functions).index("C_F" if "C_F" in functions else "C_k")]
    own = list(functions)[len(helpers) : list(functions).index("outcome") + 1]
    names = [x for x in own if set(functions[x]) <= known.keys()]
    assert names == own

    def call(name, rows):
        columns = (np.array(known[x])[rows] for x in functions[name])
        texts = (languages.literal(x if np.ptp(x) else np.ravel(x)[0], language) for x in columns)
        return f"{name}({', '.join(texts)})"

    calls = [call(name, rows) for name in names for rows in (slice(4), 0, 1, 2, 3)]
    results = iter(languages.run(source, calls, language))
    for name in names:
        together, apart = next(results), np.concatenate([next(results) for _ in range(4)])
        assert together + np.zeros(4) == pytest.approx(apart, nan_ok=True), name
        if (
            name in ("k_lambda", "k_0", "k_00", "k_01", "k_10", "k_plus")
            and "k" not in functions[name]
        ):
            defined = np.isfinite(known[name])
            assert apart[defined] == pytest.approx(np.array(known[name])[defined], rel=1e-9), name
        if name in ("g_k", "c_k"):
            rates = [table(x.model, 400) for x in points]
            expected = [getattr(x, name[0])[k] for x, k in zip(rates, known["k"], strict=True)]
            assert apart == pytest.approx(expected, rel=1e-9), name


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("language", languages.LANGUAGES)
def test_closed_forms_gives_what_derive_reports(model, language):
    points = [{"L": light, "gamma": gamma} for light in (0, 1, 2.2, 20, 300) for gamma in (0, 0.7)]
    languages.assert_closed_forms_agree(model, points, language)
