"""The compiled loop over points, against the solver for one; and when Numba is and is not used."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import FAR_PEAK, MODELS, ROOT, TIED_MAXIMUM

from crosscheck.ranges import draws
from numeric.batch import Batch
from numeric.steady import summaries
from photosym import Model, load, steady_state, sweep

MANY = 10**6  # solves: a job that is worth compiling


def both_ways(model, columns, monkeypatch):
    """The outputs by the kernel and without it, and the share of points that it handed over."""
    batch, handed, solve_one = Batch(model, columns), [], summaries.solve_one
    plain = summaries.steady_states(batch, True), summaries.growth_rates(batch, 0.5)
    monkeypatch.setattr(summaries, "solve_one", lambda *x: handed.append(1) or solve_one(*x))
    fast = (
        summaries.steady_states(batch, True, solves=MANY),
        summaries.growth_rates(batch, 0.5, solves=MANY),
    )
    for ours, theirs in zip(fast, plain, strict=True):
        assert {i: str(x) for i, x in ours.errors.items()} == {
            i: str(x) for i, x in theirs.errors.items()
        }
        for name in theirs.columns.keys() - {"stop"}:
            assert ours[name] == pytest.approx(theirs[name], rel=1e-9, abs=1e-11, nan_ok=True), name
    return len(handed) / (2 * batch.size)


def drawn(model, count, name):
    sets = list(draws(count, 5, name))
    return {key: [x[key] for x in sets] for key in sets[0] if key in model.structure.inputs}


@pytest.mark.parametrize("name", ["paper", "wide"])
def test_random_models(name, monkeypatch):
    assert both_ways(Model(), drawn(Model(), 500, name), monkeypatch) < 0.02


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "model",
    [
        load(MODELS / "power_upkeep.toml"),
        Model(share="z_h*k/300"),
        Model(g_k="beta_g*(1 + gamma*tanh(100*(r(k+1) - r(k))))", d_k="0.3 + k/1000"),
        *(pytest.param(load(x), marks=pytest.mark.thorough) for x in sorted(MODELS.glob("*.toml"))),
    ],
)
def test_changed_models(model, monkeypatch):
    assert both_ways(model, drawn(model, 40, "paper"), monkeypatch) < 0.6


@pytest.mark.parametrize(
    ("settings", "columns"),
    [
        (FAR_PEAK, {"L": [4, 5, 6]}),
        ({}, {"L": [0, 1e-9, 20, -1], "F": [0, 1e7, 1e3, 1e7]}),
        ({}, {"beta_l": [1e-9, 1e-3, 1e6], "beta_g": [30, 30, 2e8]}),
        ({"alpha_c": 1e308}, {"b": [1e10, 1e-307]}),
        ({**TIED_MAXIMUM, "beta_g": 1.3}, {"gamma": [0.5, 1]}),
    ],
)
def test_hard_points(settings, columns, monkeypatch):
    both_ways(Model(**settings), columns, monkeypatch)


@pytest.mark.parametrize("order", [1, -1], ids=["power slow", "power fast"])
def test_neighbours_on_a_grid_share_powers_guesses_and_bounds(order, monkeypatch):
    axes = {"p": [0.6, 1, 1.5], "z_s": [0.2, 0.8], "L": np.linspace(0, 50, 30)}
    axes = dict(list(axes.items())[::order])
    columns = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    assert both_ways(load(MODELS / "power_upkeep.toml"), columns, monkeypatch) < 0.1


def test_a_far_peak_is_found_by_points_that_share_a_bound():
    model = Model(**FAR_PEAK, upkeep="Q*k^p", p=1.01)
    lights = np.linspace(4, 6, 70)
    found = summaries.steady_states(Batch(model, {"L": lights}), solves=MANY)["mean_load"]
    for row in (0, 35, 69):
        assert found[row] == pytest.approx(steady_state(model.replace(L=lights[row])).mean_load)
    assert found.max() > 100


def test_a_large_sweep_agrees_with_single_solves():
    grid = sweep(Model(), {"L": np.linspace(0, 50, 40), "gamma": np.linspace(0, 3, 25)})
    for light, control in [(0, 0), (3, 24), (20, 7), (39, 24)]:
        point = grid.isel(L=light, gamma=control)
        single = steady_state(Model(L=float(point["L"]), gamma=float(point["gamma"])))
        for name in ("total", "R0", "mean_load", "variance", "mode"):
            assert float(point[name]) == pytest.approx(getattr(single, name), rel=1e-11)


def fresh(code, tmp_path, **variables):
    """Run code in a new process with a cache of its own, and give its two outputs."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
    run = subprocess.run(
        [sys.executable, "-c", f"import sys, numpy, photosym\n{code}"],
        capture_output=True,
        text=True,
        env={name: x for name, x in environment.items() if x},
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.strip(), run.stderr


SWEEP = "print(float(photosym.sweep(photosym.Model(), {'L': numpy.arange(1000)}).total[20]))"


@pytest.mark.thorough
def test_small_jobs_never_start_numba(tmp_path):
    code = (
        "m = photosym.Model(); photosym.steady_state(m); photosym.check(m, 'stochastic')\n"
        "photosym.sweep(m, {'L': range(200)}); photosym.stochastic(m, [1], replicates=2)\n"
        "print('numba' in sys.modules)"
    )
    assert fresh(code, tmp_path) == ("False", "")


@pytest.mark.thorough
def test_compiling_is_announced_once_and_kept(tmp_path):
    (first, said), second = fresh(SWEEP, tmp_path), fresh(SWEEP, tmp_path)
    assert "Compiling the solver" in said
    assert second == (first, "")
    for index in (tmp_path / "cache").rglob("*.nbi"):
        index.write_bytes(b"damaged")
    again, said = fresh(SWEEP, tmp_path)
    assert (again, "the saved copy was damaged" in said) == (first, True)
    assert fresh(SWEEP, tmp_path) == (first, "")


@pytest.mark.thorough
def test_an_install_where_nothing_can_be_cached(tmp_path):
    """Permissions do not stop root, so each cache folder is blocked by a file of its name."""
    for package in ("analytic", "numeric", "crosscheck", "photosym"):
        shutil.copytree(
            ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for blocked in ("numeric/steady/__pycache__", "home"):
        (tmp_path / blocked).touch()
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
    out, said = fresh(f"assert {str(tmp_path)!r} in photosym.__file__\n{SWEEP}", tmp_path, **home)
    assert (float(out), "cannot be saved" in said) == (pytest.approx(746.442963), True)


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_too_little_memory_for_numba_leaves_plain_python(tmp_path):
    limit = (
        "import resource; photosym.sweep(photosym.Model(), {'L': [1, 2]})\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + 10**8,) * 2)\n"
    )
    out, said = fresh(limit + SWEEP, tmp_path)
    assert (float(out), "Numba cannot start" in said) == (pytest.approx(746.442963), True)
