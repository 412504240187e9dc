import numpy as np
import pytest
import simpy
from scipy import stats

import procsim as ps
from procsim.processes import arrivals, poisson_arrivals, population, scheduled_arrivals
from tests.support import Built, assert_agrees


def times_of(source, **options):
    times = []

    def build(sim):
        def customer():
            times.append(sim.now)
            yield sim.timeout(0)

        sim.process(source(sim, customer))

    ps.simulate(Built(build), **options)
    return np.array(times)


def test_a_rate_profile_is_exact_at_its_changes():
    rates = [[0, 0.01], [10, 1]]
    times = times_of(lambda sim, e: poisson_arrivals(sim, rates, e, period=20), until=200_000)
    counts = np.histogram(times, np.arange(0, 200_001, 10))[0]
    assert_agrees(counts[::2], 0.1, sharp=0.14)
    assert_agrees(counts[1::2], 10, sharp=0.014)
    assert stats.kstest(times[times % 20 >= 10] % 10, "uniform", (0, 10)).pvalue > 0.001


def test_a_rate_of_zero_gives_no_arrivals():
    times = times_of(lambda sim, e: poisson_arrivals(sim, [[5, 50], [6, 0], [8, 50], [9, 0]], e))
    assert set(times // 1) == {5, 8}
    assert not len(times_of(lambda sim, e: poisson_arrivals(sim, [[0, 0]], e, period=1), until=9))


def test_rare_arrivals_skip_whole_periods_without_bias():
    rates = [[0.5, 2e-6], [0.75, 0]]
    times = times_of(lambda sim, e: poisson_arrivals(sim, rates, e, period=1), customers=5000)
    assert_agrees(np.diff(times), 2e6, sharp=0.06)
    assert set(times % 1 // 0.25) == {2}


def test_batches_arrive_one_by_one_up_to_the_number_of_customers():
    def source(sim, entity):
        return arrivals(sim, lambda: 2, entity, batch=sim.stream("size", "sequence([2, 0, 3])"))

    assert list(times_of(source, customers=4)) == [2, 2, 6, 6]


def test_a_population_enters_at_once():
    assert list(times_of(lambda sim, e: population(sim, 3, e), until=1)) == [0, 0, 0]


def test_templates_work_in_a_plain_environment():
    env = simpy.Environment()
    station = ps.Station(env)
    env.process(arrivals(env, lambda: 1, lambda: (yield station.serve(2)), class_name="walk"))
    env.run(until=5.5)
    assert station.metrics()["station.walk.wait_mean"] == 1


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda sim, e: arrivals(sim, lambda: -1, e), "gap between the arrivals .* not -1"),
        (lambda sim, e: arrivals(sim, lambda: np.nan, e), "gap between the arrivals .* not nan"),
        (lambda sim, e: arrivals(sim, ps.Exponential(mean=1), e), "sim.stream"),
        (lambda sim, e: arrivals(sim, lambda: 1, e()), "without brackets"),
        (lambda sim, e: arrivals(sim, lambda: 1, lambda: None), "generator function"),
        (lambda sim, e: arrivals(sim, lambda: 1, e, batch=lambda: 1.5), "size 1.5"),
        (lambda sim, e: scheduled_arrivals(sim, [2, 1], e), "1 follows 2"),
        (lambda sim, e: poisson_arrivals(sim, [[0, -1]], e), "value in rates"),
        (lambda sim, e: poisson_arrivals(sim, [[9, 1]], e, period=5), "not below the period"),
    ],
)
def test_a_bad_source_is_refused(source, message):
    with pytest.raises(ps.InputError, match=message):
        times_of(source, until=10)
