"""What SimPy's users do to an environment or a resource works here too, or says why not."""

import math

import pytest
import simpy
from simpy.core import StopSimulation

import procsim as ps
from procsim.errors import ResultWarning
from procsim.processes import scheduled_arrivals
from tests.support import Built

both = pytest.mark.parametrize("make", [simpy.Environment, ps.Simulation])


@both
def test_a_cancelled_timer_never_moves_the_clock(make):
    env = make()
    desk = ps.Station(env, name="s")

    def customer(time):
        yield env.timeout(time)
        yield desk.serve(1, patience=10_000)

    for time in (0, 0.5, 0.6, *range(5, 1000)):
        env.process(customer(time))
    env.run()
    assert (env.now, desk.metrics()["s.utilization"]) == (1000, 0.998)


@both
def test_peek_sees_no_cancelled_timer(make):
    env = make()
    desk = ps.Station(env)
    desk.serve(1), desk.serve(100, patience=5)
    while env.peek() < 10:
        env.step()
    assert (env.now, env.peek()) == (1, 101)


def ticking(env):
    while True:
        yield env.timeout(1)


@pytest.mark.parametrize("until", [lambda sim: 100, lambda sim: sim.timeout(100), lambda sim: None])
def test_a_condition_stops_a_run_by_hand(until):
    sim = ps.Simulation()
    sim.process(ticking(sim))
    sim.stop_when(lambda sim: sim.now >= 7)
    sim.run(until(sim))
    assert sim.now == 7


def test_a_condition_from_a_process_holds_or_is_refused():
    def boss(sim, delay):
        if delay:
            yield sim.timeout(delay)
        sim.stop_when(lambda sim: sim.now >= 7)
        yield from ticking(sim)

    assert ps.simulate(Built(lambda sim: sim.process(boss(sim, 0)) and None), until=99).end == 7
    with pytest.raises(ps.InputError, match="Call stop_when before"):
        ps.simulate(Built(lambda sim: sim.process(boss(sim, 1)) and None), until=99)


@both
@pytest.mark.parametrize("event", [lambda e: e.timeout(3), lambda e: ps.Station(e).serve(3)])
def test_stop_simulation_ends_the_run_and_it_can_go_on(make, event):
    env, later = make(), []
    stopper = event(env)
    stopper.callbacks += [StopSimulation.callback, lambda _: later.append(env.now)]
    env.process(ticking(env))
    env.run(until=10)
    assert (env.now, later) == (3, [])
    env.run(until=5)
    assert (env.now, later) == (5, [3])


def test_stop_simulation_ends_a_model_too():
    def build(sim):
        sim.process(ticking(sim))
        sim.timeout(3).callbacks.append(StopSimulation.callback)

    assert ps.simulate(Built(build), until=10).end == 3


def test_a_patched_step_sees_every_event():
    def traced(env):
        seen, step = [], env.step
        env.step = lambda: (seen.append(env.peek()), step())[1]
        env.process(ticking(env))
        return seen

    logs = [traced(env := simpy.Environment()), traced(sim := ps.Simulation())]
    env.run(3.5), sim.run(3.5)
    ps.simulate(Built(lambda sim: logs.append(traced(sim))), until=3.5)
    assert logs == [[0, 1, 2, 3, 3.5], [0, 1, 2, 3], [0, 1, 2, 3]]  # SimPy's `until` is an event


def test_a_first_time_and_an_endless_until():
    sim = ps.Simulation(480)
    sim.timeout(2)
    sim.run(until=math.inf)
    assert sim.now == 482
    with pytest.raises(RuntimeError, match="has not happened"):
        sim.run(until=sim.event())


