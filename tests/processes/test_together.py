"""Random networks that combine every feature, held to what must always be true."""

import random

import numpy as np
import pandas as pd
import pytest

import procsim as ps
from procsim.models.file import FileModel

UNTIL, TINY = 60, 1e-9


def random_network(rng):
    whole = rng.random() < 0.6  # whole numbers make everything tie

    def law(least=1, most=4):
        if whole:
            return f"empirical({[rng.randint(least, most) for _ in range(3)]})"
        return f"uniform({least}, {most})"

    names = ["a", "b", "c"][: rng.randint(1, 3)]
    stations = {name: random_station(rng, law, names) for name in names}
    if any(station.get("discipline") == "ps" for station in stations.values()):
        for station in stations.values():
            station.pop("when_full", None)
    sources = {}
    for name in ("x", "y")[: rng.randint(1, 2)]:
        timing = rng.choice(
            [
                {"interarrival": law(1, 5)},
                {"interarrival": law(3, 8), "batch": "discrete({1: 0.5, 3: 0.5})"},
                {"rates": [[0, 0.8], [7, 0], [12, 0.3]], "period": 20},
                {"population": 4},
            ]
        )
        steps = [*names, f"shortest({', '.join(names)})"]
        route = rng.choices(steps, k=rng.randint(1, 3))
        sources[name] = timing | {"route": route, "priority": rng.randint(0, 1)}
    run = {"until": UNTIL, "ties": rng.choice(["departures_first", "arrivals_first"])}
    if rng.random() < 0.3:
        timings = [{"rates": {"Sun 20:00-06:00": 0.8, "Tue": 0.3}}, {"times": [0, 2], "period": 5}]
        sources["z"] = rng.choice(timings) | {"route": rng.choice(names)}
        run["clock"] = "Sun 18:00"
    return {"time_unit": "hour", "run": run, "sources": sources, "stations": stations}


def random_station(rng, law, names):
    discipline = rng.choice(["fifo", "lifo", "random", "sjf", "ps", "priority", "priority"])
    station = {"discipline": discipline, "next": {rng.choice(names): rng.choice([0, 0.3])}}
    if discipline not in ("ps", "sjf") and rng.random() < 0.2:
        station["staff"] = {name: law() for name in ("able", "baker", "carol")}
    else:
        station["service"] = rng.choice([rng.randint(1, 4), rng.randint(1, 4), law(0)])
    if discipline == "priority" and rng.random() < 0.7:
        station["preempt"] = rng.choice(["resume", "resume", "restart"])
    if rng.random() < 0.5:
        station |= {"room": rng.randint(0, 2), "when_full": rng.choice(["lose", "block"])}
    if discipline != "ps" and rng.random() < 0.4:
        station["patience"] = law(0, 6)
    if rng.random() < 0.5:
        station["shifts"] = [[0, rng.randint(0, 3)], [5, rng.randint(1, 3)], [9, rng.randint(0, 3)]]
        station["period"] = 14
        if discipline != "ps":
            station["on_shift_end"] = rng.choice(["finish", "interrupt"])
    elif "staff" not in station:
        station["servers"] = rng.randint(1, 3)
    if rng.random() < 0.4:
        station |= {"uptime": law(3, 12), "repair": law(0, 4)}
    return station


def covering(spells, state, times):
    chosen = spells[spells["state"] == state]
    begin, end = chosen["begin"], chosen["end"]
    return ((begin <= times[:, None]) & (times[:, None] < end)).sum(axis=1)


def rows(frame):
    """The frame as a NumPy array of records, which is far quicker to filter."""
    return np.asarray(frame.to_records(index=False))


def check_station(run, name, keys):
    visits, spells = rows(run.visits), rows(run.spells(name))
    visits = visits[visits["station"] == name]
    measure = {key.removeprefix(f"{name}."): value for key, value in run.metrics.items()}
    assert not (visits["start"] < visits["arrival"]).any()
    assert not (visits["end"] < np.fmax(visits["start"], visits["arrival"])).any()
    gone = measure["served"] + measure["lost"] + measure["abandoned"]
    assert measure["arrivals"] == len(visits) == gone + measure["number_end"]
    shares = [measure[key] for key in ("utilization", "blocked_fraction", "down_fraction")]
    assert min(shares) >= 0 and sum(shares) <= 1 + TINY

    edges = np.unique([0, run.end, *spells["begin"], *spells["end"], *range(UNTIL)])
    lengths = np.diff(edges)
    times = (edges[:-1] + lengths / 2)[lengths > TINY]
    states = ("waiting", "busy", "blocked", "down", "off")
    waiting, busy, blocked, down, off = (covering(spells, state, times) for state in states)
    size = max(count for _, count in keys.get("shifts", [[0, keys.get("servers", 3)]]))
    size = len(keys.get("staff", ())) or size
    idle = size - busy - blocked - down - off
    assert (idle >= 0).all()
    assert not (idle * waiting).any(), "a working server idles beside a waiting customer"
    assert (waiting * lengths[lengths > TINY]).sum() == pytest.approx(
        measure["queue_mean"] * run.end
    )
    taken = spells[spells["state"] != "waiting"]
    taken = taken[~pd.isna(taken["server"])]
    for server in set(taken["server"]):
        own = taken[taken["server"] == server]
        assert (own["begin"][1:] >= own["end"][:-1] - TINY).all()

    rostered = np.full(len(times), size)
    for since, count in keys.get("shifts", ()):
        rostered[times % 14 >= since] = count
    assert (size - off == np.maximum(rostered, busy + blocked)).all()
    if keys.get("on_shift_end") == "interrupt":
        assert (busy <= rostered).all()
    if keys["discipline"] == "ps":
        number = run.level(f"{name}.number")
        present = np.array([number.at(time) for time in times])
        assert (busy == np.minimum(present, busy + idle)).all()
    elif isinstance(keys.get("service"), int) and keys.get("preempt") != "restart":
        work = spells[spells["state"] == "busy"]
        for visit in visits[visits["outcome"] == "served"]:
            own = work[work["customer"] == visit["customer"]]
            own = own[(own["begin"] >= visit["arrival"]) & (own["end"] <= visit["end"])]
            assert (own["end"] - own["begin"]).sum() == pytest.approx(keys["service"])


@pytest.mark.parametrize("seed", range(150))
def test_random_networks_keep_their_invariants(seed):
    data = random_network(random.Random(seed))
    model = FileModel(data, "random.toml")
    try:
        run = ps.simulate(model, seed=seed, engine="simpy")
    except ps.InputError as error:
        assert "Deadlock" in str(error)
        time = float(str(error).split()[3].rstrip(":"))
        run = ps.simulate(model, seed=seed, until=time - 1e-3)
    for name, keys in data["stations"].items():
        check_station(run, name, keys)
    metrics = run.metrics
    for measure in ("number_mean", "lost", "abandoned"):
        parts = sum(metrics[f"{name}.{measure}"] for name in data["stations"])
        assert metrics[f"system.{measure}"] == pytest.approx(parts)
        by_class = sum(metrics[f"system.{name}.{measure}"] for name in data["sources"])
        assert by_class == pytest.approx(parts)
    slowly = ps.simulate(model, seed=seed, until=run.end, stop=lambda sim: False)
    assert slowly.metrics == pytest.approx(metrics | {"system.stopped": 0}, nan_ok=True)
