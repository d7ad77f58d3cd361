from decimal import Decimal

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    FAR_PEAK,
    OWN_TERMS,
    TIED_MAXIMUM,
    TIED_MINIMUM,
    dense,
    example,
    plain_total,
    random_models,
    reference,
)

from analytic.algebra.compiler import compiled
from crosscheck.reference import transcription
from crosscheck.reference.arithmetic import MPMATH
from crosscheck.reference.table import table
from numeric.matrix import perron
from numeric.steady import many_points
from photosym import (
    InputError,
    LimitError,
    Model,
    SlowRelaxationWarning,
    SolveError,
    load,
    simulate,
    steady_state,
    sweep,
)

ROWS = pytest.mark.parametrize("row", reference("steady_states"), ids=lambda row: row["name"])


@ROWS
def test_reference(row):
    found = steady_state(Model(**row["settings"]))
    for name in ("total", "R0", "mean_load", "variance"):
        if name in row:
            assert getattr(found, name) == pytest.approx(row[name], rel=1e-9, abs=0), name
    assert found.eigenvalue == pytest.approx(row["eigenvalue"], abs=1e-10)
    assert (found.mode, found.peaks) == (row.get("mode"), row.get("peaks", []))
    assert found.phi.min() >= 0
    assert found.phi.sum() == pytest.approx(found.total)
    assert (found.mean_load is None) == (row["total"] == 0)


@pytest.mark.quick_cases(3)
@ROWS
def test_thirty_certified_digits(row):
    found = steady_state(Model(**row["settings"]), digits=30)
    expected, (low, high) = (
        Decimal(row.get("total_30_digits", 0)),
        map(Decimal, found.total_enclosure),
    )
    assert Decimal(found.total_digits) == expected
    assert low <= expected <= high
    assert high - low <= Decimal("1e-27")


def test_digits_read_settings_as_typed():
    nudged = steady_state(Model(K="1000.000000000000000000001"), digits=30).total_digits
    assert nudged == "746.442962999040615430867709983"


def test_digits_of_irrational_terms():
    found = steady_state(Model(share="z_h*(1 - exp(-k/kappa_h))", gamma=0.3), digits=20)
    assert float(found.total_digits) == pytest.approx(found.total, rel=1e-13)
    assert "if the terms and rates stay non-negative" in found.proof


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("name", ["paper", "wide"])
def test_random_models_against_a_plain_solver(name):
    for model in random_models(60, 11, name):
        found = steady_state(model)
        assert found.total == pytest.approx(
            plain_total(model, 3 * found.k_trunc + 4000), rel=1e-9
        ), model


def exact_mean(model, last):
    """Bisection on pivot signs at 150 digits, then the backward recurrence."""
    with mpmath.workdps(150):
        hosts = [
            transcription.Host(model.full_settings, MPMATH, mpmath.mpf(k)) for k in range(last + 2)
        ]
        c, d, r = zip(*map(transcription.vital_rates, hosts), strict=True)
        up, down = (
            [int(r[k + 1] > r[k]) for k in range(last + 1)],
            [int((r[k - 1] if k else 0) > r[k]) for k in range(last + 1)],
        )
        g, m = map(list, zip(*map(transcription.exchange_rates, hosts, up, down), strict=True))
        g[-1], low, high = 0, mpmath.mpf(0), mpmath.mpf(1)

        def pivots(u):
            found = [d[-2] + m[-1] - u * c[-2]]
            for k in range(last - 1, -1, -1):
                found.append(d[k] + g[k] + m[k] - u * c[k] - g[k] * m[k + 1] / found[-1])
            return found[::-1]

        for _ in range(400):
            middle = (low + high) / 2
            low, high = (middle, high) if min(pivots(middle)) > 0 else (low, middle)
        phi = [mpmath.mpf(1)]
        for gain, pivot in zip(g, pivots(low)[1:], strict=False):
            phi.append(phi[-1] * gain / pivot)
        return float(mpmath.fdot(phi, range(last + 1)) / mpmath.fsum(phi))


@pytest.mark.thorough
def test_two_peaks_that_doubles_cannot_tell_apart():
    """Bisect in Q to where the dominant peak changes, with next to no exchange between the two."""
    model, low, high = load("double-peak").replace(gamma=1.6), 1e-8, 1e-7
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (middle, high)
            if steady_state(model.replace(Q=middle)).mean_load > 180
            else (low, middle)
        )
    found = steady_state(model.replace(Q=low))
    assert len(found.peaks) == 2
    assert found.mean_load == pytest.approx(exact_mean(found.model, found.k_trunc), rel=1e-9)


