"""How fast any expression changes as some settings move."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Values, compiled
from analytic.algebra.numbers import Floats
from analytic.algebra.tangents import prime, tangent
from numeric.batch import Batch

#: The step of a difference that stands in for a derivative, as a fraction of the speeds given.
_STEP = 1e-7


class Direction:
    """A change in the inputs of a batch.

    Parameters
    ----------
    speeds : mapping
        By input: a number or a column, each about as large as a typical value of that input.
    """

    def __init__(self, batch: Batch, speeds: Values) -> None:
        self._batch, self._speeds = batch, speeds
        self._values = batch.values | {prime(name): speed for name, speed in speeds.items()}
        self._moving = frozenset(map(sp.Symbol, speeds))
        for symbol, definition in batch.model.structure.constants.items():
            if definition.free_symbols & self._moving:
                (speed,) = tangent((definition,), self._moving, ())(self._values)
                self._values[prime(symbol.name)] = speed
                self._moving |= {symbol}

    def speeds(
        self,
        expressions: tuple[sp.Expr, ...],
        at: Mapping[sp.Symbol, Floats] | None = None,
        drift: Mapping[sp.Symbol, Floats | float] | None = None,
    ) -> list[Floats]:
        """The speed of each expression, `at` some variables, which may `drift` too.

        A derivative can be 0 times infinity where the expression is sound, as that of k^p by p is
        at load 0. A difference is taken there.
        """
        at, drift = at or {}, drift or {}
        values = self._values | {prime(str(x)): speed for x, speed in drift.items()}
        exact = tangent(expressions, self._moving.union(drift), tuple(at))(values, *at.values())
        if all(np.isfinite(x).all() for x in exact):
            return list(exact)

        def moved(step: float) -> list[Floats]:
            inputs = {x: self._values[x] + step * speed for x, speed in self._speeds.items()}
            there = self._batch.model.structure.resolve(self._batch.values | inputs)
            variables = (x + step * drift.get(symbol, 0.0) for symbol, x in at.items())
            return list(compiled(expressions, tuple(at))(there, *variables))

        mended = []
        for speed, before, here, after in zip(exact, *map(moved, (-_STEP, 0, _STEP)), strict=True):
            difference = np.where(np.isfinite(after), after - here, here - before) / _STEP
            mended.append(np.where(np.isfinite(speed), speed, difference))
        return mended
