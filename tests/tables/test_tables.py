"""The ways in which people save one column of values."""

import datetime
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from procsim.errors import InputError
from procsim.inputs import read_values
from procsim.tables import files

CLEAN = "id,service\n1,2.5\n2,10\n3,0.75\n"
VALUES = [2.5, 10, 0.75]


def read(source, column="service", **options):
    return read_values(source, column, **options).values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n") + ",,\n,,\n",
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("service", " SERVICE "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Counter study, week 12\n\n" + CLEAN,
        "Exported,2024-03-15\nDesks,3\n\n" + CLEAN,
        '"id","service"\n"1","2,5"\n"2","10"\n"3","0,75"\n',
        'note,service\n"late,\nagain",2.5\n,10\n,0.75',
    ],
)
def test_an_ordinary_file_reads_as_a_clean_one(saved, text):
    found = read_values(saved(text), "service")
    assert (found.values.tolist(), found.skipped) == (VALUES, [])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Durée"),
        ("utf-16", "Durée"),
        ("utf-16-le", "Durée"),
        ("utf-16-be", "Durée"),
        ("cp1252", "Durée"),
        ("cp1251", "Длительность"),
        ("gbk", "服务时间"),
    ],
)
def test_a_column_is_found_in_any_encoding(saved, encoding, name):
    assert read(saved(CLEAN.replace("service", name), encoding), name) == VALUES


@pytest.mark.parametrize("text", ["2.5\n10\n0.75", "time\n2,5\n10\n0,75\n", CLEAN])
def test_the_only_column_of_measurements_needs_no_name(saved, text):
    assert read(saved(text), None) == VALUES


def test_a_thousand_or_a_decimal_is_asked_about_unless_the_file_shows_which(saved):
    path = saved("id;service\n1;1,234\n2;2,500\n")
    with pytest.raises(InputError, match=r"line 2: '1,234'.*--decimal"):
        read(path)
    assert read(path, decimal="comma") == [1.234, 2.5]
    assert read(path, decimal="point") == [1234, 2500]
    assert read(saved("id;service\n1;1,234\n2;2,5\n")) == [1.234, 2.5]
    assert read(saved("id;service\n1;1,234\n2;2.5\n")) == [1234, 2.5]


@pytest.mark.parametrize("cell", ["0:02:15", "2:15", "02:15.0", "2 min 15 s", "0 days 00:02:15"])
def test_a_duration_is_given_in_the_unit_asked_for(saved, cell):
    path = saved(f"service\n{cell}\n{cell}\n")
    assert read(path, time_unit="second") == [135, 135]
    assert read(path) == [2.25, 2.25]


def test_a_unit_in_the_header_is_converted(saved):
    assert read(saved("Service (s)\n90\n30\n"), time_unit="minutes") == [1.5, 0.5]


def test_unusable_rows_are_listed_by_line(saved):
    found = read_values(
        saved("id,service\n1,2\n\n2,n/a\n3,\n4,5\n5,1,1\n6,3\nTotal,10\n"), "service"
    )
    assert found.values.tolist() == [2, 5, 3]
    assert found.skipped == [
        (4, "'service' is 'n/a', which is not a finite number"),
        (5, "'service' is blank"),
        (7, "has 3 cells, and the table 2 columns"),
        (9, "a totals row"),
    ]
    assert "Skipped 4 rows" in found.warnings[-1]


@pytest.mark.parametrize("first", ["#DIV/0!", "NaN", "inf", "about 2.5"])
def test_a_spoiled_first_value_is_not_taken_for_a_header(saved, first):
    found = read_values(saved(f"{first}\n1.5\n2.5\n3\n"))
    assert [row.line for row in found.skipped] == [1]


def test_a_total_without_a_label_is_not_a_value(saved):
    found = read_values(saved("1\n2\n3\n4\n5\n6\n21\n"))
    assert (found.values.max(), found.skipped[0].line) == (6, 7)


def test_a_workbook_is_read_from_the_sheet_that_has_the_column(workbook):
    times = [["Study"], [], ["id", "service"], *enumerate(VALUES, 1)]
    spans = [["span"], [datetime.timedelta(seconds=90)], [datetime.time(0, 2, 15)]]
    path = workbook(Notes=[["Read me"]], Spans=spans, Times=times)
    assert read(path) == VALUES
    assert read(path, "span", sheet="spans") == [1.5, 2.25]
    with pytest.raises(InputError, match="Did you mean 'Times'"):
        read(path, sheet="Timez")


def test_a_frame_reads_as_its_file_would():
    found = read_values(pd.DataFrame({"id": [1, 2, 3], "service": [1.234, None, 2.5]}), "service")
    assert (found.values.tolist(), found.skipped[0].line) == ([1.234, 2.5], 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows"),
        (b"id,service\n", "no rows"),
        (b"%PDF-1.7 1 2 3", "Save it as CSV or xlsx"),
        (b"PK\x03\x04 not a workbook", "cannot be read as an xlsx"),
        (b"id,servise\n1,2\n", "Did you mean 'servise'"),
        (b"service,service\n1,2\n", "names columns 1 and 2"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_the_size_limits_hold_for_text_and_for_what_a_workbook_unpacks_to(
    saved, workbook, monkeypatch
):
    monkeypatch.setattr(files, "MAX_BYTES", 2**20)
    monkeypatch.setattr(files, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        read(saved("1\n" * 2**20))
    with pytest.raises(InputError, match="over 1,000 cells"):
        read(saved(CLEAN + "4,5\n" * 600))
    with pytest.raises(InputError, match="over 1,000 cells"):
        read(workbook(Wide=[["service"], *[{1: 2.5, 500: 1}] * 3]))
    path = workbook(Times=[["service"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        read(path)


def test_importing_the_package_leaves_the_slow_libraries_alone():
    slow = {"scipy.stats", "matplotlib", "openpyxl"}
    code = f"import sys, procsim.inputs; print(sorted({slow} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
