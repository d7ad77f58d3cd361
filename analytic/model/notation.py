"""Names, numbers and expressions as LaTeX, in the preprint's notation."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str
from sympy.printing.latex import LatexPrinter

from analytic.model.draws import Draw
from analytic.model.notes import GREEK
from analytic.model.parameters import QUANTITIES, Quantity
from analytic.model.structure import Structure
from analytic.model.symbols import k

_SYMBOLS = {name: quantity.latex for name, quantity in QUANTITIES.items()} | {
    "k_lambda": r"k_\lambda",
    "k_min": r"k_{\min}",
    "k_max": r"k_{\max}",
    "k_plus": "k_+",
    "k_plus_upper": "k_+'",
    "k_minus": "k_-",
    "k_minus_upper": "k_-'",
    "k_min_upper": r"k_{\min}'",
    "k_max_upper": r"k_{\max}'",
    "_turn": r"k_{\mathrm{turn}}",
    "_root": "x",
    "_room": "u",
    "_change": r"\frac{\mathrm{d}\phi_k}{\mathrm{d}t}",
    "_change_total": r"\frac{\mathrm{d}\Phi}{\mathrm{d}t}",
    "_change_mean": r"\frac{\mathrm{d}\bar{k}}{\mathrm{d}t}",
    "_change_variance": r"\frac{\mathrm{d}V}{\mathrm{d}t}",
    "_slope": "w'",
    "variance": "V",
    "R0": "R_0",
    "total": r"\Phi",
    "mean_load": r"\bar{k}",
}
_SIDED = {
    "_flow": r"\tilde{v}", "slope_below": "s^-", "slope_above": "s^+", "last_slope": r"\tau^-",
    "next_slope": r"\tau^+", "flow_below": "v^-", "flow_above": "v^+",
    "_step_C": r"\Delta^C", "_step_N": r"\Delta^N",
}  # fmt: skip


#: The LaTeX that a model gives for its own parameters, by name.
Own = Mapping[str, str]
_NONE: Own = {}


def symbol_latex(name: str, own: Own = _NONE) -> str:
    """A name as a symbol. Words are upright, and no part of a user's name becomes a command."""
    if given := own.get(name) or _SYMBOLS.get(name):
        return given
    head, *tail = (part for part in name.split("_") if part)
    base = _word(head)
    if tail[-1:] == ["hat"]:
        base, tail = rf"\hat{{{base}}}", tail[:-1]
    subscript = ",".join(map(_word, tail))
    if not tail:
        return base
    return f"{base}_{subscript}" if len(subscript) == 1 else f"{base}_{{{subscript}}}"


def _word(word: str) -> str:
    if word in GREEK:
        return "\\" + word
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def number_latex(value: float, digits: int = 6) -> str:
    """A number with its power of ten typeset."""
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent and abs(value) >= 1e5 and value % 1e4 == 0:
        mantissa, _, exponent = f"{value:.{digits}e}".partition("e")
        mantissa = mantissa.rstrip("0").rstrip(".")
    if not exponent:
        return mantissa
    power = f"10^{{{int(exponent)}}}"
    return power if mantissa == "1" else rf"{mantissa} \times {power}"


