"""Dates and times, and which column holds them. All values are synthetic."""

import datetime as dt
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from lab_tables import light, written

from photosym import InputError, Model, PhotosymWarning
from photosym.files.measurements import read_measurements
from photosym.files.tabular.hints import Hints

pytestmark = pytest.mark.filterwarnings("error::photosym.PhotosymWarning")

DATES = ["2025-03-14", "2025-03-15", "2025-03-16", "2025-03-18"]
CLOCKS = ["16:00", "11:30", "14:00", "10:00"]
DAILY, JOINED = [0, 24, 48, 96], [0, 19.5, 46, 90]
WARMTH = [21.2, 21.0, 21.3, 20.6]


def hours(table, by=None, **hints):
    """The times of a growth curve, from its other columns."""
    count = len(next(iter(table.values())))
    rows = zip(*table.values(), [10.5 + x for x in range(count)], strict=True)
    text = "".join("\t".join(map(str, row)) + "\n" for row in [[*table, "total"], *rows])
    found = read_measurements(written(text), Model(), Hints.of(**hints), by=by, is_course=True)
    return (24 * found.observations.time).round(6).tolist()


def logged(form, start=dt.datetime(2024, 6, 3), count=12):
    stamps = (start + dt.timedelta(hours=6 * x) for x in range(count))
    heading = '"#","Date Time, GMT+02:00","PAR, µmol/m²/s (LGR S/N: 1, SEN S/N: 2)"\n'
    return heading + "".join(f"{i},{x:{form}},{i}\n" for i, x in enumerate(stamps))


@pytest.mark.parametrize(
    "form",
    [
        *("2025-Mar-{}", "{}. März 2025", "{} mars 2025", "{} de marzo de 2025", "{}-mrt-25"),
        *("{}MAR2025", "March {}th, 2025", "Fri {} Mar 2025", "{}. 3. 2025", "2025年3月{}日"),
        *("202503{}", "3/{}/25"),
    ],
)
def test_dates_are_joined_to_their_times_of_day(form):
    dates = [form.format(x[-2:]) for x in DATES]
    order = {"date_order": "dmy"} if form == "{}-mrt-25" else {}
    assert hours({"Date": dates, "Time": CLOCKS}, **order) == JOINED


@pytest.mark.parametrize(
    "clock",
    [
        {"hour": [16, 11.5, 14, 10]},
        {"Time": ["16.00.00", "11.30.00", "14.00.00", "10.00.00"]},
        {"Heure": ["16h00", "11h30", "14h00", "10h00"]},
        {"Time": ["4 pm", "11.30 AM", "2:00 p.m.", "10am"]},
        {"Uhrzeit": ["16.00", "11.30", "14.00", "10.00"]},
        {"hour": [16, 11, 14, 10], "minute": [0, 30, 0, 0]},
        {"Time": [f"1899-12-31 {x}:00" for x in CLOCKS]},
        {"Time": [f"2025-06-01 {x}:00" for x in CLOCKS]},
    ],
)
def test_times_of_day(clock):
    assert hours({"Date": DATES} | clock) == JOINED


@pytest.mark.parametrize(
    "cells", [[16, 11.5, 14, 10], [1600, 1130, 1400, 1000], [x / 24 for x in (16, 11.5, 14, 10)]]
)
def test_bare_numbers_are_joined_to_dates_with_a_warning(cells):
    table = {"date": DATES, "time": cells}
    with pytest.warns(PhotosymWarning, match="is 16:00. .*--column time='time'"):
        assert hours(table) == JOINED
    assert hours(table, columns={"time_of_day": "time"}) == JOINED
    assert hours(table, columns={"time": "date"}) == DAILY
    assert hours(table, columns={"time": "time"}) == pytest.approx([24 * x for x in cells])


