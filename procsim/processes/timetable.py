"""A value that changes at given times, and may repeat: an arrival rate, or a number of servers."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import simpy

from procsim.engine.context import context_of
from procsim.errors import InputError, brief, nonnegative, positive
from procsim.monitoring.grid import Timing


class Timetable:
    """Pairs of [from time, value]. With a period, the last value also holds up to the first."""

    def __init__(
        self,
        name: str,
        pairs: Iterable[Sequence[float]],
        period: float | None,
        check: Callable[[str, object], float] = nonnegative,
    ) -> None:
        try:
            rows = [(time, value) for time, value in pairs]
        except (TypeError, ValueError):
            rows = []
        if not rows:
            raise InputError(f"{name} takes pairs, as [[0, 2], [480, 3]], not {brief(pairs)}.")
        self.times = [nonnegative(f"A time in {name}", time) for time, _ in rows]
        self.values = [check(f"A value in {name}", value) for _, value in rows]
        for earlier, later in itertools.pairwise(self.times):
            if later <= earlier:
                raise InputError(
                    f"{name} must be sorted by time, each time once, but {later:g} comes after "
                    f"{earlier:g}."
                )
        self.period = None if period is None else positive("period", period)
        if self.period is not None:
            if self.times[-1] >= self.period:
                raise InputError(
                    f"{name} has the time {self.times[-1]:g}, which is not below the period "
                    f"({self.period:g}). Count times from the start of the period."
                )
            if self.times[0]:
                self.times, self.values = [0.0, *self.times], [self.values[-1], *self.values]

    def announce(self, sim: simpy.Environment) -> None:
        """Tell the run that it follows this timetable, so that its intervals of time can too."""
        context_of(sim).timetables.append(Timing(tuple(filter(None, self.times)), self.period))

    @property
    def long_run(self) -> float:
        """The average over a period, or else the value that holds at last."""
        if self.period is None:
            return self.values[-1]
        spans = zip(self.times, [*self.times[1:], self.period], self.values, strict=True)
        return sum((end - begin) * value for begin, end, value in spans) / self.period

    def spans(self, since: float) -> Iterator[tuple[float, float, float]]:
        """Begin, end and value of each stretch from this time on."""
        period = self.period
        ends = [*self.times[1:], period or math.inf]
        for cycle in itertools.count(int(since // period)) if period else [0]:
            offset = cycle * (period or 0)
            for begin, end, value in zip(self.times, ends, self.values, strict=True):
                if offset + end > since:
                    yield max(offset + begin, since), offset + end, value
