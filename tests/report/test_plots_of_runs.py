import random
import subprocess
import sys

import numpy as np
import pytest
import simpy
from matplotlib.figure import Figure

import procsim as ps
from procsim.errors import ResultWarning
from procsim.models.able_baker import AbleBaker
from procsim.models.bank import Bank
from procsim.models.inventory import Inventory
from procsim.models.queue import Queue
from procsim.models.web_server import WebServer
from procsim.report import plots
from procsim.report.plots import histories
from tests.analysis.toys import desk

THREE = {"interarrival": [1, 1, 1], "service": [4, 2, 1]}  # they start at 1, 5 and 7


def bars(shape):
    """Each bar as (row, begin, end)."""
    corners = (path.vertices[:4] for path in shape.get_paths())
    return sorted((round(xy[:, 1].mean()), xy[:, 0].min(), xy[:, 0].max()) for xy in corners)


def test_a_queue_is_drawn_step_by_step(ax):
    assert ps.simulate(Queue(), replay=THREE).plot(ax=ax) is ax
    x, y = ax.lines[0].get_data()
    assert list(x) == [0, 2, 2, 3, 3, 5, 5, 7, 7, 8]
    assert list(y) == [0, 0, 1, 1, 2, 2, 1, 1, 0, 0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "customers waiting")


@pytest.mark.parametrize("until", [300, 200_000])
def test_the_shaded_area_is_the_mean_queue_times_the_window(ax, area, drawn, until):
    run = ps.simulate(Queue(), until=until, warmup=50)
    plots.level(run, "server.queue", ax=ax)
    mean = run.metrics["server.queue_mean"]
    assert area(ax.collections[0]) == pytest.approx(mean * (until - 50))
    assert drawn(ax, "mean").get_ydata()[0] == pytest.approx(mean)
    assert len(ax.lines[0].get_xdata()) <= 4000


def test_a_long_run_keeps_its_peak(ax, drawn):
    run = ps.simulate(Queue(), until=100_000)
    heights = drawn(plots.level(run, ax=ax), "range").get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (0, run.metrics["server.queue_max"])


def test_a_stretch_has_its_own_area(ax, area):
    plots.level(ps.simulate(Queue(), replay=THREE), start=2.5, end=6, ax=ax)
    assert area(ax.collections[0]) == pytest.approx(0.5 + 2 * 2 + 1)


def test_shared_axes_make_room_for_a_later_plot():
    first, second = Figure().subplots(2, sharey=True)
    plots.level(ps.simulate(Queue(), replay=THREE), ax=first)
    plots.level(run := ps.simulate(Bank()), ax=second)
    assert first.get_ylim()[0] == 0
    assert first.get_ylim()[1] >= run.metrics["clerks.queue_max"] > 2


def test_where_nobody_waits_the_number_present_is_drawn(ax):
    assert ps.simulate(WebServer(), customers=50).plot(ax=ax).get_ylabel() == "customers present"


def test_a_timeline_has_a_bar_for_each_service_and_wait(ax, drawn):
    plots.timeline(ps.simulate(Queue(), replay=THREE), ax=ax)
    assert bars(drawn(ax, "busy")) == [(0, 1, 5), (0, 5, 7), (0, 7, 8)]
    assert bars(drawn(ax, "waiting")) == [(1, 2, 5), (2, 3, 7)]
    numbers = sorted((text.get_text(), *text.get_position()) for text in ax.texts)
    assert numbers == [("1", 3, 0), ("2", 3.5, 1), ("2", 6, 0), ("3", 5, 2), ("3", 7.5, 0)]


def test_each_named_server_has_a_row_as_full_as_its_utilization(ax, drawn):
    run = ps.simulate(AbleBaker())
    run.plot("timeline", end=run.end, ax=ax)
    rows = [(label.get_position()[1], label.get_text()) for label in ax.get_yticklabels()]
    assert rows[:3] == [(0, "able"), (1, "baker"), (2, "waiting")]
    for row, name in rows[:2]:
        busy = sum(end - begin for at, begin, end in bars(drawn(ax, "busy")) if at == row)
        utilization = run.metrics[f"support.{name}.utilization"]
        assert busy / run.end == pytest.approx(utilization)


def test_a_timeline_shows_repairs_and_time_off(ax, drawn, model):
    station = "service = 1\nuptime = 4\nrepair = 2\nshifts = [[0, 1], [8, 0]]"
    plots.timeline(ps.simulate(model("times = [1]", station, "until = 9")), ax=ax)
    assert bars(drawn(ax, "down")) == [(0, 4, 6)]
    assert bars(drawn(ax, "off")) == [(0, 8, 9)]


def test_a_long_timeline_shows_its_start_and_refuses_the_whole(ax):
    run = ps.simulate(Queue(), customers=20_000)
    assert plots.timeline(run, ax=ax).get_xlim() == (0, run.visits["arrival"][30])
    with pytest.raises(ps.InputError, match="closer"):
        plots.timeline(run, end=run.end, ax=ax)


@pytest.mark.parametrize("customers", [200, 50_000])
def test_the_curve_of_waits_gives_the_service_level(ax, drawn, customers):
    run = ps.simulate(Queue(), customers=customers, warmup=30, within=2)
    x, y = drawn(plots.waits(run, ax=ax), "simulated").get_data()
    assert y[x <= 2][-1] == pytest.approx(run.metrics["server.service_level"], abs=0.0011)
    assert y[x <= 0][-1] == pytest.approx(1 - run.metrics["server.wait_probability"])


