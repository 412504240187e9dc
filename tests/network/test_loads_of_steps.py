"""Loads, exact values and the recursion take the richer keys into account, or stay silent."""

import pytest

from procsim.models.kinds import interface_of
from procsim.network.loads import forewarnings, loads
from tests.network.test_description import obstacle
from tests.support import assert_agrees, sample, toml


def model(route="'s'", station=""):
    return toml(f"""
    run.until = 100
    sources.x = {{ interarrival = "exponential(mean=10)", route = {route} }}
    stations.t.service = "exponential(mean=1)"
    [stations.s]
    service = "exponential(mean=2)"
    {station}
    """)


@pytest.mark.parametrize(
    ("route", "station", "expected"),
    [
        ("[{ station = 's', service = 5 }, 's', 't']", "", {"s": 0.7, "t": 0.1}),
        ("{ station = 's', service = 4 }", "next = { s = 0.5 }", {"s": 0.6, "t": 0}),
        ("[{ station = 's', units = 3 }, 't']", "servers = 4", {"s": 0.15}),
        ("['s', { delay = 50 }]", "next = 't'", {"s": 0.2, "t": 0}),
        ("['s', { delay = 50 }, 't']", "setup = 7\nwrap_up = 3", {"s": 1.2}),
        ("['s', 't']", "setup = 10\nbatch.most = 4", {"s": 0.3, "t": 0.1}),
        ("'s'", "next.x = { s = 0.5, t = 0.25 }", {"s": 0.4, "t": 0.05}),
        ("['t', 's']", "balk = [0, 1]", {"t": 0.1}),
        ("['s', 't']", "batch = { most = 4, every = 100 }", {}),
        ("['s', 't']", "teams.a = {}", {}),
        ("['s', 't']", "setup = 50\nsetup_when = 'class_changes'", {}),
        ("{ hold = 's', steps = 't' }", "", {}),
        ("{ together = ['s', 't'], service = 1 }", "", {}),
        ("'least_loaded(s, t)'", "", {}),
    ],
)
def test_a_load_is_right_or_absent_and_no_shortcut_is_taken(route, station, expected):
    found = model(route, station)
    assert loads(found.network) == pytest.approx(expected)
    assert not interface_of(found).exact(found.settings)
    assert obstacle(found) or "setup" in station  # which the recursion knows


def test_a_population_shrinks_unless_next_keeps_its_class():
    text = """
    sources.x = { population = 2, route = "s" }
    sources.y = { population = 2, route = "s" }
    sources.z = { population = 2, route = { hold = "s", steps = { delay = 1 } } }
    stations.s = { service = 1, next = { x = "s", z = "s" } }
    """
    assert [note.split("'")[1] for note in forewarnings(toml(text).network)] == ["y", "z"]


def test_one_server_with_setup_and_wrap_up_agrees_with_its_exact_values():
    desk = toml("""
    run = { until = 8000, warmup = 100 }
    sources.x = { interarrival = "exponential(mean=4)", route = "s" }
    stations.s = { service = "uniform(0, 2)", setup = "exponential(mean=0.6)", wrap_up = 0.4 }
    """)
    theory, runs = interface_of(desk).exact(desk.settings), sample(desk, 20)
    # Pollaczek-Khinchine for the whole time of mean 2, and then the customer's own setup.
    assert theory["s.wait_mean"].value == pytest.approx(0.25 * (4 + 1 / 3 + 0.36) + 0.6)
    for name, (value, _) in theory.items():
        assert_agrees(runs[name], value, sharp=0.08)
