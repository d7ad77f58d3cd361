"""A named statement about the model, in the compact form that an author would print."""

from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanFunction

#: Functions of the load, printed with subscripts: ``r(k + 1)`` is r_{k+1}.
C, N, c, d, r, g, l, v, w = sp.symbols("C N c d r g l v w", cls=sp.Function)  # noqa: E741
#: The sign of the slope of growth just below and just above a load; the nearest such signs that are
#: not zero; and the flow just below and just above.
slope_below, slope_above, last_slope, next_slope, flow_below, flow_above = sp.symbols(
    "slope_below slope_above last_slope next_slope flow_below flow_above", cls=sp.Function
)
#: "Just beside" a load, relative to it. A root this close to a whole load is taken to be on it.
HAIR = 1e-12

Outline = tuple[sp.Basic, tuple[tuple[sp.Dummy, sp.Expr], ...]]


class among(BooleanFunction):  # type: ignore[misc]
    """That its first argument is any one of the others."""


@dataclass(frozen=True)
class Case:
    """One row of a table: no value, one, or two at a tie."""

    values: tuple[sp.Basic, ...]
    condition: sp.Basic | bool = True


@dataclass(frozen=True)
class Formula:
    """A definition, a table of cases, or the relation that fixes a quantity.

    Attributes
    ----------
    name : str
        The name by which users ask for it.
    left : Basic or None
        What is being defined; None for an equation that stands alone.
    body : Basic or tuple of Case
        An expression, a table, or a relation in the unknown.
    meaning : str
        A sentence, in which ``$...$`` is LaTeX.
    every : bool
        Whether every row of a table that holds gives a value. If not, only the first does.
    outline : tuple or None
        The body in its natural parts, and what each stands for, in case it is too long to print.
    proviso : Basic or None
        What must hold of any value that a table gives.
    is_own : bool
        Whether a user wrote it, so that its name may be that of another formula.
    """

    name: str
    left: sp.Basic | None
    body: sp.Basic | tuple[Case, ...]
    meaning: str
    every: bool = False
    outline: Outline | None = None
    proviso: sp.Basic | None = None
    is_own: bool = False

    @property
    def rows(self) -> tuple[Case, ...]:
        """The rows of a table; none for any other formula."""
        return self.body if isinstance(self.body, tuple) else ()

    @property
    def is_relation(self) -> bool:
        """Whether the body only characterises the quantity, without giving its value."""
        return isinstance(self.body, sp.Rel | sp.And | sp.Or)

    @property
    def calls(self) -> set[str]:
        """The functions of the load that the body uses."""
        return {x.func.__name__ for y in self.expressions().values() for x in y.atoms(AppliedUndef)}

    def expressions(self) -> dict[str, sp.Basic]:
        """The body as plain SymPy. A table with two values in a row adds ``NAME_upper``.

        A table in which every row counts is a tuple, with NaN for each row that does not hold.
        """
        if not isinstance(self.body, tuple):
            return {self.name: self.body}
        rows = self.body
        if self.every:
            cases = (
                sp.Piecewise((value, row.condition), (sp.nan, True), evaluate=False)
                for row in rows
                for value in row.values
            )
            return {self.name: sp.Tuple(*cases)}
        ends = {self.name: 0}
        if any(len(row.values) > 1 for row in rows):
            ends[f"{self.name}_upper"] = -1
        return {
            name: sp.Piecewise(
                *((row.values[end] if row.values else sp.nan, row.condition) for row in rows),
                evaluate=False,
            )
            for name, end in ends.items()
        }