def test_theory_beside_the_waits_is_that_of_mm1(ax, drawn):
    x, y = drawn(plots.waits(ps.simulate(Queue(), customers=200), ax=ax), "theory").get_data()
    assert y.min() < 0.25 and y.max() > 0.9
    assert y == pytest.approx(1 - 0.8 * np.exp(-0.2 * x))


@pytest.mark.parametrize(
    ("queue", "options"), [(Queue(discipline="lifo"), {"until": 99}), (Queue(), {"replay": THREE})]
)
def test_theory_is_left_out_where_it_does_not_hold(ax, queue, options):
    assert len(plots.waits(ps.simulate(queue, **options), ax=ax).lines) == 1


def test_the_sawtooth_is_the_worked_table(ax, drawn):
    replay = {"demand": [3, 0, 0, 1, 6, 1, 2, 5, 0, 4, 5, 4, 4, 10, 3], "lead_time": [8]}
    ps.simulate(Inventory(), until=15, replay=replay).plot(ax=ax)
    closing = np.interp(np.arange(15) + 0.5, *drawn(ax, "on hand").get_data())
    assert list(closing) == [57, 57, 57, 56, 50, 49, 47, 42, 42, 38, 33, 29, 25, 15, 72]
    assert drawn(ax, "order placed").get_xydata().tolist() == [[6, 47 + 60]]


def test_what_is_owed_hangs_below_zero(ax, area, drawn):
    run = ps.simulate(Inventory(backorders=True, reorder_point=10), until=200)
    assert drawn(plots.stock(run, ax=ax), "owed").get_ydata().max() == 0
    assert area(ax.collections[1]) == pytest.approx(200 * run.metrics["stock.backlog_mean"])


def test_lost_demand_is_marked(ax, drawn):
    run = ps.simulate(Inventory(initial=5), until=3, replay={"demand": [4, 4, 0]})
    assert list(drawn(plots.stock(run, ax=ax), "demand lost").get_xdata()) == [1]


def test_a_station_in_plain_simpy_plots_itself_and_runs_on(ax, area):
    env = simpy.Environment()
    desk = ps.Station(env, 1, name="desk")

    def customer():
        with desk.request() as turn:
            yield turn
            yield env.timeout(4)

    for _ in range(3):
        env.process(customer())
    env.run(until=6)
    assert area(desk.plot(ax=ax).collections[0]) == pytest.approx(4 + 6)
    assert ax.get_xlabel() == "time"
    env.run()
    assert desk.metrics()["desk.served"] == 3


@pytest.mark.parametrize("kind", ["level", "timeline", "waits"])
def test_names_and_units_are_not_read_as_mathematics(ax, model, kind):
    name, unit = r"_$\bad$", r"time_unit = '$\worse$'"
    shop = model("interarrival = 1", r"staff = { '$\worst$' = 2 }", "until = 9", name, unit)
    ps.simulate(shop).plot(kind, ax=ax).figure.draw_without_rendering()
    assert name in ax.get_title("left")
    assert r"$\worse$" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        (["timelin"], {}, "Did you mean 'timeline'"),
        (["level", "server.que"], {}, "Did you mean 'server.queue'"),
        (["waits", "till"], {}, "Choose from: server"),
        (["stock"], {}, "no stock to plot"),
        (["profile"], {}, "takes a Study, not a Run"),
        ([], {"start": 20}, r"cover 0 to 8\b"),
        ([], {"end": float("nan")}, "end must be"),
        ([], {"ax": [1, 2]}, "one matplotlib Axes"),
    ],
)
def test_a_bad_request_names_its_fix(args, options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.simulate(Queue(), replay=THREE).plot(*args, **options)


def test_matplotlib_waits_for_the_first_plot_and_pyplot_for_new_axes(tmp_path):
    script = """
import sys
import procsim as ps
from procsim.models.bank import Bank
run = ps.simulate(Bank(), until=30)
run.animate()
assert "matplotlib" not in sys.modules
from procsim.report.page import write_report
write_report(run, sys.argv[1])
assert "matplotlib.pyplot" not in sys.modules
sys.modules["matplotlib"].use("agg")
print(run.plot().get_xlabel())
"""
    command = [sys.executable, "-c", script, tmp_path / "run.html"]
    assert subprocess.check_output(command, text=True) == "time of day\n"


def test_a_plot_that_is_refused_leaves_no_empty_figure():
    from matplotlib import pyplot

    before = pyplot.get_fignums()
    with pytest.raises(ps.InputError, match="no stock"):
        ps.simulate(Queue(), replay=THREE).plot("stock")
    assert pyplot.get_fignums() == before


@pytest.mark.parametrize("options", [{"replications": 4, "antithetic": True}, {"batches": 4}])
@pytest.mark.parametrize("plot", ["profile", "waits"])
def test_a_plot_is_of_the_studys_own_runs_or_is_refused(plot, options):
    now = {"work": 0.5}
    study = ps.replicate(desk(lambda: now["work"]), until=40, **options)
    now["work"] = 0.9
    with pytest.raises(ps.InputError, match=r"they have changed.*Call replicate again"):
        study.plot(plot)
    now["work"] = 0.5
    served = sum(run.metrics["desk.served"] for run in histories.repeat(study))
    assert served == study.replications["desk.served"].sum()


def test_a_model_that_never_repeats_itself_is_plotted_with_a_warning():
    study = ps.replicate(desk(random.Random(0).random), until=40, replications=3)
    with pytest.warns(ResultWarning, match="not of the same runs"):
        assert len(histories.repeat(study)) == 3
