import numpy as np
import pytest

import procsim as ps
from procsim.processes import Stop, route, scheduled_arrivals
from procsim.processes.routing import leaving_share
from tests.support import Built, assert_agrees, column, toml

TANDEM = """
[sources.a]
{source}
route = ["one", "two"]
[stations.one]
service = {one}
[stations.two]
service = {two}
room = {room}
when_full = "block"
"""
LOOP = """
[sources.a]
times = [0, 1.5]
route = "one"
[stations.one]
service = 1
room = 0
when_full = "block"
next = "two"
[stations.two]
service = 5
room = 0
when_full = "block"
next = {{ one = 0.999 }}
{more}
"""


def test_one_who_gives_up_may_join_again():
    def build(sim):
        station = ps.Station(sim, name="s")

        def impatient():
            visit = yield station.serve(10, patience=5)
            if visit.outcome == "abandoned":
                yield station.serve(10, patience=5)

        sim.process(scheduled_arrivals(sim, [0, 3], impatient))

    run = ps.simulate(Built(build))
    assert (column(run, "start"), column(run, "end")) == ([0, None, 10], [10, 8, 20])
    assert (run.metrics["s.abandoned"], run.metrics["system.served"]) == (1, 2)


def test_balking_follows_its_rule():
    def build(sim):
        stop = Stop(ps.Station(sim, name="s"), lambda: 10, balk=lambda s: len(s.queue) >= 1)
        sim.process(scheduled_arrivals(sim, [0, 1, 2, 11], lambda: route(stop)))

    run = ps.simulate(Built(build))
    assert column(run, "outcome") == ["served", "served", "lost", "served"]
    assert run.metrics["system.lost"] == 1


def test_a_full_station_blocks_the_server_before_it():
    run = ps.simulate(toml(TANDEM.format(source="times = [0, 5]", one=1, two=9, room=0)))
    assert run.spells("one").query("state == 'blocked'")[["begin", "end"]].values.tolist() == [
        [6, 10]
    ]
    assert column(run, "end") == [1, 10, 10, 19]
    assert run.metrics["one.blocked_fraction"] == pytest.approx(4 / 19)
    assert run.metrics["one.utilization"] == pytest.approx(2 / 19)


def leaving_times(first, second, room):
    """When each job leaves a blocking line that is never short of jobs, from its service times."""
    moved_on, left = 0.0, [0.0] * (room + 1)
    for one, two in zip(first, second, strict=True):
        moved_on = max(moved_on + one, left[-room - 1])
        left.append(max(moved_on, left[-1]) + two)
    return left[room + 1 :]


@pytest.mark.parametrize(("room", "throughput"), [(0, 2 / 3), (1, 3 / 4)])
def test_the_published_throughput_of_a_blocking_line(room, throughput):
    """The recursion above has that throughput, and procsim has the recursion's times."""
    runs = np.random.default_rng(0).exponential(size=(20, 2, 3000)).tolist()
    found = [3000 / leaving_times(*run, room)[-1] for run in runs]
    assert_agrees(found, throughput, sharp=0.02)

    first, second = (times[:1000] for times in runs[0])
    model = toml(TANDEM.format(source=f"times = {[0] * 1000}", one=1, two=1, room=room))
    run = ps.simulate(model, replay={"one.service": first, "two.service": second})
    left = leaving_times(first, second, room)
    assert list(run.visits.query("station == 'two'")["end"]) == pytest.approx(left)
    assert run.metrics["two.throughput"] == pytest.approx(1000 / left[-1])


def test_a_deadlock_names_its_time_and_its_cycle():
    with pytest.raises(
        ps.InputError, match=r"Deadlock at time 6: (one -> two -> one|two -> one -> two)"
    ):
        ps.simulate(toml(LOOP.format(more="")), until=100)


def test_a_shift_that_brings_another_server_is_no_deadlock_until_it_has_passed():
    model = toml(LOOP.format(more="shifts = [[0, 1], [20, 2], [40, 1]]"))
    assert ps.simulate(model, until=39).metrics["two.served"] > 2
    with pytest.raises(ps.InputError, match=r"Deadlock at time [45]"):
        ps.simulate(model, until=100)


def test_the_shortest_line_is_taken_and_the_first_named_on_a_tie():
    model = toml("""
        sources.a = { times = [0, 1, 2, 3, 5], route = "shortest(x, y)" }
        stations = { x = { service = 10 }, y = { service = 2 } }
    """)
    assert column(ps.simulate(model), "station") == ["x", "y", "x", "y", "y"]


def test_the_first_named_server_is_preferred_and_draws_its_own_time():
    model = toml("""
        sources.a = { times = [0, 1, 4, 4], route = "s" }
        stations.s.staff = { able = 4, baker = 3 }
    """)
    run = ps.simulate(model)
    assert column(run, "server") == ["able", "baker", "able", "baker"]
    assert (run.metrics["s.able.utilization"], run.metrics["s.baker.utilization"]) == (1, 0.75)


def test_only_equal_parts_are_rounded_up_to_everyone():
    assert leaving_share("next", [0.333] * 3) == leaving_share("next", [0.1] * 10) == 0
    assert leaving_share("next", [0.999]) == pytest.approx(0.001)
