from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import procsim as ps
from procsim.analysis.rostering.scores import Scores
from procsim.analysis.rostering.search import Search
from procsim.analysis.runs import Simulator
from procsim.engine.start import Start
from procsim.errors import code_of
from procsim.models.bank import Bank
from tests.analysis.rostering.toys import (
    EVENINGS,
    NO_WAIT,
    QUICK,
    SERIAL,
    booked,
    model,
    random_day,
)


def test_work_that_spills_over_needs_its_servers_and_empty_intervals_need_none():
    found = ps.roster(booked([18, 18, 21]), NO_WAIT, every=10, **QUICK)
    assert found.roster == [(0, 0), (10, 2), (20, 3), (30, 0)]
    assert (found.server_time, found.status) == (50, "found")


def test_a_budget_that_runs_out_is_not_called_a_success():
    found = ps.roster(random_day(), "service_level>=0.8", every=20, max_replications=6)
    assert found.status == "undecided"
    assert min(found.ours.servers) > 0


def test_a_repeating_day_gets_what_its_steady_states_need():
    model = random_day("", "[[0, 1], [500, 3]]", "until = 2500, warmup = 500", ", period = 1000")
    found = ps.roster(
        model, "wait_probability<=0.3", every=500, replications=3, max_replications=24
    )
    # Erlang C: 0.44 and 0.17 with 3 and 4 servers at load 2; 0.36 and 0.20 with 8 and 9 at load 6.
    assert (found.roster, found.period, found.status) == ([(0, 4), (500, 9)], 1000, "found")
    assert found.model.data["stations"]["desk"]["period"] == 1000
    assert found.study.settings["until"] == 2500  # it holds later too, so that run is kept


