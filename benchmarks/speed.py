"""Speed and memory on one thread, as ratios to peers in the same run. Prints Markdown tables."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
import subprocess
import sys
import timeit
from functools import partial
from time import process_time

import numpy as np
import peers

import photosym
from crosscheck.reference.table import table

MODEL = photosym.Model(gamma=0.2)
SWEPT = {
    "A point of a 100 × 100 sweep": MODEL,
    "With upkeep `Q*k + q*k^2`": MODEL.replace(upkeep="Q*k + q*k^2", q=1e-10),
    "With upkeep `Q*k^p`": MODEL.replace(upkeep="Q*k^p", p=1.4),
}


def best(work, number=1, repeat=5):
    """The processor's seconds a call: the least of several rounds, after one call to warm up."""
    work()
    return min(timeit.repeat(work, timer=process_time, number=number, repeat=repeat)) / number


def by_turns(ours, theirs, numbers=(1, 1), repeat=9):
    """Seconds a call of each, timed by turns, so that a slow spell of the machine hits both."""
    rounds = [
        [best(x, n, 1) for x, n in zip((ours, theirs), numbers, strict=True)] for _ in range(repeat)
    ]
    return np.min(rounds, axis=0)


def shown(seconds):
    """A time in a fitting unit."""
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"


def grid(side):
    """A square of lights and controls."""
    return {"L": np.linspace(0, 50, side), "gamma": np.linspace(0, 1, side)}


def agree(ours, theirs, within):
    """Stop if a peer did not compute the same thing."""
    np.testing.assert_allclose(ours, theirs, rtol=within)


def show_comparisons(rows):
    """Print each task with our time, a peer, and its time."""
    print("| Task | photosym | Peer | Its time | Times faster |\n|---|---|---|---|---|")
    for task, ours, peer, theirs in rows:
        print(f"| {task} | {shown(ours)} | {peer} | {shown(theirs)} | {theirs / ours:,.1f} |")


def comparisons():
    """Each task, with our time and a peer's."""
    steady, cost = photosym.steady_state(MODEL), photosym.load("control-cost")
    agree(
        steady.total,
        [peers.scipy_recipe(MODEL.values), peers.dense_newton(MODEL, steady.mode)],
        1e-9,
    )
    rates, traits = table(cost, peers.LAST), np.linspace(0, 1, 201)
    other = {"L": grid(100)["L"], "z_s": np.linspace(0.1, 0.9, 100)}
    single, recipe = (
        (lambda: photosym.steady_state(MODEL).phi),
        partial(peers.scipy_recipe, MODEL.values),
    )
    plain, rows = "one `eigh_tridiagonal`", []
    for task, work, count, peer, theirs in [
        ("One steady state", single, 1, plain, recipe),
        (
            "One steady state",
            single,
            1,
            "dense Newton-Raphson",
            partial(peers.dense_newton, MODEL, steady.mode),
        ),
        *(
            (
                f"{task}, over light and `{list(axes)[1]}`",
                partial(photosym.sweep, model, axes),
                100**2,
                plain,
                recipe,
            )
            for task, model in SWEPT.items()
            for axes in (grid(100), other)
        ),
        (
            "A pair of a 201 × 201 invasibility plot",
            lambda: photosym.evolve(cost, "gamma", traits).fitness,
            201**2,
            plain,
            partial(peers.growth_rate, rates, 0.24),
        ),
    ]:
        ours, its = by_turns(work, theirs, (100 if count == 1 else 1, 100 if peer == plain else 2))
        rows.append((task, ours / count, peer, its))
    show_comparisons(rows)
    one, point = rows[0][1], rows[2][1]
    floor = best(peers.one_tridiagonal_solve(), 2000)
    print(
        f"\nOne dptsv takes {shown(floor)}: a steady state costs {one / floor:.0f}, a point "
        f"{point / floor:.1f}.\n"
    )


def scaling():
    """Cost against the number of loads, and of points."""
    print("| Size | Time | For each |\n|---|---|---|")
    for factor in (1, 10, 100, 1000):
        model = MODEL.replace(
            beta_g=30 * factor, kappa_h=500 * factor, a=1.2e-6 / factor, Q=5e-8 / factor
        )
        loads, time = (
            len(photosym.steady_state(model).phi),
            best(lambda m=model: photosym.steady_state(m), 1000 // factor),
        )
        print(f"| {loads:,} loads | {shown(time)} | {shown(time / loads)} |")
    for side in (100, 316):
        time = best(lambda side=side: photosym.sweep(MODEL, grid(side)), repeat=1)
        print(f"| {side**2:,} points | {shown(time)} | {shown(time / side**2)} |")
    million = [sys.executable, __file__, "million"]
    time, peak = map(float, subprocess.run(million, capture_output=True, check=True).stdout.split())
    print(f"| 1,000,000 points, in {peak:.0f} MB at most | {shown(time)} | {shown(time / 1e6)} |")


def million():
    """In a process of its own, so that its peak memory is the sweep's. Linux counts in kB."""
    time = timeit.timeit(lambda: photosym.sweep(MODEL, grid(1000)), timer=process_time, number=1)
    print(time, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)


if __name__ == "__main__":
    if sys.argv[1:] == ["million"]:
        million()
    else:
        scaling()  # first: a child process inherits this one's high-water mark of memory
        print()
        comparisons()
