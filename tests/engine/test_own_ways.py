"""Models that would defeat replication, and models that the rules for ending must not misjudge."""

import random
from dataclasses import dataclass
from random import expovariate

import numpy as np
import pytest
import simpy

import procsim as ps
from procsim import processes as p
from procsim.engine import Start
from tests.support import Built, toml


def codes(run):
    return [warning.code for warning in run.warnings]


def three_jobs(env, work=lambda: 4):
    desk = ps.Station(env, name="s")

    def job():
        with desk.request() as turn:
            yield turn
            yield env.timeout(work())

    for _ in range(3):
        env.process(job())


def test_with_no_source_and_no_rule_it_runs_until_nothing_is_left():
    run = ps.simulate(Built(three_jobs))
    assert (run.end, run.metrics["s.utilization"], run.warnings) == (12, 1, [])


def test_shifts_do_not_keep_such_a_run_going():
    def build(sim):
        three_jobs(sim)
        sim.process(p.shifts(sim, sim.stations["s"], [[0, 1], [50, 0]], period=100))

    assert ps.simulate(Built(build)).end == 12


def test_a_build_that_runs_the_simulation_is_told_to_stop_that():
    run = ps.simulate(Built(lambda sim: three_jobs(sim) or sim.run(until=8)), until=12)
    assert codes(run) == ["own_run"] and "Remove sim.run" in run.warnings[0]
    assert (run.metrics["s.wait_mean"], run.metrics["s.arrivals"]) == (4, 3)


@pytest.mark.parametrize("also", [lambda sim: None, three_jobs])
def test_so_is_a_build_with_an_environment_of_its_own(also):
    def build(sim):
        also(sim)
        three_jobs(env := simpy.Environment())
        env.run()

    assert codes(ps.simulate(Built(build), until=12)) == ["own_environment"]


GENERATOR = np.random.default_rng(1)


def helper():
    return expovariate(1)


def imports_late():
    import random as dice

    return dice.random()


@pytest.mark.parametrize(
    "work",
    [
        lambda: random.random(),
        lambda: random.seed(1) or random.random(),
        lambda: random.Random(1).random(),
        lambda: np.random.exponential(),
        lambda: np.random.default_rng(42).random(),
        lambda: GENERATOR.random(),
        lambda: helper(),
        imports_late,
    ],
)
def test_random_numbers_that_are_not_streams_are_warned_of(work):
    run = ps.simulate(Built(lambda sim: three_jobs(sim, work)))
    assert codes(run) == ["own_random"] and "sim.stream" in run.warnings[0]


def test_so_are_those_of_a_model_in_an_installed_package(monkeypatch):
    class Installed(ps.Model):
        def build(self, sim):
            three_jobs(sim, helper)

    monkeypatch.setattr("procsim.engine.user_code.LIBRARIES", (__file__,))
    assert codes(ps.simulate(Installed())) == ["own_random"]


def test_streams_and_other_uses_of_numpy_are_not():
    def build(sim):
        work = sim.stream("work", "uniform(1, 2)")
        three_jobs(sim, lambda: float(np.sqrt(work())))

    assert ps.simulate(Built(build)).warnings == []


SIX = Start(serving={"shop": [1]}, waiting={"shop": [0] * 5})


def test_a_start_state_counts_towards_a_population():
    model = toml("""
        sources.machines = { population = 6, route = "shop" }
        stations.shop = { service = 1, next = "shop" }
    """)

    def build(sim):
        shop, service = ps.Station(sim, name="shop"), sim.stream("service", 1)

        def machine():
            while True:
                yield shop.serve(service())

        sim.process(p.population(sim, 6, machine))

    for one in (model, Built(build)):
        found = ps.simulate(one, until=50, start=SIX).metrics
        assert (found["system.number_mean"], found["shop.number_mean"]) == (6, 6)
    with pytest.raises(ps.InputError, match="has 7 customers"):
        ps.simulate(model, until=50, start=Start(serving={"shop": [1]}, waiting={"shop": [0] * 6}))


@dataclass(frozen=True)
class Shop(ps.Model):
    gap: ps.Distribution = ps.Exponential(mean=1)
    settings = ps.Settings(customers=3)

    def build(self, sim):
        till = ps.Station(sim, name="till")
        sim.process(p.arrivals(sim, sim.stream("gap", self.gap), lambda: (yield till.serve(1))))


def test_all_who_are_replayed_come_whatever_the_field_is_called():
    runs = [
        ps.simulate(Shop(), replay={"gap": [1] * 8}),
        ps.simulate(Shop(ps.Sequence([1] * 8))),
        ps.simulate(Shop(), replay={"gap": [1] * 8}, customers=5),
        ps.simulate(Shop()),
    ]
    assert [run.metrics["system.arrivals"] for run in runs] == [8, 8, 5, 3]


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ("servers = 1", "servers = 5", ["shortest_waits"]),
        ("shifts = [[0, 0], [50, 1]]", "servers = 1", ["shortest_waits"]),
        ("servers = 1", "servers = 1", []),
    ],
)
def test_shortest_says_when_it_makes_people_wait_for_nothing(a, b, expected):
    model = toml(f"""
        sources.jobs = {{ times = [0, 1, 2, 3], route = "shortest(a, b)" }}
        stations.a = {{ service = 10, {a} }}
        stations.b = {{ service = 10, {b} }}
    """)
    run = ps.simulate(model)
    assert codes(run) == expected and all("least_loaded" in text for text in run.warnings)
    assert list(run.visits["station"]) == ["a", "b", "a", "b"]


def test_a_file_takes_an_unlimited_shift():
    model = toml("""
        sources.jobs = { times = [1, 1, 1, 6], route = "s" }
        stations.s = { service = 2, shifts = [[0, inf], [5, 0]] }
    """)
    found = ps.simulate(model, until=10).metrics
    assert (found["s.served"], found["s.queue_mean"]) == (3, 0.4)
