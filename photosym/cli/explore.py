"""Commands that vary parameters."""

import sys
from typing import Annotated

from typer import Option

import photosym
from analytic.errors import InputError, LimitError
from photosym.cli import options
from photosym.cli.options import (
    Json,
    Output,
    Plot,
    Scheduler,
    Seed,
    Sets,
    Source,
    Workers,
)
from photosym.cli.output import emit, progress_bar, wrote
from photosym.files.atomic import DATASET_SUFFIXES, destination

_RESUMABLE = 20_000  # points from which a sweep to a file keeps its chunks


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
    workers: Workers = 1,
    scheduler: Scheduler = None,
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
    with progress_bar("Continuing" if along else "Evolving") as progress:
        chosen = options.model_of(model, sets)
        result = photosym.evolve(
            chosen, trait, values, along=along or None, start=initial, time=time, progress=progress
        )
    emit(result, json, plot)


def sensitivity(
    model: Source = None,
    sets: Sets = None,
    sobol: Annotated[
        bool, Option("--sobol", help="Add Sobol indices, over the usual random range.")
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
