"""The derived forms equal the preprint's, and the tables of cases equal the values."""

import os
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from support import MODELS, OWN_TERMS, TIED_MAXIMUM, TIED_MINIMUM, example, random_models, reference

from analytic.algebra import solving
from analytic.derive.forms import forms_of
from analytic.derive.formula import r
from analytic.model import terms
from analytic.model.parser import parse
from crosscheck.reference.table import table
from photosym import InputError, Model, derive, latex, load, steady_state
from photosym.symbols import (
    C_F,
    C_L,
    N_F,
    L,
    Q,
    alpha_c,
    alpha_d,
    availability,
    beta_g,
    beta_l,
    gamma,
    k,
    kappa_h,
    lambda_h,
    mu,
    z_h,
    z_s,
)

FORMS = forms_of(Model().structure)
CLOSED = derive(Model()).landscape.closed
LINEAR = mu * (1 - z_h) + kappa_h * z_s
SHARING = z_h * kappa_h / ((k + 1 + kappa_h) * (k + kappa_h))
PASSIVE = availability * beta_g / beta_l


@pytest.mark.parametrize(
    ("derived", "printed"),
    [
        (FORMS.mu, (C_F - lambda_h * N_F) / C_L),
        (
            sp.Matrix(FORMS.balance_coefficients).dot([k**2, k, 1]),
            z_s * k**2 + LINEAR * k + mu * kappa_h,
        ),
        (CLOSED["k_lambda"], (-LINEAR + sp.sqrt(LINEAR**2 - 4 * mu * kappa_h * z_s)) / (2 * z_s)),
        (FORMS.k_lambda_stable.args[0].expr, CLOSED["k_lambda"]),
        (FORMS.carbon_step, -C_F * SHARING + C_L * z_s - Q),
        (FORMS.nitrogen_step, -(lambda_h * N_F * SHARING + Q)),
        (
            CLOSED["k_0"],
            -kappa_h
            - sp.S.Half
            + sp.sqrt(sp.Rational(1, 4) + C_F * z_h * kappa_h / (C_L * z_s - Q)),
        ),
        (CLOSED["k_00"], PASSIVE),
        (CLOSED["k_01"], PASSIVE / (1 + gamma)),
        (CLOSED["k_10"], PASSIVE * (1 + gamma)),
        (terms.growth(k), alpha_c * k - alpha_d),
        (terms.growth(-3), terms.division(-3) - terms.death(-3)),
    ],
)
def test_derived_equals_printed(derived, printed):
    assert sp.simplify(sp.expand(sp.numer(sp.together(derived - printed)))) == 0


@pytest.mark.parametrize("row", reference("steady_states"), ids=lambda row: row["name"])
def test_reference_landmarks(row):
    found = derive(Model(**row["settings"]))
    for name in row.keys() & {"k_lambda", "k_0", "k_min", "k_max", "k_plus", "k_minus", "regime"}:
        exact = row[name] is None or name == "regime"
        assert getattr(found, name) == (row[name] if exact else pytest.approx(row[name], rel=1e-12))
    assert (found.outcome == "extinction") == (row["total"] == 0)


@pytest.mark.parametrize(
    ("settings", "undefined", "reason"),
    [
        ({"L": 0}, "mu", "dark"),
        ({"z_s": 0}, "k_lambda", "no carbon"),
        ({"lambda_F": 14}, "k_lambda", "rich in carbon"),
        ({"Q": 1e-6}, "k_0", "upkeep"),
        ({"Q": "C_L*z_s"}, "k_0", "upkeep"),
    ],
)
def test_degenerate_cases_say_why(settings, undefined, reason):
    found = derive(Model(gamma=1, **settings))
    assert getattr(found, undefined) is None
    assert reason in found.reasons[undefined]
    assert (found.regime, found.k_max, found.k_plus) == ("decreasing", [], [found.k_01])


def test_control_is_idle_where_growth_is_flat():
    flat = derive(Model(z_h=0, z_s=0, Q=0, gamma=1))
    assert flat.k_plus == [flat.k_00]
    assert "flat" in flat.reasons["k_plus"]
    plateau = derive(Model(z_h=0, Q=0, gamma=1))
    assert (plateau.k_max, plateau.k_plus) == ([199], [plateau.k_00])


