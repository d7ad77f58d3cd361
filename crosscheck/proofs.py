"""The total to any number of digits, with an interval that is proved to hold it.

T - uC has only positive pivots exactly when u < 1/R0, and pivots can be computed in interval
arithmetic. Two runs enclose u for the infinite system:

- At the upper end, a leading block has a negative pivot. That needs nothing of later loads.
- At the lower end, every pivot is positive when the block is closed by a tail z^k, and interval
  bounds on the rates show that this tail satisfies the same inequality at every later load.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import Any

import mpmath
from mpmath import iv

from analytic.algebra.compiler import precision
from analytic.errors import LimitError, SolveError
from analytic.model.model import Model
from crosscheck.reference import transcription
from crosscheck.reference.transcription import FRACTIONS, INTERVALS, Host, NotRationalError
from numeric.steady.refine import lowest_root
from numeric.steady.state import Steady

MAX_DIGITS = 300
MAX_CERTIFIED_LOADS = 100_000
_GUARD = 35

Row = tuple[Any, Any, Any, Any]  # c, d, g and l k at one load, as intervals


@dataclass(frozen=True)
class Certified:
    """The total as a decimal string, two that enclose it, and a statement of what was proved."""

    total: str
    enclosure: tuple[str, str]
    proof: str


def certify(steady: Steady, digits: int) -> Certified:
    """Refine and enclose the total of a steady state, reading settings as the decimals typed."""
    if digits > MAX_DIGITS:
        raise LimitError(f"{digits} digits are past the limit of {MAX_DIGITS}.")
    model, last = steady.model, int((1 + digits / 60) * steady.k_trunc) + digits
    with _interval_precision(digits + _GUARD):
        while last <= MAX_CERTIFIED_LOADS:
            rows = _rows(model, last)
            if any(row[2].b < 0 for row in rows):
                raise SolveError(
                    f"Cannot certify: availability is negative below load {last}. "
                    "Wrap it in max(0, ...)."
                )
            bounds = _enclose(model, rows, steady.R0, digits)
            if bounds is not None:
                return _report(model, *bounds, digits, last)
            last = 2 * last
    raise LimitError(
        f"A proof for this model needs more than the limit of {MAX_CERTIFIED_LOADS:,} loads. "
        "Leave out digits for the total in double precision."
    )


@contextmanager
def _interval_precision(digits: int) -> Iterator[None]:
    with precision(digits):
        before, iv.dps = iv.dps, digits
        try:
            yield
        finally:
            iv.dps = before


def _rows(model: Model, last: int) -> list[Row]:
    """Exact fractions settle ties in r. Terms with exp or sqrt fall back on intervals."""
    try:
        try:
            rows = _transcribe(model, last, FRACTIONS, lambda x: int(x > 0) - int(x < 0))
        except NotRationalError:
            return _transcribe(model, last, INTERVALS, _interval_sign)
    except (ZeroDivisionError, mpmath.libmp.ComplexResult):
        raise SolveError(
            f"Cannot certify: a term has no real value at some load up to {last}. Make it defined "
            "there with min or max."
        ) from None
    return [tuple(iv.mpf(x.numerator) / x.denominator for x in row) for row in rows]


def _transcribe(
    model: Model, last: int, numbers: transcription.Arithmetic, sign: Callable[[Any], int]
) -> list[Row]:
    settings = model.full_settings
    hosts = [Host(settings, numbers, numbers.number(str(k))) for k in range(last + 2)]
    vital = [transcription.vital_rates(host) for host in hosts]
    growth = [0, *(rates[2] for rates in vital)]
    idle = model.values["gamma"] == 0
    rises = [0 if idle else sign(growth[k + 1] - growth[k]) for k in range(last + 2)]
    exchange = [
        transcription.exchange_rates(hosts[k], int(rises[k + 1] > 0), int(rises[k] < 0))
        for k in range(last + 1)
    ]
    return [(c, d, g, m) for (c, d, _), (g, m) in zip(vital, exchange, strict=False)]


def _interval_sign(x: Any) -> int:
    if 0 in x and x.delta > 0:
        raise SolveError(
            "Cannot certify: two growth rates may tie, and with irrational terms intervals cannot "
            "decide it. Leave out digits, or change a setting slightly."
        )
    return int(x.a > 0) - int(x.b < 0)


def _enclose(model: Model, rows: list[Row], R0: float, digits: int) -> tuple[Any, Any] | None:
    """Bounds on u that hold for the infinite system, or None if these loads do not give any."""
    if R0 < 1 + 1e-9 and _below(model, rows, iv.mpf(1)):
        return iv.mpf(1), iv.mpf(1)
    if R0 < 1 - 1e-9:
        return None
    c, d, g, m = ([mpmath.mpf(x.mid) for x in column] for column in zip(*rows, strict=True))
    exits = [sum(rates) for rates in zip(d, [*g[:-1], 0], m, strict=True)]
    links = [up * down for up, down in zip(g, m[1:], strict=False)]
    u = lowest_root(exits, c, links, 1 / mpmath.mpf(R0))
    margin = min(u, max(abs(1 - u), mpmath.mpf(1e-10))) * mpmath.mpf(10) ** -(digits + 6)
    low, high = iv.mpf(u - margin), iv.mpf(u + margin)
    if _below(model, rows, low) and _first_doubtful_pivot(rows, high, 0).b < 0:
        return low, high
    return None


def _first_doubtful_pivot(rows: list[Row], u: Any, tail_ratio: Any) -> Any:
    """The first pivot of T - uC that is not surely positive, or else the last."""
    pivot, gain_below = iv.mpf(1), 0
    for k, (c, d, g, m) in enumerate(rows):
        returned = g * tail_ratio if k == len(rows) - 1 else 0
        pivot, gain_below = d + g + m - u * c - returned - gain_below * m / pivot, g
        if not pivot.a > 0:
            break
    return pivot


def _below(model: Model, rows: list[Row], u: Any) -> bool:
    """Whether u is proved to be below 1/R0 for the infinite system."""
    settings, count = model.full_settings, len(rows)
    first = Host(settings, INTERVALS, iv.mpf(count))
    tail = Host(settings, INTERVALS, iv.mpf([count, "inf"]))
    # The standard share rises with the load. A user's is only known to be non-negative.
    kept = 1 if "share" in settings or settings["z_h"] == 0 else 1 - first.share
    upkeep = max(tail.upkeep.a, iv.mpf(0)) if model.values["Q"] or "upkeep" in settings else 0
    surplus = (first.lambda_h * tail.N_F * kept - upkeep).b
    growth = (first.alpha_c * surplus * (u if surplus > 0 else 1) - first.alpha_d).b
    gain = (first.beta_g * tail.availability * (1 + first.gamma)).b
    loss = (first.beta_l * count).a
    if mpmath.inf in (mpmath.mpf(gain), mpmath.mpf(growth)):
        raise SolveError(
            "Cannot certify: interval arithmetic finds no bound on N_F or availability at large "
            "loads. Wrap the term in min(..., its greatest value)."
        )
    best = iv.mpf(iv.sqrt(loss / gain).mid) if gain > 0 else iv.mpf(1e6)
    for z in (iv.mpf(1), max(best, iv.mpf(1))):
        if (gain * (z - 1) - loss * (1 - 1 / z) + growth).b <= 0:
            return bool(_first_doubtful_pivot(rows, u, z).a > 0)
    return False


def _report(model: Model, low: Any, high: Any, digits: int, last: int) -> Certified:
    total = Host(model.full_settings, INTERVALS, 0).K * (1 - iv.mpf([low.a, high.b]))
    ends = [max(_fraction(end), Fraction(0)) for end in (total.a, total.b)]
    assumed = "" if model.structure.is_standard else ", if share and upkeep stay non-negative there"
    return Certified(
        _decimal(sum(ends, Fraction(0)) / 2, digits, ROUND_HALF_EVEN),
        (_decimal(ends[0], digits, ROUND_FLOOR), _decimal(ends[1], digits, ROUND_CEILING)),
        "The enclosure holds for the infinite system: pivot signs were proved at loads 0 to "
        f"{last}, and interval bounds on the rates cover every larger load{assumed}.",
    )


def _fraction(point: Any) -> Fraction:
    return Fraction(*map(int, mpmath.libmp.to_rational(mpmath.mpf(point)._mpf_)))


def _decimal(value: Fraction, digits: int, rounding: str) -> str:
    rounded = Context(digits, rounding).divide(Decimal(value.numerator), Decimal(value.denominator))
    return f"{rounded:f}"
