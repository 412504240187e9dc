"""A script's metrics and random numbers."""

import random

import numpy as np
import pytest

import procsim as ps
from procsim.models.kinds import interface_of
from tests.support import assert_agrees

NUMPY = "import numpy as np\n"
SEEDED = [
    ("", "random.expovariate(1)"),
    ("random.seed(42)", "random.expovariate(1)"),
    ("from random import seed, expovariate\nseed('text')", "expovariate(1)"),
    ("rng = random.Random(1)", "rng.expovariate(1)"),
    ("rng = random.Random()", "rng.expovariate(1)"),
    (NUMPY, "np.random.exponential()"),
    (NUMPY + "np.random.seed(0)", "np.random.exponential()"),
    (NUMPY + "rng = np.random.default_rng(42)", "rng.exponential()"),
    ("from numpy.random import default_rng\nrng = default_rng()", "rng.exponential()"),
    (NUMPY + "rng = np.random.RandomState(3)", "rng.exponential()"),
    (NUMPY + "rng = np.random.Generator(np.random.PCG64(7))", "rng.exponential()"),
    (
        NUMPY + "rng = np.random.default_rng(np.random.SeedSequence(5).spawn(2)[1])",
        "rng.exponential()",
    ),
    ("from scipy import stats\nit = iter(stats.expon.rvs(size=2000))", "next(it)"),
    ("from scipy import stats\nit = iter(stats.expon.rvs(size=2000, random_state=1))", "next(it)"),
]


@pytest.mark.parametrize(("head", "draw"), SEEDED)
def test_replications_differ_and_repeat_however_the_script_is_seeded(queue, head, draw):
    model = ps.load_script(queue(head, draw), values="mean_wait")
    before = random.getstate(), np.random.get_state()[1].tolist()
    study = ps.replicate(model, replications=3, workers=1)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before
    ours = study.replications["desk.wait_mean"]
    assert ours.nunique() == 3 and list(ours) == pytest.approx(
        list(study.replications["mean_wait"])
    )
    assert ps.simulate(model, replication=2).metrics["desk.wait_mean"] == ours[2]
    assert ps.simulate(model, replication=2, seed=1).metrics["desk.wait_mean"] != ours[2]


def test_the_metrics_agree_with_theory(queue):
    model = interface_of(ps.load_script(queue())).with_values({"UNTIL": "1500"})
    study = ps.replicate(model, replications=40, warmup=20, within=0, workers=1)
    assert_agrees(study.replications["desk.wait_mean"], 1 / 3, sharp=0.15)
    assert_agrees(study.replications["desk.service_level"], 2 / 3, sharp=0.03)
    assert_agrees(study.replications["system.sojourn_mean"], 4 / 3, sharp=0.15)


def test_workers_give_the_same_numbers(queue):
    model = ps.load_script(queue(NUMPY + "rng = np.random.default_rng()", "rng.exponential()"))
    one, two = (ps.replicate(model, replications=6, workers=n).replications for n in (1, 2))
    assert one.equals(two)


def test_scenarios_share_random_numbers_as_the_script_does(queue):
    model = ps.load_script(queue("UNUSED = 1\nrandom.seed(1)"))
    found = ps.compare(model, {"UNUSED": [1, 2]}, metric="desk.wait_mean", replications=3)
    assert [change.finding for change in found.differences] == ["no change"]


def test_sizing_varies_a_constant(queue):
    found = ps.size(
        ps.load_script(queue()),
        {"SERVERS": [2, 3, 4]},
        "desk.wait_mean<=0.15",
        replications=15,
        workers=1,
    )
    assert found.choice == {"SERVERS": 3}  # by Erlang C, 2 servers give 0.33 and 3 give 0.045


def test_identical_replications_are_warned_of(queue):
    study = ps.replicate(ps.load_script(queue(draw="1")), replications=3)
    assert [warning.code for warning in study.warnings] == ["identical"]


def test_constants_are_what_is_set_once_outside_functions(write):
    model = ps.load_script(
        write("""
        import simpy
        A, B = 1, "x"
        DAY: int = 8 * 60
        WEEK = 5 * DAY
        RATES = [1, 2]
        served = 0
        twice = 1
        twice = 2
        log = []
        class g:
            nurses = 2
        def count():
            global served
            local = 3
            served += 1
        if __name__ == "__main__":
            INSIDE = 0.5
            total = A + WEEK + g.nurses + INSIDE + sum(RATES) + len(B) + simpy.Environment().now
        """),
        values="total",
    )
    known = {"A": 1, "B": "x", "DAY": 480, "WEEK": "5 * DAY", "RATES": [1, 2], "g.nurses": 2}
    assert interface_of(model).parameters == known | {"INSIDE": 0.5}
    changes = {"DAY": "10", "g.nurses": "7", "B": "123", "RATES": "[4]", "INSIDE": 0}
    assert ps.simulate(interface_of(model).with_values(changes)).metrics == {
        "total": 1 + 50 + 7 + 4 + 3
    }
    with pytest.raises(ps.InputError, match=r"no constant 'served'. It has: A, B, DAY"):
        interface_of(model).with_values({"served": 1})
    with pytest.raises(ps.InputError, match="Cannot read 'many' as A"):
        interface_of(model).with_values({"A": "many"})


TWO_RUNS = """
import simpy
def hold(env, desk):
    with desk.request() as turn:
        yield turn
        yield env.timeout(4)
def scenario(servers, until):
    env = simpy.Environment()
    desk = simpy.Resource(env, servers)
    for _ in range(2):
        env.process(hold(env, desk))
    env.run(until=1)
    env.run(until)
scenario(1, None)
scenario(2, 16)
scenario(1, float("inf"))
"""


def test_environments_are_reported_apart_each_over_its_own_time(write):
    model = ps.load_script(write(TWO_RUNS))
    found = ps.simulate(model).metrics
    assert [found[f"env{n}.desk.wait_mean"] for n in (1, 2, 3)] == [2, 0, 2]
    assert [found[f"env{n}.desk.utilization"] for n in (1, 2, 3)] == [1, 0.25, 1]
    rows = ps.replicate(model, replications=2, every=6).intervals.reset_index()
    means = rows[rows["metric"] == "env1.desk.utilization"]["mean"]
    assert list(means) == pytest.approx([1, 1, np.nan], nan_ok=True)


def test_the_last_interval_ends_with_the_script(queue):
    model = ps.load_script(queue())
    end = ps.simulate(model).end
    study = ps.replicate(model, replications=2, every=0.4 * end)
    assert sorted(set(study.intervals["end"])) == pytest.approx([0.4 * end, 0.8 * end, end])
