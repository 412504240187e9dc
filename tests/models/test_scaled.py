"""A scaled model is the same model with its distributions or rates retyped."""

import json
import math
import random
from dataclasses import dataclass, replace

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import procsim as ps
from procsim import models, processes
from procsim.analysis.checked_spec import CheckedSpec
from procsim.analysis.rostering.crew import Crew
from procsim.analysis.rostering.erlang import stated_demand
from procsim.engine.spec import RunOptions
from procsim.errors import code_of
from procsim.models.file import parse_model
from procsim.models.kinds import interface_of
from procsim.models.scaled import reach_in_trial
from procsim.network.scaling import reach_of
from procsim.toml_writer import updated_text


def changed(model, values):
    return interface_of(model).with_values(values)


def scaled(model, values):
    return changed(model, {f"scale.{name}": value for name, value in values.items()})


def assert_same(model, retyped, **options):
    one, other = ps.simulate(model, **options), ps.simulate(retyped, **options)
    assert len(one.visits) > 2
    pd.testing.assert_frame_equal(one.visits, other.visits, rtol=1e-9, atol=1e-9)


def spec(model):
    return CheckedSpec.of(model, RunOptions())


LINE = parse_model(
    """
    run.until = 300
    sources.a = { interarrival = "exponential(mean=5)", route = "desk" }
    sources.b = { rates = [[0, 0.1], [20, 0.4]], period = 50, route = "desk" }
    sources.booked = { times = [10, 20, 30], route = "desk" }
    [stations.desk]
    servers = 2
    service = { a = "uniform(2, 6)", b = "gamma(mean=3, sd=1)", booked = 4 }
    patience = "exponential(mean=6)"
    next = "till"
    [stations.till]
    service = "exponential(mean=1)"
    """,
    "line.toml",
)
FILES = [x for x in models.data_folder().rglob("*.toml") if "route" in x.read_text("utf-8")]
A_FASTER = {"a.interarrival": "exponential(mean=4)"}
B_FASTER = {"b.rates": [[0, 0.125], [20, 0.5]]}
DESK_SLOWER = {"desk.service": {"a": "uniform(3, 9)", "b": "gamma(mean=4.5, sd=1.5)", "booked": 6}}


@pytest.mark.parametrize("engine", ["simpy", "recursion"])
@pytest.mark.parametrize(
    ("scales", "retyped"),
    [
        ({"arrivals": 1.25}, A_FASTER | B_FASTER),
        ({"a.arrivals": 1.25}, A_FASTER),
        ({"a.interarrival": 0.8}, A_FASTER),
        ({"b.arrivals": 1.25}, B_FASTER),
        ({"arrivals": 1.25, "b.arrivals": 0.8}, A_FASTER),
        ({"desk.service": 1.5}, DESK_SLOWER),
        ({"desk": 1.5}, DESK_SLOWER),
        ({"desk.a.service": 2}, {"desk.service.a": "uniform(4, 12)"}),
        (
            {"service": 1.5, "till.service": 2},
            DESK_SLOWER | {"till.service": "exponential(mean=3)"},
        ),
        ({"patience": 0.5}, {"desk.patience": "exponential(mean=3)"}),
    ],
)
def test_a_scaled_file_equals_the_retyped_file(scales, retyped, engine):
    assert_same(scaled(LINE, scales), changed(LINE, retyped), engine=engine)


def shop(k=1, staff=1):
    text = f"""
    run.until = 300
    [sources.job]
    interarrival = "exponential(mean=9)"
    batch = "discrete({{1: 0.5, 2: 0.5}})"
    route = [
        {{ station = "lathe", service = "uniform({k}, {2 * k})" }},
        {{ hold = "bay", steps = [{{ delay = 1 }}, {{ station = "lathe", service = {k} }}] }},
        "pair",
        "lathe",
    ]
    [stations.bay]
    servers = 3
    [stations.pair]
    staff = {{ able = "uniform({staff}, {3 * staff})", baker = {4 * staff} }}
    [stations.lathe]
    service = "exponential(mean={k})"
    uptime = "exponential(mean=50)"
    repair = 2
    balk = [0, 0.1]
    next = {{ lathe = 0.2 }}
    """
    return parse_model(text, "shop.toml")


