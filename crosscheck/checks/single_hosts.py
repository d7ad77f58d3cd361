"""The solver against whole hosts and single events, a route that builds no matrix."""

import numpy as np

from crosscheck.checks.subject import EXTINCT, Subject, Verdict, measured, not_applicable
from numeric.batch import Batch
from numeric.dynamics import cultures
from numeric.dynamics.schedule import Piece

#: A quarter of a second in plain Python. In the default model it shows a gain 1.5 times too fast.
_EVENTS = 50_000
_FEWEST_HOSTS = 200  # a smaller culture departs from an infinite one by more than its noise
#: In standard errors. Chance alone passes it once in a hundred million runs.
_TOLERANCE = 6.0


def stochastic(subject: Subject) -> Verdict:
    """A finite culture, drawn from the steady state, must stay there as its hosts live and die."""
    steady, plain = subject.steady, subject.table
    if steady.mean_load is None or steady.variance is None:
        return EXTINCT
    shares, loads = steady.shares, np.arange(len(steady.shares))
    seen = slice(int(np.flatnonzero(shares > 1e-4 * shares.max())[-1]) + 1)
    pace = sum(
        x[seen].max() for x in (plain.g, plain.m, steady.room * plain.c, plain.d, plain.own_rate)
    )
    turnover, shedding = plain.d @ shares, plain.m[seen][-1] / max(seen.stop - 1, 1)
    memory = 1 / max(
        turnover, shedding, plain.own_rate @ shares, 1e-300
    )  # days for which a host keeps its state
    days = float(min(memory / 3, _EVENTS / (pace * _FEWEST_HOSTS))) if pace else 0.0
    if days < memory / 100:
        return not_applicable("events come so fast that hosts hardly change in those that are run")
    hosts = int(min(_EVENTS / (pace * days), 100_000))
    times, pieces = np.array([0, days]), [Piece(0.0, days, {}, {})]
    experiment = cultures.Experiment(
        Batch(subject.model), hosts, shares, hosts / steady.total, pieces, times, 0
    )
    final = cultures.run(experiment, 1, repeats=subject.one_of).final_loads[0]
    # Each error is that of drawing the hosts, and then of their births and deaths. One host's worth
    # is added, for what is too rare to be near normal.
    births, reach = 2 * turnover * days, max(seen.stop - steady.mean_load, steady.mean_load)
    squares = (loads - steady.mean_load) ** 2
    weights = shares * (1 + days * (steady.room * plain.c + plain.d))
    found = np.arange(len(final)) - steady.mean_load
    gaps = {
        "total": (final.sum() / hosts - 1, births, 1),
        "mean load": (final @ found / final.sum(), weights @ squares, reach),
        "variance": (
            final @ found**2 / final.sum() - steady.variance,
            weights @ (squares - steady.variance) ** 2,
            reach**2,
        ),
    }
    errors = {
        name: abs(gap) / ((spread / hosts) ** 0.5 + one / hosts)
        for name, (gap, spread, one) in gaps.items()
    }
    name = max(errors, key=errors.__getitem__)
    detail = f"standard errors by which the {name} of {hosts:,} hosts is off after {days:.3g} days"
    return measured(errors[name], _TOLERANCE, detail)
