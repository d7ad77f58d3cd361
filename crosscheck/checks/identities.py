"""The steady state against exact identities and exactly solvable limits."""

import numpy as np
from scipy.special import gammaln, xlogy

from analytic.errors import InputError, LimitError
from analytic.model.model import Model
from analytic.model.parameters import PARAMETERS, TERMS
from analytic.model.properties import properties_of
from crosscheck.checks.subject import EXTINCT, Subject, Verdict, measured, not_applicable, relative
from crosscheck.reference.table import table
from numeric.batch import Batch
from numeric.matrix.profile import profile
from numeric.steady.state import Steady

#: The solver's ten digits, less one for the sums over the loads.
_TOLERANCE = 1e-9
_CHANGED = not_applicable(
    "this limit needs no jumps in load, growth that rises once, and gain and loss free of the load"
)


def residual(subject: Subject) -> Verdict:
    """The steady state's d phi/dt, relative to the largest flow, with the transcribed rates."""
    phi, rates = subject.steady.phi, subject.table
    if not subject.steady.total:
        return EXTINCT
    flows = (rates.c + rates.d + rates.g + rates.m + rates.own_rate) * phi
    value = np.abs(rates.derivative(phi)).max() / flows.max()
    return measured(value if phi.min() >= 0 else np.inf, _TOLERANCE, "largest relative d phi/dt")


def price_identity(subject: Subject) -> Verdict:
    """The Price equation: cov(k, w) + mean(v) = 0."""
    steady, rates = subject.steady, subject.table
    if steady.mean_load is None:
        return EXTINCT
    share = steady.phi / steady.total
    net = rates.room(steady.total) * rates.c - rates.d
    selection = float(share @ ((rates.k - steady.mean_load) * net))
    jumped = rates.moved(share) + rates.room(steady.total) * (rates.born(share) - rates.c * share)
    transmission = float(share @ (rates.g - rates.m) + rates.k @ jumped)
    scale = float(share @ (rates.g + rates.m + np.abs(rates.k - steady.mean_load) * rates.d))
    scale += float(rates.k @ np.abs(jumped))
    detail = f"cov(k, w) = {selection:.6g} and mean(v) = {transmission:.6g}"
    return measured(abs(selection + transmission) / scale if scale else 0, _TOLERANCE, detail)


def poisson_limit(subject: Subject) -> Verdict:
    """With no sharing or control and growth linear in the load, the solver must give Poisson."""
    if not _has_solvable_limits(subject.model):
        return _CHANGED
    values = subject.model.values
    passive = values["beta_g"] * values["availability"] / values["beta_l"]
    # Carbon is made plentiful, and upkeep so small that division stays positive at every load used.
    nitrogen = 4 * values["alpha_d"] / values["alpha_c"]
    upkeep = min(values["Q"], nitrogen / (20 * passive + 400))
    limit = _frozen(
        subject.model, z_h=0, gamma=0, C_F=2 * nitrogen, Q=upkeep, N_F=nitrogen, lambda_h=1
    )
    rates = table(limit, 1)
    gain, loss, fall = rates.g[0], rates.m[1], rates.c[0] - rates.c[1]
    # u (c_0 - fall * mean) = d with mean = gain / (loss + u fall): a quadratic in u.
    a, b = rates.c[0] * fall, rates.c[0] * loss - fall * (gain + rates.d[0])
    c = -rates.d[0] * loss
    root = np.sqrt(b * b - 4 * a * c)
    u = -2 * c / (b + root) if b > 0 else (root - b) / (2 * a)
    return _against_poisson(limit, u, gain / (loss + u * fall))


def flat_limit(subject: Subject) -> Verdict:
    """Where growth is flat, control is idle because Theta(0) = 0: passive rates, and Poisson."""
    if not _has_solvable_limits(subject.model):
        return _CHANGED
    food = 3 * subject.model.values["alpha_d"] / subject.model.values["alpha_c"]
    limit = _frozen(subject.model, z_h=0, z_s=0, Q=0, gamma=1, C_F=food, N_F=food, lambda_h=2)
    rates = table(limit.replace(gamma=0), 1)
    used = profile(Batch(limit), 0.0, 2).loss[0, 1]
    if (error := relative(used, rates.m[1])) > _TOLERANCE:
        return measured(error, _TOLERANCE, f"the loss rate is {used:.6g}, not {rates.m[1]:.6g}")
    return _against_poisson(limit, rates.d[0] / rates.c[0], rates.g[0] / rates.m[1])


def dark_limit(subject: Subject) -> Verdict:
    """In the dark nothing is gained, so R0 is the best of c_k / (d_k + l_k k)."""
    if subject.model.structure.jumps:
        return not_applicable("this limit needs loads that change only by gain and loss")
    try:
        dark = subject.model.replace(L=0)
        steady = Steady.of(dark)
    except InputError:
        return not_applicable("these terms are not defined in the dark")
    rates = table(dark, 2 * steady.k_trunc + 1000)
    if rates.g.any():
        return not_applicable("with these terms, hosts gain symbionts in the dark too")
    with np.errstate(all="ignore"):
        exact = float(np.nanmax(rates.c / (rates.d + rates.m), initial=0))
    return measured(relative(steady.R0, exact), _TOLERANCE, f"at L = 0, R0 must be {exact:.10g}")


def _has_solvable_limits(model: Model) -> bool:
    properties = properties_of(model.structure)
    is_simple = properties.growth_rises_once and properties.exchange_ignores_load
    return is_simple and properties.loads_change_by_one and "availability" in model.values


def _frozen(model: Model, **changes: float) -> Model:
    """The model with every load-free definition fixed at its value, and then changed."""
    fixed = {name: value for name, value in model.values.items() if name in PARAMETERS | TERMS}
    return Model(**fixed | changes)


def _against_poisson(limit: Model, u: float, mean: float) -> Verdict:
    try:
        steady = Steady.of(limit)
    except LimitError:
        return not_applicable("without control this model needs more loads than the limit")
    loads = np.arange(steady.k_trunc + 1)
    exact = np.exp(xlogy(loads, mean) - mean - gammaln(loads + 1))
    distance = np.abs(steady.phi / steady.total - exact).sum() / 2 if steady.total else 1.0
    tolerance = _TOLERANCE * max(1, mean / 1e4)  # the rounding of gammaln
    detail = f"must be Poisson with mean {mean:.10g}, and R0 = {1 / u:.10g}"
    return measured(max(distance, relative(steady.R0, 1 / u)), tolerance, detail)
