"""Measures of many groups in one pass, against each group alone and against a naive count."""

import math
import random

import numpy as np
import pytest

import procsim as ps
from procsim.models.file import FileModel
from procsim.monitoring.bins import Whole
from procsim.monitoring.groups import ManyGroups, OneGroup
from procsim.monitoring.measure import evaluate
from procsim.monitoring.records import SERVED, SPELL
from procsim.monitoring.station import StationRecords
from procsim.monitoring.window import Window


@pytest.mark.parametrize("seed", range(20))
def test_a_group_has_the_same_bits_alone_and_among_others(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([0, 1, 7, 300, 30_000]))
    labels = rng.choice([1, 2, 4, 5], size, p=[0.7, 0.2, 0.09, 0.01])  # 0, 3 and 6 stay empty
    arrival, wait, work = rng.uniform(-10, 100, size), *rng.exponential(3, (2, size))
    if seed % 2:  # ties
        arrival, wait, work = arrival.round(), wait.round(), work.round()
    visits = {"arrival": arrival, "wait": wait, "start": arrival + wait}
    visits |= {"end": arrival + wait + work, "outcome": rng.choice([SERVED, 2], size)}
    visits |= {"class_id": labels, "server": 0 * labels, "split": np.zeros(size, bool)}
    window = Window(float(rng.choice([-5, 0, 20])), 90.0, within=2)

    def measured(visits, groups):
        records = StationRecords("desk", visits, SPELL.columns(bytearray()), 0, "0123456")
        return groups.values(evaluate(records.of_stays(groups, Whole(window))))

    groups = ManyGroups.by(labels, 7)
    together = measured(visits, groups)
    assert len(together) == 7
    for label, found in enumerate(together):
        own = {name: column[labels == label] for name, column in visits.items()}
        group = OneGroup(len(own["arrival"]))
        assert repr([found]) == repr(measured(own, group))


def naive_measures(visits, start, end):
    """For times that are whole numbers, by looking at the middle of every unit of time."""
    moments = np.arange(start, end) + 0.5
    visits = visits.fillna({"start": math.inf, "end": math.inf})
    came, began, left = (visits[name].to_numpy() for name in ("arrival", "start", "end"))
    present = [((came < t) & (left > t)).sum() for t in moments]
    waiting = [((came < t) & (began > t)).sum() for t in moments]
    waits = visits["wait"][visits["start"].between(start, end, "left")]
    served = visits[visits["end"].between(start, end, "left")]
    return {
        "arrivals": visits["arrival"].between(start, end, "left").sum(),
        "served": len(served),
        "throughput": len(served) / (end - start),
        "sojourn_mean": (served["end"] - served["arrival"]).mean(),
        "wait_mean": waits.mean(),
        "wait_max": waits.max(),
        "wait_p50": waits.median(),
        "wait_p90": waits.quantile(0.9),
        "wait_probability": (waits > 0).mean(),
        "service_level": (waits <= 2).mean(),
        "queue_mean": np.mean(waiting),
        "queue_max": max(waiting),
        "number_mean": np.mean(present),
        "number_var": np.var(present),
        "number_end": (visits["end"] > end).sum(),
    }


@pytest.mark.parametrize("seed", range(6))
def test_every_class_at_every_station_agrees_with_a_naive_count(seed):
    rng = random.Random(seed)
    routes = {"x": ["a", "b"], "y": ["b", "a"], "z": ["a", "only_z"], "never": ["b"]}
    sources = {
        name: {"route": route, "times": sorted(rng.choices(range(40), k=12))}
        for name, route in routes.items()
    }
    sources["never"]["times"] = [1000]
    stations = {name: {"servers": 2, "service": "empirical([1, 2, 5])"} for name in ("a", "b")}
    stations |= {"only_z": {"service": 4}, "unused": {"service": 1}}
    model = FileModel({"sources": sources, "stations": stations}, "classes.toml")
    run = ps.simulate(model, seed=seed, until=40, warmup=10, within=2)
    for station in stations:
        for name in sources:
            own = run.visits[(run.visits["station"] == station) & (run.visits["class"] == name)]
            expected = naive_measures(own, 10, 40)
            found = {key: run.metrics[f"{station}.{name}.{key}"] for key in expected}
            assert found == pytest.approx(expected, nan_ok=True), (station, name)
