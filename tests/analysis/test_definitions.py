"""Metrics of one's own, against naive calculations from the records and against theory."""

import dataclasses
import json
import math
import operator
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import procsim as ps
from procsim.cli import main
from procsim.errors import InputError, code_of
from procsim.models.bank import Bank
from procsim.models.loading_dock import LoadingDock
from procsim.models.queue import Queue
from procsim.network.file import parse_model
from procsim.processes import arrivals

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

RELATIONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
SHORT = {"until": 60, "workers": 1, "replications": 6}
WARD = """
time_unit = "day"
run.until = 60
sources.patients = { interarrival = "exponential(mean=1)", route = "ward" }
stations.ward = { servers = 4, service = "exponential(mean=3)" }
"""


def ward(more=""):
    return parse_model(WARD + more, "ward.toml")


def random_system(rng):
    extra = rng.choice(["", ", room = 2", ', patience = "exponential(mean=3)"'])
    text = f"""
    run = {{ until = 120, warmup = {rng.choice([0, 20])}, drain = {rng.choice(["true", "false"])} }}
    sources.a = {{ interarrival = "exponential(mean=2)", route = ["desk", "till"] }}
    sources.b = {{ interarrival = "exponential(mean=3)", route = "desk" }}
    stations.desk = {{ servers = {rng.randint(1, 3)}, service = "uniform(0.5, 3)"{extra} }}
    stations.till = {{ service = "exponential(mean=1.5)" }}
    """
    return parse_model(text, "shop.toml")


def pieces(run, name, start, end):
    """Each value of a level with the time that it held, from `run.levels`."""
    rows = run.levels[run.levels["name"] == name]
    times = np.clip([*rows["time"], math.inf], start, end)
    return rows["value"].to_numpy(), np.diff(times)


def naive_percentile(values, lengths, percent):
    return min(x for x in values if lengths[values <= x].sum() >= lengths.sum() * percent / 100)


@pytest.mark.parametrize("seed", range(12))
def test_shares_and_percentiles_equal_a_naive_calculation(seed):
    rng = random.Random(seed)
    model, sign, percent = random_system(rng), rng.choice([*RELATIONS]), rng.uniform(1, 99)
    holds, limit, start = RELATIONS[sign], rng.choice([1, 2]), model.settings.warmup
    levels = ["desk.number", "desk.queue", "desk.busy", "till.number", "system.number"]
    of_visits = ["desk.wait", "desk.sojourn", "desk.a.wait", "desk.b.sojourn", "till.wait"]
    define = {}
    for number, name in enumerate([*levels, *of_visits, "desk.b.number", "system.b.sojourn"]):
        define[f"s{number}"] = f"share({name} {sign} {limit})"
        define[f"p{number}"] = f"percentile({name}, {percent})"
    engine = rng.choice(["auto", "simpy"])
    run = ps.simulate(model, seed=seed, define=define, every=25, engine=engine)
    by_interval = run.intervals.set_index("metric")

    for number, name in enumerate(levels):
        values, lengths = pieces(run, name, start, run.end)
        share = lengths[holds(values, limit)].sum() / lengths.sum()
        assert run.metrics[f"s{number}"] == pytest.approx(share)
        assert run.metrics[f"p{number}"] == naive_percentile(values, lengths, percent)
        for begin, end, found in by_interval.loc[f"s{number}"].to_numpy():
            values, lengths = pieces(run, name, begin, end)
            assert found == pytest.approx(lengths[holds(values, limit)].sum() / (end - begin))

    for number, name in enumerate(of_visits, len(levels)):
        station, *kind, what = name.split(".")
        rows = run.visits[run.visits["station"] == station]
        rows = rows[rows["class"] == kind[0]] if kind else rows
        if what == "wait":
            rows = rows[rows["start"] >= start].assign(x=lambda rows: rows["wait"])
        else:
            rows = rows[(rows["outcome"] == "served") & (rows["end"] >= start)]
            rows = rows.assign(x=rows["end"] - rows["arrival"])
        assert run.metrics[f"s{number}"] == pytest.approx(holds(rows["x"], limit).mean())
        assert run.metrics[f"p{number}"] == pytest.approx(np.percentile(rows["x"], percent))
        for begin, end, found in by_interval.loc[f"s{number}"].to_numpy():
            came = rows["x"][(rows["arrival"] >= begin) & (rows["arrival"] < end)]
            assert found == pytest.approx(holds(came, limit).mean(), nan_ok=True)

    # Class b makes one visit, so that visit is all its time in the system.
    assert [run.metrics["s11"], run.metrics["p11"]] == [run.metrics["s8"], run.metrics["p8"]]
    own = run.visits[(run.visits["class"] == "b") & (run.visits["outcome"] != "lost")]
    came, left = own["arrival"].to_numpy(), own["end"].fillna(run.end).to_numpy()
    times = np.unique(np.clip([start, run.end, *came, *left], start, run.end))
    present = np.array([((came <= time) & (time < left)).sum() for time in times[:-1]])
    share = np.diff(times)[holds(present, limit)].sum() / (run.end - start)
    assert run.metrics["s10"] == pytest.approx(share)


