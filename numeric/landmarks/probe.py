"""Searches over the loads, for what SymPy cannot settle: domains, and roots with no formula."""

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Flags, Floats, Indices
from analytic.algebra.rewriting import magnitude
from analytic.derive.roots import Equation
from analytic.errors import InputError
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.bisection import first_where
from numeric.landmarks.scanning import ROWS, runs_of_sign
from numeric.landmarks.ties import in_doubt

_HALVINGS = 40  # which leave 1e-12 of a step between two loads
EVERY_LOAD = 1024
#: Every load to that, then steps of 0.2% to past the solver's limit, then steps of 25% to 1e15.
LOADS: Floats = np.floor(
    np.r_[np.arange(EVERY_LOAD), np.geomspace(EVERY_LOAD, 4e6, 4200), np.geomspace(5e6, 1e15, 87)]
)


def in_domain(batch: Batch, loads: Floats, after: Floats | None = None) -> Flags:
    """Whether every term and rate is inside its domain at each load, and at those before it.

    No load up to `after`, a column, is held against a point.
    """
    inside = np.ones((batch.size, loads.shape[-1]), bool)
    found = batch.rates.bounded_values(batch.values, loads)
    for name, values in zip(batch.rates.unproved, found, strict=True):
        if not np.all(holds := batch.model.structure.domain(name).holds(values)):
            inside &= holds if after is None else holds | (loads <= after)
    return inside if inside.all() else np.logical_and.accumulate(inside, axis=1)


def last_loads(batch: Batch) -> Floats:
    """For each point, the last of `LOADS` before a term leaves its domain; infinite if none."""
    if batch.properties.terms_stay_in_domain:
        return np.full(batch.size, np.inf)
    distinct, kinds = batch.distinct(
        *map(batch.rates.with_neighbours, batch.rates.unproved.values())
    )
    counts = np.concatenate([in_domain(x, LOADS).sum(axis=1) for x in distinct.parts(ROWS)])[kinds]
    return np.asarray(np.concatenate([[-1], LOADS[:-1], [np.inf]])[counts])


def overflows(batch: Batch) -> Flags:
    """For each point, whether a term or a rate is too large for doubles from the first loads on."""
    found = batch.rates.bounded_values(batch.values, LOADS[:EVERY_LOAD:8])
    found += [batch.values[x.name] for x in batch.model.structure.constants]
    is_vast = np.zeros((batch.size, 1), bool)
    for values in found:
        is_vast = is_vast | np.isinf(np.atleast_2d(values)).any(axis=1, keepdims=True)
    return is_vast[:, 0]


def domain_fault(point: Batch, loads: Floats) -> tuple[int, InputError] | None:
    """The index of the first of `loads` at which a term leaves its domain, with the refusal."""
    faults = []
    with np.errstate(all="ignore"):
        found = point.rates.bounded_values(point.values, loads)
    for name, values in zip(point.rates.unproved, found, strict=True):
        values = np.ravel(values + 0 * loads)
        if (bad := np.flatnonzero(~point.model.structure.domain(name).holds(values))).size:
            fault = point.model.structure.outside(name, values[bad[0]])
            message = (
                f"{fault} at load {loads[bad[0]]:.0f}, which hosts reach. "
                f"Change {name} so that it stays inside, for example with min or max."
            )
            faults.append((int(bad[0]), InputError(message)))
    return min(faults, key=lambda fault: fault[0], default=None)


def crossings(
    equation: Equation, batch: Batch, last: Floats, roughly: bool = False
) -> tuple[Floats, Floats]:
    """The changes of sign that show on `LOADS`, and the sign after each, with a row a point.

    If `roughly`, they are placed only to half a load.
    """
    height = compiled(equation.expression, (k,))
    rows, low, high, after = _brackets(equation.expression, batch)
    ends, values = np.column_stack([low, high]), batch.take(rows).values
    scale = compiled(magnitude(equation.expression), (k,))(values, ends)
    rounding = in_doubt(height(values, ends) + 0 * ends, scale)
    kept = (high <= last[rows]) & ((high == 0) | ~rounding.all(axis=1))
    rows, low, high, after = rows[kept], low[kept, None], high[kept, None], after[kept]
    values = batch.take(rows).values
    if rows.size:
        halvings = min(int((high - low).max()).bit_length(), _HALVINGS) if roughly else _HALVINGS
        high = first_where(
            lambda x: height(values, x) * after[:, None] >= 0, low, high, halvings=halvings
        )
    rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
    places, ways = np.full((2, batch.size, rank.max(initial=-1) + 1), np.nan)
    places[rows, rank], ways[rows, rank] = high[:, 0], after
    return places, ways


def _brackets(height: sp.Expr, batch: Batch) -> tuple[Indices, Floats, Floats, Floats]:
    """The row of each change of sign, the loads on either side, and the new sign."""
    places, signs = runs_of_sign(height, batch, LOADS)
    starts_at_zero = batch.column(compiled(height, (k,))(batch.values, LOADS[0])) == 0
    rows, columns = np.divmod(places, len(LOADS))
    is_first = np.diff(rows, prepend=-1) > 0
    from_zero = is_first & starts_at_zero[rows]
    changes = np.flatnonzero(from_zero | (~is_first & (np.diff(signs, prepend=0) != 0)))
    low, high = (np.where(from_zero[changes], 0, LOADS[columns[x]]) for x in (changes - 1, changes))
    return rows[changes], low, high, signs[changes]
