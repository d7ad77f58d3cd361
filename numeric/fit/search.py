"""The best fit by a global search, and profile-likelihood intervals around it.

The deviance has small jumps where k_max steps and plateaus where control pins the peak, so the
search is by differential evolution, and least squares only polishes, with wide differences.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution, least_squares
from scipy.stats import qmc

from analytic.algebra.numbers import Floats, Numbers
from numeric.fit.likelihood import Likelihood
from numeric.fit.scoring import Term, total_deviance

_PENALTY = 1e150  # stands for infinity, which the optimisers cannot average
_WIDE_STEP = 3e-3  # of a range: a difference this wide spans the steps of whole loads


@dataclass(frozen=True)
class Axis:
    """The range searched for one parameter. The search is uniform in log(value + `offset`)."""

    low: float
    high: float
    offset: float | None = None  # None for a linear search

    def value(self, fraction: Numbers) -> Floats:
        """The value at a fraction of the way along."""
        if self.offset is None:
            value = self.low + (self.high - self.low) * fraction
        else:
            first, last = self.low + self.offset, self.high + self.offset
            value = first * (last / first) ** fraction - self.offset
        inside = np.where(fraction < 1e-12, self.low, np.clip(value, self.low, self.high))
        return np.where(fraction > 1 - 1e-12, self.high, inside)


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

    def rescored(self, terms: Mapping[str, Term]) -> "Search":
        """A search with other terms in its deviance, which goes on from the points tried."""
        search = Search(self.likelihood, self.axes, terms)
        for points, squares in zip(self._points, self._squares, strict=True):
            search._record(points, squares)
        search._refine()
        return search

    def values(self, points: Floats) -> dict[str, Floats]:
        """The settings at some points, a row each."""
        return {name: axis.value(points[:, i]) for i, (name, axis) in enumerate(self.axes.items())}

    def _evaluate(self, points: Floats) -> tuple[Floats, dict[str, Floats]]:
        residuals = self.likelihood.residuals(self.likelihood.unscaled(self.values(points)))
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
        return deviance

    def slopes(self) -> dict[str, Floats]:
        """The derivatives of the residuals at the best point, over their spreads, by kind."""
        shifts = _WIDE_STEP * np.eye(len(self.axes))
        ahead, behind = np.clip(self.best + shifts, 0, 1), np.clip(self.best - shifts, 0, 1)
        spreads, residuals = self.spreads, self._evaluate(np.vstack([ahead, behind]))[1]
        return {
            name: np.nan_to_num(np.subtract(*np.split(x, 2)).T / np.diag(ahead - behind))
            / spreads[name]
            for name, x in residuals.items()
        }

    def minimise(
        self, seed: int, progress: Callable[[float], None] = lambda fraction: None
    ) -> None:
        """Screen the cube, evolve the best points, and polish the leaders."""
        count = len(self.axes)
        if not count:
            self._evaluate(np.zeros((1, 0)))
            return
        screened = qmc.Sobol(count, rng=seed).random(2 ** min(4 + count, 10))
        deviance = self._evaluate(screened)[0]
        if not np.isfinite(self.least):
            return
        leaders = screened[np.argsort(deviance, kind="stable")[: 4 + 8 * count]]
        generations = 16 * count
        differential_evolution(
            lambda points: np.minimum(self._evaluate(points.T)[0], _PENALTY),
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
        for start in leaders[: 1 + count]:  # in case evolution settled in the wrong valley
            self._polish(start, None, _WIDE_STEP)
        self._refine()

    def _refine(self) -> None:
        for step in (_WIDE_STEP, 1e-4, 1e-7, 1e-7):
            before = self.least
            self._polish(self.best, None, step)
            if step < 1e-3 and self.least > before - 1e-3:
                break

    def _polish(self, start: Floats, fixed: int | None, step: float) -> tuple[Floats, float]:
        """Least squares from a point, holding one coordinate. Returns the best point tried."""
        free = [i for i in range(len(start)) if i != fixed]
        spreads, first = self.spreads, len(self._points)

        def scaled(rows: Floats) -> Floats:
            points = np.tile(start, (len(rows), 1))
            points[:, free] = rows
            residuals = self._evaluate(points)[1]
            return np.nan_to_num(
                np.hstack([x / spreads[name] for name, x in residuals.items()]), nan=1e9
            )

        def jacobian(x: Floats) -> Floats:
            ahead, behind = (np.clip(x + side * step * np.eye(len(x)), 0, 1) for side in (1, -1))
            high, low = np.split(scaled(np.vstack([ahead, behind])), 2)
            return np.asarray((high - low).T / np.diag(ahead - behind))

        if free:
            with np.errstate(all="ignore"):
                least_squares(
                    lambda x: scaled(x[None])[0],
                    start[free],
                    jacobian,
                    bounds=(0, 1),
                    ftol=1e-4,
                    xtol=step / 100,
                    gtol=None,
                    max_nfev=14,
                )
        else:
            scaled(np.zeros((1, 0)))
        points, deviances = np.vstack(self._points[first:]), np.hstack(self._deviances[first:])
        return points[deviances.argmin()], float(deviances.min())

    def _acceptable(self, allowance: float) -> Floats:
        return np.vstack(self._points)[np.hstack(self._deviances) <= self.least + allowance]

    def extent(self, allowance: float) -> tuple[Floats, Floats]:
        """The least and greatest of each coordinate among the acceptable points tried."""
        inside = self._acceptable(allowance)
        return inside.min(axis=0), inside.max(axis=0)

    def scatter(self, allowance: float, seed: int) -> None:
        """Try points just past the acceptable extremes, where jumps may have left islands."""
        random = np.random.default_rng(seed)
        for _ in range(6):
            inside = self._acceptable(allowance)
            extremes = inside[np.append(inside.argmin(axis=0), inside.argmax(axis=0))].repeat(
                24, axis=0
            )
            ones, others = inside[random.integers(len(inside), size=(2, len(extremes)))]
            outward, across = random.uniform(0, 0.5, (2, len(extremes), 1))
            self._evaluate(
                np.clip(
                    extremes + outward * (extremes - self.best) + across * (ones - others), 0, 1
                )
            )

    def profile_end(self, index: int, side: int, allowance: float) -> float:
        """How far a coordinate can go, refitting the others, with the deviance within an allowance.

        It starts from the furthest acceptable point ever tried, so the interval also spans any
        second valley that the search has seen.
        """
        inside = max(self._acceptable(allowance), key=lambda point: side * point[index])
        end = float(side > 0)
        stride = max(abs(inside[index] - self.best[index]) / 2, 1e-3)
        outside = None
        for _ in range(24):
            if inside[index] == end:
                break
            if outside is None:
                target = float(np.clip(inside[index] + side * stride, 0, 1))
                stride *= 2.5
            elif abs(outside - inside[index]) < 0.03 * abs(outside - self.best[index]) + 1e-9:
                return float((outside + inside[index]) / 2)
            else:
                target = (outside + inside[index]) / 2
            start = inside.copy()
            if gone := inside[index] - self.best[index]:  # carry on along the valley
                ahead = min((target - inside[index]) / gone, 3)
                start = np.clip(inside + (inside - self.best) * ahead, 0, 1)
            start[index] = target
            point, deviance = self._polish(start, index, _WIDE_STEP)
            if deviance <= self.least + allowance:
                inside = point
            else:
                outside = target
        return float(inside[index])
