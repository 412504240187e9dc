"""The tables that the courses work by hand."""

import numpy as np
import pytest

import procsim as ps
from procsim.engine import read_start
from procsim.inputs import read_distribution, read_replay
from procsim.models import data_folder, find
from procsim.models.inventory import Inventory
from procsim.models.queue import Queue
from procsim.models.second_delay import SecondDelay
from tests.support import column

DATA = data_folder()


def cells(frame, name):
    return [None if value != value else value for value in frame[name]]


def single_server(arrivals, services, view="events", **options):
    replay = {"interarrival": np.diff(arrivals, prepend=0), "service": services}
    frame = ps.trace(Queue(), view, replay=replay, **options)
    return frame[1:] if view == "events" else frame


def test_the_loading_dock():
    ends = [102.7922, 104.5846, 185.4138, 191.3085, 323.4866, 350.7234, 355.1499, None]
    ends += [427.5687, 468.7651, 479.8354, None, 545.3971, 556.3716, 577.5428, 593.7851]
    replay = read_replay(DATA / "loading_dock.csv")
    for model in (Queue(room=2), find("loading-dock")):
        run = ps.simulate(model, replay=replay)
        assert column(run, "end") == pytest.approx(ends, abs=0.001)
        assert run.visits.query("outcome == 'lost'")["customer"].tolist() == [8, 12]
    assert ps.simulate(Queue(), replay=replay).level("server.queue").at(320.4662) == 3


def test_the_walk_through_the_network():
    replay = {
        "q1.interarrival": [1.284, 0.577, 1.428],
        "q2.interarrival": [0.817, 1.226],
        "q1.service": [2.613, 0.811],
        "q2.service": [1.693],
    }
    rows = ps.trace(find("feedback-network"), rows=3, replay=replay)[1:]
    assert list(rows["clock"]) == pytest.approx([0.817, 1.284, 1.861])
    assert rows[["q1.busy", "q2.busy"]].values.tolist() == [[0, 1], [1, 1], [2, 1]]
    assert list(rows["future"]) == [
        "arrival q1 1.284; arrival q2 2.043; departure q2 server 1 2.51",
        "arrival q1 1.861; arrival q2 2.043; departure q2 server 1 2.51; "
        "departure q1 server 1 3.897",
        "arrival q2 2.043; departure q2 server 1 2.51; departure q1 server 2 2.672; "
        "arrival q1 3.289; departure q1 server 1 3.897",
    ]


def test_the_networks_step_from_a_given_state():
    start = read_start(DATA / "network_start.toml")
    replay = {"q2.service": [0.83] * 6, "q2.next": [1]}
    row = ps.trace(find("feedback-network"), rows=1, start=start, replay=replay).iloc[1]
    assert (row["clock"], row["where"]) == (pytest.approx(250.28), "q2 server 2")
    assert [row[f"{name}.busy"] + row[f"{name}.queue"] for name in ("q1", "q2")] == [5, 7]
    assert row["q1.line"] == "240.82, 250.28"
    assert row["future"].startswith("departure q2 server 2 251.11; departure q2 server 1 251.43")


def test_the_inventory():
    replay = {"demand": [3, 0, 0, 1, 6, 1, 2, 5, 0, 4, 5, 4, 4, 10, 3], "lead_time": [8]}
    run = ps.simulate(Inventory(), until=15, replay=replay)
    closing = [57, 57, 57, 56, 50, 49, 47, 42, 42, 38, 33, 29, 25, 15, 72]
    assert list(run.level("stock.level").means(range(16))) == closing
    assert list(run.level("stock.on_order").means(range(16))) == [0] * 6 + [60] * 8 + [0]
    assert (run.metrics["stock.orders"], run.metrics["stock.fill_rate"]) == (1, 1)
    assert run.metrics["stock.level_mean"] == pytest.approx(np.mean(closing))


@pytest.mark.parametrize(
    ("backorders", "levels", "lost", "backlog", "shortage"),
    [(False, [2, 0, 7, 4], 1, 0, 20 / 4), (True, [2, 0, 6, 3], 0, 1 / 4, 20 / 4)],
)
def test_order_up_to_with_lost_sales_or_backorders(backorders, levels, lost, backlog, shortage):
    model = Inventory(
        demand=3, lead_time=2, initial=5, reorder_point=2, up_to=12, backorders=backorders
    )
    run = ps.simulate(model, until=4)
    assert list(run.level("stock.level").means(range(5))) == levels
    found = [run.metrics[f"stock.{name}"] for name in ("lost", "backlog_mean", "fill_rate")]
    assert found == [lost, backlog, 11 / 12]
    assert run.metrics["stock.cost_mean"] == pytest.approx(
        50 / 4 + 0.1 * np.mean(levels) + shortage
    )


def test_the_lathes_chains():
    rows = ps.trace(find("lathe"), "processes", replay={"interarrival": [2, 2, 4, 4]})
    chains = {
        clock: [
            f"{row.chain}: {row.entity} {row.state} {row.time:g}"
            for row in part.itertuples()
            if row.chain
        ]
        for clock, part in rows.groupby("clock")
    }
    assert chains == {
        0: ["future: part 1 enters 2"],
        2: ["future: part 2 enters 4", "future: part 1 uses lathe 5"],
        4: [
            "current: part 2 waits for lathe nan",
            "future: part 1 uses lathe 5",
            "future: part 3 enters 8",
        ],
        5: ["future: part 3 enters 8", "future: part 2 uses lathe 8"],
        8: ["future: part 3 uses lathe 11", "future: part 4 enters 12"],
        11: ["future: part 4 enters 12"],
        12: ["future: part 4 uses lathe 15"],
        15: [],
    }
    assert "take the lathe" in rows.query("chain == 'current'")["at"].item()


