"""The quick ways to the regimes of many points, against the whole tables and a whole scan."""

import numpy as np
import pytest
import sympy as sp
from support import MODELS, TIED_MAXIMUM, TIED_MINIMUM

from analytic.model.symbols import k
from crosscheck.ranges import draws
from numeric.batch import Batch
from numeric.landmarks import probe, scanning, shapes
from photosym import Model, load


@np.errstate(all="ignore")
def by_every_table(batch, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(scanning, "_FEWEST_SHARING", np.inf)
        found = shapes.Shapes(batch)
        extrema = shapes.lowest(found.k_min), shapes.lowest(found.k_max)
        return shapes._regime(found.visible_slopes, *extrema).tolist()


def grid(model, **axes):
    return Batch(model, dict(zip(axes, np.meshgrid(*axes.values()), strict=True)))


@pytest.mark.parametrize("name", ["paper", "wide"])
def test_random_points(name, monkeypatch):
    sets = list(draws(1500, 3, name))
    batch = Batch(Model(), {key: [x[key] for x in sets] for key in sets[0]})
    assert (found := shapes.regimes(batch).tolist()) == by_every_table(batch, monkeypatch)
    assert len(set(found)) == 3


@pytest.mark.parametrize("settings", [{}, TIED_MAXIMUM, TIED_MINIMUM])
def test_ties_darkness_and_level_growth(settings, monkeypatch):
    model = Model(**settings)
    axes = {"Q": [0, 1e-30, model.Q, 1e-6], "z_h": [0, model.z_h, 1], "z_s": [0, 1e-9, 1]}
    batch = grid(
        model, **axes, **({} if settings else {"L": [0, 1e-12, 20], "lambda_F": [4.6, 40]})
    )
    assert shapes.regimes(batch).tolist() == by_every_table(batch, monkeypatch)


@pytest.mark.parametrize(
    "name", ["power_upkeep", "exponential_share", "self_shading", "quadratic_upkeep_costly"]
)
def test_grids_of_changed_models(name, monkeypatch):
    model = load(MODELS / f"{name}.toml")
    batch = grid(model, L=np.linspace(0, 50, 15), z_s=np.linspace(0, 1, 12), z_h=[0.1, 0.9])
    assert (found := shapes.regimes(batch).tolist()) == by_every_table(batch, monkeypatch)
    assert len(set(found)) > 1


@pytest.mark.parametrize(
    "curve", [sp.sin(k / 9), sp.sqrt(300 - k), sp.Max(k - 500, 0), sp.exp(k / 50), 1 / (k - 96)]
)
@np.errstate(all="ignore")
def test_blocks_hide_no_change_of_sign(curve, monkeypatch):
    batch = grid(Model(), L=[0, 0.3, 1, 7, 1e4], Q=[0, 0.5, 2, 1e-3], z_s=[0, 1])
    light, cost, shared = sp.symbols("L Q z_s")
    height = light * curve - cost + k**shared / 1000
    quick = probe._brackets(height, batch)
    monkeypatch.setattr(scanning, "_FEWEST_SHARING", np.inf)
    assert np.array_equal(quick, probe._brackets(height, batch))
    assert len(quick[0]) >= 10
