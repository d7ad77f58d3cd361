"""How well predictions and intervals do on synthetic cases. Prints Markdown tables.

Usage: python benchmarks/accuracy.py predictions|dilution|coverage|unbalanced
"""

import sys
import time
import warnings

import numpy as np

import photosym
from crosscheck.ranges import draws

SETS, SEED = 2000, 2026


def predictions():
    """The predicted mode, mean and total against the solver's, in the sets that survive."""
    print(
        "| Range | Prediction | Mode within 1 | Within max(2, sd/2) | Mean load: "
        "median, 99% | Total: median, 99% |"
    )
    print("|---|---|---|---|---|---|")
    for name in ("paper", "wide"):
        rows = []
        for settings in draws(SETS, SEED, name):
            model = photosym.Model(**settings)
            if (steady := photosym.steady_state(model)).total:
                found, k_plus = photosym.predict(model), np.array(photosym.derive(model).k_plus)
                nearest = k_plus[np.abs(k_plus - steady.mode).argmin()]
                modes = [nearest, np.inf if found.mode is None else found.mode]
                means = [nearest, np.inf if found.mean_load is None else found.mean_load]
                errors = [np.subtract(modes, steady.mode), np.subtract(means, steady.mean_load)]
                rows.append(
                    [*np.ravel(errors), found.total / steady.total - 1, steady.variance**0.5]
                )
        *errors, total, spread = np.abs(rows).T
        totals = ["", "{:.1e}, {:.1e}".format(*np.quantile(total, [0.5, 0.99]))]
        for i, label in enumerate(["nearest k₊", "`predict`"]):
            close, near = np.mean(errors[i] <= 1), np.mean(errors[i] <= np.maximum(2, spread / 2))
            mean = "{:.2g}, {:.3g}".format(*np.quantile(errors[2 + i], [0.5, 0.99]))
            print(
                f"| {name}, {len(rows):,} sets | {label} | {close:.1%} | {near:.1%} | {mean} | "
                f"{totals[i]} |"
            )


def dilution():
    """The same where symbionts are split, with both partitions and any synchrony."""
    chances, rows = np.random.default_rng(SEED).random(SETS), []
    for i, settings in enumerate(draws(SETS, SEED)):
        model = photosym.Model(
            **settings, partition=("even", "random")[i % 2], synchrony=chances[i]
        )
        if (steady := photosym.steady_state(model)).total:
            found = photosym.predict(model)
            miss = abs((found.mean_load or 0) - steady.mean_load)
            is_close = miss <= max(1, 0.05 * steady.mean_load)
            rows.append([is_close, len(steady.peaks) == 1, abs(found.total / steady.total - 1)])
    close, single, total = np.array(rows).T
    print(f"Of {len(rows):,} sets, the mean load is within 5% or one load in {close.mean():.1%}.")
    print(f"Of the {single.mean():.0%} with one peak, it is so in {close[single > 0].mean():.1%}.")
    print("The total's error: median {:.1e}, 99% {:.1e}.".format(*np.quantile(total, [0.5, 0.99])))


def coverage():
    """How often a 95% interval holds the truth: 30 rows of load and total, with normal noise."""
    print("| Free | Fits | Covered | Seconds a fit |\n|---|---|---|---|")
    truth, lights = (
        {"gamma": 0.4, "z_s": 0.5, "z_h": 0.6, "kappa_h": 200},
        [1, 2, 4, 6, 9, 13, 18, 25, 35, 50],
    )
    exact = photosym.sweep(photosym.Model(**truth), {"L": lights})
    noise = np.random.default_rng(SEED)
    for count, fits in ((2, 200), (4, 100)):
        free, covered, began = list(truth)[:count], [], time.perf_counter()
        start = photosym.Model(**{name: x for name, x in truth.items() if name not in free})
        for _ in range(fits):
            data = {
                name: noise.normal(np.tile(exact[name], 3), sd)
                for name, sd in (("mean_load", 6), ("total", 12))
            }
            found = photosym.fit(start, data | {"L": lights * 3}, free).estimates
            covered.append([found[name].low <= truth[name] <= found[name].high for name in free])
        shares = ", ".join(f"{share:.0%}" for share in np.mean(covered, axis=0))
        print(
            f"| {', '.join(free)} | {fits} | {shares} | {(time.perf_counter() - began) / fits:.1f} "
            "|",
            flush=True,
        )


def unbalanced():
    """Coverage with 20 loads and few totals, where K rests on the totals alone."""
    print("| Totals | Fits | Covered: gamma, K | K bounded |\n|---|---|---|---|")
    lights, fits = [1, 2, 4, 6, 9, 13, 18, 25, 35, 50] * 2, 300
    exact = photosym.sweep(photosym.Model(gamma=0.4), {"L": lights[:10]}).sel(L=lights)
    noise = np.random.default_rng(SEED)
    for label, rows in (
        ("1", [6]),
        ("2, at one light", [6, 16]),
        ("2, at two lights", [3, 8]),
        ("4", [1, 3, 6, 8]),
    ):
        found = []
        for _ in range(fits):
            total = np.full(len(lights), np.nan)
            total[rows] = noise.normal(exact["total"][rows], 12)
            data = {"L": lights, "mean_load": noise.normal(exact["mean_load"], 6), "total": total}
            gamma, K = photosym.fit(photosym.Model(), data, "gamma,K").estimates.values()
            found.append([gamma.low <= 0.4 <= gamma.high, K.low <= 1000 <= K.high, K.identifiable])
        shares = np.mean(found, axis=0)
        print("| {} | {} | {:.0%}, {:.0%} | {:.0%} |".format(label, fits, *shares), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", photosym.PhotosymWarning)
    {work.__name__: work for work in (predictions, dilution, coverage, unbalanced)}[sys.argv[1]]()
