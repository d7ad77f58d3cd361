"""The equations of the surroundings, and what follows from them in closed form."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from analytic.algebra.compiler import Values, compiled
from analytic.algebra.rewriting import magnitude, substituted
from analytic.algebra.solving import closed_roots
from analytic.derive import catalogue
from analytic.derive.formula import Formula
from analytic.derive.moments import mean
from analytic.derive.steps import phi
from analytic.model import symbols as s
from analytic.model import terms
from analytic.model.model import Model, own_symbols
from analytic.model.notation import symbol_latex
from analytic.model.symbols import k

_AGREED = 1e-6  # how near a closed form must come to the computed level
_LONGEST = 120  # operations, past which a closed form tells a reader nothing


def equations(model: Model) -> list[Formula]:
    """Each sum, and the rate of change of each pool."""
    structure, found = model.structure, []
    for name, term in structure.sums.items():
        body = sp.Sum(catalogue.inline(model, term) * phi(k), (k, 0, sp.oo))
        meaning = "The density of hosts." if term == 1 else "A sum over the hosts in a millilitre."
        found.append(Formula(name.name, name, body, meaning))
    for pool, change in structure.pools.items():
        body = catalogue.inline(model, structure.definitions.get(change, _number(model, change)))
        found.append(Formula(change.name, change, body, f"The change in {_typeset(model, pool)}."))
    return found


def closed_forms(model: Model, host_free: Values) -> list[tuple[Formula, float]]:
    """What has a closed form, with its value. `host_free` are the values with no hosts.

    `model` holds its pools and sums at the steady state.
    """
    found = [*_host_free(model, host_free), *_break_even(model, host_free), *_mean_load(model)]
    return [x for x in found if sp.count_ops(x[0].body) <= _LONGEST]


def _number(model: Model, symbol: sp.Symbol) -> sp.Expr:
    return sp.Rational(repr(model.values.get(symbol.name, 0.0)))


def _typeset(model: Model, symbol: sp.Symbol) -> str:
    return f"${symbol_latex(symbol.name, own_symbols(model))}$"


def _without_hosts(model: Model, expression: sp.Expr) -> sp.Expr:
    empty = dict.fromkeys(model.structure.sums, sp.S.Zero)
    return substituted(catalogue.written_out(model, expression), empty)


@np.errstate(all="ignore")
def _value(expression: sp.Expr, values: Values) -> float:
    if expression.has(sp.nan, sp.zoo):
        return np.nan
    return float(compiled(expression)({x: np.float64(y) for x, y in values.items()}))


def _host_free(model: Model, values: Values) -> Iterator[tuple[Formula, float]]:
    """Pool by pool, each in the pools that are known by then, or else in the others' levels."""
    structure, known = model.structure, dict[sp.Symbol, sp.Expr]()
    changes = {x: _without_hosts(model, y) for x, y in structure.pools.items()}
    for pool in sorted(changes, key=lambda x: len(changes[x].free_symbols & changes.keys())):
        change, level = substituted(changes[pool], known), values[pool.name]
        for root in closed_roots(change, pool) if np.isfinite(level) else ():
            if abs(_value(root, values) - level) <= _AGREED * level:
                known = {x: substituted(y, {pool: root}) for x, y in known.items()} | {pool: root}
                break
    for pool, root in known.items():
        meaning = f"The level at which {_typeset(model, pool)} settles with no hosts."
        name, body = f"{pool}_host_free", min(root, sp.factor(root), key=sp.count_ops)
        if not body.has(*structure.pools):
            yield Formula(name, sp.Symbol(f"{pool}_free"), body, meaning), float(values[pool.name])


def _break_even(model: Model, values: Values) -> Iterator[tuple[Formula, float]]:
    """For rare hosts with no symbiont, and so for all hosts where growth is flat."""
    structure = model.structure
    growth = structure.in_load(terms.net_growth(s.c_k, s.d_k, structure.room))
    whose = "hosts with no symbiont" if growth.has(k) else "hosts"
    growth = _without_hosts(model, substituted(growth, {k: sp.S.Zero}))
    if structure.has_one_surplus:  # hosts that break even divide, and so have a surplus
        surplus = structure.in_load(terms.surplus(terms.usable(s.C_k, s.N_k)))
        line = terms.net_growth(s.alpha_c * surplus, s.alpha_d, structure.room)
        growth = _without_hosts(model, substituted(line, {k: sp.S.Zero}))
    for pool in (x for x in structure.pools if growth.has(x)):
        levels = [(_value(x, values), x) for x in closed_roots(growth, pool)]
        for level, root in sorted((x for x in levels if x[0] > 0), key=lambda x: x[0])[:8]:
            there = {**values, pool.name: level}
            if abs(_value(growth, there)) <= 1e-9 * _value(magnitude(growth), there):
                meaning = (
                    f"The level of {_typeset(model, pool)} at which a few {whose} divide as fast "
                    "as they die"
                    + (
                        ", with the other pools as they are then."
                        if root.has(*structure.pools)
                        else "."
                    )
                )
                body = min(root, sp.factor(root), key=sp.count_ops)
                yield Formula(f"{pool}_break_even", sp.Symbol(f"{pool}_even"), body, meaning), level
                break


def _mean_load(model: Model) -> Iterator[tuple[Formula, float]]:
    """A steady total needs net growth to have mean zero. If it is a line in k, that fixes the mean.

    This is Anderson and May's result (J. Anim. Ecol. 47, 1978, 219), for any distribution.
    """
    structure = model.structure
    room = (
        _number(model, structure.room)
        if str(structure.room) in structure.inputs
        else structure.room
    )
    growth = catalogue.written_out(model, terms.net_growth(s.c_k, s.d_k, room))
    if growth.has(k) and growth.is_polynomial(k) and sp.degree(growth, k) == 1:
        body = sp.factor_terms(substituted(growth, {k: sp.S.Zero}) / -growth.diff(k))
        meaning = (
            "The mean load of any steady culture, whatever the distribution: net growth is a line "
            "in the load, and its mean over hosts is zero."
        )
        yield Formula("steady_mean_load", mean, body, meaning), _value(body, model.values)
