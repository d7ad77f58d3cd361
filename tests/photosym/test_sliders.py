import re
import shlex
from html import unescape
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from browser import chromium
from support import example

import photosym
from crosscheck.reference.table import table
from photosym import InputError, Model, load
from photosym.api import sliders as module
from photosym.api.sliders import as_script, slider_values, sliders
from photosym.plots.sketches import steady_axes, thinned

PEAKS = load("double-peak").replace(gamma=0.5)


def curve(data, frame, name):
    return [np.array(data["shared"][place]) for place in frame["curves"][name]]


def words(data, frame):
    return [data["shared"][place] for place in frame["words"]]


def strays(data, frame, name, truth):
    """How far a drawn curve is from the true one, as a share of that one's range."""
    loads, values = curve(data, frame, name)
    every = np.arange(loads[0], loads[-1] + 1)
    return np.abs(np.interp(every, loads, values) - truth[every]).max() / np.ptp(truth[every])


@pytest.mark.parametrize("model", [PEAKS, example("quadratic_upkeep")], ids=["peaks", "own"])
def test_each_position_has_the_solvers_numbers(model):
    values = {"L": [2, 20, 40], "gamma": [0, 0.5], "z_s": [0.25, 0.9]}
    data = sliders(model, values)
    for frame, position in zip(data["frames"], product(*values.values()), strict=True):
        there = model.replace(**dict(zip(values, position, strict=True)))
        steady, derived = photosym.steady_state(there), photosym.derive(there)
        assert words(data, frame)[0] == steady.effect()
        fate = f"{steady.total:.6g} per ml" if steady.total else "die out"
        assert fate in words(data, frame)[1]
        for name in ("k_plus", "k_minus", "k_max", "k_min"):
            assert frame["marks"].get(name, []) == pytest.approx(getattr(derived, name), rel=1e-3)
        rates = table(there, 2000)
        truths = {"growth": rates.c - rates.d, "flow": rates.g - rates.m}
        truths |= {"hosts": steady.phi} if steady.total else {}
        for name, truth in truths.items():
            assert strays(data, frame, name, truth) < 0.004
            for axis, drawn in zip(("loads", name), curve(data, frame, name), strict=True):
                ticks = data["shared"][frame["axes"][axis]]
                assert ticks[0] <= drawn.min() and drawn.max() <= ticks[-1]


def test_extinction_and_a_position_with_no_solution_say_so():
    model = Model(g_k="30 + p*k", p=0, upkeep=0, z_h=0)
    data = sliders(model, {"F": [0, 5.8e6], "p": [0, 1]})
    starved, _, living, runaway = data["frames"]
    assert "die out" in words(data, starved)[1]
    assert (set(starved["curves"]), len(living["curves"])) == ({"growth", "flow"}, 3)
    assert "cannot be solved" in words(data, runaway)[0]
    assert "run away" in words(data, runaway)[1]
    assert runaway["curves"] == runaway["marks"] == {}


def test_pools_give_their_own_landmarks_and_an_unstable_state_is_not_called_settled():
    food = "F*(1 - F/K_F) - 5e4*F/(F + kappa_F)*Phi"
    model = Model(dF_dt=food, room=1, K_F=1e7, beta_g=3)
    data = sliders(model, {"K_F": [1e7, 4e7]})
    (settled, cycling), steady = data["frames"], photosym.steady_state(model)
    assert words(data, settled)[0] == steady.effect()
    assert words(data, settled)[1].startswith(f"With F at {steady.pools['F']:.4g}")
    fed = Model(F=steady.pools["F"], beta_g=3)
    assert settled["marks"]["k_max"] == photosym.derive(fed).k_max
    assert strays(data, settled, "growth", table(fed, 200).c - table(fed, 200).d) < 0.004
    assert ("unstable" in settled, cycling["unstable"]) == (False, True)
    assert "does not settle" in words(data, cycling)[0]
    assert "settle at" not in " ".join(words(data, cycling))


