"""The symbolic part of a model: which settings are expressions, and of what."""

import graphlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Value, Values, compiled
from analytic.algebra.equality import are_equal
from analytic.algebra.rewriting import rewritten, substituted
from analytic.errors import InputError, LimitError, suggestion
from analytic.model import advice, events, loads, terms
from analytic.model.draws import SYNCHRONY
from analytic.model.events import Event
from analytic.model.parameters import (
    FINITE,
    LOOSE_MEANINGS,
    NON_NEGATIVE,
    PARAMETERS,
    QUANTITIES,
    RATES,
    Domain,
)
from analytic.model.parser import ARROW, parse, parse_event, parse_load
from analytic.model.surroundings import LAW, Surroundings, change_of
from analytic.model.symbols import (
    AHEAD,
    BEHIND,
    RESERVED,
    C_k,
    N_k,
    c_k,
    d_k,
    g_k,
    k,
    l_k,
    r,
    r_k,
    total,
)

MAX_SIZE, MAX_EVENTS = 2000, 20
NEWBORN = "newborn"
#: The density with which a run starts unless it is told otherwise, in cell ml⁻¹.
USUAL_HOSTS = 10.0
Terms = Mapping[sp.Symbol, sp.Expr]
_POSITIVE = frozenset(sp.Symbol(x.name) for x in PARAMETERS.values() if x.domain.open_below)


