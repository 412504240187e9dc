"""The interval of time that each row of a table stands for. Times are in seconds."""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from procsim.errors import InputError
from procsim.randomness.distributions import Floats
from procsim.tables import clocks, columns, numerals, times, vocabulary
from procsim.tables.columns import Moments
from procsim.tables.table import Table
from procsim.tables.times import DAY, HOUR

_CLOCK = r"\d\d?(?:[:.h]?\d\d){0,2} ?(?:[ap]\.?m\.?)?"
_RANGE = re.compile(rf"(.*\d[ t]|)({_CLOCK}) ?(?:[-–—~]|to|bis) ?({_CLOCK})(?: ?h| uhr)?")
TIME_WORDS = {"time", "interval", "period", "slot", "hour", "hr", "minute", "from", "start"}
END_WORDS = {"to", "until", "till", "end", "ending", "bis"}


@dataclass
class Intervals:
    """For each row, where its interval lies. `start` is NaN if that cannot be read."""

    day: Floats  # the same number for the rows of one date
    start: Floats  # since midnight, if `by_clock`
    length: Floats
    wanted: np.ndarray
    by_clock: bool
    columns: tuple[int, int]  # those that `start` and `day` were read from
    roles: dict[str, int | None]  # the columns that were taken as "start", "end" and "date"


