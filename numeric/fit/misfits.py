"""Signs that a fitted model does not describe its data, each as a sentence.

R² cannot show these: a curve can follow the main trend and still be plainly wrong. Nor can a test
alone, since with enough replicates it finds a miss too small to matter.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import special

from analytic.algebra.numbers import Floats
from numeric.fit.cells import Cells
from numeric.fit.courses import OverTime
from numeric.fit.data import CELLS, Observations
from numeric.fit.observers import Normal
from numeric.fit.predictors import Predicted
from numeric.fit.rounds import Round
from numeric.fit.scatter import LARGE, Miss, across, occasions, pooling
from numeric.fit.search import WIDE_STEP, Search
from numeric.fit.starts import LAG, lag_axis

#: How seldom a right model is called wrong by each test.
_LEVEL = 1e-3
#: A miss makes a fit poor from these shares of the values: with no pattern, and for a lag, which
#: biases the growth rate most. They are judgements: cell counts repeat to 5 or 10%.
_UNPATTERNED, _LAGGING = 0.10, 0.05
_MUCH_OF_THE_VARIANCE = 0.1
_SLIGHT = 0.015  # a lag that mends less than this share of the values is not worth a word
_FAR_BEHIND, _FAR_BEHIND_A_CELL = 10, 0.1  # in AIC
_IMPOSSIBLE = 1e-12  # the chance of a load that the fit rules out
_WORDS = {
    "mean_load": "mean load",
    "total": "host density",
    "growth_rate": "growth rate",
    CELLS: "mean of the cells",
}


class Sign(NamedTuple):
    """A sentence, and whether what it says makes the fit poor."""

    sentence: str
    is_grave: bool


TOO_ROUGH = Sign(
    "At these estimates, hosts too rare for any real culture change the curve, which the search "
    "leaves out. Narrow the bounds, or check the fit with stochastic.",
    False,
)


def _in_words(name: str) -> str:
    return f"the {_WORDS[name]}" if name in _WORDS else name


def signs_of(found: Round, predicted: Predicted, fitted: Mapping[str, Floats]) -> Iterator[Sign]:
    """All that is wrong with a fit, from its values in each row. Causes come before sizes."""
    likelihood = found.search.likelihood
    data, totals = likelihood.predictor.data, likelihood.observers.get("total")
    if isinstance(totals, Normal) and data.time is not None:
        yield from _falls(data, fitted["total"], bool(likelihood.predictor.model.structure.pools))
        yield from _lag(found)
    if isinstance(cells := found.counted.get(CELLS), Cells) and cells.are_counts:
        yield from _impossible(data, cells, predicted)
    yield from _unnamed_cultures(found)
    for name, miss in found.misses.items():
        yield _of_miss(name, miss, data)
    for name, observer in found.counted.items():
        if type(observer) is Normal:
            yield from _growing_scatter(name, observer, fitted[name][observer.rows])


def _of_miss(name: str, miss: Miss, data: Observations) -> Sign:
    """Day-to-day or flask-to-flask differences have no pattern, and are small beside the trend."""
    is_much = miss.share > _MUCH_OF_THE_VARIANCE
    size = f"about {miss.size:.0%}" if miss.size > 0.01 else "under 1%"
    said = f"It misses {_in_words(name)} by {size}, "
    if miss.has_pattern:
        doubt = "" if miss.is_certain else "perhaps "
        said += f"{doubt}in a pattern: {_longest_run(miss, data)}."
        is_grave = miss.is_certain and (miss.size > LARGE or is_much)
    else:
        if name in data.errors:
            said += f"which is {miss.mean_square**0.5:.1f} times the standard errors."
        else:
            said += "which is more than replicates differ from one another."
        is_grave = miss.is_certain and miss.size > _UNPATTERNED and (is_much or name == CELLS)
    return Sign(said if is_grave else f"{said} The intervals allow for that.", is_grave)


def _longest_run(miss: Miss, data: Observations) -> str:
    """Where the fit is furthest to one side of the data."""
    sides = list(zip(miss.series.tolist(), (miss.misses > 0).tolist(), strict=True))
    runs = [list(x) for _, x in groupby(range(len(sides)), sides.__getitem__)]
    run = max(runs, key=lambda x: abs(miss.misses[x].sum()))
    states, ends = data.states, miss.states[[run[0], run[-1]]]
    if data.time is None:
        along = str(across(data))
        first, last = states.conditions[along][states.culture[ends]]
        along, where = f"{along} =", ""
    else:
        (first, last), along = states.time[ends], "day"
        where = states.in_words(states.culture[ends[0]], with_label=False)
    span = f"from {along} {first:.4g} to {last:.4g}" if first < last else f"at {along} {first:.4g}"
    side = "below" if sides[run[0]][1] else "above"
    return f"the fit lies {side} the data {span}" + (f", at {where}" if where else "")


def _falls(data: Observations, fitted: Floats, has_pools: bool) -> Iterator[Sign]:
    """Hosts that vanish at once, or decline, while the fitted curve stays up."""
    states, totals, padded, crashed = data.states, data.observed["total"], [], []
    is_nothing = np.abs(np.nan_to_num(list(data.observed.values()))).sum(axis=0) == 0
    for culture, places in enumerate(states.places):
        rows = [
            (states.of_row == x) & np.isfinite(totals) for x in range(places.start, places.stop)
        ]
        if len(rows := [x for x in rows if x.any()]) < 3:
            continue
        seen, curve = np.array([(totals[x].mean(), fitted[x][0]) for x in rows]).T
        counted = max((i + 1 for i, x in enumerate(rows) if not is_nothing[x].all()), default=0)
        if _is_padded(seen, curve, counted):
            padded.append(culture)
        elif _crashes(seen, curve, int(rows[-1].sum())):
            crashed.append(culture)
    if padded:
        yield Sign(
            f"{_in_cultures(data, padded)}every measurement drops to exactly 0 at once and stays "
            "there. If those zeros only fill the table after the last count, add --missing 0.",
            True,
        )
    if crashed:
        cause = " Food never runs down unless a schedule lowers F, or dF_dt makes it a pool."
        yield Sign(
            f"{_in_cultures(data, crashed)}the hosts crash, which the fitted curve does not."
            + ("" if has_pools else cause),
            5 * len(crashed) >= states.cultures,
        )


def _in_cultures(data: Observations, cultures: list[int]) -> str:
    if data.states.cultures == 1:
        return "Towards the end, "
    if len(cultures) == 1:
        return f"In one culture ({data.states.in_words(cultures[0])}), "
    return f"In {len(cultures)} of the {data.states.cultures} cultures, "


def _is_padded(seen: Floats, curve: Floats, counted: int) -> bool:
    """Whether the zeros after so many counts follow a culture that was doing well."""
    if not 1 < counted < len(seen):
        return False
    last, resolution = seen[counted - 1], np.diff(np.unique(seen)).min(initial=np.inf)
    is_abrupt = last > seen.max() / 3 and last > 5 * resolution  # 2, 1, 0 may well be counts
    return bool((is_abrupt or last >= max(seen.max() / 3, 10)) and curve[counted] > last / 10)


def _crashes(seen: Floats, curve: Floats, replicates: int) -> bool:
    """A fall to under half, far beyond the scatter, that more than one measurement shows."""
    peak = np.minimum(seen[1:], seen[:-1]).max()  # two counts in a row bear it out
    scatter = np.median(np.abs(np.diff(seen, 2))) / (0.6745 * 6**0.5)
    is_borne_out = replicates > 1 or (seen[-2] < 0.8 * peak and seen.argmax() < len(seen) - 2)
    falls = seen[-1] < min(peak, curve[-1]) / 2 and peak - seen[-1] > 4 * scatter
    return bool(is_borne_out and falls and curve[-1] > 0.8 * curve.max())


def _lag(found: Round) -> Iterator[Sign]:
    """A lag that would bring the curve much nearer to the densities, if it were fitted."""
    search, totals = found.search, found.counted.get("total")
    predictor, data = search.likelihood.predictor, search.likelihood.predictor.data
    if not isinstance(predictor, OverTime) or not isinstance(totals, Normal) or LAG in search.axes:
        return
    pool = pooling(occasions(data)[1][totals.states], totals.weights)
    starts = len(search.axes) - len(search.shared)  # most of these fit differences between cultures
    freedom = pool.shape[0] - max(found.used["total"] - starts, 0) - bool(starts) - 1
    if freedom < 2 or data.states.time.max() <= data.first_day:
        return

    def squares(trial: Search, points: Floats) -> Floats:
        sets = trial.values(points)
        return np.asarray(totals.residuals(predictor.predict(sets), sets) @ pool.T)

    axes = {LAG: replace(lag_axis(data, predictor.protocol), guess=0.0), **search.axes}
    lagged, now = (
        Search(search.likelihood, axes, search.terms),
        squares(search, search.best[None])[0],
    )
    lags = np.array([0.08, 0.16, 0.3, 0.5])
    points = np.column_stack([lags, np.tile(search.best, (len(lags), 1))])
    # By straight lines, what each lag would leave once the other unknowns had made up for it.
    slopes = np.zeros((0, len(now)))
    if search.axes:
        slopes = np.subtract(*(squares(search, x) for x in search.around()))
    changes = np.nan_to_num(squares(lagged, points) - now)
    left = [_left_by(now, np.nan_to_num(np.vstack([*slopes, x]))) for x in changes]
    if special.fdtrc(1, freedom, (now @ now / max(min(left), 1e-300) - 1) * freedom) > 0.05:
        return
    lagged.evaluate(points[[np.argmin(left)]])
    for _ in range(2):
        lagged.polish(lagged.best, None, WIDE_STEP)
    after, sets = squares(lagged, lagged.best[None])[0], lagged.values(lagged.best[None])
    gain, whole = now @ now - after @ after, totals.gaps(predictor.predict(sets), sets).whole
    size = (max(gain, 0) / (whole @ whole or 1)) ** 0.5
    chance = special.fdtrc(1, freedom, max(gain, 0) * freedom / max(after @ after, 1e-300)) / 2
    if size > _SLIGHT and chance < _LEVEL:
        yield Sign(
            f"The curve misses a lag of about {lagged.settings()[LAG]:.2g} days before the hosts "
            "grow, which makes their growth seem slower. Add --lag.",
            bool(size > _LAGGING),
        )


def _left_by(residuals: Floats, ways: Floats) -> float:
    """The least sum of squares that some changes, a row each, can leave."""
    return float(np.sum((residuals - np.linalg.lstsq(ways.T, residuals)[0] @ ways) ** 2))


def _impossible(data: Observations, cells: Cells, predicted: Predicted) -> Iterator[Sign]:
    """Counted cells with a load that no host can have when its culture starts."""
    states, loads, allowed = data.states, list[float](), set[int]()
    for state, sample in zip(cells.states, cells.samples, strict=True):
        shares, is_start = (
            predicted.shares[0][state],
            states.time[state] == states.first_days[states.culture[state]],
        )
        if data.time is not None and is_start and shares is not None:
            possible = np.flatnonzero(shares > _IMPOSSIBLE)
            if (ruled_out := sample[~np.isin(sample, possible)]).size:
                loads += ruled_out.tolist()
                allowed |= {int(possible[0]), int(possible[-1])}
    if loads:
        yield Sign(
            f"The start makes {len(loads)} of the cells counted on day {data.first_day:g} "
            f"impossible: their load is {_from_to(min(loads), max(loads))}, where it allows only "
            f"{_from_to(min(allowed), max(allowed))}. Give those cells as the start with "
            "--start-table, or leave them out.",
            True,
        )


def _from_to(first: float, last: float) -> str:
    return f"{first:g}" if first == last else f"{first:g} to {last:g}"


def _unnamed_cultures(found: Round) -> Iterator[Sign]:
    """A column that looks like the labels of cultures, but was not named as such."""
    search = found.search
    data, sets = search.likelihood.predictor.data, search.values(search.best[None])
    for heading, labels in data.other_labels.items():
        if len(np.unique(labels)) < 2:
            continue
        size, predicted = 0.0, search.likelihood.predictor.predict(sets)
        for observer in found.counted.values():
            gaps, groups = observer.gaps(predicted, sets), labels[observer.rows]
            means = pooling(groups, gaps.weights) @ gaps.gaps[0]
            between, within = len(means) - 1, len(groups) - len(means)
            noise = (gaps.gaps[0] @ gaps.gaps[0] - means @ means) / max(within, 1)
            ratio = means @ means / max(between * noise, 1e-300)
            if min(between, within) > 0 and special.fdtrc(between, within, ratio) < _LEVEL:
                excess = means @ means - between * noise
                size = max(size, float(excess / (gaps.whole @ gaps.whole or np.inf)) ** 0.5)
        differ = (
            f"Its groups differ by about {size:.0%}, so the"
            if size > 0.01
            else "If they differ, the"
        )
        yield Sign(
            f"The column {heading!r} seems to label cultures, but each row is taken as a replicate "
            f"of its own. {differ} intervals are too narrow. Add --culture {heading!r}.",
            not search.likelihood.predictor.spread and size > 2 * _UNPATTERNED,
        )


def _growing_scatter(name: str, observer: Normal, fitted: Floats) -> Iterator[Sign]:
    """Residuals whose size goes with the fitted value, by the correlation of their ranks."""
    if observer.count < 12 or not 0 < 3 * fitted.min() < fitted.max():
        return
    ranks = [x.argsort().argsort() for x in (np.abs(observer.against(fitted)), fitted)]
    deviate = np.asarray(np.corrcoef(ranks))[0, 1] * (observer.count - 1) ** 0.5
    if deviate > -special.ndtri(5 * _LEVEL):
        yield Sign(
            f"The scatter of {_in_words(name)} grows with its value, which makes the intervals "
            f"unreliable. Try --error {name}=proportional.",
            False,
        )


def behind_plain(name: str, lead: float, cells: int) -> Iterator[Sign]:
    """One sample of cells, which a textbook distribution fits better by a `lead` in AIC."""
    if lead > max(_FAR_BEHIND, _FAR_BEHIND_A_CELL * cells):
        yield Sign(f"A plain {name} distribution fits the cells far better.", True)
