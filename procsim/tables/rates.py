"""The arrival rates in a table of times, each with a rate or with a count of arrivals."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from procsim.calendars import Stretch, read_days
from procsim.errors import InputError, Message, brief
from procsim.randomness.distributions import Floats
from procsim.tables import clocks, columns, intervals, numerals, vocabulary
from procsim.tables.reading import read_table
from procsim.tables.table import Table, skipped_note
from procsim.tables.times import HOUR
from procsim.text import DAY, WEEK, WallClock, time_of_day
from procsim.timetable import Timetable, on_the_clock, read_rates

_RATE_WORDS = {"rate", "rates", "lambda", "λ", "intensity"}
_COUNT_WORDS = {"count", "counts", "interval", "slot", "period"}
_LAYOUT = "Give a column of times and one of rates or counts, headed as in: time, rate."


def read_rate_table(
    path: Path, period: float | None, clock: WallClock | None
) -> tuple[Timetable, list[Message]]:
    """The rates in a file, and warnings that say what was guessed. A bad cell raises InputError.

    Times that are numbers stand for pairs, and may have a `period`. Times of day and weekdays
    make a calendar. The `clock` is None if the model states no unit.
    """
    table = read_table(path, ["rate", "count"])
    if table.broken:
        line, reason = table.broken[0]
        raise InputError(f"{table.name}, line {line}: this row {reason}.")
    table, days = _take_weekdays(table)
    value, start, end = _columns(table, has_days=bool(days))
    values = columns.numbers(table, value)
    _check(table, value, values)
    if start is None:
        starts, lengths, by_clock = np.zeros(len(values)), np.full(len(values), DAY * 1.0), True
    else:
        starts, lengths, by_clock = _times(table, start, end, clock, has_days=bool(days))
    if not by_clock:
        rates = _from_numbers(table, value, values, starts, lengths, period, clock)
    elif clock is None:
        raise _needs_unit(table)
    elif period is not None:
        raise table.error("times of day repeat by themselves, each week or day. Leave out period.")
    else:
        rates = _from_clock(table, value, values, starts, lengths, days, clock)
    notes = [*table.warnings, *skipped_note(table.totals)]
    return rates, [Message(note.code, f"{table.name}: {note}") for note in dict.fromkeys(notes)]


def _needs_unit(table: Table) -> InputError:
    return table.error('this table needs the unit of time. Give the model a time_unit, as "hour".')


def _check(table: Table, column: int, values: Floats) -> None:
    """A row that is left out would silently change the rate, so none is."""
    if (bad := ~(values >= 0)).any():
        row = int(bad.argmax())
        reason = columns.why_unusable(table, column, row, values[row])
        raise table.error(f"{reason}. Correct it. Where nobody comes, the rate is 0.", row)


def _take_weekdays(table: Table) -> tuple[Table, list[list[int]]]:
    """The table without its weekdays, and each row's days. A blank cell has the days above it."""
    for column in (c for c in range(len(table.header)) if table.kind(c) != "number"):
        cells = [numerals.tidy(cell) for cell in table.cells[:, column]]
        words = [re.split(r"\d", cell)[0] for cell in cells]
        days = [read_days(word) for word in words]
        if sum(map(bool, days)) * 2 <= sum(map(bool, words)):
            continue
        for row, word in enumerate(words):
            if not (days[row] or (row and not word)):
                raise table.error(f"{brief(cells[row])} names no weekday, such as Mon.", row)
            if not word:
                days[row] = days[row - 1]
                text = f"Blank days in {table.label(column)} were read as the day above them."
                table.warn("dates_filled_down", text)
        rest = np.array(table.cells)
        rest[:, column] = [cell[len(word) :] for cell, word in zip(cells, words, strict=True)]
        header = list(table.header)
        if not any(rest[:, column]):
            header[column] = ""
        return dataclasses.replace(table, header=header, cells=rest, _kinds={}), days
    if named := [c for c in table.with_role("date") if table.kind(c) == "text"]:
        raise table.error(f"{table.label(named[0])} names no weekdays. Write Mon, Tue and so on.")
    return table, []


