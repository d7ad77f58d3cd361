"""Keep a user's own files from being run in place of the three internal packages."""

import importlib.machinery
import importlib.util
import sys
from pathlib import Path

_PACKAGES = ("analytic", "numeric", "crosscheck")


def claim() -> None:
    """See that each name means our package. Nothing of the user's is run to find out.

    The command line imports nothing of theirs, so there ours are simply used. In a user's program
    the name may be wanted for their own file, so the clash is reported.
    """
    home = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        ours = importlib.machinery.PathFinder.find_spec(name, [str(home)])
        loaded = sys.modules.get(name)
        first = getattr(loaded, "__spec__", None) if loaded else importlib.util.find_spec(name)
        if not (ours and ours.origin and ours.loader and first):
            continue
        theirs = first.origin or next(iter(first.submodule_search_locations or [name]))
        if Path(theirs).resolve() == Path(ours.origin).resolve():
            continue
        if loaded or not _is_command_line():
            raise ImportError(
                f"{theirs} has the name of photosym's internal package {name!r}, and Python "
                f"would use it in its place. Rename it, for example to my_{name}.py."
            )
        sys.modules[name] = importlib.util.module_from_spec(ours)
        ours.loader.exec_module(sys.modules[name])


def _is_command_line() -> bool:
    """Whether Python was started as ``photosym`` or ``python -m photosym``."""
    started = sys.orig_argv[-len(sys.argv) :][:1] if sys.argv else []
    return any(Path(x).name.removesuffix(".exe") in ("photosym", "-mphotosym") for x in started)


claim()
