"""What the commands about formulas add for a model with surroundings."""

import sympy as sp

from analytic.derive import surroundings
from analytic.derive.catalogue import Sections
from analytic.derive.formula import Formula
from analytic.derive.steps import crowding_law
from analytic.model.advice import as_typed
from analytic.model.model import Model
from analytic.workbench import language
from analytic.workbench.names import names_of
from numeric.steady.settling import settled, settling
from photosym.display.summary import Block, Prose, Table, listed

HEADING = "Surroundings"
PLACES = {
    "steady": "at the steady state",
    "unstable": "at an unstable state, where no culture settles",
    "host_free": "at the state with no hosts, since no steady state holds any",
    "start": "at the start, since there is no steady state",
}


def closed_forms_of(model: Model) -> list[tuple[Formula, float]]:
    """The closed forms of any surroundings, with their values."""
    if not model.structure.surroundings:
        return []
    found = settling(model)
    forms = surroundings.closed_forms(found.model, found.host_free)
    has_hosts = found.where in ("steady", "unstable")
    return [x for x in forms if has_hosts or x[0].name != "steady_mean_load"]


def section_of(model: Model) -> Sections:
    """Their equations and closed forms, under a heading; nothing if there are none."""
    if not model.structure.surroundings:
        return {}
    closed = [x for x, _ in closed_forms_of(model)]
    return {HEADING: [crowding_law(model), *surroundings.equations(model), *closed]}


def _levels(model: Model, names: list[str]) -> str:
    values, written = settled(model).values, model.structure.surroundings.written
    return listed([f"{written(x)} = {values[x] * (abs(values[x]) > 1e-50):.6g}" for x in names])


def levels_in_words(model: Model) -> str:
    """Where a model's landmarks are valued."""
    levels = _levels(model, [*settled(model).levels])
    return f"These are for the surroundings {PLACES[settling(model).where]}: {levels}."


def surroundings_summary(model: Model) -> list[Block]:
    """That, and the closed forms."""
    if not model.structure.surroundings:
        return []
    rows = [
        (x.name, as_typed(x.body), value, Prose(x.meaning[0].lower() + x.meaning[1:-1]))
        for x, value in closed_forms_of(model)
    ]
    table = Table("Closed forms of the surroundings", ("", "formula", "value", "meaning"), rows)
    return [levels_in_words(model), *([table] if rows else [])]


def held_in(model: Model, question: sp.Expr) -> str:
    """What a reader must know of the pools and sums on which a formula rests; nothing if none."""
    names = names_of(model.structure)
    parts = question.free_symbols - names.steady
    if question.has(*language.RATES):
        parts |= names.forms.rates.whole_flow.free_symbols | names.forms.rates.growth.free_symbols
    if not (used := [x for x in model.levels if names.moved_by(sp.Symbol(x)) & parts]):
        return ""
    note = f"It is valued {PLACES[settling(model).where]}, with {_levels(model, used)}."
    moves = (language.diff, language.elasticity, language.limit, language.series, language.solve)
    varied = {str(x.args[1]) for x in question.atoms(*moves)}
    if varied and (still := [x for x in used if x not in varied]):
        written = listed([*map(model.structure.surroundings.written, still)])
        note += f" It holds {written} still; sensitivity and sweep let the surroundings answer."
    return note
