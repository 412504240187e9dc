import pytest

from procsim.errors import InputError
from procsim.tables.rates import read_rate_table
from procsim.text import WallClock

HOURS = WallClock.of("Mon 00:00", "hour")


@pytest.mark.parametrize(
    "text, spans, period, guess",
    [
        ("time,rate\n0,2\n5,3\n6,0", [(0, 5, 2), (5, 6, 3)], None, ""),
        ("0;2\n5;3\n6;0", [(0, 5, 2), (5, 6, 3)], None, "read as a rate"),
        ("time (min),rate per min\n0,2\n30,0", [(0, 0.5, 120)], None, ""),
        ("time,count\n0,4\n2,6", [(0, 2, 2), (2, 4, 3)], None, "until 4"),
        ("from,to,count\n0,2,4\n3,4,6", [(0, 2, 2), (3, 4, 6)], None, ""),
        ("time,calls\n9:00,4\n9:30,6", [(9, 9.5, 8), (9.5, 10, 12)], 24, "count of each row"),
        ("time,calls per 30 min\n9:00,4\n11:00,0", [(9, 11, 8)], 24, ""),
        ("time,rate/h\n06:00,4\n22:00,1", [(0, 6, 1), (6, 22, 4), (22, 24, 1)], 24, "until 06:00"),
        ("hour,rate\n8,1\n9,2\n10,3", [(8, 9, 1), (9, 10, 2), (10, 11, 3)], 24, "until 11:00"),
        ("time,count\n23:00,1\n0:00,2\n1:00,3", [(0, 1, 2), (1, 2, 3), (23, 24, 1)], 24, "02:00"),
        ("hours,count\n06:00-20:00,28", [(6, 20, 2)], 24, ""),
        ("time,count\n11:30-12:30,2\n12:30-1:30,3", [(11.5, 12.5, 2), (12.5, 13.5, 3)], 24, "12-h"),
        ("day,count\nMonday,48\nSat-Sun,24", [(0, 24, 2), (120, 168, 1)], 168, ""),
        ("time,rate\nTue 08:00,2\nTue 10:00,0", [(32, 34, 2)], 168, "per hour"),
        ("day,hour,count\nTue,8,2\n,9,0\nSun,23,1", [(32, 33, 2), (167, 168, 1)], 168, "above"),
    ],
)
def test_the_forms_of_a_table(saved, text, spans, period, guess):
    table, warnings = read_rate_table(saved(text), None, HOURS)
    assert ([span for span in table.cycle if span[2]], table.period) == (spans, period)
    assert guess in " ".join(warnings) and bool(warnings) == bool(guess)


def test_numbers_repeat_with_a_period_and_need_no_unit(saved):
    table, _ = read_rate_table(saved("time,count\n0,4\n2,6"), 4, None)
    assert table.cycle == [(0, 2, 2), (2, 4, 3)]
    with pytest.raises(InputError, match="time_unit"):
        read_rate_table(saved("time,rate\n9:00,4\n10:00,0"), None, None)


@pytest.mark.parametrize(
    "text, message",
    [
        ("time,rate\n0,1\n1,\n2,3", "line 3: 'rate' is blank"),
        ("time,rate\n0,1\n1,-2\n2,3", "line 3: .* negative"),
        ("time,rate\n0,1\n5,2\n2,3", "line 4: the times must rise"),
        ("time,rate\n9:00,1\n9:00,2\n10:00,3", "line 2: this overlaps line 3"),
        ("time,rate\n9:00-11:00,1\n10:00-12:00,2", "line 2: this overlaps line 3"),
        ("day,rate\nMon,1\nTue,2\nHoliday,3", "line 4: 'Holiday' names no weekday"),
        ("Tag,time,rate\nDi,9:00,1\nMi,10:00,2", "'Tag' names no weekdays"),
        ("time,Mon,Tue\n9:00,1,2\n10:00,3,4", "not clear what to read"),
        ("time,count\n2024-03-04 09:00,1\n2024-03-04 10:00,2", "holds dates"),
    ],
)
def test_a_table_that_would_give_wrong_rates_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_rate_table(saved(text), None, HOURS)
