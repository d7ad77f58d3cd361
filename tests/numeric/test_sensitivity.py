import numpy as np
import pytest
from support import FAR_PEAK, TIED_MAXIMUM, example, reference

from photosym import InputError, Model, derive, load, sensitivity, steady_state


def outputs(model):
    steady = steady_state(model)
    return {
        "total": steady.total,
        "R0": steady.R0,
        "mean_load": steady.mean_load,
        "k_lambda": derive(model).k_lambda,
    }


@pytest.mark.quick_cases(2)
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
        Model(upkeep="Q*k^p", p=1.4, gamma=0.5),
        Model(share="z_h*(k/kappa_h)^n/(1 + (k/kappa_h)^n)", n=0.7),
    ],
    ids=range(12),
)
def test_local_elasticities_against_differences(model):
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
            assert found.local_elasticities[output][name] == expected, (output, name)


@pytest.mark.parametrize("row", reference("trends"))
def test_reference_trends(row):
    found = sensitivity(Model(**row["settings"])).elasticities
    assert found["mean_load"][row["parameter"]] == pytest.approx(row["mean_load"], abs=0.02)
    assert found["total"][row["parameter"]] == pytest.approx(row["total"], abs=0.002)


def test_the_trend_is_the_same_all_along_a_tooth():
    found = [sensitivity(Model(gamma=0.6, z_s=x)) for x in np.linspace(0.8, 0.807, 9)]
    assert np.abs(np.diff([x.elasticities["total"]["lambda_h"] for x in found])).max() < 2e-3
    assert np.abs(np.diff([x.local_elasticities["total"]["lambda_h"] for x in found])).max() > 0.02


def test_where_no_step_is_taken_the_trend_is_the_derivative():
    passive, controlled = sensitivity(Model()), sensitivity(Model(gamma=0.6))
    assert passive.elasticities == passive.local_elasticities
    for name in ("beta_g", "gamma", "K", "alpha_d"):
        for output, trends in controlled.elasticities.items():
            assert trends[name] == controlled.local_elasticities[output][name]


def test_a_change_of_dominant_peak_nearby_is_flagged():
    found = sensitivity(load("double-peak").replace(gamma=0.5))
    assert ("z_s" in found.abrupt, "K" in found.abrupt) == (True, False)
    assert "Take care" in repr(found)
    assert sensitivity(Model(gamma=0.6)).abrupt == []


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
