"""Run exported code in R and Octave."""

import re
import subprocess
from pathlib import Path

import numpy as np
from support import tool

_SPELLING = {
    "r": (
        "Rscript",
        "c({})",
        'cat(sprintf("%.17g", {}), "\\n")',
        r"(?m)^(\w+) <- function\((.*?)\)",
    ),
    "matlab": (
        "octave",
        "[{}]",
        'printf("%.17g ", {}); printf("\\n");',
        r"(?m)^(\w+) = @\((.*?)\)",
    ),
}
LANGUAGES = list(_SPELLING)


def arguments_of(source, language):
    """The arguments of each function, by its name."""
    found = re.findall(_SPELLING[language][3], source)
    return {name: re.findall(r"\w+", arguments) for name, arguments in found}


def literal(values, language):
    numbers = ", ".join(repr(float(x)).replace("nan", "NaN") for x in np.ravel(values))
    return _SPELLING[language][1].format(numbers)


def run(source, calls, language):
    """The numbers that each call gives, after the source has run."""
    program, _, show, _ = _SPELLING[language]
    Path("script.m").write_text(source + "\n".join(map(show.format, calls)) + "\n")
    done = subprocess.run([tool(program), "script.m"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return [np.array(x.replace("NA", "nan").split(), float) for x in done.stdout.splitlines()]
