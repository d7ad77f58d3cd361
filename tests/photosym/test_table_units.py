"""The units in headings. All values are synthetic."""

import warnings

import pytest
from lab_tables import light, read

from photosym import InputError, PhotosymWarning

pytestmark = pytest.mark.filterwarnings("error::photosym.PhotosymWarning")


def factor_of(name, heading):
    value = {"F": 1e6, "a": 1e-5, "L": 0.01}.get(name, 1)
    return read(f"{heading}\tcell_load\n{value}\t1\n", columns={name: heading})[name][0] / value


@pytest.mark.parametrize(
    ("name", "heading", "factor"),
    [
        ("L", "PAR (µmol/m2/hour)", 1 / 3600),
        ("L", "PAR (µmol m-2 min-1)", 1 / 60),
        ("L", "PAR (µmol cm-2 s-1)", 1e4),
        ("L", "PAR (nmol cm⁻² s⁻¹)", 10),
        ("L", "PAR (mol m-2 h-1)", 1e6 / 3600),
        ("L", "PAR (µmol/m2/15 min)", 1 / 900),
        ("L", "PAR..umol.m.2.s.1.", 1),
        ("L", "PAR (µEm-2s-1)", 1),
        ("L", "PAR (Âµmol/mÂ²/s)", 1),
        ("L", "PAR (micromoles per square metre per second)", 1),
        ("L", "Light (PAR)", 1),
        ("total", "Density (1000/ml)", 1000),
        ("total", "Density (k cells/ml)", 1000),
        ("total", "Density (M cells/L)", 1000),
        ("total", "Density (1.000 cells/ml)", 1000),
        ("total", "density in 10^6 ml-1", 1e6),
        ("total", "Density (cells/ml x 10⁴)", 1e4),
        ("total", "cells per ml (1E+03)", 1000),
        ("total", "Density (cells per .5 ml)", 2),
        ("total", "Density (cells/½ ml)", 2),
        ("total", "Density (cells/2,5 ml)", 0.4),
        ("total", "Density (cells/m³)", 1e-6),
        ("total", "CellsPerUl", 1000),
        ("growth_rate", "growth rate (µ, h-1)", 24),
        ("growth_rate", "growth (per 12 h)", 2),
        ("a", "a (nmol/cell/h)", 0.024),
        ("z_s", "z_s (%)", 0.01),
        ("kappa_h", "κ_h", 1),
    ],
)
def test_the_factor_is_the_ratio_of_two_units(name, heading, factor):
    assert factor_of(name, heading) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("name", "heading", "factor"),
    [
        ("total", "Density (lakh cells/µl)", 1000),
        ("total", "Density (cells 100 ml-1)", 1),
        ("total", "Density (cells/1,500 µl)", 1),
        ("total", "Density (x104/ml)", 1),
        ("total", "Density (cells/ml/1000)", 1),
        ("total", "cells_1000", 1),
        ("total", "cells per chamber", 1),
        ("L", "PAR (µmol/ft2/s)", 1),
        ("L", "PAR (µmol/m2)", 1),
        ("L", "RAW VALUE", 1),
        ("growth_rate", "growth (h)", 1),
        ("growth_rate", "growth (cells/day)", 1),
        ("growth_rate", "growth (‰/d)", 1),
    ],
)
def test_words_that_are_not_understood_are_pointed_out(name, heading, factor):
    with pytest.warns(PhotosymWarning, match=f"not converted.*--factor {name}="):
        assert factor_of(name, heading) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("heading", "hours"),
    [
        ("Time (10^3 s)", 1000 / 3600),
        ("Time (x10 min)", 1 / 6),
        ("Time (days since day 0)", 24),
        ("time_since_start_h", 1),
        ("Zeit (Stunden)", 1),
        ("Day (h)", 1),
    ],
)
def test_units_of_time(heading, hours):
    found = light(f"{heading}\tL\n0\t1\n1\t2\n", columns={"time": heading})[0]
    assert found == pytest.approx([0, hours], abs=1e-6)


@pytest.mark.parametrize("heading", ["Time (generations)", "Time (1/h)", "Time (24 h)", "time_m"])
def test_a_time_of_uncertain_size_is_refused(heading):
    with pytest.raises(InputError, match="--factor time="):
        light(f"{heading}\tL\n0\t1\n", columns={"time": heading})


def test_a_unit_may_be_split_between_the_heading_and_the_row_under_it():
    assert read("light,density (x1000)\nµE,cells/L\n5,7\n")["total"] == [7]


@pytest.mark.parametrize(
    ("heading", "error"), [("SE (n=3)", 30), ("SE (per well)", 30), ("SE (cells/ml)", 3)]
)
def test_a_standard_error_takes_the_factor_of_its_measurement(heading, error):
    with warnings.catch_warnings(action="error"):
        found = read(f"density (per well),{heading}\n7,3\n", factors={"total": 10})
    assert found == {"total": [70], "total_se": [error]}
