"""`groups`: the combinations through which parameters act, and the model without units."""

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import doubles
from analytic.algebra.rewriting import substituted
from analytic.derive.catalogue import CALLS
from analytic.derive.formula import Formula, r
from analytic.derive.groups import Grouping, clocks, grouping_of, without_units
from analytic.errors import InputError
from analytic.model.advice import as_typed
from analytic.model.model import Model
from analytic.model.symbols import AHEAD, BEHIND, K, k, total
from numeric.fit.confounding import confounded, independent_groups
from photosym.api.derive import Formulas
from photosym.api.export import Latex, equations
from photosym.api.result import Result, as_model, record
from photosym.display.summary import Block, Symbol, Table, listed

_SLOPES = {AHEAD: r(k + 1) - r(k), BEHIND: r(k - 1) - r(k)}


@record
class Groups(Result):
    """The groups of a model. Sets of parameters with equal groups give the same results.

    Attributes
    ----------
    groups, dimensionless : dict
        SymPy expressions in the parameters, by name; the second after time and density are scaled.
    values : dict
        The value of each of those in this model.
    independent : int
        How many groups can be moved separately.
    confounded : list of list of str
        Parameters that act through one combination only, so that no data can part them.
    time_unit : str or None
        The rate by which time is scaled. None if a rate holds a bare number that has a unit.
    rates : dict
        The rates of the scaled model, in the dimensionless groups.
    """

    KEYS = ("groups", "confounded", "independent", "dimensionless", "values", "time_unit", "rates")

    model: Model
    compact: Grouping
    scaled: Grouping
    clock: sp.Symbol | None
    independent: int
    confounded: list[list[str]]

    def _written_out(self, grouping: Grouping) -> Formulas:
        return Formulas(
            (x.name, self.model.structure.expand(y)) for x, y in grouping.groups.items()
        )

    @property
    def groups(self) -> Formulas:
        """Each group in the parameters."""
        return self._written_out(self.compact)

    @property
    def dimensionless(self) -> Formulas:
        """Those that are left once time and density are scaled."""
        return self._written_out(self.scaled)

    @property
    def values(self) -> dict[str, float]:
        """The value of each group of either kind."""
        both = self.compact.groups | self.scaled.groups
        return {x.name: _value(self.model, group) for x, group in both.items()}

    @property
    def time_unit(self) -> str | None:
        """The rate by which time is scaled."""
        return None if self.clock is None else as_typed(self.compact.groups[self.clock])

    @property
    def rates(self) -> Formulas:
        """The rates of the scaled model."""
        return Formulas((x.name, substituted(y, _SLOPES)) for x, y in self.scaled.rates.items())

    def latex(self) -> Latex:
        """The groups, the scaling, and the scaled rates, as an ``equation`` each."""
        time, density = sp.symbols("t_hat Phi_hat")
        definitions = self.compact.groups | self.scaled.groups | {density: total / K}
        if self.clock is not None:
            definitions[time] = self.compact.groups[self.clock] * sp.Symbol("t")
        formulas = [Formula(x.name, x, y, "") for x, y in definitions.items() if x != y]
        hatted = {
            call: sp.Function(f"{call}_hat") if self.clock else call for call in CALLS.values()
        }
        for symbol in self.scaled.rates:
            rate = self.rates[symbol.name].replace(r, hatted[r])
            left = hatted[CALLS[symbol]](k) if symbol in CALLS else symbol
            formulas += [Formula(symbol.name, left, rate, "")] * (left != rate)
        return equations(self.model, formulas)

    def summary(self) -> list[Block]:
        """The groups before and after scaling, and the parameters that no data can part."""
        values, inputs = self.values, self.model.structure.felt & set(self.model.structure.inputs)

        def table(title: str, grouping: Grouping) -> Table:
            rows = [(Symbol(x), as_typed(y), values[x.name]) for x, y in grouping.groups.items()]
            return Table(title, ("", "is", "value"), rows)

        title = f"{len(inputs)} parameters act through {len(self.compact.groups)} groups"
        if self.independent < len(self.compact.groups):
            title += f", of which {self.independent} are independent"
        scaling = f"time in units of 1/({self.time_unit}) and " if self.clock else ""
        blocks: list[Block] = [
            table(title, self.compact),
            table(
                f"With {scaling}density in units of K, {len(self.scaled.groups)} are left",
                self.scaled,
            ),
        ]
        if self.clock is None:
            blocks.append("Time is not scaled: a rate holds a bare number per day. Give it a name.")
        return blocks + [
            f"{listed(names)} act only together, so data can fix at most one, given the rest."
            for names in self.confounded
        ]


def _value(model: Model, expression: sp.Expr) -> float:
    with np.errstate(all="ignore"):
        return float(compiled(expression)(doubles(model.values)))


def groups(model: Model) -> Groups:
    """Derive the combinations through which parameters enter the rates.

    Examples
    --------
    >>> found = groups(Model())
    >>> len(found.groups), len(found.dimensionless), found.confounded[1]
    (11, 9, ['eta_L', 'a', 'z_s'])
    """
    if as_model(model).structure.surroundings:
        raise InputError(
            "groups does not cover pools, sums or another crowding law, whose equations have "
            "scales of their own. Leave them out, to see the groups in the hosts' own rates."
        )
    compact = grouping_of(model.structure)
    clock = next((x for x in clocks(compact) if _value(model, compact.groups[x]) > 0), None)
    scaled = without_units(compact, clock)
    return Groups(model, compact, scaled, clock, independent_groups(model), confounded(model))
