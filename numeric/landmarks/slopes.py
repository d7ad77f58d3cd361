"""Where growth rises, is level and falls, at every point of a batch."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analytic.algebra.compiler import Compiled
from analytic.algebra.numbers import Floats, Indices
from analytic.derive.formula import HAIR
from numeric.batch import Batch
from numeric.landmarks.probe import LOADS
from numeric.landmarks.ties import ExactSlopes, in_doubt


@dataclass(frozen=True)
class Slopes:
    """Growth cut into stretches, on each of which its slope has one sign. A row is a point.

    Attributes
    ----------
    starts : ndarray
        The first load of each stretch, ascending from 0, and NaN after the last.
    signs : ndarray
        1 where growth rises, 0 where it is level, and -1 where it falls.
    last_load : ndarray
        A column: where the last stretch ends, because a term leaves its domain.
    is_clear : bool
        Whether doubles were enough to tell every sign.
    """

    starts: Floats
    signs: Floats
    last_load: Floats
    is_clear: bool

    @classmethod
    def of(cls, batch: Batch, starts: Floats, last_load: Floats) -> "Slopes":
        """Find the exact sign of the first step from each of some loads."""
        starts = np.where(starts < last_load, starts, np.nan)
        # Past 1/HAIR a turn is not placed to the load, so the step is taken well clear of it.
        loads = np.where(starts > 1 / HAIR, starts + np.floor(100 * HAIR * starts), starts)
        division, death, here = batch.rates.vital()(batch.values, loads)
        steps = np.where(loads >= 0, batch.rates.vital()(batch.values, loads + 1)[2] - here, np.nan)
        signs, doubtful = np.sign(steps), in_doubt(steps, division + death)
        for row in np.flatnonzero(doubtful.any(axis=1)):
            exact_slope = ExactSlopes(batch.model_at(int(row)))
            signs[row, doubtful[row]] = [exact_slope(x) for x in loads[row, doubtful[row]].tolist()]
        return cls(starts, signs, last_load, not doubtful.any())

    def above_rounding(self, batch: Batch) -> "Slopes":
        """With any rise or fall made level that, from its start to its end, is below rounding."""
        if self.is_clear:
            return self
        end = np.fmax.reduce(self.starts + 1, axis=1, keepdims=True, initial=LOADS[-1])
        end = np.minimum(end, self.last_load)
        borders = np.fmin(np.column_stack([self.starts, end]), end)
        division, death, growth = (
            np.broadcast_to(x, borders.shape) for x in batch.rates.vital()(batch.values, borders)
        )
        # Neighbouring stretches with one sign are one rise or fall, between two of the borders.
        count = self.signs.shape[1]
        is_turn = np.diff(self.signs, prepend=np.nan, append=np.nan) != 0
        first = np.maximum.accumulate(np.where(is_turn, np.arange(count + 1), 0), axis=1)[:, :-1]
        last = np.where(is_turn, np.arange(count + 1), count)[:, :0:-1]
        last = np.minimum.accumulate(last, axis=1)[:, ::-1]
        change = growth[self._rows, last] - growth[self._rows, first]
        is_lost = in_doubt(change, (division + death)[self._rows, first]) & (self.signs != 0)
        return replace(self, signs=np.where(is_lost & ~np.isnan(self.signs), 0, self.signs))

    @cached_property
    def _rows(self) -> Indices:
        return np.arange(len(self.starts))[:, None]

    def _stretches_below(self, load: Floats) -> Indices:
        """How many stretches start below a load."""
        return np.asarray((self.starts.T[:, :, None] < load).sum(axis=0))

    def below(self, load: Floats) -> Floats:
        """The sign just below a load; NaN at 0, and past the last load."""
        count = self._stretches_below(load)
        inside = (count > 0) & (load <= self.last_load)
        return np.where(inside, self.signs[self._rows, count - 1], np.nan)

    def above(self, load: Floats) -> Floats:
        """The sign just above a load."""
        return self.below(np.nextafter(load, np.inf))

    @cached_property
    def _last_signs(self) -> Floats:
        return _carried(self.signs)

    @cached_property
    def _next_signs(self) -> Floats:
        return _carried(self.signs[:, ::-1])[:, ::-1]

    def _nearest(self, signs: Floats, load: Floats) -> Floats:
        is_sloping = np.abs(self.below(load)) + np.abs(self.above(load)) > 0
        return np.where(is_sloping, signs[self._rows, self._stretches_below(load)], np.nan)

    def last(self, load: Floats) -> Floats:
        """The nearest sign below a load that is not 0. NaN if growth is level on both its sides."""
        return self._nearest(self._last_signs, load)

    def next(self, load: Floats) -> Floats:
        """The same above a load."""
        return self._nearest(self._next_signs, load)

    @property
    def is_never_level(self) -> bool:
        """Whether every stretch rises or falls."""
        return bool((np.abs(self.signs) == 1)[~np.isnan(self.starts)].all())

    def first_turn(self, way: int) -> Floats:
        """The first load at which growth turns to rise (1) or fall (-1), if it is never level."""
        found = np.full(len(self.starts), np.nan)
        for i in range(self.signs.shape[1] - 1, 0, -1):
            turns = (self.signs[:, i] == way) & (self.signs[:, i - 1] == -way)
            found = np.where(turns, self.starts[:, i], found)
        return found[:, None]

    @property
    def calls(self) -> dict[str, Compiled]:
        """These signs under the names by which the tables of cases call for them."""
        return {
            "slope_below()": self.below,
            "slope_above()": self.above,
            "last_slope()": self.last,
            "next_slope()": self.next,
        }


def _carried(signs: Floats) -> Floats:
    """At each border of a stretch, the last sign before it that is not 0; or 0 if there is none."""
    columns = [np.zeros(len(signs))]
    for column in signs.T:
        columns.append(np.where(np.abs(column) > 0, column, columns[-1]))
    return np.column_stack(columns)
