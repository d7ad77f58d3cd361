"""Expressions in the named quantities, in doubles, at every point of a batch."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Value, compiled
from analytic.algebra.numbers import Floats
from analytic.algebra.rewriting import rewritten, unless_negative
from analytic.derive.catalogue import in_load
from analytic.derive.roots import Root
from analytic.derive.thresholds import k_c
from analytic.model.structure import Structure
from analytic.model.symbols import k
from analytic.workbench.language import RATES
from analytic.workbench.names import EQUILIBRIA, EXTREMA, STEADY, names_of
from numeric.batch import Batch
from numeric.landmarks.shapes import Shapes, lowest
from numeric.landmarks.thresholds import first_rising_load
from numeric.steady.state import Steady
from numeric.steady.summaries import steady_states

#: A set that needs more loads than this is passed over, so that a search ends in seconds.
MOST_LOADS = 200_000
_BESIDE = 1e-9


def with_rates(structure: Structure, expression: sp.Basic) -> sp.Basic:
    """An expression with each rate at a load written out. Below load 0 there is none."""

    def written(call: sp.Basic) -> sp.Basic | None:
        if call.func not in RATES:
            return None
        load, rate = call.args[0], in_load(structure, call)
        return rate if load.is_nonnegative else unless_negative(load, rate)

    return rewritten(expression, written)


def _root(shapes: Shapes, root: Root) -> Floats:
    """As `derive` reports it: k_0 is below load 0 where the first symbiont pays already."""
    places, values = lowest(shapes.values(root)), shapes.batch.values
    step = compiled(root.equation.expression, (k,))
    for form in (x for x in root.closed if root.name == "k_0" and not x.has(sp.LambertW)):
        place = compiled(form)(values) + np.zeros_like(places)
        pays = (step(values, 0 * place) > 0) & (step(values, place + _BESIDE * (1 - place)) > 0)
        places = np.where(np.isnan(places) & (place < 0) & pays, place, places)
    return places


def _empty(batch: Batch, living: Floats) -> Floats:
    """The share at load 0, which needs a window that starts there."""
    shares = [Steady.of(batch.model_at(i)).empty if x > 0 else None for i, x in enumerate(living)]
    return np.array(shares, float)


def results(batch: Batch, wanted: set[str], most_loads: int = MOST_LOADS) -> dict[str, Value]:
    """The settings of a batch, with some landmarks and steady results, as columns."""
    wanted, solved, points = wanted - batch.values.keys(), {}, batch
    if wanted & set(STEADY):
        solved = steady_states(batch, limit=most_loads, with_R0="R0" in wanted).columns
        if batch.model.structure.surroundings and not batch.model.levels:
            from numeric.steady.surrounded import held_at  # slow to import

            batch = held_at(batch, solved)
    shapes, found, names = Shapes(batch), dict(batch.values), names_of(batch.model.structure)
    found |= dict.fromkeys(wanted, np.nan)
    for symbol, definition in names.definitions.items():
        if symbol.name in wanted:  # mu
            value = compiled(definition)(found)
            found[symbol.name] = np.where(np.isfinite(value), value, np.nan)
    found |= {x.name: _root(shapes, x) for x in names.roots.values() if x.name in wanted}
    for name in wanted & {*EXTREMA, *EQUILIBRIA}:
        loads = getattr(shapes, name.removesuffix("_upper"))
        highest = np.fmax.reduce(loads, axis=1, initial=np.nan, keepdims=True)
        found[name] = highest if name.endswith("_upper") else lowest(loads)
    if "regime" in wanted:
        found["regime"] = shapes.regime[:, None]
    if k_c.name in wanted:
        loads = [first_rising_load(batch.point(row)) for row in range(batch.size)]
        found[k_c.name] = np.array(loads, float)[:, None]
    if solved:
        solved |= {"empty": _empty(points, solved["total"])} if "empty" in wanted else {}
        found |= {name: column[:, None] for name, column in solved.items() if name in wanted}
    return found


@np.errstate(all="ignore")
def evaluated(batch: Batch, expressions: Sequence[sp.Expr], most_loads: int = MOST_LOADS) -> Floats:
    """A row for each expression and a column a point. NaN where it has no value."""
    explicit = with_rates(batch.model.structure, sp.Tuple(*expressions))
    valid = np.delete(np.arange(batch.size), list(batch.refusals()))
    table = np.full((len(expressions), batch.size), np.nan)
    if valid.size:
        part = batch.take(valid)
        values = results(part, set(map(str, explicit.free_symbols)), most_loads)
        found = compiled(tuple(explicit))(values)
        table[:, valid] = [part.column(np.asarray(x, float)) for x in found]
    return np.where(np.isfinite(table), table, np.nan)
