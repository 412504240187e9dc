import math

import pytest
import simpy

import procsim as ps
from procsim.engine import Start, read_start, running
from procsim.errors import ResultWarning
from procsim.models import find
from procsim.processes import arrivals, shifts
from tests.support import Built, column, jobs_at, toml

JOBS = [(1, 3), (2, 3), (3, 3), (20, 1)]


def stream_of(gap, service, servers=1):
    def build(sim):
        station, draw = ps.Station(sim, servers, name="s"), sim.stream("service", service)
        sim.process(arrivals(sim, sim.stream("gap", gap), lambda: (yield station.serve(draw()))))

    return Built(build)


@pytest.mark.parametrize(
    ("options", "end", "outcomes"),
    [
        ({"until": 4}, 4, ["served", "in_service", "waiting"]),
        ({"until": 2, "drain": True}, 7, ["served", "served"]),
        ({"until": 15, "drain": True}, 15, ["served"] * 3),
        ({"customers": 2}, 7, ["served", "served"]),
        ({"customers": 2, "until": 5}, 5, ["served", "in_service"]),
        ({"events": 4}, 4, ["served", "in_service", "waiting"]),
        ({"stop": lambda sim: sim.stations["s"].queue}, 2, ["in_service", "waiting"]),
        ({}, 21, ["served"] * 4),
    ],
)
def test_stopping_rules(options, end, outcomes):
    run = jobs_at(JOBS, **options)
    assert (run.end, column(run, "outcome")) == (end, outcomes)
    assert run.metrics["system.end_time"] == end


@pytest.mark.parametrize(
    ("options", "end", "served"), [({"customers": 3}, 13, 3), ({"until": 2, "drain": True}, 9, 2)]
)
def test_a_source_written_by_hand_obeys_the_stopping_rules(options, end, served):
    def build(sim):
        station = ps.Station(sim, name="s")

        def visit():
            yield station.serve(2)

        def customer():
            yield sim.process(visit())
            yield sim.timeout(0)
            yield sim.process(visit())

        def source():
            while True:
                yield sim.timeout(1)
                sim.process(customer())

        sim.process(source())

    run = ps.simulate(Built(build), **options)
    assert (run.end, run.metrics["system.served"]) == (end, served)
    assert run.metrics["s.served"] == 2 * served


def test_runs_in_stages_land_on_their_times_and_include_them():
    sim, seen = ps.Simulation(), []
    sim.timeout(0.7).callbacks.append(lambda _: seen.append(sim.now))
    for stage in (0.1, 0.3, 0.7):
        sim.run(until=stage)
        assert sim.now == stage
    assert seen == [0.7]


def test_simpy_can_run_until_a_visit():
    sim = ps.Simulation()
    station = ps.Station(sim)
    first, second = station.serve(2), station.serve(3)
    assert sim.run(until=first).end == 2
    assert (sim.run(until=second).wait, sim.now) == (2, 5)


def test_an_interrupted_customer_frees_its_place():
    sim = ps.Simulation()
    station = ps.Station(sim)

    def customer():
        try:
            with station.serve(10) as visit:
                yield visit
        except simpy.Interrupt:
            pass

    first, second, _ = (sim.enter(customer()) for _ in range(3))
    sim.run(until=1)
    second.interrupt()
    sim.run(until=2)
    first.interrupt()
    sim.run()
    assert station.visits()[["end", "outcome"]].values.tolist() == [
        [2, "abandoned"],
        [1, "abandoned"],
        [12, "served"],
    ]


def test_a_fault_in_a_customer_is_raised_as_it_is():
    def build(sim):
        sim.process(arrivals(sim, lambda: 1, lambda: (yield sim.timeout(1 / 0))))

    with pytest.raises(ZeroDivisionError):
        ps.simulate(Built(build), until=5)


def ticks_for_ever(sim):
    sim.process(sim.timeout(1) for _ in iter(int, 1))


