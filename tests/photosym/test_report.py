import json
import os
import re
import subprocess

import pytest
from support import example, tool

import photosym
from photosym import Model, load, report
from photosym.display.summary import Table, as_html, as_text
from photosym.display.typeset import typeset

PROBE = """<iframe src="out/index.html" width="%d" height="800" onload="
  const page = this.contentDocument, root = page.documentElement, images = [...page.images];
  document.title = JSON.stringify([root.scrollWidth - root.clientWidth,
    images.length, images.filter(image => !image.naturalWidth).length])"></iframe>"""


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Model(beta_g=300), "die out"),
        (Model(L=0), "undefined"),
        (example("quadratic_upkeep"), "Q_crowd"),
    ],
    ids=["extinction", "dark", "own terms"],
)
def test_hard_cases(model, words, tmp_path):
    assert report(model, "out").passed
    page = (tmp_path / "out/index.html").read_text("utf-8")
    assert words in page
    assert not re.search(r'(src|href)="(?!data:|#)|>nan<|<script', page)
    assert load("out/results.json") == model
    saved = json.loads((tmp_path / "out/results.json").read_text())
    assert saved["steady"]["total"] == photosym.steady_state(model).total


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
        overflow, images, broken = json.loads(re.search("<title>(.*)</title>", page)[1])
        assert (overflow, broken) == (0, 0)
        assert images > 50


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


def test_a_deeply_nested_formula_is_left_to_the_browser():
    nested = r"\frac{1}{1 + " * 30 + "k" + "}" * 30
    assert typeset(nested, True).startswith("<math")
    assert typeset(photosym.latex(Model(), "k_lambda_stable"), True).startswith("<img")
