"""The model as SBML Level 3 Version 2, with its parameters and formulas still symbolic."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import Any

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.events import Event, step_of, with_crowding
from analytic.model.loads import whole
from analytic.model.model import Model
from analytic.model.parameters import DENSITY, LIGHT, PER_DAY, QUANTITIES, unit_of
from analytic.model.parser import parse
from analytic.model.properties import properties_of
from analytic.model.rates import rates_of
from analytic.model.symbols import AHEAD, BEHIND, ROOM, k
from photosym.extras import require
from photosym.version import CITATION

#: A tree of libSBML, which is an optional dependency and has no type information.
Node = Any

_DAY, _MICROMOLE = ("second", 86400.0), ("mole", 1e-6)
#: Each unit as its id and its factors: (kind, multiplier) with an exponent.
_UNITS: dict[str, tuple[str, list[tuple[tuple[str, float], int]]]] = {
    "d": ("day", [(_DAY, 1)]),
    "ml": ("ml", [(("litre", 1e-3), 1)]),
    PER_DAY: ("per_day", [(_DAY, -1)]),
    DENSITY: ("cell_per_ml", [(("item", 1.0), 1), (("litre", 1e-3), -1)]),
    LIGHT: ("photon_flux", [(_MICROMOLE, 1), (("metre", 1.0), -2), (("second", 1.0), -1)]),
    unit_of("b"): ("umol_per_day", [(_MICROMOLE, 1), (_DAY, -1)]),
    unit_of("a"): ("umol_per_symbiont_per_day", [(_MICROMOLE, 1), (_DAY, -1)]),
    unit_of("alpha_c"): ("per_umol", [(_MICROMOLE, -1)]),
}
_NODES = {
    sp.Add: "PLUS", sp.Mul: "TIMES", sp.Pow: "FUNCTION_POWER", sp.exp: "FUNCTION_EXP",
    sp.log: "FUNCTION_LN", sp.sin: "FUNCTION_SIN", sp.cos: "FUNCTION_COS", sp.tanh: "FUNCTION_TANH",
    sp.Min: "FUNCTION_MIN", sp.Max: "FUNCTION_MAX",
}  # fmt: skip
#: Ids of the export, and words that simulators keep for themselves.
_TAKEN = re.compile(
    r"(phi|surplus|growth|division|death|gain|loss|crowding|event\d+|sum\d+)_(\d+|of)|Phi|room|culture|time|avogadro|pi|photosym"
)
_NAMED = (s.g_k, s.l_k * k, s.d_k, s.c_k)
_SURPLUS = sp.Symbol("_surplus")


def _id(name: str) -> str:
    """Every name that starts like a taken one gets the ending, so that no two can meet."""
    return f"{name}_own" if _TAKEN.match(name) and name not in QUANTITIES else name


class _Writer:
    """Builds one document."""

    def __init__(self, model: Model) -> None:
        self._lib = require("libsbml", "python-libsbml", "sbml")
        self._model, self._arguments = model, dict[str, list[sp.Symbol]]()
        self._shares_surplus = properties_of(model.structure).vital_rates_share_surplus
        self._ours = {ROOM: "room", s.total: "Phi"}
        if (structure := model.structure).surroundings:
            self._ours[next(iter(structure.sums))] = "Phi"
            self._ours |= {structure.room: "room"} if structure.surroundings.has_law else {}
        self.document = self._lib.SBMLDocument(3, 2)
        self._sbml = self.document.createModel()

    def _node(self, kind: str, children: Iterable[Node] = (), name: str = "") -> Node:
        node = self._lib.ASTNode(getattr(self._lib, f"AST_{kind}"))
        if name:
            node.setName(name)
        for child in children:
            node.addChild(child)
        return node

    def _name(self, name: str) -> Node:
        return self._node("NAME", name=name)

    def _number(self, value: float, unit: str = "dimensionless") -> Node:
        node = self._node("REAL")
        node.setValue(float(value))
        node.setUnits(unit)
        return node

    def _math(self, expression: sp.Expr, zero: str = "dimensionless") -> Node:
        """An expression as a tree, never as text, in which `pi` or `inf` would change meaning."""
        if expression.is_number:
            return self._number(expression, zero if expression == 0 else "dimensionless")
        if expression.is_Symbol:
            return self._name(self._ours.get(expression) or _id(expression.name))
        if isinstance(expression, sp.Heaviside):
            above = self._node(
                "RELATIONAL_GT", [self._math(expression.args[0]), self._number(0, "per_day")]
            )
            return self._node("FUNCTION_PIECEWISE", [self._number(1), above, self._number(0)])
        top, bottom = sp.fraction(expression, exact=True)
        if bottom != 1:
            return self._node("DIVIDE", [self._math(top), self._math(bottom)])
        return self._node(_NODES[expression.func], [self._math(x, zero) for x in expression.args])

    def _parameter(self, name: str, unit: str | None, value: Node, meaning: str = "") -> None:
        parameter = self._sbml.createParameter()
        parameter.setId(name)
        parameter.setName(meaning or name)
        parameter.setConstant(isinstance(value, float))
        if unit is not None:
            parameter.setUnits(_UNITS[unit][0] if unit in _UNITS else "dimensionless")
        if isinstance(value, float):
            parameter.setValue(value)
        else:
            rule = self._sbml.createAssignmentRule()
            rule.setVariable(name)
            rule.setMath(value)

    def _function(self, name: str, body: sp.Expr, *variables: sp.Symbol) -> None:
        """Define NAME_of once, so that an edit to it reaches every load."""
        self._arguments[name] = sorted(body.free_symbols - set(variables), key=str)
        arguments = [self._math(x) for x in (*variables, *self._arguments[name])]
        function = self._sbml.createFunctionDefinition()
        function.setId(f"{name}_of")
        function.setMath(self._node("LAMBDA", [*arguments, self._math(body, "umol_per_day")]))

    def _call(self, name: str, *values: Node) -> Node:
        return self._node(
            "FUNCTION", [*values, *map(self._math, self._arguments[name])], f"{name}_of"
        )

    def _reaction(
        self, name: str, source: int, products: Mapping[int, int], *factors: Node, label: str
    ) -> None:
        reaction = self._sbml.createReaction()
        reaction.setId(f"{name}_{source}")
        reaction.setName(f"{label} at load {source}")
        reaction.setReversible(False)
        parts = [(reaction.createReactant(), source, 1)]
        parts += [(reaction.createProduct(), load, count) for load, count in products.items()]
        for part, load, count in parts:
            part.setSpecies(f"phi_{load}")
            part.setStoichiometry(count)
            part.setConstant(True)
        law = self._node("TIMES", [self._name("culture"), *factors, self._name(f"phi_{source}")])
        reaction.createKineticLaw().setMath(law)

    def frame(self) -> None:
        """The notes, the units, and one millilitre of culture."""
        sbml = self._sbml
        sbml.setId("photosym")
        sbml.setName("Host control and nutrient trading in a photosynthetic symbiosis")
        sbml.setNotes(
            f'<p xmlns="http://www.w3.org/1999/xhtml">The model of {CITATION}, written by '
            "photosym. "
            "phi_k is the density of hosts with k symbionts. The last class gains none, so after "
            "an edit check that it stays all but empty.</p>"
        )
        for name, factors in _UNITS.values():
            definition = sbml.createUnitDefinition()
            definition.setId(name)
            for (kind, multiplier), exponent in factors:
                unit = definition.createUnit()
                unit.setKind(self._lib.UnitKind_forName(kind))
                unit.setExponent(exponent)
                unit.setScale(0)
                unit.setMultiplier(multiplier)
        sbml.setTimeUnits("day")
        sbml.setVolumeUnits("ml")
        sbml.setSubstanceUnits("item")
        sbml.setExtentUnits("item")
        culture = sbml.createCompartment()
        culture.setId("culture")
        culture.setSpatialDimensions(3)
        culture.setSize(1)
        culture.setUnits("ml")
        culture.setConstant(True)

    def definitions(self) -> None:
        """The parameters, the load-free terms, and the rates as functions."""
        structure = self._model.structure
        given: dict[str, Node] = {name: self._model.values[name] for name in structure.inputs}
        given |= {x.name: self._math(term) for x, term in structure.constants.items()}
        for name, value in given.items():
            known, symbol = QUANTITIES.get(name), sp.Symbol(name)
            if symbol not in structure.sums:
                own = self._ours.get(symbol) or _id(name)
                self._parameter(own, known.unit if known else None, value, name)
        self._pools()
        rates = rates_of(structure)
        if self._shares_surplus:
            self._function(
                "surplus", structure.in_load(terms.surplus(terms.usable(s.C_k, s.N_k))), k
            )
            for term in (terms.growth, terms.division, terms.death):
                self._function(term.__name__, term(_SURPLUS), _SURPLUS)
        else:
            for name in ("growth", "division", "death"):
                self._function(name, getattr(rates, name), k)
        self._function("gain", rates.gain, k, AHEAD, BEHIND)
        self._function("loss", rates.loss, k, AHEAD, BEHIND)
        for name, event in self._others().items():
            self._function(name, structure.in_load(event.rate), k, AHEAD, BEHIND)

    def _pools(self) -> None:
        """A rate rule for each pool, and a function for what each sum adds up."""
        structure = self._model.structure
        for pool, change in structure.pools.items():
            self._sbml.getParameter(_id(pool.name)).setConstant(False)
            rule = self._sbml.createRateRule()
            rule.setVariable(_id(pool.name))
            rule.setMath(self._math(change))
        for pool, text in structure.surroundings.starts:
            start = self._sbml.createInitialAssignment()
            start.setSymbol(_id(pool))
            start.setMath(self._math(parse(text)))
        for number, term in list(enumerate(structure.sums.values()))[1:]:
            self._function(f"sum{number}", structure.in_load(term), k, AHEAD, BEHIND)

    def _added(self, parts: list[Node]) -> Node:
        while len(parts) > 1:  # a balanced tree, since readers recurse on its depth
            parts = [self._node("PLUS", parts[i : i + 16]) for i in range(0, len(parts), 16)]
        return parts[0]

    def _sums(self, count: int) -> None:
        """The density, the crowding law unless it is a setting, and each other sum."""
        structure = self._model.structure
        self._parameter("Phi", DENSITY, self._added([self._name(f"phi_{x}") for x in range(count)]))
        if not structure.surroundings.has_law:
            self._parameter("room", "", self._math(structure.room))
        for number, (name, term) in list(enumerate(structure.sums.items()))[1:]:
            # Growth may itself use the sum, so only a sum that needs its slopes is given them.
            has_slopes, parts = structure.in_load(term).has(AHEAD, BEHIND), []
            for load in range(count):
                slopes = self._slopes(load) if has_slopes else (self._number(0), self._number(0))
                each = self._call(f"sum{number}", self._number(load), *slopes)
                parts.append(self._node("TIMES", [each, self._name(f"phi_{load}")]))
            meaning = structure.surroundings.written(name.name)
            self._parameter(_id(name.name), None, self._added(parts), meaning)

    def _others(self) -> dict[str, Event]:
        """The events whose rates are not the four named ones, by an id."""
        events = self._model.structure.events
        others = (x for i, x in enumerate(events) if i >= len(_NAMED) or x.rate != _NAMED[i])
        return {f"event{number}": x for number, x in enumerate(others, start=1)}

    def classes(self, start: list[float]) -> None:
        """A species and its reactions for each load."""
        last = len(start) - 1
        for load, density in enumerate(start):
            species = self._sbml.createSpecies()
            species.setId(f"phi_{load}")
            species.setCompartment("culture")
            species.setInitialConcentration(density)
            species.setSubstanceUnits("item")
            species.setHasOnlySubstanceUnits(False)
            species.setBoundaryCondition(False)
            species.setConstant(False)
        self._sums(last + 1)
        for load in range(last + 2):
            if self._shares_surplus:
                surplus = self._call("surplus", self._number(load))
                self._parameter(f"surplus_{load}", unit_of("b"), surplus)
            self._parameter(f"growth_{load}", PER_DAY, self._vital("growth", load))
        structure, ids = self._model.structure, {x: name for name, x in self._others().items()}
        for plain, event in zip_longest(structure.events, with_crowding(structure.events)):
            old = np.arange(last + 1.0)
            leaves = compiled(tuple(map(structure.in_load, event.leaves)), (k,))(
                self._model.values, old
            )
            new = [whole(x, old, event.name).astype(int) for x in leaves]
            for load in range(last + 1):
                if not 0 <= load + step_of(event) <= last:
                    continue
                if plain in ids:
                    factors = [self._call(ids[plain], self._number(load), *self._slopes(load))]
                    factors += [self._math(terms.ramp(ROOM))] if event.is_birth else []
                else:
                    factors = [self._factor(x, load) for x in sp.Mul.make_args(event.rate)]
                products = Counter(int(np.clip(x[load], 0, last)) for x in new)
                self._reaction(
                    ids.get(plain, event.name), load, products, *factors, label=event.name
                )

    def _slopes(self, load: int) -> tuple[Node, Node]:
        return self._step(load, load + 1), self._step(load, load - 1)

    def _vital(self, name: str, load: int) -> Node:
        at = self._name(f"surplus_{load}") if self._shares_surplus else self._number(load)
        return self._call(name, at)

    def _factor(self, factor: sp.Expr, load: int) -> Node:
        """One factor of an event's rate, at one load."""
        if factor in (s.g_k, s.l_k):
            slopes = self._slopes(load)
            return self._call("gain" if factor == s.g_k else "loss", self._number(load), *slopes)
        if factor in (s.c_k, s.d_k):
            return self._vital("division" if factor == s.c_k else "death", load)
        return self._math(factor.xreplace({k: sp.Integer(load)}))

    def _step(self, load: int, other: int) -> Node:
        below_zero = self._number(terms.GROWTH_BELOW_ZERO, "per_day")
        there = below_zero if other < 0 else self._name(f"growth_{other}")
        return self._node("MINUS", [there, self._name(f"growth_{load}")])

    def text(self) -> str:
        """The document as XML."""
        return str(self._lib.writeSBMLToString(self.document))


def sbml_text(model: Model, start: list[float]) -> str:
    """The model on as many loads as `start` has densities."""
    writer = _Writer(model)
    writer.frame()
    writer.definitions()
    writer.classes(start)
    return writer.text()