def test_ties_give_two_loads():
    assert derive(Model(**TIED_MINIMUM)).k_min == [2, 3]
    assert derive(Model(**TIED_MAXIMUM)).k_max == [10, 11]
    assert derive(Model(**TIED_MAXIMUM | {"Q": "5.000000000000000000001e-7"})).k_max == [10]


def test_k_lambda_keeps_its_digits_near_zero():
    found = derive(Model(a=1e12))
    assert found.k_lambda == pytest.approx(-found.mu / 0.8, rel=1e-14)


@pytest.mark.parametrize(
    ("settings", "outcome"),
    [({"beta_l": 100}, "loss"), ({}, "stable"), ({"L": 2, "gamma": 1}, "dichotomous")],
)
def test_outcomes(settings, outcome):
    assert derive(Model(**settings)).outcome == outcome


@pytest.mark.thorough
def test_extinction_means_that_the_hosts_die_out():
    found = derive(Model(beta_g=0.3, beta_l=1e-4))
    assert (found.outcome, "selection keeps them" in found.verdict()) == ("stable", True)
    for model in random_models(150, 3, "wide"):
        assert (derive(model).outcome == "extinction") == (steady_state(model).total == 0)


@pytest.mark.parametrize(("gain", "outcome"), [(0.3, "stable"), (30, "extinction")])
def test_an_outcome_past_the_limit_of_the_solver_says_how_it_was_judged(gain, outcome):
    found = derive(Model(beta_g=gain, beta_l=1e-9))
    assert (found.outcome, "formula for R0" in found.reasons["outcome"]) == (outcome, True)


def test_the_symbolic_tables_give_the_values():
    formulas, seen = derive(Model()).formulas, set()
    for model in random_models(40, 4, "wide"):
        found = derive(model)
        if found.k_0 is None or found.k_lambda is None:
            continue
        known = found.values | {
            sp.Symbol(x): getattr(found, x) for x in ("k_lambda", "k_0", "k_00", "k_01", "k_10")
        }
        known = {symbol: sp.Float(value) if value else sp.S.Zero for symbol, value in known.items()}
        for name in ("k_min", "k_max", "k_plus", "k_plus_upper", "k_minus"):
            known[sp.Symbol(name)] = formulas[name].xreplace(known)
        known[sp.Symbol("R0")] = steady_state(model).R0
        assert str(formulas["regime"].xreplace(known)) == found.regime
        assert str(formulas["outcome"].xreplace(known)) == found.outcome
        loads = {float(known[sp.Symbol(name)]) for name in ("k_plus", "k_plus_upper")}
        assert sorted(loads) == pytest.approx(found.k_plus)
        assert [x for x in [known[sp.Symbol("k_minus")]] if x is not sp.nan] == pytest.approx(
            found.k_minus
        )
        seen.add((found.regime, len(found.k_plus)))
    assert len(seen) == 4


def test_formulas_are_ordinary_sympy():
    found = derive(Model())
    root = found.formulas["k_lambda"]
    assert float(root.subs(found.values)) == pytest.approx(found.k_lambda)
    slope = (derive(Model(L=20.001)).k_lambda - derive(Model(L=19.999)).k_lambda) / 0.002
    assert float(root.diff(L).subs(found.values)) == pytest.approx(slope)
    assert (
        sp.series(found.formulas["k_01"], gamma, 0, 2).coeff(gamma).equals(-found.formulas["k_00"])
    )
    assert not any(formula.has(r) for formula in found.formulas.values())