@dataclasses.dataclass(frozen=True)
class Shop(ps.Model):
    low: float = 3
    settings = ps.Settings(until=10, define={"poor": "share(cash < low)"})

    def build(self, sim):
        cash, sales = ps.Level(sim, "cash", 1), ps.Tally(sim, "sale")
        shelf = ps.Stock(sim, 4, name="shelf")

        def sell():
            for gap, price in [(2, 1), (3, 2), (1, 6)]:
                yield sim.timeout(gap)
                cash.value += price
                sales.record(price)
                shelf.demand(2)

        sim.process(sell())


def test_levels_tallies_and_stocks_by_hand():
    define = {
        "median_cash": "percentile(cash, 50)",  # 1 for 2, 2 for 3, 4 for 1, 10 for 4
        "small": "share(sale <= 2)",
        "sale75": "percentile(sale, 75)",
        "empty": "share(shelf == 0)",
        "stocked": "1 - share(shelf.level == 0)",
        "both": "poor + empty",
    }
    found = ps.simulate(Shop(), define=define).metrics
    expected = [0.5, 2, 2 / 3, 4, 0.5, 0.5, 1]
    assert [found[name] for name in ("poor", *define)] == pytest.approx(expected)
    assert ps.simulate(Shop(low=5)).metrics["poor"] == pytest.approx(0.6)


def test_a_wait_that_differs_by_rounding_is_a_tie():
    replay = {"interarrival": [0.1] * 40, "service": [0.2] * 40}
    define = {"soon": "share(server.wait <= 0.3)", "waits": "share(server.wait > 0)"}
    found = ps.simulate(Queue(), replay=replay, define=define).metrics
    assert (found["soon"], found["waits"]) == (4 / 40, 39 / 40)


def assert_close(study, name, truth):
    row = study.summary().loc[name]
    assert abs(row["mean"] - truth) < 2 * row["half_width"] < 0.15 * truth


def test_the_number_in_a_ward_with_unlimited_beds_is_poisson():
    text = WARD.replace("servers = 4", "servers = inf").replace("exponential(mean=3)", "8")
    define = {"full": "share(ward.number >= 12)", "p95": "percentile(ward.number, 95)"}
    model = parse_model(text, "ward.toml")
    study = ps.replicate(model, define=define, until=40_000, warmup=8, replications=10, workers=1)
    assert stats.poisson.sf(11, 8) == pytest.approx(0.1119, abs=5e-5)
    assert_close(study, "full", 0.1119)
    assert set(study.replications["p95"]) == {13}


def test_the_states_of_the_loading_dock():
    define = {f"P{n}": f"share(dock.number == {n})" for n in range(4)}
    study = ps.replicate(LoadingDock(), define=define, replications=20, workers=1)
    for name, truth in zip(define, [0.1080, 0.1729, 0.2766, 0.4425], strict=True):
        assert_close(study, name, truth)


def test_per_customer_pools_a_share_and_a_percentile_and_not_arithmetic():
    define = {"soon": "share(ward.wait <= 1)", "p80": "percentile(ward.wait, 80)", "x": "1*soon"}
    study = ps.replicate(ward(), define=define, per="customer", records=True, drain=True, **SHORT)
    waits, means = study.visits["wait"], study.summary()["mean"]
    assert means["soon"] == pytest.approx((waits <= 1).mean())
    assert means["p80"] == pytest.approx(np.percentile(waits, 80), rel=0.01)
    by_run = (waits <= 1).groupby(study.visits["replication"]).mean()
    assert means["x"] == pytest.approx(by_run.mean()) != means["soon"]


