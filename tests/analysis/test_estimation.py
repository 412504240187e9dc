"""A wait that leaves many customers out says so, and other metrics do not."""

import pytest

import procsim as ps
from procsim.errors import code_of
from tests.support import toml

# The desk serves 7 of its 10 by the end, and has nobody on duty for the rest.
DAY = """
run.until = 100
sources.slow = { times = [0, 0, 0, 0, 0, 0, 0, 80, 80, 80], route = "desk" }
sources.quick = { times = [0, 1, 2], route = "till" }
stations.desk = { service = 0.001, shifts = [[0, 1], [50, 0], [150, 1]] }
stations.till.service = 1
"""


def left_out(result):
    return [text for text in result.warnings if code_of(text) == "unserved_left_out"]


@pytest.mark.parametrize(
    ("metric", "place"),
    [
        (None, "desk"),
        ("desk.wait_mean", "desk"),
        ("system.sojourn_mean", "desk"),
        ("system.slow.sojourn_mean", "desk.slow"),
        ("desk.slow.wait_p90", "desk.slow"),
        ("system.quick.sojourn_mean", None),
        ("till.wait_mean", None),
        ("desk.queue_mean", None),
        ("desk.utilization", None),
    ],
)
def test_those_still_in_line_are_named_for_the_metrics_that_leave_them_out(metric, place):
    options = {"metric": metric, "replications": 2}
    found = left_out(ps.replicate(toml(DAY), **options))
    expected = [f"About 30% of the customers at {place} still wait at the end"] if place else []
    assert [text.partition(". ")[0] for text in found] == expected
    compared = ps.compare(toml(DAY), {"stations.till.servers": [1, 2]}, **options)
    assert len(left_out(compared)) == len(expected)


def test_a_drained_day_leaves_nobody_out():
    assert not left_out(ps.replicate(toml(DAY), replications=2, drain=True))


@pytest.mark.parametrize(("metric", "warned"), [("after", 1), ("till", 0)])
def test_a_loss_flatters_only_the_stations_that_its_class_visits(metric, warned):
    model = toml("""
    sources.slow = { times = [0, 0], route = ["desk", "after"] }
    sources.quick = { times = [0], route = "till" }
    stations = { desk = { service = 1, room = 0 }, after.service = 1, till.service = 1 }
    """)
    vary = {"stations.till.servers": [1, 2]}
    found = ps.compare(model, vary, metric=f"{metric}.wait_mean", replications=2)
    assert len(left_out(found)) == warned
