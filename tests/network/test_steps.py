"""Steps, teams, batches and setups in model files, on cases worked by hand."""

import json
import pickle
from pathlib import Path

import pytest

import procsim as ps
from procsim.engine.start import Start
from procsim.models.kinds import interface_of
from tests.support import column, toml

SAMPLE = Path(__file__).with_name("every_step.toml")


def model(*sources, **stations):
    """Sources named A, B, ..., each (times, route), and stations, each the inside of its table."""
    lines = [
        f"sources.{name} = {{ times = {times}, route = {route} }}"
        for name, (times, route) in zip("ABCDE", sources, strict=False)
    ]
    return toml("\n".join([*lines, *(f"stations.{x} = {{ {y} }}" for x, y in stations.items())]))


def run(*sources, **stations):
    return ps.simulate(model(*sources, **stations))


def by_customer(result, name, pick="max"):
    return result.visits.groupby("customer")[name].agg(pick).tolist()


def test_a_small_job_does_not_pass_a_large_one():
    large = [0, 1], "{ station = 's', units = 7 }"
    result = run(large, ([2], "'s'"), s="servers = 10, service = 10")
    assert column(result, "start") == [0, 10, 10]
    assert (result.metrics["s.served"], result.metrics["s.utilization"]) == (3, 0.75)


def test_a_joint_visit_holds_nothing_while_it_waits():
    pairs = enumerate(["ab", "bc", "cd"])
    jobs = [([time], f"{{ together = {list(pair)}, service = 10 }}") for time, pair in pairs]
    result = run(*jobs, a="", b="", c="", d="")
    assert by_customer(result, "start") == [0, 12, 2]
    assert result.metrics["b.wait_max"] == result.metrics["c.wait_max"] == 11


def test_a_freed_server_takes_the_first_whom_it_can_serve():
    teams = "service = 10, teams.x.serves = ['A', 'B'], teams.y.serves = ['B', 'C']"
    result = run(([0, 3], "'s'"), ([2], "'s'"), ([1], "'s'"), s=teams)
    assert (column(result, "start"), result.metrics["s.abandoned"]) == ([0, 1, 10, 20], 0)
    assert [result.metrics[f"s.{team}.utilization"] for team in "xy"] == [1, 1 / 3]


@pytest.mark.parametrize(("station", "team"), [("period = 10,", ""), ("", ", period = 10")])
def test_a_team_has_its_own_shifts_and_may_take_the_stations_period(station, team):
    teams = f"teams.x.serves = 'A', teams.y = {{ shifts = [[0, 0], [5, 1]]{team} }}"
    result = run(([0], "'s'"), ([1, 11], "'s'"), s=f"service = 1, {station} {teams}")
    assert column(result, "start") == [0, 5, 15]


def test_a_shuttle_leaves_by_its_timetable():
    found = run(([1, 2, 3, 4, 5], "'s'"), s="service = 4, batch = { most = 3, every = 10 }").metrics
    assert (found["s.wait_mean"], found["s.batch_size_mean"]) == (11, 2.5)


def test_a_batch_goes_by_size_or_by_timer():
    oven = "service = 0.5, batch = { most = 3, least = 3, timeout = 5 }"
    assert column(run(([0, 1, 2, 3, 20], "'s'"), s=oven), "wait") == [2, 1, 0, 5, 5]


def test_a_change_of_class_needs_a_setup():
    press = "service = 2, setup = 3, setup_when = 'class_changes'"
    result = run(([0, 3], "'s'"), ([1, 2], "'s'"), s=press)
    assert column(result, "start") == [0, 5, 7, 12]
    assert [result.metrics[f"s.{x}"] for x in ("utilization", "setup_fraction")] == [8 / 14, 6 / 14]


@pytest.mark.parametrize(
    "stay", ["{ station = 'bed', service = 10 }", "{ hold = 'bed', steps = { delay = 10 } }"]
)
def test_a_bed_is_cleaned_after_each_stay(stay):
    assert column(run(([0, 1], stay), bed="wrap_up = 2"), "end") == [10, 22]


