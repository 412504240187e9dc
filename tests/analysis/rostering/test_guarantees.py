"""What "found" and "unreachable" promise, and trial plans that a model cannot run with."""

import numpy as np
import pytest

import procsim as ps
from procsim.analysis.rostering.scores import Scores, tolerance
from procsim.analysis.rostering.search import Search
from procsim.analysis.runs import Simulator
from procsim.analysis.targets import Target
from procsim.engine.start import Start
from procsim.errors import code_of
from procsim.network.file import parse_model

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

QUICK = {"replications": 2, "max_replications": 4, "workers": 1}
NO_WAIT = "desk.wait_mean<=0"


def model(source, desk, run="until = 20", route='"desk"', more=""):
    text = f"""
        run = {{ {run}, within = 0.25 }}
        sources.people = {{ {source}, route = {route} }}
        stations.desk = {{ {desk} }}
        {more}"""
    return parse_model(text, "model.toml")


EVENINGS = model(
    "rates = [[0, 0.5], [18, 4]], period = 24", 'service = "exponential(mean=3)"', "until = 24"
)


def test_a_roster_that_repeats_holds_on_the_second_day():
    options = {"replications": 12, "max_replications": 12, "workers": 1}
    found = ps.roster(EVENINGS, "service_level>=0.85", every=6, **options)
    assert "later_periods" in map(code_of, found.notes)
    assert found.model.settings.until == 24
    day = ps.replicate(found.model, warmup=24, until=48, drain=True, every=6, replications=100)
    levels = day.intervals.query("metric == 'desk.service_level'")
    assert (levels["mean"] + 2 * levels["half_width"] > 0.85).all()
    assert levels["half_width"].max() < 0.1  # a roster for the first day alone gets 0.12


@pytest.mark.parametrize("run", ["until = 20", "until = 40, warmup = 20"])
def test_a_line_that_grows_from_day_to_day_is_not_accepted(run, tmp_path):
    # One server does 20 of a day's 25 hours of work, so the wait grows by 5 a day.
    growing = model("interarrival = 2", "service = 2.5, shifts = [[0, 1]], period = 20", run)
    found = ps.roster(growing, "wait_mean<=10", every=10, out=tmp_path, **QUICK)
    assert (found.status, found.server_time) == ("found", 30)
    again = ps.roster(growing, "wait_mean<=10", every=10, out=tmp_path, resume=True, **QUICK)
    assert again.to_dict() == found.to_dict()


def test_a_roster_for_later_days_keeps_what_the_first_day_needs():
    # Nobody reaches the desk before time 10, and only then is an old job in the way.
    desk, route = "service = 2.2, shifts = [[0, 1]], period = 20", '[{ delay = 10.5 }, "desk"]'
    late, start = model("interarrival = 1", desk, route=route), Start(serving={"desk": [19]})
    assert ps.roster(late, NO_WAIT, every=10, start=start, **QUICK).ours.servers == (3, 4)


def test_a_first_day_is_not_enough_if_later_days_stay_in_doubt(monkeypatch):
    of = Scores.of

    def unsure_later(crew, plan, runs, targets):
        scores = of(crew, plan, runs, targets)
        return scores._replace(low=scores.low - 99) if runs.simulator.settings.warmup else scores

    monkeypatch.setattr(Scores, "of", unsure_later)
    easy = model("interarrival = 3", "service = 1, shifts = [[0, 1]], period = 20")
    assert ps.roster(easy, "wait_mean<=1", every=10, **QUICK).status == "undecided"


def test_a_line_that_still_grows_after_the_last_check_gets_a_warning(monkeypatch):
    monkeypatch.setattr("procsim.analysis.rostering.question.MOST_DELAYS", 1)
    growing = model("interarrival = 2", "service = 2.5, shifts = [[0, 1]], period = 20")
    found = ps.roster(growing, "wait_mean<=10", every=10, **QUICK)
    assert (found.status, found.ours.verdicts) == ("undecided", ["undecided"] * 2)
    assert "roster_unsettled" in map(code_of, found.warnings)


def test_arrivals_that_do_not_repeat_get_a_roster_that_does_not():
    till = "stations.till = { service = 0, shifts = [[0, 1], [12, 2]], period = 24 }"
    days = model("times = [1, 25, 49, 49]", "service = 1", "until = 72", '["desk", "till"]', till)
    found = ps.roster(days, NO_WAIT, every=12, station="desk", **QUICK)
    assert (found.ours.servers, found.period) == ((1, 0, 1, 0, 2, 0), None)


