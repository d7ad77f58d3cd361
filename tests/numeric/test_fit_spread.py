"""Hosts that differ. The data are synthetic."""

import numpy as np
import pytest
from scipy import optimize, stats

from numeric.fit.data import Observations
from numeric.fit.predictors import CV, AtSteadyState
from photosym import Model, fit, steady_state

#: Growth does not depend on the load, so a culture is Poisson and a mixture is negative binomial.
FLAT = Model(c_k=1, d_k=0.5, beta_l=1, g_k="uptake", uptake=10)


def mixture(model, name, cv):
    predictor = AtSteadyState(
        model, Observations({}, {"cell_load": np.ones(1)}), 5000, 0, spread=name
    )
    return predictor.predict({CV: np.array([cv])}).shares[0][0]


@pytest.mark.parametrize(("mean", "cv"), [(0.5, 2), (6, 1.2), (200, 0.3), (200, 0.02), (40, 0.1)])
def test_uptake_that_differs_gives_the_negative_binomial(mean, cv):
    shares = mixture(FLAT.replace(uptake=mean), "uptake", cv)
    expected = stats.nbinom.pmf(np.arange(len(shares)), cv**-2, 1 / (1 + mean * cv**2))
    assert np.abs(shares - expected).sum() / 2 < 3e-3


def test_a_value_at_which_hosts_die_out_still_has_a_shape():
    model = Model(beta_g=2, F=2e6, b=0.003)
    foods = stats.gamma.ppf((np.arange(200) + 0.5) / 200, 0.3**-2, scale=2e6 * 0.3**2)
    states = [steady_state(model.replace(F=x)) for x in foods]
    shapes = [x.shares if x.total else x.eigenvector for x in states]
    shares = mixture(model, "F", 0.3)
    assert 20 < sum(x.total == 0 for x in states) < 180
    assert shares @ np.arange(len(shares)) == pytest.approx(
        np.mean([x @ np.arange(len(x)) for x in shapes]), rel=2e-3
    )


def test_counts_give_the_negative_binomials_fit_and_aic():
    loads = np.random.default_rng(0).negative_binomial(2, 0.2, 120)
    found = fit(FLAT, {"cell_load": loads}, "uptake", spread="uptake")

    def deviance(cv):
        return -2 * stats.nbinom.logpmf(loads, cv**-2, 1 / (1 + loads.mean() * cv**2)).sum()

    best, estimate = (
        optimize.minimize_scalar(deviance, bounds=(0.1, 2)),
        found.estimates["uptake_cv"],
    )
    ends = [optimize.brentq(lambda x: deviance(x) - best.fun - 3.8415, best.x, y) for y in (0.1, 2)]
    assert (estimate.low, estimate.value, estimate.high) == pytest.approx(
        (ends[0], best.x, ends[1]), rel=0.01
    )
    assert found.aic["model"] == pytest.approx(found.aic["plain_distribution"], abs=0.1)
    assert (found.poor, found.plain_distribution) == (False, "negative binomial")
    cells, _ = found.plot(), found.histograms()
    assert cells[0].lines[0].get_xdata().min() >= 0 and cells[0].get_xlim()[0] >= -0.5


@pytest.mark.thorough
def test_one_sample_of_fluorescence_is_fitted_as_well_as_by_a_gamma_distribution():
    glow = 500 + np.random.default_rng(1).gamma(12, 800, 150)
    found = fit(
        Model(), {"fluorescence": glow}, "beta_g_cv", spread="beta_g", zeros={"fluorescence": 500}
    )
    assert found.estimates["beta_g_cv"].low < 12**-0.5 < found.estimates["beta_g_cv"].high
    assert found.aic["model"] < found.aic["plain_distribution"] + 2
    assert not found.poor and "any noise counts as a difference" in found.verdict


@pytest.mark.thorough
def test_uptake_through_time():
    random, days = np.random.default_rng(2), np.repeat([0.5, 2], 100)
    loads = random.poisson(random.gamma(4, 6 / 4, 200) * (1 - np.exp(-days)))
    table = {"day": days, "cell_load": loads}
    found = fit(FLAT, table, "uptake", spread="uptake", hosts=10, bounds={"uptake": (2, 20)})
    for name, value in {"uptake": 6, "uptake_cv": 0.5}.items():
        assert found.estimates[name].low < value < found.estimates[name].high < 1.4 * value
