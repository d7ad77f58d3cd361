"""The misfit between a model and measurements, for many parameter sets at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from analytic.algebra.numbers import Floats
from analytic.model.model import Model
from numeric.batch import Batch
from numeric.fit.scoring import Term
from numeric.steady.summaries import growth_rates, steady_states

OBSERVABLES = ("mean_load", "total", "growth_rate")
#: No misfit below this relative size means anything, even for exact data.
SOLVER_ERROR = 1e-8
#: About that of a careful cell count. It steers the search only; intervals do not rest on it.
_SCARCE_ERROR = 0.05


@dataclass(frozen=True)
class Observations:
    """Measurements with a row a replicate.

    Attributes
    ----------
    conditions : dict
        The value of each model parameter that the experiment set.
    observed : dict
        Any of `OBSERVABLES`; NaN where not measured.
    errors : dict
        Standard errors, for the observables that have them.
    relative : frozenset
        The observables known only up to a factor.
    """

    conditions: dict[str, Floats]
    observed: dict[str, Floats]
    errors: dict[str, Floats] = field(default_factory=dict)
    relative: frozenset[str] = frozenset()

    def take(self, rows: np.ndarray) -> "Observations":
        """Some of the rows, without any observable that none of them has."""
        observed = {
            name: x[rows] for name, x in self.observed.items() if np.isfinite(x[rows]).any()
        }
        return Observations(
            {name: x[rows] for name, x in self.conditions.items()},
            observed,
            {name: x[rows] for name, x in self.errors.items() if name in observed},
            self.relative & observed.keys(),
        )


def model_outputs(batch: Batch, names: tuple[str, ...], limit: int) -> dict[str, Floats]:
    """Observables at each point; NaN where it fails. No symbionts are seen where hosts die out."""
    outputs = {}
    if {"mean_load", "total"} & set(names):
        found = steady_states(batch, limit=limit, with_R0=False)
        outputs["total"] = found["total"]
        outputs["mean_load"] = np.where(found["total"] == 0, 0, found["mean_load"])
    if "growth_rate" in names:
        outputs["growth_rate"] = growth_rates(batch, limit=limit)["growth_rate"]
    return outputs


class Likelihood:
    """Independent normal errors. An unknown scale takes its best value in closed form."""

    def __init__(self, model: Model, data: Observations, limit: int) -> None:
        self.model, self.data, self.limit = model, data, limit
        rows = len(next(iter(data.observed.values())))
        table = np.column_stack([np.zeros(rows), *data.conditions.values()])
        distinct, self._position = np.unique(table, axis=0, return_inverse=True)
        self._conditions = dict(zip(data.conditions, distinct.T[1:], strict=True))
        self._width = len(distinct)
        self._rows = {name: np.isfinite(x) for name, x in data.observed.items()}
        self._weights = {
            name: 1 / data.errors[name][rows] if name in data.errors else np.ones(rows.sum())
            for name, rows in self._rows.items()
        }
        self.count = sum(len(x) for x in self._weights.values())

    def unscaled(self, sets: Mapping[str, Floats]) -> dict[str, Floats]:
        """The model's outputs, with a row a parameter set and a column a row of the data."""
        count = max(map(len, sets.values()), default=1)
        varied = {name: np.repeat(x, self._width) for name, x in sets.items()}
        varied |= {name: np.tile(x, count) for name, x in self._conditions.items()}
        outputs = model_outputs(Batch(self.model, varied), tuple(self._rows), self.limit)
        return {
            name: x.reshape(count, -1)[:, self._position.ravel()] for name, x in outputs.items()
        }

    def scales(self, outputs: Mapping[str, Floats]) -> dict[str, Floats]:
        """The best non-negative factor on each observable: 1 unless it is relative."""
        scales = {}
        for name, rows in self._rows.items():
            scales[name] = np.ones(len(outputs[name]))
            if name in self.data.relative:
                model = outputs[name][:, rows] * self._weights[name]
                overlap = model @ (self.data.observed[name][rows] * self._weights[name])
                scales[name] = np.maximum(overlap, 0) / np.maximum(np.vecdot(model, model), 1e-300)
        return scales

    def residuals(self, outputs: Mapping[str, Floats]) -> dict[str, Floats]:
        """Observed less fitted, over the standard error where there is one."""
        return {
            name: (self.data.observed[name] - scale[:, None] * outputs[name])[:, self._rows[name]]
            * self._weights[name]
            for name, scale in self.scales(outputs).items()
        }

    def terms(self, free: int) -> dict[str, Term]:
        """The likelihood's terms, when this many parameters are fitted.

        A kind so scarce that the parameters could match it exactly would seem free of error, and
        outweigh all the rest. It is taken to have an error of `_SCARCE_ERROR` at least.
        """
        terms = {}
        for name, rows in self._rows.items():
            count = int(rows.sum())
            replicated = len(np.unique(self._position.ravel()[rows])) < count
            scarce = not replicated and count <= free + (name in self.data.relative)
            floor = self.least_squares(name, _SCARCE_ERROR if scarce else SOLVER_ERROR)
            terms[name] = Term(None) if name in self.data.errors else Term(count, floor)
        return terms

    def least_squares(self, name: str, error: float) -> float:
        """The sum of squares that a relative error would leave in one kind of observation."""
        return float(error**2 * np.nansum(self.data.observed[name] ** 2)) + 1e-300

    def constant_residuals(self) -> dict[str, Floats]:
        """The residuals of the null model: one constant for each observable."""
        residuals = {}
        for name, rows in self._rows.items():
            observed, weights = self.data.observed[name][rows], self._weights[name]
            residuals[name] = ((observed - np.average(observed, weights=weights**2)) * weights)[
                None
            ]
        return residuals
