"""Simulated means against values from separate calculations, within four standard errors."""

import math

import numpy as np
import pytest

import procsim as ps
from procsim.models import find
from procsim.models.queue import Queue
from tests.models.references import CASES
from tests.support import assert_agrees, simulator_for

# The means of the first tenth of each study. `python -m benchmarks.reference_values` makes all of
# it, and finds a bias a third as large as this test can. So run that before changing one of these.
SEEDED = {
    "queue from empty": [2.71833333, 1.89672417],
    "checkout": [0.074749099],
    "bank": [2.21893705, 1.33335333, 0.788668515],
    "barber": [21.7166667],
    "able-baker": [0.801866667, 0.374333333],
    "loading-dock": [62.7236272, 110.998589, 2.0512599, 1.15883319, 0.442734946, 0.0184932203],
    "feedback-network": [
        0.637571429,
        0.839598639,
        1.10921772,
        2.5277932,
        2.62869103,
        3.63966452,
        12.4805663,
    ],
    "second-delay, lifo": [0.777111878],
    "second-delay, fifo": [0.375299909],
    "web-server": [3.37649833],
    "inventory": [0.990998898, 10.71, 19.55, 46.5336712],
}


@pytest.mark.parametrize("case", CASES)
def test_a_course_model_gives_its_reference_values(case):
    model, replications, options, references = CASES[case]
    runs = max(replications // 10, 10)
    found = ps.replicate(model, replications=runs, workers=1, **options).replications
    exact = simulator_for(model, **options).exact()
    wider = 1.25 * math.sqrt(replications / runs)  # and fewer runs know their own error less well
    for name, (value, error, sharp) in references.items():
        assert_agrees(found[name], value, error, sharp=wider * sharp)
        if not error:  # then theory knows it, unless it is only the long run that is known
            assert exact[name].value == pytest.approx(value, rel=2e-4)
    assert list(found[list(references)].mean()) == pytest.approx(SEEDED[case], rel=1e-8)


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
