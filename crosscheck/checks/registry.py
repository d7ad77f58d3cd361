"""The list of checks, grouped by what they compare against."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass

from analytic.errors import unknown
from analytic.model.model import Model
from crosscheck.checks import (
    identities,
    jumps,
    peaks,
    routes,
    scans,
    single_hosts,
    surroundings,
    tables,
)
from crosscheck.checks.subject import Status, Subject, Verdict, not_applicable

GROUPS: dict[str, list[Callable[[Subject], Verdict]]] = {
    "scans": [scans.extrema, scans.attractors, scans.roots, scans.extreme_values, tables.printed],
    "theory": [peaks.peak, peaks.predicted_peak, peaks.predicted_total],
    "identities": [identities.residual, identities.price_identity],
    "limits": [identities.poisson_limit, identities.flat_limit, identities.dark_limit],
    "routes": [
        routes.rates,
        routes.truncation,
        routes.eigenvalue,
        routes.newton,
        routes.integration,
        single_hosts.stochastic,
    ],
    "partition": [
        jumps.daughters,
        jumps.copying_limit,
        jumps.exact_moments,
        jumps.other_states,
    ],
    "events": [jumps.event_outcomes, jumps.event_moments],
    "surroundings": [
        surroundings.whole_residual,
        surroundings.whole_newton,
        surroundings.leading_eigenvalue,
        surroundings.stability,
        surroundings.host_free,
    ],
}
#: The other checks that a model with surroundings can have: they look at its hosts alone.
_OF_HOSTS = {*GROUPS["scans"], peaks.peak, peaks.predicted_peak, routes.rates}
_OF_HOSTS |= {jumps.daughters, jumps.event_outcomes}
#: Where loads jump these build full matrices, which take a minute at this many loads.
_MOST_DENSE = 1200
_DENSE = {*GROUPS["routes"][1:-1], *GROUPS["identities"]}
_DENSE |= {jumps.daughters, jumps.other_states, jumps.event_outcomes}
CHECKS = {check.__name__: (group, check) for group, checks in GROUPS.items() for check in checks}


@dataclass(frozen=True)
class Check:
    """The verdict of one named check. It passes if `value` is no more than `tolerance`."""

    name: str
    group: str
    status: Status
    value: float | None
    tolerance: float | None
    detail: str


def selected(only: Iterable[str] | None, model: Model) -> list[str]:
    """The names of the checks meant by some names of checks or groups; for none, all that suit."""
    needed = {"partition": model.structure.partition, "events": model.structure.of_events}
    needed["surroundings"] = model.structure.around
    suited = [
        x for x, (group, _) in CHECKS.items() if needed.get(group, True) and _covers(x, model)
    ]
    wanted = [only] if isinstance(only, str) else list(only or suited)
    for name in wanted:
        if name not in CHECKS and name not in GROUPS:
            raise unknown("check or group", name, [*GROUPS, *CHECKS])
    return [name for name, (group, _) in CHECKS.items() if name in wanted or group in wanted]


def _covers(name: str, model: Model) -> bool:
    group, check = CHECKS[name]
    return not model.structure.surroundings or group == "surroundings" or check in _OF_HOSTS


def run(subject: Subject, names: Iterable[str]) -> list[Check]:
    """Run the named checks on one model."""
    return [Check(name, CHECKS[name][0], **asdict(_verdict(subject, name))) for name in names]


def _verdict(subject: Subject, name: str) -> Verdict:
    check = CHECKS[name][1]
    if not _covers(name, subject.model):
        return not_applicable("it needs surroundings that stand still")
    if subject.model.structure.surroundings and check in _OF_HOSTS:
        subject = subject.hosts
    if subject.model.structure.jumps and check in _DENSE and subject.steady.k_trunc > _MOST_DENSE:
        return not_applicable(f"full matrices are used up to {_MOST_DENSE:,} loads")
    return check(subject)


def purposes() -> list[tuple[str, str, str]]:
    """The group, name and one-line purpose of each check."""
    return [
        (group, name, (check.__doc__ or "").splitlines()[0])
        for name, (group, check) in CHECKS.items()
    ]
