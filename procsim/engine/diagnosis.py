"""Says in words why a run cannot finish, or has no steady state."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from procsim.engine.census import Census
from procsim.engine.deadlock import deadlock
from procsim.engine.history import History
from procsim.engine.station import Station
from procsim.errors import InputError, Message
from procsim.monitoring.recorders import Recorder
from procsim.monitoring.records import SERVED
from procsim.monitoring.station import StationRecords
from procsim.randomness.streams import Streams
from procsim.randomness.tables import Sequence


def stranded(stations: Mapping[str, Station], census: Census) -> InputError:
    """The error for a run that waits for customers who will never come, or never leave."""
    if not census.occupied:
        return InputError(
            f"No customer has arrived for a very long time (the clock is at {census.env.now:g}), "
            "so the number asked for cannot be reached. Stop the run with until instead."
        )
    reasons = []
    for name, station in stations.items():
        if (
            (station.queue or station.discipline == "ps")
            and station.number
            and not station.capacity
        ):
            reasons.append(f"{station.number:,} wait at {name!r}, which has no server on duty")
        elif station._kept_out and not station.capacity:
            reasons.append(f"some are blocked by {name!r}, which has no server on duty")
    if reasons:
        fix = "Keep a server on duty in the last shift, or give the shifts a period"
    else:
        reasons = [f"{s.number:,} are at {name!r}" for name, s in stations.items() if s.number]
        reasons = reasons or ["they wait for something other than a station"]
        fix = "Give every customer a way to leave, and release every server that is taken"
    return InputError(
        f"The system can never empty: {len(census.present):,} customers remain, and "
        f"{'; '.join(reasons)}. {fix}; or stop at until, without drain."
    )


def standstill(stations: Mapping[str, Station], more_to_come: bool) -> list[str]:
    """A warning if a run that reached its end had long been going nowhere."""
    for station in stations.values():
        if station._kept_out and (cycle := deadlock(station, as_rostered=True)):
            return [
                Message(
                    "deadlock", f"The run ended with these stations blocking one another: {cycle}."
                )
            ]
    stuck = [repr(name) for name, station in stations.items() if station.queue]
    if more_to_come or not stuck:
        return []
    text = (
        f"The run ended with customers waiting at {', '.join(stuck)}, and nothing left to happen. "
        "Look for servers that are never released or never on duty."
    )
    return [Message("standstill", text)]


def left_behind(recorders: Mapping[str, Recorder]) -> list[str]:
    """A warning if the system counts as empty, and yet some visits are under way."""
    busy = [
        repr(name)
        for name, recorder in recorders.items()
        if any(recorder._state().get(f"{name}.{part}") for part in ("busy", "queue"))
    ]
    advice = "The run waits only for customers: start them with a source, or with sim.enter."
    text = f"Visits to {', '.join(busy)} were unfinished at the end. {advice}"
    return [Message("unfinished", text)] if busy else []


def growing(history: History) -> list[str]:
    """Warnings for lines that grew, up to the last arrival, by far more than chance allows."""
    notes: list[str] = []
    for station in history.stations:
        arrival, end = station.visits["arrival"], station.visits["end"]
        last, count = arrival.max(initial=history.begin), len(arrival)
        line = np.count_nonzero(end > last) - station.servers
        if line > max(5 * math.sqrt(count), count / 20):
            middle = (history.begin + last) / 2
            earlier = np.count_nonzero((arrival <= middle) & (end > middle)) - station.servers
            if 0.25 * line < earlier < 0.75 * line:
                text = (
                    f"The line at {station.name!r} grew throughout the run, so it probably has no "
                    "steady state: the longer the run, the longer the waits."
                )
                notes.append(Message("line_grows", text))
    return notes


def no_steady_state(name: str, load: float | None) -> str:
    return Message(
        "overload",
        f"The load on {name!r} is {'above 1' if load is None else f'{load:.3g}'} with unlimited "
        "room, so there is no steady state: the longer the run, the longer the waits.",
    )


def overloads(
    stations: Mapping[str, Station],
    records: Mapping[str, Any],
    census: Census,
    streams: Streams,
    length: float,
) -> list[str]:
    """Warnings for stations that are given more work than they can do.

    The load comes from the streams' own means where the visits can be matched to them. What has
    to be estimated from the run must pass 1 by five standard errors.
    """
    rates = [source.rate for source in census.sources]
    if None in rates or not length:  # a timetable or a population: only `growing` can tell
        return []
    notes: list[str] = []
    for name, station in stations.items():
        found: StationRecords = records[name]
        visits = found.visits
        done = visits["outcome"] == SERVED
        plain = station.room == math.inf and not len(found.spells["state"]) and not station._staff
        if not (plain and done.any() and (done | (visits["end"] == math.inf)).all()):
            continue
        count = len(done)
        if rates and count == census.entered:
            rate, variance = sum(rate or 0 for rate in rates), 0.0
        else:
            rate, variance = count / length, 1 / count
        start, end = visits["start"][done], visits["end"][done]
        times = end - start
        first = np.argmin(visits["order"][done])
        law = streams.drawn(count, times[first], 1e-9 * end[first])
        times = times[np.isfinite(times)]
        if law is not None and not isinstance(law, Sequence):
            mean = law.mean
        elif len(times) >= 10 and (mean := times.mean()):
            variance += times.var() / mean**2 / len(times)
        else:
            continue
        load = rate * mean / found.servers
        if load * (1 - 5 * math.sqrt(variance)) >= 1 - 1e-9:
            notes.append(no_steady_state(name, None if variance > 1e-18 else load))
    return notes
