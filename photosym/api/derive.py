"""`derive`: the closed forms of a model, and their values."""

from functools import cached_property
from typing import Any

import sympy as sp

from analytic.derive import catalogue
from analytic.derive.formula import Formula
from analytic.derive.tables import OUTCOMES, REGIMES
from analytic.export.latex import formula_latex
from analytic.model.model import Model
from analytic.model.notation import symbol_latex
from numeric.landmarks.landscape import Landscape
from numeric.prediction.outcome import outcome_of
from photosym.api.result import Result, as_model
from photosym.display.summary import Block, Equation, Prose, Symbol, Table, as_html, cell_text

_MEANINGS = {
    "mu": "carbon excess of food, in symbionts' worth",
    "k_lambda": "load that balances carbon and nitrogen",
    "k_0": "load past which one more symbiont pays",
    "k_min": "local minimum of growth",
    "k_max": "local maximum of growth",
    "k_00": "where gain equals loss, without control",
    "k_01": "the same, with loss under control",
    "k_10": "the same, with gain under control",
    "k_plus": "attractors of gain and loss",
    "k_minus": "repellor between attractors",
}


class Formulas(dict[str, sp.Basic]):
    """SymPy expressions by name, which a notebook shows typeset."""

    def _repr_latex_(self) -> str:
        rows = (rf"{symbol_latex(name)} &: \quad {sp.latex(x)}" for name, x in self.items())
        return "$$\\begin{aligned}" + r" \\ ".join(rows) + "\\end{aligned}$$"


class Derivation(Result):
    """The landmarks of a model. Loads are in symbionts per host, and None is undefined.

    Attributes
    ----------
    mu, k_lambda, k_0, k_00, k_01, k_10 : float or None
    k_min, k_max : list of int
        The local extrema of growth at loads from 1: two at a tie, none where there is none.
    k_plus, k_minus : list of float
        The attractors and repellors of v_k.
    regime, outcome : str
    reasons : dict
        Why a quantity is undefined, or how it was found if not from a closed form.
    """

    KEYS = (*_MEANINGS, "regime", "outcome", "reasons", "formulas")

    def __init__(self, model: Model) -> None:
        self.model = model
        self.landscape = landscape = Landscape(model)
        self.mu, self.k_lambda, self.k_0 = (landscape.marks[x] for x in ("mu", "k_lambda", "k_0"))
        self.k_00, self.k_01, self.k_10 = (landscape.marks[x] for x in ("k_00", "k_01", "k_10"))
        self.k_min, self.k_max = landscape.k_min, landscape.k_max
        self.k_plus, self.k_minus = landscape.k_plus, landscape.k_minus
        fate = outcome_of(landscape)
        self.regime, self.outcome = landscape.regime, fate.name
        self.reasons = landscape.reasons | {
            name: "no usable closed form was found, so this is a numerical root of its equation"
            for name, value in landscape.marks.items()
            if value is not None and name not in landscape.closed
        }
        if landscape.stretches[-1].direction == 0:
            self.reasons["k_plus"] = (
                f"growth is flat from load {landscape.stretches[-1].start}, so control is idle "
                "there"
            )
        if fate.note:
            self.reasons["outcome"] = fate.note
        if landscape.scanned_to < float("inf"):
            self.reasons["k_max"] = (
                f"growth keeps turning; listed up to load {landscape.scanned_to:.0f}"
            )

    @cached_property
    def sections(self) -> catalogue.Sections:
        """The formulas in compact form, by heading."""
        return catalogue.sections(self.landscape)

    @cached_property
    def formulas(self) -> Formulas:
        """SymPy expressions in the model's parameters, for ``subs``, ``diff`` and ``series``.

        Tables of cases are in terms of the landmarks before them, such as ``k_lambda`` and ``k_0``.
        A quantity with no closed form has its equation in ``k``.
        """
        return Formulas(
            (name, catalogue.written_out(self.model, expression))
            for formulas in self.sections.values()
            for formula in formulas
            for name, expression in formula.expressions().items()
        )

    @property
    def values(self) -> dict[sp.Symbol, float]:
        """Each parameter's value by symbol: ``formulas["k_lambda"].subs(values)`` is a number."""
        return {sp.Symbol(name): self.model.values[name] for name in self.model.structure.inputs}

    def verdict(self) -> str:
        """The regime and the outcome, in words."""
        return (
            f"The regime is {self.regime}: {REGIMES[self.regime]}. "
            f"The outcome is {self.outcome}: {OUTCOMES[self.outcome]}. "
            + self.reasons.get("outcome", "")
        ).strip()

    def summary(self) -> list[Block]:
        """The landmarks with their meanings, and the verdict."""
        rows = [
            (
                Symbol(name),
                getattr(self, name),
                "; ".join([meaning, *filter(None, [self.reasons.get(name)])]),
            )
            for name, meaning in _MEANINGS.items()
        ]
        return [
            Table("Closed forms, in symbionts per host", ("", "value", "meaning"), rows),
            self.verdict(),
        ]

    def equation(self, formula: Formula) -> Equation:
        """A formula for display, with its value here if it has one."""
        name = formula.name.removesuffix("_stable")
        known = name in (*_MEANINGS, "regime", "outcome")
        value = cell_text(getattr(self, name) if known else self.model.values.get(name, ""))
        return Equation(formula_latex(formula), Prose(formula.meaning), value.replace("_", " "))

    def _repr_html_(self) -> str:
        shown = [
            x
            for formulas in self.sections.values()
            for x in formulas
            if x.name in ("k_lambda", "k_0", "k_plus")
        ]
        return as_html([*self.summary(), *map(self.equation, shown)])

    def plot(self, axes: Any = None) -> Any:
        """Draw r_k and v_k on two Matplotlib axes, and return them."""
        from photosym import plots

        return plots.landscape(self.model, axes)


def derive(model: Model) -> Derivation:
    """Derive the closed forms of a model, and evaluate them.

    Examples
    --------
    >>> derive(Model(gamma=0.6)).k_plus
    [160.0]
    """
    return Derivation(as_model(model))
