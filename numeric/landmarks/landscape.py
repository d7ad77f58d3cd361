"""The shape of r_k and v_k for one model: extrema, attractors, regime and outcome."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from analytic.algebra.compiler import precision
from analytic.algebra.numbers import DIGITS, doubles, exact
from analytic.derive.forms import FLOW_ROOTS, Forms, forms_of
from analytic.errors import InputError
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.model.symbols import k
from numeric.landmarks import probe
from numeric.landmarks.probe import exact_direction

#: A term that oscillates has extrema without end. All that hosts can flow to are listed, and this
#: many more.
MAX_TURNS = 10
#: Doubles hold no larger load, and the digits needed to tell it from the next grow without bound.
_FARTHEST = 1e300


@dataclass(frozen=True)
class Stretch:
    """From load `start` up to the next stretch, r rises (1), is flat (0) or falls (-1)."""

    start: int
    direction: int


class Landscape:
    """The landmarks of one model, found in mpmath so that ties are exact.

    Attributes
    ----------
    marks : dict
        mu, k_lambda, k_0, k_00, k_01 and k_10, each None where it is undefined.
    closed : dict
        The closed form behind each mark. A mark that is missing here is a numerical root.
    reasons : dict
        Why a mark is undefined.
    stretches : list of Stretch
        The slopes of r, from load 0 on.
    last_load : float
        The last load before a user's term leaves its domain; infinite if none does.
    scanned_to : float
        The load up to which every turn of r is listed. See `MAX_TURNS`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._forms: Forms = forms_of(model.structure)
        self._doubles = doubles(model.values)
        self.closed: dict[str, sp.Expr] = {}
        self.reasons: dict[str, str] = {}
        self._locate(DIGITS)
        # Neighbouring values of r differ by as little as 1/k^2.
        farthest = max(abs(self._marks[name] or 1) for name in ("k_lambda", "k_0"))
        if farthest > 1e9:
            self._locate(DIGITS + 3 * int(mpmath.log10(farthest)))
        self.marks = {name: _float(value) for name, value in self._marks.items()}
        self.k_min, self.k_max = _extrema(self.stretches)
        self.regime = _regime(self.k_min, self.k_max, self.stretches)

    def _locate(self, digits: int) -> None:
        with precision(digits):
            self._values = self.model.exact_values()
            self._marks: dict[str, Any] = {"mu": self._mu()}
            self._values["mu"] = self._marks["mu"] or 0
            self._refusal: InputError | None = None
            self.last_load = self.scanned_to = math.inf
            if self.model.structure.is_standard:
                turns = self._standard_turns()
            else:
                turns = self._changed_turns()
            self.stretches = self._stretches(turns)
            attractors, repellors = self._equilibria()
            self.k_plus = [float(x) for x in attractors]
            self.k_minus = [float(x) for x in repellors]
            growth = [exact(self._forms.rates.growth, self._values, k=x) for x in attractors]
            self.grows_at_an_attractor = any((rate or 0) > 0 for rate in growth)

    def _mu(self) -> Any:
        if not self._forms.has_mu:
            self.reasons["mu"] = (
                "food or photosynthesis depends on the load, so mu is no one number"
            )
            return None
        self.closed["mu"] = self._forms.mu
        if self._values["C_L"] == 0:
            self.reasons["mu"] = "symbionts fix no carbon (C_L = 0), as in the dark"
        return exact(self._forms.mu, self._values)

    def _standard_turns(self) -> set[int]:
        """Evaluate k_lambda and k_0, and return the loads near them, where r may turn."""
        forms, values, marks = self._forms, self._values, self._marks
        self.closed |= {"k_lambda": forms.k_lambda[0], "k_0": forms.k_0[0]}
        marks["k_lambda"] = marks["k_0"] = None
        excess = exact(forms.imbalance, values, k=0)
        if abs(excess) <= values["C_F"] * mpmath.eps * 1e10:
            excess = values["mu"] = 0
            marks["mu"] = None if marks["mu"] is None else 0
        if excess > 0:
            self.reasons["k_lambda"] = "food is rich in carbon, so every load is short of nitrogen"
        elif values["C_L"] * values["z_s"] == 0:
            self.reasons["k_lambda"] = "symbionts give no carbon, so no load makes up for the food"
        else:
            marks["k_lambda"] = exact(forms.k_lambda_stable, values)
        if exact(forms.net_benefit, values) <= values["Q"] * mpmath.eps * 1e10:
            self.reasons["k_0"] = "a symbiont's upkeep Q is at least its benefit C_L z_s"
        else:
            marks["k_0"] = exact(forms.k_0[0], values)
        for name in ("k_lambda", "k_0"):
            if abs(marks[name] or 0) > _FARTHEST:
                marks[name], self.reasons[name] = None, f"it lies past a load of {_FARTHEST:g}"
        near = [int(mpmath.floor(x)) for x in (marks["k_lambda"], marks["k_0"]) if x is not None]
        return {load + step for load in near for step in (-1, 0, 1, 2)}

    def _changed_turns(self) -> set[int]:
        """Find k_lambda and k_0 as roots, and the turns of r by a scan."""
        forms, values = self._forms, self._doubles
        loads = probe.LOADS
        if fault := probe.domain_fault(self.model.structure, values, loads):
            loads, self._refusal = loads[: fault[0]], fault[1]
            if len(loads) < 3:
                raise self._refusal
            self.last_load = float(loads[-1])
        self._root("k_lambda", forms.imbalance, forms.k_lambda, loads, 1)
        self._root("k_0", forms.carbon_step, forms.k_0, loads[:-1], 1)
        with np.errstate(all="ignore"):
            growth = np.broadcast_to(forms.rates.vital()(values, loads)[2], loads.shape)
            _, most_gain, least_loss, _ = forms.rates.extremes(values, loads)
            upward = most_gain > least_loss * loads
            steps = np.diff(growth)
            clear = np.abs(steps) > 1e-13 * (np.abs(growth[1:]) + values["alpha_d"])
        signs = np.where(clear, np.sign(steps), 0)
        turns = set()
        changes = np.flatnonzero(signs[1:] != signs[:-1])
        reach = loads[np.flatnonzero(upward)[-1]] if upward.any() else 0
        listed = np.searchsorted(loads[changes], 2 * reach) + MAX_TURNS
        if len(changes) > listed:
            self.scanned_to = float(loads[changes[listed - 1]])
        for i in changes[:listed]:
            turn = self._first_change(int(loads[i]), int(loads[i + 2]) - 1)
            turns |= {load for load in (turn, turn + 1, int(loads[i + 1])) if load < loads[-1]}
        return turns

    def _first_change(self, low: int, high: int) -> int:
        """The first load above `low` at which r takes another direction."""
        before = self._direction(low)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._direction(middle) == before else (low, middle)
        return high

    def _direction(self, load: int) -> int:
        with np.errstate(all="ignore"):
            loads = np.array([load, load + 1], float) if load < 1e9 else np.zeros(2)
            here, ahead = np.broadcast_to(self._forms.rates.vital()(self._doubles, loads)[2], 2)
        if abs(ahead - here) > 1e-12 * (abs(here) + self._doubles["alpha_d"]):
            return 1 if ahead > here else -1
        return exact_direction(self.model.structure, self._values, load)

    def _root(
        self, name: str, equation: sp.Expr, closed: tuple[sp.Expr, ...], loads: Any, sign: int
    ) -> None:
        """Mark the first root that the equation crosses in one direction, and its closed form."""
        found = probe.crossings(equation, k, self._values, loads)
        root = next((x for x, after in found if after == sign), None)
        for form in closed:
            value = exact(form, self._values)
            if value is None:
                continue
            if root is None and name == "k_0" and value < 0 and self._rises(equation, value):
                root = value  # as in the preprint, k_0 may be negative
            if root is not None and abs(value - root) <= 1e-15 * (1 + abs(root)):
                root, self.closed[name] = value, form
                break
        if root is None:
            self.reasons[name] = "its equation has no such root at a load that the terms allow"
        self._marks[name] = root

    def _rises(self, equation: sp.Expr, root: Any) -> bool:
        return bool((exact(equation, self._values, k=root + 1e-9 * (1 + abs(root))) or 0) > 0)

    def _stretches(self, turns: set[int]) -> list[Stretch]:
        stretches: list[Stretch] = []
        for load in sorted({0} | {load for load in turns if load > 0}):
            direction = self._direction(load)
            if not stretches or stretches[-1].direction != direction:
                stretches.append(Stretch(load, direction))
        return stretches

    def _flow_roots(self, slope: int) -> list[Any]:
        forms, name = self._forms, FLOW_ROOTS[slope].name
        if s.availability in self.model.structure.loaded:
            flow = forms.rates.flow(slope)
            self._root(name, flow, forms.flow_roots[slope], probe.LOADS, -1)
            return [x for x, _ in probe.crossings(flow, k, self._values, probe.LOADS)]
        (self.closed[name],) = forms.flow_roots[slope]
        self._marks[name] = exact(self.closed[name], self._values)
        return [self._marks[name]]

    def _equilibria(self) -> tuple[list[Any], list[Any]]:
        """Where v falls and where it rises through zero: at its roots, or where r turns."""
        roots = {slope: self._flow_roots(slope) for slope in FLOW_ROOTS}
        ends = [mpmath.mpf(stretch.start) for stretch in self.stretches] + [mpmath.inf]
        pieces = []  # (from, whether hosts flow to larger loads)
        for stretch, (low, high) in zip(self.stretches, pairwise(ends), strict=True):
            inside = [x for x in roots[stretch.direction] if _apart(low, x) and _apart(x, high)]
            flow = self._forms.rates.flow(stretch.direction)
            for left, right in pairwise([low, *inside, high]):
                sample = min((left + right) / 2, left + 1)
                pieces.append((left, (exact(flow, self._values, k=sample) or 0) > 0))
        changes = [
            (load, upward)
            for (_, was), (load, upward) in pairwise([(0, True), *pieces])
            if was != upward
        ]
        attractors = [load for load, upward in changes if not upward]
        if self._refusal and (pieces[-1][1] or attractors[-1] > self.last_load):
            raise self._refusal
        if not attractors:
            raise InputError("Gain outruns loss at every load. Make availability level off in k.")
        return attractors, [load for load, upward in changes if upward]


def _apart(low: Any, high: Any) -> bool:
    return bool(high - low > low * mpmath.eps * 1e10)


def _float(value: Any) -> float | None:
    return None if value is None else float(value)


def _extrema(stretches: list[Stretch]) -> tuple[list[int], list[int]]:
    """Minima and maxima of r at loads from 1. A level top or bottom is given by its two ends."""
    found: dict[int, list[int]] = {-1: [], 1: []}
    for i, stretch in enumerate(stretches[1:], start=1):
        before = stretches[i - 1]
        if stretch.direction == 0:
            if before.direction == 1 and i == len(stretches) - 1:
                found[1].append(stretch.start)  # r levels off for good
        elif before.direction != 0:
            found[before.direction].append(stretch.start)
        elif i >= 2 and stretches[i - 2].direction == -stretch.direction:
            found[-stretch.direction] += [before.start, stretch.start]
        elif i == 1 and stretch.direction == 1:
            found[-1].append(stretch.start)  # a tie with load 0
    return found[-1], found[1]


def _regime(k_min: list[int], k_max: list[int], stretches: list[Stretch]) -> str:
    if k_min:
        return "double_peak"
    if k_max:
        return "single_peak"
    return "increasing" if stretches[-1].direction == 1 else "decreasing"
