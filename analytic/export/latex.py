"""Formulas as LaTeX."""

from analytic.derive.formula import Formula
from analytic.model.notation import Own, cases_latex, expression_latex


def formula_latex(formula: Formula, own: Own) -> str:
    """A formula as math-mode LaTeX, with no surrounding environment."""
    link = (
        r"\colon \quad"
        if formula.is_relation
        else r"\in"
        if formula.every and formula.rows
        else "="
    )
    if isinstance(formula.body, tuple):
        rows = [(row.values, row.condition) for row in formula.rows]
        right = cases_latex(rows, own) if rows else r"\text{none}"
    else:
        right = expression_latex(formula.body, own)
    if formula.left is not None:
        right = f"{expression_latex(formula.left, own)} {link} {right}"
    return right if formula.proviso is None else rf"{right} \quad {proviso_latex(formula, own)}"


def proviso_latex(formula: Formula, own: Own) -> str:
    """What must hold of any value that a table gives."""
    return rf"\text{{provided that }} {expression_latex(formula.proviso, own)}"
