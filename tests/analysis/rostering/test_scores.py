import pytest

import procsim as ps
from procsim.analysis.rostering.scores import tolerance
from procsim.analysis.rostering.search import Search
from procsim.analysis.targets import Target
from tests.analysis.rostering.toys import (
    QUICK,
    SERIAL,
    booked,
    codes,
    model,
)


def test_somebody_stays_while_work_is_left():
    found = ps.roster(booked([9, 9, 9], desk="service = 8"), "wait_mean<=100", every=10, **QUICK)
    assert found.ours.servers == (1, 1, 1, 0)  # the services start at 9, 17 and 25
    assert found.erlang_c.server_cells()[1:] == ["0"] * 3  # its three servers leave no work


def test_a_service_level_that_is_met_by_hanging_up_gets_a_warning():
    model = booked([1, 1, 1, 1], until=10, desk="service = 5, patience = 0.5")
    found = ps.roster(model, "service_level>=0.7", every=10, **QUICK)
    assert (found.ours.servers, codes(found)) == ((1,), ["met_by_leaving"])
    found = ps.roster(
        model, ["service_level>=0.7", "desk.abandon_fraction<=0.25"], every=10, **QUICK
    )
    assert (found.ours.servers, codes(found)) == ((3,), [])


def test_a_plan_that_ends_in_a_deadlock_is_a_miss():
    route = '[{ hold = "desk", steps = [{ delay = 1 }, "desk"] }]'
    pairs = model("times = [1, 1]", "service = 1, servers = 9", route=route)
    found = ps.roster(pairs, "system.sojourn_mean<=100", every=20, **SERIAL)
    assert (found.status, found.ours.servers) == ("found", (3,))


def test_the_tolerances_are_those_of_the_manual():
    texts = ["a.service_level>=0.8", "a.service_level>=0.99", "a.wait_mean<=5"]
    assert [tolerance(Target.of(text)) for text in texts] == pytest.approx([0.01, 0.002, 0.5])


def test_an_interval_in_which_all_give_up_has_not_met_its_target():
    hasty = model("times = [9, 11]", "service = 5, patience = 0.1")
    assert ps.roster(hasty, "service_level>=0.8", every=10, **SERIAL).ours.servers == (1, 2)


def test_a_search_resumes_from_scores_that_were_cut_short(tmp_path):
    day = model("rates = [[0, 2]]", 'service = "exponential(mean=1)"')
    options = {"every": 10, "out": tmp_path, **SERIAL}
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
