"""`Station` and `watch` beside SimPy's own resources."""

import contextlib
import gc
import random

import pytest
import simpy

import procsim as ps
from tests.support import Built


def random_program(seed, make, priorities=False):
    """Run random requests, releases, cancels and interrupts. Returns the log and the resource."""
    rng, env, log, names = random.Random(seed), simpy.Environment(), [], {}
    resource = make(env, rng.randint(1, 3))

    def note(name, what):
        users, queue = ([names[r.proc] for r in part] for part in (resource.users, resource.queue))
        users = sorted(users) if priorities else users
        log.append((env.now, name, what, resource.count, len(resource.queue), users, queue))

    def ask(priority):
        return resource.request(priority) if priorities else resource.request()

    def user(name, script):
        for style, pause, patience, hold, priority in script:
            try:
                yield env.timeout(pause)
                if style == "with":
                    with ask(priority) as request:
                        note(name, "asked")
                        note(name, ("got", (yield request), request.usage_since))
                        yield env.timeout(hold)
                elif style == "renege":
                    with ask(priority) as request:
                        got = request in (yield request | env.timeout(patience))
                        note(name, got)
                        if got:
                            yield env.timeout(hold)
                else:
                    request = ask(priority)
                    try:
                        yield request
                        yield env.timeout(hold)
                    finally:
                        request.cancel()
                        release = resource.release(request)
                        resource.release(request)
                    note(name, "released")
                    yield release
                note(name, "done")
            except simpy.Interrupt:
                note(name, "interrupted")

    def boss(orders):
        for pause, victim in orders:
            yield env.timeout(pause)
            if victim.is_alive:
                victim.interrupt()

    for name in range(8):
        styles = [rng.choice(["with", "renege", "bare"]) for _ in range(4)]
        script = [(style, *(rng.randint(0, 3) for _ in range(4))) for style in styles]
        names[env.process(user(name, script))] = name
    env.process(boss([(rng.randint(0, 3), rng.choice(list(names))) for _ in range(8)]))
    env.run()
    return log, resource


@pytest.mark.parametrize("seed", range(150))
def test_random_programs_give_the_same_log_as_with_a_simpy_resource(seed):
    log, station = random_program(seed, ps.Station)
    assert log == random_program(seed, simpy.Resource)[0]
    assert set(station.visits()["outcome"]) <= {"served", "abandoned"}


@pytest.mark.parametrize("seed", range(30))
def test_the_priority_discipline_stands_in_for_a_priority_resource(seed):
    log, _ = random_program(seed, lambda *args: ps.Station(*args, discipline="priority"), True)
    assert log == random_program(seed, simpy.PriorityResource, True)[0]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("kind", [simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource])
def test_watching_changes_nothing_and_measures_as_a_station_does(kind, seed):
    watches, ranked = [], kind is not simpy.Resource

    def watched(env, capacity):
        watches.append(ps.watch(resource := kind(env, capacity), name="station"))
        return resource

    assert random_program(seed, watched, ranked)[0] == random_program(seed, kind, ranked)[0]
    if kind is not simpy.PreemptiveResource:
        _, station = random_program(seed, lambda *a: ps.Station(*a, discipline="priority"), ranked)
        overall = {name: x for name, x in watches[0].metrics().items() if ".priority_" not in name}
        assert overall == pytest.approx(station.metrics(), nan_ok=True)


def test_a_preempted_request_counts_as_abandoned():
    env = simpy.Environment()
    machine = simpy.PreemptiveResource(env)
    watch = ps.watch(machine, name="machine")

    def job(arrival, priority):
        yield env.timeout(arrival)
        with machine.request(priority) as turn, contextlib.suppress(simpy.Interrupt):
            yield turn
            yield env.timeout(4)

    env.process(job(0, 1)), env.process(job(1, 0))
    env.run(until=10)
    assert watch.visits()[["end", "outcome"]].values.tolist() == [[1, "abandoned"], [5, "served"]]
    assert watch.metrics()["machine.utilization"] == 0.5


@pytest.mark.parametrize("kind", [simpy.Container, simpy.Store, simpy.FilterStore])
def test_a_watched_container_or_store_has_a_level_and_waits(kind):
    env = simpy.Environment()
    bin_ = kind(env, capacity=1)
    watch = ps.watch(bin_, name="bin")

    def act(time, put):
        yield env.timeout(time)
        yield bin_.put(1) if put else bin_.get(1) if kind is simpy.Container else bin_.get()

    for time, put in [(0, False), (2, True), (3, True), (4, True), (8, False)]:
        env.process(act(time, put))
    env.run(until=10)
    found = watch.metrics()
    assert (found["bin.level_mean"], found["bin.wait_mean"]) == (0.7, 1)
    assert (found["bin.put.wait_max"], found["bin.put.queue_mean"]) == (4, 0.4)


def test_a_request_granted_as_it_gives_up_was_not_served():
    env = simpy.Environment()
    station = ps.Station(env)

    def customer(patience):
        with station.request() as request:
            if request in (yield request | env.timeout(patience)):
                yield env.timeout(5)

    env.process(customer(9)), env.process(customer(5))
    env.run()
    assert list(station.visits()["outcome"]) == ["served", "abandoned"]
    assert station.metrics()["station.wait_mean"] == 0


def test_collecting_a_finished_run_changes_and_prints_nothing(capfd):
    def build(sim):
        station = ps.Station(sim, name="s")

        def tidy():
            with station.request() as request:
                try:
                    yield request
                    yield sim.timeout(10)
                finally:
                    station.release(request)

        for _ in range(3):
            sim.process(tidy())

    run = ps.simulate(Built(build), until=5)
    gc.collect()
    assert list(run.visits["outcome"]) == ["in_service", "waiting", "waiting"]
    assert capfd.readouterr() == ("", "")


def test_a_station_is_a_resource_and_a_simulation_an_environment():
    sim = ps.Simulation()
    assert isinstance(sim, simpy.Environment)
    assert isinstance(ps.Station(sim, 2), simpy.Resource)
    assert isinstance(ps.Station(sim, discipline="ps"), simpy.Resource)


def test_adding_three_servers_grants_three():
    env = simpy.Environment()
    station = ps.Station(env)
    requests = [station.request() for _ in range(5)]
    station.set_servers(4)
    env.run()
    assert [request.triggered for request in requests] == [True] * 4 + [False]
