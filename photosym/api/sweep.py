"""`sweep`."""

import json
import math
import warnings
from collections import Counter
from collections.abc import Mapping, Sized
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from analytic.errors import InputError, PhotosymWarning
from analytic.model.model import Model, described, parameter_name
from numeric.batch import with_inputs
from numeric.explore.folds import folds, jumps
from numeric.explore.sweep import Chunk, Grid, refuse_large, solve_chunks
from numeric.landmarks.shapes import REGIME_NAMES
from numeric.progress import Progress, quiet
from numeric.steady.summaries import STATISTICS
from photosym.api.diagram import add_diagram, diagram_summary, of_surroundings
from photosym.api.pools import pool_of
from photosym.api.result import (
    Json,
    Result,
    as_model,
    as_numbers,
    plain_data,
    record,
)
from photosym.api.steady import UNITS
from photosym.display.summary import Block, Table
from photosym.display.words import in_words
from photosym.files.atomic import PathLike
from photosym.files.checkpoints import Checkpoints
from photosym.files.datasets import provenance

if TYPE_CHECKING:
    from distributed import Client

    from photosym.plots.style import Panels


def grid_of(model: Model, axes: Mapping[str, ArrayLike]) -> Grid:
    """Validate the axes of a sweep."""
    if not isinstance(axes, Mapping) or not 0 < len(axes) < 32:
        raise InputError(
            'A sweep needs 1 to 31 axes, as in {"L": [0, 10, 20]} or --vary L=0:50:101.'
        )
    refuse_large(
        math.prod(len(x) if isinstance(x, Sized) and np.iterable(x) else 1 for x in axes.values())
    )
    named = {
        parameter_name(model, name): as_numbers(x, f"The values of {name}")
        for name, x in axes.items()
    }
    if len(named) < len(axes):
        raise InputError("One parameter is varied twice, under two spellings. Keep one.")
    for name, values in named.items():
        if len(np.unique(values)) < len(values):
            raise InputError(f"The values of {name} hold a repeat. Give each once.")
    return Grid(with_inputs(model, named), named)


def sweep(
    model: Model,
    axes: Mapping[str, ArrayLike],
    *,
    workers: int = 1,
    scheduler: "str | Client | None" = None,
    checkpoint: PathLike | None = None,
    progress: Progress = quiet,
) -> xr.Dataset:
    """Steady states at every combination of some parameters' values.

    Parameters
    ----------
    axes : mapping
        Values by parameter, which may be one inside a user's expression.
    workers : int
        Local processes to share the work.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client. Its workers need photosym installed.
    checkpoint : path, optional
        A folder that keeps finished chunks. The same call later resumes from them.

    Returns
    -------
    xarray.Dataset
        ``total``, ``R0``, ``mean_load``, ``variance``, ``mode``, ``regime``, ``status`` and
        ``reason``. The status is ``ok`` (extinction too), ``invalid``, ``limit`` or ``failed``.
        Where symbionts are split there is also ``unstable_total``, and a fold gives a warning.
        With surroundings there are ``stable``, ``leading`` and a variable for each pool; along one
        axis, the attributes ``bifurcations`` and ``branches`` hold every state, as JSON.

    Examples
    --------
    >>> sweep(Model(), {"gamma": [0, 0.6]})["mode"].values
    array([219., 160.])
    """
    grid = grid_of(as_model(model), axes)
    store = None if checkpoint is None else Checkpoints(checkpoint, grid)
    numbers = np.empty((len(grid.statistics) + 1, grid.size))
    status, reason = (np.array([text], object).repeat(grid.size) for text in ("ok", ""))
    done = 0

    def place(first: int, chunk: Chunk) -> None:
        nonlocal done
        numbers[:, first : first + grid.chunk] = chunk.numbers
        for row, failure in chunk.failures.items():
            status[first + row], reason[first + row] = failure
        done += chunk.numbers.shape[1]
        progress(done / grid.size)

    missing = []
    for first in range(0, grid.size, grid.chunk):
        if store and (kept := store.read(first)):
            place(first, kept)
        else:
            missing.append(first)
    with pool_of(workers, scheduler) as pool:
        for first, chunk in solve_chunks(grid, missing, pool):
            if store:
                store.write(first, chunk)
            place(first, chunk)
    if (failed := np.flatnonzero(status != "ok")).size:
        warnings.warn(
            f"{failed.size:,} of {grid.size:,} points have no result; see status and reason. "
            f"The first: {reason[failed[0]]}",
            PhotosymWarning,
            stacklevel=2,
        )
    texts = {
        "regime": np.array(REGIME_NAMES, object)[numbers[-1].astype(int)],
        "status": status,
        "reason": reason,
    }
    dims = list(grid.axes)
    units = UNITS | {"unstable_total": UNITS["total"]}
    found = {x: row.reshape(grid.shape) for x, row in zip(grid.statistics, numbers, strict=False)}
    variables: dict[str, tuple[object, ...]] = {
        x: (dims, found[x], {"units": units[x] or "1"}) for x in found if x in units
    }
    variables |= {name: (dims, column.reshape(grid.shape), {}) for name, column in texts.items()}
    if grid.model.structure.surroundings:
        variables |= of_surroundings(grid, found, (*variables, *dims))
    dataset = xr.Dataset(
        {name: x for name, x in variables.items() if name not in dims},
        {
            name: (name, values, {"units": described(grid.model, name).unit or "1"})
            for name, values in grid.axes.items()
        },
        provenance("sweep", grid.model),
    )
    if "unstable_total" in dataset.data_vars:
        _find_folds(grid, dataset)
    if grid.model.structure.surroundings:
        add_diagram(grid, dataset)
    return dataset


