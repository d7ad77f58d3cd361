"""Ctrl-C that always ends a command.

It is an exception as usual, so that workers are stopped and no half-written file is left. But Numba
and Z3 may lose an exception or crash on it, as does any finaliser. There the process ends at once.
"""

import os
import signal
import sys
import traceback
from contextlib import suppress
from types import FrameType
from typing import NoReturn

_INTERRUPTED = 130
_FRAGILE = {"numba", "llvmlite", "z3"}


def stop_on_ctrl_c() -> None:
    """For a process of our own, unless it was started deaf to Ctrl-C."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
        sys.unraisablehook = _unless_lost


def _interrupt(_: int, frame: FrameType | None) -> NoReturn:
    modules = (str(x.f_globals.get("__name__")) for x, _ in traceback.walk_stack(frame))
    if any(x.partition(".")[0] in _FRAGILE for x in modules):
        _end()
    raise KeyboardInterrupt


def _unless_lost(lost: "sys.UnraisableHookArgs") -> None:
    if lost.exc_type is KeyboardInterrupt:
        _end()
    sys.__unraisablehook__(lost)


def _end() -> NoReturn:
    with suppress(OSError, RuntimeError):  # Ctrl-C may have come in the middle of a write
        sys.stdout.flush()
    os._exit(_INTERRUPTED)
