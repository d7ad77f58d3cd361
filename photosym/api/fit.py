"""`fit`."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from analytic.errors import InputError, LimitError, PhotosymWarning
from analytic.model.model import Model
from numeric.batch import with_inputs
from numeric.dynamics.schedule import Schedule, samples
from numeric.fit import estimates as fitting
from numeric.fit.confounding import inseparable
from numeric.fit.data import CELLS, OBSERVABLES, Observations, Protocol
from numeric.fit.starts import START
from numeric.progress import Progress, part_of, quiet
from photosym.api.doubts import cannot_be_parted
from photosym.api.fit_options import (
    Free,
    as_before,
    as_names,
    as_ranges,
    as_rivals,
    as_spread,
    has_parameter,
    input_name,
    own_unknowns,
)
from photosym.api.fitted import Fit, GroupedFit
from photosym.api.result import as_count, as_model
from photosym.api.run_setup import (
    Light,
    Start,
    carried_over,
    pieces_of,
    read_plan,
    schedule_of,
    sparing,
)
from photosym.files.measurements import Measurements, read_measurements
from photosym.files.tabular.hints import Hints
from photosym.files.tabular.tables import TableSource

MAX_GROUPS = 50


def fit(
    model: Model,
    data: TableSource,
    free: Iterable[str] | str,
    *,
    hosts: float | None = None,
    load: int | None = None,
    start: Start = None,
    light: Light = None,
    schedule: TableSource | None = None,
    interpolate: bool = False,
    errors: str | Mapping[str, str] | None = None,
    against: Mapping[str, Model] | None = None,
    relative: Iterable[str] | str = (),
    by: str | None = None,
    where: Mapping[str, str] | None = None,
    bounds: Mapping[str, Sequence[float | str]] | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    factors: Mapping[str, float] | None = None,
    zeros: Mapping[str, float] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    seed: int = 0,
    progress: Progress = quiet,
    culture: Iterable[str] | str | None = None,
    before: Mapping[str, float] | None = None,
    lag: bool = False,
    spread: str | None = None,
    missing: Iterable[str | float] | str | float = (),
    undiluted: Iterable[str] = (),
) -> Fit | GroupedFit:
    """Estimate parameters by maximum likelihood, from steady states, time courses or single cells.

    Parameters
    ----------
    data : path, DataFrame or dict of columns
        Conditions are any parameters. With a row a replicate, observations are ``mean_load``,
        ``total``, ``growth_rate`` and any pool, each with an optional standard error, as
        ``total_se``. With a row a host, they are ``cell_load`` or ``fluorescence``.
    free : list of str
        The parameters to estimate.
    hosts, load, start : optional
        Any of these makes the data time courses, with a column ``time``, from a start as in
        `simulate`. Without `hosts`, the starting density is estimated too.
    culture : str or list of str, optional
        The heading of the column that labels the flasks, which are then the replicates. If they
        were followed through time, each has its own start of all that was measured: read from a
        column such as ``start_hosts``, or given above, or else estimated.
    before : mapping, optional
        The cultures start as they had settled under these settings, and the fitted parameters.
    lag : bool
        Estimate ``lag``, the days for which cultures stay as they began.
    spread : str, optional
        A parameter that differs between single hosts, by a gamma distribution. Its coefficient of
        variation is estimated, as ``NAME_cv``.
    missing : list, optional
        Marks that mean no value. A number counts as one only among measurements, or in one column,
        as with ``"total=0"``.
    light, schedule, interpolate, undiluted : optional
        What changes during a time course, as in `simulate`.
    errors : str or mapping, optional
        ``"normal"`` (the default), ``"proportional"`` or ``"count"``, for all that it suits or by
        observation.
    against : mapping, optional
        Other models by label, to fit to the same data and compare by AIC. Each frees those of
        `free` that it has.
    relative : list of str, optional
        Observations known only up to a factor, which is fitted too.
    by : str, optional
        The heading of a column whose groups are fitted apart.
    where : mapping, optional
        Read only the rows with these labels, by heading.
    bounds : mapping, optional
        The range to search, as ``(low, high)`` or ``(low, high, "log")``. By default it is 0 to 1
        for a fraction. Other searches begin with 0 to 20 for gamma, or a factor of 100 either side
        of the model's value (for K, of the densities), and are widened if they run to an end. A
        range of more than tenfold is always searched in the logarithm.
    columns : mapping, optional
        By meaning, a column's heading or its position from 1, as in ``{"L": "Irradiance"}``. None
        switches a guessed column off. ``light.L`` and the like are for the other tables.
    factors, zeros : mapping, optional
        By meaning, the factor to the model's unit, and a reading to subtract first.
    decimal, date_order : str, optional
        For a file that leaves them in doubt: the decimal mark, ``"."`` or ``","``; and the order of
        day, month and year, as in ``"dmy"`` or ``"mdy"``.
    """
    model, seed = as_model(model), as_count(seed, "The seed")
    model, start = carried_over(model, start)
    rivals = {label: carried_over(x, start)[0] for label, x in as_rivals(against).items()}
    hints = Hints.of(columns, decimal, factors, zeros, date_order, where)
    earlier, spread = as_before(model, before, load, start), as_spread(model, spread)
    has_start = bool(lag or earlier) or any(x is not None for x in (hosts, load, start))
    elsewhere = [x for x in hints.names if "." in x and (has_start or culture)]
    own = hints.about("data", [x for x in hints.names if x not in elsewhere])
    own, others = own.with_marks(missing), hints.about("(other tables)", elsewhere)
    named = own_unknowns([model, *rivals.values()], hosts is None, lag, spread)
    ranges = as_ranges([model, *rivals.values()], free, bounds or {}, named)
    asked = {"": errors} if isinstance(errors, str) else errors
    cultures = [culture] if isinstance(culture, str) else list(culture or ())
    read = read_measurements(data, model, own, as_names(relative), by, asked, has_start, cultures)
    _refuse_clashes(read, ranges, spread, light is not None or schedule is not None)
    protocol = None
    if read.observations.time is not None:
        densities, changes = read_plan(
            model, hosts, load, start, light, schedule, interpolate, others
        )
        shares = None if load is None and start is None else densities / densities.sum()
        protocol = Protocol(shares, hosts, sparing(model, changes, undiluted), earlier, lag)

    @cache
    def dated(day_zero: float) -> Schedule:
        own = schedule_of(model, light, schedule, interpolate, replace(others, day_zero=[day_zero]))
        return sparing(model, own, undiluted)

    labels = list(dict.fromkeys(read.groups))
    if len(labels) > MAX_GROUPS:
        raise LimitError(f"{by} has {len(labels)} groups, past the limit of {MAX_GROUPS}.")
    fits, count = {}, len(labels) * (1 + len(rivals))
    for number, label in enumerate(labels):
        rows = read.observations.take(np.flatnonzero([x == label for x in read.groups]))
        if protocol and len(set(read.day_zeros.values())) > 1:
            days = {x: day for (group, x), day in read.day_zeros.items() if group == label}
            schedules = {x: dated(day) for x, day in days.items()}
            protocol = replace(
                protocol, schedule=dated(min(days.values())), own_schedules=schedules
            )
        found = {}
        for place, (name, each) in enumerate({"": model, **rivals}.items()):
            part = part_of(progress, number * (1 + len(rivals)) + place, 1, count)
            try:
                found[name] = _fit_one(
                    each, read, rows, ranges, protocol, spread, seed, part, not name
                )
            except InputError as error:
                group = f"{by} {label!r}: " if by else ""
                rival = f"Model {name!r}: " if name else ""
                raise type(error)(f"{group}{rival}{error}") from None
        first = found.pop("")
        # Models may differ in which rows are exact, so all are scored by the first one's count.
        aic = first.aic | {name: x.score.aic(first.terms) for name, x in found.items()}
        fits[label] = replace(first, aic=aic, rivals=found)
    return fits[""] if by is None else GroupedFit(by, fits)


def _refuse_clashes(read: Measurements, ranges: Free, spread: str | None, changes: bool) -> None:
    data = read.observations
    if changes and data.time is None:
        raise InputError(
            "Changing light or a schedule needs a time course. Give its start with --load, --hosts "
            "or --start."
        )
    for name in ranges.keys() & data.conditions.keys():
        raise InputError(
            f"{name} is free, but the data set it in column {read.columns[name]!r}. Fix it, or "
            f"leave the column out with --column {name}=none."
        )
    if START in ranges and data.time is None:
        raise InputError("hosts has bounds, but settled cultures have no start. Drop its bounds.")
    if spread and CELLS not in data.observed:
        raise InputError(
            "--spread needs single cells, which show how hosts differ. Name their column with "
            "--column cell_load=HEADING or --column fluorescence=HEADING."
        )


def _fit_one(
    model: Model,
    read: Measurements,
    rows: Observations,
    ranges: Free,
    protocol: Protocol | None,
    spread: str | None,
    seed: int,
    progress: Progress,
    is_first: bool,
) -> Fit:
    ranges = {name: x for name, x in ranges.items() if ":" in name or has_parameter(model, name)}
    for name in rows.observed.keys() - {*OBSERVABLES, CELLS, *model.structure.surroundings.pools}:
        raise InputError(
            f"It has no pool {name}, which the data measure. Add --column {name}=none."
        )
    spread = spread if spread and has_parameter(model, spread) else None
    if spread and spread not in {*ranges, *rows.conditions} and not model.values[spread] > 0:
        raise InputError(f"{spread} must be above 0 to differ between hosts. Set it, or free it.")
    for name in protocol.before if protocol else ():
        input_name(model, name, "--before")
    tangled = _inseparable(model, [x for x in ranges if ":" not in x], rows, protocol, spread)
    for sentence in map(cannot_be_parted, tangled):
        warnings.warn(sentence, PhotosymWarning, stacklevel=3)
    found = fitting.fit(model, rows, ranges, protocol, seed, progress, is_first, spread)
    # Bounds on its partners can give a confounded parameter an interval that the data do not.
    marked = {name for group in tangled for name in group}
    named = own_unknowns([model], True, True, spread)
    estimates = {
        named.get(name, name): replace(x, identifiable=False, reason=x.reason or "data")
        if name in marked
        else x
        for name, x in found.estimates.items()
    }
    between = {named.get(name, name): x for name, x in found.between_cultures.items()}
    return Fit(
        **vars(replace(found, estimates=estimates, between_cultures=between)),
        unknowns={shown: name for name, shown in named.items()},
        confounded=tangled,
        data=rows,
        columns=read.columns,
        factors=read.factors,
        unread=read.unread,
        missing=read.missing,
        skipped_rows=read.skipped_rows,
        rivals={},
    )


def _inseparable(
    model: Model, free: list[str], rows: Observations, protocol: Protocol | None, spread: str | None
) -> list[list[str]]:
    """The free parameters that neither the conditions nor a schedule can part."""
    conditions, schedule = rows.states.conditions, protocol.schedule if protocol else None
    if schedule is not None and rows.time is not None:
        first = rows.first_day
        point, pieces = pieces_of(model, schedule.from_day(first), float(rows.time.max()) - first)
        fixed = [name for name, x in schedule.tracks.items() if x.times[0] <= first]
        if spread in schedule.tracks:
            raise InputError(f"{spread} is set by the schedule, so it cannot differ between hosts.")
        for name in set(fixed) & {*free, *conditions}:
            raise InputError(
                f"{name} is set from the start by the light or the schedule, so it cannot also be "
                + ("free." if name in free else f"read from the data. Add --column {name}=none.")
            )
        met = samples(point, pieces)
        changed = {
            x: np.repeat([y.values[x] for y in met], rows.states.cultures)
            for x in schedule.names
            if x not in free
        }
        usual = {name: np.tile(x, len(met)) for name, x in conditions.items()}
        conditions = usual | {
            x: np.where(y == model.values[x], usual.get(x, y), y) for x, y in changed.items()
        }
        free = [name for name in free if name not in schedule.tracks]
    if protocol and protocol.before:  # the start is one more set of conditions
        count = max(map(len, conditions.values()), default=1)
        now = {x: np.full(count, model.values[x]) for x in protocol.before} | conditions
        conditions = {
            x: np.append(y, np.full(count, protocol.before.get(x, y))) for x, y in now.items()
        }
        free = [name for name in free if name not in protocol.before]
    if model.structure.surroundings:  # the groups know nothing of what drives the pools
        return [[name] for name in free if name not in model.structure.felt]
    if not 0 < len(free) <= fitting.MAX_FREE:  # too many are refused by the fit itself
        return []
    return inseparable(with_inputs(model, [*free, *conditions]), free, conditions)
