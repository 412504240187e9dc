"""Runs that go nowhere, or have no steady state, are warned of; and others are not."""

import pytest

import procsim as ps
from procsim.engine.overload import Load, overload_warnings
from procsim.errors import code_of
from procsim.processes import Stop, arrivals, population, route
from tests.support import Built, simulator_for, toml

SOURCE = 'sources.x = { interarrival = "exponential(mean=1)", route = "a" }\n'


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        (
            'stations.a = { service = 0.5, next = "b" }\n'
            'stations.b = { service = 2, room = 0, when_full = "block" }',
            ["line at 'a' grew"],
        ),
        ("stations.a = { service = 1.5, shifts = [[0, 2], [10, 1]] }", ["line at 'a' grew"]),
        ('sources.y = { times = [1], route = "a" }\nstations.a.service = 2', ["line at 'a' grew"]),
        ('stations.a = { service = 3, next = "b" }\nstations.b.service = 2', ["load on 'a' is 3"]),
        ("stations.a.service = 0.97", []),
        ("stations.a = { service = 0.55, shifts = [[0, 1], [0.5, 0]], period = 1 }", []),
        (
            "stations.a = { service = 0.55, shifts = [[0, 1], [0.5, 0]], period = 1, "
            'on_shift_end = "interrupt" }',
            ["load on 'a' is 1.1"],
        ),
        (
            'sources.y = { times = [1], route = "a", priority = 1 }\nstations.a.service = 0.5',
            ["priorities do nothing"],
        ),
    ],
)
def test_warnings_about_load(text, warned):
    warnings = ps.simulate(toml(SOURCE + text), until=3000).warnings
    assert len(warnings) == len(warned)
    assert all(part in warning for part, warning in zip(warned, warnings, strict=True))


def test_a_deadlock_of_stations_staffed_by_hand_is_warned_of():
    def build(sim):
        a, b = (Stop(ps.Station(sim, name=n, room=0, when_full="block"), lambda: 1) for n in "ab")
        a.next, b.next = b, a
        a.station.set_servers(1)
        for stop in (a, b):
            sim.process(population(sim, 1, lambda stop=stop: route(stop)))

    assert "blocking one another: a -> b -> a" in ps.simulate(Built(build), until=9).warnings[0]


def test_a_cycle_that_a_timeout_will_clear_is_no_deadlock():
    sim = ps.Simulation()
    a, b = (ps.Station(sim, name=name, room=0, when_full="block") for name in "ab")

    def customer(first, second, patience):
        with first.serve(1, hold=True) as done:
            yield done
            with second.serve(1, holding=done) as visit:
                yield visit | sim.timeout(patience)

    sim.enter(customer(a, b, 5)), sim.enter(customer(b, a, 9))
    sim.run()
    assert list(a.visits()["end"]) == [6, 7]


def test_requests_that_wait_for_each_other_are_warned_of():
    def build(sim):
        def greedy(first, second):
            yield first.request()
            yield second.request()

        a, b = ps.Station(sim, name="a"), ps.Station(sim, name="b")
        sim.process(greedy(a, b)), sim.process(greedy(b, a))

    assert "a -> b -> a" in ps.simulate(Built(build), until=9).warnings[0]


@pytest.mark.parametrize(("errors", "warned"), [(1.1, False), (4.9, False), (5.1, True)])
def test_an_estimated_load_must_pass_1_by_five_standard_errors(errors, warned):
    load = Load(1.25, relative_error=0.25 / errors / 1.25)
    assert bool(overload_warnings({"a": load})) == warned


@pytest.mark.parametrize(("mean", "warned"), [(0.98, 0), (4, 40)])
def test_chance_alone_does_not_make_a_python_model_overloaded(mean, warned):
    def build(sim):
        desk, draw = ps.Station(sim), sim.stream("draw", ps.Exponential(mean=1))
        sim.process(arrivals(sim, sim.stream("gap", 1), lambda: (yield desk.serve(mean * draw()))))

    simulator = simulator_for(Built(build), customers=100)
    runs = [simulator.run(number) for number in range(40)]
    assert sum("overload" in map(code_of, run.warnings) for run in runs) == warned


@pytest.mark.parametrize(
    ("gap", "service", "servers", "units", "keys", "load"),
    [
        (1, 2, 2, 1, {"wrap_up": 0.2}, "1.1"),
        (1, 0.5, 1, 1, {"setup": 0.55}, "1.05"),
        (0.95, 1, 10, 6, {}, "1.05"),
        (1, 0.5, 1, 1, {"setup": 0.2, "wrap_up": 0.25}, None),
        (1, 0.5, 1, 1, {"setup": 5, "setup_when": "class_changes"}, None),
        (0.95, 1, 10, 5, {}, None),
    ],
)
def test_a_python_models_load_counts_setup_wrap_up_and_units(
    gap, service, servers, units, keys, load
):
    def build(sim):
        given = {k: x if k == "setup_when" else sim.stream(k, x) for k, x in keys.items()}
        desk = ps.Station(sim, servers, name="a", **given)
        work = sim.stream("work", ps.Exponential(mean=service))
        gaps = sim.stream("gap", ps.Exponential(mean=gap))
        sim.process(arrivals(sim, gaps, lambda: (yield desk.serve(work(), units=units))))

    said = [text.partition(" with")[0] for text in ps.simulate(Built(build), until=100).warnings]
    assert said == ([f"The load on 'a' is {load} or more"] if load else [])


@pytest.mark.parametrize(
    ("clock", "terminal", "page"), [("09:00", "09:01", "09:01"), (None, "time 1", "minute 1")]
)
def test_a_deadlock_is_timed_by_the_models_clock(clock, terminal, page):
    def build(sim):
        def take(first, second):
            with first.request() as one:
                yield one
                yield sim.timeout(1)
                with second.request() as other:
                    yield other

        a, b = ps.Station(sim, name="a"), ps.Station(sim, name="b")
        sim.process(take(a, b))
        sim.process(take(b, a))

    study = ps.replicate(
        Built(build), until=9, clock=clock, time_unit="minute", replications=2, workers=1
    )
    [warning] = [text for text in study.warnings if code_of(text) == "deadlock"]
    assert warning.startswith(f"Deadlock at {terminal}: ")
    assert study.labels.say(warning).startswith(f"Deadlock at {page}: ")


def test_two_visits_at_once_are_not_taken_for_one_with_more_units():
    def build(sim):
        def customer():
            yield desk.serve(1.9, units=2) & desk.serve(1.9, units=2)

        desk = ps.Station(sim, 8)  # a load of 0.95
        sim.process(arrivals(sim, sim.stream("gap", 1), customer))

    assert ps.simulate(Built(build), until=300).warnings == []
