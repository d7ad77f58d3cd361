import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import FAR_PEAK, example, reference

from crosscheck.reference.table import table
from photosym import (
    InputError,
    LimitError,
    Model,
    PhotosymWarning,
    open_result,
    save,
    simulate,
    steady_state,
)


def plain_course(model, phi, stretches):
    """DOP853 on the transcribed rates, through (days, light as a function of time)."""
    for days, light in stretches:
        fixed = None if callable(light) else table(model.replace(L=light), len(phi) - 1)

        def change(time, y, light=light, fixed=fixed):
            return (fixed or table(model.replace(L=light(time)), len(y) - 1)).derivative(y)

        phi = solve_ivp(change, (0, days), phi, "DOP853", rtol=1e-10, atol=1e-60).y[:, -1]
    return phi.sum(), phi @ np.arange(len(phi)) / phi.sum()


def at_one_load(load, count):
    return 10.0 * (np.arange(count) == load)


@pytest.mark.parametrize("row", reference("time_courses"))
def test_reference(row):
    found = simulate(
        Model(**row["settings"]),
        row["time"],
        hosts=row["hosts"],
        load=row["load"],
        light=row["light_steps"],
    )
    assert found.total == pytest.approx(row["total"], rel=1e-7)
    assert found.mean_load == pytest.approx(row["mean_load"], rel=1e-7)
    assert found.phi.min() >= 0


def test_day_and_night():
    model = Model(gamma=0.5)
    found = simulate(model, [0.3, 0.9, 2], load=100, light="14:10")
    expected = plain_course(model, at_one_load(100, 300), [(14 / 24, 20), (10 / 24, 0)] * 2)
    assert (found.total[-1], found.mean_load[-1]) == pytest.approx(expected, rel=1e-7)
    assert found.L[:2].tolist() == [20, 0]


def test_a_brief_flash_is_not_stepped_over():
    found = simulate(Model(), [100], light=[(0, 0), (99, 20), (99.001, 0)])
    assert found.mean_load[0] == pytest.approx(22.14 * 0.001 * np.exp(-0.1), rel=0.01)


@pytest.mark.thorough
def test_interpolated_light():
    found = simulate(Model(), [0.5], light=[(0, 2), (1, 12)], interpolate=True)
    expected = plain_course(Model(), at_one_load(0, 60), [(0.5, lambda time: 2 + 10 * time)])
    assert (found.total[0], found.mean_load[0]) == pytest.approx(expected, rel=1e-7)


def test_starts(tmp_path):
    model = example("linear_share")
    steady = steady_state(model)
    assert simulate(model, [0, 30], start=model).total == pytest.approx(
        [steady.total] * 2, rel=1e-8
    )
    (tmp_path / "start.csv").write_text("load,hosts\n0,1\n4,3\n")
    for start in ([1, 0, 0, 0, 3], "start.csv"):
        found = simulate(model, [0], start=start, hosts=8)
        assert (found.total[0], found.mean_load[0]) == pytest.approx((8, 3))


@pytest.mark.thorough
def test_the_truncation_covers_the_whole_run():
    """In dim light the steady state is low, but hosts that start past k_min climb far above it."""
    model = Model(L=1.2, gamma=20)
    found = simulate(model, [4], load=300)
    assert found.phi.shape[1] > 550
    assert (found.total[0], found.mean_load[0]) == pytest.approx(
        plain_course(model, at_one_load(300, 900), [(4, 1.2)]), rel=1e-7
    )


@pytest.mark.thorough
def test_a_rare_class_that_takes_over_is_followed():
    model = Model(beta_g=0.03, beta_l=1e-4)
    found = simulate(model, [1500], load=0)
    assert found.mean_load[0] > 100
    assert (found.total[0], found.mean_load[0]) == pytest.approx(
        plain_course(model, at_one_load(0, 300), [(1500, 20)]), rel=1e-6
    )


def test_a_dying_population_keeps_its_accuracy():
    found = simulate(Model(F=0), [200, 300])
    assert np.log(found.total[1] / found.total[0]) / 100 == pytest.approx(-0.8974846309, rel=1e-6)


@pytest.mark.thorough
def test_classes_too_rare_for_doubles_are_owned_up_to():
    with pytest.warns(PhotosymWarning, match="too rare"):
        simulate(Model(**FAR_PEAK), [600])


@pytest.mark.parametrize("name", ["course.csv", "course.nc"])
def test_saved_courses_open_again(name):
    found = simulate(Model(), [0, 1, 2])
    save(found, name)
    xr.testing.assert_identical(open_result(name), found.to_dataset())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"times": [2, 1]}, "increase"),
        ({"times": []}, "times"),
        ({"hosts": 0}, "hosts"),
        ({"load": 1.5}, "load"),
        ({"light": "14:x"}, "day-night"),
        ({"light": [(1, 5)]}, "time 0"),
        ({"light": [(0, 5), (2, 1), (1, 3)]}, "Sort"),
        ({"light": [(0, -5)]}, "0 or more"),
        ({"start": Model(F=0)}, "dies out"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        simulate(Model(), **{"times": [1], **options})


def test_limits():
    for options in ({"times": [1e9], "light": "14:10"}, {"times": [1], "load": 10**7}):
        with pytest.raises(LimitError, match="limit"):
            simulate(Model(), **options)


@pytest.mark.parametrize("light", [20, 6.9])  # loads run away by day; or would settle far out
def test_an_empty_tail_holds_no_hosts(light):
    model = Model(c_k=1, d_k=0.5, g_k="1 + k*availability", l_k=0.5, L=light)
    moments, exact = [10, 0], {}
    for half in range(120):
        inside = model.availability * (half % 2 == 0)
        matrix = np.array([[inside - 0.5, 0, 1], [inside + 0.5, 2 * inside - 1, 1], [0, 0, 0]])
        exact[(half + 1) / 2] = moments = (expm(matrix / 2) @ [*moments, 1])[:2]
    course = simulate(model, [30, 60], load=10, light="12:12")
    loads = np.arange(course.shares.shape[1])
    for day, shares, mean in zip(course.time, course.shares, course.mean_load, strict=True):
        assert [mean, shares @ (loads - mean) ** 2] == pytest.approx(exact[day], rel=1e-5)
    assert len(loads) < 1000
