import numpy as np
import pytest
from scipy.integrate import odeint
from support import example, reference

from crosscheck.reference.table import table
from photosym import InputError, Model, evolve, load, steady_state, sweep

GAMMAS = np.linspace(0, 1, 11)


def costing(cost):
    return load("control-cost").replace(Q_1=cost)


def direct_fitness(model, name, resident_total, mutant):
    rates = table(model.replace(**{name: mutant}), 2600)
    return rates.top_eigenvalue(1 - resident_total / rates.K)


@pytest.mark.parametrize("row", reference("evolution"), ids=lambda row: str(row["Q_1"]))
def test_reference(row):
    found = evolve(costing(row["Q_1"]), "gamma", GAMMAS)
    assert [x.kind for x in found.singular] == [x["kind"] for x in row["singular"]]
    assert [x.value for x in found.singular] == pytest.approx(
        [x["value"] for x in row["singular"]], abs=1e-6
    )
    for pair in row["fitness"]:
        value = found.fitness[round(10 * pair["resident"])][round(10 * pair["mutant"])]
        assert value == pytest.approx(pair["value"], abs=1e-10)


CASES = [
    (costing(11e-8), "gamma", 0, 1),
    (load("double-peak"), "gamma", 0, 1.5),
    (Model(gamma=0.2), "beta_g", 0, 250),  # the resident dies out at the far end
    (Model(gamma=0.5), "L", 0, 30),
    (Model(b="4.4e-3*1000/K"), "K", 300, 2000),
    (example("linear_share"), "z_h", 0.1, 0.9),
]


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(("model", "name", "low", "high"), CASES)
def test_fitness_is_the_mutants_eigenvalue(model, name, low, high):
    found = evolve(model, name, np.linspace(low, high, 61))
    for i, j in np.random.default_rng(0).integers(0, 61, (40, 2)):
        expected = direct_fitness(model, name, found.total[i], found.trait[j])
        assert found.fitness[i][j] == pytest.approx(expected, abs=1e-9)
    alive = found.total > 0  # the optimisation principle
    assert (np.sign(found.fitness) == np.sign(found.total - found.total[:, None]))[alive].all()


@pytest.mark.parametrize(("model", "name", "low", "high"), CASES)
def test_the_local_gradient_is_the_slope_of_fitness(model, name, low, high):
    found, step = evolve(model, name, np.linspace(low, high, 6)), 2e-6 * (high - low)
    for value, total, gradient in zip(found.trait, found.total, found.local_gradient, strict=True):
        ahead = [direct_fitness(model, name, total, value + n * step) for n in (0, 1, 2)]
        slope = np.dot(ahead, [-1.5, 2, -0.5]) / step
        assert gradient == pytest.approx(slope, rel=1e-4, abs=1e-6 / (high - low))


def test_a_fitter_mutant_replaces_the_resident():
    model = costing(5e-8)
    resident, mutant = (table(model.replace(gamma=x), 400) for x in (0, 0.3))

    def change(y, _):
        both = y.reshape(-1, 2).T
        crowding = [
            -(y.sum() - phi.sum()) / x.K * x.c * phi
            for x, phi in zip((resident, mutant), both, strict=True)
        ]
        return (
            np.column_stack([resident.derivative(both[0]), mutant.derivative(both[1])]).ravel()
            + np.transpose(crowding).ravel()
        )

    start = np.zeros((401, 2))
    phi = steady_state(model).phi
    start[: len(phi), 0], start[180, 1] = phi, 1e-4
    totals = (
        odeint(change, start.ravel(), [0, 60, 100, 1500], ml=2, mu=2, atol=1e-13, mxstep=10**5)
        .reshape(4, -1, 2)
        .sum(axis=1)
    )
    found = evolve(model, "gamma", [0, 0.3])
    assert np.log(totals[2, 1] / totals[1, 1]) / 40 == pytest.approx(found.fitness[0][1], rel=1e-3)
    assert totals[3] == pytest.approx([0, found.total[1]], abs=1e-3)


def test_basins_bounds_and_barriers():
    model = costing(11e-8)
    found = evolve(model, "gamma", GAMMAS)
    (passive, controlled), (repeller, css) = found.outcomes, found.singular
    assert (passive.kind, passive.value, passive.basin) == ("bound", 0, (0, repeller.value))
    assert (controlled.basin, controlled.escape, css.is_global) == ((repeller.value, 1), None, True)
    assert steady_state(model.replace(gamma=passive.escape)).total == pytest.approx(
        passive.total, rel=1e-10
    )
    passive, controlled = evolve(costing(15e-8), "gamma", GAMMAS).outcomes
    assert (passive.is_global, passive.escape, controlled.is_global, controlled.escape < 0) == (
        True,
        None,
        False,
        True,
    )


