"""Commands that write documents, code and figures."""

import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import photosym
from analytic.errors import PhotosymWarning, unknown
from numeric.progress import counted
from photosym.cli import options
from photosym.cli.options import Folder, Hosts, Json, Load, Output, Sets, Source, model_of
from photosym.cli.output import emit, emit_text, print_json
from photosym.files.atomic import IMAGE_SUFFIXES, folder, write_text

Names = Annotated[
    list[str] | None,
    Argument(
        metavar="[NAME]...",
        help="A name such as k_lambda, text as for formula, or NAME = TEXT. All by default.",
    ),
]


def report(
    model: Source = None,
    sets: Sets = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUES",
            help="A slider, in place of those for light and control: z_s=0.1:0.9:9, "
            "Q=1e-8:1e-6:9:log or gamma=0,0.5. Up to three.",
        ),
    ] = None,
    output: Folder = Path("report"),
    json: Json = False,
) -> None:
    """Write the whole picture of one model as a web page, with sliders.

    Exits with 1 if a check fails.

    Example: photosym report --set gamma=0.5 -o report
    """
    from photosym.api.sliders import MAX_POSITIONS

    given = options.pairs(vary, "--vary", "NAME=VALUES")
    axes = {name: options.axis(x, "--vary", MAX_POSITIONS) for name, x in given.items()}
    result = photosym.report(model_of(model, sets), output, vary=axes or None)
    emit(result, json)
    if not result.passed:
        raise Exit(1)


def latex(
    names: Names = None,
    model: Source = None,
    sets: Sets = None,
    document: Annotated[
        bool, Option("--document", help="Give a whole document for pdflatex.")
    ] = False,
    section: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Keep this section of the document: model, rates, balance, growth, flow, "
            "selection, thresholds, founders or all. Repeatable.",
        ),
    ] = None,
    claim: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help="Prove this, and add it to the document. Repeatable."),
    ] = None,
    output: Output = None,
    json: Json = False,
) -> None:
    """Export formulas as LaTeX.

    Example: photosym latex k_lambda "slope = diff(k_lambda, L)"
    """
    kept = [x.strip() for text in section for x in text.split(",")] if section else None
    text = photosym.latex(
        model_of(model, sets), *names or (), document=document, sections=kept, claims=claim or ()
    )
    emit_text("latex", text, output, json)


def code(
    names: Names = None,
    language: Annotated[str, Option(metavar="r|julia|matlab", help="The language to write.")] = "r",
    model: Source = None,
    sets: Sets = None,
    output: Output = None,
    json: Json = False,
) -> None:
    """Export formulas as R, Julia or MATLAB functions.

    Example: photosym code k_lambda r_k --language julia
    """
    emit_text(
        "code", photosym.code(model_of(model, sets), *names or (), language=language), output, json
    )


def sbml(
    model: Source = None,
    sets: Sets = None,
    hosts: Hosts = None,
    load: Load = None,
    last_load: Annotated[int | None, Option(help="The last species (500, or as needed).")] = None,
    output: Output = None,
    json: Json = False,
) -> None:
    """Export the model as SBML.

    Example: photosym sbml --set gamma=0.5 -o model.xml
    """
    text = photosym.to_sbml(
        model_of(model, sets), 10.0 if hosts is None else hosts, load or 0, last_load
    )
    emit_text("sbml", text, output, json)


def figures(
    model: Source = None,
    sets: Sets = None,
    kinds: Annotated[
        str, Option("--format", metavar="pdf,svg,png", help="One format or several.")
    ] = "pdf",
    output: Folder = Path("figures"),
    json: Json = False,
) -> None:
    """Draw the preprint's five figures, each with its data as CSV.

    What a caption fixes overrides --model and --set.

    Example: photosym figures --format png -o figures
    """
    suffixes = [f".{kind.strip().lower()}" for kind in kinds.split(",")]
    for suffix in set(suffixes) - set(IMAGE_SUFFIXES):
        raise unknown("format", suffix[1:], [known[1:] for known in IMAGE_SUFFIXES])
    target, chosen, files = folder(output), model_of(model, sets), []

    from photosym.api.paper import FIGURES

    for number, name in enumerate(counted(FIGURES, "Drawing"), start=1):
        table = photosym.figure_data(number, chosen)
        axes = photosym.plots.paper_figure(number, table)
        for suffix in suffixes:
            photosym.plots.save(axes, target / f"{name}{suffix}")
        write_text(target / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
        files += [str(target / f"{name}{suffix}") for suffix in (*suffixes, ".csv")]
    if json:
        print_json({"files": files})
    else:
        print("\n".join(files))


def errata(
    as_latex: Annotated[bool, Option("--latex", help="Give a document for pdflatex.")] = False,
    model: Source = None,
    sets: Sets = None,
    output: Output = None,
    json: Json = False,
) -> None:
    """Show the preprint's misprints, each with a counter-example.

    Example: photosym errata --latex -o errata.tex
    """
    if model_of(model, sets).settings:
        warnings.warn(
            "Each counter-example has its own settings, so yours are not used.",
            PhotosymWarning,
            stacklevel=1,
        )
    result = photosym.errata()
    if as_latex:
        emit_text("latex", result.latex(), output, json)
    elif output is not None:
        emit_text("errata", repr(result), output, json)
    else:
        emit(result, json)
