"""The derivation of a model, gathered for its LaTeX document."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import sympy as sp

from analytic.derive import catalogue, kink, surroundings
from analytic.derive.branching import establishment
from analytic.derive.existence import own_signs
from analytic.derive.forms import forms_of
from analytic.derive.formula import Formula
from analytic.derive.predictions import predicted_formulas
from analytic.derive.roots import roots_of
from analytic.derive.steps import equation_of, steps
from analytic.derive.thresholds import boundaries
from analytic.errors import InputError, unknown
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.model.notation import number_latex
from analytic.model.parameters import LIGHT, PER_DAY
from analytic.model.text import text_latex
from analytic.workbench.language import Claim, read_claim
from analytic.workbench.names import names_of
from numeric.landmarks.landscape import Landscape
from numeric.landmarks.thresholds import Threshold, Thresholds
from numeric.prediction.outcome import outcome_of
from numeric.steady.settling import settling
from photosym.api.levels import PLACES, closed_forms_of
from photosym.display.derivation import Writer, loads_in_words
from photosym.display.findings import growth_in_words, outcome_in_words
from photosym.display.summary import listed
from photosym.display.templating import render

SECTIONS = (
    "model", "rates", "balance", "growth", "flow", "surroundings", "selection", "thresholds",
    "founders",
)  # fmt: skip
_NUMBER = r"\d[\d.e+-]*"
_LIMITS = {
    "k_lambda_dim": (
        r"As the light fades, $k_\lambda$ grows as $k_{\mathrm{dim}}/L$, with",
        f"symbionts times {text_latex(LIGHT)}",
    ),
    "k_lambda_bright": (r"In saturating light, $k_\lambda$ tends to", "symbionts"),
    "synchrony_needed": (
        "The symbiosis is lost if the flow at a load of one points downward. Solving $v_1 = 0$ "
        "gives the least synchrony that prevents this,",
        "",
    ),
    "gain_needed": (
        "Solving it for $g_1$ instead gives the least gain. With no uptake from outside, that is "
        "the rate at which a lone symbiont must divide:",
        text_latex(PER_DAY),
    ),
}


@dataclass(frozen=True)
class _Passage:
    """What is said of one threshold: a condition and its equations, or else a limit."""

    formula: Formula
    ranges: str
    lead: str = ""
    axis: str = ""
    condition: str = ""
    note: str = ""
    equations: list[Formula] = field(default_factory=list)


def _passages(thresholds: Thresholds) -> list[_Passage]:
    found = []
    for boundary in (x for x in boundaries(thresholds.model) if x.applies):
        threshold, is_light = thresholds.all[boundary.name], boundary.axis == s.L
        ranges = _typeset(threshold)
        if is_light and "$" in ranges:
            ranges += f"~{text_latex(LIGHT)}"
        note = boundary.note
        if note and thresholds.k_c:
            note = f"{note[:-1]}, which is {thresholds.k_c[0]} symbionts in this model."
        found.append(
            _Passage(
                threshold.formula,
                ranges,
                axis="lights" if is_light else "strengths of control",
                condition=boundary.condition,
                note=note,
                equations=[
                    Formula(f"{boundary.name}:{i}", None, sp.Eq(x, 0, evaluate=False), "")
                    for i, x in enumerate(boundary.equations, start=1)
                ],
            )
        )
    for name, limit in thresholds.applicable.items():
        if name in _LIMITS:
            lead, unit = _LIMITS[name]
            value = (
                f"Its value here is {_typeset(limit)}~{unit}."
                if limit.values
                else "It has no value here."
            )
            if limit.intervals is not None:
                value = f"Here the flow is upward {_typeset(limit)}."
            found.append(_Passage(limit.formula, value, lead))
    return found


def _typeset(threshold: Threshold) -> str:
    return re.sub(_NUMBER, lambda x: f"${number_latex(float(x[0]))}$", threshold.in_words())


def _loads(landscape: Landscape) -> dict[str, str]:
    """The values of each landmark with their unit; empty where there is none."""
    found = {name: [] if x is None else [x] for name, x in landscape.marks.items()}
    found |= {name: x for name, x in landscape.roots.items() if len(x) > 1}
    found |= {x: getattr(landscape, x) for x in ("k_min", "k_max", "k_plus", "k_minus")}
    return {name: loads_in_words(x) if x else "" for name, x in found.items()}


def _symbols_typeset(words: str, writer: Writer) -> str:
    """One of our own phrases, with the names in it as symbols."""
    return re.sub(r"\b(mu|\w+_\w+)\b", lambda x: writer.symbol(x[0]), words)


def _kept(model: Model, sections: Sequence[str]) -> list[str]:
    """The sections asked for, in the order of the derivation."""
    asked = [sections] if isinstance(sections, str) else sections
    for name in asked:
        if name not in (*SECTIONS, "all"):
            raise unknown("section", str(name), (*SECTIONS, "all"))
    lacking = ("selection", "founders") if model.structure.surroundings else ("surroundings",)
    for name in (x for x in lacking if x in asked):
        has = "has" if model.structure.surroundings else "has no"
        raise InputError(f"This model {has} pools or sums, so it has no section {name}.")
    return [x for x in SECTIONS if x in asked or ("all" in asked and x not in lacking)]


def _proved(model: Model, text: str) -> Claim:
    """A claim that is proved for all values, as only such a one can stand as a proposition."""
    from photosym.api.verify import verify

    found = verify(model, text)
    if (found.status, found.scope) == ("proved", "everywhere") and found.verdict.is_met:
        return read_claim(text, names_of(model.structure))
    reason = {
        "proved": "it is proved for some values alone. State which, with if and then",
        "holds": "no proof of it was found",
        "refuted": "it is false. photosym verify gives a counter-example",
        "vacuous": "its condition can never hold",
    }[found.status if found.verdict.is_met else "vacuous"]
    raise InputError(f"{found.claim!r} cannot be a proposition, as {reason}.")


def _has_corner(landscape: Landscape) -> bool:
    """Whether a maximum of growth lies beside a load where one piece gives way to another."""
    corners = roots_of(landscape.model.structure).corners
    loads = [x for root in corners for x in landscape.roots.get(root.name, ())]
    return any(abs(x - summit) <= 1 for x in loads for summit in landscape.k_max)


def _surroundings(model: Model, writer: Writer) -> dict[str, object]:
    equations, count = surroundings.equations(model), len(model.structure.sums)
    return {
        "sums": equations[1:count],
        "pools": equations[count:],
        "closed": [(x, f"${number_latex(value)}$") for x, value in closed_forms_of(model)],
        "names": listed([writer.symbol(name) for name in model.levels]),
        "where": PLACES[settling(model).where],
        "density": model.structure.surroundings.sums[0][0],
    }


def derivation(
    thresholds: Thresholds,
    sections: Sequence[str] = ("all",),
    own: Sequence[Formula] = (),
    claims: Sequence[str] = (),
) -> str:
    """The source of a document with some of the `SECTIONS`, then other formulas and claims."""
    landscape, model, kept = (
        thresholds.landscape,
        thresholds.model,
        _kept(thresholds.model, sections),
    )
    proved = [_proved(model, x) for x in ([claims] if isinstance(claims, str) else claims)]
    if not (kept or own or proved):
        raise InputError("The document would be empty. Give a section, a formula or a claim.")
    forms, roots = forms_of(model.structure), roots_of(model.structure)
    parts = catalogue.sections(landscape, to_print=True)
    core = [x for part in parts.values() for x in part]
    core += [x for x in catalogue.definitions(model, unnamed=True) if x not in core]
    core = [x for x in core if x.name not in model.structure.surroundings.equations]
    results = [*core, *predicted_formulas(model.structure)]
    around = surroundings.equations(model)
    results += [establishment(model), *around]
    formulas = steps(model) | {x.name: x for x in results}
    writer = Writer(model, formulas, [*core, *around, formulas["room"], formulas["w_k"]])
    passages = _passages(thresholds) if "thresholds" in kept else []
    local = {x.name for x in (*kink.SIDE, kink.n, kink.delta, kink.S)} | {
        "rho",
        "sigma",
        "j",
        "k_p",
    }
    return render(
        "derivation.tex",
        w=writer,
        sections=kept,
        own=own,
        claims=proved,
        changed=listed(
            [
                writer.symbol(x.name)
                for x in model.structure.changed
                if x not in model.structure.pools.values()
            ]
        ),
        definitions=[
            x.name for x in parts["Nutrients"] + parts["Rates"] if x.name not in ("r_k", "v_k")
        ],
        roots=roots,
        equations={
            x.name: Formula(f"{x.name}:equation", None, equation_of(model, x), "")
            for x in roots.by_name.values()
        },
        twins={
            y.name: x.name
            for x, y in combinations((x for x in roots.by_name.values() if x.name in formulas), 2)
            if formulas[x.name].body == formulas[y.name].body
        },
        loads=_loads(landscape),
        reasons={name: _symbols_typeset(x, writer) for name, x in landscape.reasons.items()},
        regime=growth_in_words(landscape),
        outcome=lambda: outcome_in_words(outcome_of(landscape).name, landscape),
        thresholds=passages,
        reused=listed([writer.symbol(x) for x in sorted(local & model.structure.used)]),
        partition=model.structure.partition,
        has_jumps=bool(model.structure.jumps),
        has_own_events=bool(model.structure.of_events),
        births_jump=any(x.is_birth for x in model.structure.jumps),
        has_one_state=forms.properties.R0_gives_total,
        around=model.structure.surroundings and _surroundings(model, writer),
        rough_flow="" if forms.properties.has_exact_moments else catalogue.ROUGH_FLOW,
        rises_once=forms.properties.growth_rises_once,
        reads_signs=forms.properties.control_reads_signs,
        has_control=roots.has_control,
        has_steps=sp.Tuple(*forms.rates.columns).has(sp.Heaviside),
        has_corner=_has_corner(landscape),
        own_signs=listed(
            [
                f"{writer.symbol(x.name)[:-1]} {'>' if sign > 0 else '<'} 0$"
                for x, sign in sorted(own_signs(model), key=str)
            ]
        ),
        pays_at_once=(landscape.marks["k_0"] or 0) < 0,
        control_is_off=roots.has_control
        and forms.is_passive_without_control
        and not model.values["gamma"],
        is_pinned=roots.has_control and bool({*landscape.k_plus} & {*landscape.k_max}),
    )
