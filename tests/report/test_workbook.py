import io
import json
import math
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

import procsim as ps
from procsim.analysis.result import Chart, Detail, Result
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import Number
from procsim.cli import main
from procsim.errors import InputError
from procsim.inputs import fit
from procsim.models.bank import Bank
from procsim.report import workbook as workbooks
from procsim.report.page import write_report
from procsim.report.workbook import workbook

DATA = Path(__file__).parents[2] / "data"
QUICK = {"replications": 5, "until": 60, "workers": 1}


def opened(result, command=None):
    return openpyxl.load_workbook(io.BytesIO(workbook(result, command)))


def records(sheet):
    """The rows of a sheet's table, by its headings."""
    head, *rows = ([cell.value for cell in row] for row in sheet[sheet.auto_filter.ref])
    return [dict(zip(head, row, strict=True)) for row in rows]


def texts(sheet):
    return [cell for row in sheet.values for cell in row if isinstance(cell, str)]


def cells(book, source):
    """The cells that a chart's series reads."""
    title, _, span = source.f.rpartition("!")
    return [row[0].value for row in book[title.strip("'")][span.replace("$", "")]]


@dataclass(repr=False)
class Own(Result):
    """A question that `report` has never heard of."""

    table: Table
    title: str = "Own"
    answer: str = "Yes."
    warnings: list = field(default_factory=list)

    def summary(self):
        return pd.DataFrame()

    def to_dict(self):
        return {}

    def typed_tables(self):
        return [self.table]

    def sheets(self):
        return [Detail(self.title, self.table)]

    def chart(self):
        return Chart(self.title, self.table.columns[0], self.table.columns[1:2], self.title)


@pytest.fixture(scope="module")
def study():
    return ps.replicate(Bank(), every=20, **QUICK)


@pytest.fixture(scope="module")
def book(study):
    return opened(study, "procsim run bank")


def test_every_metric_has_the_numbers_of_the_json_to_the_last_digit(study, book):
    metrics = study.to_dict()["metrics"]
    rows = {row["Name in procsim"]: row for row in records(book["Metrics"])}
    assert {name: (row["Mean"], row["Sample size"]) for name, row in rows.items()} == {
        name: (row["mean"], row["n"]) for name, row in metrics.items()
    }
    ours, theirs = rows["clerks.sojourn_mean"], metrics["clerks.sojourn_mean"]
    assert (ours["Low"], ours["High"], ours["Unit"]) == (theirs["low"], theirs["high"], "min")


def test_the_intervals_of_time_are_those_of_the_json(study, book):
    rows = records(book["By time"])
    assert {(x["Start"], x["End"], x["Name in procsim"]): x["Mean"] for x in rows} == {
        (one["start"], one["end"], name): row["mean"]
        for one in study.to_dict()["intervals"]
        for name, row in one["metrics"].items()
    }
    assert rows[1]["Interval"] == "10:20 to 10:40"


def test_each_run_has_a_row_and_shares_are_percentages(study, book):
    sheet, head = book["Each run"], "Share of time busy at clerks"
    assert [row[head] for row in records(sheet)] == list(study.replications["clerks.utilization"])
    forms = {column[0].value: column[1].number_format for column in sheet.columns}
    assert forms[head].endswith("%") and "%" not in forms["Mean wait at clerks (min)"]


def test_headings_are_frozen_and_the_inputs_repeat_the_study(book):
    names = ["Answer", "Metrics", "By time", "Each run", "Inputs", "Chart data"]
    assert book.sheetnames == names
    assert all(sheet.freeze_panes.endswith("2") for sheet in book.worksheets[1:])
    inputs = dict(book["Inputs"].values)
    assert inputs["command"] == "procsim run bank"
    assert (inputs["seed"], inputs["until"], inputs["parameters.clerks"]) == (0, 60, 3)


