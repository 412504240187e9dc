import pickle
from pathlib import Path

import pytest

import procsim as ps
from procsim.models import data_folder, find
from procsim.models.kinds import interface_of
from procsim.text import MAX_SETTINGS_BYTES
from tests.support import toml

SAMPLE = Path(__file__).parents[1] / "models" / "format_1" / "every_key.toml"
SOURCE = 'sources.a = { interarrival = 2, route = "desk" }\n'
DESK = "[stations.desk]\nservice = 1\n"


def test_a_format_1_file_opens_whole():
    model = pickle.loads(pickle.dumps(ps.load_model(SAMPLE)))
    assert (model.settings.until, model.settings.warmup, model.settings.within) == (600, 20, 5)
    metrics = ps.simulate(model).metrics
    assert metrics["rounds.porters.number_mean"] == pytest.approx(2)
    assert metrics["doctor.urgent.abandoned"] == 0 < metrics["doctor.routine.served"]
    assert metrics["lab.down_fraction"] > 0 and metrics["desk.able.utilization"] > 0


@pytest.mark.parametrize("name", ["emergency_department", "call_centre", "production_line"])
def test_the_examples_run_without_warnings(name):
    run = ps.simulate(find(str(data_folder() / f"{name}.toml")))
    assert run.metrics["system.served"] > 500 and not run.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_saved_by_notepad_just_works(tmp_path, encoding):
    text = (SOURCE + DESK).replace('"desk"', '"café"').replace(".desk", '."café"')
    (tmp_path / "m.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert ps.simulate(ps.load_model(tmp_path / "m.toml"), until=9).metrics["café.served"] == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOURCE + DESK + "severs = 2", "stations.desk.severs: .*Did you mean 'servers'"),
        (SOURCE.replace("route", "rout") + DESK, "sources.a.rout: .*Did you mean 'route'"),
        (SOURCE.replace('"desk"', '"dsek"') + DESK, "sources.a.route: .*Did you mean 'desk'"),
        (SOURCE + DESK + 'next = "shortest(desk, x)"', "stations.desk.next: Unknown station 'x'"),
        (SOURCE + DESK + "next = { desk = 1.2, x = -0.2 }", "desk.next: .*1.2, -0.2 sum to 1"),
        (SOURCE + DESK + "next = { desk = 0.7, x = 0.6 }", "desk.next: .*sum to 1.3"),
        (SOURCE + DESK + 'next = "desk"', "stations.desk.next: .*can never leave"),
        (SOURCE + "stations.desk.service = {}", "desk.service: class 'a' comes here"),
        (SOURCE + "stations.desk.service = { b = 1 }", "desk.service: Unknown class 'b'"),
        (SOURCE + "stations.desk.service = -1", "desk.service: .*0 or more, not -1"),
        (SOURCE + "stations.desk.service = true", "desk.service: .*not True"),
        (SOURCE + "stations.desk.service = \"print('x')\"", "Unknown distribution 'print'"),
        (SOURCE + "stations.desk.servers = 1", "desk.service: this is missing"),
        (SOURCE + DESK + "servers = 0", "desk.servers: .*1 or more"),
        (SOURCE + DESK + "shifts = [[0, 1], [9, 2], [5, 1]]", "desk.shifts: .*5 comes after 9"),
        (SOURCE + DESK + "shifts = [[5, 1]]", r"desk.shifts: .*Start the list with \[0, servers\]"),
        (SOURCE + DESK + "shifts = [[0, 1]]\nservers = 4", "desk.servers: shifts set"),
        (SOURCE + DESK + 'preempt = "resume"', "desk.preempt: preempt needs discipline"),
        (SOURCE + DESK + 'when_full = "block"', "desk.when_full: .*Add room"),
        (SOURCE + DESK + "uptime = 5", "desk.uptime: it needs repair"),
        (SOURCE + DESK + 'patience = 1\ndiscipline = "ps"', "desk.patience: under ps"),
        (SOURCE + DESK + "staff = { able = 1 }", "desk.service: staff have their own"),
        (SOURCE.replace("2,", "2, times = [1],") + DESK, "sources.a: give one of"),
        (SOURCE.replace("2,", "2, batch = 1.5,") + DESK, "sources.a.batch: .*whole numbers"),
        (SOURCE.replace("2,", "0,") + DESK, "sources.a.interarrival: .*never move"),
        ("format = 2\nnovelty = 1", "format: the file has format 2"),
        ("until = 5\n" + SOURCE + DESK, r"until: this key belongs under \[run\]"),
        ("run = { until = 5, warmup = 9 }\n" + SOURCE + DESK, "run: The warm-up"),
        (SOURCE, "stations: this is missing"),
        (SOURCE + "stations = 3", "stations: this must be in a table"),
        (SOURCE + "x = exponential(mean=2)", "not valid TOML.*line 2"),
        pytest.param("x = " + "[" * 5000, "not valid TOML", id="deep"),
    ],
)
def test_a_bad_file_gets_one_message_with_the_file_and_the_key(text, message):
    with pytest.raises(ps.InputError, match=f"^test.toml: .*{message}"):
        toml(text)


