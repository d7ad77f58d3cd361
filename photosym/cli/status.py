"""A line on the terminal that says what any command is doing, once it has taken a second.

A thread draws it, so that it needs no help from the work. Where the work names its tasks, as in
`numeric.progress`, the line has their titles and a bar.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

from numeric.progress import Tasks, watching

#: Seconds with no output, after which work counts as long.
DELAY = 1.0
_TICK, _BAR = 0.2, 20

_LOCK = threading.RLock()
if sys.platform != "win32":  # a worker must not be born with it held
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )


def described(tasks: Tasks, seconds: float) -> str:
    """The tasks from the outermost to the first that has come some way, and the time so far."""
    titles, bar = list[str](), ""
    for title, fraction in tasks.items():
        titles.append(title.lower() if titles else title)
        if fraction > 0:
            bar = f" [{'#' * round(_BAR * min(fraction, 1)):.<{_BAR}}] {min(fraction, 1):.0%}"
            break
    return f"{': '.join(titles) or 'Working'}{bar} ({seconds:.0f} s; Ctrl-C stops)"


class _Line:
    """It is written straight to the terminal, in plain characters that every console has."""

    def __init__(self, terminal: int, tasks: Tasks) -> None:
        self._terminal, self._tasks, self._shown = terminal, tasks, 0
        self._began = self._last_output = time.monotonic()
        self.is_over = threading.Event()

    def keep_up(self) -> None:
        with suppress(OSError):  # the terminal has gone
            while not self.is_over.wait(_TICK):
                with _LOCK:
                    if time.monotonic() > self._last_output + DELAY and not self.is_over.is_set():
                        self._draw()

    def _draw(self) -> None:
        width = os.get_terminal_size(self._terminal).columns or 80
        text = described(self._tasks.copy(), time.monotonic() - self._began)[: width - 3]
        os.write(self._terminal, f"\r{text:<{self._shown}}".encode("ascii", "replace"))
        self._shown = len(text)

    def make_way(self) -> None:
        """Wipe the line, and any ^C after it, for other output."""
        with _LOCK, suppress(OSError):
            if self._shown:
                os.write(self._terminal, b"\r" + b" " * (self._shown + 2) + b"\r")
            self._shown, self._last_output = 0, time.monotonic()


class _Beside:
    """A stream that shares the terminal with the line."""

    def __init__(self, stream: TextIO, line: _Line) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        self._line.make_way()
        return self._stream.write(text)

    def flush(self) -> None:
        self._line.make_way()
        self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def status_line() -> Iterator[None]:
    """Show the line while the block lasts, if standard error is a terminal."""
    if not (sys.stderr and sys.stdout and sys.stderr.isatty()):
        yield
        return
    with watching() as tasks:
        line = _Line(sys.stderr.fileno(), tasks)
        out, err = (cast(TextIO, _Beside(x, line)) for x in (sys.stdout, sys.stderr))
        with suppress(RuntimeError):  # there is no memory for a thread
            threading.Thread(target=line.keep_up, daemon=True).start()
        try:
            with redirect_stdout(out), redirect_stderr(err):
                yield
        finally:
            line.is_over.set()
            line.make_way()
