"""The report as a manager reads it: labels and percentages."""

import re

import pytest

import procsim as ps
from procsim.models import data_folder
from procsim.models.bank import Bank
from tests.report.pages import numbers

FEW = {"replications": 5, "workers": 1}


def headline(page):
    return next(words for words in page.words if words.strip())


@pytest.mark.usefixtures("unrendered")
def test_each_row_has_a_label_its_name_and_its_own_value(report):
    study = ps.replicate(Bank(), within=2, **FEW)
    rows = {row[0]: row[1:] for row in report(study).rows("metric")}
    for label, metric, scale in [
        ("Mean wait at clerks", "clerks.wait_mean", 1),
        ("Share of time busy at clerks", "clerks.utilization", 100),
        ("Service level within 2 min at clerks", "clerks.service_level", 100),
    ]:
        mean, interval, *_ = rows[f"{label}|{metric}"]
        assert mean.endswith("%") == (scale == 100)
        expected = scale * study.estimates.loc[metric, ["mean", "low", "high"]]
        expected = expected.clip(0, 100 if scale == 100 else None)
        assert numbers(f"{mean} {interval}") == pytest.approx(list(expected), rel=0.03, abs=0.06)


def test_the_headline_the_table_and_the_first_plots_are_about_one_thing(report):
    study = ps.replicate(ps.load_model(data_folder() / "emergency_department.toml"), **FEW)
    page, station = report(study), study.main_metric.partition(".")[0]
    assert headline(page).startswith(f"The mean wait at {station} is ")
    assert re.search(rf'<tr class="main"><td[^>]*>Mean wait at {station}<', page.source)
    assert page.pictures[:2] == ["The stations and flows", f"Waits at {station}, in 5 runs"]
    assert {"time of day", "08:00"} <= set(page.words)
    assert page.source.index("The stations and flows") < page.source.index("<table")


@pytest.mark.usefixtures("unrendered")
def test_a_comparison_of_shares_is_in_percentage_points(report):
    options = {"within": 2, "metric": "clerks.service_level", "replications": 20, "workers": 1}
    comparison = ps.compare(Bank(), {"clerks": [3, 4]}, **options)
    page, change = report(comparison), 100 * comparison.differences[0].mean
    finding = r"within 2 min at clerks in an average run is (\S+) ± \S+ percentage points higher"
    said = re.search(finding, headline(page))
    assert float(said[1]) == pytest.approx(change, abs=0.06)
    heading, _, row = page.rows("clerks")
    assert heading[2] == "difference"
    assert "A difference in a share is in percentage points." in comparison.plain_notes()
    assert numbers(row[2])[0] == pytest.approx(change, abs=0.06)


def test_a_target_is_a_percentage_beside_its_threshold(report):
    target = "clerks.service_level>=0.8"
    sizing = ps.size(Bank(), {"clerks": [4, 5]}, target, within=2, replications=20, workers=1)
    page = report(sizing)
    assert headline(page).endswith("within 2 min at clerks at least 80% in an average run.")
    assert "target 80%" in page.words


def test_a_validation_of_a_share_is_in_percentages(report):
    days = [0.70, 0.75, 0.80, 0.99]
    claim = {"metric": "clerks.utilization", "tolerance": 0.15, "assurance": 0.5}
    result = ps.validate(Bank(), days, **claim, **FEW)
    page = report(result)
    assert "within 15 percentage points of" in headline(page)
    _, observed, _, _, share = page.rows("Share of time busy at clerks")
    assert observed[1] == "81%"
    assert share[:2] == ["share within 15 percentage points", "75%"]
