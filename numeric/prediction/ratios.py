"""The ratio of each density to the one below it, once a source has fixed the net growth."""

import numpy as np
import sympy as sp

from analytic.algebra.compiler import compiled
from analytic.algebra.numbers import Floats
from analytic.derive.predictions import predictions

_LEVEL = sp.symbols("g m w supply returning")

#: A fraction whose next level is this many times its local root has run into a pole, which an
#: inexact R0 can put just before the source.
_POLE = 3.0


def ratios_towards(source: int, gain: Floats, loss: Floats, net: Floats) -> Floats:
    """On a run of loads, by a continued fraction from each end in to the source.

    In that direction an error in the starting value dies away (Gautschi, SIAM Rev. 9, 1967, 24).
    """
    below = _inwards(*(x[:source] for x in (loss[1:], gain, loss, net)))
    above = _inwards(*(x[source:][::-1] for x in (gain[:-1], loss[1:], gain[1:], net[1:])))
    return np.asarray(np.nan_to_num(np.concatenate([1 / below, above[::-1]])))


def _inwards(supply: Floats, inward: Floats, outward: Floats, net: Floats) -> Floats:
    """Each density over its neighbour nearer the source, from the farthest on."""
    rates = {"g": outward, "m": inward, "w": net, "supply": supply}
    local = compiled(predictions().local_ratio)(rates)
    local = np.where(local >= 0, local, np.sqrt(supply / inward))  # complex roots have this modulus
    level, ratios = compiled(predictions().next_ratio, _LEVEL), list[float]()
    returning = inward[0] * local[0] if len(local) and outward[0] else 0.0
    for *here, root in zip(outward, inward, net, supply, local, strict=True):
        ratio = level({}, *here, returning)
        ratios.append(ratio if 0 <= ratio <= _POLE * root else root)
        returning = here[1] * ratios[-1]
    return np.array(ratios)
