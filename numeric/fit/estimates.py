"""The fit of one model to one set of measurements, and its comparison with simpler ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError
from analytic.model.model import Model
from numeric.batch import Batch, with_inputs
from numeric.fit import misfits
from numeric.fit.axes import between, on_scale, search_axis, start_axis
from numeric.fit.cells import Cells
from numeric.fit.comparisons import Score, constant_score, r_squared, score_of, without_control
from numeric.fit.data import CELLS, Observations, Protocol
from numeric.fit.growth import Growth, growth_of
from numeric.fit.intervals import Estimate, calibration_of, estimates_of
from numeric.fit.likelihood import Likelihood
from numeric.fit.misfits import Spread
from numeric.fit.observers import Normal, Observer
from numeric.fit.predictors import START, AtSteadyState, OverTime, Predictor, Sets
from numeric.fit.rounds import is_too_rough, search_widely
from numeric.fit.scoring import Weighting
from numeric.fit.search import Search
from numeric.matrix.profile import MAX_LOADS
from numeric.progress import Progress, quiet
from numeric.span import Span
from numeric.steady.window import first_guess

MAX_FREE = 10
#: Different conditions; and for time courses, those times the stretches between scheduled changes.
MAX_CONDITIONS, MAX_STRETCHES = 2000, 400
#: Parameter sets that need more loads are skipped, unless the given model does.
_LOADS, _COSTLY_LOADS = 5000, 1500


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """A finished fit. `fitted` has the expected value in each row of the data."""

    model: Model
    estimates: dict[str, Estimate]
    scales: dict[str, float]
    fitted: dict[str, Floats]
    observations: int
    exact: dict[str, int]
    r_squared: float | None
    aic: dict[str, float]
    extinct_rows: int
    degrees_of_freedom: dict[str, float]
    calibration: dict[str, Estimate]
    growth: list[Growth]
    spread: Spread | None
    misfits: list[str]
    cautions: list[str]
    #: What the best fit was predicted by, and the values of every unknown there.
    likelihood: Likelihood = field(repr=False)
    best: Sets = field(repr=False)
    #: What its AIC was worked out from.
    score: Score = field(repr=False)
    terms: Mapping[str, Weighting] = field(repr=False)


def fit(
    model: Model,
    data: Observations,
    free: Mapping[str, Span | None],
    protocol: Protocol | None,
    seed: int,
    progress: Progress = quiet,
    tries_no_control: bool = True,
) -> Fitted:
    """Fit the free parameters, each with optional bounds, by maximum likelihood.

    With a `protocol` the data are time courses, and `free` may hold bounds for `START`.
    """
    names = [name for name in free if name != START]
    if len(names) > MAX_FREE:
        raise LimitError(f"{len(names)} free parameters are past the limit of {MAX_FREE}.")
    scheduled = protocol.schedule.names if protocol else []
    varied = with_inputs(model, [*names, *data.conditions, *scheduled])
    if "K" in names and free["K"] is None:
        varied = on_scale(varied, data)
    likelihood = Likelihood(_predictor(varied, data, protocol, len(names)))
    axes = {name: search_axis(varied, name, free[name]) for name in names}
    if protocol and protocol.hosts is None:
        axes[START] = between(bounds) if (bounds := free.get(START)) else start_axis(varied, data)
    axes |= likelihood.axes
    observers = likelihood.observers
    count, closed = (sum(getattr(x, y) for x in observers.values()) for y in ("count", "unknowns"))
    if count <= len(axes) + closed:
        raise InputError(
            f"{count} observations cannot fix {len(axes) + closed} unknowns. Free fewer parameters."
        )
    rounds = search_widely(likelihood, axes, seed, progress)
    search, profiled, counted = rounds.last.search, rounds.last.profiled, rounds.last.counted
    estimates = estimates_of(rounds)
    scores = {"model": score_of(search), "constant": constant_score(counted)}
    if tries_no_control and "gamma" not in (*data.conditions, *scheduled):
        rival = without_control(search, seed, lambda fraction: progress(0.8 + 0.2 * fraction))
        scores["no_control"] = score_of(rival)
    best = profiled.values(profiled.best[None])
    strict = Likelihood(search.likelihood.predictor.strict())
    predicted = strict.predictor.predict(best)
    fitted = {name: x.fitted(predicted, best)[0] for name, x in observers.items()}
    means = {name: x for name, x in counted.items() if isinstance(x, Normal)}
    calibration = calibration_of(profiled)
    scales = {
        name: float(x.scale(predicted)[0])
        for name, x in observers.items()
        if isinstance(x, Normal) and x.unknowns
    }
    exact = {
        name: x.count - (counted[name].count if name in counted else 0)
        for name, x in observers.items()
    }
    totals = predicted.means.get("total", np.ones((1, len(data.states.time))))[0]
    return Fitted(
        model.replace(**{name: estimates[name].value for name in names}),
        {name: x for name, x in estimates.items() if name in (*names, START)},
        scales | ({CELLS: calibration["scale"].value} if "scale" in calibration else {}),
        fitted,
        count,
        {name: x for name, x in exact.items() if x},
        r_squared(means, fitted),
        {name: x.aic(search.terms) for name, x in scores.items()},
        int(np.sum(totals[data.states.of_row] == 0)),
        rounds.last.freedom,
        calibration,
        growth_of(rounds),
        misfits.spread_of(strict.predictor, counted.get(CELLS), best),
        _misfits(strict, counted, fitted, rounds.last.used),
        _cautions(profiled, means, fitted),
        strict,
        best,
        scores["model"],
        search.terms,
    )


def _predictor(model: Model, data: Observations, protocol: Protocol | None, free: int) -> Predictor:
    batch, cultures = Batch(model, data.states.conditions), data.states.cultures
    if refusals := batch.refusals():
        raise InputError(f"In the data, {refusals[min(refusals)]}")
    if cultures > MAX_CONDITIONS:
        raise LimitError(
            f"The data have {cultures:,} different conditions, past the limit of "
            f"{MAX_CONDITIONS:,}. Round the conditions to fewer digits."
        )
    with np.errstate(all="ignore"):
        needed = max(first_guess(batch).stop.max(), len(protocol.shares) if protocol else 0)
    for name in {"mean_load", CELLS} & data.observed.keys() - data.relative:
        needed = max(needed, np.nanmax(data.observed[name]))
    limit = int(
        np.clip(
            4 * needed,
            _COSTLY_LOADS if protocol or model.structure.jumps else _LOADS,
            MAX_LOADS,
        )
    )
    if protocol:
        courses = OverTime(model, data, limit, protocol=protocol)
        pieces = len(courses.pieces(model.values, float(data.states.time.max())))
        if cultures * pieces > MAX_STRETCHES:
            raise LimitError(
                f"{cultures:,} different conditions, each with {pieces:,} stretches between "
                f"changes, are past the limit of {MAX_STRETCHES} stretches in a fit. Round the "
                "conditions, or average the light over longer steps."
            )
        return courses
    return AtSteadyState(model, data, limit, solves=cultures * 50 * free**2)


def _misfits(
    likelihood: Likelihood,
    counted: Mapping[str, Observer],
    fitted: Mapping[str, Floats],
    used: Mapping[str, float],
) -> list[str]:
    data, found = likelihood.predictor.data, list[str]()
    totals = likelihood.observers.get("total")  # with the zeros, in which a crash may end
    if isinstance(totals, Normal) and data.time is not None:
        found += misfits.crash(data.states, totals, fitted["total"][totals.rows])
    for name, observer in counted.items():
        if isinstance(observer, Cells):
            rows = [np.argmax(data.states.of_row == x) for x in observer.states]
            found += misfits.of_cells(observer, fitted[name][rows])
        elif isinstance(observer, Normal):
            expected = fitted[name][observer.rows]
            found += misfits.of_means(name, observer, expected, used[name], name in data.errors)
    return found


def _cautions(
    search: Search, means: Mapping[str, Normal], fitted: Mapping[str, Floats]
) -> list[str]:
    found = [
        y
        for name, x in means.items()
        for y in misfits.growing_scatter(name, x, fitted[name][x.rows])
    ]
    if is_too_rough(search):
        found.append(
            "At these estimates, hosts too rare for any real culture change the curve, which the "
            "search leaves out. Narrow the bounds, or check the fit with stochastic."
        )
    return found
