"""Optional dependencies."""

import importlib
from types import ModuleType


class MissingExtraError(ImportError):
    """A feature needs a package that is not installed. The message gives the command."""


def require(module: str, package: str, extra: str) -> ModuleType:
    """Import a module that comes with one of photosym's extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"This needs the extra photosym[{extra}]. In the photosym folder run "
            f"pip install '.[{extra}]', or anywhere pip install '{package}'."
        ) from None
