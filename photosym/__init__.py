"""A symbolic-numeric toolkit for the photosymbiosis model of Dean et al. (arXiv:1512.01595).

Import this package alone: `analytic`, `numeric` and `crosscheck` are internal.
"""

import importlib
from typing import TYPE_CHECKING

from photosym import shadowing  # noqa: F401 - it must run before they are imported

# isort: split
from analytic.errors import (
    InputError,
    LimitError,
    PhotosymWarning,
    SlowRelaxationWarning,
    SolveError,
)
from photosym.version import __version__

if TYPE_CHECKING:
    from analytic.model.model import Model
    from photosym import plots, symbols
    from photosym.api.check import check, check_random
    from photosym.api.derive import derive
    from photosym.api.errata import errata
    from photosym.api.evolve import evolve
    from photosym.api.export import code, latex
    from photosym.api.fit import fit
    from photosym.api.formula import formula
    from photosym.api.groups import groups
    from photosym.api.paper import figure_data
    from photosym.api.predict import predict
    from photosym.api.report import report
    from photosym.api.save import save
    from photosym.api.sbml import to_sbml
    from photosym.api.sensitivity import sensitivity
    from photosym.api.simulate import simulate
    from photosym.api.steady import steady_state
    from photosym.api.stochastic import stochastic
    from photosym.api.sweep import sweep
    from photosym.api.verify import verify
    from photosym.files.datasets import open_result
    from photosym.files.models import load

__all__ = [
    "InputError", "LimitError", "Model", "PhotosymWarning", "SlowRelaxationWarning", "SolveError",
    "__version__", "check", "check_random", "code", "derive", "errata", "evolve", "figure_data",
    "fit", "formula", "groups", "latex", "load", "open_result", "plots", "predict", "report",
    "save", "sensitivity", "simulate", "steady_state", "stochastic", "sweep", "symbols", "to_sbml",
    "verify",
]  # fmt: skip

# Names are imported when first used. Those not listed here have a module of their own in `api`.
_HOMES = {
    "Model": "analytic.model.model",
    "check_random": "photosym.api.check",
    "code": "photosym.api.export",
    "figure_data": "photosym.api.paper",
    "latex": "photosym.api.export",
    "load": "photosym.files.models",
    "open_result": "photosym.files.datasets",
    "steady_state": "photosym.api.steady",
    "to_sbml": "photosym.api.sbml",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # a type checker should still catch a misspelt name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'photosym' has no attribute {name!r}")
        if name in ("plots", "symbols"):
            return importlib.import_module(f"photosym.{name}")
        value = getattr(importlib.import_module(_HOMES.get(name, f"photosym.api.{name}")), name)
        globals()[name] = value
        return value
