"""Rare meetings of two features of a station, worked by hand."""

import math

import pytest
import simpy

import procsim as ps
from procsim import processes as p
from procsim.engine.station.station import request_on_route

PREEMPTIVE = {"discipline": "priority", "preempt": "resume"}


def test_a_broken_servers_job_goes_on_at_a_server_that_was_never_used():
    sim = ps.Simulation()
    desk = ps.Station(sim, 2)
    job = desk.serve(5)
    sim.run(until=1), desk.set_down(1, True), sim.run()
    assert (job.end, job.server) == (5, 2)


def test_nobody_jockeys_to_a_free_server_that_a_large_job_waits_for():
    sim = ps.Simulation()
    a, b = ps.Station(sim), ps.Station(sim, 2, room=1)
    sim.process(p.jockey(sim, [a, b]))
    b.serve(9), b.serve(9, units=2), a.serve(3)
    second = a.serve(1)
    sim.run()
    assert (second.outcome, second.start) == ("served", 3)


def blocked_at_a_shuttle():
    sim = ps.Simulation()
    before = ps.Station(sim)
    shuttle = ps.Station(sim, batch=ps.Batch(2, every=10), room=1, when_full="block")
    shuttle.serve(50)
    held = before.serve(1, hold=True)
    sim.run(until=2)
    return sim, held, shuttle.serve(1, holding=held)


def test_a_batch_that_leaves_makes_room_for_one_who_is_blocked():
    sim, held, _ = blocked_at_a_shuttle()
    sim.run()
    assert held.end == 10


def test_one_who_never_got_in_has_no_wait():
    sim, _, visit = blocked_at_a_shuttle()
    visit.cancel(), sim.run()
    assert math.isnan(visit.wait)


def test_a_process_does_not_preempt_its_own_request():
    env = simpy.Environment()
    desk = ps.Station(env, **PREEMPTIVE)

    def customer():
        yield desk.request(1)
        return (yield desk.serve(1, priority=0, patience=2)).outcome

    assert env.run(env.process(customer())) == "abandoned"


def test_a_moved_request_can_be_preempted():
    sim = ps.Simulation()
    a, b = ps.Station(sim), ps.Station(sim, **PREEMPTIVE)
    a.serve(9)
    a.request(), a.queue[0].move_to(b)
    assert b.serve(1, priority=-1).start == 0


def test_a_routes_request_that_has_moved_still_gives_up():
    sim = ps.Simulation()
    a, b = ps.Station(sim), ps.Station(sim)
    a.serve(9), b.serve(9)
    request = request_on_route(a, 0, 1, 2, balk=False, holding=None)
    request.move_to(b), sim.run(until=2)
    assert request.processed


def test_a_refused_move_leaves_the_visit_where_it_was():
    sim = ps.Simulation()
    visit = ps.Station(sim).serve(1)
    with pytest.raises(ps.InputError, match="No team"):
        visit.move_to(ps.Station(sim, teams={"x": ps.Team(1, serves=["A"])}))
    assert visit.outcome == "in_service"


def test_remaining_work_under_sharing_can_change_back_and_forth():
    sim = ps.Simulation()
    desk = ps.Station(sim, discipline="ps")
    first, second = desk.serve(4), desk.serve(2)
    for work in (1, 4, 1, 4):
        first.remaining = work
    assert desk.users == [first, second]
    sim.run()
    assert (first.end, second.end) == (6, 4)