def test_a_station_covers_its_steps_and_staff_and_no_choice():
    assert_same(scaled(shop(), {"lathe.service": 2}), shop(k=2))
    assert_same(scaled(shop(), {"pair.service": 2}), shop(staff=2))
    assert_same(scaled(shop(), {"service": 2}), shop(2, 2))


@pytest.mark.parametrize("name", ["lathe.next", "lathe.balk", "job.batch", "next"])
def test_a_stream_that_draws_no_times_is_refused(name):
    with pytest.raises(ps.InputError, match="draws no times"):
        scaled(shop(), {name: 2})


def test_a_time_that_two_stations_share_is_left_with_a_word():
    step = {"station": "shortest(desk, till)", "service": 2}
    model = changed(LINE, {"a.route": [step]})
    assert any("scale.a.route.1.service" in x for x in spec(scaled(model, {"till": 2})).warnings())


@pytest.mark.parametrize("model", [LINE, shop(), *map(ps.load_model, FILES)])
def test_a_file_is_scaled_by_the_names_of_the_streams_that_it_builds(model):
    written = reach_of(model.network)
    assert set(reach_in_trial(model).streams) == set(written.streams) - set(written.choices)


@pytest.mark.parametrize("engine", ["simpy", "recursion"])
def test_a_course_model_is_scaled_on_both_engines(engine):
    queue = models.find("queue")
    model = scaled(queue, {"arrivals": 1.5, "server.service": 0.5})
    retyped = replace(queue, interarrival="exponential(rate=1.2)", service="exponential(mean=0.5)")
    assert_same(model, retyped, engine=engine, customers=200)


@pytest.mark.parametrize("engine", ["simpy", "recursion"])
def test_replayed_values_are_scaled(engine):
    model = scaled(models.find("queue"), {"arrivals": 2, "service": 3})
    replay = {"interarrival": [2, 2, 4], "service": [1, 2, 1]}
    visits = ps.simulate(model, replay=replay, engine=engine).visits
    assert visits["arrival"].tolist() == [1, 2, 4]
    assert visits["end"].tolist() == [4, 10, 13]


def test_loads_and_exact_values_follow():
    model = scaled(replace(models.find("queue"), servers=2), {"arrivals": 1.5, "service": 1.25})
    exact = spec(model).exact()  # M/M/2 at a load of 1.2 * 1.25 / 2
    assert exact["server.utilization"].value == pytest.approx(0.75)
    assert exact["server.wait_mean"].value == pytest.approx(1.25 * 0.75**2 / (1 - 0.75**2))
    assert not spec(model).warnings()
    assert "overload" in code_of(spec(scaled(model, {"arrivals": 2.5})).warnings()[0])


@pytest.mark.parametrize("name", [name for name in models.NAMES if name != "inventory"])
def test_theory_of_a_course_model_knows_each_name_that_its_run_knows(name):
    model = models.find(name)
    if (network := interface_of(model).network) is not None:
        for one in reach_in_trial(model).names:
            assert interface_of(scaled(model, {one: 2})).network != network, one


def test_the_second_customers_exact_wait_follows():
    model = models.find("second-delay")
    retyped = replace(model, service=ps.Exponential(mean=model.service.mean / 2))
    assert spec(scaled(model, {"service": 0.5})).exact() == spec(retyped).exact() != {}


