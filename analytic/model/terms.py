"""The model: each term of Dean et al., written once.

Rates are per host per day. The six replaceable terms enter as symbols; `standard` gives their
definitions in the preprint, and `rates` the rates that are built from them.
"""

from typing import Any

import sympy as sp

from analytic.model import symbols as s


def standard() -> dict[sp.Symbol, sp.Expr]:
    """The preprint's choice for each replaceable term."""
    food = s.b * s.F / (s.F + s.kappa_F)
    light = s.L / (s.L + s.kappa_L)
    return {
        s.C_F: s.eta_C * s.lambda_F / (1 + s.lambda_F) * food,
        s.N_F: s.eta_N / (1 + s.lambda_F) * food,
        s.C_L: s.eta_L * s.a * light,
        s.share: s.z_h * s.k / (s.k + s.kappa_h),
        s.upkeep: s.Q * s.k,
        s.availability: light,
    }


def carbon() -> sp.Expr:
    """C_k, the carbon left for the host's growth."""
    return s.C_F * (1 - s.share) + s.C_L * s.z_s * s.k


def nitrogen() -> sp.Expr:
    """N_k, the nitrogen left for the host's growth."""
    return s.N_F * (1 - s.share)


def usable(carbon: sp.Expr, nitrogen: sp.Expr) -> sp.Expr:
    """Intake as set by the scarcer nutrient."""
    return sp.Min(carbon, s.lambda_h * nitrogen)


def surplus(intake: sp.Expr) -> sp.Expr:
    """Usable intake less the upkeep of symbionts."""
    return intake - s.upkeep


def ramp(x: sp.Expr) -> sp.Expr:
    """R(x): x where it is positive, else 0."""
    return sp.Max(x, 0)


def step(x: sp.Expr) -> sp.Expr:
    """Theta(x), with Theta(0) = 0. SymPy's own default is 1/2."""
    return sp.Heaviside(x, 0)


def division(surplus: sp.Expr) -> sp.Expr:
    """c_k, the rate of division in an empty culture."""
    return s.alpha_c * ramp(surplus)


def death(surplus: sp.Expr) -> sp.Expr:
    """d_k, the rate of death."""
    return s.alpha_c * ramp(-surplus) + s.alpha_d


def growth(surplus: sp.Expr) -> sp.Expr:
    """r_k = c_k - d_k. The two ramps join into one line, so either side of zero gives it."""
    x = sp.Dummy(positive=True)
    return (division(x) - death(x)).xreplace({x: surplus})


def control(towards: sp.Expr, away: sp.Expr) -> sp.Expr:
    """The factor on a move that changes r by `towards`, when the other changes it by `away`."""
    return 1 + s.gamma * step(towards) * (1 - step(away) / 2)


def gain(ahead: sp.Expr, behind: sp.Expr) -> sp.Expr:
    """g_k, given ahead = r_{k+1} - r_k and behind = r_{k-1} - r_k."""
    return s.beta_g * s.availability * control(ahead, behind)


def loss(ahead: sp.Expr, behind: sp.Expr) -> sp.Expr:
    """l_k, the rate of loss of each symbiont."""
    return s.beta_l * control(behind, ahead)


def rates() -> dict[sp.Symbol, sp.Expr]:
    """The preprint's choice for each replaceable rate."""
    left_over = surplus(usable(s.C_k, s.N_k))
    ahead, behind = s.r(s.k + 1) - s.r(s.k), s.r(s.k - 1) - s.r(s.k)
    return {
        s.C_k: carbon(),
        s.N_k: nitrogen(),
        s.c_k: division(left_over),
        s.d_k: death(left_over),
        s.g_k: gain(ahead, behind),
        s.l_k: loss(ahead, behind),
    }


def net_growth(division: Any, death: Any, room: Any) -> Any:
    """w_k, the hosts gained less those lost, for symbols, numbers or arrays."""
    return room * division - death


def room(total: sp.Expr) -> sp.Expr:
    """The crowding law: u, the factor by which a culture of this density slows division."""
    return 1 - total / s.K


#: r_{-1}, which decides whether a host with no symbionts counts as sitting in a trough.
GROWTH_BELOW_ZERO = 0
