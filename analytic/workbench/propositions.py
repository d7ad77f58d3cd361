"""A claim as a sentence for a paper, in which ``$...$`` is LaTeX."""

from itertools import pairwise

from analytic.model.notation import Own, expression_latex
from analytic.workbench.language import Claim, Comparison, Statement, word_of

_SIGNS = {"=": "=", "!=": r"\neq", "<": "<", "<=": r"\leq"}
_TURNED = _SIGNS | {"<": ">", "<=": r"\geq"}


def proposition(claim: Claim, own: Own) -> str:
    """The sentence that states a claim."""
    condition, conclusion = (_clause(x, own) for x in (claim.condition, claim.conclusion))
    text = f"if {condition}, then {conclusion}." if condition else f"{conclusion}."
    return text[0].upper() + text[1:]


def _clause(statement: Statement, own: Own, within: bool | None = None) -> str:
    """`within` is whether the statement around it needs all its parts, if there is one."""
    if isinstance(statement, Comparison):
        return _comparison(statement, own)
    parts, needs_all = statement.parts, statement.needs_all
    if len(parts) == 1:
        return _clause(parts[0], own, within)
    links = [x for x in parts if isinstance(x, Comparison) and not x.is_of_words]
    is_linked = len(links) == len(parts) > 1 and all(x.right == y.left for x, y in pairwise(links))
    if needs_all and is_linked:
        rest = (f"{_SIGNS[x.sign]} {expression_latex(x.right, own)}" for x in links)
        return f"${expression_latex(links[0].left, own)} {' '.join(rest)}$"
    text = (" and " if needs_all else " or ").join(_clause(x, own, needs_all) for x in parts)
    return text if within in (None, needs_all) else f"({text})"


def _comparison(x: Comparison, own: Own) -> str:
    if x.is_of_words:
        subject, word = word_of(x)
        return f"the {subject} is {'' if x.sign == '=' else 'not '}``{word.replace('_', ' ')}''"
    left, right = (expression_latex(side, own) for side in (x.left, x.right))
    if x.left.is_number and not x.right.is_number:
        return f"${right} {_TURNED[x.sign]} {left}$"
    return f"${left} {_SIGNS[x.sign]} {right}$"
