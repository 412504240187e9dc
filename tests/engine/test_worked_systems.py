"""Several units, joint visits, teams, batches, setups and changes, on cases worked by hand."""

import math

import pytest
import simpy
from simpy.resources.resource import Preempted

import procsim as ps
from procsim import processes as p
from procsim.errors import ResultWarning
from tests.support import Built, column, jobs_at


def at(sim, time, life, class_name=None):
    sim.process(p.scheduled_arrivals(sim, [time], life, class_name=class_name))


def classes_at(jobs, beside=None, **station):
    """Run jobs, each (class, arrival, service) and perhaps the options of `serve`."""

    def build(sim):
        desk = ps.Station(sim, name="s", **station)
        for process in beside(sim, desk) if beside else ():
            sim.process(process)
        for name, time, work, *more in jobs:
            options = more[0] if more else {}
            at(sim, time, lambda w=work, o=options: (yield desk.serve(w, **o)), name)

    return ps.simulate(Built(build))


# Several units


def test_a_small_job_does_not_pass_a_large_one():
    run = jobs_at([(0, 10, {"units": 7}), (1, 10, {"units": 7}), (2, 10)], 10)
    assert column(run, "start") == [0, 10, 10]
    assert (run.metrics["s.served"], run.metrics["s.utilization"]) == (3, 0.75)
    assert (run.metrics["s.queue_max"], run.level("s.busy").at(15)) == (2, 8)


def test_those_behind_a_large_job_start_when_it_gives_up():
    run = jobs_at([(0, 10), (1, 10, {"units": 2, "patience": 3}), (2, 10)], 2)
    assert column(run, "start") == [0, None, 4]


def test_a_request_takes_several_units():
    env = simpy.Environment()
    station = ps.Station(env, 3)
    large, second = station.request(units=2), station.request(units=2)
    env.run(until=4)
    assert (station.count, station.number, len(station.queue)) == (2, 2, 1)
    station.release(large)
    env.run(until=8)
    assert (second.start, station.metrics()["station.utilization"]) == (4, 2 / 3)


def test_an_urgent_job_preempts_as_many_as_it_needs():
    low, urgent = {"priority": 1}, {"units": 2}
    rules = {"discipline": "priority", "preempt": "resume"}
    run = jobs_at([(0, 10, low), (0, 10, low), (0, 10, low), (1, 5, urgent)], 3, station=rules)
    assert column(run, "end") == [10, 15, 15, 6]


# Several stations at once


def joint(pairs, **rules):
    def build(sim):
        stations = {name: ps.Station(sim, name=name, **rules) for name in "abcd"}

        def job(names, options):
            if len(names) == 1:
                yield stations[names].serve(10, **options)
            else:
                yield p.together([stations[name] for name in names], 10, **options)

        for time, (names, *more) in enumerate(pairs):
            at(sim, time, lambda n=names, o=(more[0] if more else {}): job(n, o))

    run = ps.simulate(Built(build))
    return run, run.visits.groupby("customer")["start"].max().fillna(-1).tolist()


def test_a_joint_visit_holds_nothing_while_it_waits():
    run, starts = joint([["ab"], ["bc"], ["cd"]])
    assert starts == [0, 12, 2]
    assert run.metrics["b.wait_max"] == run.metrics["c.wait_max"] == 11


def test_a_joint_visit_keeps_its_place_when_all_are_free():
    assert joint([["ab"], ["b"], ["ab"], ["a"]])[1] == [0, 10, 20, 10]
    assert joint([["ab"], ["ab"], ["b"], ["a"]])[1] == [0, 10, 20, 20]


def test_a_joint_visit_gives_up_or_is_lost_everywhere():
    run, _ = joint([["a"], ["ab", {"patience": 2}]])
    assert [run.metrics[f"{x}.abandoned"] for x in ("a", "b", "system")] == [1, 1, 1]
    run, _ = joint([["a"], ["ab"]], room=0)
    assert [run.metrics[f"{x}.lost"] for x in ("a", "b", "system")] == [1, 1, 1]


