"""The catalogue against what runs report, against the manual, and against its own claims."""

import dataclasses
import itertools
import math
import re
from pathlib import Path

import pytest
import simpy

import procsim as ps
from procsim.monitoring import catalogue
from procsim.monitoring.bins import Whole
from procsim.monitoring.catalogue import MEASURES, UNKNOWN, Pooling, lookup
from procsim.monitoring.customers import SystemRecords
from procsim.monitoring.groups import Ratio, divided
from procsim.monitoring.measure import evaluate
from procsim.monitoring.recorders import records_of
from procsim.monitoring.window import Window

ROOT = Path(__file__).parents[2]
EDGES = [100.0, 333.3, 334.0, 700.5, 1000.0]


@pytest.fixture(scope="module")
def shop():
    """A synthetic shop with one of everything that records."""
    sim = ps.Simulation(seed=1)
    desk = ps.Station(sim, 2, name="desk", room=3)
    chores = {"setup": lambda: 0.2, "wrap_up": lambda: 0.1}
    oven = ps.Station(sim, name="oven", batch=ps.Batch(3), **chores)
    spare = ps.Station(sim, name="spare")
    shelf = ps.Stock(sim, 9, name="shelf", order_cost=5, holding_cost=0.1, shortage_cost=2)
    cash, sale = ps.Level(sim, "cash"), ps.Tally(sim, "till.sale")
    draw = sim.stream("all", ps.Exponential(mean=1))

    def customer():
        visit = desk.serve(2.5 * draw(), patience=3 * draw())
        yield visit | sim.timeout(1)
        if visit.outcome == "waiting" and draw() > 1:
            visit.move_to(spare)
        yield visit
        yield oven.serve(draw())
        shelf.demand(amount := draw())
        sale.record(amount - 1)
        cash.value += amount - 1
        if shelf.position < 2:
            shelf.order(8, lead_time=4)

    def door():
        while True:
            yield sim.timeout(draw())
            sim.enter(customer())
            if draw() > 2:
                desk.set_down(1, draw() > 1)

    sim.process(door())
    sim.run(until=EDGES[-1])
    return {"desk": desk, "shelf": shelf, "cash": cash, "sale": sale, "oven": oven}


@pytest.fixture(scope="module")
def reported(shop):
    model = ps.load_model(ROOT / "data" / "emergency_department.toml")
    found = dict(ps.simulate(model, until=3000, warmup=0, within=10).metrics)
    found = ps.simulate(model, warmup=0, stop=lambda sim: sim.now > 60).metrics | found
    for recorder in shop.values():
        found |= recorder.metrics(within=1)
    return found


def test_the_catalogue_has_just_the_measures_that_are_reported(reported):
    assert [name for name in reported if lookup(name).measure is UNKNOWN] == []
    assert {lookup(name).measure.name for name in reported} == set(MEASURES)


def test_the_manual_describes_every_measure():
    named = re.findall(r"`([\w.]+)`", (ROOT / "docs" / "metrics.md").read_text("utf-8"))
    assert set(MEASURES) - set(named) == set()


def test_every_value_is_within_its_bounds(reported):
    for name, value in reported.items():
        low, high = lookup(name).measure.bounds
        assert math.isnan(value) or low <= value <= high, name


def test_entries_of_one_name_differ_only_in_their_formulas():
    for entry in catalogue.ENTRIES:
        other = MEASURES[entry.name]
        assert repr(dataclasses.replace(entry, formula=other.formula)) == repr(other)


def test_a_class_that_never_came_has_the_values_of_one_that_is_absent(shop):
    desk, before_anyone = records_of(shop["desk"]), Whole(Window(-2, -1, within=1))
    desk = dataclasses.replace(desk, since=-math.inf)
    for name, value in divided(evaluate(desk.of_stays(desk.everyone(), before_anyone))).items():
        assert value == pytest.approx(lookup(name).measure.absent, nan_ok=True), name


def undivided(shop, window):
    records = list(map(records_of, shop.values()))
    records.append(SystemRecords(records[0].visits, [""]))
    return evaluate(subject for one in records for subject in one.subjects(Whole(window)))


def test_stretches_of_time_pool_to_the_whole_as_each_entry_says(shop):
    pool = {
        Pooling.SUM: sum,
        Pooling.RATIO: lambda parts: sum(x.part for x in parts) / sum(x.whole for x in parts),
        Pooling.MAX: lambda parts: max(x for x in parts if not math.isnan(x)),
        Pooling.MIN: min,
        Pooling.LAST: lambda parts: parts[-1],
    }
    whole = undivided(shop, Window(EDGES[0], EDGES[-1], within=1))
    windows = [Window(a, b, b == EDGES[-1], within=1) for a, b in itertools.pairwise(EDGES)]
    stretches = [undivided(shop, window) for window in windows]
    assert {lookup(name).measure.name for name in whole} == set(MEASURES) - {"stopped"}
    assert all(whole[name].part > 0 for name in ("desk.down_fraction", "shelf.shortage_cost_mean"))
    for name, value in divided(whole).items():
        if (pooling := lookup(name).measure.pooling) is not Pooling.NONE:
            assert isinstance(whole[name], Ratio) == (pooling is Pooling.RATIO), name
            assert pool[pooling]([one[name] for one in stretches]) == pytest.approx(value), name


@pytest.mark.parametrize(
    ("name", "owner", "measure", "built_in", "unit"),
    [
        ("desk.wait_p90", "desk", "wait_p90", True, "min"),
        ("desk.urgent.wait_probability", "desk.urgent", "wait_probability", True, ""),
        ("desk.ann.utilization", "desk.ann", "utilization", True, ""),
        ("shelf.order_cost_mean", "shelf", "order_cost_mean", True, "/min"),
        ("throughput", "", "throughput", True, "/min"),
        ("cash.mean", "cash", "mean", False, ""),
        ("till.petty_cash_sum", "till.petty_cash", "sum", False, ""),
        ("ward.wait_sd", "ward.wait", "sd", False, "min"),
        ("ward.wait_count", "ward.wait", "count", False, ""),
        ("desk.of_a_later_version", "desk", "", False, ""),
        ("", "", "", False, ""),
    ],
)
def test_a_name_is_taken_apart(name, owner, measure, built_in, unit):
    found = lookup(name)
    assert (found.owner, found.measure.name, found.built_in) == (owner, measure, built_in)
    assert catalogue.unit(name, "minute") == unit


def test_those_who_wait_beside_an_idle_server_are_in_the_queue():
    class OneAtATime(simpy.Resource):
        def _do_put(self, event):
            if not self.users:
                super()._do_put(event)

    def customer():
        with resource.request() as request:
            yield request
            yield env.timeout(2)

    env = simpy.Environment()
    watch = ps.watch(resource := OneAtATime(env, 2), name="desk")
    for _ in range(3):
        env.process(customer())
    env.run(until=10)
    found = watch.metrics()  # they wait 0, 2 and 4
    assert (found["desk.queue_mean"], found["desk.queue_max"]) == (pytest.approx(0.6), 2)
