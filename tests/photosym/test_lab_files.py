"""Files as R, spreadsheets and light loggers write them. All values are synthetic."""

import datetime as dt
import math
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from lab_tables import light, measured, read, written

from photosym import InputError, Model, PhotosymWarning, fit, simulate


@pytest.mark.parametrize(
    "text",
    [
        '"light"\t"load"\t"strain"\n"7"\t2\t104\t"B"\n"9"\t5\t202\t"B"\n',
        '"light","load"\n"1",2,104\n"2",5,202\n',
        '"light" "load"\n"a7" 2 104\n"b9" 5 202\n',
        "light\tload\n7\t2\t104\n9\t5\t202\n",
        "light;load\n1;2;104\n2;5;202\n",
    ],
)
def test_row_names_from_r(text):
    assert read(text) == {"L": [2, 5], "mean_load": [104, 202]}


def test_decimal_commas_are_not_taken_for_row_names():
    with pytest.raises(InputError, match="holds a comma"):
        read("light,load\n1,104,5\n2,202,9\n")


@pytest.mark.parametrize(
    ("name", "heading", "factor"),
    [
        ("growth_rate", "growth rate (doublings/day)", math.log(2)),
        ("growth_rate", "divisions per hour", 24 * math.log(2)),
        *(
            ("growth_rate", x, 24)
            for x in ("mu_per_h", "r_per_hour", "mu..h.1.", "rate, 1/h", "µ (h⁻¹)", "r [hr^-1]")
        ),
        *(("growth_rate", x, 1) for x in ("mu", "r", "mu (d-1)", "r per 24 h", "growth (1/day)")),
        ("growth_rate", "growth (% per day)", 0.01),
        *(
            ("total", x, 2)
            for x in ("cells per 0.5 ml", "n_per_0.5ml", "density (cells/0,5 mL)", "N in 500 µl")
        ),
        *(
            ("total", x, 1000)
            for x in (
                "cells (thousands/ml)",
                "density (×10³ cells ml⁻¹)",
                "N (x1000/ml)",
                "density (10^3/ml)",
                "cells/µl",
                "density (1000 cells/ml)",
            )
        ),
        ("total", "density (cells L-1)", 1e-3),
        ("total", "cells per 100 ml", 0.01),
        *(
            ("total", x, 1)
            for x in (
                "cells.ml",
                "density (cells/cm3)",
                "Individuals",
                "count 2",
                "density (cell ml⁻¹)",
            )
        ),
        ("mean_load", "algae per host (hundreds)", 100),
        ("F", "bacteria (10^6 per ml)", 1e6),
        ("alpha_d", "death (per hour)", 24),
        *(("L", x, 1) for x in ("PAR (uE/sec/m2)", "I (µmol photons m-2 s-1)", "lamp")),
    ],
)
def test_what_is_certain_is_converted(name, heading, factor, recwarn):
    found = read(f"{heading}\tmean_load\n3\t1\n", columns={name: heading})
    assert (found[name], list(recwarn)) == ([pytest.approx(3 * factor)], [])


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        *(
            ("L", x)
            for x in (
                "lux",
                "Intensity_klx",
                "DLI",
                "PAR (mol m-2 d-1)",
                "PAR (µmol/m2/day)",
                "I (W/m2)",
                "light (% of sun)",
                "daily integral",
            )
        ),
        *(
            ("total", x)
            for x in (
                "log10_density",
                "density (log10 cells/ml)",
                "biomass mg/L",
                "OD600",
                "density (x10^-3)",
                "cells per well",
            )
        ),
        *(
            ("mean_load", x)
            for x in ("chl (pg/cell)", "ln(load)", "load (RFU)", "algae per ml", "zoox/cm2")
        ),
        *(("growth_rate", x) for x in ("growth (mm)", "growth_24h", "r per month", "log2 growth")),
        ("F", "food (mg/L)"),
        ("gamma", "log10 gamma"),
    ],
)
def test_any_other_unit_is_pointed_out(name, heading):
    with pytest.warns(PhotosymWarning, match="not converted"):
        assert read(f"{heading}\tcell_load\n3\t1\n", columns={name: heading})[name] == [3]


