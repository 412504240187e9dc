import pytest

import procsim as ps
from procsim.processes import breakdowns, shifts
from tests.support import column, jobs_at


def roster(schedule, **options):
    return lambda sim, station: shifts(sim, station, schedule, **options)


@pytest.mark.parametrize(("rule", "ends"), [("finish", [5, 5, 6]), ("interrupt", [5, 6, 7])])
def test_work_in_progress_at_the_end_of_a_shift(rule, ends):
    run = jobs_at([(0, 5), (0, 5), (1, 1)], beside=roster([[0, 2], [4, 1]], on_shift_end=rule))
    assert column(run, "end") == ends
    assert run.metrics["s.utilization"] == 1


def test_nobody_is_served_before_the_first_shift():
    assert column(jobs_at([(1, 2)], beside=roster([[0, 0], [5, 1]])), "end") == [7]


def test_a_night_shift_wraps_round_the_period():
    run = jobs_at([(1, 1), (3, 1), (13, 1)], beside=roster([[2, 0], [8, 1]], period=10))
    assert column(run, "start") == [1, 8, 18]


def test_no_job_starts_in_the_instant_that_its_shift_ends():
    run = jobs_at([(0, 4), (1, 1)], beside=roster([[0, 1], [4, 0], [9, 1]]))
    assert column(run, "start") == [0, 9]


def test_shared_servers_follow_their_shifts_at_once():
    schedule = roster([[0, 2], [1, 0], [3, 1]])
    run = jobs_at([(0, 2), (0, 3)], beside=schedule, station={"discipline": "ps"})
    assert (column(run, "end"), run.metrics["s.utilization"]) == ([5, 6], 1)


def test_a_breakdown_sends_the_job_to_the_head_of_the_line():
    def failing(sim, station):
        return breakdowns(sim, station, sim.stream("up", "sequence([3, 99])"), lambda: 2)

    run = jobs_at([(0, 4), (1, 1)], beside=failing, station={"discipline": "lifo"}, until=10)
    assert (column(run, "end"), column(run, "wait")) == ([6, 7], [2, 5])
    found = [run.metrics[f"s.{name}"] for name in ("utilization", "down_fraction", "idle_max")]
    assert found == [0.5, 0.2, 3]


def test_a_request_cannot_be_interrupted():
    sim = ps.Simulation()
    station = ps.Station(sim)
    station.request()
    with pytest.raises(ps.InputError, match="Use serve"):
        station.set_down(1, True)
