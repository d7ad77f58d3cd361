"""Results to standard output; progress and notes to standard error."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from numeric.progress import Progress, task
from photosym.cli.status import DELAY
from photosym.display.summary import show
from photosym.files.atomic import write_text

if TYPE_CHECKING:
    from photosym.api.result import Result


def console() -> Console:
    """Standard output, 100 columns wide unless it is a terminal."""
    return Console(width=None if sys.stdout.isatty() else 100, highlight=False)


def _print_export(text: str) -> None:
    """Print text that programs will read. Redirected, it is the UTF-8 that ``-o`` would write."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        print(text, end="")
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.replace("\n", os.linesep).encode())
    sys.stdout.buffer.flush()


def print_json(data: object) -> None:
    """Print strict JSON."""
    from photosym.api.save import as_json

    _print_export(as_json(data) + "\n")


def wrote(*paths: object) -> None:
    """Say what was written."""
    print(f"Wrote {', '.join(map(str, paths))}", file=sys.stderr)


def emit(result: "Result", as_json: bool, plot: Path | None = None) -> None:
    """Print a result, and draw it if asked."""
    if as_json:
        print_json(result.to_dict())
    else:
        show(result.summary(), console())
    if plot is not None:
        from photosym import plots

        with task("Drawing"):
            plots.save(result.plot(), plot)  # type: ignore[attr-defined]
        wrote(plot)


def emit_text(kind: str, text: str, output: Path | None, as_json: bool) -> None:
    """Print an export, or write it to a file."""
    text = text.rstrip("\n") + "\n"
    if output is not None:
        write_text(output, text)
        wrote(output)
    if as_json:
        print_json({kind: text} if output is None else {"files": [str(output)]})
    elif output is None:
        _print_export(text)


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A task for the terminal's status line. In a log, it is a line for each tenth of long work."""
    due, tenths = time.monotonic() + DELAY, 0

    def log(fraction: float) -> None:
        nonlocal tenths
        if time.monotonic() >= due and int(10 * fraction) > tenths:
            tenths = int(10 * fraction)
            print(f"{title}: {fraction:.0%}", file=sys.stderr)

    with task(title) as progress:
        yield progress if sys.stderr.isatty() else log