@pytest.mark.parametrize("runs", [2, 5, 40])
@pytest.mark.parametrize("limit", [0, 62, 1000])
def test_a_comparison_has_the_exact_binomial_interval(runs, limit):
    options = SHORT | {"replications": runs, "drain": True}
    study = ps.replicate(ward(), define={"late": f"system.end_time > {limit}"}, **options)
    hits = int((study.replications["system.end_time"] > limit).sum())
    row = study.summary().loc["late"]
    assert row["mean"] == hits / runs
    assert (row["low"], row["high"]) == pytest.approx(stats.binomtest(hits, runs).proportion_ci())


@pytest.mark.parametrize("target", ["share(ward.wait<=2)>=0.9", "percentile(ward.wait, 90)<=2"])
def test_a_share_or_percentile_in_a_target_is_pointed_to_define(target):
    with pytest.raises(InputError, match="Define one first"):
        ps.size(ward(), {"ward.servers": [4, 5]}, target, **SHORT)


def test_a_comparison_by_interval_has_the_binomial_interval_too():
    study = ps.replicate(ward(), define={"rush": "ward.arrivals > 20"}, every=20, **SHORT)
    rows = study.intervals[study.intervals["metric"] == "rush"]
    assert len(rows) == 3
    for row in rows.itertuples():
        exact = stats.binomtest(round(6 * row.mean), 6).proportion_ci()
        assert (row.low, row.high) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("text", "unit", "is_share"),
    [
        ("share(ward.busy == 4)", "", True),
        ("1 - share(ward.wait > 1)", "", True),
        ("min(ward.arrivals > 60, ward.wait_max > 1)", "", True),
        ("percentile(system.sojourn, 80)", "day", False),
        ("percentile(ward.number, 80)", "", False),
        ("max(system.end_time - 50, 0)", "day", False),
        ("60*ward.wait_mean + 25*ward.servers", "", False),
        ("ward.utilization + ward.wait_probability", "", False),
    ],
)
@pytest.mark.parametrize("name", ["utilization", "wait_mean"])
def test_the_unit_follows_from_the_form_and_is_saved(tmp_path, name, text, unit, is_share):
    study = ps.replicate(ward(), define={name: text}, out=tmp_path, **SHORT)
    resumed = ps.replicate(ward(), define={name: text}, out=tmp_path, resume=True, **SHORT)
    for one in (study, resumed, ps.load(tmp_path), pickle.loads(pickle.dumps(study))):
        assert (one.units[name], "%" in one.amount(name)) == (unit, is_share)
        assert (one.shown[0], str(one)) == (name, str(study))


def test_a_changed_definition_is_not_resumed(tmp_path):
    ps.replicate(ward(), define={"x": "ward.lost > 1"}, out=tmp_path, **SHORT)
    with pytest.raises(InputError, match="holds another study: define was"):
        ps.replicate(ward(), define={"x": "ward.lost > 2"}, out=tmp_path, resume=True, **SHORT)


def test_a_study_with_no_definition_has_no_new_keys():
    saved = ps.replicate(ward(), **SHORT).to_dict()
    assert "defin" not in json.dumps(saved)


def test_each_scenario_uses_its_own_parameters_and_a_callers_definitions_add():
    model = ward('[metrics]\nfull = "share(ward.number >= ward.servers)"')
    define = {"cost": "100*ward.servers + full"}
    result = ps.compare(model, {"ward.servers": [3, 6]}, define=define, **SHORT)
    for servers, (_, study) in zip([3, 6], result.scenarios, strict=True):
        run = study.job.run(0)
        values, lengths = pieces(run, "ward.number", 0, 60)
        full = lengths[values >= servers].sum() / 60
        assert study.replications["cost"][0] == pytest.approx(100 * servers + full)


def test_size_meets_a_target_on_a_defined_share():
    # With no room, the ward is full for Erlang's share of time: 11.0% for 5 beds, 5.2% for 6.
    model = parse_model(WARD.replace("servers = 4", "servers = 4, room = 0"), "ward.toml")
    define = {"utilization": "100*share(ward.number >= ward.servers)"}
    options = {"define": define, "until": 1000, "replications": 10, "workers": 1}
    found = ps.size(model, {"ward.servers": range(3, 9)}, target="utilization<=8", **options)
    assert found.choice == {"stations.ward.servers": 6}
    with pytest.raises(InputError, match="Write 8%"):
        options["define"] = {"full": "share(ward.number >= ward.servers)"}
        ps.size(model, {"ward.servers": range(3, 9)}, target="full<=8", **options)


