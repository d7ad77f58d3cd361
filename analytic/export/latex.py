"""Formulas as LaTeX."""

from analytic.derive.formula import Formula
from analytic.model.notation import cases_latex, expression_latex


def formula_latex(formula: Formula) -> str:
    """A formula as math-mode LaTeX, with no surrounding environment."""
    body = formula.body
    right = (
        cases_latex([(row.values, row.condition) for row in body])
        if isinstance(body, tuple)
        else expression_latex(body)
    )
    if formula.left is None:
        return right
    link = r"\colon \quad" if formula.is_relation else "="
    return f"{expression_latex(formula.left)} {link} {right}"
