"""Classes, limit, rate functions, chance and overflow as templates."""

import math

import numpy as np
import pytest

import procsim as ps
from procsim import processes as p
from procsim.analysis.estimation import left_out
from procsim.errors import InputError
from procsim.models.file import parse_model


def arrival_times(start, until=None):
    sim, times = ps.Simulation(), []

    def customer():
        times.append(sim.now)
        yield sim.timeout(0)

    sim.process(start(sim, customer))
    sim.run(until)
    return times


def test_a_limit_counts_customers_and_cuts_a_batch():
    found = arrival_times(lambda sim, x: p.arrivals(sim, lambda: 2, x, batch=lambda: 2, limit=5))
    assert found == [2, 2, 4, 4, 6]
    assert arrival_times(lambda sim, x: p.scheduled_arrivals(sim, [1, 2, 3], x, limit=2)) == [1, 2]
    assert len(arrival_times(lambda sim, x: p.poisson_arrivals(sim, [[0, 1]], x, limit=7))) == 7


def test_a_rate_function_gives_its_area_in_each_part_of_its_period():
    def start(sim, customer):
        return p.poisson_arrivals(sim, lambda time: time, customer, max_rate=4, period=4)

    counts, _ = np.histogram(np.array(arrival_times(start, 8000)) % 4, range(5))
    for count, area in zip(counts, (0.5, 1.5, 2.5, 3.5), strict=True):
        assert abs(count - 2000 * area) < 4 * math.sqrt(2000 * area)


def test_a_rate_function_at_its_bound_equals_a_table():
    function = arrival_times(lambda s, x: p.poisson_arrivals(s, lambda _: 2, x, max_rate=2), 50)
    assert function == arrival_times(lambda s, x: p.poisson_arrivals(s, [[0, 2]], x), 50)


@pytest.mark.parametrize(
    ("rate", "options", "message"),
    [
        (lambda time: time, {"max_rate": 5}, r"at time 5\.\d+ is 5\.\d+, which is above max_rate"),
        (lambda time: 5 - time, {"max_rate": 5}, r"at time 5\.\d+ must be"),
        (lambda time: 1, {}, "needs max_rate"),
        ([[0, 1]], {"max_rate": 5}, "takes no max_rate"),
        ([[0, 1]], {"limit": 0}, "limit must be a whole number"),
        ([[0, 1]], {"classes": {"a": 0.5}}, "sum to 0.5"),
    ],
)
def test_a_fault_is_named(rate, options, message):
    with pytest.raises(InputError, match=message):
        arrival_times(lambda sim, x: p.poisson_arrivals(sim, rate, x, **options), 50)


class Wards(ps.Model):
    def build(self, sim):
        ward, other = ps.Station(sim, name="ward", room=0), ps.Station(sim, name="other")
        stay = p.Stop(ward, lambda: 3, overflow=p.Stop(other, lambda: 1))
        lives = {
            "short": lambda: p.route(p.chance(sim, "admitted", 0.5, stay)),
            "long": lambda: p.route(stay),
        }
        gap = sim.stream("door.interarrival", 1)
        sim.process(p.arrivals(sim, gap, lives, classes={"long": 0.5, "short": 0.5}))


def test_each_class_has_its_own_generator():
    replay = {"door.classes": [1, 2, 2], "admitted": [0, 1]}
    visits = ps.simulate(Wards(), customers=3, replay=replay).visits
    assert visits[["customer", "class", "station", "outcome"]].to_numpy().tolist() == [
        [1, "long", "ward", "served"],
        [3, "short", "ward", "lost"],
        [3, "short", "other", "served"],
    ]


WARDS = """
sources.door = { interarrival = 1, route = "ward" }
stations = { ward = { service = 3, room = 0, overflow = "other" }, other.service = 1 }
"""


@pytest.mark.parametrize("model", [Wards(), parse_model(WARDS, "wards.toml")])
def test_those_who_overflow_are_not_said_to_be_never_served(model):
    def warnings(metric):
        return left_out(ps.replicate(model, until=200, replications=3, workers=1), [metric])

    assert "They are not served there" in warnings("ward.wait_mean")[0]
    assert not warnings("system.sojourn_mean")
