"""[parameters] and expressions in model files, against the same files written with numbers."""

import json
import math
import re
import tomllib

import pandas as pd
import pytest

import procsim as ps
from procsim.cli import main
from procsim.errors import code_of
from procsim.models.kinds import interface_of
from tests.support import toml

WARD = """
time_unit = "day"

[parameters]
total = "beds + 2"  # with the side room
beds = 3  # on the ward
mean_stay = 4
price = 300

[run]
until = "25 * mean_stay"
replications = 3

[metrics]
cost = "price * total"

[sources.patient]
interarrival = "exponential(rate=0.9)"
route = "ward"

[stations.ward]
servers = "total"
service = "exponential(mean=mean_stay)"
"""

# Each <expression|number> is written in one way or the other.
EVERYWHERE = """
time_unit = "minute"
run = { until = <100 * n|200>, warmup = <n|2>, within = <n / 4|0.5> }
scale.oven.service = <G|1.5>

[sources.a]
rates = [[0, <lambda|0.3>], [<10 * n|20>, <lambda * G|0.45>]]
period = <20 * n|40>
priority = <-n|-2>
batch = <n - 1|1>
route = [
  { hold = "bed", units = <n|2>, steps = [{ delay = <G|1.5> }] },
  { station = "desk", service = <uniform(G, n * G)|"uniform(1.5, 3)">, priority = <n|2> },
]

[sources.b]
times = [<n|2>, 5, <n * 4|8>]
route = "oven"

[sources.c]
rates = { "00:00-02:00" = <lambda|0.3> }
limit = <10 * n|20>
classes = { u = <p|0.25>, v = <1 - p|0.75> }
priority = { u = <n|2>, v = <G|1.5> }
route = { u = "oven", v = [{ chance = <2 * p|0.5>, steps = [{ delay = <n|2> }] }, "oven"] }

[stations.bed]
servers = <10 * 1.1|11>
room = <max(n, 3)|3>

[stations.desk]
discipline = "priority"
shifts = [[0, <n|2>], [<30 * n|60>, <n > 1|1>]]
service = { a = <n + G * exponential(mean=n)|"2 + 1.5 * exponential(mean=2)">, b = <n|2> }
balk = [0, <p|0.25>, <2 * p|0.5>]
next = { a = { oven = <p|0.25>, phone = <50% - p|0.25> } }

[stations.oven]
batch = { most = <n|2>, timeout = <G|1.5> }
service = <erlang(k=n, mean=G)|"erlang(k=2, mean=1.5)">
next = { phone = <1 - p|0.75> }

[stations.phone]
teams.x = { servers = <n|2>, serves = ["a", "b", "u", "v"] }
service = <discrete({n: p, 3: 1 - p})|"discrete({2: 0.25, 3: 0.75})">
"""


@pytest.fixture
def ward(tmp_path):
    (path := tmp_path / "ward.toml").write_text(WARD)
    return str(path)


@pytest.fixture
def command(ward, capsys):
    def run(name, *words):
        code = main([name, ward, *words, "--workers", "1"])
        printed = capsys.readouterr()
        return printed.err if code else printed.out

    return run


def small(parameters, station="servers = 1"):
    return toml(
        f"parameters = {{ {parameters} }}\nsources.a = {{ times = [0], route = 's' }}\n"
        f"stations.s = {{ service = 1, {station} }}\nmetrics.cost = '1'"
    )


def test_an_expression_stands_wherever_a_number_does():
    both = re.compile(r"<([^|]*)\|([^>]*)>")
    given = "[parameters]\nn = 2\nG = 1.5\np = '1 / (n * n)'\nlambda = 0.3"
    short = ps.simulate(toml(both.sub(r'"\1"', EVERYWHERE) + given))
    long = ps.simulate(toml(both.sub(r"\2", EVERYWHERE)))
    assert set(short.visits["station"]) == {"bed", "desk", "oven", "phone"}
    pd.testing.assert_frame_equal(short.visits, long.visits, check_exact=True)
    assert short.metrics == pytest.approx(long.metrics, nan_ok=True, rel=0, abs=0)


def test_words_stay_words_beside_parameters_of_the_same_name():
    model = toml(
        "time_unit = 'day'\nparameters = { day = 1, fifo = 2, x = 3 }\n"
        "sources.priority = { times = [0], route = ['x-day', '2'] }\n"
        "stations.x-day = { service = 'day', discipline = 'fifo' }\n"
        "stations.2 = { service = 'x-day', next = { priority = 'x-day' }, servers = 'fifo' }"
    )
    assert ps.simulate(model).visits["end"].tolist() == [1, 3, 4]


def test_arithmetic_needs_no_parameters_and_a_parameter_may_be_inf():
    assert small("", "servers = '2 * 3'").network.stations["s"].servers == 6
    assert small("n = inf", "room = 'n - 1'").network.stations["s"].room == math.inf


