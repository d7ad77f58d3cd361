"""Formulas that fit a page. One that is too wide has its parts named; none is ever shrunk."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from analytic.algebra.rewriting import rewritten, substituted
from analytic.derive.formula import Case, Formula
from analytic.export.latex import formula_latex, proviso_latex
from analytic.model.notation import expression_latex
from analytic.model.symbols import C_F, C_L, N_F, Q, k

#: The line of a standard `article`, less an equation's number, in points at 10 pt.
ARTICLE = 315.0
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
#: Widths of Computer Modern at 10 pt, rounded up, with the spaces that TeX puts around them.
_WIDTHS = {
    **dict.fromkeys(["+", "-", r"\times", r"\pm"], 12.3),
    **dict.fromkeys(["=", "<", ">", r"\leq", r"\geq", r"\neq", r"\in", r"\to"], 13.5),
    **dict.fromkeys([r"\min", r"\max", r"\exp", r"\log", r"\sin", r"\cos", r"\lim", r"\sum"], 19.0),
    **dict.fromkeys([r"\mathrm", r"\text", r"\displaystyle", r"\hat", r"\bar", r"\mathcal"], 0.0),
    r"\left": 2.5, r"\right": 2.5, "(": 3.9, ")": 3.9, ",": 4.5, ".": 2.8, r"\,": 1.7, "~": 3.4,
    r"\sqrt": 10.0, r"\tanh": 22.0, r"\quad": 10.0, r"\qquad": 20.0, r"\cdot": 7.3,
}  # fmt: skip
_SCRIPT, _BRACE = 0.8, 24.0  # the scale of a subscript; the brace and gap of a table
_GAP = 25.0  # a comma and the space between two formulas
_SMALLEST_PART = 40.0  # a shorter part would save less than its name costs to read


def width(latex: str) -> float:
    """An estimate of how wide mathematics is set, in points. It errs on the wide side."""
    if table := re.search(r"\\begin\{cases\}\n(.*)\n\\end\{cases\}", latex, re.S):
        rows = [re.sub(r"\\\\.*", "", row).split("&") for row in table[1].splitlines()]
        columns = (max(map(width, column)) for column in zip(*rows, strict=True))
        return width(latex.replace(table[0], "")) + _BRACE + sum(columns)
    spaced = re.sub(r"\\text\{[^}]*\}", lambda text: text[0].replace(" ", "~"), latex)
    tokens = iter(_TOKEN.findall(spaced))
    return sum(_item(token, tokens) for token in tokens)


def _item(token: str, rest: Iterator[str]) -> float:
    if token == "{":
        return sum(_item(inner, rest) for inner in iter(lambda: next(rest, "}"), "}"))
    if token == r"\frac":
        return 2.4 + max(_item(next(rest), rest), _item(next(rest), rest))
    if token in "_^":
        return _SCRIPT * _item(next(rest), rest)
    return _WIDTHS.get(token, 8.0 if token.lstrip("\\")[:1].isupper() else 5.4)


class Layout:
    """Fits formulas to one width, with one run of names for their parts."""

    def __init__(self, limit: float, taken: frozenset[str], own: Mapping[str, str]) -> None:
        self.limit, self.own = limit, own
        self._stem = "X"
        while any(name.startswith(f"{self._stem}_") for name in taken):
            self._stem += "X"
        self._count = 0

    def lines(self, formula: Formula) -> list[str]:
        """The formula, and then the definition of each part that had to be named."""
        parts: list[Formula] = []
        if formula.proviso is not None:
            return [*self.lines(replace(formula, proviso=None)), proviso_latex(formula, self.own)]
        if formula.outline and width(formula_latex(formula, self.own)) > self.limit:
            body, named = formula.outline
            names = {dummy: sp.Symbol(self._name()) for dummy, _ in named}
            outlined = [replace(formula, body=substituted(body, names), outline=None)]
            outlined += [Formula("", names[x], _gathered(part), "") for x, part in named]
            return [line for x in outlined for line in self.lines(x)]
        while width(formula_latex(formula, self.own)) > self.limit:
            if (found := self._best_part(formula)) is None:
                break
            whole, part = found
            name = self._name()
            symbol = sp.Function(name)(k) if _is_of_load(part) else sp.Symbol(name)
            rest = [] if whole == part else [x for x in whole.args if x not in part.args]
            formula = _replaced(formula, whole, whole.func(symbol, *rest) if rest else symbol)
            parts.append(Formula(name, symbol, part, ""))
        return [formula_latex(x, self.own) for x in (formula, *reversed(parts))]

    def _name(self) -> str:
        self._count += 1
        return f"{self._stem}_{self._count}"

    def _width(self, expression: sp.Basic) -> float:
        return width(expression_latex(expression, self.own))

    def _best_part(self, formula: Formula) -> tuple[sp.Expr, sp.Expr] | None:
        """The part that saves most and has a line of its own, with the expression that holds it."""
        cells = [sp.S(x) for row in formula.rows for x in (*row.values, row.condition)]
        widest = max(cells, key=self._width) if cells else formula.body
        counts = Counter(x for cell in cells or [widest] for x in sp.preorder_traversal(cell))
        options = (x for x in self._parts(widest) if x[2] > _SMALLEST_PART and x[1] != formula.body)
        best = max(options, key=lambda x: counts[x[0]] * x[2], default=None)
        return best and best[:2]

    def _parts(self, node: sp.Basic) -> Iterator[tuple[sp.Expr, sp.Expr, float]]:
        """The widest parts that fit, and what they repeat; of a long sum, its first terms."""
        room, size = 0.85 * self.limit, self._width(node)
        if isinstance(node, sp.Expr) and size <= room and not node.is_Atom:
            yield node, node, size
        elif node.is_Add or node.is_Mul:
            terms = list(sp.ordered(node.args))
            firsts = (node.func(*terms[:count]) for count in range(len(terms) - 1, 1, -1))
            if (first := next((x for x in firsts if self._width(x) <= room), None)) is not None:
                yield node, first, self._width(first) / 2  # a whole part reads better
        if size > _SMALLEST_PART and not isinstance(node, sp.Sum | sp.Limit | AppliedUndef):
            for child in dict.fromkeys(node.args):
                yield from self._parts(child)


def _gathered(total: sp.Expr) -> sp.Expr:
    """A sum with its terms in each nutrient and cost brought together, if that is shorter."""
    return min(total, sp.collect(total, [C_F, N_F, C_L, Q], sp.factor_terms), key=sp.count_ops)


def _is_of_load(part: sp.Expr) -> bool:
    return k in part.free_symbols


def _replaced(formula: Formula, old: sp.Expr, new: sp.Expr) -> Formula:
    def swap(expression: sp.Basic) -> sp.Basic:
        return rewritten(sp.S(expression), {old: new}.get)

    rows = tuple(Case(tuple(map(swap, x.values)), swap(x.condition)) for x in formula.rows)
    return replace(formula, body=rows or swap(formula.body))


def punctuated(latex: str, mark: str) -> str:
    """Mathematics with the mark that ends its clause. In a table, that follows the last row."""
    end = "\n\\end{cases}"
    return f"{latex.removesuffix(end)}{mark}{end}" if latex.endswith(end) else latex + mark


def stacked(lines: list[str], limit: float = ARTICLE) -> str:
    """Several formulas as one: side by side as far as they fit, and then on a new row."""
    rows = [[lines[0]]]
    for line in lines[1:]:
        if sum(width(x) + _GAP for x in rows[-1]) + width(line) > limit:
            rows.append([])
        rows[-1].append(line)
    *upper, last = (", \\qquad\n".join(row) for row in rows)
    if not upper:
        return last
    body = " \\\\\n".join([*(punctuated(row, ",") for row in upper), last])
    return f"\\begin{{gathered}}\n{body}\n\\end{{gathered}}"
