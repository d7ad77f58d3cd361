"""`latex` and `code`: formulas for papers and for other languages."""

import re
from collections.abc import Iterator
from typing import Any

import sympy as sp

from analytic.derive import catalogue
from analytic.derive.formula import Formula
from analytic.derive.predictions import predictions
from analytic.errors import unknown
from analytic.export.code import source_code
from analytic.export.latex import formula_latex
from analytic.model.model import Model
from analytic.model.notation import number_latex, symbol_latex, unit_latex
from analytic.model.parameters import QUANTITIES, meaning_of, unit_of
from analytic.model.parser import plain
from numeric.landmarks.landscape import landscape_of
from numeric.landmarks.thresholds import Thresholds
from numeric.prediction.outcome import outcome_of
from photosym.api.result import as_model
from photosym.display.templating import render

_ALIASES = {"k_+": "k_plus", "k_-": "k_minus", "r": "r_k", "v": "v_k", "g": "g_k", "l": "l_k"}
_NUMBER = r"\d[\d.e+-]*"
_LONG = 170  # characters of LaTeX, past which one line might not fit the page


class Latex(str):
    """LaTeX source, which a notebook shows typeset."""

    __slots__ = ()

    def _repr_latex_(self) -> str | None:
        if self.startswith(r"\documentclass"):
            return None
        return str(self) if r"\begin{equation}" in self else f"$${self}$$"


def _sections(thresholds: Thresholds) -> Iterator[tuple[str, list[Formula]]]:
    """The whole derivation. Later sections cost more, and are made only if they are reached."""
    yield from catalogue.sections(thresholds.landscape).items()
    yield "Predictions that include selection", predictions().formulas()
    yield "Thresholds", [threshold.formula for threshold in thresholds.all.values()]


def _chosen(model: Model, names: tuple[str, ...]) -> tuple[list[Formula], dict[str, Formula]]:
    """The formulas asked for (the preprint's own if none is), and all that were made on the way."""
    wanted = [_ALIASES.get(name, plain(name)) for name in names]
    found: dict[str, Formula] = {}
    for _, formulas in _sections(Thresholds(landscape_of(model))):
        found |= {formula.name: formula for formula in formulas}
        if "outcome" in found and found.keys() >= set(wanted) - {"share", "upkeep", "availability"}:
            break
    everything = found | {x.name: x for x in catalogue.definitions(model, unnamed=True)}
    for name in wanted:
        if name not in everything:
            raise unknown("formula", name, everything)
    return [everything[name] for name in wanted] or list(found.values()), found


def _with_changes(model: Model, chosen: list[Formula], known: dict[str, Formula]) -> list[Formula]:
    """Add the definitions through which a user's own terms enter compact formulas."""
    shown = list(chosen)
    changed = {sp.Symbol(name) for name in model.settings if name in known}

    def leads_to_change(symbol: sp.Symbol) -> bool:
        formula = known.get(symbol.name)
        if formula is None or formula.left != symbol:
            return False
        return symbol in changed or any(map(leads_to_change, _symbols(formula) - {symbol}))

    for formula in shown:  # grows as it is walked
        for symbol in sorted(_symbols(formula), key=str):
            if leads_to_change(symbol) and known[symbol.name] not in shown:
                shown.append(known[symbol.name])
    return shown


def _symbols(formula: Formula) -> set[sp.Symbol]:
    return {
        symbol
        for expression in formula.expressions().values()
        for symbol in expression.free_symbols
    }


def latex(model: Model, *names: str, document: bool = False) -> Latex:
    r"""Formulas as LaTeX, in the preprint's notation. They need only ``amsmath``.

    Parameters
    ----------
    *names : str
        Such as ``"k_lambda"``. One name gives bare mathematics; several, or none for the preprint's
        whole derivation, give an ``equation`` each. Any of a user's own terms that a formula
        depends on follow it.
    document : bool
        Give a complete document, with a table of parameters.

    Examples
    --------
    >>> print(latex(Model(), "mu"))
    \mu = \frac{C_F - \lambda_h N_F}{C_L}
    """
    if document and not names:
        return latex_document(Thresholds(landscape_of(as_model(model))))
    chosen, known = _chosen(as_model(model), names)
    shown = _with_changes(model, chosen, known)
    if document:
        return _document(model, [("Formulas", shown)])
    if len(names) == 1:
        return Latex(", \\qquad\n".join(map(formula_latex, shown)))
    return Latex(
        "\n".join(f"\\begin{{equation}}\n{formula_latex(x)}\n\\end{{equation}}" for x in shown)
    )


def latex_document(thresholds: Thresholds) -> Latex:
    """The whole derivation of a model, ready for pdflatex."""
    landscape = thresholds.landscape
    values: dict[str, list[Any]] = {
        name: [x] for name, x in landscape.marks.items() if x is not None
    }
    values |= {name: getattr(landscape, name) for name in ("k_min", "k_max", "k_plus", "k_minus")}
    values |= {name: threshold.values for name, threshold in thresholds.all.items()}
    texts = {
        name: " and ".join(f"${number_latex(x)}$" for x in loads[:4])
        + (" among others" if len(loads) > 4 else "")
        for name, loads in values.items()
    }
    texts = {name: f"is {text}" if text else "does not exist" for name, text in texts.items()}
    for name, threshold in thresholds.all.items():
        if threshold.intervals is not None:
            texts[name] = f"holds {re.sub(_NUMBER, _typeset, threshold.in_words())}"
    texts |= {name: "is undefined" for name, x in landscape.marks.items() if x is None}
    verdicts = {"regime": landscape.regime, "outcome": outcome_of(landscape).name}
    texts |= {name: f"is ``{x.replace('_', ' ')}''" for name, x in verdicts.items()}
    return _document(thresholds.model, list(_sections(thresholds)), texts)


def _typeset(number: re.Match[str]) -> str:
    return f"${number_latex(float(number[0]))}$"


def _document(
    model: Model, sections: list[tuple[str, list[Formula]]], values: dict[str, str] | None = None
) -> Latex:
    def entry(formula: Formula) -> dict[str, Any]:
        source = formula_latex(formula)
        wide = max(map(len, source.splitlines())) > _LONG or bool(model.structure.changed)
        return {
            "meaning": formula.meaning,
            "latex": source,
            "wide": wide,
            "value": (values or {}).get(formula.name),
        }

    rows = [
        {
            "symbol": symbol_latex(name),
            "value": number_latex(model.values[name]),
            "unit": unit_latex(unit_of(name)),
            "meaning": meaning_of(name, "this model's own"),
            "source": x.source
            if (x := QUANTITIES.get(name)) and x.default == model.values[name]
            else "",
        }
        for name in model.structure.inputs
    ]
    body = [(title, list(map(entry, formulas))) for title, formulas in sections]
    return Latex(
        render(
            "derivation.tex", sections=body, parameters=rows, changed=bool(model.structure.changed)
        )
    )


def code(model: Model, *names: str, language: str = "r") -> str:
    """Formulas as functions in ``r``, ``julia`` or ``matlab``, whose arguments are their symbols.

    Parameters
    ----------
    *names : str
        As for `latex`. Without any, the preprint's whole derivation. The last function is then
        ``closed_forms``, which takes parameters by name and gives what `derive` reports.
    """
    listed = tuple(name for name in names if name != "closed_forms")
    formulas = _chosen(as_model(model), listed)[0] if listed or not names else []
    return source_code(
        as_model(model), formulas, language, whole=len(listed) < len(names) or not names
    )
