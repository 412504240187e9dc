import pytest

from procsim.analysis.expressions import Expression
from procsim.errors import InputError

KEYS = ["stations.check-in.servers", "order_cost", "clerks"]
METRICS = ["check-in.wait_mean", "lanes[2].wait_mean", "x ray.lost", "clerks.queue_mean"]


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("25*clerks+6e1 * clerks.queue_mean", [(25, ("clerks",), None), (60, (), METRICS[3])]),
        ("-check-in.servers-check-in.wait_mean", [(-1, (KEYS[0],), None), (-1, (), METRICS[0])]),
        ("lanes[2].wait_mean/4 - -2", [(0.25, (), METRICS[1]), (2, (), None)]),
        ("order-cost * x ray.lost * .5", [(0.5, ("order_cost",), METRICS[2])]),
        ("queue_mean", [(1, (), METRICS[3])]),
    ],
)
def test_reading(text, terms):
    assert list(Expression.of(text, KEYS, METRICS).terms) == terms


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at its end"),
        ("clerks +", "at its end"),
        ("2*(clerks + 1)", "Cannot read"),
        ("25 clerks", "Cannot read"),
        ("clerks**2", "Cannot read"),
        ("print(1)", "Cannot read"),
        ("3 + 4", "names no metric"),
        ("1/clerks", "divide only"),
        ("clerks/0", "divide only"),
        ("1e999*clerks", "too large"),
        ("x ray.lost*queue_mean", "two metrics"),
        ("2*clerks.queue_maen", "clerks.queue_mean"),
        ("clerks.service_level", "--within"),
    ],
)
def test_errors(text, message):
    with pytest.raises(InputError, match=message):
        Expression.of(text, KEYS, METRICS)
