"""The best fit, by a global search.

The deviance has small jumps where k_max steps and plateaus where control pins the peak, so the
search is by differential evolution, and least squares only polishes, with wide differences. A time
course costs a thousand times as much and is smoother, so least squares runs from its best starts.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import differential_evolution, least_squares
from scipy.stats import qmc

from analytic.algebra.numbers import Floats
from numeric.fit.axes import Axis
from numeric.fit.likelihood import Likelihood
from numeric.fit.scoring import Term, total_deviance
from numeric.progress import Progress, quiet

_PENALTY = 1e150  # stands for infinity, which the optimisers cannot average
WIDE_STEP = 3e-3  # of a range: a difference this wide spans the steps of whole loads
_EVEN_VARIANCE = 0.1  # about that of numbers spread evenly from 0 to 1


class Search:
    """Minimises the deviance over the unit cube, remembering every point that it has tried."""

    def __init__(
        self, likelihood: Likelihood, axes: Mapping[str, Axis], terms: Mapping[str, Term]
    ) -> None:
        self.likelihood, self.axes, self.terms = likelihood, axes, terms
        self._points: list[Floats] = []
        self._squares: list[dict[str, Floats]] = []
        self._deviances: list[Floats] = []
        self.best, self.least = np.full(len(axes), 0.5), np.inf
        self.spreads: dict[str, float] = {}
        self._size, self.is_costly = 1.0, likelihood.predictor.is_costly

    def rescored(self, terms: Mapping[str, Term]) -> "Search":
        """A search with other terms in its deviance, which goes on from the points tried."""
        search = Search(self.likelihood, self.axes, terms)
        squares = {name: np.hstack([x[name] for x in self._squares]) for name in self._squares[0]}
        search._record(np.vstack(self._points), squares)
        search._refine()
        return search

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

    def around(self) -> tuple[Floats, Floats]:
        """The points a step ahead of the best one along each axis, and those a step behind."""
        shifts = WIDE_STEP * np.eye(len(self.axes))
        return np.clip(self.best + shifts, 0, 1), np.clip(self.best - shifts, 0, 1)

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
        """Screen the cube and a `guess`, polish the leaders, and evolve the best points.

        Evolution is spared if polishing leaves the deviance above `hopeless`.
        """
        count = len(self.axes)
        if not count:
            self.evaluate(np.zeros((1, 0)))
            return
        screened = qmc.Sobol(count, rng=seed).random(
            2 ** (min(3 + count, 7) if self.is_costly else min(4 + count, 10))
        )
        guessed = [
            x.fraction(guess[name]) if name in guess else 0.5 for name, x in self.axes.items()
        ]
        screened[-1] = np.clip(guessed, 0.01, 0.99)
        deviance = self.evaluate(screened)[0]
        if not np.isfinite(self.least):
            return
        leaders = screened[np.argsort(deviance, kind="stable")[: 4 + 8 * count]]
        starts = leaders[: max(count - 1, 2) if self.is_costly else 1 + count]
        starts = np.unique([*starts, screened[-1]], axis=0)
        for done, start in enumerate(starts, start=1):
            self.polish(start, None, WIDE_STEP)
            progress(done / len(starts) if self.is_costly else 0)
        if not self.is_costly and self.least < hopeless:
            self._evolve(leaders, seed, progress)
        self._refine()

    def _evolve(self, leaders: Floats, seed: int, progress: Progress) -> None:
        count = len(self.axes)
        generations = 12 * count
        differential_evolution(
            lambda points: np.minimum(self.evaluate(points.T)[0], _PENALTY),
            [(0, 1)] * count,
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
        for step in (WIDE_STEP, 5e-4) if self.is_costly else (WIDE_STEP, 1e-4, 1e-7, 1e-7):
            before = self.least
            self.polish(self.best, None, step)
            if step < 1e-3 and self.least > before - 1e-3:
                break

    def polish(self, start: Floats, fixed: int | None, step: float) -> tuple[Floats, float]:
        """The best point that least squares finds with one coordinate held, and its deviance."""
        free = [i for i in range(len(start)) if i != fixed]
        spreads, first = self.spreads, len(self._points)

        def scaled(rows: Floats) -> Floats:
            points = np.tile(start, (len(rows), 1))
            points[:, free] = rows
            residuals = self.evaluate(points)[1]
            return np.nan_to_num(
                np.hstack([x / spreads[name] for name, x in residuals.items()]), nan=1e9
            )

        def jacobian(x: Floats) -> Floats:
            ahead, behind = (np.clip(x + side * step * np.eye(len(x)), 0, 1) for side in (1, -1))
            if self.is_costly:  # the point itself is remembered, so one side comes free
                ahead = x + np.diag(np.where(x < 0.5, step, -step))
                behind = np.broadcast_to(x, ahead.shape)
            high, low = np.split(scaled(np.vstack([ahead, behind])), 2)
            return np.asarray((high - low).T / np.diag(ahead - behind))

        if free:
            with np.errstate(all="ignore"):
                least_squares(
                    lambda x: scaled(x[None])[0],
                    start[free],
                    jacobian,
                    bounds=(0, 1),
                    ftol=min(0.01 / max(self._size, 1e-9), 1e-3),
                    xtol=step / (100 if fixed is None else 30),
                    gtol=None,
                    max_nfev=14 if fixed is None else 8,
                )
        else:
            scaled(np.zeros((1, 0)))
        points, deviances = np.vstack(self._points[first:]), np.hstack(self._deviances[first:])
        return points[deviances.argmin()], float(deviances.min())

    def acceptable(self, allowance: float) -> Floats:
        """The points tried whose deviance is within an allowance of the least."""
        return np.vstack(self._points)[np.hstack(self._deviances) <= self.least + allowance]

    def covariance(self) -> Floats:
        """The covariance of the coordinates, if the deviance were quadratic about the best point.

        A coordinate that the data do not fix gets about the variance of an even spread over its
        range, so the matrix always exists.
        """
        slopes = np.vstack(list(self.slopes().values()))
        curvature = slopes.T @ slopes
        least_curvature = 1e-9 * curvature.diagonal() + 1 / _EVEN_VARIANCE
        return np.asarray(np.linalg.inv(curvature + np.diag(least_curvature)))
