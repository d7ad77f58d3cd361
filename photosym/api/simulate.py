"""`simulate`."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError
from analytic.model.model import Model, described
from analytic.model.parameters import DENSITY, LIGHT
from numeric.dynamics.time_course import TOLERANCE, time_course
from numeric.progress import Progress, quiet
from photosym.api.result import Result, as_model, record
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
from photosym.api.steady import UNITS
from photosym.display.summary import Block, Table, some_rows
from photosym.files.tabular.hints import Hints
from photosym.files.tabular.tables import TableSource

if TYPE_CHECKING:
    import xarray as xr

    from photosym.plots.style import Given, Panels


@record
class TimeCourse(Result):
    """A population through time.

    Attributes
    ----------
    time, total, mean_load, L : ndarray
        Days; cell ml⁻¹; symbionts per host; and the light from each time on (at the last time,
        up to it).
    phi : ndarray
        Host density, with a row a time and a column a load from 0.
    scheduled : dict
        Each other setting that a schedule changes, in the same way as `L`.
    pools : dict
        The level of each pool, by time.
    """

    KEYS = ("time", "total", "mean_load", "L", "phi", "scheduled", "pools")

    model: Model
    time: Floats
    total: Floats
    shares: Floats
    L: Floats
    scheduled: dict[str, Floats] = field(default_factory=dict)
    pools: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def phi(self) -> Floats:
        """Host density, with a row a time and a column a load from 0."""
        return self.total[:, None] * self.shares

    @cached_property
    def mean_load(self) -> Floats:
        """Symbionts per host."""
        return self.shares @ np.arange(self.shares.shape[1])

    def to_dataset(self) -> "xr.Dataset":
        """The course as an xarray Dataset, with units and the model's settings."""
        import xarray as xr

        from photosym.files.datasets import provenance

        units = {"total": DENSITY, "mean_load": UNITS["mean_load"], "L": LIGHT}
        series: dict[str, tuple[object, ...]] = {
            x: ("time", getattr(self, x), {"units": unit}) for x, unit in units.items()
        }
        return xr.Dataset(
            series
            | scheduled_series(self.model, self.scheduled)
            | pool_series(self.model, self.pools, ("time",), (*series, "phi", "time", "load"))
            | {"phi": (("time", "load"), self.phi, {"units": DENSITY})},
            {"time": ("time", self.time, {"units": "d"}), "load": np.arange(self.phi.shape[1])},
            provenance("time course", self.model),
        )

    def summary(self) -> list[Block]:
        """Up to eleven of the times."""
        shown, settings = some_rows(len(self.time)), {"L": self.L, **self.scheduled}
        settings = {x: y for x, y in settings.items() if x not in self.pools}
        columns = self.time, *settings.values(), self.total, self.mean_load, *self.pools.values()
        rows = np.column_stack(columns)[shown]
        given, pools = ([with_unit(self.model, x) for x in y] for y in (settings, self.pools))
        headings = "day", *given, f"hosts ({DENSITY})", "mean load (symbionts)", *pools
        title = f"Time course, at {len(shown)} of {len(self.time)} times"
        return [Table(title, headings, rows.tolist())]

    def plot(self, axes: "Given" = None) -> "Panels":
        """Draw the total, the mean and a load-by-time map on three axes, and return them.

        Each pool takes one more, after the first two.
        """
        from photosym import plots

        return plots.time_course(self, axes)


def with_unit(model: Model, name: str) -> str:
    """The heading of a setting's column."""
    return f"{name} ({described(model, name).unit})".removesuffix(" ()")


def pool_series(
    model: Model, pools: Mapping[str, Floats], dims: Sequence[str], taken: Container[str]
) -> dict[str, tuple[object, ...]]:
    """Pools as variables of a Dataset: each under its name, or if that is taken, as pool_NAME."""
    return {
        f"pool_{name}" if name in taken or name.startswith(("phi_", "final_loads_")) else name: (
            tuple(dims), values, {"units": described(model, name).unit or "1"}
        )
        for name, values in pools.items()
    }  # fmt: skip


def scheduled_series(
    model: Model, scheduled: Mapping[str, Floats]
) -> dict[str, tuple[object, ...]]:
    """Scheduled settings as variables of a Dataset, under names that no result has."""
    return {
        f"scheduled_{name}": ("time", values, {"units": described(model, name).unit or "1"})
        for name, values in scheduled.items()
    }


def simulate(
    model: Model,
    times: Sequence[float] | Floats,
    hosts: float | None = None,
    load: int | None = None,
    light: Light = None,
    *,
    start: Start = None,
    schedule: TableSource | None = None,
    interpolate: bool = False,
    undiluted: Iterable[str] = (),
    columns: Mapping[str, str | int | None] | None = None,
    factors: Mapping[str, float] | None = None,
    zeros: Mapping[str, float] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    tolerance: float = TOLERANCE,
    progress: Progress = quiet,
) -> TimeCourse:
    """Integrate the full nonlinear equations from time 0.

    Parameters
    ----------
    times : array_like
        The increasing times to report, in days.
    hosts, load : float and int, optional
        Start with this density (10 cell ml⁻¹ by default), all at this load (0 by default).
    light : optional
        The model's L by default; else a number, a day-night cycle such as ``"14:10"``, pairs of
        (time, L), or a table with those columns as a file or a DataFrame.
    start : array_like, path, Model or steady state, optional
        Start from densities by load, a table of ``load`` and ``hosts``, a table with a row for
        each host, or a steady state, whose pools come too. `hosts` then rescales it.
    schedule : path, DataFrame or dict of columns, optional
        A column ``time``, and one for each parameter that changes; an empty cell changes nothing.
        In a column ``dilution``, 10 keeps a tenth of the hosts, after any count at that time.
        It thins the pools too. Then a pool X is set by a column ``X``, and fed by ``add X``.
    interpolate : bool
        Whether the values in a table move linearly between rows, instead of in steps.
    undiluted : list of str
        The pools that a dilution leaves as they are.
    columns, factors, zeros, decimal, date_order : optional
        How to read a table, as for `fit`.
    tolerance : float
        The integrator's relative tolerance.

    Examples
    --------
    >>> simulate(Model(gamma=0.5), [1, 5], hosts=10, load=0).total.round(1)
    array([ 31.2, 720.8])
    """
    model, times = as_model(model), as_times(times)
    if not 1e-13 <= tolerance <= 1e-2:
        raise InputError(f"tolerance must be from 1e-13 to 0.01, not {tolerance!r}.")
    hints = Hints.of(columns, decimal, factors, zeros, date_order)
    model, start = carried_over(model, start)
    densities, changes = read_plan(model, hosts, load, start, light, schedule, interpolate, hints)
    changes = sparing(model, changes, undiluted)
    point, pieces = pieces_of(model, changes, float(times[-1]))
    course = time_course(point, densities, pieces, times, tolerance, progress)
    settings = settings_at(point.model, pieces, times)
    lights = course.pools.get("L", settings.pop("L"))
    return TimeCourse(model, times, course.total, course.shares, lights, settings, course.pools)
