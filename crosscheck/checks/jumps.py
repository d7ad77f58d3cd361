"""Checks that only a model whose loads jump needs: by a split, a newborn or an own event."""

import numpy as np

from analytic.algebra.compiler import compiled
from analytic.derive.moments import moments
from analytic.derive.roots import roots_of
from analytic.model.properties import properties_of
from crosscheck.checks.subject import EXTINCT, Subject, Verdict, measured, not_applicable, relative
from crosscheck.reference.table import table
from numeric.batch import Batch
from numeric.matrix.general import General
from numeric.matrix.profile import profile
from numeric.steady.state import Steady

COPIED = not_applicable("daughters copy the load in this model")
NO_EVENTS = not_applicable("this model has no newborn and no event of your own")
_ROUGH = not_applicable("a load is rounded, or a draw cut off, so the moments are approximate")
_TOLERANCE = 1e-9
#: Fitted, on the usual random range with synchrony from 0 to 1: the errors that the closure of the
#: moments makes in the mean load, beyond one load, and in the room.
MEAN_TOLERANCE, ROOM_TOLERANCE = 0.1, 0.03


def daughters(subject: Subject) -> Verdict:
    """The solver's band of daughters' loads against a plain transcription."""
    return _outcomes(subject) if subject.model.structure.partition else COPIED


def event_outcomes(subject: Subject) -> Verdict:
    """The rate of each of your events, and the chance of each new load, against a transcription."""
    return _outcomes(subject) if _has_own(subject) else NO_EVENTS


def _has_own(subject: Subject) -> bool:
    return len(subject.model.structure.jumps) > bool(subject.model.structure.partition)


def _outcomes(subject: Subject) -> Verdict:
    plain, point, errors = subject.table, Batch(subject.model), dict[str, float]()
    moves = {x.jump.name: x for x in General(point, profile(point, 0.0, len(plain.k))).moves()}
    for jump, rate in plain.jumps.items():
        if (move := moves.pop(jump.name, None)) is None:  # which is right if it changes no load
            errors[jump.name] = 1 - plain.outcomes[jump].diagonal().min()
            continue
        in_rate = np.abs(move.rate - rate).max() / (rate.max() or 1)
        errors[jump.name] = max(np.abs(move.matrix.toarray() - plain.outcomes[jump]).max(), in_rate)
    errors |= dict.fromkeys(moves, 1.0)
    name = max(errors, key=errors.__getitem__)
    return measured(
        errors[name], 1e-11, f"the largest difference in a chance or a rate is in {name}"
    )


def copying_limit(subject: Subject) -> Verdict:
    """An even split with a synchrony of 1 against the tridiagonal solver."""
    if subject.model.structure.partition is None:
        return COPIED
    even = subject.model.replace(partition="even", synchrony=1)
    even = even.replace(**dict.fromkeys(even.structure.of_events, "none"))
    split, copied = Steady.of(even), Steady.of(even.replace(partition="none"))
    loads = (1 + (x.mean_load or 0) for x in (split, copied))
    errors = relative(split.R0, copied.R0), relative(split.total, copied.total), relative(*loads)
    return measured(max(errors), 1e-8, f"copied loads give a total of {copied.total:.10g}")


def exact_moments(subject: Subject) -> Verdict:
    """The steady state against the derived equations for its total, mean and variance."""
    return _moments(subject) if subject.model.structure.partition else COPIED


def event_moments(subject: Subject) -> Verdict:
    """The steady state against the equations for its moments, as derived from your events."""
    return _moments(subject) if _has_own(subject) else NO_EVENTS


def _moments(subject: Subject) -> Verdict:
    steady, plain, structure = subject.steady, subject.table, subject.model.structure
    if not steady.total:
        return EXTINCT
    if not properties_of(structure).has_exact_moments:
        return _ROUGH
    window = profile(point := Batch(subject.model), 0.0, len(plain.k))
    known = point.values | {
        "k": plain.k, "c_k": plain.c, "d_k": plain.d, "g_k": plain.g,
        "l_k": plain.m / np.maximum(plain.k, 1), "_room": plain.room(steady.total),
        "mean_load": steady.mean_load, "variance": steady.variance,
        "_ahead": window.ahead[0], "_behind": window.behind[0],
    }  # fmt: skip
    speeds = compiled(moments(structure).balances)(known)
    scales = (
        (plain.c + plain.d + plain.g + plain.m + plain.own_rate) * (1 + plain.k) ** power
        for power in range(3)
    )
    errors = [
        abs(steady.shares @ x) / (steady.shares @ y) for x, y in zip(speeds, scales, strict=True)
    ]
    return measured(max(errors), _TOLERANCE, "the largest relative speed of a moment")


def other_states(subject: Subject) -> Verdict:
    """The stable and unstable totals against the sign of growth at every twentieth of K."""
    if subject.model.structure.partition is None:
        return COPIED
    steady = subject.steady
    plain, totals = (
        table(subject.model, steady.k_trunc),
        [*steady.unstable_totals, *steady.lower_totals, steady.total],
    )
    wrong = [
        total
        for total in plain.K * np.arange(0.025, 1, 0.05)
        if min(abs(total - x) for x in totals) > 1e-6 * plain.K
        if (plain.top_eigenvalue(plain.room(total)) > 0) != sum(x > total for x in totals) % 2
    ]
    return measured(len(wrong), 0, f"growth has the wrong sign at {len(wrong)} of 20 densities")


def _outside_the_closure(subject: Subject) -> Verdict | None:
    if not properties_of(subject.model.structure).has_exact_moments:
        return _ROUGH
    if any(x.equation.is_step for x in roots_of(subject.model.structure).corners):
        return not_applicable(
            "the moment equations are closed for smooth growth, and it has a step"
        )
    if len(subject.steady.peaks) > 1 or len(subject.landscape.k_plus) > 1:
        return not_applicable("the moment equations are closed for one peak, and there may be two")
    return None


def predicted_peak(subject: Subject) -> Verdict:
    """The predicted mean load and mode against the computed ones."""
    steady, predicted = subject.steady, subject.predicted
    if steady.mean_load is None or steady.variance is None or steady.mode is None:
        return EXTINCT
    if (unfit := _outside_the_closure(subject)) is not None:
        return unfit
    if predicted.mean_load is None or predicted.mode is None:
        return measured(1 - steady.room, ROOM_TOLERANCE, "extinction is predicted")
    misses = (
        (abs(predicted.mean_load - steady.mean_load), 1 + MEAN_TOLERANCE * steady.mean_load),
        (abs(predicted.mode - steady.mode), 2 + 1.5 * steady.variance**0.5),
    )
    detail = (
        f"the mean {steady.mean_load:.4g} and mode {steady.mode} against predictions of "
        f"{predicted.mean_load:.4g} and {predicted.mode}"
    )
    return measured(*max(misses, key=lambda x: x[0] / x[1]), detail)


def predicted_total(subject: Subject) -> Verdict:
    """The predicted total against the computed one, as shares of K."""
    steady, predicted = subject.steady, subject.predicted
    if (unfit := _outside_the_closure(subject)) is not None:
        return unfit
    detail = f"a total of {steady.total:.6g} against a prediction of {predicted.total:.6g}"
    return measured(abs(steady.total - predicted.total) / subject.table.K, ROOM_TOLERANCE, detail)
