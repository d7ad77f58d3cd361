"""Writing that leaves either the old file or the whole new one."""

import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from analytic.errors import InputError

PathLike = str | os.PathLike[str]

MODEL_SUFFIXES = (".toml", ".json")
DATASET_SUFFIXES = (".csv", ".nc")
IMAGE_SUFFIXES = (".png", ".pdf", ".svg")
_MOST_LINKS = 40  # as many as Linux follows


def destination(path: PathLike, suffixes: Collection[str] = ()) -> Path:
    """Refuse a file that could not be written, before any work is spent on its contents."""
    target = Path(path).expanduser()
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {target}: its name must end in {', '.join(suffixes)}.")
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Name a file.")
    if not _is_stream(target):
        folder(target.parent)
    return target


def folder(path: PathLike) -> Path:
    """Refuse a folder that could not be made or written to. Nothing is created yet."""
    target = Path(path).expanduser()
    existing = next(x for x in (target.absolute(), *target.absolute().parents) if x.exists())
    if not existing.is_dir():
        raise InputError(f"Cannot write in {target}: {existing} is a file. Name a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write in {target}: permission denied. Name another folder.")
    return target


def _descriptor(path: Path) -> int | None:
    """The number of the open file that a name such as /dev/stdout stands for."""
    for _ in range(_MOST_LINKS):
        path = path.parent.resolve() / path.name
        if number := re.fullmatch(rf"/(?:dev|proc/{os.getpid()})/fd/(\d+)", path.as_posix()):
            return int(number[1])
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _is_stream(path: Path) -> bool:
    """Whether a name is a device, a pipe or a file that the shell opened: none can be replaced."""
    return _descriptor(path) is not None or (path.exists() and not path.is_file())


def _pour(source: Path, stream: Path) -> None:
    """Write on from where the stream stands, so that a file opened with >> keeps what it had."""
    number = _descriptor(stream)
    sys.stdout.flush()
    sink = stream.open("ab") if number is None else os.fdopen(os.dup(number), "wb")
    with sink, source.open("rb") as content:
        shutil.copyfileobj(content, sink)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, which takes the file's place if the block succeeds."""
    target = destination(path)
    try:
        if _is_stream(target):
            with tempfile.TemporaryDirectory() as scratch:
                yield (whole := Path(scratch, f"whole{target.suffix}"))
                _pour(whole, target)
            return
        real = target.resolve()
        real.parent.mkdir(parents=True, exist_ok=True)
        temporary = real.with_name(f".{uuid.uuid4().hex[:12]}{real.suffix}")
        try:
            yield temporary
            if real.exists():
                shutil.copymode(real, temporary)
            temporary.replace(real)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from None


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
