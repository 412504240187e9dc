"""Model files against the theory that `exact` picks for them."""

import math

import numpy as np
import pytest

import procsim as ps
from procsim.models.queue import Queue
from tests.support import simulator_for, toml

PRIORITIES = """
sources.high = {{ interarrival = "exponential(rate=0.3)", route = "s", priority = 0 }}
sources.low = {{ interarrival = "exponential(rate=0.2)", route = "s", priority = 1 }}
[stations.s]
service = {{ high = "uniform(0.5, 1.5)", low = "gamma(mean=1.5, sd=1)" }}
discipline = "priority"
{}
"""
CLASS_WAITS = {"s.high.wait_mean": 0.05, "s.low.wait_mean": 0.08, "s.low.sojourn_mean": 0.05}

CASES = {
    "erlang a": (
        """
        sources.a = { interarrival = "exponential(rate=1)", route = "s" }
        [stations.s]
        servers = 3
        service = "exponential(mean=3)"
        patience = "exponential(mean=2)"
        room = 3
        """,
        {
            "s.abandon_fraction": 0.03,
            "s.wait_mean": 0.035,
            "s.loss_fraction": 0.08,
            "s.service_level": 0.01,
        },
    ),
    "priority": (PRIORITIES.format(""), CLASS_WAITS),
    "preemptive priority": (PRIORITIES.format('preempt = "resume"'), CLASS_WAITS),
    "jackson": (
        """
        sources.a = { interarrival = "exponential(rate=0.3)", route = ["x", "z", "y"] }
        sources.b = { rates = [[0, 0.1]], route = "y" }
        stations.x = { service = "exponential(mean=1)", next = { y = 0.5, z = 0.5 } }
        stations.y = { service = "exponential(mean=2)", servers = 2, next = { x = 0.2, z = 0.3 } }
        stations.z = { service = "exponential(mean=0.8)" }
        """,
        {
            "x.wait_mean": 0.07,
            "y.wait_mean": 0.1,
            "z.number_mean": 0.04,
            "system.sojourn_mean": 0.03,
        },
    ),
    "m/d/c": (
        """
        sources.a = { interarrival = "exponential(rate=1)", route = "s" }
        stations.s = { servers = 2, service = 1.4 }
        """,
        {"s.wait_mean": 0.06, "s.wait_p90": 0.06, "s.service_level": 0.025},
    ),
    "erlang b": (
        """
        sources.a = { interarrival = "exponential(rate=0.5)", route = "s" }
        stations.s = { servers = 2, service = "uniform(1, 5)", room = 0 }
        """,
        {"s.loss_fraction": 0.02, "s.number_var": 0.01},
    ),
    "shared servers": (
        """
        sources.a = { interarrival = "exponential(rate=0.5)", route = "s" }
        stations.s = { servers = 2, service = "uniform(1, 5)", discipline = "ps", room = 2 }
        """,
        {"s.loss_fraction": 0.05, "s.sojourn_mean": 0.012},
    ),
}


UNTIL = {"priority": 3800, "preemptive priority": 6500, "jackson": 4800, "shared servers": 3000}


def assert_near(runs, name, expected, sharp):
    """Within four standard errors, which are at most `sharp` of the value.

    Each stream's surplus has a mean of 0. Regressing on them takes out the luck of the draws, so
    shorter runs are as sharp.
    """
    values = np.array([run.metrics[name] for run in runs])
    design = np.array([[1, *run.surplus.values()] for run in runs])
    (mean, *_), [squares], *_ = np.linalg.lstsq(design, values, rcond=None)
    variance = squares / (len(runs) - design.shape[1])
    error = math.sqrt(variance * np.linalg.inv(design.T @ design)[0, 0])
    assert 4 * error <= sharp * expected, "too few runs to catch a bias"
    assert abs(mean - expected) <= 4 * error, name


@pytest.mark.parametrize("case", CASES)
def test_a_model_file_agrees_with_its_theory(case):
    text, metrics = CASES[case]
    simulator = simulator_for(toml(text), until=UNTIL.get(case, 8000), warmup=100, within=1)
    runs, exact = [simulator.run(number) for number in range(40)], simulator.exact()
    assert exact.keys() <= runs[0].metrics.keys()
    for name, sharp in metrics.items():
        assert_near(runs, name, exact[name].value, sharp)


@pytest.mark.parametrize(
    ("repairers", "down"), list(enumerate([2.674, 1.661, 1.457, 1.430, 1.429], 1))
)
def test_the_published_machine_repair_results(repairers, down):
    # From Rossetti, Simulation Modeling using the Kotlin Simulation Library, appendix C.
    model = toml(f"""
        run = {{ until = 2000, warmup = 100 }}
        sources.machines = {{ population = 5, route = "up" }}
        stations.up = {{ servers = inf, service = "exponential(mean=10)", next = "shop" }}
        stations.shop = {{ servers = {repairers}, service = "exponential(mean=4)", next = "up" }}
    """)
    simulator = simulator_for(model)
    assert_near([simulator.run(number) for number in range(20)], "shop.number_mean", down, 0.03)
    assert simulator.exact()["shop.number_mean"].value == pytest.approx(down, abs=0.0005)


def test_theory_is_left_out_where_it_does_not_fit():
    assert "server.wait_p90" not in simulator_for(Queue(discipline="lifo")).exact()
    assert "server.wait_mean" in simulator_for(Queue(discipline="lifo")).exact()
    for model in (Queue(discipline="sjf"), Queue(interarrival=2), Queue(service=2)):
        assert simulator_for(model).exact() == {}
    assert simulator_for(Queue(), replay={"service": [1]}).exact() == {}


def test_an_overloaded_model_runs_with_a_warning():
    assert "load on 'server' is 1.6" in ps.simulate(Queue(service=2), customers=9).warnings[0]
    assert ps.simulate(Queue(service=2, room=5), customers=9).warnings == []


def test_priorities_in_a_network_have_no_product_form():
    model = toml("""
        sources.high = { interarrival = "exponential(rate=0.4)", route = "a" }
        sources.low = { interarrival = "exponential(rate=0.4)", route = ["a", "b"], priority = 1 }
        stations.a = { service = "exponential(mean=1)", discipline = "priority" }
        stations.b = { service = "exponential(mean=1.5)" }
    """)
    assert simulator_for(model).exact() == {}
