"""Traces and timelines of units, teams, batches, setups, joint visits, moves and holds."""

import pytest

import procsim as ps
from procsim import processes as p
from procsim.network.building import Delay, Hold
from procsim.report import plots
from tests.engine.test_worked_systems import TEAMS, at
from tests.report.test_plots_of_runs import bars
from tests.support import Built


def station(jobs, units=1, **rules):
    """A model of jobs, each (class, arrival, service)."""

    def build(sim):
        desk = ps.Station(sim, name="s", **rules)
        for name, time, work in jobs:
            at(sim, time, lambda work=work: (yield desk.serve(work, units=units)), name)

    return Built(build)


SHUTTLE = station([("rider", t, 4) for t in range(1, 6)], batch=ps.Batch(3, every=10))
CHANGEOVER = station(
    [("A", 0, 2), ("B", 4, 2), ("B", 12, 2)],
    setup=lambda: 3,
    setup_when="class_changes",
    wrap_up=lambda: 1,
)


def events(model):
    rows = ps.trace(model).query("event not in ('start', 'arrival')")
    return [f"{row.clock:g} {row.event} {row.where}" for row in rows.itertuples()]


def chains(model, clock):
    rows = ps.trace(model, "processes").query("clock == @clock")
    return [
        [row.entity, row.state, row.time if row.time >= 0 else "-"] for row in rows.itertuples()
    ]


def test_a_departure_names_its_servers():
    assert events(station([("A", 0, 5)], units=2, capacity=3)) == ["5 departure s servers 1+2"]
    assert events(station([("C", 0, 5)], teams=TEAMS)) == ["5 departure s y 1"]


def test_all_members_of_a_batch_depart():
    assert events(SHUTTLE)[:2] == ["10 batch s", "14 departure s (batch of 3)"]
    assert chains(SHUTTLE, 20) == [["rider 4", "uses s", 24], ["rider 5", "uses s", 24]]


def test_a_batch_that_is_not_full_has_started_in_the_last_row_of_its_instant():
    rows = ps.trace(station([("A", 1, 4)] * 2, batch=ps.Batch(3))).query("clock == 1")
    assert rows[["s.busy", "s.queue"]].values.tolist() == [[0, 1], [1, 0]]


def test_setups_and_wrap_ups_are_events_and_not_idle_time():
    assert events(CHANGEOVER)[:3] == ["2 departure s", "3 wrap-up s", "7 setup s"]
    assert chains(CHANGEOVER, 2)[0] == ["s", "wrap-up", 3]
    assert chains(CHANGEOVER, 4)[0] == ["B 2", "waits for setup at s", 7]
    during = ps.trace(CHANGEOVER).query("clock == 4")
    assert during[["s.queue", "s.line"]].values.tolist() == [[1, "4"]]
    assert ps.trace(CHANGEOVER, "customers")["server_idle"].tolist() == [0, 1, 2]


def test_a_joint_visit_waits_for_all_its_stations():
    def build(sim):
        a, b = ps.Station(sim, name="a"), ps.Station(sim, name="b")
        at(sim, 0, lambda: (yield b.serve(3)))
        at(sim, 1, lambda: (yield p.together([a, b], 4)))

    assert chains(Built(build), 1)[0] == ["customer 2", "waits for a and b", "-"]
    assert chains(Built(build), 3) == [["customer 2", "uses a, uses b", 7]]


def test_a_moved_visit_is_followed_to_its_new_line():
    def build(sim):
        a, b = ps.Station(sim, name="a"), ps.Station(sim, name="b")
        at(sim, 0, lambda: (yield a.serve(10)))
        at(sim, 0, lambda: (yield b.serve(4)))
        at(sim, 1, lambda: (yield a.serve(2)))
        sim.timeout(2).callbacks.append(lambda _: a.queue[0].move_to(b))

    assert ps.trace(Built(build)).query("moved_from == 'a'")["clock"].tolist() == [2]
    assert chains(Built(build), 2)[0] == ["customer 3", "waits for b", "-"]
    assert chains(Built(build), 4)[0] == ["customer 3", "uses b", 6]


def test_a_delay_within_a_hold():
    def build(sim):
        stay = Hold(p.Stop(ps.Station(sim, name="bed"), None), [Delay(sim, lambda: 2)])
        at(sim, 0, lambda: p.route(stay))

    assert events(Built(build)) == ["2 delay (customer 1)"]
    assert chains(Built(build), 0) == [["customer 1", "is delayed, uses bed", 2]]


def test_a_timeline_shows_setups_and_wrap_ups(ax):
    plots.timeline(ps.simulate(CHANGEOVER), ax=ax)
    found = {shape.get_label(): bars(shape) for shape in ax.collections}
    assert (found["setup"], found["waiting"]) == ([(0, 4, 7)], [(1, 4, 7)])
    assert found["wrap-up"] == [(0, 2, 3), (0, 9, 10)]


@pytest.mark.parametrize(
    ("model", "label"),
    [(SHUTTLE, "1, 2, 3"), (station([("A", 0, 1)] * 40, batch=ps.Batch(40)), "40 in batch")],
)
def test_a_batch_is_one_bar_with_its_members(ax, model, label):
    plots.timeline(ps.simulate(model), ax=ax)
    assert label in [text.get_text() for text in ax.texts]


def test_those_who_wait_have_their_own_row_under_a_large_team(ax):
    teams = {"x": ps.Team(1, serves=["A"]), "y": ps.Team(21, serves=["B"])}
    plots.timeline(ps.simulate(station([("A", 0, 2)] * 2, teams=teams)), ax=ax)
    [(row, *_)] = bars(ax.collections[0])
    assert ax.get_yticklabels()[row].get_text() == "waiting"
