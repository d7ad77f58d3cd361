"""Whether fits to synthetic cultures and single cells recover the truth, and cover it.

Usage: python benchmarks/recovery.py [KIND ...] [FITS]. Prints a Markdown table.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import logging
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
#: Hosts with no algae, and hosts that eat their prey, with the truth of each.
BARE = {"beta_g": 0, "d_k": 0, "c_k": 0.8, "K": 400.0}
GRAZING = {
    "beta_g": 0, "room": 1, "d_k": 0.1, "c_k": "c_max*Y/(Y + 5)", "Y": 20, "c_max": 0.9,
    "eats": 1.2, "dY_dt": "-eats*Y/(Y + 5)*Phi",
}  # fmt: skip
OTHER_TRUTH = {"c_k": 0.8, "c_max": 0.9, "eats": 1.2, "lag": 2.5, "beta_g_cv": 0.3}
WEEKS = np.arange(0.0, 13)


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


def settled_flasks(count, random):
    """50 cells from each of some flasks, whose gain differs by 5%."""
    gains = random.normal(TRUTH["beta_g"], 0.05 * TRUTH["beta_g"], count)
    shares = [photosym.steady_state(model().replace(beta_g=x)).shares for x in gains]
    data = {"flask": np.repeat(np.arange(count), 50), "cell_load": draw(shares, 50, random)}
    return photosym.fit(model("beta_g"), data, "beta_g", culture="flask")


def three_flasks(random):
    """50 cells from each of 3 flasks, whose gain differs by 5%."""
    return settled_flasks(3, random)


def six_flasks(random):
    """The same from 6 flasks."""
    return settled_flasks(6, random)


def logistic(start, rate=0.8, plateau=400.0, lag=0.0):
    """A growth curve of hosts with no algae."""
    return plateau / (1 + (plateau / start - 1) * np.exp(-rate * np.maximum(WEEKS - lag, 0)))


def fit_curves(curves, **options):
    """The rate and the plateau of some curves, which are one flask each if `culture` says so."""
    data = {"day": np.tile(WEEKS, len(curves)), "total": np.concatenate(curves)}
    if "culture" in options:
        data["flask"] = np.repeat(np.arange(len(curves)), len(WEEKS))
    start = photosym.Model(**BARE | {"c_k": 0.5})
    return photosym.fit(start, data, "c_k,K", load=0, errors="proportional", **options)


def scatter(random, size=0.05):
    """A factor for each day."""
    return random.lognormal(0, size, len(WEEKS))


def growing_flasks(random, count=3, differ=1.0):
    """3 growth curves with their own starts; rates differ by 5% and plateaus by 10%."""
    own = random.lognormal(np.log([10, 0.8, 400]), [0.5, 0.05 * differ, 0.1 * differ], (count, 3))
    return fit_curves([logistic(*x) * scatter(random) for x in own], culture="flask")


def six_growing_flasks(random):
    """The same with 6."""
    return growing_flasks(random, 6)


def alike_flasks(random):
    """4 growth curves that differ only in their starts."""
    return growing_flasks(random, 4, 0.0)


def day_effects(random):
    """3 replicates with 3% errors, which share another 5% each day."""
    days = scatter(random)
    return fit_curves([logistic(HOSTS) * days * scatter(random, 0.03) for _ in range(3)])


def lag(random):
    """One growth curve with a lag of 2.5 days."""
    return fit_curves([logistic(HOSTS, lag=2.5) * scatter(random)], lag=True)


def lag_left_out(random):
    """The same without --lag."""
    return fit_curves([logistic(HOSTS, lag=2.5) * scatter(random)])


def noisy_curve(random):
    """One growth curve with 20% errors."""
    return fit_curves([logistic(HOSTS) * scatter(random, 0.2)])


def zeros(random):
    """3 replicates with 15% errors, in which all under 40 per ml reads 0."""
    curves = np.array([logistic(HOSTS) * scatter(random, 0.15) for _ in range(3)])
    return fit_curves(np.where(curves < 40, 0, curves))


@cache
def shifted():
    """The true loads after a move from light 20 to 3."""
    return photosym.simulate(model().replace(L=3), DAYS, start=model()).mean_load


def before(random):
    """Mean loads after a move to dim light."""
    data = {"day": np.tile(DAYS, 2), "mean_load": random.normal(np.tile(shifted(), 2), 5)}
    return photosym.fit(model("beta_g").replace(L=3), data, "beta_g", before={"L": 20})


def differing(count, random, light=20.0):
    """The loads of hosts whose gain differs by 30%, each drawn from a steady state of its own."""
    gains = random.gamma(0.3**-2, TRUTH["beta_g"] * 0.3**2, count)
    states = (photosym.steady_state(model().replace(beta_g=x, L=light)) for x in gains)
    return draw([x.shares for x in states], 1, random)


def spread(random):
    """Counts in 80 hosts whose gain differs by 30%."""
    data = {"cell_load": differing(80, random)}
    return photosym.fit(model("beta_g"), data, "beta_g", spread="beta_g")


def spread_fluorescence(random):
    """The fluorescence of 80 such hosts, and of 80 in the dark."""
    loads = np.append(differing(80, random), np.zeros(80))
    signal = random.normal(READER["background"] + READER["scale"] * loads, READER["noise"])
    data = {"L": np.repeat([20, 0], 80), "fluorescence": signal}
    return photosym.fit(model(), data, "beta_g_cv", spread="beta_g")


def pools(random):
    """Hosts and their prey in 4 flasks with their own starts; c_max differs by 5%."""
    days, runs = WEEKS[:7], []
    for hosts, prey, most in random.lognormal(np.log([2, 30, 0.9]), [0.4, 0.4, 0.05], (4, 3)):
        runs.append(
            photosym.simulate(photosym.Model(**GRAZING | {"Y": prey, "c_max": most}), days, hosts)
        )
    data = {
        "flask": np.repeat(range(4), len(days)),
        "day": np.tile(days, 4),
        "total": np.concatenate([x.total for x in runs]) * random.lognormal(0, 0.08, 28),
        "Y": np.concatenate([x.pools["Y"] for x in runs]) * random.lognormal(0, 0.08, 28),
    }
    start = photosym.Model(**GRAZING | {"c_max": 0.5, "eats": 0.5})
    return photosym.fit(start, data, "c_max,eats", culture="flask", errors="proportional")


def growth(fit):
    """The plateau, growth rate and mean load, if the fit was under one set of conditions."""
    if len(fit.growth) != 1 or fit.model.values["beta_g"] == 0 or "beta_g_cv" in fit.estimates:
        return {}
    names = {"plateau": "plateau", "rate": "growth_rate", "mean load": "mean_load"}
    return {x: found for x, y in names.items() if (found := getattr(fit.growth[0], y))}


def report(kind, count):
    """One row of the table."""
    random, began = np.random.default_rng(2026), time.process_time()
    fits = [kind(random) for _ in range(count)]
    seconds, truth = (time.process_time() - began) / count, TRUTH | READER | {"hosts": HOSTS}
    steady = photosym.steady_state(model().replace(L=fits[0].model.L))
    truth |= {"plateau": steady.total, "rate": steady.eigenvalue, "mean load": steady.mean_load}
    truth |= OTHER_TRUTH | (BARE if "c_k" in fits[0].estimates else {})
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
    logging.disable(logging.WARNING)
    kinds = (
        normal, proportional, counts, schedule, dead, dark, inoculum, cells, timed_cells,
        fluorescence, three_flasks, six_flasks, growing_flasks, six_growing_flasks, alike_flasks,
        day_effects, lag, lag_left_out, noisy_curve, zeros, before, spread, spread_fluorescence,
        pools,
    )  # fmt: skip
    fits = next((int(x) for x in sys.argv[1:] if x.isdigit()), 60)
    print("| Data | Free | Fits | Median error | Covered | Called poor | Seconds a fit |")
    print("|---|---|---|---|---|---|---|")
    for kind in [x for x in kinds if x.__name__ in sys.argv] or kinds:
        report(kind, fits)
