"""A search and its intervals, made again in wider ranges while they run to a guessed end.

Only so can an end that the data ignore be told from one that holds the fit back: in the wider range
the first changes nothing, and the second gives a better fit or moves other intervals.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from analytic.errors import InputError
from numeric.fit.axes import AT_END, Axis
from numeric.fit.cells import Fluorescence
from numeric.fit.courses import OverTime
from numeric.fit.data import CELLS
from numeric.fit.likelihood import Likelihood
from numeric.fit.observers import Normal, Observer
from numeric.fit.profiles import End, OfCoordinate, seek_islands
from numeric.fit.scatter import Miss, misses_of
from numeric.fit.scoring import (
    LEAST_FREEDOM,
    Weighting,
    shares_of_fit,
    student_weight,
    total_deviance,
    widened,
)
from numeric.fit.search import Search
from numeric.fit.spread import spread_of
from numeric.fit.uncertainty import Uncertainty
from numeric.progress import Progress

_WIDENINGS = 3  # each by 10,000-fold, for most parameters
_BEYOND = 10.0 ** np.arange(1, 9)  # the factors past an end at which single points are tried
_BETTER = 0.3  # the fall in deviance from which a fit is a better one
_ROUGH_ENOUGH = 2e-3  # if rough solutions miss by more at the best fit, it is made again


@dataclass(frozen=True)
class Round:
    """The best fit and its intervals within some ranges.

    Attributes
    ----------
    search, profiled : Search
        With the terms of the likelihood, and with those for intervals.
    counted : dict
        The observers of `Likelihood.counted`.
    freedom, used : dict
        By kind, the degrees of freedom left and the parameters used.
    ends : dict
        Of the interval of each shared coordinate.
    misses : dict
        By kind, any miss for which the intervals are widened.
    around : Uncertainty or None
        At the best point; None if nothing was searched for.
    """

    search: Search
    profiled: Search
    counted: dict[str, Observer]
    freedom: dict[str, float]
    used: dict[str, float]
    ends: dict[str, tuple[End, End]]
    misses: dict[str, Miss]
    around: Uncertainty | None

    def wider_axes(self) -> dict[str, Axis]:
        """The axes, widened wherever an interval runs to a guessed end."""
        axes, ends = dict(self.search.axes), self.ends.items()
        return axes | {name: axes[name].widened(x.value, y.value) for name, (x, y) in ends}


@dataclass(frozen=True)
class Rounds:
    """The last round, and what is known of any guessed end that it still runs to.

    Attributes
    ----------
    previous : Round or None
        The round before it, in narrower ranges; None if no interval runs to such an end.
    stopped : frozenset
        The unknowns that would fit better past such an end.
    """

    last: Round
    previous: Round | None = None
    stopped: frozenset[str] = frozenset()

    def moved(self) -> set[str]:
        """The unknowns whose intervals changed with the ranges, other than by running to an end."""
        if self.previous is None:
            return set()
        names = set()
        for name, axis in self.last.search.shared.items():
            narrower, now = self.previous.search.axes[name], [x.value for x in self.last.ends[name]]
            then = [
                axis.coordinate(float(narrower.value(x.value))) for x in self.previous.ends[name]
            ]
            closed = [y if x in (0, axis.length) else x for x, y in zip(now, then, strict=True)]
            if has_moved(then, closed):
                names.add(name)
        return names


def has_moved(then: list[float], now: list[float]) -> bool:
    """Whether an end of an interval has moved by a quarter of its width, which is no rounding."""
    return bool(np.abs(np.subtract(now, then)).max() > max((then[1] - then[0]) / 4, 1e-3))


def search_widely(
    likelihood: Likelihood, axes: Mapping[str, Axis], seed: int, progress: Progress
) -> Rounds:
    """The fit, in ranges that are widened until that changes nothing, or a limit is reached."""
    search = Search(likelihood, axes, likelihood.terms(len(axes), likelihood.observers))
    search = _minimised(
        search, likelihood.predictor.model.values, seed, lambda x: progress(0.4 * x)
    )
    rounds = Rounds(_profiled(search, seed, progress))
    for _ in range(_WIDENINGS):
        search, wider = rounds.last.search, rounds.last.wider_axes()
        if wider == search.axes:
            break
        found = _minimised(search.widened(wider), search.settings(), seed, lambda _: progress(0.8))
        last = _profiled(found, seed, lambda _: progress(0.8))
        if last.wider_axes() == wider:
            return Rounds(last)
        is_better = found.least < search.least - _BETTER
        rounds = Rounds(last, rounds.last, _stopped(last, is_better))
        if not (is_better or rounds.stopped or rounds.moved()):
            break
    return rounds


def _stopped(found: Round, is_improving: bool) -> frozenset[str]:
    """The unknowns that an improving fit has at a guessed end, or that fit better past one."""
    search, names = found.search, set()
    for (name, axis), best in zip(search.shared.items(), search.best, strict=False):
        is_at_end = axis.widened(best - AT_END, best + AT_END) != axis
        if (is_improving and is_at_end) or _is_better_beyond(found, name):
            names.add(name)
    return frozenset(names)


def _is_better_beyond(found: Round, name: str) -> bool:
    """Whether a value far past a guessed end that an interval reaches fits better as it stands.

    A user's own parameter is also tried below 0, which no widening would reach.
    """
    search, (low, high) = found.search, found.ends[name]
    axis, model = search.axes[name], search.likelihood.predictor.model
    if (wider := axis.widened(low.value, high.value)) == axis:
        return False
    tried = []
    if wider.high > axis.high:
        tried += list(axis.high * _BEYOND)
    if wider.low < axis.low:
        tried += list(axis.low / _BEYOND)
        if name in model.values and model.structure.domain(name).low < 0:
            tried += list(-axis.value(high.value) * np.geomspace(1e-3, 1, 7))
    sets = search.values(np.tile(search.best, (len(tried), 1))) | {name: np.array(tried)}
    squares = {kind: np.vecdot(x, x) for kind, x in search.likelihood.residuals(sets).items()}
    return bool(total_deviance(search.terms, squares).min() < search.least - _BETTER)


def _minimised(search: Search, guess: Mapping[str, float], seed: int, progress: Progress) -> Search:
    """The search at its best point, made again with finer solutions if rough ones mislead."""
    predictor = search.likelihood.predictor
    search.minimise(seed, guess, progress)
    if not np.isfinite(search.least):
        had_settled = isinstance(predictor, OverTime) and predictor.protocol.before
        cells = (
            " with hosts that survive" if had_settled or CELLS in predictor.data.observed else ""
        )
        raise InputError(
            f"The model cannot be solved{cells} anywhere in the ranges searched. Give bounds."
        )
    if (finer := predictor.finer()) and is_too_rough(search):
        again = Search(Likelihood(finer), search.axes, search.terms)
        return _minimised(again, guess, seed, progress)
    return search


def is_too_rough(search: Search) -> bool:
    """Whether the solutions of a search, at its best point, differ from strict ones."""
    predictor, best = search.likelihood.predictor, search.values(search.best[None])
    if predictor.strict() is predictor:
        return False
    rough, strict = (x.predict(best).means for x in (predictor, predictor.strict()))
    return not all(
        np.allclose(rough[x], strict[x], 0, _ROUGH_ENOUGH * np.nanmax(strict[x], initial=1))
        for x in predictor.data.observed
    )


def _profiled(search: Search, seed: int, progress: Progress) -> Round:
    likelihood = search.likelihood
    counted = likelihood.counted(search.values(np.vstack([search.best, *search.around()])))
    if (recounted := likelihood.terms(len(search.axes), counted)) != search.terms:
        search = search.rescored(recounted)
    freedom, used, terms = _own_freedom(search, counted)
    terms |= _widened_for_cells(search, counted.get(CELLS))
    misses, residuals = misses_of(search, counted), search.evaluate(search.best[None])[1]
    for name, miss in misses.items():
        squares = float(np.sum(residuals[name] ** 2))
        terms[name] = widened(terms[name], squares, miss.mean_square, miss.freedom)
    profiled = search.rescored(terms)
    ends = _ends(profiled, seed, progress) if search.shared else {}
    around = Uncertainty(profiled) if search.axes else None
    search = profiled.rescored(search.terms)  # profiling may have found a better fit
    return Round(search, profiled, counted, freedom, used, ends, misses, around)


def _own_freedom(
    search: Search, counted: Mapping[str, Observer]
) -> tuple[dict[str, float], dict[str, float], dict[str, Weighting]]:
    """By kind: the degrees of freedom left, the parameters used, and the terms for intervals."""
    likelihood = search.likelihood
    slopes = search.slopes() if search.axes else {name: np.zeros((1, 1)) for name in search.terms}
    used, borrowed = shares_of_fit(slopes)
    # A parameter that moves nothing at the best point may still have helped the search to it.
    largest = max(slopes, key=lambda name: counted[name].count if name in counted else 0)
    used[largest] += len(search.axes) - sum(used.values())
    freedom, terms = dict[str, float](), dict(search.terms)
    for name, term in search.terms.items():
        observer = likelihood.observers[name]
        used[name] += observer.unknowns
        if name not in counted:
            freedom[name] = 0.0
        if term.weight is None or not isinstance(observer, Normal):
            continue
        left = max(term.weight - used[name], 0)
        if term.knee:  # too few counts to show a wider scatter leave the Poisson errors
            terms[name] = (
                Weighting(student_weight(left), knee=left) if left >= 1 else Weighting(None)
            )
            continue
        # A residual is known no better than the other kinds fix the parameters that it shares.
        floor = observer.squares_at(likelihood.predictor.accuracy)
        if term.floor > floor:
            floor += borrowed[name] * search.spreads[name] ** 2
        freedom[name] = left
        terms[name] = Weighting(
            student_weight(left), floor if left >= LEAST_FREEDOM else term.floor
        )
    return freedom, used, terms


def _widened_for_cells(search: Search, cells: Observer | None) -> dict[str, Weighting]:
    """The term for counted cells, if they differ more than the best fit allows."""
    if isinstance(cells, Fluorescence):
        return {}
    spread = spread_of(search.likelihood.predictor, cells, search.values(search.best[None]))
    if not (spread and spread.wider):
        return {}
    return {CELLS: Weighting(None, dispersion=(spread.observed / max(spread.model, 1e-3)) ** 2)}


def _ends(search: Search, seed: int, progress: Progress) -> dict[str, tuple[End, End]]:
    """The ends of each coordinate's interval, which holds every acceptable point tried."""
    for _ in range(3):  # profiling may find a better fit, and must then start again
        least, around, found = search.least, Uncertainty(search), []
        for index in range(len(search.shared)):
            found.append([OfCoordinate(search, around, index, x).end() for x in (-1, 1)])
            progress(0.4 + 0.4 * len(found) / len(search.shared))
        seek_islands(search, seed)
        if search.least > least - _BETTER:
            break
    ends = {}
    for name, gradient, (low, high) in zip(
        search.shared, np.eye(len(search.axes)), found, strict=False
    ):
        inside = search.acceptable(around.allowance(gradient))
        column = inside @ gradient
        if column.min() < low.value:
            low = replace(low, value=float(column.min()), point=inside[column.argmin()])
        if column.max() > high.value:
            high = replace(high, value=float(column.max()), point=inside[column.argmax()])
        ends[name] = low, high
    return ends
