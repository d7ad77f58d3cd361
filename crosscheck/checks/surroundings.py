"""A steady state with pools and sums, against the whole system in the transcription."""

from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from scipy.linalg import lu_factor, lu_solve

from analytic.algebra.numbers import Floats
from analytic.model.model import alone
from analytic.model.rates import rates_of
from crosscheck.checks.subject import EXTINCT, Subject, Verdict, measured, not_applicable
from crosscheck.reference.surroundings import Culture
from crosscheck.reference.table import jumps_of, table

_NO_SURROUNDINGS = not_applicable("the model has no pools, sums or crowding law of its own")
_MOST_LOADS = 1200
_PUSH, _MOST_SWINGS = 1e-4, 60


class Whole:
    """The transcribed system around the solver's state."""

    def __init__(self, subject: Subject) -> None:
        steady, model = subject.steady, subject.model
        around = model.structure.surroundings
        self.culture = Culture(
            model.full_settings, around.pools, around.has_law, jumps_of(model), len(steady.phi)
        )
        self.state = np.append(steady.phi, [*steady.pools.values()])
        levels = [x or model.values[name] or 1.0 for name, x in steady.pools.items()]
        #: What a change in each entry is small against.
        self.sizes = np.append(np.full(len(steady.phi), steady.total), levels)
        # Rounding would move the eigenvalues of a matrix that is far from symmetric.
        shares = np.maximum(steady.shares, 1e-20 if model.structure.jumps else 1e-200)
        self._units = self.sizes * np.sqrt(
            np.append(shares if steady.mean_load else 1 + 0 * shares, np.ones(len(levels)))
        )

    @cached_property
    def jacobian(self) -> Floats:
        """At the solver's state."""
        return self.culture.jacobian(self.state, self.sizes)

    @cached_property
    def mode(self) -> tuple[complex, Floats]:
        """The rightmost eigenvalue, and a real disturbance along it whose largest part is 1."""
        values, vectors = np.linalg.eig(self.jacobian * self._units / self._units[:, None])
        best = int(values.real.argmax())
        vector = vectors[:, best] * self._units / self.sizes
        vector = (vector / vector[np.abs(vector).argmax()]).real
        is_absent = self.state == 0  # what is absent can only be added
        return complex(values[best]), vector * (np.sign(vector[is_absent].sum()) or 1) * self.sizes


_whole = lru_cache(maxsize=1)(Whole)


def _unfit(subject: Subject) -> Verdict | None:
    steady, structure = subject.steady, subject.model.structure
    if not steady.states:
        return _NO_SURROUNDINGS
    if not steady.total:
        return EXTINCT
    if steady.states.chosen.is_on_step:
        return not_applicable("the state lies on a step of the rates, so it is not exactly steady")
    if steady.k_trunc > _MOST_LOADS:
        return not_applicable(f"full matrices are used up to {_MOST_LOADS:,} loads")
    loads = structure.expand(sp.Tuple(*(x.load for x in rates_of(structure).jumps)))
    if loads.has(*structure.pools, *structure.sums):
        return not_applicable("the transcription has no jump whose load follows the surroundings")
    return None


def whole_residual(subject: Subject) -> Verdict:
    """The transcribed rates of change of the hosts and the pools, at the steady state."""
    if unfit := _unfit(subject):
        return unfit
    whole = _whole(subject)
    change, flows = whole.culture.flows(whole.state)
    turnover = np.abs(whole.jacobian[len(flows) :]) @ np.abs(whole.state) + 1e-300
    of_hosts = np.abs(change[: len(flows)]).sum() / flows.sum()
    worst = max([of_hosts, *np.abs(change[len(flows) :]) / turnover])
    return measured(worst, 1e-8, "what is left of each equation, over the flows in it")


