"""Estimates, intervals and comparisons for one set of measurements."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError
from analytic.model.model import Model
from numeric.batch import Batch, with_inputs
from numeric.fit.likelihood import SOLVER_ERROR, Likelihood, Observations
from numeric.fit.scoring import (
    ALLOWANCE,
    LEAST_FREEDOM,
    Term,
    shares_of_fit,
    student_weight,
    total_deviance,
)
from numeric.fit.search import Axis, Search
from numeric.span import Span
from numeric.steady.window import MAX_LOADS, first_guess

MAX_FREE = 10
MAX_CONDITIONS = 2000
_REACH = 100  # a positive parameter is searched this factor either side of its value
_LOADS = 5000  # parameter sets that need more loads are skipped, unless the given model does


@dataclass(frozen=True)
class Estimate:
    """A parameter's best value and 95% profile-likelihood interval.

    Attributes
    ----------
    identifiable : bool
        False if the interval runs to an end of the search that is not an end of the parameter's
        domain, or runs to an end of the domain and covers over half of the search.
    at_bound : bool
        Whether the best value is at an end of the search.
    searched : tuple of float
        The range searched.
    """

    value: float
    low: float
    high: float
    identifiable: bool
    at_bound: bool
    searched: tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """A finished fit. `fitted` has the scaled prediction for each row of the data."""

    model: Model
    estimates: dict[str, Estimate]
    scales: dict[str, float]
    fitted: dict[str, Floats]
    observations: int
    r_squared: float | None
    aic: dict[str, float]
    extinct_rows: int
    degrees_of_freedom: dict[str, float]


def search_axis(model: Model, name: str, bounds: Span | None) -> Axis:
    """The range searched: the user's, the domain if finite, or a wide range around the value."""
    domain, value = model.structure.domain(name), model.values[name]
    if bounds is not None:
        low, high = bounds.low, bounds.high
        for end in (low, high):
            if not domain.holds(end):
                raise InputError(f"In the bounds, {model.structure.outside(name, end)}.")
        return Axis(low, high, 0.0 if bounds.log or 0 < 10 * low < high else None)
    if domain.high < np.inf:
        return Axis(domain.low, domain.high)
    if name == "gamma":
        return Axis(0, max(20, 10 * value), 0.25)
    if value > 0:
        return Axis(value / _REACH, value * _REACH, 0.0)
    raise InputError(
        f"{name} is {value:g}, which gives no scale to search on. Give it bounds, as in "
        f"--bounds {name}=LOW:HIGH."
    )


