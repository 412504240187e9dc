import json
import math
import pickle

import numpy as np
import pytest
import simpy

import procsim as ps
from procsim.processes import arrivals, scheduled_arrivals, shifts
from tests.support import Built, column, jobs_at


def test_events_at_until_happen_and_a_state_of_no_length_sets_no_maximum():
    for ties in ("departures_first", "arrivals_first"):
        run = jobs_at([(time, 1) for time in range(1, 30)], until=24, ties=ties)
        found = [run.metrics[f"s.{name}"] for name in ("arrivals", "served", "number_end")]
        assert (found, run.metrics["s.queue_max"]) == ([24, 23, 1], 0)
        assert column(run, "outcome")[-1] == "in_service"


def test_whoever_still_waits_is_in_the_queue_but_not_in_the_waits():
    run = jobs_at([(1, 10), (2, 10)], until=5)
    assert column(run, "outcome") == ["in_service", "waiting"]
    assert [column(run, name)[1] for name in ("start", "end", "wait")] == [None] * 3
    assert (run.metrics["s.queue_mean"], run.metrics["s.wait_mean"]) == (0.6, 0)
    assert math.isnan(run.metrics["s.sojourn_mean"])


@pytest.mark.parametrize("kind", [ps.Simulation, simpy.Environment])
def test_reading_the_records_does_not_disturb_the_run(kind):
    env = kind()
    station = ps.Station(env, name="s")
    env.process(scheduled_arrivals(env, [0, 6], lambda: (yield station.serve(10))))
    env.run(until=12)
    first, second = station.visits(), station.visits()
    assert len(first) == 2 and first.equals(second)
    assert station.metrics()["s.served"] == 1
    env.run()
    assert list(station.visits()["end"]) == [10, 20]


def test_the_state_at_the_end_of_the_warm_up_carries_into_the_window():
    metrics = jobs_at([(0, 8)], warmup=5, until=10).metrics
    assert (metrics["s.utilization"], metrics["s.arrivals"], metrics["s.served"]) == (0.6, 0, 1)
    assert (metrics["s.sojourn_mean"], metrics["s.idle_max"]) == (8, 2)
    assert math.isnan(metrics["s.wait_mean"])


def test_a_customer_who_passes_twice_has_two_visits():
    def build(sim):
        station = ps.Station(sim, name="s")

        def twice():
            yield station.serve(2)
            yield station.serve(2)

        sim.process(scheduled_arrivals(sim, [0], twice, class_name="a"))
        sim.process(scheduled_arrivals(sim, [1], lambda: (yield station.serve(3)), class_name="b"))

    run = ps.simulate(Built(build))
    assert column(run, "customer") == [1, 2, 1]
    assert run.visits.groupby("class")["wait"].sum()["a"] == 3
    assert (run.metrics["system.a.sojourn_mean"], run.metrics["s.a.wait_mean"]) == (7, 1.5)
    assert (run.metrics["system.served"], run.metrics["s.served"]) == (2, 3)


def test_a_source_with_no_arrivals_does_not_stop_another():
    def build(sim):
        station = ps.Station(sim, name="s")
        for name, gaps in (("none", []), ("one", [1])):
            gap = sim.stream(name, ps.Sequence(gaps))
            sim.process(arrivals(sim, gap, lambda: (yield station.serve(1))))

    assert column(ps.simulate(Built(build)), "end") == [2]


@pytest.mark.parametrize("options", [{}, {"until": 5}])
def test_no_arrivals_give_zero_counts_and_no_mean_wait(options):
    run = jobs_at([], **options)
    found = json.loads(json.dumps(run.to_dict(), allow_nan=False))["metrics"]
    assert (found["s.arrivals"], found["s.served"], found["s.wait_mean"]) == (0, 0, None)
    assert len(run.visits) == 0


def test_times_that_are_equal_on_paper_tie():
    jobs = [(0.1, 0.2), (0.3, 0.2)]
    assert jobs_at(jobs, station={"room": 0}).metrics["s.lost"] == 0
    assert jobs_at(jobs, station={"room": 0}, ties="arrivals_first").metrics["s.lost"] == 1
    assert jobs_at(jobs).metrics["s.wait_probability"] == 0
    assert jobs_at(jobs[:1], until=0.3).metrics["s.served"] == 1