class Structure:
    """A set of terms, shared by all models that differ only in their numbers.

    Everything derived or compiled is cached per structure.

    Attributes
    ----------
    inputs : tuple of str
        The settings that are numbers, and any pools and sums: the hosts' rates take them as given.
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
    events : tuple of Event
        All that can happen to a host, in the names of the settings.
    jumps : tuple of Jump
        Their changes of load other than gain and loss.
    of_events : tuple of str
        The settings that are no quantities: the user's own events, and any `NEWBORN`.
    partition : str or None
        How symbionts are split at division; None if daughters copy the load.
    quantities : dict
        The settings that have a meaning and a domain of their own.
    surroundings : Surroundings
        False if there are none.
    pools : dict
        The rate of change of each pool, by its symbol.
    sums : dict
        What each sum over hosts adds up, each after those that it uses. The density is first.
    around : tuple of str
        The names of the pools, and then of the sums.
    room : Expr
        The crowding law; without surroundings, in the symbol ``total``.
    """

    def __init__(
        self,
        expressions: Mapping[str, str],
        numbers: frozenset[str],
        partition: str | None,
        own_events: Mapping[str, str],
        surroundings: Surroundings,
    ) -> None:
        texts, of_events = tuple(expressions.items()), tuple(own_events.items())
        self._key = texts, numbers, partition, of_events, surroundings
        self.surroundings = surroundings
        self.partition, self.of_events = partition, tuple(own_events)
        self.events = _events(partition, own_events)
        self.jumps = events.jumps(self.events)
        parts = [(self.label(x), sp.Tuple(x.rate, *x.leaves)) for x in self.events]
        self._in_events = sp.Tuple(*(x for _, x in parts)).free_symbols
        self.quantities = QUANTITIES | ({SYNCHRONY.name: SYNCHRONY} if partition else {})
        standard = terms.standard()
        given = {symbol: term for symbol, term in standard.items() if symbol.name not in numbers}
        given |= {sp.Symbol(name): parse(text) for name, text in expressions.items()}
        self.inputs = (
            *(name for name in PARAMETERS if name not in expressions),
            *sorted(numbers),
        )
        built = _rates_not_set({*expressions, *numbers})
        known = {*self.inputs, *map(str, given | built)}
        sums, self._starts = (
            {sp.Symbol(name): parse(text) for name, text in x}
            for x in (surroundings.sums, surroundings.starts)
        )
        parts += [(surroundings.written(x.name), y) for x, y in (sums | self._starts).items()]
        _refuse_undefined([*given.items(), *parts], known, own_events)
        self._surround(given, built, sums)
        self._sources = everything = _in_order(given, built)
        _refuse_stray_calls(given, self.quantities.keys())
        self._typed = {x: term for x, term in everything.items() if x in given}
        if rearranged := _only_rearranged(given, everything):
            built = _rates_not_set({*expressions, *numbers} - rearranged)
            given = {x: term for x, term in given.items() if x.name not in rearranged}
            self._sources = everything = _in_order(given, built)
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
            elif symbol.name in surroundings.equations:
                raise InputError(
                    f"{symbol} is one number for the whole culture, so it cannot depend on the "
                    "load k. Add that part up over hosts, as in sum(g_k)."
                )
            elif symbol.name in PARAMETERS:
                raise InputError(advice.for_loaded_parameter(symbol, expressions[symbol.name]))
            else:
                self._in_load[symbol] = written_out
        self.loaded = {x: term for x, term in self._in_load.items() if x in given}
        bounded = list(self._bounded())
        self.bounded = {name: term for name, term, _ in bounded}
        self._implied = {name: domain for name, _, domain in bounded}
        # A parameter of the user's own that is a whole rate, chance or mean has that domain.
        self._roles = {x.name: y for y, x in self.bounded.items() if str(x) in numbers}
        self._implied |= {x: self._implied[role] for x, role in self._roles.items()}
        for name in (*surroundings.pools, *map(str, list(self.sums)[:1])):
            self._implied.setdefault(name, NON_NEGATIVE)
        for pool, start in self._starts.items():
            if self.expand(start).has(k, r, AHEAD, BEHIND, *self.pools, *self.sums):
                raise InputError(
                    f"{pool} is a pool, so its setting is its starting value. That cannot depend "
                    "on the load, on a sum or on a pool."
                )

    def _surround(self, given: Terms, built: Terms, sums: Terms) -> None:
        """Put the sums in order, which refuses one that depends on itself."""
        names = self.surroundings
        order = _in_order({**given, **sums}, built, names.written) if sums else {}
        first = dict(list(sums.items())[:1])
        self.sums = first | {x: sums[x] for x in order if x in sums}
        self.pools = {sp.Symbol(x): sp.Symbol(change_of(x)) for x in names.pools}
        self.around = tuple(map(str, (*self.pools, *self.sums)))
        self.room = sp.Symbol(LAW) if names.has_law else terms.room(next(iter(sums), total))

    def started(self, inputs: Values) -> dict[str, Value]:
        """Inputs with each pool at its start, and each sum at that of `USUAL_HOSTS` empty hosts."""
        values = dict(inputs)
        with np.errstate(all="ignore"):
            for pool, start in self._starts.items():
                values[pool.name] = compiled(self.expand(start))(values)
            for name, term in self.sums.items():
                summand = compiled(self.expand(self.in_load(term)), (k, AHEAD, BEHIND))
                values[name.name] = USUAL_HOSTS * summand(values, np.float64(0), 0.0, 0.0)
        return values

    def label(self, event: "Event | events.Jump") -> str:
        """The setting in which the user wrote an event's load, or else its own name."""
        is_newborn = event.is_birth and NEWBORN in self.of_events
        return (
            NEWBORN if is_newborn and NEWBORN not in (x.name for x in self.events) else event.name
        )

    def _bounded(self) -> Iterator[tuple[str, sp.Expr, Domain]]:
        """The rates and the draws of events, other than those that are settings with a domain."""
        for event in self.events:
            found = [("rate", event.rate, NON_NEGATIVE)] if not events.step_of(event) else []
            for load in event.leaves:
                if self.in_load(load).has(AHEAD, BEHIND):
                    raise InputError(
                        f"The load of {self.label(event)} cannot depend on the slope of growth, "
                        "as g_k and l_k do. Only its rate can."
                    )
                if draw := loads.draw_of(load):
                    if draw.parameter.has(sp.floor):
                        raise InputError(
                            f"The {draw.word} of {self.label(event)} need not be whole, so leave "
                            "floor and ceil out of it."
                        )
                    found += [(draw.word, draw.parameter, draw.domain)]
                    found += [("number of trials", draw.trials, NON_NEGATIVE)]
            for word, term, domain in found:
                if term not in (0, k) and self.domain_of(term) != domain:
                    yield f"the {word} of {self.label(event)}", self.in_load(term), domain

    def domain_of(self, term: sp.Expr) -> Domain | None:
        """The domain of a term that is one of our own settings."""
        return self.quantities[term.name].domain if str(term) in self.quantities else None

    def __reduce__(self) -> tuple[object, ...]:
        return structure_of, self._key

    def domain(self, name: str) -> Domain:
        """The domain of a setting, or of a part of an event. By default it is any finite number."""
        known = self.quantities.get(name)
        return known.domain if known else self._implied.get(name, FINITE)

    def is_positive(self, expression: sp.Expr) -> bool:
        """Whether the domains of the settings alone show an expression to be above zero."""
        signs = {k: sp.Dummy(nonnegative=True)}
        for x in expression.free_symbols:
            if (domain := self.domain(x.name)).low >= 0:
                signs[x] = sp.Dummy(**{"positive" if domain.open_below else "nonnegative": True})
        return bool(substituted(expression, signs).is_positive)

    def outside(self, name: str, value: float) -> str:
        """The sentence that refuses a value outside its setting's domain."""
        meaning = (
            self.quantities[name].meaning if name in self.quantities else self._roles.get(name)
        )
        subject = f"{name} ({meaning})" if meaning else name.replace("the ", "The ", 1)
        return f"{subject} must be {self.domain(name)}, but is {value:.12g}"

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

    @property
    def _words(self) -> tuple[str, ...]:
        return (*self.of_events, "partition") if self.partition else self.of_events

    @cached_property
    def felt(self) -> frozenset[str]:
        """The settings on which some event depends. A replaced rate may leave others idle."""
        roots = {*self._in_events, *self.room.free_symbols - {total}, *self._words}
        return self._reached(map(str, roots), self._sources)

    @cached_property
    def used(self) -> frozenset[str]:
        """The names that the parameters and terms reach through their expressions."""
        roots = (*QUANTITIES, *self._words, *map(str, self._in_events))
        return self._reached(roots, self._typed) - {k.name, r_k.name}

    def _reached(self, roots: Iterable[str], definitions: Terms) -> frozenset[str]:
        """Some names and those of the surroundings, with all that they are defined by."""
        uses = {str(x): y for x, y in {**definitions, **self.sums, **self._starts}.items()}
        found, pending = set[str](), [*roots, *self.surroundings.pools]
        pending += self.surroundings.equations
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += map(str, uses[name].free_symbols) if name in uses else ()
        return frozenset(found)

    def resolve(self, inputs: Values, module: str = "numpy") -> dict[str, Value]:
        """The inputs, with the value of every load-free definition added."""
        values = dict(inputs)
        with np.errstate(all="ignore"):
            for symbol, definition in self.constants.items():
                values[symbol.name] = compiled(definition, module=module)(values)
        return values


