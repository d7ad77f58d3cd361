import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import photosym
from analytic.model.parameters import PARAMETERS
from analytic.model.parser import parse
from photosym import InputError, LimitError, Model


def test_public_names():
    assert all(getattr(photosym, name) is not None for name in photosym.__all__)
    assert all(getattr(photosym.symbols, name) == sp.Symbol(name) for name in PARAMETERS)


def test_a_model_is_an_immutable_value():
    model = Model(gamma=0.5, Q="2*q", q=2e-8)
    with pytest.raises(AttributeError, match="replace"):
        model.gamma = 1
    assert (model.replace(gamma=1).gamma, model.gamma, model.Q) == (1, 0.5, 4e-8)
    assert pickle.loads(pickle.dumps(model)) == model
    assert len({Model(), Model(L=20), Model(L="4*5"), photosym.load("single-peak")}) == 1


def test_replacing_an_expression_drops_its_parameters():
    assert dict(photosym.load("control-cost").replace(Q=5e-8).settings) == {"Q": 5e-8}


@pytest.mark.parametrize(
    "value", [0.5, "0.5", "1/2", np.float32(0.5), sp.Rational(1, 2), "2^-1", "4⁻¹*2"]
)
def test_ways_to_write_a_number(value):
    assert Model(γ=value).settings == {"gamma": 0.5}


@pytest.mark.parametrize("name", ["N", "S", "E", "I", "beta", "pi", "O", "numpy", "step", "self"])
def test_a_users_name_means_only_itself(name):
    model = Model(**{"upkeep": f"{name}*k", name: 5e-8})
    assert photosym.steady_state(model).total == pytest.approx(746.4429629990406, rel=1e-12)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"z_h": 1.5}, "z_h.*from 0 to 1"),
        ({"L": -1}, "L .*0 or more"),
        ({"beta_l": 0}, "beta_l.*above 0"),
        ({"K": float("nan")}, "K.*nan"),
        ({"K": "inf"}, "K must be a finite"),
        ({"gamma": True}, "gamma must be a number"),
        ({"gamma": [1]}, "gamma must be a number"),
        ({"gama": 1}, "Did you mean 'gamma'"),
        ({"k": 1}, "Did you mean 'K'"),
        ({"Q": "Q_0", "Q_0": 1e-8, "Q_9": 1}, "'Q_9'.*unused"),
        ({"Q": "Q_0*2"}, "'Q_0', which has no value"),
        ({"Q": "x", "x": "2*Q"}, "cycle"),
        ({"Q": "1e-8*k"}, "cannot depend on the load"),
        ({"Q": "1e-8*mu"}, "result of the model"),
        ({"Q": "1/gamma"}, "Q.*inf"),
        ({"z_s": "L"}, "z_s.*Change z_s"),
        ({"share": "1/k"}, "share.*at load 0"),
        ({"availability": -1}, "availability"),
        ({"Q": "1/0"}, "divides by zero"),
        ({"Q": "sqrt(-1)"}, "no real value"),
        ({"Q": "2 L"}, "product"),
        ({"Q": "0,5"}, "decimal point"),
        ({"Q": "exq(1)"}, "Did you mean 'exp'"),
        ({"Q": "__import__('os').getcwd()"}, "only numbers"),
        ({"Q": "L.real"}, "only numbers"),
        ({"Q": "1 if L else 2"}, "only numbers"),
        ({"gamma": 1, "γ": 2}, "twice"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, words):
    with pytest.raises(InputError, match=words):
        Model(**settings)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9**9", "((9^99)^99)^99", "(1.0000001^99)^99", "exp(1e300*log(2))", "exp(exp(99))",
        "(L^99)^99", "1e999", "-" * 500 + "1", "1+" * 600 + "1",
    ],
)  # fmt: skip
def test_unbounded_work_is_refused(text):
    with pytest.raises(LimitError, match="limit"):
        Model(Q=text)


def test_definitions_cannot_double_without_end():
    chain = {f"x{i}": f"x{i + 1}*(1 + x{i + 1})" for i in range(40)}
    with pytest.raises(LimitError, match="limit"):
        Model(Q="x0", x40=0, **chain)


@given(st.text("0123456789.+-*/^() ,ekLminaxsqrtlog", max_size=14))
def test_any_text_parses_or_is_refused(text):
    try:
        expression = parse(text)
    except InputError as error:
        assert str(error)
    else:
        assert isinstance(expression, sp.Expr)
