"""`latex` and `code`: formulas for papers and for other languages."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import sympy as sp

from analytic.derive import catalogue
from analytic.derive.branching import establishment
from analytic.derive.formula import Formula
from analytic.derive.predictions import predicted_formulas
from analytic.errors import InputError, unknown
from analytic.export.code import Recipe, source_code
from analytic.export.layout import ARTICLE, Layout, stacked
from analytic.model.model import Model, own_symbols
from analytic.model.parser import NAME, plain
from analytic.model.symbols import RESERVED
from analytic.workbench.names import names_of
from numeric.landmarks.landscape import landscape_of
from numeric.landmarks.thresholds import Thresholds
from numeric.steady.settling import settled
from photosym.api.levels import section_of
from photosym.api.result import as_model

if TYPE_CHECKING:
    from photosym.api.formula import Worked

#: The name of a formula, text that `formula` takes, what it gave, or a SymPy expression.
Request: TypeAlias = "str | sp.Basic | Worked"
_ALIASES = {"k_+": "k_plus", "k_-": "k_minus", "r": "r_k", "v": "v_k", "g": "g_k", "l": "l_k"}


class Latex(str):
    """LaTeX source, which a notebook shows typeset."""

    __slots__ = ()

    def _repr_latex_(self) -> str | None:
        if self.startswith(r"\documentclass"):
            return None
        return str(self) if r"\begin{equation}" in self else f"$${self}$$"


def _sections(thresholds: Thresholds, to_print: bool) -> Iterator[tuple[str, list[Formula]]]:
    """The whole derivation. Later sections cost more, and are made only if they are reached."""
    *first, (heading, last) = catalogue.sections(thresholds.landscape, to_print).items()
    yield from (*first, *section_of(thresholds.model).items(), (heading, last))
    yield (
        "Predictions that include selection",
        predicted_formulas(thresholds.model.structure),
    )
    yield "Thresholds", [threshold.formula for threshold in thresholds.all.values()]
    if not thresholds.model.structure.surroundings:
        yield "Finite cultures", [establishment(thresholds.model)]


def _known(model: Model, wanted: set[str], to_print: bool) -> dict[str, Formula]:
    """The named formulas: the preprint's own, and any later ones up to the last that is wanted."""
    found: dict[str, Formula] = {}
    thresholds = Thresholds(landscape_of(model))
    for _, formulas in _sections(thresholds, to_print):
        found |= {formula.name: formula for formula in formulas}
        if (
            "outcome" in found and wanted - found.keys()
        ):  # what is not printed can still be asked for
            whole = catalogue.sections(thresholds.landscape).values()
            found = {x.name: x for section in whole for x in section if x.name in wanted} | found
        if "outcome" in found and found.keys() >= wanted - {"share", "upkeep", "availability"}:
            break
    return found


def chosen(
    model: Model, requests: Sequence[Request], to_print: bool = True
) -> tuple[list["Formula | Own"], dict[str, Formula]]:
    """The formulas asked for (the preprint's own if none is), and named ones made on the way."""
    names = {
        i: name
        for i, x in enumerate(requests)
        if isinstance(x, str) and NAME.fullmatch(name := _ALIASES.get(x, plain(x)))
    }
    known = _known(model, set(names.values()), to_print) if names or not requests else {}
    everything = known | {x.name: x for x in catalogue.definitions(model, unnamed=True)}
    everything |= {x: known[x] for x in model.structure.surroundings.equations if x in known}
    for name in names.values():
        if name not in everything:
            raise unknown("formula", name, everything)
    found = [everything[names[i]] if i in names else _own(model, x) for i, x in enumerate(requests)]
    return found or list(known.values()), known


class Own(NamedTuple):
    """A formula of the user's own, worked out, and the name that they gave it if any."""

    name: str | None
    worked: "Worked"


def _own(model: Model, request: Request) -> Own | Formula:
    from photosym.api.formula import Worked, formula

    if _is_printed_as_it_is(model, request):
        return Formula("formula", None, request, "An expression of this model.")
    if isinstance(request, Worked):
        return Own(None, request)
    if isinstance(request, sp.Equality) and request.lhs.is_Symbol:
        return Own(request.lhs.name, formula(model, request.rhs))
    if not isinstance(request, str) or not (parts := re.fullmatch(r"([^(=]+)=(.+)", request, re.S)):
        return Own(None, formula(model, request))
    if not NAME.fullmatch(name := plain(parts[1])):
        raise InputError(
            f"{name[:40]!r} cannot name a formula. Use a letter, then letters, digits or _."
        )
    return Own(name, formula(model, parts[2].strip()))


def shown(model: Model, requests: Sequence[Request]) -> list[Formula]:
    """The formulas asked for, each followed by the definitions that a reader needs."""
    found, known = chosen(model, requests)
    formulas = [x.worked.as_formula(x.name) if isinstance(x, Own) else x for x in found]
    needed = [y for x in found if isinstance(x, Own) for y in x.worked.needed]
    plain_ones = [x for x in found if isinstance(x, Formula)]
    needed += _with_changes(model, plain_ones, known)[len(plain_ones) :]
    needed += [y for x in needed for y in catalogue.notation_of(x)]
    whole = {(x.left, x.body): x for x in (*needed, *formulas)}
    return [whole[key] for key in dict.fromkeys((x.left, x.body) for x in (*formulas, *needed))]


