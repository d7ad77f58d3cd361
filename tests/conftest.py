import json
import os
import subprocess
from collections import Counter
from dataclasses import dataclass

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import hypothesis
import matplotlib.pyplot as plt
import pytest

from photosym.cli import main

hypothesis.settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True)
hypothesis.settings.load_profile("quick")


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::photosym.PhotosymWarning")


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    seen = Counter()
    for item in items:
        if mark := item.get_closest_marker("quick_cases"):
            seen[item.function] += 1
            if seen[item.function] > mark.args[0]:
                item.add_marker(pytest.mark.thorough)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def pdflatex(tmp_path):
    from support import tool

    program = tool("pdflatex")

    def compile_cleanly(source):
        (tmp_path / "paper.tex").write_text(source, encoding="ascii")
        log = subprocess.run(
            [program, "-interaction=nonstopmode", "paper.tex"],
            capture_output=True,
            text=True,
            errors="replace",
        )
        assert log.returncode == 0, log.stdout[-2000:]
        assert "Overfull" not in log.stdout

    return compile_cleanly


@pytest.fixture
def in_article(pdflatex):
    """Compile a body in a standard article, and fail if it passes the margin."""
    opening = "\\documentclass{article}\\usepackage{amsmath}\\begin{document}"
    return lambda body: pdflatex(f"{opening}\n{body}\n\\end{{document}}\n")
