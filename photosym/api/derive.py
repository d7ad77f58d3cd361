"""`derive`: the closed forms of a model, and their values."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from analytic.derive import catalogue
from analytic.derive.forms import forms_of
from analytic.derive.formula import Formula
from analytic.derive.roots import roots_of
from analytic.export.latex import formula_latex
from analytic.model.model import Model, own_symbols
from analytic.model.notation import symbol_latex
from analytic.model.properties import properties_of
from numeric.explore.curves import curves_around
from numeric.landmarks.landscape import MARKS, Landscape, landscape_of
from numeric.prediction.outcome import outcome_of
from numeric.steady.settling import settled
from photosym.api.levels import closed_forms_of, section_of, surroundings_summary
from photosym.api.result import Result, as_model, record
from photosym.display.findings import best_loads_in_words, growth_in_words, outcome_in_words
from photosym.display.summary import Block, Cell, Equation, Prose, Symbol, Table, as_html, cell_text
from photosym.display.words import in_words

if TYPE_CHECKING:
    from photosym.plots.style import Given, Panels

_MEANINGS = {
    "mu": "spare carbon in food, as the number of symbionts that would fix it",
    "k_lambda": "load that balances carbon and nitrogen",
    "k_0": "load past which one more symbiont pays",
    "k_min": "load at which growth has a trough",
    "k_max": "load at which growth has a peak",
    "k_00": "where the flow stops, if growth is level",
    "k_01": "the same, if growth falls",
    "k_10": "the same, if growth rises",
    "k_plus": "loads to which the flow draws hosts (attractors)",
    "k_minus": "load that parts two attractors (repellor)",
}


class Formulas(dict[str, sp.Basic]):
    """SymPy expressions by name, which a notebook shows typeset."""

    def _repr_latex_(self) -> str:
        rows = (rf"{symbol_latex(name)} &: \quad {sp.latex(x)}" for name, x in self.items())
        return "$$\\begin{aligned}" + r" \\ ".join(rows) + "\\end{aligned}$$"


@record
class Derivation(Result):
    """The landmarks of a model. Loads are in symbionts per host, and None is undefined.

    Attributes
    ----------
    mu, k_lambda, k_0, k_00, k_01, k_10 : float or None
    k_min, k_max : list of int
        The local extrema of growth at loads from 1: two at a tie, none where there is none.
    k_plus, k_minus : list of float
        The attractors and repellors of v_k.
    regime : str
        The shape of growth against load, not of the culture: ``single_peak``, ``double_peak``,
        ``decreasing`` or ``increasing``.
    outcome : str
        ``stable``, ``dichotomous``, ``loss`` or ``extinction``.
    roots : dict
        Every value, from load 0 up, of each named root that the tables of cases use.
    reasons : dict
        Why a quantity is undefined, or how it was found if not from a closed form.
    surroundings : dict
        The level of each pool and sum at which all this is valued, and each closed form of theirs.
    """

    KEYS = (*_MEANINGS, "regime", "outcome", "roots", "reasons", "formulas", "surroundings")

    model: Model
    landscape: Landscape
    mu: float | None
    k_lambda: float | None
    k_0: float | None
    k_00: float | None
    k_01: float | None
    k_10: float | None
    k_min: list[int]
    k_max: list[int]
    k_plus: list[float]
    k_minus: list[float]
    regime: str
    outcome: str
    roots: dict[str, list[float]]
    reasons: dict[str, str]

    @cached_property
    def sections(self) -> catalogue.Sections:
        """The formulas as they are printed, by heading."""
        return catalogue.sections(self.landscape, to_print=True) | section_of(self.model)

    @property
    def surroundings(self) -> dict[str, float]:  # noqa: D102
        levels = {x: float(y) for x, y in self.landscape.model.levels.items()}
        return levels | {x.name: value for x, value in closed_forms_of(self.model)}

    @cached_property
    def formulas(self) -> Formulas:
        """SymPy expressions in the model's parameters, for ``subs`` and ``lambdify``.

        Tables of cases are in terms of the landmarks before them, such as ``k_lambda`` and ``k_0``.
        A quantity with no closed form has its equation in ``k``. For a limit, series or solution
        use `formula`, since SymPy's own functions may not return on so many parameters.
        """
        return Formulas(
            (name, catalogue.written_out(self.model, expression))
            for formulas in (
                *catalogue.sections(self.landscape).values(),
                [x for x, _ in closed_forms_of(self.model)],
            )
            for formula in formulas
            for name, expression in formula.expressions().items()
        )

    @property
    def values(self) -> dict[sp.Symbol, float]:
        """The value of each parameter and landmark: ``formulas[name].subs(values)`` is a number.

        Of several values a landmark has the lowest. As in the tables, 0 stands for no extremum.
        """
        known = {name: self.landscape.model.values[name] for name in self.model.structure.inputs}
        found = {name: x for name, x in self.landscape.marks.items() if x is not None}
        found |= {x: next(iter(getattr(self, x)), 0) for x in ("k_min", "k_max")}
        if self.k_plus:
            found |= {"k_plus": self.k_plus[0], "k_plus_upper": self.k_plus[-1]}
        return {sp.Symbol(name): x for name, x in (known | found | known).items()}

    def verdict(self) -> str:
        """The regime and the outcome, in words."""
        sentences = [
            f"The growth profile is {in_words(self.regime)}: {growth_in_words(self.landscape)}.",
            best_loads_in_words(self.landscape),
            f"The outcome is {self.outcome}: {outcome_in_words(self.outcome, self.landscape)}.",
            self.reasons.get("outcome", ""),
            "" if properties_of(self.model.structure).has_exact_moments else catalogue.ROUGH_FLOW,
        ]
        if self.regime == "double_peak":
            sentences.insert(2, "The culture itself may still have one peak.")
        return " ".join(filter(None, sentences))

    def summary(self) -> list[Block]:
        """The landmarks with their meanings, and the verdict."""
        meanings = _MEANINGS | {"k_0": _MEANINGS["k_0"] + forms_of(self.model.structure).for_whom}
        rows: list[Sequence[Cell]] = [
            (
                Symbol(name),
                getattr(self, name),
                "; ".join([meaning, *filter(None, [self.reasons.get(name)])]),
            )
            for name, meaning in meanings.items()
        ]
        named = roots_of(self.model.structure)
        rows += [
            (Symbol(x.name), self.roots[x.name], f"every {x.meaning}")
            for x in named.by_name.values()
            if len(self.roots[x.name]) > (x.name in _MEANINGS)
        ]
        return [
            Table("Closed forms, in symbionts per host", ("", "value", "meaning"), rows),
            *surroundings_summary(self.model),
            self.verdict(),
        ]

    def equation(self, formula: Formula) -> Equation:
        """A formula for display, with its value here if it has one."""
        name = formula.name.removesuffix("_stable")
        known = name in (*_MEANINGS, "regime", "outcome")
        others: dict[str, Cell] = {**self.landscape.model.values, **self.roots, **self.surroundings}
        value = cell_text(getattr(self, name) if known else others.get(name, ""))
        return Equation(
            formula_latex(formula, own_symbols(self.model)),
            Prose(formula.meaning),
            in_words(value),
        )

    def _repr_html_(self) -> str:
        shown = [
            x
            for formulas in self.sections.values()
            for x in formulas
            if x.name in ("k_lambda", "k_0", "k_plus")
        ]
        return as_html([*self.summary(), *map(self.equation, shown)])

    def plot(self, axes: "Given" = None) -> "Panels":
        """Draw r_k and v_k on two Matplotlib axes, and return them."""
        from photosym.plots.loads import growth_and_flow

        return growth_and_flow(self.landscape, curves_around(self.landscape), axes)


def derive(model: Model) -> Derivation:
    """Derive the closed forms of a model, and evaluate them.

    Examples
    --------
    >>> derive(Model(gamma=0.6)).k_plus
    [160.0]
    """
    landscape = landscape_of(settled(as_model(model)))
    fate = outcome_of(landscape)
    return Derivation(
        model=model,
        landscape=landscape,
        **{name: landscape.marks[name] for name in MARKS},
        k_min=landscape.k_min,
        k_max=landscape.k_max,
        k_plus=landscape.k_plus,
        k_minus=landscape.k_minus,
        regime=landscape.regime,
        outcome=fate.name,
        roots=landscape.roots,
        reasons=_reasons(landscape) | ({"outcome": fate.note} if fate.note else {}),
    )


def _reasons(landscape: Landscape) -> dict[str, str]:
    named, reasons = roots_of(landscape.model.structure), dict(landscape.reasons)
    for root in named.by_name.values():
        if root.name in MARKS and landscape.roots[root.name] and root.name not in landscape.closed:
            reasons[root.name] = (
                "it is a root of a polynomial with no short formula, isolated exactly"
                if root.equation.is_rational
                else "no usable closed form was found, so this is a numerical root of its equation"
            )
    if (last := landscape.stretches[-1]).direction == 0:
        reasons["k_plus"] = f"growth is flat from load {last.start}, so control is idle there"
    if not landscape.k_plus:
        reasons["k_plus"] = "gain outruns loss at every load"
    if landscape.scanned_to < float("inf"):
        reasons["k_max"] = f"growth keeps turning; listed up to load {landscape.scanned_to:.0f}"
    return reasons
