import datetime
import json

import openpyxl
import pytest

import procsim as ps
from procsim.analysis.scenario_table import read_scenarios
from procsim.cli import main
from procsim.errors import InputError
from procsim.models import data_folder
from procsim.models.bank import Bank

WANTED = {"today": {}, "Total": {"clerks": "4", "arrival_rate": "0.65"}}


@pytest.mark.parametrize(
    "text",
    [
        "scenario,clerks,arrival_rate\ntoday,,\nTotal,4,0.65\n",
        "sep=;\r\nOptions;May\r\n\r\n;Clerks;Arrival rate;\r\ntoday\r\nTotal;4,0;0,65;\r\n",
        "\tname\tclerks\tarrival_rate\n\ttoday\t\t\n\tTotal\t 4 \t65 %\n",
    ],
)
def test_a_table_is_read_as_people_save_it(saved, text):
    assert read_scenarios(saved(text), Bank()) == WANTED


def test_the_sheet_is_found_by_its_headings_and_names_stay_as_typed(workbook):
    names = [datetime.date(2025, 1, 2), 1.125, "007", 0.05]
    rows = [["option", "service"], *([name, "uniform(1, 5)"] for name in names)]
    path = workbook(log=[["arrival", "wait"], *[[1, 2]] * 9], options=rows)
    book = openpyxl.load_workbook(path)
    book["options"]["A5"].number_format = "0%"
    book.save(path)
    assert list(read_scenarios(path, Bank())) == ["2025-01-02", "1.125", "007", "5%"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,clerkz\na,\nb,4", "row 1, column 2: Unknown parameter 'clerkz'"),
        ("name,clerks,clerks\na,,\nb,4,", "row 1, column 3: 'clerks' repeats"),
        ("name,clerks,\na,,\nb,4,5", "row 1, column 3: .* no heading"),
        ("clerks,arrival_rate\n3,1\n4,1", "row 1, column 1: .* must name the scenarios"),
        ("name,clerks\na,\n\na,4", "row 4, column 1: The name 'a' is given twice"),
        ("name,clerks\na,\n,4", "row 3, column 1: The scenario has no name"),
        ("name,clerks\na,\nb,#DIV/0!", "row 3, column 'clerks': .* spreadsheet's error"),
        ("name,clerks\na,\nb,2.5", "row 3, column 'clerks': .* whole number"),
        ("name,arrival_rate,clerks\na,,\nb,1,-1", "row 3, column 'clerks'"),
        ("name,arrival_rate\na,\nb,+5%", "row 3, column 'arrival_rate': .* looks like a change"),
        ("name,service\na,\nb,uniform(1,5)", "row 3, column 3: .* Put quotes"),
        ("name;arrival_rate\na;\nb;1,050", "line 3: '1,050' in 'arrival_rate' .* --decimal"),
    ],
)
def test_a_fault_is_refused_with_its_row_and_column(saved, text, message):
    with pytest.raises(InputError, match=message):
        ps.compare(Bank(), read_scenarios(saved(text), Bank()))


def test_a_formula_with_no_value_is_not_an_empty_cell(workbook):
    with pytest.raises(InputError, match=r"row 3, column 'clerks': The formula has no saved"):
        read_scenarios(workbook(one=[["name", "clerks"], ["a"], ["b", "=2+2"]]), Bank())


def test_set_holds_where_a_cell_is_empty_and_vary_is_refused(saved, capsys):
    path = saved("name,clerks\ntoday,\nmore,5\n")
    words = ["compare", "bank", "--scenarios", str(path), "--replications", "2", "--workers", "1"]
    assert main([*words, "--set", "clerks=4", "--json"]) == 0
    scenarios = json.loads(capsys.readouterr().out)["scenarios"]
    assert [(x["name"], x["parameters"]["clerks"]) for x in scenarios] == [
        ("today", 4),
        ("more", 5),
    ]
    assert main([*words, "--vary", "clerks=3,4"]) == 2
    assert "give only one" in capsys.readouterr().err


@pytest.mark.parametrize("model", [Bank(), ps.load_model(data_folder() / "ward.toml")])
def test_a_column_of_remarks_is_refused_at_its_heading(saved, model):
    with pytest.raises(InputError, match=r"row 1, column 3: Unknown .* holds remarks, delete it"):
        read_scenarios(saved("name,scale.arrivals,notes\na,,as now\nb,2,"), model)
