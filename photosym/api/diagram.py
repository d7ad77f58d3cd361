"""What a sweep gains from surroundings: stability, the pools, and along one axis every state."""

import json
import warnings
from collections.abc import Container, Mapping

import numpy as np
import xarray as xr

from analytic.algebra.numbers import Floats
from analytic.errors import PhotosymWarning
from analytic.model.parameters import PER_DAY
from numeric.batch import Batch
from numeric.explore.sweep import Grid
from photosym.api.result import plain_data
from photosym.api.simulate import pool_series
from photosym.display.summary import Block, Table

_CHANGES = {
    "hosts_invade": "a sparse culture grows {side} it",
    "symbionts_invade": "symbionts invade hosts that have none {side} it",
    "fold": "two states meet, and exist only {side} it",
    "cycles_begin": "the state gives way to swings {side} it, of about {period:.3g} days",
}


def of_surroundings(
    grid: Grid, found: Mapping[str, Floats], taken: Container[str]
) -> dict[str, tuple[object, ...]]:
    """``stable``, ``leading`` and the pools, as variables of a Dataset."""
    from numeric.steady.surrounded import STABILITY, level_of  # slow to import

    dims, (stable, *parts) = list(grid.axes), (found[x] for x in STABILITY)
    pools = {x: found[level_of(x)] for x in grid.model.structure.surroundings.pools}
    ours = [x for x in pools if x in taken or x in ("stable", "leading", "part")]
    return {
        "stable": (dims, stable == 1, {}),
        "leading": ([*dims, "part"], np.stack(parts, axis=-1), {"units": PER_DAY}),
        **pool_series(grid.model, pools, dims, ours),
    }


def add_diagram(grid: Grid, dataset: xr.Dataset) -> None:
    """Name the pools' variables and warn of unstable states. Along one axis, follow every state."""
    from numeric.explore.bifurcations import Diagram

    pools = grid.model.structure.surroundings.pools
    names = [f"pool_{x}" if f"pool_{x}" in dataset.data_vars else x for x in pools]
    dataset.attrs["pools"] = json.dumps(names)
    if len(axes := [name for name, values in grid.axes.items() if len(values) > 1]) == 1:
        fixed = {x: values[0] for x, values in grid.axes.items() if x not in axes}
        model, values = grid.model.replace(**fixed), np.sort(grid.axes[axes[0]])
        values = np.delete(values, list(Batch(model, {axes[0]: values}).refusals()))
        if len(values) > 1:
            found = Diagram(model, axes[0], values)
            parts = {"diagram": axes[0], "bifurcations": found.points, "branches": found.branches}
            dataset.attrs |= {name: json.dumps(plain_data(x)) for name, x in parts.items()}
    for sentence in _unstable(dataset):
        warnings.warn(sentence, PhotosymWarning, stacklevel=3)


def _unstable(dataset: xr.Dataset) -> list[str]:
    count = int((~dataset["stable"] & (dataset["status"] == "ok")).sum())
    sentence = (
        f"At {count:,} of {dataset['total'].size:,} points no state is stable. The numbers there "
        "are of an unstable state, at which no culture settles; see the variable stable."
    )
    return [sentence] if count else []


def diagram_summary(dataset: xr.Dataset) -> list[Block]:
    """The points at which the states change, and how many are unstable."""
    if "stable" not in dataset.data_vars:
        return []
    blocks: list[Block] = [*_unstable(dataset)]
    if "bifurcations" in dataset.attrs:
        name, points = (json.loads(dataset.attrs[x]) for x in ("diagram", "bifurcations"))
        rows = [
            (x["kind"].replace("_", " "), x["value"], x["total"], _CHANGES[x["kind"]].format(**x))
            for x in points
        ]
        table = Table("Where the states change", ("", name, "hosts per ml", "what happens"), rows)
        blocks.append(table if rows else "No invasion, fold or onset of cycles was found here.")
    return blocks
