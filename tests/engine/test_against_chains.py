"""Batches, teams, several units, setups and wrap-up agree with Markov chains and with M/G/1."""

from collections import Counter
from functools import partial

import numpy as np
import pytest
from pytest import approx

import procsim as ps
from procsim import processes as p
from procsim.models.file import FileModel
from tests.support import assert_agrees, sample


def steady_state(empty, moves):
    """Solve a chain, given each state's (rate, next state). Returns the mean of any function."""
    places, states, flows = {empty: 0}, [empty], []
    for state in states:
        for rate, target in moves(*state):
            if target not in places:
                places[target] = len(states)
                states.append(target)
            flows.append((places[state], places[target], rate))
    balance = np.zeros((len(states), len(states)))
    for source, target, rate in flows:
        balance[target, source] += rate
        balance[source, source] -= rate
    balance[0] = 1  # one equation is redundant: the probabilities add up to 1 in its place
    chances = np.linalg.solve(balance, np.eye(len(states))[0])
    return lambda value: float(chances @ [value(*state) for state in states])


def follow(moves, state_of, rates, station, units=None):
    """Run a station at which each class arrives at its Poisson rate, and hold it to a chain.

    Each event must be one of the `moves`, or else lose a customer to a full room. A service must
    take the time drawn for it, or for the first of its batch. Returns the station's metrics, and
    the mean over time of any function of the state, with which they must agree exactly.
    """
    sim = ps.Simulation()
    desk, work = ps.Station(sim, name="s", **station), sim.stream("work", "exponential(mean=1)")
    classes, drawn = {}, {}

    def customer(name):
        visit = desk.serve(time := work(), units=(units or {}).get(name, 1))
        classes[visit], drawn[visit] = name, time
        yield visit

    for name, rate in rates.items():
        gap = sim.stream(name, ps.Exponential(mean=1 / rate))
        sim.process(p.arrivals(sim, gap, partial(customer, name), class_name=name))
    sim.run(until=0)
    state, spent = state_of(desk, classes), Counter()
    while len(drawn) < 2000:
        before, came, was_full = state, len(drawn), len(desk.queue) == desk.room
        spent[state] += sim.peek() - sim.now
        sim.run(until=sim.peek())
        state = state_of(desk, classes)
        if len(drawn) > came and was_full and state == before:
            assert next(reversed(drawn)).outcome == "lost"
        else:
            assert state in [target for _, target in moves(*before)]
    firsts = {(visit.start, visit.server): visit for visit in reversed(drawn) if visit.end}
    for visit in firsts.values():
        assert abs(visit.end - visit.start - drawn[visit]) < 1e-9
    found = desk.metrics()
    lost = sum(visit.outcome == "lost" for visit in drawn)
    assert lost > 10 and found["s.loss_fraction"] == approx(lost / len(drawn), rel=0.01)
    return found, lambda value: sum(value(*at) * time for at, time in spent.items()) / sim.now


def calculated(rates, station):
    """Metrics of station "s" in many runs by recursion. In one, the processes must agree."""
    sources = {
        name: {"interarrival": f"exponential(rate={rate})", "route": "s"}
        for name, rate in rates.items()
    }
    model = FileModel({"sources": sources, "stations": {"s": station}}, "test.toml")
    length = 2500 / sum(rates.values())
    window = {"warmup": length / 25, "until": length}
    found = sample(model, 24, engine="recursion", **window)
    first = {name: values[0] for name, values in found.items()}
    assert ps.simulate(model, engine="simpy", **window).metrics == approx(first, nan_ok=True)
    return found


@pytest.mark.parametrize(("servers", "least"), [(1, 1), (2, 3)])
def test_bulk_service(servers, least):
    rate, most, room = 2.8 * servers, 4, 8

    def settled(busy, line):
        starts = busy < servers and line >= least
        return (busy + 1, max(line - most, 0)) if starts else (busy, line)

    def moves(busy, line):
        yield rate, settled(busy, min(line + 1, room))
        if busy:
            yield busy, settled(busy - 1, line)

    station = {"capacity": servers, "room": room, "batch": ps.Batch(most, least)}
    found, mean = follow(moves, lambda desk, _: (desk.count, len(desk.queue)), {"a": rate}, station)
    busy, queue = mean(lambda busy, _: busy), mean(lambda _, line: line)
    assert found["s.queue_mean"] == approx(queue)
    assert found["s.utilization"] == approx(busy / servers)
    # Little's law, which is exact but for the few who are still there at the end.
    assert found["s.wait_mean"] * found["s.throughput"] == approx(queue, rel=0.01)
    assert found["s.batch_size_mean"] * found["s.batches"] == approx(found["s.served"], rel=0.01)