@dataclass(frozen=True)
class Clinic(ps.Model):
    scale: float = 1  # of the exam, as the user meant it
    walk: float = 1
    calls: float = 1
    settings = ps.Settings(until=200)

    def build(self, sim):
        doctor = processes.Stop(ps.Station(sim, 3, name="doctor"), lambda: exam())
        doctor.next = processes.choose(sim, "again", {doctor: 0.2})

        def exam():  # a stream that is first made during the run
            return sim.stream("exam", ps.Uniform(self.scale, 3 * self.scale))()

        def patient():
            return processes.route(doctor)

        gap = sim.stream("gap", ps.Exponential(rate=0.2 * self.walk))
        size = sim.stream("party", ps.Discrete({1: 0.5, 2: 0.5}))
        rates = [[0, 0.1 * self.calls], [30, 0.5 * self.calls]]
        sim.process(processes.arrivals(sim, gap, patient, class_name="walk", batch=size))
        sim.process(processes.poisson_arrivals(sim, rates, patient, period=60, class_name="calls"))
        sim.process(processes.scheduled_arrivals(sim, [5, 50], patient, class_name="booked"))


@pytest.mark.parametrize(
    ("values", "retyped"),
    [
        ({"scale.arrivals": 1.5}, Clinic(walk=1.5, calls=1.5)),
        ({"scale.walk.arrivals": 2, "scale.arrivals": 1.5}, Clinic(walk=3, calls=1.5)),
        ({"scale.calls.arrivals": "2"}, Clinic(calls=2)),
        ({"scale.gap": 0.5}, Clinic(walk=2)),
        ({"scale.exam": 2, "scale": "1.5"}, Clinic(scale=3)),
    ],
)
def test_a_users_class_is_scaled_whatever_its_streams_are_called(values, retyped):
    assert_same(changed(Clinic(), values), retyped)


@pytest.mark.parametrize("name", ["again", "party", "calls.rates"])
def test_a_templates_choices_are_refused_whatever_they_are_called(name):
    with pytest.raises(ps.InputError, match="draws no times"):
        scaled(Clinic(), {name: 2})


@pytest.mark.parametrize("model", [Clinic(), LINE])
def test_the_output_says_that_booked_times_stay(model):
    (warning,) = [x for x in spec(scaled(model, {"arrivals": 1.1})).warnings() if "booked" in x]
    assert code_of(warning) == "not_scaled"
    assert not spec(model).warnings()


@dataclass(frozen=True)
class Loop(ps.Model):
    stream: str = "gap"
    mean: float = 4
    own_random: bool = False
    settings = ps.Settings(until=100)

    def build(self, sim):
        desk, gap = ps.Station(sim), sim.stream(self.stream, ps.Exponential(mean=self.mean))

        def source():
            while True:
                yield sim.timeout(gap())
                desk.serve(random.random() if self.own_random else 1)

        sim.process(source())


def test_a_loop_of_ones_own_is_reached_by_its_stream():
    assert_same(scaled(Loop(), {"gap": 0.5}), Loop(mean=2))
    for stream in ("interarrival", "arrivals"):
        assert_same(scaled(Loop(stream), {"arrivals": 2}), Loop(stream, 2))
        codes = [code_of(x) for x in spec(scaled(Loop(stream), {"arrivals": 2})).warnings()]
        assert codes == (["scale_guessed"] if stream == "arrivals" else [])
    with pytest.raises(ps.InputError, match=r"scale.arrivals reaches nothing.*scale\.gap"):
        scaled(Loop(), {"arrivals": 2})


def test_a_scaled_model_is_still_warned_of_its_own_random_numbers():
    run = ps.simulate(scaled(Loop(own_random=True), {"gap": 2}))
    assert "own_random" in map(code_of, run.warnings)


