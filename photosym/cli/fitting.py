"""The command that fits a model to what was measured."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import photosym
from photosym.cli import options
from photosym.cli.experiments import (
    Columns,
    DateOrder,
    DayNight,
    Decimal,
    Factors,
    Interpolate,
    Light,
    Schedule,
    Start,
    StartTable,
    Undiluted,
    Zeros,
    plan_of,
)
from photosym.cli.options import Json, Output, Plot, Seed, Sets, Source
from photosym.cli.output import emit, progress_bar, wrote
from photosym.files.atomic import MODEL_SUFFIXES, destination

if TYPE_CHECKING:
    from analytic.model.model import Model


def fit(
    data: Annotated[Path, Argument(metavar="DATA", help="CSV, TSV or xlsx.")],
    free: Annotated[list[str], Option(metavar="A,B", help="The parameters to estimate.")],
    model: Source = None, sets: Sets = None,
    hosts: Annotated[
        float | None, Option(help="Fit time courses from so many hosts per ml (estimated).")
    ] = None,
    load: Annotated[int | None, Option(help="Fit time courses from hosts with this load.")] = None,
    start: Start = None, start_table: StartTable = None, light: Light = None,
    day_night: DayNight = None, schedule: Schedule = None, interpolate: Interpolate = False,
    culture: Annotated[
        list[str] | None,
        Option(metavar="HEADING", help="Labels the flasks, each with its own start."),
    ] = None,
    before: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Cultures had settled under this setting. Repeatable."),
    ] = None,
    lag: Annotated[bool, Option("--lag", help="Estimate the days before cultures grow.")] = False,
    spread: Annotated[
        list[str] | None, Option(metavar="NAME", help="A parameter that differs between hosts.")
    ] = None,
    error: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]KIND", help="normal, proportional or count. Repeatable."),
    ] = None,
    against: Annotated[
        list[str] | None,
        Option(
            metavar="MODEL|NAME=VALUE",
            help="Compare by AIC with another model, or with this one changed. Repeatable.",
        ),
    ] = None,
    relative: Annotated[
        list[str] | None, Option(metavar="NAME", help="An observation known only up to a factor.")
    ] = None,
    by: Annotated[str | None, Option(metavar="HEADING", help="Fit its groups apart.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="HEADING=LABEL", help="Read only such rows. Repeatable.")
    ] = None,
    missing: Annotated[
        list[str] | None, Option(metavar="[NAME=]MARK", help="This means no value. Repeatable.")
    ] = None,
    bounds: Annotated[
        list[str] | None,
        Option("--bounds", metavar="NAME=LOW:HIGH", help="The range to search; may end :log."),
    ] = None,
    column: Columns = None, factor: Factors = None, zero: Zeros = None, decimal: Decimal = None,
    date_order: DateOrder = None, seed: Seed = 0, output: Output = None, plot: Plot = None,
    json: Json = False, undiluted: Undiluted = None,
) -> None:  # fmt: skip
    """Estimate parameters from measurements. Writes the fitted model, as TOML or JSON.

    The data are steady states; or time courses, if a start is given or labelled cultures have
    times. A column cell_load or fluorescence has a row for each host.

    Example: photosym fit examples/synthetic_light.csv --free gamma,z_s -o fitted.toml --plot
    """
    if output is not None:
        destination(output, MODEL_SUFFIXES)
    tables = light, day_night, schedule, interpolate
    plan = plan_of(start, start_table, *tables, column, factor, zero, decimal, date_order)
    ranges, chosen = options.spans(bounds), options.model_of(model, sets)
    with progress_bar("Fitting") as progress:
        result = photosym.fit(
            chosen,
            data,
            free,
            hosts=hosts,
            load=load,
            errors={
                x.rpartition("=")[0].strip(): x.rpartition("=")[2].strip() for x in error or []
            },
            against={x: _rival(chosen, x) for x in against or []},
            relative=relative or (),
            by=by,
            where=options.pairs(where, "--where", "HEADING=LABEL"),
            bounds=ranges,
            seed=seed,
            progress=progress,
            culture=culture,
            before={
                name: options.numbers(x, " ", "--before", 1)[0]
                for name, x in options.pairs(before, "--before", "NAME=VALUE").items()
            },
            lag=lag,
            spread=",".join(spread) if spread else None,
            missing=missing or (),
            undiluted=undiluted or (),
            **plan,
        )
    if output is not None:
        groups = getattr(result, "groups", {"": result})
        for path, group in zip(_group_files(output, list(groups)), groups.values(), strict=True):
            photosym.save(group.model, path)
            wrote(path)
    emit(result, json, plot)


def _rival(model: "Model", text: str) -> "Model":
    """A model file or scenario; or changes to a model, as in partition=random,synchrony=0.8."""
    if "=" not in text or Path(text).suffix.lower() in MODEL_SUFFIXES:
        return photosym.load(text)
    changes = re.split(r",(?=\s*\w+\s*=)", text)
    return model.replace(**options.pairs(changes, "--against", "NAME=VALUE"))


def _group_files(output: Path, labels: list[str]) -> list[Path]:
    """A file for each group: the label made safe, and numbered if two would then be alike."""
    tags = [re.sub(r"\W+", "_", label)[:60] for label in labels]
    if len({tag.casefold() for tag in tags}) < len(tags):
        tags = [f"{number}_{tag}" for number, tag in enumerate(tags, start=1)]
    return [output.with_stem(f"{output.stem}-{tag}") if tag else output for tag in tags]