def test_the_usual_sliders_pass_through_the_model_and_skip_what_it_ignores():
    values = slider_values(Model(L=123.4, gamma=0.37), None)
    assert list(values) == ["L", "gamma"]
    assert 123.4 in values["L"][:-1] and 0.37 in values["gamma"]
    assert list(slider_values(Model(g_k=30, l_k=0.1), None)) == ["L"]
    assert list(slider_values(Model(gamma="L/50"), None)) == ["L"]
    assert slider_values(Model(), {}) == {}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("L=1,2 z_s=0,1 z_h=0,1 gamma=0,1", "limit of 3"),
        ("L=0:50:101 gamma=0:1:101", "limit of 2,500"),
        ("L=5", "two or more"),
        ("z_s=0.5,2", "from 0 to 1"),
        ("light=1,2", "light"),
        ("L=1,1", "repeat"),
        ("L=1,2 L=3,4", "twice"),
    ],
)
def test_bad_sliders_are_refused_before_anything_is_made(cli, options, message):
    run = cli("report", *(f"--vary={x}" for x in options.split()))
    assert (run.status, message in run.err, Path("report").exists()) == (2, True, False)


def test_curves_are_drawn_more_roughly_to_fit_and_then_refused(monkeypatch):
    values = {"L": [20, 21], "gamma": [0.5, 0.6]}
    size = len(as_script(sliders(PEAKS, values)).encode())
    monkeypatch.setattr(module, "_ROOM", size - 1)
    rough = sliders(PEAKS, values)
    assert len(as_script(rough).encode()) < size
    assert strays(rough, rough["own"], "hosts", photosym.steady_state(PEAKS).phi) < 0.05
    monkeypatch.setattr(module, "_ROOM", 1000)
    with pytest.raises(InputError, match="fewer values"):
        sliders(PEAKS, values)


def test_thinning_keeps_a_spike_and_a_step():
    values = np.r_[np.linspace(0, 1, 5000), np.zeros(5000)]
    values[1234] = 0.5
    assert sorted(thinned(values, 150)) == [0, 1233, 1234, 1235, 4999, 5000, 9999]


def test_most_ranges_share_an_axis_and_every_axis_has_a_length():
    *usual, high, low = steady_axes([*[(0, 80 + x) for x in range(20)], (0, 900), (0, 1)], 0.9)
    assert {x[-1] for x in usual} == {100}
    assert (high[-1], low[-1]) == (1000, 1)
    for level in (0, 0.7, -0.7):
        (ticks,) = steady_axes([(level, level)], 0.9)
        assert ticks[0] <= level <= ticks[-1] and ticks[0] < ticks[-1]


@pytest.mark.thorough
def test_moving_sliders_in_chromium(cli):
    meaning = "</script><b>upkeep"
    model = PEAKS.replace(Q="q*1e-7", q={"value": 1, "meaning": meaning, "unit": "<!--"})
    photosym.save(model, "model.toml")
    run = cli("report", "--model=model.toml", "--vary=L=0:40:5", "--vary=q=0.1,1,30")
    assert run.status == 0, run.err
    page = Path("report/index.html").read_text("utf-8")
    assert shlex.split(unescape(re.search("<pre>(photosym report.*)</pre>", page)[1]))[-4:] == [
        "--vary", "L=0,10,20,30,40", "--vary", "q=0.1,1,30",
    ]  # fmt: skip

    def assert_shows(**settings):
        steady = photosym.steady_state(model.replace(**settings))
        assert tab.value("all('.words p')[0].textContent") == steady.effect()
        labels = tab.value("all('input').map(x => x.ariaValueText)")
        assert [float(x.split()[0]) for x in labels] == list(settings.values())
        # Read the peak off the drawing, by its axis, as a person would.
        path = tab.value("all('[data-panel=hosts] .curve').map(x => x.getAttribute('d'))")
        assert len(path) == bool(steady.total)
        if steady.total:
            points = np.array(re.findall(r"([\d.]+),([\d.]+)", path[0]), float)
            ticks = tab.value(
                "all('[data-panel=hosts] [text-anchor=middle]').slice(0, -1)"
                ".map(x => [+x.getAttribute('x'), +x.textContent])"
            )
            peak = np.interp(points[points[:, 1].argmin(), 0], *np.transpose(ticks))
            assert peak == pytest.approx(steady.mode, abs=0.51)

    with chromium() as tab:
        for width in (1200, 360):
            tab.open("report/index.html", width)
            assert_shows(L=20, q=1)
            assert meaning in tab.value("all('label')[1].textContent")
            assert "147.6, 266" in tab.value("all('[data-panel=flow] .key')[0].innerText")
            tab.value("all('nav a').at(-1).focus()")
            tab.press("Tab", "ArrowRight", "Tab", "Home")
            assert_shows(L=30, q=0.1)
            tab.press("End")
            assert_shows(L=30, q=30)
            tab.drag("#knob-1", 0.75, 0.01)
            assert_shows(L=0, q=30)
        assert tab.errors == []
