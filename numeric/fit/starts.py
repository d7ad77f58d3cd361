"""What each culture of a time course begins with: read from the table, given, or estimated."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import gammaln, xlogy

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError
from analytic.model.model import Model
from analytic.model.rates import total_at
from numeric.fit.axes import Axis, between
from numeric.fit.data import CELLS, HOSTS, LOAD, OBSERVABLES, Observations, Protocol
from numeric.span import Span

#: The names under which the starting density and the lag are searched. No parameter can have them.
START, LAG = f"start:{HOSTS}", "start:lag"
#: Past this many, the linear algebra of each step of a search takes seconds.
MAX_STARTS = 400


def start_name(measurement: str, culture: int | None = None) -> str:
    """The name of the start of some measurement: in one culture, or in all."""
    return f"start:{measurement}" + ("" if culture is None else f":{culture}")


def starts_read(data: Observations, protocol: Protocol) -> dict[str, Floats]:
    """By measurement, what the table says that each culture began with; NaN if it does not.

    Unless its start is given, a labelled culture in which no host was ever seen began with none.
    """
    states, found = data.states, {}
    for name, column in data.starts.items():
        least, most = np.full((2, states.cultures), np.nan)
        np.fmin.at(least, states.culture[states.of_row], column)
        np.fmax.at(most, states.culture[states.of_row], column)
        for culture in np.flatnonzero(least < most).tolist():
            raise InputError(
                f"The rows of one culture ({states.in_words(culture) or 'the only one'}) give it "
                f"two starts, {least[culture]:g} and {most[culture]:g}. Tell the cultures apart "
                "with --culture HEADING."
            )
        found[name] = least
    if data.labels is not None and protocol.hosts is None and HOSTS in data.observed:
        most = np.full(states.cultures, np.nan)
        np.fmax.at(most, states.culture[states.of_row], data.observed[HOSTS])
        given = found.get(HOSTS, np.full(states.cultures, np.nan))
        found[HOSTS] = np.where(np.isnan(given) & (most <= 0), 0, given)
    return found


def start_axes(
    model: Model, data: Observations, protocol: Protocol, free: Mapping[str, Span | None]
) -> dict[str, Axis]:
    """The ranges of the starts that must be estimated, and of any lag.

    Labelled cultures each have their own start of whatever was measured and is not given.
    """
    read, own, axes = starts_read(data, protocol), dict[str, Axis](), dict[str, Axis]()
    lacks_hosts = protocol.hosts is None and np.isnan(read.get(HOSTS, np.nan)).any()
    if data.labels is not None:
        if lacks_hosts and HOSTS in data.observed:
            own[HOSTS] = axis = _hosts_axis(model, data, free.get(START))
            if axis.is_guess and data.error_models.get(HOSTS) != "proportional":
                # In the logarithm alone, a start that fell too low could not be pulled back.
                own[HOSTS] = replace(axis, offset=200 * axis.low)
        if protocol.shares is None and not protocol.before and data.observed.keys() & {LOAD, CELLS}:
            own[LOAD] = _load_axis(model, data)
        for pool in data.observed.keys() - {*OBSERVABLES, CELLS, *free}:
            own[pool] = _pool_axis(model, data, pool)
    if lacks_hosts and HOSTS not in own and (HOSTS in data.observed or not protocol.before):
        axes[START] = _hosts_axis(model, data, free.get(START))
    if protocol.has_lag:
        axes[LAG] = lag_axis(data, protocol, free.get(LAG))
    starts = {
        start_name(name, culture): replace(
            own[name], is_guess=False, culture=culture, guess=_first_seen(data, name, culture)
        )
        for culture in range(data.states.cultures)
        for name in sorted(own)
        if name not in read or np.isnan(read[name][culture])
    }
    if len(starts) > MAX_STARTS:
        raise LimitError(
            f"{len(starts):,} starts to estimate are past the limit of {MAX_STARTS}. Give them "
            "with --hosts or a column start_hosts, or fit the cultures in groups with --by."
        )
    return axes | starts


def lag_axis(data: Observations, protocol: Protocol, bounds: Span | None = None) -> Axis:
    """From no lag to the last measurement, or to any dilution or feed before that."""
    schedules = [protocol.schedule, *protocol.own_schedules.values()]
    dilutions = [
        day
        for x in schedules
        for day in (*x.dilutions, *x.levels, *x.additions)
        if day > data.first_day
    ]
    longest = min([float(data.states.time.max()), *dilutions]) - data.first_day
    if longest <= 0:
        raise InputError("A lag needs measurements after the start. Leave out --lag.")
    if bounds is None:
        return Axis(0.0, longest, guess=longest / 10)
    if bounds.low < 0 or bounds.high > longest:
        raise InputError(
            f"The bounds of lag must lie between 0 and {longest:g} days, the time to the last "
            "measurement or the first dilution or feed."
        )
    return between(bounds)


def _seen(data: Observations, name: str) -> Floats:
    """A measurement in each row, if it is in the model's unit; else NaN."""
    names = [x for x in ((LOAD, CELLS) if name == LOAD else (name,)) if x in data.observed]
    known = [data.observed[x] for x in names if x not in data.relative]
    return known[0] if known else np.full(len(data.states.of_row), np.nan)


def _first_seen(data: Observations, name: str, culture: int) -> float | None:
    """The mean of a culture's earliest measurements above 0."""
    states, seen = data.states, _seen(data, name)
    is_own = (states.culture[states.of_row] == culture) & (seen > 0)
    if not is_own.any():
        return None
    return float(seen[is_own & (states.of_row == states.of_row[is_own].min())].mean())


def _hosts_axis(model: Model, data: Observations, bounds: Span | None) -> Axis:
    """The user's range; or from far below the least density seen to well above the greatest."""
    if bounds is not None:
        return between(bounds)
    seen = _seen(data, HOSTS)
    if (seen := seen[seen > 0]).size:
        return Axis(float(seen.min()) / 1000, float(seen.max()) * 10, 0.0, is_guess=True)
    full = float(total_at(model.values, 0.0))
    return Axis(full / 1e4, full * 3, 0.0, is_guess=True)


def _load_axis(model: Model, data: Observations) -> Axis:
    """From none to thrice the greatest load seen, or that gain and loss alone would give."""
    most = float(np.nanmax(_seen(data, LOAD), initial=0)) or 300.0
    return Axis(0.0, 3 * most, most / 10)


def _pool_axis(model: Model, data: Observations, pool: str) -> Axis:
    """From none to far above the most that was seen, or else the model's own value."""
    seen = np.abs(_seen(data, pool))
    most = float(np.nanmax(seen, initial=0)) or abs(model.values[pool]) or 1.0
    return Axis(0.0, 100 * most, most / 1000)


def at_load(load: float) -> Floats:
    """Shares with every host at one load, or at the two beside it if it is not whole."""
    return np.asarray(np.maximum(1 - np.abs(np.arange(np.ceil(load) + 1) - load), 0))


def around_load(mean: float) -> Floats:
    """Poisson shares, as gain and loss would leave them."""
    loads = np.arange(int(mean + 7 * mean**0.5) + (8 if mean else 1))
    shares = np.exp(xlogy(loads, mean) - mean - gammaln(loads + 1))
    return np.asarray(shares / shares.sum())