@pytest.mark.parametrize("settings", [TIED_MINIMUM, TIED_MAXIMUM, {"Q": "C_L*z_s", "z_h": 0}])
def test_exact_ties_leave_control_idle(settings):
    found = steady_state(Model(**settings, gamma=1, beta_g=0.7), digits=20)
    assert found.total == pytest.approx(float(found.total_digits), rel=1e-12)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "settings", [{"beta_l": 1e6, "beta_g": 2e8}, {"beta_g": 0, "beta_l": 1e-4}, {"gamma": 1e5}]
)
def test_extreme_exchange(settings):
    found = steady_state(Model(**settings), digits=15)
    assert found.total == pytest.approx(float(found.total_digits), rel=1e-11)


@pytest.mark.parametrize("name", OWN_TERMS)
def test_own_terms(name):
    assert steady_state(example(name)).total == pytest.approx(
        plain_total(example(name), 1200), rel=1e-11
    )


def test_a_far_peak_is_found_in_a_users_terms():
    refuge = Model(upkeep="1e-6*k*(1 - exp(-((k - 1500)/30)^2))", z_h=0.1, beta_g=1e-5, beta_l=1e-5)
    found = steady_state(refuge)
    assert abs(found.mode - 1500) < 10
    assert found.total == pytest.approx(plain_total(refuge, 3000), rel=1e-10)
    assert steady_state(Model(**FAR_PEAK, upkeep="Q*k + 0*k^2 + 1e-30*k^2")).mode == 650


def test_a_term_may_leave_its_domain_only_where_no_host_goes():
    assert steady_state(Model(share="z_h*k/300", gamma=1)).k_trunc <= 375
    for settings, name in [
        ({"share": "k/100"}, "share"),
        ({"upkeep": "Q*k*(1 - k/200)"}, "upkeep"),
    ]:
        with pytest.raises(InputError, match=name):
            steady_state(Model(**settings))


def test_limits_and_overflow():
    with pytest.raises(LimitError, match="limit"):
        steady_state(Model(beta_l=1e-9))
    with pytest.raises(SolveError, match="overflow"):
        steady_state(Model(alpha_c=1e308, b=1e10))
    assert sweep(Model(alpha_c=1e308), {"b": [1e10, 1e-307]})["status"].values.tolist() == [
        "failed",
        "ok",
    ]


def test_rates_are_compiled_once_for_all_values():
    steady_state(Model(upkeep="q*k", q=1e-8))
    before = compiled.cache_info().misses
    steady_state(Model(upkeep="q*k", q=3e-8, L=7, gamma=0.4))
    assert compiled.cache_info().misses == before


def test_the_dominant_eigenpair():
    found = steady_state(Model(gamma=0.1))
    matrix = dense(table(found.model, len(found.eigenvector) - 1), u=1)
    assert matrix @ found.eigenvector == pytest.approx(
        found.eigenvalue * found.eigenvector, abs=1e-12
    )


def test_relaxation_time_is_the_decay_of_a_disturbance():
    model = load("double-peak").replace(gamma=0.5)
    found = steady_state(model)
    with pytest.warns(SlowRelaxationWarning):
        days = found.relaxation_time
    gaps = simulate(model, [4 * days, 5 * days], load=147).mean_load - found.mean_load
    assert gaps[0] / gaps[1] == pytest.approx(np.e, rel=0.01)
    assert steady_state(Model(z_h=0, z_s=0, Q=0)).relaxation_time == pytest.approx(10)


@pytest.mark.parametrize("lowest", [perron.lowest, many_points.lowest])
@given(st.integers(0, 10**6), st.integers(2, 40), st.floats(-4, 2))
def test_perron_on_arbitrary_chains(lowest, seed, width, speed):
    random = np.random.default_rng(seed)
    base, weight = random.uniform(0.1, 3, (2, width))
    gain, loss = 10**speed * random.uniform(0.01, 1, (2, width))
    gain[-1] = loss[0] = 0
    with np.errstate(all="ignore"):
        value, shape, *_ = lowest(base, weight, gain, loss)
    matrix = np.diag(base + gain + loss) - np.diag(gain[:-1], -1) - np.diag(loss[1:], 1)
    assert value == pytest.approx(np.linalg.eigvals(matrix / weight).real.min(), rel=1e-8)
    assert matrix @ shape == pytest.approx(value * weight * shape, abs=1e-10)
