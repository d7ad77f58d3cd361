"""Shortcuts for growth that rises once: it is convex up to k_lambda, and never rises after it."""

from functools import lru_cache

import numpy as np

from analytic.algebra.compiler import Compiled, compiled, pick
from analytic.algebra.numbers import Flags, Numbers
from analytic.derive.catalogue import in_load
from analytic.derive.forms import forms_of
from analytic.derive.roots import roots_of
from analytic.model.structure import Structure
from numeric.batch import Batch
from numeric.landmarks.slopes import Slopes
from numeric.landmarks.ties import in_doubt

_PLACED = 1e9  # up to here, doubles place k_lambda to a small part of a load


def balanced_load(batch: Batch) -> Numbers:
    """The whole load under k_lambda, or 0 if there is none."""
    root = _balance(batch.model.structure)(batch.values)
    load: Numbers = pick((root > 0) & (root < 1e300), np.floor(root), 0.0)
    return load


@lru_cache(maxsize=256)
def _balance(structure: Structure) -> Compiled:
    root = roots_of(structure).by_name["k_lambda"].closed[0]
    return compiled(in_load(structure, forms_of(structure).in_terms(root)))


def telling_slopes(batch: Batch) -> tuple[Slopes, Flags]:
    """Slopes with the turns that growth has, if not at their loads; and where doubles are sure.

    The steps of growth ascend as far as k_lambda. So the first, the last whole one, and the one
    across k_lambda show every sign that there is.
    """
    top = batch.column(balanced_load(batch))[:, None]
    starts = [np.zeros(top.shape), np.maximum(top - 1, 0), top]
    signs, is_sure = [], top < _PLACED
    for start in starts:
        division, death, here = batch.rates.vital()(batch.values, start)
        step = batch.rates.vital()(batch.values, start + 1)[2] - here
        signs.append(np.sign(step))
        is_sure &= np.isfinite(step) & ~in_doubt(step, division + death)
    columns = np.hstack([*starts, top + 1]), np.hstack([*signs, np.full(top.shape, -1.0)])
    return Slopes(*columns, np.full(top.shape, np.inf), is_clear=True), is_sure[:, 0]
