"""A seed gives the numbers that it gave in the release, within rounding."""

import math

import pytest

from tests.release import pins, probes

RUNS = pins.read("runs")
HEADERS = {release: runs.pop("headers") for release, runs in RUNS.items()}


@pytest.mark.parametrize(("release", "name"), pins.each(RUNS))
def test_a_run_gives_its_released_metrics_and_visits(release, name):
    pinned, today = RUNS[release][name]["gives"], probes.run_of(RUNS[release][name])
    metrics = {
        f"{owner}.{measure}".removeprefix("."): value
        for owner, (header, *values) in pinned["metrics"].items()
        for measure, value in zip(HEADERS[release][header], values, strict=True)
    }
    assert list(pins.departures(pinned | {"metrics": metrics}, today, f"{release}/{name}")) == []
    assert [key for key in today["visits"] if key in pinned["visits"]] == list(pinned["visits"])


@pytest.mark.parametrize(
    ("pinned", "today", "departs"),
    [
        ({"a": 1 / 3, "b": math.nan}, {"a": 0.333333333, "b": math.nan, "new": 0}, False),
        ({"a": 1}, {"a": 1.000001}, True),
        ({"a": 1}, {"b": 1}, True),
        ({"a": 0}, {"a": math.nan}, True),
        ({"a": math.nan}, {"a": 0}, True),
        ([1, 2], [1, 2, 3], True),
        (1, True, True),
        ("<text>", None, True),
        ("<texts>", [{"code": "load"}], True),
    ],
)
def test_only_rounding_and_new_keys_are_let_through(pinned, today, departs):
    assert any(pins.departures(pinned, today, "")) == departs
