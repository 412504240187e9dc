import math
import random
from dataclasses import dataclass

import numpy as np
import pytest

import procsim as ps
from procsim.engine import kiefer_wolfowitz, lindley
from procsim.models import find
from procsim.models.file import FileModel
from procsim.models.queue import Queue
from procsim.monitoring.records import LOST


@pytest.mark.parametrize("servers", [1, 2, 5])
def test_the_array_functions_follow_the_textbook_recursion(servers):
    rng = np.random.default_rng(servers)
    gaps, services = rng.exponential(1, 40_000), rng.exponential(0.9 * servers, 40_000)
    ahead, expected = [0.0] * servers, []
    for gap, service in zip(gaps.tolist(), services.tolist(), strict=True):
        ahead = sorted(max(work - gap, 0) for work in ahead)
        expected.append(ahead[0])
        ahead[0] += service
    assert np.abs(kiefer_wolfowitz(gaps, services, servers) - expected).max() < 1e-7


def test_a_worked_example_and_bad_arrays():
    assert list(lindley([55, 32, 24], [43, 36, 34])) == [0, 11, 23]
    with pytest.raises(ps.InputError, match="2 gaps and 3 services"):
        lindley([1, 1], [1, 1, 1])
    with pytest.raises(ps.InputError, match="services: value 2"):
        lindley([1, 1], [1, math.nan])


def random_series(rng, features=False):
    scale = rng.choice([1, 0.1, None])

    def law(most):
        if scale is None:
            return f"exponential(mean={most / 2})"
        values = [1, *rng.choices(range(most + 1), k=3)]
        return f"empirical({[round(value * scale, 1) for value in values]})"

    names, classes = ["a", "b", "c"][: rng.randint(1, 3)], ["x", "y"][: rng.randint(1, 2)]
    stations = {}
    for name in rng.sample(names, len(names)):
        service = rng.choice([law(4), {each: law(6) for each in classes}])
        stations[name] = {"servers": rng.choice([1, 1, 2, 3, 30, math.inf]), "service": service}
    if rng.random() < 0.2:
        stations["unused"] = {"service": 1}
    timings = [
        {"interarrival": law(3)},
        {"interarrival": law(3)},
        {"interarrival": law(8), "batch": "discrete({1: 0.6, 3: 0.4})"},
        {"interarrival": "sequence([0, 0.1, 0.2, 1, 0, 3])"},
        {"rates": [[0, 1], [3, 0]], "period": 5},
        {"times": [0, 0.3, 0.3, 2, 4]},
    ]
    route = names
    if len(names) > 1 and rng.random() < 0.3:
        route, stations[names[-2]]["next"] = names[:-1], names[-1]
    sources = {each: rng.choice(timings) | {"route": route} for each in classes}
    until = 50 * (scale or 1)
    rules = [{"until": until}, {"customers": 40}, {"until": until, "customers": 30}]
    run = rng.choice(rules) | {"drain": rng.random() < 0.3, "within": 2 * (scale or 1)}
    run |= {
        "warmup": rng.choice([0, 0.3, 3]),
        "ties": rng.choice(["departures_first", "arrivals_first"]),
    }
    if features:
        add_features(rng, stations, names, classes, law, scale or 1, run)
    data = {"run": run, "sources": sources, "stations": stations}
    if rng.random() < 0.3:
        add_calendars(rng, data)
    return FileModel(data, "series.toml")


def add_calendars(rng, data):
    data["time_unit"] = rng.choice(["hour", "day"])
    data["run"]["clock"] = rng.choice(["Mon 00:00", "Sun 21:00", "Fri 07:30"])
    timings = [
        {"rates": {"Fri-Mon 22:00-09:00": 2, "Wed": 1}},
        {"rates": {"06:00-23:00": 1.5}},
        {"times": [0, 0.3, 0.3, 2], "period": 2.5},
    ]
    for name, source in data["sources"].items():
        data["sources"][name] = rng.choice(timings) | {"route": source["route"]}
    for station in data["stations"].values():
        if station.pop("period", None):
            station["shifts"] = {"Sat,Sun": rng.randint(0, 2), "Mon-Fri 03:00-15:00": 2}


def add_features(rng, stations, names, classes, times, scale, run):
    """Shifts, patience, room, setup and wrap-up, wherever the recursion takes them."""
    run["ties"] = "departures_first"
    for name in names:
        station = stations[name]
        station["servers"] = rng.randint(1, 4)
        if rng.random() < 0.5:
            station["patience"] = rng.choice([times(6), {classes[0]: times(4)}])
        if name == names[0] and rng.random() < 0.5:
            station["room"] = rng.randint(0, 3)
        if (name == names[0] or "patience" not in station) and rng.random() < 0.4:
            station |= {"setup": times(3), "setup_when": rng.choice(["always", "class_changes"])}
        if rng.random() < 0.4:
            station["wrap_up"] = times(3)
        cut_off = "until" in run and not run["drain"]
        if (cut_off or len(names) == 1) and rng.random() < 0.7:
            changes = [rng.choice([0, 0, 2]), 5, 9, 11]
            counts = [rng.randint(0, 4), rng.randint(1, 4), rng.randint(0, 2), rng.randint(0, 4)]
            station["shifts"] = [[t * scale, n] for t, n in zip(changes, counts, strict=True)]
            station |= rng.choice([{}, {"period": 14 * scale}])
            if "period" in station or not changes[0]:
                del station["servers"]


