"""The timetable: arrival rates, shifts or booked times, and whether they repeat."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

import numpy as np

from procsim.calendars import Stretch, read_calendar
from procsim.errors import InputError, brief, nonnegative, positive, whole_or_inf
from procsim.monitoring.window import TIE
from procsim.text import WallClock

Span = tuple[float, float, float]  # begin, end, and the value between them


@dataclass(frozen=True)
class Timetable:
    """Times in order, each with the value that holds from then on. Booked arrivals have no values.

    With a `period` it repeats, and the last value also holds up to the first time. Without one,
    it says nothing of what comes before the first time.

    >>> shifts = read_shifts([[8, 3], [16, 0]], period=24)
    >>> shifts.long_run, shifts.mean(6, 10), shifts.value_at(33)
    (1.0, 1.5, 3)
    """

    times: Sequence[float]
    values: Sequence[float] = ()
    period: float | None = None
    by_clock: bool = False  # whether it is a calendar, which moves with the run's `clock`

    @property
    def booked(self) -> Sequence[float]:
        """The times, if they are those of arrivals."""
        return () if self.values else self.times

    def arrivals(self, since: float = 0) -> Iterator[float]:
        """The `booked` times of every period, from the one before that of `since`."""
        if not (self.period and self.booked):
            return iter(self.booked)
        period, numbers = self.period, itertools.count(max(int(since // self.period) - 1, 0))
        return (number * period + time for number in numbers for time in self.booked)

    @property
    def changes(self) -> list[float]:
        """The times after 0 at which a new value begins, in the first period."""
        return [time for time in self.times if time] if self.values else []

    @property
    def is_steady(self) -> bool:
        """Whether it goes on in the same way for ever: it repeats, or has only one value."""
        return self.period is not None or len(self.values) == 1

    @cached_property
    def cycle(self) -> list[Span]:
        """The spans of the first period, or all of them if it does not repeat."""
        ends = [*self.times[1:], self.period or math.inf]
        spans = list(zip(self.times, ends, self.values, strict=True))
        if self.period and self.times[0]:
            spans.insert(0, (0.0, self.times[0], self.values[-1]))
        return spans

    @property
    def begin(self) -> float:
        """The first time at which it has a value."""
        return self.cycle[0][0]

    @property
    def long_run(self) -> float:
        """The mean over a period, or else the last value. Of booked times, their rate."""
        if not self.values:
            return len(self.times) / (self.period or math.inf)
        if self.period is None:
            return self.values[-1]
        return sum((end - begin) * value for begin, end, value in self.cycle) / self.period

    def spans(self, since: float) -> Iterator[Span]:
        """The spans from this time on."""
        period = self.period
        for number in itertools.count(int(since // period)) if period else [0]:
            offset = number * (period or 0)
            for begin, end, value in self.cycle:
                if offset + end > since:
                    yield max(offset + begin, since), offset + end, value

    def value_at(self, time: float) -> float | None:
        """The value that holds at this time. None before the timetable begins."""
        begin, _, value = next(self.spans(time))
        return value if begin <= time else None

    def mean(self, start: float, end: float) -> float:
        """The mean value between two times. It counts as 0 before the timetable begins."""
        spans = itertools.takewhile(lambda span: span[0] < end, self.spans(start))
        return sum((min(stop, end) - begin) * value for begin, stop, value in spans) / (end - start)

    def repeats(self, period: float, start: float, end: float) -> bool:
        """Whether it is the same in each such period from `start` to `end`."""
        if self.period:
            return math.isclose(period / self.period, round(period / self.period))
        if any(start < time < end for time in self.changes):
            return False
        times = np.array([time for time in self.booked if start <= time < end])
        if not len(times):
            return True
        earlier, later = times[times < end - period], times[times >= start + period]
        return 0 < len(earlier) == len(later) and np.allclose(earlier + period, later, TIE, 0)


#: Pairs of [from time, value], a calendar, or a timetable that was read before.
Schedule = Iterable[Sequence[float]] | Mapping[str, float] | Timetable


def read_rates(
    rates: Schedule, period: float | None = None, clock: WallClock | None = None
) -> Timetable:
    """The timetable for pairs of [from time, rate], or for a calendar, which needs the `clock`.

    Raises `InputError` for a fault in them.

    >>> read_rates({"08:00-16:00": 5}, clock=WallClock.of("06:00", "hour")).cycle
    [(0.0, 2.0, 0.0), (2.0, 10.0, 5.0), (10.0, 24.0, 0.0)]
    """
    return _read("rates", rates, period, clock, nonnegative)


def read_shifts(
    shifts: Schedule, period: float | None = None, clock: WallClock | None = None
) -> Timetable:
    """The same for numbers of servers."""
    return _read("shifts", shifts, period, clock, partial(whole_or_inf, least=0))


def repeating_times(times: Iterable[float], period: float) -> Timetable:
    """The timetable for sorted times that come again in each period, and must lie within it."""
    period, listed = positive("period", period), []
    for time in times:  # one by one, since there may be no end to them
        _check_within("times", time, period)
        listed.append(time)
    return Timetable(tuple(listed), (), period)


def on_the_clock(
    stretches: Iterable[Stretch], turn: int, clock: WallClock | None, closed: float = 0.0
) -> Timetable:
    """The timetable of a calendar's stretches, which repeat after `turn` seconds."""
    if clock is None:
        raise InputError(
            "a calendar needs to know the unit of time. Give a time_unit: "
            '"second", "minute", "hour", "day" or "week".'
        )
    changes: dict[int, float] = {}
    for begin, end, value in stretches:
        changes[(begin - clock.start) % turn] = value
        changes.setdefault((end - clock.start) % turn, closed)
    changes.setdefault(0, changes[max(changes)])
    alike = itertools.groupby(sorted(changes), key=changes.__getitem__)
    times, values = zip(*((next(at) / clock.unit, value) for value, at in alike), strict=True)
    return Timetable(times, values, turn / clock.unit, by_clock=True)


