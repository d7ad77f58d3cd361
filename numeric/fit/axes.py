"""The range that is searched for each unknown."""

from dataclasses import dataclass, replace

import numpy as np

from analytic.algebra.numbers import Floats, Numbers
from analytic.errors import InputError
from analytic.model.model import Model
from numeric.fit.data import Observations
from numeric.span import Span

AT_END = 1e-3  # a coordinate this near an end is at it
_REACH = 100  # a positive parameter is first searched this factor either side of its value


@dataclass(frozen=True)
class Axis:
    """The range searched for one unknown, and the coordinate from 0 to `length` that runs along it.

    Attributes
    ----------
    offset : float or None
        The coordinate is uniform in log(value + `offset`); with None, in the value.
    is_guess : bool
        Whether neither the user nor the domain set the range, so that it may be widened.
    length : int
        In widths of the first range, so that a step keeps its size as the range is widened.
    culture : int or None
        The one culture that it bears on, as a start does; None if all share it.
    guess : float or None
        Where a search should begin, if the data show that.
    """

    low: float
    high: float
    offset: float | None = None
    is_guess: bool = False
    length: int = 1
    culture: int | None = None
    guess: float | None = None

    def value(self, coordinate: Numbers) -> Floats:
        """The value at a coordinate."""
        fraction = coordinate / self.length
        if self.offset is None:
            value = self.low + (self.high - self.low) * fraction
        else:
            first, last = self.low + self.offset, self.high + self.offset
            value = first * (last / first) ** fraction - self.offset
        inside = np.where(fraction < 1e-12, self.low, np.clip(value, self.low, self.high))
        return np.where(fraction > 1 - 1e-12, self.high, inside)

    def coordinate(self, value: float) -> float:
        """The coordinate of a value, or of the nearer end."""
        marks = np.array([self.low, np.clip(value, self.low, self.high), self.high])
        low, here, high = marks if self.offset is None else np.log(marks + self.offset)
        return float((here - low) / (high - low)) * self.length

    def widened(self, low: float, high: float) -> "Axis":
        """The axis with one more width at each guessed end that two coordinates reach."""
        if not self.is_guess or self.offset is None:
            return self
        factor = ((self.high + self.offset) / (self.low + self.offset)) ** (1 / self.length)
        axis = self
        if low <= 0 and self.low > 0:
            axis = replace(axis, low=self.low / factor, length=axis.length + 1)
        if high >= self.length:
            highest = (self.high + self.offset) * factor - self.offset
            axis = replace(axis, high=highest, length=axis.length + 1)
        return axis


def between(bounds: Span) -> Axis:
    """A user's range, which is searched in the logarithm if it spans more than tenfold."""
    return Axis(
        bounds.low, bounds.high, 0.0 if bounds.log or 0 < 10 * bounds.low < bounds.high else None
    )


def search_axis(model: Model, name: str, bounds: Span | None) -> Axis:
    """The range searched: the user's, the domain if finite, or a wide range around the value."""
    domain, value = model.structure.domain(name), model.values[name]
    if bounds is not None:
        for end in (bounds.low, bounds.high):
            if not domain.holds(end):
                raise InputError(f"In the bounds, {model.structure.outside(name, end)}.")
        return between(bounds)
    if domain.high < np.inf:
        return Axis(domain.low, domain.high)
    if name == "gamma":
        return Axis(0, max(20, 10 * value), 0.25, is_guess=True)
    if value > 0:
        return Axis(value / _REACH, value * _REACH, 0.0, is_guess=True)
    raise InputError(
        f"{name} is {value:g}, which gives no scale to search on. Give it bounds, as in "
        f"--bounds {name}=LOW:HIGH."
    )


def on_scale(model: Model, data: Observations) -> Model:
    """The model with K, from which a search will start, at 1 to 10 times the greatest density."""
    if not (seen := _densities(data)).size:
        return model
    return model.replace(K=float(np.clip(model.values["K"], seen.max(), 10 * seen.max())))


def _densities(data: Observations) -> Floats:
    """Those above 0 that were measured in the model's unit."""
    seen = np.zeros(0) if "total" in data.relative else data.observed.get("total", np.zeros(0))
    return seen[seen > 0]
