import numpy as np
import pytest
import simpy
from scipy import stats

import procsim as ps
from procsim.models.bank import Bank
from procsim.models.inventory import Inventory
from procsim.models.queue import Queue
from procsim.report.figures import figures

SHORT = {"until": 96, "warmup": 20, "drain": False}


def heights(ax):
    """Each bar that is not empty, by its middle."""
    return {round(x.get_center()[0], 9): x.get_height() for x in ax.patches if x.get_height()}


def time_at(run, name, start):
    rows, spent = run.levels[run.levels["name"] == name], {}
    for time, until, value in zip(rows.time, [*rows.time[1:], run.end], rows.value, strict=True):
        if until > max(time, start):
            spent[value] = spent.get(value, 0) + until - max(time, start)
    return spent


def shares_of(spent):
    return {value: time / sum(spent.values()) for value, time in spent.items()}


@pytest.mark.parametrize("name", ["clerks.number", "clerks.queue", "clerks.busy", "system.number"])
def test_bars_are_the_shares_of_time_after_the_warmup(ax, name):
    run = ps.simulate(Bank(), **SHORT)
    run.plot("distribution", name, ax=ax)
    assert heights(ax) == pytest.approx(shares_of(time_at(run, name, 20)))


def test_a_stock_has_a_distribution(ax):
    run = ps.simulate(Inventory())
    spent = shares_of(time_at(run, "stock.level", 0))
    for bar in run.plot("distribution", "stock.level", ax=ax).patches:
        inside = [x for value, x in spent.items() if 0 < value - bar.get_x() < bar.get_width()]
        assert bar.get_height() == pytest.approx(sum(inside))
    assert sum(heights(ax).values()) == pytest.approx(1)


def test_a_level_need_not_be_whole_and_counts_from_when_it_was_made(ax):
    env = simpy.Environment()
    env.run(until=5)
    cash = ps.Level(env, "cash", -0.25)
    env.run(until=6)
    cash.value = 0.3
    env.run(until=9)
    assert heights(cash.plot("distribution", ax=ax)) == pytest.approx({-0.25: 0.25, 0.35: 0.75})


@pytest.mark.parametrize("per", ["run", "customer"])
def test_a_studys_bars_are_weighed_as_its_table_is(ax, per):
    study = ps.replicate(Bank(), until=60, replications=8, workers=1, per=per)
    bars = heights(study.plot("distribution", "clerks.queue", ax=ax))
    mean = sum(value * share for value, share in bars.items())
    assert mean == pytest.approx(study.estimates.loc["clerks.queue_mean", "mean"])


def test_a_studys_intervals_are_those_of_its_runs(ax, drawn):
    ps.replicate(Bank(), replications=8, workers=1, **SHORT).plot(
        "distribution", "clerks.busy", ax=ax
    )
    runs = [ps.simulate(Bank(), replication=k, **SHORT) for k in range(8)]
    for (busy, low), (_, high) in drawn(ax, "95%").get_segments():
        x = [shares_of(time_at(run, "clerks.busy", 20)).get(busy, 0) for run in runs]
        ends = np.clip(stats.t.interval(0.95, 7, np.mean(x), stats.sem(x)), 0, 1)
        assert (low, high) == pytest.approx(ends)
    assert len(ax.patches) == 4


def test_those_who_do_not_wait_have_a_bar_of_their_own(ax):
    run = ps.simulate(Queue(), until=300, warmup=50)
    waits = run.visits.query("start >= 50")["wait"]
    none, *others = run.plot("histogram", "server.wait", ax=ax).patches
    assert none.get_height() == pytest.approx((waits == 0).mean())
    assert none.get_label() == f"no wait {100 * (waits == 0).mean():.3g}%"
    edges = [0, *(bar.get_x() + bar.get_width() for bar in others)]
    counts = np.histogram(waits[waits > 0], edges)[0]
    assert [bar.get_height() * len(waits) for bar in others] == pytest.approx(counts)
    assert counts.sum() == (waits > 0).sum()


@pytest.mark.parametrize("metric", ["clerks.wait_mean", "clerks.served", "late", "full"])
def test_a_metrics_histogram_counts_runs_even_of_a_loaded_study(ax, tmp_path, metric):
    define = {"late": "clerks.wait_mean > 1", "full": "share(clerks.busy >= 3)"}
    ps.replicate(Bank(), replications=20, workers=1, define=define, out=tmp_path, **SHORT)
    study = ps.load(tmp_path)
    bars = study.plot("histogram", metric, ax=ax).patches
    edges = [*(bar.get_x() for bar in bars), bars[-1].get_x() + bars[-1].get_width()]
    counts = np.histogram(study.replications[metric], edges)[0]
    assert [bar.get_height() * 20 for bar in bars] == pytest.approx(counts)
    assert counts.sum() == 20


@pytest.mark.parametrize(
    ("name", "message"),
    [("server.wait_mean", "only one value.*server.wait"), ("server.wiat", "mean 'server.wait'")],
)
def test_a_wrong_name_gets_the_right_ones(ax, name, message):
    with pytest.raises(ps.InputError, match=message):
        ps.simulate(Queue(), until=20).plot("histogram", name, ax=ax)


@pytest.mark.parametrize(
    ("station", "options", "shown"),
    [
        ("servers = inf", {}, True),
        ("room = 0", {}, True),
        ("", {"define": {"full": "share(desk.number >= 2)"}}, True),
        ("", {}, False),
    ],
)
def test_a_page_has_the_distribution_where_occupancy_is_the_point(
    model, unrendered, station, options, shown
):
    run = ps.simulate(
        model("interarrival = 1", f"service = 1.5\n{station}", "until = 9"), **options
    )
    assert any("share of the time" in one.caption for one in figures(run)) == shown
