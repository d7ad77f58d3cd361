"""What a user says about how to read a table."""

import math
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from analytic.errors import InputError
from analytic.model.parser import plain

DATE_ORDERS = ("dmy", "mdy", "ymd")
#: In place of a heading, these say that no column has this meaning.
_NONE = (None, "", "-", "none")
Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Hints:
    """The options of a reader. A name such as ``light.time`` is meant for one table of several.

    Attributes
    ----------
    columns : mapping
        By meaning: a heading, a position from 1, or None to read no column.
    factors, zeros : mapping
        By meaning: a value is its cell less the zero, times the factor.
    where : mapping
        By heading, the text that a row must have there to be read.
    day_zero : list
        Empty until a table with dates is read. Later tables then count from its earliest date too.
    marks : tuple or None
        What else means no value, each as a meaning (or "" for any) and a cell; None if the command
        has no option for that.
    """

    columns: Mapping[str, str | int | None] = field(default_factory=dict)
    decimal: str | None = None
    factors: Mapping[str, float] = field(default_factory=dict)
    zeros: Mapping[str, float] = field(default_factory=dict)
    date_order: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    day_zero: list[float] = field(default_factory=list)
    marks: tuple[tuple[str, str], ...] | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(
                f"The order of a date must be {', '.join(DATE_ORDERS)}, not {self.date_order!r}."
            )
        for kind, given, least in (("factor", self.factors, 0), ("zero", self.zeros, -math.inf)):
            for name, x in given.items():
                if not (isinstance(x, numbers.Real) and least < float(x) < math.inf):
                    above = " above 0" * (least == 0)
                    raise InputError(f"The {kind} of {name} must be a number{above}, not {x!r}.")

    @classmethod
    def of(
        cls,
        columns: Mapping[str, str | int | None] | None = None,
        decimal: str | None = None,
        factors: Mapping[str, float] | None = None,
        zeros: Mapping[str, float] | None = None,
        date_order: str | None = None,
        where: Mapping[str, str] | None = None,
    ) -> "Hints":
        """From a function's arguments, any of which may be None."""
        named = {name: None if x in _NONE else x for name, x in _plain(columns).items()}
        return cls(named, decimal, _plain(factors), _plain(zeros), date_order, dict(where or {}))

    def with_marks(self, marks: Iterable[str | float] | str | float) -> "Hints":
        """The same with marks for no value, each perhaps for one column, as in ``total=0``."""
        given = [marks] if isinstance(marks, str | int | float) else list(marks)
        parts = (re.fullmatch(r"(?:(\w+)=)?(.+)", str(x).strip()) for x in given)
        return replace(self, marks=tuple((plain(x[1] or ""), x[2]) for x in parts if x))

    @property
    def names(self) -> list[str]:
        """Every meaning that is spoken of."""
        return [*self.columns, *self.factors, *self.zeros]

    def about(self, table: str, names: Collection[str]) -> "Hints":
        """Those meant for one table: marked with its name, or unmarked and among some names."""

        def chosen(given: Mapping[str, Entry]) -> dict[str, Entry]:
            marked = (x for x in given if x.startswith(f"{table}."))
            return {x: y for x, y in given.items() if x in names} | {
                plain(x.partition(".")[2]): given[x] for x in marked
            }

        return replace(
            self,
            columns=chosen(self.columns),
            factors=chosen(self.factors),
            zeros=chosen(self.zeros),
            where=self.where if table == "data" else {},
        )


def _plain(given: Mapping[str, Entry] | None) -> dict[str, Entry]:
    return {plain(str(name)): x for name, x in (given or {}).items()}
