"""The named quantities of formulas and claims, and how each follows from others."""

from functools import cached_property, lru_cache

import sympy as sp

from analytic.algebra.rewriting import substituted
from analytic.derive.forms import forms_of
from analytic.derive.formula import v
from analytic.derive.roots import Root, roots_of
from analytic.errors import InputError, unknown
from analytic.model import symbols as s
from analytic.model.structure import Structure
from analytic.model.symbols import k

#: Of several values, the plain name is the lowest, and the one that ends ``_upper`` the highest.
EXTREMA = ("k_min", "k_min_upper", "k_max", "k_max_upper")
EQUILIBRIA = ("k_plus", "k_plus_upper", "k_minus", "k_minus_upper")
STEADY = ("total", "R0", "mean_load", "variance", "mode", "empty")
THRESHOLDS = (
    "light_break_even", "light_maximum", "light_single_peak", "light_tracking_from",
    "light_tracking_to", "control_pins_peak", "control_second_attractor", "k_lambda_dim",
    "k_lambda_bright",
)  # fmt: skip
SPLIT_THRESHOLDS = ("synchrony_needed", "gain_needed")
#: The shape of growth, as its place among the `REGIMES`.
regime = sp.Symbol("regime")


class Names:
    """The names of one structure. A user's own parameter keeps any name that it has.

    Attributes
    ----------
    definitions : dict
        The terms that are expressions, and mu, each after those that it uses.
    roots : dict
        The landmarks that solve an equation in the load.
    extrema, equilibria, steady, thresholds : set of Symbol
    """

    def __init__(self, structure: Structure) -> None:
        self.structure, self.forms = structure, forms_of(structure)
        self.settings = {*map(sp.Symbol, structure.inputs), *structure.constants}
        self.definitions = dict(structure.constants)
        if self.forms.properties.food_enters_through_mu:
            self.definitions[s.mu] = self.forms.mu
        self.roots = {x.symbol: x for x in roots_of(structure).by_name.values()}
        self.flows = roots_of(structure).flows
        self.turning = [*roots_of(structure).corners, *roots_of(structure).steps]
        thresholds = (*THRESHOLDS, *(SPLIT_THRESHOLDS if structure.partition else ()))
        self.extrema, self.equilibria, self.steady, self.thresholds = (
            set(map(sp.Symbol, names)) - self.settings
            for names in (EXTREMA, EQUILIBRIA, STEADY, thresholds)
        )

    @cached_property
    def all(self) -> set[sp.Symbol]:
        """Every name that stands for one number. Some have no value in some models."""
        results = self.extrema | self.equilibria | self.steady | self.thresholds
        return self.settings | self.roots.keys() | results | {s.mu, s.k_01, s.k_10}

    def refuse_unknown(self, expression: sp.Basic) -> None:
        """Raise if an expression has a name that is no one number of this model."""
        for name in sorted(map(str, expression.free_symbols - self.all)):
            if name in (k.name, s.r_k.name, *map(str, self.structure.loaded), *map(str, s.RATES)):
                raise InputError(
                    f"{name} depends on the load, so it is no one number. Use a landmark such as "
                    "k_lambda, or a rate at one load, as in r(k_max) or g(10)."
                )
            raise unknown("name", name, sorted(map(str, self.all)))

    def equation(self, root: Root) -> sp.Expr:
        """What is zero at a root, in k and the named quantities."""
        shown = root.equation.shown
        return root.equation.expression if shown == v(k) else shown

    @cached_property
    def _sources(self) -> dict[sp.Symbol, set[sp.Symbol]]:
        return {symbol: self._sources_of(symbol) for symbol in self.all}

    def _sources_of(self, symbol: sp.Symbol) -> set[sp.Symbol]:
        """The quantities from which one follows directly."""
        if symbol in self.definitions:
            return set(self.definitions[symbol].free_symbols)
        if symbol in self.roots:
            return set(self.equation(self.roots[symbol]).free_symbols) - {k}
        rates = self.forms.rates
        if symbol in self.extrema:
            return set(rates.growth.free_symbols) - {k}
        if symbol in self.equilibria:
            return set(rates.growth.free_symbols | rates.whole_flow.free_symbols) - {k}
        return set() if symbol in self.settings else self.settings

    def moved_by(self, parameter: sp.Symbol) -> set[sp.Symbol]:
        """A quantity, and all that follow from it."""
        moved = {parameter}
        while found := {x for x, sources in self._sources.items() if sources & moved} - moved:
            moved |= found
        return moved

    def opened(self, expression: sp.Basic, moved: set[sp.Symbol]) -> sp.Basic:
        """An expression with the definitions of some terms written out."""
        for symbol in (x for x in reversed(self.definitions) if x in moved):
            expression = substituted(expression, {symbol: self.definitions[symbol]})
        return expression


@lru_cache(maxsize=256)
def names_of(structure: Structure) -> Names:
    """The names of a structure, gathered once."""
    return Names(structure)
