"""Several environments, the time that is measured, and the script's own values."""

import time

import numpy as np
import pytest

import procsim as ps
from procsim.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

LOOP = """
import random, simpy
SERVICE = 0.8
everyone, means = [], []

def customer(env, desk, waits, service):
    came = env.now
    with desk.request() as turn:
        yield turn
        waits.append(env.now - came)
        yield env.timeout(random.expovariate(1 / service))

def source(env, desk, waits, gap, service):
    while True:
        yield env.timeout(random.expovariate(1 / gap))
        env.process(customer(env, desk, waits, service))

def day(servers=1, until=100, gap=1, service=SERVICE, seed=None):
    if seed:
        random.seed(seed)
    env, waits = simpy.Environment(), []
    desk = simpy.Resource(env, servers)
    env.process(source(env, desk, waits, gap, service))
    env.run(until=until)
    everyone.extend(waits)
    means.append(sum(waits) / len(waits))

"""
FIVE = "for _ in range(5): day()"
JOBS = """
import simpy
def job(env, desk):
    with desk.request() as turn:
        yield turn | env.timeout({patience})
        yield env.timeout(10)
env = simpy.Environment()
"""


@pytest.fixture
def loop(write):
    def load(tail=FIVE, merge=True, values=()):
        return ps.load_script(write(LOOP + tail), merge_environments=merge, values=values)

    return load


def study(model, replications=4, **options):
    return ps.replicate(model, replications=replications, workers=1, **options)


def codes(result):
    return [text.code for text in result.warnings]


def test_merged_metrics_are_those_of_an_average_environment(loop):
    model = loop(values=["means", "waits"])
    run = ps.simulate(model, define={"long": "desk.wait_mean > 2", "late": "share(means > 2)"})
    assert run.metrics["desk.wait_mean"] == pytest.approx(run.metrics["means.mean"])
    assert run.metrics["waits.mean"] == pytest.approx(run.metrics["means.mean"])
    assert run.metrics["long"] == pytest.approx(run.metrics["late"])
    apart = ps.simulate(loop(merge=False)).metrics
    assert len(run.visits) == apart["env1.desk.arrivals"]


def test_merged_per_customer_counts_every_wait_alike(loop):
    define = {"ours": "share(desk.wait > 2)", "theirs": "share(everyone > 2)"}
    means = study(loop(values="everyone"), per="customer", define=define).means
    assert means["desk.wait_mean"] == pytest.approx(means["everyone.mean"])
    assert means["ours"] == pytest.approx(means["theirs"])
    assert means["desk.wait_p90"] == pytest.approx(means["everyone.p90"], rel=0.02)


def test_merged_intervals_add_up_to_the_whole(loop):
    define = {"late": "share(everyone > 2)", "twice": "2 * everyone.mean", "n": "desk.arrivals"}
    found = study(loop(values="everyone"), every=25, define=define)
    rows = found.intervals.groupby("metric")["mean"]
    assert rows.sum()["n"] == pytest.approx(found.means["desk.arrivals"])
    assert rows.mean()["desk.utilization"] == pytest.approx(found.means["desk.utilization"])
    assert not {"late", "twice", "everyone.mean"} & set(rows.groups)


def test_environments_that_are_seeded_alike_do_not_narrow_the_interval(loop):
    one = study(loop("day(seed=1)")).estimates.loc["desk.wait_mean", "half_width"]
    many = study(loop("for _ in range(5): day(seed=1)")).estimates
    assert many.loc["desk.wait_mean", "half_width"] == pytest.approx(one)


def test_unmerged_replications_get_a_short_table_and_a_hint(loop, tmp_path):
    model = loop("for _ in range(12): day(until=30)", merge=False)
    found = study(model, out=tmp_path / "out")
    for one in (found, ps.load(tmp_path / "out")):
        assert "--merge-environments" in one.answer and "±" not in one.answer
        assert one.tables()[0].to_numpy().tolist() == [["env1 to env12", "desk=1"]]
    assert len(found.shown) <= 16
    resumed = study(model, out=tmp_path / "out", resume=True)
    assert resumed.answer == found.answer
    assert "±" in study(model, metric="env2.desk.wait_mean").answer


def test_questions_about_unmerged_replications_name_the_flag(loop):
    model = loop("for _ in range(3): day(until=30)", merge=False)
    options = {"replications": 4, "workers": 1}
    assert "--merge-environments" in ps.compare(model, {"SERVICE": [0.8, 0.4]}, **options).answer
    sized = ps.size(model, {"SERVICE": [0.1, 0.2]}, "desk.wait_mean<=50", **options)
    assert any("--merge-environments" in text for text in sized.warnings)
    for text in ("desk.wait_mean", "share(desk.wait > 1)"):
        with pytest.raises(InputError, match="--merge-environments"):
            ps.simulate(model, define={"x": text})


