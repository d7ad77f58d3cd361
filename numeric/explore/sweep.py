"""A grid of steady states, cut into chunks that can run anywhere and in any order."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError
from analytic.model.model import Model
from analytic.model.properties import properties_of
from numeric.batch import Batch
from numeric.landmarks.shapes import REGIME_NAMES, regimes
from numeric.steady.many_points import compiled_rates
from numeric.steady.summaries import STATISTICS, steady_states, uses_kernel
from numeric.workers import Pool

MAX_POINTS = 10_000_000
#: The points of a chunk; and with surroundings, where each takes a thousand times as long.
CHUNK, _SLOW_CHUNK = 4096, 32


@dataclass
class Chunk:
    """The results of some consecutive points.

    Attributes
    ----------
    numbers : ndarray
        A row for each of `Grid.statistics`, and a last row of indices into `REGIME_NAMES`.
    failures : dict
        The status and the reason of each failed point, by its place in the chunk.
    """

    numbers: Floats
    failures: dict[int, tuple[str, str]]


def refuse_large(points: float) -> None:
    """Refuse a grid before any of it is built."""
    if points > MAX_POINTS:
        raise LimitError(
            f"A grid of {points:,} points is past the limit of {MAX_POINTS:,}. Use fewer values."
        )


@dataclass(frozen=True)
class Grid:
    """Every combination of some axes, with the last varying fastest."""

    model: Model
    axes: Mapping[str, Floats]

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    @property
    def statistics(self) -> tuple[str, ...]:
        """The numbers that each point gives."""
        return statistics_of(self.model)

    @property
    def chunk(self) -> int:
        """The number of points in a chunk."""
        return _SLOW_CHUNK if self.model.structure.surroundings else CHUNK

    def columns(self, first: int) -> dict[str, Floats]:
        """The settings of the chunk that starts at a point."""
        places = np.unravel_index(np.arange(first, min(first + self.chunk, self.size)), self.shape)
        return {name: x[i] for (name, x), i in zip(self.axes.items(), places, strict=True)}


def statistics_of(model: Model) -> tuple[str, ...]:
    """The usual statistics; and the unstable total, or stability and pools, where they apply."""
    if around := model.structure.surroundings:
        from numeric.steady.surrounded import STABILITY, level_of  # slow to import

        return (*STATISTICS, *STABILITY, *map(level_of, around.pools))
    return (
        (*STATISTICS, "unstable_total")
        if not properties_of(model.structure).mothers_keep_load
        else STATISTICS
    )


def solve_chunk(model: Model, columns: Mapping[str, Floats], of: int) -> Chunk:
    """Solve some points `of` a grid. One that fails gets a status, and the rest go on."""
    batch = Batch(model, columns)
    found = steady_states(batch, solves=of)
    failures = {row: (_status(error), str(error)) for row, error in found.errors.items()}
    regime = np.full(batch.size, float(REGIME_NAMES.index("")))
    valid = np.delete(np.arange(batch.size), [i for i, x in failures.items() if x[0] != "limit"])
    if model.structure.surroundings:  # growth takes its shape in the steady surroundings
        from numeric.steady.surrounded import held_at

        batch = held_at(batch, found.columns)
        valid = np.delete(np.arange(batch.size), list(batch.refusals()))
    if valid.size:
        regime[valid] = regimes(batch.take(valid))
    return Chunk(np.array([*(found[name] for name in statistics_of(model)), regime]), failures)


def _status(error: Exception) -> str:
    if isinstance(error, LimitError):
        return "limit"
    return "invalid" if isinstance(error, InputError) else "failed"


def solve_chunks(grid: Grid, firsts: Iterable[int], pool: Pool) -> Iterator[tuple[int, Chunk]]:
    """Yield the chunks that start at some points, as they finish."""
    is_plain = not grid.model.structure.surroundings
    if pool.executor is not None and is_plain and uses_kernel(Batch(grid.model), grid.size):
        compiled_rates(grid.model.structure)  # once here, so that local workers find it done
    return pool.run(
        (x, partial(solve_chunk, grid.model, grid.columns(x), grid.size)) for x in firsts
    )
