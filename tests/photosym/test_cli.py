import shlex
import subprocess
import sys

import pytest
from support import EXAMPLES, OWN_TERMS

import photosym
from photosym.cli import app

COMMANDS = [command.callback.__name__ for command in app.registered_commands]
QUICK = {"derive", "formula", "verify", "groups", "latex", "code", "parameters"}


def test_help_imports_no_mathematics():
    program = (
        "import sys, atexit; atexit.register(lambda: print(*sys.modules)); "
        "from photosym.cli import main; main(['--help'])"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "typer" in loaded
    assert not {"sympy", "matplotlib", "numpy"} & set(loaded)


@pytest.mark.parametrize(
    "command", [pytest.param(x, marks=[] if x in QUICK else pytest.mark.thorough) for x in COMMANDS]
)
def test_the_example_in_each_help_runs(command, cli, tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    text = cli(command, "--help").out
    assert all(option in text for option in ("--model", "--set", "--json"))
    example = " ".join(text.split("Example: photosym ")[1].split("\n\n")[0].split())
    assert isinstance(cli(*shlex.split(example), "--json").json, dict)


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "line",
    [
        "derive --plot",
        "steady --plot a.svg",
        "predict --plot",
        "check --plot",
        "simulate --days 2 --plot",
        "sweep --vary L=1,20 --plot",
        "sweep --vary L=1:30:8 --vary gamma=0:1:5 --plot",
        "evolve --points 5 --initial 0.2 --plot",
        "sensitivity --bounds L=5:20 --samples 16 --plot",
    ],
)
@pytest.mark.parametrize("name", [OWN_TERMS[1], None])
def test_summaries_and_plots_for_own_terms_and_extinction(line, name, cli, tmp_path):
    run = cli(
        *line.split(), *(["--model", EXAMPLES / f"{name}.toml"] if name else ["--set", "F=0"])
    )
    assert run.status == 0, run.err
    assert "nan" not in run.out.split()
    (image,) = tmp_path.iterdir()
    assert image.stat().st_size > 5000


def test_attributes_are_the_json_keys(cli):
    model = photosym.load("double-peak").replace(gamma=0.5)
    run = cli("steady", "--model", "double-peak", "--set", "gamma=0.5", "--json")
    assert run.json == photosym.steady_state(model).to_dict()
    assert run.json["peaks"] == photosym.steady_state(model).peaks == [147, 266]
    assert "warning: Relaxation is slow" in run.err
    assert cli("steady", "--set", "F=0", "--json").json["mean_load"] is None


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("steady --set z_h=2", "z_h"),
        ("steady --set L=nan", "L must be"),
        ("steady --set L", "NAME=VALUE"),
        ("steady --set gama=1", "'gamma'"),
        ("steady --set Q=9**9**9**9", "limit"),
        ("steady --set beta_l=1e-9", "limit"),
        ("steady --digits 0", "digits"),
        ("steady --digits 9999", "limit"),
        ("steady --model doublepeak", "'double-peak'"),
        ("steady --model .", "Cannot read"),
        ("steady --plot a.bmp", "must end in"),
        ("latex -o .", "folder"),
        ("check --only newtn", "'newton'"),
        ("check --random 0", "1 or more"),
        ("simulate --days -1", "--days"),
        ("simulate --days 1 --times 2", "--days"),
        ("simulate --day-night 14", "--day-night"),
        ("simulate --light none.csv", "Cannot read"),
        ("sweep --vary L=0:50", "FIRST:LAST:COUNT"),
        ("sweep --vary L=0:1:1e12", "limit"),
        ("sweep --vary L=0:1:5:log", "above 0"),
        ("sweep --vary L=1 --vary L=2", "twice"),
        ("sweep --vary L=1 -o a.txt", "must end in"),
        ("sweep --vary L=1 --workers 0", "workers"),
        ("sweep --vary L=1,2 --vary F=1,2 --vary K=1,2 --plot", "one or two axes"),
        ("evolve --range 1:0", "low to high"),
        ("evolve --points 99999", "limit"),
        ("figures --format gif", "gif"),
        ("code --language c", "julia"),
        ("fit none.csv --free gamma", "Cannot read"),
    ],
)
def test_bad_input_exits_2_with_one_message(line, words, cli):
    run = cli(*line.split())
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert words in run.err


def test_a_failed_solve_exits_1(cli):
    assert cli("steady", "--set", "alpha_c=1e308", "--set", "b=1e10").status == 1


@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [
        ("libsbml", "sbml", "sbml"),
        ("distributed", "sweep --vary L=1 --scheduler tcp://127.0.0.1:1", "dask"),
    ],
)
def test_a_missing_extra_is_answered_with_its_command(module, line, extra, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    run = cli(*line.split())
    assert (run.status, f"pip install '.[{extra}]'" in run.err) == (2, True)
