"""`closed_forms` where every landmark has a formula: the roots, and then the compact tables."""

import sympy as sp

from analytic.algebra.rewriting import magnitude, rewritten, substituted
from analytic.derive.catalogue import in_load
from analytic.derive.forms import forms_of
from analytic.derive.reduction import FLOOR, compact_tables, crossing_step
from analytic.derive.roots import FLOW_ROOTS
from analytic.derive.thresholds import at_load, first_rise, k_c
from analytic.export.languages import Language
from analytic.export.statements import LEVEL, Statements, where
from analytic.model import symbols as s
from analytic.model.model import Model
from analytic.model.structure import Structure


class snapped(sp.Function):  # type: ignore[misc]
    """The routine that rounds a number which is all but whole."""


def has_direct_forms(structure: Structure) -> bool:
    """Whether the compact tables cover a model at all values of its parameters."""
    known = forms_of(structure).properties
    return known.growth_rises_once and known.control_favours_growth and known.terms_stay_in_domain


class Direct(Statements):
    """The program that searches for nothing but k_c."""

    def __init__(self, model: Model, language: Language) -> None:
        super().__init__(model, language)
        self._tables = {
            name: x
            for y in compact_tables(self.structure).values()
            for name, x in y.expressions().items()
        }
        self._terms()
        self._roots()
        self._extrema()
        self._attractors()
        self._report()

    def _roots(self) -> None:
        forms, named = self.forms, self.roots.by_name
        self._say("The roots. The first form of k_lambda is the second, without its loss of digits")
        self._set(s.k_lambda, snapped(forms.k_lambda_stable))
        self._set(s.k_lambda, where((s.k_lambda >= 0) & (s.k_lambda < sp.oo), s.k_lambda))
        self._set(s.k_0, where(forms.net_benefit > 0, snapped(named["k_0"].closed[0])))
        for symbol in FLOW_ROOTS.values():
            self._set(symbol, named[symbol.name].closed[0])

    def _extrema(self) -> None:
        self._say("The extrema of growth, by the sign of the step across k_lambda; two at a tie")
        step, self.crossing = (
            in_load(self.structure, crossing_step(self.forms)),
            self._own("crossing"),
        )
        self._set(self.crossing, step)
        size = magnitude(substituted(s.lambda_h * self.forms.rates.nitrogen, {s.k: s.k_lambda}))
        self._set(
            self.crossing, where(sp.Abs(self.crossing) <= LEVEL * size, sp.S.Zero, self.crossing)
        )
        self._set(fall := self._own("step_past_peak"), at_load(self.forms.nitrogen_step, 0))
        self.is_flat = sp.Eq(fall, 0)

        def by_sign(part: sp.Basic) -> sp.Basic | None:
            is_step = part.is_Relational and part.has(FLOOR)
            return part.func(0, self.crossing) if is_step else None

        self.upper = {x: self._own(f"{x}_upper") for x in ("k_min", "k_max", "k_plus")}
        for name in ("k_min", "k_max"):
            self._set(sp.Symbol(name), rewritten(self._tables[name], by_sign))
        self._set(self.upper["k_min"], self._tables["k_min_upper"])
        self._set(s.k_min, where(sp.Eq(s.k_0, 0), sp.S.One, s.k_min))
        highest = rewritten(self._tables["k_max_upper"], by_sign)
        self._set(self.upper["k_max"], where(self.is_flat, s.k_max, highest))

    def _attractors(self) -> None:
        if "k_plus" not in self._tables:  # there is no control
            for symbol, value in (
                (s.k_plus, s.k_00),
                (self.upper["k_plus"], s.k_00),
                (s.k_minus, sp.nan),
            ):
                self._set(symbol, value)
            return
        self._say("The attractors and the repellor. Where growth is level, control is idle")
        top, falling = self._own("top"), self._own("falling")
        self._set(top, sp.Min(sp.Max(s.k_00, s.k_max), self.upper["k_max"], evaluate=False))
        self._set(falling, where(self.is_flat, s.k_00, s.k_01))
        steps = (sp.Abs(at_load(self.forms.carbon_step, x), evaluate=False) for x in (0, 1))
        self._set(first_steps := self._own("first_steps"), sp.Add(*steps))
        starts_level = sp.Eq(first_steps, 0) & (s.mu < 0)
        until = where(s.k_lambda >= 0, sp.Min(s.k_00, sp.Max(falling, self.upper["k_max"])), s.k_00)
        for name, symbol in (("k_plus", s.k_plus), ("k_plus_upper", self.upper["k_plus"])):
            self._set(symbol, substituted(self._tables[name], {s.k_max: top, s.k_01: falling}))
            self._set(symbol, where(starts_level, until, symbol))
        self._set(s.k_minus, self._tables["k_minus"])

    def _report(self) -> None:
        self._say("The rates at load k, for the outcome, and the test of each parameter's domain")
        self._rates()
        self._refuse_unless()
        self._give("mu", where(sp.Lt(sp.Abs(s.mu), sp.oo, evaluate=False), s.mu))
        for name in ("k_lambda", "k_0", "k_00", "k_01", "k_10"):
            self._give(name, sp.Symbol(name))
        if (want := first_rise(self.structure)) is not None:
            self._give(k_c.name, self._call("last_positive", self._of_load(want)))
        rises = self.upper["k_min"] < s.k_max
        for symbol, exists in ((s.k_min, rises & (s.k_0 >= 0)), (s.k_max, rises)):
            self._give(symbol.name, where(exists, symbol))
            self._give(f"{symbol}_upper", where(exists, self.upper[symbol.name]))
        self._give("k_plus", s.k_plus)
        self._give("k_plus_upper", self.upper["k_plus"])
        for name in ("k_minus", "k_minus_upper"):
            self._give(name, s.k_minus)
        self._label("regime", self._tables["regime"], self.void)
        # Hosts could not hold their own at a maximum where loss outruns both gain and growth.
        gain, loss, growth = (x(s.k_max) for x in (self.gain, self.loss, self.growth))
        may_live = rises & (sp.sqrt(loss / 2) < sp.sqrt(gain) + sp.sqrt(sp.Max(growth, 0)))
        farthest = where(may_live, s.k_max, sp.S.Zero) + self.upper["k_plus"]
        self._outcome(2 * farthest + 200, {s.k_plus_upper: self.upper["k_plus"]})
