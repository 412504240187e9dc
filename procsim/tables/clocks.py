"""Guesses how a table's clock works: in what form and unit, and where it starts again."""

import itertools
import math

import numpy as np

from procsim.randomness.distributions import Floats
from procsim.tables import numerals, times, vocabulary
from procsim.tables.columns import SERIAL_1970, Moments
from procsim.tables.table import Table
from procsim.tables.times import DAY, HOUR


def numbers_to_times(table: Table, found: dict[int, Moments]) -> None:
    """Turn columns of spreadsheet dates, spreadsheet times or Unix times into what they mean."""
    plain = {c: m for c, m in found.items() if m.kind == "number" and not table.unit(c)}
    values = np.concatenate([np.empty(0), *(m.values[:5000] for m in plain.values())])
    values = np.unique(values[~np.isnan(values) & (values != 0) & (values != -1)])  # no markers
    if len(values) < 2:
        return
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    # Numbers that run past a hundred and never end in 60 to 99 are times such as 0930 or 093015.
    packed = len(values) >= 15 and low // 100 < high // 100 and 0 <= low < high < 240_000
    packed = packed and np.isin(values % 100, range(60)).all() and (values % 10_000 < 6000).all()
    packed = packed and len(np.unique(values % 100)) >= 10
    on_seconds = np.allclose(values * DAY, np.round(values * DAY), rtol=0, atol=0.05)
    on_seconds &= not np.allclose(values, values.round(4), rtol=0, atol=1e-9)
    if packed:
        what, kind, scale, shift = "clock times without colons", "clock", 1.0, 0
        for column in plain.values():
            column.values = _without_colons(column.values * (100 if high < 2400 else 1))
    elif 32874 < low < high < 73050 and (on_seconds or np.median(np.diff(values)) < 0.02):
        what, kind, scale, shift = "spreadsheet dates", "stamp", DAY, SERIAL_1970
    elif 0 <= low < high < 1 and on_seconds:
        what, kind, scale, shift = "spreadsheet times of day", "clock", DAY, 0
    elif 1e9 < low < high < 4e9 or 1e12 < low < high < 4e12:
        what, kind, scale, shift = "Unix times", "stamp", 1 if high < 4e9 else 0.001, 0
    else:
        return
    for column in plain.values():
        seconds = (column.values - shift) * scale
        column.kind, column.values = kind, seconds.round(0 if scale == DAY and on_seconds else 3)
    table.warn(
        "numbers_read_as_times",
        f"The numbers in {table.listing(plain)} were read as {what}. If they are not, add "
        "their unit, such as (min), to the column's name.",
    )


def leading_unit(table: Table, arrival: int | None) -> float:
    """The likely unit of the 2 in a duration 2:15: hours, if the clock is read to the minute."""
    if arrival is None or table.kind(arrival) != "time" or table.unit(arrival) == 60:
        return 60.0
    return 60.0 if np.nansum(times.read(table.sample(arrival)).seconds % 60) else HOUR


def unit_from_clocks(table: Table, column: int) -> float | None:
    """The seconds in the unit of a `column` of numbers, if it is the time between two others."""
    values = numerals.read(table.sample(column), table.decimal or ".")
    timed = [c for c in table.value_columns() if table.kind(c) == "time"][:12]
    clocks = [times.read(table.sample(c)).seconds for c in timed]
    rows = values > 0
    # A wait and a service time together are the time from the arrival to the end.
    parts = [c for c, name in enumerate(table.header) if vocabulary.is_wait(name)]
    parts = [c for c in parts + table.with_role("service") if table.kind(c) == "number"]
    others = [numerals.read(table.sample(c), table.decimal or ".") for c in parts if c != column]
    for more, unit, (first, second) in itertools.product(
        [np.zeros(len(values)), *others], (1.0, 60.0, HOUR), itertools.permutations(clocks, 2)
    ):
        spans = ((values + more) * unit)[rows]
        ratio = (second - first)[rows] / np.where(spans > 0, spans, np.nan)
        ratio = ratio[ratio > 0]
        if len(ratio) >= max(2, rows.sum() / 3) and (np.abs(ratio - 1) < 0.1).mean() >= 0.8:
            return float(unit)
    return None


