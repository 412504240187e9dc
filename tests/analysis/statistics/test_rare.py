"""No question takes a rare event for an impossible one."""

import json

import numpy as np
import pytest
from scipy import stats

import procsim as ps
from procsim.cli import main
from procsim.errors import code_of
from procsim.models.bank import Bank
from tests.analysis.toys import Scripted, builtin, mm1
from tests.support import toml

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

FULL_ROOM = """
    run.until = 100
    sources.people = { interarrival = "exponential(mean=1)", route = "desk" }
    stations.desk = { service = "exponential(mean=2)", room = 12 }
"""


def codes(result):
    return list(map(code_of, result.warnings))


def once_in(runs, size=1):
    """`x.mean` is `size` in the last of every so many runs, and else 0."""
    return Scripted(lambda run, option: {"x": size * (run % runs == runs - 1)})


def test_no_hit_in_500_runs_gives_an_upper_limit():
    study = ps.replicate(once_in(1000), replications=500)
    assert codes(study) == ["never_varied"]
    assert "at most 0.0074." in study.warnings[0]  # 1 - 0.025 ** (1 / 500)


@pytest.mark.parametrize("interval", ["t", "skewed"])
def test_one_hit_in_100_runs_gets_the_exact_binomial_interval(interval):
    study = ps.replicate(once_in(100), replications=100, interval=interval)
    ends = tuple(study.summary().loc["x.mean", ["low", "high"]])
    assert ends == pytest.approx(tuple(stats.binomtest(1, 100).proportion_ci()))
    assert "0.010 (0.000 to 0.054)" in study.answer
    assert codes(study) == []


def test_a_rare_loss_has_no_limit_below_zero():
    study = ps.replicate(mm1(0.8, room=14), until=50, replications=100, metric="server.lost")
    assert 0 < (study.replications["server.lost"] > 0).sum() < 5
    assert study.summary().loc[["server.lost", "server.loss_fraction"], "low"].tolist() == [0, 0]


@pytest.mark.parametrize("more", [[], ["--metric", "loss_fraction"], ["--batches", "10"]])
def test_a_loss_that_was_never_seen_gets_a_warning(more, capsys):
    assert main(["run", "queue", "--room", "25", "--until", "100", "--json", *more]) == 0
    found = json.loads(capsys.readouterr().out)
    texts = dict(zip(found["warning_codes"], found["warnings"], strict=True))
    assert texts["never_varied"].startswith("server.loss_fraction was 0% in all")


def test_what_cannot_happen_gets_no_warning():
    assert codes(ps.replicate(mm1(0.5), until=50, metric="server.loss_fraction")) == []
    assert codes(ps.replicate(builtin("queue", interarrival=2, service=1), until=9)) == []


def test_a_precision_allows_for_hits_that_were_not_seen():
    study = ps.replicate(once_in(5000), precision=0.01)
    assert 1 - 0.025 ** (1 / study.runs) <= 0.01 < 1 - 0.025 ** (1.2 / study.runs)
    assert codes(study) == ["never_varied"]


def test_size_does_not_take_300_runs_without_a_hit_for_proof():
    found = ps.size(once_in(500), {"option": [0]}, "x.mean<=0.0001", max_replications=400)
    assert found.status == "undecided"  # the mean is 0.002


def test_size_does_not_trust_the_spread_of_one_hit():
    runs = {"replications": 400, "max_replications": 400}
    # Student's interval ends at 0.74. One hit of 100 in 400 runs leaves room for 1.38.
    assert ps.size(once_in(400, 100), {"option": [0]}, "x.mean<=1.3", **runs).choice is None
    assert ps.size(once_in(400, 100), {"option": [0]}, "x.mean<=1.4", **runs).choice


def test_size_waits_for_a_rare_event_that_is_wanted():
    assert ps.size(once_in(60), {"option": [0]}, "x.mean>=0.002").status == "found"


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("loss_fraction<=0.005", ["never_varied"]),
        ("lost<=0", ["never_varied"]),
        ("lost>=0", []),
        ("loss_fraction<=0.05", []),
    ],
)
def test_size_says_when_a_target_rests_on_runs_with_no_loss(target, expected):
    found = ps.size(mm1(0.5), {"room": [25]}, f"server.{target}", until=20)
    assert (found.status, codes(found)) == ("found", expected)