def read_intervals(
    table: Table,
    given: dict[str, int | None],
    others: set[int],
    date_order: str | None,
    time_unit: str | None,
    choose: Callable[[Floats | None], np.ndarray],
) -> Intervals:
    """Read the rows' intervals. Raises `InputError` if the table does not show them.

    Args:
        table: The table. What is assumed is added to its warnings.
        given: The columns that the user gave as "start", "end" and "date", or None for each.
        others: The columns that hold something else.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        time_unit: The unit of numbers whose header states none, if the user gave one.
        choose: Gives the mask of the wanted rows, from their dates if they have any.
    """
    date = columns.date_column(table) if given["date"] is None else given["date"]
    first, last = given["start"], given["end"]
    if first is None and last is None:
        first, last = _time_columns(table, others, date)
    column = next(c for c in (first, last) if c is not None)
    sides = ranges(table, column)
    read = local_moments(sides[0] if sides else table, column, time_unit)
    by_clock = read.kind != "number"
    ends = None
    if sides:
        ends = local_moments(sides[1], column, time_unit)
    elif first is not None and last is not None:
        ends = local_moments(table, last, time_unit)
    days = read
    if read.kind == "stamp" or date is None:
        date = column
    else:
        days = columns.midnights(table, date)

    def chosen(dates: Floats) -> list[bool] | str:
        try:
            return list(choose(dates).tolist())
        except InputError as error:
            return str(error)

    # Days are only told apart, so the order of day and month matters only to the choice of rows.
    dates = columns.in_date_order(
        table, {date: days}, date_order, days.reading, lambda a, b: chosen(a) == chosen(b)
    )
    wanted = choose(dates if days.kind == "stamp" and days.calendar else None)
    day = dates // DAY
    start = np.where(wanted, np.fmax(read.values, read.reading("mdy")).round(), np.nan)
    if read.kind == "stamp":
        start %= DAY
    elif by_clock:
        start = clocks.afternoons(table, start)
    if ends is not None:
        length = _lengths(start, np.fmax(ends.values, ends.reading("mdy")).round(), by_clock)
    if days is read and read.kind != "stamp":
        day = clocks.undated_days(table, start)
    if by_clock:
        day, start = day + start // DAY, start % DAY
    if ends is None:
        length = np.full(len(start), DAY if read.dates_only else _step(table, column, start))
        if first is None:
            start = start - length
            day, start = (day + start // DAY, start % DAY) if by_clock else (day, start)
    start[~(length > 0)] = np.nan
    roles = {"start": first, "end": last, "date": None if date == column else date}
    return Intervals(day, start, length, wanted, by_clock, (column, date), roles)


def _time_columns(
    table: Table, others: set[int], date: int | None
) -> tuple[int | None, int | None]:
    """The columns of the intervals' starts and ends. One of the two may be None."""

    def named(column: int, words: set[str]) -> bool:
        return not words.isdisjoint(vocabulary.words(table.header[column]))

    free = [c for c in range(len(table.header)) if c not in others and c != date]
    found = [c for c in free if table.kind(c) == "time" or ranges(table, c)]
    found += [c for c in free if table.kind(c) == "number" and named(c, TIME_WORDS | END_WORDS)]
    if len(found) > 1:  # leave out such columns as "mean wait time"
        known = TIME_WORDS | END_WORDS | {"of", "day", "date", "timestamp", "datetime"}
        known |= vocabulary.UNIT_WORDS.keys()
        found = [c for c in found if set(vocabulary.words(table.header[c])) <= known] or found
    if not found and date is not None and table.kind(date) == "time":
        found = [date]
    ends = [c for c in found if named(c, END_WORDS)]
    starts = [c for c in found if c not in ends]
    if not found or len(starts) > 1 or len(ends) > 1:
        raise table.error(
            "say with --start which column has the time when each interval begins, such as 9:30: "
            f"{table.listing(found)}. If there is none, add one."
        )
    return next(iter(starts), None), next(iter(ends), None)


def ranges(table: Table, column: int) -> tuple[Table, Table] | None:
    """Tables with the starts and with the ends of cells such as 9:00-9:30, if those are usual."""

    def match(cell: str) -> re.Match[str] | None:
        return _RANGE.fullmatch(numerals.tidy(cell).lower()[:80])

    sample = [found for found in map(match, table.sample(column)) if found]
    zoned = len({found[3] for found in sample}) == 1 < len({found[2] for found in sample})
    dated = [found for found in sample if found[1]]
    zoned |= len({found[3] for found in dated}) * 2 < len({found[2] for found in dated})
    if zoned or len(sample) * 2 <= len(table.sample(column)):  # 09:00-05:00 may state a time zone
        return None
    codes, distinct = pd.factorize(table.cells[:, column])
    pairs = [_start_and_end(found) if (found := match(cell)) else ("", "") for cell in distinct]

    def side(index: int) -> Table:
        cells = np.array(table.cells)
        cells[:, column] = np.array(pairs, object)[codes, index]
        header = [""] * len(table.header)  # "(30 min)" there is not the unit of these times
        return dataclasses.replace(table, header=header, cells=cells, units={}, _kinds={})

    return side(0), side(1)


def _start_and_end(found: re.Match[str]) -> tuple[str, str]:
    def clock(text: str) -> str:
        text = re.sub(r"^(\d\d?)[.h]?(\d\d)(?!\d)", r"\1:\2", text.strip())
        return f"{text}:00" if text.isdecimal() else text

    start, end = clock(found[2]), clock(found[3])
    if "m" in end and "m" not in start:  # 11:30-12:00 pm begins in the morning
        begins, ends = times.read([f"{start} am", end]).seconds
        start += " pm" if (ends - (ends - begins) % (DAY / 2)) % DAY >= DAY / 2 else " am"
    return found[1] + start, end


def local_moments(table: Table, column: int, time_unit: str | None) -> Moments:
    """The times in `column`, in seconds and by the local clock."""
    if table.kind(column) in ("text", "missing"):
        raise table.error(
            f"{table.label(column)} holds no times. Name a column of times such as 9:30, "
            "9:30-10:00 or 2024-03-15 09:30."
        )
    if table.kind(column) == "time":  # "interval (30 min)" does not make 9:30 minutes and seconds
        table = dataclasses.replace(table, header=[""] * len(table.header), units={})
    read = columns.moments(table, column)
    if read.zone is not None:  # the offset changes with summer time
        zones = np.nan_to_num(times.read(table.cells[:, column].tolist()).zone, nan=read.zone)
        return Moments("stamp", read.values + zones, read.reading("mdy") + zones)
    clocks.numbers_to_times(table, {column: read})
    if read.kind != "number":
        return read
    if (starts := clocks.interval_starts(table, column, read.values)) is not None:
        return Moments("clock", starts)
    unit = table.unit(column)
    if "hour" in vocabulary.words(table.header[column]):  # as in "hour of day"
        unit = HOUR
    if unit is None and time_unit is None:
        raise table.error(
            f"the numbers in {table.label(column)} state no unit. Write clock times such as 9:30, "
            "or add a unit such as (min) to the column's name."
        )
    unit = unit or vocabulary.SECONDS[str(time_unit)]
    of_day = unit == HOUR and np.nanmax(read.values) <= 24
    return Moments("clock" if of_day else "number", read.values * unit)


def _lengths(start: Floats, end: Floats, by_clock: bool) -> Floats:
    length = end - start
    if by_clock:
        length %= DAY
        length[length > DAY / 2] -= DAY / 2  # 12:30-1:00
    return with_last_tick(length)


def with_last_tick(length: Floats) -> Floats:
    """The lengths, where one such as 9:00-9:29 includes its last minute."""
    for tick in 1, 60:
        length[(length + tick) % 300 == 0] += tick
    return length


def _step(table: Table, column: int, start: Floats) -> float:
    """The usual time from one interval to the next."""
    steps, counts = np.unique(np.diff(np.unique(start[~np.isnan(start)])), return_counts=True)
    if not len(steps):
        raise table.error(
            f"{table.label(column)} does not show how long an interval is. Write ranges such as "
            "9:00-9:30."
        )
    return float(steps[counts.argmax()])
