"""The tables of cases, for the preprint's terms and for others."""

from dataclasses import replace

import languages
import numpy as np
import pytest
import sympy as sp
from support import MODELS, TIED_MAXIMUM, TIED_MINIMUM, random_models

from analytic.derive import catalogue, tables
from analytic.derive.reduction import compact_tables, general_answer, orderings
from analytic.model.symbols import k_00, k_max
from analytic.workbench import equivalence
from analytic.workbench.equivalence import unequal_tables
from numeric.batch import Batch
from numeric.landmarks.shapes import Shapes
from photosym import Model, check, code, derive, latex, load
from photosym.symbols import k

STRUCTURE = Model().structure
RISING_FOOD = Model(z_h=0, N_F="5.3e-5 + 1e-7*k")


def by_hand(k_min, k_max, k_01, k_10, **_):
    """The attractors and the repellor, as one would reason them out from a sketch."""
    if k_min >= k_max:
        return (k_01,), ()
    lower = (k_01,) if k_01 < k_min or k_min == 0 == k_10 else ()
    if k_10 <= k_min:
        return (k_01,), ()
    upper = k_10 if k_10 < k_max else max(k_01, k_max)
    return (*lower, upper), (k_min,) * len(lower)


def test_general_compact_and_reasoned_tables_agree_in_every_order():
    general, compact, seen = tables.flow_tables(STRUCTURE), compact_tables(STRUCTURE), set()
    benefit = {"gamma": 1, "Q": 0, "C_L": 1, "z_s": 1, "mu": -1}
    for order in orderings():
        known = {sp.Symbol(name): sp.S(x) for name, x in (order | benefit).items()}
        for name, expected in zip(("k_plus", "k_minus"), by_hand(**order), strict=True):
            row = next(x for x in compact[name].rows if sp.S(x.condition).xreplace(known))
            assert general_answer(general[name], order) == expected, (name, order)
            assert tuple(float(x.xreplace(known)) for x in row.values) == expected, (name, order)
            seen.add((name, row))
    assert len(seen) == len(compact["k_plus"].rows) + len(compact["k_minus"].rows) - 3


def test_a_falling_root_is_named_and_sets_the_maximum():
    found = derive(load(MODELS / "power_upkeep.toml"))
    assert (found.roots["k_0_fall"], found.k_max) == (pytest.approx([140.99], abs=0.005), [141])


@pytest.mark.thorough
def test_a_rational_balance_has_its_closed_form():
    found = derive(load(MODELS / "self_shading.toml"))
    assert float(found.formulas["k_lambda"].subs(found.values)) == pytest.approx(found.k_lambda)


def test_roots_closer_than_any_scan_are_found():
    upkeep = "Q*k + 1e-12*(k - 5000.25)^3/3 - 1e-12*k/100 + 1"
    found = derive(Model(z_h=0, C_L=0, Q=0, upkeep=upkeep, N_F=1, C_F=2, alpha_c=1))
    assert found.roots["k_0"] == found.roots["k_0_fall"] == []  # the cubic's steps stay positive
    found = derive(found.model.replace(upkeep=upkeep.replace("k/100", "k*0.09")))
    assert found.roots["k_0"] + found.roots["k_0_fall"] == pytest.approx(
        4999.75 + np.array([-1, 1]) * (0.09 - 1 / 12) ** 0.5, rel=1e-12
    )


@pytest.mark.thorough
@pytest.mark.parametrize("language", languages.LANGUAGES)
def test_the_exported_regime_is_the_reported_one(language):
    assert derive(RISING_FOOD).regime == "increasing"
    languages.assert_closed_forms_agree(RISING_FOOD, [{"L": 20}, {"L": 0.1}], language)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("language", languages.LANGUAGES)
def test_closed_forms_over_the_wide_range(language):
    points = [dict(x.settings) for x in random_models(30, 8, "wide")]
    languages.assert_closed_forms_agree(Model(), points, language)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("language", languages.LANGUAGES)
@pytest.mark.parametrize(
    "settings", [TIED_MINIMUM, TIED_MAXIMUM, {"z_h": 0, "Q": 0}, {"z_h": 0, "z_s": 0, "Q": 0}]
)
def test_closed_forms_at_ties_and_on_plateaus(settings, language):
    points = [{"gamma": x, "beta_g": y} for x in (0, 1) for y in (0, 1, 30)][1:]
    languages.assert_closed_forms_agree(Model(**settings), points[:2] + points[3:], language)


@pytest.mark.parametrize("language", languages.LANGUAGES)
def test_closed_forms_has_no_answer_outside_a_domain(language):
    found = languages.closed_forms(Model(), [{"z_h": 0.8}, {"z_h": 1.5}], language)
    assert {x[1] for x in found.values()} == {None}
    assert float(found["k_c"][0]) == 831


