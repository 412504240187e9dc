"""The timetable: arrival rates, shifts or booked times, and whether they repeat."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from procsim.errors import InputError, brief, nonnegative, positive, whole_or_inf
from procsim.monitoring.window import TIE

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

    @property
    def booked(self) -> Sequence[float]:
        """The times, if they are those of arrivals."""
        return () if self.values else self.times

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
        """The mean over a period, or else the value that holds at last."""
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


#: What a user writes, which is pairs of [from time, value], or a timetable that was read before.
Schedule = Iterable[Sequence[float]] | Timetable


def read_rates(rates: Schedule, period: float | None = None) -> Timetable:
    """The timetable for pairs of [from time, rate]. Raises `InputError` for a fault in them."""
    return _read("rates", rates, period, nonnegative)


def read_shifts(shifts: Schedule, period: float | None = None) -> Timetable:
    """The timetable for pairs of [from time, servers]. Raises `InputError` for a fault in them."""
    return _read("shifts", shifts, period, partial(whole_or_inf, least=0))


def _read(
    name: str, pairs: Schedule, period: float | None, check: Callable[[str, object], float]
) -> Timetable:
    if isinstance(pairs, Timetable):
        return pairs
    try:
        rows = [(time, value) for time, value in pairs]
    except (TypeError, ValueError):
        rows = []
    if not rows:
        raise InputError(f"{name} takes pairs, as [[0, 2], [480, 3]], not {brief(pairs)}.")
    times = tuple(nonnegative(f"A time in {name}", time) for time, _ in rows)
    values = tuple(check(f"A value in {name}", value) for _, value in rows)
    for earlier, later in itertools.pairwise(times):
        if later <= earlier:
            raise InputError(
                f"{name} must be sorted by time, each time once, but {later:g} comes after "
                f"{earlier:g}."
            )
    if period is not None and times[-1] >= (period := positive("period", period)):
        raise InputError(
            f"{name} has the time {times[-1]:g}, which is not below the period "
            f"({period:g}). Count times from the start of the period."
        )
    return Timetable(times, values, period)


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
