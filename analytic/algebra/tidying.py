"""The shortest of a few equal ways to write an expression."""

from collections import Counter

import sympy as sp

from analytic.algebra.solving import factored


def length(expression: sp.Expr) -> int:
    """The operations in an expression, with more for each fraction that stands inside another."""
    bottoms = [x.base for x in expression.atoms(sp.Pow) if x.exp.is_negative]
    nested = sum(y.exp.is_negative is True for x in bottoms for y in x.atoms(sp.Pow))
    return int(sp.count_ops(expression)) + 4 * nested


def in_factors(expression: sp.Expr) -> sp.Expr:
    """An expression in factors, with whatever stands under a root or in a function left whole."""
    roots = (x for x in expression.atoms(sp.Pow) if not x.exp.is_Integer)
    kept = [x.base for x in roots if not x.base.is_Atom] + list(expression.atoms(sp.Function))
    names = {x: sp.Symbol(f"_kept{i}") for i, x in enumerate(sp.ordered(set(kept)))}
    return factored(expression.xreplace(names)).xreplace({y: x for x, y in names.items()})


def _gathered(x: sp.Expr) -> sp.Expr:
    """Each sum with the terms that share its commonest symbol bracketed, if that is no longer."""
    if x.is_Mul:
        return sp.Mul(*map(_gathered, x.args))
    if x.is_Pow and x.exp.is_Integer:
        return _gathered(x.base) ** x.exp
    if not x.is_Add:
        return x
    holds = {y: {z for z, n in y.as_powers_dict().items() if n.is_positive} for y in x.args}
    counts = Counter(z for y in sp.ordered(x.args) for z in sp.ordered(holds[y]) if z.is_Symbol)
    options = [x]
    for symbol, count in counts.most_common(2):
        if count > 1:
            sharing = [y for y in x.args if symbol in holds[y]]
            inside = sp.factor_terms(sp.Add(*(y / symbol for y in sharing)))
            rest = sp.Add(*(y for y in x.args if y not in sharing))
            options.insert(0, symbol * _gathered(inside) + _gathered(rest))
    return min(options, key=length)


def _upright(x: sp.Expr) -> sp.Expr:
    """With 1 - z for z - 1 in any product, and no factor whose terms are all negative."""
    if x.is_Add:
        return sp.Add(*map(_upright, x.args))
    if not x.is_Mul:
        return x
    sign, factors = 1, []
    for base, power in (y.as_base_exp() for y in x.args):
        if base.is_Add and power.is_Integer:
            base = _upright(base)
            is_less_one = len(base.args) == 2 and -1 in base.args
            if is_less_one or all(y.could_extract_minus_sign() for y in sp.Add.make_args(base)):
                base, sign = -base, sign * (-1) ** power
        factors.append(base**power)
    return sp.Mul(sign, *factors)


def shortest(expression: sp.Expr) -> sp.Expr:
    """An expression as it is, in factors, or with like terms gathered: whichever is shortest."""
    forms = [in_factors(expression), expression]
    if sp.count_ops(forms[0]) < 120:  # gathering takes time that grows fast with the terms
        forms.insert(0, _gathered(forms[0]))
        forms.append(
            sp.Add(*map(in_factors, sp.Add.make_args(sp.expand_mul(forms[1], deep=False))))
        )
    return _upright(min(forms, key=length))
