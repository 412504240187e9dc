"""Whether a station is given more work than it can do. This is the one place that judges it."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from procsim.errors import Message
from procsim.monitoring.records import BUSY, IN_LINE, SERVED, SETUP, WRAP_UP
from procsim.monitoring.station import StationRecords
from procsim.randomness.streams import Stream, Streams
from procsim.randomness.tables import Sequence

_CONSEQUENCE = "the longer the run, the longer the waits."


class Load(NamedTuple):
    """Work offered over work possible, at a station with unlimited room."""

    value: float
    relative_error: float = 0  # the standard error as a share, if it is estimated from a run
    is_bound: bool = False  # the true load may be higher

    @property
    def is_too_high(self) -> bool:
        """Whether it is 1 or more. An estimate must pass 1 by five standard errors."""
        return self.value * (1 - 5 * self.relative_error) >= 1 - 1e-9

    def __str__(self) -> str:
        if self.relative_error > 1e-9:
            return "above 1"
        return f"{self.value:.3g} or more" if self.is_bound else f"{self.value:.3g}"


def overload_warnings(
    loads: Mapping[str, Load], stations: Iterable[StationRecords] = (), begin: float = 0
) -> list[str]:
    """A warning for each station that has no steady state.

    If no load is too high, the records of `stations` are searched for a line that grew from
    `begin` on.
    """
    found: list[str] = [
        Message(
            "overload",
            f"The load on {name!r} is {load} with unlimited room, so there is no steady state: "
            f"{_CONSEQUENCE}",
        )
        for name, load in loads.items()
        if load.is_too_high
    ]
    return found or [
        Message(
            "line_grows",
            f"The line at {station.name!r} grew throughout the run, so it probably has no steady "
            f"state: {_CONSEQUENCE}",
        )
        for station in stations
        if _grew(station, begin)
    ]


def _grew(station: StationRecords, begin: float) -> bool:
    """Whether the line grew steadily up to the last arrival, by far more than chance allows."""
    arrival, end = station.visits["arrival"], station.visits["end"]
    if (count := len(arrival)) <= 5 * math.sqrt(count):  # too few to pass the test below
        return False
    last = arrival.max(initial=begin)
    if station.batches is not None:  # a line may grow for long, and then leave in one batch
        if np.count_nonzero(station.batches.times <= last) < 10:
            return False
        end = np.minimum(station.visits["start"], end)
    line = np.count_nonzero(end > last) - station.servers
    if not line > max(5 * math.sqrt(count), count / 20):
        return False
    middle = (begin + last) / 2
    earlier = np.count_nonzero((arrival <= middle) & (end > middle)) - station.servers
    return bool(0.25 * line < earlier < 0.75 * line)


def measured_load(
    station: StationRecords,
    streams: Streams,
    rate: float | None,
    length: float,
    added: Iterable[object],
) -> Load | None:
    """The load that a run of this `length` shows, if no service was interrupted.

    `rate` is the station's arrival rate, if it is known. The mean service time is that of the
    stream behind the visits, where one can be matched to them. `added` are the streams of the setup
    and wrap-up that every visit has.
    """
    visits = station.visits
    done = visits["outcome"] == SERVED
    states = station.spells["state"]
    if station.staff or station.batches is not None or not done.any():
        return None
    if len(states) and not np.isin(states, (IN_LINE, BUSY, SETUP, WRAP_UP)).all():
        return None
    if not (done | (visits["end"] == math.inf)).all():
        return None
    count = len(done)
    rate, variance = (count / length, 1 / count) if rate is None else (rate, 0.0)
    start, end = visits["start"][done], visits["end"][done]
    times = end - start
    first = np.argmin(visits["sequence"][done])
    distribution = streams.drawn(count, times[first], 1e-9 * end[first])
    times = times[np.isfinite(times)]
    if distribution is not None and not isinstance(distribution, Sequence):
        mean = distribution.mean
    elif len(times) >= 10 and (mean := times.mean()):
        variance += times.var() / mean**2 / len(times)
    else:
        return None
    known = (one.distribution for one in added if isinstance(one, Stream))
    extra = sum(one.mean for one in known if not isinstance(one, Sequence))
    places = station.servers
    if len(states) and places < math.inf:
        places //= _fewest_units(station)
    return Load(rate * (mean + extra) / places, math.sqrt(variance), is_bound=bool(len(states)))


def _fewest_units(station: StationRecords) -> int:
    """The fewest servers that one visit took, or a number below that."""
    started = station.visits["start"] < math.inf
    if not station.visits["split"][started].all():
        return 1
    begin, _, _, customer = station.spans(BUSY, "customer")
    _, at_once = np.unique(np.c_[begin, customer], axis=0, return_counts=True)
    # A customer may start several visits at once, so the mean for a visit is a limit too.
    return max(int(at_once.min(initial=len(begin) // started.sum())), 1)
