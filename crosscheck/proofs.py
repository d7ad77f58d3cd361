"""The total to any number of digits, with an interval that is proved to hold it.

T - uC has only positive pivots exactly when u < 1/R0, and pivots can be computed in interval
arithmetic. Two runs enclose u for the infinite system:

- At the upper end, a leading block has a negative pivot. That needs nothing of later loads.
- At the lower end, every pivot is positive when the block is closed by a tail z^k, and interval
  bounds on the rates show that this tail satisfies the same inequality at every later load.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

import mpmath
from mpmath import iv

from analytic.algebra.compiler import precision
from analytic.errors import LimitError, SolveError
from analytic.model.model import Model
from analytic.model.properties import properties_of
from crosscheck.reference import transcription
from crosscheck.reference.arithmetic import (
    FRACTIONS,
    INTERVALS,
    Arithmetic,
    NotRationalError,
    from_load,
)
from crosscheck.reference.tails import Bound, Interval, interval
from crosscheck.reference.transcription import Host
from numeric.steady.refine import lowest_root
from numeric.steady.state import Steady

MAX_DIGITS = 300
MAX_CERTIFIED_LOADS = 100_000
_GUARD = 35  # digits: the pivots of the worst-conditioned reference model lose about 25

Row = tuple[Interval, Interval, Interval, Interval]  # c, d, g and l k at one load, as intervals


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
            for name, column in zip(
                ("c_k", "d_k", "g_k", "l_k"), zip(*rows, strict=True), strict=True
            ):
                if any(rate.b < 0 for rate in column):
                    raise SolveError(
                        f"Cannot certify: {name} is negative below load {last}, and the proof is "
                        "for every load. Wrap it, or the term that takes it there, in max(0, ...)."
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
            rows = _transcribe(model, last, FRACTIONS)
        except NotRationalError:
            return _without_doubt(_transcribe(model, last, INTERVALS))
    except (ZeroDivisionError, mpmath.libmp.ComplexResult):
        raise SolveError(
            f"Cannot certify: a term has no real value at some load up to {last}. Make it defined "
            "there with min or max."
        ) from None
    return [(interval(c), interval(d), interval(g), interval(m)) for c, d, g, m in rows]


def _transcribe(model: Model, last: int, numbers: Arithmetic) -> list[Row]:
    settings = model.full_settings
    hosts = [Host(settings, numbers, numbers.number(str(k))) for k in range(last + 2)]
    growth = [numbers.number("0"), *(host.r_k for host in hosts)]
    rows = []
    for host, below, here, above in zip(hosts, growth, growth[1:], growth[2:], strict=False):
        rows.append(
            (host.c_k, host.d_k, *transcription.exchange_rates(host, above - here, below - here))
        )
    return rows


def _without_doubt(rows: list[Row]) -> list[Row]:
    """An interval that spans a step of the control law is as wide as that step."""
    if any(
        rate.delta > abs(rate).b * 1e-20 for row in rows for rate in row[2:] if rate.delta > 1e-20
    ):
        raise SolveError(
            "Cannot certify: two growth rates may tie, and with irrational terms intervals cannot "
            "decide it. Leave out digits, or change a setting slightly."
        )
    return rows


def _enclose(
    model: Model, rows: list[Row], R0: float, digits: int
) -> tuple[Interval, Interval] | None:
    """Bounds on u that hold for the infinite system, or None if these loads do not give any."""
    if mpmath.isinf(R0):
        raise SolveError("Cannot certify: no host dies, so the total is K exactly.")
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


def _first_doubtful_pivot(rows: list[Row], u: Interval, tail_ratio: Interval) -> Interval:
    """The first pivot of T - uC that is not surely positive, or else the last."""
    pivot, gain_below = iv.mpf(1), 0
    for k, (c, d, g, m) in enumerate(rows):
        returned = g * tail_ratio if k == len(rows) - 1 else 0
        pivot, gain_below = d + g + m - u * c - returned - gain_below * m / pivot, g
        if not pivot.a > 0:
            break
    return pivot


def _below(model: Model, rows: list[Row], u: Interval) -> bool:
    """Whether u is proved to be below 1/R0 for the infinite system."""
    gain, loss = rows[-1][2].b, rows[-1][3].a
    best = max(iv.mpf(iv.sqrt(loss / gain).mid) if gain > 0 else iv.mpf(1e6), iv.mpf(1))
    ratios = iv.mpf(1), best, iv.mpf(iv.sqrt(best).mid)
    for z, excess in zip(ratios, _tail_excess(model, len(rows), u, ratios)[0], strict=False):
        if excess.factor.b <= 0:
            return bool(_first_doubtful_pivot(rows, u, z).a > 0)
    farthest, power = _tail_excess(model, MAX_CERTIFIED_LOADS, u, ratios)  # might more loads do?
    if not any(x.factor.b <= 0 or (x.factor.b < iv.inf and x.power <= power) for x in farthest):
        raise SolveError(
            "Cannot certify: interval arithmetic finds no bound on growth or gain at large loads. "
            "Wrap the term that is to blame in min(..., its greatest value)."
        )
    return False


def _tail_excess(
    model: Model, first: int, u: Interval, ratios: tuple[Interval, ...]
) -> tuple[list[Bound], Fraction]:
    """Bounds on how fast each z^k grows from a load on, and the power of k that loss can outrun."""
    numbers, k = from_load(first)
    below, host, above = (Host(model.full_settings, numbers, k + step) for step in (-1, 0, 1))
    try:
        slopes = (k.of(other.r_k) - host.r_k for other in (above, below))
        gain, loss = map(k.of, transcription.exchange_rates(host, *slopes))
        growth = k.of(host.c_k) * u - host.d_k
    except (ZeroDivisionError, mpmath.libmp.ComplexResult):
        return [], Fraction(1)
    excess = [gain * (z - 1) - loss * (1 - 1 / z) + growth for z in ratios]
    return excess, max(loss.power, Fraction(1))


def _report(model: Model, low: Interval, high: Interval, digits: int, last: int) -> Certified:
    total = transcription.total(Host(model.full_settings, INTERVALS, 0).K, iv.mpf([low.a, high.b]))
    ends = [max(_fraction(end), Fraction(0)) for end in (total.a, total.b)]
    is_shown = properties_of(model.structure).terms_stay_in_domain
    assumed = "" if is_shown else ", if the terms and rates stay non-negative there"
    return Certified(
        _decimal(sum(ends, Fraction(0)) / 2, digits, ROUND_HALF_EVEN),
        (_decimal(ends[0], digits, ROUND_FLOOR), _decimal(ends[1], digits, ROUND_CEILING)),
        "The enclosure holds for the infinite system: pivot signs were proved at loads 0 to "
        f"{last}, and interval bounds on the rates cover every larger load{assumed}.",
    )


def _fraction(point: Interval) -> Fraction:
    return Fraction(*map(int, mpmath.libmp.to_rational(mpmath.mpf(point)._mpf_)))


def _decimal(value: Fraction, digits: int, rounding: str) -> str:
    rounded = Context(digits, rounding).divide(Decimal(value.numerator), Decimal(value.denominator))
    return f"{rounded:f}"