@pytest.mark.parametrize("model", [LINE, models.find("bank")])
class TestAsAParameter:
    @pytest.mark.parametrize("value", [0, -1, "fast", math.inf, math.nan, True])
    def test_it_is_a_number_above_0(self, model, value):
        with pytest.raises(ps.InputError, match="above 0"):
            scaled(model, {"arrivals": value})

    def test_an_unknown_name_lists_the_known(self, model):
        with pytest.raises(ps.InputError, match=r"Unknown scale 'scale.servise'.*service"):
            scaled(model, {"servise": 2})

    def test_it_is_absent_until_set(self, model):
        before, one = interface_of(model).parameters, scaled(model, {"service": "1.1"})
        assert interface_of(one).parameters == before | {"scale.service": 1.1}
        assert interface_of(scaled(one, {"service": "none"})).parameters == before

    def test_a_study_is_not_resumed_with_another(self, model, tmp_path):
        options = {"replications": 2, "workers": 1, "out": tmp_path, "until": 50}
        ps.replicate(scaled(model, {"service": 1.1}), **options)
        assert json.loads((tmp_path / "run.json").read_text())["parameters"]["scale.service"] == 1.1
        with pytest.raises(ps.InputError, match=r"scale\.service was 1\.1"):
            ps.replicate(model, **options, resume=True)


def test_a_file_may_hold_its_scales():
    text = """
    run.customers = 50
    parameters.growth = 2
    sources.a = { interarrival = "exponential(mean=8)", route = "scale" }
    stations.scale.service = "uniform(1, 2)"
    """
    plain = parse_model(text, "a.toml")
    model = parse_model(f'{text}\n[scale]\narrivals = "growth"\nscale.service = 2', "a.toml")
    # The short name of a station's key keeps its meaning.
    retyped = {"a.interarrival": "exponential(mean=4)", "scale.service": "uniform(2, 4)"}
    assert_same(model, changed(plain, retyped))
    assert_same(scaled(model, {"arrivals": 1, "scale.service": 1}), plain)


def test_scales_travel_to_a_worker_and_controls_follow_them():
    options = {"replications": 12, "controls": True, "until": 60}
    sent = cloudpickle.loads(cloudpickle.dumps(scaled(Clinic(), {"exam": 2, "arrivals": 1.5})))
    one = ps.replicate(sent, workers=1, **options)
    other = ps.replicate(Clinic(2, 1.5, 1.5), workers=1, **options)
    found = [study.to_dict()["metrics"]["doctor.utilization"]["mean"] for study in (one, other)]
    assert np.isclose(*found, rtol=1e-7)


def test_the_inputs_reach_everything_once():
    assert interface_of(models.find("able-baker")).inputs() == {
        "arrivals": "arrival rate",
        "able": "service time of able",
        "baker": "service time of baker",
    }
    assert list(interface_of(Clinic()).inputs()) == ["walk.arrivals", "calls.arrivals", "exam"]
    assert interface_of(shop()).inputs() == {
        "arrivals": "arrival rate",
        "pair.staff.able": "service time of able at pair",
        "pair.staff.baker": "service time of baker at pair",
        "lathe.service": "service time at lathe",
        "lathe.uptime": "time between breakdowns at lathe",
        "lathe.repair": "repair time at lathe",
        "job.route.2.steps.1.delay": "delay in step 2.1 of job",
    }


def test_an_expression_takes_a_known_scale_as_1_until_it_is_set():
    bank, define = models.find("bank"), {"k": "scale.arrivals * scale.service"}
    assert ps.simulate(scaled(bank, {"service": 0.5}), define=define).metrics["k"] == 0.5
    with pytest.raises(ps.InputError, match="Unknown name"):
        ps.simulate(bank, define={"k": "scale.servise"})


def test_the_heading_shows_a_scale():
    study = ps.replicate(scaled(LINE, {"desk.service": 1.1}), replications=2, workers=1)
    assert "scale.desk.service=1.1" in study.heading


