"""Formulas and claims as users type them. They go through the same parser as settings."""

import ast
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from analytic.algebra.rewriting import rewritten
from analytic.derive import formula, tables
from analytic.errors import InputError, LimitError, unknown
from analytic.model import terms
from analytic.model.parser import MAX_DEPTH, ROUNDING, Calls, build, checked, tree_of
from analytic.workbench.names import Names, regime

MAX_TERMS = 6
diff, elasticity, limit, series = sp.symbols("diff elasticity limit series", cls=sp.Function)
#: The left side less the right, and the parameter to solve for.
solve = sp.Function("solve")
OPERATIONS = (diff, elasticity, limit, series, solve)
#: The rates at any one load.
RATES = (formula.r, formula.c, formula.d, formula.g, formula.l, formula.v, formula.C, formula.N)
_EXAMPLE = 'as in "k_10*k_01 = k_00^2" or "if mu < 0 then diff(k_lambda, L) < 0"'
_TYPESET = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "≈": "=", "∞": "inf"})
_SIGNS = {ast.Eq: "=", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}


def _misplaced_solve(*_: sp.Expr) -> sp.Expr:
    raise InputError("solve gives a list, so it must stand alone, as in solve(k_0 = 0, z_s)")


_CALLS: Calls = {
    **{x.__name__: (x, 1) for x in RATES},
    "step": (terms.step, 1),
    **ROUNDING,
    "diff": (diff, 2),
    "elasticity": (elasticity, 2),
    "limit": (limit, 3),
    "series": (series, 4),
    "solve": (_misplaced_solve, 2),
}


@dataclass(frozen=True)
class Comparison:
    """``left = right``, ``left != right``, ``left <= right`` or ``left < right``."""

    left: sp.Expr
    sign: str
    right: sp.Expr

    @classmethod
    def of(cls, left: sp.Expr, sign: str, right: sp.Expr) -> "Comparison":
        """From any sign, with > and >= turned round."""
        left, right = sp.S(left), sp.S(right)
        return cls(right, sign.replace(">", "<"), left) if ">" in sign else cls(left, sign, right)

    @property
    def is_of_words(self) -> bool:
        """Whether it compares the regime or the outcome with the number that stands for a word."""
        return self.left in (regime, _fate())

    @property
    def negated(self) -> "Comparison":
        """The opposite, wherever both sides have a value."""
        opposite = {"=": "!=", "!=": "=", "<": ">=", "<=": ">"}
        return Comparison.of(self.left, opposite[self.sign], self.right)


@dataclass(frozen=True)
class Joined:
    """All of some statements, or any of them.

    A comparison with a side that has no value is neither true nor false. The whole is so too,
    unless its other parts settle it.
    """

    needs_all: bool
    parts: tuple["Statement", ...]

    @property
    def negated(self) -> "Joined":
        """The opposite."""
        return Joined(not self.needs_all, tuple(x.negated for x in self.parts))


Statement = Comparison | Joined
ALWAYS = Joined(True, ())


def comparisons(statement: Statement) -> Iterator[Comparison]:
    """Every comparison in a statement."""
    if isinstance(statement, Comparison):
        yield statement
    else:
        yield from (x for part in statement.parts for x in comparisons(part))


def mapped(statement: Statement, change: Callable[[Comparison], Statement]) -> Statement:
    """A statement with each comparison changed."""
    if isinstance(statement, Comparison):
        return change(statement)
    return replace(statement, parts=tuple(mapped(x, change) for x in statement.parts))


