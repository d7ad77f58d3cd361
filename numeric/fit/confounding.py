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
from analytic.algebra.numbers import Floats
from analytic.derive.groups import grouping_of
from analytic.model.model import Model
from analytic.model.parameters import FRACTION
from analytic.model.structure import Structure

_POINTS = 12  # enough to land on both sides of a min or a max in a term
_SPREAD = 10.0  # the factor either side of a model's value
_RANK = 1e-9  # singular values below this, beside the largest, are rounding


@lru_cache(maxsize=64)
def _derivatives(structure: Structure) -> tuple[sp.Expr, ...]:
    """Of each group by each input, relative to both, one group after another."""
    groups = map(structure.expand, grouping_of(structure).groups.values())
    inputs = [sp.Symbol(name) for name in structure.inputs]
    return tuple(x * group.diff(x) / group for group in groups for x in inputs)


def _points(model: Model, names: Sequence[str], seed: int) -> dict[str, Floats]:
    """Values near the model's own, as columns."""
    places = np.random.default_rng(seed).uniform(-1, 1, (len(names), _POINTS, 1))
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
    return np.reshape(flat, (_POINTS, -1, len(model.structure.inputs)))


def _rank(matrices: Floats) -> int:
    lengths = np.linalg.norm(matrices, axis=1, keepdims=True)
    scaled = matrices / np.where(lengths > _RANK, lengths, np.inf)
    return int(np.linalg.matrix_rank(scaled, tol=_RANK).max()) if matrices.size else 0


def independent_groups(model: Model) -> int:
    """How many of the groups can be moved separately."""
    return _rank(_jacobians(model, _points(model, model.structure.inputs, 0)))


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
