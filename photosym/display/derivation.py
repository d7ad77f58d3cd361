"""The written derivation: what its template calls to display, cite and explain each formula."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from analytic.derive.catalogue import NOTATION, inline, notation_of
from analytic.derive.formula import Formula
from analytic.derive.steps import chance_of
from analytic.export.layout import Layout, punctuated, stacked
from analytic.model import events
from analytic.model.draws import Split
from analytic.model.model import Model, described, own_symbols
from analytic.model.notation import expression_latex, number_latex, symbol_latex
from analytic.model.symbols import k
from analytic.model.text import text_latex
from analytic.workbench.language import Claim, comparisons, word_of
from analytic.workbench.propositions import proposition
from photosym.display.summary import listed

#: The document's line of 455 pt at 11 pt, less an equation's number, as measured at 10 pt.
_LINE = 380.0
_LAMBERT = r"$W$ is Lambert's function \cite{corless}"


class Writer:
    """Remembers what has been shown, so that each symbol is explained where it is first used."""

    def __init__(
        self, model: Model, formulas: Mapping[str, Formula], definitions: Iterable[Formula]
    ) -> None:
        self.model, self.formulas = model, formulas
        self._definitions = {_key(x.left): x.name for x in reversed([*definitions]) if x.left}
        self._needed: list[str] = []
        self._has_digressed = False
        self._layout = Layout(_LINE, model.structure.used, own_symbols(model))
        self._labels: dict[str, str] = {}
        self._explained: set[str] = set()
        self._waiting: list[str] = []

    def symbol(self, name: str) -> str:
        """A setting or a landmark, as mathematics in a sentence."""
        return f"${symbol_latex(name, own_symbols(self.model))}$"

    def inline(self, expression: sp.Basic) -> str:
        """An expression, likewise."""
        self._note(expression)
        return f"${expression_latex(expression, own_symbols(self.model))}$"

    def words(self, name: str) -> str:
        """What a setting is, as a noun phrase."""
        meaning = text_latex(described(self.model, name).meaning).rstrip(".")
        if not meaning:
            kind = "parameter" if name in self.model.structure.inputs else "quantity"
            return f"a {kind} of this model"
        if name in self.model.structure.quantities:
            return f"the {meaning}".replace(" k ", " $k$ ")
        first = meaning if meaning[1:2].isupper() else meaning[0].lower() + meaning[1:]
        return first if re.match("(the|an?|how) ", first) else f"the {first}"

    def _note(self, expression: sp.Basic) -> None:
        names = sorted(map(str, expression.free_symbols))
        self._waiting += [x for x in names if x in self.model.values and x not in self._waiting]
        if expression.has(sp.LambertW):
            self._waiting.append(_LAMBERT)
        used = sorted(map(_key, expression.free_symbols | expression.atoms(AppliedUndef)))
        self._needed += [self._definitions[x] for x in used if x in self._definitions]

    def show(self, which: str | Formula, mark: str = ".") -> str:
        """A numbered display. After a full stop come the meanings of any new symbols."""
        formula = self.formulas[which] if isinstance(which, str) else which
        name = f"own:{len(self._labels)}" if formula.is_own else formula.name
        self._explained.add(name)
        for expression in formula.expressions().values():
            self._note(expression)
        if formula.is_own and formula.left is not None and not formula.left.is_Symbol:
            self._note(formula.left)
        self._needed += [x.name for x in notation_of(formula)]
        lines = self._layout.lines(formula)
        body = stacked([*lines[:-1], punctuated(lines[-1], mark)], _LINE)
        label = self._labels[name] = f"eq:{name}"
        display = f"\\begin{{equation}}\\label{{{label}}}\n{body}\n\\end{{equation}}"
        return f"{display}\n{self.glossary()}".rstrip() if mark == "." else display

    def glossary(self) -> str:
        """A sentence on the settings that have appeared since the last one."""
        new = [x for x in dict.fromkeys(self._waiting) if x not in self._explained]
        self._explained.update(new)
        self._waiting.clear()
        clauses = [x if x == _LAMBERT else f"{self.symbol(x)} is {self.words(x)}" for x in new]
        self._has_digressed = bool(new)
        return f"Here {listed(clauses)}." if new else ""

    @property
    def has_lambert(self) -> bool:
        """Whether Lambert's function has been cited."""
        return _LAMBERT in self._explained

    def ref(self, name: str) -> str:
        """The number of a display."""
        self._needed.append(name)
        return f"\\eqref{{eq:{name}}}"

    def cover(self, name: str, other: str) -> str:
        """Let another's display stand for that of a formula. It prints nothing."""
        self._labels[name] = self._labels[other]
        return ""

    def is_shown(self, name: str) -> bool:
        """Whether a formula has had its display."""
        return name in self._labels

    def its_value(self, name: str) -> str:
        """The subject of a sentence on a value. A pronoun will do straight after its display."""
        return f"The value of {self.symbol(name)}" if self._has_digressed else "Its value"

    def proposition(self, claim: Claim) -> str:
        """A claim as a sentence."""
        self._note(claim.sides)
        words = [word_of(x)[0] for x in comparisons(claim.failure) if x.is_of_words]
        self._needed += words
        return proposition(claim, own_symbols(self.model))

    def missing(self) -> Iterator[Formula]:
        """The formulas that were cited or used but not shown. Showing one may add more."""
        known = {**NOTATION, **self.formulas}
        return (known[x] for x in self._needed if not self.is_shown(x))

    def notation(self, names: Iterable[str]) -> list[Formula]:
        """The definitions of the signs that some tables use, if they have not been shown yet."""
        used = [x for name in names for x in notation_of(self.formulas[name])]
        return [x for name, x in NOTATION.items() if x in used and not self.is_shown(name)]

    def quantity(self, name: str) -> str:
        """A setting's value, with its unit."""
        unit = text_latex(described(self.model, name).unit)
        return f"${number_latex(self.model.values[name])}$~{unit}".rstrip("~")

    def events(self) -> list[tuple[str, str, str]]:
        """Each event's name, its rate, and what it does to a host."""
        return [
            (text_latex(x.name), self.inline(inline(self.model, x.rate)), self._effect(x.leaves))
            for x in events.with_crowding(self.model.structure.events)
        ]

    def _effect(self, leaves: tuple[sp.Expr, ...]) -> str:
        if sp.Tuple(*leaves).has(Split):
            return "it becomes two hosts that share its symbionts"
        loads = [self.inline(inline(self.model, x)) for x in leaves]
        if len(leaves) < 2:
            return f"its load becomes {loads[0]}" if leaves else "it is removed"
        if leaves[0] == leaves[1]:
            return f"it becomes two hosts with load {loads[0]}"
        mother = "it keeps its load" if leaves[0] == k else f"its load becomes {loads[0]}"
        return f"{mother}, and its newborn has {loads[1]}"

    def jumps(self) -> list[tuple[str, str]]:
        """The symbol of each jump's matrix, and whose load it gives."""
        jumps, found = self.model.structure.jumps, []
        for number, x in enumerate(jumps, start=1):
            whose = (
                "a daughter of a host with load $j$ has"
                if x.mothers
                else "the newborn of a host with load $j$ has"
            )
            whose = whose if x.is_birth else f"{text_latex(x.name)} takes a host from load $j$ to"
            found.append((self.inline(chance_of(number, len(jumps))(k, sp.Symbol("j"))), whose))
        return found

    def parameters(self) -> list[dict[str, str]]:
        """The rows of the table of parameters."""
        rows = []
        for name in self.model.structure.inputs:
            about, value = described(self.model, name), self.model.values[name]
            fits = len(name) < 10 or name in own_symbols(self.model)
            rows.append({
                "symbol": self.symbol(name) if fits else _broken(name),
                "value": f"${number_latex(value)}$",
                "unit": text_latex(about.unit),
                "meaning": text_latex(about.meaning),
                "source": about.source if about.default == value else "",
            })  # fmt: skip
        return rows


def _key(part: sp.Basic) -> str:
    """What a symbol or a rate is known by, whichever of its values is meant."""
    return f"{part.func}()" if isinstance(part, AppliedUndef) else str(part).removesuffix("_upper")


def _broken(name: str) -> str:
    """A long name as text that may break after any letter."""
    return r"\allowbreak{}".join(map(text_latex, name))


def loads_in_words(loads: Sequence[float]) -> str:
    """Some loads with their unit."""
    more = " among others" if len(loads) > 4 else ""
    return f"{listed([f'${number_latex(x)}$' for x in loads[:4]])} symbionts{more}"