def test_a_function_that_needs_a_landmark_brings_closed_forms():
    assert "closed_forms" not in code(Model(), "k_00")
    assert "k_c = 831" in code(Model(), "light_maximum")
    assert "closed_forms <-" in code(Model(), "light_maximum")


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["power_upkeep", "hill_share_costly", "trading_follows_light"])
def test_the_sympy_tables_give_the_reported_loads(name):
    found = derive(load(MODELS / f"{name}.toml").replace(gamma=0.6))
    known = {x.name: value for x, value in found.values.items()}
    known |= {root: np.array(places or [np.nan]) for root, places in found.roots.items()}
    for table in ("k_turn", "k_max", "k_plus"):
        formula = found.formulas.get(table)
        if not isinstance(formula, sp.Tuple):
            assert name == "trading_follows_light"  # its growth rises once, so tables are compact
            continue
        symbols = sorted(formula.free_symbols - {k}, key=str)
        with np.errstate(all="ignore"):
            rows = sp.lambdify(symbols, list(formula))(*(known[x.name] for x in symbols))
        loads = np.unique(np.hstack(rows))
        known["_turn"] = loads = loads[np.isfinite(loads)]
        if table == "k_max":
            known["_turn"] = np.array(found.k_min + found.k_max, float)
        if table != "k_turn":
            assert loads == pytest.approx(getattr(found, table))
    assert r"\begin{cases}" in latex(found.model, "k_plus")


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "model",
    [
        Model(gamma=0.4, upkeep="Q*k^p", p=0.7),
        Model(gamma=0.4, upkeep="Q*k*(1 - k/900)"),
        Model(g_k="beta_g*(1 + 2*tanh((r(k+1) - r(k))/w))", w=1e-4),  # ends where growth falls
    ],
)
def test_a_point_has_the_same_landmarks_among_others_as_alone(model):
    chance = np.random.default_rng(0)
    batch = Batch(
        model, {"L": chance.choice([10, 30, 50], 40), "Q": chance.choice([2e-8, 5e-8], 40)}
    )
    with np.errstate(all="ignore"):
        together = Shapes(batch)
        for row in range(0, batch.size, 3):
            alone = Shapes(Batch(batch.model_at(row)))
            assert together.last_load[row] == alone.last_load[0]
            for name in ("k_min", "k_max", "k_plus", "k_minus"):
                found = getattr(together, name)[row]
                assert found[~np.isnan(found)] == pytest.approx(getattr(alone, name)[0])


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["protection", "droop", "digestion", "gain_only", "loss_only"])
def test_printed_tables_are_short_and_give_the_reported_loads(name):
    model = load(MODELS / "rates" / f"{name}.toml")
    printed, usual = catalogue.printed_tables(model), catalogue.printed_tables(Model())
    assert all(len(table.rows) <= len(usual[x].rows) for x, table in printed.items())
    assert check(model, ["printed"]).passed


def test_control_of_gain_alone_is_as_compact_as_control_of_loss_alone():
    gain, loss = (load(MODELS / "rates" / f"{x}_only.toml").structure for x in ("gain", "loss"))
    assert compact_tables(gain).keys() == compact_tables(loss).keys() >= {"k_plus", "k_minus"}


def test_the_default_model_rearranged_keeps_its_forms():
    model = Model(C_k="C_F - C_F*share + C_L*z_s*k")
    assert derive(model).mu == derive(Model()).mu
    names = ("mu", "k_lambda", "k_0", "k_min", "regime", "k_plus")
    assert all(latex(model, x) == latex(Model(), x) for x in names)


@pytest.mark.thorough
def test_a_wrong_row_of_a_compact_table_is_caught(monkeypatch):
    right = compact_tables(STRUCTURE)
    assert unequal_tables.__wrapped__(STRUCTURE) == []
    rows = tuple(
        replace(x, values=(k_00,)) if x.values == (k_max,) else x for x in right["k_plus"].rows
    )
    wrong = right | {"k_plus": replace(right["k_plus"], body=rows)}
    for module in (equivalence, catalogue):
        monkeypatch.setattr(module, "compact_tables", lambda _: wrong)
    assert "k_plus" in unequal_tables.__wrapped__(STRUCTURE)
    monkeypatch.setattr(equivalence, "unequal_tables", lambda _: None)  # and so spare its cache
    assert [x.status for x in check(Model(gamma=0.6), ["printed"]).checks] == ["fail"]


def test_tables_in_python_give_numbers_and_words():
    found = derive(Model(gamma=0.6))
    assert float(found.formulas["k_plus"].subs(found.values)) == 160
    symbols = sorted(found.formulas["regime"].free_symbols, key=str)
    regime = sp.lambdify(symbols, found.formulas["regime"])
    assert regime(*(found.values[x] for x in symbols)) == "single_peak"
