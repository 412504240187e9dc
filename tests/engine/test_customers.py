"""Which processes count as customers, and when a run with hand-written ones is over."""

import pytest
import simpy

import procsim as ps
from procsim.errors import ResultWarning
from procsim.processes import arrivals, scheduled_arrivals
from tests.support import Built, column


def one_station(*starters, **options):
    """Each starter takes the simulation and a generator function for one visit, of length 1."""

    def build(sim):
        station = ps.Station(sim, name="s")
        for starter in starters:
            sim.process(starter(sim, lambda: (yield station.serve(1))))

    return ps.simulate(Built(build), **options)


def two(sim, visit):
    return scheduled_arrivals(sim, [1, 2], visit)


def endless(sim, visit):
    while True:
        yield sim.timeout(10)
        sim.enter(visit())


def test_a_finite_source_does_not_end_a_run_by_hand():
    sim = ps.Simulation()
    station = ps.Station(sim, name="s")
    sim.process(two(sim, lambda: (yield station.serve(1))))
    assert sim.run(until=sim.timeout(50, "v")) == "v"
    sim.run(until=100)
    assert (sim.now, station.metrics()["s.utilization"]) == (100, 0.02)


@pytest.mark.parametrize(
    ("rule", "end"),
    [({"customers": 5}, 31), ({"events": 7}, 20), ({"stop": lambda s: s.now > 45}, 50)],
)
def test_a_finite_source_does_not_cut_off_another(rule, end):
    run = one_station(two, endless, **rule)
    assert (run.end, run.warnings) == (end, [])


def test_an_early_end_is_explained():
    assert "Other processes had more to do" in one_station(two, endless).warnings[0]
    assert "ran out before all 9" in one_station(two, customers=9).warnings[0]
    assert "Nothing was left" in one_station(two, events=99).warnings[0]
    assert one_station(two, events=4).warnings == []


def test_waiting_for_each_customer_in_turn_does_not_merge_them():
    def main(sim, visit):
        def customer(arrival):
            yield sim.timeout(arrival)
            yield from visit()

        yield from [sim.process(customer(2 * number)) for number in range(10)]

    metrics = one_station(main, until=30).metrics
    assert (metrics["system.arrivals"], metrics["system.sojourn_mean"]) == (10, 1)


@pytest.mark.parametrize("rule", [{"customers": 3}, {"until": 3, "drain": True}])
@pytest.mark.parametrize(("awaited", "sojourn"), [(True, 6), (False, 1)])
def test_a_process_that_a_customer_starts_acts_for_it(rule, awaited, sojourn):
    def build(sim):
        desk, lab = ps.Station(sim, name="desk"), ps.Station(sim, 3, name="lab")

        def test():
            yield sim.timeout(0.5)
            yield lab.serve(5.5)

        def patient():
            result = sim.process(test())
            yield desk.serve(1)
            if awaited:
                yield result

        sim.process(arrivals(sim, lambda: 1, patient, class_name="patient"))

    run = ps.simulate(Built(build), **rule)
    found = [run.metrics[name] for name in ("system.arrivals", "lab.patient.served")]
    assert (found, run.metrics["system.sojourn_mean"], run.end) == ([3, 3], sojourn, 9)


def test_one_who_stands_in_two_lines_and_is_served_in_one_was_served():
    def build(sim):
        a, b = ps.Station(sim, name="a"), ps.Station(sim, name="b")

        def customer():
            first, second = a.request(), b.request()
            yield first | second
            won, other = (first, second) if first.triggered else (second, first)
            other.cancel(), other.resource.release(other)
            yield sim.timeout(5)
            won.resource.release(won)

        sim.process(scheduled_arrivals(sim, [0, 1, 2, 3], customer))

    assert ps.simulate(Built(build)).metrics["system.served"] == 4


@pytest.mark.parametrize("late", [5.2, 9])
def test_a_drain_says_whom_it_does_not_wait_for(late):
    def walkers(sim, visit):
        def walker(walk):
            yield sim.timeout(walk)
            yield from visit()

        sim.process(walker(4.8)), sim.process(walker(late))
        yield sim.timeout(0)

    assert "not admitted" in one_station(walkers, until=5, drain=True).warnings[0]

    def build(sim):
        ps.watch(resource := simpy.Resource(sim), name="r")
        resource.request()

    assert "'r' were unfinished" in ps.simulate(Built(build), until=5, drain=True).warnings[0]


def test_a_release_comes_before_a_hand_written_arrival_at_its_instant():
    def build(sim):
        station = ps.Station(sim, name="s", room=0)

        def customer():
            with station.request() as request:
                yield request
                if request.outcome != "lost":
                    yield sim.timeout(1)

        def source():
            for _ in range(4):
                sim.process(customer())
                yield sim.timeout(1)

        sim.process(source())

    assert column(ps.simulate(Built(build), until=9), "end") == [1, 2, 3, 4]


def test_mistakes_with_requests_are_warned_of():
    env = simpy.Environment()
    station = ps.Station(env, room=0)
    with pytest.warns(ResultWarning, match="was given a priority"):
        station.request(priority=1)
    lost = station.request()
    env.run(until=1)
    with pytest.warns(ResultWarning, match="as if it had a server"):
        station.release(lost)


def test_patience_that_was_not_needed_does_not_move_a_plain_clock():
    env = simpy.Environment()
    station = ps.Station(env)
    station.serve(1, patience=100), station.serve(1, patience=100)
    env.run()
    assert (env.now, station.metrics()["station.utilization"]) == (2, 1)


def test_a_station_made_late_is_measured_from_then():
    def late(sim, visit):
        yield sim.timeout(6)
        yield ps.Station(sim, name="late").serve(2)

    assert one_station(late, until=10).metrics["late.utilization"] == 0.5


def test_a_subclass_keeps_processor_sharing():
    class Cpu(ps.Station):
        pass

    cpu = Cpu(sim := ps.Simulation(), discipline="ps")
    visits = [cpu.serve(1), cpu.serve(1)]
    sim.run()
    assert [visit.end for visit in visits] == [2, 2]
