"""Whether fits to synthetic cultures and single cells recover the truth, and cover it.

Usage: python benchmarks/recovery.py [KIND ...] [FITS]. Prints a Markdown table.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
import warnings
from functools import cache

import numpy as np

import photosym

DAYS, LIGHTS = np.arange(1.0, 9), (4.0, 20.0)
TRUTH = {"b": 0.005, "beta_g": 22.0, "K": 800.0, "gamma": 0.3}
READER = {"scale": 40.0, "background": 900.0, "noise": 250.0}
HOSTS, LOAD, SAMPLE = 20.0, 40, 0.1  # per ml; symbionts; ml counted
FOODS = 1e5, 2e5, 3e5, 4e5, 5e5, 6e5, 3e6, 6e6, 1e7
PULSE = {"time": [3, 4, 5], "beta_g": [90, 22, None], "dilution": [None, None, 10]}


def model(*free):
    """The true model, but with the free parameters at their defaults."""
    return photosym.Model(**{name: x for name, x in TRUTH.items() if name not in free})


@cache
def course(light, is_pulsed=False):
    """The true course at a light."""
    schedule = PULSE if is_pulsed else None
    return photosym.simulate(model().replace(L=light), DAYS, HOSTS, LOAD, schedule=schedule)


def rows(lights=LIGHTS, is_pulsed=False):
    """Exact totals and mean loads: three replicates on each of eight days, at each light."""
    runs = [course(x, is_pulsed) for x in lights] * 3
    return {
        "day": np.tile(DAYS, len(runs)),
        "L": np.concatenate([x.L for x in runs]),
        "total": np.concatenate([x.total for x in runs]),
        "mean_load": np.concatenate([x.mean_load for x in runs]),
    }


def with_noise(data, random):
    """Normal errors of 12 hosts per ml and 4 symbionts."""
    sizes = {"total": 12, "mean_load": 4}
    return data | {name: random.normal(data[name], x) for name, x in sizes.items()}


def draw(shares, count, random):
    """The loads of so many cells from each distribution."""
    return np.concatenate([random.choice(len(x), count, p=x) for x in shares])


def steady_cells(lights, count, random):
    """Cells from a steady culture at each light."""
    shares = [photosym.steady_state(model().replace(L=x)).shares for x in lights]
    return {"L": np.repeat(lights, count), "cell_load": draw(shares, count, random)}


def normal(random):
    """Time courses, normal errors."""
    free = "b", "beta_g", "K"
    return photosym.fit(model(*free), with_noise(rows(), random), free, hosts=HOSTS, load=LOAD)


def proportional(random):
    """Time courses, 10% errors, start estimated."""
    data = rows()
    data |= {x: data[x] * random.lognormal(0, 0.1, len(data[x])) for x in ("total", "mean_load")}
    return photosym.fit(model("b"), data, "b", load=LOAD, errors="proportional")


def counts(random):
    """A growth curve of hosts counted in 0.1 ml."""
    data = rows(LIGHTS[1:])
    data = {"day": data["day"], "total": random.poisson(SAMPLE * data["total"])}
    options = {"errors": "count", "factors": {"total": 1 / SAMPLE}}
    return photosym.fit(model("b", "K"), data, "b,K", hosts=HOSTS, load=LOAD, **options)


def schedule(random):
    """A pulse of algae, then a dilution."""
    data = with_noise(rows(LIGHTS[1:], True), random)
    return photosym.fit(model("b"), data, "b", hosts=HOSTS, load=LOAD, schedule=PULSE)


def dead(random):
    """Settled cultures at nine foods, of which six starve."""
    foods = np.repeat(FOODS, 3)
    totals = np.repeat([photosym.steady_state(model().replace(F=x)).total for x in FOODS], 3)
    totals = np.where(totals > 0, random.normal(totals, 30), 0)
    return photosym.fit(model("K"), {"F": foods, "total": totals}, "K")


def dark(random):
    """Mean loads at three lights, and twelve of 0 in the dark."""
    lights = [0] * 12 + [3, 12, 40] * 2
    loads = np.array([photosym.steady_state(model().replace(L=x)).mean_load for x in lights])
    loads = np.where(lights, random.normal(loads, 6), 0)
    return photosym.fit(model("beta_g"), {"L": lights, "mean_load": loads}, "beta_g")


def inoculum(random):
    """Six counts, and the given start six times on day 0."""
    totals = random.normal(course(20.0).total[:6], 12).clip(0)
    data = {"day": [0] * 6 + list(DAYS[:6]), "total": [HOSTS] * 6 + list(totals)}
    return photosym.fit(model("b"), data, "b", hosts=HOSTS, load=LOAD)


def cells(random):
    """Counts in 50 cells at each of three lights."""
    data = steady_cells((3, 12, 40), 50, random)
    return photosym.fit(model("gamma", "beta_g"), data, "gamma,beta_g")


def timed_cells(random):
    """Counts in 50 cells on each of three days."""
    loads = draw(course(20.0).shares[[0, 3, 7]], 50, random)
    data = {"day": np.repeat(DAYS[[0, 3, 7]], 50), "cell_load": loads}
    return photosym.fit(model("beta_g"), data, "beta_g", hosts=HOSTS, load=LOAD)


def fluorescence(random):
    """Fluorescence of 100 cells at each of four lights."""
    data = steady_cells((0, 3, 12, 40), 100, random)
    signal = READER["background"] + READER["scale"] * data.pop("cell_load")
    data["fluorescence"] = random.normal(signal, READER["noise"])
    return photosym.fit(model("gamma"), data, "gamma")


def growth(fit):
    """The plateau and the growth rate, if the fit was of one growth curve."""
    if len(fit.growth) != 1:
        return {}
    return {"plateau": fit.growth[0].plateau, "rate": fit.growth[0].growth_rate}


def report(kind, count):
    """One row of the table."""
    random, began = np.random.default_rng(2026), time.process_time()
    fits = [kind(random) for _ in range(count)]
    seconds, truth = (time.process_time() - began) / count, TRUTH | READER | {"hosts": HOSTS}
    steady = photosym.steady_state(model())
    truth |= {"plateau": steady.total, "rate": steady.eigenvalue}
    found = [x.estimates | x.calibration | growth(x) for x in fits]
    covered, bias = (
        ", ".join(
            form.format(summary([test(x[name], truth[name]) for x in found])) for name in found[0]
        )
        for form, summary, test in (
            ("{:.0%}", np.mean, lambda x, true: x.low <= true <= x.high),
            ("{:+.1%}", np.median, lambda x, true: x.value / true - 1),
        )
    )
    cells = kind.__doc__[:-1], ", ".join(found[0]), count, bias, covered, sum(x.poor for x in fits)
    print(f"| {' | '.join(map(str, cells))} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", photosym.PhotosymWarning)
    kinds = (
        normal, proportional, counts, schedule, dead, dark, inoculum, cells, timed_cells,
        fluorescence,
    )  # fmt: skip
    fits = next((int(x) for x in sys.argv[1:] if x.isdigit()), 60)
    print("| Data | Free | Fits | Median error | Covered | Called poor | Seconds a fit |")
    print("|---|---|---|---|---|---|---|")
    for kind in [x for x in kinds if x.__name__ in sys.argv] or kinds:
        report(kind, fits)
