"""Where dilution at division takes the last symbiont from a host."""

import numpy as np

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Flags, Floats, doubles
from analytic.derive.catalogue import written_out
from analytic.derive.thresholds import loss_limits
from analytic.model.model import Model
from analytic.model.symbols import k
from numeric.batch import Batch
from numeric.bisection import first_where


def synchronies(model: Model) -> tuple[bool, list[float]]:
    """Whether the flow at a load of one is upward with no synchrony, and where that changes."""

    def is_kept(synchrony: Floats) -> Flags:
        batch = Batch(model, {"synchrony": synchrony})
        flow = compiled(batch.rates.with_neighbours(batch.rates.whole_flow), (k,))
        return batch.column(flow(batch.values, np.float64(1))) > 0

    kept = is_kept(grid := np.linspace(0, 1, 101))
    if not (cells := np.flatnonzero(np.diff(kept))).size:
        return bool(kept[0]), []
    changes = first_where(lambda x: is_kept(x) == kept[cells + 1], grid[cells], grid[cells + 1])
    return bool(kept[0]), changes.tolist()


def least_gain(model: Model) -> float:
    """The gain at a load of one, in d⁻¹, at which the flow there is zero."""
    formula = written_out(model, loss_limits(model)["gain_needed"])
    return float(compiled(formula)(doubles(model.values)))