@pytest.mark.parametrize(
    ("desk", "target", "servers"),
    [
        ("service = 1", NO_WAIT, 60),
        ("service = 1, room = 0", "desk.loss_fraction<=0", 60),
        ("service = 1, patience = 0.1", "desk.abandon_fraction<=0", 60),
        ("service = 1", "desk.utilization<=0.005", 400),
    ],
)
def test_two_coaches_in_one_interval_are_within_reach(desk, target, servers):
    coaches = model("times = [10, 40], batch = 60", desk, "until = 60")
    found = ps.roster(coaches, target, every=60, **QUICK)
    assert (found.status, found.ours.servers) == ("found", (servers,))


def test_a_burst_is_within_reach():
    rates = "rates = [[0, 0], [10, 30], [12, 0]]"
    burst = model(rates, 'service = "exponential(mean=1)"', "until = 60")
    options = {"within": 0.5, "replications": 10, "max_replications": 160, "workers": 1}
    found = ps.roster(burst, "service_level>=0.8", every=60, **options)
    assert found.status != "unreachable"
    assert 17 <= found.ours.servers[0] <= 25


def test_a_wait_for_a_batch_is_out_of_reach():
    oven = model("times = [1, 5]", "service = 1, batch = { least = 2, most = 2, timeout = 9 }")
    assert ps.roster(oven, NO_WAIT, every=20, **QUICK).status == "unreachable"


def test_the_most_servers_that_are_tried_prove_nothing(monkeypatch):
    monkeypatch.setattr("procsim.analysis.rostering.search.MOST_SERVERS", 30)
    coach = model("times = [10], batch = 60", "service = 1")
    assert ps.roster(coach, NO_WAIT, every=20, **QUICK).status == "undecided"


@pytest.mark.parametrize(
    ("service", "target", "servers"),
    [
        (5, "wait_mean<5", 2),
        (5, "wait_mean<=5", 1),
        (0.1, "wait_mean<=0.1", 1),  # which is 0.1 only on paper
        (0.1, "wait_mean<0.1", 2),
    ],
)
def test_below_is_not_at_most(service, target, servers):
    three = model("times = [1, 1, 1]", f"service = {service}")
    found = ps.roster(three, target, every=20, **QUICK)
    assert (found.status, found.ours.servers) == ("found", (servers,))


@pytest.mark.parametrize(
    ("route", "target", "servers"),
    [
        ('[{ station = "desk", units = 2 }]', NO_WAIT, (2, 4)),
        ('[{ station = "desk", units = 2 }]', "wait_mean<=100", (2, 2)),
        ('[{ station = "desk", units = 30 }]', NO_WAIT, (30, 60)),
        ('[{ hold = "desk", steps = ["desk"] }]', "system.sojourn_mean<=100", (2, 2)),
    ],
)
def test_customers_who_need_several_servers(route, target, servers):
    pairs = model("times = [1, 11, 11]", "service = 1, servers = 99", route=route)
    found = ps.roster(pairs, target, every=10, **QUICK)
    assert (found.status, found.ours.servers) == ("found", servers)


def test_a_plan_that_ends_in_a_deadlock_is_a_miss():
    route = '[{ hold = "desk", steps = [{ delay = 1 }, "desk"] }]'
    pairs = model("times = [1, 1]", "service = 1, servers = 9", route=route)
    found = ps.roster(pairs, "system.sojourn_mean<=100", every=20, **QUICK)
    assert (found.status, found.ours.servers) == ("found", (3,))


def test_a_start_state_with_more_in_service_than_the_load_needs():
    start = Start(serving={"desk": [1] * 12})
    quiet = model("times = [11]", "service = 1, servers = 12")
    found = ps.roster(quiet, NO_WAIT, every=10, start=start, **QUICK)
    assert (found.status, found.ours.servers) == ("found", (12, 1))


def test_a_repeating_roster_for_which_erlang_c_has_too_few_to_serve_anybody():
    desk, route = "service = 1, shifts = [[0, 8]], period = 20", '[{ station = "desk", units = 4 }]'
    found = ps.roster(
        model("interarrival = 7", desk, route=route), "wait_mean<=9", every=10, **QUICK
    )
    assert (found.status, found.ours.servers) == ("found", (4, 4))
    assert found.erlang_c.verdicts == ["missed"] * 2
    assert "cannot run" in str(found)


def test_a_team_of_a_station_whose_period_the_arrivals_do_not_have():
    teams = "own = { shifts = [[0, 1], [5, 2]] }, hired = { shifts = [[0, 1]] }"
    desk = f"service = 1, period = 10, teams = {{ {teams} }}"
    days = model("times = [1, 1, 16, 16, 21, 21, 21]", desk, "until = 30")
    found = ps.roster(days, NO_WAIT, every=10, station="desk.hired", **QUICK)
    assert (found.ours.servers, found.period) == ((1, 0, 2), None)
    assert found.model.network.stations["desk"].teams["own"].shifts.period == 10


