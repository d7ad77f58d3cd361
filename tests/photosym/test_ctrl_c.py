"""Ctrl-C, as a terminal sends it: to a command and to all of its workers."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import z3

import photosym
from numeric.progress import counted, task, watching
from photosym.cli.status import described

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs process groups")

#: The job of each command never ends, so the command can stop only by killing its workers.
PROGRAM = """
import multiprocessing, signal, sys, threading
from numeric.dynamics import cultures
from numeric.explore import sweep
from photosym.cli import main

def endless(*_):
    print("working", flush=True)
    threading.Event().wait()

cultures.run_group = sweep.solve_chunk = endless
if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    multiprocessing.set_start_method(sys.argv[1])
    try:
        main([*sys.argv[2:], "--workers", "2"])
    finally:
        print(len(multiprocessing.active_children()), "left")
"""


@pytest.mark.thorough
@pytest.mark.parametrize(
    "line",
    [
        "fork stochastic --days 1 --hosts 5 --replicates 12",
        "fork sweep --vary L=1,2",
        "spawn sweep --vary L=1,2",
    ],
)
def test_it_stops_a_command_and_its_workers(line):
    Path("program.py").write_text(PROGRAM)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    run = subprocess.Popen([sys.executable, "program.py", *line.split()], process_group=0, **pipes)
    try:
        assert run.stdout.readline().startswith("working")
        os.killpg(run.pid, signal.SIGINT)
        out, err = run.communicate()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
    assert (run.returncode, out.endswith("0 left\n"), err) == (130, True, "")


#: A command that says nothing of its progress, and on Ctrl-C is in one of some awkward places.
AWKWARD = """
import signal, sys, time, photosym
from photosym.cli import main, status

class Finalised:
    def __del__(self):
        time.sleep(60)

def work(*_):
    if place == "library":
        exec("try: time.sleep(60)\\nexcept BaseException: pass", {"__name__": "z3.x", "time": time})
    time.sleep(60) if place == "plain" else Finalised()
    print("went on")

signal.signal(signal.SIGINT, signal.default_int_handler)
photosym.groups, status.DELAY, place = work, 0.2, sys.argv.pop()
sys.modules["photosym.cli.solve"].model_of = lambda *_: None
main()
"""


@pytest.mark.parametrize("place", ["plain", "finaliser", "library"])
def test_any_command_shows_that_it_works_and_stops_wherever_it_is(place):
    Path("program.py").write_text(AWKWARD)
    screen, terminal = os.openpty()
    line = [sys.executable, "program.py", "groups", place]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=terminal) as run:
        os.close(terminal)
        shown = b""
        while shown.count(b"Ctrl-C stops") < 3:
            shown += os.read(screen, 1000)
        run.send_signal(signal.SIGINT)
        assert (run.stdout.read(), run.wait()) == (b"", 130)
    with suppress(OSError):
        shown += os.read(screen, 1000)
    os.close(screen)
    assert re.fullmatch(rb"(\rWorking \(\d+ s; Ctrl-C stops\))+\r +\r", shown)


def test_the_prover_does_not_take_ctrl_c_for_an_undecided_claim(monkeypatch):
    monkeypatch.setattr(z3.Solver, "check", lambda _: z3.unknown)
    monkeypatch.setattr(z3.Solver, "reason_unknown", lambda _: "interrupted from keyboard")
    with pytest.raises(KeyboardInterrupt):
        photosym.verify(photosym.Model(), "if mu < 0 then k_lambda + 17 > 0")


def test_the_line_names_the_tasks_and_counts_the_outermost_that_has_come_some_way():
    with watching() as tasks, task("Testing") as progress:
        seen = [described(tasks, 3) for _ in counted("ab", "Solving")]
        progress(0.25)
        seen += [described(tasks, 3) for _ in counted("a", "Solving")]
    assert [x.removesuffix(" (3 s; Ctrl-C stops)") for x in seen] == [
        "Testing: solving",
        "Testing: solving [##########..........] 50%",
        "Testing [#####...............] 25%",
    ]
    assert tasks == {}
