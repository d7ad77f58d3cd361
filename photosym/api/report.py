"""`report`: the whole picture of one model, as a page that works offline."""

import base64
import io
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from markupsafe import Markup
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from analytic.derive.branching import establishment
from analytic.derive.catalogue import notation_of
from analytic.derive.predictions import predicted_formulas
from analytic.export.latex import formula_latex
from analytic.model.model import Model, described, own_symbols
from analytic.model.parameters import LIGHT
from numeric.progress import counted, task
from photosym import plots
from photosym.api.by_light import ByLight, at_other_lights
from photosym.api.check import Checked, check
from photosym.api.derive import Derivation, derive
from photosym.api.document import derivation
from photosym.api.predict import Prediction, predict
from photosym.api.result import Json, Result, as_model, command_line, record
from photosym.api.save import as_json, stamp
from photosym.api.sensitivity import Sensitivity, sensitivity
from photosym.api.settled import cautions, headline, only_rises_and_falls
from photosym.api.sliders import as_script, slider_values, sliders
from photosym.api.steady import UNITS, SteadyState, steady_state
from photosym.display.summary import Block, Equation, Prose, Table, as_html
from photosym.display.templating import render
from photosym.display.typeset import embedded_style, typeset
from photosym.display.words import in_words
from photosym.files.atomic import PathLike, folder, write_text
from photosym.plots.style import Panels


@record
class Report(Result):
    """A written report.

    Attributes
    ----------
    files : list of str
        What was written, ``index.html`` first.
    passed : bool
        Whether no check failed.
    derive, steady, predict, sensitivity, check
        The results on the page, which ``results.json`` holds under these names.
    """

    KEYS = ("files", "passed", "derive", "steady", "predict", "sensitivity", "check")

    model: Model
    steady: SteadyState
    derive: Derivation
    predict: Prediction
    sensitivity: Sensitivity
    check: Checked
    files: list[str]

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return self.check.passed

    def headline(self) -> str:
        """The steady state in a sentence."""
        return headline(self.steady)

    def findings(self) -> list[str]:
        """What was found, with the paper's central question first."""
        effect, best = self.steady.effect(), self.derive.k_max
        findings = [f"At this light, {effect[0].lower()}{effect[1:]}", self.headline()]
        if self.derive.regime == "single_peak" and self.steady.total and self.steady.stable:
            findings[1] += f" They would grow fastest with {best[0]}."
        return [*findings, self.check.verdict()]

    def cautions(self) -> list[str]:
        """What a reader must know before using the headline."""
        return cautions(self.steady)

    def summary(self) -> list[Block]:
        """The findings, and where the page is."""
        return [*self.findings(), *self.cautions(), self.derive.verdict(), f"Open {self.files[0]}"]


def report(
    model: Model, directory: PathLike = "report", *, vary: Mapping[str, ArrayLike] | None = None
) -> Report:
    """Write ``index.html``, ``derivation.tex``, ``results.json`` and the figures into a folder.

    Parameters
    ----------
    vary : mapping, optional
        The values of each of the page's sliders: up to three, with up to 2,500 positions together.
        They are light and control unless given, and ``{}`` gives none.
    """
    knobs = slider_values(as_model(model), vary)
    target = folder(directory)
    with task("Deriving and checking"):
        solved = steady_state(model), derive(model), predict(model), sensitivity(model)
        result = Report(model, *solved, check(model), [])
    light, no_light = None, "The culture sets its own light, so there are no other lights to try."
    if only_rises_and_falls(result.steady):
        no_light = "No culture lasts, so steady states cannot say. Compare two runs of simulate."
        knobs = knobs if vary else {}
    elif "L" not in model.structure.surroundings.pools:
        with task("Trying other lights"):
            light = at_other_lights(model)
    drawings: dict[str, Panels | Axes] = {
        "rates": result.derive.plot(),
        "distribution": plots.distribution(result.steady, prediction=result.predict),
        **({"light": light.axes} if light else {}),
        "sensitivity": plots.sensitivity(result.sensitivity),
    }
    figures = {name: _svg(axes) for name, axes in counted(drawings.items(), "Drawing")}
    positions = sliders(model, knobs) if knobs else {}
    command = command_line("report", model.settings) + _as_options(knobs if vary else {})
    results = {key: value for key, value in result.to_dict().items() if key != "files"}
    texts = {
        "index.html": _page(result, figures, light or no_light, positions, command),
        "derivation.tex": derivation(result.predict.solved_thresholds),
        "results.json": as_json(stamp(model) | results, indent=1) + "\n",
        **{f"{name}.svg": svg for name, svg in figures.items()},
    }
    for name, text in texts.items():  # nothing is written until everything is ready
        write_text(target / name, text)
    return replace(result, files=[str(Path(target, name)) for name in texts])


def _as_options(knobs: Mapping[str, list[float]]) -> str:
    return "".join(f" --vary {name}={','.join(map(str, x))}" for name, x in knobs.items())


def _svg(axes: Panels | Axes) -> str:
    page = io.StringIO()
    plots.write(axes, page, "svg")
    return page.getvalue()


def _page(
    result: Report,
    figures: dict[str, str],
    light: ByLight | str,
    positions: dict[str, Json],
    command: str,
) -> str:
    model, steady, predicted = result.model, result.steady, result.predict

    def html(*blocks: Block) -> Markup:
        return Markup(as_html(blocks, typeset))

    compared = [
        (in_words(name), getattr(steady, name), getattr(predicted, name, ""), unit)
        for name, unit in UNITS.items()
    ]
    formulas = {
        title: list(map(result.derive.equation, x)) for title, x in result.derive.sections.items()
    }
    tables = (x for section in result.derive.sections.values() for x in section)
    if signs := dict.fromkeys(y for x in tables for y in notation_of(x)):
        formulas["The signs that the tables use"] = list(map(result.derive.equation, signs))
    formulas["Predictions that include selection"] = [
        result.derive.equation(x)
        for x in predicted_formulas(model.structure)
        if x.name not in ("S_1", "S_2")
    ]
    formulas["Thresholds"] = [
        Equation(
            formula_latex(x.formula, own_symbols(model)), Prose(x.formula.meaning), x.in_words()
        )
        for x in predicted.solved_thresholds.applicable.values()
    ]
    formulas["Single founders"] = [result.derive.equation(establishment(model))]
    settings = [
        (Prose(f"${about.latex}$"), value, about.unit, about.meaning)
        for name, value in model.full_settings.items()
        for about in [described(model, name)]
    ]
    return render(
        "report.html",
        result=result,
        setting="at a light of {L:g} {0}, with host control at {gamma:g}".format(
            LIGHT, **steady.held.values
        ),
        light=light,
        math_style=Markup(embedded_style()),
        figures={name: base64.b64encode(svg.encode()).decode() for name, svg in figures.items()},
        steady=html(Table("", ("", "computed", "predicted", "unit"), compared)),
        landmarks=html(result.derive.summary()[0]),
        thresholds=html(predicted.threshold_table()),
        sensitivities=html(result.sensitivity.summary()[0]),
        sensitivity_notes=html(*result.sensitivity.summary()[1:]),
        checks=html(*result.check.summary()),
        formulas={title: html(*equations) for title, equations in formulas.items()},
        settings=html(Table("", ("", "value", "unit", "meaning"), settings)),
        command=command,
        sliders=positions,
        slider_data=as_script(positions),
    )
