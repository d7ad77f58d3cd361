"""Each way in which evolution saves solves, against the solves that it saves."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from numeric.batch import Batch
from numeric.evolution import canonical, invasion
from numeric.matrix import pencil
from numeric.steady.summaries import Near, growth_rates
from photosym import Model, steady_state

PROTECTED = Model(partition="random", synchrony=0, d_k="0.1 + 8/(1 + (k/12)^4)")
DOUBLE = Model(z_s=0.25, kappa_h=100, Q=1e-7, gamma=0.5)


@pytest.mark.parametrize(
    ("model", "mutants", "totals"),
    [(PROTECTED, [8, 25], (900, 962)), (DOUBLE, [28, 30, 33], (50, 900))],
    ids=["split", "two peaks"],
)
def test_a_series_gives_the_fitness_of_direct_solves(model, mutants, totals):
    mutants, totals = np.array(mutants, float), np.linspace(*totals, 70)
    given = model, "beta_g", mutants
    found = invasion._interpolated(*given, totals, invasion.EVERY_LOAD, lambda _: None)
    assert found[3::13] == pytest.approx(invasion.against(*given, totals[3::13]), abs=1e-10)


def test_a_bad_guess_at_a_growth_rate_does_no_harm():
    errors = np.array([0, 1e-6, -1e-6, 1e-3, -1e-3, 0.15, -0.15, 3, -3, 1e9, np.nan])
    batch = Batch(PROTECTED, {"beta_g": np.full(len(errors), 12.0)})
    truth = growth_rates(batch.take(np.array([0])), 0.05)["growth_rate"][0]
    near = Near(truth + errors, np.linspace(20, 200, len(errors)).round())
    assert growth_rates(batch, 0.05, near=near)["growth_rate"] == pytest.approx(truth, abs=1e-12)


def test_the_lower_loads_alone_show_the_same_states_as_all(monkeypatch):
    models = [PROTECTED.replace(beta_g=x) for x in (19, 30, 40)]
    quick = [(x.total, x.unstable_totals) for x in map(steady_state, models)]
    monkeypatch.setattr(pencil, "_FEWEST_TRIED", np.inf)
    assert quick == [(x.total, x.unstable_totals) for x in map(steady_state, models)]
    assert [len(unstable) for _, unstable in quick] == [1, 1, 0]


@pytest.mark.parametrize(
    ("speed", "most"),
    [
        (lambda x: (1 - x) * (1 + 5 * x * x), 200),
        (lambda x: (x + 1e-4) * (1 - x), 300),
        (lambda x: np.where(x < 0.4, 0.05, 0.3), 300),
        (lambda x: (1 - x) * (1 + 0.05 * np.sin(60 * x)), 900),
    ],
    ids=["to a zero", "from beside a repeller", "a step", "ripples"],
)
def test_a_path_needs_few_speeds(speed, most):
    asked, times = [], np.linspace(0, 9, 19)

    def speed_at(places):
        asked.extend(places)
        return speed(canonical.WAY[places])

    found = canonical.way_gone(speed_at, times)
    every = canonical._arrival(speed(canonical.WAY))
    assert found == pytest.approx(np.interp(times, every, canonical.WAY), abs=5e-5)
    truth = solve_ivp(lambda _, x: speed(x), (0, 9), [0], t_eval=times, rtol=1e-9, atol=1e-12).y[0]
    assert found == pytest.approx(truth, abs=0.01 if speed(0.3) == 0.05 else 1e-4)
    assert len(set(asked)) == len(asked) < most
