import numpy as np
import pytest
from support import FAR_PEAK, TIED_MAXIMUM, example

from photosym import InputError, Model, derive, load, sensitivity, steady_state


def outputs(model):
    steady = steady_state(model)
    return {
        "total": steady.total,
        "R0": steady.R0,
        "mean_load": steady.mean_load,
        "k_lambda": derive(model).k_lambda,
    }


@pytest.mark.parametrize(
    "model",
    [
        Model(),
        load("control-cost").replace(gamma=0.6),
        load("double-peak").replace(gamma=0.8),
        Model(**FAR_PEAK),
        Model(L=0),
        Model(beta_g=300),
        Model(K="50*L"),
        Model(beta_g=0, beta_l=1e-4),
        example("photoinhibition"),
        example("linear_share"),
    ],
    ids=range(10),
)
def test_elasticities_against_differences(model):
    found = sensitivity(model)
    assert not found.on_jump
    for name in model.structure.inputs:
        up, down = (
            outputs(model.replace(**{name: model.values[name] * np.exp(x)})) for x in (1e-6, -1e-6)
        )
        for output, value in up.items():
            expected = (
                pytest.approx(np.log(value / down[output]) / 2e-6, rel=1e-6, abs=1e-6)
                if value
                else None
            )
            assert found.elasticities[output][name] == expected, (output, name)


def test_a_jump_is_flagged():
    found = sensitivity(Model(**TIED_MAXIMUM, gamma=1, beta_g=1.4))
    assert found.on_jump
    assert ("Q" in found.jumps, "K" in found.jumps) == (True, False)


def test_sobol_indices_of_a_product():
    """In the dark, R0 is alpha_c / alpha_d times a constant, whose indices are known."""
    found = sensitivity(
        Model(L=0), {"alpha_c": (1e4, 3e4), "alpha_d": (0.2, 0.8, "log"), "gamma": (0, 1)}
    ).sobol
    x, y = np.linspace(1, 3, 4001), 1 / np.geomspace(0.2, 0.8, 4001)
    shares = np.array([x.var() * y.mean() ** 2, y.var() * x.mean() ** 2, 0]) / np.outer(x, y).var()
    assert list(found.first_order["R0"].values()) == pytest.approx(shares, abs=0.01)
    assert list(found.total_order["R0"].values()) == pytest.approx(
        [1 - shares[1], 1 - shares[0], 0], abs=0.01
    )
    assert found.first_order["k_lambda"]["gamma"] is found.first_order["mean_load"]["gamma"] is None


def test_bad_ranges():
    for options, words in [
        ({"sobol": {"z_h": (0, 2)}}, "z_h"),
        ({"sobol": {"L": (2, 1)}}, "low"),
        ({"sobol": True, "samples": 100}, "power of 2"),
    ]:
        with pytest.raises(InputError, match=words):
            sensitivity(Model(), **options)
