"""How a dividing host's symbionts are shared between its daughters.

Each symbiont first divides with the chance `synchrony`. The daughters then get half each
(``even``), or each symbiont goes to one or the other by the toss of a coin (``random``).
"""

from functools import cache

import sympy as sp

from analytic.model.parameters import FRACTION, Quantity
from analytic.model.symbols import k

PARTITIONS = ("even", "random")
SYNCHRONY = Quantity(
    "synchrony", r"\sigma", "", FRACTION, "chance that a symbiont divides when its host does", 1.0
)
synchrony = sp.Symbol(SYNCHRONY.name)
#: A daughter's load less its mother's. It is random, and `shift_moment` gives its means.
SHIFT = sp.Symbol("_shift")
z = sp.Symbol("_z")


def copies(marker: sp.Expr) -> sp.Expr:
    """The generating function of what one symbiont has become just before its host divides."""
    return (1 - synchrony) * marker + synchrony * marker**2


def inherited(partition: str) -> sp.Expr:
    """The generating function, in `z`, of what one symbiont leaves to one daughter.

    In an even split each counts as half, and `odd_chance` says how often that must be rounded.
    """
    return copies(sp.sqrt(z) if partition == "even" else (1 + z) / 2)


def odd_chance(partition: str) -> sp.Expr:
    """The chance that an even split leaves one daughter half a symbiont up, and the other down."""
    return (1 - sp.expand(copies(sp.S.NegativeOne)) ** k) / 2 if partition == "even" else sp.S.Zero


@cache
def shift_moment(partition: str, order: int) -> sp.Expr:
    """The mean of `SHIFT` (order 1), or of its square (order 2)."""
    each = inherited(partition)
    mean = each.diff(z).subs(z, 1)
    variance = each.diff(z, 2).subs(z, 1) + mean - mean**2
    shift = -(k * sp.factor_terms(1 - mean))
    return (
        shift
        if order == 1
        else shift**2 + sp.factor_terms(sp.expand(variance)) * k + odd_chance(partition) / 4
    )
