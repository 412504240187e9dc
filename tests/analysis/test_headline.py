"""What the answer and the table are about, and whether they print a unit of time."""

import re
from dataclasses import dataclass
from math import inf

import pytest

import procsim as ps
from procsim.models.file import parse_model
from procsim.models.inventory import Inventory
from procsim.models.loading_dock import LoadingDock
from procsim.models.queue import Queue
from procsim.processes import arrivals
from procsim.report.page import write_report

FEW = {"replications": 5, "workers": 1}
SHORT = FEW | {"until": 100}


@dataclass(frozen=True)
class Desk(ps.Model):
    servers: float = 1
    room: float = inf
    rate: float = 0.8
    line: float = inf

    def build(self, sim):
        desk = ps.Station(sim, self.servers, name="desk", room=self.room)
        service = sim.stream("service", ps.Exponential(mean=1))

        def customer():
            yield desk.serve(service())

        sim.process(arrivals(sim, sim.stream("gap", ps.Exponential(rate=self.rate)), customer))
        if self.line < inf:
            sim.stop_when(lambda _: len(desk.queue) >= self.line)


def network(route='"a"', source='interarrival = "exponential(rate=0.8)"', top="", **stations):
    lines = [
        f'stations.{x} = {{ service = "exponential(mean=1)", {y} }}' for x, y in stations.items()
    ]
    lines += [f"sources.c = {{ {source}, route = [{route}] }}"]
    return parse_model("\n".join(["format = 1", top, *lines]), "net.toml")


def about_waits(names):
    return [name for name in names if re.search(r"\.(wait|queue)_", name)]


@pytest.mark.parametrize(
    ("model", "metric"),
    [
        (Queue(room=0), "server.loss_fraction"),
        (Queue(room=0, servers=20), "server.loss_fraction"),  # though no loss was seen
        (Queue(servers=inf), "server.number_mean"),
        (Queue(discipline="ps"), "server.sojourn_mean"),
        (LoadingDock(room=0), "dock.loss_fraction"),
        (Desk(room=0), "desk.loss_fraction"),
        (Desk(servers=inf), "desk.number_mean"),
        (network(a="room = 0"), "a.loss_fraction"),
        (network(a="balk = [1]"), "a.loss_fraction"),
    ],
)
def test_where_nobody_can_wait_no_table_is_about_waits(model, metric):
    options = {"until": 1000 if isinstance(model, LoadingDock) else 100}
    study = ps.replicate(model, **FEW, **options, every=options["until"] / 2)
    run = ps.simulate(model, **options)
    assert study.main_metric == run.summary().index[0] == metric
    assert metric in study.shown_by_interval
    assert not about_waits([*study.shown, *study.shown_by_interval, *run.summary().index])


@pytest.mark.parametrize(
    ("model", "metric"),
    [
        (Queue(servers=20), "server.wait_mean"),  # a rare event that was not seen
        (Queue(room=5), "server.wait_mean"),
        (Desk(servers=5, room=1, rate=8), "desk.loss_fraction"),
        (network(a="patience = 0.1"), "a.abandon_fraction"),
        (network(a="patience = 8"), "a.wait_mean"),
        (network('"a", "b"', a="servers = inf", b="servers = 1"), "b.wait_mean"),
        (Desk(line=3), "system.end_time"),
        (Desk(line=1000), "desk.wait_mean"),  # it never stops so
        (Inventory(), "stock.cost_mean"),
        (Inventory(order_cost=0, holding_cost=0, shortage_cost=0), "stock.fill_rate"),
    ],
)
def test_the_answer_is_about_what_happens(model, metric):
    assert ps.replicate(model, **SHORT).main_metric == metric


def test_a_script_in_which_many_give_up_and_the_rest_never_wait(tmp_path):
    (path := tmp_path / "bank.py").write_text("""
import random, simpy
def customer(env, desk):
    with desk.request() as turn:
        if turn in (yield turn | env.timeout(0.001)):
            yield env.timeout(0.7)
def source(env, desk):
    while True:
        yield env.timeout(random.expovariate(1))
        env.process(customer(env, desk))
env = simpy.Environment()
desk = simpy.Resource(env)
env.process(source(env, desk))
env.run(100)
capacity = desk.capacity
""")
    assert ps.replicate(ps.load_script(path), **FEW).main_metric == "desk.abandon_fraction"
    assert ps.replicate(ps.load_script(path, values="capacity"), **FEW).main_metric == "capacity"


def test_runs_that_end_before_the_condition_is_met_are_counted():
    study = ps.replicate(Desk(line=3), replications=20, until=15, workers=1)
    early = study.replications["system.end_time"] < 15
    assert 0 < early.sum() < 20
    assert list(study.replications["system.stopped"]) == list(early)
    assert study.shown[:2] == ["system.end_time", "system.stopped"]


