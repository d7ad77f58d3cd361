"""Make the synthetic_*.csv files: made-up measurements, drawn from the model with noise."""

from pathlib import Path

import numpy as np

import photosym


def light() -> list[str]:
    """Three replicates at ten lights, with normal noise of 6 symbionts and 12 hosts per ml."""
    noise = np.random.default_rng(1)
    lines = ["gamma = 0.5, z_s = 0.6, plus noise.", "L,mean_load,total"]
    for level in (1, 2, 4, 6, 9, 13, 18, 25, 35, 50):
        steady = photosym.steady_state(photosym.Model(gamma=0.5, z_s=0.6, L=level))
        for _ in range(3):
            load, total = noise.normal([steady.mean_load, steady.total], [6, 12])
            lines.append(f"{level},{load:.1f},{total:.0f}")
    return lines


def growth() -> list[str]:
    """Bleached hosts regain algae at two lights: three replicates a day, with 8% errors."""
    noise = np.random.default_rng(2)
    lines = ["beta_g = 20, from 15 hosts per ml with no algae.", "day,light,density,algae per host"]
    for level in (4, 20):
        course = photosym.simulate(photosym.Model(beta_g=20, L=level), range(1, 9), 15, 0)
        for day, *exact in zip(course.time, course.total, course.mean_load, strict=True):
            for total, load in exact * noise.lognormal(0, 0.08, (3, 2)):
                lines.append(f"{day:g},{level},{total:.0f},{load:.1f}")
    return lines


def cells() -> list[str]:
    """The algae in each of 120 hosts, from a culture that splits them at random."""
    shares = photosym.steady_state(photosym.Model(beta_g=12, partition="random")).shares
    loads = np.random.default_rng(3).choice(len(shares), 120, p=shares)
    return ["beta_g = 12, partition = random.", "cell_load", *map(str, loads)]


def flasks() -> list[str]:
    """Four flasks of hosts with no algae, which differ in start, rate and plateau."""
    noise, days, columns = np.random.default_rng(4), np.arange(15.0), []
    for start in (4, 10, 25, 60):
        rate, plateau = noise.lognormal(np.log([0.8, 400]), [0.04, 0.08])
        model = photosym.Model(beta_g=0, d_k=0, c_k=rate, K=plateau)
        totals = photosym.simulate(model, days[:-2], start).total
        columns.append(np.append([start, start], totals) * noise.lognormal(0, 0.06, len(days)))
    lines = ["growth at 0.8 a day to 400 per ml, after a lag of 2 days.", "day,flask,density"]
    for name, column in zip("ABCD", columns, strict=True):
        lines += [f"{day:g},{name},{x:.1f}" for day, x in zip(days, column, strict=True)]
    return lines


def shift() -> list[str]:
    """Cultures that had settled at L = 20 are moved to L = 2: three replicates, with 5% errors."""
    noise, settled = np.random.default_rng(5), photosym.Model(beta_g=15)
    course = photosym.simulate(settled.replace(L=2), [0, 2, 4, 7, 10, 14, 20], start=settled)
    lines = ["beta_g = 15, after a move from L = 20.", "day,L,mean_load"]
    for day, load in zip(course.time, course.mean_load, strict=True):
        lines += [f"{day:g},2,{x:.1f}" for x in load * noise.lognormal(0, 0.05, 3)]
    return lines


def grazing() -> list[str]:
    """Hosts and the yeast that they eat, in one column: six flasks, with 8% errors."""
    noise, model = np.random.default_rng(6), photosym.load(Path(__file__).with_name("grazing.toml"))
    lines = ["c_max = 0.9 and eats = 1.2 in grazing.toml.", "flask,day,species,count"]
    for flask, (hosts, yeast) in enumerate(
        [(1, 15), (1, 60), (2, 30), (3, 120), (4, 25), (5, 200)]
    ):
        course = photosym.simulate(model.replace(c_max=0.9, eats=1.2, Y=yeast), range(6), hosts)
        for species, exact in (("ciliate", course.total), ("yeast", course.pools["Y"])):
            counts = exact * noise.lognormal(0, 0.08, len(exact))
            lines += [f"{flask + 1},{day},{species},{x:.3g}" for day, x in enumerate(counts)]
    return lines


def hosts() -> list[str]:
    """The algae in each of 150 hosts, whose gain differs between them by 30%."""
    noise = np.random.default_rng(7)
    gains = noise.gamma(0.3**-2, 20 * 0.3**2, 150)
    shares = (photosym.steady_state(photosym.Model(beta_g=x)).shares for x in gains)
    loads = [noise.choice(len(x), p=x) for x in shares]
    return ["beta_g = 20, with a coefficient of variation of 0.3.", "cell_load", *map(str, loads)]


def files() -> dict[str, str]:
    """The text of each file, by name."""
    return {
        f"synthetic_{kind.__name__}.csv": "# Synthetic data, not measurements: "
        + "\n".join(kind())
        + "\n"
        for kind in (light, growth, cells, flasks, shift, grazing, hosts)
    }


if __name__ == "__main__":
    for name, text in files().items():
        Path(__file__).with_name(name).write_text(text)
