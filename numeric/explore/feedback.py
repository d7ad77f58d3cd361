"""Elasticities that include what the surroundings do in answer."""

from contextlib import suppress

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.errors import InputError, SolveError
from numeric.batch import Batch
from numeric.direction import Direction
from numeric.landmarks.shapes import Shapes, lowest
from numeric.progress import counted
from numeric.slopes.teeth import turns
from numeric.steady.solver import solve_one
from numeric.steady.surroundings.balance import Balance, Trial
from numeric.steady.surroundings.coupling import Coupling
from numeric.steady.surroundings.states import State, States
from numeric.steady.window import most_loads

#: The relative change for a slope between steps; and the changes through which a trend is fitted.
_HAIR, _TREND = 1e-5, np.linspace(-0.05, 0.05, 21)


class Answers:
    """The logarithms of the total, R0, the mean load, k_lambda and each pool, near one state."""

    @np.errstate(all="ignore")
    def __init__(self, point: Batch) -> None:
        self._point, states = point, States(point)
        self.state = state = states.chosen
        if state.is_conserved and state.total:
            raise InputError(
                "Some amount is conserved, so the state depends on the start, and has no one "
                "elasticity. Use sweep, which follows the usual start."
            )
        self.has_steps = _has_steps(states.host_free) or bool(state.total and _has_steps(state))
        if state.total:
            balance = self._balance(point)
            x = balance.place_of(state.instant)
            self._here = balance.trial(x)
            is_free = (x != 0) | (state.symbiont_growth is None) | (balance.everything == 0)
            self._free = np.flatnonzero(is_free)
            self._slopes = balance.jacobian(self._here, self._free)

    def _balance(self, point: Batch) -> Balance:
        is_empty = self.state.symbiont_growth is not None
        return Balance(Coupling(point), len(self.state.shares), most_loads(point), is_empty)

    def _moved(self, point: Batch, is_near: bool) -> Trial | None:
        """The state at another point. If that `is_near`, the steps in the rates are held."""
        balance = self._balance(point)
        x = balance.place_of(self.state.instant)
        if not is_near:
            return balance.root(x, self._free)
        for _ in range(2):
            x[self._free] -= np.linalg.solve(
                self._slopes, balance.trial(x, beside=self._here).residual[self._free]
            )
        return balance.trial(x, beside=self._here)

    def at(self, name: str, change: float, is_near: bool) -> Floats:
        """With a parameter changed by a share. NaN where an output has no value, or is 0."""
        value = self._point.values[name] * (1 + change)
        found = np.full(4 + len(self.state.pools), np.nan)
        if Batch(self._point.model, {name: [value]}).refusals():
            return found
        states = States(point := self._point.at({name: value}))
        with suppress(InputError, SolveError):
            found[1], instant = states.R0, states.host_free.instant
            if self.state.total:
                if (trial := self._moved(point, is_near)) is None or trial.shares is None:
                    return np.asarray(np.log(found))
                instant = trial.instant
                found[[0, 2]] = np.exp(trial.x[0]), trial.shares @ np.arange(len(trial.shares))
            shapes = Shapes(states.coupling.at(instant))
            found[3] = lowest(shapes.values(shapes.roots.balance[0])).item()
            found[4:] = [instant.values[x] for x in self.state.pools]
        return np.asarray(np.log(found))

    @np.errstate(all="ignore")
    def elasticities(self, names: list[str]) -> tuple[Floats, Floats]:
        """The trends and the slopes between steps, with a row an output and a column a name."""
        trend, local = [], []
        for name in counted(names, "Varying each parameter"):
            hairs = np.array([-_HAIR, 0, _HAIR])
            local.append(self._fitted(name, hairs, is_near=True))
            trend.append(self._fitted(name, _TREND, is_near=False) if self.has_steps else local[-1])
        return np.transpose(trend), np.transpose(trend if self.state.is_on_step else local)

    def _fitted(self, name: str, changes: Floats, is_near: bool) -> Floats:
        """The slope of each output by least squares, over the changes at which it has a value."""
        logs = np.array([self.at(name, x, is_near) for x in changes.tolist()])
        places = np.where(np.isfinite(logs), np.log1p(changes)[:, None], np.nan)
        counts = np.isfinite(logs).sum(axis=0)
        places -= np.nansum(places, axis=0) / counts
        gaps = logs - logs[len(changes) // 2]
        found = np.nansum(places * gaps, axis=0) / np.nansum(places**2, axis=0)
        is_noise = np.abs(found) < 1e-8  # of the solver, over a hair
        return np.where(
            (counts > 1) & np.isfinite(logs[len(changes) // 2]), found * ~is_noise, np.nan
        )


@np.errstate(all="ignore")
def _has_steps(state: State) -> bool:
    """Whether some hosts are at a load where a rate jumps."""
    solved = solve_one(state.point, state.room)
    found = turns(solved, Direction(state.point, {}))
    return state.is_on_step or any(
        x.is_step and solved.pair.shape[0, round(x.column)] > 1e-9 for x in found
    )
