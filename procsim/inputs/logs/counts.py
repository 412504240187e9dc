"""From a table of arrivals in each interval to those of an average day. Times are seconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from procsim.analysis.wording import count as counted
from procsim.errors import InputError, Message
from procsim.inputs.logs.selection import select
from procsim.inputs.readers import outlier_warnings
from procsim.randomness.distributions import Floats
from procsim.sentences import Advice
from procsim.tables import columns, vocabulary
from procsim.tables.intervals import Intervals, read_intervals
from procsim.tables.table import Skipped, Table, first_skipped
from procsim.tables.times import DAY, HOUR
from procsim.text import rounded

QUIET = 3  # with a lower mean than this, an interval often has no arrivals

_HANDLING = {"aht", "handle", "handling", "service", "duration"}
_BESIDE_HANDLING = {"mean", "avg", "average", "time", "call", "in", *vocabulary.UNIT_WORDS}


@dataclass
class Counts:
    """The days of a table, laid over one another. Time 0 is the start of the first interval."""

    starts: Floats  # of the intervals of a day, in order
    ends: Floats
    means: Floats  # the arrivals in each, on an average day
    clock: float | None  # the time of day at time 0, if the table has clock times
    days: int
    rows: int
    total: float
    service_mean: float | None
    skipped: list[Skipped]
    columns: dict[str, str]  # the heading of each role
    whole: bool  # whether they are whole numbers, and so no forecasts or averages
    daily_arrivals: tuple[Floats, Floats]  # each day's, and an average day's in the same intervals
    daily_work: tuple[Floats, Floats] | None  # each day's handling time, and the arrivals behind it

    @property
    def continuous(self) -> bool:
        """Whether the intervals go round the clock."""
        return self.clock is not None and bool(self.ends[-1] == DAY)


def refuse_log_options(options: dict[str, object]) -> None:
    """Raise `InputError` if one of these `options`, which only a log can use, has a value."""
    for flag, value in options.items():
        if value is not None:
            raise InputError(
                f"--{flag} needs a row for each customer, and --count a row for each interval. "
                "Leave out one of them."
            )


def read_counts(
    table: Table,
    given: dict[str, str | int | None],
    where: str | Sequence[str],
    date_order: str | None,
    time_unit: str | None,
) -> Counts:
    """Read a table with a row for each interval. Raises `InputError` if it cannot be used.

    Args:
        table: The table. What is assumed is added to its warnings.
        given: The user's names for the columns "count", "start", "end", "date" and "duration".
        where: The conditions that a row must meet.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        time_unit: The unit of numbers whose header states none, if the user gave one.
    """
    named = {role: None if name is None else table.find(name) for role, name in given.items()}
    column = table.find(str(given["count"]))
    if list(named.values()).count(column) > 1:
        raise table.error(
            f"{table.label(column)} is given twice. The counts need their own column."
        )
    handling = _handling_column(table, column) if named["duration"] is None else named["duration"]
    others = {column} if handling is None else {column, handling}
    intervals = read_intervals(
        table, named, others, date_order, time_unit, partial(select, table, where)
    )
    count = columns.numbers(table, column)
    placed = ~np.isnan(intervals.start + intervals.day)
    usable = placed & (count >= 0)

    def fault(row: int) -> Message:
        if placed[row]:
            return columns.why_unusable(table, column, row, count[row])
        at_fault = intervals.columns[0 if np.isnan(intervals.start[row]) else 1]
        return columns.why_unusable(table, at_fault, row)

    skipped = [
        Skipped(int(table.lines[row]), fault(row))
        for row in np.flatnonzero(intervals.wanted & ~usable).tolist()
    ]
    if usable.sum() < len(skipped) or not count[usable].any():
        raise table.error(
            f"too few rows show a time and some arrivals.{first_skipped(skipped)} Check the "
            "columns given as --count and --start."
        )
    # An interval that no day has a count for would pass for one in which nobody comes.
    if (lacking := placed & ~np.isin(intervals.start, intervals.start[usable])).any():
        row = int(lacking.argmax())
        raise table.error(
            f"{fault(row)}, and no other row has this interval. Fill it in, with 0 if nobody came.",
            row,
        )
    rows = np.flatnonzero(placed)
    opening, starts, ends, grid, listed, day = _lay_over(table, intervals, rows, count)
    _fill_gaps(table, grid, listed, starts, ends)
    means = np.nanmean(grid, axis=0)
    daily, whole = (np.nansum(grid, axis=1), ~np.isnan(grid) @ means), not np.nansum(grid % 1)
    if whole:  # forecasts and averages are not Poisson counts
        table.warnings += _uneven_days(*daily)
    count = np.where(usable, count, 0)
    largest = f"a count of {rounded(count.max())}"
    table.warnings += outlier_warnings(count[count > 0], table.lines[count > 0], largest, power=1)
    service, work = None, None
    if handling is not None:
        times = _handling_times(table, handling, count, time_unit)[rows]
        served = count[rows] * (times > 0)
        handled = np.bincount(day, times * served).astype(float)
        work = handled, np.bincount(day, served).astype(float)
        service = float(handled.sum() / served.sum())
    return Counts(
        starts,
        ends,
        means,
        opening if intervals.by_clock else None,
        len(grid),
        int(usable.sum()),
        float(count.sum()),
        service,
        sorted(skipped + table.totals + table.broken),
        table.headings({"count": column, **intervals.roles, "duration": handling}),
        whole,
        daily,
        work,
    )


def _handling_column(table: Table, count: int) -> int | None:
    """The only column with a name such as "AHT" or "mean service time", if there is one."""
    names = {c: set(vocabulary.words(table.header[c])) for c in table.value_columns() if c != count}
    found = [c for c, words in names.items() if set() < words - _BESIDE_HANDLING <= _HANDLING]
    # A plain "duration" may be that of the interval.
    found = [c for c in found if names[c] - vocabulary.UNIT_WORDS.keys() != {"duration"}]
    return found[0] if len(found) == 1 else None


def _lay_over(
    table: Table, intervals: Intervals, rows: np.ndarray, count: Floats
) -> tuple[float, Floats, Floats, Floats, np.ndarray, np.ndarray]:
    """The time of opening, the intervals' starts and ends, two grids, and each row's day.

    The grids are by day and interval: the counts, with NaN where there is none, and whether the
    table has such a row.
    """
    start, length, day = intervals.start[rows], intervals.length[rows], intervals.day[rows]
    opening = start.min()
    if intervals.by_clock:  # the day begins after the longest break, which may not be at night
        distinct, first = np.unique(start, return_index=True)
        breaks = np.diff(distinct, prepend=distinct[-1] - DAY) - np.roll(length[first], 1)
        if breaks[0] > 0 or breaks.max() > 3 * HOUR:
            opening = distinct[breaks.argmax()]
        if np.ptp(day) > 0:
            day = day - (start < opening)
    start = (start - opening) % DAY if intervals.by_clock else start - opening
    starts, first, slot = np.unique(start, return_index=True, return_inverse=True)
    ends = starts + length[first]
    clash = (length != length[first][slot]) | np.append(False, starts[1:] < ends[:-1])[slot]
    if clash.any():
        raise table.error(
            "this interval overlaps another. All days need the same intervals. If their lengths "
            "differ within a day, write ranges such as 9:00-9:30.",
            int(rows[clash.argmax()]),
        )
    days, day = np.unique(day, return_inverse=True)
    if len(days) * len(starts) > 20 * len(rows) + 10_000:
        raise table.error(
            "the days do not share their intervals. If each row is one customer, leave out --count."
        )
    cell, shape = day * len(starts) + slot, (len(days), len(starts))
    grid = np.bincount(cell, np.fmax(count[rows], 0), shape[0] * shape[1]).astype(float)
    listed = np.bincount(cell, minlength=len(grid))
    if (again := listed[cell] > 1).any():
        lines = table.lines[rows[cell == cell[again.argmax()]]]
        table.warn(
            "intervals_added",
            f"Lines {lines[0]} and {lines[1]} are of the same interval. The counts of such "
            "rows were added, as parts of one queue. If they are different days, give --date. "
            "To keep one part, give --where.",
        )
    grid[np.bincount(cell, count[rows] >= 0, len(grid)) == 0] = np.nan
    return float(opening), starts, ends, grid.reshape(shape), listed.reshape(shape) > 0, day


def _fill_gaps(
    table: Table, grid: Floats, listed: np.ndarray, starts: Floats, ends: Floats
) -> None:
    """Put 0 in `grid` where a row seems to be left out because nobody came, and say so."""
    absent, places = ~listed, np.flatnonzero(listed)
    absent.flat[: places[0]] = absent.flat[places[-1] :] = False  # outside the time of the table
    empty = absent & (np.nansum(grid, axis=0) / len(grid) < QUIET) & ~(grid == 0).any()
    grid[empty] = 0
    notes = {
        "intervals_empty": (
            empty.sum(),
            "The table lists no count of 0, so these quiet intervals were read as 0.",
        ),
        "intervals_missing": (
            (absent & ~empty).sum(),
            "Each interval has the mean of the days that list it. If nobody came, add rows with 0.",
        ),
    }
    for code, (number, reading) in notes.items():
        if number:
            lack = f"The days lack {counted(int(number), 'interval')} that other days have."
            table.warn(code, f"{lack} {reading}")
    if breaks := int((starts[1:] > ends[:-1]).sum()):
        table.warn(
            "intervals_closed",
            f"The day has {counted(breaks, 'gap')} that no row covers. In the model, nobody "
            "arrives then. If that is wrong, add rows, or write ranges such as 9:00-10:00.",
        )
    if (longest := (ends - starts).max()) > 2 * HOUR:
        table.warn(
            "long_intervals",
            f"An interval lasts {rounded(longest / HOUR)} hours, and the model spreads its "
            "arrivals evenly. If there is a rush within it, the real waits are longer.",
        )


def _uneven_days(totals: Floats, expected: Floats) -> list[Message]:
    """A warning if the days' totals vary more than Poisson counts do, at p < 0.001."""
    totals, expected = totals[expected > 0], expected[expected > 0]
    if len(totals) < 2:
        return []
    excess, freedom = ((totals - expected) ** 2 / expected).sum(), len(totals) - 1
    if special.chdtrc(freedom, excess) >= 0.001:
        return []
    volume = (totals / expected)[expected >= np.median(expected) / 2]
    return [
        Message(
            "uneven_periods",
            f"The days vary more than Poisson arrivals do: their totals have "
            f"{excess / freedom:.1f} times the variance, and go from {volume.min():.0%} to "
            f"{volume.max():.0%} of the usual. "
            "The model is of an average day, so busy days will have longer waits. "
            "Calibrate those apart",
            Advice(", such as with --where weekday=Mon"),
            ".",
        )
    ]


def _handling_times(table: Table, column: int, count: Floats, time_unit: str | None) -> Floats:
    """Each row's handling time in `column`, or 0 where it has none, or no `count`."""
    values, unit = columns.durations(table, column)
    known = (values > 0) & (count > 0)  # 0 stands where nobody was served
    if not known.any():
        raise table.error(
            f"{table.label(column)} holds no handling times. Give --duration a column of the mean "
            "time that one customer takes."
        )
    mean = float(np.average(values[known], weights=count[known]))
    if unit is None:
        time_unit = time_unit or "minute"
        table.warn(
            "unit_assumed",
            f"{table.label(column)} states no unit, so the mean service time was read as "
            f"{rounded(mean)} {time_unit}s. If that is wrong, give --time-unit, or add a unit "
            "such as (s) to the column's name.",
        )
        unit = vocabulary.SECONDS[time_unit]
    if (lacking := ~known & (count > 0)).any():
        table.warn(
            "durations_missing",
            f"{table.label(column)} has no handling time in "
            f"{counted(int(lacking.sum()), 'row')} with arrivals, first at line "
            f"{table.lines[lacking.argmax()]}. The mean is that of the others.",
        )
    return np.where(known, values * unit, 0)
