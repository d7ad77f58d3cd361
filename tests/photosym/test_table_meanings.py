"""Columns and rows that are not what they seem. All values are synthetic."""

import pytest
from lab_tables import light, measured, read, written

from photosym import InputError, LimitError, Model, PhotosymWarning
from photosym.files.measurements import read_measurements
from photosym.files.series import read_schedule
from photosym.files.tabular.hints import Hints

pytestmark = pytest.mark.filterwarnings("error::photosym.PhotosymWarning")


def table(heading, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([heading, *rows, ""])


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("population", [1, 1, 2, 2, 3, 3]),
        ("Population", [1, 2, 3, 4, 5, 6]),
        ("population", [211, 211, 211, 211, 1660, 1660]),
        ("density", [1, 2, 3, 1, 2, 3]),
        ("symbionts", [7, 7, 7, 12, 12, 12]),
    ],
)
def test_numbered_strains_are_no_measurement(heading, labels):
    text = table(f"{heading},growth rate", labels, [0.9, 1.4, 1.6, 1.5, 0.8, 1.3])
    with pytest.warns(PhotosymWarning, match="seems to number strains.*--column"):
        assert list(read(text)) == ["growth_rate"]
    assert read(text, columns={"total": heading})["total"] == labels


@pytest.mark.parametrize("heading", ["population", "hosts"])
def test_small_counts_are_still_densities(heading):
    assert read(table(heading, [2, 3, 2, 3, 5, 8, 12]))["total"] == [2, 3, 2, 3, 5, 8, 12]


@pytest.mark.parametrize("other", ["Fm", "Fv/Fm", "Fm'", "Y(II)"])
def test_a_fluorometers_F_is_not_the_food(other):
    with pytest.warns(PhotosymWarning, match="not read as the parameter F"):
        assert list(read(f"F,{other},load\n26700,0.7,90\n")) == ["mean_load"]


@pytest.mark.parametrize(
    ("heading", "name", "value"),
    [("F", "F", 300), ("food", "F", 2.5), ("b", "b", 2), ("K", "K", 4)],
)
def test_a_condition_far_from_its_parameter(heading, name, value):
    text = f"time,{heading},total\n0,{value},90\n"
    with pytest.warns(PhotosymWarning, match=f"far from the model's.*{name}=none"):
        assert read(text)[name] == [value]
    with pytest.warns(PhotosymWarning, match="far from the model's"):
        read_schedule(written(f"time,{heading}\n0,{value}\n"), Model(), Hints())
    assert read(text, factors={name: 1})[name] == [value]


def test_a_range_of_food_may_begin_far_down():
    assert read("F,Fm,total\n0,7,1\n100,8,2\n5e6,9,90\n")["F"] == [0, 100, 5e6]


def test_light_far_above_full_sun():
    assert light("time,PAR\n0,2600\n")[1] == [2600]
    for reader, text in ((light, "time,PAR\n0,0\n1,12000\n"), (read, "light,total\n12000,5\n")):
        with pytest.warns(PhotosymWarning, match="reaches 12000, where full sun"):
            reader(text)


def test_a_logger_that_was_never_calibrated():
    text = "time,Light,\n,RAW VALUE,CALIBRATED VALUE\n0,900,900\n1,800,800\n"
    with pytest.warns(PhotosymWarning, match="never calibrated"):
        light(text, columns={"L": 3})
    assert light(text, columns={"L": 3}, factors={"L": 0.1})[1] == [90, 80]
    assert light(text.replace("0\n", "\n"), columns={"L": 3})[1] == [90, 80]


@pytest.mark.parametrize(
    ("heading", "loads"),
    [
        ("load,hosts", [200, 205, 210, 215, 220]),
        ("load,hosts", [210, 200, 220, 205, 215]),
        ("Load,Frequency", [3, 4, 7, 11, 30]),
        ("algae per host,number of cells", [4, 3, 2, 1, 0]),
        ("cell_load,count", [0, 1, 2, 3, 4]),
        ("fluorescence,n", [50.5, 150.5, 250.5, 350.5, 450.5]),
    ],
)
def test_a_histogram_is_single_hosts(heading, loads, caplog):
    a, b, c, _, e = loads
    assert read(table(heading, loads, [1, 3, 2, 0, 1])) == {"cell_load": [a, b, b, b, c, c, e]}
    assert "histogram of 7 single hosts" in caplog.text


