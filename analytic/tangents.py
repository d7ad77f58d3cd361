"""Exact derivatives of the rates along a change in the settings, by SymPy and the chain rule."""

from functools import lru_cache
from typing import Any

import sympy as sp

from analytic.compiler import Compiled, Values, compiled
from analytic.forms import forms_of
from analytic.rates import AHEAD, BEHIND, rates_of
from analytic.structure import Structure
from analytic.symbols import k


def _prime(name: str) -> str:
    return f"{name}'"


class Tangents:
    """Directional derivatives for one structure, when the named inputs move."""

    def __init__(self, structure: Structure, moving: frozenset[str]) -> None:
        self._structure = structure
        self._moving = {sp.Symbol(name) for name in moving}
        self._definitions = {}
        for symbol, definition in structure.constants.items():
            if definition.free_symbols & self._moving:
                self._definitions[symbol.name] = compiled(self._along(definition))
                self._moving.add(symbol)
        rates = rates_of(structure)
        all_four = rates.division, rates.death, rates.gain, rates.shedding
        #: ``f(values, k, ahead, behind)`` giving the derivatives of c_k, d_k, g_k and l_k k.
        self.rates: Compiled = compiled(tuple(map(self._along, all_four)), (k, AHEAD, BEHIND))

    def _along(self, expression: sp.Expr) -> sp.Expr:
        symbols = sorted(expression.free_symbols & self._moving, key=str)
        return sp.Add(*(expression.diff(x) * sp.Symbol(_prime(x.name)) for x in symbols))

    def with_speeds(self, values: Values, speeds: Values) -> dict[str, Any]:
        """The values, with the speed of each moving input and of all that is defined from them."""
        result = {**values, **{_prime(name): speed for name, speed in speeds.items()}}
        for name, derivative in self._definitions.items():
            result[_prime(name)] = derivative(result)
        return result

    def k_lambda(self, values: Values, root: float) -> Any:
        """The speed of k_lambda, by implicit differentiation of the balance."""
        imbalance = forms_of(self._structure).imbalance
        return compiled(-self._along(imbalance) / imbalance.diff(k), (k,))(values, root)

    @staticmethod
    def speed(values: Values, name: str) -> Any:
        """The speed of one setting, among values from `with_speeds`."""
        return values.get(_prime(name), 0.0)


@lru_cache(maxsize=256)
def tangents_of(structure: Structure, moving: frozenset[str]) -> Tangents:
    """The derivatives for a structure and a set of moving inputs, compiled once."""
    return Tangents(structure, moving)
