"""Every command on every shipped scenario, each in a new process. Prints the slowest as Markdown.

Name some commands or scenarios to time only those.
"""

from speed import shown  # first, as it sets the threads

# isort: split
import os
import resource
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from photosym.cli import app
from photosym.scenarios import SCENARIOS

ROOT = Path(__file__).resolve().parent.parent
#: What a command is given besides the scenario. Any other is run bare.
ARGUMENTS = {
    "formula": '"diff(k_lambda, L)"',
    "verify": '"if mu < 0 then diff(k_lambda, L) < 0"',
    "simulate": "--days 20 --plot",
    "stochastic": "--days 10 --volume 0.1 --replicates 20 --plot",
    "sweep": "--vary L=0:50:101 --plot",
    "evolve": "--plot",
    "fit": f"{shlex.quote(str(ROOT / 'examples' / 'synthetic_light.csv'))} --free gamma,z_s",
}
#: Split symbionts that protect their host, with two stable states: a hard case for `evolve`.
PROTECTED = (
    'evolve --set partition=random --set synchrony=0 --set "d_k=0.1 + 8/(1 + (k/12)^4)" '
    "--trait beta_g --range 5:100 --initial 30 --plot"
)
#: The least that a user could run in place of any: a script that finds one total with SciPy.
PEER = """
import numpy as np
from scipy.linalg import eigh_tridiagonal
eigh_tridiagonal(np.arange(501.0), np.ones(500), eigvals_only=True, select="i", select_range=(0, 0))
"""
LONG, PATIENCE = 2.0, 60  # seconds: what counts as long, and after which a run is stopped


def run(arguments, folder):
    """The processor's seconds for one run of Python, and how it ended."""

    def used():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, environment = used(), os.environ | {"PYTHONPATH": str(ROOT)}
    line = [sys.executable, *arguments]
    done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)
    return used() - before, done


def timed(command, folder):
    """Seconds with the compiled code kept, those of the peer just after, and any error."""
    seconds, done = run(line := ["-m", "photosym", *shlex.split(command)], folder)
    if "note: Compiling" in done.stderr:
        seconds, done = run(line, folder)
    error = (done.stderr.splitlines() or ["a check failed"])[-1] if done.returncode else ""
    if done.returncode < 0:
        error = f"stopped after {PATIENCE} s" if seconds > PATIENCE - 1 else "killed"
    return seconds, run(["-c", PEER], folder)[0], error


def chosen(names):
    """Those that were asked for, or all."""
    return [x for x in names if x in sys.argv[1:]] or list(names)


def main(folder):
    """Time each pair, with a line for each on standard error, and then give the table."""
    rows, unfinished = [], []
    for command in chosen([x.callback.__name__ for x in app.registered_commands]):
        times = {}
        for scenario in chosen(SCENARIOS):
            line = f"{command} {ARGUMENTS.get(command, '')} --model {scenario}"
            seconds, peer, error = timed(line, folder)
            print(f"{command} {scenario}: {seconds:.1f} s {error}", file=sys.stderr)
            if error:
                unfinished.append(f"- `{command}` on `{scenario}`: {error}")
            else:
                times[scenario] = seconds, seconds / peer
        if times:
            slowest = max(times, key=times.get)
            rows.append((*times[slowest], min(times.values())[0], command, slowest))
    print("| Command | Quickest | Slowest | On | Times the script |\n|---|---|---|---|---|")
    for seconds, ratio, least, command, scenario in sorted(rows, reverse=True):
        if seconds > LONG:
            print(
                f"| `{command}` | {shown(least)} | {shown(seconds)} | `{scenario}` | {ratio:.0f} |"
            )
    quick = ", ".join(f"`{command}`" for seconds, _, _, command, _ in rows if seconds <= LONG)
    print(f"\nUnder {LONG:g} s on every scenario: {quick or 'none'}.")
    print("\n".join(["", *unfinished]))
    if not sys.argv[1:]:
        seconds, peer, error = timed(PROTECTED, folder)
        print(f"\n`{PROTECTED}`: {error or shown(seconds)}, {seconds / peer:.0f} times the script.")


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CPU, (PATIENCE, PATIENCE))  # for each process alone
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