@pytest.fixture
def low_limits(monkeypatch):
    monkeypatch.setattr(running, "MOST_IDLE_EVENTS", 4000)
    monkeypatch.setattr(running, "CHUNK", 2000)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: ps.simulate(stream_of(1, 1)), "no stopping rule"),
        (lambda: ps.simulate(Built(ticks_for_ever)), "no stopping rule, and was still going"),
        (lambda: ps.simulate(stream_of(0, 1), until=5), "clock would never move"),
        (lambda: ps.simulate(stream_of(1, 1), until=5, warmup=5), "must end before the run"),
        (lambda: ps.simulate(stream_of(1, 1), customers=2, warmup=9), "run ended at time 3"),
        (lambda: ps.simulate(stream_of(1, 1), until=math.inf), "until must be a finite"),
        (lambda: ps.simulate(stream_of(1, 1), untill=5), "Did you mean 'until'"),
        (lambda: ps.simulate(stream_of(1, 1), until=1e9), "about 1,000,000,000 visits"),
        (lambda: ps.simulate(stream_of(1, 1), events=10**6, max_visits=999), "limit of 999"),
        (lambda: ps.simulate(stream_of(1, "sequence([1])"), until=5), "'service' ran out"),
        (lambda: ps.simulate(stream_of(1, 1), until=5, replay={"gaps": [1]}), "mean 'gap'"),
        (lambda: jobs_at([(0, math.nan)]), "service time at station 's' .* not nan"),
        (lambda: jobs_at([(0, -1)]), "service time at station 's' .* not -1"),
        (lambda: jobs_at([(0, 1, {"patience": -1})]), "patience at station 's'"),
        (lambda: jobs_at([(0, lambda: 1)]), "Call it"),
        (lambda: jobs_at([], 0), "Station 's': the number of servers"),
        (lambda: jobs_at([], station={"discipline": "fifi"}), "Did you mean 'fifo'"),
        (lambda: jobs_at([], station={"preempt": "resume"}), "needs discipline"),
        (lambda: ps.Station(ps.Simulation(), discipline="sjf").request(), "Use serve"),
        (lambda: ps.Station(ps.Simulation(), name="system"), "is taken"),
        (lambda: ps.Simulation().timeout(math.nan), "delay is nan"),
    ],
)
@pytest.mark.usefixtures("low_limits")
def test_bad_input_is_refused_with_its_cause(attempt, message):
    with pytest.raises(ps.InputError, match=message):
        attempt()


def test_a_run_that_cannot_end_says_why(low_limits):
    with pytest.raises(ps.InputError, match="1 wait at 's', which has no server on duty"):
        jobs_at([(6, 1)], beside=lambda sim, s: shifts(sim, s, [[5, 0]]), until=9, drain=True)

    def forever(delay):
        def build(sim):
            def loop():
                while True:
                    yield station.serve(delay)

            station = ps.Station(sim, name="s")
            sim.process(loop())

        return Built(build)

    with pytest.raises(ps.InputError, match="can never empty"):
        ps.simulate(forever(1), until=5, drain=True)
    with pytest.raises(ps.InputError, match="clock has stood at 0"):
        ps.simulate(forever(0), until=5)


def test_a_users_model_is_warned_of_a_load_of_one_or_more():
    with pytest.warns(ResultWarning, match="load on 's' is 1 with unlimited room"):
        ps.simulate(stream_of("exponential(mean=1)", "exponential(mean=2)", 2), until=50)
    stable = stream_of("exponential(mean=1)", "exponential(mean=0.98)")
    assert not any(ps.simulate(stable, until=50, replication=n).warnings for n in range(50))


def test_a_start_state_is_measured_from_its_clock():
    start = Start(clock=10, serving={"server": [12]}, waiting={"server": [7]})
    replay = {"interarrival": [1], "service": [3, 1]}
    run = ps.simulate(find("queue"), start=start, replay=replay)
    assert (column(run, "arrival"), column(run, "end")) == ([None, 7, 11], [12, 15, 16])
    found = [run.metrics[f"server.{name}"] for name in ("arrivals", "wait_mean", "queue_mean")]
    assert found == [1, 4.5, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("clok = 1", "Did you mean 'clock'"),
        ("clock = 5\nserving = { server = [4] }", "before the clock"),
        ("serving = { server = [4, 5] }", "cannot start with 2 in service"),
        ("waiting = { sever = [0] }", "Did you mean 'server'"),
        ("next_arrival = { x = 1 }", "Choose from: interarrival"),
    ],
)
def test_a_bad_start_state_is_refused(tmp_path, text, message):
    (tmp_path / "start.toml").write_text(text)
    with pytest.raises(ps.InputError, match=message):
        ps.simulate(find("queue"), start=read_start(tmp_path / "start.toml"))


def test_those_of_a_start_state_have_their_classs_priority_and_patience():
    model = toml("""
        sources.low = { times = [], route = "s", priority = 5 }
        sources.high = { times = [1], route = "s", priority = 1 }
        stations.s = { service = 2, discipline = "priority", patience = { low = 6 } }
    """)
    run = ps.simulate(model, start=Start(serving={"s": [3]}, waiting={"s": [0, 0]}))
    assert column(run, "end") == [3, 7, 6, 5]
    assert run.metrics["s.arrivals"] == run.metrics["system.arrivals"] == 3


@pytest.mark.parametrize(
    "delay",
    [lambda sim: sim.stream("gap", 1), lambda sim: ps.Uniform(1, 2), lambda sim: lambda: 1],
)
def test_a_delay_that_was_not_drawn(delay):
    sim = ps.Simulation()
    with pytest.raises(ps.InputError, match=r"sim\.timeout\(gap\(\)\)"):
        sim.timeout(delay(sim))
