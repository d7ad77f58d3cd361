"""The regime of every point of a batch, from the signs of r_{k+1} - r_k where r can turn."""

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Floats
from analytic.derive.forms import forms_of
from analytic.derive.thresholds import break_even
from analytic.model.symbols import k
from numeric.batch import Batch, Indices
from numeric.landmarks.probe import LOADS
from numeric.steady.profile import DOUBT, in_domain, settle
from numeric.steady.window import first_guess

#: The last stands for a point that has no regime, because its settings are invalid.
REGIME_NAMES = ("decreasing", "double_peak", "single_peak", "increasing", "")
_ROWS = 16  # points scanned together when the terms are a user's own


def regime_codes(batch: Batch) -> Indices:
    """The regime of each point, as an index into `REGIME_NAMES`."""
    with np.errstate(all="ignore"):
        if batch.model.structure.is_standard:
            return _classify(_signs_near_summit(batch))
        parts = np.array_split(np.arange(batch.size), -(-batch.size // _ROWS))
        return np.concatenate([_classify(_signs_on_probe(batch.take(rows))) for rows in parts])


def _signs_near_summit(batch: Batch) -> Floats:
    """Growth is convex below k_lambda and falls above it, so load 0 and three more tell all."""
    summit = first_guess(batch)[2][:, None]
    loads = np.maximum(summit + np.array([-np.inf, -1, 0, 1]), 0)
    (division, death, here), (_, _, ahead) = (
        batch.rates.vital()(batch.values, x) for x in (loads, loads + 1)
    )
    steps = ahead - here
    doubtful = np.abs(steps) <= DOUBT * (division + death)
    for row in np.flatnonzero(doubtful.any(axis=1)):
        model = batch.model_at(int(row))
        for column in np.flatnonzero(doubtful[row]):
            settle(model, loads[row], steps[row], np.arange(4) == column)
    return np.asarray(np.sign(steps))


def _signs_on_probe(batch: Batch) -> Floats:
    loads = np.broadcast_to(LOADS, (batch.size, len(LOADS)))
    division, death, growth = (
        np.broadcast_to(x, loads.shape) for x in batch.rates.vital()(batch.values, loads)
    )
    steps = np.diff(growth, axis=1)
    inside = in_domain(batch, loads)[:, 1:]
    clear = np.abs(steps) > DOUBT * (division + death)[:, 1:]
    return np.where(inside & clear, np.sign(steps), 0)


def _classify(signs: Floats) -> Indices:
    rises, falls = signs > 0, signs < 0
    later_rise = np.logical_or.accumulate(rises[:, ::-1], axis=1)[:, ::-1]
    dips = (falls & later_rise).any(axis=1) | (later_rise[:, 0] & ~rises[:, 0])
    levels_off = later_rise[:, 0] & ~rises[:, -1]
    return np.select([dips, levels_off, later_rise[:, 0]], [1, 2, 3], 0)


def boundaries(batch: Batch) -> dict[str, Floats]:
    """Closed forms that pass through zero at each boundary; NaN where it does not exist."""
    forms = forms_of(batch.model.structure)

    def field(expression: sp.Expr) -> Floats:
        return batch.column(compiled(forms.in_terms(expression))(batch.values)).astype(float)

    with np.errstate(all="ignore"):
        fields = {
            "break_even": field(break_even(batch.model)),
            "single_peak": field(forms.carbon_step.xreplace({k: 0})),
        }
        if not batch.model.structure.is_standard:
            return fields
        k_lambda, k_0 = field(forms.k_lambda_stable), field(forms.k_0[0])
        k_01, k_10 = (field(forms.flow_roots[slope][0]) for slope in (-1, 1))
        k_0 = np.where(fields["break_even"] > 0, k_0, np.nan)
        rises = k_0 < k_lambda
        return fields | {
            "maximum": k_lambda - k_0,
            "tracking": np.where(rises, np.minimum(k_10 - k_lambda, k_lambda - k_01), np.nan),
            "two_attractors": np.where(rises, np.minimum(k_10 - k_0, k_0 - k_01), np.nan),
        }
