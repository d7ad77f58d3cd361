"""The product among the things that a user has around it: pipes, consoles, files and processes."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from released import interface

import photosym


def python(*arguments, **options):
    environment = os.environ | options.pop("env", {})
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, *arguments], env=environment, **options)


@pytest.mark.thorough
def test_every_result_can_be_pickled():
    for name, result in interface.results().items():
        shown = repr(result)  # which also fills its caches
        assert repr(pickle.loads(pickle.dumps(result))) == shown, name


@pytest.mark.thorough
@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_result_prints_on_a_legacy_console(encoding):
    program = "import photosym as p; print(p.steady_state(p.Model())); print(p.predict(p.Model()))"
    done = python("-c", program, env={"PYTHONIOENCODING": encoding})
    assert (b"cell ml^-1" in done.stdout, b"?" in done.stdout) == (True, False), done.stderr


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("command", "encoding"), [("sbml", "cp1252"), ("code mu", "utf-16"), ("latex mu", "utf-16")]
)
def test_a_redirected_export_is_the_file_that_o_writes(command, encoding, cli):
    Path("m.toml").write_text('Q = "q"\nq = {value = 5e-8, meaning = "Łódź ≤ µ"}', encoding="utf-8")
    arguments = *command.split(), "--model", "m.toml"
    assert cli(*arguments, "-o", "export").status == 0
    done = python("-m", "photosym", *arguments, env={"PYTHONIOENCODING": encoding})
    assert done.stdout == Path("export").read_bytes()


@pytest.mark.thorough
def test_redirected_json_is_utf_8():
    done = python("-m", "photosym", "steady", "--json", env={"PYTHONIOENCODING": "utf-16"})
    assert json.loads(done.stdout.decode())["mode"] == 219


@pytest.mark.thorough
def test_an_inherited_backend_does_not_stop_a_plot():
    done = python("-m", "photosym", "steady", "--plot", env={"MPLBACKEND": "module://absent"})
    assert Path("steady.png").exists(), done.stderr


@pytest.mark.thorough
@pytest.mark.skipif(not Path("/dev/stdout").exists(), reason="needs /dev/stdout")
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_output_through_the_shell_adds_to_its_file(name):
    Path("paper.tex").write_text("My paper\n")
    with Path("paper.tex").open("a") as paper:
        python("-m", "photosym", "latex", "mu", "-o", name, stdout=paper)
    assert Path("paper.tex").read_text() == f"My paper\n{photosym.latex(photosym.Model(), 'mu')}\n"


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["numeric.py", "analytic.py", "crosscheck/__init__.py"])
def test_a_users_file_is_never_run_in_place_of_ours(name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("open('ran', 'w')")
    assert python("-m", "photosym", "check", "--only", "rates").returncode == 0
    refused = python("-c", "import photosym").stderr.decode()
    assert f"{Path(name).resolve()} has the name" in refused
    assert not Path("ran").exists()


@pytest.mark.thorough
def test_a_missing_main_guard_is_named():
    Path("script.py").write_text(
        "import multiprocessing, photosym\n"
        "multiprocessing.set_start_method('spawn', force=True)\n"
        "photosym.sweep(photosym.Model(), {'L': [1, 2]}, workers=2)\n"
    )
    assert b'under `if __name__ == "__main__":`' in python("script.py").stderr.splitlines()[-1]


def test_a_repeated_option_is_not_dropped_silently(cli):
    run = cli("evolve", "--trait", "a", "--trait", "b")
    assert (run.status, "--trait takes one" in run.err) == (2, True)
    run = cli("steady", "--model", "double-peak", "--model", "single-peak", "--json")
    assert (run.json["mode"], "only the last is used" in run.err) == (219, True)
