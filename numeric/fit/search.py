"""The best fit, by a global search.

The deviance has small jumps where k_max steps and plateaus where control pins the peak, so the
search is by differential evolution, and least squares only polishes, with wide differences. A time
course costs a thousand times as much and is smoother, so least squares runs from its best starts.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import differential_evolution, least_squares
from scipy.stats import qmc

from analytic.algebra.numbers import Floats, Numbers
from numeric.fit.axes import Axis
from numeric.fit.likelihood import Likelihood
from numeric.fit.scoring import Weighting, total_deviance
from numeric.progress import Progress, quiet

_PENALTY = 1e150  # stands for infinity, which the optimisers cannot average
WIDE_STEP = 3e-3  # of a range: a difference this wide spans the steps of whole loads
FINE_STEP = 5e-4  # the least that a rough time course can tell from its own error
_MOST_REWEIGHINGS, _ENOUGH_SCREENED = 8, 0.1
_EVEN_VARIANCE = 0.1  # about that of numbers spread evenly from 0 to 1


class Search:
    """Minimises the deviance along some axes, remembering every point that it has tried.

    The `shared` axes come first. The rest are the starts of single cultures, which the data place
    well enough to polish from, so they are neither screened nor profiled.
    """

    def __init__(
        self, likelihood: Likelihood, axes: Mapping[str, Axis], terms: Mapping[str, Weighting]
    ) -> None:
        self.likelihood, self.axes, self.terms = likelihood, axes, terms
        self.shared = {name: x for name, x in axes.items() if x.culture is None}
        self.lengths = np.array([float(x.length) for x in axes.values()])
        self._points: list[Floats] = []
        self._squares: list[dict[str, Floats]] = []
        self._deviances: list[Floats] = []
        self.best, self.least = self.lengths / 2, np.inf
        self.spreads: dict[str, float] = {}
        self._size, self.is_costly = 1.0, likelihood.predictor.is_costly

    def rescored(self, terms: Mapping[str, Weighting]) -> "Search":
        """A search with other terms in its deviance, which goes on from the points tried."""
        search = self._continued(self.axes, terms)
        search._refine()
        return search

    def widened(self, axes: Mapping[str, Axis]) -> "Search":
        """A search along wider axes, which knows the points tried."""
        return self._continued(axes, self.terms)

    def _continued(self, axes: Mapping[str, Axis], terms: Mapping[str, Weighting]) -> "Search":
        search = Search(self.likelihood, axes, terms)
        shifts = [round(axes[name].coordinate(x.low)) for name, x in self.axes.items()]
        squares = {name: np.hstack([x[name] for x in self._squares]) for name in self._squares[0]}
        search._record(np.vstack(self._points) + shifts, squares)
        return search

    def clipped(self, points: Floats) -> Floats:
        """The nearest points that lie within the ranges."""
        return np.clip(points, 0, self.lengths)

    def settings(self) -> dict[str, float]:
        """The settings at the best point."""
        return {name: float(x[0]) for name, x in self.values(self.best[None]).items()}

    def values(self, points: Floats) -> dict[str, Floats]:
        """The settings at some points, a row each."""
        return {name: axis.value(points[:, i]) for i, (name, axis) in enumerate(self.axes.items())}

    def evaluate(self, points: Floats) -> tuple[Floats, dict[str, Floats]]:
        """The deviance at some points, a row each, and their residuals by kind."""
        residuals = self.likelihood.residuals(self.values(points))
        squares = {name: np.vecdot(x, x) for name, x in residuals.items()}
        return self._record(points.copy(), squares), residuals

    def _record(self, points: Floats, squares: dict[str, Floats]) -> Floats:
        deviance = total_deviance(self.terms, squares)
        self._points.append(points)
        self._squares.append(squares)
        self._deviances.append(deviance)
        if deviance[best := deviance.argmin()] < self.least:
            self.best, self.least = points[best], float(deviance[best])
            self.spreads = {name: self.terms[name].spread(x[best]) for name, x in squares.items()}
            self._size = sum(x[best] / self.spreads[name] ** 2 for name, x in squares.items())
        return deviance

    def around(self, step: Numbers = WIDE_STEP) -> tuple[Floats, Floats]:
        """The points a step ahead of the best one along each axis, and those a step behind."""
        shifts = step * np.eye(len(self.axes))
        return self.clipped(self.best + shifts), self.clipped(self.best - shifts)

    def slopes(self) -> dict[str, Floats]:
        """The derivatives of the residuals at the best point, over their spreads, by kind."""
        ahead, behind = self.around()
        spreads, residuals = self.spreads, self.evaluate(np.vstack([ahead, behind]))[1]
        return {
            name: np.nan_to_num(np.subtract(*np.split(x, 2)).T / np.diag(ahead - behind))
            / spreads[name]
            for name, x in residuals.items()
        }

    def minimise(
        self,
        seed: int,
        guess: Mapping[str, float],
        progress: Progress = quiet,
        hopeless: float = np.inf,
    ) -> None:
        """Screen the ranges and a `guess`, polish the leaders, and evolve the best points.

        Evolution is spared if polishing leaves the deviance above `hopeless`.
        """
        count, guessed = len(self.shared), self.guessed(guess)
        if not count:
            self.evaluate(guessed[None])
            if self.axes and np.isfinite(self.least):
                self.settle(guessed)
            return
        size = 2 ** (min(3 + count, 7) if self.is_costly else min(4 + count, 10))
        screened = np.tile(np.clip(guessed, 0.01, self.lengths - 0.01), (size, 1))
        screened[:-1, :count] = (self.lengths[:count] * qmc.Sobol(count, rng=seed).random(size))[
            :-1
        ]
        deviance = self._screen(screened)
        if not np.isfinite(self.least):
            return
        leaders = screened[np.argsort(deviance, kind="stable")[: 4 + 8 * count]]
        starts = leaders[: max(count - 1, 2) if self.is_costly else 1 + count]
        starts = np.unique([*starts, screened[-1]], axis=0)
        for done, start in enumerate(starts, start=1):
            self.polish(start, None, WIDE_STEP)
            progress(done / len(starts) if self.is_costly else 0)
        if count < len(self.axes):  # a start may have been lost while the rest was still far off
            self.polish(np.append(self.best[:count], screened[-1, count:]), None, WIDE_STEP)
        if not self.is_costly and self.least < hopeless:
            self._evolve(leaders, seed, progress)
        self._refine()

    def _screen(self, points: Floats) -> Floats:
        """The deviance at some points; infinite at any slow to solve, if enough are quick."""
        predictor = self.likelihood.predictor
        if (hasty := predictor.hasty()) is not predictor:
            deviance = Search(Likelihood(hasty), self.axes, self.terms).evaluate(points)[0]
            if np.isfinite(deviance).mean() > _ENOUGH_SCREENED:
                self.evaluate(points[[deviance.argmin()]])
                return deviance
        return self.evaluate(points)[0]

    def guessed(self, guess: Mapping[str, float]) -> Floats:
        """The point with some values, and otherwise the axes' own guesses or their middles."""
        values = ((x, guess.get(name, x.guess)) for name, x in self.axes.items())
        return np.array([x.length / 2 if y is None else x.coordinate(y) for x, y in values])

    def settle(self, start: Floats) -> None:
        """Go to the best point near a start."""
        self.polish(start, None, WIDE_STEP)
        self._refine()

    def _evolve(self, leaders: Floats, seed: int, progress: Progress) -> None:
        count = len(self.axes)
        generations = 12 * count
        differential_evolution(
            lambda points: np.minimum(self.evaluate(points.T)[0], _PENALTY),
            [(0, x) for x in self.lengths],
            strategy="randtobest1bin",
            init=leaders,
            maxiter=generations,
            recombination=0.9,
            tol=0,
            atol=0.15,
            rng=seed,
            polish=False,
            updating="deferred",
            vectorized=True,
            callback=lambda intermediate_result: progress(intermediate_result.nit / generations),
        )

    def _refine(self) -> None:
        for step in (WIDE_STEP, FINE_STEP) if self.is_costly else (WIDE_STEP, 1e-4, 1e-7, 1e-7):
            before = self.least
            self.polish(self.best, None, step)
            if step < 1e-3 and self.least > before - 1e-3:
                return
        for _ in range(_MOST_REWEIGHINGS):  # each kind's spread moves with the fit, and so moves it
            if self.least > before - 0.05:
                break
            before = self.least
            self.polish(self.best, None, step)

    def polish(
        self,
        start: Floats,
        fixed: int | None,
        step: float,
        pull: Callable[[Floats], Floats] | None = None,
    ) -> tuple[Floats, float]:
        """The best point that least squares finds from a start, and its deviance.

        It may hold one coordinate `fixed`, or hold anything else by a `pull`: one more residual at
        each point, which is no part of the deviance.
        """
        free = [i for i in range(len(start)) if i != fixed]
        spreads, first, pulls = self.spreads, len(self._points), list[Floats]()

        def scaled(rows: Floats) -> Floats:
            points = np.tile(start, (len(rows), 1))
            points[:, free] = np.where(np.isnan(rows), start[free], rows)  # a step on a plateau
            columns = [x / spreads[name] for name, x in self.evaluate(points)[1].items()]
            if pull:
                pulls.append(np.nan_to_num(pull(points), nan=1e9))
                columns.append(pulls[-1][:, None])
            return np.nan_to_num(np.hstack(columns), nan=1e9)

        slopes: dict[bytes, Floats] = {}

        def residuals(x: Floats) -> Floats:
            """Costly ones come with their differences to one side, which are solved together."""
            if not self.is_costly:
                return np.asarray(scaled(x[None])[0])
            steps = np.where(x < self.lengths[free] / 2, step, -step)
            found = scaled(np.vstack([x, x + np.diag(steps)]))
            slopes[x.tobytes()] = (found[1:] - found[0]).T / steps
            return np.asarray(found[0])

        def jacobian(x: Floats) -> Floats:
            if x.tobytes() in slopes:
                return slopes.pop(x.tobytes())
            shifts, ends = step * np.eye(len(x)), self.lengths[free]
            ahead, behind = np.minimum(x + shifts, ends), np.maximum(x - shifts, 0)
            high, low = np.split(scaled(np.vstack([ahead, behind])), 2)
            return np.asarray((high - low).T / np.diag(ahead - behind))

        if free:
            with np.errstate(all="ignore"):
                least_squares(
                    residuals,
                    start[free],
                    jacobian,
                    bounds=(0, self.lengths[free]),
                    ftol=min(0.01 / max(self._size, 1e-9), 1e-3),
                    xtol=step / (100 if fixed is None else 30),
                    gtol=None,
                    max_nfev=14 if fixed is None else 8,
                )
        else:
            scaled(np.zeros((1, 0)))
        points, deviances = np.vstack(self._points[first:]), np.hstack(self._deviances[first:])
        best = np.argmin(deviances + np.hstack(pulls) ** 2 if pull else deviances)
        return points[best], float(deviances[best])

    def acceptable(self, allowance: float) -> Floats:
        """The points tried whose deviance is within an allowance of the least."""
        return np.vstack(self._points)[np.hstack(self._deviances) <= self.least + allowance]

    def covariance(self, slopes: Mapping[str, Floats]) -> Floats:
        """The covariance of the coordinates, if the deviance were quadratic about the best point.

        A coordinate that the data do not fix gets about the variance of an even spread over its
        range, so the matrix always exists.
        """
        curvature = np.sum([x.T @ x for x in slopes.values()], axis=0)
        least_curvature = 1e-9 * curvature.diagonal() + 1 / _EVEN_VARIANCE
        return np.asarray(np.linalg.inv(curvature + np.diag(least_curvature)))