def test_a_factor_is_the_last_word_and_errors_follow_their_measurement(recwarn):
    found = read(
        "light (lux),cells per 0.5 ml,SE\n100,4,1\n", columns={"total": 2}, factors={"L": 0.02}
    )
    assert (found, list(recwarn)) == ({"L": [2], "total": [8], "total_se": [2]}, [])


@pytest.mark.parametrize("mark", ["-9999", "-1", "9999", "-150.5"])
def test_a_mark_for_no_value_is_refused_with_its_row(mark):
    with pytest.raises(InputError, match=r"row 3, column 'load'.*leave the cell empty"):
        read(f"light,load\n2,104.5\n5,{mark}\n10,195.5\n")


def test_noise_may_take_a_load_just_below_zero():
    with pytest.warns(PhotosymWarning, match="kept"):
        assert read("light,load\n0,-2.5\n5,99\n")["mean_load"] == [-2.5, 99]


@pytest.mark.parametrize("labels", ["111", "ABA"])
def test_a_label_is_not_guessed_to_be_a_density(labels):
    rows = "".join(f"20,{x},1.{i}\n" for i, x in enumerate(labels))
    with pytest.warns(PhotosymWarning, match="'population' is not read as total"):
        found = measured(f"light,population,growth\n{rows}")
    assert (list(found.columns), found.unread) == (["L", "growth_rate"], ["population"])


@pytest.mark.parametrize("none", [None, "", "none"])
def test_a_guess_can_be_switched_off(none):
    assert list(read("population,growth\n1,1.0\n2,1.1\n", columns={"total": none})) == [
        "growth_rate"
    ]


def test_a_column_that_only_shares_a_parameters_letter():
    with pytest.warns(PhotosymWarning, match="not read as the parameter a"):
        assert list(read("a,total\n1.2,5\n0.9,6\n")) == ["total"]
    assert read("a,total\n1.2,5\n", columns={"a": "a"})["a"] == [1.2]


@pytest.mark.parametrize("error", ["NA", "0"])
def test_a_standard_error_that_is_lacking(error):
    with pytest.warns(PhotosymWarning, match="row 3, so the largest of the others, 4"):
        assert read(f"light,load,SE\n2,104,3\n5,202,{error}\n9,195,4\n")["mean_load_se"] == [
            3,
            4,
            4,
        ]


