"""The equations for small changes around a steady state with surroundings."""

import numpy as np

from analytic.algebra.numbers import Floats
from numeric.steady.stability import Linearised, pace_of
from numeric.steady.surroundings.coupling import Coupling, Instant

_NUDGE = 1e-5  # of a pool or a sum, for central differences


def linearised(coupling: Coupling, instant: Instant, shares: Floats) -> Linearised:
    """At a steady state. Steps in the rates are held, since they have no slope."""
    programs, count, pools = coupling.programs, len(shares), len(coupling.programs.pools)
    names = [*programs.pools, *programs.sums]
    total, matrix = instant.values[programs.sums[0]], instant.operator.sparse(instant.room)
    summands = np.array(
        [np.ones(count), *(instant.summand(x) + np.zeros(count) for x in programs.summands)]
    )
    instant.changes  # noqa: B018 - so that its steps are seen before they are held
    steps = instant.steps.held()
    usual = np.append(coupling.usual, total * np.abs(summands).max(axis=1))

    def effects(name: str, value: float) -> Floats:
        there = coupling.given(instant.values | {name: value}, count, steps)
        sums = [total * there.mean(x, shares) for x in programs.summands]
        return np.concatenate([there.operator.apply(shares, there.room), there.changes, [0], sums])

    columns = []
    for name, size in zip(names, usual, strict=True):
        value = instant.values[name]
        step = _NUDGE * (abs(value) or 1e-3 * size or 1e-3)
        low = value - step if value else value
        columns.append((effects(name, value + step) - effects(name, low)) / (value + step - low))
    on_hosts, on_pools, on_sums = np.split(np.transpose(columns), [count, count + pools])
    # A sum changes with the hosts, with the pools, and with the sums that it holds.
    direct = np.hstack([total * summands, on_sums[:, :pools]])
    of_sums = np.linalg.solve(np.eye(len(summands)) - on_sums[:, pools:], direct)
    reads = np.vstack([np.eye(pools, count + pools, count), of_sums])
    return Linearised(
        matrix, on_hosts, on_pools, reads, shares, pace_of(instant.window, instant.room, shares)
    )
