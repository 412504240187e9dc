"""Says in words why a run cannot finish, or did not finish as it should."""

from collections.abc import Iterable, Mapping

from procsim.engine.customers import CustomerRegistry
from procsim.engine.station import Station, allocator_of
from procsim.engine.station.deadlock import blocking_cycle, held_deadlock
from procsim.errors import InputError, Message
from procsim.monitoring.recorders import Recorder, state_of


def stranded(
    stations: Mapping[str, Station], customers: CustomerRegistry, now: float
) -> InputError:
    """The error for a run that waits for customers who will never come, or never leave."""
    if not customers.occupied:
        return InputError(
            f"No customer has arrived for a very long time (the clock is at {now:g}), "
            "so the number asked for cannot be reached. Stop the run with until instead."
        )
    if deadlock := held_deadlock(map(allocator_of, stations.values())):
        return InputError(str(deadlock.text))
    for name, station in stations.items():
        batch = allocator_of(station).rules.batch
        if batch and station.capacity and 0 < len(station.queue) < batch.least:
            return InputError(
                f"The system can never empty: {len(station.queue):,} wait at {name!r} for a batch "
                f"of {batch.least}, and nobody else will come. Give the batch a timeout; or stop "
                "at until, without drain."
            )
    reasons = []
    for name, station in stations.items():
        if station.capacity:
            if unserved := _unserved(station):
                reasons.append(unserved)
            continue
        if station.queue or (station.discipline == "ps" and station.number):
            reasons.append(f"{station.number:,} wait at {name!r}, which has no server on duty")
        elif allocator_of(station).entrance.blocked:
            reasons.append(f"some are blocked by {name!r}, which has no server on duty")
    if reasons:
        fix = "Keep a server on duty in the last shift, or give the shifts a period"
    else:
        reasons = [f"{s.number:,} are at {name!r}" for name, s in stations.items() if s.number]
        reasons = reasons or ["they wait for something other than a station"]
        fix = "Give every customer a way to leave, and release every server that is taken"
    return InputError(
        f"The system can never empty: {len(customers.present):,} customers remain, and "
        f"{'; '.join(reasons)}. {fix}; or stop at until, without drain."
    )


def _unserved(station: Station) -> str | None:
    """Says so if the first in line needs servers that are not on duty, although others are."""
    matcher = allocator_of(station).matcher
    for visit in matcher.lanes.heads() if matcher else ():
        if matcher and sum(pool.rostered for pool in matcher.pools_for(visit)) < visit.units_needed:
            return f"some wait at {station.name!r} for servers that are not on duty"
    return None


def standstill(stations: Mapping[str, Station], more_to_come: bool) -> list[str]:
    """A warning if a run that reached its end had long been going nowhere."""
    for station in stations.values():
        if cycle := blocking_cycle(allocator_of(station), as_rostered=True):
            text = f"The run ended with these stations blocking one another: {cycle}."
            return [Message("deadlock", text)]
    if deadlock := held_deadlock(map(allocator_of, stations.values())):
        if deadlock.is_certain:
            raise InputError(str(deadlock.text))
        return [Message("deadlock", deadlock.text)]
    stuck = [repr(name) for name, station in stations.items() if station.queue]
    if more_to_come or not stuck:
        return []
    text = (
        f"The run ended with customers waiting at {', '.join(stuck)}, and nothing left to happen. "
        "Look for servers that are never released or never on duty."
    )
    return [Message("standstill", text)]


def left_behind(recorders: Iterable[Recorder]) -> list[str]:
    """A warning if the system counts as empty, and yet some visits are under way."""
    busy = [
        repr(recorder.name)
        for recorder in recorders
        if any(state_of(recorder).get(f"{recorder.name}.{part}") for part in ("busy", "queue"))
    ]
    advice = "The run waits only for customers: start them with a source, or with sim.enter."
    text = f"Visits to {', '.join(busy)} were unfinished at the end. {advice}"
    return [Message("unfinished", text)] if busy else []