def _is_printed_as_it_is(model: Model, request: Request) -> bool:
    """Whether it is a SymPy object that is no one number of the model, as a rate in k is not."""
    if not isinstance(request, sp.Basic):
        return False
    body = request.rhs if isinstance(request, sp.Equality) and request.lhs.is_Symbol else request
    names = {x.name for x in names_of(model.structure).all}
    is_known = {x.name for x in body.free_symbols} <= names
    return not (isinstance(body, sp.Expr) and is_known) or body.has(sp.Piecewise, sp.Order)


def _with_changes(model: Model, chosen: list[Formula], known: dict[str, Formula]) -> list[Formula]:
    """Add the definitions of what the preprint does not have: own terms, other roots and signs."""
    shown = list(chosen)
    changed = {sp.Symbol(name) for name in model.settings if name in known}
    defined = {x.left: x for x in known.values() if x.name in (str(x.left), "k_turn")}

    def leads_to_change(symbol: sp.Symbol) -> bool:
        uses = _symbols(defined[symbol]) - {symbol} if symbol in defined else set()
        return symbol in changed & defined.keys() or any(map(leads_to_change, uses))

    def is_new_landmark(symbol: sp.Symbol) -> bool:
        is_landmark = symbol in defined and defined[symbol].name.startswith("k_")
        return is_landmark and symbol.name not in RESERVED

    for formula in shown:  # grows as it is walked
        needed = [
            defined[x]
            for x in sorted(_symbols(formula), key=str)
            if leads_to_change(x) or (is_new_landmark(x) and formula in chosen)
        ]
        shown += [x for x in (*needed, *catalogue.notation_of(formula)) if x not in shown]
    return shown


def _symbols(formula: Formula) -> set[sp.Symbol]:
    return {
        symbol
        for expression in formula.expressions().values()
        for symbol in expression.free_symbols
    }


def latex(
    model: Model,
    *names: Request,
    document: bool = False,
    sections: Sequence[str] | None = None,
    claims: Sequence[str] = (),
) -> Latex:
    r"""Formulas as LaTeX, in the preprint's notation. They need only ``amsmath``.

    Parameters
    ----------
    *names : str or SymPy expression
        A name such as ``"k_lambda"``, text that `formula` takes, or ``"NAME = TEXT"``. One gives
        bare mathematics; several, or none for the preprint's whole derivation, give an
        ``equation`` each. The definitions that a reader needs follow them.
    document : bool
        Give a complete document. With no names, it is the derivation step by step.
    sections : list of str, optional
        The sections of the derivation to keep, before any names: ``model``, ``rates``,
        ``balance``, ``growth``, ``flow``, ``selection``, ``thresholds``, ``founders`` or ``all``.
        With pools or sums, ``surroundings`` takes the place of ``selection`` and ``founders``.
    claims : list of str, optional
        Claims to add to the document as propositions. Each must be proved, as by `verify`.

    Examples
    --------
    >>> print(latex(Model(), "mu"))
    \mu = \frac{C_F - \lambda_h N_F}{C_L}
    """
    model = settled(as_model(model))
    if document or sections is not None or claims:
        from photosym.api.document import derivation  # it needs the solver, and formulas do not

        own = shown(model, names) if names else []
        kept = ([] if names else ["all"]) if sections is None else sections
        return Latex(derivation(Thresholds(landscape_of(model)), kept, own, claims))
    formulas = shown(model, names)
    if len(names) != 1:
        return equations(model, formulas)
    layout = _layout(model)
    return Latex(stacked([line for formula in formulas for line in layout.lines(formula)]))


def _layout(model: Model) -> Layout:
    return Layout(ARTICLE, model.structure.used, own_symbols(model))


def equations(model: Model, formulas: list[Formula]) -> Latex:
    """An ``equation`` for each formula, no wider than the line of a standard article."""
    layout = _layout(model)
    bodies = (stacked(layout.lines(formula)) for formula in formulas)
    return Latex("\n".join(f"\\begin{{equation}}\n{x}\n\\end{{equation}}" for x in bodies))


def code(model: Model, *names: Request, language: str = "r") -> str:
    """Formulas as functions in ``r``, ``julia`` or ``matlab``, whose arguments are their symbols.

    Parameters
    ----------
    *names : str or SymPy expression
        As for `latex`. Without any, the preprint's whole derivation. The last function is then
        ``closed_forms``, which takes parameters by name and gives what `derive` reports. Text
        becomes a function of the parameters alone, called ``formula_1`` unless it is named.
    """
    model = settled(as_model(model))
    listed = [x for x in names if not (isinstance(x, str) and x == "closed_forms")]
    numbers, formulas = count(1), list[Formula | Recipe]()
    for x in chosen(model, listed, to_print=False)[0] if listed or not names else []:
        if isinstance(x, Formula) and x.left in model.structure.sums:
            if names:
                raise InputError(f"{x.name} is a sum over hosts, so code takes it as an argument.")
            continue
        name = x.name if x.name and x.name != "formula" else f"formula_{next(numbers)}"
        formulas.append(x.worked.recipe(name) if isinstance(x, Own) else replace(x, name=name))
    return source_code(model, formulas, language, whole=len(listed) < len(names) or not names)