def test_gaps_of_a_tenth_stay_on_time_for_a_long_run():
    def build(sim):
        station = ps.Station(sim, name="s", room=0)
        sim.process(arrivals(sim, sim.stream("gap", 0.1), lambda: (yield station.serve(0.1))))

    metrics = ps.simulate(Built(build), until=5000).metrics
    assert (metrics["s.arrivals"], metrics["s.lost"]) == (50_000, 0)


def test_every_measure_of_a_small_case():
    run = jobs_at(
        [(1, 4), (2, 2), (3, 5), (3, 1), (3, 1), (12, 1)], 2, station={"room": 2}, within=1
    )
    waits = [0, 0, 1, 2, 0]
    expected = {
        "arrivals": 6,
        "served": 5,
        "loss_fraction": 1 / 6,
        "throughput": 5 / 13,
        "wait_mean": 0.6,
        "wait_max": 2,
        "wait_p90": np.percentile(waits, 90),
        "wait_probability": 0.4,
        "service_level": 0.8,
        "sojourn_mean": 16 / 5,
        "queue_mean": 3 / 13,
        "queue_max": 2,
        "number_mean": 16 / 13,
        "number_var": np.var([0, 1, 2, 4, 3, 2, 1, 1, 1, 0, 0, 0, 1]),
        "utilization": 0.5,
        "server1.utilization": 6 / 13,
        "server2.utilization": 7 / 13,
        "idle_mean": 13 / 4,
        "idle_max": 6,
    }
    assert {name: run.metrics[f"s.{name}"] for name in expected} == pytest.approx(expected)
    queue = run.level("s.queue")
    assert (list(queue.times), list(queue.values)) == ([0, 3, 4, 5], [0, 2, 1, 0])
    assert list(queue.means([0, 4, 13])) == pytest.approx([0.5, 1 / 9])
    assert pickle.loads(pickle.dumps(run.metrics)).keys() == run.metrics.keys()
    assert pickle.loads(pickle.dumps(run)).visits.equals(run.visits)


def test_batches_share_out_the_counts():
    run = jobs_at([(time, 1) for time in range(10)])
    batches = [run.measure(start, start + 5) for start in (0, 5)]
    assert [batch["s.arrivals"] for batch in batches] == [5, 5]
    assert [batch["s.served"] for batch in batches] == [4, 6]


def test_overtime_is_on_duty():
    def roster(sim, station):
        return shifts(sim, station, [[0, 2], [5, 0], [10, 2]])

    assert jobs_at([(0, 15)], 2, beside=roster, until=15).metrics["s.utilization"] == 0.6


def test_levels_and_tallies_join_the_results_by_name():
    def build(sim):
        cash, tips = ps.Level(sim, "cash", 10), ps.Tally(sim, "till.tip")

        def day():
            for change in (5, 100, -100, -12):
                yield sim.timeout(0 if change == -100 else 2)
                cash.value += change
                tips.record(abs(change))

        sim.process(day())

    run = ps.simulate(Built(build), until=10, warmup=3)
    found = [run.metrics[f"cash.{name}"] for name in ("mean", "min", "max", "end")]
    assert found == pytest.approx([(3 * 15 + 4 * 3) / 7, 3, 15, 3])
    assert (run.metrics["till.tip_count"], run.metrics["till.tip_sum"]) == (3, 212)
    assert run.levels.query("name == 'cash'")["time"].tolist() == [0, 2, 6]


def test_a_tally_lists_its_observations():
    sim = ps.Simulation()
    tally = ps.Tally(sim, "tip")
    sim.run(until=2)
    tally.record(5)
    assert tally.observations().to_dict("records") == [{"time": 2, "value": 5}]


def test_a_tally_refuses_what_is_no_number():
    with pytest.raises(ps.InputError, match="'tip' takes finite numbers, not nan"):
        ps.Tally(ps.Simulation(), "tip").record(math.nan)
