import numpy as np
import pytest
from scipy import stats

import procsim as ps
from procsim.models.bank import Bank
from procsim.models.barber import Barber
from procsim.models.queue import Queue
from procsim.report import plots
from procsim.report.plots import histories

SHORT = {"until": 96, "drain": False, "replications": 12, "workers": 1}


def ends_at(shape, x):
    """The bottom and the top of a band."""
    points = shape.get_paths()[0].vertices
    heights = points[np.isclose(points[:, 0], x), 1]
    return heights.min(), heights.max()


def error_bars(ax):
    return np.array([bar for shape in ax.collections for bar in shape.get_segments()])


@pytest.mark.parametrize("antithetic", [False, True])
@pytest.mark.parametrize(("name", "metric"), [("queue", "queue_mean"), ("utilization",) * 2])
def test_a_profile_averages_to_the_estimate(ax, drawn, name, metric, antithetic):
    study = ps.replicate(Bank(), antithetic=antithetic, **SHORT)
    heights = drawn(study.plot("profile", f"clerks.{name}", ax=ax), "mean").get_ydata()
    assert heights.mean() == pytest.approx(study.summary().loc[f"clerks.{metric}", "mean"])


def test_a_profiles_bands_are_those_of_the_runs(ax, drawn):
    plots.profile(ps.replicate(Bank(), **SHORT), "clerks.number", ax=ax)
    runs = (ps.simulate(Bank(), until=96, drain=False, replication=k) for k in range(12))
    last = [run.measure(94, 96)["clerks.number_mean"] for run in runs]
    interval = stats.t.interval(0.95, 11, np.mean(last), stats.sem(last))
    assert ends_at(drawn(ax, "95%"), 96) == pytest.approx(interval)
    assert ends_at(drawn(ax, "middle"), 96) == pytest.approx(np.quantile(last, [0.1, 0.9]))


def test_days_are_laid_over_one_another_after_the_warmup(ax, drawn, model):
    # Each day's one customer is served from 6 to 12, and nobody is on duty after 18.
    station = "service = 6\nshifts = [[0, 2], [18, 0]]\nperiod = 24"
    shop = model("times = [1, 30, 54, 78]", station, "until = 96\nwarmup = 20.2")
    plots.profile(ps.replicate(shop, replications=2, workers=1), "desk.utilization", ax=ax)
    assert ax.get_xlim() == (0, 24)
    expected = [0] * 12 + [0.5] * 12 + [0] * 12 + [np.nan] * 12
    assert drawn(ax, "mean").get_ydata()[::2] == pytest.approx(expected, nan_ok=True)


def test_a_period_must_fit_in_the_run(ax):
    with pytest.raises(ps.InputError, match="another period than 500"):
        plots.profile(ps.replicate(Bank(), **SHORT), period=500, ax=ax)


def test_only_so_many_runs_are_repeated_and_the_title_says_so(ax, monkeypatch):
    monkeypatch.setattr(histories, "MOST_RECORDS", 25)
    study = ps.replicate(Barber(), replications=50, workers=1)
    assert plots.waits(study, ax=ax).get_title("left").endswith("in 3 of 50 runs")


def test_a_studys_waits_give_its_service_level(ax):
    study = ps.replicate(Bank(), within=1, **SHORT)
    x, y = plots.waits(study, ax=ax).lines[0].get_data()
    assert y[x <= 1][-1] == pytest.approx(study.summary().loc["clerks.service_level", "mean"])


@pytest.mark.parametrize("antithetic", [False, True])
def test_the_narrowing_interval_is_that_of_a_study_of_each_size(ax, drawn, antithetic):
    options = {"workers": 1, "antithetic": antithetic}
    ps.replicate(Barber(), replications=30, **options).plot(ax=ax)
    for n in (10, 30):
        row = ps.replicate(Barber(), replications=n, **options).summary().loc["barber.wait_mean"]
        assert ends_at(drawn(ax, "95%"), n) == pytest.approx((row["low"], row["high"]))
    assert drawn(ax, "exact").get_ydata()[0] == pytest.approx(21.46372)


def test_welchs_plot_marks_the_chosen_warmup(ax, drawn):
    study = ps.replicate(Queue(), until=2000, warmup="auto", replications=2, workers=1)
    plots.welch(study, "server.busy", ax=ax)
    assert drawn(ax, "warm-up").get_xdata()[0] == study.settings["warmup"] > 0
    assert drawn(ax, "mean").get_ydata().mean() == pytest.approx(0.8, abs=0.03)