def _read(
    name: str,
    pairs: Schedule,
    period: float | None,
    clock: WallClock | None,
    check: Callable[[str, object], float],
) -> Timetable:
    if isinstance(pairs, Timetable):
        return pairs
    if isinstance(pairs, Mapping) and any(isinstance(span, str) for span in pairs):
        if period is not None:
            raise InputError("a calendar repeats by itself, each week or day. Leave out period.")
        calendar = {span: check(f"The value of {brief(span)}", x) for span, x in pairs.items()}
        return on_the_clock(*read_calendar(calendar), clock, closed=check(name, 0))
    try:
        rows = [(time, value) for time, value in cast(Iterable[Sequence[float]], pairs)]
    except (TypeError, ValueError):
        rows = []
    if not rows:
        raise InputError(
            f"{name} takes pairs, as [[0, 2], [480, 3]], not {brief(pairs)}. Or give a calendar, "
            'in which a span such as "Mon-Fri 08:00-16:00" has a value.'
        )
    times = tuple(nonnegative(f"A time in {name}", time) for time, _ in rows)
    values = tuple(check(f"A value in {name}", value) for _, value in rows)
    for earlier, later in itertools.pairwise(times):
        if later <= earlier:
            raise InputError(
                f"{name} must be sorted by time, each time once, but {later:g} comes after "
                f"{earlier:g}."
            )
    if period is not None:
        _check_within(name, times[-1], period := positive("period", period))
    return Timetable(times, values, period)


def _check_within(name: str, time: float, period: float) -> None:
    if time >= period:
        raise InputError(
            f"{name} has the time {time:g}, which is not below the period "
            f"({period:g}). Count times from the start of the period."
        )


def common_period(tables: Sequence[Timetable], start: float, end: float | None) -> float | None:
    """The longest period of these timetables, if all repeat with it from `start` to `end`.

    >>> day, week = read_rates([[0, 1], [8, 5]], 24), read_shifts([[0, 2], [120, 1]], 168)
    >>> once = read_shifts([[0, 2], [48, 1]])
    >>> common_period([day, week], 0, 500), common_period([day, once], 0, 500)
    (168.0, None)
    """
    longest = max((table.period or 0 for table in tables), default=0)
    if longest and all(table.repeats(longest, start, end or math.inf) for table in tables):
        return longest
    return None