@pytest.mark.parametrize(
    ("change", "cause"), [({"every": 5}, "--every was 10"), ({"until": 30}, "until was 20")]
)
def test_resuming_with_other_intervals_names_the_cause(tmp_path, change, cause):
    one, options = model("times = [1]", "service = 1"), {"every": 10, "out": tmp_path, **QUICK}
    ps.roster(one, NO_WAIT, **options)
    with pytest.raises(ps.InputError, match=cause):
        ps.roster(one, NO_WAIT, **options | change, resume=True)


def test_the_check_shares_no_random_numbers_with_the_search(monkeypatch):
    run, searched = Simulator.run, set()

    def noted(simulator, replication, *args):
        if simulator.interval_metrics:
            searched.add(replication)
        return run(simulator, replication, *args)

    monkeypatch.setattr(Simulator, "run", noted)
    day = model("rates = [[0, 2]]", 'service = "exponential(mean=1)"')
    found = ps.roster(day, "service_level>=0.8", every=20, **QUICK)
    assert searched and searched.isdisjoint(found.study.replications.index)
    usual = ps.replicate(found.model, drain=True, replications=found.ours.runs).replications
    assert not np.isin(
        found.study.replications["desk.sojourn_mean"], usual["desk.sojourn_mean"]
    ).any()


def test_the_check_adds_what_the_search_left_out(monkeypatch):
    monkeypatch.setattr(Search, "run", lambda *_: (1, 1))
    found = ps.roster(model("times = [1, 11, 11, 11]", "service = 1"), NO_WAIT, every=10, **QUICK)
    assert (found.status, found.ours.servers) == ("found", (1, 3))


def test_even_an_easy_check_is_long_and_allows_for_skew():
    day = model("rates = [[0, 0.5]]", "service = 0.1")
    found = ps.roster(day, "wait_mean<=9", every=20, replications=4, max_replications=64)
    assert (found.ours.runs, found.study.method["interval"]) == (32, "skewed")


def test_the_tolerances_are_those_of_the_manual():
    texts = ["a.service_level>=0.8", "a.service_level>=0.99", "a.wait_mean<=5"]
    assert [tolerance(Target.of(text)) for text in texts] == pytest.approx([0.01, 0.002, 0.5])


def test_an_interval_in_which_all_give_up_has_not_met_its_target():
    hasty = model("times = [9, 11]", "service = 5, patience = 0.1")
    assert ps.roster(hasty, "service_level>=0.8", every=10, **QUICK).ours.servers == (1, 2)


def test_a_warm_up_gets_its_servers_if_the_days_do_not_repeat():
    early = model("times = [1, 1, 11]", "service = 1", "until = 20, warmup = 10")
    assert ps.roster(early, NO_WAIT, every=10, **QUICK).roster == [(0, 2), (10, 1)]


def test_a_search_resumes_from_scores_that_were_cut_short(tmp_path):
    day = model("rates = [[0, 2]]", 'service = "exponential(mean=1)"')
    options = {"every": 10, "out": tmp_path, **QUICK}
    whole = ps.roster(day, "service_level>=0.8", **options).to_dict()
    file = tmp_path / "search" / "scores.jsonl"
    saved = file.read_bytes()
    for size in (10, len(saved) - 20, len(saved) - 1):
        file.write_bytes(saved[:size])
        assert ps.roster(day, "service_level>=0.8", resume=True, **options).to_dict() == whole
        assert file.read_bytes() == saved
    with pytest.raises(ps.InputError, match="another study: the targets"):
        ps.roster(day, "service_level>=0.9", resume=True, **options)


@pytest.mark.parametrize(("limit", "status"), [(0.001, "undecided"), (0.05, "found")])
def test_a_few_runs_without_a_loss_do_not_show_that_it_is_very_rare(limit, status, monkeypatch):
    # One of about 10 customers may still be lost in 1 - 0.025 ** (1 / 20), or 17%, of all runs.
    monkeypatch.setattr(Search, "run", lambda *_: (9,))
    day = model("rates = [[0, 0.5]]", 'service = "exponential(mean=1)", room = 0')
    options = {"every": 20, "replications": 20, "max_replications": 20, "workers": 1}
    found = ps.roster(day, f"desk.loss_fraction<={limit}", **options)
    assert not found.study.replications["desk.lost"].any()
    assert found.status == status
