"""Warnings and skipped rows carry codes, and decisions go by those."""

import json
import pickle

import numpy as np
import pytest

from procsim.cli import main
from procsim.errors import ResultWarning
from procsim.inputs import calibrate, fit, read_replay, read_values

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")


def test_each_kind_of_unusable_cell_has_its_code(saved):
    result = fit(saved("id,service\n1,2\n2,\n3,-1\n4,soon\n5,1,1\n6,3\n7,4\nTotal,9\n"))
    content = pickle.loads(pickle.dumps(result)).to_dict()
    assert [(row["line"], row["code"]) for row in content["skipped"]] == [
        (3, "blank_cell"),
        (4, "negative_value"),
        (5, "not_a_number"),
        (6, "extra_cells"),
        (9, "totals_row"),
    ]
    assert content["warning_codes"] == ["rows_skipped", "few_values", "coarse_rounding"]
    assert len(content["warnings"]) == 3


def test_a_log_gives_codes_to_its_rows_and_keeps_those_of_its_fit(saved):
    rows = ["9:00,9:00,9:04", "9:01,9:04,9:06", "9:02,9:06,9:11", "9:03,9:11,9:12", "9:04,,9:07"]
    rows += ["9:05,,9:01", "9:06,9:01,9:09", "9:07,9:12,9:10", "9:08,9:61,9:20"]
    result = calibrate(saved("\n".join(["arrival,start,end", *rows])), replications=2)
    codes = ["leaves_before_arrival", "start_before_arrival", "end_before_start", "not_a_time"]
    assert [row.code for row in result.skipped] == codes
    found = dict(zip(result.to_dict()["warning_codes"], result.warnings, strict=True))
    assert found["few_values"].startswith("Service times: ")
    assert "unserved_customers" in found
    assert "other" not in found


@pytest.mark.parametrize(
    ("code", "values"),
    [
        ("sorted_values", np.arange(1, 61)),
        ("trend", np.arange(1, 61) + [0, 5] * 30),
        ("autocorrelation", 5 + np.cos((np.arange(120) + 0.5) * np.pi / 10)),
    ],
)
def test_dependent_values_are_told_apart_by_code(code, values):
    assert fit(values).warnings[-1].code == code


def test_a_guess_of_the_reader_has_a_code_when_listed_and_when_raised(saved):
    found = read_values(saved("service\n2:15\n3:30\n"))
    assert [m.code for m in found.warnings] == ["duration_format_assumed", "durations_in_minutes"]
    with pytest.warns(ResultWarning) as raised:
        read_replay(saved("arrival (s),service\n0,2\n30,3\n"))
    assert [warning.message.code for warning in raised] == ["unit_assumed"]


def replay(path):
    feeds = ["--replay", "interarrival=0,1,1", "--replay", f"service={path}"]
    return main(["run", "bank", *feeds, "--json"])


@pytest.mark.parametrize(
    "text",
    [
        "service\n2\nbroken\n3\n4\n",
        "service\n2\ntotally broken\n3\n4\n",
        "service\n2\ntotal loss\n3\n4\n",
        "id,total time\n1,2\n2,\n3,3\n4,4\n",
    ],
)
def test_a_replay_refuses_a_bad_cell_whatever_its_words(saved, capsys, text):
    assert replay(saved(text)) == 2
    assert "line 3" in capsys.readouterr().err


def test_a_replay_passes_over_a_real_totals_row(saved, capsys):
    assert replay(saved("id,service\n1,2\n2,3\n3,4\nTotal,9\n")) == 0
    with_total = json.loads(capsys.readouterr().out)["metrics"]
    assert replay(saved("service\n2\n3\n4\n")) == 0
    assert json.loads(capsys.readouterr().out)["metrics"] == with_total
