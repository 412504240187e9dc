"""The times at which a source's arrivals come. Both engines read them from here."""

import math
from collections.abc import Callable, Iterable, Iterator

from procsim.errors import InputError, brief, nonnegative
from procsim.randomness import Distribution, Sequence, Stream
from procsim.randomness.streams import Exhausted
from procsim.timetable import Timetable

MOST_PERIODS = 1e14  # after so many, a float can hardly tell the times of one period apart


def renewal_times(gap: Callable[[], float], time: float, name: str) -> Iterator[float]:
    """An arrival after every gap from `time` on, until a replayed sequence runs out."""
    error = 0.0  # what rounding has dropped from the sum, so that 0.1 a million times stays exact
    checked = isinstance(gap, Stream)
    while True:
        try:
            step = gap()
        except Exhausted:
            return
        if not (checked or (type(step) is float and 0 <= step < math.inf)):
            step = nonnegative(f"A gap between the arrivals of {name!r}", step)
        later = time + step
        error += step - (later - time)
        time = later
        yield time + error


def arrival_rate(name: str, gaps: Distribution) -> float | None:
    """The rate of a source that never ends."""
    if isinstance(gaps, Sequence):
        return None
    if not gaps.mean > 0:
        raise InputError(
            f"The gaps of {name!r} are {gaps}, so the clock would never move. Use gaps above 0, "
            "and a batch for those who arrive together."
        )
    return 1 / gaps.mean


def poisson_times(rates: Timetable, unit_gap: Callable[[], float], since: float) -> Iterator[float]:
    """Each arrival comes when the area under the rate has grown by one unit exponential draw."""
    if rates.period and not rates.long_run:
        return
    needed, mean_rate = unit_gap(), rates.long_run
    while True:
        for time, end, rate in rates.spans(since):
            while rate and (arrival := time + needed / rate) < end:
                yield arrival
                time, needed = arrival, unit_gap()
            if end == math.inf:
                return
            needed = max(needed - rate * (end - time), 0.0)
            if rates.period and end + needed / mean_rate > MOST_PERIODS * rates.period:
                while True:  # only the mean rate can matter
                    yield (end := end + needed / mean_rate)
                    needed = unit_gap()
            if rates.period and (idle := int(needed / (mean_rate * rates.period))) > 2:
                needed -= idle * mean_rate * rates.period  # skip whole periods at once
                since = end + idle * rates.period
                break


def checked_times(times: Iterable[float], name: str) -> Iterator[float]:
    """The times, each checked to be a number and no earlier than the last."""
    latest = 0.0
    for time in times:
        if nonnegative(f"An arrival time of {name!r}", time) < latest:
            raise InputError(
                f"The arrival times of {name!r} must be sorted, but {time:g} follows {latest:g}."
            )
        yield (latest := float(time))


def batch_size(batch: Callable[[], float], name: str) -> int:
    """Draw how many come together, which must be a whole number."""
    size = batch()
    if not (0 <= size < math.inf and size == int(size)):
        raise InputError(
            f"A batch of {name!r} has the size {brief(size)}. Use a distribution of whole numbers, "
            "such as discrete({1: 0.7, 2: 0.3})."
        )
    return int(size)
