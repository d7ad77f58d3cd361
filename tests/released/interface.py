"""Describe the public interface. Run on a release, this writes what later versions must keep.

Usage, with the release first on the path: python interface.py FOLDER, named after its commit.
"""

import contextlib
import inspect
import io
import json
import pickle
import shlex
import sys
import tempfile
from pathlib import Path

import typer

import photosym
from photosym.cli import app, main

#: Own parameters with names that a later version might want for itself.
OWN_NAMES = {
    "upkeep": "gain*k + step*k^2 + r*t + loss*Phi + synchrony*partition + empty",
    "gain": 5e-8, "step": 1e-11, "r": 1e-7, "t": 2.0, "loss": 1e-7, "Phi": 3.0,
    "synchrony": 1e-7, "partition": 0.5, "empty": 1e-8, "gamma": 0.5,
}  # fmt: skip
#: More such names, and a model with replaced rates and a note.
LATER_NAMES = {
    "upkeep": "room*k + sum*newborn + dA_dt*limit + inf*diff + floor*series + solve*binomial",
    "room": 5e-8, "sum": 1e-7, "newborn": 0.5, "dA_dt": 1e-7, "limit": 2.0, "inf": 1e-7,
    "diff": 3.0, "floor": 1e-7, "series": 0.25, "solve": 1e-7, "binomial": 1.5,
}  # fmt: skip
RATES = {
    "c_k": "2*k/(k + h_x)", "d_k": 0.5, "g_k": 9, "partition": "random", "synchrony": 0.9,
    "h_x": {"value": 20, "unit": "symbionts", "meaning": "the “half” load", "latex": r"\kappa_c"},
}  # fmt: skip
COURSE = "day,density\n" + "".join(
    f"{day},{hosts}\n" for day, hosts in enumerate((10, 31, 88, 240, 480, 640, 700))
)
CELLS = "cell_load\n" + "".join(f"{205 + 7 * i % 31}\n" for i in range(30))
DATA = "strain,L,mean_load\n" + "".join(
    f"{strain},{light},{load}\n"
    for strain in "AB"
    for light, load in ((3, 115), (6, 171), (25, 184), (50, 203))
)
LINES = [
    "derive", "steady --digits 5", "predict", "check", "check --list", "check --random 2",
    "simulate --days 1", "sweep --vary L=5,20", "sensitivity --bounds L=5:20 --samples 4",
    "evolve --model control-cost --points 3 --initial 0.2 --vary Q_1=9e-8,1e-7",
    "fit data.csv --free gamma", "fit data.csv --free gamma --by strain", "latex mu", "code mu",
    "sbml --last-load 3", "errata", "errata --latex", "parameters", "report", "figures",
    "verify k_01<=k_00 --samples 20", "verify k_10<=k_00 --samples 20", "groups", "groups --latex",
    "stochastic --days 1 --replicates 2", "steady --model unsynchronised",
    "predict --model unsynchronised", "fit course.csv --free K --load 0 --hosts 10",
    "fit cells.csv --free beta_g --against gamma=0.1",
]  # fmt: skip


def signature(function):
    return [
        [x.name, x.kind.name, "required" if x.default is x.empty else _shown(x.default)]
        for x in inspect.signature(function).parameters.values()
    ]


def _shown(default):
    return "a function" if callable(default) else repr(default)


def functions():
    found = {name: getattr(photosym, name) for name in photosym.__all__}
    found |= {f"plots.{name}": getattr(photosym.plots, name) for name in photosym.plots.__all__}
    found["Model.replace"] = photosym.Model.replace
    return {name: signature(x) for name, x in found.items() if inspect.isfunction(x)}


def names():
    symbols = [f"symbols.{x}" for x in dir(photosym.symbols) if not x.startswith("_")]
    return [*photosym.__all__, *symbols]


def options():
    """For each command, whether each spelling of an option is a flag, and its default."""
    return {
        name: {
            spelling: [bool(getattr(x, "is_flag", False)), x.required, str(x.default)]
            for x in command.params
            for spelling in x.opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def key_paths(value, path=""):
    if isinstance(value, dict):
        inner = (key_paths(x, f"{path}/{key}") | {f"{path}/{key}"} for key, x in value.items())
        return set().union(*inner)
    if isinstance(value, list):
        return set().union(*(key_paths(x, f"{path}[]") for x in value))
    return set()


def json_keys(line):
    for name, text in (("data", DATA), ("course", COURSE), ("cells", CELLS)):
        Path(f"{name}.csv").write_text(text)
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main([*shlex.split(line), "--json"])
    return sorted(key_paths(json.loads(out.getvalue())))


def results():
    Path("data.csv").write_text(DATA)
    model = photosym.load("control-cost").replace(gamma=0.5)
    return {
        "model": model,
        "derive": photosym.derive(model),
        "steady_state": photosym.steady_state(model),
        "predict": photosym.predict(model),
        "check": photosym.check(model),
        "check_random": photosym.check_random(model, 2),
        "simulate": photosym.simulate(model, [0, 1]),
        "evolve": photosym.evolve(model, "gamma", [0, 1]),
        "sensitivity": photosym.sensitivity(model),
        "fit": photosym.fit(model, "data.csv", "gamma"),
        "fit_by": photosym.fit(model, "data.csv", "gamma", by="strain"),
        "errata": photosym.errata(),
        "verify": photosym.verify(model, "k_01 <= k_00", samples=20),
        "groups": photosym.groups(model),
        "stochastic": cultures(),
    }


def cultures():
    model = photosym.Model(beta_g=2, partition="even")
    changes = {"time": [0.5], "gamma": [1], "dilution": [2]}
    return photosym.stochastic(model, [0, 0.5, 1], 8, 3, replicates=3, seed=1, schedule=changes)


def attributes(result):
    return sorted(x for x in dir(result) if not x.startswith("_"))


def save_files(folder):
    model = photosym.load("control-cost").replace(gamma=0.5, K="1000.0000000000000000001")
    grid = photosym.sweep(model, {"beta_l": [0.1, 0], "L": [0, 20]})
    course = photosym.simulate(model.replace(beta_g=0.1), [0, 0.5, 1], light="14:10")
    for value, stem, endings in (
        (model, "model", ("toml", "json")),
        (photosym.Model(**OWN_NAMES), "own_names", ("toml",)),
        (photosym.Model(**LATER_NAMES), "later_names", ("toml",)),
        (photosym.Model(**RATES), "rates", ("toml", "json")),
        (cultures(), "cultures", ("csv", "nc")),
        (grid, "sweep", ("csv", "nc")),
        (course, "course", ("csv", "nc")),
    ):
        for ending in endings:
            photosym.save(value, folder / f"{stem}.{ending}")
    (folder / "model.pickle").write_bytes(pickle.dumps(model))
    photosym.report(model.replace(beta_g=1), "report")
    (folder / "results.json").write_text(Path("report/results.json").read_text())


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        described = {
            "names": names(),
            "functions": functions(),
            "options": options(),
            "json": {line: json_keys(line) for line in LINES},
            "attributes": {name: attributes(x) for name, x in results().items()},
            "own_names_total": photosym.steady_state(photosym.Model(**OWN_NAMES)).total,
            "later_names_total": photosym.steady_state(photosym.Model(**LATER_NAMES)).total,
            "rates_total": photosym.steady_state(photosym.Model(**RATES)).total,
        }
        save_files(target)
    rows = (
        f" {json.dumps(key)}: {json.dumps(value, sort_keys=True)}"
        for key, value in described.items()
    )
    (target / "interface.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
