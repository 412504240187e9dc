from dataclasses import dataclass

import matplotlib
import pandas as pd
import pytest

import procsim as ps
from procsim.analysis.result import RECORDS, Detail, Plot, Result
from procsim.analysis.study import Study
from procsim.analysis.table import Column, Table
from procsim.analysis.wording import Scale, Title, phrase
from procsim.cli import main
from procsim.models import data_folder
from procsim.models.bank import Bank
from procsim.models.inventory import Inventory
from procsim.report.page import write_report
from procsim.sentences import sentence
from tests.report.pages import Page


def test_a_study_has_its_answer_table_warnings_plots_and_command(report):
    study = ps.replicate(Bank(clerks=2), replications=4, workers=1)
    page = report(study, "procsim run bank --clerks 2")
    amount = study.amount("clerks.wait_mean")
    answer = f"The mean wait at clerks is {amount} in an average run, with 95% confidence."
    assert {answer, study.warnings[0], "procsim run bank --clerks 2"} <= set(page.words)
    assert len(page.tables[0]) == 1 + len(study.shown)
    assert page.pictures == [
        "The stations and flows",
        "Waits at clerks, in 4 runs",
        "Queue at clerks, in 4 runs",
        "Share of time busy at clerks, in 4 runs",
        "Mean wait at clerks as runs are added",
    ]


@pytest.mark.parametrize(
    ("command", "pictures"),
    [
        ("run inventory --replications 1", 1),
        ("compare bank --vary clerks=3,4 --metric clerks.wait_mean --replications 3", 3),
        ("size bank --vary clerks=4..6 --target clerks.wait_mean<=2 --replications 10", 2),
        ("fit loading_dock.csv --column service", 2),
        ("calibrate synthetic_log.csv --replications 5", 6),
    ],
)
def test_each_command_writes_a_page(tmp_path, monkeypatch, command, pictures):
    monkeypatch.chdir(data_folder())
    assert not main([*command.split(), "--report", str(tmp_path / "out.html")])
    page = Page(tmp_path / "out.html")
    page.check_that_it_stands_alone()
    assert len(page.pictures) == pictures
    assert any(words.replace("'", "").startswith(f"procsim {command}") for words in page.words)


def test_users_names_stay_text(report, model):
    name = '<b>$x$&"窓口"'
    shop = model("interarrival = 1", "service = 2", "until = 9", name, "time_unit = '<i>'")
    page = report(ps.replicate(shop, replications=1), "procsim run '</pre><b>\udcff'")
    assert not {tag for tag, _ in page.tags} & {"b", "i"}
    assert {name, f"{name}.wait_mean", f"Queue at {name}, in one run"} <= set(page.words)


def test_plots_with_nothing_to_show_are_left_out(report, model, tmp_path):
    closed = model("interarrival = 1", "service = 1\nshifts = [[0, 0], [50, 1]]", "until = 9")
    kinds = {title.split()[0] for title in report(ps.simulate(closed)).pictures}
    assert "Queue" in kinds and "Waits" not in kinds
    ps.replicate(Inventory(), until=20, replications=3, workers=1, out=tmp_path / "saved")
    assert len(report(ps.load(tmp_path / "saved")).pictures) == 1


def test_a_model_that_measures_nothing_still_gets_its_page(report):
    class Empty(ps.Model):
        def build(self, sim):
            sim.timeout(1)

    study = ps.replicate(Empty(), until=5, replications=2, workers=1)
    assert "The number of arrivals in the system was 0 every time." in report(study).words


@pytest.mark.usefixtures("unrendered")
def test_skipped_rows_are_listed(report, tmp_path):
    (tmp_path / "times.csv").write_text("minutes\n1\n2\n3\n<oops>\n5\n6\n7\n8\n9\n10\n11\n")
    fit = ps.fit(tmp_path / "times.csv")
    assert fit.skipped[0].reason in report(fit).words


def test_the_users_style_neither_changes_the_page_nor_is_changed(report):
    run = ps.simulate(Inventory(), until=30)
    plain = report(run).source
    with matplotlib.rc_context({"axes.facecolor": "black", "text.usetex": True}):
        before = dict(matplotlib.rcParams.copy())
        assert report(run).source == plain
        assert dict(matplotlib.rcParams.copy()) == before


@pytest.mark.parametrize(
    ("name", "message"), [("model.toml", r"ends in \.html"), ("no/such.html", "Cannot write")]
)
@pytest.mark.usefixtures("unrendered")
def test_a_bad_path_is_refused(tmp_path, name, message):
    with pytest.raises(ps.InputError, match=message):
        write_report(ps.simulate(Inventory(), until=5), tmp_path / name)


def slack_bars(result, *, ax):
    ax.bar(["idle"], [result.idle])
    ax.set_title("Time to spare")
    return ax


@dataclass(repr=False)
class Slack(Result):
    """A question that `report` has never heard of."""

    study: Study
    warnings: list

    source = property(lambda self: self.study)
    source_note = "With today's staff."
    idle = property(lambda self: 1 - self.study.estimates.loc["clerks.utilization", "mean"])

    @property
    def answer(self):
        return sentence(phrase("clerks.utilization"), " leaves <some> time")

    def summary(self):
        return pd.DataFrame({"idle": [self.idle]})

    def to_dict(self):
        return {"idle": self.idle}

    def typed_tables(self):
        busy = [Scale.of("clerks.utilization").exact(share) for share in (0.5, 0.75)]
        return [Table([Column("plan", ["a", "b"]), Column(Title("clerks.utilization"), busy)], 1)]

    def plots(self):
        return [Plot(slack_bars, caption="Taller is calmer."), Plot(RECORDS)]

    def details(self):
        return [Detail("Left out", Table([Column("day", ["Sunday"])]), "It was closed.")]


@pytest.fixture(scope="module")
def slack():
    return Slack(ps.replicate(Bank(), replications=2, until=60, workers=1), ["Mind the <gap>."])


def test_a_new_question_gets_a_whole_page(report, slack):
    page = report(slack)
    assert {
        "The share of time busy at clerks leaves <some> time.",
        *("Mind the <gap>.", "With today's staff.", "Taller is calmer.", "It was closed."),
    } <= set(page.words)
    assert page.rows("plan") == [
        ["plan", "Share of time busy at clerks|clerks.utilization"],
        ["a", "50%"],
        ["b", "75%"],
    ]
    assert '<tr class="main"><td data-head="plan">b<' in page.source
    assert page.rows("day") == [["day"], ["Sunday"]]
    assert page.pictures[:2] == ["The stations and flows", "Time to spare"]
    assert "Share of time busy at clerks, in 2 runs" in page.pictures


def test_a_new_question_draws_its_own_plot(ax, slack):
    assert slack.plot(ax=ax) is ax
    assert [bar.get_height() for bar in ax.patches] == [slack.idle]


def test_a_result_with_only_an_answer_and_a_summary_has_a_page_and_no_plot(report):
    class Count(Result):
        warnings, answer = (), "There are 3."

        def summary(self):
            return pd.DataFrame({"count": [3]})

        def to_dict(self):
            return {}

    assert report(Count()).rows("count") == [["count"], ["3"]]
    with pytest.raises(ps.InputError, match="A Count has no plot"):
        Count().plot()
