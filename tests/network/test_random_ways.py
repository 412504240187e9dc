"""Seeded random files with classes, overflow, chance and limit, and their conservation laws."""

import random

import pytest

import procsim as ps
from procsim.models.file import FileModel
from procsim.network.loads import flows, forewarnings
from procsim.report.diagram import diagram

DESKS, BEDS = "abc", "xy"  # beds are held, and no visit needs one, so there is no deadlock


def draw(seed, *, lossy):
    rng = random.Random(seed)

    def station(group):
        keys = {"servers": rng.randint(1, 2), "service": f"uniform(0, {rng.randint(1, 3)})"}
        options = {"room": rng.randint(0, 1), "patience": rng.randint(0, 2), "balk": [0.2, 0.6]}
        keys |= {key: value for key, value in options.items() if lossy and rng.random() < 0.4}
        if group == DESKS and rng.random() < 0.4:
            keys["next"] = {rng.choice(DESKS): 0.3}
        return keys

    def steps(depth=0, held=not lossy):
        def step():
            form = rng.choice(["visit", "visit", "delay", "chance", "chance", "hold"])
            if form == "chance" and depth < 3:
                return {"chance": rng.choice([0, 0.3, 0.7, 1]), "steps": steps(depth + 1, held)}
            if form == "hold" and not held:
                return {"hold": rng.choice(BEDS), "steps": steps(depth + 1, True)}
            return {"delay": 1} if form == "delay" else rng.choice(DESKS)

        return [step() for _ in range(rng.randint(1, 2))]

    def source():
        classes = dict(zip(rng.sample("ABC", 2), (0.25, 0.75), strict=True))
        route = rng.choice([steps(), {name: steps() for name in classes}])
        keys = {"interarrival": rng.choice([2, "exponential(mean=2)"]), "batch": rng.randint(1, 3)}
        return keys | {"classes": classes, "route": route, "limit": rng.randint(10, 30)}

    stations = {name: station(group) for group in (DESKS, BEDS) for name in group}
    for group in (DESKS, BEDS):
        for name in group:
            if rng.random() < 0.7:
                stations[name]["overflow"] = rng.choice(group.replace(name, ""))
    return {"sources": {"s": source(), "t": source()}, "stations": stations}


@pytest.mark.parametrize("seed", range(40))
def test_everyone_leaves_and_only_the_end_of_a_chain_loses_anyone(seed):
    data = draw(seed, lossy=True)
    model = FileModel(data, "random.toml")
    forewarnings(model.network)
    diagram(model.network, "")
    run = ps.simulate(model, seed=seed)
    counts, gone = run.metrics, {"lost": 0, "abandoned": 0}
    came = sum(source["limit"] for source in data["sources"].values())
    assert came == counts["system.arrivals"]
    assert came == sum(counts.get(f"system.{name}.arrivals", 0) for name in "ABC")
    for _, visits in run.visits.groupby("customer"):
        assert visits["class"].nunique() == 1
        rows, tried = list(visits.itertuples()), []
        for visit, following in zip(rows, [*rows[1:], None], strict=True):
            if visit.outcome == "served":
                tried = []
                continue
            tried.append(visit.station)
            if (overflow := data["stations"][visit.station].get("overflow")) in (None, *tried):
                assert following is None
                gone[visit.outcome] += 1
            else:
                left = visit.arrival if visit.outcome == "lost" else visit.end
                assert (following.station, following.arrival) == (overflow, left)
    assert gone == {fate: counts[f"system.{fate}"] for fate in gone}
    assert counts["system.served"] == came - sum(gone.values())


@pytest.mark.parametrize("seed", range(8))
def test_the_flows_are_those_of_a_run(seed):
    data = draw(seed, lossy=False)
    for source in data["sources"].values():
        del source["limit"]
    for station in data["stations"].values():
        station["servers"] = "inf"
    model = FileModel(data, "random.toml")
    visits = ps.simulate(model, until=2000, drain=True).visits
    for station, rates in flows(model.network).items():
        for name in "ABC":
            theirs = visits[(visits["station"] == station) & (visits["class"] == name)]
            # As in a compound Poisson sum, in which up to three come together.
            error = (3 * (theirs.groupby("customer").size() ** 2).sum()) ** 0.5
            assert abs(len(theirs) - 2000 * rates.get(name, 0)) <= 4 * max(error, 1)
