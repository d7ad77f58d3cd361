"""`fit`."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from analytic.errors import InputError, LimitError, PhotosymWarning
from analytic.model.model import Model, parameter_name
from numeric.batch import with_inputs
from numeric.dynamics.schedule import samples
from numeric.fit import estimates as fitting
from numeric.fit.confounding import inseparable
from numeric.fit.data import Observations, Protocol
from numeric.fit.predictors import START
from numeric.progress import Progress, part_of, quiet
from numeric.span import Span
from photosym.api.doubts import cannot_be_parted
from photosym.api.fitted import RIVALS, Fit, GroupedFit
from photosym.api.result import as_count, as_model, as_span
from photosym.api.run_setup import Light, Start, pieces_of, read_plan, schedule_of
from photosym.files.measurements import Measurements, read_measurements
from photosym.files.tabular.hints import Hints
from photosym.files.tabular.tables import TableSource

MAX_GROUPS = 50

Free = dict[str, Span | None]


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
) -> Fit | GroupedFit:
    """Estimate parameters by maximum likelihood, from steady states, time courses or single cells.

    Parameters
    ----------
    data : path, DataFrame or dict of columns
        Conditions are any parameters. With a row a replicate, observations are ``mean_load``,
        ``total`` and ``growth_rate``, each with an optional standard error, as ``total_se``. With
        a row a host, they are ``cell_load`` or ``fluorescence``.
    free : list of str
        The parameters to estimate.
    hosts, load, start : optional
        Any of these makes the data time courses, with a column ``time``, from a start as in
        `simulate`. Without `hosts`, the starting density is estimated too.
    light, schedule, interpolate : optional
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
    rivals = _rivals(against)
    hints = Hints.of(columns, decimal, factors, zeros, date_order, where)
    is_course = any(x is not None for x in (hosts, load, start))
    if not is_course and (light is not None or schedule is not None):
        raise InputError(
            "Changing light or a schedule needs a time course. Give its start with --load, --hosts "
            "or --start."
        )
    ranges = _ranges([model, *rivals.values()], free, bounds or {}, is_course and hosts is None)
    elsewhere = [x for x in hints.names if "." in x and is_course]
    own = hints.about("data", [x for x in hints.names if x not in elsewhere])
    asked = {"": errors} if isinstance(errors, str) else errors
    read = read_measurements(data, model, own, _names(relative), by, asked, is_course)
    protocol = None
    if is_course:
        others = hints.about("(other tables)", elsewhere)
        densities, changes = read_plan(
            model, hosts, load, start, light, schedule, interpolate, others
        )
        protocol = Protocol(densities / densities.sum(), hosts, changes)
    for name in ranges.keys() & read.observations.conditions.keys():
        raise InputError(
            f"{name} is free, but the data set it in column {read.columns[name]!r}. Fix it, or "
            f"leave the column out with --column {name}=none."
        )
    labels = list(dict.fromkeys(read.groups))
    if len(labels) > MAX_GROUPS:
        raise LimitError(f"{by} has {len(labels)} groups, past the limit of {MAX_GROUPS}.")
    fits, count = {}, len(labels) * (1 + len(rivals))
    for number, label in enumerate(labels):
        rows = read.observations.take(np.flatnonzero([x == label for x in read.groups]))
        if protocol and len(set(read.day_zeros.values())) > 1:
            dated = replace(others, day_zero=[read.day_zeros[label]])
            changes = schedule_of(model, light, schedule, interpolate, dated)
            protocol = replace(protocol, schedule=changes)
        found = {}
        for place, (name, each) in enumerate({"": model, **rivals}.items()):
            part = part_of(progress, number * (1 + len(rivals)) + place, 1, count)
            try:
                found[name] = _fit_one(each, read, rows, ranges, protocol, seed, part, not name)
            except InputError as error:
                group = f"{by} {label!r}: " if by else ""
                rival = f"Model {name!r}: " if name else ""
                raise type(error)(f"{group}{rival}{error}") from None
        first = found.pop("")
        # Models may differ in which rows are exact, so all are scored by the first one's count.
        aic = first.aic | {name: x.score.aic(first.terms) for name, x in found.items()}
        fits[label] = replace(first, aic=aic, rivals=found)
    return fits[""] if by is None else GroupedFit(by, fits)


def _rivals(against: Mapping[str, Model] | None) -> dict[str, Model]:
    if not isinstance(against or {}, Mapping) or {"", *RIVALS} & set(against or {}):
        raise InputError(
            'against takes models by label, as in {"split": model.replace(partition="random")}. '
            f"The labels {', '.join(RIVALS)} are taken."
        )
    return {str(label): as_model(x) for label, x in (against or {}).items()}


def _ranges(
    models: list[Model],
    free: Iterable[str] | str,
    bounds: Mapping[str, Sequence[float | str]],
    estimates_start: bool,
) -> Free:
    """The free parameters of any of the models, with their bounds."""

    def known(name: str) -> str:
        return parameter_name(next((x for x in models if _has(x, name)), models[0]), name)

    ranges: Free = dict.fromkeys(map(known, _names(free)))
    if not ranges:
        raise InputError("Name at least one free parameter, as in --free gamma.")
    for name, ends in bounds.items():
        if name == "hosts" and name not in ranges and estimates_start:
            ranges[START] = span = as_span(ends, name)
            if span.low <= 0:
                raise InputError("The bounds of hosts must be above 0.")
        elif known(name) in ranges:
            ranges[known(name)] = as_span(ends, name)
        else:
            raise InputError(f"{name} has bounds but is not free. Free it, or drop its bounds.")
    return ranges


def _has(model: Model, name: str) -> bool:
    with suppress(InputError):
        return bool(parameter_name(model, name))
    return False


def _fit_one(
    model: Model,
    read: Measurements,
    rows: Observations,
    ranges: Free,
    protocol: Protocol | None,
    seed: int,
    progress: Progress,
    is_first: bool,
) -> Fit:
    ranges = {name: x for name, x in ranges.items() if name == START or _has(model, name)}
    tangled = _inseparable(model, [x for x in ranges if x != START], rows, protocol)
    for sentence in map(cannot_be_parted, tangled):
        warnings.warn(sentence, PhotosymWarning, stacklevel=3)
    found = fitting.fit(model, rows, ranges, protocol, seed, progress, is_first)
    # Bounds on its partners can give a confounded parameter an interval that the data do not.
    marked = {name for group in tangled for name in group}
    start = "start_hosts" if "hosts" in model.values else "hosts"
    estimates = {
        start if name == START else name: replace(x, identifiable=False, reason=x.reason or "data")
        if name in marked
        else x
        for name, x in found.estimates.items()
    }
    return Fit(
        **vars(replace(found, estimates=estimates)),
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
    model: Model, free: list[str], rows: Observations, protocol: Protocol | None
) -> list[list[str]]:
    """The free parameters that neither the conditions nor a schedule can part."""
    conditions, schedule = rows.states.conditions, protocol.schedule if protocol else None
    if schedule is not None and rows.time is not None:
        first = rows.first_day
        point, pieces = pieces_of(model, schedule.from_day(first), float(rows.time.max()) - first)
        fixed = [name for name, x in schedule.tracks.items() if x.times[0] <= first]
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
    if not 0 < len(free) <= fitting.MAX_FREE:  # too many are refused by the fit itself
        return []
    return inseparable(with_inputs(model, [*free, *conditions]), free, conditions)


def _names(names: Iterable[str] | str) -> list[str]:
    texts = [names] if isinstance(names, str) else names
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]