def test_a_breakdown_at_one_station_interrupts_the_whole_joint_visit():
    sim = ps.Simulation()
    a, b = ps.Station(sim), ps.Station(sim)
    both, other = p.together([a, b], 10), a.serve(1)
    sim.run(until=4), b.set_down(1, True), sim.run(until=7), b.set_down(1, False), sim.run()
    assert (other.start, both.end, both.wait) == (4, 13, 3)


# Teams

TEAMS = {"x": ps.Team(1, serves=["A", "B"]), "y": ps.Team(1, serves=["B", "C"])}


def test_a_freed_server_takes_the_first_whom_it_can_serve():
    run = classes_at([(name, time, 10) for time, name in enumerate("ACBA")], teams=TEAMS)
    assert column(run, "start") == [0, 1, 10, 20]
    assert column(run, "server") == ["x 1", "y 1", "x 1", "x 1"]
    assert run.metrics["s.abandoned"] == 0


def test_each_team_has_its_own_shifts():
    def beside(sim, desk):
        return [p.shifts(sim, desk, [[0, 0], [5, 2]], team="y")]

    run = classes_at([("C", 0, 10), ("B", 1, 10), ("B", 2, 10)], beside, teams=TEAMS)
    assert column(run, "start") == [5, 1, 5]


def test_a_class_that_no_team_serves_is_refused():
    with pytest.raises(ps.InputError, match="No team of station 's' serves the class 'D'"):
        classes_at([("D", 0, 1)], teams=TEAMS)


# Batches


def waits(times, work, **batch):
    return column(jobs_at([(t, work) for t in times], station={"batch": ps.Batch(**batch)}), "wait")


def test_a_shuttle_leaves_by_its_timetable():
    assert waits([1, 2, 3, 4, 5], 4, most=3, every=10) == [9, 8, 7, 16, 15]
    assert waits([0, 10, 10.5], 4, most=3, every=10) == [10, 0, 9.5]


def test_a_batch_goes_by_size_or_by_timer():
    assert waits([0, 1, 2, 3, 20], 0.5, most=3, least=3, timeout=5) == [2, 1, 0, 5, 5]


def test_those_who_arrive_together_go_together():
    assert waits([1, 1, 1, 1], 5, most=3) == [0, 0, 0, 5]


def test_an_interrupted_batch_goes_on_as_it_was():
    def beside(sim, desk):
        return [p.shifts(sim, desk, [[0, 1], [2, 0], [5, 1]], on_shift_end="interrupt")]

    run = classes_at([("a", 0, 4), ("a", 0, 9), ("a", 3, 1)], beside, batch=ps.Batch(3))
    assert column(run, "end") == [7, 7, 8]


def test_a_batch_that_can_never_fill_is_explained():
    with pytest.raises(ps.InputError, match=r"for a batch of 3.*timeout"):
        waits([0, 1], 1, most=3, least=3)
    [warning] = jobs_at([(0, 1)], station={"batch": ps.Batch(3, timeout=5)}).warnings
    assert warning.code == "timeout_unused"


# Setup and wrap-up


def test_a_change_of_class_needs_a_setup():
    jobs = [(name, time, 2) for time, name in enumerate("ABBA")]
    run = classes_at(jobs, setup=lambda: 3, setup_when="class_changes")
    assert column(run, "start") == [0, 5, 7, 12]
    assert run.metrics["s.utilization"] == 8 / 14
    assert run.metrics["s.queue_mean"] * 14 == pytest.approx(sum(column(run, "wait")))


def test_patience_runs_during_a_setup():
    run = classes_at([("a", 0, 5, {"patience": 1}), ("a", 0.5, 5)], setup=lambda: 2)
    assert column(run, "start") == [None, 3]


@pytest.mark.parametrize("by_request", [False, True])
def test_a_bed_is_cleaned_after_each_stay(by_request):
    def build(sim):
        bed = ps.Station(sim, name="bed", wrap_up=lambda: 2)

        def held():
            with bed.request() as turn:
                yield turn
                yield sim.timeout(10)

        sim.process(
            p.scheduled_arrivals(sim, [0, 1], held if by_request else lambda: (yield bed.serve(10)))
        )

    run = ps.simulate(Built(build))
    assert (column(run, "end"), run.warnings) == ([10, 22], [])


