"""The computed distribution against what the theory predicts for it."""

import numpy as np

from analytic.algebra.numbers import Floats
from crosscheck.checks import jumps
from crosscheck.checks.scans import sign_changes
from crosscheck.checks.subject import EXTINCT, Subject, Verdict, measured, not_applicable, relative
from crosscheck.reference.table import Table

#: k_+ applies while the slope of net growth is below this fraction of the loss rate.
SELECTION_LIMIT = 0.5
#: Fitted, on the wide range, where the error in R0 is below 0.008 in 99% of sets.
_R0_TOLERANCE = 0.03
#: Fitted likewise: two peaks this close in R0 are within the formulas' usual error of a tie.
_CLOSE_RACE = 3e-4


def peak(subject: Subject) -> Verdict:
    """Each peak of the steady state against the nearest k_+.

    k_+ is the root of v, but a peak lies near the root of v + k s, where s is the slope of net
    growth. With sigma = |s|/l, they differ by up to k sigma/(1 - sigma). A peak that another
    feeds, and that loses hosts at x times l, also leans towards its supply by about x/(1 - x)
    widths. The tolerance is the first, twice the second, and two loads for the integers.
    """
    steady, table = subject.steady, subject.table
    if not steady.total:
        return EXTINCT
    if table.jumps:
        return not_applicable("loads move in jumps, so the peak need not lie at k_+")
    k_plus = np.array(subject.landscape.k_plus)
    if not k_plus.size:
        return not_applicable("the flow has no attractor, and only selection bounds the load")
    net = table.c / steady.R0 - table.d
    slopes = np.diff(net)
    loss = _restoring_rate(table)
    flow = (table.g - table.m)[:-1]
    passive, selected = sign_changes(flow)[0], sign_changes(flow + table.k[:-1] * slopes)[0]
    worst = None
    for load in steady.peaks:
        if load == 0 == table.g[0] and 0 not in k_plus:
            continue  # hosts that have lost every symbiont stay, though the flow leads away
        nearest = k_plus[np.abs(k_plus - load).argmin()]
        reach = 3 * load**0.5 + 2
        around = slice(int(max(load - reach, 0)), int(load + reach))
        selection = float(np.abs(slopes[around] / loss[around]).max(initial=0))
        if selection >= SELECTION_LIMIT:
            reason = (
                "selection outweighs horizontal transmission, so k_+ does not apply: near load "
                f"{load} the slope of net growth is {selection:.3g} times the loss rate"
            )
            return not_applicable(reason, selection, SELECTION_LIMIT)
        sink = max(-net[load] / loss[min(load, len(loss) - 1)], 0)
        if sink >= SELECTION_LIMIT:
            continue  # fed by another peak, and its hosts die before they reach the attractor
        tolerance = 2 + max(load, nearest) * selection / (1 - selection)
        tolerance += 2 * nearest**0.5 * sink / (1 - sink)
        near = [any(abs(x - load) <= tolerance + 1 for x in roots) for roots in (passive, selected)]
        if near == [False, True]:
            reason = (
                f"selection makes an attractor near load {load} that horizontal transmission alone "
                f"lacks: the slope of net growth is {selection:.3g} times the loss rate"
            )
            return not_applicable(reason, selection, SELECTION_LIMIT)
        if worst is None or abs(load - nearest) / tolerance > worst[0] / worst[1]:
            detail = (
                f"the peak at {load} against k_+ = {nearest:.6g}; selection is {selection:.2g} l"
            )
            worst = abs(load - nearest), tolerance, detail
    if worst is None:
        return not_applicable("selection outweighs horizontal transmission at every peak")
    return measured(*worst)


def _restoring_rate(table: Table) -> Floats:
    """How fast the flow undoes a displacement between each load and the next, jumps left aside.

    That is l, less any rise of gain with the load. The noise stays that of l, so a slower rate
    counts twice: once in the width of the peak, and once in its answer to selection.
    """
    each = table.m[1:] / table.k[1:]
    loss = np.minimum(each, np.append(each[1:], np.inf))
    steps = np.pad(np.diff(table.g), 1, mode="edge")
    rise = np.maximum(np.min([steps[:-2], steps[1:-1], steps[2:]], axis=0), 0)
    return np.asarray(np.maximum(loss - rise, 0) ** 2 / (loss + 1e-150) + 1e-150)


