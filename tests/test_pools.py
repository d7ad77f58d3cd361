"""Pools, sums over hosts and the crowding law: the settings, steady states and runs in time."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import MODELS, reference

import photosym
from crosscheck.reference.surroundings import Culture
from photosym import InputError, LimitError, Model

KNOWN = reference("surroundings")
NAMED = {case["name"]: Model(**case["settings"]) for case in KNOWN["steady"]}
#: Hosts whose growth is flat, on a food Y that a chemostat supplies. They break even at Y = 1.
FLAT = Model(
    c_k="2*Y/(Y + 1)", d_k=1, room=1, beta_g=0.2, Y=5, Y_in=5, dY_dt="Y_in - Y - Y/(Y + 1)*Phi"
)
#: Symbionts that spread only where they are common already.
COOPERATIVE = Model(
    g_k="p*(sum(k)/Phi)^2/(4 + (sum(k)/Phi)^2)", p=0.6, l_k=0.06, c_k="1 + 0.3*k/(k + 3)", d_k=0.7
)
CONSERVED = Model(N=10, c_k="2*N/(N + 3)", d_k=0.5, room=1, beta_g=0.2, dN_dt="0.1*sum(d_k - c_k)")


def words(model):
    return " ".join(repr(photosym.steady_state(model)).split())


# Settings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"g_k": "1 + sum(g_k)/Phi"}, r"sum\(g_k\) cannot depend on itself"),
        ({"d_k": "sum(step(r(k+1) - r(k)))"}, "cannot depend on itself"),
        ({"dA_dt": "1 - A"}, "needs a starting value"),
        ({"dF_dt": "-k*F"}, "cannot depend on the load"),
        ({"room": "1 - k/100"}, "cannot depend on the load"),
        ({"dF_dt": "-Phi", "Phi": 3}, "Phi is the density of hosts"),
        ({"dPhi_dt": 1}, "the hosts' own events decide that"),
        ({"dF_dt": "-Phi", "F": "2*Phi"}, "its starting value"),
        ({"dA_dt": "-A", "A": -1}, "must be 0 or more"),
        ({"dF_dt": "-sum(x*k)"}, "uses 'x', which has no value"),
    ],
)
def test_refusals_name_the_cause(settings, message):
    with pytest.raises(InputError, match=message):
        Model(**settings)


def test_limits():
    pools = {f"{x}{i}{y}": 1 for i in range(11) for x, y in (("A", ""), ("dA", "_dt"))}
    with pytest.raises(LimitError, match="11 pools"):
        Model(**pools)
    with pytest.raises(LimitError, match="21 sums"):
        Model(d_k=" + ".join(f"sum(k + {i})" for i in range(21)))


def test_own_parameters_with_these_names_keep_their_meaning():
    own = Model(d_k="room*Phi*dA_dt*sum", room=0.5, Phi=2, dA_dt=0.35, sum=2)
    assert not own.structure.surroundings
    assert photosym.steady_state(own).total == pytest.approx(
        photosym.steady_state(Model(d_k=0.7)).total
    )
    assert own.replace(d_k=0.7) == Model(d_k=0.7)  # and do not turn into equations once unused


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_saved_model_is_the_same(suffix):
    for model in (photosym.load("free-algae"), FLAT.replace(Y="Y_in")):
        photosym.save(model, f"model.{suffix}")
        assert photosym.load(f"model.{suffix}") == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.toml", 'dF/dt = "1 - F*Φ"\nroom = 1\n'),
        ("m.csv", "dF/dt,1 - F*Phi\nroom,1\n"),
        ("m.json", '{"dF / dt": "1 - F*Phi", "room": 1}'),
    ],
)
def test_a_rate_of_change_may_be_written_as_a_fraction(name, text, tmp_path):
    (tmp_path / name).write_text(text, "utf-8")
    assert photosym.load(name) == Model(dF_dt="1 - F*Phi", room=1)


def test_none_takes_an_equation_away():
    assert photosym.load("chemostat").replace(dF_dt="none", room="none") == Model()


# Steady states


@pytest.mark.parametrize("case", KNOWN["steady"], ids=lambda case: case["name"])
def test_reference_states(case):
    found = photosym.steady_state(Model(**case["settings"]))
    for name in ("total", "mean_load", "variance", "pools"):
        assert getattr(found, name) == pytest.approx(case[name], rel=1e-8)
    assert found.stable == case["stable"]
    assert found.leading == pytest.approx(case["leading"], abs=1e-5)


@pytest.mark.thorough
def test_the_usual_law_written_out_changes_nothing():
    for model in (
        Model(gamma=0.5),
        Model(partition="random", synchrony=0.5, beta_g=3),
        Model(alpha_d=9),
    ):
        plain, written = (
            photosym.steady_state(x) for x in (model, model.replace(room="1 - Phi/K"))
        )
        for name in ("total", "R0", "eigenvalue", "total_without_symbionts"):
            assert getattr(written, name) == pytest.approx(getattr(plain, name), rel=1e-9), name
        assert written.leading == pytest.approx(plain.leading, rel=1e-5)


def test_loads_past_the_window_of_the_scan():
    plain = Model(Q=0, beta_g=1500, z_h=0.3)
    found = photosym.steady_state(plain.replace(room="1 - Phi/K"))
    assert found.mean_load > 10_000
    assert found.total == pytest.approx(photosym.steady_state(plain).total, rel=1e-9)


def test_a_state_on_a_step_is_found_said_and_hovered_around():
    case = KNOWN["on_a_step"]
    found = photosym.steady_state(model := Model(**case["settings"]))
    assert (found.total, found.pools["F"]) == pytest.approx(
        (case["total"], case["pools"]["F"]), rel=1e-5
    )
    assert "no exact steady state" in words(model)
    later = photosym.simulate(model, np.linspace(20, 30, 20), start=found, tolerance=1e-6)
    assert later.total == pytest.approx(found.total, rel=1e-3)
    assert later.mean_load == pytest.approx(found.mean_load, abs=1)


@pytest.mark.thorough
def test_a_step_in_a_pool_can_hold_it_at_the_threshold():
    """Hosts divide only above Y = 2, so Y rests there, and they eat what flows in."""
    model = FLAT.replace(c_k="2*step(Y - 2)")
    found = photosym.steady_state(model)
    assert (found.pools["Y"], found.total) == pytest.approx((2, 4.5), rel=1e-4)
    feeding = FLAT.replace(dY_dt="Y_in - Y - 20*step(Y - 2)*Phi", room="1 - Phi/10")
    assert photosym.simulate(feeding, [60]).pools["Y"] == pytest.approx([2], rel=1e-5)


def test_cycles_are_described_by_their_real_period():
    model = FLAT.replace(dY_dt="Y*(1 - Y/4) - Y/(Y + 1)*Phi")
    found, course = (
        photosym.steady_state(model),
        photosym.simulate(model, np.linspace(300, 400, 4001)),
    )
    total, time = course.total, course.time
    peaks = time[1:-1][(total[1:-1] > total[:-2]) & (total[1:-1] > total[2:])]
    fate = found.states.swing(found.states.chosen)
    assert (fate.period, fate.low, fate.high) == pytest.approx(
        (np.diff(peaks).mean(), total.min(), total.max()), rel=0.01
    )
    text = words(model)
    assert f"It cycles, with a period of {fate.period:.3g} days" in text
    assert text.startswith("Unstable state, at which no culture settles")
    assert "cannot be read from steady states" in text
    assert found.relaxation_time == math.inf


def test_neutral_cycles_are_not_called_stable():
    model = FLAT.replace(c_k="Y", dY_dt="Y*(2 - Phi)")
    found = photosym.steady_state(model)
    assert (found.total, found.stable, found.leading) == (
        pytest.approx(2),
        False,
        pytest.approx((0, 2**0.5)),
    )
    assert "neither fades nor grows" in words(model)


def test_a_food_with_no_ceiling_has_an_unstable_state():
    found = photosym.steady_state(photosym.load(MODELS / "cultures" / "gause.toml"))
    assert (found.total, found.pools["Y"], found.stable) == (
        pytest.approx(2.25),
        pytest.approx(2.5),
        False,
    )
    assert pytest.approx(3) == found.R0


def test_two_stable_states_and_the_saddle_between():
    found = photosym.steady_state(COOPERATIVE)
    ends = [photosym.simulate(COOPERATIVE, [3000], 300, load).total[0] for load in (10, 0)]
    assert [found.total, *found.lower_totals] == pytest.approx(ends, rel=1e-6)
    assert ends[1] < found.unstable_totals[0] < ends[0]
    assert "A few symbionts cannot invade it" in words(COOPERATIVE)


def test_a_dense_culture_may_live_where_a_sparse_one_dies():
    model = Model(c_k=2, d_k=0.3, beta_g=0.2, room="Phi/(Phi + 100)*(1 - Phi/K)")
    found, roots = photosym.steady_state(model), np.roots([2 / 1000, 0.3 - 2, 30])
    assert [found.total, *found.unstable_totals] == pytest.approx(roots)
    assert "A sparse culture dies out" in words(model)


def test_a_conserved_amount_makes_the_state_depend_on_the_start():
    for start in (10, 20):
        found = photosym.steady_state(CONSERVED.replace(N=start))
        assert (found.pools["N"], found.total) == pytest.approx(
            (1, 10 + (start - 1) / 0.1), rel=1e-6
        )
    assert "depends on the start" in words(CONSERVED)


def test_an_idle_pool_does_not_hide_what_symbionts_do():
    found = photosym.steady_state(Model(c_k="1 + k/9", d_k=0.5, beta_g=0.2, A=3, dA_dt=0))
    assert found.total_without_symbionts == pytest.approx(500)
    assert found.eigenvalue == math.inf  # with no crowding, ever higher loads would grow faster


def test_a_closed_batch_has_only_extinction():
    batch = FLAT.replace(dY_dt="-Y/(Y + 1)*Phi/10")
    found = photosym.steady_state(batch)
    assert (found.total, found.R0) == (0, pytest.approx(10 / 6))
    assert found.pools["Y"] == pytest.approx(
        photosym.simulate(batch, [300]).pools["Y"][0], rel=1e-4
    )
    assert "There is only extinction" in words(batch)
    assert "no more than one offspring" not in words(batch)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Model(c_k=2, d_k=1, beta_g=0.2, room=1), "the hosts grow without limit"),
        (FLAT.replace(W=0, dW_dt="Phi"), "the pool W grows without limit"),
        (FLAT.replace(dY_dt="-1"), "The pool Y would go negative"),
    ],
)
def test_no_steady_state_is_refused_with_the_reason(model, message):
    with pytest.raises(InputError, match=message):
        photosym.steady_state(model)


def test_a_food_that_is_grazed_out_is_exactly_zero():
    model = FLAT.replace(
        c_k="0.4*Y + 0.6*Z", Z=5, dY_dt="0.44*Y*(1 - Y/10) - 0.35*Y*Phi",
        dZ_dt="0.3*Z*(1 - Z/10) - Z*Phi",
    )  # fmt: skip
    assert photosym.steady_state(model).pools == {"Y": pytest.approx(2.5), "Z": 0}


def random_model(random):
    def drawn(low, high):
        return f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}"

    shed = f"{drawn(1, 3)}*sum(l_k*k) - sum(g_k) - A"
    return random.choice(
        [
            Model(
                g_k=f"{drawn(0.05, 2)}*sum(k)/Phi/(1 + k/5)",
                c_k=f"2/(1 + {drawn(0.01, 0.3)}*k)",
                d_k=0.7,
            ),
            FLAT.replace(
                g_k=f"{drawn(0.01, 1)}*A", A=1, dA_dt=shed, d_k=f"0.5 + {drawn(0.02, 0.2)}*k"
            ),
            FLAT.replace(
                d_k=f"0.5 + {drawn(0.01, 1)}*W", W=0, dW_dt=f"sum(k + 1) - {drawn(0.5, 9)}*W"
            ),
            FLAT.replace(
                c_k=f"Y*(1 + {drawn(0.01, 1)}*k/(k + 2))", partition="random", synchrony=0.5
            ),
        ]
    )


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(x, marks=pytest.mark.thorough) for x in range(2, 8))]
)
def test_a_culture_ends_at_a_state_that_was_found(seed):
    model = random_model(np.random.default_rng(seed))
    found = photosym.steady_state(model)
    end = photosym.simulate(model, [3000], hosts=5, load=2, tolerance=1e-7).total[0]
    assert any(end == pytest.approx(x, rel=1e-3) for x in (found.total, *found.lower_totals))
    assert photosym.check(model, "surroundings").passed


# Runs in time


@pytest.mark.parametrize("case", KNOWN["courses"], ids=lambda case: case["name"])
def test_reference_courses(case):
    found = photosym.simulate(Model(**case["settings"]), case["time"], case["hosts"], case["load"])
    assert found.total == pytest.approx(case["total"], rel=1e-8)
    assert found.mean_load == pytest.approx(case["mean_load"], rel=1e-8)
    for name, levels in case["pools"].items():
        assert found.pools[name] == pytest.approx(levels, rel=3e-8)


def test_a_course_with_control_and_nested_sums_against_the_transcription():
    model = FLAT.replace(
        c_k="2*Y/(Y + 1)*(1 + k*exp(-k/Y)/4)", gamma=1, beta_g=1,
        d_k="0.5 + sum((k - sum(k)/Phi)^2)/100", dY_dt="Y_in - Y - Y*sum(k)/20",
    )  # fmt: skip
    culture = Culture(model.full_settings, ["Y"], True, [], 50)
    start = np.append(np.eye(50)[0] * 10, 5)
    plain = solve_ivp(lambda _, x: culture.change(x), (0, 3), start, rtol=1e-8, atol=1e-10).y[:, -1]
    found = photosym.simulate(model, [3])
    assert (found.total[0], found.pools["Y"][0]) == pytest.approx(
        (plain[:-1].sum(), plain[-1]), rel=1e-5
    )


STILL = Model(c_k=0, d_k=0, beta_g=0, A=100, dA_dt=0, B=100, dB_dt=0)


@pytest.mark.parametrize("run", [photosym.simulate, photosym.stochastic])
def test_dilution_feeding_and_setting_a_pool(run):
    nan = np.nan
    plan = {"time": [1, 2, 3], "dilution": [10, nan, 2], "add A": [5, 7, nan], "B": [nan, nan, 40]}
    found = run(STILL, [1, 1.5, 2.5, 4], schedule=plan)
    assert np.atleast_2d(found.pools["A"])[0] == pytest.approx([100, 15, 22, 11])
    assert np.atleast_2d(found.pools["B"])[0] == pytest.approx([100, 10, 10, 40])
    spared = run(STILL, [4], schedule=plan, undiluted=["A"])
    assert np.ravel(spared.pools["A"])[0] == pytest.approx(112)
    with pytest.raises(InputError, match="Unknown pool 'C'"):
        run(STILL, [4], schedule=plan, undiluted=["C"])


@pytest.mark.parametrize("run", [photosym.simulate, photosym.stochastic])
def test_a_pool_that_would_go_negative_is_refused_by_name(run):
    with pytest.raises(InputError, match="The pool Y would go negative"):
        run(FLAT.replace(dY_dt="-Phi"), [5])


def test_a_pool_cannot_also_follow_a_table():
    with pytest.raises(InputError, match="L follows the hosts"):
        photosym.simulate(Model(dL_dt="20 - L - Phi/100"), [1], light="12:12")


def test_a_run_from_a_steady_state_brings_its_pools():
    found = photosym.simulate(FLAT, [0, 5], start=FLAT)
    assert (*found.total, *found.pools["Y"]) == pytest.approx((8, 8, 1, 1), rel=1e-7)


def test_a_living_food_keeps_its_digits_in_a_deep_trough():
    model = STILL.replace(dA_dt="A*(B - 50)", dB_dt="100 - B", B=0, A=1)
    time = np.array([0.7, 1.5])
    exact = np.exp(50 * time - 100 * (1 - np.exp(-time)))
    assert photosym.simulate(model, time).pools["A"] == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_pools_are_saved_and_drawn(suffix):
    model = FLAT.replace(count=1, dcount_dt="Phi")
    for found, axes in (
        (photosym.simulate(model, [0, 1, 2]), 5),
        (photosym.stochastic(model, [0, 1, 2], replicates=2), 6),
    ):
        photosym.save(found, f"run.{suffix}")
        opened = photosym.open_result(f"run.{suffix}")
        assert opened["Y"].to_numpy() == pytest.approx(found.pools["Y"])
        name = "pool_count" if "replicate" in opened.dims else "count"
        assert opened[name].to_numpy() == pytest.approx(found.pools["count"])
        assert len(found.plot()) == axes


@pytest.mark.parametrize(
    "model",
    [
        FLAT.replace(dY_dt="-Y/(Y + 1)*Phi/10"),
        Model(c_k=2, d_k="0.5 + Phi/20 + sum(k)/200", room=1, g_k="A", A=0, dA_dt="2 - A*Phi/10"),
    ],
    ids=["a batch", "sums in the rates"],
)
@pytest.mark.thorough
def test_large_finite_cultures_follow_the_equations(model):
    """To the 0.3% that the manual gives for the steps of the pools, beside sampling error."""
    found = photosym.stochastic(model, [1, 2, 4], volume=2000, replicates=6)
    course = photosym.simulate(model, [1, 2, 4])
    pairs = [
        (found.total, course.total),
        *zip(found.pools.values(), course.pools.values(), strict=True),
    ]
    for replicates, exact in pairs:
        error = 4 * replicates.std(axis=0, ddof=1) / 6**0.5
        assert (np.abs(replicates.mean(axis=0) - exact) < 0.003 * exact + error).all()


@pytest.mark.thorough
def test_a_crowding_law_alone_is_exact_in_a_small_culture():
    """With room = 2/(1 + Phi), the chance of dying out follows from a birth and death chain."""
    model = Model(c_k=1, d_k=0.8, beta_g=0, room="2/(1 + Phi)")
    count = np.arange(30.0)
    up, down = count * 2 / (1 + count), 0.8 * count
    matrix = np.diag(up[:-1], -1) + np.diag(down[1:], 1) - np.diag(up + down)
    exact = solve_ivp(lambda _, x: matrix @ x, (0, 2), np.eye(30)[1]).y[0, -1]
    found = photosym.stochastic(model, [2], hosts=1, replicates=400)
    assert found.extinct[0] == pytest.approx(exact, abs=4 * (exact * (1 - exact) / 400) ** 0.5)
    assert found.establishment == pytest.approx(1 - 0.8 / 2)


def test_establishment_needs_surroundings_that_stand_still():
    assert photosym.stochastic(FLAT, [0.1], replicates=1).establishment == pytest.approx(1 - 6 / 10)
    assert photosym.stochastic(FLAT.replace(Y=2), [0.1], replicates=1).establishment is None