def unroll_clock(table: Table, clock: Floats, *, days: bool = False) -> tuple[Floats, float]:
    """Clock times that have no date on one time line, and the seconds in a turn of the clock.

    With `days`, a new day starts where the clock jumps back and runs over the same hours again.
    """
    rows = np.flatnonzero(~np.isnan(clock))
    known, line = clock[rows], clock.copy()
    if len(rows) < 2:
        return line, DAY
    if known.max() > DAY:
        table.warn(
            "times_past_24_hours",
            "The times go past 24:00, and were read as hours since the start. If they are "
            "minutes and seconds, add (mm:ss) to the names of the columns.",
        )
        return line, math.inf
    steps = np.diff(known)
    in_order = (steps < 0).sum() <= max(1, len(steps) / 5)
    turn = DAY / 2 if _twelve_hours(table, known, in_order and steps.min() < -10 * HOUR) else DAY
    if in_order and steps.min() < -0.75 * turn:
        turns = np.cumsum((steps < -0.75 * turn).astype(int) - (steps > 0.75 * turn))
        line[rows[1:]] += turns * turn
    else:
        ordered = np.sort(known)
        widest = int(np.argmax(np.diff(ordered)))
        over_midnight = ordered[0] + DAY - ordered[-1]
        if over_midnight < min(6 * HOUR, (ordered[widest + 1] - ordered[widest]) / 2):
            line[rows] += DAY * (known <= ordered[widest])
    if days and in_order and len(firsts := _new_days(table, rows, line[rows])):
        line[rows] += DAY * np.searchsorted(firsts, np.arange(len(rows)), "right")
        table.warn(
            "days_assumed",
            f"The clock goes back at line {table.lines[rows[firsts[0]]]}. A new day was taken "
            f"to start at each such place, which gives {len(firsts) + 1:,} days. If the rows "
            "are of one day, sort them by arrival.",
        )
        return line, turn
    back = np.diff(line[rows]) < -np.ptp(line[rows]) / 3
    if in_order and back.any() and len(rows) > 10:
        table.warn(
            "times_go_back",
            f"The times go back at line {table.lines[rows[back.argmax() + 1]]}, and were read "
            "as unsorted rows of one day. If a new day starts there, the results are wrong: "
            "add a date column.",
        )
    return line, turn


def _new_days(table: Table, rows: np.ndarray, line: Floats) -> np.ndarray:
    """The places in `line`, the times of these `rows`, where a new day starts."""
    steps = np.diff(line)
    far = min(max(np.ptp(line) / 3, HOUR / 2), max(HOUR, 10 * float(np.median(np.abs(steps)))))
    firsts = [0]
    for first in (np.flatnonzero(steps < -far) + 1).tolist():
        before, after = line[max(firsts[-1], first - 5) : first], line[first : first + 5]
        # A stray row is no day: the rows around it carry on as before.
        if min(len(before), len(after)) >= 3 and after[1] < before[-2]:
            firsts.append(first)
    found = np.array(firsts[1:], int)
    if len(found) == 1 and line[found[0] :].max() <= line[: found[0]].min():
        return found[:0]  # the afternoon, and then the morning
    return found[:0] if sorted_by_group(table, rows, found) else found


def sorted_by_group(table: Table, rows: np.ndarray, firsts: np.ndarray) -> bool:
    """Whether the times of `rows` go back at `firsts` because a new server or class begins."""
    for column, name in enumerate(table.header):
        if len(firsts) and vocabulary.is_group(name):
            cells = table.cells[rows, column]
            changes = np.flatnonzero(cells[1:] != cells[:-1]) + 1
            if np.isin(firsts, changes).all() and len(changes) < len(set(cells)) <= len(rows) / 3:
                return True
    return False


def between(first: Floats, second: Floats, turn: float, *, both_clocks: bool) -> Floats:
    """The time between two readings of a clock that starts again after `turn` seconds.

    0:01 and then 24:04 are 3 minutes apart if both are before 06:00, and most visits are under
    2 hours: the first was typed, and the second summed.
    """
    plain = second - first
    # Past midnight the clock starts again; a little earlier is a slip of the pen.
    gone = plain % turn
    gone = np.where(gone > np.where((plain > 0) & both_clocks, 0.75, 0.5) * turn, gone - turn, gone)
    if not both_clocks:
        return gone
    # A time such as 36:00 says itself that it is on the next day.
    known = gone[~np.isnan(gone)]
    short = len(known) > 0 and np.median(np.abs(known)) < 2 * HOUR
    same_night = short & (first < 6 * HOUR) & (second < DAY + 6 * HOUR)
    return np.where((second >= DAY) & ~same_night, plain, gone)


