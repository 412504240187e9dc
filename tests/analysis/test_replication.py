import json
import math
import pickle
from dataclasses import dataclass

import pytest
from scipy import stats

import procsim as ps
from procsim.engine import Settings
from procsim.errors import InputError, ResultWarning
from tests.analysis.toys import Draw, builtin, mm1


def near(study, metric, truth):
    """Within four standard errors."""
    row = study.summary().loc[metric]
    return abs(row["mean"] - truth) < 4 * row["half_width"] / 1.96


def test_the_bank_agrees_with_its_reference_values():
    study = ps.replicate(builtin("bank"), replications=300)
    assert near(study, "clerks.wait_mean", 2.243)
    assert near(study, "clerks.queue_mean", 1.357)
    assert near(study, "clerks.utilization", 0.7906)


def test_a_study_is_its_single_runs_with_a_t_interval():
    bank = builtin("bank")
    study = ps.replicate(bank, replications=5, seed=7, until=60, confidence=0.9)
    runs = [ps.simulate(bank, seed=7, replication=n, until=60) for n in range(5)]
    waits = [run.metrics["clerks.wait_mean"] for run in runs]
    assert list(study.replications["clerks.wait_mean"]) == waits
    assert list(study.summary()) == ["mean", "half_width", "low", "high", "n"]
    row = study.summary().loc["clerks.wait_mean"]
    expected = stats.ttest_1samp(waits, 0).confidence_interval(0.9)
    assert (row["low"], row["high"], row["n"]) == pytest.approx((*expected, 5))


def test_one_replication_has_no_interval_and_its_json_is_strict():
    study = ps.replicate(Draw(), replications=1)
    row = json.loads(json.dumps(study.to_dict(), allow_nan=False))["metrics"]["x.mean"]
    assert (row["half_width"], row["low"], row["n"]) == (None, None, 1)
    assert "One replication has no interval" in repr(study)


def test_a_metric_that_is_sometimes_undefined_has_its_own_count_and_a_warning():
    with pytest.warns(ResultWarning, match="x.mean had no value in") as caught:
        study = ps.replicate(Draw(floor=0.5))
    assert [str(one.message) for one in caught] == study.warnings
    assert study.summary().loc["x.mean", "n"] == study.replications["x.count"].sum() < 40


def test_a_class_that_did_not_come_counts_as_zero_arrivals():
    @dataclass(frozen=True)
    class Rare(ps.Model):
        settings = Settings(until=5)

        def build(self, sim):
            desk = ps.Station(sim, 1, name="desk")

            def visit():
                yield desk.serve(1)

            if sim.stream("coin", ps.Uniform(0, 1))() < 0.25:
                sim.enter(visit(), "rare")

    study = ps.replicate(Rare(), replications=60, metric="desk.rare.arrivals")
    rows = study.summary()
    assert list(rows.loc["desk.rare.arrivals"]) == list(rows.loc["desk.arrivals"])
    assert rows.loc["desk.rare.wait_mean", "n"] < 60


def test_a_replay_runs_once_and_shows_its_customers():
    feeds = {"interarrival": [55, 32, 24], "service": [43, 36, 34]}
    study = ps.replicate(builtin("queue"), replay=feeds)
    assert study.runs == 1
    assert list(study.tables()[0]["wait"]) == ["0", "11", "23"]


def test_records_are_kept_only_on_request():
    with pytest.raises(InputError, match="records=True"):
        _ = ps.replicate(mm1(0.5), customers=5, replications=2).visits
    study = ps.replicate(mm1(0.5), customers=5, replications=2, records=True)
    assert list(study.visits["replication"]) == [0] * 5 + [1] * 5
    assert set(study.levels["replication"]) == {0, 1}


def test_steady_state_values_are_marked():
    study = ps.replicate(mm1(0.5), until=50, replications=3, metric="server.wait_mean")
    assert study.exact["server.wait_mean"] == (pytest.approx(1), "steady state")
    assert study.tables()[0]["exact"][0].endswith("*")
    assert "In steady state" in str(study)


def test_a_study_pickles_even_with_a_local_stopping_rule():
    study = ps.replicate(mm1(0.5), stop=lambda sim: sim.now > 9, replications=3)
    copy = pickle.loads(pickle.dumps(study))
    assert copy.to_dict() == study.to_dict()
    assert copy.simulator.run(2).metrics["server.served"] == study.replications["server.served"][2]