def test_requests_and_releases_have_simpys_attributes():
    env = simpy.Environment(2)
    found = []
    for resource in (simpy.PriorityResource(env), ps.Station(env, discipline="priority")):
        request = resource.request(priority=3, preempt=False)
        release = resource.release(request)
        assert release.resource is request.resource is resource and release.request is request
        found.append((request.key, request.time, request.preempt, request.proc, release.proc))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    "misuse",
    [
        lambda s: s.queue.sort(),
        lambda s: s.queue.pop(),
        lambda s: s.queue.insert(0, s.queue[0]),
        lambda s: s.users.remove(s.users[0]),
        lambda s: setattr(s, "queue", []),
        lambda s: setattr(s, "_do_put", print),
        lambda s: setattr(s.queue[0], "key", 0),
        lambda s: simpy.resources.resource.Request(s),
        lambda s: type("Own", (ps.Station,), {"PutQueue": list})(s.env),
        lambda s: type("Own", (ps.Station,), {"_do_put": print})(s.env),
        lambda s: type("Own", (ps.Station, simpy.PreemptiveResource), {})(s.env),
    ],
)
def test_what_cannot_work_points_to_watch(misuse):
    station = ps.Station(simpy.Environment())
    station.request(), station.request()
    with pytest.raises(ps.InputError, match="watch"):
        misuse(station)


def test_what_has_no_effect_is_warned_of():
    station = ps.Station(simpy.Environment())
    station.request()
    with pytest.warns(ResultWarning) as caught:
        station.request(preempt=True).priority = 0
    assert [one.message.code for one in caught] == ["preempt_unused", "priority_unused"]


@pytest.mark.parametrize(
    "fill",
    [
        lambda store: setattr(store, "items", [1, 2, 3]),
        lambda store: store.items.extend([1, 2, 3]),
    ],
)
@pytest.mark.parametrize(("time", "mean"), [(0, 3), (5, 1.5)])
def test_a_watch_sees_items_put_in_by_hand(fill, time, mean):
    env = simpy.Environment()
    watch = ps.watch(store := simpy.Store(env), name="s")
    env.timeout(time).callbacks.append(lambda _: fill(store))
    env.run(until=10)
    assert watch.metrics()["s.level_mean"] == mean


def test_a_watch_sees_a_level_set_by_hand():
    env = simpy.Environment()
    watch = ps.watch(tank := simpy.Container(env), name="s")
    env.run(until=5)
    tank._level = 4
    env.run(until=10)
    assert watch.metrics()["s.level_mean"] == 2


def hold(env, resource, time=10):
    with resource.request() as turn:
        yield turn
        yield env.timeout(time)


@pytest.mark.parametrize(("before", "after", "queue", "end"), [(2, 1, 0.5, 20), (1, 2, 0, 10)])
def test_a_watch_follows_the_capacity(before, after, queue, end):
    env = simpy.Environment()
    watch = ps.watch(resource := simpy.Resource(env, before), name="r")
    resource._capacity = after
    env.process(hold(env, resource)), env.process(hold(env, resource))
    env.run()
    found = watch.metrics()
    assert (env.now, found["r.queue_mean"], found["r.utilization"]) == (end, queue, 1)


def move_up(resource):
    resource.queue.remove(last := resource.queue[-1])
    resource.queue.insert(0, last)


@pytest.mark.parametrize(
    "reorder",
    [
        move_up,
        lambda r: r.queue.insert(0, r.queue.pop()),
        lambda r: r.queue.reverse(),
        lambda r: setattr(r, "put_queue", r.queue[::-1]),
    ],
)
def test_a_request_moved_within_a_watched_queue_is_one_visit(reorder):
    env = simpy.Environment()
    watch = ps.watch(resource := simpy.Resource(env), name="r")
    for _ in range(3):
        env.process(hold(env, resource))
    env.run(until=1)
    reorder(resource)
    env.run()
    assert watch.visits()[["wait", "outcome"]].values.tolist() == [
        [0, "served"],
        [20, "served"],
        [10, "served"],
    ]


def test_an_unlimited_shift():
    def build(sim):
        desk = ps.Station(sim, name="s")
        sim.process(ps.processes.shifts(sim, desk, [[0, math.inf], [5, 0], [8, 1]]))
        sim.process(scheduled_arrivals(sim, [1, 1, 1, 6, 6], lambda: (yield desk.serve(2))))

    run = ps.simulate(Built(build))
    assert list(run.visits["start"]) == [1, 1, 1, 8, 10]
    assert run.metrics["s.queue_mean"] == 0.5
