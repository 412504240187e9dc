"""`per="customer"`: figures of all customers together, in every question."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import procsim as ps
from procsim.analysis.experiment import Experiment
from procsim.analysis.targets import MET, UNDECIDED, Target
from procsim.errors import InputError
from procsim.models.queue import Queue
from tests.analysis.rostering.toys import random_day

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

DAY = {"until": 1080, "drain": True, "within": 120, "per": "customer", "workers": 1}
FIGURES = ["server.wait_mean", "server.wait_p90", "server.service_level"]

CLINIC = """
format = 1
run = { until = 60, drain = true, within = 2, per = "customer" }
sources.usual = { interarrival = "exponential(mean=2)", route = "desk" }
sources.rare = { interarrival = "exponential(mean=60)", route = "desk" }
stations.desk = { servers = 2, service = "exponential(mean=3.5)", patience = 6 }
"""


def ward(servers=3):
    gaps, stays = ps.Exponential(mean=40), ps.Exponential(mean=90)
    return Queue(interarrival=gaps, service=stays, servers=servers)


@pytest.fixture
def clinic(tmp_path):
    (tmp_path / "clinic.toml").write_text(CLINIC)
    return ps.load_model(tmp_path / "clinic.toml")


def naive(visits, within):
    served = visits[visits["outcome"] == "served"]
    waits = served["wait"]
    return {
        "wait_mean": waits.mean(),
        "wait_p50": waits.quantile(0.5),
        "wait_p90": waits.quantile(0.9),
        "wait_probability": (waits > 0).mean(),
        "service_level": (waits <= within).mean(),
        "service_level_offered": (waits <= within).sum() / len(visits),
        "abandon_fraction": (visits["outcome"] == "abandoned").mean(),
        "sojourn_mean": (served["end"] - served["arrival"]).mean(),
    }


@pytest.mark.parametrize("engine", ["simpy", "recursion"])
@pytest.mark.parametrize(("until", "runs", "close"), [(1080, 12, 1e-9), (40_000, 3, 0.008)])
def test_figures_are_those_of_all_visits_together(engine, until, runs, close):
    options = DAY | {"until": until, "engine": engine}
    study = ps.replicate(ward(), replications=runs, records=True, **options)
    for measure, expected in naive(study.visits, 120).items():
        allowed = close if "_p" in measure[-4:] else 1e-9
        assert study.means[f"server.{measure}"] == pytest.approx(expected, allowed), measure
    stays = study.visits["end"] - study.visits["arrival"]
    assert study.means["system.sojourn_p95"] == pytest.approx(stays.quantile(0.95), close)


def test_a_class_that_some_runs_lack_is_pooled_too(clinic):
    study = ps.replicate(clinic, replications=12, records=True, workers=1)
    rare, length = study.visits.query("`class` == 'rare'"), study.replications["system.end_time"]
    assert 2 < rare["replication"].nunique() < 12
    for measure, expected in naive(rare, 2).items():
        assert study.means[f"desk.rare.{measure}"] == pytest.approx(expected), measure
    present = (rare["end"] - rare["arrival"]).sum()
    assert study.means["desk.rare.number_mean"] == pytest.approx(present / length.sum())
    assert study.to_dict()["method"]["per"] == "customer"


def test_counts_maxima_and_each_runs_own_values_stay():
    ours = ps.replicate(ward(), replications=10, **DAY)
    usual = ps.replicate(ward(), replications=10, **DAY | {"per": "run"})
    pd.testing.assert_frame_equal(ours.replications, usual.replications)
    for name in ("server.served", "server.wait_max", "server.number_var", "system.end_time"):
        assert ours.means[name] == usual.means[name]
    assert "per" not in usual.method


@pytest.mark.parametrize(("servers", "truth"), [(3, [37.9, 129, 0.888]), (4, [9.3, 32, 0.984])])
def test_the_ward_agrees_with_an_independent_simulation_of_40_000_days(servers, truth):
    found = ps.replicate(ward(servers), replications=2000, **DAY).summary().loc[FIGURES]
    allowed = 2 * found["half_width"].to_numpy()  # four standard errors
    assert (abs(found["mean"] - truth) < allowed).all()
    if servers == 3:
        assert allowed[1] < 129 - 87.6  # the 90th percentile of an average day


def test_controls_narrow_the_figures_of_all_customers_and_do_not_move_them():
    plain, corrected = (
        ps.replicate(ward(), replications=600, controls=controls, **DAY).summary().loc[FIGURES]
        for controls in (False, True)
    )
    assert (corrected["half_width"] < plain["half_width"]).all()
    allowed = 2 * corrected["half_width"].to_numpy()  # four standard errors
    assert (abs(corrected["mean"] - [37.9, 129, 0.888]) < allowed).all()
    assert allowed[1] < 129 - 87.6


def test_a_precision_is_that_of_the_figure_of_all_customers():
    study = ps.replicate(ward(), precision="20%", metric="server.wait_p90", **DAY)
    same = ps.replicate(ward(), replications=len(study.replications), **DAY)
    row = study.summary().loc["server.wait_p90"]
    assert row["mean"] == same.means["server.wait_p90"]
    assert 0.1 < row["half_width"] / row["mean"] <= 0.2


def test_nine_customers_in_ten_need_a_fourth_server():
    found = ps.size(ward(), {"servers": [3, 4]}, "server.service_level>=0.9", **DAY)
    assert (found.choice, found.status) == ({"servers": 4}, "found")


def test_a_target_on_a_percentile_is_judged_by_the_share_beyond_it():
    class Days(ps.Model):
        def build(self, sim):
            tally, draw = ps.Tally(sim, "late"), sim.stream("u", ps.Uniform(0, 1))
            late = int(17 * draw())
            for value in [30] * late + [0] * (100 - late):
                tally.record(value)

    with Experiment({"until": 1, "per": "customer", "workers": 1}, None) as experiment:
        runs = experiment.start(Days())
        runs.grow(100)
    shares = runs.values("late.mean") / 30
    errors = (0.1 - shares.mean()) / (shares.std(ddof=1) / 10)
    assert 2.5 < errors < 6
    target = Target.of("late.p90<=20")
    assert [target.verdict(runs, sure) for sure in (0.95, 1 - 1e-9)] == [MET, UNDECIDED]


def test_a_difference_is_that_of_the_pooled_figures():
    found = ps.compare(ward(), {"servers": [3, 4]}, metric=FIGURES, replications=30, **DAY)
    three, four = (ps.replicate(ward(n), replications=30, **DAY).means for n in (3, 4))
    expected = [four[name] - three[name] for name in FIGURES]
    assert [one.mean for one in found.differences] == pytest.approx(expected)


def test_batches_and_antithetic_pairs_pool_their_customers():
    for options in ({"batches": 5, "drain": False}, {"antithetic": True, "replications": 10}):
        study = ps.replicate(ward(), records=True, **DAY | options)
        waits = study.visits.dropna(subset="start")["wait"]
        found = [study.means[name] for name in FIGURES]
        assert found == pytest.approx([waits.mean(), waits.quantile(0.9), (waits <= 120).mean()])


def test_the_interval_allows_for_skew_unless_t_is_asked_for(clinic):
    assert ps.replicate(clinic, replications=2).skewed
    assert not ps.replicate(clinic, replications=2, interval="t").skewed


@pytest.mark.parametrize("until", [60, 1500])
def test_workers_and_resuming_change_no_number(clinic, tmp_path, until):
    def numbers(**options):
        study = ps.replicate(clinic, until=until, **{"replications": 9, "workers": 1} | options)
        return json.dumps(study.to_dict()["metrics"])

    expected = numbers()
    with ThreadPoolExecutor(2) as executor:
        assert numbers(executor=executor, workers=2) == expected
    numbers(replications=5, out=tmp_path / "out")
    assert numbers(out=tmp_path / "out", resume=True) == expected
    with pytest.raises(InputError, match="per was 'customer'"):
        numbers(out=tmp_path / "out", resume=True, per="run")


def test_what_a_run_carries_reaches_another_process():
    here, there = (ps.replicate(ward(), replications=8, **DAY | {"workers": n}) for n in (1, 2))
    pd.testing.assert_frame_equal(here.summary(), there.summary(), check_exact=True)


def test_validation_predicts_the_pooled_figure_but_seeks_bias_in_an_average_run():
    days = ps.replicate(ward(), replications=200, **DAY)
    observed = days.replications["server.wait_p90"]
    claim = {"metric": "server.wait_p90", "tolerance": 50, "assurance": 0.5}
    rows = ps.validate(ward(), observed, replications=200, **claim, **DAY).summary()["mean"]
    assert rows["predicted"] == days.means["server.wait_p90"] > 1.2 * np.mean(observed)
    assert rows["difference"] == pytest.approx(0, abs=1e-9)


def test_shares_and_percentiles_of_ones_own_pool_but_arithmetic_does_not():
    define = {
        "soon": "share(server.wait <= 30)",
        "most": "percentile(server.wait, 82.5)",
        "full": "share(server.number >= 4)",
        "crowd": "percentile(server.number, 95)",
        "double": "2 * server.wait_mean",
        "moving": "percentile(server.wait, server.served)",
    }
    study = ps.replicate(ward(), replications=12, records=True, define=define, **DAY)
    waits, runs = study.visits["wait"], study.replications
    steps = study.levels.query("name == 'server.number'")
    until = steps.groupby("replication")["time"].shift(-1)
    times = until.fillna(steps["replication"].map(runs["system.end_time"])) - steps["time"]
    expected = {
        "soon": (waits <= 30).mean(),
        "most": waits.quantile(0.825),
        "full": np.average(steps["value"] >= 4, weights=times),
        "crowd": float(np.quantile(steps["value"], 0.95, weights=times, method="inverted_cdf")),
        "double": 2 * runs["server.wait_mean"].mean(),
        "moving": runs["moving"].mean(),
    }
    assert {name: study.means[name] for name in define} == pytest.approx(expected)


def test_optimize_prices_the_percentile_of_all_customers():
    # A fourth server saves 97 of the customers' 90th percentile, but only 61 of an average day's.
    def choice(per):
        cost, options = "79 * servers + server.wait_p90", DAY | {"per": per, "tolerance": 10}
        return ps.optimize(ward(), {"servers": [3, 4]}, minimize=cost, **options).choice

    assert [choice("run"), choice("customer")] == [{"servers": 3}, {"servers": 4}]


def test_a_roster_keeps_its_plan_and_pools_its_whole_run_figures():
    options = {"every": 20, "replications": 4, "max_replications": 8, "workers": 1}
    usual, ours = (
        ps.roster(random_day(), "service_level>=0.8", per=per, **options)
        for per in ("run", "customer")
    )
    assert (ours.roster, ours.to_dict()["method"]) == (usual.roster, {"per": "customer"})
    runs = ours.study.replications
    busy = np.average(runs["desk.number_mean"], weights=runs["system.end_time"])
    assert ours.study.means["desk.number_mean"] == pytest.approx(busy)
    assert usual.study.means["desk.number_mean"] != pytest.approx(busy)


def test_another_word_is_refused():
    with pytest.raises(InputError, match='per must be "run" or "customer"'):
        ps.replicate(ward(), per="patient")