@pytest.mark.parametrize(
    "table",
    [
        {"Date": DATES, "T (°C)": WARMTH},
        {"day": [0, 1, 2, 4], "T": WARMTH},
        {"T": [0, 1, 2, 4]},
        {"Date": DATES, "Day": [0, 1, 2, 4]},
        {"Date": DATES, "Time (h)": DAILY},
        {"Date": DATES, "Time": ["0:00", "24:00", "48:00", "96:00"]},
        {"Date": ["01/03/2025", "02/03/2025", "03/03/2025", "05/03/2025"], "time": [0, 1, 2, 4]},
        {"Date": ["14-Mar", "15-Mar", "16-Mar", "18-Mar"], "time": [0, 1, 2, 4]},
        {"Date": DATES[:1] * 4, "time": [0, 1, 2, 4]},
        {"Date": DATES, "Day": [14, 15, 16, 18]},
        {"Date": DATES, "Day": [73, 74, 75, 77]},
        {"year": [2025] * 4, "month": [2, 2, 3, 3], "day": [27, 28, 1, 3]},
        {"Date": [45730, 45731, 45732, 45734]},
        {"Sampling date": [45730, 45731, 45732, 45734]},
        {"timestamp": [1741910400000 + 3600000 * x for x in DAILY]},
    ],
)
def test_the_time_is_found_with_no_warning(table):
    assert hours(table) == DAILY


def test_dates_that_name_runs_or_keep_pace_with_them_leave_the_days_alone():
    days = [0, 1, 2] * 2
    for dates in ([1, 1, 1, 8, 8, 8], [1, 2, 3, 8, 9, 10]):
        table = {"date": [f"2025-03-{x:02}" for x in dates], "time": days}
        assert hours(table) == [24 * x for x in days]


@pytest.mark.parametrize(
    ("table", "words", "expected"),
    [
        ({"Date": DATES, "T": WARMTH}, "'T' is not read", DAILY),
        ({"t": WARMTH, "Date": DATES}, "'t' is not read", DAILY),
        ({"T": [20, 21]}, "If it is a temperature", [480, 504]),
        ({"Date": DATES, "Day": [0, 7, 14, 21]}, "do not keep pace", [0, 168, 336, 504]),
        ({"Time": CLOCKS}, "add a column of dates", [16, 11.5, 14, 10]),
        ({"Date": DATES[:1] * 2, "hour": [9, 15]}, "time_of_day='hour'", [9, 15]),
        ({"Started": DATES[:1] * 3, "Counted": DATES[1:]}, "never changes", [0, 24, 72]),
        ({"Date": DATES, "From": CLOCKS, "To": CLOCKS[::-1]}, "time_of_day='To'", JOINED),
    ],
)
def test_a_choice_between_columns_is_pointed_out(table, words, expected):
    with pytest.warns(PhotosymWarning, match=words):
        assert hours(table) == expected


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"Date": DATES, "time": DAILY}, "'Date' and 'time' could each be time"),
        ({"Fixed": DATES, "Counted": DATES[::-1]}, "'Fixed' and 'Counted' could each be time"),
        ({"day": [0, 1], "hours": [0, 24]}, "could each be time"),
        ({"Date": ["14-Mar", "15-Mar"], "Time": CLOCKS[:2]}, "'14-Mar' in column 'Date'"),
        ({"Pvm": ["4 marraskuuta 2025", "5 marraskuuta 2025"], "hour": [9, 7]}, "column 'Pvm'"),
        ({"month": [2, 3], "day": [28, 1]}, "column 'month' is not a date"),
        ({"Date": ["14-Mar", "15-Mar"]}, "row 2.*'14-Mar' is not a whole date"),
        ({"time": [*DATES, "12:00"]}, "row 6.*others have none"),
        ({"date": ["06.03.24", "06.04.24", "06.05.24"]}, "--date-order dmy or mdy"),
        ({"date": ["25/03/14", "25/03/15"]}, "--date-order dmy or ymd"),
        ({"date": ["13/03/2025", "14/03/2025", "03/15/2025"]}, "03/15/2025 does not have"),
        ({"date": ["28/02/2025", "30/02/2025"]}, "row 3.*no date"),
    ],
)
def test_what_is_in_doubt_is_asked(table, words):
    with pytest.raises(InputError, match=words):
        hours(table)


def test_each_group_has_its_own_day_zero(caplog):
    assert hours({"run": list("aabb"), "date": DATES}, by="run") == [0, 24, 0, 48]
    assert "2025-03-14 00:00 for 'a', 2025-03-16 00:00 for 'b'" in caplog.text


