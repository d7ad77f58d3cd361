"""The preprint's rates, written out plainly: the one deliberate second copy of the model.

It shares no code with `analytic`, not even the parser, because an expression compared with its own
lambdified form would share any mistake. It runs in any `Arithmetic`.
"""

import ast
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache

from crosscheck.reference.arithmetic import FRACTIONS, Arithmetic, Number

_OPERATORS: dict[type, Callable[[Number, Number], Number]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def _net(p: "Host") -> Number:
    return p._arithmetic.call("min", p.C_k, p.lambda_h * p.N_k) - p.upkeep


def _ramp(p: "Host", x: Number) -> Number:
    return p._arithmetic.call("max", x, p._arithmetic.number("0"))


def _control(p: "Host", towards: Number, away: Number) -> Number:
    helps, other_helps = (p._arithmetic.call("step", x) for x in (towards, away))
    return 1 + p.gamma * helps * (2 - other_helps) / 2


# fmt: off
_PREPRINT: dict[str, Callable[["Host"], Number]] = {
    "C_F": lambda p: p.eta_C * p.lambda_F / (1 + p.lambda_F) * p.b * p.F / (p.F + p.kappa_F),
    "N_F": lambda p: p.eta_N / (1 + p.lambda_F) * p.b * p.F / (p.F + p.kappa_F),
    "C_L": lambda p: p.eta_L * p.a * p.L / (p.L + p.kappa_L),
    "share": lambda p: p.z_h * p.k / (p.k + p.kappa_h),
    "upkeep": lambda p: p.Q * p.k,
    "availability": lambda p: p.L / (p.L + p.kappa_L),
    "C_k": lambda p: p.C_F * (1 - p.share) + p.C_L * p.z_s * p.k,
    "N_k": lambda p: p.N_F * (1 - p.share),
    "c_k": lambda p: p.alpha_c * _ramp(p, _net(p)),
    "d_k": lambda p: p.alpha_c * _ramp(p, _net(p) * -1) + p.alpha_d,
    "r_k": lambda p: p.c_k - p.d_k,
    "g_k": lambda p: p.beta_g * p.availability * _control(p, p._ahead, p._behind),
    "l_k": lambda p: p.beta_l * _control(p, p._behind, p._ahead),
}
# fmt: on


@lru_cache(maxsize=512)
def tree(text: str) -> tuple[ast.expr, str]:
    """The syntax tree of a setting, and its text."""
    source = text.replace("^", "**")
    return ast.parse(source, mode="eval").body, source


class Host:
    """A host with k symbionts; in doubles, k may be an array. Settings read as attributes.

    `ahead` and `behind` are r_{k+1} - r_k and r_{k-1} - r_k, which only gain and loss need.
    """

    k: Number
    _ahead: Number
    _behind: Number

    def __init__(
        self,
        settings: Mapping[str, float | str],
        arithmetic: Arithmetic,
        k: Number,
        ahead: Number = 0,
        behind: Number = 0,
    ) -> None:
        self._settings, self._arithmetic, self.k = settings, arithmetic, k
        self._ahead, self._behind = ahead, behind

    def __getattr__(self, name: str) -> Number:
        given = self._settings.get(name)
        if isinstance(given, str):
            value = self._evaluate(*tree(given))
        else:
            value = _PREPRINT[name](self) if given is None else self._arithmetic.number(repr(given))
        setattr(self, name, value)
        return value

    def _evaluate(self, node: ast.expr, source: str) -> Number:
        match node:
            case ast.Name(id=name):
                return getattr(self, name)
            case ast.UnaryOp(op=sign, operand=operand):
                return self._evaluate(operand, source) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(
                left=ast.Call(func=ast.Name(id="r"), args=[there]),
                op=ast.Sub(),
                right=ast.Call(func=ast.Name(id="r"), args=[here]),
            ):  # taken directly, so that no small step is lost beside r itself
                return self._step_to(there, source) - self._step_to(here, source)
            case ast.BinOp(left=left, op=sign, right=right):
                sides = self._evaluate(left, source), self._evaluate(right, source)
                return _OPERATORS.get(type(sign), self._arithmetic.power)(*sides)
            case ast.Call(func=ast.Name(id="r"), args=[load]):
                return self.r_k + self._step_to(load, source)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self._arithmetic.call(name, *(self._evaluate(x, source) for x in arguments))
        return self._arithmetic.number(
            source[node.col_offset : node.end_col_offset].replace("_", "")
        )

    def _step_to(self, load: ast.expr, source: str) -> Number:
        offset = Host({}, FRACTIONS, Fraction(0))._evaluate(load, source)
        return {1: self._ahead, 0: self._arithmetic.number("0"), -1: self._behind}[offset]

    def looking(self, ahead: Number, behind: Number) -> "Host":
        """The same host, where growth changes by this much to either side."""
        host = Host(self._settings, self._arithmetic, self.k, ahead, behind)
        vars(host).update(
            {x: vars(self)[x] for x in vars(self).keys() & _PREPRINT.keys() - {"g_k", "l_k"}}
        )
        return host


def vital_rates(p: Host) -> tuple[Number, Number, Number]:
    """c_k, d_k and r_k."""
    return p.c_k, p.d_k, p.r_k


def exchange_rates(p: Host, ahead: Number, behind: Number) -> tuple[Number, Number]:
    """g_k and l_k k, given r_{k+1} - r_k and r_{k-1} - r_k."""
    host = p.looking(ahead, behind)
    return host.g_k, host.l_k * p.k


def room(capacity: Number, total: Number) -> Number:
    """u, the factor on division in a culture of this density."""
    return 1 - total / capacity


def total(capacity: Number, u: Number) -> Number:
    """The density at which that factor is u."""
    return capacity * (1 - u)