def test_a_users_names_stay_text():
    @dataclass(frozen=True)
    class Odd(ps.Model):
        note: str = "<script>\x1b[2J"

        def build(self, sim):
            ps.Tally(sim, "<i>").record(1)

    study = ps.replicate(Odd(), until=1, replications=2)
    assert "\x1b" not in repr(study)
    assert "&lt;script&gt;" in study._repr_html_()
    assert "<i>" not in study._repr_html_()


def test_a_failure_names_its_replication():
    first = int((ps.replicate(Draw(), seed=3).replications["x.mean"] > 0.9).idxmax())
    with pytest.raises(ZeroDivisionError) as caught:
        ps.replicate(Draw(fails_above=0.9), seed=3)
    assert caught.value.__notes__ == [f"This happened in replication {first} of seed 3."]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replications": 0}, "whole number"),
        ({"replication": 3}, "Did you mean 'replications'"),
        ({"confidence": 95}, "as in 0.95"),
        ({"precision": "tight"}, "such as 2%"),
        ({"precision": 0}, "above 0"),
        ({"max_replications": 9}, "budget of --precision"),
        ({"metric": "x.maen"}, "Did you mean 'x.mean'"),
        ({"metric": "desk.service_level"}, "needs --within"),
        ({"antithetic": True, "replications": 5}, "even number"),
        ({"batches": 10, "replications": 5}, "one long run"),
        ({"batches": 1}, "2 or more"),
        ({"resume": True}, "needs --out"),
        ({"executor": "cluster"}, "get_executor"),
        ({"controls": True, "engine": "recursion"}, "simpy engine"),
        ({"warmup": "auto"}, "Give the warm-up as a time"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        ps.replicate(Draw(), **options)


@pytest.mark.parametrize(("precision", "goal"), [("4%", 0.02), (0.02, 0.02)])
def test_precision_stops_near_the_count_that_theory_gives(precision, goal):
    study = ps.replicate(Draw(), precision=precision)
    row = study.summary().loc["x.mean"]
    assert row["half_width"] <= (0.04 * row["mean"] if precision == "4%" else goal)
    assert study.runs == pytest.approx((1.96 / goal) ** 2 / 12, rel=0.35)
    assert study.method["precision"]["reached"]


def test_a_loose_precision_still_gets_the_minimum():
    assert ps.replicate(Draw(), precision="500%").runs == 50


def test_a_spent_budget_is_reported_with_the_count_needed():
    study = ps.replicate(Draw(), precision="0.1%", max_replications=120)
    assert (study.runs, study.method["precision"]["reached"]) == (120, False)
    assert "budget of 120 replications ran out" in study.warnings[0]


def test_a_rare_event_is_not_taken_for_certainty():
    study = ps.replicate(Draw(floor=1), precision=0.1, metric="x.count")
    assert study.runs >= 300
    assert "at most 0.012" in study.warnings[0]


def test_a_metric_without_values_does_not_spend_the_budget():
    study = ps.replicate(Draw(floor=1), precision="1%")
    assert study.runs < 400
    assert not study.method["precision"]["reached"]


def test_antithetic_pairs_save_what_theory_says():
    # The correlation of -ln(u) and -ln(1 - u) is 1 - pi^2 / 6.
    study = ps.replicate(Draw(law=ps.Exponential(mean=1)), antithetic=True, replications=2000)
    row = study.summary().loc["x.mean"]
    assert row["n"] == 1000
    assert row["variance_saved"] == pytest.approx(math.pi**2 / 6 - 1, abs=0.08)
    assert near(study, "x.mean", 1)


def test_controls_save_what_theory_says():
    # The squared correlation of u and u^2 is 15/16.
    study = ps.replicate(Draw(power=2), controls=True, replications=500)
    assert study.summary().loc["x.mean", "variance_saved"] == pytest.approx(15 / 16, abs=0.02)
    assert near(study, "x.mean", 1 / 3)


def test_controls_narrow_the_banks_interval_around_the_same_value():
    study = ps.replicate(builtin("bank"), controls=True, antithetic=True, replications=200)
    assert study.summary().loc["clerks.utilization", "variance_saved"] > 0.8
    assert near(study, "clerks.wait_mean", 2.243)


def test_too_few_runs_for_controls_is_said():
    study = ps.replicate(Draw(), controls=True, replications=6)
    assert "No control variates were used" in study.warnings[0]
    assert study.summary().loc["x.mean", "variance_saved"] == 0