@lru_cache(maxsize=256)
def structure_of(
    expressions: tuple[tuple[str, str], ...],
    numbers: frozenset[str],
    partition: str | None,
    own_events: tuple[tuple[str, str], ...] = (),
    surroundings: Surroundings = Surroundings(),  # noqa: B008 - it is frozen
) -> Structure:
    """The one structure with these expressions, and these numbers beyond the parameters."""
    return Structure(dict(expressions), numbers, partition, dict(own_events), surroundings)


def _events(partition: str | None, texts: Mapping[str, str]) -> tuple[Event, ...]:
    """Ours, with any newborn's load, and then the user's own."""
    own = {name: parse_event(text) for name, text in texts.items() if ARROW in text}
    if len(own) > MAX_EVENTS:
        raise LimitError(f"{len(own)} events are past the limit of {MAX_EVENTS}.")
    has_newborn = NEWBORN in texts.keys() - own.keys()
    if has_newborn and partition:
        raise InputError(
            "newborn and partition cannot both be set: with newborn the mother keeps her load, and "
            "with partition she splits it. Leave out newborn, or set partition to none."
        )
    found = events.standard(partition, parse_load(texts[NEWBORN]) if has_newborn else k)
    found += tuple(Event(name, rate, (load,)) for name, (rate, load) in own.items())
    events.refuse_unsupported(found)
    return found