def _find_folds(grid: Grid, dataset: xr.Dataset) -> None:
    """Warn of any fold. Along a single axis, also place it, in the attribute ``folds``."""
    axes = [name for name, values in grid.axes.items() if len(values) > 1]
    if len(axes) == 1:
        line = dataset.sortby(axes[0])
        model = grid.model.replace(
            **{x: values[0] for x, values in grid.axes.items() if x not in axes}
        )
        columns = (line[x].to_numpy().ravel() for x in (axes[0], "total", "unstable_total"))
        if found := folds(model, axes[0], *columns):
            dataset.attrs["folds"] = json.dumps(plain_data(found))
    for sentence in _folds_in_words(dataset):
        warnings.warn(sentence, PhotosymWarning, stacklevel=3)


def _folds_in_words(dataset: xr.Dataset) -> list[str]:
    if "folds" in dataset.attrs:
        return [
            f"The sweep crosses a fold at {x['parameter']} = {x['value']:.5g}: the state with "
            f"{x['total']:.3g} hosts per ml ends there, and the total jumps to "
            f"{x['total_beyond']:.3g}. No steady state lies between the two."
            for x in json.loads(dataset.attrs["folds"])
        ]
    if "unstable_total" not in dataset.data_vars:
        return []
    lines = (dataset.sortby(x).transpose(..., x) for x in dataset["total"].dims)
    count = sum(jumps(x["total"].to_numpy(), x["unstable_total"].to_numpy()).sum() for x in lines)
    sentence = (
        f"The sweep crosses a fold between {count:,} pairs of neighbouring points. The total jumps "
        "there, with no steady state between. Sweep one parameter alone to place it."
    )
    return [sentence] if count else []


@record
class SweepSummary(Result):
    """A sweep as the command line shows it."""

    dataset: xr.Dataset

    def to_dict(self) -> dict[str, Json]:
        """The axes, and each variable as nested lists in their order."""
        variables = {str(name): plain_data(x.to_numpy()) for name, x in self.dataset.items()}
        axes = {
            name: plain_data(self.dataset[name].to_numpy()) for name in self.dataset["total"].dims
        }
        folds, changes = (
            json.loads(self.dataset.attrs.get(x, "[]")) for x in ("folds", "bifurcations")
        )
        return {
            "axes": axes,
            **variables,
            "folds": folds + [x for x in changes if x["kind"] == "fold"],
            "bifurcations": changes,
        }

    def summary(self) -> list[Block]:
        """The points, and any folds between them."""
        return [*self._points(), *_folds_in_words(self.dataset), *diagram_summary(self.dataset)]

    def _points(self) -> list[Block]:
        """Every point of a small sweep, or the range of each statistic in a large one."""
        dataset = (
            self.dataset.drop_dims("part", errors="ignore")
            if "stable" in self.dataset.data_vars
            else self.dataset
        )
        dims, size = list(dataset["total"].dims), dataset["total"].size
        pools = json.loads(dataset.attrs.get("pools", "[]"))
        if size <= 30:
            names = [*map(str, dims), "total", "R0", "mean_load", *pools]
            names += [*(["stable"] if "stable" in dataset.data_vars else []), "regime", "status"]
            rows = dataset.to_dataframe(dims).reset_index()[names].to_numpy(object).tolist()
            rows = [[*row[:-2], in_words(row[-2]), row[-1]] for row in rows]
            headings = [x if x in (*dims, *pools, "R0") else in_words(x) for x in names]
            return [Table(f"Steady states, with hosts in {UNITS['total']}", headings, rows)]
        units = {name: x.attrs.get("units") for name, x in dataset.variables.items()}
        ranges = [
            (
                str(name) if name in (*dims, *pools) else in_words(str(name)),
                float(dataset[name].min()),
                float(dataset[name].max()),
                "" if units[name] == "1" else units[name],
            )
            for name in (*dims, *STATISTICS, *pools)
        ]
        counts = [
            Counter(dataset[name].to_numpy().ravel().tolist()) for name in ("regime", "status")
        ]
        regimes, statuses = (
            ", ".join(f"{n:,} {in_words(x)}" for x, n in count.items() if x) for count in counts
        )
        return [
            Table(f"Steady states at {size:,} points", ("", "least", "greatest", "unit"), ranges),
            f"Growth profiles: {regimes}. Status: {statuses}.",
        ]

    def plot(self) -> "Panels":
        """Draw curves, and for two axes maps too."""
        from photosym import plots

        return plots.sweep(self.dataset)