def test_an_unopposed_trait_runs_to_its_bound():
    found = evolve(Model(), "gamma", GAMMAS)
    assert (found.singular, [x.value for x in found.outcomes]) == ([], [1])
    assert "runs to its bound" in found.verdict
    assert "neutral" in evolve(Model(L=0), "gamma", GAMMAS).verdict
    assert "die out" in evolve(Model(F=0), "gamma", GAMMAS).verdict


def test_a_jump_is_not_a_singular_strategy():
    found = evolve(Model(gamma=1), "z_s", np.linspace(0.5, 1, 1001))
    assert np.diff(found.total)[:50].max() > 2 * np.diff(found.total)[:50].min()  # it has teeth
    assert (found.singular, [x.value for x in found.outcomes]) == ([], [1])


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    ("model", "name", "low", "high"),
    [
        (Model(gamma=0.5, a="1.2e-6*sqrt(z_h)"), "z_h", 0.05, 1),
        (Model(gamma=0.5, a="1.2e-6*sqrt(z_h)"), "z_h", 0.28, 0.36),
        (Model(gamma=0.5, Q="2e-8 + 3e-7*z_s^4"), "z_s", 0.4, 0.8),
        (Model(gamma=2, Q="2e-8 + 3e-7*z_s^4"), "z_s", 0.4, 0.8),
        (Model(a="1.2e-6*sqrt(z_h)"), "z_h", 0.05, 1),
    ],
)
def test_a_sawtooth_has_the_one_optimum_of_its_trend(model, name, low, high):
    found = evolve(model, name, np.linspace(low, high, 21), start=(low + high) / 2, time=1e5)
    (outcome,) = found.outcomes
    around = outcome.value * np.linspace(0.95, 1.05, 801)
    parabola = np.polyfit(around, sweep(model, {name: around})["total"], 2)
    assert outcome.value == pytest.approx(-parabola[1] / (2 * parabola[0]), rel=0.01)
    assert (outcome.kind, outcome.is_global, outcome.basin) == ("css", True, (low, high))
    assert found.path["trait"][-1] == outcome.value
    assert ((found.gradient > 0) == (found.trait < outcome.value)).all()


def test_continuation_follows_the_trend():
    model = Model(gamma=0.5, a="1.2e-6*sqrt(z_h)")
    found = evolve(model, "z_h", [0.1, 0.6], along={"L": [15, 20, 25]}).continuation
    assert ([len(x) for x in found.singular], found.events) == ([1, 1, 1], [])


def test_a_derivative_that_is_zero_times_infinity_is_no_verdict():
    found = evolve(Model(upkeep="Q*k^p", p=1.4, gamma=0.5), "p", np.linspace(1, 1.5, 6))
    assert (found.gradient < 0).all()
    assert "runs to its bound, 1" in found.verdict
    assert evolve(Model(gamma=0.5, a="1.2e-6*sqrt(z_h)"), "z_h", [0, 1]).gradient[0] > 0


def test_a_corner_is_an_outcome_but_not_singular():
    found = evolve(Model(Q="5e-8 + 1e-6*max(gamma - 0.2137, 0)"), "gamma", GAMMAS)
    assert found.singular == []
    assert [(x.kind, x.value) for x in found.outcomes] == [("jump", pytest.approx(0.2137))]


def test_a_close_pair_between_grid_points():
    assert [x.kind for x in evolve(costing(17.4771e-8), "gamma", [0, 1]).singular] == [
        "repeller",
        "css",
    ]


@pytest.mark.thorough
def test_continuation():
    events = evolve(costing(5e-8), "gamma", GAMMAS, along={"Q_1": [5e-8, 2e-7]}).continuation.events
    assert [x.kind for x in events] == ["appears", "stops_being_global", "merge"]
    assert [1e8 * x.value for x in events] == pytest.approx([9.432, 13.884, 17.477], abs=6e-4)


