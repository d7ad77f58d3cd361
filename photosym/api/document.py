"""The whole derivation of a model, gathered for its LaTeX document."""

import re
from dataclasses import dataclass, field

import sympy as sp

from analytic.derive import catalogue, kink
from analytic.derive.branching import establishment
from analytic.derive.forms import forms_of
from analytic.derive.formula import Formula
from analytic.derive.predictions import predicted_formulas
from analytic.derive.roots import roots_of
from analytic.derive.steps import equation_of, steps
from analytic.derive.thresholds import boundaries
from analytic.model import symbols as s
from analytic.model.notation import number_latex
from analytic.model.parameters import LIGHT, PER_DAY
from analytic.model.text import text_latex
from numeric.landmarks.landscape import Landscape
from numeric.landmarks.thresholds import Threshold, Thresholds
from numeric.prediction.outcome import outcome_of
from photosym.display.derivation import Writer, loads_in_words
from photosym.display.findings import growth_in_words, outcome_in_words
from photosym.display.summary import listed
from photosym.display.templating import render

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


def derivation(thresholds: Thresholds) -> str:
    """The source of the document."""
    landscape, model = thresholds.landscape, thresholds.model
    forms, roots = forms_of(model.structure), roots_of(model.structure)
    sections = catalogue.sections(landscape)
    results = [
        x
        for section in (*sections.values(), predicted_formulas(model.structure.partition))
        for x in section
    ]
    results.append(establishment(model.structure.partition))
    writer = Writer(model, steps(model) | {x.name: x for x in results})
    passages = _passages(thresholds)
    shown = [*results, *(x.formula for x in passages)]
    local = {x.name for x in (*kink.SIDE, kink.n, kink.delta, kink.S)} | {"rho", "sigma", "j"}
    return render(
        "derivation.tex",
        w=writer,
        changed=listed([writer.symbol(x.name) for x in model.structure.changed]),
        definitions=[
            x.name
            for x in sections["Nutrients"] + sections["Rates"]
            if x.name not in ("r_k", "v_k")
        ],
        roots=roots,
        equations={
            x.name: Formula(f"{x.name}:equation", None, equation_of(model, x), "")
            for x in roots.by_name.values()
        },
        loads=_loads(landscape),
        reasons={name: _symbols_typeset(x, writer) for name, x in landscape.reasons.items()},
        regime=growth_in_words(landscape),
        outcome=outcome_in_words(outcome_of(landscape).name, landscape.k_plus),
        thresholds=passages,
        reused=listed([writer.symbol(x) for x in sorted(local & model.structure.used)]),
        partition=model.structure.partition,
        rises_once=forms.properties.growth_rises_once,
        reads_signs=forms.properties.control_reads_signs,
        has_control=roots.has_control,
        has_steps=sp.Tuple(forms.rates.gain, forms.rates.loss).has(sp.Heaviside),
        has_lambert=any(y.has(sp.LambertW) for x in shown for y in x.expressions().values()),
        pays_at_once=(landscape.marks["k_0"] or 0) < 0,
        control_is_off=roots.has_control
        and forms.is_passive_without_control
        and not model.values["gamma"],
        is_pinned=roots.has_control and bool({*landscape.k_plus} & {*landscape.k_max}),
    )
