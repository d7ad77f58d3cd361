"""Ctrl-C, as a terminal sends it: to a command and to all of its workers."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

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