def test_two_teams():
    """Team x has two servers for class a. Team y has one for both classes, and is asked last."""
    rates, room = {"a": 1.8, "b": 0.5}, 5

    def moves(x, y, line):
        for name, rate in rates.items():
            if name == "a" and x < 2:
                yield rate, (x + 1, y, line)
            elif not y:
                yield rate, (x, 1, line)
            elif len(line) < room:
                yield rate, (x, y, line + name)
        if x:
            yield x, (x, y, line.replace("a", "", 1)) if "a" in line else (x - 1, y, line)
        if y:
            yield 1, (x, int(bool(line)), line[1:])

    def state_of(desk, classes):
        busy = [visit.server[0] for visit in desk.users]
        return busy.count("x"), busy.count("y"), "".join(classes[visit] for visit in desk.queue)

    teams = {"x": ps.Team(2, serves=["a"]), "y": ps.Team(1)}
    found, mean = follow(moves, state_of, rates, {"teams": teams, "room": room})
    assert found["s.a.queue_mean"] == approx(mean(lambda x, y, line: line.count("a")))
    assert found["s.b.queue_mean"] == approx(mean(lambda x, y, line: line.count("b")))
    assert found["s.x.utilization"] == approx(mean(lambda x, y, line: x / 2))
    assert found["s.y.utilization"] == approx(mean(lambda x, y, line: y))


def test_several_units():
    """Jobs take 1 or 3 of 4 servers, strictly in order of arrival."""
    rates, room = {1: 1.0, 3: 0.6}, 4

    def settled(running, line):
        while line and sum(running) + line[0] <= 4:
            running, line = (*running, line[0]), line[1:]
        return tuple(sorted(running)), line

    def moves(running, line):
        if len(line) < room:
            yield from ((rate, settled(running, (*line, size))) for size, rate in rates.items())
        for job in range(len(running)):
            yield 1, settled(running[:job] + running[job + 1 :], line)

    def state_of(desk, classes):
        running = sorted(units[classes[visit]] for visit in desk.users)
        return tuple(running), tuple(units[classes[visit]] for visit in desk.queue)

    named, units = {"small": rates[1], "large": rates[3]}, {"small": 1, "large": 3}
    found, mean = follow(moves, state_of, named, {"capacity": 4, "room": room}, units)
    assert found["s.small.queue_mean"] == approx(mean(lambda _, line: line.count(1)))
    assert found["s.large.queue_mean"] == approx(mean(lambda _, line: line.count(3)))
    assert found["s.utilization"] == approx(mean(lambda running, _: sum(running) / 4))


@pytest.mark.parametrize(("setup", "wrap_up"), [(0.5, 0), (0, 0.5), (0.2, 0.3)])
def test_setup_and_wrap_up_lengthen_the_service_of_an_m_g_1_queue(setup, wrap_up):
    rate, extras = 0.35, {"setup": setup, "wrap_up": wrap_up}
    taken, variance = setup + 1 + wrap_up, setup**2 + 1 / 12 + wrap_up**2
    wait = rate * (variance + taken**2) / (2 * (1 - rate * taken)) + setup  # Pollaczek-Khinchine
    station = {key: f"exponential(mean={time})" for key, time in extras.items() if time}
    found = calculated({"a": rate}, station | {"service": "uniform(0.5, 1.5)"})
    assert_agrees(found["s.wait_mean"], wait, sharp=0.09)
    assert_agrees(found["s.queue_mean"], rate * wait, sharp=0.1)
    assert_agrees(found["s.sojourn_mean"], wait + 1, sharp=0.05)
    assert_agrees(found["s.utilization"], rate, sharp=0.03)
    for key in station:
        assert_agrees(found[f"s.{key}_fraction"], rate * extras[key], sharp=0.04)


def test_setups_when_the_class_changes():
    """The customer for whom the server is set up still waits, but takes no place in the room."""
    rates, room, setup = {"a": 0.4, "b": 0.2}, 3, 0.8

    def next_job(last, line):
        if not line:
            return "idle", last, line
        return "busy" if line[0] == last else "setup", line[0], line[1:]

    def moves(state, last, line):
        for name, rate in rates.items():
            if state == "idle":
                yield rate, next_job(last, name)
            elif len(line) < room:
                yield rate, (state, last, line + name)
        if state == "setup":
            yield 1 / setup, ("busy", last, line)
        if state == "busy":
            yield 1, next_job(last, line)

    mean = steady_state(("idle", "a", ""), moves)
    in_setup = mean(lambda state, *_: state == "setup")
    station = {"room": room, "setup": f"exponential(mean={setup})", "setup_when": "class_changes"}
    found = calculated(rates, station | {"service": "exponential(mean=1)"})
    assert_agrees(found["s.queue_mean"], mean(lambda *x: len(x[2])) + in_setup, sharp=0.06)
    assert_agrees(found["s.setup_fraction"], in_setup, sharp=0.04)
    assert_agrees(found["s.utilization"], mean(lambda state, *_: state == "busy"), sharp=0.03)
    assert_agrees(found["s.loss_fraction"], mean(lambda *x: len(x[2]) == room), sharp=0.12)
