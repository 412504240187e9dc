"""Teams, batches, setups, moves and whole journeys: by hand, and by a naive count of the visits."""

import itertools
import math

import pytest

import procsim as ps
from procsim import processes as p
from procsim.engine import Start
from tests.engine.test_worked_systems import TEAMS, classes_at, joint, lines
from tests.support import Built, jobs_at, toml


def of(run, *names):
    return [run.metrics[name] for name in names]


def test_a_station_reports_only_the_features_that_it_has():
    measures = {name.rpartition(".")[2] for name in jobs_at([(0, 1), (0, 1)]).metrics}
    new = {"moved", "batches", "batch_size_mean", "setup_fraction", "wrap_up_fraction"}
    assert not measures & {*new, "service_level_offered"}


def test_each_team_has_a_utilization_and_its_servers_have_none():
    run = classes_at([(name, time, 10) for time, name in enumerate("ACBA")], teams=TEAMS)
    found = {name: x for name, x in run.metrics.items() if name.endswith("utilization")}
    assert found == {"s.utilization": 40 / 60, "s.x.utilization": 1, "s.y.utilization": 10 / 30}


def test_a_team_of_any_size_has_a_utilization():
    teams = {"none": ps.Team(0), "one": ps.Team(1), "many": ps.Team(200)}
    run = classes_at([("a", 0, 10), ("a", 0, 5), ("a", 0, 5)], teams=teams)
    assert of(run, "s.one.utilization", "s.many.utilization") == [1, 10 / 2000]
    assert math.isnan(run.metrics["s.none.utilization"])
    empty = ps.Station(sim := ps.Simulation(), name="s", teams={"none": ps.Team(0)})
    sim.run(until=1)
    assert math.isnan(empty.metrics()["s.none.utilization"])


def test_a_team_is_measured_over_its_own_shifts():
    def beside(sim, desk):
        return [p.shifts(sim, desk, [[0, 0], [5, 2]], team="y")]

    run = classes_at([("C", 0, 10), ("B", 1, 10), ("B", 2, 4)], beside, teams=TEAMS)
    assert of(run, "s.x.utilization", "s.y.utilization") == [10 / 15, 14 / 20]


def test_the_batches_of_a_shuttle():
    run = jobs_at([(t, 4) for t in range(1, 6)], station={"batch": ps.Batch(3, every=10)})
    assert of(run, "s.batches", "s.batch_size_mean", "s.wait_mean") == [2, 2.5, 11]
    assert run.metrics["s.utilization"] == 8 / 24
    assert [run.measure(*span)["s.batch_size_mean"] for span in ((0, 20), (20, 24))] == [3, 2]


def test_members_of_a_batch_who_never_waited_are_no_queue():
    run = jobs_at([(0, 5)] * 3, station={"batch": ps.Batch(3)})
    assert of(run, "s.queue_mean", "s.queue_max", "s.number_mean") == [0, 0, 3]


def test_setups_and_wrap_ups_are_shares_of_the_time_on_duty():
    jobs = [(name, time, 2) for time, name in enumerate("ABBA")]
    run = classes_at(jobs, setup=lambda: 3, setup_when="class_changes")
    assert of(run, "s.setup_fraction", "s.utilization") == [6 / 14, 8 / 14]
    assert "s.wrap_up_fraction" not in run.metrics
    run = jobs_at([(0, 10), (1, 10)], station={"wrap_up": lambda: 2}, until=30)
    assert of(run, "s.wrap_up_fraction", "s.utilization", "s.idle_max") == [4 / 30, 20 / 30, 6]


def test_the_wait_of_a_joint_visit_counts_once():
    run, _ = joint([["ab"], ["bc"], ["cd"]])
    assert of(run, "system.wait_mean", "system.sojourn_p50") == [11 / 3, 10]
    assert run.metrics["system.sojourn_p90"] == pytest.approx(10 + 0.8 * 11)


def test_a_move_is_counted_where_it_began():
    run = lines(p.shortest, [10, 2, 5], jockeying=True)
    assert of(run, "a.moved", "system.wait_mean") == [1, 1 / 3]
    assert "b.moved" not in run.metrics
    assert run.measure(5, 10)["a.moved"] == 0