# Changing a visit


def test_whoever_has_waited_long_becomes_urgent():
    def build(sim):
        desk = ps.Station(sim, name="s", discipline="priority")

        def routine():
            visit = desk.serve(10, priority=1)
            yield visit | sim.timeout(4)
            visit.priority = 0
            yield visit

        sim.process(p.scheduled_arrivals(sim, [0, 1], routine))
        at(sim, 6, lambda: (yield desk.serve(10, priority=0)))

    run = ps.simulate(Built(build))
    assert (column(run, "wait"), run.metrics["s.arrivals"]) == ([0, 9, 14], 3)


def test_a_priority_that_changes_back_and_forth_leaves_one_visit_in_the_line():
    sim = ps.Simulation()
    desk = ps.Station(sim, discipline="priority")
    visits = [desk.serve(1, priority=1) for _ in range(4)]
    for priority in (0, 1, 0, 1, 2):
        visits[2].priority = priority
    assert desk.queue == [visits[1], visits[3], visits[2]]
    sim.run()
    assert [visit.start for visit in visits] == [0, 1, 3, 2]


def test_remaining_work_is_cut_and_then_preempted():
    sim = ps.Simulation()
    desk = ps.Station(sim, name="s", discipline="priority", preempt="resume")
    job = desk.serve(5, priority=1)
    sim.run(until=2)
    assert job.remaining == 3
    job.remaining = 1
    desk.serve(20)
    sim.run()
    found = desk.metrics()
    assert (job.end, found["s.arrivals"], found["s.wait_mean"]) == (23, 2, 10)


@pytest.mark.parametrize(("discipline", "ends"), [("sjf", [4, 10, 5]), ("ps", [9, 10, 3])])
def test_remaining_work_decides_the_order_and_the_shares(discipline, ends):
    sim = ps.Simulation()
    desk = ps.Station(sim, discipline=discipline)
    visits = [desk.serve(work) for work in (4, 5, 6)]
    visits[2].remaining = 1
    sim.run()
    assert [visit.end for visit in visits] == pytest.approx(ends)


def test_a_new_priority_that_does_nothing_is_warned_of():
    visit = ps.Station(ps.Simulation()).serve(1)
    with pytest.warns(ResultWarning, match="does nothing"):
        visit.priority = 0


@pytest.mark.parametrize("make", [simpy.Environment, ps.Simulation])
@pytest.mark.parametrize("by_request", [False, True])
def test_a_yield_follows_a_move(make, by_request):
    env, seen = make(), []
    a, b = ps.Station(env, name="a"), ps.Station(env, name="b")
    a.serve(10)

    def customer():
        with a.request() if by_request else a.serve(2) as visit:
            yield visit
            if by_request:
                yield env.timeout(2)
        seen.append((env.now, visit.outcome, visit.latest.outcome))

    env.process(customer())
    env.run(until=3)
    a.queue[0].move_to(b)
    env.run()
    assert seen == [(5, "moved", "served")] and b.count == 0
    assert a.visits()[["wait", "outcome"]].values.tolist() == [[0, "served"], [3, "moved"]]


def lines(pick, works, capacities=(1, 1), jockeying=False):
    def build(sim):
        stations = [ps.Station(sim, n, name=x) for n, x in zip(capacities, "ab", strict=True)]
        work = iter(works).__next__
        step = pick(*(p.Stop(station, work) for station in stations))
        sim.process(p.scheduled_arrivals(sim, range(len(works)), lambda: p.route(step)))
        if jockeying:
            sim.process(p.jockey(sim, stations))

    return ps.simulate(Built(build))


def test_least_loaded_counts_the_servers():
    assert column(lines(p.least_loaded, [10] * 4, (1, 5)), "wait") == [0] * 4


def test_the_last_in_line_moves_to_a_free_teller():
    run = lines(p.shortest, [10, 2, 5], jockeying=True)
    third = run.visits[run.visits["customer"] == 3][["station", "end", "outcome"]]
    assert third.values.tolist() == [["a", 3, "moved"], ["b", 8, "served"]]
    assert (run.metrics["system.served"], run.metrics["system.abandoned"]) == (3, 0)


