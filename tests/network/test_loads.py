"""An overload is warned of where only a bound on the load is known, and no bound is too high."""

import math
import random

import pytest

import procsim as ps
from procsim.errors import code_of
from procsim.network.description import StationSpec
from procsim.network.loads import Demand, forewarnings, known_loads, least_load, loads
from procsim.timetable import read_shifts
from tests.support import toml

RARE = "uptime = 10000, repair = 1"
DAY = "shifts = [[0, 3], [5000, 1]], period = 10000"


def model(keys, route="'s'", gap=1, more=""):
    return toml(f"""
    sources.x = {{ interarrival = "exponential(mean={gap})", route = {route} }}
    stations.s = {{ {keys} }}
    stations.t = {{ service = 0.5, servers = 9 }}
    {more}
    """)


@pytest.mark.parametrize(
    ("keys", "route", "load"),
    [
        ("service = 2, wrap_up = 0.2, shifts = [[0, 2]]", "'s'", 1.1),
        (f"service = 2, wrap_up = 0.2, {DAY}", "'s'", 1.1),
        (f"service = 2, setup = 0.2, {DAY}, on_shift_end = 'interrupt'", "'s'", 1.1),
        (f"service = 0.5, setup = 0.55, {RARE}", "'s'", 1.05),
        ("service = 0.5, setup = 0.55, discipline = 'priority', preempt = 'resume'", "'s'", 1.05),
        ("service = 1.05, setup = 9, setup_when = 'class_changes'", "'s'", 1.05),
        ("service = 'exponential(mean=1.05)', servers = 10", "{ station = 's', units = 6 }", 1.05),
        (f"service = 0.55, {DAY}", "{ station = 's', units = 2 }", 1.1),
        (f"service = 4.2, batch.most = 4, {RARE}", "'s'", 1.05),
        ("service = 1, batch = { most = 4, every = 4.2 }", "'s'", 1.05),
        ("staff = { a = 1.5, b = 4.5 }, wrap_up = 0.5", "'s'", 1.43),
        (f"staff = {{ a = 2.2, b = 2.2, c = 2.2 }}, {DAY}, wrap_up = 0", "'s'", 1.1),
        ("service = 3.3, teams = { a = {}, b = { servers = 2 } }", "'s'", 1.1),
        ("servers = 1", "{ hold = 's', steps = ['t', { delay = 0.55 }] }", 1.05),
        ("servers = 1", "{ together = ['t', 's'], service = 1.05 }", 1.05),
    ],
)
def test_an_overload_is_warned_of_once_and_a_load_just_below_1_is_not(keys, route, load):
    [warning] = ps.simulate(model(keys, route), until=50).warnings
    assert code_of(warning) == "overload"
    assert f"load on 's' is {load} or more" in warning
    assert not forewarnings(model(keys, route, gap=load * 1.01).network)


def test_classes_overload_the_teams_that_they_share_while_another_is_idle():
    teams = "a.serves = 'x', b.serves = ['x', 'y'], c.serves = 'y', d = {serves = 'z', servers = 9}"
    more = "sources.y = { interarrival = 1, route = 's' }\n"
    more += "sources.z = { interarrival = 1, route = 's' }"
    found = known_loads(model(f"service = 1.8, teams = {{ {teams} }}", more=more).network)
    assert found["s"].value == pytest.approx(2 * 1.8 / 3)


def test_a_station_after_a_loss_or_an_overload_is_not_blamed():
    slow = "service = 3, teams.a = {}"
    for first in ("service = 5, room = 0", "service = 5", "service = 5, teams.a = {}"):
        network = model(slow, "['u', 's']", more=f"stations.u = {{ {first} }}").network
        assert not any("'s'" in warning for warning in forewarnings(network))


def test_breakdowns_are_part_of_the_load():
    network = model("service = 0.9, uptime = 8, repair = 2").network
    assert loads(network)["s"] == pytest.approx(0.9 / 0.8)
    assert "is 1.12 with" in forewarnings(network)[0]
    assert (
        "1.12 or more"
        in forewarnings(model("service = 0.9, uptime = 8, repair = 2, teams.a = {}").network)[0]
    )


def test_unlimited_servers_are_never_overloaded():
    station = StationSpec(shifts=read_shifts([[0, 0], [5, math.inf]], 10))
    assert least_load(station, [Demand("x", 99, ps.Constant(5), 2)]) == 0


def random_station(rng):
    times = ["0.5", "'exponential(mean=1)'", "'lognormal(mean=1, sd=2)'"]
    options = [
        f"setup = {rng.choice(times)}",
        f"wrap_up = {rng.choice(times)}",
        f"uptime = {rng.choice(['2', times[1], '30'])}, repair = 0.5",
    ]
    keys = [option for option in options if rng.random() < 0.5]
    ending = rng.choice(["finish", "interrupt"])
    shifts = f"shifts = [[0, 3], [{rng.choice([1, 9])}, 1]], period = 12, on_shift_end = '{ending}'"
    crew, units = rng.choice([shifts, "servers = 3"]), 1
    match rng.choice(["units", "teams", "batch", "staff"]):
        case "units":
            units = 2
        case "teams":
            crew = f"teams = {{ a = {{ {crew} }}, b = {{}} }}"
        case "batch":
            keys.append(rng.choice(["batch.most = 2", "batch = { most = 2, every = 3 }"]))
        case "staff":
            return ", ".join([*keys, crew, "staff = { a = 3, b = 1, c = 2 }"]), units
    return ", ".join([*keys, crew, f"service = {rng.choice(times[:2])}"]), units


@pytest.mark.parametrize("seed", range(12))
def test_a_station_that_is_never_idle_serves_no_more_than_its_bound_allows(seed):
    keys, units = random_station(random.Random(seed))
    route, count = f"{{ station = 's', units = {units} }}", 250
    station = model(keys, route).network.stations["s"]
    least_time = least_load(station, [Demand("x", count, station.service, units)])
    crowd = f"sources.x = {{ times = [0], batch = {count}, route = {route} }}"
    run = ps.simulate(toml(f"{crowd}\nstations.s = {{ {keys} }}"))
    # A job's time has a standard deviation of up to 1.4 times its mean.
    assert run.end > least_time * (1 - 4 * 1.4 / math.sqrt(count))


def test_overtime_counts_for_the_share_of_the_time_that_a_server_works():
    model = toml("""
    sources.x = { interarrival = 1, route = "s" }
    stations.s = { service = 1, shifts = [[0, 1], [5, 3]], period = 10, uptime = 20, repair = 5 }
    """)
    assert loads(model.network) == {"s": pytest.approx(1 / ((2 + 2 / 10) * 0.8))}
