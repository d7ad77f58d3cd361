"""Hosts that differ in one parameter, by a gamma distribution.

Each value is solved as a culture of its own, and the results are mixed in fixed shares. The values
lie on one lattice whatever the distribution is, so a search solves each of them once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import gammainc, gammaincinv

from analytic.algebra.numbers import Floats

#: The share of hosts that is lumped with the last value at each end, and the most that may be,
#: where the model cannot be solved further out.
_TAIL, _MOST_LUMPED = 1e-5, 2e-3
_LEAST = 2.0**-12  # of the mean: smaller values count as this
#: Of the loads' standard deviation. A mixture is then within about 0.2% of the exact one.
_APART = 0.9
_FINEST = 2.0**-7  # of a doubling: where loads jump with the value, no step is fine enough
_ALIKE = 1e-3  # below this coefficient of variation, hosts do not differ


@dataclass(frozen=True)
class Run:
    """One culture at its times.

    Attributes
    ----------
    means : dict
        By measurement; and the ``variance`` of the load.
    shares : ndarray or None
        Of the hosts, with a row a time and a column a load, if they are wanted.
    """

    means: dict[str, Floats]
    shares: Floats | None = None


def mixed(
    solve: Callable[[float], Run | None], mean: float, cv: float, highest: float
) -> Run | None:
    """The mixture of cultures at each value. Values past the `highest` allowed count as that."""
    if cv < _ALIKE or mean <= 0:
        return solve(mean)
    ends = gammaincinv(cv**-2, [_TAIL, 1 - _TAIL]) * mean * cv**2
    low, high = np.log2(np.maximum(ends, _LEAST * mean))
    step = 2.0 ** min(np.floor(np.log2(cv)), 0)
    powers = np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step

    def below(value: float) -> float:
        return float(gammainc(cv**-2, value / (mean * cv**2)))

    def between(first: float, last: float) -> list[float]:
        """The powers past the first that it takes to leave no gap between the distributions."""
        ends = [min(2.0**x, highest) for x in (first, last)]
        is_felt = last - first > _FINEST and below(ends[1]) - below(ends[0]) > _TAIL
        if is_felt and (ends[1] - ends[0] > mean * cv / 2 or _are_apart(*map(solve, ends))):
            return between(first, (first + last) / 2) + between((first + last) / 2, last)
        return [last]

    lattice = [powers[0], *(x for pair in pairwise(powers) for x in between(*pair))]
    runs = {x: run for x in sorted({min(2.0**x, highest) for x in lattice}) if (run := solve(x))}
    values = np.array(list(runs))
    if not runs or (values[-1] < highest and 1 - below(values[-1]) > _MOST_LUMPED):
        return None
    if values[0] > 2.0 ** powers[0] and below(values[0]) > _MOST_LUMPED:
        return None
    return _weighted(list(runs.values()), _weights(values, mean, cv))


def _are_apart(one: Run | None, other: Run | None) -> bool:
    if one is None or other is None:
        return one is not other  # so as to find where the solutions end
    gaps = np.abs(one.means["mean_load"] - other.means["mean_load"])
    narrower = np.minimum(one.means["variance"], other.means["variance"])
    return bool((gaps > _APART * np.sqrt(narrower + 0.1)).any())


def _weights(values: Floats, mean: float, cv: float) -> Floats:
    """The share of hosts at each value.

    Those between two values are shared out so as to keep their mean. The variance which that adds
    is taken back by second differences, as if the cultures were joined by parabolas.
    """
    shape, scale = cv**-2, mean * cv**2
    below = gammainc(shape, values / scale)
    mass, first, second = (
        np.diff(x * gammainc(shape + power, values / scale))
        for power, x in enumerate([1, mean, mean**2 * (1 + cv**2)])
    )
    gaps = np.diff(values)
    upper = (first - values[:-1] * mass) / gaps
    weights = np.append(mass - upper, 1 - below[-1]) + np.append(below[0], upper)
    added = (values[:-1] + values[1:]) * first - values[:-1] * values[1:] * mass - second
    bends = np.zeros(len(values))
    bends[1:-1] = (added[:-1] + added[1:]) / 2 / (gaps[:-1] + gaps[1:])
    weights = np.maximum(weights - np.diff(np.diff(bends) / gaps, prepend=0, append=0), 0)
    return np.asarray(weights / weights.sum())


def _weighted(runs: list[Run], weights: Floats) -> Run:
    names = set.intersection(*(set(x.means) for x in runs))
    means = {name: weights @ np.array([x.means[name] for x in runs]) for name in names}
    loads = np.array([x.means["mean_load"] for x in runs])
    means["variance"] = means["variance"] + weights @ (loads - means["mean_load"]) ** 2
    parts = [x.shares for x in runs if x.shares is not None]
    if not parts:
        return Run(means)
    shares = np.zeros((len(parts[0]), max(x.shape[1] for x in parts)))
    for weight, part in zip(weights, parts, strict=True):
        shares[:, : part.shape[1]] += weight * part
    return Run(means, shares)