def differing(ours, theirs):
    """The keys whose numbers or arrays differ by more than rounding."""
    first, second = (np.array([one[key] for key in theirs], float) for one in (ours, theirs))
    same = np.isclose(first, second, rtol=1e-9, atol=1e-9, equal_nan=True)
    return [list(theirs)[row] for row in np.unique((~same).nonzero()[0])]


def by_customer(station):
    """The columns behind `Run.visits`. Making the frames would take longer than the runs."""
    visits, order = dict(station.visits), station.visits["customer"].argsort()
    visits["wait"] = np.where(visits["outcome"] == LOST, np.nan, visits["wait"])
    names = ("customer", "server", "outcome", "arrival", "start", "end", "wait")
    classes = [ord(station.classes[number][0]) for number in visits["class_id"][order]]
    return {name: visits[name][order] for name in names} | {"class": classes}


@pytest.mark.parametrize("features", [False, True])
@pytest.mark.parametrize("seed", range(200))
def test_the_recursion_gives_every_metric_that_the_processes_do(seed, features):
    model = random_series(random.Random(seed), features)
    try:
        slow = ps.simulate(model, seed=seed, engine="simpy")
    except ps.InputError as error:  # a last shift with nobody, and customers who still wait
        with pytest.raises(ps.InputError) as ours:
            ps.simulate(model, seed=seed, engine="recursion")
        assert features and str(ours.value) == str(error)
        return
    fast = ps.simulate(model, seed=seed)
    assert (fast.engine, fast.warnings) == ("recursion", slow.warnings)
    assert list(fast.metrics) == list(slow.metrics)
    assert not differing(fast.metrics, slow.metrics)
    for ours, theirs in zip(fast.history.stations, slow.history.stations, strict=True):
        assert not differing(by_customer(ours), by_customer(theirs))


@pytest.mark.parametrize("model", [find("checkout"), Queue(servers=3, service="uniform(2, 5)")])
def test_the_engines_agree_over_a_long_run(model):
    fast, slow = (ps.simulate(model, customers=40_000, engine=e) for e in ("recursion", "simpy"))
    assert fast.metrics == pytest.approx(slow.metrics, rel=1e-9, abs=1e-9)


def test_a_build_that_may_have_been_edited_is_never_bypassed():
    @dataclass(frozen=True)
    class Edited(Queue):
        pass

    assert ps.simulate(Edited(), customers=5).engine == "simpy"
    for model, reason in ((Edited(), "Python code"), (Queue(discipline="lifo"), "not FIFO")):
        with pytest.raises(ps.InputError, match=reason):
            ps.simulate(model, engine="recursion")


def test_the_recursion_keeps_to_the_limit_of_visits():
    with pytest.raises(ps.InputError, match="about 800,000,000 visits"):
        ps.simulate(Queue(), until=1e9)
    with pytest.raises(ps.InputError, match="limit of 3 visits"):
        ps.simulate(Queue(interarrival=ps.Sequence([1] * 9)), max_visits=3)


@pytest.mark.parametrize(("servers", "service"), [(1, 0.1), (3, 0.3), (3, 0.1 * 3)])
def test_ties_do_not_drift_in_a_long_busy_period(servers, service):
    model = Queue(interarrival=0.1, service=service, servers=servers)
    metrics = ps.simulate(model, customers=200_000).metrics
    assert (metrics["server.wait_probability"], metrics["server.queue_max"]) == (0, 0)


def crowded_setups(rng):
    """Tenths make many ties that differ by rounding, among departures and those who give up."""
    times = sorted(rng.randrange(25) / 10 for _ in range(20))
    desk = {
        "servers": rng.randint(2, 4),
        "service": rng.choice([0.4, "empirical([0, 0.1, 0.3])"]),
        "patience": rng.choice([0.2, "empirical([0, 0.1, 0.2, 0.3])"]),
        "setup": "empirical([0, 0.1, 0.4])",
    }
    shifts = {"shifts": [[0.7, 2], [1.2, 1], [1.8, 3]]}
    return times, desk | rng.choice([{}, {}, {"room": 1}, {"wrap_up": 0.1}, shifts])


def assert_same_work(times, desk, seed):
    data = {"sources": {"x": {"times": times, "route": "s"}}, "stations": {"s": desk}}
    model = FileModel(data, "desk.toml")
    fast, slow = (ps.simulate(model, until=3, seed=seed, engine=e) for e in ("recursion", "simpy"))
    assert not differing(fast.metrics, slow.metrics), (times, desk, seed)


def test_rounding_does_not_decide_which_server_a_customer_gets():
    desk = {"servers": 2, "service": 0.4, "patience": 0.2}
    desk["setup"] = "discrete({0.1: 0.5, 0.4: 0.5})"
    for seed in range(20):
        assert_same_work([0.2, 0.4, 0.5, 0.7, 0.8], desk, seed)
    for seed in range(60):
        assert_same_work(*crowded_setups(random.Random(seed)), seed)
