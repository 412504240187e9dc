import pytest

import procsim as ps
from tests.analysis.rostering.toys import (
    NO_WAIT,
    QUICK,
    SERIAL,
    booked,
    codes,
    model,
)


def test_those_who_wait_past_the_end_count():
    model, target = booked([9, 9, 9], until=10), "service_level>=0.9"
    assert ps.roster(model, target, every=10, **QUICK).ours.servers == (3,)
    assert "not_drained" in codes(ps.roster(model, target, every=10, drain=False, **QUICK))


def test_a_team_makes_up_what_the_other_team_lacks():
    teams = "service = 5, teams = { own = { servers = 2 }, hired = { servers = 9 } }"
    model = booked([1, 11, 11, 11, 11, 11], until=20, desk=teams)
    found = ps.roster(model, NO_WAIT, every=10, station="desk.hired", **QUICK)
    assert found.ours.servers == (0, 3)
    with pytest.raises(ps.InputError, match=r"desk\.own, desk\.hired"):
        ps.roster(model, NO_WAIT, every=10, station="desk")


def test_arrivals_that_do_not_repeat_get_a_roster_that_does_not():
    till = "stations.till = { service = 0, shifts = [[0, 1], [12, 2]], period = 24 }"
    days = model("times = [1, 25, 49, 49]", "service = 1", "until = 72", '["desk", "till"]', till)
    found = ps.roster(days, NO_WAIT, every=12, station="desk", **SERIAL)
    assert (found.ours.servers, found.period) == ((1, 0, 1, 0, 2, 0), None)


@pytest.mark.parametrize(
    ("route", "target", "servers"),
    [
        ('[{ station = "desk", units = 2 }]', NO_WAIT, (2, 4)),
        ('[{ station = "desk", units = 2 }]', "wait_mean<=100", (2, 2)),
        ('[{ station = "desk", units = 30 }]', NO_WAIT, (30, 60)),
        ('[{ hold = "desk", steps = ["desk"] }]', "system.sojourn_mean<=100", (2, 2)),
    ],
)
def test_customers_who_need_several_servers(route, target, servers):
    pairs = model("times = [1, 11, 11]", "service = 1, servers = 99", route=route)
    found = ps.roster(pairs, target, every=10, **SERIAL)
    assert (found.status, found.ours.servers) == ("found", servers)


def test_a_team_of_a_station_whose_period_the_arrivals_do_not_have():
    teams = "own = { shifts = [[0, 1], [5, 2]] }, hired = { shifts = [[0, 1]] }"
    desk = f"service = 1, period = 10, teams = {{ {teams} }}"
    days = model("times = [1, 1, 16, 16, 21, 21, 21]", desk, "until = 30")
    found = ps.roster(days, NO_WAIT, every=10, station="desk.hired", **SERIAL)
    assert (found.ours.servers, found.period) == ((1, 0, 2), None)
    assert found.model.network.stations["desk"].teams["own"].shifts.period == 10


def test_a_warm_up_gets_its_servers_if_the_days_do_not_repeat():
    early = model("times = [1, 1, 11]", "service = 1", "until = 20, warmup = 10")
    assert ps.roster(early, NO_WAIT, every=10, **SERIAL).roster == [(0, 2), (10, 1)]
