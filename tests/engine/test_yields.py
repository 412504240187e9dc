"""A missing `yield` is warned of, and code that waits in some other way is not."""

import pytest
import simpy

import procsim as ps
from procsim.errors import ResultWarning
from procsim.processes import scheduled_arrivals, together
from tests.support import Built


def missing(life, **options):
    def build(sim):
        desk = ps.Station(sim, name="desk", **options)
        sim.process(scheduled_arrivals(sim, [0, 1, 2], lambda: life(sim, desk)))

    run = ps.simulate(Built(build), until=99)
    return [text for text in run.warnings if text.code == "missing_yield"]


def never_named(sim, desk):
    with desk.request():
        yield sim.timeout(4)  # each gets its server before it leaves


def released_by_hand(sim, desk):
    turn = desk.request()
    yield sim.timeout(4)
    yield desk.release(turn)


def forgets_the_second_time(sim, desk):
    with ps.Station(sim).request() as turn:
        yield turn
    with desk.request() as turn:
        yield sim.timeout(4)


def leaves_from_the_line(sim, desk):
    with desk.request():
        yield sim.timeout(9 if sim.now == 0 else 1)


def inside_a_helper(sim, desk):
    yield from never_named(sim, desk)


def leaves_its_service(sim, desk):
    desk.serve(4)
    yield sim.timeout(1)


def leaves_a_joint_service(sim, desk):
    together([desk, ps.Station(sim)], 4)
    yield sim.timeout(1)


@pytest.mark.parametrize("options", [{}, {"room": 5}, {"wrap_up": lambda: 0.1}])
@pytest.mark.parametrize(
    "life",
    [
        never_named,
        released_by_hand,
        forgets_the_second_time,
        leaves_from_the_line,
        inside_a_helper,
        leaves_its_service,
        leaves_a_joint_service,
    ],
)
def test_a_missing_yield_is_named(life, options):
    (warning,) = missing(life, **options)
    assert "missing yield" in warning and "'desk'" in warning


@pytest.mark.parametrize("life", [never_named, leaves_its_service])
def test_so_it_is_in_a_plain_environment(life):
    desk = ps.Station(env := simpy.Environment())
    for _ in range(2):
        env.process(life(env, desk))
    with pytest.warns(ResultWarning, match="missing yield"):
        env.run()


def reneges_slowly(sim, desk):
    with desk.request() as turn:
        yield turn | sim.timeout(1)
        yield sim.timeout(4)


def takes_a_ticket(sim, desk):
    with desk.request() as turn:
        yield sim.timeout(3)
        if sim.now == 4:
            return
        yield sim.any_of([turn, sim.timeout(1)])


def polls(sim, desk):
    turns = [desk.request()]
    while not turns[0].triggered:
        yield sim.timeout(1)
    yield sim.timeout(4)
    desk.release(turns[0])


def balks(sim, desk):
    with desk.request():
        if not desk.queue:
            yield sim.timeout(4)


def hands_it_on(sim, desk):
    def helper(visit):
        yield visit

    sim.process(helper(desk.serve(4)))
    yield sim.timeout(1)


def waits_later(sim, desk):
    visits = [desk.serve(1), desk.serve(1)]
    yield sim.timeout(3)
    yield sim.all_of(visits)


def stops_waiting(sim, desk):
    yield desk.serve(4) | sim.timeout(1)


def cancels(sim, desk):
    visit = desk.serve(4)
    yield sim.timeout(1)
    visit.cancel()


@pytest.mark.parametrize(
    "life",
    [
        reneges_slowly,
        takes_a_ticket,
        polls,
        balks,
        hands_it_on,
        waits_later,
        stops_waiting,
        cancels,
    ],
)
def test_other_ways_to_wait_are_not(life):
    assert missing(life) == []


def test_nor_is_a_process_that_feeds_a_station():
    def build(sim):
        def feed():
            for _ in range(5):
                desk.serve(4)
                yield sim.timeout(1)

        desk = ps.Station(sim)
        sim.process(feed())

    assert ps.simulate(Built(build), until=99).warnings == []


def test_a_timeout_that_nothing_can_yield_is_warned_of():
    def forgetful(sim):
        sim.timeout(5)
        yield sim.timeout(0)

    def careful(sim):
        deadline = sim.timeout(1)
        yield sim.timeout(2) | sim.timeout(3)
        if sim.now < 1:
            yield deadline

    class Walk(ps.Model):
        life = staticmethod(forgetful)

        def build(self, sim):
            sim.timeout(9)  # it keeps the clock going, and no process waits for it
            sim.enter(self.life(sim))

    [warning] = ps.simulate(Walk(), until=9).warnings
    assert warning.code == "missing_yield"
    assert "'forgetful'" in warning
    Walk.life = staticmethod(careful)
    assert ps.simulate(Walk(), until=9).warnings == []