def test_trace_a():
    rows = single_server([0.1509, 0.5778, 1.4772, 1.5657], [0.7885, 2.5831, 1, 1])
    assert cells(rows, "server.queue")[:4] == [0, 1, 0, 1]
    assert cells(rows, "next_departure")[:4] == pytest.approx([0.9394, 0.9394, 3.5225, 3.5225])


B = [1.6933, 4.0012, 5.2509, 5.5315, 5.6327, 6.0014, 7.3736]
B_SERVICES = [0.1907, 0.3026, 0.3773, 0.8730, 0.5465, 1, 1]


def test_trace_b():
    rows = single_server(B, B_SERVICES, rows=11)
    assert "".join(rows["event"].str[0]) == "adadaadaadd"
    assert cells(rows, "server.busy") == [1, 0, 1, 0, 1, 1, 1, 1, 1, 1, 1]
    assert cells(rows, "server.queue") == [0, 0, 0, 0, 0, 1, 0, 1, 2, 1, 0]
    exits = rows.query("event == 'departure'")["clock"]
    assert list(exits) == pytest.approx([1.8840, 4.3038, 5.6282, 6.5012, 7.0477])
    waits = 5.6282 - 5.5315 + 6.5012 - 5.6327 + 7.0477 - 6.0014
    counters = rows[["server.served", "server.total_wait", "server.queue_area"]].iloc[-1]
    assert list(counters) == pytest.approx([5, waits, waits])


def test_trace_b_by_activity_scanning():
    rows = single_server(B, B_SERVICES, "activities", step=1, until=6)
    assert cells(rows, "clock") == [1, 2, 2, 3, 4, 5, 5, 6, 6, 6, 6]
    times = [None, 1.6933, 1.8840, None, None, 4.0012, 4.3038, 5.2509, 5.5315, 5.6282, 5.6327]
    assert cells(rows, "time") == pytest.approx(times)
    assert cells(rows, "server.busy") == [0, 1, 0, 0, 0, 1, 0, 1, 1, 1, 1]
    assert cells(rows, "server.queue") == [0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1]


def test_trace_c_with_arrivals_first():
    rows = single_server([1, 2, 2.5, 3, 6], [1, 2, 2, 1, 2], ties="arrivals_first")
    assert cells(rows, "clock") == [1, 2, 2, 2.5, 3, 4, 6, 6, 7, 9]
    assert "".join(rows["event"].str[0]) == "aadaadaddd"
    assert cells(rows, "next_arrival") == [2, 2.5, 2.5, 3, 6, 6, None, None, None, None]
    assert cells(rows, "next_departure") == [2, 2, 4, 4, 4, 6, 6, 7, 9, None]
    assert cells(rows, "server.busy") == [1, 1, 1, 1, 1, 1, 1, 1, 1, 0]
    assert cells(rows, "server.queue") == [0, 1, 0, 1, 2, 1, 2, 1, 0, 0]


def test_trace_d():
    replay = {"interarrival": [55, 32, 24, 40, 12, 29], "service": [43, 36, 34, 50, 50, 50]}
    rows = ps.trace(Queue(), "customers", replay=replay)
    assert cells(rows, "arrival") == [55, 87, 111, 151, 163, 192]
    assert (cells(rows, "end")[:3], cells(rows, "wait")[:3]) == ([98, 134, 168], [0, 11, 23])
    assert cells(rows, "server_idle")[:3] == [55, 0, 0]


def test_the_barber_takes_a_students_own_rolls():
    replay = {"interarrival": "dice([1, 2, 6, 6, 4])", "service": "dice([2, 3, 6, 1, 5])"}
    run = ps.simulate(find("barber"), replay=replay)
    assert (column(run, "arrival"), column(run, "wait")) == ([5, 15, 35, 55, 75], [0, 10, 5, 0, 10])
    assert (run.metrics["barber.idle_max"], run.metrics["barber.queue_max"]) == (5, 1)


def test_the_second_customer_is_overtaken_under_lifo():
    replay = {"interarrival": [1, 1, 1, 9], "service": [4, 1, 2, 1]}
    for discipline, wait in (("lifo", 5), ("fifo", 3)):
        run = ps.simulate(SecondDelay(discipline=discipline), replay=replay)
        assert (run.metrics["second.wait_mean"], run.end) == (wait, 2 + wait)
    assert ps.simulate(SecondDelay(line=2), replay=replay).end == 3


@pytest.mark.parametrize(
    ("name", "field"),
    [
        *(("able_baker", field) for field in ("interarrival", "able", "baker")),
        *(("barber", field) for field in ("interarrival", "service")),
        *(("inventory", field) for field in ("demand", "lead_time")),
    ],
)
def test_the_shipped_tables_are_the_models_defaults(name, field):
    default, table = getattr(find(name), field), read_distribution(DATA / f"{name}_{field}.csv")
    assert list(table.values) == list(default.values)
    assert table.probabilities == pytest.approx(default.probabilities)