def test_a_no_break_space_inside_a_distribution_is_a_space():
    model = toml(SOURCE + 'stations.desk.service = "uniform(3,\N{NO-BREAK SPACE}9)"')
    assert model.network.stations["desk"].service.mean == 6


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "big.toml").write_text("#" * (MAX_SETTINGS_BYTES + 1))
    with pytest.raises(ps.InputError, match=r"big\.toml: the file is over the limit"):
        ps.load_model(tmp_path / "big.toml")


def test_a_closed_network_cannot_drain_and_a_leaking_one_is_warned_of():
    text = 'sources.a = { population = 2, route = "desk" }\n' + DESK
    with pytest.raises(ps.InputError, match="population never leaves"):
        ps.simulate(toml(text + 'next = "desk"'), until=5, drain=True)
    assert "shrinks" in ps.simulate(toml(text + "next = { desk = 0.9 }"), until=5).warnings[0]


def test_any_key_can_be_set_from_text():
    model = toml(SOURCE + DESK)
    changes = {"stations.desk.service": "uniform(5, 5)", "stations.desk.servers": "3"}
    run = ps.simulate(interface_of(model).with_values(changes | {"run.until": "20"}))
    assert (run.metrics["desk.sojourn_mean"], run.metrics["desk.wait_max"], run.end) == (5, 0, 20)
    swapped = {"sources.a.interarrival": "none", "sources.a.times": "[3]"}
    assert ps.simulate(interface_of(model).with_values(swapped)).end == 4
    with pytest.raises(ps.InputError, match="Did you mean 'desk'"):
        interface_of(model).with_values({"stations.dsek.servers": 2})


def test_a_python_file_points_to_load_script(tmp_path):
    (tmp_path / "cafe.py").write_text("import simpy\n")
    with pytest.raises(ps.InputError, match="use load_script"):
        ps.load_model(tmp_path / "cafe.py")


def nested_holds(depth):
    return '{ hold = "s", steps = [' * depth + '"s"' + "] }" * depth


@pytest.mark.parametrize("depth", [21, 60, 5000])
def test_holds_that_are_nested_too_deeply_name_the_limit(depth):
    text = "stations.s.service = 1\nsources.x = { times = [0], route = %s }"
    with pytest.raises(ps.InputError, match="limit is 20 holds"):
        toml(text % nested_holds(depth))
    with pytest.raises(ps.InputError, match="limit is 20 holds"):
        interface_of(toml(text % '"s"')).with_values({"sources.x.route": nested_holds(depth)})


@pytest.mark.parametrize(
    "line",
    [
        "stations.s.shifts = " + "[" * 5000 + "]" * 5000,
        "stations.s.next" + ".a" * 1100 + " = 1",
        "[stations.s.teams" + ".a" * 1100 + "]",
    ],
    ids=["lists", "dotted key", "heading"],
)
def test_any_deep_nesting_names_the_limit(line):
    with pytest.raises(ps.InputError, match="100 levels"):
        toml('sources.x = { times = [0], route = "s" }\n' + line)
