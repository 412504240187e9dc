"""A timetable's values over time, and whether several repeat together."""

import itertools
import math

import pytest

from procsim.timetable import Timetable, common_period, read_rates, read_shifts


def test_with_a_period_the_last_value_holds_up_to_the_first_time():
    shifts = read_shifts([[8, 3], [16, 1]], period=24)
    assert list(itertools.islice(shifts.spans(20), 3)) == [(20, 24, 1), (24, 32, 1), (32, 40, 3)]
    assert (shifts.begin, shifts.value_at(0), shifts.changes) == (0, 1, [8, 16])
    assert shifts.long_run == shifts.mean(5, 53) == pytest.approx(40 / 24)


def test_without_a_period_it_says_nothing_before_the_first_time():
    rates = read_rates([[8, 3], [16, 1]])
    assert list(rates.spans(0)) == [(8, 16, 3), (16, math.inf, 1)]
    assert [rates.value_at(time) for time in (0, 8, 99)] == [None, 3, 1]
    assert (rates.mean(0, 16), rates.long_run, rates.is_steady) == (1.5, 1, False)


@pytest.mark.parametrize(("booked", "period"), [([9, 33, 57], 24), ([9, 33, 58], None)])
def test_booked_times_share_a_period_only_if_each_period_has_the_same(booked, period):
    assert common_period([read_rates([[0, 1], [8, 2]], 24), Timetable(booked)], 0, 72) == period
