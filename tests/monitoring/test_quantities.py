"""A quantity is written once, and holds for the whole run and in each interval."""

import math

import numpy as np
import pandas as pd
import pytest
import simpy

import procsim as ps
from procsim.monitoring import catalogue
from procsim.monitoring.bins import Grid, Whole
from procsim.monitoring.groups import Ratio, divided
from procsim.monitoring.measure import Measure, Pooling, Unit, evaluate
from procsim.monitoring.quantities import Heights, Stays
from procsim.monitoring.steps import Steps
from procsim.monitoring.window import Window

DESK = """
sources.a = { interarrival = "exponential(mean=2)", route = ["desk"] }
sources.b = { interarrival = "exponential(mean=3)", route = ["desk"] }
stations.desk = { servers = 2, service = "uniform(2, 5)", patience = "uniform(0, 6)" }
"""
RULE = {"warmup": 20, "until": 100}


@pytest.fixture
def desk(tmp_path):
    (path := tmp_path / "desk.toml").write_text(DESK)
    return ps.load_model(path)


@pytest.fixture
def patience(monkeypatch):
    """A new quantity, the waits of those who gave up, and a measure of it."""

    def waits_in_vain(stays):
        gave_up = stays.window.holds(stays["end"]) & (stays["start"] == math.inf)
        return stays.observe(stays["end"] - stays["arrival"], gave_up)

    def formula(stays):
        return stays.waits_in_vain().mean()

    measure = Measure("patience_mean", "mean patience", Unit.TIME, Pooling.RATIO, formula)
    monkeypatch.setattr(Stays, "waits_in_vain", waits_in_vain, raising=False)
    monkeypatch.setattr(catalogue, "VISITS", [*catalogue.VISITS, measure])
    monkeypatch.setitem(catalogue.MEASURES, measure.name, measure)
    yield
    catalogue._lookup.cache_clear()


def interval_of(times):
    return pd.cut(times, [20, 40, 60, 80, 100], right=False)


@pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")
@pytest.mark.parametrize("engine", ["simpy", "recursion"])
def test_a_new_measure_is_written_once_and_works_everywhere(desk, patience, engine):
    study = ps.replicate(desk, replications=12, workers=1, engine=engine, **RULE)
    for number in range(12):  # the study measured most of these together
        run = ps.simulate(desk, replication=number, every=20, engine=engine, **RULE)
        table, gave_up = run.measure_intervals(), run.visits.query("outcome == 'abandoned'")
        for owner, visits in [("desk", gave_up), ("desk.b", gave_up[gave_up["class"] == "b"])]:
            name = f"{owner}.patience_mean"
            assert run.metrics[name] == pytest.approx(visits.query("end >= 20")["wait"].mean())
            assert study.replications[name][number] == run.metrics[name]
            expected = visits["wait"].groupby(interval_of(visits["arrival"]), observed=False)
            row = table.names.index(name)
            assert table.parts[row] == pytest.approx(expected.sum().tolist())
            assert table.wholes[row].tolist() == expected.count().tolist()


def test_the_waits_of_each_class_and_interval_give_any_share_or_percentile(desk):
    run = ps.simulate(desk, **RULE)
    records = run.history.records["desk"]
    grid = Grid(20, run.history.window, 100)
    waits = next(records.of_stays(records.each_class(), grid)).quantity.waits
    for name in "ab":
        visits = run.visits[(run.visits["class"] == name) & run.visits["start"].notna()]
        expected = visits["wait"].groupby(interval_of(visits["arrival"]), observed=False)
        row = records.classes.index(name)
        assert waits.percentile(80).value[row] == pytest.approx(expected.quantile(0.8).tolist())
        long = expected.agg(lambda waits: (waits > 2).sum())
        assert waits.share(waits.values > 2).part[row].tolist() == long.tolist()
    assert np.isnan(waits.percentile(80).value[0]).all()  # nobody is without a class


def test_a_step_function_gives_any_share_of_time():
    steps, window = Steps(np.array([2.0, 8, 14]), np.array([1.0, 5, 2])), Window(0, 20)
    assert Heights(steps, Whole(window)).average(1.0 * (steps.values > 1)) == Ratio(12, 18)
    share = Heights(steps, Grid(10, window, 20)).average(1.0 * (steps.values > 1))
    assert (share.part.tolist(), share.whole.tolist()) == ([[2, 10]], [8, 10])


def test_the_whole_run_has_each_part_and_whole(desk):
    run = ps.simulate(desk, **RULE)
    found = evaluate(run.history.records["desk"].subjects(Whole(run.history.window)))
    waits = run.visits.query("start >= 20")["wait"]
    assert found["desk.wait_mean"] == Ratio(pytest.approx(waits.sum()), len(waits))
    assert divided(found).items() <= dict(run.metrics).items()


def test_a_late_watch_counts_nobody_before_it_began():
    class Late(ps.Model):
        def build(self, sim):
            def watch_later():
                resource.request()
                yield sim.timeout(15)
                ps.watch(resource, "pump")

            resource = simpy.Resource(sim)
            sim.process(watch_later())

    table = ps.simulate(Late(), until=20, every=10).measure_intervals()
    row = table.names.index("pump.number_mean")
    assert (table.parts[row].tolist(), table.wholes[row].tolist()) == ([0, 5], [0, 5])
