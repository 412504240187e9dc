"""Customers who have left are freed at once, without the cycle collector."""

import gc

import pytest

import procsim as ps
from procsim.engine.customers import CustomerProcess
from procsim.processes import Stop, arrivals, route


@pytest.mark.parametrize("room, patience", [(float("inf"), None), (0, None), (5, lambda: 0.25)])
def test_a_route_leaves_no_customer_behind(room, patience):
    def alive():
        return sum(type(one) is CustomerProcess and one.env is sim for one in gc.get_objects())

    sim = ps.Simulation()
    desk = ps.Station(sim, room=room)
    stop = Stop(desk, lambda: 1.5, patience=patience)
    sim.process(arrivals(sim, lambda: 1, lambda: route(stop)))
    gc.disable()
    try:
        sim.run(until=300)
        assert desk.number <= alive() <= desk.number + 2
    finally:
        gc.enable()


def test_a_route_still_returns_its_last_visit():
    sim = ps.Simulation()
    process = sim.enter(route(Stop(ps.Station(sim), lambda: 2)))
    sim.run()
    assert (process.value.end, process.value.outcome, process.value.wait) == (2, "served", 0)
