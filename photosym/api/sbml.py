"""`to_sbml`."""

import contextlib

import numpy as np

from analytic.errors import InputError, SolveError
from analytic.model.draws import Draw
from analytic.model.model import Model
from numeric.explore.curves import curves
from numeric.steady.solver import RunawayError, too_many_loads
from numeric.steady.state import Steady
from photosym.api.result import as_count, as_model
from photosym.api.run_setup import starting_densities
from photosym.files.sbml import sbml_text

MAX_SBML_LOADS = 5000
_LEAST = 500


def to_sbml(model: Model, hosts: float = 10.0, load: int = 0, last_load: int | None = None) -> str:
    """The model as SBML Level 3 Version 2, with species ``phi_0``, ``phi_1``, and so on.

    Parameters
    ----------
    hosts, load : float and int
        The starting population: this density, in cell ml⁻¹, all at this load.
    last_load : int, optional
        The last species. By default 500, or more if the model needs it at any strength of control.
    """
    structure = as_model(model).structure
    if structure.partition:
        raise InputError(
            "SBML cannot follow split symbionts: it would need a reaction for each mother's load "
            "and each pair of daughters. Set partition to none, or use simulate."
        )
    if random := [structure.label(x) for x in structure.jumps if x.load.has(Draw)]:
        raise InputError(
            f"SBML cannot follow {random[0]}, whose load is random: it would need a reaction for "
            "each old load and each new one. Give it a fixed load, or use simulate."
        )
    model, start = as_model(model), starting_densities(hosts, load, None)
    if last_load is None:
        needed = [_LEAST, int(load + 4 * load**0.5) + 20]
        try:
            needed.append(Steady.of(model).k_trunc)
        except (InputError, SolveError) as error:
            if not (isinstance(error, RunawayError) or structure.surroundings):
                raise
            raise type(error)(f"{error} Or choose the last species, with --last-load.") from None
        for gamma in () if structure.surroundings else (0, 1, 10):  # room for the likeliest edit
            with contextlib.suppress(InputError):
                needed.append(min(Steady.of(model.replace(gamma=gamma)).k_trunc, MAX_SBML_LOADS))
        last_load = max(needed)
    if as_count(last_load, "The last load", 1) > MAX_SBML_LOADS:
        raise too_many_loads(last_load, MAX_SBML_LOADS)
    count = len(curves(model, last_load + 1).loads) - 1  # fewer if a user's term leaves its domain
    if count < len(start):
        raise InputError(f"The starting load {load} is past the last load, {count - 1}. Lower it.")
    return sbml_text(model, np.pad(start, (0, count - len(start))).tolist())
