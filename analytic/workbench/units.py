"""The unit of a formula, from those of the names in it. Each of their units is kept whole."""

import sympy as sp

from analytic.derive import formula
from analytic.model.model import Model, described
from analytic.model.parameters import DENSITY, LIGHT, PER_DAY, unit_of
from analytic.workbench import language
from analytic.workbench.names import names_of

_LOAD = "symbionts"
_UNITS = {"total": DENSITY, "R0": "", "empty": "", "synchrony_needed": "", "gain_needed": PER_DAY}
_RATES = {formula.C: unit_of("C_k"), formula.N: unit_of("N_k"), formula.v: f"{_LOAD} {PER_DAY}"}
#: What a parameter of the user's own has, if they gave it no unit.
_UNKNOWN = sp.nan


def _named(model: Model, symbol: sp.Symbol) -> sp.Expr:
    name = symbol.name
    if symbol in names_of(model.structure).settings:
        text = described(model, name).unit
        if not text and name not in model.structure.quantities:
            return _UNKNOWN
    elif name == "variance":
        return _atom(_LOAD) ** 2
    elif name == "k_lambda_dim":
        return _atom(_LOAD) * _atom(LIGHT)
    else:
        text = {"light": LIGHT, "control": ""}.get(name.split("_")[0], _UNITS.get(name, _LOAD))
    return _atom(text)


def _atom(text: str) -> sp.Expr:
    return sp.Symbol(text, positive=True) if text else sp.S.One


def _unit(model: Model, x: sp.Expr) -> sp.Expr:
    if x.is_number or x.func == language.elasticity:
        return sp.S.One
    if x.is_Symbol:
        return _named(model, x)
    if x.func in language.RATES:
        return _atom(_RATES.get(x.func, PER_DAY))
    parts = [_unit(model, y) for y in x.args]
    if x.func == language.diff:
        return parts[0] / parts[1]
    if x.func == language.solve:
        return parts[1]
    if x.is_Mul:
        return sp.Mul(*parts)
    if x.is_Pow:
        return parts[0] ** x.exp if x.exp.is_Rational or parts[0] == 1 else _UNKNOWN
    if isinstance(x, sp.Add | sp.Min | sp.Max):
        known = [y for y, z in zip(parts, x.args, strict=True) if not z.is_number] or parts
        return min(known, key=lambda y: (y is _UNKNOWN, len(y.free_symbols), str(y)))
    return parts[0] if x.func in (language.limit, language.series, sp.floor) else sp.S.One


def unit_of_formula(model: Model, expression: sp.Expr) -> str | None:
    """Its unit in words: empty for a pure number, and None if a name in it has none given."""
    if (unit := _unit(model, expression)).has(_UNKNOWN):
        return None
    over, under = sp.fraction(unit)

    def factors(product: sp.Expr, is_alone: bool) -> list[str]:
        powers = sorted(product.as_powers_dict().items(), key=str) if product != 1 else []
        is_plain = is_alone and [power for _, power in powers] == [1]
        texts = [x.name if is_plain or x.name.isalpha() else f"({x.name})" for x, _ in powers]
        return [x if y == 1 else f"{x}^{y}" for x, (_, y) in zip(texts, powers, strict=True)]

    top = " × ".join(factors(over, is_alone=under == 1))
    return " per ".join([top, *factors(under, is_alone=False)]).strip()