def predicted_peak(subject: Subject) -> Verdict:
    """The mode against the one that `predict` gives, within half a width plus two loads.

    The width is that of the computed peak, so that a prediction cannot widen its own tolerance.
    """
    if subject.model.structure.jumps:
        return jumps.predicted_peak(subject)
    if (unfit := _outside_the_theory(subject)) is not None:
        return unfit
    steady, claimed = subject.steady, subject.predicted.mode
    if steady.mode is None:
        return EXTINCT
    if claimed is None:
        if steady.R0 < 1 + _R0_TOLERANCE:
            return not_applicable("R0 is within its tolerance of 1, and extinction is predicted")
        return measured(np.inf, 2, "extinction is predicted")
    # A normal peak that holds every host has this standard deviation; a shared one, a larger.
    tolerance = 2 + steady.total / (steady.phi.max() * (2 * np.pi) ** 0.5) / 2
    error = abs(claimed - steady.mode)
    if error > tolerance and (lead := _lead_over(subject, claimed, tolerance)) < _CLOSE_RACE:
        reason = (
            f"the peaks at {steady.mode} and {claimed} differ in R0 by {lead:.2g} of it, which is "
            "too little for the formulas to tell"
        )
        return not_applicable(reason, lead, _CLOSE_RACE)
    return measured(
        error, tolerance, f"the mode at {steady.mode} against a prediction of {claimed}"
    )


def _lead_over(subject: Subject, load: int, within: float) -> float:
    """How far a peak at a load would lag in R0, solved alone; infinite if there is none there."""
    scan, mode = subject.scan, subject.steady.mode or 0
    walls = [
        x for x in sign_changes((scan.g - scan.m)[:-1])[1] if min(load, mode) < x < max(load, mode)
    ]
    if not walls:
        return np.inf
    wall = int(min(walls, key=lambda x: abs(x - load)) + 0.5)
    rival = scan.part(slice(wall, None) if load > mode else slice(wall))
    rival.m = np.append(0, rival.m[1:])
    u = 1 / subject.steady.R0
    growth, shape = rival.top_eigenpair(u)
    if abs(rival.k[shape.argmax()] - load) > within:
        return np.inf
    return abs(growth) / float(u * shape @ rival.c)


def predicted_total(subject: Subject) -> Verdict:
    """R0, and so the total, against its prediction."""
    if subject.model.structure.jumps:
        return jumps.predicted_total(subject)
    if (unfit := _outside_the_theory(subject)) is not None:
        return unfit
    computed, predicted = subject.steady.R0, subject.predicted.R0
    if not subject.steady.total:
        detail = f"extinction, with R0 predicted as {predicted:.4g}"
        return measured(max(predicted - 1, 0), _R0_TOLERANCE, detail)
    detail = f"R0 = {computed:.6g} against a prediction of {predicted:.6g}"
    return measured(relative(computed, predicted), _R0_TOLERANCE, detail)


def _outside_the_theory(subject: Subject) -> Verdict | None:
    """The predictions take growth to be straight on each side of k_max, across one peak."""
    steady, table = subject.steady, subject.table
    if not steady.total or len(table.k) < 4:
        return None
    net = table.c / steady.R0 - table.d
    bends = np.abs(np.diff(net, 2))
    if (balanced := subject.landscape.marks["k_lambda"]) is not None:
        bends[np.abs(table.k[1:-1] - balanced) < 1] = 0
    weight = steady.phi[1:-1] / steady.total
    # In perturbation theory, a bend moves the growth rate by half of itself times the variance.
    moved = float(weight @ (bends * np.maximum(table.k[1:-1], 1))) / 2
    share = moved / max(float(steady.phi @ table.d / steady.total), 1e-300)
    if share <= _R0_TOLERANCE:
        return None
    reason = f"growth bends too much across the peak: enough to move R0 by {share:.1%}"
    return not_applicable(reason, share, _R0_TOLERANCE)
