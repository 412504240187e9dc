"""Runs that are measured together have the numbers that each has alone, to the last bit."""

import math
from dataclasses import replace

import numpy as np
import pytest

import procsim as ps
from procsim import models
from procsim.analysis.execution.measuring import measure_range
from procsim.analysis.runs import Simulator
from procsim.analysis.study_options import ReplicationOptions
from procsim.engine.history import measure_together
from procsim.engine.spec import RunOptions
from procsim.models.queue import Queue

BUSY = replace(Queue(), interarrival=ps.Exponential(rate=0.6), service=ps.Uniform(2, 6))
WHOLE = replace(BUSY, interarrival=ps.Uniform(1, 1), service=ps.Uniform(2, 2), servers=2)
QUEUES = [WHOLE, replace(BUSY, servers=2, room=3)]
QUEUES += [replace(BUSY, servers=count) for count in (1, 3, 150, math.inf)]
RULES = [
    {"until": 1.0},  # some runs have no customer
    {"until": 3.0, "drain": True},
    {"until": 400.0, "drain": True, "warmup": 30.0, "within": 1.0},
    {"until": 60.0, "within": 2.0},
    {"customers": 20},
]


def together_and_alone(model, rule):
    simulator = Simulator.of(model, RunOptions.parse({"warmup": 0} | rule))
    runs = [simulator.run(number) for number in range(12)]
    alone = [run.history.measure(run.history.start, run.end) for run in runs]
    measure_together([run.history for run in runs[:5]])
    measure_together([run.history for run in runs[5:]])
    for run, expected in zip(runs, alone, strict=True):
        assert list(run.metrics) == list(expected)
        np.testing.assert_equal(run.metrics, expected)
    return runs


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("model", QUEUES)
def test_queues_are_measured_together_to_the_bit(model, rule):
    for run in together_and_alone(model, rule):
        assert set(run.history.measured) == {"server", "system"}


@pytest.mark.parametrize("name", ["bank", "able_baker", "feedback_network", "web_server", "lathe"])
def test_course_models_keep_every_bit(name):
    together_and_alone(models.find(name), {"until": 50.0})


def test_another_window_is_measured_afresh():
    run = together_and_alone(BUSY, {"until": 60.0})[0]
    assert run.measure(0, 30)["server.arrivals"] == (run.visits["arrival"] < 30).sum()


@pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")
def test_a_study_has_the_numbers_of_single_runs():
    bank = models.find("bank")
    study = ps.replicate(bank, until=42, replications=30, workers=1)
    for number, row in study.replications.iterrows():
        assert row.to_dict() == ps.simulate(bank, until=42, replication=number).metrics


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_the_runs_before_a_failure_are_handed_over(failure):
    built = []

    class Fails(ps.Model):
        def build(self, sim):
            built.append(ps.Station(sim, name="desk").serve(len(built) + 1))
            if len(built) == 7:
                raise failure

    simulator = Simulator.of(Fails(), RunOptions.parse({"until": 10}))
    found = []
    with pytest.raises(failure):
        for measured in measure_range(simulator, ReplicationOptions(), 0, range(20)):
            found.append(measured.metrics["desk.sojourn_mean"])
    assert found == [1, 2, 3, 4, 5, 6]


def test_a_model_file_with_classes_and_two_stations_keeps_every_bit(tmp_path):
    (path := tmp_path / "two.toml").write_text(
        """
        sources.a = { interarrival = "exponential(mean=2)", route = ["desk", "till"] }
        sources.b = { interarrival = "exponential(mean=30)", route = ["desk", "till"] }
        stations.desk = { servers = 2, service = "uniform(2, 5)", patience = "uniform(0, 4)" }
        stations.till = { service = "exponential(mean=1)" }
        """
    )
    for run in together_and_alone(ps.load_model(path), {"until": 40.0, "within": 1.0}):
        assert set(run.history.measured) == {"desk", "till", "system"}