def _columns(table: Table, *, has_days: bool) -> tuple[int, int | None, int | None]:
    """The columns of the values, of the starts and of the ends."""

    def words(column: int) -> set[str]:
        return set(vocabulary.words(table.header[column]))

    used = [
        c
        for c in range(len(table.header))
        if table.kind(c) in ("number", "time") or intervals.ranges(table, c)
    ]
    numbers = [c for c in used if table.kind(c) == "number"]
    named = [c for c in numbers if words(c) & _RATE_WORDS or vocabulary.is_count(table.header[c])]
    if not named and len(used) <= 2:
        named = [c for c in numbers if not words(c) & intervals.TIME_WORDS][-1:]
    times = [c for c in used if c not in named]
    # Beside a column of times, others may hold handling times, costs or the numbers of the rows.
    known = intervals.TIME_WORDS | intervals.END_WORDS | {"of", "day", *vocabulary.UNIT_WORDS}
    times = [c for c in times if set() < words(c) <= known or table.kind(c) == "time"] or times
    ends = [c for c in times if words(c) & intervals.END_WORDS]
    starts = [c for c in times if c not in ends]
    if len(named) != 1 or len(ends) > len(starts) or len(starts) not in (1, int(not has_days)):
        raise table.error(f"it is not clear what to read of {table.listing()}. {_LAYOUT}")
    texts = (c for c in range(len(table.header)) if table.kind(c) == "text" and c not in used)
    if not starts and (text := next(texts, None)) is not None:
        raise table.error(f"{table.label(text)} holds no times. Write them as 9:30, or remove it.")
    return named[0], next(iter(starts), None), next(iter(ends), None)


