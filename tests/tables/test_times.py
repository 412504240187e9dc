import datetime

import numpy as np
import pytest

from procsim.tables import times

EPOCH = datetime.datetime(1970, 1, 1)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y/%m/%d %I:%M:%S %p",
        "%Y%m%dT%H%M%S",
        "%d/%m/%Y %H:%M:%S",
        "%d.%m.%y %H.%M.%S",
        "%d %b %Y, %H:%M:%S",
        "%a, %B %d, %Y %I:%M:%S%p",
    ],
)
def test_a_timestamp_reads_back_as_the_moment_that_python_wrote(spelling):
    seconds = np.random.default_rng(0).integers(0, 3 * 10**9, 300)
    cells = [(EPOCH + datetime.timedelta(seconds=int(s))).strftime(spelling) for s in seconds]
    read = times.read(cells)
    assert (read.day_first * times.DAY + read.seconds == seconds).all()


def test_one_column_may_mix_spellings_of_the_clock():
    cells = ["13:05", " 1:05 PM", "1.05pm", "13h05", "13:05:00", "１３：０５", "13.05 Uhr"]
    assert times.read(cells).seconds.tolist() == [13 * 3600 + 300] * len(cells)


def test_twelve_is_the_first_hour_of_its_half_of_the_day():
    assert times.read(["12:30 am", "12:30 pm"]).seconds.tolist() == [1800, 45000]


@pytest.mark.parametrize("cell", ["9:61", "9:05:75", "2023-02-29", "2024-03-15 25:00", "soon", ""])
def test_an_impossible_time_has_no_value(cell):
    read = times.read([cell])
    assert np.isnan([read.day_first, read.month_first, read.seconds]).all()
