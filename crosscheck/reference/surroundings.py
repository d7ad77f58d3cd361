"""Hosts and pools as one system of equations, written out plainly, with no code of the solver's."""

import ast
from collections.abc import Mapping, Sequence

import numpy as np

from crosscheck.reference import events
from crosscheck.reference.arithmetic import DOUBLES, Number
from crosscheck.reference.transcription import Host


class _Crowd(Host):
    """Hosts of every load at once, with one load more than they fill, for the slope of growth."""

    def __init__(self, settings: Mapping[str, float | str], phi: np.ndarray) -> None:
        self._settings, self._arithmetic = settings, DOUBLES
        self.k, self._phi = np.arange(len(phi) + 1.0), np.append(phi, 0)

    def __getattr__(self, name: str) -> Number:
        if name in ("_ahead", "_behind"):
            growth, pace = (x + 0 * self.k for x in (self.r_k, self.c_k + self.d_k))
            steps = np.diff(growth, prepend=0)
            steps[np.abs(steps) < 1e-13 * pace] = 0
            self._ahead, self._behind = np.append(steps[1:], 0), -steps
            return vars(self)[name]
        if name in ("Phi", "room") and name not in self._settings:
            return self._phi.sum() if name == "Phi" else 1 - self._phi.sum() / self.K
        return super().__getattr__(name)

    def _evaluate(self, node: ast.expr, source: str) -> Number:
        match node:
            case ast.Call(func=ast.Name(id="sum"), args=[inside]):
                return (self._evaluate(inside, source) + 0 * self.k)[:-1] @ self._phi[:-1]
        return super()._evaluate(node, source)


class Culture:
    """The state is the density of hosts at each of so many loads, and then the pools.

    The loads that jumps leave must not depend on the surroundings.
    """

    def __init__(
        self,
        settings: Mapping[str, float | str],
        pools: Sequence[str],
        has_law: bool,
        jumps: list[events.Jump],
        count: int,
    ) -> None:
        self._settings, self._pools, self._has_law, self.count = settings, pools, has_law, count
        self._outcomes = {x: events.outcomes(x, settings, count) for x in jumps}

    def flows(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rate of change of a state, and the size of the flows that make up each entry."""
        phi, levels = np.split(state, [self.count])
        pools = dict(zip(self._pools, levels.tolist(), strict=True))
        crowd = _Crowd({**self._settings, **pools}, phi)
        room = crowd.room if self._has_law else 1 - phi.sum() / crowd.K
        born, died, gained, lost = (
            (x + 0 * crowd.k)[:-1] * phi
            for x in (room * crowd.c_k, crowd.d_k, crowd.g_k, crowd.l_k * crowd.k)
        )
        gained[-1] = 0
        change = born - died - gained - lost + np.append(0, gained[:-1]) + np.append(lost[1:], 0)
        for jump, outcomes in self._outcomes.items():
            moved = (events.rate(jump, crowd) + 0 * crowd.k)[:-1] * phi
            moved *= jump.born * max(room, 0) if jump.born else 1
            change += outcomes @ moved - moved
        of_pools = [getattr(crowd, f"d{name}_dt") for name in self._pools]
        return np.append(change, of_pools), np.abs(born) + died + gained + lost

    def change(self, state: np.ndarray) -> np.ndarray:
        """The rate of change of a state."""
        return self.flows(state)[0]

    def jacobian(self, state: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """By differences, each a small part of its entry's size."""
        here, steps = self.change(state), np.diag(1e-7 * sizes)
        return np.transpose([(self.change(state + x) - here) / x.max() for x in steps])
