"""`stochastic`."""

import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError, PhotosymWarning, SolveError
from analytic.model.model import Model
from analytic.model.parameters import DENSITY, LIGHT
from numeric.dynamics import cultures
from numeric.dynamics.establishment import establishment, for_founders
from numeric.dynamics.time_course import time_course
from numeric.progress import Progress, quiet
from photosym.api.pools import pool_of
from photosym.api.result import Result, as_count, as_model, record
from photosym.api.run_setup import (
    Light,
    Start,
    as_times,
    carried_over,
    pieces_of,
    read_plan,
    settings_at,
    sparing,
)
from photosym.api.simulate import TimeCourse, pool_series, scheduled_series, with_unit
from photosym.api.steady import UNITS
from photosym.display.summary import Block, Cell, Table, some_rows
from photosym.files.tabular.hints import Hints
from photosym.files.tabular.tables import TableSource

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from photosym.plots.style import Given, Panels


@record
class Cultures(cultures.Replicates, Result):
    """Replicate cultures of whole hosts.

    Attributes
    ----------
    time, L : ndarray
        Days, and the light from each time on.
    count, mean_load : ndarray
        The hosts in a culture and their symbionts per host, with a row a replicate and a column a
        time. A culture that has died out has no mean load.
    final_loads : ndarray
        The hosts with each load from 0 at the last time, with a row a replicate.
    scheduled : dict
        Each other setting that a schedule changes, in the same way as `L`.
    pools : dict
        The level of each pool, laid out like `count`.
    """

    KEYS = (
        "time", "count", "mean_load", "extinct", "establishment", "final_loads", "L", "scheduled",
        "volume", "founders", "seed", "pools",
    )  # fmt: skip

    model: Model
    time: Floats
    L: Floats
    scheduled: dict[str, Floats]
    experiment: cultures.Experiment

    @property
    def volume(self) -> float:
        """Of each culture, in ml."""
        return self.experiment.volume

    @property
    def founders(self) -> int:
        """The hosts with which each culture starts."""
        return self.experiment.founders

    @property
    def seed(self) -> int:
        """With the same arguments, it repeats the run."""
        return self.experiment.seed

    @property
    def total(self) -> Floats:
        """`count` as a density, in cell ml⁻¹."""
        return self.count / self.volume

    @property
    def extinct(self) -> Floats:
        """The share of the replicates that have died out, at each time."""
        return np.asarray((self.count == 0).mean(axis=0))

    @cached_property
    def _establishment(self) -> tuple[float | None, str]:
        pieces = self.experiment.pieces
        if any(x.kept < 1 or x.refills or not x.first == x.last == pieces[0].first for x in pieces):
            return None, "it holds for fixed conditions only"
        if (point := for_founders(self.experiment.point.at(pieces[0].first))) is None:
            return None, "it holds only where the surroundings stand still while hosts are rare"
        try:
            return establishment(point, self.experiment.shares), ""
        except LimitError as error:
            return None, str(error)

    @property
    def establishment(self) -> float | None:
        """The chance that one founder's line lasts, if it is never crowded.

        None where light or a schedule changes the conditions.
        """
        return self._establishment[0]

    @cached_property
    def deterministic(self) -> TimeCourse | None:
        """The course of an infinite culture from the same start; None if it is past a limit."""
        setup = self.experiment
        start = setup.shares * setup.founders / setup.volume
        try:
            course = time_course(setup.point, start, setup.pieces, self.time, 1e-6)
        except (InputError, SolveError) as error:
            warnings.warn(
                f"There is no deterministic curve. {error}", PhotosymWarning, stacklevel=3
            )
            return None
        return TimeCourse(
            self.model, self.time, course.total, course.shares, self.L, self.scheduled, course.pools
        )

    def to_dataset(self) -> "xr.Dataset":
        """The cultures as an xarray Dataset, with units and the model's settings."""
        import xarray as xr

        from photosym.files.datasets import provenance

        both, (replicates, loads) = ("replicate", "time"), self.final_loads.shape
        setup = {"volume": self.volume, "founders": self.founders, "seed": str(self.seed)}
        chance = {} if self.establishment is None else {"establishment": self.establishment}
        variables: dict[str, tuple[object, ...]] = {
            "total": (both, self.total, {"units": DENSITY}),
            "count": (both, self.count, {"units": "hosts"}),
            "mean_load": (both, self.mean_load, {"units": UNITS["mean_load"]}),
            "extinct": ("time", self.extinct, {"units": "1"}),
            "L": ("time", self.L, {"units": LIGHT}),
            "final_loads": (("replicate", "load"), self.final_loads, {"units": "hosts"}),
        }
        return xr.Dataset(
            variables
            | scheduled_series(self.model, self.scheduled)
            | pool_series(self.model, self.pools, both, (*variables, *both, "load")),
            {
                "replicate": np.arange(replicates),
                "time": ("time", self.time, {"units": "d"}),
                "load": np.arange(loads),
            },
            provenance("finite cultures", self.model) | setup | chance,
        )

    def summary(self) -> list[Block]:
        """Extinction and the spread among replicates, the final loads, and establishment."""
        shown, replicates = some_rows(len(self.time)), len(self.count)
        rows: list[Sequence[Cell]] = []
        for i in shown:
            living = self.count[:, i] > 0
            spreads = (
                _spread(x[living, i]) for x in (self.count, self.mean_load, *self.pools.values())
            )
            rows.append((self.time[i], replicates - int(living.sum()), *spreads))
        title = (
            f"{_some(replicates, 'culture')} of {self.volume:g} ml, each from "
            f"{_some(self.founders, 'host')}. Among those alive: mean ± SD (least to greatest)"
        )
        headings = ["day", "died out", "hosts in a culture", "mean load (symbionts)"]
        headings += [with_unit(self.model, x) for x in self.pools]
        return [Table(title, headings, rows), *self._final_loads(), self._chance()]

    def _final_loads(self) -> list[str]:
        hosts = self.final_loads.sum(axis=0)
        if not hosts.any():
            return [f"By day {self.time[-1]:g} every culture has died out."]
        low, middle, high = np.searchsorted(
            hosts.cumsum(), np.multiply([0.05, 0.5, 0.95], hosts.sum())
        )
        return [
            f"On day {self.time[-1]:g} the median host carries {middle} symbionts, and nine in ten "
            f"carry {low} to {high}."
        ]

    def _chance(self) -> str:
        chance, reason = self._establishment
        if chance is None:
            return f"The chance of establishment is not given: {reason}."
        return (
            f"One founder's line becomes established with a chance of {chance:.4g}, if it has room "
            "to grow. In a small, crowded culture it can still die out later."
        )

    def plot(self, axes: "Given" = None) -> "Panels":
        """Draw the replicates over the deterministic curve, and the final loads, on four axes.

        Each pool takes one more.
        """
        from photosym import plots

        return plots.cultures(self, axes)


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _spread(values: np.ndarray) -> str:
    if len(values) < 2 or np.ptp(values) == 0:
        return f"{values[0]:.6g}" if len(values) else "none"
    ends = " to ".join(f"{x:.0f}" if x >= 100 else f"{x:.3g}" for x in (values.min(), values.max()))
    return f"{values.mean():.5g} ± {values.std(ddof=1):.3g} ({ends})"