@pytest.mark.parametrize(
    "form",
    [
        *("%m.%d.%y %I:%M:%S %p", "%d.%m.%y %H:%M", "%m/%d/%Y %H:%M", "%d/%m/%y %H.%M"),
        *("%y/%m/%d %H:%M:%S", "%y.%m.%d %Hh%Mmin%Ss", "%y-%b-%d %H:%M", "%m/%d/%Y %I.%M.%S %p"),
        *("%Y%m%dT%H%M%S", "%Y-%m-%d_%H-%M-%S", "%m/%d/%y,%H:%M"),
    ],
)
def test_the_order_that_gives_even_steps(form, caplog):
    text = logged(form).replace('Time, GMT+02:00"', '","Time"' if "," in form else 'Time"')
    assert light(text) == (list(range(0, 72, 6)), list(range(12)))
    assert "day 0 is 2024-06-03 00:00" in caplog.text


def test_a_year_first_across_the_end_of_a_month(caplog):
    assert light(logged("%y/%m/%d %H:%M", dt.datetime(2024, 5, 30)))[0][-1] == 66
    assert "day 0 is 2024-05-30" in caplog.text


def test_the_user_may_give_the_order():
    assert hours({"date": ["25/03/14", "25/03/15"]}, date_order="ymd") == [0, 24]
    assert hours({"date": ["03.06.2024", "04.06.2024"]}) == [0, 24]
    assert hours({"date": ["03.06.2024", "04.06.2024"]}, date_order="mdy") == [0, 31 * 24]


def test_a_logger_with_whole_hours_beside_its_dates():
    rows = "".join(f"{day},{hour},5\n" for day in DATES[:2] for hour in (0, 6, 12, 18))
    assert light(f"date,hour,PAR\n{rows}")[0] == list(range(0, 48, 6))


def workbook(days, is_mac=False):
    book = openpyxl.Workbook()
    if is_mac:
        book.epoch = dt.datetime(1904, 1, 1)
    book.active.append(["time", "L"])
    for row, day in enumerate(days, start=2):
        book.active.append([day, 5])
        book.active.cell(row, 1).number_format = "h:mm"
    book.save("log.xlsx")
    return Path("log.xlsx")


@pytest.mark.parametrize("is_mac", [False, True])
def test_hours_past_24_in_a_spreadsheet(is_mac):
    assert light(workbook([0, 0.75, 1, 1.25, 40.5], is_mac))[0] == [0, 18, 24, 30, 972]


def test_hours_past_24_after_export_and_past_excels_false_leap_day():
    assert light("time,L\n18:00:00,1\n1900-01-01 06:00:00,2\n")[0] == [0, 12]
    assert light("time,L\n1899-12-30 18:00,1\n1899-12-31 06:00,2\n")[0] == [0, 12]
    with pytest.raises(InputError, match=r"\[h\]:mm"):
        light(workbook([0, 60]))


def test_durations_that_round_up_or_are_negative():
    spans = pd.to_timedelta([-1800, 0, 599.9999, 3599.9999], unit="s")
    assert light(pd.DataFrame({"time": spans, "L": 5}))[0] == [0, 0.5, 0.666667, 1.5]
    assert hours({"time": ["-1 days +23:30:00", "0 days 01:00:00"]}) == [-0.5, 1]
    assert hours({"time (mm:ss)": ["00:00", "90:00"]}) == [0, 1.5]


def test_a_time_beside_full_timestamps():
    stamps = [f"{day} {clock}" for day, clock in zip(DATES, CLOCKS, strict=True)]
    assert hours({"stamp": stamps, "hour": [16, 11, 14, 10]}) == JOINED
    assert hours({"stamp": stamps, "Time": CLOCKS}) == JOINED
    assert hours({"stamp": stamps[:1] * 2, "Time": ["0:00", "6:00"]}) == [0, 6]
    assert hours({"stamp": ["2025-03-14 11:00", "2025-03-14 15:00"], "hours": [2, 6]}) == [2, 6]
    with pytest.raises(InputError, match="could each be time"):
        hours({"stamp": stamps, "time": [20, 3, 9, 5]})


def test_days_that_happen_to_divide_the_clock():
    dates = [f"2025-03-{x}" for x in (10, 16, 22, 28)]
    assert hours({"date": dates, "time": [0, 6, 12, 18]}) == [0, 144, 288, 432]
    with pytest.warns(PhotosymWarning, match="read as the time since the start"):
        assert hours({"date": dates[:1] * 4, "time": [0, 6, 12, 18]}) == [0, 144, 288, 432]


def test_a_logger_with_no_rows_says_so():
    with pytest.raises(InputError, match="no row with a time and a light"):
        light("Date Time,PAR\n")
