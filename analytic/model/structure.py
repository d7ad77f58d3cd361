"""The symbolic part of a model: which settings are expressions, and of what."""

import graphlib
from collections.abc import Container, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Value, Values, compiled
from analytic.algebra.rewriting import rewritten, substituted
from analytic.errors import InputError, LimitError, suggestion
from analytic.model import advice, terms
from analytic.model.parameters import FINITE, LOOSE_MEANINGS, PARAMETERS, QUANTITIES, RATES, Domain
from analytic.model.parser import parse
from analytic.model.partition import SYNCHRONY
from analytic.model.symbols import (
    AHEAD,
    BEHIND,
    RESERVED,
    C_k,
    K,
    N_k,
    c_k,
    d_k,
    g_k,
    k,
    l_k,
    r,
    r_k,
)

MAX_SIZE = 2000
_SPLITTING = ("partition", SYNCHRONY.name)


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
        The definitions that depend on the load k, written out in k and the load-free symbols.
    constants : dict
        The definitions that do not.
    changed : tuple of Symbol
        The definitions that differ from the preprint's.
    rates : dict
        C_k, N_k, c_k, d_k, g_k, l_k and r_k as they are defined, in one another.
    partition : str or None
        How symbionts are split at division; None if daughters copy the load.
    quantities : dict
        The settings that have a meaning and a domain of their own.
    """

    def __init__(
        self, expressions: Mapping[str, str], numbers: frozenset[str], partition: str | None
    ) -> None:
        self._key, self.partition = (tuple(expressions.items()), numbers, partition), partition
        self.quantities = QUANTITIES | ({SYNCHRONY.name: SYNCHRONY} if partition else {})
        standard = terms.standard()
        given = {symbol: term for symbol, term in standard.items() if symbol.name not in numbers}
        given |= {sp.Symbol(name): parse(text) for name, text in expressions.items()}
        self.inputs = (
            *(name for name in PARAMETERS if name not in expressions),
            *sorted(numbers),
        )
        built = _rates_not_set({*expressions, *numbers})
        _refuse_undefined(given, {*self.inputs, *map(str, given | built)})
        self._sources = everything = _in_order(given, built)
        _refuse_stray_calls(given, self.quantities.keys())
        self.definitions = {x: term for x, term in everything.items() if x in given}
        self.rates = {x: everything.get(x, x) for x in (*map(sp.Symbol, RATES), r_k)}
        self.changed = tuple(x for x, term in self.definitions.items() if term != standard.get(x))
        for symbol in (x for y in self.changed for x in self.definitions[y].free_symbols):
            if meaning := LOOSE_MEANINGS.get(symbol.name):
                self.quantities[symbol.name] = replace(QUANTITIES[symbol.name], meaning=meaning)
        self._in_load: dict[sp.Symbol, sp.Expr] = {}
        self.constants: dict[sp.Symbol, sp.Expr] = {}
        for symbol, definition in everything.items():
            written_out = self.in_load(definition)
            if symbol in given and not written_out.has(k, AHEAD, BEHIND):
                self.constants[symbol] = written_out
            elif symbol.name in PARAMETERS:
                raise InputError(advice.for_loaded_parameter(symbol, expressions[symbol.name]))
            else:
                self._in_load[symbol] = written_out
        self.loaded = {x: term for x, term in self._in_load.items() if x in given}

    def __reduce__(self) -> tuple[object, ...]:
        return structure_of, self._key

    def domain(self, name: str) -> Domain:
        """The domain of a setting. A user's own parameter may be any finite number."""
        return self.quantities[name].domain if name in self.quantities else FINITE

    def outside(self, name: str, value: float) -> str:
        """The sentence that refuses a value outside its setting's domain."""
        meaning = f" ({self.quantities[name].meaning})" if name in self.quantities else ""
        return f"{name}{meaning} must be {self.domain(name)}, but is {value:.12g}"

    def in_load(self, expression: sp.Basic, keep: tuple[sp.Symbol, ...] = ()) -> sp.Basic:
        """Make every dependence on k explicit, keeping load-free terms as symbols.

        Growth at the loads on either side enters through `AHEAD` and `BEHIND`. Rates to `keep`
        stay as symbols.
        """
        if expression.has(r):
            beside = {r(k): r_k, r(k + 1): r_k + AHEAD, r(k - 1): r_k + BEHIND}
            expression = rewritten(expression, beside.get)
        if not keep:
            return substituted(expression, self._in_load)
        opened = {
            x: self._sources[x] for x in expression.free_symbols & self._in_load.keys() - {*keep}
        }
        return self.in_load(substituted(expression, opened), keep) if opened else expression

    def expand(self, expression: sp.Basic) -> sp.Basic:
        """Write an expression in k and the inputs alone."""
        return substituted(substituted(expression, self._in_load), self._expanded)

    @cached_property
    def _expanded(self) -> dict[sp.Symbol, sp.Expr]:
        expanded: dict[sp.Symbol, sp.Expr] = {}
        for symbol, definition in self.constants.items():
            expanded[symbol] = substituted(definition, expanded)
        return expanded

    @cached_property
    def has_one_surplus(self) -> bool:
        """Whether division and death are the two sides of one surplus."""
        built = terms.rates()
        return all(self.rates[rate] == built[rate] for rate in (c_k, d_k))

    @cached_property
    def felt(self) -> frozenset[str]:
        """The settings on which some event depends. A replaced rate may leave others idle."""
        symbols = {c_k, d_k, g_k, l_k, K, *sp.symbols(_SPLITTING if self.partition else ())}
        for symbol, definition in reversed(self._sources.items()):
            if symbol in symbols:
                symbols |= definition.free_symbols
        return frozenset(map(str, symbols))

    @cached_property
    def used(self) -> frozenset[str]:
        """The names that the parameters and terms reach through their expressions."""
        used = {*QUANTITIES, *(_SPLITTING if self.partition else ())}
        for symbol, definition in reversed(self.definitions.items()):
            if symbol.name in used:
                used |= set(map(str, definition.free_symbols))
        return frozenset(used - {k.name, r_k.name})

    def resolve(self, inputs: Values, module: str = "numpy") -> dict[str, Value]:
        """The inputs, with the value of every load-free definition added."""
        values = dict(inputs)
        with np.errstate(all="ignore"):
            for symbol, definition in self.constants.items():
                values[symbol.name] = compiled(definition, module=module)(values)
        return values


