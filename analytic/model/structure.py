"""The symbolic part of a model: which settings are expressions, and of what."""

import graphlib
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Values, compiled
from analytic.algebra.rewriting import substituted
from analytic.errors import InputError, LimitError, suggestion
from analytic.model import terms
from analytic.model.parameters import PARAMETERS, QUANTITIES, TERMS
from analytic.model.parser import parse
from analytic.model.symbols import RESERVED, k, share, upkeep

MAX_SIZE = 2000


class Structure:
    """A set of terms, shared by all models that differ only in their numbers.

    Everything derived or compiled is cached per structure.

    Attributes
    ----------
    inputs : tuple of str
        The settings that are numbers.
    definitions : dict
        Symbol to expression for all the others, each after those that it uses.
    loaded : dict
        The definitions that depend on the load k, with one another substituted.
    constants : dict
        The definitions that do not.
    changed : tuple of Symbol
        The definitions that differ from the preprint's.
    is_standard : bool
        Whether the rates depend on k as in the preprint, so that its closed forms hold.
    """

    def __init__(self, expressions: Mapping[str, str], numbers: frozenset[str]) -> None:
        self._key = tuple(expressions.items()), numbers
        standard = terms.standard()
        given = {symbol: term for symbol, term in standard.items() if symbol.name not in numbers}
        given |= {sp.Symbol(name): parse(text) for name, text in expressions.items()}
        self.inputs = (
            *(name for name in PARAMETERS if name not in expressions),
            *sorted(numbers),
        )
        _refuse_undefined(given, {*self.inputs, *map(str, given)})
        self.definitions = _in_order(given)
        self.changed = tuple(x for x, term in self.definitions.items() if term != standard.get(x))
        self.loaded: dict[sp.Symbol, sp.Expr] = {}
        self.constants: dict[sp.Symbol, sp.Expr] = {}
        for symbol, definition in self.definitions.items():
            if not definition.has(k, *self.loaded):
                self.constants[symbol] = definition
            elif symbol.name in PARAMETERS:
                raise InputError(
                    f"{symbol} is a parameter and cannot depend on the load k. "
                    f"Put k in one of the terms instead: {', '.join(TERMS)}."
                )
            else:
                self.loaded[symbol] = definition.xreplace(self.loaded)
        self.is_standard = self.loaded == {share: standard[share], upkeep: standard[upkeep]}

    def __reduce__(self) -> tuple[object, ...]:
        return structure_of, self._key

    def in_load(self, expression: sp.Basic) -> sp.Basic:
        """Make every dependence on k explicit, keeping load-free terms as symbols."""
        return expression.xreplace(self.loaded)

    def expand(self, expression: sp.Basic) -> sp.Basic:
        """Write an expression in k and the inputs alone."""
        return substituted(expression, self._expanded)

    @cached_property
    def _expanded(self) -> dict[sp.Symbol, sp.Expr]:
        expanded: dict[sp.Symbol, sp.Expr] = {}
        for symbol, definition in self.definitions.items():
            expanded[symbol] = definition.xreplace(expanded)
        return expanded

    @cached_property
    def used(self) -> frozenset[str]:
        """The names that the parameters and terms reach through their expressions."""
        used = set(QUANTITIES)
        for symbol, definition in reversed(self.definitions.items()):
            if symbol.name in used:
                used |= set(map(str, definition.free_symbols))
        return frozenset(used - {k.name})

    def resolve(self, inputs: Values, module: str = "numpy") -> dict[str, Any]:
        """The inputs, with the value of every load-free definition added."""
        values = dict(inputs)
        with np.errstate(all="ignore"):
            for symbol, definition in self.constants.items():
                values[symbol.name] = compiled(definition, module=module)(values)
        return values


@lru_cache(maxsize=256)
def structure_of(expressions: tuple[tuple[str, str], ...], numbers: frozenset[str]) -> Structure:
    """The one structure with these expressions, and these numbers beyond the parameters."""
    return Structure(dict(expressions), numbers)


def _refuse_undefined(definitions: Mapping[sp.Symbol, sp.Expr], known: set[str]) -> None:
    for symbol, definition in definitions.items():
        for name in sorted(set(map(str, definition.free_symbols)) - known - {k.name}):
            if name in RESERVED:
                raise InputError(
                    f"The expression for {symbol} uses {name!r}, which is a result of the model. "
                    "Give your parameter another name."
                )
            raise InputError(
                f"The expression for {symbol} uses {name!r}, which has no value. "
                f"Add a setting for {name}.{suggestion(name, sorted(known))}"
            )


def _in_order(definitions: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Sort definitions by dependence, refusing cycles and runaway substitution."""
    graph = {
        symbol: sorted(definition.free_symbols & definitions.keys(), key=str)
        for symbol, definition in definitions.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = " -> ".join(map(str, reversed(error.args[1])))
        raise InputError(f"The settings form a cycle: {cycle}. Give one a number.") from None
    sizes: dict[sp.Symbol, int] = {}
    for symbol in order:
        sizes[symbol] = sum(sizes.get(x, 1) for x in sp.preorder_traversal(definitions[symbol]))
        if sizes[symbol] > MAX_SIZE:
            raise LimitError(
                f"Written out, {symbol} passes the limit of {MAX_SIZE} operations. Simplify it."
            )
    return {symbol: definitions[symbol] for symbol in order}