def interval_starts(table: Table, column: int, values: Floats) -> Floats | None:
    """The times of day, if a table's intervals start at numbers such as 900, 930 and 1000.

    Few and round numbers are enough here, since evenly spaced ones would not skip 60 to 99.
    """
    known = np.unique(values[~np.isnan(values)])
    steps = np.diff(known)
    if len(known) < 2 or not (known[0] >= 0 and 100 <= known[-1] <= 2400):
        return None
    if not np.isin(known % 100, range(0, 60, 5)).all() or table.unit(column) not in (None, HOUR):
        return None
    if np.ptp(steps) == 0 and steps[0] not in (30, 100):
        return None
    note = f"The numbers in {table.label(column)} were read as clock times, 930 as 9:30."
    table.warn("numbers_read_as_times", note)
    return _without_colons(values * 100)


def _without_colons(digits: Floats) -> Floats:
    """Times such as 93015, for 9:30:15, in seconds."""
    return digits // 10_000 * HOUR + digits // 100 % 100 * 60 + digits % 100


def _twelve_hours(table: Table, clock: Floats, goes_back_at_noon: bool) -> bool:
    """Whether these times are of a 12-hour clock. If so, the table gets a warning."""
    twelve = bool(goes_back_at_noon and clock.min() >= HOUR and clock.max() < 13 * HOUR)
    if twelve:
        table.warn("twelve_hour_clock", "The times were read as those of a 12-hour clock.")
    return twelve


def afternoons(table: Table, clock: Floats) -> Floats:
    """The times by a 24-hour clock, if 12:30 is followed by 1:00."""
    rows = np.flatnonzero(~np.isnan(clock))
    known = clock[rows]
    before = np.append(known[:1], known[:-1])
    noon = (before >= 11 * HOUR) & (known < 3 * HOUR)
    if not _twelve_hours(table, known, bool(noon.any())):
        return clock
    # An afternoon lasts until the clock goes back, or comes to the hour of opening.
    turns = np.where((known < before) | (known >= known[0]), np.arange(len(known)), 0)
    clock = clock.copy()
    clock[rows] += DAY / 2 * noon[np.maximum.accumulate(turns)]
    return clock


def undated_days(table: Table, start: Floats) -> Floats:
    """Each row's day. If the times come round again, a new day begins where they go back."""
    rows, day = np.flatnonzero(~np.isnan(start)), np.zeros(len(start))
    steps = np.diff(start[rows])
    if len(np.unique(start[rows])) <= np.count_nonzero(steps):
        forward = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
        day[rows[1:]] = np.cumsum(steps * forward < 0)
        table.warn(
            "days_assumed",
            f"The times start again at line {table.lines[(day > 0).argmax()]}, "
            "which was read as a new day. If it is another queue on the same day, add a date "
            "column.",
        )
    return day


def restarts(arrival: Floats, start: Floats, gone: Floats) -> np.ndarray:
    """The rows, in the file's order, at which the times count from the beginning again."""
    back = np.flatnonzero(np.diff(arrival) < 0) + 1
    firsts = [0]
    if len(back) > max(1, len(arrival) / 3):  # the rows are in no order
        return back[:0]
    for row in back.tolist():
        before, after = arrival[firsts[-1] : row], arrival[row : row + 2]
        # In a log that is sorted by start or by end, only the arrivals go back.
        if (
            min(len(before), len(after)) < 2
            or start[row] >= start[row - 1]
            or gone[row] >= gone[row - 1]
        ):
            continue
        # A stray row is no period: the rows around it carry on as before.
        stray = after[1] >= before[-1] or after[0] > before[-2]
        if not stray and after[0] - before[0] < (before[-1] - before[0]) / 2:
            firsts.append(row)
    # Shuffled rows go back anywhere, and most of those places are no beginning.
    ordered = len(back) - len(firsts[1:]) <= len(arrival) / 5
    return np.array(firsts[1:] if ordered else [], int)