# Preempting a request


def test_a_request_preempts_a_service():
    sim = ps.Simulation()
    desk = ps.Station(sim, discipline="priority", preempt="resume")
    desk.serve(3), sim.run(until=1), desk.serve(3), sim.run(until=2)
    assert desk.request(priority=-1, preempt=True).start == 2


def test_requests_are_preempted_as_at_a_preemptive_resource():
    def log_of(make):
        env, log = simpy.Environment(), []
        machine = make(env)

        def job(arrival, priority, options):
            yield env.timeout(arrival)
            with machine.request(priority, **options) as turn:
                try:
                    yield turn
                    yield env.timeout(3)
                    log.append((arrival, env.now))
                except simpy.Interrupt as interrupt:
                    cause = interrupt.cause
                    assert isinstance(cause, Preempted) and cause.resource is machine
                    log.append((arrival, env.now, jobs.index(cause.by), cause.usage_since))

        plans = [(0, 0, {}), (1, 0, {}), (2, -1, {}), (6, -2, {"preempt": False})]
        jobs = [env.process(job(*plan)) for plan in plans]
        env.run()
        return log

    ours = log_of(lambda env: ps.Station(env, discipline="priority", preempt="resume"))
    assert ours == log_of(simpy.PreemptiveResource) == [(0, 2, 2, 0), (2, 5), (1, 8), (6, 11)]


# Deadlocks, and what does not go together


def crossing(sim):
    a, b = ps.Station(sim, name="a"), ps.Station(sim, name="b")

    def job(first, second):
        with first.request() as turn:
            yield turn
            yield sim.timeout(2)
            yield p.together([second], 1)

    at(sim, 0, lambda: job(a, b)), at(sim, 1, lambda: job(b, a))


def test_a_deadlock_of_held_servers_names_its_cycle():
    with pytest.raises(ps.InputError, match="Deadlock at time 3: a -> b -> a"):
        ps.simulate(Built(crossing))
    [warning] = ps.simulate(Built(crossing), until=50).warnings
    assert warning.code == "deadlock" and "a -> b -> a" in warning


@pytest.mark.parametrize(
    ("rules", "use", "names"),
    [
        ({"discipline": "ps", "setup": float}, None, 'setup cannot be used with discipline "ps"'),
        ({"teams": TEAMS, "batch": ps.Batch(2)}, None, "teams cannot be used with batch"),
        ({"teams": TEAMS, "capacity": 5}, None, "teams already give"),
        ({"batch": ps.Batch(5, least=5), "room": 2}, None, "can never gather"),
        ({"setup_when": "class_changes"}, None, "needs setup"),
        ({"setup": 3}, None, "take a stream"),
        ({"batch": ps.Batch(2)}, lambda s: s.request(), "request cannot be used with batch"),
        ({"batch": ps.Batch(2)}, lambda s: s.serve(1, units=2), "units cannot be used with batch"),
        ({"setup": float}, lambda s: p.together([s], 1), "together cannot be used with setup"),
        ({}, lambda s: p.together([s, s], 1), "twice"),
        ({"capacity": 2}, lambda s: s.serve(1, units=3), "only 2 servers"),
        ({"capacity": 2}, lambda s: s.serve(1, units=1.5), "whole number"),
        ({"teams": TEAMS}, lambda s: s.set_servers(1), "has teams"),
        ({}, lambda s: setattr(s.serve(1), "remaining", math.nan), "remaining must be"),
    ],
)
def test_what_does_not_go_together_is_refused_by_name(rules, use, names):
    with pytest.raises(ps.InputError, match=names):
        station = ps.Station(ps.Simulation(), **rules)
        use(station)


def test_a_unit_cost_is_part_of_the_order_cost():
    sim = ps.Simulation()
    shelf = ps.Stock(sim, name="shelf", order_cost=10, unit_cost=3)
    shelf.order(20)
    sim.run(until=7)
    assert shelf.metrics()["shelf.order_cost_mean"] == shelf.metrics()["shelf.cost_mean"] == 10