class _Printer(LatexPrinter):  # type: ignore[misc]
    """Orders sums and products, and brackets, as a person would."""

    def __init__(self, own: Own) -> None:
        super().__init__()
        self._own = own

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return symbol_latex(symbol.name, self._own)

    def _print_sign(self, call: sp.sign) -> str:
        return rf"\operatorname{{sgn}}\left({self._print(call.args[0])}\right)"

    def _print_ceiling(self, ceiling: sp.ceiling) -> str:
        return rf"\lceil {self._print(ceiling.args[0])} \rceil"

    def _print_Str(self, label: Str) -> str:
        return rf"\text{{{label.name.replace('_', ' ')}}}"

    def _print_Float(self, number: sp.Float) -> str:
        return number_latex(float(number), 15)

    def _print_Pow(self, power: sp.Pow) -> str:
        if power.base.is_Float and "^" in (base := self._print(power.base)):
            return rf"\left({base}\right)^{{{self._print(power.exp)}}}"
        return str(super()._print_Pow(power))

    def _as_ordered_terms(self, total: sp.Add, order: object = None) -> list[sp.Expr]:
        """Positive before negative, powers of the load descending, and roots last."""
        counts = any(x == k or x.has(sp.floor) or str(x).startswith("k_") for x in total.args)

        def place(term: sp.Expr) -> tuple[object, ...]:
            is_root = any(x.is_Pow and x.exp == sp.S.Half for x in sp.Mul.make_args(term))
            power = term.as_coeff_exponent(k)[1] if total.is_polynomial(k) else 0
            number = 0 if not term.is_number else 1 if counts or term < 0 else -1  # k + 1, 1 + x
            return is_root, term.could_extract_minus_sign(), number, -power

        return sorted(total.as_ordered_terms(), key=place)

    def _print_Mul(self, product: sp.Mul) -> str:
        sign = "-" if product.could_extract_minus_sign() and product.args[0].is_Number else ""
        top, bottom = sp.fraction(-product if sign else product, exact=True)
        if sign and (flipped := _flipped(top)) is not None:
            sign, top = "", flipped
        elif sign and (flipped := _flipped(bottom)) is not None:
            sign, bottom = "", flipped
        if bottom == 1:
            return sign + self._factors(top, bracket=True)
        outside = [x for x in sp.Mul.make_args(top) if x.is_Add and x.has(sp.Heaviside)]
        top = sp.Mul(*(x for x in sp.Mul.make_args(top) if x not in outside))
        if top.func == sp.Heaviside:
            return rf"{sign}\frac{{1}}{{{self._factors(bottom)}}} {self._print(top)}"
        fraction = rf"{sign}\frac{{{self._factors(top)}}}{{{self._factors(bottom)}}}"
        return " ".join([fraction, *(self._factors(x, bracket=True) for x in outside)])

    def _factors(self, product: sp.Expr, bracket: bool = False) -> str:
        factors = sorted(sp.Mul.make_args(product), key=_factor_place)
        bracket = bracket or len(factors) > 1
        parts = [
            rf"\left({self._print(x)}\right)" if x.is_Add and bracket else self._print(x)
            for x in factors
        ]
        text = parts[0]
        for part in parts[1:]:
            spaced = r"\mathrm" in part[:8] or re.search(r"\\mathrm\{\w+\}$", text)
            text += (r" \cdot " if part[0].isdigit() else r"\, " if spaced else " ") + part
        return text

    def _print_Function(self, call: sp.Function, exp: str | None = None) -> str:
        if not isinstance(call, AppliedUndef):
            return str(super()._print_Function(call, exp))
        if (operation := self._operation(call)) is not None:
            return operation if exp is None else rf"\left({operation}\right)^{{{exp}}}"
        load = self._print(call.args[0])
        if call.name.startswith("_daughter"):
            number = call.name.removeprefix("_daughter")
            return f"P{number and f'^{{({number})}}'}_{{{load} {self._print(call.args[1])}}}"
        if call.name == "average":
            return rf"\left\langle {load} \right\rangle"
        if call.name == "covariance":
            return rf"\operatorname{{cov}}\left({load}, {self._print(call.args[1])}\right)"
        name = _SIDED.get(call.func.__name__) or symbol_latex(call.func.__name__)
        text = f"{name}_{load}" if len(load) == 1 else f"{name}_{{{load}}}"
        if "_" in name:
            text = f"{name}({load})"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_Draw(self, draw: Draw, exp: str | None = None) -> str:
        name, given = type(draw).__name__.capitalize(), ", ".join(map(self._print, draw.args))
        return rf"\operatorname{{{name}}}\left({given}\right)"

    _print_binomial = _print_poisson = _print_geometric = _print_Draw  # SymPy goes by the name

    def _operation(self, call: AppliedUndef) -> str | None:
        """A derivative, an elasticity or a limit that a user asked for; None for any other call."""
        if len(call.args) < 2 or call.name not in ("diff", "elasticity", "limit", "series"):
            return None
        body, parameter, *rest = map(self._print, call.args)
        is_plain = call.args[0].is_Symbol or call.args[0].func.__name__ in ("r", "c", "d", "g", "l")
        whole = rf"\left({body}\right)" if call.args[0].is_Add else body
        if call.name == "limit":
            return rf"\lim_{{{parameter} \to {rest[0]}}} {whole}"
        if call.name == "series":
            return rf"\left[{body}\right]_{{{parameter} \approx {rest[0]}}}"
        if call.name == "elasticity":
            body = body if is_plain else rf"\left({body}\right)"
            return rf"\frac{{\partial \ln {body}}}{{\partial \ln {parameter}}}"
        if is_plain:
            return rf"\frac{{\partial {body}}}{{\partial {parameter}}}"
        return rf"\frac{{\partial}}{{\partial {parameter}}} \left({body}\right)"

    def _print_Heaviside(self, step: sp.Heaviside, exp: str | None = None) -> str:
        return rf"\Theta\left({self._print(step.args[0])}\right)"

    def _print_floor(self, floor: sp.floor, exp: str | None = None) -> str:
        text = rf"\lfloor {self._print(floor.args[0])} \rfloor"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_pcfd(self, call: sp.Function, exp: str | None = None) -> str:
        order, point = map(self._print, call.args)
        return rf"\mathcal{{D}}_{{{order}}}\left({point}\right)" + (f"^{{{exp}}}" if exp else "")

    def _print_LambertW(self, call: sp.LambertW, exp: str | None = None) -> str:
        branch = self._print(call.args[1]) if len(call.args) > 1 else "0"
        text = rf"W_{{{branch}}}\left({self._print(call.args[0])}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_among(self, choice: sp.Basic) -> str:
        one, *others = map(self._print, choice.args)
        if len(others) == 1:
            return f"{one} = {others[0]}"
        return rf"{one} \in \left\{{{', '.join(others)}\right\}}"

    def _print_And(self, condition: sp.And) -> str:
        return r" \text{ and } ".join(map(self._print, sp.ordered(condition.args)))

    def _print_Or(self, condition: sp.Or) -> str:
        return r" \text{ or } ".join(map(self._print, sp.ordered(condition.args)))

    def _print_Piecewise(self, table: sp.Piecewise) -> str:
        return cases_latex([((value,), condition) for value, condition in table.args], self._own)


