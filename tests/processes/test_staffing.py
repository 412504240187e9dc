import math

import pytest

import procsim as ps
from procsim.engine import stopping
from procsim.processes import breakdowns, shifts
from tests.support import Built, column, jobs_at, toml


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


def test_a_server_that_is_added_by_hand_breaks_down_too():
    sim = ps.Simulation()
    press = ps.Station(sim, name="press")
    sim.process(breakdowns(sim, press, lambda: 8, lambda: 2))
    sim.run(until=10), press.set_servers(2), sim.run(until=110)
    assert press.metrics(warmup=10)["press.down_fraction"] == 0.2
    with pytest.raises(ps.InputError, match="finite number of servers"):
        press.set_servers(math.inf)


def by_hand(schedule):
    def process(sim, station):
        for time, count in schedule:
            yield sim.timeout(time - sim.now)
            station.set_servers(count)

    return process


@pytest.mark.parametrize("changes", [roster, by_hand])
@pytest.mark.parametrize(
    "station",
    [{}, {"room": 5}, {"discipline": "priority", "preempt": "resume"}, {"wrap_up": lambda: 1}],
)
def test_unlimited_servers_take_all_who_wait_and_can_go_again(changes, station):
    jobs = [(0, 10), (1, 10), (2, 10), (4, 1), (6, 1)]
    run = jobs_at(jobs, beside=changes([[0, 1], [3, math.inf], [5, 2]]), station=station)
    assert column(run, "start") == [0, 3, 3, 4, 14 if "wrap_up" in station else 13]


def test_an_unlimited_shift_repeats():
    schedule = roster([[0, 0], [30, math.inf]], period=60)
    run = jobs_at([(1, 5), (2, 5), (31, 5), (61, 5), (62, 5), (63, 5), (64, 5)], beside=schedule)
    assert column(run, "start") == [30, 30, 31, 90, 90, 90, 90]


def test_nobody_is_preempted_in_the_instant_that_unlimited_servers_come():
    sim = ps.Simulation()
    desk = ps.Station(sim, discipline="priority", preempt="restart")
    first, _ = desk.serve(10, priority=1), desk.serve(10, priority=1)
    sim.run(until=3), desk.set_servers(math.inf), desk.serve(1), sim.run()
    assert (first.end, sim.now) == (10, 13)


def test_a_deadlock_is_found_after_a_time_with_unlimited_servers():
    def build(sim):
        a, b = ps.Station(sim, math.inf, name="a"), ps.Station(sim, name="b")
        a.set_servers(1)

        def job(first, second):
            yield first.request()
            yield sim.timeout(1)
            yield second.request()

        sim.enter(job(a, b)), sim.enter(job(b, a))

    assert [one.code for one in ps.simulate(Built(build), until=9).warnings] == ["deadlock"]


def test_a_team_cannot_be_unlimited():
    sim = ps.Simulation()
    desk = ps.Station(sim, teams={"x": ps.Team(1)})
    for attempt in (
        lambda: ps.Team(math.inf),
        lambda: desk.set_servers(math.inf, team="x"),
        lambda: next(shifts(sim, desk, [[0, math.inf]], team="x")),
    ):
        with pytest.raises(ps.InputError, match="whole number"):
            attempt()


@pytest.mark.parametrize("discipline", ["fifo", "priority"])
def test_an_interrupted_job_goes_before_one_that_it_had_passed(discipline):
    model = toml(f"""
        sources.a = {{ times = [2], route = "s" }}
        sources.b = {{ times = [0, 1], route = "s" }}
        [stations.s]
        service = 10
        discipline = "{discipline}"
        teams.x = {{ serves = ["a"], shifts = [[0, 1], [5, 0]], on_shift_end = "interrupt" }}
        teams.y = {{ servers = 1 }}
    """)
    assert ps.simulate(model).metrics["s.a.sojourn_mean"] == 15


DAILY = "shifts = [[0, 1], [12, 2]], period = 24"
TINY = "shifts = [[0, 1], [5e-7, 2]], period = 1e-6"


@pytest.mark.parametrize("engine", ["auto", "simpy"])
@pytest.mark.parametrize(
    ("source", "station", "options"),
    [
        ("interarrival = 1", f"service = 1, {TINY}", {"until": 100}),
        ("interarrival = 1", f"service = 1, {TINY}", {"customers": 100}),
        ("times = [1e12]", f"service = 1, {DAILY}", {}),
        ("times = [1]", f"service = 1e12, {DAILY}", {"until": 10, "drain": True}),
        ("times = [1]", "service = 1, uptime = 1e-6, repair = 1e-6", {"until": 100}),
        ("times = [1e12]", "service = 1, uptime = 20, repair = 4", {}),
    ],
)
def test_endless_changes_of_servers_are_refused_early(source, station, options, engine):
    model = toml(f'sources.a = {{ {source}, route = "s" }}\nstations.s = {{ {station} }}')
    with pytest.raises(ps.InputError, match=r"would start or stop a server .* the limit is"):
        ps.simulate(model, engine=engine, **options)


@pytest.mark.parametrize("engine", ["auto", "simpy"])
@pytest.mark.parametrize(("source", "drain"), [("[1, 1e12]", True), ("[59_999]", False)])
def test_what_is_due_after_the_end_is_no_reason_to_refuse(source, drain, engine):
    model = toml(f"""
        sources.a = {{ times = {source}, route = "s" }}
        stations.s = {{ service = {1 if drain else 1e12}, {DAILY} }}
    """)
    assert ps.simulate(model, until=60_000, drain=drain, engine=engine).end == 60_000


def test_a_run_by_hand_is_refused_early_too():
    sim = ps.Simulation()
    sim.process(shifts(sim, ps.Station(sim), [[0, 1], [5e-7, 2]], period=1e-6))
    sim.run(until=0.001)
    with pytest.raises(ps.InputError, match=r"By time 100, .* about 200,000,000 times"):
        sim.run(until=100)


def test_changes_that_cannot_be_foreseen_stop_at_the_limit():
    def failing(sim, station):
        return breakdowns(sim, station, lambda: 1e-6, lambda: 1e-6)

    with pytest.raises(ps.InputError, match="about 3,001 times, and the limit is 3,000"):
        jobs_at([(1, 1)], beside=failing, max_visits=3000)


@pytest.mark.parametrize("engine", ["auto", "simpy"])
@pytest.mark.parametrize("period", [1e-6, 1e-15, 1e-300])
def test_rates_with_a_tiny_period_give_their_mean_rate(period, engine):
    model = toml(f"""
        sources.a = {{ rates = [[0, 20], [{period / 2}, 0]], period = {period}, route = "s" }}
        stations.s = {{ service = 0.01 }}
    """)
    found = ps.simulate(model, until=100, engine=engine).metrics
    assert abs(found["s.arrivals"] - 1000) < 4 * 1000**0.5


def test_too_many_servers_are_refused(monkeypatch):
    with pytest.raises(ps.InputError, match=r"20,000,000 servers .* 1,000,000"):
        ps.Station(ps.Simulation(), teams={f"t{n}": ps.Team(100_000) for n in range(200)})
    monkeypatch.setattr(stopping, "MOST_SERVERS", 25)
    sim = ps.Simulation()
    for _ in range(3):
        sim.process(shifts(sim, ps.Station(sim), [[0, 1], [5, 10]]))
    with pytest.raises(ps.InputError, match=r"30 servers .* is 25"):
        sim.run()
