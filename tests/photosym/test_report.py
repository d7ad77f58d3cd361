import html
import json
import re

import numpy as np
import pytest
from browser import chromium
from support import example

import photosym
from numeric.explore.benefit import by_light
from photosym import Model, load, report
from photosym.api import sliders
from photosym.api.by_light import at_other_lights
from photosym.display.summary import Table, as_html, as_text


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Model(beta_g=300), "die out"),
        (Model(L=0), "undefined"),
        (example("quadratic_upkeep"), "Q_crowd"),
    ],
    ids=["extinction", "dark", "own terms"],
)
@pytest.mark.thorough
def test_hard_cases(model, words, tmp_path):
    assert report(model, "out").passed
    page = (tmp_path / "out/index.html").read_text("utf-8")
    assert words in page
    without_sliders = re.sub('"slider-data">.*?</script>', "", page)
    assert len(without_sliders.encode()) + sliders._ROOM < 5e6
    assert not re.search(r'(src|href)="(?!data:|#)|>nan<|<script src', page)
    assert load("out/results.json") == model
    saved = json.loads((tmp_path / "out/results.json").read_text())
    assert saved["steady"]["total"] == photosym.steady_state(model).total


@pytest.mark.thorough
def test_the_page_in_chromium_wide_and_narrow(tmp_path):
    report(load("double-peak").replace(gamma=0.5), "out")
    with chromium() as tab:
        for width, scripts in [(1200, True), (360, True), (360, False)]:
            tab.open("out/index.html", width, scripts=scripts)
            assert tab.value("all('details[open]').length") == 0
            tab.value("all('details').forEach(fold => fold.open = true)")
            assert tab.value("all('html').map(x => x.scrollWidth - x.clientWidth)") == [0]
            assert tab.value("all('img').filter(x => x.naturalWidth).length") == 4
            shown = "all('%s').filter(x => x.getBoundingClientRect().height > 5).length"
            assert tab.value(shown % "math") > 50
            assert tab.value(shown % 'input, [href="#sliders"]') == (3 if scripts else 0)
        assert tab.errors == []
        assert {x for x in tab.requests if not x.startswith("data:")} == {
            (tmp_path / "out/index.html").as_uri()
        }
    source = html.unescape((tmp_path / "out/index.html").read_text("utf-8"))
    assert f"<pre>{photosym.latex(Model(), 'mu')}</pre>" in source
    assert "\\" not in "".join(re.findall("<math.*?</math>", source))  # no command is left unset


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "help their hosts: the culture holds 24% more hosts than the 601.1"),
        ({"L": 1}, "harm their hosts"),
        ({"L": 0}, "keep no symbionts"),
        ({"z_h": 0, "z_s": 0, "Q": 0}, "neither help nor harm"),
        ({"F": 1.5e6}, "would die out without them"),
        ({"beta_g": 300}, "die out but would live"),
        ({"F": 0}, "with symbionts or without"),
    ],
)
def test_whether_symbionts_help(settings, words):
    found = photosym.steady_state(Model(**settings))
    assert words in found.effect()
    bare = photosym.steady_state(Model(**settings | {"beta_g": 0, "z_s": 0}))
    assert found.total_without_symbionts == pytest.approx(bare.total)


def test_the_lights_at_which_symbionts_help():
    lights = np.linspace(0, 50, 51)
    harm, gain = by_light(Model(), lights, photosym.sweep(Model(), {"L": lights})["total"].values)
    assert (harm.low, harm.effect, gain.high, gain.effect) == (0, -1, 50, 1)
    edge = photosym.steady_state(Model(L=gain.low))
    assert edge.total == pytest.approx(edge.total_without_symbionts, rel=5e-4)


@pytest.mark.thorough
def test_in_a_chemostat_hosts_with_no_symbionts_have_their_own_food():
    model = load("chemostat")
    found = at_other_lights(model)
    (alone,) = (x for x in found.axes[0].lines if x.get_label() == "with no symbionts")
    assert alone.get_ydata() == pytest.approx(photosym.steady_state(model.replace(beta_g=0)).total)
    assert re.search(r"harm from 0\.\d+ to 0\.\d+ and help from 1\.\d+ to 50", found.words)


@pytest.mark.thorough
def test_a_closed_flask_is_not_said_to_lack_offspring_or_to_settle(tmp_path):
    assert "grow at first" in report(load("fed-batch"), "out").headline()
    page = (tmp_path / "out/index.html").read_text("utf-8")
    assert ("No culture lasts" in page, "<script" in page) == (True, False)


def test_a_figure_of_very_many_loads_stays_small(tmp_path):
    model = Model(beta_g=3000, kappa_h=50000, a=1.2e-8, Q=5e-10)
    ax = (steady := photosym.steady_state(model)).plot()
    loads, hosts = ax.collections[0].get_paths()[0].vertices.T
    assert (loads[hosts.argmax()], hosts.max()) == (steady.mode, steady.phi.max())
    assert len(loads) < 200


def test_users_text_stays_text():
    blocks = [Table("<b>[red]", ("$x$",), [("<script>[/b]",)])]
    assert not re.search(r"<b>|<script>|\$x\$", as_html(blocks))
    assert "<b>[red]" in as_text(blocks)
    assert "<script>[/b]" in as_text(blocks)


def test_notebook_displays():
    model = load("control-cost")
    assert r"\frac{\gamma Q_1}" in model._repr_markdown_()
    assert r"$$k_\lambda = \frac" in photosym.derive(model)._repr_html_()
    assert photosym.latex(model, "mu")._repr_latex_().startswith(r"$$\mu")
    assert "<table>" in photosym.steady_state(model)._repr_html_()