def test_other_capacities_are_shown_and_never_merged(loop):
    tail = "for n in (3, 1, 2): day(n)"
    found = study(loop(tail, merge=False))
    assert found.tables()[0]["capacities"].tolist() == ["desk=3", "desk=1", "desk=2"]
    assert "--merge" not in found.answer and "±" not in found.answer
    with pytest.raises(InputError, match="env1 has desk=3, and env2 has desk=1"):
        study(loop(tail))


@pytest.mark.parametrize(
    ("second", "differ"),
    [
        ("", []),
        ("until=105", ["lengths"]),
        ("gap=2", ["arrival rates"]),
        ("service=0.4", ["service times"]),
    ],
)
def test_merging_other_systems_is_warned_of(loop, second, differ):
    found = study(loop(f"day(); day({second}); day()"), 10)
    assert found.method["environments"]["differ"] == differ
    assert ("environments_differ" in codes(found)) == bool(differ)


def test_a_desk_that_is_replaced_is_warned_of(write):
    days = "for day in range(3):\n {}\n env.process(job(env, desk))\n env.run()"
    head, new = JOBS.format(patience=1), "desk = simpy.Resource(env)"
    assert codes(ps.simulate(ps.load_script(write(head + days.format(new))))) == [
        "resource_replaced"
    ]
    assert not codes(ps.simulate(ps.load_script(write(f"{head}{new}\n{days.format('pass')}"))))


@pytest.mark.parametrize(
    ("patience", "until", "warns"), [(600, None, 1), (55, None, 0), (55, 600, 1), (55, 70, 0)]
)
def test_a_long_idle_end_is_warned_of(write, patience, until, warns):
    tail = "desk = simpy.Resource(env)\nfor _ in range(6): env.process(job(env, desk))\n"
    run = ps.simulate(
        ps.load_script(write(f"{JOBS.format(patience=patience)}{tail}env.run({until})"))
    )
    assert sum(x.code == "idle_end" and " 60," in x for x in run.warnings) == warns


@pytest.mark.parametrize("as_written", [False, True])
def test_a_script_sleeps_only_as_written(write, monkeypatch, as_written):
    slept, sleep = [], time.sleep
    for name in ("time.sleep", "simpy.rt.sleep"):
        monkeypatch.setattr(name, lambda x: (slept.append(x), sleep(x)))
    text = """
        import simpy.rt
        from time import sleep
        env = simpy.rt.RealtimeEnvironment(factor=0.1, strict=False)
        desk = simpy.Resource(env)
        env.run(until=2)
        sleep(0.001)
    """
    assert ps.simulate(ps.load_script(write(text), as_written=as_written)).end == 2
    assert len(slept) >= 2 if as_written else not slept


VALUES = """
import numpy, types
waits, results = [1, 2, 6], {"wait": 4, "all": numpy.array([1.0, 3.0])}
stats, pairs, none = types.SimpleNamespace(waits=(5, 7)), [(1, 2)], []
"""


@pytest.mark.parametrize(
    ("name", "metric", "value"),
    [
        ("waits", "waits.mean", 3),
        ("waits[-1]", "waits[-1]", 6),
        ('results["wait"]', 'results["wait"]', 4),
        ("results[all]", "results[all].mean", 2),
        ("stats.waits", "stats.waits_mean", 6),
        ("none", "none.mean", np.nan),
    ],
)
def test_a_value_may_be_a_list_a_key_or_an_item(write, name, metric, value):
    found = study(ps.load_script(write(VALUES), values=name), 2, define={"x": f"2 * {metric}"})
    assert metric in found.shown
    assert [found.means[metric], found.means["x"] / 2] == pytest.approx([value] * 2, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("results", "has the keys 'wait', 'all'"),
        ("results['x']", "has the keys"),
        ("waits[3]", "length of waits is 3"),
        ("stats.wait", "stats has waits"),
        ("pairs", r"pairs\[0\] is \(1, 2\)"),
        ("sum(waits)", "--define"),
    ],
)
def test_a_wrong_value_says_what_there_is(write, name, message):
    with pytest.raises(InputError, match=message):
        ps.simulate(ps.load_script(write(VALUES), values=name))


def test_a_capacity_by_name_reaches_every_merged_environment(loop):
    found = ps.compare(loop(), {"desk.capacity": [1, 2]}, replications=4, workers=1)
    assert found.metrics[0] == "desk.wait_mean" and found.differences[0].mean < 0
    assert found.scenarios[1].study.method["environments"]["capacities"] == ["desk=2"] * 5