def _rates_not_set(settings: set[str]) -> dict[sp.Symbol, sp.Expr]:
    """The preprint's choice for each rate that has no setting, and r_k."""
    built = {symbol: rate for symbol, rate in terms.rates().items() if symbol.name not in settings}
    one_line = terms.growth(terms.surplus(terms.usable(C_k, N_k)))
    return built | {r_k: one_line if {c_k, d_k} <= built.keys() else c_k - d_k}


def _only_rearranged(
    given: Mapping[sp.Symbol, sp.Expr], ordered: Mapping[sp.Symbol, sp.Expr]
) -> set[str]:
    """The rates that were set to something that algebra shows to be the preprint's own."""
    usual, written = terms.rates(), dict[sp.Symbol, sp.Expr]()
    if not (suspects := [x for x in (C_k, N_k, c_k, d_k) if x in given]):
        return set()
    for symbol, definition in ordered.items():
        if symbol.name not in (*PARAMETERS, "C_F", "N_F", "C_L") or definition.has(k):
            written[symbol] = substituted(definition, written)
    return {
        x.name for x in suspects if are_equal(written[x], substituted(usual[x], written), _POSITIVE)
    }


def _refuse_undefined(
    definitions: list[tuple[object, sp.Basic]], known: set[str], of_events: Container[str]
) -> None:
    for symbol, definition in definitions:
        for name in sorted(set(map(str, definition.free_symbols)) - known - {k.name}):
            start = f"The expression for {symbol} uses {name!r}"
            if name in of_events:
                raise InputError(f"{start}, which is an event and no number. Name its rate apart.")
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
    """Only rates may take steps, and only gain and loss look at other loads, even by a name."""

    def has(symbol: sp.Symbol, *calls: object) -> bool:
        own = (x for x in given[symbol].free_symbols if x in given and x.name not in named)
        return given[symbol].has(*calls) or any(has(x, *calls) for x in own)

    for symbol in (x for x in given if x.name in named):
        if symbol not in (g_k, l_k) and has(symbol, r(k + 1), r(k - 1)):
            raise InputError(
                f"{symbol} cannot use r(k+1) or r(k-1), which are for control laws in g_k, l_k or "
                "the rate of an event."
            )
        if symbol.name not in RATES and has(symbol, sp.Heaviside):
            raise InputError(
                f"{symbol} cannot use step, which is for the rates {', '.join(RATES)} and for "
                "events. Put it in one of those, or use min, max or tanh."
            )


def _in_order(
    given: Terms, built: Terms, written: Callable[[str], str] = str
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
        ring = [written(str(x)) for x in reversed(error.args[1])]
        raise InputError(advice.for_cycle(ring)) from None
    sizes: dict[sp.Symbol, int] = {}
    for symbol in order:
        sizes[symbol] = sum(sizes.get(x, 1) for x in sp.preorder_traversal(definitions[symbol]))
        if symbol in given and sizes[symbol] > MAX_SIZE:
            raise LimitError(
                f"Written out, {symbol} passes the limit of {MAX_SIZE} operations. Simplify it."
            )
    return {symbol: definitions[symbol] for symbol in order}
