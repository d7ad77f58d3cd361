"""Finite cultures against exact results. Each test is seeded, and allows four standard errors."""

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm
from scipy.stats import chi2
from support import example, reference

from crosscheck.reference.table import table
from numeric.dynamics import cultures, jumps
from photosym import (
    InputError,
    LimitError,
    Model,
    PhotosymWarning,
    check,
    latex,
    open_result,
    save,
    simulate,
    steady_state,
    stochastic,
)

TIMES = np.array([5.0, 20, 50])


def flat(c=0, d=0, g=0, loss=0, K=1e30, **more):
    return Model(c_k=c, d_k=d, g_k=g, l_k=loss, K=K, **more)


def assert_moments(samples, mean, variance):
    """The sample mean and variance, each within four of its own standard errors."""
    squares = (samples - mean) ** 2
    for values, expected in ((samples, mean), (squares, variance)):
        error = values.std(axis=0) / len(values) ** 0.5
        assert (np.abs(values.mean(axis=0) - expected) <= 4 * error + 1e-9).all()


def assert_distribution(counts, chances):
    """Pearson's test, with the rare classes pooled."""
    size = max(len(counts), len(chances))
    counts, chances = (np.pad(x, (0, size - len(x))) for x in (counts, chances))
    expected = chances * counts.sum()
    common = expected > 5
    seen, wanted = (np.append(x[common], x[~common].sum()) for x in (counts, expected))
    assert chi2.sf(np.sum((seen - wanted) ** 2 / (wanted + 1e-9)), common.sum()) > 1e-4


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(("start", "c", "d"), [(100, 0.1, 0.11), (100, 1, 1.1), (10, 0.1, 0.11)])
def test_birth_and_death(start, c, d):
    found = stochastic(flat(c, d), TIMES, hosts=start, replicates=3000, seed=1)
    growth = np.exp((c - d) * TIMES)
    assert_moments(found.count, start * growth, start * (c + d) / (c - d) * growth * (growth - 1))
    lost = (d * (growth - 1) / (c * growth - d)) ** start
    assert found.extinct == pytest.approx(lost, abs=4 * 0.5 / 3000**0.5)


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(("gain", "loss"), [(1, 0.1), (10, 0.1), (1000, 0.1)])
def test_immigration_and_death_inside_one_host(gain, loss):
    found = stochastic(flat(g=gain, loss=loss), TIMES, hosts=1, replicates=600, seed=2)
    mean = gain / loss * (1 - np.exp(-loss * TIMES))
    assert_moments(found.mean_load, mean, mean)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("start", [2, 30])
def test_the_master_equation_of_a_small_flat_culture(start):
    """From 30 hosts the culture is past its capacity of 12, where crowding kills."""
    hosts = np.arange(60)
    room = 1 - hosts / 12
    up, down = 2 * hosts * np.maximum(room, 0), hosts * (0.8 + 2 * np.maximum(-room, 0))
    generator = np.diag(up[:-1], -1) + np.diag(down[1:], 1) - np.diag(up + down)
    model = flat(2, 0.8, 3, 0.5, K=24)
    found = stochastic(model, [0.3, 6], hosts=2 * start, volume=0.5, replicates=4000, seed=3)
    for time, counts in zip(found.time, found.count.T, strict=True):
        assert_distribution(np.bincount(counts), expm(generator * time)[:, start])


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Model(gamma=0.6), {"load": 150}),
        (Model(gamma=0.3, partition="random", synchrony=0.7), {"light": "14:10", "load": 80}),
        (Model(partition="even", synchrony="1/(1 + k/200)"), {"start": [0] * 50 + [1, 2, 1]}),
        (example("quadratic_upkeep"), {"light": [(0, 0), (1, 60), (2, 1)], "interpolate": True}),
        (
            Model(g_k="beta_g*(1 + tanh(100*(r(k+1) - r(k))))", d_k="0.3 + k/100"),
            {"schedule": {"time": [0, 1, 1.5], "F": [None, 2e6, None], "dilution": [2, None, 4]}},
        ),
    ],
)
def test_a_large_volume_follows_the_differential_equations(model, options):
    times = [0, 1, 1.5, 3]
    found = stochastic(model, times, 100, volume=20, replicates=30, seed=4, **options)
    course = simulate(model, times, 100, **options)
    for samples, expected in ((found.total, course.total), (found.mean_load, course.mean_load)):
        error = samples.std(axis=0, ddof=1) / 30**0.5
        assert (np.abs(samples.mean(axis=0) - expected) <= 4 * error + 1e-9).all()
    pooled = found.final_loads.sum(axis=0)
    assert (
        np.abs(pooled.cumsum() / pooled.sum() - course.shares[-1].cumsum()[: len(pooled)]).max()
        < 0.015
    )