def test_batches_have_their_own_values():
    define = {"idle": "share(server.number == 0)"}
    rows = ps.replicate(Queue(), define=define, batches=5, until=500).replications
    assert rows["idle"].to_numpy() == pytest.approx(1 - rows["server.utilization"])


def test_a_division_by_zero_gives_no_value_and_a_warning():
    run = ps.simulate(ward(), define={"x": "ward.served / ward.lost"})
    assert math.isnan(run.metrics["x"])
    assert "division_by_zero" in map(code_of, run.warnings)


class Clinic(ps.Model):
    settings = ps.Settings(until=10)

    def build(self, sim):
        desk, coin = ps.Station(sim, name="desk"), sim.stream("coin", "uniform(0, 1)")

        def patient():
            yield desk.serve(2)

        if coin() < 0.2:
            sim.process(arrivals(sim, sim.stream("gap", 4), patient, class_name="rare"))


def test_a_class_that_seldom_comes_may_be_named():
    define = {"none": "share(desk.rare.number == 0)", "soon": "share(desk.rare.wait < 1)"}
    rows = ps.replicate(Clinic(), define=define, replications=20, workers=1).replications
    came = rows["desk.arrivals"] > 0
    assert came.any() and not came[0]
    assert (rows["none"] == 1).equals(~came) and rows["soon"].notna().equals(came)
    with pytest.raises(InputError, match=r"Did you mean 'desk\.rare\.wait'"):
        ps.simulate(Clinic(), define={"x": "share(desk.rar.wait < 1)"})


@pytest.mark.parametrize(
    ("define", "message"),
    [
        ({"clerks": "1"}, "has a parameter of this name"),
        ({"x": "x + 1"}, "cannot use itself"),
        ({"x": "y", "y": "x"}, "y is defined later"),
        ({"x": "clerks.wait_meen"}, "Did you mean 'clerks.wait_mean'"),
        ({"x": "share(clerks.numbr > 1)"}, "Did you mean 'clerks.number'"),
        ({"x": "clerks.queue > 1"}, "many values in a run. Write clerks.queue_mean"),
        ({"x": "share(system.end_time > 1)"}, "one value in a run"),
        ({"x": "percentile(clerks.wait, 50*clerks)"}, "from 0 to 100"),
        ({"x": "2*service"}, "only parameters that are finite numbers"),
        ({"a b": "1"}, "cannot name a metric"),
        ({"replication": "1"}, "is taken"),
        ({"x": None}, "needs a text"),
        (["x = 1", "x = 2"], "defined twice"),
        ("clerks.wait_mean >= 2", "NAME = EXPRESSION"),
    ],
)
def test_a_bad_definition_is_refused(define, message):
    with pytest.raises(InputError, match=message):
        ps.simulate(Bank(), define=define, until=20)


def test_a_script_has_its_constants_and_its_resources(tmp_path):
    path = tmp_path / "pump.py"
    path.write_text(
        "import simpy\nPUMPS = 1\nenv = simpy.Environment()\npump = simpy.Resource(env, PUMPS)\n"
        "def car():\n    with pump.request() as turn:\n        yield turn\n"
        "        yield env.timeout(2)\nenv.process(car())\nenv.process(car())\nenv.run(until=10)\n"
    )
    define = {"full": "share(pump.busy >= PUMPS)", "at_once": "share(pump.wait == 0)"}
    found = ps.simulate(ps.load_script(path), define=define).metrics
    assert (found["full"], found["at_once"]) == (0.4, 0.5)


def test_the_flag_may_be_repeated_and_workers_agree(capsys):
    flags = ["--define", "full = share(clerks.busy >= clerks)", "--define", "often=full>=0.5"]
    assert main(["run", "bank", *flags, "--until", "60", "--replications", "4", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    with ThreadPoolExecutor(2) as pool:
        study = ps.replicate(Bank(), define=flags[1::2], until=60, replications=4, executor=pool)
    assert printed["shown"][:2] == ["full", "often"]
    assert printed["metrics"]["often"]["mean"] == (study.replications["full"] >= 0.5).mean()


def test_a_roster_can_aim_at_a_defined_share():
    text = """
    run.until = 30
    sources.buyers = { times = [1, 11, 11, 11, 21, 21], route = "tills" }
    stations.tills.service = 5
    metrics.lost = "share(tills.wait == 0)"
    """
    found = ps.roster(parse_model(text, "shop.toml"), "lost>=0.9", every=10, replications=2)
    assert found.roster == [(0, 1), (10, 3), (20, 2)]
