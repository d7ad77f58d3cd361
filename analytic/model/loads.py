"""The load that an event leaves: a whole number built from k and at most one random `Draw`."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import sympy as sp

from analytic.algebra.numbers import Floats, Numbers
from analytic.algebra.rewriting import rewritten, substituted
from analytic.algebra.signs import Domains, never_negative
from analytic.errors import InputError
from analytic.model.draws import Draw
from analytic.model.symbols import k

#: The value of the draw, and the base of a generating function.
DRAWN, z = sp.symbols("_drawn _z")
_CHOICES = (sp.Min, sp.Max, sp.floor)


def draw_of(load: sp.Expr) -> Draw | None:
    """Its draw, if it has one."""
    return next(iter(load.atoms(Draw)), None)


def given_draw(load: sp.Expr) -> sp.Expr:
    """The load once its draw has the value `DRAWN`."""
    return rewritten(load, lambda x: DRAWN if isinstance(x, Draw) else None)


@lru_cache(maxsize=256)
def counts(load: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """What must be whole: the load once its draw is known, and the draw's trials."""
    draw = draw_of(load)
    return given_draw(load), draw.trials if draw else sp.S.Zero


def at_least_zero(load: sp.Expr, domains: Domains) -> sp.Expr:
    """The load with a value below 0 counted as 0, unless it is shown to have none."""
    draw, plain = draw_of(load), given_draw(load)
    ends = [substituted(plain, {DRAWN: sp.S.Zero})]
    if draw and (slope := plain.diff(DRAWN)).has(DRAWN):
        ends = [plain]
    elif draw:
        ends.append(slope if draw.most == sp.oo else substituted(plain, {DRAWN: draw.most}))
    known = {**domains, DRAWN: sp.Dummy(positive=True)}
    is_safe = all(never_negative(_unrounded(x), known) for x in ends)
    return load if is_safe else sp.Max(load, 0, evaluate=False)


def _unrounded(load: sp.Expr) -> sp.Expr:
    return rewritten(load, lambda x: x.args[0] if isinstance(x, sp.floor) else None)


def has_exact_moments(load: sp.Expr) -> bool:
    """Whether `shift_moment` is exact, as it is unless a draw is cut off or anything is rounded."""
    return not (load.has(sp.floor) or any(x.has(Draw) for x in load.atoms(sp.Min, sp.Max)))


def shift_moment(load: sp.Expr, order: int) -> sp.Expr:
    """The mean of the change of load (order 1), or of its square (order 2).

    Rounding is left out. A min or a max, as at load 0, acts on the mean of the draw.
    """
    draw, plain = draw_of(_unrounded(load)), _unrounded(given_draw(load))
    mean, variance = (draw.cumulant(x) if draw else sp.S.Zero for x in (1, 2))
    shift = substituted(plain, {DRAWN: mean}) - k
    supply, per_symbiont = substituted(shift, {k: sp.S.Zero}), shift.diff(k)
    if not per_symbiont.has(k) and not shift.has(*_CHOICES, sp.Heaviside):
        shift = supply - k * sp.factor_terms(sp.expand(-per_symbiont))
    if order == 1:
        return shift
    if not (slope := plain.diff(DRAWN)).has(DRAWN):
        return shift**2 + slope**2 * variance
    above, below = (substituted(plain, {DRAWN: mean + x * sp.sqrt(variance)}) for x in (1, -1))
    return shift**2 + (above - below) ** 2 / 4


def generating_bound(load: sp.Expr, domains: Domains) -> sp.Expr:
    """A bound, which may be infinite, on the mean of z to the change of load, for z from 1 up."""
    draw = draw_of(load)

    def bound(plain: sp.Expr) -> sp.Expr:
        choices = (x for x in sp.preorder_traversal(plain) if isinstance(x, _CHOICES))
        choice = next((x for x in choices if x.has(DRAWN)), None)
        if choice is None:
            if (slope := plain.diff(DRAWN)).has(DRAWN):
                raise InputError(
                    "a draw can only be scaled, added to, and put in min, max or floor"
                )
            drawn = draw.log_generating(z**slope) if draw and slope != 0 else sp.S.Zero
            drawn = drawn.replace(sp.log, lambda x: sp.log(sp.Max(x, 0, evaluate=False)))
            return sp.exp(
                (substituted(plain, {DRAWN: sp.S.Zero}) - k) * sp.log(z) + drawn, evaluate=False
            )
        stand_in = sp.Dummy()
        around = rewritten(plain, {choice: stand_in}.get)
        rises, falls = (never_negative(x * around.diff(stand_in), domains) for x in (1, -1))
        if isinstance(choice, sp.floor):
            if not (rises or falls):
                raise InputError("a rounded draw can only be scaled by a number of known sign")
            return bound(substituted(around, {stand_in: choice.args[0] - (0 if rises else 1)}))
        options = [bound(substituted(around, {stand_in: x})) for x in sp.ordered(choice.args)]
        is_least = rises if isinstance(choice, sp.Min) else falls
        return (sp.Min if is_least else sp.Add)(*options, evaluate=False)

    return bound(given_draw(load))


def whole_parts(load: sp.Expr) -> Iterator[sp.Expr]:
    """The parts of a load, free of k, that can change it only in whole steps."""

    def parts(expression: sp.Expr) -> Iterator[sp.Expr]:
        if not expression.has(k, DRAWN):
            yield from () if expression.is_number else (expression,)
            return
        fixed = sp.S.One
        if expression.is_Add or expression.is_Mul:
            fixed = expression.as_independent(k, DRAWN, as_Add=expression.is_Add)[0]
        for part in (fixed, *(x for x in expression.args if x.has(k, DRAWN) or fixed.is_number)):
            yield from parts(part)

    for count in counts(load):
        yield from parts(_unrounded(count))


def whole(found: Numbers, mothers: Floats, name: str) -> Floats:
    """Some new loads or numbers of trials, at these old loads. Raises unless all are whole."""
    values, old = np.broadcast_arrays(found, mothers)
    rounded = np.rint(values)
    if (is_broken := ~(np.abs(values - rounded) <= 1e-9 * (1 + np.abs(rounded)))).any():
        raise InputError(
            f"A load, and the trials of a binomial, must be a whole number; but at load "
            f"{old[is_broken][0]:.0f}, {name} has {values[is_broken][0]:.6g}. Round it with floor, "
            "or draw it with binomial or poisson."
        )
    return np.asarray(rounded)
