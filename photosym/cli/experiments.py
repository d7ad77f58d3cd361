"""Commands about experiments: cultures through time."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

from typer import Option

import photosym
from analytic.errors import InputError
from photosym.cli import options
from photosym.cli.options import (
    Hosts,
    Json,
    Load,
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

if TYPE_CHECKING:
    from analytic.model.model import Model
    from photosym.api.result import Result

Days = Annotated[
    float | None, Option("--days", help="How long to run (100, or to the last of --times).")
]
Times = Annotated[str | None, Option("--times", metavar="A,B", help="Report these days only.")]
Start = Annotated[
    str | None,
    Option("--start", metavar="FILE|SCENARIO", help="Start from this model's steady state."),
]
StartTable = Annotated[
    Path | None,
    Option(
        "--start-table",
        metavar="FILE",
        help="Start from a table of load and hosts, or one with a row a host.",
    ),
]
Light = Annotated[
    Path | None,
    Option("--light", metavar="FILE", help="A table of time and L, or a logger's file."),
]
DayNight = Annotated[
    str | None, Option("--day-night", metavar="14:10", help="Hours at L, then hours of dark.")
]
Schedule = Annotated[
    Path | None,
    Option("--schedule", metavar="FILE", help="A table of time, any parameters, and dilution."),
]
Interpolate = Annotated[
    bool, Option("--interpolate", help="Join the rows of those tables by lines, not steps.")
]
Undiluted = Annotated[
    list[str] | None,
    Option("--undiluted", metavar="POOL", help="A dilution leaves this pool as it is. Repeatable."),
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="NAME=HEADING",
        help="Read NAME from this heading or position, or from none. Repeatable.",
    ),
]
Factors = Annotated[
    list[str] | None,
    Option(
        "--factor",
        metavar="NAME=NUMBER",
        help="Multiply a column, to reach the model's unit. Repeatable.",
    ),
]
Zeros = Annotated[
    list[str] | None,
    Option(
        "--zero", metavar="NAME=NUMBER", help="First subtract this background from it. Repeatable."
    ),
]
Decimal = Annotated[
    str | None,
    Option("--decimal", metavar=".|,", help="The file's decimal mark, if it leaves that in doubt."),
]
DateOrder = Annotated[
    str | None,
    Option(
        "--date-order",
        metavar="dmy|mdy|ymd",
        help="The order of day, month and year, if that is in doubt.",
    ),
]


class _Plan(TypedDict):
    """The arguments that say how a run starts, what changes in it, and how tables are read."""

    start: "Model | Path | None"
    light: Path | str | None
    schedule: Path | None
    interpolate: bool
    columns: dict[str, str]
    factors: dict[str, float]
    zeros: dict[str, float]
    decimal: str | None
    date_order: str | None


def plan_of(
    start: str | None, start_table: Path | None, light: Path | None, day_night: str | None,
    schedule: Path | None, interpolate: bool, column: list[str] | None, factor: list[str] | None,
    zero: list[str] | None, decimal: str | None, date_order: str | None,
) -> _Plan:  # fmt: skip
    """Those arguments, from the options of a command."""
    if (light is not None and day_night is not None) or (
        start is not None and start_table is not None
    ):
        raise InputError(
            "Give one of --light and --day-night, and one of --start and --start-table."
        )
    if interpolate and light is None and schedule is None:
        raise InputError("--interpolate joins the rows of a table. Add --light or --schedule.")
    if day_night is not None:
        options.numbers(day_night, ":", "--day-night", 2)
    factors, zeros = (
        {
            name: options.numbers(x, " ", option, 1)[0]
            for name, x in options.pairs(given, option, "NAME=NUMBER").items()
        }
        for option, given in (("--factor", factor), ("--zero", zero))
    )
    return _Plan(
        start=start_table if start is None else _steady_start(start),
        light=light or day_night,
        schedule=schedule,
        interpolate=interpolate,
        columns=options.pairs(column, "--column", "NAME=HEADING"),
        factors=factors,
        zeros=zeros,
        decimal=decimal,
        date_order=date_order,
    )


def _steady_start(source: str) -> "Model":
    try:
        return photosym.load(source)
    except InputError as error:
        is_table = Path(source).suffix.lower() in (".csv", ".tsv", ".xlsx")
        raise type(error)(
            f"{error}{' For a table of hosts, use --start-table.' * is_table}"
        ) from None


def _times(days: float | None, times: str | None, has_nights: bool) -> Sequence[float]:
    """The days to report: those asked for, or enough to draw."""
    if days is not None and not 0 < days < float("inf"):
        raise InputError(f"--days must be above 0, not {days:g}.")
    if times is None:
        count = int(min(max(200, 12 * (days or 100)), 2400)) if has_nights else 200
        return [(days or 100) * step / count for step in range(count + 1)]
    if max(reported := options.numbers(times, ",", "--times")) > (days or float("inf")):
        raise InputError(
            f"--times goes to day {max(reported):g}, past --days {days:g}. Raise --days."
        )
    return reported


def _finish(result: "Result", output: Path | None, json: bool, plot: Path | None) -> None:
    if output is not None:
        photosym.save(result, output)
        wrote(output)
    emit(result, json, plot)


def simulate(
    days: Days = None, model: Source = None, sets: Sets = None, hosts: Hosts = None,
    load: Load = None, start: Start = None, start_table: StartTable = None, times: Times = None,
    light: Light = None, day_night: DayNight = None, schedule: Schedule = None,
    interpolate: Interpolate = False, column: Columns = None, factor: Factors = None,
    zero: Zeros = None, decimal: Decimal = None, date_order: DateOrder = None,
    output: Output = None, plot: Plot = None, json: Json = False, undiluted: Undiluted = None,
) -> None:  # fmt: skip
    """Follow a population through time. Writes CSV or netCDF.

    Example: photosym simulate --days 20 --hosts 10 --load 0 --day-night 14:10 --plot
    """
    tables = light, day_night, schedule, interpolate
    plan = plan_of(start, start_table, *tables, column, factor, zero, decimal, date_order)
    reported = _times(days, times, plan["light"] is not None)
    if output is not None:
        destination(output, DATASET_SUFFIXES)
    with progress_bar("Simulating") as progress:
        chosen = options.model_of(model, sets)
        course = photosym.simulate(
            chosen, reported, hosts, load, undiluted=undiluted or (), progress=progress, **plan
        )
    _finish(course, output, json, plot)


def stochastic(
    days: Days = None, model: Source = None, sets: Sets = None, hosts: Hosts = None,
    load: Load = None,
    volume: Annotated[float, Option(metavar="ML", help="The volume of each culture.")] = 1.0,
    replicates: Annotated[int, Option(metavar="N", help="How many cultures.")] = 20,
    seed: Seed = 0, start: Start = None, start_table: StartTable = None, times: Times = None,
    light: Light = None, day_night: DayNight = None, schedule: Schedule = None,
    interpolate: Interpolate = False, column: Columns = None, factor: Factors = None,
    zero: Zeros = None, decimal: Decimal = None, date_order: DateOrder = None,
    workers: Workers = 1, scheduler: Scheduler = None,
    output: Output = None, plot: Plot = None, json: Json = False, undiluted: Undiluted = None,
) -> None:  # fmt: skip
    """Follow small cultures of whole hosts, where chance matters. Writes CSV or netCDF.

    Example: photosym stochastic --days 10 --hosts 10 --volume 0.1 --replicates 50 --plot
    """
    tables = light, day_night, schedule, interpolate
    plan = plan_of(start, start_table, *tables, column, factor, zero, decimal, date_order)
    reported = _times(days, times, plan["light"] is not None)
    if output is not None:
        destination(output, DATASET_SUFFIXES)
    with progress_bar("Simulating") as progress:
        found = photosym.stochastic(
            options.model_of(model, sets), reported, hosts, load, volume=volume,
            replicates=replicates, seed=seed, workers=workers, scheduler=scheduler,
            undiluted=undiluted or (), progress=progress, **plan,
        )  # fmt: skip
    _finish(found, output, json, plot)