@pytest.mark.parametrize(("until", "offered"), [(4.5, 1 / 3), (5, 1 / 4), (20, 1 / 4)])
def test_the_offered_level_counts_those_who_never_start(until, offered):
    # One starts at once, one gives up, one is lost, and the last waits from 3 to 10.
    jobs = [(0, 10), (1, 1, {"patience": 1}), (1.5, 1), (3, 1)]
    run = jobs_at(jobs, station={"room": 1}, within=2, until=until)
    assert of(run, "s.service_level_offered", "s.service_level") == [offered, 1 - (until > 9) / 2]


def test_a_wait_of_just_the_limit_is_in_time():
    run = jobs_at([(0.1, 0.2), (0.1, 1)], within=0.2)
    assert run.metrics["s.service_level_offered"] == 1


def test_a_start_state_is_left_out_of_the_journeys():
    model = toml("""
        [sources.a]
        times = [1]
        route = ["s"]
        [stations.s]
        service = 2
    """)
    run = ps.simulate(model, start=Start(serving={"s": [4]}), within=1)
    assert of(run, "system.served", "system.wait_mean", "system.sojourn_p95") == [2, 3, 5]
    assert run.metrics["s.service_level_offered"] == 0


def market(sim):
    """A synthetic pair of lines with losses, impatience and jockeying, and then a batch."""
    tills = [ps.Station(sim, name=name, room=3) for name in "ab"]
    lift = ps.Station(sim, name="lift", batch=ps.Batch(4, least=3, timeout=2), setup=lambda: 0.3)
    draw = sim.stream("all", ps.Exponential(mean=1))

    def customer():
        visit = tills[draw() > 1].serve(2 * draw(), patience=6 * draw())
        yield visit
        if visit.latest.outcome == "served":
            yield lift.serve(draw())

    for name in ("x", "y"):
        sim.process(p.arrivals(sim, lambda: 1.6 * draw(), customer, class_name=name))
    sim.process(p.jockey(sim, tills))


@pytest.fixture(scope="module", params=range(3))
def market_day(request):
    return ps.simulate(Built(market), seed=request.param, warmup=50, until=400, within=1.5)


@pytest.mark.parametrize("who", ["", "x.", "y."])
def test_the_measures_match_a_naive_count(market_day, who):
    run, settings = market_day, market_day.history.settings
    start, end, within = settings.warmup, settings.until, settings.within
    visits = run.visits[run.visits["class"].str.startswith(who[:1])]
    expected = {}
    for name, rows in visits.groupby("station"):
        early = (rows["outcome"] == "waiting") & (rows["arrival"] + within > end)
        judged = rows[(rows["arrival"] >= start) & (rows["outcome"] != "moved") & ~early]
        in_time = judged["start"] - judged["arrival"] <= within
        expected[f"{name}.{who}service_level_offered"] = in_time.mean()
    moves = visits.query("station == 'a' and outcome == 'moved' and end >= @start")
    expected[f"a.{who}moved"] = len(moves)
    done = visits.query("station == 'lift' and outcome == 'served' and end >= @start")["customer"]
    journeys = visits[visits["customer"].isin(done)].groupby("customer")
    sojourns = journeys["end"].max() - journeys["arrival"].min()
    expected[f"system.{who}wait_mean"] = journeys["wait"].sum().mean()
    expected |= {f"system.{who}sojourn_p{n}": sojourns.quantile(n / 100) for n in (50, 90, 95)}
    sizes = run.visits.query("station == 'lift' and start >= @start").groupby("start").size()
    expected |= {"lift.batches": len(sizes), "lift.batch_size_mean": sizes.mean()}
    assert len(moves) and run.metrics["a.lost"] and run.metrics["a.abandoned"]
    assert {name: run.metrics[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("route", "rule"),
    list(itertools.product(['["a"]', '["a", "b"]'], [{"until": 200}, {"customers": 200}])),
)
def test_both_engines_agree(route, rule):
    source = f'interarrival = "exponential(mean=2)"\nroute = {route}'
    model = toml(f"""
        [sources.x]
        {source}
        [sources.y]
        {source}
        [stations.a]
        servers = 2
        service = "exponential(mean=1.9)"
        [stations.b]
        service = "exponential(mean=0.9)"
    """)
    for seed in range(5):
        simpy, recursion = (
            dict(ps.simulate(model, engine=engine, seed=seed, warmup=20, within=3, **rule).metrics)
            for engine in ("simpy", "recursion")
        )
        assert simpy["system.x.wait_mean"] > 0 and simpy["a.service_level_offered"] < 1
        assert recursion == pytest.approx(simpy, nan_ok=True)