def test_a_callers_condition_is_about_the_end_time():
    study = ps.replicate(Queue(), stop=lambda sim: len(sim.stations["server"].queue) > 2, **FEW)
    assert study.main_metric == "system.end_time"
    assert "system.stopped" not in study.shown


def test_a_models_headline_leads_unless_it_cannot_happen():
    class Named(Desk):
        headline = ("desk.wait_mean",)

    assert ps.replicate(Named(5, 1, 8), **SHORT).main_metric == "desk.wait_mean"
    assert ps.replicate(Named(room=0), **SHORT).main_metric == "desk.loss_fraction"


def test_a_stock_shows_the_kind_of_shortage_that_it_has():
    for backorders, shown in ((True, "stock.backlog_mean"), (False, "stock.lost")):
        study = ps.replicate(Inventory(backorders=backorders, reorder_point=5), **SHORT)
        assert {"stock.backlog_mean", "stock.lost"} & set(study.shown) == {shown}


@pytest.mark.parametrize(
    ("model", "metric"),
    [(Desk(room=0), "desk.loss_fraction"), (Desk(5, 1, 8), "desk.wait_mean")],
)
def test_a_precision_leaves_the_wait_only_if_that_is_constant(model, metric):
    study = ps.replicate(model, until=30, precision="30%", workers=1)
    assert study.method["precision"]["metrics"] == [study.main_metric] == [metric]


@pytest.mark.parametrize(
    ("model", "metric"),
    [(Desk(room=1, rate=12), "desk.loss_fraction"), (Desk(line=3, rate=9), "system.end_time")],
)
def test_a_comparison_is_about_the_headline(model, metric):
    assert ps.compare(model, {"servers": [5, 6]}, **FEW, until=30).metrics[0] == metric


UNIT = re.compile(r"\bmin\b|minute")


@pytest.mark.parametrize("model", [Queue(), Desk(), network(a="servers = 1")])
def test_a_model_that_states_no_unit_prints_none_and_its_json_keeps_one(model, tmp_path):
    study = ps.replicate(model, **SHORT, every=50, out=tmp_path)
    assert not UNIT.search(f"{study} {ps.simulate(model, until=100, every=50)}")
    assert str(ps.load(tmp_path)) == str(study)
    saved = study.to_dict()
    assert (saved["time_unit"], saved["metrics"][study.main_metric]["unit"]) == ("minute", "min")


def test_a_page_and_its_plots_print_no_unit_that_was_not_stated(tmp_path):
    write_report(ps.replicate(Queue(), **SHORT, every=50, within=1), tmp_path / "page.html")
    words = re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", (tmp_path / "page.html").read_text())
    assert "ean wait" in words
    assert not UNIT.search(words)


def test_each_way_to_state_the_unit():
    class Timed(Desk):
        settings = ps.Settings(time_unit="minute")

    stated = [
        (x, {})
        for x in (Timed(), LoadingDock(), network(top='time_unit = "minute"', a="servers = 1"))
    ]
    for model, options in [
        *stated,
        (Queue(), {"time_unit": "minute"}),
        (Desk(), {"clock": "08:00"}),
    ]:
        assert " min" in ps.replicate(model, **SHORT, **options).answer


def test_the_users_own_metrics_come_first_in_their_order():
    options = {
        "define": {"long": "share(desk.queue >= 2)", "fixed": "7"},
        "until": 30,
        "workers": 1,
    }
    study = ps.replicate(Desk(), precision="50%", every=15, **options)
    assert study.shown[:3] == ["long", "fixed", "desk.wait_mean"]
    assert study.method["precision"]["metrics"] == [study.main_metric] == ["long"]
    assert study.shown_by_interval[0] == "long"
    comparison = ps.compare(Desk(), {"servers": [1, 2]}, replications=5, **options)
    assert comparison.metrics == ["long", "fixed", "desk.wait_mean"]


def test_a_precision_follows_the_end_time_of_a_stopping_rule():
    study = ps.replicate(Queue(), stop="server.queue >= 2", precision="40%", workers=1)
    assert study.method["precision"]["metrics"] == [study.main_metric] == ["system.end_time"]


def test_a_metric_that_the_user_named_is_shown_once():
    shown = ps.replicate(Desk(room=0), define={"missed": "desk.loss_fraction"}, **SHORT).shown
    assert shown[0] == "missed" and "desk.loss_fraction" not in shown


@pytest.mark.parametrize(("other", "loses"), [("room = 0", True), ("servers = inf", False)])
def test_after_an_overflow_the_systems_loss_is_shown_if_there_is_any(other, loses):
    model = network(a='room = 0, overflow = "b"', b=other)
    assert ("system.loss_fraction" in ps.replicate(model, **SHORT).shown) == loses