@pytest.mark.thorough
def test_the_exported_gain_knows_the_boundary():
    """r_{-1} = 0, so a host that cannot grow without symbionts sits in a trough."""
    model = Model(F=1.9e6, gamma=1)
    found = derive(model)
    gains = [float(found.formulas["g_k"].subs(found.values | {k: load})) for load in (0, 1)]
    assert gains == pytest.approx(table(model, 5).g[:2])


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("name", OWN_TERMS)
def test_own_terms_get_their_own_formulas(name):
    found, standard = derive(example(name)), derive(Model())
    closed = [x for x in ("k_lambda", "k_0", "k_00") if not isinstance(found.formulas[x], sp.Eq)]
    for quantity in closed:
        assert float(found.formulas[quantity].subs(found.values)) == pytest.approx(
            getattr(found, quantity)
        )
    assert any(found.formulas[x] != standard.formulas[x] for x in ("k_lambda", "k_0", "k_00"))
    rates = table(found.model, 900)
    assert found.k_max == [np.argmax(rates.c - rates.d)]


def test_growth_may_peak_before_nitrogen_runs_short():
    found = derive(example("quadratic_upkeep"))
    assert found.k_max[0] < found.k_lambda - 20


@pytest.mark.thorough
def test_a_root_with_no_closed_form_is_given_as_its_equation():
    found = derive(Model(share="z_h*tanh(k/kappa_h)"))
    equation = found.formulas["k_lambda"]
    assert abs(equation.lhs.subs(found.values | {k: found.k_lambda})) < 1e-10
    assert "numerical root" in found.reasons["k_lambda"]
    assert r"\tanh" in latex(found.model, "k_lambda")


def test_many_extrema():
    model = Model(upkeep="Q*k*(1 + 0.9*sin(k/10))", gamma=1)
    found, rates = derive(model), table(model, 600)
    turns = np.flatnonzero(np.diff(rates.rises)) + 1
    assert sorted(x for x in found.k_min + found.k_max if x < 600) == turns.tolist()
    assert len(found.k_plus) == len(found.k_minus) + 1 > 2


def test_a_term_that_leaves_its_domain_where_hosts_go_is_refused():
    with pytest.raises(InputError, match=r"share.*at load 101"):
        derive(Model(share="k/100"))


@pytest.mark.parametrize(
    "equation",
    [
        "a*k^2 + b*k - 3", "2*exp(-k/a) + b*k - 5", "(k + a)*exp(-b*k) - 0.5", "k^a - b",
        "exp(-(k + 1)/a) - exp(-k/a) + b/9", "tanh(k/a) - b/3", "log(1 + k/a) - b", "2^k - a - b",
        "max(0, a*k/(k + 1) - 0.2) - b", "k + sqrt(k) - a", "k*(a - b*k^2)",
    ],
)  # fmt: skip
def test_closed_roots_hold_the_root(equation):
    values = {sp.Symbol("a"): 1.7, sp.Symbol("b"): 0.6}
    expression = parse(equation)
    expected = brentq(sp.lambdify(k, expression.subs(values)), 0.01, 30)
    roots = [complex(x.subs(values)) for x in solving.closed_roots(expression, k)]
    assert pytest.approx(expected) in roots


@pytest.mark.thorough
@pytest.mark.parametrize(
    "share",
    [
        pytest.param("z_h*(k/(k + kappa_h + a + b + F + Q))^100", marks=pytest.mark.thorough),
        "z_h*tanh(sin(k/700)^2 + log(1 + k^1.37/kappa_h))*exp(-exp(k/9000 - 5))",
    ],
)
def test_terms_that_sympy_cannot_solve_are_answered_with_equations(share):
    assert "k_\\lambda \\colon" in latex(Model(share=share), document=True)


@pytest.mark.thorough
def test_formulas_do_not_depend_on_the_process():
    program = "import photosym as p, sys; print(p.latex(p.load(sys.argv[1]), document=True))"
    printed = {
        subprocess.run(
            [sys.executable, "-c", program, MODELS / "exponential_share.toml"],
            env=os.environ | {"PYTHONHASHSEED": seed},
            capture_output=True,
            check=True,
        ).stdout
        for seed in ("1", "2")
    }
    assert len(printed) == 1


@pytest.mark.parametrize("light", [1e4, 1e12, 1e300])
def test_a_vast_k_lambda_stays_a_float(light):
    found = derive(load(MODELS / "steele_light.toml").replace(L=light))
    assert found.regime == "decreasing"
    assert (found.k_lambda is None) == (light > 1e4)