@dataclass(frozen=True)
class Claim:
    """That a conclusion holds wherever a condition does."""

    condition: Statement
    conclusion: Statement

    @property
    def failure(self) -> Statement:
        """What is true at a counter-example."""
        return Joined(True, (self.condition, self.conclusion.negated))

    @property
    def sides(self) -> sp.Tuple:
        """Every expression in it."""
        return sp.Tuple(*(x for y in comparisons(self.failure) for x in (y.left, y.right)))

    def with_sides(self, change: Callable[[sp.Expr], sp.Expr]) -> "Claim":
        """The claim with each expression changed."""

        def changed(x: Comparison) -> Comparison:
            return Comparison(change(x.left), x.sign, change(x.right))

        return Claim(mapped(self.condition, changed), mapped(self.conclusion, changed))

    def within(self, tolerance: float) -> "Claim":
        """The claim that the conclusion misses by no more than a share of its larger side."""

        def loosened(x: Comparison) -> Statement:
            if x.sign == "!=" or x.is_of_words:
                return x
            ends = (x.left, -x.left, x.right, -x.right)
            room = sp.Rational(repr(tolerance)) * sp.Max(*ends, evaluate=False)
            pairs = [(x.left, x.right), (x.right, x.left)][: 2 if x.sign == "=" else 1]
            return Joined(True, tuple(Comparison(a, "<=", b + room) for a, b in pairs))

        return Claim(self.condition, mapped(self.conclusion, loosened)) if tolerance else self


def _source(text: str) -> str:
    return re.sub("(?<![<>=!])=(?!=)", "==", checked(text.translate(_TYPESET), "=<>!"))


def read_formula(given: object, names: Names) -> sp.Expr:
    """The expression in a text; or a SymPy expression, in the same calls and plain symbols."""
    if isinstance(given, sp.Expr):
        return _validated(_from_sympy(given), names)
    if not isinstance(given, str) or not given.strip():
        raise InputError('A formula is text or a SymPy expression, as in "diff(k_lambda, L)".')
    try:
        match tree := tree_of(source := _source(given)):
            case ast.Call(func=ast.Name(id="solve"), args=[equation, unknown_]):
                found = solve(_gap(equation, source), build(unknown_, source, _CALLS))
            case ast.Compare() | ast.BoolOp():
                raise InputError("it is a claim and no formula, so give it to verify")
            case _ if re.search(r"\bsolve *\(", source):
                found = _misplaced_solve()
            case _:
                found = build(tree, source, _CALLS)
    except InputError as error:
        raise type(error)(f"Cannot use {given[:60]!r} as a formula: {error}.") from None
    return _validated(found, names)


def _gap(equation: ast.expr, source: str) -> sp.Expr:
    match equation:
        case ast.Compare(left=left, ops=[ast.Eq()], comparators=[right]):
            return build(left, source, _CALLS) - build(right, source, _CALLS)
    raise InputError("solve takes one equation and a parameter, as in solve(k_0 = 0, z_s)")


def _from_sympy(expression: sp.Expr) -> sp.Expr:
    def own(part: sp.Basic) -> sp.Basic | None:
        if part.is_Symbol:
            return sp.Symbol(part.name)
        if part.is_Float:
            return sp.Rational(repr(float(part)))
        if isinstance(part, sp.Abs):
            return sp.Max(part.args[0], -part.args[0], evaluate=False)
        if isinstance(part, sp.Limit):
            return limit(*part.args[:3])
        if isinstance(part, sp.Derivative):
            found = part.expr
            for variable in part.variables:
                found = diff(found, variable)
            return found
        if isinstance(part, AppliedUndef) and part.func not in (*RATES, *OPERATIONS):
            raise unknown("function", part.name, _CALLS)
        return None

    return rewritten(expression, own)


def _validated(expression: sp.Expr, names: Names) -> sp.Expr:
    """An expression whose operations all have arguments of the right kind."""
    infinity = {} if (word := sp.Symbol("inf")) in names.settings else {word: sp.oo}

    def operation(part: sp.Basic) -> sp.Basic | None:
        if part.func not in OPERATIONS:
            return None
        body, parameter, *rest = part.args
        if parameter not in names.settings | names.definitions.keys():
            names.refuse_unknown(parameter)
            raise InputError(
                f"The second argument of {part.func} must be a parameter, a term such as C_L, or "
                f"mu; {parameter} is none."
            )
        if rest and (point := rest[0].xreplace(infinity)).has(parameter, *OPERATIONS):
            raise InputError(f"{part.func} takes {parameter} to a number, a name or inf.")
        if rest[1:] and not (rest[1].is_Integer and rest[1] >= 1):
            raise InputError("The last argument of series is its number of terms: 1, 2, 3, ...")
        if rest[1:] and rest[1] > MAX_TERMS:
            raise LimitError(f"{rest[1]} terms are past the limit of {MAX_TERMS} in a series.")
        return part.func(body, parameter, point, *rest[1:]) if rest else part

    expression = rewritten(expression, operation)
    names.refuse_unknown(expression)
    return expression


