import itertools
import json
import math
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import procsim as ps
from procsim.analysis.rostering.crew import Crew
from procsim.analysis.rostering.erlang import erlang_plan, stated_demand
from procsim.analysis.rostering.scores import Scores
from procsim.analysis.rostering.search import Search
from procsim.analysis.rostering.shifts import Shifts
from procsim.analysis.runs import Simulator
from procsim.analysis.targets import Target
from procsim.cli import main
from procsim.errors import code_of
from procsim.models import data_folder
from procsim.models.bank import Bank
from procsim.network.file import parse_model

NO_WAIT = "desk.wait_mean<=0"
QUICK = {"replications": 2, "max_replications": 4}


def booked(times, until=40, desk="service = 5", more=""):
    text = f"""
        run = {{ until = {until}, within = 1 }}
        sources.people = {{ times = {times}, route = "desk" }}
        stations.desk = {{ {desk} }}
        {more}"""
    return parse_model(text, "booked.toml")


def random_day(desk="", rates="[[0, 0.5], [20, 1.5]]", run="until = 40", source=""):
    text = f"""
        run = {{ {run}, within = 0.5 }}
        sources.people = {{ rates = {rates}, route = "desk" {source} }}
        stations.desk = {{ service = "exponential(mean=2)" {desk} }}"""
    return parse_model(text, "day.toml")


def codes(result):
    return list(map(code_of, result.warnings))


def test_work_that_spills_over_needs_its_servers_and_empty_intervals_need_none():
    found = ps.roster(booked([18, 18, 21]), NO_WAIT, every=10, **QUICK)
    assert found.roster == [(0, 0), (10, 2), (20, 3), (30, 0)]
    assert (found.server_time, found.status) == (50, "found")


def test_somebody_stays_while_work_is_left():
    found = ps.roster(booked([9, 9, 9], desk="service = 8"), "wait_mean<=100", every=10, **QUICK)
    assert found.ours.servers == (1, 1, 1, 0)  # the services start at 9, 17 and 25
    assert found.erlang_c.server_cells()[1:] == ["0"] * 3  # its three servers leave no work


def test_the_table_marks_where_erlang_c_leaves_work_for_nobody():
    found = ps.roster(booked([9, 9, 9], 20, "service = 2"), "wait_mean<=100", every=10, **QUICK)
    assert (found.ours.servers, found.erlang_c.servers) == ((1, 1), (1, 0))
    assert found.tables()[0]["Erlang C"].tolist() == ["1 ", "0!"]


def test_those_who_wait_past_the_end_count():
    model, target = booked([9, 9, 9], until=10), "service_level>=0.9"
    assert ps.roster(model, target, every=10, **QUICK).ours.servers == (3,)
    assert "not_drained" in codes(ps.roster(model, target, every=10, drain=False, **QUICK))


def test_a_service_level_that_is_met_by_hanging_up_gets_a_warning():
    model = booked([1, 1, 1, 1], until=10, desk="service = 5, patience = 0.5")
    found = ps.roster(model, "service_level>=0.7", every=10, **QUICK)
    assert (found.ours.servers, codes(found)) == ((1,), ["met_by_leaving"])
    found = ps.roster(
        model, ["service_level>=0.7", "desk.abandon_fraction<=0.25"], every=10, **QUICK
    )
    assert (found.ours.servers, codes(found)) == ((3,), [])


def test_a_team_makes_up_what_the_other_team_lacks():
    teams = "service = 5, teams = { own = { servers = 2 }, hired = { servers = 9 } }"
    model = booked([1, 11, 11, 11, 11, 11], until=20, desk=teams)
    found = ps.roster(model, NO_WAIT, every=10, station="desk.hired", **QUICK)
    assert found.ours.servers == (0, 3)
    with pytest.raises(ps.InputError, match=r"desk\.own, desk\.hired"):
        ps.roster(model, NO_WAIT, every=10, station="desk")


def test_a_target_out_of_reach_is_named_and_the_rest_is_met():
    model = booked([1, 1, 11, 11], 20, 'service = 1, next = "till"', "stations.till.service = 3")
    found = ps.roster(model, [NO_WAIT, "till.wait_mean<=0.1"], every=10, station="desk", **QUICK)
    assert found.status == "unreachable"
    assert found.summary()["desk.wait_mean"].tolist() == [0, 0]
    assert "misses in 0 to 10, 10 to 20" in found.answer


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


def test_erlang_c_gives_the_usual_roster():
    crew = Crew.of(ps.load_model(data_folder() / "walk_in_clinic.toml"), None)
    edges, targets = range(0, 241, 30), [Target.of("nurses.service_level>=0.8")]
    plan = erlang_plan(crew, edges, *stated_demand(crew, edges), targets, 5)
    assert plan == (9, 15, 28, 34, 28, 15, 9, 9)


@pytest.mark.parametrize("seed", range(20))
def test_the_search_ends_where_no_interval_can_lose_a_server(seed):
    random = np.random.default_rng(seed)
    need = random.uniform(2, 200, 7)

    def score(plan, _):
        spare = np.array(plan) - need
        margin = (spare + 0.5 * np.minimum(np.roll(spare, 1), 0))[None]
        return Scores(margin, margin, margin)

    search = Search(
        score, [1], (1,) * 7, (400,) * 7, np.zeros(1), cyclic=True, more_may_help=lambda *_: True
    )
    assert search.run(tuple(random.integers(1, 300, 7))) == tuple(map(math.ceil, need))


@pytest.mark.parametrize("cyclic", [False, True])
def test_shifts_take_as_few_people_as_trying_everything_does(cyclic):
    shifts, random = Shifts(2, range(6), cyclic=cyclic), np.random.default_rng(0)

    def covers(starts, needed):
        fits = cyclic or not starts[-1]
        return fits and all(starts[i] + starts[i - 1] >= needed[i] for i in range(5))

    for needed in random.integers(0, 4, (5, 5)):
        every = itertools.product(range(4), repeat=5)
        found = shifts.starts(tuple(needed))
        assert covers(found, needed)
        assert sum(found) == min(sum(starts) for starts in every if covers(starts, needed))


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


def test_the_command_writes_shifts_and_keeps_the_files_comments(tmp_path, capsys):
    old, new, page = (tmp_path / name for name in ("old.toml", "new.toml", "page.html"))
    old.write_text(
        "# My desk\nrun.until = 30\n\n[sources.people]\ntimes = [1, 11, 11, 21]  # booked\n"
        'route = "desk"\n\n[stations.desk]\nservers = 7\nservice = 50\n'
    )
    words = ["roster", str(old), "--every", "10", "--target", NO_WAIT, "--shift-length", "20"]
    words += ["--set", "stations.desk.service=5", "--max-replications", "2", "--write", str(new)]
    assert main([*words, "--json", "--report", str(page)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["shifts"] == [[0, 1], [10, 1]]
    assert (found["roster"], found["server_time"]) == ([[0, 1], [10, 2], [20, 1]], 40)
    assert [one["metrics"]["desk.arrivals"]["mean"] for one in found["intervals"]] == [1, 2, 1]
    assert "Servers on duty" in page.read_text()
    text = new.read_text()
    assert text.startswith("# My desk\n") and "21]  # booked\n" in text
    assert tomllib.loads(text)["stations"]["desk"] == {"service": 5, "shifts": found["roster"]}
    assert main(words) == 2
    assert "already exists" in capsys.readouterr().err
    assert new.read_text() == text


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
