"""The solver against other methods, all built on the transcribed rates."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgttrf, dgttrs
from scipy.sparse.linalg import splu

from analytic.algebra.numbers import Floats
from crosscheck.checks.subject import (
    EXTINCT,
    MAX_SCAN,
    Subject,
    Verdict,
    measured,
    not_applicable,
    relative,
)
from crosscheck.reference.table import Table, table
from numeric.batch import Batch
from numeric.matrix.profile import profile

_MOST_STEPS = 40_000  # of integration
_LARGEST = 20_000  # loads that Newton's method and integration take on
_TOO_LARGE = not_applicable(f"this method is run on 3 to {_LARGEST:,} loads")


def rates(subject: Subject) -> Verdict:
    """The lambdified rates against a plain transcription that shares no code with them."""
    plain = subject.table
    window = profile(Batch(subject.model), 0.0, len(plain.k))
    tiny = np.finfo(float).tiny
    vital = plain.c + plain.d + tiny
    errors = {
        "c": np.abs(window.division[0] - plain.c) / vital,
        "d": np.abs(window.death[0] - plain.d) / vital,
        "g": np.abs(window.gain[0] - plain.g) / (plain.g + plain.m + tiny),
        "l": np.abs(window.loss[0] - plain.m) / (plain.m + tiny),
    }
    name = max(errors, key=lambda name: errors[name].max())
    detail = f"the largest relative difference is in {name} at load {errors[name].argmax()}"
    return measured(errors[name].max(), 1e-10, detail)


def truncation(subject: Subject) -> Verdict:
    """The solution against a truncation twice as long, and past every landmark."""
    steady = subject.steady
    last = max(2 * steady.k_trunc, min(len(subject.scan.k), MAX_SCAN))
    wide = table(subject.model, 2 * steady.k_trunc if subject.table.jumps else last)
    if steady.total:  # at the steady state, the population neither grows nor shrinks
        growth, claimed = wide.top_eigenvalue(steady.room), 0.0
    else:
        growth, claimed = wide.top_eigenvalue(1), steady.eigenvalue
    detail = (
        f"change in the growth rate, over alpha_d, on {len(wide.k)} loads for {steady.k_trunc + 1}"
    )
    return _same_growth(subject, claimed, growth, detail)


def _same_growth(subject: Subject, claimed: float, reference: float, detail: str) -> Verdict:
    """LAPACK's bisection rounds to a few units of the fastest rate, which is allowed for."""
    scale = subject.model.values["alpha_d"] + abs(reference)
    rounding = 1e-14 * (subject.table.g + subject.table.m).max() / scale
    return measured(abs(claimed - reference) / scale, 1e-10 + rounding, detail)


def eigenvalue(subject: Subject) -> Verdict:
    """The dominant eigenvalue of A against LAPACK's bisection."""
    steady = subject.steady
    past_landmarks = 0 if subject.table.jumps else len(subject.scan.k)
    wide = table(subject.model, max(2 * len(steady.eigenvector), past_landmarks))
    reference = wide.top_eigenvalue(1)
    detail = f"a plain solver gives {reference:.12g} per day"
    return _same_growth(subject, steady.eigenvalue, reference, detail)


def newton(subject: Subject) -> Verdict:
    """The preprint's method: Newton-Raphson on the nonlinear system, from a disturbed start."""
    steady, plain = subject.steady, subject.table
    if steady.mean_load is None:
        return EXTINCT
    if len(plain.k) > _LARGEST:
        return _TOO_LARGE
    if subject.relaxation_time > 1e6:
        days = subject.relaxation_time
        return not_applicable("the Jacobian is all but singular: relaxation is too slow", days, 1e6)
    if plain.jumps:
        return _dense_newton(subject)
    share, total = steady.phi / plain.K, steady.total / plain.K  # in units of K
    # Ancestors spread for dozens of loads around their source, over which densities keep falling.
    held = np.flatnonzero(share > 1e-290)
    source = np.argmax(plain.c / (plain.d + (plain.g**0.5 - plain.m**0.5) ** 2 + 1e-300))
    if share[source] < 1e-100 or len(held) <= held[-1] - held[0]:
        return not_applicable("the population descends from a class too rare for doubles to hold")
    plain, size = replace(plain.part(held), K=1.0), share[held]
    phi = size * (1 + 0.01 * np.cos(plain.k))
    # A start further off than the spectral gap leads to a solution with negative densities.
    within_gap = total / (subject.relaxation_time * (plain.c @ size))
    phi *= (total + 0.003 * within_gap) / phi.sum()
    for iteration in range(1, 31):
        step = _newton_step(plain, phi, size)
        phi = phi + step
        change = np.abs(step / size)[size > 1e-150].max()
        if change <= 1e-6:
            value = max(
                relative(phi.sum(), total),
                abs(phi @ plain.k / phi.sum() - steady.mean_load) / (1 + steady.mean_load),
            )
            return measured(
                value,
                1e-7,
                f"total {phi.sum() * subject.table.K:.12g} after {iteration} iterations",
            )
        if not change < 1e30:
            break
    return measured(np.inf, 1e-7, "Newton's method does not settle near this state")


