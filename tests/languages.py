"""Run exported code in R and Octave."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import tool

import photosym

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
    lines = _output(source + "\n".join(map(_SPELLING[language][2].format, calls)), language)
    return [np.array(x.replace("NA", "nan").split(), float) for x in lines]


def _output(script, language):
    Path("script.m").write_text(script + "\n")
    program = tool(_SPELLING[language][0])
    done = subprocess.run([program, "script.m"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout.splitlines()


def closed_forms(model, points, language):
    """The text of each result of `closed_forms` at each point, from one call on vectors."""
    columns = {name: literal([x[name] for x in points], language) for name in points[0]}
    if language == "r":
        call = ", ".join(f"{name} = {x}" for name, x in columns.items())
        show = f"""found <- closed_forms({call})
        for (name in names(found)) cat(name, format(found[[name]], digits = 17), "\\n")"""
    else:
        call = ", ".join(f"'{name}', {x}" for name, x in columns.items())
        show = f"""found = closed_forms({call});
        for name = fieldnames(found)'
          row = found.(name{{1}}); if ~iscell(row), row = num2cell(row); end
          printf("%s ", name{{1}}, cellfun(@(x) {{num2str(x, 17)}}, row){{:}}); printf("\\n");
        end"""
    lines = map(str.split, _output(photosym.code(model, language=language) + show, language))
    return {name: [None if x in ("NA", "NaN") else x for x in row] for name, *row in lines}


def assert_closed_forms_agree(model, points, language):
    found, compared = closed_forms(model, points, language), 0
    for i, point in enumerate(points):
        try:
            derived = photosym.derive(model.replace(**point))
        except photosym.InputError:
            assert found["outcome"][i] is None, point
            continue
        expected = {name: [x] * (x is not None) for name, x in derived.landscape.marks.items()}
        expected |= {x: getattr(derived, x) for x in ("k_min", "k_max", "k_plus", "k_minus")}
        for name, values in expected.items():
            ends = {name: values[:1]}
            if f"{name}_upper" in found:
                ends[f"{name}_upper"] = derived.roots.get(name, values)[-1:]
            for key, end in ends.items():
                given = [float(x) for x in [found[key][i]] if x]
                assert given == pytest.approx(end, rel=1e-8, abs=1e-9), (key, point)
        assert found["regime"][i] == derived.regime, point
        assert found["outcome"][i] == derived.outcome, point
        compared += 1
    assert compared