def _times(
    table: Table, start: int, end: int | None, clock: WallClock | None, *, has_days: bool
) -> tuple[Floats, Floats, bool]:
    """Each row's start, its length or NaN, and whether they are seconds of a day or model times."""

    def read(of: Table, column: int) -> tuple[Floats, bool]:
        in_hours = "hour" in vocabulary.words(of.header[column])
        if of.kind(column) == "number" and not (has_days or in_hours or of.unit(column)):
            found = columns.moments(of, column)
            clocks.numbers_to_times(of, {column: found})
        else:
            found = intervals.local_moments(of, column, "hour")
            if found.kind == "number" and not has_days:
                if clock is None:
                    raise _needs_unit(table)
                found.values = found.values / clock.unit
        if found.kind == "stamp":
            raise table.error(
                f"{table.label(column)} holds dates, and a model repeats a week or a day. Write "
                "weekdays in their place, or give the table to procsim calibrate --count."
            )
        _check(table, column, found.values)
        by_clock = found.kind == "clock" or has_days
        if by_clock and (late := found.values > DAY).any():
            raise table.error(f"{table.label(column)} is no time of day.", int(late.argmax()))
        return found.values.round() if by_clock else found.values, by_clock

    sides = intervals.ranges(table, start)
    written, by_clock = read(sides[0] if sides else table, start)
    starts = clocks.afternoons(table, written) if by_clock else written
    if sides or end is not None:
        ends, _ = read(sides[1] if sides else table, start if sides else end or 0)
        lengths = ends - starts
        if by_clock:
            # 12:30-1:30 is an hour, if no time shows a 24-hour clock.
            twelve = (lengths < 0).any() and np.all((np.r_[written, ends] // HOUR - 1) % 24 < 12)
            if twelve:
                table.warn("twelve_hour_clock", "The times were read as those of a 12-hour clock.")
            turn = DAY / 2 if twelve else DAY
            lengths = intervals.with_last_tick(turn - -lengths % turn)
        if (empty := lengths <= 0).any():
            raise table.error("this row does not end after it begins.", int(empty.argmax()))
        return starts, lengths, by_clock
    return starts, np.full(len(starts), np.nan), by_clock


def _is_count(heading: str) -> bool:
    words = set(vocabulary.words(heading))
    counts = vocabulary.is_count(heading) or words & _COUNT_WORDS
    return bool(counts and not words & _RATE_WORDS and not _per(heading))


def _per(heading: str) -> float | None:
    """The seconds that a rate is of, in a heading such as "calls per 30 min" or "rate (1/h)"."""
    text = " ".join(vocabulary.words(heading.replace("/", " per ")))
    units = vocabulary.UNIT_WORDS | {"day": DAY, "week": WEEK}
    if "hourly" in text:
        return units["hour"]
    if not (found := re.search(r"\bper (\d*) ?(\w+)", text)) or found[2] not in units:
        return None
    return int(found[1] or 1) * units[found[2]]


def _rates(
    table: Table, column: int, values: Floats, lengths: Floats, clock: WallClock | None
) -> Floats:
    """The values as arrivals in one unit of time. The `lengths` are in that unit."""
    heading, label = table.header[column], table.label(column)
    words = set(vocabulary.words(heading))
    if per := _per(heading):
        if clock is None:
            raise _needs_unit(table)
        return values * clock.unit / per
    if _is_count(heading):
        if not (words & _COUNT_WORDS or np.allclose(lengths, 1)):
            text = f"{label} was read as the count of each row. If it is a rate, head it 'rate'."
            table.warn("rates_assumed", text)
        return values / lengths
    if not words & _RATE_WORDS or "per" in words:
        text = f"{label} was read as a rate. Head it 'count', 'rate' or 'rate per hour'."
        table.warn("rates_assumed", text)
    return values


def _from_numbers(
    table: Table,
    column: int,
    values: Floats,
    starts: Floats,
    lengths: Floats,
    period: float | None,
    clock: WallClock | None,
) -> Timetable:
    """A rate holds until the next row, as in a list of pairs. A count needs an end."""
    gaps = np.diff(starts, append=np.inf if period is None else period + starts[0])
    if (back := np.append(False, gaps[:-1] <= 0)).any():
        raise table.error("the times must rise from row to row.", int(back.argmax()))
    if (long := lengths > gaps * (1 + 1e-9)).any():
        raise table.error("this row overlaps the next.", int(long.argmax()))
    if np.isnan(lengths).all():
        lengths = gaps.copy()
        if _is_count(table.header[column]) and values[-1] and len(gaps) == 1 and not period:
            raise table.error("one row does not show how long a count lasts. Add a row with 0.")
        if _is_count(table.header[column]) and values[-1] and gaps[-1] > gaps[-2:][0] * 1.001:
            lengths[-1] = gaps[-2]
            _say_end(table, len(gaps) - 1, f"{starts[-1] + lengths[-1]:g}")
    rates = _rates(table, column, values, lengths, clock)
    ends = (starts + lengths)[lengths < gaps * (1 - 1e-9)]
    pairs = dict.fromkeys((ends % period if period else ends).tolist(), 0.0)
    pairs |= dict(zip(starts.tolist(), rates.tolist(), strict=True))
    return read_rates(sorted(pairs.items()), period)


def _say_end(table: Table, row: int, end: str) -> None:
    table.warn(
        "rates_assumed",
        f"Line {table.lines[row]} does not say when it ends, and was read to last until {end}. "
        "To say so, add a row with 0, or a column 'end'.",
    )


def _from_clock(
    table: Table,
    column: int,
    values: Floats,
    starts: Floats,
    lengths: Floats,
    days: list[list[int]],
    clock: WallClock,
) -> Timetable:
    turn, on = (WEEK, days) if days else (DAY, [[0]] * len(starts))
    rows = np.array([row for row, own in enumerate(on) for _ in own])
    begins = (np.concatenate(on) * DAY + starts[rows]) % turn
    order = np.argsort(begins, kind="stable")
    if not days and (np.diff(order) != 1).sum() == 1:  # a night, from the evening to the morning
        order = np.sort(order)
    rows, begins = rows[order], begins[order]
    gaps, lengths = np.diff(begins, append=begins[0]) % turn, lengths[rows]
    gaps[-1] = gaps[-1] or turn
    if (clash := (gaps == 0) | (lengths > gaps)).any():
        place = int(clash.argmax())
        other = table.lines[rows[(place + 1) % len(rows)]]
        raise table.error(f"this overlaps line {other}. Give each time one row.", rows[place])
    if np.isnan(lengths).all():
        last = np.append(np.diff(begins // DAY) != 0 if days else gaps[:-1] < 0, True)
        lengths = _lengths(gaps, last, counts=_is_count(table.header[column]))
        ends = (begins + lengths) % DAY
        regular = (gaps == np.roll(gaps, 1)) | ((ends == 0) & (gaps <= DAY))
        for place in np.flatnonzero(last & ~regular & (values[rows] > 0))[:1]:
            _say_end(table, rows[place], time_of_day(int(ends[place])))
    rates = _rates(table, column, values[rows], lengths / clock.unit, clock)
    heading = table.header[column]
    if not (_per(heading) or _is_count(heading) or np.all(lengths == clock.unit)):
        unit = next(name for name, size in vocabulary.SECONDS.items() if size == clock.unit)
        text = f"The rates were read as arrivals per {unit}. Say it, as in 'rate per {unit}'."
        table.warn("rates_assumed", text)
    stretches: list[Stretch] = [
        (int(begin), int(begin + length), float(rate))
        for begin, length, rate in zip(begins, lengths, rates, strict=True)
    ]
    return on_the_clock(stretches, turn, clock)


def _lengths(gaps: Floats, last: np.ndarray, *, counts: bool) -> Floats:
    """A row lasts until the next. The `last` of a day of even steps lasts just one step."""
    step, before = np.roll(gaps, 1), np.roll(gaps, 2)
    even = (step == before) & ~np.roll(last, 2)
    alone = np.roll(last, 1)
    closes = last & ((even & ~alone) | counts)
    return np.where(closes, np.minimum(np.where(alone, gaps.min(), step), gaps), gaps)
