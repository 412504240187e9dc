from types import SimpleNamespace

import numpy as np
import pytest

from procsim.analysis.objective import Objective
from procsim.analysis.statistics.intervals import ENOUGH_IF_RARE
from procsim.errors import InputError

PARAMETERS = {"stations.check-in.servers": 2, "order_cost": 10, "clerks": 3, "free": 0}
METRICS = {
    "check-in.wait_mean": [1, 2],
    "lanes[2].wait_mean": [4, np.nan],
    "x ray.lost": [0, 6],
    "clerks.queue_mean": [0.5, 1],
}


def runs_of(metrics, shift=0):
    """Replications with these values, whose samples are `shift` higher, as pooled ones may be."""
    return SimpleNamespace(
        simulator=SimpleNamespace(parameters=PARAMETERS),
        names=list(metrics),
        n=len(next(iter(metrics.values()))),
        values=lambda name: np.array(metrics.get(name, [np.nan]), float),
        sample=lambda name, n: np.array(metrics[name], float)[:n] + shift,
    )


def sample(text, shift=0):
    return Objective.of(text, list(PARAMETERS), list(METRICS)).sample(runs_of(METRICS, shift))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("25*clerks+6e1 * clerks.queue_mean", [105, 135]),
        ("-check-in.servers-check-in.wait_mean", [-3, -4]),
        ("+lanes[2].wait_mean/4 - -2", [3, np.nan]),
        ("order-cost * x ray.lost * .5", [0, 30]),
        ("queue_mean", [0.5, 1]),
        ("clerks + free*lanes[2].wait_mean", [3, 3]),
        ("2*(clerks - (1 - queue_mean))/clerks", [5 / 3, 2]),
        ("x ray.lost*queue_mean + 100*(check-in.wait_mean > 1)", [0, 106]),
        ("clerks/x ray.lost", [np.nan, 0.5]),
        ("queue_mean/free", [np.nan, np.nan]),
    ],
)
def test_values(text, values):
    np.testing.assert_allclose(sample(text), values)


def test_only_a_linear_term_is_weighed_as_its_metric_is():
    text = "2*(clerks + queue_mean)/4 + max(queue_mean, 0)"
    assert list(sample(text, shift=8) - sample(text)) == [4, 4]


@pytest.mark.parametrize(
    "term", ["500*a.lost", "max(500*a.lost, a.lost)", "500*(a.wait_mean > 9)", "a.lost*2*a.served"]
)
def test_a_term_that_varies_does_not_hide_a_rare_one(term):
    noise = np.random.default_rng(0).random(n := ENOUGH_IF_RARE)
    metrics = {"a.wait_mean": noise, "a.lost": 0 * noise, "a.served": 250 + noise}
    chance = 1 - 0.025 ** (1 / n)  # of a hit in one run, after none in n
    for text in (f"a.wait_mean + {term}", f"max(a.wait_mean + {term}, a.wait_mean/2)"):
        cost, gain = (Objective.of(x, [], list(metrics)) for x in (text, f"-({text})"))
        fall, rise = cost.unseen(runs_of(metrics), n, 0.95)
        assert fall == 0
        assert 0.99 < rise / (500 * chance) < 2.01  # a part inside a rare part counts twice
        assert gain.unseen(runs_of(metrics), n, 0.95) == (rise, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at its end"),
        ("25 clerks", "Cannot read"),
        ("3 + 4", "names no metric"),
        ("1e200*1e200*clerks", "too large"),
        ("wait_mean", "could be"),
        ("2*clerks.queue_maen", "clerks.queue_mean"),
        ("clerks.service_level", "--within"),
    ],
)
def test_errors(text, message):
    with pytest.raises(InputError, match=message):
        sample(text)