def whole_newton(subject: Subject) -> Verdict:
    """The total and the pools against Newton's method on the whole system, from nearby."""
    if unfit := _unfit(subject):
        return unfit
    if subject.steady.states and subject.steady.states.chosen.is_conserved:
        return not_applicable("an amount is conserved, so another start gives another state")
    whole, count = _whole(subject), len(subject.steady.phi)
    state = whole.state * (1 + 0.03 * np.cos(np.arange(len(whole.state))))
    state[:count] *= 1.02
    factors = lu_factor(whole.jacobian * whole.sizes / whole.sizes[:, None])
    for steps in range(1, 101):  # noqa: B007 - it is read below
        step = lu_solve(factors, whole.culture.change(state) / whole.sizes, check_finite=False)
        state = state - step * whole.sizes
        if not np.abs(step).max() > 1e-13:
            break
    found, given = (np.append(x[:count].sum(), x[count:]) for x in (state, whole.state))
    error = np.abs((found - given) / whole.sizes[count - 1 :]).max()
    detail = f"total {found[0]:.12g} after {steps} steps"
    if 1e-8 < error < 1e-2 and _is_another_tooth(subject, whole, state):
        return not_applicable(f"{detail}: under control, the next whole load has a state too")
    return measured(error, 1e-8, detail)


def _is_another_tooth(subject: Subject, whole: Whole, other: Floats) -> bool:
    """Whether the solver's state is a root as well, and a rate has a step between the two."""
    if whole_residual(subject).status != "pass":
        return False
    way = np.linspace(whole.state, other, 41)
    bends = np.abs(np.diff([whole.culture.change(x) / whole.sizes for x in way], 2, axis=0)).sum(1)
    return bool(bends.max() > 100 * np.median(bends))


def leading_eigenvalue(subject: Subject) -> Verdict:
    """The rightmost eigenvalue against that of the transcription's full Jacobian."""
    if unfit := _unfit(subject):
        return unfit
    if subject.steady.states and subject.steady.states.chosen.is_conserved:
        return not_applicable("an amount is conserved, so the rightmost eigenvalue is zero")
    found, claimed = _whole(subject).mode[0], complex(*subject.steady.leading)
    error = abs(complex(found.real, abs(found.imag)) - claimed)
    return measured(error, 1e-4 * (1 + abs(claimed)), f"{claimed:.6g} against {found:.6g}, a day")


def stability(subject: Subject) -> Verdict:
    """The rate at which a small push fades or grows in time, against the rightmost eigenvalue."""
    if unfit := _unfit(subject):
        return unfit
    real, imaginary = subject.steady.leading
    if subject.steady.states and subject.steady.states.chosen.is_conserved:
        return not_applicable("an amount is conserved, so a push does not fade")
    if abs(real) * _MOST_SWINGS * 2 * np.pi <= imaginary or not real:
        return not_applicable("a swing fades or grows too slowly to follow")
    period = 2 * np.pi / imaginary if imaginary else 1 / abs(real)
    if abs(real) * period > 8:
        return not_applicable("a push is gone, or has outgrown the state, within one swing")
    from scipy.integrate import solve_ivp  # it is slow to import

    whole, days = _whole(subject), period * max(round(1 / abs(real) / period), 1)
    push = _PUSH * whole.mode[1] * np.exp(-max(real * days, 0))
    path = solve_ivp(
        lambda _, x: whole.culture.change(whole.state + x * whole.sizes) / whole.sizes,
        (0, days),
        push / whole.sizes,
        "Radau",
        jac=whole.jacobian * whole.sizes / whole.sizes[:, None],
        rtol=1e-3,
        atol=1e-6 * np.abs(push / whole.sizes).max(),
    )
    rate = np.log(np.linalg.norm(path.y[:, -1]) / np.linalg.norm(path.y[:, 0])) / days
    verb = "grew" if rate > 0 else "faded"
    detail = f"over {days:.3g} days a push {verb} at {rate:.4g} a day, against {real:.4g}"
    return measured(abs(rate / real - 1), 0.05, detail)


def host_free(subject: Subject) -> Verdict:
    """The growth of the first few hosts, against the transcription in the pools without hosts."""
    if not (states := subject.steady.states):
        return _NO_SURROUNDINGS
    free = states.host_free
    if states.growth == np.inf:
        return not_applicable("the loads of rare hosts run away")
    if len(free.shares) > _MOST_LOADS and subject.model.structure.jumps:
        return not_applicable(f"full matrices are used up to {_MOST_LOADS:,} loads")
    growth = table(alone(free.point.model_at(0)), len(free.shares) - 1).top_eigenvalue(free.room)
    claimed = subject.steady.eigenvalue
    detail = f"{claimed:.9g} against {growth:.9g}, a day"
    return measured(abs(growth - claimed), 1e-8 * (1 + abs(growth)), detail)