def test_a_comparison_has_its_differences_and_a_chart_with_its_intervals():
    found = ps.compare(Bank(), {"clerks": [2, 3, 4]}, metric="clerks.sojourn_mean", **QUICK)
    book, whole = opened(found), found.to_dict()
    assert book["Answer"]["A1"].value == found.labels.say(found.answer)
    assert [
        [x[key] for key in ("Difference", "Low", "High")] for x in records(book["Differences"])
    ] == [[x[key] for key in ("mean", "low", "high")] for x in whole["differences"]]
    assert len(records(book["Each run"])) == 15
    assert any(
        text.startswith("Low and High are the ends of 95%") for text in texts(book["Answer"])
    )
    (chart,) = book["Answer"]._charts
    (series,) = chart.series
    rows = [one["metrics"]["clerks.sojourn_mean"] for one in whole["scenarios"]]
    assert cells(book, series.cat.strRef) == ["2 clerks", "3 clerks", "4 clerks"]
    assert cells(book, series.val.numRef) == [row["mean"] for row in rows]
    assert cells(book, series.errBars.plus.numRef) == [row["high"] - row["mean"] for row in rows]
    assert chart.y_axis.scaling.max >= max(row["high"] for row in rows)
    assert all(axis.title and axis.delete is False for axis in (chart.x_axis, chart.y_axis))


def test_scenarios_keep_their_names_and_each_its_own_metrics():
    found = ps.compare(Bank(), {"today": {}, "=one more": {"clerks": 4}}, **QUICK)
    book = opened(found)
    assert records(book["Scenarios"]) == [
        {"Scenario": "today", "clerks": 3},
        {"Scenario": "=one more", "clerks": 4},
    ]
    fourth = [row["Share of time busy at clerks (server4)"] for row in records(book["Each run"])]
    own = found.scenarios[1].study.replications["clerks.server4.utilization"]
    assert fourth == [*[None] * 5, *own]


def test_a_scale_is_no_count_and_a_definition_is_its_text():
    vary, define = {"scale.arrivals": [1, 2]}, {"cost": "2*clerks.queue_mean"}
    book = opened(ps.compare(Bank(), vary, define=define, **QUICK))
    assert records(book["Scenarios"])[1] == {
        "Scenario": "Scale of arrivals set to 2",
        "scale of arrivals": 2,
    }
    inputs = dict(book["Inputs"].values)
    assert {name: x for name, x in inputs.items() if "defin" in name} == {
        "define.cost": "2*clerks.queue_mean"
    }


def test_an_uneven_interval_keeps_its_sides_and_a_mark_is_part_of_the_format():
    amount = Number("5", 5.0, (4.0, 8.0)).marked("*")
    book = opened(Own(Table([Column("x", ["a", "b"]), Column("y", [amount, amount])])))
    bars = book["Answer"]._charts[0].series[0].errBars
    assert (cells(book, bars.minus.numRef), cells(book, bars.plus.numRef)) == ([1, 1], [3, 3])
    assert (book["Own"]["B2"].value, book["Own"]["B2"].number_format) == (5, '#,##0"*"')


def test_one_run_has_its_metrics():
    run = ps.simulate(Bank(), until=60, every=30)
    rows = records(opened(run)["Metrics"])
    assert {row["Name in procsim"]: row["Value"] for row in rows} == run.to_dict()["metrics"]


@pytest.mark.parametrize(
    "text",
    ["=1+1", "+1", "@A1", "#N/A", "a\x00\x1b\ud800\uffff", "[a]:*?/\\'", "=" + "😀" * 40_000],
    ids=range(7),
)
def test_a_users_text_stays_text(text):
    result = Own(Table([Column(text, [text]), Column(text, [1.5])]), text, text, [text])
    content = workbook(result, text)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: ElementTree.fromstring(archive.read(name)) for name in archive.namelist()}
    formulas = [x.text for part in parts.values() for x in part.iter() if x.tag.endswith("}f")]
    assert all(formula.startswith("'Chart data'!$") for formula in formulas)
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert book["Answer"]["A1"].value[0] == text[0]
    for sheet in book:
        assert len(sheet.title) <= 31
        assert {cell.data_type for row in sheet for cell in row} <= {"s", "n"}
        assert all(len(x.encode("utf-16-le")) <= 2 * 32_767 for x in texts(sheet))
        assert all((row.height or 0) <= 409 for row in sheet.row_dimensions.values())


