"""Cells of a workbook whose value is not what openpyxl first reports."""

import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from procsim.errors import InputError
from procsim.inputs import calibrate, read_distribution, read_replay, read_values

pytestmark = pytest.mark.filterwarnings("ignore::procsim.errors.ResultWarning")

LOG = ["arrival", "start", "end"]


def skipped(result):
    return [(row.line, row.code) for row in result.skipped]


@pytest.fixture(params=[WINDOWS_EPOCH, MAC_EPOCH], ids=["1900", "1904"])
def timed(request, tmp_path):
    """Saves rows of minutes as a spreadsheet keeps times: in days, with a format."""

    def save(header, rows, shown="h:mm:ss"):
        book = openpyxl.Workbook()
        book.epoch = request.param
        book.active.append(header)
        for line, row in enumerate(rows, 2):
            for column, minutes in enumerate(row, 1):
                value = minutes if isinstance(minutes, str) else minutes / 1440
                book.active.cell(line, column, value).number_format = shown
        book.save(tmp_path / "times.xlsx")
        return tmp_path / "times.xlsx"

    return save


@pytest.mark.parametrize("shown", ["h:mm:ss", "h:mm", "[$-409]h:mm AM/PM", "mm:ss", "[h]:mm:ss"])
def test_a_duration_may_last_for_days_even_across_the_false_leap_day(timed, shown):
    minutes = [90, 1440, 1500.5, *(days * 1440 + 30 for days in (58, 59, 60, 61, 400)), 60 * 1440]
    found = read_values(timed(["stay"], [[value] for value in minutes], shown))
    assert (found.values.tolist(), found.skipped) == (minutes, [])


def test_a_duration_below_zero_is_skipped_as_negative(timed):
    found = read_values(timed(["stay"], [[5], [-10], [7]]))
    assert (found.values.tolist(), skipped(found)) == ([5, 7], [(3, "negative_value")])


@pytest.mark.parametrize(
    "night",
    [
        [[1441, 1444, 1449], [1445, 1449, 1452]],  # every time is a sum
        [[1, 4, 9], [5, 9, 12]],  # typed after midnight
        [[1, 1444, 1449], [5, 1449, 1452]],  # only the arrivals are typed
    ],
)
@pytest.mark.parametrize("read", [str, pd.read_excel])
def test_a_time_past_midnight_is_on_the_next_day(timed, night, read):
    path = timed(LOG, [[1430, 1430, 1438], [1435, 1438, 1444], *night])
    result = calibrate(read(path), replications=2)
    assert (result.rows, result.skipped, result.periods) == (4, [], 1)
    assert result.replayed == {"wait_mean": 2.5, "service_mean": 5.5}
    assert result.observed == result.replayed | {"abandon_fraction": 0}


def test_a_stay_that_ends_on_a_later_day_keeps_its_days(timed):
    visits = [(120, 25), (540, 27), (600, 20), (660, 50), (700, 3)]  # a start, and hours
    path = timed(LOG, [[start, start, start + 60 * hours] for start, hours in visits])
    assert calibrate(path, replications=2).service.values.tolist() == [60 * h for _, h in visits]


def test_a_replay_runs_past_midnight(timed):
    feeds = read_replay(timed(["arrival", "service"], [[1430, 5], [1440, 1500], [1447, 2]]))
    assert feeds["interarrival"].values.tolist() == [0, 10, 7]
    assert feeds["service"].values.tolist() == [5, 1500, 2]


@pytest.mark.parametrize(("day", "shown"), [(45000, "h:mm:ss"), (1, "yyyy-mm-dd h:mm")])
def test_a_real_date_or_one_that_is_shown_stays_a_date(timed, day, shown):
    with pytest.raises(InputError, match="holds dates, not durations"):
        read_values(timed(["stay"], [[day * 1440 + 5], [day * 1440 + 9]], shown))


@pytest.mark.parametrize(
    ("rows", "lines"),
    [
        ([["service"], [2], ["=1+2"], [4], ["=A2*2"]], [3, 5]),
        ([["service"], ["=1"], ["=2"], ["=3"], [2], [], [4]], [2, 3, 4]),
        ([["=1+2"], [2], [4]], [1]),
        ([["id", "service"], [1, 2], [2, "=B2"], ["=A3+1", "=B2"], [4, 4]], [3, 4]),
    ],
)
def test_a_formula_with_no_saved_value_is_counted_as_skipped(workbook, rows, lines):
    found = read_values(workbook(Times=rows))
    assert found.values.tolist() == [2, 4]
    assert skipped(found) == [(line, "unsaved_formula") for line in lines]


def test_a_saved_value_is_used_and_saved_empty_text_is_a_blank(workbook, tmp_path):
    path = workbook(Times=[["service"], [2], ["=1+2"], ['=""'], ["=9"]])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for part in old.namelist():
            content = old.read(part).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            content = content.replace(b"1+2</f><v>", b"1+2</f><v>3")
            new.writestr(part, content.replace(b'r="A4"', b'r="A4" t="str"'))
    found = read_values(tmp_path / "saved.xlsx")
    assert (found.values.tolist(), skipped(found)) == ([2, 3], [(5, "unsaved_formula")])


def test_a_start_that_was_never_computed_is_not_someone_who_left(timed):
    rows = [[540, 540, 544], [541, "=C2", 546], [550, 551, 553], [560, 560, 563]]
    result = calibrate(timed(LOG, rows), replications=2)
    assert (result.unserved, skipped(result)) == (0, [(3, "unsaved_formula")])


@pytest.mark.parametrize(
    ("read", "rows"),
    [
        (read_values, [["service"], ["=1"], ["=2"]]),
        (read_distribution, [["service"], ["=1"], [2], [3]]),
        (read_distribution, [["minutes", "how often"], [5, "=1/4"], [10, "=3/4"]]),
        (read_replay, [["arrival", "service"], ["=0", "=1"], [1, 2], [2, 3]]),
        (calibrate, [LOG, *([datetime.time(9, m), datetime.time(9, m), "=1"] for m in (0, 5))]),
    ],
)
def test_where_a_row_cannot_be_spared_the_formula_is_named(workbook, read, rows):
    with pytest.raises(InputError, match=r"line 2: .* is a formula with no saved value"):
        read(workbook(Times=rows))