def test_the_canonical_equation():
    model = costing(11e-8)
    found, times = evolve(model, "gamma", GAMMAS), np.array([0, 2, 5, 10, 30])

    def speed(trait, _):
        here = evolve(model, "gamma", [trait[0], 2])
        return 1e-3 * here.total[0] * here.gradient[0]

    assert found.trajectory(0.1, times) == pytest.approx(
        odeint(speed, 0.1, times, rtol=1e-8)[:, 0], abs=2e-5
    )
    assert found.trajectory(0.02, [1e3, 1e6]).tolist() == [0, 0]
    assert found.trajectory(0.9, [1e6])[0] == found.singular[1].value


def test_bad_input():
    for name, values, words in [
        ("gama", [0, 1], "Did you mean"),
        ("z_s", [0, 2], "z_s"),
        ("L", [1], "two different"),
    ]:
        with pytest.raises(InputError, match=words):
            evolve(Model(), name, values)


def test_a_mutant_whose_empty_hosts_just_hold_their_own():
    model = Model(g_k="0.3*k*availability/(1 + k/200)", gamma=0.5)
    found = evolve(model, "L", [1, 2, 100])
    assert found.fitness[0, :2] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("model", "name", "low"), [(Model(gamma=1, beta_g=10), "eta_N", 0.05), (Model(), "eta_C", 0)]
)
def test_a_total_that_rises_and_stays_level_has_no_singular_strategy(model, name, low):
    found = evolve(model, name, [low, 1], start=0.5)
    (outcome,) = found.outcomes
    assert (found.singular, outcome.kind, outcome.ends[1]) == ([], "neutral", 1)
    below, at, top = sweep(model, {name: [0.8 * outcome.value, outcome.value, 1]})["total"].values
    assert (below < top * (1 - 1e-9), at) == (True, pytest.approx(top, rel=1e-10))
    assert set(found.path["trait"]) == {0.5}
    assert "level stretch" in found.verdict and "bound" not in found.verdict


@pytest.mark.thorough
def test_a_step_of_ones_own_has_the_optimum_of_its_staircase():
    model = Model(l_k="beta_l*(1 + 3*step(k - k_t))", k_t=100)
    found = evolve(model, "k_t", [20, 400])
    stairs = sweep(model, {"k_t": np.arange(150.5, 175)})["total"]
    assert [x.value for x in found.singular] == [pytest.approx(stairs.idxmax().item(), abs=1)]
    assert [(x.kind, x.ends[1]) for x in found.outcomes][1:] == [("neutral", 400)]
    slopes = evolve(model, "k_t", stairs["k_t"].values).gradient[1:-1]
    ratios = slopes / (stairs.values[2:] - stairs.values[:-2])
    assert ratios == pytest.approx(ratios.mean(), rel=0.05)  # beside the corner of growth too


def test_a_narrow_range_is_not_level():
    for low, kind in ((0.5303, "css"), (0.5305, "bound")):
        assert [x.kind for x in evolve(costing(5e-8), "gamma", [low, low + 2e-4]).outcomes] == [
            kind
        ]


INSIDE = Model(g_k="p*k*max(0, 1 - k/200)", p=0.02)


@pytest.mark.thorough
def test_a_mutant_of_empty_hosts_is_empty():
    found = evolve(INSIDE, "p", [0, 0.02, 0.3, 0.54, 1], start=0.02)
    assert found.fitness[1] == pytest.approx(0, abs=1e-12)
    assert found.fitness[2][3] == pytest.approx(direct_fitness(INSIDE, "p", found.total[2], 0.54))
    lost, kept = found.outcomes
    assert (lost.kind, lost.has_lost_symbionts, lost.escape) == ("neutral", True, None)
    edge = lost.ends[1]
    assert [steady_state(INSIDE.replace(p=edge * x)).empty == 1 for x in (0.999, 1.001)] == [1, 0]
    assert (lost.basin, kept.basin) == ((0, edge), (edge, 1))
    assert "cannot be undone" in found.verdict and "every viable start" not in found.verdict


@pytest.mark.thorough
def test_hosts_that_have_lost_their_symbionts_evolve_on_without_them():
    found = evolve(INSIDE.replace(alpha_d="0.7 - 0.1*p"), "p", [0, 1])
    alone = steady_state(INSIDE.replace(alpha_d=0.6)).total_without_symbionts
    (lost,) = (x for x in found.outcomes if x.has_lost_symbionts)
    assert (lost.value, lost.total, lost.basin[0]) == (1, pytest.approx(alone), 0)


def test_a_start_that_is_not_viable_is_said_to_be_so():
    assert "not viable" in evolve(Model(), "eta_N", [0, 1], start=0.02).verdict
