"""Simulated means against values from separate calculations, within four standard errors."""

import numpy as np
import pytest

import procsim as ps
from procsim.models import find
from procsim.models.queue import Queue
from procsim.models.second_delay import SecondDelay
from procsim.models.web_server import WebServer
from tests.support import assert_agrees, sample, simulator_for

# model, replications, options, and for each metric: value, its standard error, sharpness
CASES = {
    "queue from empty": (
        Queue(), 6000, {"until": 20},
        {"server.number_end": (2.64763, 0, 0.06), "server.number_mean": (1.86210, 0, 0.045)},
    ),
    "checkout": (find("checkout"), 40, {}, {"server.wait_mean": (0.07456, 0.00002, 0.007)}),
    "bank": (
        find("bank"), 1500, {},
        {
            "clerks.wait_mean": (2.243, 0.003, 0.06),
            "clerks.queue_mean": (1.357, 0.002, 0.07),
            "clerks.utilization": (0.7906, 0.0001, 0.007),
        },
    ),
    "barber": (find("barber"), 3000, {}, {"barber.wait_mean": (21.46372, 0, 0.045)}),
    "able-baker": (
        find("able-baker"), 1500, {},
        {
            "support.wait_mean": (0.8, 0.001, 0.07),
            "support.wait_probability": (0.3727, 0.0003, 0.04),
        },
    ),
    "loading-dock": (
        find("loading-dock"), 80, {"warmup": 1000},
        {
            "dock.wait_mean": (62.5116, 0, 0.025),
            "dock.sojourn_mean": (110.5116, 0, 0.02),
            "dock.number_mean": (2.053587, 0, 0.012),
            "dock.queue_mean": (1.161625, 0, 0.017),
            "dock.loss_fraction": (0.442524, 0, 0.02),
            "dock.throughput": (1.114952 / 60, 0, 0.013),
        },
    ),
    "feedback-network": (
        find("feedback-network"), 50, {"until": 15_000, "warmup": 300},
        {
            "q1.throughput": (0.63333, 0, 0.012),
            "q2.throughput": (0.83333, 0, 0.012),
            "q1.wait_mean": (1.08695, 0, 0.1),
            "q2.wait_mean": (2.31429, 0, 0.1),
            "q1.number_mean": (2.58840, 0, 0.04),
            "q2.number_mean": (3.42857, 0, 0.07),
            "system.sojourn_mean": (12.03394, 0, 0.045),
        },
    ),
    "second-delay, lifo": (SecondDelay(), 6000, {}, {"second.wait_mean": (2 / 3, 0, 0.2)}),
    "second-delay, fifo": (
        SecondDelay(discipline="fifo"), 4000, {}, {"second.wait_mean": (1 / 3, 0, 0.16)}
    ),
    "web-server": (WebServer(), 30, {"warmup": 300}, {"cpu.sojourn_mean": (1 / 0.3, 0, 0.14)}),
    "inventory": (
        find("inventory"), 1000, {},
        {
            "stock.fill_rate": (0.9915, 0.00005, 0.0012),
            "stock.lost": (10.18, 0.05, 0.14),
            "stock.orders": (19.668, 0.005, 0.008),
            "stock.level_mean": (46.32, 0.01, 0.007),
        },
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_a_course_model_gives_its_reference_values(case):
    model, replications, options, references = CASES[case]
    found, exact = sample(model, replications, **options), simulator_for(model, **options).exact()
    for name, (value, error, sharp) in references.items():
        assert_agrees(found[name], value, error, sharp=sharp)
        if not error:  # then theory knows it, unless it is only the long run that is known
            assert exact[name].value == pytest.approx(value, rel=2e-4)


def test_the_order_of_service_changes_the_spread_of_waits_but_not_the_mean():
    orders = ("fifo", "random", "lifo")
    runs = {
        order: [ps.simulate(Queue(discipline=order), replication=n, warmup=100) for n in range(12)]
        for order in orders
    }
    spreads = [np.mean([run.visits["wait"].var() for run in runs[order]]) for order in orders]
    assert 1.5 * spreads[0] < spreads[1] < spreads[2] / 1.5
    for order in orders:
        assert_agrees([run.metrics["server.wait_mean"] for run in runs[order]], 4, sharp=0.2)


def test_busy_periods_end_at_the_same_instants_under_every_discipline():
    def ends(discipline):
        number = ps.simulate(Queue(discipline=discipline), customers=500).level("server.number")
        return list(number.times[number.values == 0])

    assert len(ends("fifo")) > 50  # at load 0.8, one customer in five starts a busy period
    for discipline in ("lifo", "random", "sjf", "ps"):
        assert ends(discipline) == pytest.approx(ends("fifo"))


def test_littles_law_holds_in_every_run_that_ends_empty():
    metrics = ps.simulate(find("bank")).metrics
    product = metrics["clerks.throughput"] * metrics["clerks.sojourn_mean"]
    assert product > 0
    assert metrics["clerks.number_mean"] == pytest.approx(product)