def test_a_roster_and_its_erlang_c_follow_the_scales_and_its_file_keeps_them(tmp_path):
    text = """
    run.until = 60
    sources.calls = { rates = [[0, 0.5], [30, 1]], route = "agents" }
    stations.agents.service = "exponential(mean=2)"
    """
    model = scaled(parse_model(text, "calls.toml"), {"arrivals": 2, "agents.service": 1.5})
    crew = Crew.of(model, None)
    load, handling = stated_demand(crew, [0, 30, 60])
    assert (load.tolist(), handling.tolist()) == ([3, 6], [3, 3])
    staffed = crew.staffed([(0, 5), (30, 8)])
    (tmp_path / "new.toml").write_text(updated_text(text, staffed.data))
    assert ps.load_model(tmp_path / "new.toml").scales.values == model.scales.values


def test_a_script_refuses_scales(tmp_path):
    (tmp_path / "own.py").write_text("import simpy\nN = 1\nsimpy.Environment().run()\n")
    with pytest.raises(ps.InputError, match="A script has no streams"):
        scaled(models.find(str(tmp_path / "own.py")), {"arrivals": 2})


def airport(rate=1, stay=1):
    text = f"""
    time_unit = "hour"
    run.until = 200
    [sources.flights]
    rates = {{ "Mon-Fri 08:00-16:00" = {rate} }}
    classes = {{ home = 0.7, abroad = 0.3 }}
    limit = 70
    route.home = "arrivals"
    route.abroad = ["arrivals", {{ chance = 0.5, steps = [{{ station = "repair", service = 1 }}] }}]
    [stations.arrivals]
    service = {{ home = "uniform(0, {stay})", abroad = {stay} }}
    room = 0
    overflow = "repair"
    [stations.repair]
    service = 1
    uptime = 9
    repair = {stay}
    """
    return parse_model(text, "airport.toml")


def test_calendars_and_classes_are_scaled_and_a_stations_name_hides_no_other_meaning():
    model = scaled(airport(), {"arrivals": 2, "arrivals.service": 3, "repair": 3})
    assert_same(model, airport(2, 3))
    assert interface_of(model).network.timetables == airport(2).network.timetables


@dataclass(frozen=True)
class Tide(ps.Model):
    height: float = 1
    settings = ps.Settings(until=50)

    def build(self, sim):
        desk = processes.Stop(ps.Station(sim), lambda: 0.2)
        some = processes.chance(sim, "some", 0.5, desk)
        sim.process(
            processes.poisson_arrivals(
                sim,
                lambda time: self.height * math.sin(time) ** 2,
                lambda: processes.route(desk, some),
                max_rate=self.height,
                classes={"a": 0.5, "b": 0.5},
            )
        )


def test_a_rate_function_is_scaled_and_its_choices_are_no_inputs():
    assert_same(scaled(Tide(), {"arrivals": 2}), Tide(2))
    assert interface_of(Tide()).inputs() == {"arrivals": "arrival rate"}


@dataclass(frozen=True)
class Mixed(ps.Model):
    """A template brings a customer every 10, and a loop one every 4."""

    stream: str = "gap"
    way: str = "enter"
    settings = ps.Settings(until=101)

    def build(self, sim):
        desk, gap = ps.Station(sim, 9), sim.stream(self.stream, 4)

        def customer():
            yield desk.serve(1)

        def parent():
            sim.enter(customer())
            yield desk.serve(1)

        def loop():
            while self.way != "none":
                yield sim.timeout(gap())
                getattr(sim, self.way)(customer())

        sim.enter(customer())
        sim.process(loop())
        sim.process(processes.arrivals(sim, sim.stream("calls", 10), parent))


@pytest.mark.parametrize(
    ("model", "from_loop", "codes"),
    [
        (Mixed(), 25, ["not_scaled"]),
        (Mixed(way="process"), 25, ["not_scaled"]),
        (Mixed("walk_in.interarrival"), 50, []),
        (Mixed(way="none"), 0, []),
    ],
)
def test_a_loop_beside_a_template_is_scaled_or_told_of(model, from_loop, codes):
    model = scaled(model, {"arrivals": 2})
    assert ps.simulate(model).metrics["system.arrivals"] == 1 + 2 * 20 + from_loop
    assert [code_of(x) for x in spec(model).warnings()] == codes