@pytest.mark.parametrize(("choice", "wait"), [("least_loaded", 0), ("shortest", 8)])
def test_least_loaded_counts_the_servers(choice, wait):
    step = f"{{ station = '{choice}(a, b)', service = 10 }}"
    assert max(column(run(([0, 1, 2, 3], step), a="", b="servers = 5"), "wait")) == wait


def test_nested_holds_are_freed_in_turn():
    route = "{ hold = 'a', steps = [{ hold = 'b', units = 2, steps = 'c' }, { delay = 4 }] }"
    result = run(([0, 1], route), a="", b="servers = 2", c="service = 3")
    assert result.visits.groupby("station", observed=True)["end"].apply(list).to_dict() == {
        "a": [7, 14],
        "b": [3, 10],
        "c": [3, 10],
    }
    assert (result.metrics["b.utilization"], result.metrics["system.wait_mean"]) == (6 / 14, 3)


def test_whoever_gives_up_inside_a_hold_frees_it_and_leaves():
    route = "[{ hold = 'bed', steps = 'nurse' }, 'pay']"
    nurse = "service = 9, patience = 2"
    found = run(([0, 1, 2], route), bed="servers = 2", nurse=nurse, pay="service = 1").metrics
    assert (found["bed.wait_max"], found["nurse.abandoned"], found["pay.served"]) == (1, 2, 1)


@pytest.mark.parametrize(
    "step", ["{ hold = 's', steps = { delay = 9 } }", "{ together = ['t', 's'], service = 9 }"]
)
def test_patience_and_balking_apply_to_holds_and_joint_visits(step):
    found = run(([0, 1, 2], step), s="patience = 3, balk = [0, 1]", t="").metrics
    assert [found[f"system.{x}"] for x in ("served", "abandoned", "lost")] == [1, 1, 1]


def test_a_steps_priority_replaces_the_sources():
    urgent = [2], "{ station = 's', priority = -1 }"
    result = run(([0, 1], "'s'"), urgent, s="service = 5, discipline = 'priority'")
    assert (column(result, "start"), result.warnings) == ([0, 10, 5], [])
    [warning] = run(([0], "'s'"), urgent, s="service = 5").warnings
    assert warning.startswith("sources.B.route.1.priority does nothing")


def test_the_last_chance_of_balking_repeats_and_only_its_class_balks():
    desk = model(([0] * 6, "'s'"), ([1], "'s'"), s="service = 9, balk.A = [0, 0.5]")
    result = ps.simulate(desk, replay={"s.A.balk": [0.1, 0.1, 0.6, 0.4, 0.9, 0.2]})
    assert [x == "lost" for x in column(result, "outcome")] == [0, 0, 0, 1, 0, 1, 0]


def test_each_class_follows_its_own_next_and_the_others_leave():
    fork = "service = 1, next = { A = 'a', B = { a = 0.5, b = 0.5 } }"
    each = model(*[([0, 9], "'s'")] * 3, s=fork, a="service = 1", b="service = 1")
    found = ps.simulate(each, replay={"s.B.next": [2, 1]}).metrics
    assert [found[f"{x}.served"] for x in ("a.A", "a.B", "b.B", "b", "system")] == [2, 1, 1, 1, 6]


@pytest.mark.parametrize(
    ("route", "visits"),
    [
        ("[{ delay = 1 }, { station = 's', service = 2 }]", 1),
        ("['s', { delay = 1 }]", 0),
        ("{ hold = 'u', steps = 's' }", 0),
        ("{ together = ['s', 'u'], service = 1 }", 0),
    ],
)
def test_next_applies_only_after_a_last_visit(route, visits):
    result = run(([0], route), s="service = 1, next = 't'", t="service = 1", u="")
    assert result.metrics["t.arrivals"] == visits


def test_a_steps_stream_is_named_by_its_place():
    route = "[{ delay = 1 }, { hold = 'a', steps = [{ station = 'b', service = 1 }] }]"
    replay = {"A.route.1.delay": [20], "A.route.2.steps.1.service": [300]}
    assert ps.simulate(model(([0], route), a="", b=""), replay=replay).end == 320


