"""Results to standard output; progress and notes to standard error."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from photosym.display.summary import show
from photosym.files.atomic import write_text

if TYPE_CHECKING:
    from photosym.api.result import Result

_DELAY = 1.0  # seconds before work counts as long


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
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """A bar that appears once work proves long. In a log it is a line for each tenth.

    It is redrawn by its caller, since a refresh thread would not survive a fork into workers.
    """
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, auto_refresh=False)
    task, due, tenths = bar.add_task(title, total=1), time.monotonic() + _DELAY, 0

    def advance(fraction: float) -> None:
        nonlocal due, tenths
        if time.monotonic() < due:
            return
        due = time.monotonic() + 0.1
        if bar.console.is_terminal:
            bar.start()
            bar.update(task, completed=fraction, refresh=True)
        elif int(10 * fraction) > tenths:
            tenths = int(10 * fraction)
            print(f"{title}: {fraction:.0%}", file=sys.stderr)

    try:
        yield advance
    finally:
        if bar.console.is_terminal:
            bar.stop()
