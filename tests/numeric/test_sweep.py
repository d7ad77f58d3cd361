import json
import os
import signal
from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import TIED_MAXIMUM, example

from numeric.explore import sweep as chunks
from photosym import (
    InputError,
    LimitError,
    Model,
    PhotosymWarning,
    SolveError,
    derive,
    load,
    open_result,
    save,
    simulate,
    steady_state,
    sweep,
)

LARGE = {"L": np.linspace(0, 50, 100), "gamma": np.linspace(0, 1, 100)}
#: The first n symbionts neither give nor take.
LEVEL_AT_FIRST = Model(
    Q=0, n=50, share="z_h*max(k-n,0)/(kappa_h+k)", C_k="C_F*(1-share) + C_L*z_s*max(k-n,0)"
)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    ("model", "axes"),
    [
        (Model(), {"L": [0, 0.01, 0.6, 1, 1.9, 2, 5, 50], "gamma": [0, 0.3, 2], "F": [0, 5.8e6]}),
        (load("double-peak"), {"gamma": np.linspace(0, 2, 21), "beta_g": [0, 30, 300]}),
        (
            Model(gamma=0.4),
            {"beta_l": np.geomspace(1e-4, 1, 9), "beta_g": np.geomspace(1e-4, 1, 5)},
        ),
        (load("control-cost"), {"Q_1": [0, 2e-7], "gamma": [0, 1]}),
        (load("control-cost"), {"Q": [1e-8, 2e-7]}),
        (Model(**TIED_MAXIMUM, gamma=1, beta_g=1), {"Q": [0, 5e-7, 1e-6]}),
        (example("quadratic_upkeep"), {"Q_crowd": [0, 1e-9, 1e-8], "L": [0, 1.5, 20]}),
        (example("linear_share"), {"k_full": [400, 5000], "L": [0, 20]}),
        (LEVEL_AT_FIRST, {"L": [0, 0.1, 5, 30], "n": [0, 20.5, 50]}),
    ],
)
def test_values_equal_those_of_single_solves(model, axes):
    for point, row in sweep(model, axes).to_dataframe().iterrows():
        one = model.replace(**dict(zip(axes, np.atleast_1d(point), strict=True)))
        steady = steady_state(one)
        for name in ("total", "R0", "mean_load", "variance", "mode"):
            expected = np.nan if getattr(steady, name) is None else getattr(steady, name)
            assert row[name] == pytest.approx(expected, rel=1e-9, nan_ok=True), (point, name)
        assert (row["regime"], row["status"]) == (derive(one).regime, "ok")


@pytest.fixture
def with_failures():
    with pytest.warns(PhotosymWarning, match="4 of 6 points"):
        return sweep(Model(gamma=0.5), {"beta_l": [0.1, 0, 1e-10], "L": [30, 10]})


def test_a_failed_point_gets_a_status_and_the_rest_go_on(with_failures):
    row = with_failures.sel(L=10)
    assert row["status"].values.tolist() == ["ok", "invalid", "limit"]
    assert "beta_l" in row["reason"].values[1]
    assert np.isnan(row["total"]).values.tolist() == [False, True, True]


@pytest.mark.parametrize("name", ["grid.csv", "grid.nc"])
def test_saved_sweeps_open_again(with_failures, name):
    save(with_failures, name)
    opened = open_result(name)
    xr.testing.assert_identical(opened, with_failures)
    assert opened["total"].attrs["units"] == "cell ml⁻¹"
    assert Model(**json.loads(opened.attrs["settings"])) == Model(gamma=0.5)


@pytest.mark.parametrize("name", ["phi", "time", "load"])
@pytest.mark.parametrize("file", ["grid.csv", "grid.nc"])
def test_an_axis_may_share_a_name_with_a_time_course(name, file):
    found = sweep(Model(**{"L": f"2*{name}", name: 1}), {name: [1, 5]})
    save(found, file)
    xr.testing.assert_identical(open_result(file), found)