def fit(
    model: Model,
    data: Observations,
    free: Mapping[str, Span | None],
    seed: int,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Fitted:
    """Fit the free parameters, each with optional bounds, by maximum likelihood."""
    if len(free) > MAX_FREE:
        raise LimitError(f"{len(free)} free parameters are past the limit of {MAX_FREE}.")
    varied = with_inputs(model, [*free, *data.conditions])
    likelihood = Likelihood(varied, data, _load_limit(varied, data))
    axes = {name: search_axis(varied, name, bounds) for name, bounds in free.items()}
    unknowns = len(free) + len(data.relative)
    if likelihood.count <= unknowns:
        raise InputError(
            f"{likelihood.count} observations cannot fix {unknowns} unknowns. "
            "Free fewer parameters."
        )
    search = Search(likelihood, axes, likelihood.terms(len(axes)))
    search.minimise(seed, lambda fraction: progress(0.4 * fraction))
    if not np.isfinite(search.least):
        raise InputError("The model cannot be solved anywhere in the ranges searched. Give bounds.")
    freedom, terms = _own_freedom(search)
    profiled = search.rescored(terms)
    estimates = _intervals(profiled, ALLOWANCE, seed, progress)
    search = profiled.rescored(search.terms)  # profiling may have found a better fit
    variances = len(data.observed) - len(data.errors)
    misses = {name: np.vecdot(x, x) for name, x in likelihood.constant_residuals().items()}
    constant = float(total_deviance(search.terms, misses)[0])
    aic = {
        "model": search.least + 2 * (unknowns + variances),
        "constant": constant + 2 * (len(data.observed) + variances),
    }
    if "gamma" not in data.conditions:
        rival = _without_control(search, seed, lambda fraction: progress(0.8 + 0.2 * fraction))
        aic["no_control"] = rival.least + 2 * (len(rival.axes) + len(data.relative) + variances)
    best = {name: np.array([x.value]) for name, x in estimates.items()}
    outputs = likelihood.unscaled(best)
    scales = {name: float(x[0]) for name, x in likelihood.scales(outputs).items()}
    return Fitted(
        model.replace(**{name: x.value for name, x in estimates.items()}),
        estimates,
        {name: scales[name] for name in sorted(data.relative)},
        {name: scale * outputs[name][0] for name, scale in scales.items()},
        likelihood.count,
        _r_squared(likelihood.residuals(outputs), likelihood.constant_residuals()),
        aic,
        int(np.sum(outputs["total"] == 0)) if "total" in outputs else 0,
        freedom,
    )


def _load_limit(model: Model, data: Observations) -> int:
    batch = Batch(model, data.conditions)
    if refusals := batch.refusals():
        raise InputError(f"In the data, {refusals[min(refusals)]}")
    distinct = len(
        np.unique(np.column_stack([np.zeros(batch.size), *batch.varied.values()]), axis=0)
    )
    if distinct > MAX_CONDITIONS:
        raise LimitError(
            f"The data have {distinct:,} different conditions, past the limit of "
            f"{MAX_CONDITIONS:,}. Round the conditions to fewer digits."
        )
    with np.errstate(all="ignore"):
        needed = first_guess(batch).stop.max()
    if "mean_load" in data.observed.keys() - data.relative:
        needed = max(needed, np.nanmax(data.observed["mean_load"]))
    return int(np.clip(4 * needed, _LOADS, MAX_LOADS))


def _without_control(search: Search, seed: int, progress: Callable[[float], None]) -> Search:
    """The same search with gamma held at 0."""
    likelihood = search.likelihood
    passive = likelihood.model.replace(gamma=0)
    if passive == likelihood.model and "gamma" not in search.axes:
        return search
    axes = {
        name: x for name, x in search.axes.items() if name in passive.values and name != "gamma"
    }
    rival = Search(Likelihood(passive, likelihood.data, likelihood.limit), axes, search.terms)
    rival.minimise(seed, progress)
    return rival


def _own_freedom(search: Search) -> tuple[dict[str, float], dict[str, Term]]:
    """The degrees of freedom of each kind whose error is estimated, and the terms for intervals."""
    likelihood, slopes = search.likelihood, search.slopes()
    used, borrowed = shares_of_fit(slopes)
    # A parameter that moves nothing at the best point may still have helped the search to it.
    used[max(slopes, key=lambda name: len(slopes[name]))] += len(search.axes) - sum(used.values())
    freedom, terms = {}, dict(search.terms)
    for name, term in search.terms.items():
        if term.weight is not None:
            freedom[name] = max(term.weight - used[name] - (name in likelihood.data.relative), 0)
            # A residual is known no better than the other kinds fix the parameters that it shares.
            floor = likelihood.least_squares(name, SOLVER_ERROR)
            if term.floor > floor:
                floor += borrowed[name] * search.spreads[name] ** 2
            informs = freedom[name] >= LEAST_FREEDOM
            terms[name] = Term(student_weight(freedom[name]), floor if informs else term.floor)
    return freedom, terms


def _intervals(
    search: Search, allowance: float, seed: int, progress: Callable[[float], None]
) -> dict[str, Estimate]:
    for _ in range(3):  # profiling may find a better fit, and must then start again
        least, ends = search.least, []
        for index in range(len(search.axes)):
            ends.append([search.profile_end(index, side, allowance) for side in (-1, 1)])
            progress(0.4 + 0.4 * len(ends) / len(search.axes))
        search.scatter(allowance, seed)
        if search.least > least - 0.3:
            break
    estimates = {}
    ends = np.sort(np.column_stack([ends, *search.extent(allowance)]))[:, [0, -1]].tolist()
    for (name, axis), best, (low, high) in zip(search.axes.items(), search.best, ends, strict=True):
        domain = search.likelihood.model.structure.domain(name)
        cut_short = (low == 0 and axis.low > domain.low) or (high == 1 and axis.high < domain.high)
        loose = (low == 0 or high == 1) and high - low > 0.5
        estimates[name] = Estimate(
            value=float(axis.value(best)),
            low=float(axis.value(low)),
            high=float(axis.value(high)),
            identifiable=not (cut_short or loose),
            at_bound=bool(min(best, 1 - best) < 1e-3),
            searched=(axis.low, axis.high),
        )
    return estimates


def _r_squared(residuals: dict[str, Floats], constant: dict[str, Floats]) -> float | None:
    """The share of variance explained, averaged over the observables that vary."""
    spreads = {name: np.sum(x**2) for name, x in constant.items()}
    shares = [1 - np.sum(residuals[name] ** 2) / x for name, x in spreads.items() if x > 0]
    return float(np.mean(shares)) if shares else None
