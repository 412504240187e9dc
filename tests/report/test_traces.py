from pathlib import Path

import pytest
import simpy

import procsim as ps
from procsim.models import NAMES, data_folder, find
from procsim.processes import scheduled_arrivals
from procsim.report.traces import VIEWS
from tests.support import Built

FILES = ("emergency_department", "call_centre", "production_line")
MODELS = [*NAMES, *(str(data_folder() / f"{name}.toml") for name in FILES)]


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("name", MODELS, ids=lambda name: Path(name).name)
def test_every_view_of_every_model_is_short_by_default(name, view):
    frame = ps.trace(find(name), view)
    steps = frame["clock"].nunique() if view == "processes" else len(frame)
    assert (0 < steps < 50) != (name == "inventory" and view == "customers")
    assert view == "customers" or frame["clock"].is_monotonic_increasing


def test_the_rows_are_those_of_the_run_that_is_measured():
    model = find("feedback-network")
    run = ps.simulate(model, until=100, seed=3, replication=2)
    rows = ps.trace(model, until=100, seed=3, replication=2)
    last = rows.iloc[-1]
    assert last["q2.served"] == run.metrics["q2.served"] > 20
    assert last["q2.total_wait"] == pytest.approx(run.visits.query("station == 'q2'")["wait"].sum())
    area = last["q2.queue_area"] + last["q2.queue"] * (100 - last["clock"])
    assert area == pytest.approx(100 * run.metrics["q2.queue_mean"])
    assert list(rows["q1.queue"]) == [run.level("q1.queue").at(time) for time in rows["clock"]]


def test_a_step_needs_the_activity_scan():
    with pytest.raises(ps.InputError, match="--view activities"):
        ps.trace(find("bank"), step=1)


def test_a_users_own_model_is_traced_whatever_it_names_things():
    def build(sim):
        ps.watch(resource := simpy.Resource(sim), name="r")
        number = ps.Level(sim, "number")

        def loop():
            while True:
                with resource.request() as request:
                    yield request | sim.timeout(0.5)
                    yield sim.timeout(1)
                number.value += 10

        sim.process(loop())

    rows = ps.trace(Built(build), rows=2)
    assert rows[["number", "clock", "number.value"]].values.tolist() == [
        [0, 0, 0],
        [1, 1, 10],
        [2, 2, 20],
    ]
    assert list(ps.trace(Built(build), "customers", rows=3)["outcome"]).count("served") == 3


@pytest.mark.parametrize("view", ["events", "activities"])
def test_an_inventory_shows_each_periods_demand(view):
    rows = ps.trace(find("inventory"), view, until=3, replay={"demand": [3, 0, 70]})
    columns = ["period", "stock.demand", "stock.short", "stock.level"]
    expected = [[1, 3, 0, 57], [2, 0, 0, 57], [3, 70, 13, 0], [-1, -1, -1, 0]]
    # The scan has no row for the start.
    assert rows[columns].fillna(-1).values.tolist() == expected[view == "activities" :]


def test_an_entity_keeps_its_name_and_line_whatever_it_is_called():
    def build(sim):
        desk = ps.Station(sim, 1, name="desk", room=0)

        def follow():
            yield desk.serve(5)

        sim.process(scheduled_arrivals(sim, [1, 2], follow))

    rows = ps.trace(Built(build), "processes")
    assert ["follow 1", "yield desk.serve(5)"] in rows[["entity", "at"]].values.tolist()
    assert list(ps.trace(Built(build))["lost_at"]) == ["", "", "desk", ""]
