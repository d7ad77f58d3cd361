"""Which parameters no data can tell apart, from how they move the groups.

Parameters can be estimated together only if the derivatives of the groups by them have full rank
(Catchpole and Morgan, Biometrika 84, 1997, 187). Rank is the same at almost every point, so it is
taken at a few fixed, irregular ones.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Floats, doubles
from analytic.algebra.rewriting import rewritten
from analytic.derive.groups import grouping_of
from analytic.model.model import Model
from analytic.model.parameters import FRACTION
from analytic.model.structure import Structure
from analytic.model.symbols import AHEAD, BEHIND, K, k

_POINTS = 12  # enough to land on both sides of a min or a max in a term
_SPREAD = 10.0  # the factor either side of a model's value
_RANK = 1e-9  # singular values below this, beside the largest, are rounding
#: Enough that at some point, each branch of every rate holds at several of these loads.
_MANY_POINTS, _LOADS = 300, np.geomspace(0.1, 1e5, 60)


@lru_cache(maxsize=64)
def _derivatives(structure: Structure) -> tuple[sp.Expr, ...]:
    """Of each group by each input, relative to both, one group after another."""
    groups = map(structure.expand, grouping_of(structure).groups.values())
    inputs = [sp.Symbol(name) for name in structure.inputs]
    return tuple(x * group.diff(x) / group for group in groups for x in inputs)


def _points(
    model: Model, names: Sequence[str], seed: int, count: int = _POINTS
) -> dict[str, Floats]:
    """Values near the model's own, as columns."""
    places = np.random.default_rng(seed).uniform(-1, 1, (len(names), count, 1))
    return {
        name: (place + 1) / 2
        if model.structure.domain(name) == FRACTION
        else (model.values[name] or 1.0) * _SPREAD**place
        for name, place in zip(names, places, strict=True)
    }


def _jacobians(model: Model, changes: Mapping[str, Floats]) -> Floats:
    """For each point a matrix, with a column an input, and a row for each group and condition."""
    values = {name: np.float64(x) for name, x in model.values.items()} | dict(changes)
    shape = np.broadcast_shapes(*(np.shape(x) for x in changes.values()))
    with np.errstate(all="ignore"):
        found = [x + np.zeros(shape) for x in compiled(_derivatives(model.structure))(values)]
    flat = np.nan_to_num(np.stack(found, axis=-1), posinf=0, neginf=0)
    return np.reshape(flat, (len(flat), -1, len(model.structure.inputs)))


def _rank(matrices: Floats) -> int:
    lengths = np.linalg.norm(matrices, axis=1, keepdims=True)
    scaled = matrices / np.where(lengths > _RANK, lengths, np.inf)
    return int(np.linalg.matrix_rank(scaled, tol=_RANK).max()) if matrices.size else 0


def independent_groups(model: Model) -> int:
    """In how many separate ways the parameters can move the rates, at any load and on any slope."""
    structure, grouping = model.structure, grouping_of(model.structure)

    def softened(part: sp.Basic) -> sp.Basic | None:
        """A step has no slope. This stands in for one, and like it ignores its argument's scale."""
        is_own = isinstance(part, sp.Heaviside) and part.has(k)
        return 1 + part.args[0] / _size(part.args[0]) if is_own else None

    rates = [*(rewritten(x, softened) for x in grouping.rates.values()), K]
    slopes = tuple(x * y.diff(x) for y in rates for x in grouping.groups)
    slopes = tuple(x.replace(sp.DiracDelta, lambda *_: sp.S.Zero) for x in slopes)
    changes = _points(model, structure.inputs, 0, _MANY_POINTS)
    sizes = np.geomspace(1, 1e-5, len(_LOADS))
    steps = np.random.default_rng(0).normal(size=(2, len(_LOADS))) * sizes
    with np.errstate(all="ignore"):
        values = structure.resolve(doubles(model.values) | changes)
        groups = {x.name: compiled(y)(values) for x, y in grouping.groups.items()}
        found = compiled(slopes, (k, AHEAD, BEHIND))(groups, _LOADS, *steps)
        table = np.stack([np.broadcast_to(x, (_MANY_POINTS, len(_LOADS))) for x in found], axis=-1)
        by_group = table.reshape(_MANY_POINTS, -1, len(groups))  # a row for each load and rate
        largest = np.abs(by_group).max(axis=2, keepdims=True)
        by_group = np.nan_to_num(
            by_group / np.where(largest > 1e-200, largest, np.inf)
        )  # underflow
    return _rank(by_group @ _jacobians(model, changes))


def _size(expression: sp.Expr) -> sp.Expr:
    return sp.sqrt(sp.Add(*(x**2 for x in sp.Add.make_args(expression))))


def confounded(model: Model) -> list[list[str]]:
    """Sets in which any two parameters stay confounded, however all the others are varied."""
    inputs = model.structure.inputs
    here, elsewhere = (_points(model, inputs, seed) for seed in (0, 1))

    def are_tied(pair: tuple[str, str]) -> bool:
        both = {x: here[x] if x in pair else np.hstack([here[x], elsewhere[x]]) for x in inputs}
        columns = _jacobians(model, both)[:, :, [inputs.index(x) for x in pair]]
        return _rank(columns) == 1 == _rank(columns[:, :, :1]) == _rank(columns[:, :, 1:])

    moved = dict(zip(inputs, np.abs(_jacobians(model, here)).max(axis=0).T > _RANK, strict=True))
    alike = ((x, y) for x, y in combinations(inputs, 2) if (moved[x] == moved[y]).all())
    ties, sets = set(filter(are_tied, alike)), list[list[str]]()
    for name in inputs:
        home = next((x for x in sets if all((other, name) in ties for other in x)), None)
        if home is None:
            sets.append([name])
        else:
            home.append(name)
    return [x for x in sets if len(x) > 1]


def inseparable(
    model: Model, free: Sequence[str], conditions: Mapping[str, Floats]
) -> list[list[str]]:
    """The smallest sets of free parameters that data under these conditions cannot all fix."""
    changes = _points(model, free, 0)
    if conditions:
        distinct = np.unique(np.array(list(conditions.values())), axis=1)
        changes |= dict(zip(conditions, distinct, strict=True))
    columns = dict(
        zip(model.structure.inputs, np.moveaxis(_jacobians(model, changes), 2, 0), strict=True)
    )

    def is_short(names: Sequence[str]) -> bool:
        return _rank(np.stack([columns[x] for x in names], axis=2)) < len(names)

    found: list[list[str]] = []
    for size in range(1, len(free) + 1 if is_short(free) else 0):
        found += [
            list(names)
            for names in combinations(free, size)
            if not any(set(known) <= set(names) for known in found) and is_short(names)
        ]
    return found