def stochastic(
    model: Model,
    times: Sequence[float] | Floats,
    hosts: float | None = None,
    load: int | None = None,
    light: Light = None,
    *,
    volume: float = 1.0,
    replicates: int = 20,
    seed: int = 0,
    start: Start = None,
    schedule: TableSource | None = None,
    interpolate: bool = False,
    undiluted: Iterable[str] = (),
    columns: Mapping[str, str | int | None] | None = None,
    factors: Mapping[str, float] | None = None,
    zeros: Mapping[str, float] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    workers: int = 1,
    scheduler: "str | Client | None" = None,
    progress: Progress = quiet,
) -> Cultures:
    """Follow replicate cultures of whole hosts, one random event at a time.

    The arguments not listed here are those of `simulate`.

    Parameters
    ----------
    hosts : float, optional
        The starting density, in cell ml⁻¹. A culture starts with `hosts` times `volume`, rounded.
    volume : float
        Of each culture, in ml.
    replicates, seed : int
        A seed gives the same replicates, however many are asked for and wherever they run.
    workers, scheduler : optional
        As for `sweep`.

    Raises
    ------
    LimitError
        At once, if the run would take more than 2e10 events.

    Examples
    --------
    >>> round(stochastic(Model(gamma=0.2), [1], hosts=1, load=160).establishment, 4)
    0.7661
    """
    model, times = as_model(model), as_times(times)
    replicates, seed = as_count(replicates, "replicates", 1), as_count(seed, "The seed")
    if not (isinstance(volume, numbers.Real) and 0 < volume < np.inf):
        raise InputError(f"volume must be above 0, in ml, not {volume!r}.")
    hints = Hints.of(columns, decimal, factors, zeros, date_order)
    model, start = carried_over(model, start)
    densities, changes = read_plan(model, hosts, load, start, light, schedule, interpolate, hints)
    changes = sparing(model, changes, undiluted)
    point, pieces = pieces_of(model, changes, float(times[-1]))
    founders, shares = _founders(float(densities.sum()), float(volume)), densities / densities.sum()
    experiment = cultures.Experiment(point, founders, shares, float(volume), pieces, times, seed)
    with pool_of(workers, scheduler) as pool:
        found = cultures.run(experiment, replicates, pool, progress)
    settings = settings_at(point.model, pieces, times)
    return Cultures(
        **vars(found),
        model=model,
        time=times,
        L=settings.pop("L"),
        scheduled=settings,
        experiment=experiment,
    )


def _founders(density: float, volume: float) -> int:
    exact = min(density * volume, 1e18)
    start = f"{density:g} hosts per ml in {volume:g} ml are {exact:.4g} hosts"
    if not (whole := int(exact + 0.5)):
        raise InputError(
            f"{start}. Raise hosts or the volume; for one cell, hosts is {1 / volume:g}."
        )
    if abs(whole - exact) > 0.01 * exact:
        warnings.warn(
            f"{start}, so each culture starts with {whole}.", PhotosymWarning, stacklevel=3
        )
    return whole