@pytest.mark.parametrize("partition", ["even", "random"])
def test_one_division_shares_symbionts_as_it_should(partition):
    """With room for two hosts and nothing else to happen, each culture divides exactly once."""
    model = flat(c=1, K=2, partition=partition, synchrony=0.6)
    final = stochastic(model, [99], hosts=1, load=41, replicates=3000, seed=5).final_loads
    loads = np.arange(final.shape[1])
    assert_moments(final @ loads, 41 * 1.6, 41 * 0.24)
    chosen = [np.repeat(loads, row)[i % 2] for i, row in enumerate(final)]
    (daughters,) = table(model, 89).outcomes.values()
    assert_distribution(np.bincount(chosen), daughters[:, 41])


@pytest.mark.thorough
def test_loads_have_no_ceiling():
    found = stochastic(flat(g=1e6), [3], hosts=1, replicates=1)
    assert found.mean_load[0, 0] == pytest.approx(3e6, abs=4 * 3e6**0.5)


def test_a_term_that_ends_is_refused_only_if_a_host_gets_there():
    assert stochastic(Model(share="k/100"), [1], replicates=2).count.all()
    with pytest.raises(InputError, match=r"share.*at load 101"):
        stochastic(Model(share="k/100"), [10], load=95, hosts=50, replicates=2)


def test_a_seed_repeats_a_run_however_it_is_shared_out(monkeypatch):
    model = Model(partition="random", synchrony=0.8)

    def run(**options):
        found = stochastic(
            model, [0.5, 2], 5, 90, "14:10", **{"replicates": 6, "seed": 9} | options
        )
        return found.count[:3].tolist(), found.mean_load[:3].round(12).tolist()

    plain = run()
    assert plain == run(workers=2) == run(replicates=3) != run(seed=10)
    monkeypatch.setattr(cultures, "_WORTH_COMPILING", 0)
    assert run() == plain
    monkeypatch.setattr(jumps, "compiled_advance", lambda: jumps.advance)
    monkeypatch.setattr(jumps, "STINT", 7)
    assert run() == plain


@pytest.mark.thorough
def test_replicates_on_dask():
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        found = stochastic(Model(), [5], scheduler=client)
    assert found.count.tolist() == stochastic(Model(), [5]).count.tolist()


@pytest.mark.parametrize("row", reference("establishment"))
def test_establishment(row):
    found = stochastic(Model(**row["settings"]), [0], load=row["load"], replicates=1)
    assert found.establishment == pytest.approx(row["establishment"], rel=1e-10)


@pytest.mark.parametrize(("c", "d", "chance"), [(2, 0.5, 0.75), (1, 1, 0), (1, 2, 0), (0, 0, 1)])
def test_establishment_where_growth_is_flat(c, d, chance):
    found = stochastic(flat(c, d, 5, 1), [0], replicates=1).establishment
    assert found == pytest.approx(chance, abs=1e-12)