def test_a_histogram_for_each_light_and_day():
    text = table("day,L,load,hosts", [0] * 4 + [2] * 4, [5] * 8, [0, 1, 2, 3] * 2, [1, 0, 0, 1] * 2)
    found = read_measurements(written(text), Model(), Hints(), is_course=True).observations
    assert found.observed["cell_load"].tolist() == [0, 3, 0, 3]
    assert found.time.tolist() == [0, 0, 2, 2]


def test_what_only_may_be_a_histogram_is_left_to_the_user():
    text = "load,hosts\n104,2\n99,1\n110,1\n"
    with pytest.warns(PhotosymWarning, match="--column hosts='hosts'"):
        assert list(read(text)) == ["mean_load", "total"]
    assert list(read(text, columns={"mean_load": "load"})) == ["mean_load", "total"]
    assert read(text, columns={"hosts": 2}) == {"cell_load": [104, 104, 99, 110]}


@pytest.mark.parametrize("first", ["L,load", "day,load", "L,mean load"])
def test_cultures_are_not_taken_for_a_histogram(first):
    text = table(f"{first},hosts", [1, 2, 3, 4, 5], [10, 20, 30, 40, 50], [7, 9, 12, 15, 21])
    assert read(text, columns={"time": None})["total"] == [7, 9, 12, 15, 21]


def test_a_histogram_must_hold_counts_within_the_limit():
    with pytest.raises(InputError, match=r"row 2.*must be a count"):
        read(table("load,hosts", range(4), [0.1, 0.4, 0.3, 0.2]))
    with pytest.raises(LimitError, match="limit of 200,000"):
        read(table("load,hosts", range(4), [1, 2, 3, 1e9]))


@pytest.mark.parametrize(
    "text",
    [
        "L,total,,,\n1,10,,,\n2,22,,mean,26\n3,46,,,\n",
        "L,total\n1,10\n2,22,Average:,26\n3,46\n",
        "L,total,,what,value\n1,10,,,\n2,22,,,\n3,46,,SD,18\n",
        "L,total,notes\n1,10,\n2,22,mean\n3,46,\n",
        ",,,L,total\n,,,1,10\nsum,78,,2,22\n,,,3,46\n",
    ],
)
def test_a_note_beside_a_row_does_not_drop_it(text):
    assert read(text)["total"] == [10, 22, 46]


@pytest.mark.parametrize(
    "text",
    [
        "L,flask,total\n1,A,10\n1,B,22\n1,mean,16\n2,A,46\n",
        ",L,total\n,1,10\n,2,22\n,3,46\nMean,2,26\n",
        "L,total\n1,10\n2,22\n3,46\n2,26,mean\n",
        "L,total,,,\n1,10,,,\n2,22,,,\n3,46,,,\n,,,mean,26\n",
    ],
)
def test_rows_of_means_are_still_left_out(text):
    with pytest.warns(PhotosymWarning, match="totals or means"):
        assert read(text)["total"] == [10, 22, 46]


def wide(count):
    return table(",".join(["L,total", *(f"x{i}" for i in range(count))]), *[[5, 6]] * (count + 2))


def test_a_very_wide_table_is_read_or_refused_at_once():
    assert len(measured(wide(5_000)).unread) == 5_000
    with pytest.raises(LimitError, match="more columns than the limit of 20,000"):
        measured(wide(100_000))


def test_a_schedule_with_dashes_for_units_or_with_no_rows():
    assert read_schedule(written("day,dilution\n-,-\n2,10\n"), Model(), Hints()) == ({}, {2: 0.1})
    with pytest.warns(PhotosymWarning, match="changes nothing"):
        assert read_schedule(written("day,dilution\n"), Model(), Hints()) == ({}, {})