def test_a_deadlock_of_holds_names_its_cycle():
    def way(first, second):
        return f"{{ hold = '{first}', steps = [{{ delay = 2 }}, '{second}'] }}"

    with pytest.raises(ps.InputError, match="Deadlock at time 3: a -> b -> a"):
        run(([0], way("a", "b")), ([1], way("b", "a")), a="service = 1", b="service = 1")


def test_a_start_state_takes_up_the_route_at_a_plain_visit():
    route = "[{ hold = 'a', steps = 'b' }, { station = 'a', service = 3 }, { delay = 100 }]"
    ward = model(([500], route), a="", b="service = 1")
    result = ps.simulate(ward, start=Start(serving={"a": [2]}, waiting={"a": [0]}), until=104)
    assert (column(result, "end"), result.metrics["system.served"]) == ([2, 5], 1)
    with pytest.raises(ps.InputError, match=r"A.route.1.steps.1: 'b' can only start empty"):
        ps.simulate(ward, start=Start(serving={"b": [2]}))


def test_a_start_state_needs_servers_for_the_first_class():
    desk = model(([9], "'s'"), ([9], "'s'"), s="service = 1, teams = { x = {}, y.serves = 'B' }")
    assert ps.simulate(desk, start=Start(serving={"s": [2]})).metrics["s.served"] == 3
    with pytest.raises(ps.InputError, match=r"s.teams: .*first class, 'A'"):
        ps.simulate(desk, start=Start(serving={"s": [2, 3]}))


HOLD = "{ hold = 's', steps = { delay = 1 } }"
BOTH = "{ together = ['s', 't'], service = 1 }"
BLOCKS = "room = 1, when_full = 'block'"


@pytest.mark.parametrize(
    ("route", "station", "message"),
    [
        ("{ staton = 's' }", "", "route.1.staton: .*Did you mean 'station'"),
        ("{ service = 1 }", "", "route.1: give one of"),
        ("{ station = 's', delay = 1 }", "", "route.1: .*not station and delay"),
        ("{ delay = 1, units = 2 }", "", "route.1.units: a delay step takes no other key"),
        ("{ hold = 's' }", "", "route.1.steps: this is missing"),
        ("{ hold = 's', steps = [] }", "", "route.1.steps: a step is"),
        ("{ hold = 's', steps = ['t', { delay = -1 }] }", "", "route.1.steps.2.delay: .*not -1"),
        ("{ hold = 's', steps = 'x' }", "", "route: Unknown station 'x'"),
        ("{ hold = 's', steps = 's' }", "", "route.1.steps.1: .*already holds 's'"),
        ("{ hold = 's', steps = " * 30 + "'t'" + "}" * 30, "", "the limit is 20 holds"),
        ("{ together = ['s', 's'], service = 1 }", "", "route.1.together: .*each once"),
        ("{ together = ['s', 't'] }", "", "route.1.service: this is missing"),
        ("{ station = 's', units = 3 }", "shifts = [[0, 1], [5, 2]]", "units: .*at most 2"),
        ("{ station = 's', units = 2 }", "teams.x.servers = 2", "units cannot be used with teams"),
        (BOTH, "setup = 1", "route.1.together: .*cannot be used with setup"),
        (HOLD, "batch.most = 2", "route.1.hold: .*it has batch"),
        (HOLD, "discipline = 'sjf'", "route.1.hold: .*sjf"),
        (HOLD, "discipline = 'priority', preempt = 'resume'", "route.1.hold: .*preempt"),
        (HOLD, "uptime = 1, repair = 1", "route.1.hold: .*uptime"),
        (HOLD, "on_shift_end = 'interrupt', teams.x.shifts = [[0, 1]]", "hold: .*interrupt"),
        (BOTH, BLOCKS, "s.when_full: .*part of a together"),
        ("[{ delay = 1 }, 's']", BLOCKS, "s.when_full: .*route.2, .*after a delay"),
        ("[{ hold = 't', steps = { delay = 1 } }, 's']", BLOCKS, "s.when_full: .*after a hold"),
        ("{ hold = 't', steps = 's' }", BLOCKS, "s.when_full: .*first step inside"),
        ("'s'", "teams.x.serves = ['Z']", "s.teams.x.serves: Unknown class 'Z'"),
        ("'s'", "teams.x.serves = ['B']", "s.teams: class 'A' comes here"),
        ("'s'", "teams.x.servers = 0", "s.teams: class 'A' comes here"),
        ("'s'", "teams.x.severs = 2", "s.teams.x.severs: .*Did you mean 'servers'"),
        ("'s'", "teams.x = {}, servers = 2", "s.servers: each team has its own"),
        ("'s'", "teams.x = {}, period = 2", "s.period: it needs shifts"),
        ("'s'", "teams.x.shifts = [[0, inf]]", "s.teams.x.shifts: the limit"),
        ("'s'", "teams.x = {}, batch.most = 2", "s.teams: teams cannot be used with batch"),
        ("'s'", "servers = 1e30", "s.servers: .*Write inf"),
        ("'s'", "batch = 3", "s.batch: .*such as { most = 3 }"),
        ("'s'", "batch.least = 3", "s.batch.most: this is missing"),
        ("'s'", "setup_when = 'class_changes'", "s.setup_when: .*needs setup"),
        ("'s'", "balk = [0, 2]", "s.balk: .*from 0 to 1, not 2"),
        ("'s'", "balk.Z = [1]", "s.balk: Unknown class 'Z'"),
        ("'s'", "balk = [1], discipline = 'ps'", "s.balk: under ps"),
        ("'s'", "next = { A = 't', t = 0.5 }", "s.next: the probability of 'A'"),
        ("'s'", "next = { t = '0,5' }", "s.next: the probability of 't'"),
        ("'s'", "next = { A = { t = 2 } }", "s.next.A: .*sum to 2"),
        ("'s'", "next = { Z = 't' }", "s.next: Unknown class 'Z'"),
        ("'s'", "next = { A = 's' }", "s.next: customers of 'A' can never leave"),
    ],
)
def test_what_has_no_clear_meaning_is_refused_with_its_key(route, station, message):
    keys = ", ".join(filter(None, ["service = 1", station]))
    with pytest.raises(ps.InputError, match=f"^test.toml: .*{message}"):
        model(([0], route), ([0], "'t'"), s=keys, t="service = 1")


