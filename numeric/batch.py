"""Many sets of values for one set of terms, laid out for array arithmetic."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import TypeGuard

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from analytic.algebra.compiler import Value, Values
from analytic.algebra.numbers import Floats, Indices, Numbers, doubles
from analytic.errors import InputError
from analytic.model.model import Model, frozen
from analytic.model.parameters import DEFAULTS
from analytic.model.properties import properties_of
from analytic.model.rates import rates_of
from analytic.model.structure import Structure


def with_inputs(model: Model, names: Iterable[str]) -> Model:
    """The model with each of these settings a number, so that it can be varied."""
    names = list(names)
    numbers = {
        name: model.values.get(name, DEFAULTS.get(name, 0.0))
        for name in names
        if name not in model.structure.inputs
    }
    result = model.replace(**numbers) if numbers else model
    for name in names:
        if name not in result.structure.inputs:
            raise InputError(
                f"{name} has no effect once {' and '.join(numbers)} is varied. "
                "Vary only one of them."
            )
    return result


def _is_column(value: Value) -> TypeGuard[Floats]:
    return isinstance(value, np.ndarray) and value.ndim > 0


@lru_cache(maxsize=1024)
def _inputs_of(structure: Structure, expressions: tuple[sp.Expr, ...]) -> set[str]:
    return set(map(str, structure.expand(sp.Tuple(*expressions)).free_symbols))


class Batch:
    """One model at many points. Each value is a scalar, or a column with a row a point.

    Parameters
    ----------
    model : Model
    varied : mapping
        Equally long arrays of values, by setting. Without any, the batch is the model alone.
    """

    def __init__(self, model: Model, varied: Mapping[str, ArrayLike] | None = None) -> None:
        self.varied = {
            name: np.asarray(column, float).reshape(-1, 1)
            for name, column in (varied or {}).items()
        }
        self.model = with_inputs(model, self.varied) if varied else model
        self.rates = rates_of(self.model.structure)
        self.properties = properties_of(self.model.structure)
        self.values: dict[str, Value] = doubles(self.model.values)
        self.size = 1
        self._chosen: dict[str, float] = {}
        if self.varied:
            self.size = len(next(iter(self.varied.values())))
            self.values = self._resolved(self.varied)

    def _resolved(self, changes: Values) -> dict[str, Value]:
        """The values with some inputs changed. A pool's start follows those that it is made of."""
        structure, values = self.model.structure, self.values | dict(changes)
        starts = [x for x, _ in structure.surroundings.starts if x not in (*changes, *self._chosen)]
        if starts and not self.model.levels:
            values |= {x: y for x, y in structure.started(values).items() if x in starts}
        return structure.resolve(values)

    def take(self, rows: Indices) -> "Batch":
        """The batch of some of the points."""
        if not self.varied:
            return self
        part = copy.copy(self)
        part.size = len(rows)
        part.values = {name: x[rows] if _is_column(x) else x for name, x in self.values.items()}
        part.varied = {name: part.values[name] for name in self.varied}
        return part

    def distinct(self, *expressions: sp.Expr) -> tuple["Batch", Indices]:
        """The points that some expressions can tell apart, and which of them stands for each."""
        kinds = np.zeros(self.size, np.intp)
        if self.size == 1:
            return self, kinds
        for name in self.varied.keys() & _inputs_of(self.model.structure, expressions):
            column = np.unique(self.varied[name], return_inverse=True)[1].ravel()
            kinds = np.unique(kinds * self.size + column, return_inverse=True)[1]
        return self.take(np.unique(kinds, return_index=True)[1]), kinds

    def point(self, row: int) -> "Batch":
        """One of the points, with plain numbers for values, which is faster."""
        if not self.varied:
            return self
        point = copy.copy(self)
        point.values = {name: x[row, 0] if _is_column(x) else x for name, x in self.values.items()}
        point.size, point.varied = 1, {}
        point._chosen = {name: point.values[name] for name in self.varied}
        return point

    def at(self, changes: Mapping[str, float]) -> "Batch":
        """A point with some inputs changed. Nothing checks that they lie in their domains."""
        if not changes:
            return self
        point = copy.copy(self)
        point.values = self._resolved(doubles(changes))
        point._chosen = self._chosen | dict(changes)
        return point

    def model_at(self, row: int) -> Model:
        """The model of one point. If its sums were given values, it is `frozen` there."""
        changes = self._chosen | {name: x[row, 0] for name, x in self.varied.items()}
        if self.model.levels or changes.keys() & map(str, self.model.structure.sums):
            return frozen(self.model, self.point(row).values).replace(**changes)
        return self.model.replace(**changes)

    def column(self, value: Numbers) -> Floats:
        """A scalar or a column, as a flat array with an entry a point."""
        return value.reshape(-1) if _is_column(value) else np.zeros(self.size) + value

    def parts(self, size: int) -> Iterator["Batch"]:
        """The batch in order, so many points at a time."""
        for first in range(0, self.size, size):
            yield self.take(np.arange(first, min(first + size, self.size)))

    def refusals(self) -> dict[int, Exception]:
        """The error of each point at which a value is outside its domain."""
        errors: dict[int, Exception] = {}
        if self.varied:
            for name in (*self.varied, *map(str, self.model.structure.constants)):
                if not _is_column(self.values[name]):  # the model itself has checked it
                    continue
                column = self.column(self.values[name])
                for row in np.flatnonzero(~self.model.structure.domain(name).holds(column)):
                    errors.setdefault(
                        int(row), InputError(f"{self.model.structure.outside(name, column[row])}.")
                    )
        if self.varied.keys() & self.whole_inputs:
            for row in sorted({*range(self.size)} - errors.keys()):
                try:
                    self.rates.refuse_broken_loads(self.point(row).values)
                except InputError as error:
                    errors[row] = error.with_traceback(None)
        return errors

    @property
    def whole_inputs(self) -> set[str]:
        """The inputs that enter a new load in whole steps."""
        return _inputs_of(self.model.structure, self.rates.whole_parts)
