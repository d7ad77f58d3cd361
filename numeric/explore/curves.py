"""The finished data behind the figures of growth, flow and regimes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Floats, Indices
from analytic.derive.forms import forms_of
from analytic.derive.reduction import compact_tables
from analytic.derive.roots import roots_of
from analytic.derive.thresholds import at_load, break_even
from analytic.model.model import Model
from analytic.model.symbols import AHEAD, BEHIND, k
from numeric.batch import Batch
from numeric.landmarks.landscape import Landscape
from numeric.landmarks.shapes import REGIME_NAMES, regimes
from numeric.matrix.profile import profile

_MOST_LOADS = 100_000  # more than a figure has dots
_FINE = 300  # points each way on which a boundary is traced


@dataclass(frozen=True)
class Curves:
    """r_k and v_k at each load from 0."""

    loads: Floats
    growth: Floats
    flow: Floats


def curves(model: Model, last: int) -> Curves:
    """The curves up to load `last`, or as far as the terms allow."""
    window = profile(batch := Batch(model), 0.0, last + 1)
    count = window.count(0)
    at = {k: window.loads, AHEAD: window.ahead, BEHIND: window.behind}
    growth = window.division - window.death
    flow = compiled(batch.rates.whole_flow, tuple(at))(batch.values, *at.values()) + 0 * growth
    return Curves(window.loads[0, :count], growth[0, :count], flow[0, :count])


def curves_around(landscape: Landscape) -> Curves:
    """The curves to some way past the attractors, and past any maximum that is near them."""
    near = max(landscape.k_plus, default=0) + 1
    last = 1.6 * max(near, 30, *(x for x in landscape.k_max[:3] if x < 40 * near + 2000))
    return curves(landscape.model, int(min(last, _MOST_LOADS)))


@dataclass(frozen=True)
class RegimeMap:
    """The regimes over two parameters, and the closed-form boundaries between them.

    Attributes
    ----------
    axes, fine : dict
        The values of the two parameters, at which the regimes and the boundaries are given.
    codes : ndarray
        Indices into `REGIME_NAMES`, with a row for each value of the second parameter.
    boundaries : dict
        Fields that pass through zero at each boundary; NaN where it does not exist.
    """

    axes: Mapping[str, Floats]
    codes: Indices
    fine: Mapping[str, Floats]
    boundaries: dict[str, Floats]


def regime_map(model: Model, axes: Mapping[str, Floats], codes: Indices | None = None) -> RegimeMap:
    """The map over two ascending axes. The regimes are found unless they are given."""

    def grid(values: Mapping[str, Floats]) -> Batch:
        return Batch(model, dict(zip(values, np.meshgrid(*values.values()), strict=True)))

    if codes is None:
        batch = grid(axes)
        codes = np.full(batch.size, REGIME_NAMES.index(""))
        valid = np.setdiff1d(np.arange(batch.size), list(batch.refusals()))
        codes[valid] = regimes(batch.take(valid))
        codes = codes.reshape([len(x) for x in axes.values()][::-1])
    fine = {
        name: np.interp(np.linspace(0, len(x) - 1, _FINE), np.arange(len(x)), x)
        for name, x in axes.items()
    }
    with np.errstate(all="ignore"):
        fields = _boundaries(grid(fine))
    return RegimeMap(axes, codes, fine, {name: x.reshape(_FINE, -1) for name, x in fields.items()})


def _boundaries(batch: Batch) -> dict[str, Floats]:
    structure = batch.model.structure
    forms, roots, compact = forms_of(structure), roots_of(structure), compact_tables(structure)
    forms_by_name = {"pays": break_even(batch.model), "first": at_load(forms.carbon_step, 0)}
    if compact:
        forms_by_name |= {"k_lambda": forms.k_lambda_stable, "k_0": roots.carbon_step[0].closed[0]}
    if "k_plus" in compact:
        forms_by_name |= {root.name: root.closed[0] for root in roots.of_flow}
    known = {
        name: batch.column(compiled(forms.in_terms(x))(batch.values)).astype(float)
        for name, x in forms_by_name.items()
    }
    fields = {"break_even": known["pays"], "single_peak": known["first"]}
    if compact:
        k_lambda, k_0 = known["k_lambda"], np.where(known["pays"] > 0, known["k_0"], np.nan)
        fields["maximum"] = k_lambda - k_0
    if "k_plus" in compact:
        for name, turn in (("tracking", k_lambda), ("two_attractors", k_0)):
            inside = np.minimum(known["k_10"] - turn, turn - known["k_01"])
            fields[name] = np.where(k_0 < k_lambda, inside, np.nan)
    return fields
