"""What is drawn under the unit of a density is a density, and what is called a share is a share."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import StepPatch

import photosym
from analytic.model.parameters import DENSITY
from photosym import Model, plots, steady_state


def drawn(ax):
    """The heights of each curve, set of dots and histogram, without the upright marks."""
    lines = [x.get_ydata() for x in ax.lines if x.get_transform() == ax.transData]
    steps = [x.get_data().values for x in ax.patches if isinstance(x, StepPatch)]
    return [np.asarray(x, float) for x in (*steps, *lines)]


def densities(axes):
    """All that is drawn against a vertical axis in hosts per ml."""
    every = np.ravel(axes)[0].figure.axes
    return [y for ax in every if DENSITY in ax.get_ylabel() for y in drawn(ax)]


def total(**settings):
    return steady_state(Model(**settings)).total


def test_a_distribution_and_its_prediction_add_up_to_the_total():
    (computed,) = densities(steady_state(Model()).plot())
    assert computed == pytest.approx(steady_state(Model()).phi)
    both = densities(photosym.predict(Model()).plot())
    assert [x.sum() for x in both] == pytest.approx([total()] * 2, rel=0.01)


def test_a_time_course():
    course = photosym.simulate(Model(), [0, 1, 2], 20, 100)
    axes = course.plot()
    (curve,) = densities(axes)
    assert (curve[0], curve) == (pytest.approx(20), pytest.approx(course.total))
    assert axes[2].collections[0].get_array().sum(axis=0).data == pytest.approx(1, abs=1e-3)


def test_finite_cultures_are_counts_and_their_loads_are_shares():
    found = photosym.stochastic(Model(), [0, 1], hosts=20, load=100, volume=0.5, replicates=2)
    hosts, _, _, final = found.plot()
    assert [x[0] for x in drawn(hosts)] == pytest.approx([10] * 3)
    assert [x.sum() for x in drawn(final)] == pytest.approx([1, 1])


def test_sweeps():
    lights = [5, 20]
    totals = np.array([[total(L=x, gamma=y) for x in lights] for y in (0, 0.5)])
    line = photosym.sweep(Model(), {"L": lights})
    alone = [steady_state(Model()).total_without_symbionts] * 2
    assert densities(plots.light_response(line, 20)) == pytest.approx(np.array([totals[0], alone]))
    axes = plots.sweep(photosym.sweep(Model(), {"L": lights, "gamma": [0, 0.5]}))
    assert densities(axes) == pytest.approx(totals)
    (mesh,) = axes[3].collections
    assert DENSITY in mesh.colorbar.ax.get_ylabel()
    assert mesh.get_array().data == pytest.approx(totals)


@pytest.mark.thorough
def test_evolution():
    gammas = [0, 0.5, 1]
    curve, *_ = densities(photosym.evolve(Model(), "gamma", gammas).plot())
    assert curve == pytest.approx([total(gamma=x) for x in gammas])


@pytest.mark.thorough
def test_fits():
    lights, days = [5, 10, 20], [1, 2, 3]
    seen = np.array([total(L=x) for x in lights]).round(1)
    dots, curve = densities(photosym.fit(Model(), {"L": lights, "total": seen}, "K").plot())
    assert (dots, curve[[0, -1]]) == (pytest.approx(seen), pytest.approx(seen[[0, -1]], abs=0.1))
    seen = photosym.simulate(Model(), days, 20, 100).total.round(1)
    found = photosym.fit(Model(), {"day": days, "total": seen}, "K", hosts=20, load=100)
    dots, curve = densities(found.plot())
    assert (dots, curve[[0, -1]]) == (pytest.approx(seen), pytest.approx([20, seen[-1]], abs=0.1))


def test_the_preprints_distributions_add_up_to_their_totals():
    steady, _, *controlled = densities(plots.paper_figure(2, photosym.figure_data(2)))
    expected = [total(gamma=x) for x in (0.1, 0, 0.2, 0.4, 0.6)]
    assert [x.sum() for x in (steady, *controlled)] == pytest.approx(expected, rel=1e-4)
    curves, model = (
        densities(plots.paper_figure(3, photosym.figure_data(3))),
        photosym.load("double-peak"),
    )
    expected = [steady_state(model.replace(gamma=x)).total for x in (0.2, 0.5, 0.8)]
    assert [x.sum() for x in curves] == pytest.approx(expected, rel=1e-4)


def test_the_preprints_totals_are_those_of_their_tables():
    light = pd.DataFrame(
        {"gamma": 0, "L": [1, 2], "total": [700, 720], "mean_load": 9, "k_lambda": 8}
    )
    assert densities(plots.paper_figure(4, light))[0].tolist() == [700, 720]
    pairs = pd.DataFrame({
        "kind": "pair", "resident": [0, 0, 1, 1], "mutant": [0, 1, 0, 1],
        "total": [700, 700, 720, 720], "fitness": [0, 0.1, -0.1, 0],
    })  # fmt: skip
    costs = pd.concat([pairs.assign(Q_1=x) for x in (1, 2, 3, 4)])
    assert [x.tolist() for x in densities(plots.paper_figure(5, costs))] == [[700, 720]] * 4