def read_claim(text: object, names: Names) -> Claim:
    """A claim, with ``if ... then``, ``and``, ``or``, ``not`` and chains of comparisons."""
    if not isinstance(text, str) or not re.search("[=<>]", text.translate(_TYPESET)):
        raise InputError(f"A claim is text that compares two sides by = <= < >= or >, {_EXAMPLE}.")
    try:
        source, conditions = _source(text), []
        while split := re.fullmatch(r"if\b(.+?),? *\bthen\b(.+)", source):
            conditions.append(_statement(split[1].strip(), names))
            source = split[2].strip()
        return Claim(Joined(True, tuple(conditions)), _statement(source, names))
    except InputError as error:
        reason = str(error).removesuffix(".")
        raise type(error)(
            f"Cannot use {text[:60]!r} as a claim: {reason}.".replace("?.", "?")
        ) from None


def _statement(source: str, names: Names) -> Statement:
    if re.search(r"(^|\b(and|or|not) ) *[=<>!]|[=<>] *($|and\b|or\b)", source):
        raise InputError(f"one side of a comparison is empty. Write it {_EXAMPLE}")
    if re.search(r"\bif\b", source):
        raise InputError(f"a condition comes first, between if and then, {_EXAMPLE}")

    def read(node: ast.expr, depth: int) -> Statement:
        if not depth:
            raise LimitError(f"it is nested past the limit of {MAX_DEPTH} levels")
        match node:
            case ast.BoolOp(op=word, values=parts):
                return Joined(isinstance(word, ast.And), tuple(read(x, depth - 1) for x in parts))
            case ast.UnaryOp(op=ast.Not(), operand=part):
                return read(part, depth - 1).negated
            case ast.Compare(left=first, ops=ops, comparators=rest) if all(
                type(x) in _SIGNS for x in ops
            ):
                sides = [build(x, source, _CALLS) for x in (first, *rest)]
                links = zip(sides, (_SIGNS[type(x)] for x in ops), sides[1:], strict=False)
                return Joined(True, tuple(_comparison(*x, names) for x in links))
        raise InputError(f"each part must compare two sides, {_EXAMPLE}")

    return read(tree_of(source, ("and", "or", "not")), MAX_DEPTH)


def _fate() -> sp.Piecewise:
    """The outcome, as the number of its row."""
    rows = tables.outcome(R0_gives_total=False).rows
    return sp.Piecewise(*((i, x.condition) for i, x in enumerate(rows)), evaluate=False)


def _labelled() -> dict[sp.Symbol, tuple[sp.Expr, list[str]]]:
    """The regime and the outcome: each as a number, and the word for each number."""
    fates = tables.outcome(R0_gives_total=False).rows
    return {
        regime: (regime, list(tables.REGIMES)),
        sp.Symbol("outcome"): (_fate(), [x.values[0].name for x in fates]),
    }


def word_of(x: Comparison) -> tuple[str, str]:
    """What a comparison of words is about, and the word."""
    (found,) = ((str(y), z[int(x.right)]) for y, (code, z) in _labelled().items() if code == x.left)
    return found


def _comparison(left: sp.Expr, sign: str, right: sp.Expr, names: Names) -> Comparison:
    """Two expressions; or the regime or the outcome, and the word for one."""
    labelled = _labelled()
    for subject, word in ((left, right), (right, left)):
        if subject in labelled:
            code, labels = labelled[subject]
            if sign not in ("=", "!="):
                raise InputError(f"the {subject} is a word, so compare it by = or !=")
            if str(word) not in labels:
                raise unknown(str(subject), str(word), labels)
            return Comparison.of(code, sign, labels.index(str(word)))
    return Comparison.of(_validated(left, names), sign, _validated(right, names))