def test_workers_and_resuming_change_no_number(tmp_path, monkeypatch):
    def ask(**options):
        options |= {"replications": 4, "max_replications": 16}
        return ps.roster(random_day(), "service_level>=0.8", every=20, **options).to_dict()

    whole, run, made = ask(), Simulator.run, []
    with ThreadPoolExecutor(2) as executor:
        assert ask(executor=executor) == whole

    def interrupted(*args):
        made.append(None)
        if len(made) == 25:
            raise KeyboardInterrupt
        return run(*args)

    monkeypatch.setattr(Simulator, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ask(out=tmp_path)
    assert ask(out=tmp_path, resume=True) == whole
    before = len(made)
    assert ask(out=tmp_path, resume=True) == whole
    assert len(made) - before == len(list(tmp_path.glob("scenario-*")))  # one check of each
    with pytest.raises(ps.InputError, match="another study"):
        ask(out=tmp_path, resume=True, seed=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": Bank()}, "model file"),
        ({"every": None}, "needs --every"),
        ({"station": "dusk"}, "Did you mean 'desk'"),
        ({"target": []}, "needs a target"),
        ({"target": "desk.wait_p90<=1"}, "not measured by interval"),
        ({"target": "desk.wait_maen<=1"}, "Did you mean"),
        ({"target": "desk.utilization>=0.8"}, "do not help"),
        ({"shift_length": 15}, "multiple of --every"),
        ({"shift_length": 50}, "longer than the whole"),
        ({"customers": 5}, "Give --until"),
        ({"warmup": "auto"}, "as a time"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(ps.InputError, match=message):
        ps.roster(**{"model": booked([1]), "target": NO_WAIT, "every": 10, **QUICK} | change)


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
    found = ps.roster(growing, "wait_mean<=10", every=10, out=tmp_path, **SERIAL)
    assert (found.status, found.server_time) == ("found", 30)
    again = ps.roster(growing, "wait_mean<=10", every=10, out=tmp_path, resume=True, **SERIAL)
    assert again.to_dict() == found.to_dict()


def test_a_roster_for_later_days_keeps_what_the_first_day_needs():
    # Nobody reaches the desk before time 10, and only then is an old job in the way.
    desk, route = "service = 2.2, shifts = [[0, 1]], period = 20", '[{ delay = 10.5 }, "desk"]'
    late, start = model("interarrival = 1", desk, route=route), Start(serving={"desk": [19]})
    assert ps.roster(late, NO_WAIT, every=10, start=start, **SERIAL).ours.servers == (3, 4)


def test_a_first_day_is_not_enough_if_later_days_stay_in_doubt(monkeypatch):
    of = Scores.of

    def unsure_later(crew, plan, runs, targets):
        scores = of(crew, plan, runs, targets)
        return scores._replace(low=scores.low - 99) if runs.simulator.settings.warmup else scores

    monkeypatch.setattr(Scores, "of", unsure_later)
    easy = model("interarrival = 3", "service = 1, shifts = [[0, 1]], period = 20")
    assert ps.roster(easy, "wait_mean<=1", every=10, **SERIAL).status == "undecided"


def test_a_line_that_still_grows_after_the_last_check_gets_a_warning(monkeypatch):
    monkeypatch.setattr("procsim.analysis.rostering.question.MOST_DELAYS", 1)
    growing = model("interarrival = 2", "service = 2.5, shifts = [[0, 1]], period = 20")
    found = ps.roster(growing, "wait_mean<=10", every=10, **SERIAL)
    assert (found.status, found.ours.verdicts) == ("undecided", ["undecided"] * 2)
    assert "roster_unsettled" in map(code_of, found.warnings)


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
    found = ps.roster(three, target, every=20, **SERIAL)
    assert (found.status, found.ours.servers) == ("found", (servers,))


def test_a_start_state_with_more_in_service_than_the_load_needs():
    start = Start(serving={"desk": [1] * 12})
    quiet = model("times = [11]", "service = 1, servers = 12")
    found = ps.roster(quiet, NO_WAIT, every=10, start=start, **SERIAL)
    assert (found.status, found.ours.servers) == ("found", (12, 1))


@pytest.mark.parametrize(
    ("change", "cause"), [({"every": 5}, "--every was 10"), ({"until": 30}, "until was 20")]
)
def test_resuming_with_other_intervals_names_the_cause(tmp_path, change, cause):
    one, options = model("times = [1]", "service = 1"), {"every": 10, "out": tmp_path, **SERIAL}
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
    found = ps.roster(day, "service_level>=0.8", every=20, **SERIAL)
    assert searched and searched.isdisjoint(found.study.replications.index)
    usual = ps.replicate(found.model, drain=True, replications=found.ours.runs).replications
    assert not np.isin(
        found.study.replications["desk.sojourn_mean"], usual["desk.sojourn_mean"]
    ).any()


def test_the_check_adds_what_the_search_left_out(monkeypatch):
    monkeypatch.setattr(Search, "run", lambda *_: (1, 1))
    found = ps.roster(model("times = [1, 11, 11, 11]", "service = 1"), NO_WAIT, every=10, **SERIAL)
    assert (found.status, found.ours.servers) == ("found", (1, 3))


def test_even_an_easy_check_is_long_and_allows_for_skew():
    day = model("rates = [[0, 0.5]]", "service = 0.1")
    found = ps.roster(day, "wait_mean<=9", every=20, replications=4, max_replications=64)
    assert (found.ours.runs, found.study.method["interval"]) == (32, "skewed")


@pytest.mark.parametrize(("budget", "status"), [(10, "undecided"), (400, "found")])
def test_waits_that_a_few_runs_never_showed_prove_nothing(budget, status):
    # With one server, about 1 customer in 50 waits 1 minute, so the mean is 0.02.
    quiet = model("rates = [[0, 0.02]]", 'service = "exponential(mean=1)"', "until = 50")
    found = ps.roster(
        quiet, "wait_mean<=0.005", every=50, replications=5, max_replications=budget, workers=1
    )
    assert found.status == status
    assert status == "undecided" or found.ours.servers == (2,)
