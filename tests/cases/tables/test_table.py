"""Every reader takes every usual spelling of a CSV file, or names what is in the way."""

import codecs
import csv
import datetime as dt
import io
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridbid
from gridbid.cases.tables.cells import date_order, parse_date
from helpers import SAMPLES, assert_same_case, reference, write_files

FOLDERS = ["case_format_1", "acewem", "pypsa"]
NUMBER = re.compile(r"-?\d+\.\d+")


def written(rows, delimiter=",", cell=str, **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **dialect).writerows(
        [list(map(cell, row)) for row in rows]
    )
    return text.getvalue()


def german(cell):
    return (
        f"{float(cell):,.7f}".translate(str.maketrans(",.", ".,"))
        if NUMBER.fullmatch(cell)
        else cell
    )


def english(cell):
    return f"{float(cell):,.7f}" if NUMBER.fullmatch(cell) else cell


def shouted(rows, names):
    """Headings in upper case with spaces, except those that are names of units and loads."""
    return [[h if h in names else f" {h.upper().replace('_', ' ')} " for h in rows[0]], *rows[1:]]


FORMS = {
    "bom": lambda rows, _: codecs.BOM_UTF8 + written(rows).encode(),
    "utf-16": lambda rows, _: written(rows, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows, _: written(rows).encode("utf-16-le"),
    "cp1252": lambda rows, _: written(rows).encode("cp1252"),
    "decimal commas": lambda rows, _: written(rows, ";", german).encode(),
    "quoted decimal commas": lambda rows, _: written(rows, ",", german).encode(),
    "thousands": lambda rows, _: written(rows, ",", english).encode(),
    "headings": lambda rows, names: written(shouted(rows, names)).encode(),
    "column order": lambda rows, _: written([row[:1] + row[:0:-1] for row in rows]).encode(),
    "title and blanks": lambda rows, _: written(
        [["My grid, v2"], [], rows[0], [], *rows[1:], ["", ""]]
    ).encode(),
    "padded title": lambda rows, _: written(
        [["Title", *[""] * (len(rows[0]) - 1)], *rows]
    ).encode(),
    "all quoted": lambda rows, _: written(
        rows, quoting=csv.QUOTE_ALL, lineterminator="\r"
    ).encode(),
}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sample", FOLDERS)
def test_each_form_reads_as_the_clean_file(tmp_path, sample, form):
    clean = gridbid.load_case(SAMPLES / sample)
    shutil.copytree(SAMPLES / sample, tmp_path / sample)
    for file in (tmp_path / sample).glob("*.csv"):
        rows = list(csv.reader(file.read_text(encoding="utf-8").splitlines()))
        file.write_bytes(FORMS[form](rows, clean.unit_names + clean.load_names))
    assert_same_case(gridbid.load_case(tmp_path / sample), clean)


def test_names_stay_as_typed():
    case = gridbid.load_case(SAMPLES / "case_format_1")
    assert case.unit_names == ("NA", "007", "=Wind")
    assert "Köln" in case.node_names


@pytest.mark.parametrize(
    "text",
    ["2012-03-14", "2012/3/14", "14/03/2012", "3/14/12", "14.03.2012", "14-MAR-2012", "14-Mar-12", "20120314",
     "14 March 2012", "Mar 14, 2012", "Wednesday, 14th March 2012", "2012-03-14T00:00:00Z"],
)  # fmt: skip
def test_date_spellings(text):
    assert parse_date(text, date_order([text])) == dt.date(2012, 3, 14)


def one_node(folder, demand, **files):
    generators = "name,node,capacity_mw,cost_a,cost_b\nG,N,9000,1,0\n"
    return gridbid.load_case(
        write_files(folder, generators=generators, loads="name,node\nL,N\n", demand=demand, **files)
    )


def test_what_is_ambiguous_says_how_to_settle_it(tmp_path):
    dates, numbers = "date,period,total\n01/02/2012,1,5\n", "period;total\n1;1.250\n"
    with pytest.raises(ValueError, match='date_order = "dmy"'):
        one_node(tmp_path, dates)
    with pytest.raises(ValueError, match='decimal = "."'):
        one_node(tmp_path, numbers)
    windows = '\ufeffdate_order = "mdy"\r\ndecimal = ","\r\n'.encode("utf-16-le")
    assert one_node(tmp_path, dates, toml=windows).date(0) == dt.date(2012, 1, 2)
    assert one_node(tmp_path, numbers).total_demand.item() == 1250


@pytest.mark.parametrize(
    ("day", "hours"), [("2023-03-26", [0, *range(2, 24)]), ("2023-10-29", [0, 1, *range(1, 24)])]
)
def test_timestamps_over_a_change_of_the_clocks(tmp_path, day, hours):
    before = [
        f"{dt.date.fromisoformat(day) - dt.timedelta(1)} {hour}:00,{hour}" for hour in range(24)
    ]
    case = one_node(
        tmp_path, "\n".join(["timestamp,demand", *before, *(f"{day} {h}:00,{h}" for h in hours)])
    )
    assert case.total_demand[:, 2:].tolist() == [list(range(2, 24))] * 2


def test_a_year_of_numbered_hours_is_cut_into_days(tmp_path):
    case = one_node(tmp_path, "hour,load\n" + "".join(f"{h},{h}\n" for h in range(1, 8761)))
    assert (case.days, case.periods, case.total_demand[1, 0]) == (365, 24, 25)


@pytest.mark.parametrize(("year", "days", "first"), [(2012, 366, 30263), (2023, 365, 21043)])
def test_nesos_files_as_published(year, days, first):
    file = reference(f"gb/demanddata_{year}.csv")
    case = gridbid.parallel_env(case="gb2012", demand=file).game.case
    assert (case.days, case.periods, case.period_hours) == (days, 48, 0.5)
    published = np.loadtxt(file, delimiter=",", skiprows=1, usecols=2)
    assert case.total_demand[0, 0] == pytest.approx(first)
    # After both changes of the clocks, rows and periods are in step again.
    assert case.total_demand[-1] == pytest.approx(published[-48:])
    assert case.total_demand[180] == pytest.approx(published[180 * 48 - 2 :][:48])


@pytest.mark.filterwarnings("ignore::gridbid.InputWarning")
@pytest.mark.parametrize("sample", [*FOLDERS, "case3.m", "case.xlsx", "wind_format_1"])
@given(seed=st.integers(0, 2**32))
def test_damaged_files_raise_only_our_own_error(tmp_path_factory, sample, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("damaged")
    path = (shutil.copytree if (SAMPLES / sample).is_dir() else shutil.copy)(
        SAMPLES / sample, folder / sample
    )
    file = rng.choice(sorted(path.iterdir())) if path.is_dir() else path
    data = file.read_bytes()
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(data) + 1)
        junk = [
            b"",
            b",",
            b"\n",
            b'"',
            b"-",
            b"0",
            b"1e999",
            b"99999999999",
            b"nan",
            b"\xff",
            b"\0",
            b";",
            b"]",
            b".",
        ]
        data = (
            data[:at]
            + junk[rng.integers(len(junk))]
            + data[at + rng.choice([0, 1, 5, 30, 10**6]) :]
        )
    file.write_bytes(data)
    try:
        case = gridbid.load_case(path)
    except gridbid.InputError as error:
        assert str(error)
    else:
        assert np.isfinite(
            case.total_demand if isinstance(case, gridbid.Case) else case.demand
        ).all()


def test_a_row_of_totals_is_left_out_but_a_plant_named_total_stays(tmp_path):
    plants = "name;capacity_mw;cost\nEast;1,5;80\nWest;2;85\nTotal;3,5;{}\n"
    with pytest.warns(gridbid.InputWarning, match="row 4 holds the totals"):
        case = gridbid.load_case(write_files(tmp_path, plants=plants.format(165)))
    assert case.capacity_mw.tolist() == [1.5, 2]
    case = gridbid.load_case(write_files(tmp_path, plants=plants.format(82)))
    assert case.capacity_mw.tolist() == [1.5, 2, 3.5]


def test_nodes_that_look_alike_get_a_warning(tmp_path):
    folder = shutil.copytree(SAMPLES / "acewem", tmp_path / "case")
    (folder / "BRANCH.csv").write_text((folder / "BRANCH.csv").read_text().replace("West", "WEST"))
    with pytest.warns(gridbid.InputWarning, match="'WEST' and 'West' are read as two"):
        gridbid.load_case(folder)
