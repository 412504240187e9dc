import pytest

import procsim as ps
from procsim.analysis.rostering.crew import Crew
from procsim.analysis.rostering.erlang import erlang_plan, stated_demand
from procsim.analysis.targets import Target, Targets
from procsim.models import data_folder
from tests.analysis.rostering.toys import (
    QUICK,
    SERIAL,
    booked,
    model,
)


def test_the_table_marks_where_erlang_c_leaves_work_for_nobody():
    found = ps.roster(booked([9, 9, 9], 20, "service = 2"), "wait_mean<=100", every=10, **QUICK)
    assert (found.ours.servers, found.erlang_c.servers) == ((1, 1), (1, 0))
    assert found.tables()[0]["Erlang C"].tolist() == ["1 ", "0!"]


def test_erlang_c_gives_the_usual_roster():
    crew = Crew.of(ps.load_model(data_folder() / "walk_in_clinic.toml"), None)
    edges, targets = range(0, 241, 30), [Target.of("nurses.service_level>=0.8")]
    plan = erlang_plan(crew, edges, *stated_demand(crew, edges), targets, 5)
    assert plan == (9, 15, 28, 34, 28, 15, 9, 9)


def test_a_repeating_roster_for_which_erlang_c_has_too_few_to_serve_anybody():
    desk, route = "service = 1, shifts = [[0, 8]], period = 20", '[{ station = "desk", units = 4 }]'
    found = ps.roster(
        model("interarrival = 7", desk, route=route), "wait_mean<=9", every=10, **SERIAL
    )
    assert (found.status, found.ours.servers) == ("found", (4, 4))
    assert found.erlang_c.verdicts == ["missed"] * 2
    assert "cannot run" in str(found)


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("share(nurses.wait <= 5)", "own>=0.8"),
        ("share(nurses.wait > 2 + 3)", "own<=0.2"),
        ("nurses.service_level", "own>=0.8"),
    ],
)
def test_erlang_c_aims_at_a_defined_service_level(text, target):
    clinic = ps.load_model(data_folder() / "walk_in_clinic.toml")
    names = list(ps.simulate(clinic, define={"own": text}, within=5).metrics)
    crew, edges, targets = Crew.of(clinic, None), range(0, 241, 30), Targets.of(target).among(names)
    within = None if text.startswith("share") else 5
    plan = erlang_plan(crew, edges, *stated_demand(crew, edges), targets, within)
    assert plan == (9, 15, 28, 34, 28, 15, 9, 9)
