"""Metrics by interval, against a naive tally from the visits and against the whole run."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import procsim as ps
from procsim.models.able_baker import AbleBaker
from procsim.models.bank import Bank
from procsim.models.inventory import Inventory
from procsim.monitoring.by_interval import pools
from procsim.monitoring.catalogue import lookup
from procsim.processes import poisson_arrivals

ROOT = Path(__file__).parents[2]

DESK = """
[run]
within = 1
[sources.a]
rates = [[0, 0.3], [20, 1.2], [35, 0]]
{period}
route = ["desk"]
[sources.b]
interarrival = "exponential(mean=4)"
route = ["desk"]
[stations.desk]
service = "exponential(mean=3)"
shifts = [[0, 1], [20, 3], [40, 2]]
{period}
patience = "exponential(mean=6)"
room = 4
"""


def desk(tmp_path, period=None):
    path = tmp_path / "desk.toml"
    path.write_text(DESK.format(period=f"period = {period}" if period else ""))
    return ps.load_model(path)


def values(run):
    table = run.measure_intervals()
    return dict(
        zip(table.names, table.parts / np.where(table.wholes, table.wholes, np.nan), strict=True)
    )


def mean(values):
    return sum(values) / len(values) if values else np.nan


def naive(visits, stretches, end):
    """The metrics of the interval that is made of these stretches of time."""

    def within(time):
        return any(a <= time < b for a, b in stretches)

    def average(spans):
        inside = (max(min(to, b) - max(since, a), 0) for since, to in spans for a, b in stretches)
        return sum(inside) / length

    length = sum(b - a for a, b in stretches)
    came = [x for x in visits if within(x.arrival)]
    waits = [x.wait for x in came if x.start < np.inf]
    sojourns = [x.end - x.arrival for x in came if x.outcome == "served"]
    entered = [x for x in visits if x.outcome != "lost"]
    return {
        "loss_fraction": mean([x.outcome == "lost" for x in came]),
        "abandon_fraction": mean([x.outcome == "abandoned" for x in came]),
        "wait_mean": mean(waits),
        "wait_probability": mean([wait > 0 for wait in waits]),
        "service_level": mean([wait <= 1 for wait in waits]),
        "sojourn_mean": mean(sojourns),
        "throughput": sum(x.outcome == "served" and within(x.end) for x in visits) / length,
        "number_mean": average((x.arrival, min(x.end, end)) for x in entered),
        "queue_mean": average((x.arrival, min(x.start, x.end, end)) for x in entered),
    }, {"arrivals": len(came), "served": len(sojourns)}


@pytest.mark.parametrize("engine", ["simpy", "recursion"])
@pytest.mark.parametrize("drain", [False, True])
@pytest.mark.parametrize(("period", "warmup"), [(None, 0), (None, 22), (50, 0), (50, 22)])
def test_every_interval_agrees_with_a_tally_of_the_visits(tmp_path, engine, drain, period, warmup):
    options = {"until": 170, "every": 15, "warmup": warmup, "drain": drain, "engine": engine}
    run = ps.simulate(desk(tmp_path, period), **options)
    found, edges = values(run), run.measure_intervals().edges.tolist()
    inner = [time for time in range(15, 170, 15) if time > warmup]
    assert edges == ([0, 15, 30, 45, 50] if period else [warmup, *inner, 170])
    rows = list(run.visits.fillna({"start": np.inf, "end": np.inf}).itertuples())
    of_a = list(itertools.compress(rows, run.visits["class"] == "a"))
    for place, (a, b) in enumerate(itertools.pairwise(edges)):
        days = range(0, 200, 50) if period else [0]
        stretches = [np.clip([day + a, day + b], warmup, 170).tolist() for day in days]
        passes = sum(y - x for x, y in stretches) / (b - a)
        for owner, visits in [("desk", rows), ("desk.a", of_a)]:
            ratios, counts = naive(visits, stretches, run.end)
            for name, value in (ratios | {k: x / passes for k, x in counts.items()}).items():
                assert found[f"{owner}.{name}"][place] == pytest.approx(value, nan_ok=True), name
    for name in ("arrivals", "abandon_fraction", "wait_mean", "number_mean"):
        np.testing.assert_allclose(found[f"system.b.{name}"], found[f"desk.b.{name}"])


MODELS = [
    *(Bank(), AbleBaker(), Inventory()),
    *("data/call_centre.toml", "data/production_line.toml", "tests/network/every_step.toml"),
    "tests/models/format_1/every_key.toml",
]


@pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_intervals_add_up_to_the_whole_run_and_time_averages_are_those_of_a_window(model):
    model = ps.load_model(ROOT / model) if isinstance(model, str) else model
    run = ps.simulate(model, until=100, every=30, warmup=0, drain=False, within=1)
    table = run.history.measure_intervals(30, None)
    numbered = {
        name for name in run.metrics if lookup(name).owner.rstrip("0123456789").endswith(".server")
    }
    assert set(table.names) == set(filter(pools, run.metrics)) - numbered
    second = run.measure(30, 60)
    for name, parts, wholes in zip(table.names, table.parts, table.wholes, strict=True):
        measure = lookup(name).measure
        whole = 1 if measure.pooling.name == "SUM" else wholes.sum() or np.nan
        assert parts.sum() / whole == pytest.approx(run.metrics[name], nan_ok=True), name
        if measure.name in (
            "utilization",
            "down_fraction",
            "level_mean",
            "cost_mean",
            "queue_mean",
        ):
            assert parts[1] / (wholes[1] or np.nan) == pytest.approx(second[name], nan_ok=True), (
                name
            )


def test_a_time_on_an_edge_belongs_to_the_later_interval_but_until_to_the_last():
    run = ps.simulate(ps.models.queue.Queue(interarrival=0.1, service=0.05), until=0.9, every=0.3)
    assert values(run)["server.arrivals"].tolist() == [2, 3, 4]


@dataclass(frozen=True)
class Shop(ps.Model):
    def build(self, sim):
        till = ps.Station(sim, 50, name="till")

        def shopper():
            yield till.serve(1)

        sim.process(poisson_arrivals(sim, [[0, 2], [10, 0]], shopper, period=20))


def test_the_templates_tell_the_period_of_a_python_model():
    run = ps.simulate(Shop(), until=200, every=10)
    assert values(run)["till.arrivals"].tolist() == [len(run.visits) / 10, 0]


@pytest.mark.parametrize(("until", "every", "count"), [(200, 20, 10), (15, 5, 3)])
def test_a_period_is_not_used_if_an_interval_or_the_run_does_not_fit_it(until, every, count):
    table = ps.simulate(Shop(), until=until, every=every).measure_intervals()
    assert (table.period, len(table.lengths)) == (None, count)


def test_only_some_metrics_can_be_measured(tmp_path):
    history = ps.simulate(desk(tmp_path), until=100).history
    everything = history.measure_intervals(10, None)
    for name in everything.names:
        one = history.measure_intervals(10, None, [name])
        assert one.names == (name,)
        np.testing.assert_allclose(one.parts[0], everything.parts[everything.names.index(name)])


@pytest.mark.parametrize("every", [0.01, 1e-320])
@pytest.mark.parametrize("rule", [{"until": 480}, {"customers": 300}])
def test_too_many_intervals_are_refused(every, rule):
    with pytest.raises(ps.InputError, match=r"more than 2,500\. Give a longer --every"):
        ps.simulate(Bank(), every=every, **rule).measure_intervals()