def test_a_missing_number_is_an_empty_cell_and_infinity_a_word():
    table = Table([Column("x", list("abc")), Column("y", [math.nan, math.inf, 0.1 + 0.2])])
    assert [row["Y"] for row in records(opened(Own(table))["Own"])] == [None, "inf", 0.1 + 0.2]


def test_a_table_that_is_too_large_is_cut_with_a_word(monkeypatch):
    monkeypatch.setattr(workbooks, "MOST_ROWS", 3)
    monkeypatch.setattr(workbooks, "MOST_COLUMNS", 2)
    book = opened(Own(Table([Column(name, range(5)) for name in "abc"])))
    assert records(book["Own"]) == [{"A": n, "B": n} for n in range(3)]
    cut = 'The sheet "Own" is cut. Left out for its size: 2 rows and 1 column.'
    for name in ("Answer", "Own"):
        assert cut in texts(book[name])


def test_long_text_gets_a_high_row_and_a_large_number_a_wide_column():
    table = Table([Column("x", ["word " * 60]), Column("y", [123_456_789_012])])
    sheet = opened(Own(table))["Own"]
    assert sheet["A2"].alignment.wrap_text
    assert sheet.row_dimensions[2].height >= 15 * 300 / sheet.column_dimensions["A"].width
    assert sheet.column_dimensions["B"].width > len("123,456,789,012")


RUNS = "--replications 4 --until 60 --workers 1"


@pytest.mark.parametrize(
    ("command", "sheet"),
    [
        ("run bank --batches 4 --until 200", "Each batch"),
        ("run bank --only 2 --until 60", "Each run"),
        (f"size bank --vary clerks=1,6 --target wait_mean<=1 {RUNS}", "Metrics"),
        (f"optimize bank --vary clerks=3,6 --minimize clerks {RUNS}", "Options"),
        (
            f"roster CLINIC --every 30 --target wait_mean<=20 --max-replications 4 {RUNS}",
            "By time",
        ),
        (
            "validate bank --observed seen.csv --metric clerks.wait_mean --tolerance 1 "
            f"--assurance 0.9 {RUNS}",
            "Observations",
        ),
        ("fit seen.csv", "Values"),
        ("calibrate LOG --replications 2", "Arrival rates"),
    ],
)
def test_every_command_writes_one(command, sheet, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("seen.csv").write_text("wait\n" + "\n".join(str(1.3**n % 7) for n in range(12)))
    files = {"CLINIC": DATA / "walk_in_clinic.toml", "LOG": DATA / "synthetic_log.csv"}
    words = [str(files.get(word, word)) for word in command.split()]
    assert main([*words, "--json", "--report", "out.xlsx"]) == 0
    book, whole = openpyxl.load_workbook("out.xlsx"), json.loads(capsys.readouterr().out)
    assert len(book["Answer"]._charts) == 1 and records(book[sheet])
    warnings = [text for text in texts(book["Answer"]) if text.startswith("Warning: ")]
    assert len(warnings) == len(whole["warnings"])
    assert dict(book["Inputs"].values)["command"].startswith(f"procsim {words[0]} ")


def test_the_file_of_the_data_is_never_replaced(tmp_path, capsys):
    path, link = tmp_path / "times.xlsx", tmp_path / "link.xlsx"
    pd.DataFrame({"time": [1.3**n % 7 for n in range(12)]}).to_excel(path, index=False)
    link.hardlink_to(path)
    before = path.read_bytes()
    assert main(["fit", str(path), f"--report={link}"]) == 2
    out, err = capsys.readouterr()
    assert "is an input" in err and not out  # before the work
    with pytest.raises(InputError, match="is an input"):
        write_report(fit(path), path)
    assert path.read_bytes() == before


def test_a_failed_write_leaves_the_old_file_and_the_printed_answer(tmp_path, monkeypatch, capsys):
    def half_written(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (path := tmp_path / "old.xlsx").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", half_written)
    assert main(["run", "bank", *RUNS.split(), "--report", str(path)]) == 2
    out, err = capsys.readouterr()
    assert "The mean wait" in out and "No space left" in err
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