def test_a_csv_survives_a_spreadsheet(with_failures):
    save(with_failures, "grid.csv")
    table = pd.read_csv("grid.csv").sort_values("total")
    table.to_csv("again.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    xr.testing.assert_allclose(open_result("again.csv").reindex_like(with_failures), with_failures)
    table.iloc[:-1].to_csv("short.csv", index=False)
    with pytest.raises(InputError, match="lost"):
        open_result("short.csv")


def test_an_interrupted_sweep_resumes(monkeypatch):
    def interrupt(fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(Model(), LARGE, checkpoint="kept", progress=interrupt)
    expected, other = sweep(Model(), LARGE), sweep(Model(K=500), LARGE, checkpoint="kept")
    assert other["total"].max() < 500
    solved = []
    monkeypatch.setattr(
        chunks, "solve_chunk", lambda *x, solve=chunks.solve_chunk: solved.append(1) or solve(*x)
    )
    xr.testing.assert_identical(sweep(Model(), LARGE, checkpoint="kept"), expected)
    assert len(solved) == 1


def test_the_command_clears_its_chunks_when_done(cli, tmp_path):
    assert (
        cli("sweep", "--vary", "L=1:50:200:log", "--vary", "gamma=0:1:100", "-o", "a.nc").status
        == 0
    )
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]
    assert open_result("a.nc")["L"][100] == pytest.approx(50 ** (100 / 199))


def test_local_workers():
    xr.testing.assert_identical(sweep(Model(), LARGE, workers=2), sweep(Model(), LARGE))


@pytest.mark.thorough
def test_dask_with_an_own_term_and_a_lost_worker(monkeypatch):
    from distributed import Client, LocalCluster

    model, axes = example("photoinhibition"), {**LARGE, "kappa_I": [20, 40, 60, 80]}
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def lose_one(fraction):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        found = sweep(model, axes, scheduler=client, progress=lose_one)
        by_address = sweep(model, {"L": [5, 20]}, scheduler=cluster.scheduler_address)
    assert not victims
    xr.testing.assert_identical(found, sweep(model, axes))
    xr.testing.assert_identical(by_address, sweep(model, {"L": [5, 20]}))


def test_a_large_grid_is_refused_before_it_is_built():
    with pytest.raises(LimitError, match="limit"):
        sweep(Model(), {"L": range(10**9), "gamma": range(10**9)})


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ({}, "axes"),
        ({"light": [1]}, "Unknown"),
        ({"L": []}, "one or more"),
        ({"L": [1, np.nan]}, "finite"),
        ({"L": [1, 1]}, "repeat"),
        ({"Q": [1e-8], "Q_1": [0]}, "no effect"),
    ],
)
def test_bad_axes(axes, words):
    with pytest.raises(InputError, match=words):
        sweep(load("control-cost"), axes)


@pytest.mark.parametrize("part", ["total", ["mean_load"]])
def test_part_of_a_sweep_is_refused_as_csv(part, tmp_path):
    grid = sweep(Model(), {"L": [5, 10]})
    with pytest.raises(InputError, match="only part of a sweep"):
        save(grid[part], tmp_path / "part.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["part.csv", "part.nc"])
def test_one_point_or_one_slice_opens_again(name):
    grid = sweep(Model(), {"L": [5, 10], "gamma": [0, 1]})
    course = simulate(Model(), [0, 1]).to_dataset()
    for part in (grid.isel(L=0, gamma=1), grid.isel(L=1), course.isel(time=1, load=slice(5, 9))):
        save(part, name)
        xr.testing.assert_equal(open_result(name), part)


def test_a_chunk_that_kills_every_dask_worker_is_a_solve_error():
    from distributed import KilledWorker

    class Cluster(ThreadPoolExecutor):
        def submit(self, *_):
            future = Future()
            future.set_exception(KilledWorker("chunk", SimpleNamespace(address="worker"), 3))
            return future

    client = SimpleNamespace(get_executor=lambda pure: Cluster(), nthreads=lambda: {"worker": 1})
    with pytest.raises(SolveError, match="KilledWorker"):
        sweep(Model(), {"L": [1, 2]}, scheduler=client)