@pytest.mark.parametrize(("limit", "warns"), [(0.005, False), (0.5, True)])
def test_an_interval_with_no_hit_yet_is_not_said_to_miss_a_small_chance(limit, warns):
    model = Scripted(lambda run, option: {"x": [2 + run % 3, run % 100 == 99]})
    options = {"until": 2, "every": 1, "replications": 50, "max_replications": 50}
    found = ps.size(model, {"option": [0]}, f"x.mean>={limit}", **options)
    assert (found.status, "missed_in_interval" in codes(found)) == ("found", warns)


def test_optimize_says_so_too():
    found = ps.optimize(mm1(0.5), {"room": [25]}, minimize="room", target="lost<=0", until=20)
    assert (found.status, codes(found)) == ("found", ["never_varied"])


def test_optimize_waits_for_a_rare_loss():
    cost = "desk.servers + 0.5*desk.queue_mean + 20*desk.lost"  # 5.18 with 3, and 4.12 with 4
    options = {"minimize": cost, "seed": 1, "max_replications": 150}  # 3 lose nobody at first
    found = ps.optimize(toml(FULL_ROOM), {"desk.servers": [3, 4]}, **options)
    assert found.choice == {"stations.desk.servers": 4}


def lottery(every, size):
    """Option 1 costs 1 more than option 0, on average. Only option 0 has a rare `loss`."""
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (10_000, 2))

    def results(run, option):
        hit = option == 0 and run % every == every - 1
        return {"x": 10 + option + noise[run % len(noise), option], "loss": size * hit}

    return Scripted(results)


@pytest.mark.parametrize(
    ("model", "goal", "budget"),
    [
        (lottery(50, 500), {"minimize": "x.mean + loss.mean"}, 40),  # nothing tells its size
        (lottery(50, 500), {"maximize": "-x.mean - loss.mean"}, 40),
        (lottery(400, 1), {"minimize": "x.mean + 1000*loss.mean"}, 300),  # 300 runs are too few
    ],
)
def test_a_term_that_varies_does_not_hide_a_rare_one(model, goal, budget):
    found = ps.optimize(model, {"option": [0, 1]}, **goal, max_replications=budget)
    assert found.status == "undecided"


def test_a_rare_gain_is_waited_for_too():
    def results(run, option):
        return {"x": option + run % 7 * option / 100, "prize": 500 * option * (run % 50 == 49)}

    goal = {"minimize": "x.mean - prize.mean", "max_replications": 60}
    assert ps.optimize(Scripted(results), {"option": [0, 1]}, **goal).choice == {"option": 1}


def test_a_stocks_shortages_are_a_term_of_their_own():
    options = {"minimize": "stock.cost_mean", "until": 20, "max_replications": 15}
    found = ps.optimize(builtin("inventory", up_to=900), {"reorder_point": [300, 850]}, **options)
    assert not found.best.study.replications["stock.shortage_cost_mean"].any()
    assert found.status == "undecided"


def test_compare_says_that_no_loss_was_seen():
    found = ps.compare(mm1(0.8), {"room": [25, 30]}, metric="server.loss_fraction", until=50)
    assert found.differences[0].finding == "no change"
    assert codes(found) == ["never_varied", "no_effect"]


def test_compare_says_that_a_finding_rests_on_a_difference_that_never_varied():
    model = Scripted(lambda run, option: {"x": run + option * (1 - 200 * (run == 49))})
    found = ps.compare(model, {"option": [0, 1]}, replications=5)
    assert (found.differences[0].finding, codes(found)) == ("higher", ["never_varied"])


@pytest.mark.parametrize("clerks", [[3, 4], [4, 3], [3, 4, 5]])
@pytest.mark.parametrize("runs", [3, 6])
def test_with_few_runs_the_findings_and_the_ties_agree(clerks, runs):
    found = ps.compare(Bank(), {"clerks": clerks}, replications=runs, until=90)
    assert found.best
    for best in found.best:
        for change in found.differences:
            pair = [change.scenario, change.baseline]
            if change.metric == best.metric and best.scenario in pair:
                pair.remove(best.scenario)
                assert (pair[0] in best.ties) == (change.finding not in ("lower", "higher"))