def test_plots_say_what_a_study_lacks(ax, tmp_path):
    study = ps.replicate(Bank(), replications=1, out=tmp_path)
    with pytest.raises(ps.InputError, match='warmup="auto"'):
        plots.welch(study, ax=ax)
    with pytest.raises(ps.InputError, match="Too few runs"):
        plots.convergence(study, ax=ax)
    with pytest.raises(ps.InputError, match="loaded has no model"):
        plots.profile(ps.load(tmp_path), ax=ax)


def test_scenarios_stand_at_their_values_with_their_intervals(ax):
    result = ps.compare(Bank(), {"clerks": [4, 2, 3]}, metric="clerks.wait_mean", **SHORT)
    bars, table = error_bars(result.plot(ax=ax)), result.summary()
    assert list(bars[:, 0, 0]) == [4, 2, 3]
    assert bars[:, :, 1] == pytest.approx(table[["low", "high"]].to_numpy())


def test_scenarios_that_are_not_numbers_get_named_rows(ax):
    vary = {"discipline": ["fifo", "sjf", "lifo"]}
    result = ps.compare(Queue(), vary, metric="server.wait_mean", **SHORT)
    bars, table = error_bars(result.plot(ax=ax)), result.summary()
    assert [label.get_text() for label in ax.get_yticklabels()] == vary["discipline"]
    assert list(bars[:, 0, 1]) == list(ax.get_yticks())
    assert bars[:, :, 0] == pytest.approx(table[["low", "high"]].to_numpy())


def test_differences_have_their_joint_intervals(ax):
    result = ps.compare(Bank(), {"clerks": [3, 2, 4]}, metric="clerks.wait_mean", **SHORT)
    joint = result.summary()[["difference_low", "difference_high"]].to_numpy()[1:]
    assert error_bars(plots.differences(result, ax=ax))[:, :, 0] == pytest.approx(joint)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["2", "4"]


def test_a_sizing_shows_its_verdicts_on_either_side_of_the_target(ax, drawn):
    sizing = ps.size(Bank(), {"clerks": range(1, 9)}, "clerks.wait_mean<=0.7", **SHORT)
    sizing.plot(ax=ax)
    assert drawn(ax, "target").get_ydata()[0] == 0.7
    assert list(drawn(ax, "met").get_xdata()) == [sizing.choice["clerks"]]
    assert drawn(ax, "met").get_ydata().max() < 0.7 < drawn(ax, "missed").get_ydata().min()
    assert ax.get_yscale() == "log"
    assert "log scale" in ax.get_title("left").replace("\n", " ")


def test_a_short_log_scale_has_plain_numbers_between_its_powers_of_ten(ax):
    ps.size(Bank(), {"clerks": range(1, 9)}, "clerks.wait_mean<=0.7", **SHORT).plot(ax=ax)
    ax.set_ylim(0.15, 0.7)
    assert {"0.2", "0.4"} <= {label.get_text() for label in ax.get_yticklabels(minor=True)}


OWN = {
    "full": "share(clerks.busy >= 3)",
    "slow": "percentile(clerks.wait, 80)",
    "late": "clerks.wait_mean > 0.5",
    "cost": "2 * clerks.queue_mean",
}


@pytest.fixture(scope="module", params=["run", "customer"])
def saved(request, tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    return ps.replicate(Bank(), per=request.param, define=OWN, out=out, **SHORT), ps.load(out)


@pytest.mark.parametrize("metric", ["clerks.wait_mean", "clerks.wait_p90", *OWN])
def test_convergence_ends_at_the_figure_in_the_table(ax, drawn, saved, metric):
    study, loaded = saved
    row = study.estimates.loc[metric]
    assert plots.convergence(study, metric, ax=ax).lines[0].get_ydata()[-1] == pytest.approx(
        row["mean"]
    )
    assert ends_at(drawn(ax, "95%"), 12) == pytest.approx((row["low"], row["high"]))
    ax.clear()
    assert plots.convergence(loaded, metric, ax=ax).lines[-1].get_ydata()[-1] == pytest.approx(
        row["mean"]
    )


@pytest.mark.parametrize("kind", ["convergence", "histogram"])
def test_a_defined_share_is_drawn_in_percent(ax, saved, kind):
    saved[1].plot(kind, "full", ax=ax).figure.draw_without_rendering()
    ticks = ax.get_yticklabels() if kind == "convergence" else ax.get_xticklabels()
    assert all(tick.get_text().endswith("%") for tick in ticks)