def test_one_visit_without_a_service_time_is_enough_to_need_the_stations():
    with pytest.raises(ps.InputError, match=r"stations.s.service: this is missing"):
        run(([0], "{ station = 's', service = 1 }"), s="next = { s = 0.5 }")


def test_the_sample_runs_and_each_of_its_parameters_can_be_set():
    sample = pickle.loads(pickle.dumps(ps.load_model(SAMPLE)))
    result = ps.simulate(sample, until=500)
    assert result.metrics["porters.served"] > 5 and not result.warnings
    given = json.loads(json.dumps(interface_of(sample).parameters))
    assert given["sources.urgent.route.2.steps.3.delay"] == "exponential(mean=15)"
    assert interface_of(sample).with_values(given).network == sample.network


def test_nested_keys_are_set_from_text():
    changes = {
        "stations.desk.teams.nurses.servers": "3",
        "stations.shuttle.batch.most": "9",
        "sources.urgent.route.2.steps.3": "none",
        "sources.routine.route.1.priority": "2",
    }
    network = interface_of(ps.load_model(SAMPLE)).with_values(changes).network
    assert network.stations["desk"].teams["nurses"].servers == 3
    assert network.stations["shuttle"].batch.most == 9
    assert len(network.sources["urgent"].route[1].steps) == 2
    assert network.sources["routine"].route[0].priority == 2


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("stations.desk.teams.nurse.servers", "Did you mean 'nurses'"),
        ("sources.urgent.route.9.service", "Unknown step number '9'"),
        ("sources.urgent.route.service", "one step as route.1.service"),
    ],
)
def test_a_wrong_nested_name_is_refused(key, message):
    with pytest.raises(ps.InputError, match=message):
        interface_of(ps.load_model(SAMPLE)).with_values({key: 1})
