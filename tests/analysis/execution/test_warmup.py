from dataclasses import dataclass

import pytest

import procsim as ps
from tests.analysis.toys import mm1


def test_a_known_transient_is_dropped_with_the_margin():
    @dataclass(frozen=True)
    class Step(ps.Model):
        def build(self, sim):
            level = ps.Level(sim, "heat", 9)
            sim.timeout(100).callbacks.append(lambda _: setattr(level, "value", 1))

    study = ps.replicate(Step(), until=1000, warmup="auto", replications=2)
    assert study.to_dict()["warmup"] == 200
    assert study.summary().loc["heat.mean", "mean"] == 1
    assert list(study.welch["heat"].iloc[[0, 50, 500, -1]]) == pytest.approx([9, 9, 1, 1])
    assert not study.warnings


@pytest.mark.parametrize("stop", [{"until": 10_000}, {"customers": 8000}])
def test_an_automatic_warmup_gives_the_steady_state_wait(stop):
    study = ps.replicate(mm1(0.8), warmup="auto", replications=30, **stop)
    row = study.summary().loc["server.wait_mean"]
    assert abs(row["mean"] - 4) < 2 * row["half_width"]
    assert 50 < study.settings["warmup"] <= 5000
    assert not study.warnings


def test_an_overloaded_queue_never_settles():
    study = ps.replicate(mm1(1.3), until=2000, warmup="auto", replications=2)
    assert any("never settles" in text for text in study.warnings)


def test_a_run_shorter_than_the_queues_memory_is_too_short():
    study = ps.replicate(mm1(0.95), until=200, warmup="auto", replications=2)
    assert any("too short" in text for text in study.warnings)
