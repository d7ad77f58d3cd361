"""Tables with a column a replicate, a row a flask, or several species in one column."""

import warnings

import pytest
from lab_tables import written

from photosym import InputError, Model, PhotosymWarning
from photosym.files.measurements import read_measurements
from photosym.files.tabular.hints import Hints

PREY = Model(dY_dt="-Y*Phi", Y=1)
BOTH = [[(0, 10), (2, 44), (4, 150)], [(0, 11), (2, 41), (4, 160)]]


def read(text, model=PREY, missing=(), culture=(), is_course=True, **hints):
    given = Hints.of(**hints).with_marks(missing)
    return read_measurements(
        written(text), model, given, is_course=is_course, culture=culture
    ).observations


def cultures(data, name="total"):
    """The days and values of each culture."""
    rows = list(zip(data.labels, data.time, data.observed[name], strict=True))
    return [
        [(y, z) for x, y, z in rows if x == label and z == z]
        for label in dict.fromkeys(data.labels)
    ]


@pytest.mark.parametrize(
    "header",
    [
        "day,Rep 1,Rep 2", "day,density,density.1", "day,density,density", "day,A,B", "day,1,2",
        "day,A1,B7", "day,flask 3,flask 8", "day,total_1,total_2", "day,density...2,density...3",
        "Time (d),Density A (cells/ml),Density B (cells/ml)", "day,R1,R2", "day,T1,T2",
    ],
)  # fmt: skip
def test_a_column_a_replicate(header):
    assert cultures(read(f"{header}\n0,10,11\n2,44,41\n4,150,160\n")) == BOTH


def test_a_plate_with_a_temperature_blanks_and_means():
    text = (
        "Density (cells/µl)\nTime (h),Temp,Well 1,Well 2,Blank 1,Blank 2,Mean,SE\n"
        "0,25,0.010,0.011,0,0,1,1\n48,25,0.044,0.041,0,0,1,1\n96,25,0.15,0.16,0,0,1,1\n"
    )
    found = read(text)
    assert cultures(found) == [[pytest.approx(x) for x in y] for y in BOTH]
    assert (list(found.observed), found.errors) == (["total"], {})


def test_two_measurements_with_a_column_a_replicate():
    found = read("day,total 1,load 1,total 2,load 2\n0,10,1,11,4\n2,44,2,41,5\n4,150,3,160,6\n")
    assert (cultures(found), cultures(found, "mean_load")[1]) == (BOTH, [(0, 4), (2, 5), (4, 6)])


def test_settled_replicates_need_a_meaning():
    text = "light,Rep 1,Rep 2\n2,50,52\n20,210,220\n"
    with pytest.raises(InputError, match=r"no column for mean_load.*'value'"):
        read(text, is_course=False)
    found = read(text, is_course=False, columns={"mean_load": "value"})
    assert (found.conditions["L"].tolist(), found.observed["mean_load"].tolist()) == (
        [2, 20, 2, 20],
        [50, 210, 52, 220],
    )


@pytest.mark.parametrize(
    "header",
    [
        "day,0,2,4", "Growth\nDay_adjusted,0,2,4", "flask,0,2,4", ",0,2,4",
        "strain,day 0,day 2,day 4",
        "well,0 h,48 h,96 h", "Time (h),0,48,96", "flask,X0,X2,X4", "flask,d0,d2,d4",
        "Time since feeding (h),0,48,96",
        "flask,2025-03-14,2025-03-16,2025-03-18",
    ],
)  # fmt: skip
def test_a_row_a_flask(header):
    assert cultures(read(f"{header}\nA,10,44,150\nB,11,41,160\n")) == BOTH


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("day,1,2,3\nA,10,44,150\nB,11,41,160\n", 2),
        ("day,1,2,3\n1,10,11,12\n2,44,41,40\n", 3),
        ("day,T1,T2,T3\n1,10,11,12\n2,44,41,40\n", 3),
        ("day,0,2,4\n1,10,44,150\n2,11,41,160\n", 2),
        ("flask,d0,d2,d4\nX,1,2,3\nY,1,2,3\nZ,1,2,3\nTotal,3,6,9\n", 3),
        ("Rep 3,Rep 1,day,Rep 2\n10,11,0,12\n44,41,2,40\n", 3),
    ],
)
def test_which_way_the_times_run(text, count):
    assert read(text).states.cultures == count


