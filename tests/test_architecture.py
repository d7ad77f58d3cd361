"""The rules in architecture.md that no import contract and no other test holds."""

import ast
import dataclasses
import importlib
import pkgutil
import re
import subprocess
import sys
from functools import cache

import pytest
from support import ROOT

import photosym
from photosym import api
from photosym.api.result import Result

SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for package in ("analytic", "numeric", "crosscheck", "photosym")
    for path in (ROOT / package).rglob("*.py")
}


@cache
def imports(text):
    found = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = (
                [node.module] if isinstance(node, ast.ImportFrom) else [x.name for x in node.names]
            )
            found |= {x.split(".")[0] for x in names}
    return found


def importing(module):
    return {name for name, text in SOURCES.items() if module in text and module in imports(text)}


def test_every_file_and_test_that_the_page_names_exists():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    files = [
        *SOURCES,
        *(
            x.relative_to(ROOT).as_posix()
            for y in ("tests", "benchmarks")
            for x in (ROOT / y).rglob("*.py")
        ),
    ]
    named = set(re.findall(r"`([\w/]+\.py)`", page))
    assert len(named) > 15
    assert [x for x in named if not any(f"/{y}".endswith(f"/{x}") for y in files)] == []


def test_a_shortcut_never_asks_whether_the_model_is_the_preprints():
    """Only what is printed may say which terms were changed."""
    asking = {name for name, text in SOURCES.items() if re.search(r"structure\.changed", text)}
    assert asking
    assert [x for x in asking if x.startswith(("numeric", "crosscheck"))] == []


def test_symbolic_work_never_looks_at_a_clock():
    clocks = importing("time") | importing("signal")
    assert [x for x in clocks if x.startswith("analytic")] == []


def test_models_that_differ_in_numbers_share_a_structure():
    for model in (photosym.load("control-cost"), photosym.load("chemostat")):
        assert model.replace(L=3, gamma=1).structure is model.structure


def test_numba_is_for_two_loops():
    loops = {"numeric/matrix/kernel.py", "numeric/dynamics/jumps.py"}
    assert importing("numba") - loops <= {"numeric/native.py", "numeric/steady/many_points.py"}


@pytest.mark.parametrize(
    ("work", "absent"),
    [
        ("latex(Model(), 'k_lambda')", ["scipy.linalg", "z3"]),
        ("steady_state(Model())", ["numeric.steady.surroundings.states", "scipy.sparse"]),
    ],
)
def test_heavy_imports_wait(work, absent):
    program = (
        f"import sys; from photosym import Model, {work.split('(')[0]}; {work}; print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert "sympy" in done.stdout.split()
    assert not {*absent, "numba", "matplotlib", "xarray"} & set(done.stdout.split())


def test_every_result_is_a_frozen_record_with_a_summary():
    for module in pkgutil.iter_modules(api.__path__):
        importlib.import_module(f"photosym.api.{module.name}")
    assert len(Result.__subclasses__()) > 10
    for kind in Result.__subclasses__():
        assert dataclasses.is_dataclass(kind), kind
        assert kind.__dataclass_params__.frozen, kind
        assert kind.summary is not Result.summary, kind
