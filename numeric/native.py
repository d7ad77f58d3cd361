"""Numba, and its cache on disk. Import this only for a job large enough to repay half a second."""

import hashlib
import os
import sys
import tempfile
import threading
import types
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.types import FunctionType, float64, intp, void
from platformdirs import user_cache_path

from analytic.algebra.compiler import Compiled
from analytic.errors import note

Function = TypeVar("Function", bound=Callable[..., object])

_ERRORS = "numpy"  # a division by zero gives infinity
ROW, TABLE = float64[::1], float64[:, ::1]
_LOOP = void(ROW, TABLE, intp)
#: The type of a function that `loop_source` wrote, as an argument.
LOOP = FunctionType(_LOOP)
_LOCK = threading.RLock()
_UNSAVED = "Later runs will compile it again, unless NUMBA_CACHE_DIR names a folder to write in."


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says something once, if compiling starts. Numba sends no event for code that is on disk."""

    def __init__(self, message: str) -> None:
        self._message = message

    def on_start(self, _: object) -> None:
        if self._message:
            note(self._message)
        self._message = ""

    def on_end(self, _: object) -> None:
        pass


class _Saved:
    """Numba's files for one function, and our checksum of them.

    Numba has none: it fails on a damaged file at every run, or runs the damaged machine code.
    Raises OSError or RuntimeError if no folder can be written.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        self._folder = Path(FunctionCache(function).cache_path)
        self._name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self._checksum = self._folder / f"{self._name}.sha256"

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"{self._name}-*.nb[ic]"))

    def _digest(self) -> bytes:
        return hashlib.sha256(b"".join(x.read_bytes() for x in self._files())).hexdigest().encode()

    def is_whole(self) -> bool:
        """Whether the files are as they were when `seal` was last called."""
        with suppress(OSError):
            return self._checksum.read_bytes() == self._digest()
        return False

    def seal(self) -> None:
        """Record the files as they are."""
        _keep(self._checksum, self._digest())

    def clear(self) -> bool:
        """Remove the files, and return whether there was a sealed copy."""
        was_sealed = self._checksum.exists() and bool(self._files())
        for path in (self._checksum, *self._files()):
            path.unlink(missing_ok=True)
        return was_sealed


def _keep(path: Path, content: bytes) -> None:
    """Make a file hold some bytes, atomically, unless it does already."""
    with suppress(OSError):
        if path.read_bytes() == content:
            return
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        (whole := Path(scratch, path.name)).write_bytes(content)
        whole.replace(path)


def inner(function: Function) -> Function:
    """A function that is compiled as a part of those that call it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, error_model=_ERRORS)(function))


def summing(function: Function) -> Function:
    """An `inner` function whose sums may be taken in any order, and so several terms at once."""
    options = {"no_cpython_wrapper": True, "error_model": _ERRORS, "fastmath": {"reassoc"}}
    return cast(Function, numba.njit(**options)(function))


def entry(
    what: str, signature: object, is_callback: bool = False
) -> Callable[[Function], Function]:
    """Compile a function now, or load it. `what` names it for the user.

    The cache notices a change only in the function's own file, so pass other constants in. A
    callback can be called from compiled code only, but is quicker to hand over.
    """
    compiler = numba.cfunc if is_callback else partial(numba.njit, nogil=True)
    make = partial(compiler, signature, error_model=_ERRORS)

    def made(function: Function, cache: bool, message: str) -> Function:
        with event.install_listener("numba:run_pass", _Announcer(message)):
            return cast(Function, make(cache=cache)(function))

    def compiled(function: Function) -> Function:
        with _LOCK:
            try:
                saved = _Saved(function)
                was_damaged = not saved.is_whole() and saved.clear()
            except (OSError, RuntimeError):
                return made(function, False, f"Compiling {what}, which cannot be saved. {_UNSAVED}")
            again = " again, since the saved copy was damaged" if was_damaged else ""
            message = f"Compiling {what}{again}. This takes a moment, and is kept for later runs."
            try:
                result = made(function, True, message)
                saved.seal()
            except OSError as error:  # such as a full disk
                note(f"Saving {what} failed ({error.strerror}). {_UNSAVED}")
                return made(function, False, "")
            return result

    return compiled


@lru_cache(maxsize=256)
def loop(source: str, what: str) -> Compiled:
    """Compile what `loop_source` wrote. Numba caches only beside a file, so one is made for it."""
    name = f"photosym_rates_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    path = (Path(chosen) if chosen else user_cache_path("photosym", False)) / f"{name}.py"
    with suppress(OSError):
        _keep(path, source.encode())
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, path, "exec"), vars(module))  # printed by SymPy, with no name of a user's
    return cast(Compiled, entry(what, _LOOP, is_callback=True)(module.loop))