@lru_cache(maxsize=256)
def structure_of(
    expressions: tuple[tuple[str, str], ...], numbers: frozenset[str], partition: str | None
) -> Structure:
    """The one structure with these expressions, and these numbers beyond the parameters."""
    return Structure(dict(expressions), numbers, partition)


def _rates_not_set(settings: set[str]) -> dict[sp.Symbol, sp.Expr]:
    """The preprint's choice for each rate that has no setting, and r_k."""
    built = {symbol: rate for symbol, rate in terms.rates().items() if symbol.name not in settings}
    one_line = terms.growth(terms.surplus(terms.usable(C_k, N_k)))
    return built | {r_k: one_line if {c_k, d_k} <= built.keys() else c_k - d_k}


def _refuse_undefined(definitions: Mapping[sp.Symbol, sp.Expr], known: set[str]) -> None:
    for symbol, definition in definitions.items():
        for name in sorted(set(map(str, definition.free_symbols)) - known - {k.name}):
            start = f"The expression for {symbol} uses {name!r}"
            if mend := advice.for_variable(name):
                raise InputError(f"{start}.{mend}")
            if name in RESERVED:
                raise InputError(
                    f"{start}, which is a result of the model. Give your parameter another name."
                )
            raise InputError(
                f"{start}, which has no value. "
                f"Add a setting for {name}.{suggestion(name, sorted(known))}"
            )


def _refuse_stray_calls(given: Mapping[sp.Symbol, sp.Expr], named: Container[str]) -> None:
    """Only gain and loss may take steps or look at other loads, even through other names."""

    def calls(symbol: sp.Symbol) -> bool:
        own = (x for x in given[symbol].free_symbols if x in given and x.name not in named)
        return given[symbol].has(sp.Heaviside, r(k + 1), r(k - 1)) or any(map(calls, own))

    for symbol in given:
        if symbol.name in named and symbol not in (g_k, l_k) and calls(symbol):
            raise InputError(
                f"{symbol} cannot use step, r(k+1) or r(k-1), which are for control laws in g_k or "
                "l_k. For a sharp change elsewhere, use min, max or tanh."
            )


def _in_order(
    given: Mapping[sp.Symbol, sp.Expr], built: Mapping[sp.Symbol, sp.Expr]
) -> dict[sp.Symbol, sp.Expr]:
    """Sort definitions by dependence, refusing cycles and runaway substitution."""
    definitions = {x: term for x, term in {**given, **built}.items() if x != term}
    uses = {
        x: term.free_symbols | ({r_k} if term.has(r) else set()) for x, term in definitions.items()
    }
    graph = {symbol: sorted(used & definitions.keys(), key=str) for symbol, used in uses.items()}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        raise InputError(advice.for_cycle([str(x) for x in reversed(error.args[1])])) from None
    sizes: dict[sp.Symbol, int] = {}
    for symbol in order:
        sizes[symbol] = sum(sizes.get(x, 1) for x in sp.preorder_traversal(definitions[symbol]))
        if symbol in given and sizes[symbol] > MAX_SIZE:
            raise LimitError(
                f"Written out, {symbol} passes the limit of {MAX_SIZE} operations. Simplify it."
            )
    return {symbol: definitions[symbol] for symbol in order}