def test_only_some_rows():
    text = "kind,run,total\nhost,1,5\nfood,1,70\nhost,2,6\n"
    assert read(text, where={"kind": "host", "run": "2"}) == {"total": [6]}
    with pytest.raises(InputError, match="Did you mean 'host'"):
        read(text, where={"kind": "hosts"})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("light,2,5,10\nload,104,202,195\n", "transposed"),
        ("sample,A,B,C\nlight,2,5,10\nload,104,202,195\n", "transposed"),
        ("light,light,load\n2,5,106\n", "'light' more than once, in columns 1 and 2"),
        ("light,growth (doubling time h)\n2,10\n", "times, not rates"),
    ],
)
def test_refusals_name_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize("settings", [{"lambda": 1}, {"Q": "lambda*1e-8"}, {"Q": "λ*1e-8", "λ": 1}])
def test_lambda_as_a_name(settings):
    with pytest.raises(InputError, match="'lambda' is a reserved word"):
        Model(**settings)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("cell,load\n1,120\n2,180\n3,120\n", {}, (10, 140)),
        ("cell_load\n120\n180\n120\n", {"hosts": 4}, (4, 140)),
        ("algae,cells\n0,5\n100,15\n", {"columns": {"load": "algae", "hosts": "cells"}}, (20, 75)),
        (
            "Mean\n5100\n7100\n",
            {
                "columns": {"fluorescence": 1},
                "factors": {"fluorescence": 0.02},
                "zeros": {"fluorescence": 1100},
            },
            (10, 100),
        ),
    ],
)
def test_starting_distributions(text, options, expected):
    found = simulate(Model(), [0], start=written(text), **options)
    assert (found.total[0], found.mean_load[0]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "stamps",
    [
        ("2024-05-13 06:00:00", "2024-05-13 20:00:00", "2024-05-14 09:30:00"),
        ("2024-05-13T06:00+02:00", "2024-05-13T18:00:00Z", "2024-05-14T08:30:00.0+0100"),
        ("5/13/24 6:00 AM", "5/13/24 8:00 PM", "5/14/24 9:30 AM"),
        ("13.05.2024 06:00", "13.05.2024 20:00", "14.05.2024 09:30"),
        ("13/05/24 10:00", "13/05/2024 24:00:00", "14/05/2024 13:30"),
        ("13-May-2024 06:00", "May 13, 2024 20:00", "14 May 24 09:30"),
        ("6:00", "20:00", "9:30"),
        ("0:00:00", "14:00:00", "27:30:00"),
        (45425.25, 45425.25 + 14 / 24, 45425.25 + 27.5 / 24),
        (1715580000, 1715630400, 1715679000),
    ],
)
def test_timestamps(stamps):
    rows = "".join(f"{stamp}\t{x}\n" for stamp, x in zip(stamps, (20, 0, 5), strict=True))
    assert light(f"time\tPAR\n{rows}") == ([0, 14, 27.5], [20, 0, 5])


def test_dates_and_durations_of_spreadsheets_and_data_frames():
    start, spans = dt.datetime(2024, 5, 1, 6), [dt.timedelta(hours=x) for x in (0, 14, 27.5)]
    stamps, lights = [start + x for x in spans], [20, 0, 5]
    for columns in (
        {"Time": spans},
        {"Time": stamps},
        {"Date": [x.date() for x in stamps], "Time": [x.time() for x in stamps]},
    ):
        book = openpyxl.Workbook()
        for row in [[*columns, "PAR"], *zip(*columns.values(), lights, strict=True)]:
            book.active.append(row)
        book.save("log.xlsx")
        for source in (Path("log.xlsx"), pd.DataFrame(columns | {"PAR": lights})):
            assert light(source) == ([0, 14, 27.5], lights)
    assert light({"time": np.array(stamps, "datetime64[ns]"), "L": lights})[0] == [0, 14, 27.5]


LUX = (
    '\ufeff"Plot Title: bench"\r\n'
    '"#","Date Time, GMT+01:00","Intensity, Lux (S/N: 1)","Stopped"\r\n'
    "1,05/01/24 11:00:00 PM,100,\r\n2,05/02/24 12:00:00 AM,900,\r\n"
)


def test_a_logger_in_lux_says_all_that_it_needs_at_once():
    with pytest.raises(InputError, match=r"3 'Intensity, Lux.*--factor L=.*05/01/24 is ambiguous"):
        light(LUX)
    with pytest.raises(InputError, match="is in lux"):
        light(LUX, columns={"L": 3}, date_order="mdy")
    known = {"columns": {"L": "Intensity"}, "factors": {"L": 0.02}}
    assert light(LUX, date_order="mdy", **known) == ([0, 1], [2, 18])
    assert light(LUX, date_order="dmy", **known)[0] == [0, 30 * 24 + 1]


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_spaces_in_every_timestamp_do_not_make_columns(delimiter):
    rows = [['"#"', '"Date Time, GMT+01:00"', '"Intensity, Lux (S/N: 1)"']]
    rows += [[str(x), f"05/21/24 0{x}:00:00 AM", f"{x}00"] for x in range(1, 9)]
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    with pytest.raises(InputError, match="3 'Intensity, Lux"):
        light(text)
    assert light(text, columns={"L": 3}, factors={"L": 0.01}) == ([*range(8)], [*range(1, 9)])


