import numpy as np
import pytest

import procsim as ps
from procsim.models import data_folder
from procsim.models.bank import Bank
from procsim.report.page import write_report


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def test_the_usual_plot_shows_each_interval_at_its_time_of_day():
    study = ps.replicate(Bank(), replications=4, every=60)
    ax = study.plot()
    waits = study.intervals.query("metric == 'clerks.wait_mean'")
    np.testing.assert_array_equal(ax.lines[0].get_ydata()[::2], waits["mean"])
    assert ticks(ax) == ["10:00", "12:00", "14:00", "16:00"]
    assert list(ax.get_xticks()) == [0, 120, 240, 360]


def test_ticks_fall_on_round_times_and_name_the_day():
    run = ps.simulate(Bank(), clock="22:10", until=2000)
    assert ticks(run.plot("level", end=60))[:2] == ["22:10", "22:20"]
    ax = run.plot("level")
    assert (ticks(ax)[0], ax.get_xticks()[0]) == ("00:00\nday 2", 110)


def test_the_report_has_the_table_and_the_plot(tmp_path):
    for result in (ps.simulate(Bank(), every=60), ps.replicate(Bank(), replications=2, every=60)):
        write_report(result, tmp_path / "bank.html")
        page = (tmp_path / "bank.html").read_text("utf-8")
        assert "16:00 to 17:00" in page
        assert "Mean wait at clerks, by interval" in page


def test_it_needs_every():
    with pytest.raises(ps.InputError, match="--every"):
        ps.simulate(Bank()).plot("intervals")


def test_a_week_is_marked_by_its_days_alone():
    ward = ps.load_model(data_folder() / "ward.toml")
    ax = ps.simulate(ward, until=70, every=1).plot("intervals", "ward.arrivals")
    assert ticks(ax)[:3] == ["Mon", "Tue", "Wed"]
