"""The fit of one model to one set of measurements, and its comparison with simpler ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, LimitError
from analytic.model.model import Model
from numeric.batch import Batch, with_inputs
from numeric.fit import misfits
from numeric.fit.axes import Axis, between, on_scale, search_axis
from numeric.fit.cells import Cells
from numeric.fit.comparisons import Score, constant_score, explained, score_of, without_control
from numeric.fit.courses import OverTime
from numeric.fit.data import CELLS, Observations, Protocol
from numeric.fit.growth import Derived, Growth, growth_of
from numeric.fit.intervals import Estimate, calibration_of, estimates_of
from numeric.fit.likelihood import Likelihood
from numeric.fit.observers import Normal
from numeric.fit.predictors import CV, AtSteadyState, Predictor, Sets
from numeric.fit.rounds import Round, is_too_rough, search_widely
from numeric.fit.scatter import occasions
from numeric.fit.scoring import ALLOWANCE, Weighting
from numeric.fit.spread import Spread, spread_of
from numeric.fit.starts import start_axes, start_name
from numeric.fit.uncertainty import Uncertainty
from numeric.matrix.profile import MAX_LOADS
from numeric.progress import Progress, quiet
from numeric.span import Span
from numeric.steady.window import first_guess

MAX_FREE = 10
#: Different conditions; and for time courses, those times the stretches between scheduled changes.
MAX_CONDITIONS, MAX_STRETCHES = 2000, 400
#: Parameter sets that need more loads are skipped, unless the given model does.
_LOADS, _COSTLY_LOADS = 5000, 1500
#: From hosts that are alike to a spread at which most have next to none of the parameter.
_CV = Axis(0.0, 3.0, 0.1, guess=0.3)


@dataclass(frozen=True)
class Culture:
    """One labelled culture, and by measurement any `start` that was read or estimated for it."""

    label: str
    conditions: dict[str, float]
    start: dict[str, Derived]


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """A finished fit. `fitted` has the expected value in each row of the data."""

    model: Model
    estimates: dict[str, Estimate]
    scales: dict[str, float]
    fitted: dict[str, Floats]
    observations: int
    exact: dict[str, int]
    explained: dict[str, float]
    aic: dict[str, float]
    extinct_rows: int
    degrees_of_freedom: dict[str, float]
    calibration: dict[str, Estimate]
    growth: list[Growth]
    spread: Spread | None
    misfits: list[str]
    cautions: list[str]
    cultures: list[Culture]
    #: For each estimate, the degrees of freedom between labelled cultures.
    between_cultures: dict[str, float]
    #: How many times the rise in deviance that intervals need was raised, at most.
    widening: float
    plain_distribution: str | None
    around: Uncertainty | None = field(repr=False)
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
    spread: str | None = None,
) -> Fitted:
    """Fit the free parameters, each with optional bounds, by maximum likelihood.

    With a `protocol` the data are time courses, and `free` may hold bounds for the start and the
    lag; with a parameter that has a `spread` between hosts, for `CV`.
    """
    names = [name for name in free if ":" not in name]
    if len(names) > MAX_FREE:
        raise LimitError(f"{len(names)} free parameters are past the limit of {MAX_FREE}.")
    scheduled = protocol.schedule.names if protocol else []
    varied = with_inputs(model, [*names, *data.conditions, *scheduled])
    if "K" in names and free["K"] is None:
        varied = on_scale(varied, data)
    if spread and not occasions(data)[1].any():  # in one sample, noise is just more spread
        data = replace(data, calibrated=data.calibrated | {"noise"})
    likelihood = Likelihood(_predictor(varied, data, protocol, len(names), spread))
    axes = {name: search_axis(varied, name, free[name]) for name in names}
    if spread:
        axes[CV] = between(bounds) if (bounds := free.get(CV)) else _CV
    axes |= likelihood.axes
    if protocol:
        axes |= start_axes(varied, data, protocol, free)
    observers = likelihood.observers
    count, closed = (sum(getattr(x, y) for x in observers.values()) for y in ("count", "unknowns"))
    if count <= (unknowns := len(axes) + closed):
        starts = ", or give the start" if any(x.startswith("start:") for x in axes) else ""
        raise InputError(
            f"{count} observations cannot fix {unknowns} unknowns. Free fewer parameters{starts}."
        )
    rounds = search_widely(likelihood, axes, seed, progress)
    search, profiled, counted = rounds.last.search, rounds.last.profiled, rounds.last.counted
    estimates = estimates_of(rounds)
    scores = {"model": score_of(search), "constant": constant_score(counted)}
    if tries_no_control and "gamma" not in (*data.conditions, *scheduled):
        rival = without_control(search, seed, lambda fraction: progress(0.8 + 0.2 * fraction))
        scores["no_control"] = score_of(rival)
    plain = None
    if isinstance(cells := counted.get(CELLS), Cells) and len(counted) == 1:
        plain, residuals, unknowns = cells.plain()
        scores["plain_distribution"] = Score({CELLS: np.sum(residuals**2, keepdims=True)}, unknowns)
    aic = {name: x.aic(search.terms) for name, x in scores.items()}
    best = profiled.values(profiled.best[None])
    strict = Likelihood(search.likelihood.predictor.strict())
    predicted = strict.predictor.predict(best)
    fitted = {name: x.fitted(predicted, best)[0] for name, x in observers.items()}
    means = {name: x for name, x in counted.items() if isinstance(x, Normal)}
    calibration = calibration_of(rounds.last)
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
    signs = list(misfits.signs_of(rounds.last, predicted, fitted))
    if plain and len(data.states.time) == 1:
        signs += misfits.behind_plain(plain, aic["model"] - aic["plain_distribution"], count)
    if is_too_rough(profiled):
        signs.append(misfits.TOO_ROUGH)
    around, shown = rounds.last.around, [x for x in estimates if not x.startswith("cells:")]
    gradients = dict(zip(axes, np.eye(len(axes)), strict=True))
    return Fitted(
        model=model.replace(**{name: estimates[name].value for name in names}),
        estimates={name: estimates[name] for name in shown},
        scales=scales | ({CELLS: calibration["scale"].value} if "scale" in calibration else {}),
        fitted=fitted,
        observations=count,
        exact={name: x for name, x in exact.items() if x},
        explained=explained(means, fitted),
        aic=aic,
        extinct_rows=int(np.sum(totals[data.states.of_row] == 0)),
        degrees_of_freedom=rounds.last.freedom,
        calibration=calibration,
        growth=growth_of(rounds),
        spread=spread_of(strict.predictor, cells, best),
        misfits=[x.sentence for x in signs if x.is_grave],
        cautions=[x.sentence for x in signs if not x.is_grave],
        cultures=_cultures(rounds.last),
        between_cultures={
            x: around.freedom(gradients[x]) for x in shown if around and data.labels is not None
        },
        widening=_widening(rounds.last),
        plain_distribution=plain,
        around=around,
        likelihood=strict,
        best=best,
        score=scores["model"],
        terms=search.terms,
    )


def _widening(found: Round) -> float:
    search, around = found.profiled, found.around
    misses = [(search.spreads[x] / found.search.spreads[x]) ** 2 for x in found.misses]
    gradients = np.eye(len(search.axes))[: len(search.shared)]
    cultures = [around.allowance(x) / ALLOWANCE for x in gradients if around]
    return max(misses, default=1.0) * max(cultures, default=1.0)


def _cultures(found: Round) -> list[Culture]:
    """Each labelled culture. The intervals of its start come from the slopes at the best fit."""
    search, predictor = found.profiled, found.search.likelihood.predictor
    if predictor.data.labels is None:
        return []
    starts, states = dict[str, Derived](), predictor.states
    reaches = found.around.reaches(np.eye(len(search.axes))) if found.around else np.zeros(0)
    for (name, axis), best, reach in zip(search.axes.items(), search.best, reaches, strict=True):
        value, low, high = (float(axis.value(best + x)) for x in (0, -reach, reach))
        starts[name] = Derived(value, low, high, bool(high < axis.high and reach < 0.25))
    read = predictor.read if isinstance(predictor, OverTime) else {}
    for name, column in read.items():
        starts |= {start_name(name, i): Derived(float(x)) for i, x in enumerate(column) if x == x}
    names = dict.fromkeys(["total", "mean_load", *read, *predictor.data.observed])
    return [
        Culture(
            label,
            states.conditions_of(culture),
            {x: starts[start_name(x, culture)] for x in names if start_name(x, culture) in starts},
        )
        for culture, label in enumerate(states.labels)
    ]


def _predictor(
    model: Model, data: Observations, protocol: Protocol | None, free: int, spread: str | None
) -> Predictor:
    batch, cultures = Batch(model, data.states.conditions), int(data.states.treatment.max()) + 1
    if refusals := batch.refusals():
        raise InputError(f"In the data, {refusals[min(refusals)]}")
    if cultures > MAX_CONDITIONS:
        raise LimitError(
            f"The data have {cultures:,} different conditions, past the limit of "
            f"{MAX_CONDITIONS:,}. Round the conditions to fewer digits."
        )
    with np.errstate(all="ignore"):
        needed = first_guess(batch).stop.max()
    if protocol and protocol.shares is not None:
        needed = max(needed, len(protocol.shares))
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
        courses = OverTime(model, data, limit, protocol, spread=spread)
        pieces = len(courses.pieces(model.values, 0, float(data.states.time.max())))
        cultures = data.states.cultures
        if cultures * pieces > MAX_STRETCHES:
            raise LimitError(
                f"{cultures:,} cultures or conditions, each with {pieces:,} stretches between "
                f"changes, are past the limit of {MAX_STRETCHES} stretches in a fit. Round the "
                "conditions, or average the light over longer steps."
            )
        return courses
    return AtSteadyState(model, data, limit, cultures * 50 * free**2, spread=spread)
