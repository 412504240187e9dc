"""From a table of times to customers, periods and servers."""

import datetime

import numpy as np
import pytest

from procsim.errors import InputError
from procsim.inputs.calibration.staffing import Services
from procsim.inputs.logs.log import read_log
from procsim.inputs.logs.roles import find_roles
from procsim.tables.reading import read_table

# Seconds after the first arrival. The waits are 0, 60, 120 and 0.
VISITS = [(0, 0, 120), (60, 120, 300), (180, 300, 360), (600, 600, 840)]
NIGHT = datetime.datetime(2024, 3, 15, 23, 56)


def read(source, date_order=None, **given):
    table = read_table(source, given.values())
    return read_log(table, find_roles(table, given), date_order, "minute")


def written(spell, header="arrival,start,end", visits=VISITS):
    return "\n".join([header, *(",".join(map(spell, visit)) for visit in visits)])


def clock(spelling):
    return lambda seconds: (NIGHT + datetime.timedelta(seconds=seconds)).strftime(spelling)


def check(log):
    assert np.diff(log.arrival).tolist() == [60, 120, 420]
    assert (log.wait.tolist(), log.service.tolist()) == ([0, 60, 120, 0], [120, 180, 60, 240])
    assert log.skipped == []


@pytest.mark.parametrize("visits", [VISITS, [VISITS[i] for i in (2, 0, 3, 1)]])
@pytest.mark.parametrize(
    "spell",
    [
        lambda seconds: str(seconds / 60),
        lambda seconds: str(1_710_000_000 + seconds),
        lambda seconds: f"{45366 + (86160 + seconds) / 86400:.9f}",
        clock("%H:%M"),
        clock("%H.%M.%S"),
        clock("%I:%M:%S %p"),
        clock("%Y-%m-%dT%H:%M:%S+01:00"),
        clock("%d/%m/%Y %H:%M"),
        clock("%m/%d/%Y %H:%M"),
    ],
)
def test_every_spelling_of_the_times_gives_one_log_even_past_midnight(saved, spell, visits):
    check(read(saved(written(spell, visits=visits))))


@pytest.mark.parametrize("spelling", ["%H%M", "%H%M%S"])
def test_clock_times_without_colons_are_not_taken_for_numbers(saved, spelling):
    visits = [(start, start + 120, start + 360) for start in range(4000, 14000, 421)]
    log = read(saved(written(clock(spelling), visits=visits)))
    assert ({*log.wait}, {*log.service}) == ({120}, {240})


def test_an_end_hours_before_its_start_is_a_slip_and_not_the_next_day(saved):
    log = read(saved("arrival,start,end\n12:00,12:00,12:05\n12:01,12:05,2:07\n12:09,12:09,12:12"))
    assert log.skipped == [(3, "service ends before it starts")]


def test_a_workbook_may_hold_dates_beside_times_and_a_duration_for_the_end(workbook):
    rows = [["Date", "Arrived", "Called", "Duration"]]
    for came, began, ended in VISITS:
        arrival, start = (NIGHT + datetime.timedelta(seconds=s) for s in (came, began))
        duration = datetime.timedelta(seconds=ended - began)
        rows.append([arrival.date(), arrival.time(), start.time(), duration])
    check(read(workbook(Log=rows)))


def test_columns_with_unknown_names_are_told_by_their_order_or_else_asked_for(saved):
    backwards = [visit[::-1] for visit in VISITS]
    morning = written(lambda seconds: f"9:{seconds // 60:02}", "wsd,wmd,wk", backwards)
    check(read(saved(morning)))
    numbers = saved(written(lambda seconds: str(seconds / 60), "a,b,c"))
    with pytest.raises(InputError, match="--arrival COLUMN --start COLUMN --end COLUMN"):
        read(numbers)
    check(read(numbers, arrival="A", start="b", end=3))


def test_impossible_rows_are_skipped_and_those_who_left_are_kept(saved):
    extra = "\n11,10,12\n12,13,12.5\n,14,15\n15,soon,16\n16,,18\n17,left,\n18,18,19"
    log = read(saved(written(lambda seconds: str(seconds / 60)) + extra))
    assert log.skipped == [
        (6, "service starts before the arrival"),
        (7, "service ends before it starts"),
        (8, "'arrival' is blank"),
        (9, "'start' is 'soon', which is not a finite number"),
    ]
    assert log.lines[~log.served].tolist() == [10, 11]


def test_the_order_of_day_and_month_is_asked_about_only_if_it_matters(saved):
    def log(*dates):
        rows = [f"{date},9:{m}0,9:{m}0,9:{m}5" for date in dates for m in range(5)]
        return saved("\n".join(["date,arrival,start,end", *rows]))

    assert len(read(log("01/02/2024", "02/02/2024")).periods.opens) == 2
    night = saved(written(clock("%d/%m/%Y %H:%M")).replace("15/", "01/").replace("16/", "02/"))
    with pytest.raises(InputError, match="--date-order"):
        read(night)
    check(read(night, date_order="dmy"))


@pytest.mark.parametrize(
    ("rows", "servers"),
    [
        ("0,0,2\n1,2,5\n3,5,6", 1),  # a start at the instant of an end is no overlap
        ("0,0,4\n0,0,3\n1,3,5\n2,4,6", 2),
        ("0,0,2\n0,2,4\n0,4,6\n1,5.9,8\n1,8,9\n2,9,11", 1),  # one slip in the records
    ],
)
def test_the_servers_are_as_many_as_a_line_forms_behind(saved, rows, servers):
    assert Services(read(saved(f"arrival,start,end\n{rows}"))).servers()[0] == servers
