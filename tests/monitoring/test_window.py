"""After a warm-up, the border of the window counts once."""

import pytest

import procsim as ps
from procsim.models.queue import Queue
from tests.support import Built, toml

WEEK = {"warmup": 7, "until": 14}
BED = Queue(interarrival=1, service=1)
WEEKDAYS = toml("""
sources.x = { times = [0, 1, 2, 3, 4, 7, 8, 9, 10, 11, 14], batch = 16, route = "ward" }
stations.ward = { servers = inf, service = 0.5 }
""")

both_engines = pytest.mark.parametrize("engine", ["simpy", "recursion"])


def by_interval(run, metric):
    return run.intervals.query("metric == @metric")["value"].tolist()


@both_engines
@pytest.mark.parametrize("day", [1, 0.1])
def test_a_week_of_daily_stays_has_seven(engine, day):
    model = Queue(interarrival=day, service=day)
    options = {"warmup": 7 * day, "until": 14 * day, "engine": engine}
    run = ps.simulate(model, every=day, **options)
    together = ps.replicate(model, replications=5, **options).estimates["mean"]
    for owner in ("server", "system"):
        for measure, each in (("arrivals", 1), ("served", 1), ("throughput", 1 / day)):
            name, whole = f"{owner}.{measure}", each if measure == "throughput" else 7
            assert [run.metrics[name], together[name]] == pytest.approx([whole, whole])
            assert by_interval(run, name) == pytest.approx([each] * 7)


@both_engines
@pytest.mark.parametrize("drain", [False, True])
def test_the_next_monday_is_in_no_interval(engine, drain):
    run = ps.simulate(WEEKDAYS, every=1, drain=drain, engine=engine, **WEEK)
    assert by_interval(run, "ward.arrivals") == [16, 16, 16, 16, 16, 0, 0]
    assert run.metrics["ward.arrivals"] == (96 if drain else 80)  # a drain goes on past day 14


@both_engines
def test_the_end_counts_with_no_warm_up_and_where_it_is_the_last_event(engine):
    assert ps.simulate(BED, until=14, engine=engine).metrics["server.arrivals"] == 14
    run = ps.simulate(BED, warmup=6.5, customers=13, every=1, engine=engine)
    assert run.metrics["server.served"] == len(range(7, 15))


def test_batches_after_a_warm_up_are_alike():
    study = ps.replicate(BED, batches=7, **WEEK)
    assert study.replications["server.throughput"].tolist() == [1] * 7


def daily(sim):
    tally, stock = ps.Tally(sim, "sale"), ps.Stock(sim, 100, name="shelf")
    oven = ps.Station(sim, name="oven", batch=ps.Batch(most=2))
    door = ps.Station(sim, name="door", room=0)

    def days():
        door.serve(99)
        while True:
            tally.record(2), stock.demand(3), oven.serve(0.5), door.serve(1)
            yield sim.timeout(1)

    sim.process(days())
    return tally


def test_tallies_stocks_batches_and_losses_count_the_border_once():
    run = ps.simulate(Built(lambda sim: daily(sim) and None), every=1, **WEEK)
    each = {"sale.count": 1, "sale.sum": 2, "shelf.demand": 3, "oven.batches": 1, "door.lost": 1}
    for name, value in each.items():
        assert (run.metrics[name], by_interval(run, name)) == (7 * value, [value] * 7), name


def test_a_simulation_that_is_run_by_hand_has_the_same_window():
    sim = ps.Simulation()
    tally = daily(sim)
    sim.run(until=14)
    assert [tally.metrics(warmup=time)["sale.count"] for time in (7, 0)] == [7, 15]

    desk = ps.Station(sim := ps.Simulation(), name="desk")
    desk.serve(5)
    sim.run()
    assert desk.metrics(warmup=1)["desk.served"] == 1