def _dense_newton(subject: Subject) -> Verdict:
    """The same on the full Jacobian, where loads jump."""
    steady, plain = subject.steady, subject.table
    phi = steady.phi * (1 + 0.001 * np.cos(plain.k))
    for iteration in range(1, 31):
        jacobian = plain.matrix(plain.room(phi.sum())) - plain.born(phi)[:, None] / plain.K
        step = np.linalg.solve(jacobian, -plain.derivative(phi))
        phi = phi + step
        if np.abs(step).sum() < 1e-9 * steady.total:
            detail = f"total {phi.sum():.12g} after {iteration} iterations"
            return measured(np.abs(phi - steady.phi).sum() / steady.total, 1e-7, detail)
    return measured(np.inf, 1e-7, "Newton's method does not settle near this state")


def _newton_step(plain: Table, phi: Floats, size: Floats) -> Floats:
    """One step, with each density measured against its own `size`: they span hundreds of decades.

    The Jacobian is tridiagonal plus rank one, so the change in the total is made an unknown.
    """
    bands = [
        plain.g[:-1] * size[:-1] / size[1:],
        plain.diagonal(plain.room(phi.sum())),
        plain.m[1:] * size[1:] / size[:-1],
    ]
    total = size.sum()
    blocks = [
        [
            sparse.diags_array(bands, offsets=[-1, 0, 1]),
            (-plain.c * phi / size * total / plain.K)[:, None],
        ],
        [size[None, :] / total, np.array([[-1.0]])],
    ]
    right = np.append(-plain.derivative(phi) / size, 0)
    return np.asarray(splu(sparse.block_array(blocks, format="csc")).solve(right)[:-1] * size)


def integration(subject: Subject) -> Verdict:
    """Long integration in time, from a few hosts at every load.

    Division and jumps are stepped explicitly, and all else implicitly. That keeps every density
    positive, however small, and has exactly the equations' own steady states.
    """
    steady, plain = subject.steady, subject.table
    if not 2 < len(plain.k) <= _LARGEST:
        return _TOO_LARGE
    days = subject.relaxation_time
    step = min(1 / max((plain.c + plain.own_rate).max(), 1e-300), days)
    if days / step > _MOST_STEPS / 40:
        reason = f"relaxation takes {days:.3g} days, too slow to integrate to the end"
        return not_applicable(reason, days, step * _MOST_STEPS / 40)
    factors = dgttrf(-step * plain.g[:-1], 1 - step * plain.diagonal(0), -step * plain.m[1:])[:5]
    start = (steady.total + plain.K) / 2 if steady.unstable_totals else 0.01 * plain.K
    phi = np.full(len(plain.k), start / len(plain.k))
    scale, stride = steady.total or plain.K, int(days / step) + 1
    for steps in range(stride, _MOST_STEPS, stride):
        before = phi
        for _ in range(stride):
            explicit = plain.room(phi.sum()) * plain.born(phi) + plain.moved(phi)
            phi = dgttrs(*factors, phi + step * explicit)[0]
        # The bulk can sit still for long while a class too rare to show in it is growing.
        if np.abs(phi - before).sum() < 1e-9 * scale and (phi <= 1.01 * before + 1e-300).all():
            detail = f"total {phi.sum():.10g} after {steps * step:.3g} days"
            return measured(np.abs(phi - steady.phi).sum() / scale, 1e-6, detail)
    reason = f"relaxation is too slow: hosts are still moving after {_MOST_STEPS * step:.3g} days"
    return not_applicable(reason)
