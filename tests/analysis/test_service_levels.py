"""Which metrics are shown and picked, and what is said when customers leave unserved."""

import pytest

import procsim as ps
from procsim.analysis.headline import headline, select_metrics
from procsim.errors import code_of
from procsim.models.bank import Bank
from tests.engine.test_worked_systems import TEAMS, classes_at
from tests.support import Built, toml

CALLS = """
    [sources.calls]
    interarrival = "exponential(rate=10)"
    route = ["agents"]
    [stations.agents]
    servers = 20
    service = "exponential(mean=3)"
    patience = "exponential(mean=0.5)"
"""


def sized(servers, target):
    vary = {"stations.agents.servers": servers}
    options = {"within": 1 / 3, "until": 115, "warmup": 15, "replications": 20}
    found = ps.size(toml(CALLS), vary, f"agents.{target}", **options)
    return *found.choice.values(), {code_of(text): text for text in found.warnings}


def test_size_warns_of_a_level_that_is_met_because_callers_hang_up():
    # 20 agents reach 0.81, which takes hundreds of runs to tell from 0.8.
    servers, warnings = sized([20, 28], "service_level>=0.75")
    assert servers == 20
    assert '"agents.service_level_offered>=0.75"' in warnings["met_by_leaving"]
    assert sized([20, 29], "service_level_offered>=0.8") == (29, {})


def test_size_does_not_blame_the_callers_when_both_levels_are_met():
    assert list(sized([32], "service_level>=0.8")[1]) == ["unserved_left_out"]


@pytest.mark.parametrize("metric", ["system.wait_mean", "system.sojourn_p90"])
def test_the_journeys_of_the_served_leave_the_others_out(metric):
    found = ps.size(toml(CALLS), {"stations.agents.servers": [20]}, f"{metric}<=50", until=10)
    assert list(map(code_of, found.warnings)) == ["unserved_left_out"]


def test_the_offered_level_needs_a_limit():
    with pytest.raises(ps.InputError, match="service_level_offered needs --within"):
        ps.replicate(Bank(), metric="clerks.service_level_offered")
    with pytest.raises(ps.InputError, match=r"clerks\.service_level_offered"):
        ps.replicate(Bank(), metric="clerks.service_level_offerd", within=1)


def test_the_total_wait_is_picked_only_by_its_owner():
    names = ["a.wait_mean", "a.x.wait_mean", "system.wait_mean", "system.x.wait_mean"]
    assert select_metrics("wait_mean", names) == names[:1]
    assert select_metrics("*.wait_mean", names) == names[:2]
    assert select_metrics("system.*wait_mean", names) == names[2:]
    assert select_metrics("*", names) == names


def shown(jobs, **station):
    rows = headline(Built(None), classes_at(jobs, **station).metrics)
    return [name.removeprefix("s.") for name in rows if name.startswith("s.")][5:]


def test_the_table_shows_the_features_that_a_station_has():
    jobs = [("A", 0, 2), ("C", 1, 2)]
    assert shown(jobs, capacity=2) == []
    assert shown(jobs, teams=TEAMS) == ["x.utilization", "y.utilization"]
    assert shown(jobs, batch=ps.Batch(2)) == ["batch_size_mean"]
    assert shown(jobs, setup=lambda: 1, wrap_up=lambda: 1) == ["setup_fraction", "wrap_up_fraction"]


def test_the_offered_level_is_shown_only_if_somebody_left_unserved():
    def levels(model):
        rows = ps.replicate(model, replications=2, until=20, within=1).shown
        return [name.rpartition(".")[2] for name in rows if "service_level" in name]

    assert levels(Bank()) == ["service_level"]
    assert levels(toml(CALLS)) == ["service_level", "service_level_offered"]