@pytest.mark.thorough
@pytest.mark.parametrize("partition", ["none", "even", "random"])
def test_establishment_is_the_share_of_founders_whose_lines_last(partition):
    """Only hosts with symbionts divide, so that sisters who share few have linked fates."""
    split = {} if partition == "none" else {"partition": partition, "synchrony": 0.6}
    model = flat("3*min(k, 1)", 1, 0.6, 0.3, K=900, **split)
    found = stochastic(model, [10], hosts=1, load=2, replicates=3000, seed=6)
    assert 1 - found.extinct[0] == pytest.approx(found.establishment, abs=4 * 0.5 / 3000**0.5)
    assert found.establishment > 0.2


def test_establishment_needs_fixed_conditions():
    assert stochastic(Model(), [2], light="14:10", replicates=1).establishment is None
    dark = (
        stochastic(x, [0], load=160, **y) for x, y in ((Model(), {"light": 0}), (Model(L=0), {}))
    )
    assert len({x.establishment for x in dark}) == 1


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("partition", ["none", "even"])
def test_the_formula_of_establishment(partition, in_article):
    formula = latex(Model(partition=partition), "establishment")
    assert (r"c_k \left(s_k - s_k^{2}\right)" if partition == "none" else "s_i s_j") in formula
    in_article(f"\\begin{{equation}}{formula}\\end{{equation}}")


@pytest.mark.parametrize("name", ["cultures.csv", "cultures.nc"])
def test_saved_cultures_open_again(name):
    schedule = {"time": [1], "gamma": [1]}
    found = stochastic(Model(), [0, 1, 2], hosts=1, replicates=8, schedule=schedule, seed=2**70)
    assert 0 < found.extinct[-1] < 1
    assert repr(found).startswith("8 cultures of 1 ml, each from 1 host.")
    for dataset in (found.to_dataset(), stochastic(Model(), [1], replicates=1).to_dataset()):
        save(dataset, name)
        xr.testing.assert_identical(open_result(name), dataset)


def test_the_command(cli):
    run = cli(
        "stochastic",
        "--times",
        "0,2",
        "--hosts",
        20,
        "--volume",
        0.1,
        "--replicates",
        7,
        "--json",
        "--plot",
    ).json
    assert np.shape(run["count"]) == np.shape(run["mean_load"]) == (7, 2)
    assert (run["count"][0][0], run["extinct"][0]) == (2, 0)
    assert [sum(x) for x in run["final_loads"]] == [x[1] for x in run["count"]]
    dead = cli("stochastic", "--days", 40, "--set", "F=0", "--plot")
    assert (dead.status, "every culture has died out" in dead.out) == (0, True)


def test_the_check_sees_events_that_disagree_with_the_matrix(monkeypatch):
    def faster_gain(point, width, right=cultures.event_rates):
        found = right(point, width)
        found.by_load[:, 0] *= 1.5
        return found

    assert check(Model(), "stochastic").checks[0].status == "pass"
    monkeypatch.setattr(cultures, "event_rates", faster_gain)
    assert check(Model(), "stochastic").checks[0].status == "fail"


def test_founders_are_whole():
    with pytest.warns(PhotosymWarning, match="starts with 3"):
        assert stochastic(Model(), [0], hosts=5, volume=0.5).count[0, 0] == 3
    steady = steady_state(Model())
    assert stochastic(Model(), [0], start=steady, replicates=1).founders == round(steady.total)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"volume": 0}, InputError, "volume"),
        ({"volume": 0.01}, InputError, "for one cell, hosts is 100"),
        ({"replicates": 0}, InputError, "replicates"),
        ({"seed": -1}, InputError, "seed"),
        ({"volume": 1e6}, LimitError, "hosts, past the limit"),
        ({"times": [1e7]}, LimitError, "events, past the limit"),
        ({"replicates": 10**9}, LimitError, "past the limit"),
    ],
)
def test_refusals(options, error, words):
    with pytest.raises(error, match=words):
        stochastic(Model(), **{"times": [10], **options})