@pytest.mark.parametrize(
    ("parameters", "station", "message"),
    [
        ("s = 1", "", "parameters.s: 's' is also a station"),
        ("a = 1", "", "parameters.a: 'a' is also a source"),
        ("cost = 1", "", "parameters.cost: 'cost' is also a metric"),
        ("max = 1", "", "parameters.max: 'max' is also a function"),
        ("gamma = 1", "", "parameters.gamma: 'gamma' is also a distribution"),
        ("until = 1", "", "parameters.until: 'until' is also a key"),
        ("'x y' = 1", "", "parameters.x y: a name has letters"),
        ("x = true", "", "parameters.x: a parameter is a number"),
        ("x = nan", "", "parameters.x: a parameter is a number"),
        ("x = 'uniform(1, 2)'", "", "parameters.x: a parameter is a number"),
        ("x = 'x + 1'", "", "parameters.x: it depends on itself: x uses x"),
        ("x = 'y', y = 'z', z = 'x'", "", "x uses y uses z uses x"),
        ("x = '1 / y', y = 0", "", "parameters.x: '1 / y' divides by zero, with y = 0"),
        ("x = 0", "room = '1 / x'", "stations.s.room: '1 / x' divides by zero"),
        ("x = 0", "setup = 'exponential(mean=1 / x)'", "stations.s.setup: .*by zero"),
        ("beds = 1", "servers = 'Beds'", "stations.s.servers: .*Did you mean 'beds'"),
        ("beds = 1", "setup = 'uniform(0, bed)'", "stations.s.setup: .*Did you mean 'beds'"),
        ("x = 12", "servers = 'x * 1.05'", r"s.servers: .*whole.*12.6 \(from 'x \* 1.05'\)"),
        ("x = 1", "servers = 'x - 1'", r"s.servers: .*not 0 \(from 'x - 1'\)"),
        ("x = 1", "shifts = [[0, 'x / 2']]", r"s.shifts: .*whole.*0.5 \(from 'x / 2'\)"),
        ("x = 1", "disipline = 'fifo'", "s.disipline: .*Did you mean 'discipline'"),
        ("x = 0.5", "next = { t = 'x' }", "s.next: Unknown station 't'"),
    ],
)
def test_a_fault_is_named_with_its_key(parameters, station, message):
    with pytest.raises(ps.InputError, match=f"^test.toml: .*{message}"):
        small(parameters, station or "servers = 1")


def test_a_parameter_that_nothing_uses_is_told_of():
    (warning,) = small("w = 1, x = 'w', y = 'z', z = 1", "servers = 'x'").warnings()
    assert code_of(warning) == "unused_parameter" and "uses y, z." in warning
    assert toml(WARD).warnings() == []


def test_a_parameter_is_a_flag_and_others_follow_it(command):
    found = json.loads(command("run", "--beds", "5", "--mean-stay=2", "--json"))
    names = ("beds", "total", "stations.ward.servers", "run.until")
    assert [found["parameters"][name] for name in names] == [5, 7, 7, 50]
    assert found["metrics"]["cost"]["mean"] == 2100
    assert "total=9, beds=3" in command("run", "--set", "parameters.total=3*beds")
    assert re.search(r"--beds 3 +on the ward", command("run", "--help"))


def test_the_name_of_a_flag_is_refused(command, ward):
    with open(ward, "w") as file:
        file.write(WARD.replace("price", "seed"))
    assert "parameters.seed: --seed is also a flag" in command("run")


def test_python_sets_and_varies_parameters(ward):
    assert ps.load_model(ward, beds=5).network.stations["ward"].servers == 7
    with pytest.raises(ps.InputError, match=r"ward.toml: .*Did you mean 'beds'"):
        ps.load_model(ward, bed=5)
    result = ps.compare(ps.load_model(ward), {"beds": [3, 4]}, workers=1)
    assert [x.study.estimates.loc["cost", "mean"] for x in result.scenarios] == [1500, 1800]
    assert "price=300" in result.heading and "total=" not in result.heading


def test_a_study_is_not_resumed_with_another_value(command, tmp_path):
    command("run", "--out", out := str(tmp_path / "out"))
    assert "was 5, and is now 6" in command("run", "--out", out, "--resume", "--beds", "4")


def test_a_written_roster_keeps_parameters_and_expressions(command, tmp_path):
    new = tmp_path / "new.toml"
    command("roster", "--every", "100", "--target", "ward.wait_mean<=50", "--write", str(new))
    written, old = tomllib.loads(new.read_text()), tomllib.loads(WARD)
    assert written["stations"]["ward"].pop("shifts") and old["stations"]["ward"].pop("servers")
    assert written == old
    assert interface_of(ps.load_model(new)).flag_comments()["beds"] == "on the ward"


def test_a_parameter_may_serve_only_a_definition_or_an_objective():
    model = small("n = 1, wage = '2 * base', base = 3", "servers = 'n'")

    def is_told(result):
        return "unused_parameter" in map(code_of, result.warnings)

    assert is_told(ps.simulate(model, define={"pay": "base * n"}))
    assert not is_told(ps.simulate(model, define={"pay": "wage * n"}))
    assert not is_told(ps.optimize(model, {"n": [1, 2]}, minimize="wage * n", workers=1))
    assert is_told(ps.optimize(model, {"base": [1, 2]}, minimize="wage * n", workers=1))


def test_a_count_as_the_time_between_arrivals_is_told_of():
    (warning,) = toml(WARD.replace("exponential(rate=0.9)", "poisson(3)")).warnings()
    assert code_of(warning) == "poisson_gaps" and "exponential(rate=3)" in warning


def test_a_parameter_of_the_shifts_that_a_roster_replaces_is_not_called_unused():
    text = WARD.replace('servers = "total"', 'shifts = [[0, "night"]]')
    model = toml(text.replace("price = 300", "price = 300\nnight = 9"))
    found = ps.roster(model, "ward.wait_mean<=50", every=50, max_replications=10, workers=1)
    assert "unused_parameter" not in map(code_of, found.warnings)
