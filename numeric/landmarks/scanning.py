"""The signs of an expression over thousands of loads, at many points.

The points of a sweep differ in few parameters. An expression is then mostly a sum of curves in the
load that many points share, each with a weight of the point's own. The least and greatest of each
curve over a block of loads bound the sum there, and only a block that may hold a zero is
worked out.
"""

from functools import lru_cache
from itertools import count

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Floats, Indices
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.landmarks.ties import DOUBT

#: Points searched together: their work arrays then stay in the processor's cache.
ROWS = 32
_BLOCK = 48  # loads: about the root of their number
_FEWEST_SHARING = 8  # points to a set of curves, for its bounds to repay their cost

#: Flat indices into a table with a row a point and a column a load, and the sign at each.
Signs = tuple[Indices, Floats]


def runs_of_sign(height: sp.Expr, batch: Batch, loads: Floats) -> Signs:
    """Ascending places that include both ends of each run of one sign. None has a sign of 0."""
    weights, curves = _separated(height)
    sharing, kinds = batch.distinct(*curves)
    if sharing.size * _FEWEST_SHARING > batch.size:
        return _at_every_load(height, batch, loads)
    weighed = np.column_stack([batch.column(x) for x in compiled(weights)(batch.values)])
    found = []
    for kind in range(sharing.size):
        rows = np.flatnonzero(kinds == kind)
        shapes = compiled(curves, (k,))(sharing.point(kind).values, loads)
        places, signs = _by_blocks(
            weighed[rows], np.array(np.broadcast_arrays(*shapes, loads)[:-1])
        )
        found.append((rows[places // len(loads)] * len(loads) + places % len(loads), signs))
    places, signs = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(places, kind="stable")
    return places[order], signs[order]


@lru_cache(maxsize=256)
def _separated(height: sp.Expr) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
    """The weights, which are free of the load, and the curves that they multiply."""
    by_curve: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(height):
        weight, curve = term.as_independent(k, as_Add=False)
        by_curve[curve] = by_curve.get(curve, 0) + weight
    return tuple(by_curve.values()), tuple(by_curve)


def _at_every_load(height: sp.Expr, batch: Batch, loads: Floats) -> Signs:
    found = []
    for first, part in zip(count(0, ROWS * len(loads)), batch.parts(ROWS)):
        heights = compiled(height, (k,))(part.values, loads)
        places, signs = _ends_of_runs(np.broadcast_to(heights, (part.size, len(loads))))
        found.append((first + places, signs))
    places, signs = map(np.concatenate, zip(*found, strict=True))
    return places, signs


def _by_blocks(weights: Floats, curves: Floats) -> Signs:
    """The same for the sums of some curves, with a row of weights for each point."""
    loads = curves.shape[1]
    # Neighbouring blocks share a load, so that every change of sign lies inside one.
    blocks = np.arange(0, loads - 1, _BLOCK)[:, None] + np.arange(_BLOCK + 1)
    blocks = np.minimum(blocks, loads - 1)
    pieces = curves[:, blocks]
    low, high = pieces.min(axis=2), pieces.max(axis=2)
    radius = (high - low) / 2 + DOUBT * np.abs(pieces).max(axis=2)
    middle = weights @ ((low + high) / 2)
    is_open = ~(np.abs(middle) > np.abs(weights) @ radius)
    rows, which = np.nonzero(is_open)
    heights = sum(x[rows, None] * y[which] for x, y in zip(weights.T, pieces, strict=True))
    inner, signs = _ends_of_runs(np.reshape(heights, (-1, _BLOCK + 1)))
    piece, column = np.divmod(inner, _BLOCK + 1)
    found = [(rows[piece] * loads + blocks[which[piece], column], signs)]
    for end, load in ((0, 0), (-1, loads - 1)):
        rows = np.flatnonzero(~is_open[:, end])
        found.append((rows * loads + load, np.sign(middle[rows, end])))
    places, signs = map(np.concatenate, zip(*found, strict=True))
    return places, signs


def _ends_of_runs(heights: Floats) -> Signs:
    """The first and last entry of each run of one sign in a row."""
    signs = (heights > 0).view(np.int8) - (heights < 0).view(np.int8)
    differs, is_end = signs[:, 1:] != signs[:, :-1], signs != 0
    is_end[:, 1:-1] &= differs[:, 1:] | differs[:, :-1]
    places = np.flatnonzero(is_end)
    return places, signs.ravel()[places].astype(float)
