"""What a model file tells every result: its caution, and that a roster was replaced."""

import pytest

import procsim as ps
from procsim.errors import code_of
from procsim.models.kinds import interface_of
from procsim.network.file import parse_model

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

SERVERS = "stations.desk.servers"


def desk(keys, top=""):
    return parse_model(
        f"""{top}
        run = {{ until = 120, drain = true }}
        sources.all = {{ rates = [[0, 0.3], [60, 0.6]], route = "desk" }}
        stations.desk = {{ service = "exponential(mean=3)", {keys} }}
        """,
        "desk.toml",
    )


def codes(result):
    return [code_of(warning) for warning in result.warnings]


@pytest.mark.parametrize(
    "ask",
    [
        ps.simulate,
        lambda model: ps.replicate(model, replications=3),
        lambda model: ps.compare(model, {SERVERS: [2, 3]}, replications=3),
        lambda model: ps.size(model, {SERVERS: range(1, 9)}, "desk.wait_mean<=2"),
        lambda model: ps.roster(model, every=60, target="desk.wait_mean<=2", max_replications=40),
    ],
    ids=["simulate", "replicate", "compare", "size", "roster"],
)
def test_every_question_repeats_the_caution(ask):
    result = ask(desk("servers = 2", 'caution = "It is a guess."'))
    assert codes(result).count("caution") == 1
    assert "It is a guess." in result.warnings[codes(result).index("caution")]


def test_a_caution_can_be_removed_and_must_be_text():
    model = interface_of(desk("servers = 2", 'caution = "A guess."')).with_values(
        {"caution": "none"}
    )
    assert "caution" not in codes(ps.simulate(model))
    with pytest.raises(ps.InputError, match=r"caution: .*text"):
        desk("servers = 2", "caution = true")


@pytest.mark.parametrize("servers", [1, 2, 3, 5])  # also the roster's first and largest number
@pytest.mark.parametrize(
    "roster",
    [
        "shifts = [[0, 1], [60, 3]]",
        'shifts = [[30, 1], [60, 3]], period = 120, on_shift_end = "interrupt"',
    ],
)
def test_servers_replaces_a_roster_for_the_whole_day(roster, servers):
    run = ps.simulate(interface_of(desk(roster)).with_values({SERVERS: servers}))
    assert run.metrics == ps.simulate(desk(f"servers = {servers}")).metrics
    assert "roster_replaced" in codes(run)


def test_servers_replaces_the_roster_of_a_team():
    rostered = desk("period = 120, teams.day.shifts = [[0, 1], [60, 3]]")
    run = ps.simulate(interface_of(rostered).with_values({"stations.desk.teams.day.servers": 2}))
    assert run.visits.equals(ps.simulate(desk("teams.day.servers = 2")).visits)


@pytest.mark.parametrize(
    ("keys", "changes", "same"),
    [
        ("servers = 1, shifts = [[60, 3]]", {SERVERS: 2}, "servers = 2, shifts = [[60, 3]]"),
        (
            "servers = 3, shifts = [[0, 1], [60, 3]]",
            {SERVERS: "none"},
            "shifts = [[0, 1], [60, 3]]",
        ),
        (
            "servers = 1",
            {SERVERS: 2, "stations.desk.shifts": [[0, 2], [60, 3]]},
            "shifts = [[0, 2], [60, 3]]",
        ),
    ],
)
def test_other_rosters_stay(keys, changes, same):
    run = ps.simulate(interface_of(desk(keys)).with_values(changes))
    assert run.visits.equals(ps.simulate(desk(same)).visits)
    assert "roster_replaced" not in codes(run)