def test_rows_under_any_heading_are_flasks_if_the_user_says_so():
    text = "Stamm,0,2,4\nA,10,44,150\nB,11,41,160\n"
    with pytest.raises(InputError, match="if each row is a flask"):
        read(text)
    assert cultures(read(text, culture=["Stamm"])) == BOTH


def test_times_in_two_units_are_refused():
    with pytest.raises(InputError, match="no column of times"):
        read("flask,1 h,6 h,7 d\nA,10,11,150\n")


def test_only_the_first_table_is_read_and_labels_may_give_the_light():
    text = (
        "Growth_rate\nDay\t0\t1,5\t4\n20_umol_A\t8,5\t13\tNaN\n\n100_umol_A\t9\t30\t99\n\n"
        "Toxin\nHarvest\t1\t2\t3\n20_umol_A\t2,7\t2\t2\n"
    )
    found = read(text, culture=["row"], is_course=False)
    assert cultures(found) == [[(0, 8.5), (1.5, 13)], [(0, 9), (1.5, 30), (4, 99)]]
    assert found.states.conditions["L"].tolist() == [20, 100]


def test_a_row_for_each_species_of_each_flask():
    text = "flask,what,d0,d2,d4\nA,hosts,10,44,150\nA,Y,9,8,7\nB,hosts,11,41,160\nB,Y,6,5,4\n"
    found = read(text)
    assert (cultures(found), cultures(found, "Y")[1]) == (BOTH, [(0, 6), (2, 5), (4, 4)])


def test_a_long_table_is_not_taken_for_a_wide_one():
    text = "day,total,density_24,density_48,total N\n0,10,1,2,3\n2,44,1,2,3\n"
    found = read(text)
    assert (found.labels, found.observed["total"].tolist()) == (None, [10, 44])


LONG = "Run,Time,Species,Count,Note\n" + "".join(
    f"{run},{day},{species},{x},\n"
    for run, rows in zip("12", BOTH, strict=True)
    for day, hosts in [*rows, (6, 0)]
    for species, x in (("P. bursaria", hosts), ("yeast", 2 * hosts), ("rotifer", 1))
)
SPECIES = {"total": "P. bursaria", "Y": "yeast"}


def test_several_species_in_one_column_with_zeros_for_no_count():
    with pytest.warns(PhotosymWarning, match="2 in 'P. bursaria', 2 in 'yeast'"):
        found = read(LONG, culture=["Run"], columns=SPECIES, missing=0)
    assert (cultures(found), cultures(found, "Y")[0]) == (BOTH, [(0, 20), (2, 88), (4, 300)])
    found = read(LONG, culture=["Run"], columns=SPECIES, missing="Y=0")
    assert (len(cultures(found)[0]), len(cultures(found, "Y")[0])) == (4, 3)


def test_a_species_may_be_spelt_in_either_case():
    found = read(LONG.replace("1,2,yeast", "1,2,Yeast"), culture=["Run"], columns=SPECIES)
    assert cultures(found, "Y")[0][1] == (2, 88)


def test_species_that_would_be_mixed_get_a_warning():
    with pytest.warns(PhotosymWarning, match="rows that differ in 'Species' are fitted as one"):
        read(LONG, culture=["Run"], columns={"total": "Count"})


def test_the_column_of_numbers_is_asked_for_if_in_doubt():
    text = (
        "day,Species,Count,Size\n0,P. bursaria,10,3\n0,yeast,5,1\n2,P. bursaria,44,4\n2,yeast,2,1\n"
    )
    with pytest.raises(InputError, match="--column value=HEADING"):
        read(text, columns=SPECIES)
    assert read(text, columns=SPECIES | {"value": "Count"}).observed["Y"][1::2].tolist() == [5, 2]


def test_marks_that_mean_missing():
    text = "day,total\n0,10\n1,P\n2,-99\n3,44\n"
    with pytest.raises(InputError, match="--missing 'P'"):
        read(text)
    assert read(text, missing=["P", "-99"]).time.tolist() == [0, 3]


@pytest.mark.parametrize(
    ("text", "is_label"),
    [
        ("Flask ID,load\n1,5\n1,6\n2,7\n2,9\n", True),
        ("rep,L,load\n1,2,5\n2,2,6\n1,9,7\n2,9,9\n", False),
        ("id,load\n1,5\n2,6\n3,7\n4,9\n", False),
        ("operator,load\nx,5\nx,6\ny,7\ny,9\n", False),
    ],
)
def test_only_a_label_that_recurs_under_one_condition_is_pointed_out(text, is_label):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        read(text, is_course=False)
    assert any("--culture" in str(x.message) for x in said) == is_label
