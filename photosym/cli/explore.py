"""Commands that vary time, parameters or data."""

import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import photosym
from analytic.errors import InputError, LimitError
from photosym.cli import options
from photosym.cli.options import (
    Columns,
    Decimal,
    Hosts,
    Json,
    Load,
    Output,
    Plot,
    Seed,
    Sets,
    Source,
)
from photosym.cli.output import emit, progress_bar, wrote
from photosym.files.atomic import DATASET_SUFFIXES, MODEL_SUFFIXES, destination

_RESUMABLE = 20_000  # points from which a sweep to a file keeps its chunks


def simulate(
    days: Annotated[
        float | None, Option(help="How long to run (100, or to the last of --times).")
    ] = None,
    model: Source = None,
    sets: Sets = None,
    hosts: Hosts = None,
    load: Load = None,
    start: Annotated[
        str | None, Option(metavar="FILE|SCENARIO", help="Start from this model's steady state.")
    ] = None,
    start_table: Annotated[
        Path | None, Option(metavar="FILE", help="Start from a table of load and hosts.")
    ] = None,
    times: Annotated[str | None, Option(metavar="A,B", help="Report these days only.")] = None,
    light: Annotated[Path | None, Option(metavar="FILE", help="A table of time and L.")] = None,
    interpolate: Annotated[
        bool, Option("--interpolate", help="Join its rows by lines, not steps.")
    ] = False,
    day_night: Annotated[
        str | None, Option(metavar="14:10", help="Hours at L, then hours of dark.")
    ] = None,
    column: Columns = None,
    decimal: Decimal = None,
    output: Output = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Follow a population through time. Writes CSV or netCDF.

    Example: photosym simulate --days 20 --hosts 10 --load 0 --day-night 14:10 --plot
    """
    if (light is not None and day_night is not None) or (
        start is not None and start_table is not None
    ):
        raise InputError(
            "Give one of --light and --day-night, and one of --start and --start-table."
        )
    if interpolate and light is None:
        raise InputError("--interpolate joins the rows of a light table. Add --light FILE.")
    if day_night is not None:
        options.numbers(day_night, ":", "--day-night", 2)
    if days is not None and not 0 < days < float("inf"):
        raise InputError(f"--days must be above 0, not {days:g}.")
    if output is not None:
        destination(output, DATASET_SUFFIXES)
    if times is None:
        count = 200 if day_night is None else int(min(max(200, 12 * (days or 100)), 2400))
        reported = [(days or 100) * step / count for step in range(count + 1)]
    elif max(reported := options.numbers(times, ",", "--times")) > (days or float("inf")):
        raise InputError(
            f"--times goes to day {max(reported):g}, past --days {days:g}. Raise --days."
        )
    with progress_bar("Simulating") as progress:
        course = photosym.simulate(
            options.model_of(model, sets),
            reported,
            hosts,
            load,
            light or day_night,
            start=start_table if start is None else photosym.load(start),
            interpolate=interpolate,
            columns=options.pairs(column, "--column", "NAME=HEADING"),
            decimal=decimal,
            progress=progress,
        )
    if output is not None:
        photosym.save(course, output)
        wrote(output)
    emit(course, json, plot)


def sweep(
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=VALUES",
            help="An axis: L=0:50:101, Q=1e-8:1e-6:21:log or gamma=0,0.5. Repeatable.",
        ),
    ],
    model: Source = None,
    sets: Sets = None,
    workers: Annotated[int, Option(help="Local processes to use.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    output: Output = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Solve steady states over a grid. Writes CSV or netCDF.

    A long sweep with -o keeps its finished chunks in FILE.partial; the same command resumes it.

    Example: photosym sweep --vary L=0:50:101 --vary gamma=0,0.5,1 -o light.csv --plot
    """
    from numeric.explore.sweep import MAX_POINTS
    from photosym.api.sweep import SweepSummary, grid_of
    from photosym.files.checkpoints import Checkpoints

    axes = {
        name: options.axis(x, "--vary", MAX_POINTS)
        for name, x in options.pairs(vary, "--vary", "NAME=VALUES").items()
    }
    grid, kept = grid_of(options.model_of(model, sets), axes), None
    if output is not None:
        destination(output, DATASET_SUFFIXES)
        kept = output.with_name(f"{output.name}.partial") if grid.size >= _RESUMABLE else None
    if plot is not None:
        from photosym.plots.grids import refuse_many_axes

        refuse_many_axes(list(grid.shape))
    if kept is not None and kept.is_dir():
        print(f"Resuming from {kept}", file=sys.stderr)
    with progress_bar("Sweeping") as progress:
        dataset = photosym.sweep(
            grid.model,
            axes,
            workers=workers,
            scheduler=scheduler,
            checkpoint=kept,
            progress=progress,
        )
    if output is not None:
        photosym.save(dataset, output)
        wrote(output)
    if kept is not None:
        Checkpoints(kept, grid).clear()
    emit(SweepSummary(dataset), json, plot)


def evolve(
    trait: Annotated[str, Option(metavar="NAME", help="The one parameter that evolves.")] = "gamma",
    span: Annotated[
        str, Option("--range", metavar="LOW:HIGH", help="Its range; add :log for log spacing.")
    ] = "0:1",
    points: Annotated[int, Option(help="Residents and mutants across the range.")] = 101,
    model: Source = None,
    sets: Sets = None,
    vary: Annotated[
        str | None,
        Option(
            metavar="NAME=VALUES", help="Follow singular strategies through a second parameter."
        ),
    ] = None,
    initial: Annotated[
        float | None, Option(help="Follow the trait from here by the canonical equation.")
    ] = None,
    time: Annotated[float, Option(help="For this much evolutionary time.")] = 200.0,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Find where a trait evolves, by adaptive dynamics.

    Example: photosym evolve --model control-cost --trait gamma --range 0:1 --vary Q_1=5e-8:2e-7:16
    """
    from photosym.api.evolve import MAX_CONTINUED, MAX_TRAIT_VALUES

    low, high, *log = options.span(span, "--range")
    if points > MAX_TRAIT_VALUES:
        raise LimitError(f"--points {points} is past the limit of {MAX_TRAIT_VALUES}.")
    if points < 2:
        raise InputError(f"--points must be 2 or more, not {points}.")
    values = options.axis(
        ":".join(map(str, [low, high, points, *log])), "--range", MAX_TRAIT_VALUES
    )
    given = options.pairs(None if vary is None else [vary], "--vary", "NAME=VALUES")
    along = {name: options.axis(text, "--vary", MAX_CONTINUED) for name, text in given.items()}
    with progress_bar("Continuing") as progress:
        chosen = options.model_of(model, sets)
        result = photosym.evolve(
            chosen, trait, values, along=along or None, start=initial, time=time, progress=progress
        )
    emit(result, json, plot)


def sensitivity(
    model: Source = None,
    sets: Sets = None,
    sobol: Annotated[
        bool, Option("--sobol", help="Add global Sobol indices, over the paper range.")
    ] = False,
    bounds: Annotated[
        list[str] | None,
        Option(
            "--bounds",
            metavar="NAME=LOW:HIGH",
            help="Use these ranges instead; add :log for log. Repeatable.",
        ),
    ] = None,
    samples: Annotated[int, Option(help="Sobol samples, a power of 2.")] = 2048,
    seed: Seed = 0,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Measure how the outputs answer to each parameter.

    Example: photosym sensitivity --sobol --bounds L=1:50 --bounds gamma=0:2 --plot
    """
    spans = options.spans(bounds)
    emit(
        photosym.sensitivity(
            options.model_of(model, sets), spans or sobol, samples=samples, seed=seed
        ),
        json,
        plot,
    )


def fit(
    data: Annotated[
        Path, Argument(metavar="DATA", help="CSV, TSV or xlsx, with a row a replicate.")
    ],
    free: Annotated[list[str], Option(metavar="A,B", help="The parameters to estimate.")],
    model: Source = None,
    sets: Sets = None,
    column: Columns = None,
    relative: Annotated[
        list[str] | None, Option(metavar="NAME", help="An observation known only up to a factor.")
    ] = None,
    by: Annotated[
        str | None, Option(metavar="HEADING", help="Fit each group of this column apart.")
    ] = None,
    bounds: Annotated[
        list[str] | None,
        Option(
            "--bounds",
            metavar="NAME=LOW:HIGH",
            help="The range to search; add :log for log. Repeatable.",
        ),
    ] = None,
    decimal: Decimal = None,
    seed: Seed = 0,
    output: Output = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Estimate parameters from measurements. Writes the fitted model, as TOML or JSON.

    Example: photosym fit examples/synthetic_light.csv --free gamma,z_s -o fitted.toml --plot
    """
    if output is not None:
        destination(output, MODEL_SUFFIXES)
    ranges = options.spans(bounds)
    with progress_bar("Fitting") as progress:
        result = photosym.fit(
            options.model_of(model, sets),
            data,
            free,
            columns=options.pairs(column, "--column", "NAME=HEADING"),
            relative=relative or (),
            by=by,
            bounds=ranges,
            decimal=decimal,
            seed=seed,
            progress=progress,
        )
    if output is not None:
        groups = getattr(result, "groups", {"": result})
        for path, group in zip(_group_files(output, list(groups)), groups.values(), strict=True):
            photosym.save(group.model, path)
            wrote(path)
    emit(result, json, plot)


def _group_files(output: Path, labels: list[str]) -> list[Path]:
    """A file for each group: the label made safe, and numbered if two would then be alike."""
    tags = [re.sub(r"\W+", "_", label)[:60] for label in labels]
    if len({tag.casefold() for tag in tags}) < len(tags):
        tags = [f"{number}_{tag}" for number, tag in enumerate(tags, start=1)]
    return [output.with_stem(f"{output.stem}-{tag}") if tag else output for tag in tags]
