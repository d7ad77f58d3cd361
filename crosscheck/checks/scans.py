"""Closed forms against the transcription: scans over the integers, and mpmath."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise

import mpmath
import numpy as np

from analytic.algebra.compiler import compiled, precision
from analytic.algebra.numbers import Floats, doubles
from analytic.derive.forms import forms_of
from crosscheck.checks.subject import Subject, Verdict, measured, not_applicable
from crosscheck.reference import events
from crosscheck.reference.arithmetic import MPMATH
from crosscheck.reference.table import exact_rise, jumps_of
from crosscheck.reference.transcription import Host, exchange_rates

#: Settings at which the printed root of the balance loses its digits or its range.
_EXTREMES = [
    {}, {"z_s": 1e-12}, {"z_s": 1e-12, "z_h": 1.0}, {"L": 1e-9}, {"L": 1e9}, {"a": 1e6},
    {"kappa_h": 1e12}, {"kappa_h": 1e-6},
]  # fmt: skip

Equation = Callable[[mpmath.mpf], mpmath.mpf]


def extrema(subject: Subject) -> Verdict:
    """k_min, k_max and the regime against a scan of r_k."""
    landscape, rises = subject.landscape, _visible_rises(subject)
    turns = np.flatnonzero(rises)
    found: dict[float, set[int]] = {-1: set(), 1: set()}
    for i in np.flatnonzero(np.diff(rises[turns])):
        found[rises[turns[i]]] |= {int(turns[i]) + 1, int(turns[i + 1])}
    if turns.size and turns[0] > 0 and rises[turns[0]] > 0:
        found[-1].add(int(turns[0]))
    if turns.size and rises[turns[-1]] > 0 and turns[-1] < len(rises) - 1:
        found[1].add(int(turns[-1]) + 1)
    for sign, claimed in ((-1, landscape.k_min), (1, landscape.k_max)):
        for load in (x for x in claimed if x >= len(rises) - 1):  # test these where they lie
            around = exact_rise(subject.model, load - 1), exact_rise(subject.model, load)
            if around[0] * sign >= 0 >= around[1] * sign and any(around):
                found[sign].add(load)
    minima, maxima = sorted(found[-1]), sorted(found[1])
    rising = "increasing" if rises.size and rises[-1] > 0 else "decreasing"
    regime = "double_peak" if minima else "single_peak" if maxima else rising
    wrong = (minima != landscape.k_min) + (maxima != landscape.k_max) + (regime != landscape.regime)
    detail = f"a scan of growth finds minima at {_brief(minima)}, and maxima at {_brief(maxima)}"
    return measured(wrong, 0, detail)


def _visible_rises(subject: Subject) -> Floats:
    """The sign of each step of growth, but 0 in a whole rise or fall that is below rounding."""
    scan = subject.scan
    rises, growth, size = scan.rises[:-1].copy(), scan.c - scan.d, scan.c + scan.d
    for first, last in pairwise(np.flatnonzero(np.diff(rises, prepend=2, append=2)).tolist()):
        if abs(growth[last] - growth[first]) <= 1e-13 * size[first]:
            rises[first:last] = 0
    return rises


def _brief(loads: Sequence[float]) -> str:
    shown = ", ".join(f"{load:.6g}" for load in loads[:4])
    return f"{shown}{', ...' if len(loads) > 4 else ''}" or "no load"


def sign_changes(flow: Floats) -> tuple[list[float], list[float]]:
    """Where a flow on the integers stops being positive, and where it starts."""
    upward = np.append(True, flow > 0)
    upward[1] |= flow[0] == 0 and upward[2:3].any()  # nothing is gained at 0, but hosts flow away
    falls, rises = upward[:-1] & ~upward[1:], ~upward[:-1] & upward[1:]
    return (np.flatnonzero(falls) - 0.5).tolist(), (np.flatnonzero(rises) - 0.5).tolist()


def attractors(subject: Subject) -> Verdict:
    """k_+ and k_- against the sign changes of v_k."""
    landscape, scan = subject.landscape, subject.scan
    falls, rises = sign_changes((scan.g - scan.m + scan.jumping)[:-1])
    # On the integers, an attractor within one load of a repellor need not show, nor that repellor.
    hidden = [
        load
        for repellor in landscape.k_minus
        for attractor in landscape.k_plus
        if abs(attractor - repellor) <= 1
        for load in (attractor, repellor)
    ]
    distances = [0.0]
    for seen, claimed in ((falls, landscape.k_plus), (rises, landscape.k_minus)):
        expected = [x for x in claimed if x not in hidden and x < scan.k[-1] - 2]
        distances += [min((abs(x - y) for y in claimed), default=scan.k[-1]) for x in seen]
        distances += [min((abs(x - y) for y in seen), default=scan.k[-1]) for x in expected]
    detail = f"the flow falls through zero near {_brief(falls)}, and rises near {_brief(rises)}"
    return measured(max(distances), 1.5, detail)


def roots(subject: Subject) -> Verdict:
    """k_lambda, k_0, k_00, k_01 and k_10 against the equations that define them."""
    settings = subject.model.full_settings

    def flow(slope: int, load: mpmath.mpf) -> mpmath.mpf:
        gain, loss = exchange_rates(host := Host(settings, MPMATH, load), slope, -slope)
        return gain - loss + events.flow(jumps_of(subject.model), host.looking(slope, -slope))

    def carbon_step(load: mpmath.mpf) -> mpmath.mpf:
        here, ahead = (Host(settings, MPMATH, load + step) for step in (0, 1))
        return ahead.C_k - ahead.upkeep - here.C_k + here.upkeep

    equations: dict[str, Equation] = {"k_lambda": partial(_imbalance, settings)}
    equations |= {f"k_{int(x > 0)}{int(x < 0)}": partial(flow, x) for x in (0, -1, 1)}
    if not {"c_k", "d_k"} & settings.keys():  # else `extrema` tests it, through k_min
        equations["k_0"] = carbon_step
    marks = {
        name: x for name in equations if 0 < (x := subject.landscape.marks[name] or 0) < np.inf
    }
    if not marks:
        return not_applicable("none of these roots is positive")
    wrong = [name for name, mark in marks.items() if not _is_root(equations[name], mark, 1e-12)]
    if wrong:
        return measured(len(wrong), 0, f"no root within 1e-12 of {', '.join(wrong)}")
    return measured(0, 0, f"each equation changes sign within 1e-12 of {', '.join(marks)}")


def extreme_values(subject: Subject) -> Verdict:
    """The lambdified k_lambda, in doubles, against a root found by mpmath, at extreme values."""
    model = subject.model
    forms = forms_of(model.structure)
    if not forms.properties.growth_rises_once:
        return not_applicable("k_lambda has this stable form only where growth rises once")
    in_doubles = compiled(forms.in_terms(forms.k_lambda_stable))
    wrong = tried = 0
    for change in _EXTREMES:
        inputs = {name: x for name, x in change.items() if name in model.structure.inputs}
        with np.errstate(all="ignore"):
            values = model.structure.resolve(doubles({**model.values, **inputs}))
            claimed = float(in_doubles(values))
        short_of_carbon = values["C_F"] < 0.999 * values["lambda_h"] * values["N_F"]
        if short_of_carbon and values["C_L"] * values["z_s"] > 1e-100:
            tried += 1
            # A user's term may lose digits of its own here, so both sides start from its double.
            given = model.full_settings | {name: float(x) for name, x in values.items()}
            wrong += not _is_root(partial(_imbalance, given), claimed, 1e-11)
    if not tried:
        return not_applicable("k_lambda is undefined, or all but zero")
    return measured(wrong, 0, f"right to 1e-11 at {tried - wrong} of {tried} extreme settings")


def _imbalance(settings: Mapping[str, float | str], load: mpmath.mpf) -> mpmath.mpf:
    host = Host(settings, MPMATH, load)
    return host.C_k - host.lambda_h * host.N_k


def _is_root(equation: Equation, load: float, within: float) -> bool:
    """Whether the equation changes sign within a relative distance of a positive load."""
    if not 0 < load < np.inf:
        return False
    with precision(60 + 3 * abs(int(np.log10(load)))):
        below, above = (equation(mpmath.mpf(load) * (1 + x)) for x in (-within, within))
        return bool(below * above <= 0)
