import html
import json
import os
import re
import subprocess

import numpy as np
import pytest
from support import example, tool

import photosym
from numeric.explore.benefit import by_light
from photosym import Model, load, report
from photosym.display.summary import Table, as_html, as_text

PROBE = """<iframe src="out/index.html" width="%d" height="800" onload="
  const page = this.contentDocument, root = page.documentElement;
  const all = x => [...page.querySelectorAll(x)];
  const closed = all('details[open]').length;
  all('details').forEach(fold => fold.open = true);
  document.title = JSON.stringify([root.scrollWidth - root.clientWidth, closed,
    all('img').filter(image => image.naturalWidth).length,
    all('math').filter(formula => formula.getBoundingClientRect().height > 5).length])"></iframe>"""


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
    assert not re.search(r'(src|href)="(?!data:|#)|>nan<|<script', page)
    assert load("out/results.json") == model
    saved = json.loads((tmp_path / "out/results.json").read_text())
    assert saved["steady"]["total"] == photosym.steady_state(model).total


@pytest.mark.thorough
def test_the_page_in_chromium_wide_and_narrow(tmp_path):
    browser = [
        tool("chromium"), "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
        "--disable-background-networking", "--disable-component-update", "--disable-sync",
        "--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom",
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]  # fmt: skip
    report(load("double-peak").replace(gamma=0.5), "out")
    for width in (1200, 360):
        (probe := tmp_path / "probe.html").write_text(PROBE % width)
        page = subprocess.run(
            [*browser, probe.as_uri()], capture_output=True, text=True, timeout=120
        ).stdout
        overflow, open_folds, images, formulas = json.loads(
            re.search("<title>(.*)</title>", page)[1]
        )
        assert (overflow, open_folds, images) == (0, 0, 4)
        assert formulas > 50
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
