"""The command line. Commands import their mathematics only when run, so that help is instant."""

import atexit
import gc
import logging
import os
import sys
import warnings

import typer

from analytic.errors import InputError, PhotosymWarning, SolveError
from photosym.cli import experiments, explore, export, fitting, solve
from photosym.cli.interrupts import stop_on_ctrl_c
from photosym.cli.options import Command
from photosym.cli.status import status_line
from photosym.extras import MissingExtraError
from photosym.version import __version__

#: New objects between collections of garbage. Python's 700 takes a quarter of a short command.
_COLLECTION = 500_000

app = typer.Typer(
    help="Derive, solve, check and fit the photosymbiosis model of Dean et al.",
    epilog="Example: photosym report --model double-peak --set gamma=0.5",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    export.report, solve.derive, solve.formula, solve.verify, solve.steady, solve.predict,
    solve.check, solve.groups, experiments.simulate, experiments.stochastic, explore.sweep,
    explore.evolve, explore.sensitivity, fitting.fit, export.latex, export.code, export.sbml,
    export.figures, export.errata, solve.parameters,
):  # fmt: skip
    app.command(cls=Command)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"photosym {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def _with_plot_name(arguments: list[str]) -> list[str]:
    """A bare ``--plot`` means COMMAND.png."""
    following = [*arguments[1:], "-"]
    return [
        f"--plot={arguments[0]}.png" if this == "--plot" and after.startswith("-") else this
        for this, after in zip(arguments, following, strict=False)
    ]


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"note: {record.getMessage()}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exits with 1 for a failed check or solve, and with 2 for bad input."""
    # Commands draw to files only. A notebook passes on a backend that may not be installed here.
    os.environ["MPLBACKEND"] = "agg"
    for stream in (sys.stdout, sys.stderr):  # a legacy console must not crash on µ
        getattr(stream, "reconfigure", lambda errors: None)(errors="replace")
    if arguments is None:  # the process is ours. SymPy makes many objects, and nearly all last.
        gc.set_threshold(_COLLECTION)
        atexit.register(gc.freeze)
        stop_on_ctrl_c()
    logging.getLogger("photosym").handlers = [_Notes()]
    with warnings.catch_warnings(), status_line():
        warnings.simplefilter("default", PhotosymWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            app(
                _with_plot_name(sys.argv[1:] if arguments is None else arguments),
                prog_name="photosym",
            )
        except (InputError, MissingExtraError, SolveError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(1 if isinstance(error, SolveError) else 2)
        except MemoryError:
            print("error: Out of memory. Ask for fewer points, times or loads.", file=sys.stderr)
            sys.exit(1)
