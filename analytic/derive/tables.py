"""The tables of cases: extrema of r, attractors of v, regime and outcome."""

import sympy as sp
from sympy.core.symbol import Str

from analytic.derive.forms import Forms
from analytic.derive.formula import C, Case, Formula, N, r, v
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.symbols import k, k_0, k_00, k_01, k_10, k_max, k_min

REGIMES = {
    "single_peak": "growth rises with the load to one maximum, then falls",
    "double_peak": "growth dips before it rises, so hosts do well with no symbionts or with many",
    "decreasing": "growth never rises with the load, so hosts do best with no symbionts",
    "increasing": "growth rises at every load that the terms allow",
}
OUTCOMES = {
    "stable": "gain and loss draw hosts to one load",
    "dichotomous": "gain and loss draw hosts to more than one load",
    "loss": "gain and loss leave most hosts with no symbiont",
    "extinction": "the hosts die out",
}

_FLOOR = sp.floor(s.k_lambda)


def crossing_step() -> sp.Expr:
    """The change in surplus over the step that contains k_lambda, in the standard model."""
    upkeep = terms.standard()[s.upkeep]
    below = terms.surplus(C(k)).xreplace({s.upkeep: upkeep})
    above = terms.surplus(s.lambda_h * N(k)).xreplace({s.upkeep: upkeep})
    return sp.expand(above.xreplace({k: _FLOOR + 1}) - below.xreplace({k: _FLOOR}))


def growth_step(forms: Forms) -> Formula:
    """r_{k+1} - r_k on each side of k_lambda."""
    left, factor = r(k + 1) - r(k), forms.growth_factor
    if forms.structure.is_standard:
        cases = (
            Case((factor * forms.carbon_step,), k < _FLOOR),
            Case((factor * crossing_step(),), sp.Eq(k, _FLOOR)),
            Case((-factor * -forms.nitrogen_step,), k > _FLOOR),
        )
    else:
        short = [C(load) <= s.lambda_h * N(load) for load in (k, k + 1)]
        cases = (
            Case((factor * forms.carbon_step,), sp.And(*short)),
            Case((factor * forms.nitrogen_step,), sp.And(*(x.negated for x in short))),
            Case((left,)),
        )
    return Formula("delta_r", left, cases, "What one more symbiont adds to the growth rate.")


def standard_tables(forms: Forms) -> list[Formula]:
    """k_min, k_max, the regime, k_+ and k_- of the standard model, in closed form."""
    (tie,) = sp.solve(crossing_step(), s.Q)
    maximum = (
        Case((_FLOOR,), sp.Gt(s.Q, tie)),
        Case((_FLOOR, _FLOOR + 1), sp.Eq(s.Q, tie)),
        Case((_FLOOR + 1,), sp.Lt(s.Q, tie)),
    )
    minimum = (
        Case((sp.S.Zero,), k_0 < 0),
        Case((k_0, k_0 + 1), sp.Eq(k_0, sp.floor(k_0))),
        Case((sp.floor(k_0) + 1,)),
    )
    (break_even,) = sp.solve(forms.net_benefit, s.Q)
    no_benefit = sp.Or(sp.Ge(s.Q, break_even), s.mu >= 0)
    regime = (
        Case((Str("decreasing"),), no_benefit),
        Case((Str("decreasing"),), k_min >= k_max),
        Case((Str("double_peak"),), k_0 >= 0),
        Case((Str("single_peak"),)),
    )
    attractors = (
        Case((k_00,), sp.Eq(s.gamma, 0)),
        Case((k_01,), no_benefit),
        Case((k_01,), sp.Or(k_min >= k_max, k_10 <= k_min)),
        Case((k_01, sp.Min(k_10, k_max)), k_01 < k_min),
        Case((k_10,), k_10 < k_max),
        Case((k_max,), k_01 <= k_max),
        Case((k_01,)),
    )
    repellor = (
        Case((), no_benefit),
        Case((k_min,), sp.And(k_01 < k_min, k_min < k_10, k_min < k_max)),
        Case(()),
    )
    return [
        Formula(
            "k_min",
            k_min,
            minimum,
            r"The load at which growth has a local minimum, provided that it lies below "
            r"$k_{\max}$; zero stands for none.",
        ),
        Formula(
            "k_max",
            k_max,
            maximum,
            r"The load at which growth has a local maximum, provided that it lies above "
            r"$k_{\min}$.",
        ),
        Formula("regime", Str("regime"), regime, "The shape of the growth rate."),
        Formula(
            "k_plus",
            s.k_plus,
            attractors,
            "The attractors of $v_k$. Where growth is flat, control is idle and $k_+ = k_{00}$.",
        ),
        Formula("k_minus", s.k_minus, repellor, "The repellor between two attractors."),
    ]


def defining_tables() -> list[Formula]:
    """The same quantities for a changed model, which only their definitions give in general."""
    scanned = " For these terms it is found by a numerical scan."
    rising, falling = r(k + 1) - r(k), r(k) - r(k - 1)
    return [
        Formula(
            "k_min",
            k_min,
            sp.And(falling <= 0, rising >= 0),
            f"A local minimum of growth.{scanned}",
        ),
        Formula(
            "k_max",
            k_max,
            sp.And(falling >= 0, rising <= 0),
            f"A local maximum of growth.{scanned}",
        ),
        Formula(
            "regime",
            Str("regime"),
            (
                Case((Str("double_peak"),), k_min > 0),
                Case((Str("single_peak"),), k_max > 0),
                Case((Str("decreasing"),)),
            ),
            r"The shape of the growth rate, where a missing $k_{\min}$ or $k_{\max}$ counts as "
            r"zero.",
        ),
        Formula(
            "k_plus", s.k_plus, sp.And(v(k) > 0, v(k + 1) <= 0), f"An attractor of $v_k$.{scanned}"
        ),
        Formula(
            "k_minus", s.k_minus, sp.And(v(k) <= 0, v(k + 1) > 0), f"A repellor of $v_k$.{scanned}"
        ),
    ]


def outcome() -> Formula:
    """The fate of the symbiosis."""
    lower, upper = s.k_plus, s.k_plus_upper
    cases = (
        Case((Str("extinction"),), sp.Symbol("R0") <= 1),
        Case((Str("dichotomous"),), lower < upper),
        Case((Str("loss"),), lower < 1),
        Case((Str("stable"),)),
    )
    return Formula(
        "outcome",
        Str("outcome"),
        cases,
        "The fate of the symbiosis, with $k_+$ the lowest attractor, $k_+'$ the highest, and $R_0$ "
        "the offspring of a host in an empty culture, from the steady state.",
    )
