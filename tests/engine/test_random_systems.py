"""Random systems that mix all features match a naive simulator, and keep the invariants."""

import math
from collections import Counter

import numpy as np
import pytest
import simpy

import procsim as ps
from procsim.engine.settings import Settings
from procsim.engine.station import allocator_of, matching
from procsim.engine.station.deadlock import held_deadlock
from procsim.monitoring.frames import spells_frame
from tests.engine.naive_system import NaiveSystem
from tests.engine.random_systems import Running, draw

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")


@pytest.fixture(params=[1, math.inf], ids=["lanes_rest", "lanes_never_rest"])
def first(request, monkeypatch):
    """The first seed. Half of the systems are matched as if they had many teams."""
    monkeypatch.setattr(matching, "MANY_TEAMS", request.param)
    return 1000 * request.param_index


def row(model, customer, station, visit):
    times = (visit.start, visit.end, visit.wait) if visit.outcome != "lost" else (None,) * 3
    over = visit.outcome if visit.outcome not in ("waiting", "in_service") else ""
    times = [-1 if time is None or math.isnan(time) else time for time in times[: 3 if over else 1]]
    return visit.arrival, model.customers.index(customer), station, over, *times


def rows_of(running):
    visits = running.all_visits()
    return [row(running.model, who, visit.at_allocator.name, visit) for who, _, visit in visits]


def check_against_naive(seed):
    model, sim = draw(seed), ps.Simulation()
    running = Running(model, sim)
    sim.run(until=model.until)
    naive = [row(model, call.customer, call.at[0], call) for call in NaiveSystem(model).run()]

    def in_order(rows):
        return sorted(rows, key=lambda row: (round(row[0], 7), row[1:4]))

    for ours, theirs in zip(in_order(rows_of(running)), in_order(naive), strict=True):
        assert ours == pytest.approx(theirs), (seed, ours, theirs)


def test_random_systems_match_a_naive_simulator(first):
    for seed in range(first, first + 150):
        check_against_naive(seed)


def check_deadlocks(seed):
    """A deadlock is found if, and only if, those who hold servers never give them back."""
    model, sim = draw(seed), ps.Simulation()
    model.changes, model.jockey = [], []
    steps = [step for customer in model.customers for step in customer.steps]
    for step in steps:
        step.change = None
        steps += step.inner or []
    running, found = Running(model, sim), []
    allocators = [allocator_of(station) for station in running.stations.values()]
    for time in [*range(60), 1000]:
        sim.run(until=time)
        found.append(held_deadlock(allocators) is not None)
    stuck = any(station.users for station in running.stations.values())
    assert found == sorted(found), seed
    if found[-1] or not any(desk.batch for desk in model.desks.values()):  # which may never fill
        assert found[-1] == stuck, seed
    return stuck


def test_just_the_true_deadlocks_are_found():
    assert {check_deadlocks(seed) for seed in range(200)} == {True, False}


def environment(seed):
    ties = ("departures_first", "arrivals_first", None)[seed % 3]
    return ps.Simulation(settings=Settings(ties=ties)) if ties else simpy.Environment()


def check_nobody_could_start(running):
    """At the end of an instant, no server is idle while someone that it may serve can start."""
    kinds = {visit.made_by: who.kind for who, _, visit in running.visits}

    def could_start(visit):
        allocator = visit.at_allocator
        serves = running.model.desks[allocator.name].serves
        pools = [
            pool
            for team, pool in allocator.pools.items()
            if kinds[visit.made_by] in serves[team or None]
        ]
        line = list(allocator.line)
        held_up = any(other.units_needed > 1 for other in line[: line.index(visit)])
        return sum(pool.available for pool in pools) >= visit.units_needed and not held_up

    for name, station in running.stations.items():
        allocator, desk = allocator_of(station), running.model.desks[name]
        line = list(allocator.line)
        assert len(line) == allocator.waiting
        assert len(station.queue) == len(list(station.queue))
        has_room = len(line) < desk.room and desk.discipline != "ps"
        assert not (allocator.entrance.blocked and has_room)
        if not desk.batch:
            assert not any(all(map(could_start, one.joint_parts or [one])) for one in line)
        elif line and allocator.available:
            now, (_, least, timeout, every) = running.env.now, desk.batch.values()
            late = timeout is not None and min(one.arrival for one in line) + timeout <= now
            assert (every and (now % every or not now)) or not (late or len(line) >= least)
    for visit in running.waits_for.values():  # nobody is left waiting for what is over
        assert visit.latest.outcome in ("waiting", "in_service")


def check_records(running, areas):
    """The records agree with what was seen while it ran."""
    now, made = running.env.now, Counter()
    for _, _, visit in running.all_visits():
        got_in = visit.upstream_visit is None and (
            visit.outcome != "abandoned" or visit.end is not None
        )
        made.update(part.at_allocator.name for part in visit.joint_parts or [visit] if got_in)
    for name, station in running.stations.items():
        visits, spells = station.visits(), spells_frame(station._records(), now)
        spells["length"] = spells["end"] - spells["begin"]
        spent = spells.groupby("state", observed=True)["length"].sum()
        present = visits[visits["outcome"] != "lost"]
        assert len(visits) == made[name]
        assert present["end"].isna().sum() == station.number
        queue, count, number = areas[name]
        waited = visits["wait"][visits["outcome"] != "waiting"].sum()
        assert queue == pytest.approx(waited + sum(visit.wait for visit in station.queue))
        assert queue == pytest.approx(spent.get("waiting", 0))
        assert number == pytest.approx((present["end"].fillna(now) - present["arrival"]).sum())
        if station.discipline != "ps":
            assert count == pytest.approx(spent.get("busy", 0) + spent.get("blocked", 0))
        for _, own in spells.groupby("server", observed=True):
            assert (own["begin"].to_numpy()[1:] >= own["end"].to_numpy()[:-1]).all()


def run_event_by_event(running, records):
    env, areas = running.env, {name: np.zeros(3) for name in running.stations}
    env.timeout(running.model.until)
    for _ in range(50_000):
        if (step := env.peek() - env.now) > 0:
            check_nobody_could_start(running)
            if step == math.inf:
                return records and check_records(running, areas)
            for name, station in running.stations.items():
                areas[name] += step * np.array([len(station.queue), station.count, station.number])
        env.step()
    raise AssertionError("It never ends.")


def check_invariants(seed, records=True):
    model = draw(seed, wild=True)
    stepped, whole = Running(model, environment(seed)), Running(model, environment(seed))
    run_event_by_event(stepped, records)
    whole.env.run()
    assert rows_of(stepped) == rows_of(whole)


def test_random_systems_full_of_ties_keep_the_invariants(first):
    for seed in range(first, first + 100):
        check_invariants(seed, records=seed % 4 == 0)
