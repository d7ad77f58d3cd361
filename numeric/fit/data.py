"""Measurements, and how the cultures that gave them were run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analytic.algebra.numbers import Floats, Indices
from numeric.dynamics.schedule import Schedule

#: What is measured on a whole culture, and what on each host.
OBSERVABLES, CELLS = ("mean_load", "total", "growth_rate"), "cell_load"
#: What a culture starts with, beside its pools: a density of hosts, and their mean load.
HOSTS, LOAD = "total", "mean_load"
ERRORS = ("normal", "proportional", "count")

Labels = NDArray[np.str_]


@dataclass(frozen=True)
class Observations:
    """Measurements with a row a replicate, or a row a host.

    Attributes
    ----------
    conditions : dict
        The value of each model parameter that the experiment set.
    observed : dict
        Any of `OBSERVABLES`, `CELLS` and the pools; NaN where not measured.
    errors : dict
        Standard errors, for the observables that have them.
    relative : frozenset
        The observables known only up to a factor. For `CELLS`, that is fluorescence.
    time : ndarray or None
        In days; None at steady state.
    error_models : dict
        One of `ERRORS`, for the observables whose errors are not normal.
    factors : dict
        What each observable was multiplied by as it was read. A count is a total over this.
    calibrated : frozenset
        Which of the ``scale``, ``background`` and ``noise`` of fluorescence need no estimate.
    labels : ndarray or None
        The label of each row's culture. Rows with one label are one replicate.
    starts : dict
        What the table says that each row's culture began with, by measurement; NaN if nothing.
    other_labels : dict
        By heading, the unread columns that look like the labels of cultures.
    """

    conditions: dict[str, Floats]
    observed: dict[str, Floats]
    errors: dict[str, Floats] = field(default_factory=dict)
    relative: frozenset[str] = frozenset()
    time: Floats | None = None
    error_models: dict[str, str] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)
    calibrated: frozenset[str] = frozenset()
    labels: Labels | None = None
    starts: dict[str, Floats] = field(default_factory=dict)
    other_labels: dict[str, Labels] = field(default_factory=dict)

    def take(self, rows: Indices) -> "Observations":
        """Some of the rows, without any observable that none of them has."""
        observed = {
            name: x[rows] for name, x in self.observed.items() if np.isfinite(x[rows]).any()
        }
        return replace(
            self,
            conditions={name: x[rows] for name, x in self.conditions.items()},
            observed=observed,
            errors={name: x[rows] for name, x in self.errors.items() if name in observed},
            relative=self.relative & observed.keys(),
            time=None if self.time is None else self.time[rows],
            labels=None if self.labels is None else self.labels[rows],
            starts={name: x[rows] for name, x in self.starts.items()},
            other_labels={name: x[rows] for name, x in self.other_labels.items()},
        )

    @property
    def first_day(self) -> float:
        """When the earliest culture starts."""
        return float(self.states.first_days.min())

    @cached_property
    def states(self) -> "States":
        """The different cultures and times that were measured."""
        count = len(next(iter(self.observed.values())))
        labels = [""] * count if self.labels is None else self.labels.tolist()
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        table = np.column_stack([*self.conditions.values(), [numbers[x] for x in labels]])
        _, firsts, culture = np.unique(table, axis=0, return_index=True, return_inverse=True)
        table = np.column_stack([culture, np.zeros(count) if self.time is None else self.time])
        states, of_row = np.unique(table, axis=0, return_inverse=True)
        culture, time = states[:, 0].astype(np.intp), states[:, 1]
        earliest = time[np.searchsorted(culture, np.arange(len(firsts)))]
        if self.labels is None:
            earliest = np.full(len(firsts), earliest.min())
        conditions = {name: x[firsts] for name, x in self.conditions.items()}
        own = [labels[x] for x in firsts]
        return States(conditions, own, np.minimum(earliest, 0), culture, time, of_row.ravel())


@dataclass(frozen=True)
class States:
    """A culture is one label under one set of conditions, and a state is one culture at one time.

    Attributes
    ----------
    conditions, labels, first_days
        With an entry for each culture. It starts on day 0, unless it was measured before that.
    culture, time : ndarray
        Of each state, sorted by the one and then the other.
    of_row : ndarray
        The state in each row of the data.
    """

    conditions: dict[str, Floats]
    labels: list[str]
    first_days: Floats
    culture: Indices
    time: Floats
    of_row: Indices

    @property
    def cultures(self) -> int:
        """How many there are."""
        return len(self.labels)

    @cached_property
    def places(self) -> list[slice]:
        """The states of each culture."""
        ends = np.searchsorted(self.culture, np.arange(self.cultures + 1)).tolist()
        return [slice(*x) for x in pairwise(ends)]

    @cached_property
    def treatment(self) -> Indices:
        """A number for each culture, which those under the same conditions share."""
        table = np.column_stack([np.zeros(self.cultures), *self.conditions.values()])
        return np.unique(table, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def replicate(self) -> Indices:
        """A number for each culture, which those with the same label share."""
        return np.unique(self.labels, return_inverse=True)[1]

    def conditions_of(self, culture: int) -> dict[str, float]:
        """The conditions of one culture."""
        return {name: float(x[culture]) for name, x in self.conditions.items()}

    def in_words(self, culture: int, with_label: bool = True) -> str:
        """The label and the conditions that set one culture apart from the others."""
        words = [f"{name} = {x[culture]:.4g}" for name, x in self.conditions.items() if np.ptp(x)]
        if with_label and self.labels[culture]:
            words.insert(0, self.labels[culture])
        return ", ".join(words)

    def at(self, times: list[Floats]) -> "States":
        """The same cultures, each at other times."""
        culture = np.repeat(np.arange(self.cultures), [len(x) for x in times])
        rows = np.arange(len(culture))
        return replace(self, culture=culture, time=np.concatenate(times), of_row=rows)


@dataclass(frozen=True)
class Protocol:
    """How the cultures of a time course start, and what is done to them.

    Attributes
    ----------
    shares : ndarray or None
        Of the hosts at the start, by load; None if they are not given.
    hosts : float or None
        Their density; None if it is not given.
    before : mapping
        Any settings under which the cultures had settled.
    has_lag : bool
        Whether they stay as they began for some days, which are to be estimated.
    own_schedules : mapping
        By label, the schedule of each culture whose day 0 is a date of its own.
    """

    shares: Floats | None
    hosts: float | None
    schedule: Schedule
    before: Mapping[str, float] = field(default_factory=dict)
    has_lag: bool = False
    own_schedules: Mapping[str, Schedule] = field(default_factory=dict)
