"""What follows from a network's description: its loads, its warnings and the rows of its table."""

import pytest
import simpy

import procsim as ps
from procsim.models.file import parse_model
from procsim.network.loads import forewarnings, loads
from tests.support import Built

CLOSED = """
run.until = 50
sources.machines = { population = 3, route = "shop" }
stations.shop = { service = 1, next = "floor" }
stations.floor = { service = 4, servers = 3, next = "shop" }
"""


def system_rows(model, **options):
    run = ps.simulate(model, **options)
    study = ps.replicate(model, replications=2, workers=1, **options)
    assert study.shown == list(run.summary().index)
    assert any(name.endswith(".utilization") for name in study.shown)
    assert "system.throughput" in study.to_dict()["metrics"]
    return [name for name in study.shown if name.startswith("system.")]


def test_a_closed_network_shows_no_system_row():
    assert system_rows(parse_model(CLOSED, "closed.toml")) == []


def test_watched_resources_alone_show_no_system_row():
    def build(sim):
        desk = simpy.Resource(sim)
        ps.watch(desk, "desk")

        def user():
            with desk.request() as request:
                yield request
                yield sim.timeout(2)

        sim.process(user())
        sim.process(user())

    assert system_rows(Built(build), until=10) == []


def test_a_mixed_network_shows_the_sojourn_of_the_class_that_leaves():
    text = CLOSED + 'sources.jobs = { interarrival = 5, route = "desk" }\nstations.desk.service = 1'
    rows = ["system.sojourn_mean", "system.jobs.sojourn_mean", "system.throughput"]
    assert system_rows(parse_model(text, "mixed.toml")) == rows


def test_an_open_network_that_nobody_got_through_still_shows_its_throughput():
    text = 'sources.jobs = { interarrival = 5, route = "desk" }\nstations.desk.service = 4'
    rows = system_rows(parse_model(text, "open.toml"), until=3)
    assert rows == ["system.sojourn_mean", "system.throughput"]


def test_loads_count_feedback_and_ignore_a_loop_that_nobody_enters():
    text = """
    sources.x = { interarrival = 10, route = "a" }
    sources.y = { interarrival = 20, route = ["c", "b"] }
    stations.a = { service = 1, next = "b" }
    stations.b = { service = 2, next = { a = 0.5 } }
    stations.c = { service = 4, next = "loop" }
    stations.loop = { service = 1, next = "loop" }
    """
    # The flows solve a = 0.1 + b / 2 and b = 0.05 + a.
    expected = {"a": 0.25, "b": 0.6, "c": 0.2, "loop": 0}
    assert loads(parse_model(text, "loop.toml").network) == pytest.approx(expected)


def test_warnings_before_the_run_carry_codes():
    text = """
    sources.x = { population = 2, route = "a", priority = 1 }
    sources.y = { interarrival = 5, route = "a" }
    stations.a.service = 1
    """
    notes = forewarnings(parse_model(text, "codes.toml").network)
    assert [note.code for note in notes] == ["priority_unused", "population_shrinks"]