def test_a_short_year_that_may_come_first_is_not_guessed():
    with pytest.raises(InputError, match="ymd"):
        light("date,L\n24/05/01,1\n24/05/02,2\n")


@pytest.mark.parametrize("column", ["CALIBRATED", 5])
def test_a_logger_with_a_preamble_and_one_heading_over_date_and_time(column):
    text = (
        "Site Name ,BENCH,,,\nLogger ,Light Sensor,,,\n,,,,\nScan No ,Date and Time,  Reading,  ,\n"
        "  ,  ,RAW ,CALIBRATED,\n,,,,\n1,12/10/16, 23:45:00,50,9.5\n2,12/10/16, 24:00:00,0,0\n"
        "3,13/10/2016 , 00:15:00,10,1.9\n"
    )
    assert light(Path(written(text.replace("\n", "\r"))), columns={"L": column}) == (
        [0, 0.25, 0.5],
        [9.5, 0, 1.9],
    )


def test_a_logger_with_no_header_and_other_records():
    readings = "".join(
        f"1\t2015-12-06 {hour}:00:00\t{x}\n" for hour, x in enumerate([40, -0.5] * 6, 10)
    )
    text = f'0\t2015-12-06 09:41:07\t"I1A"\n2\t2015-12-06 09:41:07\n{readings}'
    with pytest.warns(PhotosymWarning) as said:
        assert light(text, columns={"L": 3}) == (list(range(12)), [40, 0] * 6)
    assert "left out: 1, 2" in str(said[0].message) and "6 small negative" in str(said[1].message)
    with pytest.raises(InputError, match="0 or more"):
        light(text.replace("-0.5", "-9999"), columns={"L": 3})


def test_a_record_of_light_that_runs_out():
    with pytest.warns(PhotosymWarning, match="ends on day 0.29"):
        simulate(Model(), [1], light={"time": np.arange(30) / 100, "L": np.ones(30)})


def test_the_command_says_which_columns_it_did_not_read(cli):
    run = cli("simulate", "--times", "0", "--light", written("time,PAR,Temp\n0,5,20\n"))
    assert "note: file.csv: columns not read: 'Temp'" in run.err


def test_tables_with_dates_share_one_day_zero():
    log = {"time": ["2024-05-01 00:00", "2024-05-03 00:00"], "L": [20, 0]}
    plan = {"date": ["2024-05-02 12:00"], "dilution": [10]}
    dated = simulate(Model(), [1, 3], light=log, schedule=plan)
    plain = simulate(
        Model(), [1, 3], light=[(0, 20), (2, 0)], schedule={"time": [1.5], "dilution": [10]}
    )
    assert dated.total == pytest.approx(plain.total, rel=1e-8)
    counts = {"date": [f"2024-05-0{day}" for day in (2, 3, 4)], "total": [10, 7, 15]}
    found = fit(Model(), counts, "b", hosts=10, light=log, schedule=plan)
    expected = simulate(
        found.model, [0, 1, 2], light=[(0, 20), (1, 0)], schedule={"time": [0.5], "dilution": [10]}
    )
    assert found.fitted["total"] == pytest.approx(expected.total, rel=1e-4)


@pytest.mark.thorough
def test_a_dated_schedule_is_counted_from_the_day_zero_of_each_group():
    plan = {"date": ["2024-05-02 12:00"], "dilution": [10]}
    days = [1, 2, 3, 11, 12, 13]
    counts = {
        "run": ["first"] * 3 + ["second"] * 3,
        "date": [f"2024-05-{day:02}" for day in days],
        "total": [10, 22, 5, 10, 22, 46],
    }
    found = fit(Model(), counts, "b", hosts=10, schedule=plan, by="run").groups
    for run, schedule in (("first", {"time": [1.5], "dilution": [10]}), ("second", None)):
        expected = simulate(found[run].model, [0, 1, 2], schedule=schedule)
        assert found[run].fitted["total"] == pytest.approx(expected.total, rel=1e-4)
