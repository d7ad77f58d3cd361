"""Own events, newborns and splits, written out plainly. They share no code with the solver's."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from crosscheck.reference.arithmetic import DOUBLES, Number
from crosscheck.reference.transcription import Host, tree

_DRAWS = ("binomial", "poisson", "geometric")


@dataclass(frozen=True)
class Jump:
    """The texts of a rate and of a new load, or the word of a partition; and the hosts born so."""

    name: str
    rate: str
    load: str
    born: int = 0


def jumps_in(settings: Mapping[str, float | str], partition: str | None) -> list[Jump]:
    """The jump of division, if it has one, and then those of the user's events."""
    texts = {name: x for name, x in settings.items() if isinstance(x, str)}
    sides = {name: text.split("->") for name, text in texts.items() if "->" in text}
    own = [Jump(name, rate.strip(), load.strip()) for name, (rate, load) in sides.items()]
    is_parameter = any(re.search(r"\bnewborn\b", x) for x in texts.values())
    if partition:
        return [Jump("division", "c_k", partition, 2), *own]
    if "newborn" in settings and not is_parameter and "->" not in str(settings["newborn"]):
        return [Jump("newborn", "c_k", str(settings["newborn"]), 1), *own]
    return own


class _Loader(Host):
    """Works out a new load: with its draw at some values, or else at its mean and not rounded."""

    _drawn: Number = None
    _draw: tuple[str, list[Number]] = ("", [])

    def _evaluate(self, node: ast.expr, source: str) -> Number:
        match node:
            case ast.Call(func=ast.Name(id=name), args=arguments) if name in _DRAWS:
                given = [self._evaluate(x, source) for x in arguments]
                self._draw = name, given
                mean = given[0] * given[1] if name == "binomial" else given[0]
                return mean if self._drawn is None else self._drawn
            case ast.Call(func=ast.Name(id="floor" | "ceil" as name), args=[inside]):
                value = self._evaluate(inside, source)
                return value if self._drawn is None else getattr(np, name)(value)
        return super()._evaluate(node, source)


def rate(jump: Jump, host: Host) -> Number:
    """In an empty culture."""
    return host._evaluate(*tree(jump.rate))


def flow(jumps: list[Jump], host: Host) -> Number:
    """What jumps add to the flow, where hosts divide as fast as hosts that divide die."""
    arithmetic, total = host._arithmetic, 0 * host.k
    for jump in jumps:
        if jump.born == 2:
            mean = (1 + host.synchrony) * host.k / 2
        else:
            mean = _Loader(host._settings, arithmetic, host.k)._evaluate(*tree(jump.load))
        death = host.d_k if host._settings.keys() & {"c_k", "d_k"} else host.alpha_d
        pace = jump.born * death if jump.born else rate(jump, host)
        total = total + pace * (arithmetic.call("max", mean, arithmetic.number("0")) - host.k)
    return total


def is_valid(jump: Jump, host: Host) -> Number:
    """At each load of a host in doubles, whether the rate and the draw are in their domains."""
    loader = _Loader(host._settings, DOUBLES, host.k)
    loader._evaluate(*tree("binomial(k, synchrony)" if jump.born == 2 else jump.load))
    name, given = loader._draw
    valid = given[-1] <= 1 if name == "binomial" else True
    for x in (rate(jump, host), *given):
        valid = valid & (x >= 0) & np.isfinite(x)
    return valid


def outcomes(jump: Jump, settings: Mapping[str, float | str], count: int) -> np.ndarray:
    """[i, j] is the chance that a jump from load j leads to load i, or more if i is the last."""
    from scipy import stats  # it is slow to import

    loader = _Loader(settings, DOUBLES, old := np.arange(count + 0.0))
    if jump.born == 2:
        return _daughters(jump.load, loader.synchrony + 0 * old)
    loader._drawn = 0.0  # so that any trials are rounded
    loader._evaluate(*tree(jump.load))
    name, given = loader._draw
    first = np.max(given[0]) if given else 0
    most = {
        "binomial": first,
        "poisson": first + 12 * first**0.5 + 40,
        "geometric": 45 * (1 + first),
    }
    loader._drawn = drawn = np.arange(most.get(name, 0) + 1.0)[:, None]
    chances = np.ones((1, 1))
    if name == "geometric":
        chances = stats.nbinom.pmf(drawn, 1, 1 / (1 + given[0]))
    elif name:
        chances = (stats.binom if name == "binomial" else stats.poisson).pmf(drawn, *given)
    new = np.rint(loader._evaluate(*tree(jump.load)) + 0 * drawn + 0 * old).clip(0, count - 1)
    matrix = np.zeros((count, count))
    np.add.at(matrix, (new.astype(int), np.arange(count)), chances)
    return matrix


def _daughters(partition: str, synchrony: np.ndarray) -> np.ndarray:
    from scipy.stats import binom

    count = len(synchrony)
    mothers, before = np.arange(count), np.arange(2 * count - 1)[:, None]
    doubled = binom.pmf(before - mothers, mothers, synchrony)
    if partition == "random":
        shared = binom.pmf(before, before.T, 0.5)
    else:
        shared = 0.5 * (before == before.T // 2) + 0.5 * (before == before.T - before.T // 2)
    shared[count - 1] = shared[count - 1 :].sum(axis=0)
    return np.asarray(shared[:count] @ doubled)
