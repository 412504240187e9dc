"""The days here have 27 customers. An independent simulation of 40,000 days gave, for 3 servers:

of an average run: mean wait 33.9, 90th percentile 87.6, share within 120 0.902
of all customers:  mean wait 37.9, 90th percentile 129,  share within 120 0.888
"""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

import procsim as ps
from procsim.analysis.execution.replications import Replications
from procsim.errors import code_of
from procsim.models.bank import Bank
from procsim.models.course import COURSE_MODELS
from procsim.models.queue import Queue

DAY = Queue(interarrival=ps.Exponential(mean=40), service=ps.Exponential(mean=90), servers=3)
RULES = {"until": 1080, "drain": True, "within": 120, "workers": 1}
P90 = "server.wait_p90"


def told(result):
    return [text for text in result.warnings if code_of(text) == "customers_differ"]


def other_figure(result):
    (text,) = told(result)
    assert "--per customer" in text
    return float(re.search(r"(?:it|figure) is ([\d.]+)%? \(", text)[1])


@dataclass(frozen=True)
class Batches(ps.Model):
    """Half of the runs note 1 once. The others note `busy` three times."""

    busy: float = 5

    def build(self, sim):
        tally, is_busy = ps.Tally(sim, "x"), sim.stream("kind", ps.Uniform(0, 1))() < 0.5
        for value in [self.busy] * 3 if is_busy else [1]:
            tally.record(value)


def test_an_answer_says_whose_figure_it_gives():
    few = RULES | {"replications": 10}
    for per, words in (("run", "in an average run"), ("customer", "over all customers")):
        vary, target = {"servers": [4, 8]}, "server.wait_mean<=60"
        results = [
            ps.replicate(DAY, per=per, **few),
            ps.compare(DAY, vary, per=per, **few),
            ps.size(DAY, vary, target, per=per, **few),
            ps.optimize(DAY, vary, minimize="servers", target=target, per=per, **few),
        ]
        assert [words in one.answer for one in results] == [True] * 4
    for metric in ("server.utilization", "server.wait_max", "server.served"):
        assert "average run" not in ps.replicate(DAY, metric=metric, **few).answer
    assert "average run" not in ps.replicate(DAY, **RULES, replications=1).answer


def test_a_percentile_comes_with_that_of_all_customers():
    study = ps.replicate(DAY, metric=P90, replications=150, records=True, **RULES)
    assert other_figure(study) == pytest.approx(np.percentile(study.visits["wait"], 90), rel=0.01)
    assert not told(ps.replicate(DAY, metric=P90, replications=150, per="customer", **RULES))


def test_a_mean_is_weighed_with_no_more_runs(monkeypatch):
    grown = []
    grow = Replications.grow
    monkeypatch.setattr(Replications, "grow", lambda x, n: grown.append(x) or grow(x, n))
    study = ps.replicate(Batches(), metric="x.mean", replications=100, until=1, workers=1)
    totals = study.replications.sum()
    assert other_figure(study) == pytest.approx(totals["x.sum"] / totals["x.count"], abs=0.005)
    ps.replicate(Bank(), metric="*.wait_*", workers=1)
    assert len(set(grown)) == 2  # one for each study


def test_a_small_gap_is_no_news():
    assert not told(ps.replicate(Batches(busy=1.3), metric="x.mean", replications=100, until=1))


def test_a_gap_that_may_be_chance_is_no_news():
    @dataclass(frozen=True)
    class Unrelated(ps.Model):
        def build(self, sim):
            tally, value = ps.Tally(sim, "x"), sim.stream("value", ps.Exponential(mean=1))()
            for _ in range(1 + int(sim.stream("count", ps.Exponential(mean=5))())):
                tally.record(value)

    # The true gap is 0, but that of 20 runs is over a tenth in half of the studies.
    studies = [ps.replicate(Unrelated(), replications=20, until=1, seed=x) for x in range(30)]
    assert sum(bool(told(one)) for one in studies) <= 1


@pytest.mark.parametrize(
    ("target", "define", "truth", "error"),
    [
        ("server.wait_p90<=120", None, 129, 8),
        ("late<=120", {"late": "percentile(server.wait, 90)"}, 129, 8),
        ("alias<=120", {"alias": "server.wait_p90"}, 129, 8),
        ("server.service_level>=0.9", None, 88.8, 0.6),
        ("timely>=0.9", {"timely": "share(server.wait <= 120)"}, 88.8, 0.6),
    ],
)
def test_a_target_that_only_an_average_run_meets(target, define, truth, error):
    options = RULES | ({"define": define} if define else {})
    found = ps.size(DAY, {"servers": [3]}, target, max_replications=1600, **options)
    assert found.status != "unreachable"
    assert re.search(" met in an average run, but it .* missed over all customers", told(found)[0])
    assert other_figure(found) == pytest.approx(truth, abs=4 * error)


def test_a_mean_is_checked_by_repeating_runs_if_many_are_still_there():
    options = {"metric": "server.wait_mean", "replications": 300, "until": 150, "workers": 1}
    pooled = ps.replicate(DAY, per="customer", **options).means["server.wait_mean"]
    assert other_figure(ps.replicate(DAY, **options)) == pytest.approx(pooled, abs=0.05)


def test_a_target_that_both_meet_is_no_news():
    assert not told(ps.size(DAY, {"servers": [3, 4]}, "server.service_level>=0.7", **RULES))


def test_compare_and_optimize_tell_of_it_once():
    vary = {"servers": [3, 4]}
    (text,) = told(ps.compare(DAY, vary, metric=P90, replications=300, **RULES))
    assert text.startswith(f"With servers=3: {P90} is ")
    found = ps.optimize(DAY, vary, minimize="servers", target=f"{P90}<=110", **RULES)
    assert found.choice == {"servers": 3}
    assert "is missed over all customers" in told(found)[0]


def test_the_warning_is_the_same_with_workers_and_after_resuming(tmp_path):
    options = RULES | {"metric": P90, "replications": 200}
    alone = told(ps.replicate(DAY, **options))
    ps.replicate(DAY, out=tmp_path, **options | {"replications": 70})
    with ThreadPoolExecutor(2) as executor:
        options |= {"workers": None, "executor": executor}
        resumed = ps.replicate(DAY, out=tmp_path, resume=True, **options)
    assert told(resumed) == told(ps.load(tmp_path)) == alone != []


@pytest.mark.parametrize("kind", sorted(COURSE_MODELS, key=str))
def test_no_course_model_warns_at_its_defaults(kind):
    settings = kind().settings
    # Runs of thousands of customers are alike, so the fewest that are checked will do.
    few = {"replications": 10} if (settings.customers or 0) >= 10_000 else {}
    assert not told(ps.replicate(kind(), workers=1, **few))