def _flipped(product: sp.Expr) -> sp.Expr | None:
    """Minus a product, with the sign taken into a difference: -(a - b) c becomes (b - a) c."""
    for factor in sorted(sp.Mul.make_args(product), key=_factor_place, reverse=True):
        signs = {term.could_extract_minus_sign() for term in sp.Add.make_args(factor)}
        if len(signs) == 2 and 1 not in factor.args:
            return product / factor * -factor
    return None


def _factor_place(factor: sp.Expr) -> tuple[object, ...]:
    """Numbers, then symbols (ratios, terms, Greek, Latin), and the load before its brackets."""
    base = factor.base if factor.is_Pow and factor.base.is_Symbol else factor
    if base == k:
        return (4,)
    if isinstance(base, AppliedUndef):
        return 2, str(base)
    if not base.is_Symbol:
        return (
            0 if base.is_Number else 5 if base.has(k) else 3,
            base.is_Add,
            sp.default_sort_key(base),
        )
    name = base.name
    kinds = [
        name in ("mu", "lambda_h"),
        name[:2] in ("C_", "N_"),
        name.split("_")[0] in GREEK,
        True,
    ]
    return 1, kinds.index(True), name.swapcase()


def expression_latex(expression: sp.Basic, own: Own = _NONE) -> str:
    """An expression, with the decimals that a user typed shown as decimals."""
    return _expression_latex(expression, tuple(own.items()))


@lru_cache(maxsize=4096)
def _expression_latex(expression: sp.Basic, named: tuple[tuple[str, str], ...]) -> str:
    own = dict(named)
    decimals = {
        x: sp.Float(x, 17)
        for x in expression.atoms(sp.Rational)
        if (x.q > 4 and 10**400 % x.q == 0) or (abs(x.p) >= 10**5 and x.p % 10**4 == 0 and x.q == 1)
    }
    return str(_Printer(own).doprint(expression.xreplace(decimals) if decimals else expression))


def cases_latex(rows: Sequence[tuple[Sequence[sp.Basic], sp.Basic | bool]], own: Own) -> str:
    """A table whose rows each have some values and a condition."""
    lines = []
    for given, holds in rows:
        values = r" \text{ and } ".join(expression_latex(x, own) for x in given) or r"\text{none}"
        condition = (
            r"\text{otherwise}" if holds in (True, sp.true) else expression_latex(holds, own)
        )
        style = r"\displaystyle " if r"\frac" in values else ""
        lines.append(f"  {style}{values}, & {condition}")
    gap = r" \\[1.5ex]" if any(r"\frac" in line for line in lines) else r" \\"
    return "\\begin{cases}\n" + f"{gap}\n".join(lines) + "\n\\end{cases}"


def settings_markdown(
    structure: Structure, values: Mapping[str, float], settings: Sequence[Quantity]
) -> str:
    """A model as a Markdown table of what was set, for notebooks."""
    if not settings:
        return "The model of Dean et al., with every setting at its default."
    lines = ["| Setting | Value | Unit | Meaning |", "|---|---|---|---|"]
    own = {x.name: x.latex for x in settings}
    for x in settings:
        term = structure.definitions.get(sp.Symbol(x.name))
        value = rf"\text{{{structure.partition}}}"
        if x.name in structure.of_events:
            event = next(y for y in structure.events if structure.label(y) == x.name)
            parts = event.leaves[1:] if event.is_birth else (event.rate, *event.leaves)
            value = r" \to ".join(expression_latex(y, own) for y in parts)
        if term is not None or x.name in values:
            value = number_latex(values[x.name]) if term is None else expression_latex(term, own)
        unit, meaning = (
            re.sub(r"[\\`*_$|<>&\[\]]", lambda y: f"\\{y[0]}", y) for y in (x.unit, x.meaning)
        )
        lines.append(f"| ${x.latex}$ | ${value}$ | {unit} | {meaning} |")
    return "\n".join(lines) + "\n\nEvery other setting is at its default."
