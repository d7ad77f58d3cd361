"""The manual's examples run, and what it copies from the product is current."""

import contextlib
import inspect
import io
import re
import shlex
import textwrap

import pytest
from support import EXAMPLES, ROOT

import photosym
from analytic.model.parameters import PARAMETERS
from photosym.display.words import in_words

PAGES = {
    path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


def blocks(language):
    found = {
        name: re.findall(rf"```{language}\n(.*?)```", text, re.S)
        for name, text in sorted(PAGES.items())
    }
    return {name: "".join(code) for name, code in found.items() if code}


@pytest.mark.parametrize("code", blocks("python").values(), ids=blocks("python"))
def test_python_examples_print_what_their_comments_say(code):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(textwrap.dedent(code), {})
    assert printed.getvalue().splitlines() == re.findall(r"^print.*?  # (.*)", code, re.M)


_SLOW = "--plot|photosym (figures|report)"
SHOWN = dict(re.findall(r"```sh\n(.*)\n```\n\n```text\n([^`]*)```", "".join(PAGES.values())))


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "line",
    [
        pytest.param(x, marks=[pytest.mark.thorough] * bool(re.search(_SLOW, x)))
        for x in "".join(blocks("sh").values()).splitlines()
    ],
)
def test_shell_examples_run_and_print_what_is_shown(line, cli, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    run = cli(*shlex.split(line)[1:])
    assert run.status == 0, run.err
    for shown in SHOWN.get(line, "").splitlines():
        assert " ".join(shown.removesuffix("...").split()) in " ".join(run.out.split())


def test_the_reference_has_every_function_and_the_words_have_every_key():
    functions = [x for x in photosym.__all__ if inspect.isfunction(getattr(photosym, x))]
    assert [x for x in functions if f"::: photosym.{x}\n" not in PAGES["reference.md"]] == []
    keys = "total", "mean_load", "mode", "R0", "relaxation_time", "double_peak", "decreasing"
    assert [x for x in keys if in_words(x).split(" (")[0] not in PAGES["words.md"]] == []


def test_the_model_file_example(tmp_path):
    (tmp_path / "model.toml").write_text(blocks("toml")["files.md"])
    assert photosym.load("model.toml") == photosym.load("control-cost").replace(gamma=0.5)


@pytest.mark.thorough
def test_displayed_formulas_are_the_derived_ones():
    model = photosym.Model()
    derived = photosym.latex(model) + photosym.latex(
        model, "establishment", *photosym.predict(model).formulas
    )
    shown = re.findall(
        r"\$\$\n(.*?)\n\$\$",
        "".join(PAGES[f"{x}.md"] for x in ("model", "closed-forms", "index", "finite-cultures")),
        re.S,
    )
    assert [formula for formula in shown[1:] if formula not in derived] == []
    assert len(shown) > 20


def test_the_parameter_table_and_the_errata_are_current():
    for x in PARAMETERS.values():
        assert (
            f"| `{x.name}` | ${x.latex}$ | {x.default:g} | {x.unit} | {x.domain} |"
            in PAGES["model.md"]
        )
    for x in photosym.errata().errata:
        assert all(text in PAGES["errata.md"] for text in (x.printed, x.right, x.example))
