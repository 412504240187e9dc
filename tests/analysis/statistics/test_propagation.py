import math

import pytest

from procsim.analysis.statistics.intervals import Estimate
from procsim.analysis.statistics.propagation import farthest, widened, widened_along

Z = 1.959964
FREE = (-math.inf, math.inf)


def measure(function, error=0.0):
    return lambda move: Estimate(function(move.get("a", 0), move.get("b", 0)), error, 1e9, 100)


def test_a_linear_answer_gets_the_sum_of_the_variances_of_inputs_and_noise():
    low, high, shares = widened(measure(lambda a, b: 50 + 3 * a - 4 * b, error=12), "ab", 0.95)
    assert (low, high) == pytest.approx((50 - 13 * Z, 50 + 13 * Z))  # 3² + 4² + 12² = 13²
    assert shares == pytest.approx({"a": 9 / 25, "b": 16 / 25})


def test_a_lognormal_answer_gets_its_own_quantiles():
    found = widened(measure(lambda a, b: math.exp(0.5 * (a + b))), "ab", 0.95)
    assert found[:2] == pytest.approx((math.exp(-Z / math.sqrt(2)), math.exp(Z / math.sqrt(2))))


def test_an_event_that_shows_only_far_out_still_widens_the_interval():
    found = widened(measure(lambda a, b: max(0, a - 1)), "a", 0.95)
    assert found == (0, pytest.approx(Z - 1), {"a": 0})


@pytest.mark.parametrize("gap", [(0.9, 1.1), (1.5, 9)])
def test_a_move_with_no_value_gives_no_interval(gap):
    found = widened(measure(lambda a, b: math.nan if gap[0] < a < gap[1] else a, 1), "a", 0.95)
    assert math.isnan(found.low) and math.isnan(found.high)


@pytest.mark.parametrize("lead", [lambda a, b: a, lambda a, b: a - b, lambda a, b: 4 * a - 3 * b])
@pytest.mark.parametrize(
    ("link", "bounds"),
    [(float, FREE), (math.exp, (0, math.inf)), (lambda x: 1 / (1 + math.exp(-x)), (0, 1))],
)
def test_the_moves_of_another_answer_serve_where_its_scale_makes_it_linear(lead, link, bounds):
    moves = farthest(measure(lead), "ab", 0.95)
    own = measure(lambda a, b: link(0.3 * a + 0.4 * b))
    found = widened_along(own, "ab", 0.95, moves, bounds)
    assert found[:2] == pytest.approx((link(-0.5 * Z), link(0.5 * Z)))


def test_the_moves_of_another_answer_keep_the_noise():
    moves = farthest(measure(lambda a, b: a), "ab", 0.95)
    found = widened_along(measure(lambda a, b: 3 * a + 4 * b, 12), "ab", 0.95, moves, FREE)
    assert found[:2] == pytest.approx((-13 * Z, 13 * Z))
