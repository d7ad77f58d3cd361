"""Short ways for tests to write a table and read it."""

from pathlib import Path

from photosym import Model
from photosym.files.measurements import read_measurements
from photosym.files.series import read_light
from photosym.files.tabular.hints import Hints


def written(text):
    Path("file.csv").write_text(text, "utf-8", newline="")
    return "file.csv"


def measured(text, **hints):
    return read_measurements(written(text), Model(), Hints.of(**hints))


def read(text, **hints):
    found = measured(text, **hints).observations
    errors = {f"{name}_se": x for name, x in found.errors.items()}
    return {name: x.tolist() for name, x in (found.conditions | found.observed | errors).items()}


def light(source, **hints):
    times, lights = read_light(
        written(source) if "\n" in str(source) and isinstance(source, str) else source,
        Hints.of(**hints),
    )
    return (24 * times).round(6).tolist(), lights.round(6).tolist()
